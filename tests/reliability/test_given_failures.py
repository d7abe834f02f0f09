"""The remaining life of a unit, given which of its parts have failed."""

import math

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import DATASETS

import copulife as cl
from copulife.copulas import Side

A, B = cl.Weibull(2, 100), cl.Weibull(1.5, 150)
PAIR = cl.JointModel({"a": A, "b": B}, cl.Clayton(2))
BRIDGE = cl.bridge(*"abcde")
FIVE = {name: cl.Weibull(1.5 + 0.2 * i, 100 + 10 * i) for i, name in enumerate("abcde")}
MATRIX = [
    [1, 0.7, 0.2, 0.5, -0.2],
    [0.7, 1, 0.1, 0.2, 0.1],
    [0.2, 0.1, 1, 0.6, 0.3],
    [0.5, 0.2, 0.6, 1, 0.1],
    [-0.2, 0.1, 0.3, 0.1, 1],
]
LINKS = [cl.Clayton(3), cl.Gumbel(2), cl.Gaussian(0.7), cl.Frank(6), cl.Clayton(1, rotation=90)]


def clayton_above(theta, failure, age):
    """P(b > age | a = failure) for the pair: 1 - (1 + (u / v)^theta - u^theta)^(-1 - 1 / theta)."""
    u, v = (-mpmath.expm1(-((mpmath.mpf(x) / m.scale) ** m.shape)) for x, m in ((failure, A), (age, B)))
    return 1 - (1 + (u / v) ** theta - u**theta) ** (-1 - mpmath.mpf(1) / theta)


@pytest.mark.parametrize(("failure", "age"), [(30, 30), (10, 60), (0.01, 100), (300, 300)])
@pytest.mark.parametrize("system", ["b", "parallel(a, b)"])
@pytest.mark.parametrize("others", [0, 1])
def test_a_pair_matches_hand_algebra_in_both_tails(failure, age, system, others):
    """A third part that is removed from the system and has all but no chance of failing says nothing, and takes the
    sum over the frailty in place of the pair's closed form."""
    margins = {"a": A, "b": B} | ({"c": cl.Weibull(9, 1e9)} if others else {})
    life = cl.SystemReliability(system, cl.JointModel(margins, cl.Clayton(2, 2 + others)))
    life = life.given_survival(age, {"a": failure})
    t = [1e-12, 1e-4, 0.1, 20, 300, 2000]
    with mpmath.workdps(120):
        working = [clayton_above(2, failure, mpmath.mpf(age) + x) / clayton_above(2, failure, age) for x in t]
        assert life.sf(t) == pytest.approx([float(r) for r in working], rel=1e-6, abs=0)
        assert life.cdf(t) == pytest.approx([float(1 - r) for r in working], rel=1e-6, abs=0)
        rate = -mpmath.diff(lambda x: mpmath.log(clayton_above(2, failure, x)), age + 20)
    assert life.hazard(20) == pytest.approx(float(rate), rel=1e-6)


def test_every_measure_of_a_pair():
    life = cl.SystemReliability("parallel(a, b)", PAIR).given_survival(40, {"a": 30})

    def working(t):
        return float(clayton_above(2, 30, 40 + t) / clayton_above(2, 30, 40))

    assert life.mttf() == pytest.approx(integrate.quad(working, 0, 3000, points=[50, 300])[0], rel=1e-7)
    assert [working(t) for t in life.b_life([1, 50])] == pytest.approx([0.99, 0.5])
    assert life.given_survival(10).sf(5) == pytest.approx(working(15) / working(10))
    assert life.hazard(0) == pytest.approx((1 - working(1e-5)) / 1e-5, rel=1e-4)
    row = life.curve([25]).iloc[0]
    assert row["independent"] == pytest.approx(B.sf(65) / B.sf(40))
    assert row[["weakest_link", "bound_low", "bound_high"]].tolist() == pytest.approx([working(25)] * 3)
    table = life.importance(25)
    assert table["cause"].tolist() == [0, 1] and table.loc["b", "birnbaum"] == pytest.approx(1)
    assert math.isnan(table.loc["a", "birnbaum"]) and life.independence_error().onset == 0
    assert life.remove_mode("b").mttf() == math.inf and "a failed at 30" in repr(life)


def test_no_failures_says_more_than_that_the_system_works():
    both, either = (cl.SystemReliability(kind("a", "b"), PAIR) for kind in (cl.series, cl.parallel))
    assert both.given_survival(50, {}).sf([1, 70]) == pytest.approx(both.given_survival(50).sf([1, 70]))
    assert either.given_survival(0, {}).cdf([1e-3, 70]) == pytest.approx(either.cdf([1e-3, 70]), rel=1e-9, abs=0)

    def above(x, y):
        return PAIR.copula.sf([A.cdf(x), B.cdf(y)])

    expected = (above(80, 50) + above(50, 80) - above(80, 80)) / above(50, 50)
    assert either.given_survival(50, {}).sf(30) == pytest.approx(expected)
    assert either.given_survival(50).sf(30) < expected - 0.02


@pytest.mark.parametrize("copula", [cl.BB1(0.7, 1.5, rotation=90), cl.StudentT(0.6, 3), cl.Joe(2, rotation=180)])
def test_any_pair_follows_its_conditional_cdf(copula):
    life = cl.SystemReliability("a", cl.JointModel({"a": A, "b": stats.gamma(2, scale=50)}, copula))
    above = [1 - copula.conditional_cdf([A.cdf(x), stats.gamma.cdf(20, 2, scale=50)], given=1) for x in (35, 80)]
    assert life.given_survival(35, {"b": 20}).sf(45) == pytest.approx(above[1] / above[0])


@pytest.mark.parametrize(
    "copula",
    [
        cl.Clayton(2, 5),
        cl.Gumbel(2, 5, rotation=180),
        cl.Frank(5, 5),
        cl.Gaussian(0.6, 5),
        cl.Gaussian(MATRIX),
        cl.StudentT(0.5, 4, 5),
        cl.StudentT(MATRIX, 4),
        cl.FactorCopula(LINKS),
        cl.FactorCopula(LINKS, {(0, 3): cl.Clayton(2), (1, 2): cl.Gaussian(0.8)}),
        {("a", "b", "e"): cl.Clayton(3, 3), ("c", "d"): cl.Gumbel(2)},
    ],
    ids=lambda copula: repr(copula)[:24],
)
def test_a_bridge_matches_the_simulated_units_with_that_record(copula):
    model = cl.JointModel(FIVE, copula)
    lives = model.sample(200_000, 1)
    lives = lives[((lives["a"] - 45).abs() < 3) & (lives.drop(columns="a") > 50).all(axis=1)]
    paths = np.array([lives[list(path)].min(axis=1) for path in ("cd", "ceb")])
    left, t = paths.max(axis=0) - 50, np.array([8, 30, 70])
    life = cl.SystemReliability(BRIDGE, model).given_survival(50, {"a": 45})
    failed = life.cdf(t)
    assert np.abs((left[:, None] <= t).mean(axis=0) - failed).max() < 3.5 * math.sqrt(0.25 / len(left)) < 0.04
    step = life.cdf([29, 31])
    assert life.hazard(30) * (1 - failed[1]) == pytest.approx((step[1] - step[0]) / 2, rel=0.01)


def test_three_ways_to_one_gaussian_agree_after_two_failures():
    loadings = np.array([0.9, 0.8, 0.6, 0.7, 0.5])
    matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    nudged = matrix + 1e-9 * np.fliplr(np.diag([1, 0, 0, 0, 1]))
    copulas = cl.Gaussian(matrix), cl.FactorCopula([cl.Gaussian(x) for x in loadings]), cl.Gaussian(nudged)
    lives = [cl.SystemReliability("k_of_n(2, c, d, e)", cl.JointModel(FIVE, copula)) for copula in copulas]
    found = [life.given_survival(20, {"a": 2, "b": 15}).cdf([1e-6, 5, 60]) for life in lives]
    assert found[1] == pytest.approx(found[0], rel=1e-6, abs=0)
    assert found[2] == pytest.approx(found[0], rel=1e-3, abs=0)


@pytest.mark.parametrize("copula", [cl.StudentT(0.5, 4, 3), cl.Gaussian(np.array(MATRIX)[[0, 1, 4]][:, [0, 1, 4]])])
def test_sampled_cases_keep_their_digits_in_the_upper_tail(copula):
    """With one of three parts failed, the copula's own conditional masses are bivariate, and exact."""
    margins, t = {name: FIVE[name] for name in "abc"}, np.array([0, 30, 300, 600])
    known = {0: (Side.AT, margins["a"]._prob(np.full(len(t), 45.0)))}
    masses = copula._log_mass(known | {i: (Side.ABOVE, margins["abc"[i]]._prob(50.0 + t)) for i in (1, 2)})
    life = cl.SystemReliability("series(b, c)", cl.JointModel(margins, copula)).given_survival(50, {"a": 45})
    assert life.sf(t) == pytest.approx(np.exp(masses - masses[0]), rel=0.02, abs=0) and life.sf(600) < 1e-12


def test_importance_in_a_bridge_matches_simulation():
    copula = cl.Clayton(2, 5)
    table = cl.SystemReliability(BRIDGE, cl.JointModel(FIVE, copula)).given_survival(50, {"a": 45}).importance(30)

    def drawn(**given):
        u = copula.sample(60_000, 2, given={"abcde".index(name): FIVE[name].cdf(x) for name, x in given.items()})
        lives = np.array([margin.ppf(column) for margin, column in zip(FIVE.values(), u.T, strict=True)])
        return lives[:, (lives[1:] > 50).all(axis=0)]

    _, b, c, d, e = lives = drawn(a=45)
    end = np.minimum(c, np.maximum(d, np.minimum(b, e)))
    assert table["cause"].tolist() == pytest.approx((lives == end)[:, end <= 80].mean(axis=1), abs=0.015)
    _, b, c, d, e = drawn(a=45, d=80)
    assert table.loc["d", "birnbaum"] == pytest.approx(np.mean((c > 80) & (np.minimum(b, e) < 80)), abs=0.015)


def test_a_failure_tells_which_kind_of_unit_it_is():
    """Given the climate the parts are independent, so all that one says of the other goes through Bayes' rule."""
    rng = np.random.default_rng(3)
    hot = rng.random(300) < 0.4
    lives = 100 * rng.weibull(2, (300, 2)) * np.where(hot, 0.3, 1)[:, None]
    data = cl.Lifetimes(
        lives, components=["a", "b"], covariates=pd.DataFrame({"climate": np.where(hot, "hot", "mild")})
    )
    fit = cl.fit(data, families="independence", margins="weibull", covariates="climate")
    kinds = [fit.model.at({"climate": climate}).margins for climate in ("hot", "mild")]

    def joint(age):
        return np.array([hot.mean(), 1 - hot.mean()]) @ [m["a"].pdf(10) * m["b"].sf(age) for m in kinds]

    assert cl.SystemReliability("b", fit).given_survival(15, {"a": 10}).sf(30) == pytest.approx(joint(45) / joint(15))
    known = cl.SystemReliability("b", fit, {"climate": "mild"}).given_survival(15, {"a": 10})
    assert known.sf(30) == pytest.approx(kinds[1]["b"].sf(45) / kinds[1]["b"].sf(15))


def test_shocks_by_hand():
    """c is tied to a and b by the copula alone. Their failing at once was the shock, and their own lives go on."""
    margins, copula, shock = {"a": A, "b": B, "c": A}, cl.Clayton(2, 3), cl.Exponential(300)
    life = cl.SystemReliability("c", cl.JointModel(margins, copula, shocks={("a", "b"): shock}))

    def own(x, y, z, by=()):
        """P(a > x, b > y, c > z), or its density by some of the first two."""
        if by:
            low, high = ([x + sign * 0.01 * (by[0] == 0), y + sign * 0.01 * (by[0] == 1)] for sign in (-1, 1))
            return (own(*low, z, by[1:]) - own(*high, z, by[1:])) / 0.02
        return copula.sf([A.cdf(x), B.cdf(y), A.cdf(z)])

    assert life.given_survival(40, {"a": 30, "b": 30}).sf(20) == pytest.approx(own(30, 30, 60) / own(30, 30, 40))

    def in_turn(z):
        return own(20, 30, z, (0, 1)) * shock.sf(30) + own(20, 30, z, (0,)) * shock.pdf(30)

    assert life.given_survival(40, {"a": 20, "b": 30}).sf(20) == pytest.approx(in_turn(60) / in_turn(40), rel=1e-5)
    twin = cl.SystemReliability("parallel(a, b)", life.model).given_survival(40, {"a": 20})
    expected = own(20, 60, 40, (0,)) / own(20, 40, 40, (0,)) * shock.sf(20)
    assert twin.sf(20) == pytest.approx(expected, rel=1e-5)
    assert twin.curve([20])["independent"][0] == pytest.approx(B.sf(60) / B.sf(40) * shock.sf(20))
    assert twin.importance(np.inf)["cause"].sum() == pytest.approx(1)


@pytest.fixture(scope="module")
def fit():
    return cl.fit(PAIR.simulate(300, seed=1, censor_at=150), families="clayton,frank", margins="weibull")


def test_with_no_failure_the_band_of_a_series_is_that_given_survival(fit):
    system = cl.SystemReliability(None, fit)
    found, expected = (system.given_survival(30, failed) for failed in ({}, None))
    columns = ["reliability", "unreliability_low", "unreliability_high", "extrapolated"]
    found_curve, expected_curve = (life.curve([0, 5, 60, 200])[columns].to_numpy(float) for life in (found, expected))
    assert found_curve == pytest.approx(expected_curve, rel=3e-3)
    assert found.lives().iloc[:, :3].to_numpy() == pytest.approx(expected.lives().iloc[:, :3].to_numpy(), rel=3e-3)


def test_a_model_file_and_a_bootstrap_give_the_band_too(fit, tmp_path):
    fit.model.save(tmp_path / "model.json")
    sources = fit, cl.load_model(tmp_path / "model.json"), fit.bootstrap(40, 1)
    lives = [cl.SystemReliability("b", source).given_survival(30, {"a": 25}) for source in sources]
    own, saved, resampled = (life.curve([20])[["ci_low", "ci_high"]].to_numpy()[0] for life in lives)
    assert saved == pytest.approx(own) and resampled == pytest.approx(own, abs=0.04) and own[1] - own[0] > 0.05
    assert lives[0].families([20])["reliability"].between(*own).any()
    with pytest.raises(cl.DataError, match="from new"):
        lives[0].nonparametric()


@pytest.mark.slow
def test_the_band_covers():
    truth, covered = float(clayton_above(2, 25, 50) / clayton_above(2, 25, 30)), 0
    for seed in range(40):
        fit = cl.fit(PAIR.simulate(200, seed, censor_at=120), families="clayton", margins="weibull")
        row = cl.SystemReliability("b", fit).given_survival(30, {"a": 25}).curve([20], level=0.8)
        covered += row["ci_low"][0] < truth < row["ci_high"][0]
    # An 80 % band, so that one too wide fails as well as one too narrow.
    assert 26 <= covered <= 37


def test_the_demo_rod():
    rod = cl.SystemReliability("rod", cl.load_model(DATASETS / "crank_rod_model.json"))
    assert rod.given_survival(10_000, {"crank": 10_000}).sf(20_000) == pytest.approx(0.31, abs=0.02)


@pytest.mark.parametrize(
    ("system", "age", "failed", "message"),
    [
        (None, 50, {"a": 20}, "down already.*--system b"),
        ("parallel(a, b)", 50, {"a": 20, "b": 30}, "down already"),
        ("b", 10, {"a": 20}, "cannot have failed at 20"),
        ("b", 50, {"c": 20}, "component"),
        ("b", 50, {"a": 0}, "age at which a failed"),
        ("b", 50, {"a": math.nan}, "age at which a failed"),
        ("b", 50, ["a"], "must map"),
        ("b", 1e6, {"a": 20}, "no unit has"),
    ],
)
def test_a_record_that_cannot_be_is_refused(system, age, failed, message):
    with pytest.raises(cl.DataError, match=message):
        cl.SystemReliability(system, PAIR).given_survival(age, failed)
