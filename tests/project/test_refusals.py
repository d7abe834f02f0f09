"""Each refusal of _refusals.py is raised where users meet it, and names its remedy."""

import os
import re

import numpy as np
import pandas as pd
import pytest
from support import DATASETS, WarrantyFleet, arrays, fleet

import copulife as cl
from copulife import _refusals
from copulife.cli import app
from copulife.copulas.label import Label
from copulife.empirical.copula_graphic import own_lives

NAMED = {"families": "clayton", "margins": "weibull"}
LIVES = arrays(fleet(cl.Clayton(2), 120))[0]
CLIMATES = pd.DataFrame({"climate": ["cold", "hot"] * 60})
WARRANTY = WarrantyFleet()


def until(ends, lives=LIVES, **options):
    return cl.Lifetimes(np.minimum(lives, ends), ~(lives > ends), ["a", "b"], **options)


def plain(**options):
    return until(900, **options)


def first_failures(**options):
    return until(LIVES.min(axis=1, keepdims=True), **options)


def first_failures_with_a_gap():
    lives, failed = arrays(first_failures())
    lives[0, ~failed[0]] = np.nan
    return cl.Lifetimes(lives, failed)


def inspected():
    return cl.Lifetimes(LIVES // 200 * 200, upper=(LIVES // 200 + 1) * 200)


def five_modes():
    return fleet(cl.Clayton(2, 5), 150, first_failure=True)


def first_claims():
    """Records that end at the first claim, with the other units' mileages unknown."""
    rng, days = np.random.default_rng(0), np.arange(300) + 200
    mode = rng.choice(["wear", "shock", None], 300)
    km = np.where(pd.isna(mode), np.nan, days * rng.uniform(20, 60, 300))
    return cl.read_lifetimes(
        pd.DataFrame({"mode": mode, "km": km, "days in service": days}), layout="first-failure", usage="claims"
    )


def many_kinds_of_unit():
    rng = np.random.default_rng(0)
    return WARRANTY.read(fleet=WARRANTY.sales.assign(**{name: rng.integers(11, size=12_000) for name in "xyz"}))


def system(data, structure=None, **options):
    return cl.SystemReliability(structure, cl.fit(data, **NAMED, **options))


def dated():
    return cl.SystemReliability(None, WARRANTY.dated)


def with_rate_as_covariate():
    return system(WARRANTY.read(fleet=WARRANTY.odometers), covariates="usage rate")


def copula_graphic_of_a_regression():
    """Only a report asks for this, and prints the refusal in its place."""
    records = cl.fit(first_failures(covariates=CLIMATES), covariates="climate", margins="weibull")._fleet.records
    own_lives(records, 0.3, Label("clayton"))


#: For each refusal: a call that meets it, and words of its remedy, or of its reason where it has no remedy.
def command(name, source, *flags):
    app([name, str(DATASETS / source), *flags], standalone_mode=False)


CASES = {
    "LOG_UNDER_WARRANTY": (lambda: WARRANTY.read(layout="log"), "leave out --layout"),
    "MEAN_CUMULATIVE_WITH_UNKNOWN_MILEAGE": (lambda: cl.mean_cumulative(WARRANTY.read()), "Give the fit"),
    "NEGATIVE_VALUES_WITH_INTERVALS": (lambda: cl.fit_margin([-1, 2], None, "normal", upper=[1, 3]), "Add a constant"),
    "NEGATIVE_VALUES_AS_LIVES": (lambda: cl.fit(LIVES - 500, margins={"c1": "normal"}), "--margins normal"),
    "METHOD_WITH_UNKNOWN_MILEAGE": (lambda: cl.fit(WARRANTY.read(), method="ifm"), "leave out --method"),
    "GROUPS_WITH_UNKNOWN_MILEAGE": (lambda: cl.fit(WARRANTY.read(), groups=[["pump"], ["seal"]]), "Leave out --groups"),
    "COVARIATES_WITH_UNKNOWN_MILEAGE": (lambda: cl.fit(many_kinds_of_unit(), covariates="x,y,z"), "fewer covariates"),
    "SOME_MODES_WITH_UNKNOWN_MILEAGE": (lambda: first_claims().select("wear"), "Keep all modes"),
    "LIVES_WITH_UNKNOWN_MILEAGE": (lambda: WARRANTY.read().to_frame(), "odometer readings"),
    "RANKS_WITH_INTERVALS": (lambda: cl.fit(inspected(), method="ranks"), '"ifm" or "full"'),
    "MATRIX_WITH_FIRST_FAILURES": (lambda: cl.fit(five_modes(), families="gaussian", tau=0.3), "--families gumbel180"),
    "TAU_WITH_INDEPENDENCE": (lambda: cl.fit(plain(), families="independence", tau=0.3), "another family"),
    "TAU_WITH_FACTOR": (lambda: cl.fit(five_modes(), families="factor", tau=0.3), "another family"),
    "TAU_WITH_TWO_PARAMETERS": (lambda: cl.fit(plain(), families="bb1", tau=0.3), "another family"),
    "PAIR_FAMILY_WITH_MORE_COMPONENTS": (lambda: cl.fit(fleet(cl.Clayton(2, 3), 50), families="bb1"), "groups of two"),
    "GOODNESS_WITH_FIRST_FAILURES": (lambda: cl.goodness_of_fit(cl.fit(first_failures())), "do not identify"),
    "GOODNESS_WITH_WITHDRAWAL": (lambda: cl.goodness_of_fit(cl.fit(until(LIVES[:, :1]), **NAMED)), "suspensions"),
    "TAILS_WITH_FIRST_FAILURES": (lambda: cl.l_function(first_failures(), 0.1), "fitted copula"),
    "TAILS_WITH_INTERVALS": (lambda: cl.l_function(inspected(), 0.1), "fitted copula"),
    "CONCORDANCE_WITH_FIRST_FAILURES": (lambda: cl.concordance(first_failures()), "fitted copula"),
    "CONCORDANCE_WITH_INTERVALS": (lambda: cl.empirical_copula(inspected(), [0.5, 0.5]), "fitted copula"),
    "EMPIRICAL_COPULA_WITH_UNEQUAL_ENDS": (
        lambda: cl.empirical_copula(cl.Lifetimes([[1, 2, 3], [5, 4, 6], [7, 9, 8]], np.eye(3) == 0), [0.5] * 3),
        "data.select",
    ),
    "CFG_WITH_SUSPENSIONS": (lambda: cl.tail_coefficient(fleet(cl.Clayton(2), 1000, 0.2), method="cfg"), '"log"'),
    "COPULA_GRAPHIC_WITH_OTHER_RECORDS": (lambda: cl.copula_graphic(plain(), 0.3), "Use fit"),
    "COPULA_GRAPHIC_WITH_COVARIATES": (copula_graphic_of_a_regression, "data.split"),
    "COPULA_GRAPHIC_WITH_MISSING_LIVES": (lambda: cl.copula_graphic(first_failures_with_a_gap(), 0.3), "Fill in"),
    "OBSERVED_SYSTEM_WITH_FIRST_FAILURES": (lambda: system(first_failures(), "a", tau=0.3).nonparametric(), "fitted"),
    "OBSERVED_SYSTEM_WITH_UNEQUAL_ENDS": (
        lambda: system(until([600, 900]), "parallel(a, b)").nonparametric(),
        "fitted curve",
    ),
    "OBSERVED_SYSTEM_IN_MONTHS": (lambda: dated().in_months().nonparametric(), "without in_months()"),
    "OBSERVED_SYSTEM_CHANGED": (lambda: system(plain()).scale_life("a", 2).nonparametric(), "unchanged system"),
    "OBSERVED_SYSTEM_WITH_COVARIATES": (
        lambda: system(plain(covariates=CLIMATES), covariates="climate").nonparametric(),
        "data.split",
    ),
    "MONTHS_WITHOUT_USAGE": (lambda: system(plain()).in_months(), "--usage"),
    "MONTHS_WITH_RATE_COVARIATE": (lambda: with_rate_as_covariate().in_months(), "out of the covariates"),
    "MONTHS_AFTER_SURVIVAL": (lambda: dated().given_survival(10_000).in_months(), "in_months() first"),
    "L_FUNCTION_WITH_FIRST_FAILURES": (
        lambda: cl.plot.l_function(cl.fit(first_failures(), **NAMED)),
        "do not identify",
    ),
    "SAVE_WITH_SEVERAL_FITS": (
        lambda: command("fit", "retinopathy.csv", "--save", os.devnull, "--tau", "0,0.5"),
        "one --tau",
    ),
    "PLOT_WITH_UNITS": (lambda: command("forecast", "retinopathy.csv", "--plot", "p.svg", "--by-unit"), "Leave out"),
    "PLOT_WITH_SEVERAL_FITS": (
        lambda: command("forecast", "retinopathy.csv", "--plot", "p.svg", "--by", "x"),
        "Leave out --by",
    ),
    "SALES_WITH_SUBFLEETS": (
        lambda: command("forecast", "retinopathy.csv", "--sales", "5", "--by", "x"),
        "Leave out --by",
    ),
    "EACH_FAMILY_WITH_GROUPS": (
        lambda: command("curve", "retinopathy.csv", "--each-family", "--groups", "treated;untreated"),
        "Leave out --groups",
    ),
    "SIMULATE_WITH_SEVERAL_CONDITIONS": (
        lambda: command("simulate", "bridge_model.json", "--given", "x=1,2"),
        "one value",
    ),
    "STRENGTH_WITH_TWO_PARAMETERS": (
        lambda: app(["independence-error", "--family", "bb1", "--theta", "2"], standalone_mode=False),
        "another --family",
    ),
    "BACKTEST_WITHOUT_DATES": (lambda: cl.backtest(plain(unit="months")), "--fleet"),
    "BACKTEST_BY_MILEAGE": (lambda: cl.backtest(WARRANTY.read(), step="1000 km"), "--step"),
    "BACKTEST_WITH_SEVERAL_FITS": (lambda: command("backtest", "retinopathy.csv", "--by", "x"), "Leave out --by"),
    "MODEL_FOR_RECORDS": (lambda: command("fit", "bridge_model.json"), "curve or simulate"),
    "RECORD_FLAG_WITH_MODEL": (lambda: command("curve", "bridge_model.json", "--by", "x"), "Leave it out"),
    "FAILURES_AFTER_SURVIVAL": (lambda: system(plain()).given_survival(1).given_survival(1, {}), "in one call"),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_raised_with_its_remedy(name):
    call, remedy = CASES[name]
    message = ".+".join(map(re.escape, re.split(r"\{.*?\}", getattr(_refusals, name).message)))
    with pytest.raises(cl.DataError, match=message) as refused:
        call()
    assert remedy in str(refused.value)


def test_every_refusal_is_tested():
    assert set(CASES) == {name for name, value in vars(_refusals).items() if isinstance(value, _refusals.Refusal)}
