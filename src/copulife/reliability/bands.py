"""Confidence limits on a system's reliability and lives, from a covariance matrix or bootstrap replicates."""

import math
from typing import Any

import numpy as np

from copulife._intervals import Confidence
from copulife._numerics import Array, gauss_panels, quiet
from copulife.margins import Loglogistic, Margin
from copulife.model import JointModel, parameters
from copulife.model.evidence import Spread
from copulife.reliability.life import SystemLife


class Bootstrapped:
    def __init__(self, life: SystemLife, spread: Spread) -> None:
        self.lives = [life.under(model, rough=True) for model in spread.replicates]

    def curve(self, t: Array, confidence: Confidence, hazard: Array | None = None) -> tuple[Array, Array]:
        """Limits on the cumulative hazard, from which both tails follow without loss."""
        return confidence.percentiles(np.array([cumulative_hazard(*life.outcome(t)[:2]) for life in self.lives]))

    def quantiles(self, shares: Array, found: Array, confidence: Confidence) -> tuple[Array, Array]:
        return confidence.percentiles(np.nan_to_num([life.quantiles(shares) for life in self.lives], posinf=np.inf))

    def mean(self, found: float, confidence: Confidence) -> tuple[Any, Any]:
        return confidence.percentiles(np.array([life.mean() for life in self.lives]))


@quiet
def cumulative_hazard(failed: Array, working: Array) -> Array:
    return np.where(failed < 0.5, -np.log1p(-failed), -np.log(working))


class Analytic:
    """The delta method on the log cumulative hazard, which keeps a reliability between 0 and 1."""

    def __init__(self, life: SystemLife, spread: Spread) -> None:
        assert spread.covariance is not None
        self.life = life.under(life.model, rough=True)
        self._varied: dict[Any, SystemLife] = {}
        self.covariance = parameters.to_free_scale(life.model, spread.covariance)
        self.blocks, self.failures = parameters.blocks(life.model), parameters.failures_behind(life.model)

    def _with_copula(self, position: int, copula: Any) -> SystemLife:
        if (position, copula) not in self._varied:
            copulas = [copula if i == position else c for i, (_, c) in enumerate(self.life.model._groups)]
            self._varied[position, copula] = self.life.under(
                self.life.model._with(self.life.model.margins, copulas), rough=True
            )
        return self._varied[position, copula]

    @quiet
    def _slopes(self, t: Array) -> tuple[Array, Array]:
        """The cumulative hazard's derivatives by the free parameters, and the reliability.

        A margin acts through its component's Birnbaum importance, so one sweep serves all margins.
        """
        life = self.life
        total = np.append(t + life.age, life.age) if life.age else t
        critical, outcome = life.birnbaum(total)
        states, early, rows = life.states(total), outcome.failed < 0.5, []
        for name, law in life.model._laws.items():
            if isinstance(law, Margin) and name in life.active:
                times, young = life.own_times(name, total), states[name].p < 0.5

                def smaller_tail(margin: Margin, times: Array = times, young: Array = young) -> Array:
                    u = margin._prob(times)
                    return np.where(young, u.p, -u.q)

                rows.append(parameters.free_slopes(law, smaller_tail) * critical[name])
            elif isinstance(law, Margin):
                rows.append(np.zeros((len(law._free), len(total))))
        for position, (_, copula) in enumerate(life.model._groups):

            def unreliability(other: Any, position: int = position) -> Array:
                found = self._with_copula(position, other).system.outcome(states)
                return np.where(early, found.failed, -found.working)

            if len(copula._free):
                rows.append(parameters.free_slopes(copula, unreliability, 0.03 if life.system.sampled else 1e-3))
        slopes = np.where(outcome.working > 0, np.vstack(rows) / outcome.working, 0.0)
        if life.age:
            return slopes[:, :-1] - slopes[:, -1:], outcome.working[:-1] / outcome.working[-1]
        return slopes, outcome.working

    @quiet
    def _reach(self, slopes: Array, confidence: Confidence) -> Array:
        """The distance from each quantity to its limits. The failures that it rests on are Satterthwaite's blend
        of the parts', so that a rare mode widens only what it affects."""
        variance = np.maximum(np.einsum("ik,ik->k", slopes, self.covariance @ slopes), 0.0)
        shares = np.array([np.einsum("ik,ik->k", slopes[b], self.covariance[b, b] @ slopes[b]) for b in self.blocks])
        shares /= shares.sum(axis=0)
        failures = np.minimum(1 / ((1 / self.failures) @ shares**2), self.failures @ shares)
        return np.where(variance == 0, 0.0, confidence.multiplier(failures) * np.sqrt(variance))

    def _log_reach(self, t: Array, hazard: Array, confidence: Confidence) -> Array:
        return self._reach(np.where(hazard > 0, self._slopes(t)[0] / hazard, 0.0), confidence)

    @quiet
    def curve(self, t: Array, confidence: Confidence, hazard: Array | None = None) -> tuple[Array, Array]:
        hazard = cumulative_hazard(*self.life.outcome(t)[:2]) if hazard is None else hazard
        factor = np.exp(np.minimum(self._log_reach(t, hazard, confidence), 700))
        return hazard / factor, hazard * factor

    @quiet
    def quantiles(self, shares: Array, found: Array, confidence: Confidence) -> tuple[Array, Array]:
        """Where the band around the curve crosses each share, so that the two always agree."""
        limits = np.full((2, len(shares)), np.nan)
        usable = np.flatnonzero(np.isfinite(found) & (found > 0))
        if len(usable):
            x, goal = np.log(found[usable]), np.log(-np.log1p(-shares[usable]))
            near = np.log(cumulative_hazard(*self.life.outcome(np.exp(np.append(x - 0.02, x + 0.02)))[:2]))
            rise = (near[len(x) :] - near[: len(x)]) / 0.04
            widths = np.abs(self._log_reach(np.exp(x), np.exp(goal), confidence)) / rise
            steps = np.array([0.25, 0.6, 0.85, 1, 1.2, 1.5, 2, 3, 6, 20])
            grid = x[:, None] + np.fmax(widths, 1e-12)[:, None] * np.concatenate([-steps[::-1], [0], steps])
            grid = np.clip(grid, -650, 650)
            low, high = (np.log(side).reshape(grid.shape) for side in self.curve(np.exp(grid.ravel()), confidence))
            for i, k in enumerate(usable):
                # Far out, a band from few failures bends back; the crossing nearest the estimate counts.
                rising = np.minimum.accumulate(high[i, ::-1])[::-1], np.maximum.accumulate(low[i])
                limits[:, k] = [
                    np.exp(np.interp(goal[i], np.clip(side, -800, 800), grid[i], -np.inf, np.inf)) for side in rising
                ]
        return limits[0], limits[1]

    @quiet
    def mean(self, found: float, confidence: Confidence) -> tuple[Any, Any]:
        """The delta method on the logarithm. Where the data allow a power tail too heavy for a mean, the model
        that raises the mean most within the confidence ellipsoid shows it, and gives the upper limit."""
        if math.isinf(found):
            return (math.inf if self.life.immortal else math.nan), math.inf
        edges = self.life.remaining_edges
        heights = edges + np.log(self.life.outcome(np.exp(edges)).working)
        matter = np.flatnonzero(heights > heights.max() - 9)
        x, weights = gauss_panels(edges[max(matter[0] - 1, 0) : matter[-1] + 2], 4)
        slopes, working = self._slopes(np.exp(x))
        slope = -(slopes * working) @ (weights * np.exp(x)) / found
        reach = self._reach(slope[:, None], confidence)[0]
        low, high = found * np.exp([-reach, reach])
        if reach > 0 and any(isinstance(margin, Loglogistic) for margin in self.life.model.margins.values()):
            move = self.covariance @ slope * reach / (slope @ self.covariance @ slope)
            high = max(high, self.life.under(_moved(self.life.model, move), rough=True).mean())
        return low, high


def _moved(model: JointModel, move: Array) -> JointModel:
    parts = iter(
        parameters.moved(part, move[own]) for part, own in zip(model._parts, parameters.blocks(model), strict=True)
    )
    margins = {name: next(parts) if isinstance(margin, Margin) else margin for name, margin in model.margins.items()}
    return model._with(margins, list(parts))


def bands_of(life: SystemLife) -> Analytic | Bootstrapped | None:
    spread = life.model._spread
    return None if spread is None else (Bootstrapped if spread.replicates else Analytic)(life, spread)
