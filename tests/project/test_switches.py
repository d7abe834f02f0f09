"""Each switch of _switches.py, on both sides: one small fleet is analysed twice, with the limit moved past it.

To test a new switch, write a function that returns the numbers that matter, and put `both_sides` on it.
"""

import cProfile
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from support import WarrantyFleet, arrays, fleet, warned

import copulife as cl
from copulife import _switches
from copulife.assessment.request import ReportRequest
from copulife.empirical.ties import find_ties

NAMED = {"families": "clayton", "margins": "weibull"}
CLUSTERED = cl.FactorCopula([cl.Clayton(theta) for theta in (4, 4, 1, 1.5, 2)], {(0, 1): cl.Clayton(0.8)})


class Shown(NamedTuple):
    """Numbers that may be the same on both sides, and something else that shows which side gave them."""

    numbers: object
    side: object


class Case(NamedTuple):
    analyse: Callable
    #: A limit that puts the fleet on the other side.
    limit: int
    #: The relative difference that is allowed between the sides, for all the numbers or for each.
    within: object
    #: Whether the switch only skips work, so that nothing but the calls made can tell the sides apart.
    by_calls: bool
    #: Other limits, which are moved on both sides so that a small fleet reaches the switch.
    given: dict


CASES = {}


def both_sides(name, limit, within, by_calls=False, **given):
    def register(analyse):
        CASES[name] = Case(analyse, limit, within, by_calls, given)
        return analyse

    return register


def band(fit, system="parallel(a, b)", t=500):
    curve = cl.SystemReliability(system, fit).curve([t])
    return curve[["unreliability", "unreliability_low", "unreliability_high"]].to_numpy()[0]


def with_covariates(units, **effects):
    """Each column is a standard normal, with the given effect on the logarithm of both lives."""
    lives, rng = arrays(fleet(cl.Clayton(2), units))[0], np.random.default_rng(0)
    table = pd.DataFrame({name: rng.normal(size=units) for name in effects})
    lives = lives * np.exp(table.to_numpy() @ list(effects.values()))[:, None]
    return cl.Lifetimes(np.minimum(lives, 1200), lives <= 1200, ["a", "b"], covariates=table)


def inspected(copula, units):
    """Each unit has its own time between inspections."""
    lives, steps = arrays(fleet(copula, units))[0], np.random.default_rng(0).uniform(100, 200, (units, 1))
    return lives // steps * steps, (lives // steps + 1) * steps


def renewals(units, lives):
    """A log of two independent parts, each of which fails so many times on every unit."""
    ages = np.cumsum(1000 * np.random.default_rng(0).weibull(2, (units, 2, lives + 1)), axis=2)
    unit, part, life = np.indices(ages.shape).reshape(3, -1)
    table = {
        "id": unit,
        "part": np.array(["a", "b"])[part],
        "km": ages.ravel(),
        "status": np.where(life < lives, "F", "S"),
    }
    return cl.read_lifetimes(table, layout="log")


# Switches that change the model or its likelihood. The sides differ by a part of the band's width.


@both_sides("DEPENDENCE_FROM_A_LOG", 60, 1e-6)
def dependence_from_a_log():
    fit = cl.fit(renewals(60, 2), families="independence", margins="weibull")
    return Shown(band(fit)[0], band(fit)[2] > 2 * band(fit)[0])


@both_sides("REPLACEMENTS_PILOT", 200, 0.01, by_calls=True)
def replacements_pilot():
    return cl.fit(renewals(200, 3).select("a"), margins="weibull").parameters["estimate"].iloc[:4].to_numpy()


@both_sides("FREE_MARGIN", 20, within=0.1)
def twelve_failures():
    return band(cl.fit(fleet(cl.Independence(1), 200, 0.94)), "a", 250)


@both_sides("RARE_PART", 0, within=0.1)
def a_rare_part():
    lives = arrays(fleet(cl.Gaussian(0.7, 3), 200))[0] * [1, 1, 5]
    data = cl.Lifetimes(np.minimum(lives, 900), lives <= 900, list("abc"))
    return band(cl.fit(data, families="gaussian", margins="weibull"))


@both_sides("STUDENT_IF_HINTED", 2, within=1e-9)
def three_lives_that_cluster_early():
    fit = cl.fit(fleet(cl.Clayton(3, 3), 200), margins="weibull")
    return Shown(band(fit), "student" in fit.ranking["family"].tolist())


@both_sides("STUDENT_LEFT_OUT", 2, within=0.15)
def three_lives_that_cluster_in_both_tails():
    fit = cl.fit(fleet(cl.StudentT(0.6, 3, 3), 400, 0.3), margins="weibull")
    assert (fit.model.copula.family == "student") != bool(warned(fit, "both-tails"))
    return Shown(band(fit)[0], fit.model.copula.family)


@both_sides("ONE_CORRELATION", 2, within=0.1)
@both_sides("COPULA_BY_SCORES", 1, within=0.02)
def three_equal_correlations():
    return band(cl.fit(fleet(cl.Gaussian(0.6, 3), 300), families="gaussian", margins="weibull"))


@both_sides("MANY_CENSORED", 1, within=[1e-4, 0.03, 0.03])
@both_sides("MANY_COMPONENTS", 2, within=[1e-4, 0.03, 0.03])
def three_censored_lives():
    """The likelihood is the same, and so the estimate. The information is estimated in two ways."""
    return band(cl.fit(fleet(cl.Clayton(2, 3), 150, 0.4), **NAMED))


@both_sides("STUDENT_BY_PAIRS", 10, within=0.05)
def three_lives_under_student_t():
    return cl.fit(fleet(cl.StudentT(0.7, 4, 3), 80, 0.05), families="student", margins="weibull").model.copula.tau


@both_sides("MATRIX_LEFT_OUT", 5, within=0.02)
def inspections_after_late_entry():
    """The first unit was only inspected, which gives seven corners."""
    lives, widths = arrays(fleet(cl.Clayton(3, 3), 40))[0], np.where(np.arange(40)[:, None], 1, 1.2)
    fit = cl.fit(cl.Lifetimes(lives, upper=lives * widths, entry=np.full(40, 1.0)), margins="exponential")
    gaussian = fit.ranking.set_index("family").loc["gaussian", "loglik"]
    return Shown(cl.SystemReliability(None, fit).cdf(500), np.isfinite(gaussian))


@both_sides("RING_OF_PAIRS", 5, within=0.02, ONE_CORRELATION=2)
def six_lives_with_one_correlation():
    return cl.fit(fleet(cl.StudentT(0.7, 4, 6), 50, 0.04), families="student", margins="weibull").model.copula.tau


@both_sides("CLUSTERS_UNPOLISHED", 4, within=1e-6, by_calls=True)
def a_clear_cluster():
    return cl.select_copula(cl.pseudo_observations(CLUSTERED.sample(200, 1)), "factor").copula.tau


@both_sides("NO_RIVAL_CLUSTERS", 4, within=0.1)
def a_doubtful_cluster():
    """A tau of a third has a standard error of about a tenth of itself in 200 units."""
    truth = cl.FactorCopula([cl.Clayton(2)] * 5, {(0, 1): cl.Clayton(5)})
    found = cl.select_copula(cl.pseudo_observations(truth.sample(200, 1)), "factor")
    return Shown(found.copula.tau, len(found.ranking))


@both_sides("COMMONEST_SETS", 1, within=0)
def two_pairs_that_fail_at_once():
    """The commoner pair is kept on both sides."""
    lives = arrays(fleet(cl.Independence(4), 200))[0]
    lives[:50, :2] = lives[:50, :2].min(axis=1, keepdims=True)
    lives[50:75, 2:] = lives[50:75, 2:].min(axis=1, keepdims=True)
    ties = find_ties(cl.Lifetimes(lives, components=list("abcd"))._records)
    return Shown(ties.sets["a", "b"], ("c", "d") in ties.sets)


# Switches that change the intervals.


@both_sides("SMALLER_ENSEMBLE", 1, within=0.05)
@both_sides("SMALLEST_ENSEMBLE", 1, within=0.1)
def a_fleet_too_small_to_choose_its_families():
    return band(cl.fit(fleet(cl.Frank(3), 60, 0.3)))


@both_sides("PAIRS_BY_SCORES", 3, within=0.02, MANY_COMPONENTS=2)
def a_matrix_by_pairs():
    return band(cl.fit(fleet(cl.Gaussian(0.6, 3), 200, 0.3), families="gaussian", margins="weibull"))


@both_sides("JOINT_COVARIANCE_BY_SCORES", 2, within=0.03)
@both_sides("JOINT_SEARCH_BY_SCORES", 2, within=1e-3)
def a_joint_fit():
    return band(cl.fit(fleet(cl.Clayton(2), 400, 0.3), method="full", **NAMED))


def forecast_of_one_part(failures):
    fit = cl.fit(fleet(cl.Independence(1), 200, 1 - failures / 200), margins="exponential")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("copulife.reliability.claims.forecast._REPLICATES", 100)
        table = cl.forecast(fit, 1, 1000)
    return Shown(table.filter(like="cumulative").iloc[-1], "parametric bootstrap" in table.attrs["method"])


both_sides("NORMAL_FORECAST", 50, within=0.15)(lambda: forecast_of_one_part(32))
both_sides("NO_PARAMETRIC_BOOTSTRAP", 100, within=0.15)(lambda: forecast_of_one_part(26))


@both_sides("FORECAST_PAIRS", 2, within=0.02)
def forecast_of_four_parts():
    fit = cl.fit(fleet(cl.Clayton(2, 4), 150, censor_at=600), **NAMED)
    return cl.forecast(fit, 1, 200, sales=2000).filter(like="cumulative").iloc[-1]


# Switches that only save time.


@both_sides("SCORES_TRUSTED", 1000, within=1e-3, JOINT_SEARCH_BY_SCORES=2)
def a_joint_fit_of_three():
    return band(cl.fit(fleet(cl.Clayton(2, 3), 200, 0.2), method="full", **NAMED))


@both_sides("COPULA_PILOT", 1000, within=1e-4)
@both_sides("COPULA_SECOND_PILOT", 2000, within=1e-4)
@both_sides("BINNED_MARGIN", 5000, within=1e-6)
def a_larger_pair():
    return band(cl.fit(fleet(cl.Clayton(2), 4000, 0.3), **NAMED))


@both_sides("REGRESSION_PILOT", 200, within=1e-4)
@both_sides("FEWER_PROFILES", 300, within=5e-4)
def a_regression():
    return band(cl.fit(with_covariates(300, load=-0.3), covariates="load", **NAMED))


@both_sides("USAGE_PILOT", 200, within=[1e-3, 1e-3, 1e-3, 5e-7])
def unknown_mileages():
    fit = WarrantyFleet().fit()
    return [*band(fit, None, 40_000), fit.ranking["loglik"][0]]


@both_sides("BINNED_SUSPENSIONS", 100, within=1e-3)
def five_parts_mostly_suspended():
    return cl.fit(fleet(cl.Clayton(1, 5), 3000, 0.9), **NAMED).model.copula.theta


@both_sides("ROUNDED_SENSITIVITY", 100, within=2e-3)
def first_failures():
    fit = cl.fit(fleet(cl.Clayton(2), 300, first_failure=True), margins="weibull")
    return cl.removal_gain(fit, [500], [0.4])["reliability_without"]


@both_sides("COARSE_PAGE", 3, within=0.006)
def the_page_of_a_sampled_system():
    """Within three of the coarser side's standard errors."""
    fit = cl.fit(fleet(cl.Gaussian(0.6, 4), 100), families="gaussian", margins="weibull")
    request = ReportRequest.checked(fit, cl.SystemReliability("k_of_n(2, a, b, c, d)", fit), [500], level=0.95)
    return request.engine.cdf(request.times)


# Switches in the checks of a fit. Both sides find a clear fault.


@both_sides("GOODNESS_SUBSAMPLE", 50, within=0)
def a_wrong_family():
    fit = cl.fit(fleet(cl.Clayton(4), 300), families="gumbel", margins="weibull")
    result = cl.goodness_of_fit(fit, replicates=19)
    assert result.p_value == 0.05
    return Shown(result.p_value, result.units)


@both_sides("GOODNESS_COMPONENTS", 3, within=0)
def a_wrong_family_for_five():
    fit = cl.fit(fleet(cl.Clayton(4, 5), 150, 0.2), families="gumbel", margins="weibull")
    result = cl.goodness_of_fit(fit, replicates=19)
    assert result.p_value == 0.05
    return Shown(result.p_value, result.statistic)


@both_sides("PAIRS_SCREENED", 100, within=0.05)
def ten_pairs():
    return cl.fit(fleet(cl.Clayton(2, 5), 300, 0.2), **NAMED).pairs["tau"]


@both_sides("SCREEN_SUBSAMPLE", 150, within=0)
def a_strong_cause_and_a_weak_one():
    fit = cl.fit(with_covariates(1500, load=-0.5, heat=-0.12), **NAMED)
    assert "load" in warned(fit, "unused-covariate")
    return Shown(band(fit), "heat" in warned(fit, "unused-covariate"))


@both_sides("SCREEN_COMMONEST", 1500, within=0)
def a_cause_that_acts_on_the_rarer_part():
    rng = np.random.default_rng(0)
    load = rng.standard_normal(1500)
    lives = rng.weibull(2, (1500, 2)) * np.column_stack([np.ones(1500), 2 * np.exp(-0.3 * load)])
    data = cl.Lifetimes(np.minimum(lives, 1), lives < 1, covariates=pd.DataFrame({"load": load}))
    fit = cl.fit(data, **NAMED)
    return Shown(fit.model.copula.theta, bool(warned(fit, "unused-covariate")))


@both_sides("SPARSE_RECORDS", 0, within=1e-6)
def claims_with_a_list_of_the_fleet():
    fit = WarrantyFleet().fit()
    return Shown(cl.forecast(fit, 2)["cumulative"], type(fit.data._records.lower))


@both_sides("ONE_WATCH", 0, within=1e-3)
def one_missing_life_among_thousands():
    lives = np.random.default_rng(0).weibull(2, (2000, 2)) * 3
    lives[lives[:, 0] < 1, 1], lives[0] = 5, [np.nan, 5]
    data = cl.Lifetimes(np.minimum(lives, 1), np.where(np.isnan(lives), np.nan, lives < 1))
    return cl.mean_cumulative(data, [1.0])["mean"].to_numpy()


@both_sides("LEVELS_IF_HINTED", 100, within=0, by_calls=True)
def levels_of_two_shapes():
    lives, hot = cl.Weibull(2, 100).rvs(400, 1), np.arange(400) % 2
    table = pd.DataFrame({"climate": np.where(hot, "hot", "cold")})
    fit = cl.fit(cl.Lifetimes(lives ** (1 + hot), covariates=table), covariates="climate", margins="weibull")
    assert warned(fit, "levels-differ")
    return fit.effects["estimate"]


@both_sides("SHAPE_IF_REJECTED", 100, within=0, by_calls=True)
def a_plateau():
    lives = np.where(np.arange(600) % 2, cl.Weibull(2, 30).rvs(600, 1), np.inf)
    fit = cl.fit(cl.Lifetimes(np.minimum(lives, 150), lives <= 150), margins="weibull")
    assert "_limited" in warned(fit, "suggest-limited")
    return fit.parameters["estimate"]


@both_sides("MERGED_INTERVALS", 50, within=0, by_calls=True)
def inspections_under_a_wrong_margin():
    lower, upper = inspected(cl.Independence(1), 120)
    fit = cl.fit(cl.Lifetimes(lower, upper=upper), margins="exponential")
    assert warned(fit, "margin-misfit")
    return fit.parameters["estimate"]


@both_sides("WITHDRAWAL_IF_HINTED", 1000, within=0, by_calls=True)
def half_the_units_withdrawn():
    lives = arrays(fleet(cl.Clayton(2), 3600))[0]
    ends = np.where(np.random.default_rng(0).random(3600) < 0.5, lives.min(axis=1), 3000)[:, None]
    fit = cl.fit(cl.Lifetimes(np.minimum(lives, ends), lives <= ends), **NAMED)
    assert fit.method == "full"
    return fit.model.copula.theta


@both_sides("COARSE_TURNBULL", 40, within=0.1)
def inspections_at_many_ages():
    lower, upper = inspected(cl.Independence(1), 120)
    steps = cl.SystemReliability(None, cl.fit(cl.Lifetimes(lower, upper=upper), margins="weibull")).nonparametric()
    return np.interp([500, 1000], steps["time"], steps["reliability"])


@both_sides("LONG_LIST", 2, [0.01] * 4 + [0.05] * 2)
def a_list_of_parts():
    """A list's errors keep a forecast's mean, and the general ones its median, which moves the limits a little."""
    rng = np.random.default_rng(0)
    lives = 1000 * (rng.standard_exponential((1500, 3)) / rng.gamma(1, 1, (1500, 1)) / [0.15, 0.1, 0.05]) ** 0.7
    ends = rng.uniform(200, 1000, (1500, 1))
    fit = cl.fit(cl.Lifetimes(np.minimum(lives, ends), lives <= ends), families="clayton180", margins="weibull")
    limits = cl.forecast(fit, periods=1, step=500).iloc[-1][["cumulative", "cumulative_low", "cumulative_high"]]
    return np.append(band(fit, None), limits.astype(float))


def clear_caches():
    """What was worked out under one limit must not serve under another."""
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("copulife.fitting") else ():
            if hasattr(value, "cache_clear"):
                value.cache_clear()


def under(limits, case):
    """A case's numbers under the given limits, and what shows the side that it took."""
    with pytest.MonkeyPatch.context() as patch:
        for name, limit in limits.items():
            patch.setattr(_switches, name, getattr(_switches, name)._replace(limit=limit))
        clear_caches()
        try:
            profile = cProfile.Profile(builtins=False)
            result = profile.runcall(case.analyse) if case.by_calls else case.analyse()
        finally:
            clear_caches()
    if isinstance(result, Shown):
        return np.ravel(result.numbers), result.side
    if case.by_calls:
        folders = (*cl.__path__, *np.__path__)
        calls = [entry for entry in profile.getstats() if entry.code.co_filename.startswith(folders)]
        return np.ravel(result), {entry.code: entry.callcount for entry in calls}
    return np.ravel(result), np.ravel(result).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_sides_take_different_paths_and_agree(name):
    case = CASES[name]
    if case.by_calls:
        # The first run also loads modules and fills tables.
        under(case.given, case)
    (numbers, side), (moved, moved_side) = (under(case.given | own, case) for own in ({}, {name: case.limit}))
    assert side != moved_side, "the moved limit changed nothing"
    assert (np.abs(moved - numbers) <= np.multiply(case.within, np.abs(numbers))).all(), (numbers, moved)


def test_every_switch_is_tested():
    assert set(CASES) == {name for name, value in vars(_switches).items() if isinstance(value, _switches.Switch)}
