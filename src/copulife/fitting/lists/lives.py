"""The lives of all sources at once, in parameters that mean the same in every family.

A source's level is its log cumulative hazard at one reference age, and its slope is the logarithm of that curve's
derivative by log age there, which for a Weibull is the log shape. Its coefficients follow. Parameters are arrays of
shape (slots, sources).
"""

from collections.abc import Sequence

import numpy as np

from copulife._numerics import Array, Prob, quiet
from copulife.fitting.lists.claims import ClaimList
from copulife.fitting.lists.points import Points
from copulife.margins import Margin
from copulife.margins.families import LocationScale
from copulife.margins.regression import Regression

LEVEL, SLOPE, FIRST_COEFFICIENT = 0, 1, 2
Family = type[LocationScale]


class ListLives:
    def __init__(self, claims: ClaimList, points: Points, families: Sequence[Family]) -> None:
        self.claims, self.points, self.families = claims, points, tuple(families)
        self.reference = float(np.average(np.log(claims.claims.age), weights=claims.units))
        sizes = [FIRST_COEFFICIENT + sum(len(c.names) for c in own) for own in claims.covariates]
        #: Which slots each source has.
        self.used = np.arange(max(sizes))[:, None] < sizes
        leading = np.bincount(claims.claims.source, claims.units * claims.leads, claims.sources)
        #: The share of each source's claims that lead a visit, and so tell of the frailty. A shock's is 0.
        self.leading = np.divide(leading, claims.failures, out=np.ones(claims.sources), where=claims.failures > 0)
        self.leading[claims.parts :] = 0.0
        self._sources = {family: np.array([own is family for own in families]) for family in dict.fromkeys(families)}
        self._points = {family: np.flatnonzero(own[points.source]) for family, own in self._sources.items()}

    def flat(self, slots: Array) -> Array:
        """The parameters of one source after another."""
        return np.asarray(slots.T[self.used.T])

    def in_slots(self, flat: Array) -> Array:
        slots = np.zeros(self.used.shape)
        slots.T[self.used.T] = flat
        return slots

    def _lines(self, slots: Array) -> tuple[Array, Array]:
        """Each source's standardised life z at the reference age, and the log of dz / d log age."""
        z, log_slope = np.empty((2, self.claims.sources))
        for family, own in self._sources.items():
            level, standard = slots[LEVEL, own], family._standard
            z[own] = standard.quantile(Prob.from_loglog(level).flipped)
            log_slope[own] = slots[SLOPE, own] + level - np.exp(level) - standard.log_density(z[own])
        return z, log_slope

    @quiet
    def hazards(self, slots: Array) -> tuple[Array, Array]:
        """The log cumulative hazard at each point, and the log hazard at each claim."""
        points, (at_reference, log_slope) = self.points, self._lines(slots)
        x = points.log_age - self.reference
        for terms, coefficients in zip(points.design, slots[FIRST_COEFFICIENT:], strict=True):
            x -= terms * coefficients[points.source]
        z = at_reference[points.source] + np.exp(log_slope)[points.source] * x
        cumulative, source = np.empty(len(z)), self.claims.claims.source
        for family, own in self._points.items():
            cumulative[own] = -family._standard.log_above(z[own])
        rates = log_slope[source] - points.log_age[points.of_claims] + cumulative[points.of_claims]
        for family, own in self._sources.items():
            rates[own[source]] += family._standard.log_density(z[points.of_claims][own[source]])
        return np.log(cumulative), rates

    def free(self, slots: Array) -> Array:
        """The same lives in their margins' free parameters: a location, a log spread and the coefficients."""
        z, log_slope = self._lines(slots)
        coefficients = slots[FIRST_COEFFICIENT:]
        location = self.reference - z * np.exp(-log_slope) - (coefficients * self.points.centres).sum(axis=0)
        return np.vstack([location, -log_slope, coefficients])

    def margins(self, slots: Array) -> list[Margin]:
        found: list[Margin] = []
        for family, free, covariates in zip(self.families, self.free(slots).T, self.claims.covariates, strict=True):
            baseline, sizes = family._placed(*free[:FIRST_COEFFICIENT]), [c.size for c in covariates for _ in c.names]
            coefficients = free[FIRST_COEFFICIENT:][: len(sizes)] / sizes
            found.append(Regression(baseline, covariates, coefficients) if covariates else baseline)
        return found
