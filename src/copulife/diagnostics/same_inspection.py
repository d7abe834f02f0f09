"""Whether two parts are found failed at one inspection more often than the fitted model gives.

Coarse inspections hide a shock from the test of ties, which uses no model and must allow for any dependence. The fit
then has no shock, and understates the early failures of a redundant pair. This check sets the ties against the model.

Take the units on which the first failure of a pair was found in an interval I. The model gives each of them

    P(both in I) / (P(both in I) + P(a in I, b later) + P(b in I, a later))

and a binomial test sets the ties against the mean of these. Given I, that holds under any censoring or withdrawal.
"""

import math

import numpy as np
from scipy import special

from copulife._display import joined, quantity
from copulife._notices import Notice, Severity
from copulife._numerics import Array, quiet
from copulife.data._checks import plural
from copulife.data.records import Records
from copulife.fitting.likelihood.model import RecordLikelihood
from copulife.fitting.options import CHANCE
from copulife.fitting.select.fleet import FleetSelection
from copulife.model.plain import PlainModel

#: Over all pairs together, as for the test of ties.
_LEVEL = 0.005
#: On a huge fleet any excess is significant. One under this factor is within what the choice of family moves.
_LEAST_RATIO = 1.1
#: Each pair is a pass over its units, so only this many are tested: those with the most ties.
_MOST_PAIRS = 6

Pair = tuple[int, int]


def _tied(records: Records, pair: Pair) -> Array:
    lower, upper = records.lower[:, pair], records.upper[:, pair]
    same = (lower[:, 0] == lower[:, 1]) & (upper[:, 0] == upper[:, 1])
    return np.asarray(same & (lower[:, 0] < upper[:, 0]) & (upper[:, 0] < np.inf))


def _first_failures(records: Records, pair: Pair) -> Records:
    """The units that the test takes, each with both parts in its interval I and all other lives missing."""
    lower, upper = records.lower[:, pair], records.upper[:, pair]
    start, end = lower.min(axis=1), upper.min(axis=1)
    other_worked = (lower.max(axis=1) >= end) & (start < end)
    rows = np.flatnonzero(_tied(records, pair) | other_worked)
    ends = np.full((2, len(rows), len(records.components)), np.nan)
    ends[:, :, pair] = np.array([start[rows], end[rows]])[:, :, None]
    by_unit = {key: values[rows] for key, values in records.by_unit.items()}
    plain = Records(ends[0], ends[1], records.counts[rows], None, records.components, records.unit)
    return plain.replace(by_unit=by_unit, covariates=records.covariates).merged()


def _with_survivor(both: Records, part: int) -> Records:
    lower, upper = np.array(both.lower), np.array(both.upper)
    lower[:, part], upper[:, part] = both.upper[:, part], np.inf
    return both.replace(lower=lower, upper=upper)


@quiet
def _expected_ties(both: Records, pair: Pair, model: PlainModel) -> float:
    outcomes = [both, *(_with_survivor(both, part) for part in pair)]
    log_masses = np.array([RecordLikelihood(own, model).log_masses(model) for own in outcomes])
    return float(special.softmax(log_masses, axis=0)[0] @ both.counts)


def _commonest_ties(records: Records, model: PlainModel) -> dict[Pair, int]:
    """The units with a tie, for the pairs that have no shock or precaution."""
    names, explained = records.components, [set(cause.members) for cause in model._causes.values()]
    several = records.take(np.count_nonzero(records.in_interval, axis=1) > 1)
    inspected = np.flatnonzero(several.in_interval.any(axis=0)).tolist()
    pairs = [(i, j) for i in inspected for j in inspected if i < j]
    pairs = [(i, j) for i, j in pairs if not any({names[i], names[j]} <= members for members in explained)]
    ties = {pair: round(several.counts[_tied(several, pair)].sum()) for pair in pairs}
    return {pair: ties[pair] for pair in sorted(ties, key=lambda pair: -ties[pair])[:_MOST_PAIRS] if ties[pair]}


def same_inspection_notices(fleet: FleetSelection) -> list[Notice]:
    """None where the dependence was assumed, or the ties were declared to be chance."""
    records, options, found = fleet.observation.recorded, fleet.options, []
    fitted = fleet.identified and fleet.shows_dependence and options.tau is None
    if not fitted or options.simultaneous == CHANCE or records.has_ranks:
        return []
    level = _LEVEL / max(math.comb(len(records.components), 2), 1)
    for pair, ties in _commonest_ties(records, fleet.model).items():
        both = _first_failures(records, pair)
        expected = _expected_ties(both, pair, fleet.model)
        if ties > _LEAST_RATIO * expected and special.bdtrc(ties - 1, len(both), expected / len(both)) < level:
            names, units = joined([records.components[j] for j in pair]), plural(ties, "unit")
            text = (
                f"{names} were found failed at the same inspection on {units}, where the fit gives "
                f"{quantity(expected)}. The inspections are too far apart to show whether they failed at once. "
                "Redundant parts are less reliable than shown. If a common cause can take both, give "
                '--simultaneous shock (simultaneous="shock" in Python).'
            )
            found.append(Notice("same-inspection", Severity.SERIOUS, text, names, brief=units, weight=ties))
    return found
