"""A copula that supplies nothing but the mass of an event."""

import itertools

import numpy as np
import pytest

import copulife as cl
from copulife.copulas import Side


class Polynomial(cl.Copula):
    """The density 1 + sum of a_ij (1 - 2 u_i)(1 - 2 u_j), with another a_ij for each pair."""

    family = "polynomial"

    def __init__(self, weights):
        self._set(weights=np.triu(weights, 1), dim=len(weights))

    def _mass(self, event):
        base = {i: {Side.AT: 1 + 0 * u.p, Side.BELOW: u.p, Side.ABOVE: u.q}[side] for i, (side, u) in event.items()}
        tilt = {i: {Side.AT: u.q - u.p, Side.BELOW: u.q, Side.ABOVE: -u.p}[side] for i, (side, u) in event.items()}
        lift = sum(self.weights[i, j] * tilt[i] * tilt[j] for i, j in itertools.combinations(sorted(event), 2))
        return sum(np.log(value) for value in base.values()) + np.log1p(lift)

    def _tau(self):
        return 2 / 9 * (self.weights + self.weights.T) + np.eye(self.dim)

    @classmethod
    def _with_tau(cls, tau, **options):
        raise NotImplementedError


WEIGHTS = np.array([[0, 0.05, 0.1, 0, 0.02], [0, 0, -0.1, 0.3, 0], [0, 0, 0, 0.03, 0.1], [0, 0, 0, 0, -0.2], [0] * 5])


@pytest.mark.parametrize("system", ["parallel(b, d)", "k_of_n(2, e, b, d)", "bridge(e, a, d, b, c)"])
def test_system_curves_and_importance(system):
    margins = {name: cl.Exponential(scale) for name, scale in zip("abcde", (1, 2, 3, 4, 5), strict=True)}
    engine = cl.SystemReliability(system, cl.JointModel(margins, Polynomial(WEIGHTS)))

    def unreliability(p):
        total = 0
        for failed in map(np.array, itertools.product([False, True], repeat=5)):
            if any(cut <= set(np.array(list("abcde"))[failed]) for cut in engine.structure.minimal_cuts()):
                tilt = np.where(failed, 1 - p, -p)
                total += np.where(failed, p, 1 - p).prod() * (1 + tilt @ WEIGHTS @ tilt)
        return total

    for t in (1e-7, 0.8):
        p = -np.expm1(-t / np.arange(1, 6))
        assert engine.cdf(t) == pytest.approx(unreliability(p), rel=1e-10, abs=0)
    slope = unreliability(p + 1e-20j * np.eye(5)[1]).imag / 1e-20
    assert engine.importance(t).loc["b", "birnbaum"] == pytest.approx(slope, rel=1e-10)
