"""What a fit of shocks or precautions starts from, before there is any model of the lives."""

import dataclasses
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data.records import Lives, Records
from copulife.empirical.ties import Ties
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.regression import RegressionLikelihood, estimate_alone
from copulife.fitting.optimise import whitening
from copulife.fitting.options import PRECAUTION
from copulife.margins import Exponential, Weibull
from copulife.model.explanations import Explanations, explain
from copulife.model.plain import Auxiliary
from copulife.model.shocks import Cause, Precaution, Shock

#: An explanation with this posterior probability gets all of its record's units.
CERTAIN = 0.999
#: In a first guess, the log odds against one more failure of a part's own, and against a shock. A shock then explains
#: most ties, and one in eight of the later failures that either could.
_OWN_FAILURE, _SHOCK = 4.0, 6.0
#: One family, so that no choice has to be made on a few events. It holds the exponential, and its band the doubt.
_FAMILY = MarginFamily(Weibull, shape_prior=True)
#: A shock gets its members' covariates if it has this many events for each parameter, the usual rule of thumb.
_EVENTS_A_PARAMETER = 10
#: The twins of a token failure are seen this much longer, so that it does not look like the end of their records.
_JUST_AFTER = 1 + 1e-6


def _all_at_once(records: Records, members: Sequence[str]) -> Array:
    """The rows on which these components all failed at one age."""
    columns = list(map(records.components.index, members))
    rows = np.flatnonzero(records.upper[:, columns[0]] < np.inf)
    upper = records.upper[rows[:, None], columns]
    return np.asarray(rows[(upper == upper[:, :1]).all(axis=1)])


def blank_causes(records: Records, ties: Ties, reading: str | None) -> list[Cause]:
    """With any parameters. A resample may have lost every tie of a set, and then has no cause for it."""
    sets = [members for members in ties.sets if len(_all_at_once(records, members))]
    return [Precaution(own, 0.5) if reading == PRECAUTION else Shock(own, Exponential(1.0)) for own in sets]


def with_own_failures(records: Records, causes: Sequence[Cause]) -> tuple[Records, tuple[str, ...]]:
    """The records with a token failure for each member that has none for certain of its own; and the members that never
    failed alone. The estimate of such a life would be infinite. One failure, at the median age of the ties, is a weak
    prior that keeps it finite, and leaves it the doubt that a count of 0 has."""
    failing = records.take(np.flatnonzero(records.failed.any(axis=1)))
    explanations = explain(failing, causes)
    certain = np.logical_and.reduceat(explanations.records.failed, explanations.starts).sum(axis=0)
    lacking = {name: cause for cause in causes for name in cause.members if not certain[records.components.index(name)]}
    if not lacking:
        return records, ()
    like = []
    for cause in lacking.values():
        rows = _all_at_once(records, cause.members)
        like.append(rows[np.argsort(records.component(cause.members[0]).upper[rows])[len(rows) // 2]])
    completed = records.take(np.append(np.arange(records.rows), like), np.append(records.counts, [1] * len(like)))
    lower, upper = np.array(completed.lower), np.array(completed.upper)
    for row, j in enumerate(map(records.components.index, lacking), records.rows):
        others = completed.failed[row] & (np.arange(lower.shape[1]) != j)
        lower[row, others], upper[row, others] = _JUST_AFTER * upper[row, j], np.inf

    def failed_alone(name: str) -> bool:
        upper = failing.upper[failing.component(name).failed]
        return bool(((upper == upper[:, [records.components.index(name)]]).sum(axis=1) == 1).any())

    covariates = {name: own for name, own in records.covariates.items() if name not in lacking}
    completed = completed.replace(lower=lower, upper=upper, covariates=covariates)
    return completed, tuple(name for name in lacking if not failed_alone(name))


def shocks_of(names: Collection[str], auxiliary: Auxiliary) -> dict[str, Shock]:
    """A shock of each of these components that has one."""
    shocks = [part for part in auxiliary.values() if isinstance(part, Shock)]
    return {name: shock for shock in shocks for name in shock.members if name in names}


def guess(explanations: Explanations, causes: Sequence[Cause]) -> Array:
    """A stand-in for each explanation's log-likelihood, which favours those with the fewest events."""
    shocks = sum(explanations.acted(cause.name) for cause in causes if isinstance(cause, Shock))
    return np.asarray(
        explanations.log_chance - _OWN_FAILURE * explanations.records.failed.sum(axis=1) - _SHOCK * shocks
    )


class CauseStart(NamedTuple):
    cause: Cause
    #: It whitens the free parameters by their information per event.
    basis: Array
    events: int


def estimate(cause: Cause, explanations: Explanations, counts: Array, recorded: Records) -> CauseStart:
    """As if so many units were known to have each explanation."""
    acted = explanations.acted(cause.name)
    if not counts[acted].any():
        # Rounding has left a rare cause without an event.
        counts = counts + (np.arange(len(counts)) == np.argmax(acted))
    events = round(counts[acted].sum())
    if not isinstance(cause, Shock):
        share = (events + 0.5) / (counts[explanations.had_occasion(cause.name)].sum() + 1)
        return CauseStart(Precaution(cause.members, share), np.array([[1 / math.sqrt(share * (1 - share))]]), events)
    lives: Lives = dataclasses.replace(explanations.evidence[cause.name], counts=counts).take(np.flatnonzero(counts))
    of_members = [recorded.covariates.get(name, ()) for name in cause.members]
    shared = tuple(c for c in of_members[0] if c.asked and all(c in own for own in of_members))
    enough = events >= _EVENTS_A_PARAMETER * (len(Weibull._parameters) + sum(len(own.names) for own in shared))
    for covariates in dict.fromkeys([shared if enough else (), ()]):
        likelihood = RegressionLikelihood.of(dataclasses.replace(lives, covariates=covariates))
        if law := estimate_alone(likelihood, _FAMILY).margin:
            basis = whitening(likelihood.information(law), law._free_scales, events)
            return CauseStart(Shock(cause.members, law), basis, events)
    raise DataError(
        f"No life distribution can be fitted to the failures that {' and '.join(cause.members)} had at once. Give "
        '--simultaneous chance (simultaneous="chance" in Python) to fit them as any others.'
    )
