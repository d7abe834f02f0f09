"""Turn lives, statuses and interval ends into checked bounds on each failure time."""

import shlex
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copulife._errors import DataError
from copulife.data import signed

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Ints = NDArray[np.int64]

# Names a cell, given its row and its role: "life", "status", "upper", "entry" or "count".
Where = Callable[[int, str], str]

# Whole numbers stay exact in a float up to 2**53.
MAX_UNITS = 10**15


def flag(option: str) -> str:
    """Both spellings of a reading option."""
    return f"--{option.replace('_', '-')} ({option}= in Python)"


def flag_with(option: str, value: object) -> str:
    """A flag and its value, ready to be pasted into a shell."""
    return f"--{option.replace('_', '-')} {shlex.quote(str(value))}"


def plural(n: int, noun: str) -> str:
    return f"{n:,} {noun}" if n == 1 else f"{n:,} {noun}s"


def quote(value: object) -> str:
    """A cell or heading as it should appear in a message."""
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(values: Iterable[object], limit: int = 12) -> str:
    items = list(values)
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(map(quote, items[:limit])) + more


def refuse(bad: Mask, where: Where, role: str, problem: Callable[[int], str]) -> None:
    """Raise for the first bad row, and say how many there are."""
    if bad.any():
        row, n = int(bad.argmax()), int(bad.sum())
        more = f" This affects {n:,} rows." if n > 1 else ""
        raise DataError(f"{where(row, role)}: {problem(row)}{more}")


def _check_age(x: Floats, where: Where, role: str, noun: str) -> None:
    remedy = "Correct it, or leave it blank if it is unknown."
    if role == "life":
        remedy += ' Values that are no lives go straight to fit, with margins="normal".'
    if role != "life" or not signed.are_allowed():
        refuse(x < 0, where, role, lambda i: f"the {noun} {x[i]:.15g} is negative. {remedy}")
    refuse(
        np.isinf(x),
        where,
        role,
        lambda i: f"the {noun} is infinite. For a component that has not failed, give the life reached.",
    )


def bounds(time: Floats, failed: Floats | None, upper: Floats | None, where: Where) -> tuple[Floats, Floats]:
    """New arrays of the ends between which one component failed. NaN in any input means missing."""
    _check_age(time, where, "life", "life")
    if failed is not None:
        refuse(
            (failed != 0) & (failed != 1) & ~np.isnan(failed),
            where,
            "status",
            lambda i: f"{failed[i]:.15g} is not a status. Use 1 or True for failed, 0 or False for suspended.",
        )
    high = time if upper is None else upper
    if upper is not None:
        refuse(
            upper < time,
            where,
            "upper",
            lambda i: f"the upper end {upper[i]:.15g} is below the lower end {time[i]:.15g}. Correct one.",
        )
        if failed is not None:
            refuse(
                ((failed == 1) & np.isinf(upper)) | ((failed == 0) & np.isfinite(upper) & (upper > time)),
                where,
                "status",
                lambda i: (
                    f"the status contradicts the interval from {time[i]:.15g} to {upper[i]:.15g}. "
                    "A failure needs a finite upper end and a suspension an open one."
                ),
            )
    if failed is not None:
        high = np.where(failed == 1, high, np.where(failed == 0, np.inf, np.nan))
    missing = np.isnan(time) | np.isnan(high)
    # Adding zero turns -0.0 into 0.0.
    return np.where(missing, np.nan, time + 0.0), np.where(missing, np.nan, high)


def entries(entry: Floats, lower: Floats, upper: Floats, where: Where) -> Floats:
    """Checked entry ages. A left-censored life's lower end is raised to its entry, in place."""
    _check_age(entry, where, "entry", "entry age")
    refuse(
        np.isnan(entry) & ~np.isnan(lower),
        where,
        "entry",
        lambda i: "the entry age is blank. Write 0 for a component that was observed from new.",
    )
    left = (lower == 0) & np.isfinite(upper) & (entry < upper)
    lower[left] = entry[left]
    refuse(
        entry > lower,
        where,
        "entry",
        lambda i: (
            f"the entry age {entry[i]:.15g} is after the life {lower[i]:.15g}. "
            "Both must be measured from new, not the life from entry."
        ),
    )
    return np.where(np.isnan(lower), 0.0, entry)


def whole_counts(counts: Floats, where: Where) -> Ints:
    refuse(
        ~((counts >= 0) & (counts <= MAX_UNITS) & (counts == np.floor(counts))),
        where,
        "count",
        lambda i: (
            f"the count is {'blank' if np.isnan(counts[i]) else format(counts[i], '.15g')}. "
            f"It must be a whole number of units from 0 to {MAX_UNITS:.0e}."
        ),
    )
    if counts.sum() > MAX_UNITS:
        raise DataError(f"The counts add up to more than {MAX_UNITS:.0e} units. Check the count column.")
    return counts.astype(np.int64)


def set_aside_zero_failures(lower: Floats, upper: Floats) -> tuple[Floats, Floats, Mask | None]:
    """The lives with the failures at 0 marked as missing, since no continuous life can produce them; and their mask."""
    zero = upper == 0
    if (below_zero := signed.is_signed(lower, upper)).any():
        zero &= ~below_zero
    if not zero.any():
        return lower, upper, None
    return np.where(zero, np.nan, lower), np.where(zero, np.nan, upper), zero


def component_names(names: Any, d: int | None = None) -> tuple[str, ...]:
    try:
        result = (names,) if isinstance(names, str) else tuple(str(name) for name in names)
    except TypeError:
        raise DataError(f"components must be a list of names, not {quote(names)}.") from None
    if d is not None and len(result) != d:
        raise DataError(f"There are {plural(d, 'column')} of lives but {plural(len(result), 'name')}.")
    if not result or not all(name.strip() for name in result):
        raise DataError("Name at least one component, and leave no name blank.")
    if len(set(result)) < len(result):
        twice = next(name for name in result if result.count(name) > 1)
        raise DataError(f"The component name {quote(twice)} appears twice. Give each component its own name.")
    return result


MODES_LEFT_OUT = (
    "These are first-failure records, and failures of the modes left out count as suspensions. That assumes those "
    "modes are independent of the ones kept, which the records cannot show."
)
