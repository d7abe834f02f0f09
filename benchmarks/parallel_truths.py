"""The truths under which interval_coverage.py --parallel studies the band of the parallel pair of a and b."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from fleets import Fleet, watch_limit

import copulife as cl


@dataclass
class Truth:
    model: cl.JointModel
    #: From a seed to a fleet's records.
    draw: Callable
    #: The pair's true unreliability early and late in life.
    levels: tuple[float, float]
    #: Of the fit.
    options: dict = field(default_factory=dict)


def pair(family, units, suspended, levels):
    fleet = Fleet(family, suspended)
    return Truth(fleet.model, lambda seed: fleet.draw(units, seed), levels)


def rare_part(copula, levels, failures=6, units=1000):
    """The parts a and c are 70 % suspended, and b has so many failures on average. Fleets with none are drawn again."""
    fleet = Fleet("clayton", 0.7)
    scale = fleet.limit / watch_limit(cl.Weibull(2, 1e5), 1 - failures / units) * 1e5
    a, c = fleet.model.margins.values()
    fleet.model = cl.JointModel({"a": a, "c": c, "b": cl.Weibull(2, scale)}, copula)

    def draw(seed):
        fleets = (fleet.draw(units, [*seed, attempt]) for attempt in range(100))
        return next(data for data in fleets if data.summary["failed"].min())

    return Truth(fleet.model, draw, levels)


def shock(units=1000):
    """Clayton, and a common cause of about an eighth of the failures."""
    fleet = Fleet("clayton", 0.6)
    fleet.model = cl.JointModel(fleet.model.margins, fleet.model.copula, shocks={("a", "b"): cl.Exponential(1e6)})
    return Truth(fleet.model, lambda seed: fleet.draw(units, seed), (1e-3, 0.3))


def precaution(units=1000, share=0.25):
    """Clayton, and at a share of the first failures the healthy part is replaced too."""
    fleet = Fleet("clayton", 0.6)

    def draw(seed):
        rng = np.random.default_rng(seed)
        lives, ends = fleet.model.sample(units, rng).to_numpy(), rng.uniform(0, fleet.limit, (units, 1))
        lives = np.where(rng.random((units, 1)) < share, lives.min(axis=1, keepdims=True), lives)
        return cl.Lifetimes(np.minimum(lives, ends), lives <= ends, ["a", "b"])

    return Truth(fleet.model, draw, (1e-3, 0.3), {"simultaneous": "precaution"})


#: The rare part b is joined to the others by a third of their tau.
WEAKER = cl.Gaussian(np.sin(np.pi / 2 * np.array([[1, 0.5, 0.17], [0.5, 1, 0.17], [0.17, 0.17, 1]])))
TRUTHS = {
    "student": lambda: pair("student", 1000, 0.4, (1e-3, 0.3)),
    "student, 90 % suspended": lambda: pair("student", 2000, 0.9, (1e-3, 0.05)),
    "gaussian": lambda: pair("gaussian", 1000, 0.4, (1e-3, 0.3)),
    "frank": lambda: pair("frank", 1000, 0.4, (1e-3, 0.3)),
    "shock": shock,
    "precaution": precaution,
    "rare part": lambda: rare_part(cl.Clayton(2, 3), (1e-3, 0.01)),
    "rare part, weakly joined": lambda: rare_part(WEAKER, (5e-4, 0.01)),
    "rare part, unrelated": lambda: rare_part({("a", "c"): cl.Clayton(2)}, (2e-4, 0.005)),
}
