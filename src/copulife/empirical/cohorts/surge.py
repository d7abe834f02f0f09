"""A surge of claims just before the warranty ends, as owners hurry to have doubtful parts replaced.

A unit has used the share max(age / A, mileage / L) of its cover, for the limits A and L. Claims are counted in equal
steps of that share. Their rate is taken to be smooth in its logarithm, as any usual life makes it, and the last steps
are tested for a rise above that curve. Owners and not parts make a surge, so all parts are counted together.
"""

import math
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array, quiet
from copulife._numerics.thinning import systematic_with_certainties
from copulife.data.records import Records
from copulife.data.service import MONTH, Limits, years_in
from copulife.empirical.cohorts.poisson import fit_poisson

#: A step is a whole number of months, so that ages in months fall evenly, and about this share of the cover.
_STEP = 1 / 36
#: The surge may fill so many steps. As many again before it are in doubt, and all those are at most this share.
_WIDTHS, _MOST_AFFECTED = (1, 2, 3), 0.26
#: The curve is fitted from this share of the cover on, past the early failures, and to at least so many steps. It may
#: bend if it has the greater number.
_FROM, _LEAST_STEPS, _STEPS_TO_BEND = 0.3, 5, 12
#: The deviance that a surge must explain, which chance gives in about one fleet in 400; and its least factor.
_COST, _LEAST_RATIO = 10.0, 1.3
#: The claims that a test needs; the rows that stand for the fleet; and the rates tried on those of unknown mileage.
_LEAST_CLAIMS, _ROWS, _RATES = 20, 2000, 15


class Surge(NamedTuple):
    #: The share of the cover, at its end, that the surge fills; and the greater share whose claims it may touch.
    width: float
    affected: float
    #: The claims within the width, and those that the earlier ones suggest.
    observed: float
    expected: float
    #: The deviance explained, less the cost. A surge is believed above 0.
    score: float

    def before(self, limits: Limits) -> Limits:
        """The limits within which claims are untouched."""
        return Limits(limits.age * (1 - self.affected), limits.mileage * (1 - self.affected))


def _used(ages: Array, mileages: Array, limits: Limits) -> Array:
    return np.asarray(np.fmax(ages / limits.age, mileages / limits.mileage))


def _used_by_units(records: Records, rates: Array, limits: Limits) -> tuple[Array, Array]:
    """The share that units have used, and their weights. Those of unknown mileage get the claims' `rates` in turn."""
    service = records.service
    assert service is not None
    rows, counts = systematic_with_certainties(np.argsort(service.age, kind="stable"), records.counts, _ROWS)
    typical = np.quantile(rates, (np.arange(_RATES) + 0.5) / _RATES) if len(rates) else np.zeros(1)
    ages, reached = service.age[rows, None], service.reached[rows, None]
    used = _used(ages, np.where(np.isnan(reached), ages * typical, reached), limits)
    if service.reported_age is not None:
        used = used * np.minimum(service.reported_age[rows, None] / ages, 1.0)
    return np.nan_to_num(used.ravel()), np.repeat(counts, len(typical))


def _tested(observed: Array, exposure: Array, step: float, width: int) -> Surge | None:
    """The steps run backwards from the end of the cover."""
    kept = (np.arange(len(observed)) >= 2 * width) & (exposure > 0)
    if 2 * width * step > _MOST_AFFECTED or kept.sum() < _LEAST_STEPS or not exposure[0] > 0:
        return None
    bends, last = kept.sum() >= _STEPS_TO_BEND, np.arange(len(observed)) < width
    x = np.log(1 - step * (np.arange(len(observed)) + 0.5))
    design = np.array([x, *([x**2] if bends else []), last])[:, kept | last, None]
    observed, exposure, last = observed[kept | last], exposure[kept | last], last[kept | last]
    smooth, stepped = (fit_poisson(observed[:, None], exposure[:, None], terms) for terms in (design[:-1], design))
    ratio, means = math.exp(stepped.coefficients[-1]), stepped.means[~last, 0]
    if ratio < _LEAST_RATIO or not means.all():
        return None
    # Services at fixed mileages and rounded odometers make the steps vary more than Poisson's counts.
    dispersion = max(np.sum((observed[~last] - means) ** 2 / means) / (len(means) - len(design)), 1.0)
    score = (stepped.evidence - smooth.evidence) / dispersion - _COST
    return Surge(width * step, 2 * width * step, observed[last].sum(), observed[last].sum() / ratio, float(score))


@quiet
def find_surge(records: Records) -> Surge | None:
    """The likeliest one, believed or not. Units that have warranties of their own lengths are not searched."""
    service = records.service
    if service is None or service.claim_ages is None or not service.limits.given or service.cover is not None:
        return None
    limits, failed = service.limits, records.failed
    if records.truncated or records.failures.sum() < _LEAST_CLAIMS:
        return None
    step = _STEP if limits.age == math.inf else max(round(_STEP * limits.age / MONTH), 1) * MONTH / limits.age
    size = int((1 - _FROM) / step)
    ages, mileages = service.claim_ages[failed], records.upper[failed]
    places = np.maximum(np.floor((1 - _used(ages, mileages, limits)) / step + 1e-6), 0)
    weights = records.counts[np.nonzero(failed)[0]]
    observed = np.bincount(places[places < size].astype(int), weights[places < size], size)
    rates = np.empty(0) if years_in(records.unit) else (mileages / ages)[ages > 0]
    used, counts = _used_by_units(records, rates, limits)
    exposure = np.array([counts @ np.clip((used - 1) / step + k + 1, 0, 1) for k in range(size)])
    found = [surge for width in _WIDTHS if (surge := _tested(observed, exposure, step, width))]
    return max(found, key=lambda surge: surge.score, default=None)
