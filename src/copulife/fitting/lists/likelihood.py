"""The likelihood of a long list under one shared frailty, with its gradient and its Hessian.

A row whose parts carry the load s, and of which k failed, has the log-likelihood

    l = log |psi^(k)(s)| + the sum over its claims of log(d load / d age) - its shocks' cumulative hazards

A point's load depends on its own source's parameters alone. So one finite difference moves the same slot of all sources
at once, and the number of passes does not grow with the parts. The Hessian is a block for each source, plus the outer
products of the rows' ds, plus a border for the frailty and the observation's parameters.
"""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from copulife._numerics import Array, Recent, quiet
from copulife._numerics.differences import derivatives, each, jacobian
from copulife.copulas import Copula
from copulife.copulas.shared_frailty import SharedFrailty
from copulife.fitting.lists.lives import LEVEL, ListLives
from copulife.fitting.observation import Observation
from copulife.model.plain import Auxiliary

#: Of all central differences. It leaves about six digits of a second derivative.
STEP = 1e-3


class _PointTerms(NamedTuple):
    #: At each point; a shock's load is its cumulative hazard.
    loads: Array
    #: At each claim.
    log_rates: Array


class ListRows:
    """The evaluated rows' log-likelihoods at one set of parameters, and the derivatives of any weighted sum of them."""

    def __init__(self, lives: ListLives, slots: Array, copula: Copula) -> None:
        frailty = SharedFrailty.of(copula)
        assert frailty is not None
        self.lives, self.slots, self._frailty = lives, slots, frailty
        self._points, self._claims, self._size = lives.points, lives.claims.claims, lives.claims.records.rows
        self._frail = lives.points.source < lives.claims.parts
        self._failed = np.bincount(self._claims.row[lives.claims.leads], minlength=self._size)
        self._terms = self._at(0.0)

    @quiet
    def _at(self, move: Array | float) -> _PointTerms:
        log_hazards, log_rates = self.lives.hazards(self.slots + move)
        leads = self.lives.claims.leads
        log_rates[leads] += self._frailty.log_load_per_hazard(log_hazards[self._points.of_claims][leads])
        return _PointTerms(np.exp(np.where(self._frail, self._frailty.log_load(log_hazards), log_hazards)), log_rates)

    def _others(self, terms: _PointTerms) -> Array:
        """What each row's claims and shocks add."""
        claims = np.bincount(self._claims.row, terms.log_rates, self._size)
        return claims - self._points.summed(terms.loads * ~self._frail) if self.lives.claims.sets else claims

    @cached_property
    @quiet
    def _log_load(self) -> Array:
        return np.log(self._points.summed(self._terms.loads * self._frail))

    @cached_property
    def _log_psi(self) -> Array:
        return self._frailty.log_derivative(self._log_load, self._failed)

    @cached_property
    def log_masses(self) -> Array:
        return self._log_psi + self._others(self._terms)

    @quiet
    def _frailty_moment(self, power: int) -> Array:
        """Given each row. The first is -dl/ds, and the variance is d2l/ds2. A row without a load needs neither."""
        found = np.exp(self._frailty.log_derivative(self._log_load, self._failed + power) - self._log_psi)
        return np.where(self._log_load > -np.inf, found, 0.0)

    @cached_property
    def _mean_frailty(self) -> Array:
        return self._frailty_moment(1)

    @cached_property
    def _moves(self) -> Array:
        return STEP * np.eye(len(self.slots))[:, :, None]

    @cached_property
    def _beside(self) -> list[tuple[_PointTerms, _PointTerms]]:
        return [(self._at(move), self._at(-move)) for move in self._moves]

    @cached_property
    def _slopes(self) -> list[_PointTerms]:
        return [_PointTerms(*((a - b) / (2 * STEP) for a, b in zip(*pair, strict=True))) for pair in self._beside]

    def _point_weights(self, weights: Array) -> Array:
        return -np.where(self._frail, self._points.weights(weights * self._mean_frailty), self._points.weights(weights))

    def _by_source(self, terms: _PointTerms, weights: Array, point_weights: Array) -> Array:
        sources = self.lives.claims.sources
        claims = np.bincount(self._claims.source, terms.log_rates * weights[self._claims.row], sources)
        return claims + np.bincount(self._points.source, terms.loads * point_weights, sources)

    def of_sources(self, weights: Array) -> Array:
        """Under independence, each source's own log-likelihood."""
        return self._by_source(self._terms, weights, self._point_weights(weights))

    def gradient(self, weights: Array) -> Array:
        point_weights = self._point_weights(weights)
        return self.lives.flat(np.array([self._by_source(own, weights, point_weights) for own in self._slopes]))

    @property
    def by_all_levels(self) -> Array:
        """Each row's derivative along a rise of every source's level."""
        slopes = self._slopes[LEVEL]
        return self._others(slopes) - self._mean_frailty * self._points.summed(slopes.loads * self._frail)

    def hessian(self, weights: Array) -> Array:
        used, source, point_weights = self.lives.used, self._points.source, self._point_weights(weights)
        size = np.count_nonzero(used)
        place = self.lives.in_slots(np.arange(size)).astype(int)
        centre = self._by_source(self._terms, weights, point_weights)

        def second_difference(pair: tuple[_PointTerms, _PointTerms]) -> Array:
            return np.asarray(sum(self._by_source(own, weights, point_weights) - centre for own in pair) / STEP**2)

        along_axes = np.array(list(map(second_difference, self._beside)))
        found = np.diag(self.lives.flat(along_axes))
        for a, b in itertools.combinations(range(len(used)), 2):
            move, own = self._moves[a] + self._moves[b], used[b]
            mixed = (second_difference((self._at(move), self._at(-move))) - along_axes[a] - along_axes[b]) / 2
            found[place[a, own], place[b, own]] = found[place[b, own], place[a, own]] = mixed[own]

        slot, point = np.nonzero(used[:, source] & self._frail)
        entries = np.array([own.loads for own in self._slopes])[slot, point], (point, place[slot, source[point]])
        variance = self._frailty_moment(2) - self._mean_frailty**2
        if not variance[self._log_load > -np.inf].any():
            return found
        return found + self._points.outer_products(sparse.csr_array(entries, (len(source), size)), weights * variance)


class ListLikelihood:
    """A point is the sources' parameters, then the root of the copula's free parameter, then the observation's move.

    The root makes independence a smooth end of the range, and suits a frailty of any strength.
    """

    def __init__(self, lives: ListLives, like: Copula, observation: Observation, auxiliary: Auxiliary) -> None:
        self.lives, self._like, self.observation, self._auxiliary = lives, like, observation, auxiliary
        self.of_sources = int(np.count_nonzero(lives.used))
        self.of_lives = self.of_sources + len(like._free)
        self._kept: Recent[ListRows] = Recent(6)

    def copula(self, x: Array) -> Copula:
        roots = x[self.of_sources : self.of_lives]
        return self._like._with_free(roots**2) if len(roots) else self._like

    def auxiliary(self, x: Array) -> Auxiliary:
        return self.observation.moved(self._auxiliary, x[self.of_lives :])

    def rows(self, x: Array) -> ListRows:
        """The border's stencil visits three strengths of the frailty, or six beside a bound."""
        own = self.lives.in_slots(x[: self.of_sources])
        return self._kept.get(x[: self.of_lives].tobytes(), lambda: ListRows(self.lives, own, self.copula(x)))

    def forget(self) -> None:
        """Each kept evaluation holds several values for every point."""
        self._kept.clear()

    @quiet
    def value(self, x: Array) -> float:
        total = self.observation.total(self.rows(x).log_masses, self.auxiliary(x))
        return total if total < np.inf else -np.inf

    def weights(self, x: Array, shift: Array | float = 0.0) -> Array:
        """The units that are expected at each row, with its log-likelihood moved by `shift`."""
        found = self.observation.posterior_counts(self.auxiliary(x), self.rows(x).log_masses + shift)
        assert found is not None
        return found

    def _missing_information(self, x: Array) -> Array | float:
        """The variance of the scores over what the records leave open (Louis's identity). Nearly all of it lies along
        a rise of all levels, as an unknown mileage moves all hazards, so that direction gives it a rank of one."""
        rows, direction = self.rows(x), np.zeros(self.lives.used.shape)
        direction[LEVEL], shift = 1.0, STEP * rows.by_all_levels
        change = rows.gradient(self.weights(x, shift) - self.weights(x, -shift)) / (2 * STEP)
        along = change @ self.lives.flat(direction)
        return np.outer(change, change) / along if along > 0 else 0.0

    @quiet
    def derivatives(self, x: Array, bounds: Array) -> tuple[Array, Array]:
        """By Fisher's identity the gradient is that of the rows at their expected units."""
        own, border = np.split(x, [self.of_sources])
        rows, weights = self.rows(x), self.weights(x)
        gradient, hessian = rows.gradient(weights), rows.hessian(weights)
        if not self.observation.direct:
            hessian += self._missing_information(x)
        if not len(border):
            return gradient, hessian

        def own_gradient(moved: Array) -> Array:
            return self.rows(np.append(own, moved)).gradient(self.weights(np.append(own, moved)))

        limits = bounds[:, self.of_sources :]
        slopes, corner = derivatives(each(lambda moved: self.value(np.append(own, moved))), border, STEP, limits)
        mixed = jacobian(own_gradient, border, STEP, limits)
        return np.append(gradient, slopes), np.block([[hessian, mixed.T], [mixed, corner]])
