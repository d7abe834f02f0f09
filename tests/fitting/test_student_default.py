"""The Student t among the default families."""

import numpy as np
import pandas as pd
import pytest
from support import fleet, row_of, warned

import copulife as cl
from copulife import _switches


def test_it_wins_a_pair_and_leaves_the_usual_names():
    fit = cl.fit(fleet(cl.StudentT(0.6, 3), 600, 0.3), margins="weibull")
    assert fit.model.copula.family == fit.ranking["family"][0] == fit.pairs["family"][0] == "student"
    for name, truth in (("theta", 0.6), ("df", 3), ("tau", 2 / np.pi * np.arcsin(0.6))):
        assert fit.parameters.loc[name, "ci_low"] < truth < fit.parameters.loc[name, "ci_high"]
    assert fit.ranking["theta"][0] == fit.pairs["theta"][0] == fit.model.copula.rho


def test_the_share_returns_match_r(real_data):
    found = cl.select_copula(cl.pseudo_observations(pd.read_csv(real_data / "rdj.csv").select_dtypes("number")))
    assert found.copula.df == pytest.approx(6.502, abs=2e-3)
    assert found.ranking["loglik"][0] == pytest.approx(419.2701, abs=1e-3)


def test_at_the_gaussian_limit_it_is_a_rival_that_allows_for_heavier_tails():
    data = fleet(cl.Frank(3), 300, 0.3)
    both = cl.fit(data, families="gaussian,student", margins="weibull")
    assert both.model.copula.family == "gaussian" and row_of(both, "student")["df"] == pytest.approx(200)
    curves = [
        cl.SystemReliability("parallel(a, b)", fit).curve([100]).iloc[0]
        for fit in (both, cl.fit(data, families="gaussian", margins="weibull"))
    ]
    assert 1 < curves[0]["unreliability_high"] / curves[1]["unreliability_high"] < 2


def test_an_assumed_tau_does_not_guess_its_df():
    assert "student" not in cl.fit(fleet(cl.Clayton(2), 100), margins="weibull", tau=0.4).ranking["family"].tolist()


@pytest.mark.parametrize("truth, tried", [(cl.StudentT(0.5, 3, 4), True), (cl.Gaussian(0.5, 4), False)])
def test_four_parts_get_it_where_the_pairs_hint_at_it(truth, tried):
    found = cl.select_copula(cl.pseudo_observations(truth.sample(400, 1)))
    assert found.copula.family == truth.family and ("student" in found.ranking["family"].tolist()) == tried


def test_far_behind_in_a_large_fleet_it_is_estimated_on_a_subsample(monkeypatch):
    data = fleet(cl.Clayton(4), 4000, 0.2)
    exact = row_of(cl.fit(data, families="student", margins="weibull"), "student")
    monkeypatch.setattr(_switches, "COPULA_PILOT", _switches.COPULA_PILOT._replace(limit=3900))
    rough = row_of(cl.fit(data, margins="weibull"), "student")
    assert "subsample" in rough["note"] and 0 < exact["loglik"] - rough["loglik"] < 20


@pytest.mark.slow
def test_a_warning_where_withdrawal_puts_it_out_of_reach():
    lives = cl.JointModel(dict.fromkeys("abc", cl.Weibull(2, 1000)), cl.StudentT(0.3, 2, 3)).sample(500, 1).to_numpy()
    ends = np.where(np.arange(500) % 5, 1800, np.minimum(lives.min(axis=1), 1800))[:, None]
    fit = cl.fit(cl.Lifetimes(np.minimum(lives, ends), lives <= ends), margins="weibull", withdrawal=True)
    assert warned(fit, "both-tails") and np.isnan(row_of(fit, "student")["loglik"])
