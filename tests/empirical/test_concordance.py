"""Tau, rho and the empirical copula, against SciPy, counting, and simulated truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import fleet, warned

import copulife as cl
from copulife.empirical import concordance
from copulife.empirical.joint_survival import JointSurvival, WatchedLives


def by_scipy(x, y):
    return [stats.kendalltau(x, y).statistic, stats.spearmanr(x, y).statistic]


def suspended(lives, ends):
    return cl.Lifetimes(np.minimum(lives, ends), lives <= ends)


@pytest.mark.parametrize("digits", [0, 1, 12])
def test_complete_data_match_scipy(digits):
    x = np.round(stats.norm.ppf(cl.Gaussian([[1, 0.6, -0.4], [0.6, 1, 0], [-0.4, 0, 1]]).sample(700, 1)), digits)
    x[:30, 2] = np.nan
    table = cl.concordance(pd.DataFrame(x, columns=["x", "y", "z"]))
    assert table[["first", "second", "units"]].to_numpy().tolist() == [
        ["x", "y", 700],
        ["x", "z", 670],
        ["y", "z", 670],
    ]
    expected = [by_scipy(x[:, 0], x[:, 1]), by_scipy(x[30:, 0], x[30:, 2]), by_scipy(x[30:, 1], x[30:, 2])]
    np.testing.assert_allclose(table[["tau", "rho"]], expected, atol=1e-12)
    assert (table["first_covered"] == 1).all() and not table.attrs["warnings"]


def test_counts_stand_for_rows():
    lives, counts = np.array([[1, 2], [2, 1], [3, 4], [4, 3], [5, 3]]), [3, 1, 4, 1, 5]
    rows = cl.concordance(np.repeat(lives, counts, axis=0))
    pd.testing.assert_frame_equal(cl.concordance(cl.Lifetimes(lives, counts=counts)), rows)


def test_a_common_end_makes_one_tie_and_is_stated():
    lives = cl.Clayton(2).sample(900, 2)
    table = cl.concordance(suspended(lives, 0.4))
    row = table.iloc[0]
    np.testing.assert_allclose([row.tau, row.rho], by_scipy(*np.minimum(lives, 0.4).T), atol=1e-12)
    assert row.first_covered == pytest.approx(np.mean(lives[:, 0] <= 0.4)) and 0.39 < row.first_until <= 0.4
    assert warned(table.attrs["warnings"], "concordance-of-early-lives")


def test_dabrowskas_estimate_of_complete_lives_is_their_share():
    lives = np.ceil(cl.Frank(-4).sample(80, 1) * 25)
    axes = [WatchedLives(own, np.ones(80, dtype=bool), np.ones(80)) for own in lives.T]
    first, second = (own[:, None] > np.append(0, np.unique(own)) for own in lives.T)
    np.testing.assert_allclose(JointSurvival(*axes, np.ones(80)).survival, 1.0 * first.T @ second / 80, atol=1e-12)


@pytest.mark.parametrize("end", [np.inf, 1.5])
def test_influences_are_derivatives_by_a_rows_weight(end):
    rng = np.random.default_rng(0)
    lives, ends = np.ceil(cl.Gumbel(2).sample(60, 1) * 20) / 20, rng.uniform(0.3, 1.5, (60, 2)) * end

    def measures(weights):
        axes = [WatchedLives(t, f, weights) for t, f in zip(np.minimum(lives, ends).T, (lives <= ends).T, strict=True)]
        return concordance._with_influences(*axes, weights)

    for row in range(0, 60, 7):
        moved = measures(1 + 1e-6 * (np.arange(60) == row))
        for (before, influence), (after, _) in zip(measures(np.ones(60)), moved, strict=True):
            assert (after.value - before.value) / 1e-6 == pytest.approx(influence[row], abs=1e-6)


@pytest.mark.parametrize("copula", [cl.Clayton(2), cl.Gumbel(2), cl.Frank(-5)], ids=repr)
def test_suspensions_give_what_the_hidden_lives_would(copula):
    lives = -np.log1p(-copula.sample(6000, 3))
    row = cl.concordance(suspended(lives, np.random.default_rng(4).uniform(0, 2.5, (6000, 1)))).iloc[0]
    tau, rho = by_scipy(*np.minimum(lives, np.nextafter([row.first_until, row.second_until], 9)).T)
    assert row.tau_low < tau < row.tau_high < row.tau_low + 0.06 and row.rho_low < rho < row.rho_high


def test_pairs_without_a_measure_are_blank():
    table = cl.concordance([[1, 5, 1], [2, 5, 2], [3, 5, 3], [4, 5, 4]])
    assert table["tau"].fillna(9).tolist() == [9, 1, 9] and table["tau_low"].isna().all()
    assert warned(table.attrs["warnings"], "concordance-not-measured")
    assert cl.concordance(cl.Lifetimes([[1, 5], [2, 5], [3, 6]], [[1, 0]] * 3))["tau"].isna().all()
    with pytest.raises(cl.DataError, match="two or more"):
        cl.concordance([[1], [2], [3]])


def test_the_empirical_copula_counts_pseudo_observations():
    x = np.round(cl.Clayton(1, 3).sample(200, 1), 1)
    u = cl.pseudo_observations(x)
    points = np.vstack([u[:9], np.random.default_rng(0).random((9, 3)), [[0, 1, 1], [1, 1, 1]]])
    expected = (u <= points[:, None]).all(axis=2).mean(axis=1)
    np.testing.assert_allclose(cl.empirical_copula(x, points.reshape(4, 5, 3)).ravel(), expected, atol=1e-12)
    assert np.isnan(cl.empirical_copula(x, [0.5, np.nan, 0.5]))


@pytest.mark.parametrize("dim", [2, 3])
def test_the_empirical_copula_under_suspensions(dim):
    copula = cl.Gumbel(2, dim)
    data = fleet(copula, 8000, censored=0.6)
    points = np.array([[0.02, 0.03, 0.05], [0.2, 0.4, 0.3], [0.5, 0.5, 0.5], [1, 0.3, 0.4], [0, 0.3, 1]])[:, :dim]
    np.testing.assert_allclose(cl.empirical_copula(data, points), copula.cdf(points), atol=0.002, rtol=0.05)
    assert np.isnan(cl.empirical_copula(data, [0.95] * dim))
