"""The positive stable frailty of the Gumbel copula, whose density has no closed form.

Kanter (1975): log V = (theta - 1)(log A(U) - log E), with U uniform on (0, pi) and E exponential. Below,
`depth` is log V / (theta - 1) - log A(0), and an angle u is held as r = -log(1 - u / pi).
"""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from copulife._numerics import Array, gauss_panels, log1pexp, log_sum, quiet
from copulife.copulas.frailty import Frailty

_LEAST_DEPTH = -7.0
#: Beyond this depth the spread of log E is too small to matter.
_SHARP_DEPTH = 1e5
_LEVELS = np.array([-42, -30, -20, -13, -8, -4.5, -2, -0.5, 0.8, 1.8, 2.6, 3.3, 3.9])


class _StableFrailty(Frailty):
    def __init__(self, theta: float) -> None:
        self.alpha, self.beta, self.spread, self.decay = 1 / theta, (theta - 1) / theta, theta - 1, theta
        self.origin = math.log(self.beta) - math.log(theta) / self.spread
        #: Where the series in V^(-alpha) takes over.
        self.join = theta / 2
        depths = np.concatenate([[-7, -4, -2.5, -1, 0.5, 2.5], 6 * 4.0 ** np.arange(30)])
        knots = self.spread * (depths + self.origin)
        self.knots = np.append(knots[knots < self.join], theta * np.array([0.5, 2, 6, 16, 40]))

    def _excess(self, r: Array) -> Array:
        """log A(u) - log A(0)."""
        u = -np.pi * np.expm1(-r)
        sine = np.sin(np.minimum(u, np.pi * np.exp(-r)))
        change = -2 * np.cos((1 + self.alpha) * u / 2) * np.sin(self.beta * u / 2)
        return np.log1p(change / sine) / self.spread + np.log(np.sin(self.beta * u) / sine) - self.origin

    def _angle(self, excess: Array) -> Array:
        """The inverse of `_excess`, from a table and a few corrections."""
        log_r = np.linspace(math.log(1e-3), math.log(80), 1500)
        table = np.log(self._excess(np.exp(log_r)))
        goal = np.clip(np.log(excess), table[0], table[-1])
        slope = np.interp(goal, table, np.gradient(log_r, table))
        found = np.interp(goal, table, log_r)
        for _ in range(4):
            found += slope * (goal - np.log(self._excess(np.exp(found))))
        return np.exp(found)

    def _log_remainder(self, depth: Array) -> Array:
        """The log density of the depth, plus exp(-depth), which leaves a smooth function."""
        edges = self._angle(log1pexp(depth[:, None] + _LEVELS))
        edges = np.column_stack([np.zeros(len(depth)), edges])
        nodes, weights = gauss_panels([0, 1], 12)
        widths = np.abs(np.diff(edges))[..., None]
        r = edges[:, :-1, None] + widths * nodes
        w = self._excess(r) - depth[:, None, None]
        terms = w - (np.exp(w) - np.exp(-depth[:, None, None])) - r + np.log(widths * weights)
        smooth = log_sum(terms.reshape(len(depth), -1))
        centre = np.maximum(depth, _SHARP_DEPTH) - np.euler_gamma
        near, far = (np.exp(-self._angle(centre * (1 + step))) for step in (-1e-5, 1e-5))
        return np.where(depth < _SHARP_DEPTH, smooth, np.log((near - far) / (2e-5 * centre)))

    @cached_property
    @quiet
    def _table(self) -> Any:
        from scipy.interpolate import make_interp_spline

        ends = np.arcsinh(np.array([_LEAST_DEPTH, self.join / self.spread - self.origin + 1]) / 4)
        grid = np.linspace(ends[0], ends[1], int((ends[1] - ends[0]) / 0.02))
        return make_interp_spline(grid, self._log_remainder(4 * np.sinh(grid)), k=9)

    @cached_property
    def _series(self) -> Array:
        k = np.arange(90, 0, -1)
        sines = np.sin(np.pi * self.beta * k) if self.beta < 0.5 else -((-1.0) ** k) * np.sin(np.pi * self.alpha * k)
        return np.exp(special.gammaln(self.alpha * k + 1) - special.gammaln(k + 1)) * sines / np.pi

    def log_density(self, x: Array) -> Array:
        result = np.empty_like(x)
        tail = x >= self.join
        power = -self.alpha * x[tail]
        result[tail] = power + np.log(np.polyval(self._series, np.exp(power)))
        depth = x[~tail] / self.spread - self.origin
        inside = np.maximum(depth, _LEAST_DEPTH)
        remainder = self._table(np.arcsinh(inside / 4)) + (inside - depth) / 2
        result[~tail] = remainder - np.exp(-depth) - math.log(self.spread)
        return result

    def sample_log(self, n: int, rng: np.random.Generator) -> Array:
        depth = self._excess(rng.standard_exponential(n)) - np.log(rng.standard_exponential(n))
        return self.spread * (depth + self.origin)


@lru_cache(maxsize=32)
def stable_frailty(theta: float) -> Frailty:
    """The frailty with Laplace transform exp(-t^(1 / theta)). Kept, because its table takes milliseconds."""
    return _StableFrailty(theta)
