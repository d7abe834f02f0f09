"""Warranty exports crossed at random with the other features, read and fitted with default options.

python benchmarks/crossed_warranty.py [--designs 100] [--first 0] [--units 6000] [--jobs 2]

Estimates are flagged as in crossed_features.py. So is a 12-month forecast that lies over four standard errors from
what the fleet went on to claim.
"""

import numpy as np
import pandas as pd
from crossed_features import SCALE, Design, main, misses, true_model, with_early_defects

import copulife as cl

#: The models' lives are near `SCALE`. This makes them about 150,000 km.
KM = 150_000 / SCALE
YEAR, LAST_DAY = 365.25, pd.Timestamp("2025-12-31")
#: As typed, in days and in km.
LIMITS = [("36 months, 60000 km", 3 * YEAR, 60_000), ("36 months", 3 * YEAR, np.inf), ("80000 km", np.inf, 80_000)]
MILEAGES = ["all odometers", "some odometers", "sale dates", "sales by month", "survey", "known mean"]
#: A forecast's 95 % limits lie 1.96 standard errors away.
FOUR_ERRORS = 4 / 1.96


def dates(days_from_now):
    return (LAST_DAY + pd.to_timedelta(np.ceil(days_from_now), unit="D")).dt.strftime("%Y-%m-%d")


def vehicles(rng, units, median, sigma):
    """Sold evenly over five years, each driven at its own rate."""
    return pd.DataFrame(
        {
            "VIN": [f"SIM{i:07d}" for i in range(units)],
            "climate": rng.choice(["hot", "cold"], units),
            "days": rng.integers(1, 5 * YEAR, units),
            "rate": median / YEAR * np.exp(sigma * rng.standard_normal(units)),
        }
    )


def what_the_maker_knows(rng, kind, fleet, median, sigma):
    """The fleet list, and the options that say where the usage rate comes from."""
    sales = fleet[["VIN", "climate"]].assign(**{"Sale date": dates(-fleet["days"])})
    if kind.endswith("odometers"):
        read = rng.random(len(fleet)) < (1 if kind == "all odometers" else 0.3)
        sales["Odometer (km)"] = np.ceil(fleet["days"] * fleet["rate"]).where(read)
    if kind == "sales by month":
        months = sales.assign(Month=sales["Sale date"].str[:7])
        sales = months.groupby(["Month", "climate"]).size().rename("Units sold").reset_index()
    asked = vehicles(rng, 300, median, sigma)
    survey = pd.DataFrame({"age (days)": asked["days"], "odometer (km)": np.ceil(asked["days"] * asked["rate"])})
    usage = {"survey": survey, "known mean": f"{median * np.exp(sigma**2 / 2):.0f} km/year", "all odometers": None}
    return sales, usage.get(kind, "claims")


def design(number, units):
    rng = np.random.default_rng([3, number])
    model, options = true_model(rng)
    kind, (warranty, most_days, most_km) = str(rng.choice(MILEAGES)), LIMITS[rng.integers(len(LIMITS))]
    features, factors = [f"{len(model.components)} components", kind, warranty], (1.0,)
    features += ["groups"] * bool(options) + ["factor"] * isinstance(model.copula, cl.FactorCopula)
    if kind != "all odometers":
        # Groups cannot be declared where one usage rate serves them all, so the fit must find them.
        options = {}
    if rng.random() < 0.12:
        model = with_early_defects(model)
        features.append("mixture")
    median, sigma = rng.uniform(12_000, 25_000), rng.uniform(0.3, 0.7)
    fleet, lives = vehicles(rng, units, median, sigma), KM * model.sample(units, rng)
    if rng.random() < 0.25:
        factors, options["covariates"] = (1.0, rng.uniform(0.5, 0.9)), "climate"
        lives[fleet["climate"] == "hot"] *= factors[1]
        features.append("covariate")
    failures = fleet.join(lives).melt(list(fleet), var_name="Part", value_name="km")
    failures["age"] = failures["km"] / failures["rate"]
    failures["from now"] = failures["age"] - failures["days"]
    covered = (failures["age"] <= most_days) & (failures["km"] <= most_km)
    goodwill = 0.1 if rng.random() < 0.2 else 0.0
    features += ["goodwill"] * bool(goodwill)
    paid = failures[(covered | (rng.random(len(failures)) < goodwill)) & (failures["from now"] <= 0)]
    claims = paid[["VIN", "Part"]].assign(
        **{"Repair date": dates(paid["from now"]), "Odometer (km)": np.ceil(paid["km"])}
    )
    if kind == "sales by month":
        claims = claims.assign(climate=paid["climate"], **{"Sale date": dates(-paid["days"])})
    sales, usage = what_the_maker_knows(rng, kind, fleet, median, sigma)
    data = cl.read_lifetimes(claims, fleet=sales, end_date=f"{LAST_DAY:%Y-%m-%d}", warranty=warranty, usage=usage)
    coming = int((covered & failures["from now"].between(0, YEAR, inclusive="right")).sum())
    return Design(model, data, options, features, tuple(KM * factor for factor in factors), coming)


def misses_with_forecast(case, fit):
    found, checked = misses(case, fit)
    year = cl.forecast(fit).query("period == 12 and component == 'all'").iloc[0]
    limits = year["cumulative"] + FOUR_ERRORS * (year[["cumulative_low", "cumulative_high"]] - year["cumulative"])
    if not limits.iloc[0] <= case.coming_claims <= limits.iloc[1]:
        found.append(
            f"claims in 12 months: {year['cumulative']:.0f} ({limits.iloc[0]:.0f} to {limits.iloc[1]:.0f}) "
            f"for {case.coming_claims}"
        )
    return found, checked + 1


if __name__ == "__main__":
    main(__doc__, design, misses_with_forecast, designs=100, units=6000)
