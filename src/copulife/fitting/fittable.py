"""Records that no model can be fitted to, refused with their cause."""

import itertools

import numpy as np

from copulife._errors import DataError
from copulife.data.records import Kind, Records


def check_some_failed(records: Records) -> None:
    names = [name for name, failures in zip(records.components, records.failures, strict=True) if not failures]
    if not names:
        return
    others = [name for name in records.components if name not in names]
    remedy = (
        f"Analyse the others with --components {','.join(others)} (data.select({others!r}) in Python)."
        if others
        else "Check that the status codes were read the right way round."
    )
    raise DataError(f"{', '.join(names)} never failed, so no life distribution can be estimated. {remedy}")


def check_fittable(records: Records) -> None:
    check_some_failed(records)
    if len(records) < 3:
        raise DataError(
            f"A fit needs at least 3 units, and there {'is 1' if len(records) == 1 else 'are 2'}. Add more records."
        )
    for lives in records.each_component:
        if (least := np.fmin.reduce(lives.lower)) == np.fmax.reduce(lives.upper):
            raise DataError(
                f"{lives.name} is constant: every life is {least:g}. "
                "Check that the column holds lives, or leave it out with --components."
            )
    if len(records.components) > 1 and not (np.count_nonzero(records.kinds != Kind.UNKNOWN, axis=1) > 1).any():
        raise DataError(
            "No unit has a record for two components, so nothing shows their dependence. If a blank means that the "
            "component had not failed, give its age and a suspended status; or fit each alone with --components."
        )
    _check_distinct(records)


def _check_distinct(records: Records) -> None:
    """Only components with equal tallies can be equal, which spares most comparisons."""
    each = records.each_component
    for (i, a), (j, b) in itertools.combinations(enumerate(each), 2):
        if (records.tally[i] == records.tally[j]).all() and all(
            np.array_equal(one, other, equal_nan=True) for one, other in ((a.lower, b.lower), (a.upper, b.upper))
        ):
            raise DataError(
                f"{a.name} and {b.name} are equal on every unit, so they are one column given twice or one "
                "failure recorded twice. Keep one of them with --components."
            )
