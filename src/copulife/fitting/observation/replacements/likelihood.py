"""The likelihood of the replacements' lives given the originals', with its gradient. `ReplacementLife` has the model.

A position is one term, since its lives share a frailty. With its variance v, a position whose replacements fail n
times in the cumulative hazard L gives

    sum over those failures of (log h + log(1 + v m) - log b)  -  (1 / v + m_0 + n) log(1 + v L / b)

where m counts the position's earlier failures, m_0 is the original's, and b is `rate_after_original`. Each component's
likelihood is its own marginal one, so it holds whether or not the components share their frailty.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from copulife._numerics import Array, Prob, quiet
from copulife.fitting.observation.replacements.lives import LaterLives
from copulife.margins import Margin
from copulife.model.replacement import ReplacementLife, rate_after_original

#: The coordinates of a component, each 0 for a replacement that is like the original where that has a meaning: the log
#: factor on the cumulative hazard at the pivot, the log factor on the shape, the ageing, and the log frailty.
LEVEL, SHAPE, AGEING, FRAILTY = range(4)
#: A margin's Weibull is that through these shares of its cumulative hazard over the records, or of this hazard at most.
_SHARES, _MOST_HAZARD = np.array([0.1, 0.9]), 2.0
#: A plateau or a threshold can make that shape absurd as a guess at the replacements'.
_LEAST_SHAPE, _MOST_SHAPE = 0.3, 10.0


class Reference(NamedTuple):
    """For each component, a Weibull that is like its originals: the log cumulative hazard at an age that is typical of
    the replacements, and the shape. About that pivot the two have nearly independent errors."""

    pivot: Array
    log_hazard: Array
    shape: Array

    @staticmethod
    @quiet
    def of(lives: LaterLives, baselines: list[Margin]) -> Reference:
        found = []
        for baseline, own in zip(baselines, lives.events.by_part(len(baselines)), strict=True):
            oldest = np.max(lives.events.until[own] / lives.factors[own], initial=0.0)
            hazards = _SHARES * (min(-float(baseline.logsf(oldest)), _MOST_HAZARD) or _MOST_HAZARD)
            early, late = baseline._quantile(Prob.from_logq(-hazards))
            late = late if 0 < late < math.inf else oldest or 1.0
            shape = np.nan_to_num(math.log(hazards[1] / hazards[0]) / np.log(late / early), nan=1.0)
            shape, length = np.clip(shape, _LEAST_SHAPE, _MOST_SHAPE), lives.length[own]
            pivot = length @ length / length.sum() if length.any() else late
            found.append((pivot, math.log(hazards[1]) + shape * math.log(pivot / late), shape))
        return Reference(*np.array(found).T)

    def life(self, component: int, x: Array) -> ReplacementLife:
        shape = self.shape[component] * math.exp(x[SHAPE])
        scale = self.pivot[component] * math.exp(-(self.log_hazard[component] + x[LEVEL]) / shape)
        return ReplacementLife(shape, scale, special.expit(x[AGEING]), math.exp(x[FRAILTY]))

    def jacobians(self, x: Array) -> Array:
        """Of each `life`'s free parameters by its coordinates."""
        shape, found = self.shape * np.exp(x[:, SHAPE]), np.zeros((len(x), 4, 4))
        found[:, 0, SHAPE] = found[:, 2, AGEING] = found[:, 3, FRAILTY] = 1.0
        found[:, 1, LEVEL], found[:, 1, SHAPE] = -1 / shape, (self.log_hazard + x[:, LEVEL]) / shape
        return found


class _Hazards(NamedTuple):
    """Of each life for a frailty of 1, with their derivatives by the level, the shape and the ageing."""

    cumulative: Array
    of_cumulative: tuple[Array, Array, Array]
    #: At the end of the life, in units of the pivot.
    log_hazard: Array
    of_log_hazard: tuple[Array | float, Array, Array]


class VirtualAgeLikelihood:
    """The ageing is the logit of the virtual age."""

    def __init__(self, lives: LaterLives, reference: Reference) -> None:
        events, self.reference = lives.events, reference
        # A life of length 0 says nothing, and adds nothing to what its position has seen.
        kept = np.flatnonzero(lives.length > 0)
        self.part, pivot = events.part[kept], reference.pivot[events.part[kept]]
        self.length, self.worn = lives.length[kept] / pivot, lives.worn[kept] / pivot
        self.age = events.at[kept] / lives.factors[kept] / pivot
        self.failed, self.earlier = lives.failed[kept], lives.earlier_failures[kept]
        begins = np.diff(events.position[kept], prepend=-1) != 0
        self._position, first = np.cumsum(begins) - 1, kept[begins]
        #: By position.
        self.rows, self.parts, self.counts = events.row[first], events.part[first], lives.counts[first]
        self.of_original, self.failures = lives.of_original[first], self._summed(self.failed * 1.0)
        self.all_failures = lives.earlier_failures[first] + self.failures

    def _summed(self, by_life: Array) -> Array:
        return np.bincount(self._position, by_life, len(self.rows))

    def by_component(self, by_position: Array) -> Array:
        return np.bincount(self.parts, self.counts * by_position, len(self.reference.pivot))

    def _weibull(self, x: Array) -> tuple[Array, Array]:
        """Each life's log cumulative hazard at the pivot, and its shape."""
        level, shape = self.reference.log_hazard + x[:, LEVEL], self.reference.shape * np.exp(x[:, SHAPE])
        return level[self.part], shape[self.part]

    def hazards(self, x: Array) -> _Hazards:
        (level, shape), share = self._weibull(x), special.expit(x[:, AGEING])[self.part]
        start = share * self.worn
        end = start + self.length
        log_start, log_end = np.log(np.where(start > 0, start, 1.0)), np.log(end)
        at_start, at_end = (start > 0) * np.exp(level + shape * log_start), np.exp(level + shape * log_end)
        by_shape = shape * (at_end * log_end - at_start * log_start)
        by_ageing = (1 - share) * shape * (at_end * start / end - at_start)
        return _Hazards(
            at_end - at_start,
            (at_end - at_start, by_shape, by_ageing),
            level + np.log(shape) + (shape - 1) * log_end,
            (1.0, 1 + shape * log_end, (shape - 1) * (1 - share) * start / end),
        )

    @quiet
    def terms(self, x: Array) -> tuple[Array, Array]:
        """Each position's log-likelihood, and its scores of shape (4, positions)."""
        found, variances = self.hazards(x), np.exp(x[:, FRAILTY])
        v, vm = variances[self.parts], variances[self.part] * self.earlier
        w = v * self.of_original
        b = rate_after_original(w)
        ratio, shape = v * self._summed(found.cumulative) / b, 1 / v + self.all_failures
        values = self._summed(self.failed * (found.log_hazard + np.log1p(vm)))
        values -= self.failures * np.log(b) + shape * np.log1p(ratio)
        mean_frailty = (v * shape / (b * (1 + ratio)))[self._position]
        scores = [
            self._summed(self.failed * of_log - mean_frailty * of_cumulative)
            for of_log, of_cumulative in zip(found.of_log_hazard, found.of_cumulative, strict=True)
        ]
        of_log_b = (w + w * w) / b
        by_frailty = self._summed(self.failed * vm / (1 + vm)) - self.failures * of_log_b
        by_frailty += np.log1p(ratio) / v - shape * ratio * (1 - of_log_b) / (1 + ratio)
        return values, np.array([*scores, by_frailty])

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """Each component's log-likelihood and gradient."""
        values, scores = self.terms(x)
        return self.by_component(values), np.array([self.by_component(own) for own in scores]).T

    @quiet
    def levelled(self, x: Array) -> Array:
        """With each level moved to where about as many failures are expected as were seen."""
        expected, moved = self.by_component(self._summed(self.hazards(x).cumulative)), x.copy()
        moved[:, LEVEL] += np.log((self.by_component(self.failures) + 0.5) / (expected + 0.5))
        return moved


class TrendLikelihood(VirtualAgeLikelihood):
    """Cox's modulated renewal process, for a test of trend. Each replacement is new, and its hazard goes as a power of
    the unit's age when it was put in, plus the pivot. The ageing is that power."""

    def __init__(self, lives: LaterLives, reference: Reference) -> None:
        super().__init__(lives, reference)
        size, log_age = len(reference.pivot), np.log1p(self.age)
        means = np.bincount(self.part, log_age, size) / np.maximum(np.bincount(self.part, minlength=size), 1)
        self._log_age, self._log_length = log_age - means[self.part], np.log(self.length)

    def hazards(self, x: Array) -> _Hazards:
        level, shape = self._weibull(x)
        log_cumulative = level + shape * self._log_length + x[self.part, AGEING] * self._log_age
        cumulative, by_shape = np.exp(log_cumulative), shape * self._log_length
        return _Hazards(
            cumulative,
            (cumulative, cumulative * by_shape, cumulative * self._log_age),
            log_cumulative + np.log(shape) - self._log_length,
            (1.0, 1 + by_shape, self._log_age),
        )
