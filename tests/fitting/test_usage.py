import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import codes, reference, warned

import copulife as cl

NAMES = {"median_km_a_year": "usage.median", "usage_sigma": "usage.sigma"}


def series_failed(values, km):
    """Two Weibulls under Clayton's copula, from the textbook."""
    u, v = (-np.expm1(-((km / values[f"{part}.scale"]) ** values[f"{part}.shape"])) for part in ("pump", "seal"))
    return u + v - (u ** -values["theta"] + v ** -values["theta"] - 1) ** (-1 / values["theta"])


@pytest.mark.parametrize(("fit", "key"), [("measured", "fit_with_odometers"), ("dated", "fit_with_sale_dates_only")])
def test_reference_fits(fleet, fit, key):
    fit, wanted = getattr(fleet, fit), fleet.reference[key]
    for name, value in wanted["estimate"].items():
        assert fit.parameters.loc[NAMES.get(name, name), "estimate"] == pytest.approx(
            value, abs=0.2 * wanted["se"][name]
        )
    curve = cl.SystemReliability(None, fit).curve(wanted["km"])
    assert (abs(curve["unreliability"] - wanted["series_unreliability"]) < 0.2 * np.array(wanted["series_se"])).all()
    assert curve["extrapolated"].tolist() == [False, True]


def test_standard_errors(fleet):
    wanted = fleet.reference["fit_with_odometers"]["se"]
    assert fleet.measured.parameters["se"][list(wanted)].tolist() == pytest.approx(list(wanted.values()), rel=0.002)
    # The Hessian of a likelihood written out by hand, with 80 Gauss-Legendre nodes for each age.
    by_hand = {
        "pump.shape": 0.080249,
        "seal.scale": 47960,
        "theta": 0.06849,
        "usage.median": 665.83,
        "usage.sigma": 0.022743,
    }
    assert fleet.dated.parameters["se"][list(by_hand)].tolist() == pytest.approx(list(by_hand.values()), rel=0.002)


def test_the_chance_of_no_claim_is_the_integral_across_the_kink(fleet):
    joint, values = fleet.dated._groups[0].best.joint(), fleet.dated.parameters["estimate"]
    grid, rate = joint.observation.grid, stats.lognorm(values["usage.sigma"], scale=values["usage.median"])
    found = joint.terms(joint.coordinates.start)[joint.observation.known.rows :]
    for cell in (20, len(found) // 2, len(found) - 1):
        age = np.exp(grid.log_ages[cell])
        below = integrate.quad(
            lambda r, age=age: series_failed(values, r * age) * rate.pdf(r), 0, 60_000 / age, points=[1e4, 5e4]
        )[0]
        assert -np.expm1(found[cell]) == pytest.approx(
            below + rate.sf(60_000 / age) * series_failed(values, 6e4), rel=1e-6
        )


@pytest.mark.slow
def test_a_survey_a_known_mean_and_some_odometers_narrow_the_same_curve(fleet):
    band = cl.SystemReliability(None, fleet.dated).curve([60_000]).iloc[0]
    some = fleet.odometers.assign(
        **{"Odometer (km)": fleet.odometers["Odometer (km)"].mask(np.arange(12_000) % 10 > 0)}
    )
    known = fleet.fit(usage="13000 miles/year")
    for fit in (fleet.fit(usage=fleet.survey), known, fleet.fit(fleet=some)):
        own = cl.SystemReliability(None, fit).curve([60_000]).iloc[0]
        assert band["ci_low"] < own["reliability"] < band["ci_high"]
        assert own["ci_high"] - own["ci_low"] < band["ci_high"] - band["ci_low"]
    median, sigma = known.parameters["estimate"][["usage.median", "usage.sigma"]]
    assert median * np.exp(sigma**2 / 2) == pytest.approx(13_000 * 1.609344)
    assert codes(fleet.dated)[0] == "usage-assumed" and "17,200 km a year" in fleet.dated.warnings[0]
    slow = pd.read_csv(fleet.survey) * [1, 0.5]
    assert warned(fleet.fit(usage=slow), "survey-conflict")


def test_with_every_odometer_the_rate_is_a_fit_of_its_own(fleet):
    found = fleet.fit(fleet=fleet.odometers, usage="claims").parameters["estimate"]
    days = (pd.Timestamp("2026-06-30") - pd.to_datetime(fleet.odometers["Sale date"])).dt.days
    logs = np.log(fleet.odometers["Odometer (km)"] / days * 365.25)
    assert found[["usage.median", "usage.sigma"]].tolist() == pytest.approx([np.exp(logs.mean()), logs.std()], rel=2e-3)
    assert found[:5].tolist() == pytest.approx(fleet.measured.parameters["estimate"][:5].tolist(), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "margin"),
    [("student", "lognormal"), ("gumbel180", "weibull(shape=1.6)"), ("clayton", "spline"), ("frank", "normal")],
)
def test_other_copulas_and_margins(fleet, family, margin):
    fit = cl.fit(fleet.dated.data, families=family, margins=margin)
    assert fit.model._dependent and fit.parameters.loc["usage.median", "se"] > 0
    assert cl.SystemReliability(None, fit).cdf(60_000) == pytest.approx(0.083, abs=0.015)


@pytest.mark.slow
def test_covariates_reach_the_units_of_unknown_mileage(fleet):
    """Half the claims of one plant are taken away."""
    sales = fleet.sales.assign(plant=np.where(np.arange(12_000) % 2, "a", "b"))
    claims = fleet.claims.merge(sales)
    claims = claims[(claims["plant"] == "a") | (claims["VIN"].str[1:].astype(int) % 4 == 0)][fleet.claims.columns]
    data = fleet.read(claims, sales)
    assert "'plant'" in warned(cl.fit(data, families="clayton", margins="weibull"), "unused-covariate")
    fit = cl.fit(data, families="clayton", margins="weibull", covariates="plant")
    a, b = (cl.SystemReliability(None, fit, {"plant": plant}).cdf(60_000) for plant in "ab")
    made = claims.merge(sales).groupby("plant")["VIN"].nunique()
    assert b / a == pytest.approx(made["b"] / made["a"], rel=0.1)
    assert cl.forecast(fit)["cumulative"].iloc[-1] == pytest.approx(177 * len(claims) / 687, rel=0.05)


def test_months_in_service(fleet, tmp_path):
    values, months = fleet.dated.parameters["estimate"], cl.SystemReliability(None, fleet.dated).in_months()
    rate = stats.lognorm(values["usage.sigma"], scale=values["usage.median"])
    curve = months.curve([24, 37])
    assert curve["unreliability"][0] == pytest.approx(rate.expect(lambda r: series_failed(values, 2 * r)), rel=1e-6)
    assert curve["extrapolated"].tolist() == [False, True] and curve.attrs["unit"] == "months"
    assert months.cdf(months.b_life(5)) == pytest.approx(0.05)

    # The band against the delta method by hand, on the covariance that the model file holds.
    fleet.dated.model.save(tmp_path / "model.json")
    loaded = cl.load_model(tmp_path / "model.json")
    assert loaded == fleet.dated.model and cl.SystemReliability(None, loaded).in_months().curve([24, 37]).equals(curve)
    names, (z, weights) = values.index.drop(["tau", "lower_tail", "upper_tail"]), np.polynomial.hermite_e.hermegauss(40)

    def log_hazard(at):
        failed = series_failed(at, 2 * at["usage.median"] * np.exp(at["usage.sigma"] * z)) @ weights / weights.sum()
        return np.log(-np.log1p(-failed))

    slopes = [
        (log_hazard({**values, n: values[n] * (1 + 1e-6)}) - log_hazard(values)) / values[n] / 1e-6 for n in names
    ]
    error = np.sqrt(slopes @ loaded._ensemble.members[0].covariance @ slopes)
    assert np.log(np.log(curve["ci_low"][0]) / np.log(curve["ci_high"][0])) == pytest.approx(2 * 1.97 * error, rel=0.01)
    assert cl.SystemReliability(None, fleet.measured).in_months().cdf(24) == pytest.approx(months.cdf(24), rel=0.02)
    with pytest.raises(cl.DataError, match="usage rate"):
        cl.SystemReliability(None, cl.JointModel({"a": cl.Weibull(1, 1)})).in_months()


@pytest.mark.slow
def test_bootstrap(fleet):
    data = fleet.read(components=["pump"], usage=fleet.survey)
    fit = cl.fit(data, margins="weibull")
    again = fit.bootstrap(40)
    assert (again.parameters["se"] / fit.parameters["se"]).between(0.65, 1.4).all()
    last = cl.forecast(again).iloc[-1]
    assert last["cumulative_low"] < 92 < last["cumulative_high"]


@pytest.mark.parametrize(
    "call",
    [
        lambda data: cl.fit(data, method="ranks"),
        lambda data: cl.fit(data, groups=[["pump"], ["seal"]]),
        lambda data: cl.fit_margin(data.select("pump")),
        lambda data: cl.goodness_of_fit(cl.fit(data, families="clayton", margins="weibull")),
        lambda data: cl.tail_coefficient(data),
        cl.pseudo_observations,
        cl.Lifetimes.to_frame,
    ],
)
def test_what_would_leave_out_the_unknown_mileages_is_refused(fleet, call):
    with pytest.raises(cl.DataError, match=r"mileage|odometer"):
        call(fleet.dated.data)


@pytest.mark.parametrize(("key", "per_year"), [("vehicle_field", 365.25 / 365), ("device_d", 365.25 / 7)])
def test_published_usage_data(real_data, key, per_year):
    wanted = reference("forecasts.json")[key]
    table = pd.read_csv(real_data / wanted["file"])
    if key == "device_d":
        table = table.drop(columns="mode").assign(cycles=table["cycles"].where(table["event"] == 1))
    fit = cl.fit(cl.read_lifetimes(table, usage="claims"), margins="weibull")
    shape, scale, median, sigma = fit.parameters["estimate"]
    found = {"shape": shape, "scale": scale, "rate_mu": np.log(median / per_year), "rate_sigma": sigma}
    for name, value in found.items():
        assert value == pytest.approx(wanted["joint"]["estimate"][name], abs=0.01 * wanted["joint"]["se"][name])
    assert fit.ranking["loglik"].item() == pytest.approx(wanted["joint"]["loglik"], abs=0.05)
    assert fit.parameters.loc["life.shape", "se"] == pytest.approx(wanted["joint"]["se"]["shape"], rel=0.01)


def test_the_usage_rate_is_a_column_where_every_odometer_is_known(fleet):
    assert not warned(fleet.measured, "unused-covariate")
    rates = fleet.measured.data._records.table.column("usage rate")
    assert rates[0] == pytest.approx(46_070 / 864 * 365.25)
    slow = fleet.odometers["VIN"][rates < 15_000]
    data = fleet.read(fleet.claims[~fleet.claims["VIN"].isin(slow)], fleet.odometers)
    options = {"families": "clayton", "margins": "weibull"}
    assert "'usage rate'" in warned(cl.fit(data, covariates=[], **options), "unused-covariate")


def test_vuong_s_test_tells_the_true_tail_from_none(fleet):
    fit = cl.fit(fleet.dated.data, families=["clayton", "frank"], margins="weibull")
    assert fit.tests.loc["vuong", "conclusion"] == "Clayton fits better than Frank."
