"""Simulated fleets for the studies and timings."""

import numpy as np
from scipy import integrate, optimize

import copulife as cl

FAMILIES = {"clayton": cl.Clayton, "gumbel": cl.Gumbel, "frank": cl.Frank, "gaussian": cl.Gaussian}
#: Tails that are plainly heavier than the Gaussian's.
_STUDENT_DF = 4
#: Three life distributions of each family, from their scale.
MARGINS = {
    "weibull": lambda k, scale: cl.Weibull((1.5, 2.5, 2.0)[k], scale),
    "lognormal": lambda k, scale: cl.Lognormal(np.log(scale), (0.9, 0.5, 0.7)[k]),
    "gamma": lambda k, scale: cl.Gamma((2.0, 5.0, 3.0)[k], scale / (2.0, 5.0, 3.0)[k]),
}


def watch_limit(margin, censored):
    """Units' ages are uniform from 0 to this limit, which leaves the given share of the lives suspended."""
    return optimize.brentq(lambda end: integrate.quad(margin.sf, 0, end)[0] / end - censored, 1.0, 1e7)


class Fleet:
    """Two or three components of different shapes, scaled so that all are equally often suspended."""

    def __init__(self, family, censored, tau=0.5, margins="weibull", dim=2):
        laws = [MARGINS[margins](k, 100_000) for k in range(dim)]
        self.limit = watch_limit(laws[0], censored) if censored else None
        if censored:
            laws = [
                MARGINS[margins](k, 100_000 * self.limit / watch_limit(law, censored)) for k, law in enumerate(laws)
            ]
        student = family == "student"
        copula = cl.StudentT.from_tau(tau, dim, df=_STUDENT_DF) if student else FAMILIES[family].from_tau(tau, dim)
        self.model = cl.JointModel(dict(zip("abc", laws, strict=False)), copula)

    def draw(self, units, seed):
        rng = np.random.default_rng(seed)
        lives = self.model.sample(units, rng).to_numpy()
        ends = self.limit * (1 - rng.random((units, 1))) if self.limit else np.inf
        return cl.Lifetimes(np.minimum(lives, ends), lives <= ends, self.model.components)
