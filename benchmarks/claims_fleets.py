"""Simulated warranty fleets with the complications of real claims, and what each fleet goes on to claim.

Vehicles are sold evenly over four years, and each is driven at its own lognormal rate. A pump and a seal have Weibull
lives under a Clayton copula. Claims exist within 36 months and 60,000 km, and only a part's first claim is made.
Nothing here calls copulife, so the truths do not rest on it.

    fleet = ClaimsFleet(seed=1, complications=["recent_batch", "season"])
    data = copulife.read_lifetimes(fleet.claims(), fleet=fleet.sales(), **fleet.options)
    fleet.coming(12, "pump"), fleet.share_failed(60_000)
"""

import dataclasses

import numpy as np
import pandas as pd

YEAR, MONTH = 365.25, 365.25 / 12
LAST_DAY = pd.Timestamp("2026-06-30")
PARTS, SHAPES, SCALES, COSTS = ("pump", "seal"), np.array([1.8, 1.5]), np.array([300e3, 420e3]), np.array([640, 205])
THETA = 1.0
KM_A_YEAR, USAGE_SIGMA = 18_000, 0.55
MEAN_KM_A_YEAR = KM_A_YEAR * np.exp(USAGE_SIGMA**2 / 2)
#: In months and km.
WARRANTY, EXTENDED = (36, 60_000), (60, 100_000)
#: The season is followed for so many days of a unit's life, which is past any warranty, in steps of a week.
_SEASON_AGES = np.arange(0, 6 * YEAR, 7.0)


@dataclasses.dataclass(frozen=True)
class Settings:
    """Days count back from the last day of the records."""

    #: Each is (from, to, factor): pumps sold between so many days ago have that factor on their hazard.
    batches: tuple = ()
    #: The pump's hazard swings by this share through the year, with its peak in mid July.
    season: float = 0.0
    #: The share of the pumps sold 500 to 680 days ago that a campaign replaced, between 120 and 240 days ago.
    campaign: float = 0.0
    #: Of the parts that would fail within a quarter past a unit's expiry, the share claimed in its last 45 days.
    surge: float = 0.0
    #: The median days from a repair to its report. The delay is lognormal, with a sigma of 0.8.
    delay: float = 0.0
    #: The share of each part that fails at 0 km.
    dead: float = 0.0
    #: A part's scale in km goes as the unit's rate to this power: 0 wears by distance, and 1 by the calendar.
    clock: float = 0.0


COMPLICATIONS = {
    "plain": {},
    "recent_batch": {"batches": ((150, 240, 5.0),)},
    "old_batch": {"batches": ((1000, 1090, 5.0),)},
    "design_change": {"batches": ((0, 548, 0.3),)},
    "campaign": {"campaign": 0.6},
    "season": {"season": 0.8},
    "surge": {"surge": 0.5},
    "delay": {"delay": 30.0},
    "dead_on_arrival": {"dead": 0.006},
    "calendar_ageing": {"clock": 1.0},
}


def settings_of(complications, **others):
    """The named complications together. `others` set fields of `Settings` directly."""
    found = {"batches": ()}
    for name in complications:
        own = COMPLICATIONS[name]
        found = found | own | {"batches": found["batches"] + own.get("batches", ())}
    return Settings(**found | others)


def _dates(days):
    """The day on which each moment falls, for moments in days after the end of the last day."""
    return LAST_DAY + pd.to_timedelta(np.ceil(days), unit="D")


class ClaimsFleet:
    """One seed gives the same vehicles under any complications. Ages are in days, in arrays of (units, parts)."""

    #: A subclass may have other parts. The first is the one that has the batches, the season and the campaign.
    parts, shapes, median_scales, mean_costs = PARTS, SHAPES, SCALES, COSTS

    def __init__(self, seed, complications=(), units=30_000, years=4, **others):
        self.settings = settings = settings_of(complications, **others)
        self.units, rng = units, np.random.default_rng(seed)
        size = units, len(self.parts)
        self.vins = np.char.add("SIM", np.char.zfill(np.arange(units).astype(str), 7))
        self.age = rng.uniform(0, years * YEAR, units)
        self.km_a_day = KM_A_YEAR / YEAR * np.exp(USAGE_SIGMA * rng.standard_normal(units))
        self.costs = rng.gamma(6, self.mean_costs / 6, size).round(2)
        self.delays = settings.delay * np.exp(0.8 * rng.standard_normal(size))
        self.factors = np.ones(size)
        for latest, earliest, factor in settings.batches:
            self.factors[(self.age >= latest) & (self.age < earliest), 0] *= factor
        self.scales = self.median_scales * (self.km_a_day[:, None] * YEAR / KM_A_YEAR) ** settings.clock
        self.lives = self._lives(rng)
        self.early = self._early_claims(rng)
        self.recalled = self._campaign(rng)

    def _uniforms(self, rng):
        frailty = rng.gamma(1 / THETA, size=(self.units, 1))
        return (1 + rng.exponential(size=(self.units, 2)) / frailty) ** (-1 / THETA)

    def _lives(self, rng):
        """Each part fails when its cumulative hazard reaches its own threshold, and the copula joins the thresholds."""
        thresholds = -np.log1p(-self._uniforms(rng)) / self.factors
        lives = self.scales * thresholds ** (1 / self.shapes) / self.km_a_day[:, None]
        if self.settings.season:
            lives[:, 0] = self._seasonal(lives[:, 0])
        return np.where(rng.random(lives.shape) < self.settings.dead, 0.0, lives)

    def _seasonal(self, lives):
        """The pumps' lives under the season. The cumulative hazard goes as the age to the shape, so the season is
        applied to that power, step by step."""
        swing, powers = self.settings.season, _SEASON_AGES ** self.shapes[0]
        needed = lives ** self.shapes[0]
        rows = np.flatnonzero(needed < (1 + swing) * powers[-1])
        day_of_year = LAST_DAY.dayofyear - self.age[rows, None] + (_SEASON_AGES[1:] + _SEASON_AGES[:-1]) / 2
        steps = np.diff(powers) * (1 + swing * np.cos(2 * np.pi * (day_of_year - 196) / YEAR))
        reached = np.cumsum(steps, axis=1)
        step = np.minimum((reached < needed[rows, None]).sum(axis=1), len(powers) - 2)
        at = np.arange(len(rows)), step
        power = powers[step + 1] - (reached[at] - needed[rows]) / steps[at] * np.diff(powers)[step]
        lives = lives.copy()
        lives[rows] = power ** (1 / self.shapes[0])
        return lives

    def expiry(self, limits=WARRANTY):
        """The age at which each unit leaves a warranty, as a column."""
        return np.minimum(limits[0] * MONTH, limits[1] / self.km_a_day)[:, None]

    def _early_claims(self, rng):
        """The age at which a part that would outlast the warranty is claimed all the same; otherwise infinite."""
        expiry, shape = self.expiry(), self.lives.shape
        claimed = (self.lives > expiry) & (self.lives < 1.25 * expiry) & (rng.random(shape) < self.settings.surge)
        return np.where(claimed, expiry - np.minimum(45, expiry) * rng.random(shape), np.inf)

    def _campaign(self, rng):
        """The age at which the campaign replaced a working part; otherwise infinite."""
        ages = np.full(self.lives.shape, np.inf)
        called = (self.age >= 500) & (self.age < 680) & (rng.random(self.units) < self.settings.campaign)
        ages[called, 0] = (self.age - rng.uniform(120, 240, self.units))[called]
        return np.where(ages < np.minimum(self.lives, self.early), ages, np.inf)

    def claim_ages(self, limits=WARRANTY):
        """Of each part's claim, past or to come; infinite without one. Other limits hold from now on, and without a
        rush before they end. A part that failed outside the warranty of its day is not claimed later."""
        ages = np.minimum(np.minimum(self.lives, self.early), self.recalled)
        own = np.where(ages <= self.expiry(), ages, np.inf)
        if limits == WARRANTY:
            return own
        now = self.age[:, None]
        later = np.where((self.lives > now) & (self.lives <= self.expiry(limits)), self.lives, np.inf)
        return np.where(own <= now, own, later)

    def every_claim(self, limits=WARRANTY):
        """The unit, the part and the age of each claim, past or to come."""
        ages = self.claim_ages(limits)
        unit, part = np.nonzero(np.isfinite(ages))
        return unit, part, ages[unit, part]

    # The tables that a maker has.

    @property
    def options(self):
        """For `read_lifetimes`, beside the tables."""
        return {"end_date": f"{LAST_DAY:%Y-%m-%d}", "warranty": f"{WARRANTY[0]} months, {WARRANTY[1]} km"}

    def sales(self, odometers=False):
        """A row for each vehicle."""
        table = pd.DataFrame({"VIN": self.vins, "Sale date": _dates(-self.age)})
        if odometers:
            table["Odometer (km)"] = np.ceil(self.age * self.km_a_day)
        return table

    def monthly_sales(self):
        """To go with `claims(sale_dates=True)`."""
        counts = _dates(-self.age).strftime("%Y-%m").value_counts().sort_index()
        return pd.DataFrame({"Month": counts.index, "Units sold": counts.to_numpy()})

    def claims(self, marked=False, sale_dates=False):
        """Those reported so far. With `marked`, a column tells campaign work from repairs."""
        unit, part, age = self.every_claim()
        reported = age + self.delays[unit, part] <= self.age[unit]
        unit, part, age = unit[reported], part[reported], age[reported]
        table = pd.DataFrame({"VIN": self.vins[unit], "Part": np.array(self.parts)[part]})
        if sale_dates:
            table["Sale date"] = _dates(-self.age[unit])
        table["Repair date"] = _dates(age - self.age[unit])
        if self.settings.delay:
            table["Reported date"] = _dates(age + self.delays[unit, part] - self.age[unit])
        table["Odometer (km)"], table["Cost"] = np.ceil(age * self.km_a_day[unit]), self.costs[unit, part]
        if marked:
            table["Claim type"] = np.where(age == self.recalled[unit, part], "campaign", "repair")
        return table.sort_values("Repair date", kind="stable", ignore_index=True)

    def nevada(self, part="pump"):
        """One part's claims by month of sale and of repair."""
        claims = self.claims(sale_dates=True).query("Part == @part")
        sales = self.monthly_sales()
        returns = pd.crosstab(claims["Sale date"].dt.strftime("%Y-%m"), claims["Repair date"].dt.strftime("%Y-%m"))
        returns = returns.reindex(index=sales["Month"], columns=sales["Month"], fill_value=0).rename_axis(columns=None)
        return sales.join(returns.where(np.triu(np.ones(returns.shape, dtype=bool))), on="Month")

    # The truths.

    def _is(self, part, positions):
        return slice(None) if part == "all" else positions == self.parts.index(part)

    def coming(self, months, part="all", limits=WARRANTY, cost=False):
        """The repairs that the units sold so far will claim within so many months, or their cost."""
        unit, which, age = self.every_claim(limits)
        ahead = age - self.age[unit]
        amounts = ((ahead > 0) & (ahead <= months * MONTH)) * (self.costs[unit, which] if cost else 1)
        return float(amounts[self._is(part, which)].sum())

    def unreported(self, part="all"):
        """The repairs that have been made and are not yet reported. A campaign's work is no repair."""
        unit, which, age = self.every_claim()
        ahead = age - self.age[unit]
        waiting = (ahead <= 0) & (ahead + self.delays[unit, which] > 0) & (age != self.recalled[unit, which])
        return int(waiting[self._is(part, which)].sum())

    def share_failed(self, km, system="series"):
        """The mean over this fleet's units, for a part, "series" or "parallel". The season is left out."""
        worn = -np.expm1(-self.factors * (km / self.scales) ** SHAPES)
        both_worn = ((worn**-THETA).sum(axis=1) - 1) ** (-1 / THETA)
        alive = 1 - self.settings.dead
        each = 1 - alive * (1 - worn)
        either = 1 - alive**2 * (1 - worn.sum(axis=1) + both_worn)
        shares = {"series": either, "parallel": each.sum(axis=1) - either, **dict(zip(PARTS, each.T, strict=True))}
        return float(shares[system].mean())
