"""The parametric bootstrap: fleets simulated from a fit with the records' own ends, and fitted again.

With few failures a resample of the units is too coarse, and the estimates are too far from normal for a covariance.
"""

import numpy as np

from copulife import _switches
from copulife._numerics import Array
from copulife.data.records import Records
from copulife.fitting.estimate import estimate
from copulife.fitting.sample import Sample
from copulife.fitting.select.fleet import FleetSelection
from copulife.model.plain import PlainModel

#: With two failures, four in ten replicates have fewer and cannot be fitted. Less than this is no fair sample.
_LEAST_FITTED = 0.3


def _ends(units: Records, first_failure: bool, rng: np.random.Generator) -> Array:
    """The age to which each life was watched. That of a failed one is its unit's, or else a later suspension's."""
    ends = units.suspension_ages
    ends = np.where(units.failed & (not first_failure), np.fmax.reduce(ends, axis=1)[:, None], ends)
    last = np.fmax.reduce(units.last_seen, axis=1)
    claimed = units.failed.sum(axis=1) > 0
    whole = np.sort(last[~claimed])
    later = np.searchsorted(whole, last)
    drawn = np.append(whole, np.nan)[later + (rng.random(len(last)) * (len(whole) - later)).astype(int)]
    hidden = (units.failed & np.isnan(ends)) | (first_failure & claimed[:, None])
    return np.where(hidden, np.fmax(drawn, last)[:, None], ends)


def _simulated(units: Records, model: PlainModel, first_failure: bool, rng: np.random.Generator) -> Records:
    lives, ends = model._lives(units.rows, rng, units.by_unit), _ends(units, first_failure, rng)
    if first_failure:
        ends = np.minimum(ends, lives.min(axis=1, keepdims=True))
    lower = np.minimum(lives, ends)
    return units.replace(lower=lower, upper=np.where(lives > ends, np.inf, lower)).merged()


def simulated_fits(fleet: FleetSelection, size: int, rng: np.random.Generator) -> list[PlainModel]:
    """Replicates of the plausible models, by weight; or none for records that cannot be simulated so."""
    records = fleet.recorded
    if (
        records.truncated
        or records.fits_usage
        or _switches.NO_PARAMETRIC_BOOTSTRAP.exceeded(len(records) * len(records.components))
    ):
        return []
    units, found = records.one_row_a_unit(), []
    for choice in rng.choice(len(fleet.choices), size, p=[weight for _, weight in fleet.choices]):
        chosen = fleet.choices[choice][0]
        replica = _simulated(units, fleet.model_of(chosen), not fleet.identified, rng)
        if (replica.failures < np.minimum(records.failures, 2)).any() or (replica.lower < 0).any():
            continue
        parts = [Sample(replica.select(old.sample.records.components)) for old in chosen]
        again = [estimate(part, old.specification, old, rough=True) for part, old in zip(parts, chosen, strict=True)]
        if all(new.copula for new in again):
            found.append(fleet.model_of(again))
    return found if len(found) >= _LEAST_FITTED * size else []
