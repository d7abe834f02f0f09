"""Simulated fleets for the studies and timings."""

import numpy as np
from scipy import integrate, optimize

import copulife as cl

FAMILIES = {"clayton": cl.Clayton, "gumbel": cl.Gumbel, "frank": cl.Frank, "gaussian": cl.Gaussian}


def watch_limit(margin, censored):
    """Units' ages are uniform from 0 to this limit, which leaves the given share of the lives suspended."""
    return optimize.brentq(lambda end: integrate.quad(margin.sf, 0, end)[0] / end - censored, 1.0, 1e8)


class Fleet:
    """Two Weibull components of shapes 1.5 and 2.5, scaled so that both are equally often suspended."""

    def __init__(self, family, censored, tau=0.5):
        first, second = cl.Weibull(1.5, 100_000), cl.Weibull(2.5, 100_000)
        self.limit = watch_limit(first, censored) if censored else None
        if censored:
            second = cl.Weibull(2.5, 100_000 * self.limit / watch_limit(second, censored))
        self.model = cl.JointModel({"a": first, "b": second}, FAMILIES[family].from_tau(tau))

    def draw(self, units, seed):
        rng = np.random.default_rng(seed)
        lives = self.model.sample(units, rng).to_numpy()
        ends = self.limit * (1 - rng.random((units, 1))) if self.limit else np.inf
        return cl.Lifetimes(np.minimum(lives, ends), lives <= ends, ["a", "b"])
