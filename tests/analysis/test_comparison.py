"""The table of all families, and the names that it gives them."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import DATASETS, fleet

import copulife as cl
from copulife.cli import app

COLUMNS = ["name", "theta", "se", "tau", "lower_tail", "upper_tail", "loglik", "aic", "bic", "weight"]
U = cl.pseudo_observations(cl.Clayton(2).sample(200, seed=1))


def test_the_error_of_a_gaussian_on_ranks_is_the_known_one():
    """It is (1 - rho^2) / sqrt(n), as for known margins and an unknown scale (Klaassen and Wellner)."""
    row = cl.select_copula(cl.pseudo_observations(cl.Gaussian(0.6).sample(5000, 1)), "gaussian").comparison().iloc[0]
    assert row.se == pytest.approx((1 - row.theta**2) / np.sqrt(5000), rel=0.06)
    assert row.bic == pytest.approx(np.log(5000) - 2 * row.loglik)


def test_uniforms_and_lives_with_those_ranks_agree():
    table = cl.select_copula(U, "clayton,survival_clayton").comparison(19)
    assert list(table) == [*COLUMNS, "p_value", "note"]
    assert table["name"].tolist() == ["clayton", "clayton180", "independence"]
    assert table["p_value"][0] > 0.05 and table["p_value"][1:].tolist() == [0.05, 0.05]
    assert table["lower_tail"][0] == pytest.approx(2 ** (-1 / table["theta"][0])) and table["lower_tail"][1] == 0
    of_lives = cl.fit(U, families="clayton,clayton180", margins="weibull").comparison(19)
    pd.testing.assert_frame_equal(of_lives, table, rtol=1e-4)


@pytest.mark.parametrize("method", ["ranks", "ifm", "full"])
def test_each_row_is_that_familys_own_fit(method):
    data, options = fleet(cl.Clayton(2), 150, 0.3), {"margins": "weibull", "method": method}
    row = cl.fit(data, families="clayton,frank", **options).comparison(19, seed=3).set_index("name").loc["frank"]
    alone = cl.fit(data, families="frank", **options)
    assert [row.theta, row.se] == pytest.approx(alone.parameters.loc["theta", ["estimate", "se"]].tolist(), rel=1e-3)
    assert row.p_value == cl.goodness_of_fit(alone, 3, replicates=19).p_value


def test_groups_assumptions_and_bad_counts():
    grouped = cl.fit(fleet(cl.Clayton(2, 3), 80), families="clayton", margins="weibull", groups=[("a", "b"), ("c",)])
    table = grouped.comparison(19)
    assert table["p_value"].notna().tolist() == (table["group"] == "a, b").tolist()
    assumed = cl.fit(fleet(cl.Clayton(2), 80, first_failure=True), margins="weibull", tau=0.3)
    assert assumed.comparison()[["se", "aic", "bic"]].isna().all(axis=None)
    for fit, count in ((assumed, 19), (grouped, 5), (grouped, -1), (grouped, 10**7)):
        with pytest.raises(cl.DataError):
            fit.comparison(count)


def test_families_take_the_rankings_names():
    default, more = cl.select_copula(U).ranking, cl.select_copula(U, "default, joe").ranking
    assert default.columns[-1] == "name" and set(more["name"]) == {*default["name"], "joe"}
    again = cl.select_copula(U, more["name"]).ranking
    assert again["name"].tolist() == more["name"].tolist() and more["name"].is_unique
    assert "clayton90" in set(cl.select_copula(np.c_[U[:, 0], 1 - U[:, 1]], "default,joe").ranking["name"])
    three = cl.select_copula(cl.Clayton(2, 3).sample(100, 1), "default,bb1,factor").ranking.set_index("name")
    assert "joins a pair" in three["note"]["bb1"] and "factor" in three.index
    assert cl.select_copula(U, "Survival Gaussian").copula.family == "gaussian"
    with pytest.raises(cl.DataError, match="Did you mean 'survival_clayton'"):
        cl.select_copula(U, "survival_claytn")


def test_the_command_line_tests_every_family(capsys):
    flags = [
        "fit",
        str(DATASETS / "retinopathy.csv"),
        "--goodness",
        "19",
        "--families",
        "frank",
        "--margins",
        "weibull",
    ]
    app([*flags, "--json"], standalone_mode=False)
    found = json.loads(capsys.readouterr().out)
    assert [row["name"] for row in found["comparison"]] == ["frank", "independence"]
    assert found["comparison"][0]["p_value"] == found["goodness_of_fit"]["p_value"]
    app(flags, standalone_mode=False)
    assert "Goodness of fit of every family" in capsys.readouterr().out


def test_the_statistic_takes_ties_at_their_maximum_rank():
    lives = np.ceil(cl.Gumbel(1.5).sample(100, 1) * [6, 40])
    fit, top = cl.fit(lives, families="gumbel", margins="weibull"), stats.rankdata(lives, "max", axis=0) / 101
    expected = np.sum(((top <= top[:, None]).all(axis=2).mean(axis=1) - fit.model.copula.cdf(top)) ** 2)
    assert cl.goodness_of_fit(fit, replicates=19).statistic == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
@pytest.mark.skipif("COPULIFE_REAL_DATA" not in os.environ, reason="needs the published data sets")
def test_gumbel_is_kept_for_the_tied_insurance_losses():
    table = pd.read_csv(Path(os.environ["COPULIFE_REAL_DATA"]) / "loss_alae.csv").query("loss_event == 1")
    found = cl.select_copula(cl.pseudo_observations(table[["loss", "alae"]]), "gumbel,frank").comparison(99)
    assert found["p_value"][0] > 0.05 > found["p_value"][1]
