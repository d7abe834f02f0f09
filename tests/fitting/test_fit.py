"""Estimates against reference values, published fits and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight
from support import DATASETS, arrays, fleet, reference, row_of, warned

import copulife as cl

FOUR = [cl.Clayton, cl.Gumbel, cl.Frank, cl.Gaussian]


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", reference("fits.json"), ids=lambda c: f"{c['data']}-{c['family']}{c['rotation']}-{c['method']}"
)
def test_reference(case, request):
    folder = DATASETS if case["data"] == "retinopathy.csv" else request.getfixturevalue("real_data")
    name = f"{case['family']}{case['rotation']}"
    fit = cl.fit(
        folder / case["data"],
        families=name,
        margins="weibull",
        method=case["method"],
        tau=case.get("assumed_tau"),
    )
    row = row_of(fit, case["family"], case["rotation"])
    assert row["loglik"] == pytest.approx(case["loglik"], abs=2e-3)
    assert case["theta"] is None or row["theta"] == pytest.approx(case["theta"], rel=2e-3)
    for key in ("shape", "scale"):
        assert [getattr(fit.model.margins[c], key) for c in case["components"]] == pytest.approx(case[key], rel=2e-3)


@pytest.mark.slow
def test_published_fits(real_data):
    claims = pd.read_csv(real_data / "loss_alae.csv")
    row = cl.select_copula(
        cl.pseudo_observations(claims.query("loss_event == 1")[["loss", "alae"]]), "gumbel"
    ).ranking.iloc[0]
    assert (row["theta"], row["loglik"]) == pytest.approx((1.4248, 190.87), rel=5e-5)
    assert cl.fit(claims, families="gumbel").model.copula.theta == pytest.approx(1.438, abs=0.01)
    returns = cl.pseudo_observations(pd.read_csv(real_data / "rdj.csv").iloc[:, 1:])
    assert cl.select_copula(returns, "frank").copula.theta == pytest.approx(2.866565, rel=1e-5)


def test_published_retinopathy():
    theta = cl.fit(DATASETS / "retinopathy.csv", families="clayton180").parameters.loc["theta"]
    assert 0.945 <= theta["estimate"] <= 0.97
    assert theta["se"] == pytest.approx(0.35, abs=0.015)


@pytest.mark.parametrize("censored", [0, 0.5, 0.8])
@pytest.mark.parametrize("family", FOUR)
def test_the_true_family_is_selected_and_recovered(family, censored):
    truth = family.from_tau(0.5)
    fit, chosen = cl.fit(fleet(truth, 20_000, censored), margins="weibull"), truth.family
    if (family, censored) == (cl.Gaussian, 0.8):
        # The Gaussian is the Student t's limit, and AIC prefers the t to it in one fleet of thirteen, as in this one.
        chosen = "student"
        assert fit.ranking["family"][1] == "gaussian" and fit.ranking["delta_aic"][1] < 6 and fit.model.copula.df > 15
    assert (fit.model.copula.family, fit.model.copula.rotation) == (chosen, 0)
    tau = fit.parameters.loc["tau"]
    assert abs(tau["estimate"] - 0.5) < 3 * tau["se"] < 0.04
    assert fit.ranking["weight"].sum() == pytest.approx(1) and fit.ranking["aic"].is_monotonic_increasing


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth",
    [cl.StudentT(0.5, 3), cl.Joe(2.5, rotation=180), cl.AliMikhailHaq(-0.8), cl.Clayton(2, rotation=270)],
    ids=repr,
)
def test_more_families_with_censoring(truth):
    names = ["student", "joe180", "amh", "clayton270", "gumbel"]
    fit = cl.fit(fleet(truth, 3000, 0.3), families=names, margins="weibull")
    assert (fit.model.copula.family, fit.model.copula.rotation) == (truth.family, truth.rotation)
    for name, value in (("tau", truth.tau), ("df", getattr(truth, "df", None))):
        assert value is None or abs(fit.parameters.loc[name, "estimate"] - value) < 3 * fit.parameters.loc[name, "se"]


def test_pseudo_observations():
    np.testing.assert_allclose(
        cl.pseudo_observations([[-3, 1], [5, 1], [0, np.nan]]), [[0.25, 0.5], [0.75, 0.5], [0.5, np.nan]]
    )
    lives = np.ceil(arrays(fleet(cl.Frank(3), 300))[0] / 50)
    np.testing.assert_allclose(cl.pseudo_observations(cl.Lifetimes(lives)), stats.rankdata(lives, axis=0) / 301)
    lives, failed = arrays(fleet(cl.Frank(3), 300, 0.5))
    theirs = SurvfuncRight(lives[:, 0], failed[:, 0])
    middle = 1 - (theirs.surv_prob + np.append(1, theirs.surv_prob[:-1])) / 2
    ours = cl.pseudo_observations(cl.Lifetimes(lives, failed))[failed[:, 0], 0]
    np.testing.assert_allclose(np.sort(ours), (300 * middle + 0.5) / 301)


def test_criteria_by_hand():
    data = fleet(cl.Clayton(2), 40)
    for criterion, extra in (("aicc", 10 + 60 / 34), ("bic", 5 * np.log(40))):
        row = row_of(cl.fit(data, margins="weibull", method="ifm", criterion=criterion), "clayton")
        assert (row["aic"], row[criterion]) == pytest.approx((10 - 2 * row["loglik"], extra - 2 * row["loglik"]))


def test_named_families_exclude_independence_but_show_it():
    fit = cl.fit(fleet(cl.Frank(-3), 300), families=["clayton"])
    assert list(fit.ranking["family"]) == ["independence", "clayton"]
    assert fit.model.copula == cl.Clayton(0)
    assert "boundary" in row_of(fit, "clayton")["note"]
    theta = fit.parameters.loc["theta"]
    assert theta["ci_low"] == 0 < theta["ci_high"] and "boundary" in theta["method"]


def test_a_candidate_that_cannot_be_fitted_keeps_its_row():
    fit = cl.fit(fleet(cl.Clayton(2, 3), 100), families=["clayton90", "frank"])
    assert fit.ranking["note"].iloc[-1].startswith("failed") and fit.model.copula.family == "frank"
    assert warned(fit, "copula-not-fitted")


def test_the_likelihood_with_every_kind_of_record_by_hand():
    """Differences of Frank's CDF, for exact, left, right, interval and truncated lives."""
    rng = np.random.default_rng(0)
    life = arrays(fleet(cl.Frank(4), 80))[0]
    kind = rng.integers(4, size=life.shape)
    lower, upper = (
        np.choose(kind, [life, 0 * life, 0.7 * life, 0.8 * life]),
        np.choose(kind, [life, 1.2 * life, np.inf + life, 1.1 * life]),
    )
    entry = 0.5 * lower * rng.integers(2, size=life.shape)
    fit = cl.fit(cl.Lifetimes(lower, upper=upper, entry=entry), families="frank", margins="weibull")
    theta, laws = (
        fit.model.copula.theta,
        [stats.weibull_min(m.shape, scale=m.scale) for m in fit.model.margins.values()],
    )

    def box(low, high):
        u, v = ([law.cdf(end[:, j]) for end in (low, high)] for j, law in enumerate(laws))
        cdf = [
            [-np.log1p(np.expm1(-theta * a) * np.expm1(-theta * b) / np.expm1(-theta)) / theta for b in v] for a in u
        ]
        return cdf[1][1] - cdf[0][1] - cdf[1][0] + cdf[0][0]

    half = np.where(kind == 0, 3e-4 * life, 0)
    terms = box(lower - half, upper + half) / np.where(kind == 0, 2 * half, 1).prod(axis=1) / box(entry, entry + np.inf)
    assert fit.method == "full"
    assert row_of(fit, "frank")["loglik"] == pytest.approx(np.log(terms).sum(), abs=1e-4)


def test_narrow_intervals_are_like_exact_lives():
    life = arrays(fleet(cl.Gumbel(2), 200))[0]
    exact = cl.fit(cl.Lifetimes(life), method="ifm", margins="weibull")
    narrow = cl.fit(cl.Lifetimes(life, upper=life * (1 + 1e-7)), margins="weibull")
    np.testing.assert_allclose(narrow.ranking["theta"], exact.ranking["theta"], rtol=1e-3)


@pytest.mark.slow
def test_several_components_with_missing_lives():
    lives, failed = arrays(fleet(cl.Gumbel(2, 6), 1500, 0.4))
    lives[np.random.default_rng(1).random(lives.shape) < 0.1] = np.nan
    data = cl.Lifetimes(lives, failed)
    full, pairwise = (cl.fit(data, families=["gumbel", "clayton"], margins="weibull"), cl.fit(data, margins="weibull"))
    by_pairs = pairwise.ranking["note"].str.contains("composite")
    assert not full.ranking["note"].any() and list(pairwise.ranking["family"][by_pairs]) == ["gaussian"]
    for fit in (full, pairwise):
        theta = fit.parameters.loc["theta"]
        assert fit.model.copula.family == "gumbel" and abs(theta["estimate"] - 2) < 3 * theta["se"] < 0.2
        assert not warned(fit, "unequal-pairs")
    assert len(full.pairs) == 15 and np.allclose(full.pairs["tau"], 0.5, atol=0.1)


@pytest.mark.long
@pytest.mark.parametrize(("dim", "censored", "composite"), [(3, 0.4, False), (5, 0.0, False), (5, 0.4, True)])
def test_a_gaussian_matrix_is_recovered(dim, censored, composite):
    matrix = 0.8 ** np.abs(np.subtract.outer(range(dim), range(dim))) * np.outer(*[[1, -1, 1, 1, 1][:dim]] * 2)
    # The default search takes seconds for five parts, so it is left to find the matrix on the censored fleets.
    fit = cl.fit(
        fleet(cl.Gaussian(matrix), 1200, censored), families=None if censored else "gaussian", margins="weibull"
    )
    assert ("composite" in fit.ranking["note"][0]) == composite
    rows = fit.parameters.filter(like="rho[", axis=0)
    assert (np.abs(rows["estimate"] - matrix[np.triu_indices(dim, 1)]) < 3.5 * rows["se"]).all() and rows[
        "se"
    ].max() < 0.04
    np.testing.assert_allclose(rows["ci_high"] - rows["ci_low"], 3.92 * rows["se"], rtol=0.03)


def test_groups_and_unequal_pairs():
    margins = {name: cl.Weibull(2, 10) for name in "abcde"}
    data = cl.JointModel(margins, {("a", "c"): cl.Clayton(3), ("d", "b"): cl.Gumbel(2)}).simulate(1500, 2, censored=0.2)
    assert warned(cl.fit(data, families="frank", margins="weibull"), "unequal-pairs")
    fit = cl.fit(data, groups=[("a", "c"), ("d", "b")], margins="weibull")
    assert {names: c.family for names, c in fit.model.copula.items()} == {("a", "c"): "clayton", ("d", "b"): "gumbel"}
    assert fit.ranking.groupby("group")["weight"].sum().tolist() == pytest.approx([1, 1])
    alone = cl.fit(data.select(["d", "b"]), margins="weibull").parameters
    assert fit.parameters.loc[["d+b.theta", "b.shape"], "se"].tolist() == pytest.approx(
        alone.loc[["theta", "b.shape"], "se"].tolist()
    )


def test_many_components():
    fit = cl.fit(fleet(cl.Clayton(2, 20), 200, 0.3), margins="weibull", families=["clayton", "gaussian"])
    assert fit.model.copula.theta == pytest.approx(2, rel=0.25)
    assert "one correlation" in row_of(fit, "gaussian")["note"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: cl.fit(d, families="clatyon"), "Did you mean 'clayton'"),
        (lambda d: cl.fit(d, families="gaussian180"), "no such rotation"),
        (lambda d: cl.fit(d, margins={"z": "weibull"}), "Unknown component"),
        (lambda d: cl.fit(d, method="mle"), "ranks, ifm, full"),
        (lambda d: cl.fit(d, tau=1), "between -1 and 1"),
        (lambda d: cl.fit(d, groups=[("a", "b"), ("b",)]), "listed twice"),
        (lambda d: cl.fit(cl.Lifetimes(d._lower, upper=2 * d._lower), method="ranks"), "Ranks are not defined"),
        (lambda d: cl.select_copula(d._lower), "pseudo_observations"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cl.DataError, match=message):
        call(fleet(cl.Frank(2), 30))


def test_a_maximum_by_scoring_is_on_the_scale_of_independence():
    data = cl.JointModel(dict.fromkeys("abcd", cl.Weibull(1.5, 1000))).simulate(300, 1, censored=0.3)
    loglik = cl.fit(data, families="clayton", margins="weibull", method="full").ranking["loglik"]
    assert loglik.max() - loglik.min() < 5
