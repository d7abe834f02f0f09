"""A system's curve straight from the records, where they determine it, and the check of a fitted curve against it."""

from collections.abc import Callable

import numpy as np

from copulife import _refusals
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._notices import Notice, Severity
from copulife._numerics import Array
from copulife.data.records import Lives, Records
from copulife.data.signed import is_signed
from copulife.empirical.steps import Steps, life_steps
from copulife.model.plain import PlainModel
from copulife.systems import Structure

#: The check looks at ten times, so by Bonferroni's inequality this level keeps false alarms under one in a hundred.
CHECK = Confidence(0.999)
MISFIT = Notice(
    "misfit",
    Severity.SERIOUS,
    "The fitted curve departs from the system's own record by more than chance. Check the probability plots "
    "before relying on it.",
)


def _system_lives(records: Records, life_of: Callable[[Array], Array]) -> Lives:
    """`life_of` gives a system's life from its components', shape (rows, components). It is monotone, so it takes the
    ends of their lives to those of the system's."""
    known = records.take(records.missing.sum(axis=1) == 0)
    if not known.rows:
        raise DataError("No unit has a record for every component of this system. Use the fitted curve.")
    lower, upper = life_of(known.lower), np.array(life_of(known.upper))
    # An interval must not end at another component's exact failure, since that would tell of the life within it.
    within = known.in_interval & (known.lower == lower[:, None])
    upper = np.where(within.any(axis=1), np.maximum(upper, np.where(within, known.upper, np.inf).min(axis=1)), upper)
    # What happens after a component's suspension is seen only through the others, so the record ends there.
    upper[upper > np.fmin.reduce(known.suspension_ages, axis=1)] = np.inf
    return Lives(lower, upper, known.counts, None if known.entry is None else known.entry.max(axis=1))


def _shortest(ends: Array) -> Array:
    return np.asarray(ends.min(axis=1))


def system_steps(structure: Structure, records: Records, dependent_censoring: bool, confidence: Confidence) -> Steps:
    """Outside a series system, the age at which a system is censored depends on its components' states, unless all
    were watched to one age. Such censoring is informative, and would bias the estimate."""
    part = records.select(structure.components)
    if dependent_censoring and not (structure._in_series and len(part.components) == len(records.components)):
        raise _refusals.OBSERVED_SYSTEM_WITH_FIRST_FAILURES.error()
    if not structure._in_series and (part.truncated or part.common_ends() is None):
        raise _refusals.OBSERVED_SYSTEM_WITH_UNEQUAL_ENDS.error()

    def by_structure(ends: Array) -> Array:
        return structure._weakest(dict(zip(part.components, ends.T, strict=True)))

    return life_steps(_system_lives(part, _shortest if structure._in_series else by_structure), confidence)


def can_judge(records: Records) -> bool:
    """Whether the records' curve is exact enough to reject a model. Where some components are inspected and others
    timed, it is right only at the inspections. With covariates it is not the fleet's curve at all, and values below 0
    have none."""
    mixed = records.in_interval.any() and records.exact.any() and len(records.components) > 1
    return not (mixed or records.has_covariates or is_signed(records.lower, records.upper).any())


def misses_the_first_failures(records: Records, model: PlainModel) -> bool:
    """Whether the fitted curve of all components in series departs from the records', which needs no assumption."""
    if not can_judge(records) or records.missing.any(axis=1).all():
        return False
    steps = life_steps(_system_lives(records, _shortest), CHECK)
    return steps.contradict(lambda t: -np.expm1(model._log_all_surviving(t)))
