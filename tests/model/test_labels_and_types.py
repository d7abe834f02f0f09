"""Labels, durations and SciPy's margins keep their meaning, or are refused."""

import datetime
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import fleet

import copulife as cl
from copulife import structural

NAMES = ["a", "b", "c"]
MATRIX = pd.DataFrame([[1, 0.9, 0.1], [0.9, 1, 0.2], [0.1, 0.2, 1]], index=NAMES, columns=NAMES)
MARGINS = dict.fromkeys(NAMES, cl.Exponential(1))
SHUFFLED = {
    "both axes": MATRIX.loc[["c", "a", "b"], ["c", "a", "b"]],
    "axes differ": MATRIX.loc[["b", "c", "a"], ["c", "a", "b"]],
    "columns only": MATRIX.loc[["c", "a", "b"], ["c", "a", "b"]].reset_index(drop=True),
}
#: The chance that a and b are both below their medians, for any elliptical copula (Sheppard).
BOTH = 0.25 + np.arcsin(0.9) / (2 * np.pi)


@pytest.mark.parametrize("order", SHUFFLED)
@pytest.mark.parametrize("family", [cl.Gaussian, lambda rho: cl.StudentT(rho, 4)], ids=["gaussian", "student"])
def test_a_matrix_is_matched_by_its_labels(order, family, tmp_path):
    copula = pickle.loads(pickle.dumps(family(SHUFFLED[order])))
    for model in (cl.JointModel(MARGINS, copula), cl.JointModel(MARGINS, {("b", "c", "a"): copula})):
        assert cl.SystemReliability("parallel(a, b)", model).cdf(np.log(2)) == pytest.approx(BOTH)
        model.save(tmp_path / "m.json")
        assert cl.load_model(tmp_path / "m.json") == model
    assert copula.cdf(pd.DataFrame({"a": [0.5], "b": 0.5, "c": 1.0})) == pytest.approx([BOTH])


def test_structures_match_the_labels_too():
    copula = cl.Gaussian(SHUFFLED["both axes"])
    problem = structural.Problem(dict.fromkeys(NAMES, stats.norm()), {"g": lambda a, b: 6 - a - b}, copula)
    assert problem.analyze().beta == pytest.approx(6 / 3.8**0.5)
    system, pf = "series(parallel(a, b), c)", {"c": 1e-12, "b": 0.5, "a": 0.5}
    for given in (pf, pd.Series(pf), pd.DataFrame([pf]), [0.5, 0.5, 1e-12]):
        assert structural.independence_error(copula, given, system).pf == pytest.approx(BOTH, rel=1e-3)
    modes = {"a": lambda x: -x, "b": lambda x: -x, "c": lambda x: 9 - x}
    by_moments = structural.Problem({"x": stats.norm()}, modes, system=system).analyze("fourth_moment", copula=copula)
    assert by_moments.pf == pytest.approx(BOTH, rel=1e-3)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (MATRIX.rename(index={"c": "x"}, columns={"c": "x"}), "is labelled a, b, x, but is to join a, b, c"),
        (MATRIX.rename(index={"c": "x"}), "different labels"),
        (MATRIX.rename(index={"c": "a"}, columns={"c": "a"}), "repeats a label"),
    ],
)
def test_labels_that_do_not_match_are_refused(matrix, message):
    with pytest.raises(cl.DataError, match=message):
        cl.JointModel(MARGINS, cl.Gaussian(matrix))


def test_a_table_without_labels_is_taken_in_order():
    assert cl.JointModel(MARGINS, cl.Gaussian(pd.DataFrame(MATRIX.to_numpy()))).copula == cl.Gaussian(MATRIX.to_numpy())


def in_unit(unit, tmp_path):
    margins = {"a": {"family": "weibull", "shape": 1, "scale": 100}}
    (tmp_path / "m.json").write_text(json.dumps({"version": 1, "unit": unit, "margins": margins}))
    return cl.load_model(tmp_path / "m.json")


TWO_DAYS = [
    datetime.timedelta(days=2),
    pd.Timedelta(hours=48),
    np.timedelta64(2, "D"),
    [np.timedelta64(48, "h")],
    np.array([2 * 86400 * 10**9], dtype="timedelta64[ns]"),
    pd.Series(pd.to_timedelta([2], unit="D")),
    pd.to_timedelta([2], unit="D"),
]
DATES = [
    datetime.date(2024, 1, 1),
    np.datetime64("2024-01-01"),
    pd.Series(pd.to_datetime(["2024-01-01"], utc=True)),
    [1.0, np.timedelta64(1, "D")],
]


@pytest.mark.parametrize("duration", TWO_DAYS, ids=lambda value: type(value).__name__)
def test_a_duration_is_converted_or_refused(duration, tmp_path):
    for unit, age in (("days", 2), ("hours", 48)):
        system = cl.SystemReliability("a", in_unit(unit, tmp_path))
        assert system.sf(duration) == pytest.approx(np.exp(-age / 100))
        assert system.curve(duration)["time"].tolist() == [age]
    for unit in ("km", None):
        with pytest.raises(cl.DataError, match="is a duration"):
            cl.SystemReliability("a", in_unit(unit, tmp_path)).sf(duration)
    with pytest.raises(cl.DataError, match="dates or durations"):
        cl.Weibull(2, 100).sf(duration)


@pytest.mark.parametrize("duration", TWO_DAYS[:3], ids=lambda value: type(value).__name__)
def test_a_single_age_may_be_a_duration(duration, tmp_path):
    model = in_unit("hours", tmp_path)
    assert model.simulate(50, 1, censor_at=duration).to_frame().equals(model.simulate(50, 1, censor_at=48).to_frame())
    assert cl.SystemReliability("a", model).given_survival(duration)._life.age == 48
    with pytest.raises(cl.DataError, match="dates or durations"):
        cl.Weibull(2, duration)


@pytest.mark.parametrize("date", DATES, ids=lambda value: type(value).__name__)
def test_a_date_is_no_age(date, tmp_path):
    for function in (cl.Weibull(2, 100).cdf, cl.SystemReliability("a", in_unit("days", tmp_path)).sf):
        with pytest.raises(cl.DataError, match="dates or durations"):
            function(date)


TIMES = np.linspace(1, 500, 60)


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"time": TIMES, "event": [1, 0, 1] * 20}),
        pd.DataFrame({"t": TIMES, "d": [True, False] * 30}),
        pd.DataFrame({"km": TIMES, "status": [0, 1, 2] * 20}),
        np.column_stack([[1, 2] * 30, TIMES]),
    ],
    ids=["flags", "booleans", "causes", "unnamed"],
)
@pytest.mark.parametrize(
    "call", [lambda x: cl.l_function(x, 0.2), cl.tail_coefficient, cl.select_copula, cl.pseudo_observations]
)
def test_times_and_events_are_not_a_pair(table, call):
    with pytest.raises(cl.DataError, match=r"status codes.*read_lifetimes"):
        call(table)


def test_tied_lives_are_still_a_pair():
    lives = pd.DataFrame({"failure_km": TIMES, "year": np.ceil(TIMES / 100)})
    assert cl.pseudo_observations(lives)[0] == pytest.approx([1 / 61, 6.5 / 61])


def test_durations_are_ranked_and_taken_as_lives():
    lives = pd.DataFrame({"a": pd.to_timedelta([3, None, 1], unit="D"), "b": pd.to_timedelta([1, 2, 3], unit="D")})
    np.testing.assert_allclose(cl.pseudo_observations(lives)[:, 0], [2 / 3, np.nan, 1 / 3])
    data = cl.Lifetimes(lives, entry=[datetime.timedelta(hours=1)] * 3, unit="hours")
    assert data == cl.Lifetimes([[72, 24], [np.nan, 48], [24, 72]], None, ["a", "b"], entry=[1, 1, 1], unit="hours")
    with pytest.raises(cl.DataError, match="are in km"):
        cl.Lifetimes(lives, unit="km")


@pytest.mark.parametrize(
    "margin", [stats.gamma(2, scale=3), stats.truncnorm(0, np.inf, 5, 2), stats.truncnorm(a=-np.inf, b=3, loc=50)]
)
def test_a_scipy_margin_comes_back_equal(margin, tmp_path):
    model = cl.JointModel({"a": margin, "b": cl.Weibull(2, 10)}, cl.Clayton(1))
    model.save(tmp_path / "m.json")
    loaded = cl.load_model(tmp_path / "m.json")
    assert "Infinity" not in (tmp_path / "m.json").read_text()
    assert loaded == model == pickle.loads(pickle.dumps(model))
    assert loaded.margins["a"].support() == margin.support()


def test_equal_means_the_same_distribution():
    def model(margin):
        return cl.JointModel({"a": margin})

    assert model(stats.gamma(2, 0, 1)) == model(stats.gamma(a=2)) != model(stats.gamma(2.5))
    assert model(stats.gamma(2)) != model(stats.weibull_min(2)) != model(cl.Weibull(2, 1))
    newer = model(stats.Normal(mu=5, sigma=1))
    assert pickle.loads(pickle.dumps(newer)) == newer != model(stats.Normal(mu=5, sigma=1.001))
    assert pickle.loads(pickle.dumps(newer)).margins["a"].median() == 5
    unnamed = model(stats.Uniform(a=1, b=2))
    assert pickle.loads(pickle.dumps(unnamed)) == unnamed != model(stats.Uniform(a=1, b=2.001))


def test_a_fit_in_days_reports_at_durations(tmp_path):
    lives = fleet(cl.Clayton(2), 100).to_frame()
    fit = cl.fit(cl.read_lifetimes(lives, unit="days"), families="clayton", margins="weibull")
    table = cl.compare({"now": cl.SystemReliability(None, fit)}, pd.to_timedelta([12, 24], unit="h"))
    assert table["time"].tolist() == [0.5, 1]
