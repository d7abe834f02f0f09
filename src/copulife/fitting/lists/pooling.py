"""The maximum of a long list's likelihood, in which each part borrows its shape and its family from the rest.

The slopes have a normal prior around a common mean, and the families a prior that is their share of the list. Both are
estimated from the list (empirical Bayes), so a part with many claims keeps its own, and one with few takes the list's.
The levels have no prior: each part's own count sets its rate.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from copulife._numerics import Array, quiet
from copulife.copulas import Copula
from copulife.fitting.lists.claims import ClaimList
from copulife.fitting.lists.likelihood import STEP, ListLikelihood
from copulife.fitting.lists.lives import FIRST_COEFFICIENT, LEVEL, SLOPE, ListLives
from copulife.fitting.observation import Observation
from copulife.fitting.optimise import OUT_OF_RANGE, Newton, Objective, maximise
from copulife.model.plain import Auxiliary

#: The prior on the standard deviation of the slopes, or of the links, is lognormal with this median and sigma. The
#: median puts nineteen shapes in twenty within a factor of two of the usual one.
USUAL_SPREAD, _SPREAD_SIGMA = 0.35, 0.6
#: Standard deviations of priors that only keep a search finite: of the common slope around that of a constant hazard,
#: and of a covariate's largest effect on log life.
_COMMON_SLOPE_SD, _COEFFICIENT_SD = 1.0, 5.0
#: The root of the copula's free parameter stays between these, which for Clayton are taus of 0.0002 and 0.96.
WEAKEST, STRONGEST = 0.02, 2.0
#: Newton's last step, which leaves an error of about its square.
_TOLERANCE = 5e-3
#: The list's first family starts with this many parts' worth of weight, and each other with one.
_FIRST_FAMILY = 3.0
#: The EM algorithm for the families' shares gains a digit in about a tenth of these.
_EM_ROUNDS = 100


class ListStart(NamedTuple):
    slots: Array
    auxiliary: Auxiliary

    @staticmethod
    def of(lives: ListLives, observation: Observation) -> ListStart:
        """Constant hazards: each source's claims over the fleet's exposure."""
        claims, slots = lives.claims, np.zeros(lives.used.shape)
        exposure = observation.expected_counts(observation.start) @ claims.ends
        slots[LEVEL] = np.log(np.maximum(claims.failures, 1) / exposure) + lives.reference
        return ListStart(slots, observation.start)


def posterior_spread(estimates: Array, information: Array) -> float:
    """The root of the posterior mean of the variance among the parts' true values, from their separate estimates. The
    likelihood is the restricted one of a normal random-effects model."""
    scores = np.linspace(-4, 4, 41)
    spreads = USUAL_SPREAD * np.exp(_SPREAD_SIGMA * scores)
    weights = 1 / (spreads[:, None] ** 2 + 1 / information)
    deviations = estimates - (weights @ estimates / weights.sum(axis=1))[:, None]
    restricted = (np.log(weights) - weights * deviations**2).sum(axis=1) - np.log(weights.sum(axis=1))
    return math.sqrt(special.softmax((restricted - scores**2) / 2) @ spreads**2)


def _places(lives: ListLives) -> Array:
    return lives.in_slots(np.arange(np.count_nonzero(lives.used))).astype(int)


def _precision(lives: ListLives, spread: float, size: int) -> Array:
    """The slopes' covariance is spread^2 I + sd^2 11', whose inverse is by Sherman and Morrison's formula."""
    places, found, count = _places(lives), np.zeros((size, size)), lives.claims.sources
    shared = 1 / (count + (spread / _COMMON_SLOPE_SD) ** 2)
    found[np.ix_(places[SLOPE], places[SLOPE])] = (np.eye(count) - shared) / spread**2
    coefficients = places[FIRST_COEFFICIENT:][lives.used[FIRST_COEFFICIENT:]]
    found[coefficients, coefficients] = 1 / _COEFFICIENT_SD**2
    return found


@dataclass(frozen=True, eq=False)
class PooledMaximum:
    likelihood: ListLikelihood
    x: Array
    converged: bool
    loglik: float
    #: Of the slopes' prior.
    spread: float
    #: The log-likelihood's, at the start of the last step.
    gradient: Array
    hessian: Array
    origin: Auxiliary

    @property
    def lives(self) -> ListLives:
        return self.likelihood.lives

    @property
    def claims(self) -> ClaimList:
        return self.lives.claims

    @property
    def slots(self) -> Array:
        return self.lives.in_slots(self.x[: self.likelihood.of_sources])

    @property
    def start(self) -> ListStart:
        return ListStart(self.slots, self.likelihood.auxiliary(self.x))

    @property
    def _roots(self) -> Array:
        return self.x[self.likelihood.of_sources : self.likelihood.of_lives]

    @property
    def at_independence(self) -> bool:
        """Whether the search for a frailty found none."""
        return bool((self._roots <= WEAKEST).any())

    @property
    def unbounded(self) -> bool:
        return bool((self._roots >= STRONGEST).any())

    def better_spread(self) -> float:
        """Of the slopes, with each one's own likelihood taken as normal."""
        level, slope = _places(self.lives)[:FIRST_COEFFICIENT]
        hessian, failures = self.hessian, np.maximum(self.claims.failures, 1)
        # Far from its own maximum a slope's curvature can vanish, but a claim's expected information is about 1.
        information = np.fmax(hessian[level, slope] ** 2 / hessian[level, level] - hessian[slope, slope], failures / 2)
        return posterior_spread(self.x[slope] + self.gradient[slope] / information, information)

    def evidence(self, weights: Array) -> Array:
        """Under independence, each source's log-likelihood with its slope's prior, for these units at each row."""
        slopes = self.slots[SLOPE]
        return self.likelihood.rows(self.x).of_sources(weights) - ((slopes - slopes.mean()) / self.spread) ** 2 / 2

    def _information(self) -> Array:
        information = _precision(self.lives, self.spread, len(self.x)) - self.hessian
        if self.at_independence or self.unbounded:
            # On a bound, the fall of the likelihood along its gradient limits the strength, if its curvature does not.
            k, root = self.likelihood.of_sources, self._roots[0]
            own = max(information[k, k] + self.gradient[k] / root, self.gradient[k] ** 2)
            information[k] = information[:, k] = 0.0
            information[k, k] = own
        return information

    def _to_free(self) -> sparse.csr_array:
        """The Jacobian of the free parameters of the margins, the copula, the observation and the shocks."""
        lives, slots, size = self.lives, self.slots, self.likelihood.of_sources
        moves = STEP * np.eye(len(slots))[:, :, None]
        slopes = np.array([lives.free(slots + move) - lives.free(slots - move) for move in moves]) / (2 * STEP)
        blocks = [slopes[own][:, own, source].T for source, own in enumerate(lives.used.T)]
        blocks += [np.diag(2 * self._roots), self.likelihood.observation.to_free(self.origin)]
        jacobian = sparse.csr_array(sparse.block_diag([block for block in blocks if block.size]))
        of_parts = np.count_nonzero(lives.used[:, : self.claims.parts])
        return jacobian[np.r_[:of_parts, size : jacobian.shape[0], of_parts:size]]

    @cached_property
    def _inverse(self) -> Array | None:
        """The covariance of x; None where the likelihood is too flat.

        The likelihood takes the parts of a rare kit as separate claims. Each visit that two share adds 1 to the
        covariance of their levels' scores, which the sandwich formula puts back.
        """
        information = self._information()
        try:
            np.linalg.cholesky(information)
        except np.linalg.LinAlgError:
            return None
        inverse = np.linalg.inv(information)
        by_levels = inverse[:, _places(self.lives)[LEVEL, : self.claims.parts]]
        return np.asarray(inverse + by_levels @ self.claims.in_rare_kits @ by_levels.T)

    @cached_property
    def covariance(self) -> Array | None:
        """Of the free parameters, in a model's order."""
        jacobian = self._to_free()
        return None if self._inverse is None else np.asarray(jacobian @ (jacobian @ self._inverse).T)

    @property
    def slopes(self) -> tuple[Array, Array]:
        """Each source's, and their standard errors."""
        places = _places(self.lives)[SLOPE]
        variances = np.full(len(self.x), np.nan) if self._inverse is None else np.diag(self._inverse)
        return self.x[places], np.sqrt(variances[places])


@quiet
def pooled_maximum(
    lives: ListLives, copula: Copula, observation: Observation, start: ListStart, spread: float
) -> PooledMaximum:
    """A part with no failure of its own, as in a kit, is given one, which keeps its life finite."""
    likelihood = ListLikelihood(lives, copula, observation, start.auxiliary)
    roots = np.clip(np.sqrt(copula._free), WEAKEST, STRONGEST)
    x = np.concatenate([lives.flat(start.slots), roots, np.zeros(observation.bounds.shape[1])])
    unlimited = np.tile([[-np.inf], [np.inf]], likelihood.of_sources)
    bounds = np.hstack([unlimited, np.tile([[WEAKEST], [STRONGEST]], len(roots)), observation.bounds])
    tokens = np.zeros(len(x))
    tokens[_places(lives)[LEVEL]] = lives.claims.failures == 0
    latest = [np.zeros(len(x)), np.zeros((len(x), len(x)))]

    def derivatives(x: Array) -> tuple[Array, Array]:
        latest[:] = likelihood.derivatives(x, bounds)
        return latest[0] + tokens, latest[1]

    objective = Objective(
        lambda x: likelihood.value(x) + float(tokens @ x),
        bounds,
        derivatives=derivatives,
        precision=_precision(lives, spread, len(x)),
        impossible=OUT_OF_RANGE,
    )
    found = maximise(objective, x, Newton(_TOLERANCE))
    likelihood.forget()
    loglik = found.value - float(tokens @ found.x)
    return PooledMaximum(likelihood, found.x, found.converged, loglik, spread, latest[0], latest[1], start.auxiliary)


def family_posteriors(evidence: Sequence[Array]) -> Array:
    """From each family's log evidence for each part, its posterior probability; both of shape (families, parts). The
    prior is the families' shares of the list, found by the EM algorithm."""
    counts = prior = np.append(_FIRST_FAMILY, np.ones(len(evidence) - 1))
    for _ in range(_EM_ROUNDS):
        posteriors = special.softmax(np.log(counts)[:, None] + evidence, axis=0)
        counts = prior + posteriors.sum(axis=1)
    return np.asarray(posteriors)
