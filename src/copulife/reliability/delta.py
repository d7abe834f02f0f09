"""The delta method for a system's measures under one model with its covariance.

A measure with the gradient g by the free parameters, whose covariance is V, has the variance g'Vg. Limits are built on
the logarithms of the cumulative hazard H = -log R and of the mean.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from copulife._intervals import Confidence
from copulife._numerics import Array, gauss_panels, quiet
from copulife._numerics.differences import forward_jacobian, jacobian
from copulife.copulas import Copula
from copulife.margins import Margin
from copulife.model import parameters
from copulife.model.ensemble import Interval
from copulife.reliability.life import SystemLife
from copulife.reliability.mean_life import edges_above
from copulife.systems import Outcome, States

#: The difference step in a copula's parameters. Quasi-Monte Carlo needs one that stands well above its noise.
_STEP, _SAMPLED_STEP = 1e-3, 0.03
#: The forward step in every parameter where there is no gradient. log H is so nearly linear in them that this leaves
#: under a hundredth of a derivative, and it stands well above the error of a rough integral.
_FORWARD_STEP = 3e-3
#: A half width in log H beyond this would overflow, and means no limit anyway.
_WIDEST = 700
#: Panels whose integrand is under exp(-9), about 1e-4, of the largest change no limit of the mean.
_NEGLIGIBLE = 9


class DeltaMethod:
    def __init__(self, life: SystemLife, covariance: Array, failures: Mapping[str, int] | None) -> None:
        self.life = life
        self.covariance = parameters.to_free_scale(life.model, covariance)
        self.blocks, self.failures = parameters.blocks(life.model), parameters.failures_behind(life.model, failures)
        self._varied: dict[tuple[int, Copula], SystemLife] = {}
        self._moved: dict[bytes, SystemLife] = {}

    def _under_margin(self, name: str, total: Array, young: Array, margin: Margin) -> Array:
        """The unreliability, or minus the reliability: the same derivative, from whichever keeps its digits."""
        u = self.life.state(name, total, margin)
        return np.where(young, u.p, -u.q)

    def _under_copula(self, position: int, states: States, copula: Copula) -> Outcome:
        """With one group's copula replaced."""
        if (position, copula) not in self._varied:
            model = self.life.model
            copulas = [copula if i == position else c for i, (_, c) in enumerate(model._groups)]
            self._varied[position, copula] = self.life.under(model._with(model.margins, copulas), rough=True)
        return self._varied[position, copula].system.outcome(states)

    def _by_copula(self, position: int, states: States, outcome: Outcome) -> list[Array]:
        """The unreliability's derivatives by one group's free parameters: from a sweep, and the rest by differences."""
        system, copula = self.life.system, self.life.model._groups[position][1]
        swept = system.copula_slopes(position, states, outcome.failed)
        rows, free = [] if swept is None else list(swept), copula._free
        if len(rows) == len(free):
            return rows
        rest, early = slice(len(rows), None), outcome.failed < 0.5

        def smaller_tail(found: Outcome) -> Array:
            """The unreliability, or minus the reliability."""
            return np.where(early, found.failed, -found.working)

        def tail(moved: Array) -> Array:
            other = copula._with_free(np.append(free[: rest.start], moved))
            return smaller_tail(self._under_copula(position, states, other))

        steps = (_SAMPLED_STEP if system.sampled else _STEP) * copula._free_scales[rest]
        bounds = copula._free_bounds[:, rest]
        if not rows:
            return list(jacobian(tail, free, steps, bounds))
        # Only a Student t's df is left. A tail's logarithm is so nearly linear in 1 / df that one sample more serves.
        base = smaller_tail(outcome)
        relative = forward_jacobian(lambda moved: np.log(tail(moved) / base), free[rest], steps, 0 * base, bounds)
        return [*rows, *np.where(np.isfinite(relative), relative * base, 0.0)]

    @quiet
    def _by_differences(self, t: Array) -> tuple[Array, Outcome]:
        """The same as `_gradient`, from the curve under a step in each parameter."""
        life, outcome = self.life, self.life.outcome(t)
        hazard, parts = outcome.cumulative_hazard, life.model._parts

        def log_hazard(move: Array) -> Array:
            if move.tobytes() not in self._moved:
                self._moved[move.tobytes()] = life.under(parameters.moved_model(life.model, move), rough=True)
            moved = self._moved[move.tobytes()]
            return np.log(moved.outcome(t).cumulative_hazard if moved.possible else hazard)

        free = np.concatenate([part._free for part in parts])
        steps = _FORWARD_STEP * np.concatenate([part._free_scales for part in parts])
        bounds = np.hstack([part._free_bounds for part in parts]) - free
        relative = forward_jacobian(log_hazard, np.zeros(len(free)), steps, np.log(hazard), bounds)
        return np.where(np.isfinite(relative), relative * hazard, 0.0), outcome

    @quiet
    def _gradient(self, t: Array) -> tuple[Array, Outcome]:
        """The cumulative hazard's derivatives by the free parameters, and the outcome.

        They are the unreliability's divided by R. A margin's is its own CDF's times its component's Birnbaum
        importance, so one sweep serves all margins. Given survival to an age, H is H(age + t) - H(age).
        """
        life = self.life
        if not life.has_gradient:
            return self._by_differences(t)
        total = np.append(t + life.age, life.age) if life.age else t
        states = life.states(total)
        rows: list[Array] = []
        critical, outcome = life.critical(states)

        def by_law(block: str, law: Margin) -> Array:
            tail = partial(self._under_margin, block, total, states[block].p < 0.5)
            return np.asarray(parameters.free_gradient(law, tail) * critical[block])

        for name, margin in life.model._own_margins.items():
            if name in life.active:
                rows.append(by_law(name, margin))
            else:
                rows.append(np.zeros((len(margin._free), len(outcome.failed))))
        for position in range(len(life.model._groups)):
            rows += self._by_copula(position, states, outcome)
        for name, part in life.model._auxiliary.items():
            if name not in life.active:
                rows.append(life.by_auxiliary(name, total, critical))
            elif len(part._free):
                rows.append(by_law(name, part.law))
        outcome = life.mean_outcome(outcome)
        gradient = np.where(outcome.working > 0, life.averaged(np.vstack(rows)) / outcome.working, 0.0)
        if life.age:
            return gradient[:, :-1] - gradient[:, -1:], life.outcome(t)
        return gradient, outcome

    @quiet
    def _half_width(self, gradient: Array, confidence: Confidence) -> Array:
        """The critical value times each quantity's standard error.

        The critical value depends on the failures behind the quantity. Where part m has f_m failures and the share v_m
        of the variance, Satterthwaite's blend is 1 / sum(v_m^2 / f_m), so a rare mode widens only what it affects. It
        is capped at sum(v_m f_m), since a margin and its copula rest on the same failures.
        """

        def variance(own: slice) -> Array:
            return np.einsum("ik,ik->k", gradient[own], self.covariance[own, own] @ gradient[own])

        whole = np.maximum(variance(slice(None)), 0.0)
        shares = np.array([variance(own) for own in self.blocks])
        shares /= shares.sum(axis=0)
        satterthwaite = 1 / ((1 / self.failures) @ shares**2)
        failures = np.minimum(satterthwaite, self.failures @ shares)
        return np.where(whole == 0, 0.0, confidence.multiplier(failures) * np.sqrt(whole))

    @quiet
    def log_hazard(self, t: Array, confidence: Confidence, hazard: Array | None = None) -> Interval:
        """The log cumulative hazard, whose limits keep a reliability between 0 and 1."""
        gradient, outcome = self._gradient(t)
        hazard = outcome.cumulative_hazard if hazard is None else hazard
        half = self._half_width(np.where(hazard > 0, gradient / hazard, 0.0), confidence)
        value, half = np.log(hazard), np.minimum(half, _WIDEST)
        high = value + half
        if (hazard == 0).any() and any(margin.support()[0] > 0 for margin in self.life.model._own_margins.values()):
            # A hazard of 0 has no gradient, yet the threshold that makes it so may lie earlier.
            high = np.where((hazard == 0) & (t > self._earliest(confidence)), np.inf, high)
        return Interval(value, value - half, high)

    def _earliest(self, confidence: Confidence) -> float:
        """The time before which no system fails, with each threshold at twice the usual distance below its estimate:
        its likelihood falls that much more slowly on that side."""
        life, onsets = self.life, dict.fromkeys(self.life.blocks.names, 0.0)
        for (name, margin), own in zip(life.model._own_margins.items(), self.blocks, strict=False):
            if (onset := margin.support()[0]) > 0:
                gradient = parameters.free_gradient(margin, lambda moved: np.array(moved.support()[0]))
                error = math.sqrt(max(gradient @ self.covariance[own, own] @ gradient, 0.0))
                onsets[name] = max(onset - 2 * confidence.multiplier() * error, 0.0)
        scales = life.blocks.scales
        ages = {n: np.array([onsets[n] * scales[n] if scales[n] < np.inf else np.inf]) for n in onsets}
        return max(float(life.blocks.structure._weakest(ages)[0]) - life.elapsed, 0.0)

    @quiet
    def log_mean(self, found: float, confidence: Confidence) -> Interval:
        life = self.life
        if math.isinf(found):
            return Interval(*np.full((3, 1), np.inf))
        edges = life.remaining_edges
        log_integrand = edges + np.log(life.outcome(np.exp(edges)).working)
        x, weights = gauss_panels(edges_above(edges, log_integrand, log_integrand.max() - _NEGLIGIBLE), 4)
        # The gradient of the mean is minus the integral of R times the gradient of H.
        hazard_gradient, outcome = self._gradient(np.exp(x))
        gradient = -(hazard_gradient * outcome.working) @ (weights * np.exp(x)) / found

        def moved_mean(move: Array) -> float:
            return life.under(parameters.moved_model(life.model, move), rough=True).mean()

        return self._limits_of_mean(found, gradient, confidence, moved_mean)

    def _limits_of_mean(
        self, found: float, gradient: Array, confidence: Confidence, moved_mean: Callable[[Array], float]
    ) -> Interval:
        """Where the data allow a power tail too heavy for a mean, the model that raises the mean most within the
        confidence ellipsoid shows it, and gives the upper limit."""
        value, half = np.log([found]), self._half_width(gradient[:, None], confidence)
        high = value + half
        if half[0] > 0 and any(margin._power_tail for margin in self.life.model._own_margins.values()):
            move = self.covariance @ gradient * half[0] / (gradient @ self.covariance @ gradient)
            high = np.maximum(high, np.log(moved_mean(move)))
        return Interval(value, value - half, high)
