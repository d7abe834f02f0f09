"""Simulated fleets whose parts are replaced and fail again, and what each goes on to claim.

Each unit has a gamma frailty with mean 1 that multiplies the hazards of all its parts. Under renewal a replacement is
a new Weibull life, and under minimal repair the hazard goes on as if nothing had happened. Nothing here calls copulife.

    fleet = RepeatFleet(seed=1, minimal_repair=True, frailty=1.0)
    data = copulife.read_lifetimes(fleet.claims(), fleet=fleet.sales(), **fleet.options)
    fleet.coming(12)
"""

import numpy as np
import pandas as pd

YEAR, MONTH = 365.25, 365.25 / 12
LAST_DAY = pd.Timestamp("2026-06-30")
KM_A_YEAR, USAGE_SIGMA = 18_000, 0.55
#: In months and km.
WARRANTY, EXTENDED = (36, 60_000), (60, 100_000)


def failures(rng, ends, shapes, scales, frailty=0.0, minimal_repair=False, replacement=1.0, planned=np.inf):
    """The unit, part, age and kind (failed or not) of each replacement up to the units' `ends`.

    `scales` are by part, or by unit and part. A `replacement` lasts that many times as long as an original, and a part
    that reaches the `planned` age is replaced by a new one.
    """
    size, shapes = len(ends), np.asarray(shapes, dtype=float)
    frail = rng.gamma(1 / frailty, frailty, size) if frailty else np.ones(size)
    scales = np.broadcast_to(scales, (size, len(shapes)))
    unit, part = np.divmod(np.arange(size * len(shapes)), len(shapes))
    age, worn, found = np.zeros(len(unit)), np.zeros(len(unit)), []
    while len(unit):
        shape, scale = shapes[part], scales[unit, part] * (replacement if found else 1.0)
        with np.errstate(divide="ignore", over="ignore"):
            life = (
                scale * ((worn / scale) ** shape + rng.exponential(size=len(unit)) / frail[unit]) ** (1 / shape) - worn
            )
        failed = life < planned
        age, worn = age + np.minimum(life, planned), (worn + np.minimum(life, planned)) * failed * minimal_repair
        kept = age <= ends[unit]
        unit, part, age, worn = unit[kept], part[kept], age[kept], worn[kept]
        found.append((unit, part, age, failed[kept]))
    return tuple(np.concatenate(column) for column in zip(*found, strict=True))


def _dates(days):
    """The day on which each moment falls, for moments in days after the end of the last day."""
    return LAST_DAY + pd.to_timedelta(np.ceil(days), unit="D")


class RepeatFleet:
    """Vehicles sold evenly over four years, each driven at its own rate, with a pump and a seal under warranty."""

    parts, costs = ("pump", "seal"), np.array([640.0, 205.0])

    def __init__(self, seed, units=3000, shapes=(1.3, 1.2), scales=(100e3, 120e3), hot=1.0, **process):
        """Half the units are in a hot climate, where lives are `hot` times as long. `process` is as in `failures`."""
        rng = np.random.default_rng(seed)
        self.vins = np.char.add("SIM", np.char.zfill(np.arange(units).astype(str), 7))
        self.age = rng.uniform(0, 4 * YEAR, units)
        self.km_a_day = KM_A_YEAR / YEAR * np.exp(USAGE_SIGMA * rng.standard_normal(units))
        self.hot = np.arange(units) % 2 == 1
        scales = np.where(self.hot, hot, 1.0)[:, None] * scales
        self.unit, self.part, self.km, _ = failures(
            rng, self.expiry(EXTENDED) * self.km_a_day, shapes, scales, **process
        )
        self.days = self.km / self.km_a_day[self.unit]
        self.cost = rng.gamma(6, self.costs[self.part] / 6).round(2)
        self.repeat = pd.Series(self.unit * len(self.parts) + self.part).duplicated().to_numpy()

    def expiry(self, limits=WARRANTY):
        """The age in days at which each unit leaves a warranty."""
        return np.minimum(limits[0] * MONTH, limits[1] / self.km_a_day)

    @property
    def options(self):
        """For `read_lifetimes`, beside the tables."""
        return {"end_date": f"{LAST_DAY:%Y-%m-%d}", "warranty": f"{WARRANTY[0]} months, {WARRANTY[1]} km"}

    def sales(self, odometers=False, climate=False):
        table = pd.DataFrame({"VIN": self.vins, "Sale date": _dates(-self.age)})
        if odometers:
            table["Odometer (km)"] = np.ceil(self.age * self.km_a_day)
        if climate:
            table["Climate"] = np.where(self.hot, "hot", "mild")
        return table

    def claims(self):
        made = self.days <= np.minimum(self.age, self.expiry())[self.unit]
        table = {
            "VIN": self.vins[self.unit],
            "Part": np.array(self.parts)[self.part],
            "Repair date": _dates(self.days - self.age[self.unit]),
            "Odometer (km)": np.ceil(self.km),
            "Cost": self.cost,
        }
        return pd.DataFrame(table)[made].sort_values("Repair date", kind="stable", ignore_index=True)

    def coming(self, months, limits=WARRANTY):
        """The claims of the next so many months, their cost, and the repeats among them."""
        ahead = self.days - self.age[self.unit]
        due = (ahead > 0) & (ahead <= months * MONTH) & (self.days <= self.expiry(limits)[self.unit])
        return int(due.sum()), float(self.cost[due].sum()), int(self.repeat[due].sum())


class RepeatLog:
    """Machines that entered service over two years, with a dated row for each failure or planned replacement."""

    def __init__(self, seed, units=100, years=5, shapes=(1.6, 1.3), scales=(400.0, 600.0), **process):
        rng = np.random.default_rng(seed)
        self.age = np.floor(years * YEAR - rng.uniform(0, 2 * YEAR, units))
        self.unit, self.part, self.days, self.failed = failures(rng, self.age + YEAR, shapes, scales, **process)
        self.cost = rng.gamma(6, 100.0 * (1 + self.part) / 6).round(2)
        self.options = {"end_date": f"{LAST_DAY:%Y-%m-%d}"}

    def table(self):
        table = {
            "Machine": self.unit + 1,
            "Installation date": _dates(-self.age[self.unit]),
            "Component": pd.Categorical.from_codes(self.part, [f"part{j + 1}" for j in range(self.part.max() + 1)]),
            "Date": _dates(self.days - self.age[self.unit]),
            "Work type": pd.Categorical.from_codes(self.failed.astype(int), ["Planned", "Failure"]),
            "Cost": self.cost,
        }
        return pd.DataFrame(table)[self.days <= self.age[self.unit]].sort_values("Date", ignore_index=True)

    def machines(self):
        """The list of all units, which also has those without a row in the log."""
        return pd.DataFrame({"Machine": np.arange(len(self.age)) + 1, "Installation date": _dates(-self.age)})

    def coming(self, months):
        """The failures of the next so many months, up to 12, and their cost."""
        ahead = self.days - self.age[self.unit]
        due = (ahead > 0) & (ahead <= months * MONTH) & self.failed
        return int(due.sum()), float(self.cost[due].sum())
