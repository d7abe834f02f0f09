"""Warranty exports crossed at random with the other features, read and fitted with default options.

python benchmarks/crossed_warranty.py [--designs 100] [--first 0] [--units 6000] [--jobs 2] [--reports]

Designs of even number have the models of crossed_features.py, under several limits and with goodwill claims. Those of
odd number are three times as large, and have the complications of real claims, repeats and long lists of parts.

Estimates are flagged as in crossed_features.py. So is a 12-month forecast that lies over four standard errors from
what the fleet went on to claim, and likewise the count of the claims that are not yet reported.
"""

from functools import partial

import numpy as np
import pandas as pd
from claims_fleets import KM_A_YEAR, USAGE_SIGMA
from crossed_features import SCALE, Design, drawn_lives, main, misses, true_model, true_points
from crossed_fleets import CrossedFleet, Recipe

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
    return sales, usage_of(rng, kind, median, sigma)


def usage_of(rng, kind, median, sigma):
    asked = vehicles(rng, 300, median, sigma)
    survey = pd.DataFrame({"age (days)": asked["days"], "odometer (km)": np.ceil(asked["days"] * asked["rate"])})
    usage = {"survey": survey, "known mean": f"{median * np.exp(sigma**2 / 2):.0f} km/year", "all odometers": None}
    return usage.get(kind, "claims")


def any_model(rng, units):
    model, options, features = true_model(rng)
    kind, (warranty, most_days, most_km) = str(rng.choice(MILEAGES)), LIMITS[rng.integers(len(LIMITS))]
    features += [kind, warranty]
    if kind != "all odometers":
        # Groups cannot be declared where one usage rate serves them all, so the fit must find them.
        options.pop("groups", None)
    median, sigma, factor = rng.uniform(12_000, 25_000), rng.uniform(0.3, 0.7), 1.0
    fleet = vehicles(rng, units, median, sigma)
    lives = pd.DataFrame(KM * drawn_lives(rng, model, units, features), columns=list(model.components))
    if rng.random() < 0.25:
        factor, options["covariates"] = rng.uniform(0.5, 0.9), "climate"
        lives[fleet["climate"] == "hot"] *= factor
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
    return Design(data, options, features, partial(true_points, model, features, KM * factor), {"coming": coming})


def real_claims(rng, units):
    recipe = Recipe.at_random(rng)
    fleet, features = CrossedFleet(rng, recipe, units), recipe.features
    # Claims alone cannot show ageing by the calendar, and sales by month have no column for the climate.
    kinds = [kind for kind in MILEAGES if not (fleet.settings.clock and kind.startswith("sale"))]
    kind = str(rng.choice([kind for kind in kinds if recipe.hot == 1 or kind != "sales by month"]))
    features.append(kind)
    marked = bool(fleet.settings.campaign) and rng.random() < 0.7
    features += ["marked"] * marked
    claims = fleet.claims(marked, sale_dates=kind == "sales by month")
    reading = fleet.options | {"usage": usage_of(rng, kind, KM_A_YEAR, USAGE_SIGMA)}
    if fleet.settings.delay and rng.random() < 0.4:
        claims, reading["delay"] = claims.drop(columns="Reported date"), f"{fleet.settings.delay:g} days"
        features.append("median delay given")
    sales = fleet.monthly_sales() if kind == "sales by month" else fleet.sales(kind.endswith("odometers"))
    if kind == "some odometers":
        sales["Odometer (km)"] = sales["Odometer (km)"].where(rng.random(units) < 0.3)
    options = {"simultaneous": "precaution"} if recipe.at_once == "precaution" else {}
    if recipe.hot != 1:
        sales["climate"], options["covariates"] = np.where(fleet.in_the_heat, "hot", "cold"), "climate"
    truths = {"coming": fleet.coming(12), "unreported": fleet.unreported()}
    return Design(cl.read_lifetimes(claims, fleet=sales, **reading), options, features, recipe.true_points, truths)


def design(number, units):
    rng = np.random.default_rng([3, number])
    return real_claims(rng, 3 * units) if number % 2 else any_model(rng, units)


def misses_with_forecast(case, fit):
    found, checked = misses(case, fit)
    table = cl.forecast(fit)
    year = table.query("period == 12 and component == 'all'").iloc[0]
    counts = {"coming": year[["cumulative", "cumulative_low", "cumulative_high"]].tolist()}
    if waiting := table.attrs.get("unreported"):
        counts["unreported"] = [waiting["all"][key] for key in ("expected", "low", "high")]
    for name, (expected, *limits) in counts.items():
        low, high = expected + FOUR_ERRORS * (np.array(limits) - expected)
        if not low <= case.claims[name] <= high:
            found.append(f"claims {name}: {expected:.0f} ({low:.0f} to {high:.0f}) for {case.claims[name]:.0f}")
    return found, checked + len(counts)


if __name__ == "__main__":
    main(__doc__, design, misses_with_forecast, designs=100, units=6000)
