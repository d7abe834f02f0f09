"""A part's season, as a factor on the claims that a fit without it expects."""

from typing import NamedTuple

import numpy as np
from scipy import special

from copulife._numerics import Array
from copulife.empirical.cohorts.search import PartSearch
from copulife.empirical.cohorts.terms import Season

#: A season that is less likely than this is left out. The best one of a clean part has a weight of about 0.01.
_LEAST_WEIGHT = 0.1


class FittedSeason(NamedTuple):
    """Lives are fitted to all months together, so they have the season's mean over the past claims. Factors are
    relative to that mean."""

    season: Season
    coefficients: Array
    covariance: Array
    #: That there is a season at all. It is named from a half on.
    weight: float
    #: The claims that were to be expected without a season, shape (cohorts, months of the year).
    past: Array

    def factors(self, months: Array, coefficients: Array) -> Array:
        """At moments that are given in months, for coefficients of shape (draws, coefficients)."""
        mean = np.exp(coefficients @ self.season.at(np.arange(12) + 0.5)) @ self.past.sum(axis=0) / self.past.sum()
        return np.asarray(np.exp(coefficients @ self.season.at(months)) / mean[:, None])

    def corrections(self, levels: Array) -> Array:
        """A young batch may have seen only a summer, which its fitted life then includes. For each level of the
        cohorts, the factor that takes that out: the fleet's mean season so far over its own."""
        seasonal = self.past @ np.exp(self.coefficients @ self.season.at(np.arange(12) + 0.5))
        own = np.bincount(levels, seasonal) / np.bincount(levels, self.past.sum(axis=1))
        return np.asarray((seasonal.sum() / self.past.sum() / own) ** self.weight)

    def drawn(self, size: int, rng: np.random.Generator) -> Array:
        """Coefficients with their error, and 0 as often as there may be no season."""
        draws = rng.multivariate_normal(self.coefficients, self.covariance, size, method="cholesky")
        return np.asarray(draws * (rng.random((size, 1)) < self.weight))


def season_of(search: PartSearch) -> FittedSeason | None:
    if not search.seasons:
        return None
    named = search.best.of_kind(Season)
    season = named[0] if named else search.seasons[0]
    found = search.best if named else search.fitted((*search.best.terms, season))
    weight = float(special.expit(search.support(season, found) / 2))
    if not weight > _LEAST_WEIGHT:
        return None
    months = search.table.months
    cells = 12 * np.arange(len(months))[:, None] + months % 12
    past = np.bincount(cells.ravel(), search.without(found, season).ravel(), 12 * len(months)).reshape(-1, 12)
    own = found.place(season)
    covariance = found.fit.covariance[own, own] * search.dispersion(found)
    return FittedSeason(season, found.coefficients(season), covariance, weight, past)
