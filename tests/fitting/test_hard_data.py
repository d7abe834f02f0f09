"""Data that have broken other tools. The cases that concern reading alone are under tests/data."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.survfunc import SurvfuncRight
from support import arrays, codes, fleet, warned

import copulife as cl

LIVES, FAILED = arrays(fleet(cl.Clayton(2), 300, 0.4))


@pytest.mark.slow
def test_a_few_failures_among_thousands():
    fit = cl.fit(fleet(cl.Clayton(1), 4000, 0.99))
    assert warned(fit, "records-end-early")
    engine = cl.SystemReliability(None, fit)
    assert engine.lives([0.1, 10])["extrapolated"].tolist() == [False, True, True]
    assert engine.curve([1, 1e4])["extrapolated"].tolist() == [False, True]


def test_a_component_that_never_failed():
    data = cl.Lifetimes(LIVES, FAILED * [1, 0], ["pump", "seal"])
    with pytest.raises(cl.DataError, match=r"seal never failed.*--components pump"):
        cl.fit(data)
    alone = cl.fit(data.select(["pump"]), margins="weibull")
    assert cl.SystemReliability(None, alone).b_life(10) == pytest.approx(alone.model.margins["pump"].ppf(0.1))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ranks", "ifm", "full"])
@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_the_unit_of_measure_does_not_matter(method, factor):
    fits = [
        cl.fit(cl.Lifetimes(LIVES * f, FAILED), method=method, margins="all", families=["clayton", "frank"])
        for f in (1, factor)
    ]
    np.testing.assert_allclose(*(fit.ranking[["theta", "delta_aic"]] for fit in fits), rtol=1e-6, atol=1e-7)
    lives = [cl.SystemReliability(None, fit).lives().iloc[:, :3] for fit in fits]
    np.testing.assert_allclose(lives[0] * factor, lives[1], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ranks", "ifm"])
def test_order_counts_and_ties(method):
    tied = np.ceil(LIVES / 150)
    order = np.random.default_rng(0).permutation(300)
    rows, counts = np.unique(np.hstack([tied, FAILED]), axis=0, return_counts=True)
    forms = [
        cl.Lifetimes(tied, FAILED),
        cl.Lifetimes(tied[order], FAILED[order]),
        cl.Lifetimes(rows[:, :2], rows[:, 2:], counts=counts),
    ]
    first, *others = (cl.fit(data, method=method, criterion="bic") for data in forms)
    assert warned(first, "heavy-ties")
    for other in others:
        pd.testing.assert_frame_equal(other.ranking, first.ranking, check_exact=True)
        pd.testing.assert_frame_equal(other.parameters, first.parameters, check_exact=True)
    # Merging equal rows into counts must give what the separate rows give.
    apart = cl.fit(cl.Lifetimes(tied * (1 + 1e-11 * order[:, None]), FAILED), method="ifm", criterion="bic")
    if method == "ifm":
        np.testing.assert_allclose(apart.ranking["bic"], first.ranking["bic"], rtol=1e-8)
        np.testing.assert_allclose(apart.parameters["se"], first.parameters["se"], rtol=1e-3)


def test_negative_dependence():
    fit = cl.fit(fleet(cl.Gumbel(2, rotation=90), 1500, 0.2))
    assert (fit.model.copula.family, fit.model.copula.rotation) == ("gumbel", 90)
    assert len(fit.ranking) == 12 and fit.ranking["loglik"].notna().all() and (fit.ranking["tau"] < 0).sum() == 7


def test_equal_and_constant_columns():
    twice = cl.Lifetimes(LIVES[:, [0, 1, 0]], FAILED[:, [0, 1, 0]], list("xyz"))
    assert "kit" in codes(cl.fit(twice, families="clayton", margins="weibull"))
    with pytest.raises(cl.DataError, match="x and z are equal"):
        cl.fit(twice, simultaneous="chance")
    with pytest.raises(cl.DataError, match="y is constant"):
        cl.fit(cl.Lifetimes(LIVES * [1, 0] + [0, 5], components=list("xy")))


def test_perfect_dependence_is_on_a_boundary():
    fit = cl.fit(cl.Lifetimes(LIVES[:, [0, 0]] * [1, 2]))
    assert "boundary" in fit.ranking["note"][0] and codes(fit)[0] == "copula-on-boundary"


def test_a_missing_life_leaves_the_others_counting():
    lives = LIVES.copy()
    lives[:100, 1] = np.nan
    fit = cl.fit(cl.Lifetimes(lives, FAILED), margins="weibull")
    assert fit.model.margins["c1"].shape == pytest.approx(
        cl.fit_margin(LIVES[:, 0], FAILED[:, 0], "weibull").distribution.shape
    )
    assert "100 units" in warned(fit, "missing-lives")


def test_lives_of_zero():
    plain = cl.fit(cl.Lifetimes(LIVES, FAILED))
    padded = cl.fit(cl.Lifetimes(np.vstack([LIVES, [[0, 0], [0, 0]]]), np.vstack([FAILED, [[0, 0], [1, 0]]])))
    np.testing.assert_allclose(padded.ranking["theta"], plain.ranking["theta"], rtol=1e-6)
    assert warned(padded, "failed-at-zero") and not warned(plain, "failed-at-zero")


@pytest.fixture(scope="module")
def first_failures():
    model = cl.JointModel({"wear": cl.Weibull(3, 100), "shock": cl.Weibull(1.2, 160)}, cl.Clayton(2))
    return model, model.simulate(6000, 1, censor_at=150, first_failure=True)


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "ranks"])
def test_first_failures_are_never_ranked(first_failures, method):
    fit = cl.fit(first_failures[1], method=method)
    assert not fit.identified and codes(fit)[0] == "not-identified"
    assert fit.ranking[["aic", "delta_aic", "weight"]].isna().all(axis=None) and fit.tests.empty
    assert fit.parameters.loc["tau", ["se", "ci_low", "ci_high"]].isna().all()
    for call in (lambda: cl.goodness_of_fit(fit), lambda: cl.l_function(fit.data, 0.1)):
        with pytest.raises(cl.DataError, match="First-failure"):
            call()
    with pytest.raises(cl.DataError, match="do not determine"):
        cl.SystemReliability("parallel(wear, shock)", fit).nonparametric()


@pytest.mark.slow
def test_the_true_tau_recovers_each_mode(first_failures):
    model, data = first_failures
    fit, graphic = cl.fit(data, tau=0.5, margins="weibull"), cl.copula_graphic(data, 0.5)
    for name, margin in model.margins.items():
        assert fit.model.margins[name].scale == pytest.approx(margin.scale, rel=0.04)
        np.testing.assert_allclose(graphic[name], margin.sf(graphic.index), atol=0.025)
    gains = cl.removal_gain(fit, [80], taus=[0, 0.5]).set_index(["tau", "removed"])
    assert gains.loc[(0.5, "shock"), "reliability_without"] == pytest.approx(model.margins["wear"].sf(80), abs=0.02)
    assert gains.loc[(0, "shock"), "gain"] > 1.3 * gains.loc[(0.5, "shock"), "gain"]


def test_copula_graphic_closed_forms():
    data = fleet(cl.Frank(3), 60, 0.2, first_failure=True)
    lives, failed = arrays(data)
    own = SurvfuncRight(lives[:, 0], failed[:, 0])
    np.testing.assert_allclose(cl.copula_graphic(data, 0).loc[own.surv_times, "a"], own.surv_prob, atol=1e-9)
    # Rivest and Wells: under a survival Clayton copula, jumps in the generator add up.
    first = SurvfuncRight(lives[:, 0], failed.any(axis=1))
    with np.errstate(all="ignore"):
        jumps = np.where(np.isin(first.surv_times, own.surv_times), np.diff(first.surv_prob**-2.0, prepend=1), 0)
    np.testing.assert_allclose(
        cl.copula_graphic(data, 0.5, "clayton180")["a"], (1 + np.cumsum(jumps)) ** -0.5, atol=1e-8
    )


def test_ages_before_entry_are_extrapolated():
    """Units enter between 400 and 800, but for one that enters at 50 and fails at once."""
    model = cl.JointModel({"a": cl.Weibull(3, 1000), "b": cl.Weibull(3, 1100)}, cl.Frank(4))
    lives, entry = model.sample(4000, 1).to_numpy(), np.random.default_rng(2).uniform(400, 800, (4000, 1))
    seen = (lives > entry).all(axis=1)
    fit = cl.fit(
        cl.Lifetimes(np.vstack([lives[seen], [60, 900]]), entry=np.append(entry[seen], 50)),
        families="frank",
        margins="weibull",
    )
    engine, truth = cl.SystemReliability(None, fit), cl.SystemReliability(None, model)
    assert engine.curve([0, 200, 700])["extrapolated"].tolist() == [False, True, False]
    assert "before 40" in warned(fit, "records-start-late")
    steps = engine.nonparametric(0.999)
    assert "given survival to 40" in steps.attrs["method"]
    expected = truth.sf(steps["time"]) / truth.sf(407)
    assert ((steps["ci_low"] < expected) & (expected < steps["ci_high"]))[5:-1].all()


@pytest.mark.long
def test_margin_families_are_chosen_under_the_assumed_copula():
    """Alone, b's censored lives look lognormal."""
    model = cl.JointModel({"a": cl.Weibull(2, 100), "b": cl.Weibull(1.2, 150)}, cl.Gumbel(3))
    fit = cl.fit(model.simulate(5000, 1, first_failure=True), tau=2 / 3, families="gumbel")
    assert fit.margins["b"].distribution.family != fit.model.margins["b"].family == "weibull"
    mttf = cl.SystemReliability("b", fit).lives().loc["MTTF"]
    assert mttf["ci_low"] < model.margins["b"].mean() < mttf["ci_high"]
    with pytest.raises(cl.DataError, match="do not determine"):
        cl.SystemReliability("b", fit).nonparametric()


def test_a_tau_at_which_no_margin_fits_is_warned_of():
    data = cl.JointModel({"a": cl.Lognormal(4.6, 0.8), "b": cl.Weibull(3, 120)}).simulate(5000, 1, first_failure=True)
    assert not warned(cl.fit(data), "misfit-at-tau") and warned(cl.fit(data, margins="exponential"), "misfit-at-tau")


@pytest.mark.long
def test_records_that_nearly_or_partly_end_at_a_failure(first_failures):
    lives = first_failures[0].sample(3000, 1).to_numpy()

    def watched_until(ends):
        return cl.Lifetimes(np.minimum(lives, ends[:, None]), lives <= ends[:, None])

    first = lives.min(axis=1)
    assert not cl.fit(watched_until(first + (np.arange(3000) == 0) * 1e-3)).identified
    for ends in (np.where(np.arange(3000) < 60, np.inf, first), lives[:, 0]):
        fit = cl.fit(watched_until(ends), margins="weibull", families="clayton")
        tau = fit.parameters.loc["tau"]
        assert fit.method == "full" and tau["ci_low"] < 0.5 < tau["ci_high"] and codes(fit)[0] == "withdrawal"
        ranked = cl.fit(fit.data, method="ranks", families="clayton")
        assert codes(ranked)[0] == "withdrawal-ignored" and "--method full" in ranked.warnings[0]
    rounded = cl.Lifetimes(np.ceil(np.minimum(lives, 80) / 20), lives <= 80)
    assert cl.fit(rounded, families="clayton").method == "ranks"


def test_leaving_out_a_mode_keeps_the_caveat(first_failures):
    data = first_failures[1]
    assert warned(cl.fit(data.select(["wear"]), margins="weibull"), "modes-left-out")
    table = pd.DataFrame({"km": [5, 6, 7, 9], "mode": ["x", "y", "x", None], "event": [1, 1, 1, 0]})
    assert warned(cl.read_lifetimes(table, components=["x"]), "modes-left-out")
    assert not cl.fit(data, groups=[("wear",), ("shock",)], margins="weibull").identified


def test_no_unit_with_two_lives():
    with pytest.raises(cl.DataError, match="No unit has a record for two"):
        cl.fit(cl.Lifetimes(np.where(np.arange(300)[:, None] % 2 == [0, 1], LIVES, np.nan)))


def test_several_failure_modes():
    """Exponential modes under Gumbel's survival copula fail at the theta-norm of their rates."""
    rates = np.array([1.0, 1.5, 2.0, 2.5])
    model = cl.JointModel(
        {f"m{i}": cl.Exponential(1 / rate) for i, rate in enumerate(rates)}, cl.Gumbel(2, 4, rotation=180)
    )
    fit = cl.fit(model.simulate(8000, 1, first_failure=True), margins=["exponential", "lognormal"])
    table = cl.removal_gain(fit, [0.2], taus=[0.5])
    assert table["fits"].all() and "rounded" in table.attrs["method"]
    np.testing.assert_allclose(
        table["reliability_without"], np.exp(-0.2 * np.sqrt(rates @ rates - rates**2)), atol=0.012
    )


def test_ages_before_a_first_inspection_that_found_failures_are_extrapolated():
    data = cl.Lifetimes([0, 500, 1000, 1500], upper=[500, 1000, 1500, np.inf], counts=[30, 50, 60, 60])
    fit = cl.fit(data, margins="weibull")
    assert cl.SystemReliability(None, fit).curve([40, 500, 900])["extrapolated"].tolist() == [True, False, False]
    assert "at 500" in warned(fit, "first-inspection-late")
