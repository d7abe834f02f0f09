"""What a forecast adds to the fitted lives: the season, and the surge of claims before the warranty ends."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from copulife._numerics import Array, quiet
from copulife.data.service import Limits
from copulife.fitting.cohorts.set_aside import claims_beyond
from copulife.fitting.cohorts.study import CohortStudy
from copulife.reliability.claims.cohorts import Cohorts, Outlook

#: So many draws of the season and the surge serve all paths in turn.
_DRAWS = 997
#: A period is cut into pieces of at most this many months for the season's mean, and into at most so many.
_PIECE, _MOST_PIECES = 0.5, 120
#: A part's surge is drawn towards that of all parts, as if so many more claims had been expected of it.
_BORROWED = 10.0
#: Parts that are claimed early would have failed within some span past expiry, which the records cannot show. It is
#: taken as equally likely anywhere up to a year, in so many steps. They take at most this share off a forecast.
_SPANS, _MOST_FORESTALLED = (np.arange(24) + 0.5) / 24, 0.5


def before_surge(study: CohortStudy, outlook: Outlook) -> Limits | None:
    """Where the surge begins in this forecast. Owners hurry only before the limits that stay as they are."""
    if study.account.surge is None:
        return None
    both = zip(outlook.limits, study.limits, study.account.surge.before(study.limits), strict=True)
    limits = Limits(*(shorter if asked == own else asked for asked, own, shorter in both))
    return None if limits == outlook.limits else limits


def _early_claims_a_year(study: CohortStudy, outlook: Outlook) -> Array | None:
    """Each part's excess before expiry in the last year; or None, unless the forecast lifts every limit."""
    surge, records, service = study.account.surge, study.records, study.records.service
    lifted = all(asked > own or asked == math.inf for asked, own in zip(outlook.limits, study.limits, strict=True))
    if surge is None or not lifted or not outlook.years or service is None or service.claim_ages is None:
        return None
    hurried = claims_beyond(records, Limits(*(limit * (1 - surge.width) for limit in study.limits)))
    recent = service.age[:, None] - service.claim_ages < 1
    return np.asarray(records.counts @ (hurried & recent & ~study.in_spikes) * (1 - surge.expected / surge.observed))


class Patterns:
    """Claims are arrays of shape (..., periods), cumulative, and of one part."""

    def __init__(
        self,
        study: CohortStudy,
        outlook: Outlook,
        whole: bool,
        expected_so_far: Callable[[Limits], Array],
        ago: float = 0.0,
    ) -> None:
        """`expected_so_far` gives each part's claims that the lives account for between some limits and the own.
        Unless the forecast is `whole`, it is of what an extension adds, which has no surge. It starts so many
        years `ago`."""
        self._study, self._outlook, self._ago = study, outlook, ago
        self.before_surge = before_surge(study, outlook) if whole else None
        self._early = _early_claims_a_year(study, outlook)
        self._seasons = study.seasons if outlook.years else {}
        if self.before_surge and study.account.surge:
            shorter, records = study.account.surge.before(study.limits), study.records
            seen = records.counts @ (claims_beyond(records, shorter) & ~study.in_spikes)
            expected = expected_so_far(shorter)
            # The factor on the claims near expiry has a gamma posterior with these shapes and rates.
            self._shapes, self._rates = seen + _BORROWED * seen.sum() / expected.sum(), expected + _BORROWED

    def has_season(self, part: int) -> bool:
        return self._study.records.components[part] in self._seasons

    def corrections(self, part: int, cohorts: Cohorts) -> Array:
        """A factor on each cohort's chances, for the seasons that its batch happens to have seen."""
        name = self._study.records.components[part]
        season, levels = self._study.seasons.get(name), self._study.account.runs.get(name)
        if season is None or levels is None:
            return np.ones((len(cohorts.counts), 1))
        first = np.flatnonzero(np.diff(cohorts.cohort, prepend=-1))
        own = cohorts.records.by_unit[levels.covariate.key][first].astype(int)
        return np.asarray(season.corrections(levels.of_cohorts)[own, None])

    def _season_by_period(self, part: int, rng: np.random.Generator | None) -> Array:
        """Shape (draws, periods). Without `rng` there is one row, the estimate."""
        season, outlook = self._seasons.get(self._study.records.components[part]), self._outlook
        if season is None or self._study.table is None or outlook.years is None:
            return np.ones((1, outlook.periods))
        months = 12 * outlook.years
        pieces = min(math.ceil(months / _PIECE), _MOST_PIECES)
        coefficients = season.drawn(_DRAWS, rng) if rng else season.coefficients[None]
        starts = self._study.table.now - 12 * self._ago + months * np.arange(outlook.periods)
        factors = (
            sum(season.factors(starts + months * (k + 0.5) / pieces, coefficients) for k in range(pieces)) / pieces
        )
        return np.asarray(factors if rng else 1 + season.weight * (factors - 1))

    def applied(self, part: int, claims: Array, near_expiry: Array, rng: np.random.Generator | None = None) -> Array:
        """The claims with the surge on those `near_expiry`, and the season on all. With `rng`, a row for each draw."""
        if self.before_surge:
            shape, rate = self._shapes[part], self._rates[part]
            claims = claims + ((rng.gamma(shape, 1 / rate, (_DRAWS, 1)) if rng else shape / rate) - 1) * near_expiry
        if self.has_season(part):
            claims = np.cumsum(np.diff(claims, prepend=0.0) * self._season_by_period(part, rng), axis=-1)
        return claims

    def of_fleet(self, part: int, claims: Array, near_expiry: Array, rng: np.random.Generator | None = None) -> Array:
        """As `applied`, less the failures that early claims have forestalled, which longer limits would have covered.

        At e early claims a year, each due evenly within a span D, e D / 2 failures are forestalled, and the share
        1 - (1 - t / D)^2 of them would have come by the time t.
        """
        claims = self.applied(part, claims, near_expiry, rng)
        if self._early is None or self._outlook.years is None:
            return claims
        years, spans = self._outlook.years * np.arange(1, self._outlook.periods + 1), _SPANS[:, None]
        forestalled = self._early[part] * spans / 2 * (1 - np.maximum(1 - years / spans, 0.0) ** 2)
        # All parts go through the spans in one order, since the same owners claim them.
        forestalled = np.resize(forestalled, (_DRAWS, len(years))) if rng else forestalled.mean(axis=0)
        return np.maximum.accumulate(np.maximum(claims - forestalled, (1 - _MOST_FORESTALLED) * claims), axis=-1)

    @quiet
    def errors(self, claims: Array, near_expiry: Array, rng: np.random.Generator) -> dict[int, Array]:
        """From all parts' claims: for those that have a pattern, the factors by which its error moves them, shape
        (draws, periods)."""
        found = {}
        for part, own in enumerate(zip(claims, near_expiry, strict=True)):
            if self.before_surge or self.has_season(part) or self._early is not None:
                found[part] = np.nan_to_num(self.of_fleet(part, *own, rng) / self.of_fleet(part, *own), nan=1.0)
        return found
