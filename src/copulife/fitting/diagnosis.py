"""What is wrong with the data, and what they cannot tell."""

import itertools
from collections.abc import Sequence

import numpy as np

from copulife._display import quantity
from copulife._errors import DataError
from copulife.data import Lifetimes
from copulife.fitting.records import horizon, onset
from copulife.margins import Margin

#: Intervals were found to keep their level from this many failures of each component.
ENOUGH_FAILURES = 30
_ENOUGH_JOINT_FAILURES = 10


def never_failed(data: Lifetimes, names: Sequence[str]) -> DataError:
    others = [name for name in data.components if name not in names]
    remedy = (
        f"Analyse the others with --components {','.join(others)} (data.select({others!r}) in Python)."
        if others
        else "Check that the status codes were read the right way round."
    )
    return DataError(f"{', '.join(names)} never failed, so no life distribution can be estimated. {remedy}")


def check_fittable(data: Lifetimes) -> None:
    lower, upper, names = data._lower, data._upper, data.components
    unfailed = [name for name, first in zip(names, np.fmin.reduce(upper), strict=True) if not first < np.inf]
    if unfailed:
        raise never_failed(data, unfailed)
    if len(data) < 3:
        raise DataError(
            f"A fit needs at least 3 units, and there {'is 1' if len(data) == 1 else 'are 2'}. Add more records."
        )
    for j, name in enumerate(names):
        if np.fmin.reduce(lower[:, j]) == np.fmax.reduce(upper[:, j]):
            raise DataError(
                f"{name} is constant: every life is {np.fmin.reduce(lower[:, j]):g}. "
                "Check that the column holds lives, or leave it out with --components."
            )
    if len(names) > 1 and not (np.count_nonzero((lower > 0) | (upper < np.inf), axis=1) > 1).any():
        raise DataError(
            "No unit has a record for two components, so nothing shows their dependence. If a blank means that the "
            "component had not failed, give its age and a suspended status; or fit each alone with --components."
        )
    for i, j in itertools.combinations(range(len(names)), 2):
        if all(
            np.array_equal(end[rows, i], end[rows, j], equal_nan=True)
            for rows in (slice(50), slice(None))
            for end in (lower, upper)
        ):
            raise DataError(
                f"{names[i]} and {names[j]} are equal on every unit, so they are one column given twice or one "
                "failure recorded twice. Keep one of them with --components."
            )


def margin_warnings(data: Lifetimes, column: int, margin: Margin) -> list[str]:
    name, lower, upper = data.components[column], data._lower[:, column], data._upper[:, column]
    found = []
    failures = int(data._tally[column, 0])
    if failures < ENOUGH_FAILURES:
        found.append(
            f"{name} has only {failures} failure{'s' * (failures != 1)}. With fewer than {ENOUGH_FAILURES} the "
            "intervals may cover less often than stated."
        )
    last = horizon(lower, upper)
    share = float(margin.cdf(last))
    if share < 0.5:
        found.append(
            f"{name}: the records end at {quantity(last)}, when {100 * share:.2g} % have failed. "
            "Its scale, its later B-lives and the MTTF are extrapolated beyond the data, where intervals that take "
            "the families as known are too narrow."
        )
    if first := onset(None if data._entry is None else data._entry[:, column], data._counts):
        found.append(
            f"{name}: few units were watched before {quantity(first)}, so reliability from new rests on the "
            f"fitted distribution there, under which {100 * margin.cdf(first):.2g} % fail earlier."
        )
    if margin.cdf(0.0) > 1e-3:
        found.append(
            f"{name}: the {margin.family} gives {100 * margin.cdf(0.0):.2g} % of units a negative life. Prefer "
            "another family."
        )
    return found


def tie_warnings(data: Lifetimes) -> list[str]:
    """Ties matter when they are coarse, which shows as a good chance that two failures share a value."""
    heavy = []
    for name, lower, upper in zip(data.components, data._lower.T, data._upper.T, strict=True):
        exact = lower == upper
        times, counts = lower[exact], data._counts[exact]
        values, sizes = np.unique(
            times if counts.max(initial=1) == 1 else np.repeat(times, np.minimum(counts, 10_000)), return_counts=True
        )
        total = sizes.sum()
        if len(values) < 0.75 * total and np.sum(sizes / total * (sizes - 1) / total) > 0.005:
            heavy.append(f"{name} ({len(values):,} distinct values among {counts.sum():,} failures)")
    if not heavy:
        return []
    return [
        f"Heavy ties in {', '.join(heavy)}. Tied lives are treated as exact, which can bias the dependence and "
        "the choice of family. If they are rounded or found at inspections, give lower and upper ends instead."
    ]


def corner_warnings(data: Lifetimes) -> list[str]:
    """How much of the copula the records see."""
    failed = data._upper < np.inf
    joint = int(data._counts[failed.sum(axis=1) > 1].sum())
    found = []
    if joint < _ENOUGH_JOINT_FAILURES:
        found.append(
            f"Only {joint} unit{'s' * (joint != 1)} had more than one failure, so the strength of the dependence "
            "and its interval are unreliable."
        )
    tally = data._tally
    share = tally[:, 1].sum() / tally[:, :2].sum()
    if share > 0.75:
        found.append(
            f"{100 * share:.0f} % of the lives are suspended, so the data see one corner of the copula. Tau and "
            "the late tail are extrapolated by the family."
        )
    return found
