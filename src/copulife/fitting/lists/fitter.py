"""The fits of one long list, which share its layout and start from one another."""

from collections.abc import Mapping, Sequence

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array
from copulife._progress import step
from copulife.copulas import Independence
from copulife.copulas.label import INDEPENDENCE, Label
from copulife.fitting.lists.claims import ClaimList
from copulife.fitting.lists.lives import FIRST_COEFFICIENT, Family, ListLives
from copulife.fitting.lists.points import Points
from copulife.fitting.lists.pooling import USUAL_SPREAD, ListStart, PooledMaximum, family_posteriors, pooled_maximum
from copulife.fitting.observation import Observation
from copulife.margins import Weibull

#: A list's frailty is weak as a tau, since that is over whole lives and the records see only their start.
_FIRST_TAU = 0.05


class ListFitter:
    def __init__(self, observation: Observation, claims: ClaimList) -> None:
        self.observation, self.claims = observation, claims
        self.points = Points(claims, len(observation.recorded))

    def fit(
        self, families: Sequence[Family], label: Label, near: PooledMaximum | None, spread: float | None = None
    ) -> PooledMaximum:
        """`families` are the parts'; a shock is a Weibull. The prior's `spread` is by default that of the fit `near`
        this one, which may have had other covariates."""
        lives = ListLives(self.claims, self.points, [*families, *[Weibull] * len(self.claims.sets)])
        parts = self.claims.parts
        copula = Independence(parts) if label == INDEPENDENCE else label.start(_FIRST_TAU, parts)
        if near is None:
            return pooled_maximum(lives, copula, self.observation, ListStart.of(lives, self.observation), USUAL_SPREAD)
        start, old = near.start, near.likelihood.copula(near.x)
        if near.claims.covariates != self.claims.covariates:
            slots = np.zeros(lives.used.shape)
            slots[:FIRST_COEFFICIENT] = start.slots[:FIRST_COEFFICIENT]
            start = start._replace(slots=slots)
        copula = old if old.family == copula.family else copula
        return pooled_maximum(lives, copula, self.observation, start, spread or near.spread)

    @step("The parts' lives")
    def families(self, allowed: Mapping[Family, Array]) -> tuple[PooledMaximum, dict[Family, Array]]:
        """The fit under independence with each part in its most probable family, and those probabilities."""
        listed, mask = list(allowed), np.array(list(allowed.values()))
        usual = [listed[k] for k in mask.argmax(axis=0)]
        first = self.fit(usual, INDEPENDENCE, None)
        if not first.converged:
            raise DataError(
                "The lives of this list could not be fitted: the search for their maximum did not converge. Fit the "
                "parts of interest alone with --components, or name fewer covariates."
            )
        first = self.fit(usual, INDEPENDENCE, first, first.better_spread())
        fits = {tuple(usual): first}

        def fitted(families: Sequence[Family]) -> PooledMaximum:
            if tuple(families) not in fits:
                fits[tuple(families)] = self.fit(families, INDEPENDENCE, first)
            return fits[tuple(families)]

        weights, evidence = first.likelihood.weights(first.x), []
        for family, parts in allowed.items():
            found = fitted([family if may else other for may, other in zip(parts, usual, strict=True)])
            # Where that fails, a part keeps its usual family.
            usable = parts & (found.converged | np.array([own is family for own in usual]))
            of_sources = (found if found.converged else first).evidence(weights)
            evidence.append(np.where(usable, of_sources[: len(parts)], -np.inf))
        posteriors = family_posteriors(evidence)
        return fitted([listed[k] for k in posteriors.argmax(axis=0)]), dict(zip(listed, posteriors, strict=True))
