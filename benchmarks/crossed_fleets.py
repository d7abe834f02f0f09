"""The simulated fleets of claims_fleets.py with any parts and copula, failures at once, a climate and repeats."""

import dataclasses
from functools import cached_property

import numpy as np
from claims_fleets import COMPLICATIONS, WARRANTY, ClaimsFleet
from crossed_features import copula, unusual, with_precaution

import copulife as cl

#: The mean km to a shock that takes the first two parts.
SHOCK = 6e6
#: The mileages at which curves are checked.
CHECKED = np.array([20_000, 45_000])
#: The true curves are those of a fleet with so many lives. A share is known to a tenth from a hundred failures.
TRUE_LIVES, LEAST_FAILURES = 2_000_000, 100


@dataclasses.dataclass(frozen=True)
class Recipe:
    shapes: np.ndarray
    scales: np.ndarray
    copula: cl.Copula
    #: Those of claims_fleets.py.
    complications: list
    #: "shock", "precaution" or "".
    at_once: str
    rare: bool
    repeats: bool
    #: Lives are so many times as long on the half of the units that are in a hot climate.
    hot: float

    @classmethod
    def at_random(cls, rng):
        parts = rng.choice([2, 2, 3, 4, 30])
        shapes = rng.uniform(1.1, 2.2, parts)
        # The cumulative hazards at the limit of the warranty. On a long list they fall as a power of the part's rank.
        hazards = rng.uniform(0.04, 0.15, parts) if parts < 30 else 0.08 * np.arange(1, parts + 1) ** -1.4
        rare = parts < 30 and rng.random() < 0.25
        hazards[-1] = 0.0007 if rare else hazards[-1]
        joint = copula(rng, parts) if parts < 30 else cl.Clayton(rng.uniform(0.2, 1), parts, rotation=180)
        complications = rng.choice(list(COMPLICATIONS)[1:], rng.integers(1, 4), replace=False).tolist()
        at_once = str(rng.choice(["", "shock", "precaution"], p=[0.55, 0.3, 0.15]))
        if parts == 30 and at_once == "precaution":
            # A precaution sends a long list to the general search, which takes many minutes.
            at_once = "shock"
        repeats, hot = rng.random() < 0.35, rng.uniform(0.6, 0.9) if rng.random() < 0.2 else 1.0
        return cls(shapes, WARRANTY[1] * hazards ** (-1 / shapes), joint, complications, at_once, rare, repeats, hot)

    @property
    def parts(self):
        return tuple(f"part{j:02}" for j in range(len(self.shapes)))

    @property
    def features(self):
        others = {
            self.at_once: self.at_once,
            "rare part": self.rare,
            "repeats": self.repeats,
            "covariate": self.hot < 1,
        }
        named = [name for name, present in others.items() if present]
        return [f"{len(self.shapes)} components", *unusual([self.copula]), *self.complications, *named]

    @cached_property
    def _true_km(self):
        """By part, in the hot climate. A curve is the mean over the year, so the season is left out."""
        fleet = CrossedFleet(0, self, TRUE_LIVES // len(self.parts), season=0.0)
        km = fleet.true_lives * fleet.km_a_day[:, None]
        return dict(zip(self.parts, km[fleet.in_the_heat].T, strict=True))

    def true_points(self, system):
        lives = system._weakest(self._true_km)
        failures = np.sum(lives <= CHECKED[:, None], axis=1)
        known = failures >= LEAST_FAILURES
        return CHECKED[known], failures[known] / len(lives)


class CrossedFleet(ClaimsFleet):
    def __init__(self, seed, recipe, units, **others):
        self.recipe, self.parts = recipe, recipe.parts
        self.shapes, self.median_scales = recipe.shapes, recipe.scales
        self.mean_costs = np.linspace(600, 100, len(self.parts))
        self.in_the_heat = (np.arange(units) % 2 == 0) | (recipe.hot == 1)
        self.climate = np.where(self.in_the_heat, recipe.hot, 1.0)[:, None]
        rng = np.random.default_rng(seed)
        super().__init__(rng, recipe.complications, units, **others)
        self.repeats = self._repeats(rng) if recipe.repeats else []

    def _uniforms(self, rng):
        return self.recipe.copula.sample(self.units, rng)

    def _lives(self, rng):
        self.scales = self.scales * self.climate
        lives = self.true_lives = super()._lives(rng)
        if self.recipe.at_once == "shock":
            shocks = rng.exponential(SHOCK, (self.units, 1)) * self.climate / self.km_a_day[:, None]
            lives[:, :2] = np.minimum(lives[:, :2], shocks)
        return with_precaution(rng, lives) if self.recipe.at_once == "precaution" else lives

    def _repeats(self, rng):
        """Each claim begins a new life, with its unit's scale and batch, and independent of all others."""
        found, (unit, part, age) = [], super().every_claim()
        while len(unit):
            thresholds = rng.exponential(size=len(unit)) / self.factors[unit, part]
            age = age + self.scales[unit, part] * thresholds ** (1 / self.shapes[part]) / self.km_a_day[unit]
            covered = age <= self.expiry()[unit, 0]
            unit, part, age = unit[covered], part[covered], age[covered]
            found.append((unit, part, age))
        return found

    def every_claim(self, limits=WARRANTY):
        return tuple(map(np.concatenate, zip(super().every_claim(limits), *self.repeats, strict=True)))
