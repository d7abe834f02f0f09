"""Regressions against R's survreg, a separate likelihood, and Meeker and Escobar's published values."""

import dataclasses
import math

import pandas as pd
import pytest
from support import reference, warned

import copulife as cl
from copulife.fitting.search.joint import joint_maximum

REFERENCE = reference("regression.json")
#: The reference's names for coefficients.
NAMES = {
    "activation_ev": "arrhenius(celsius)",
    "log_stress": "log(kv_per_mm)",
    "cage1": "cage[1]",
    "cage2": "cage[2]",
    "base_d": "base[D]",
    "adult": "type[adult]",
}


def ours(fit, key):
    """A parameter and its standard error, as the reference writes it."""
    table = fit.parameters
    if key in ("theta", "tau"):
        return table.loc[key, ["estimate", "se"]].tolist()
    if key.startswith("rho."):
        name = "rho[{},{}]".format(*key.split(".")[1:])
        return table.loc[name if name in table.index else "theta", ["estimate", "se"]].tolist()
    component, _, name = key.rpartition(".")
    component = component or fit.data.components[0]
    if fit.model.margins[component].family == "weibull" and name in ("intercept", "sigma"):
        value, se = table.loc[f"{component}.{'scale' if name == 'intercept' else 'shape'}", ["estimate", "se"]]
        return (math.log(value), se / value) if name == "intercept" else (1 / value, se / value**2)
    name = "mu" if name == "intercept" else NAMES.get(name, name)
    return table.loc[f"{component}.{name}", ["estimate", "se"]].tolist()


def check(fit, stated):
    family = fit.model.copula.family
    assert fit.ranking.set_index("family").loc[family, "loglik"] == pytest.approx(stated["loglik"], abs=2e-3)
    for key, value in stated["estimate"].items():
        if key.startswith("series_reliability"):
            system = cl.SystemReliability(None, fit, conditions={"celsius": 180})
            found = system.sf(float(key.split(".")[-1][:-1]))
        else:
            found, se = ours(fit, key)
            assert se == pytest.approx(stated["se"][key], rel=0.02), key
        assert found == pytest.approx(value, abs=0.02 * stated["se"][key]), key


def records(folder, case):
    frame = pd.read_csv(folder / REFERENCE[case]["file"])
    # The reference's base levels are not the first in sorted order.
    if case == "bleed_systems":
        frame["base"] = frame["base"].replace("Other", "A")
    if case == "retinopathy_separate":
        frame["type"] = frame["type"].replace("juvenile", "a")
    return cl.read_lifetimes(frame[frame["kv_per_mm"] < 361] if case == "mylar_below_361" else frame)


TERMS = {
    "device_a": "arrhenius(celsius)",
    "ic_device": "arrhenius(celsius)",
    "mylar_below_361": "log(kv_per_mm)",
    "mylar_all": "log(kv_per_mm)",
    "bleed_systems": "base",
}


@pytest.mark.slow
@pytest.mark.parametrize(("case", "family"), [(case, family) for case in TERMS for family in REFERENCE[case]["fits"]])
def test_one_life(real_data, case, family):
    check(
        cl.fit(records(real_data, case), margins=family, covariates=TERMS[case], method="ifm"),
        REFERENCE[case]["fits"][family],
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["independence", "clayton", "frank"])
@pytest.mark.parametrize(
    ("case", "terms"),
    [("retinopathy_separate", "type"), ("titan_no_covariates", None), ("titan_cage", "category(cage)")],
)
def test_under_a_copula(real_data, case, terms, family):
    name = family if family == "independence" else f"{family}180"
    fit = cl.fit(records(real_data, case), families=name, margins="weibull", method="full", covariates=terms)
    check(fit, REFERENCE[case]["fits"][family])


@pytest.mark.long
@pytest.mark.parametrize(("case", "family"), [("independent", "independence"), ("matrix", "gaussian")])
def test_motorettes(real_data, case, family):
    options = {"margins": "lognormal", "method": "full", "covariates": "arrhenius(celsius)"}
    fit = cl.fit(real_data / "classh_motorettes.csv", families=family, **options)
    check(fit, REFERENCE["motorettes_arrhenius"]["fits"][case])
    curve = cl.SystemReliability(None, fit, {"celsius": 180}).curve([8000])
    assert curve["extrapolated"][0] and curve["ci_high"][0] - curve["ci_low"][0] > 0.3


@pytest.mark.slow
def test_motorettes_with_one_correlation(real_data):
    """Three components always get a matrix, so this model is reached through the joint likelihood."""
    options = {"margins": "lognormal", "method": "full", "covariates": "arrhenius(celsius)"}
    start = cl.fit(real_data / "classh_motorettes.csv", families="independence", **options)._groups[0].best
    joint = dataclasses.replace(start, copula=cl.Gaussian(0.4, 3)).joint()
    found, stated = joint_maximum(joint), REFERENCE["motorettes_arrhenius"]["fits"]["exchangeable"]
    assert found.value == pytest.approx(stated["loglik"], abs=2e-3)
    assert joint.coordinates.parts(found.x).copula.rho == pytest.approx(stated["estimate"]["rho.turn.phase"], abs=2e-3)


def test_published_values(real_data):
    device, stated = (
        cl.fit(real_data / "device_a.csv", margins="lognormal", covariates="arrhenius(celsius)"),
        REFERENCE["device_a"]["published"]["lognormal"],
    )
    for key in ("intercept", "activation_ev", "sigma"):
        assert ours(device, key) == pytest.approx((stated[key], stated["se"][key]), rel=2e-3)
    cold, warm = (cl.SystemReliability(None, device, {"celsius": celsius}) for celsius in (10, 60))
    assert cold.cdf(10_000) == pytest.approx(stated["F_10000h_at_10C"]["estimate"], rel=1e-3)
    b10 = warm.lives([10]).loc["B10"]
    assert b10["estimate"] == pytest.approx(stated["b10_at_60C"]["estimate"], rel=1e-4)
    # Ours are widened for the few failures, so they hold the published Wald limits.
    assert (
        0.85
        < b10["ci_low"] / stated["b10_at_60C"]["ci95"][0]
        < 1
        < b10["ci_high"] / stated["b10_at_60C"]["ci95"][1] * 1.05
        < 1.2
    )
    circuits = cl.fit(real_data / "ic_device.csv", margins="lognormal", covariates="arrhenius(celsius)")
    stated = REFERENCE["ic_device"]["published"]["lognormal"]["b1_at_100C"]
    assert cl.SystemReliability(None, circuits, {"celsius": 100}).b_life(1) == pytest.approx(
        stated["estimate"], rel=2e-3
    )


def test_the_checks_reject_what_the_literature_rejects(real_data):
    bleed = cl.fit(real_data / "bleed_systems.csv", margins="weibull", covariates="base")
    assert bleed.tests["statistic"].tolist() == pytest.approx([2 * (228.8956096 - 105.3021926 - 119.0209654)], abs=1e-3)
    assert "--by base" in warned(bleed, "levels-differ")
    bent, straight = (
        cl.fit(records(real_data, case), margins="lognormal", covariates="log(kv_per_mm)")
        for case in ("mylar_all", "mylar_below_361")
    )
    assert "log(kv_per_mm)" in warned(bent, "levels-differ")
    assert not warned(straight, "levels-differ")


@pytest.mark.parametrize(("name", "term"), [("titan_blades", "category(cage)"), ("device_a", "arrhenius(celsius)")])
def test_the_cause_is_named_unasked(real_data, name, term):
    fit = cl.fit(real_data / f"{name}.csv", families="independence", margins="weibull")
    assert f"--covariates '{term}'" in warned(fit, "unused-covariate")
