"""A rare part takes the others' dependence until its own failures say otherwise."""

import numpy as np
import pytest
from support import warned

import copulife as cl

WEAR = cl.Weibull(2, 1000)
SHARED, UNRELATED = cl.Clayton(2, 3), {("a", "b"): cl.Clayton(2)}


def with_a_rare_part(copula, failures, seed=1, names=("a", "b", "rare")):
    """The records, in which the last part's life is stretched until so many have failed, and the true model."""
    margins = dict.fromkeys(names, WEAR)
    lives = cl.JointModel(margins, copula).sample(400, seed).to_numpy(copy=True)
    ends = np.random.default_rng(seed).uniform(500, 1000, (400, 1))
    stretch = np.sort(ends[:, 0] / lives[:, -1])[::-1][failures - 1 : failures + 1].mean()
    lives[:, -1] *= stretch
    truth = cl.JointModel(margins | {"rare": cl.Weibull(2, 1000 * stretch)}, copula)
    return cl.Lifetimes(np.minimum(lives, ends), lives <= ends, names), truth


def both_failed(model, t=500):
    return cl.SystemReliability("parallel(a, rare)", model).curve([t]).iloc[0]


@pytest.mark.parametrize("families", ["clayton", pytest.param(None, marks=pytest.mark.slow)])
@pytest.mark.long
def test_no_jump_at_the_tenth_failure_or_the_thirty_first(families):
    for count in (9, 30):
        ratios = []
        for data, truth in (with_a_rare_part(SHARED, count), with_a_rare_part(SHARED, count + 1)):
            fit = cl.fit(data, families=families)
            assert fit.model.copula.dim == 3
            ratios.append(both_failed(fit)["unreliability"] / both_failed(truth)["unreliability"])
        assert ratios[0] == pytest.approx(ratios[1], rel=0.15) and 0.6 < ratios[0] < 1.6


def test_one_failure_keeps_it_in_and_leaves_independence_in_the_band():
    fit = cl.fit(with_a_rare_part(cl.Frank(5, 3), 1)[0], families="frank", margins="weibull")
    assert fit.model.copula.dim == 3 and warned(fit, "dependence-borrowed")
    sure = cl.fit(fit.data, families="frank", margins="weibull", groups=[fit.data.components])
    assert both_failed(fit)["unreliability_low"] < both_failed(sure)["unreliability_low"] / 1.2


@pytest.mark.parametrize("failures", [1, 4, 12, 30])
def test_an_unrelated_part_does_not_sway_the_others(failures):
    data, truth = with_a_rare_part(UNRELATED, failures)
    fit, alone = (cl.fit(own, families="clayton", margins="weibull") for own in (data, data.select(["a", "b"])))
    theta = alone.parameters.loc["theta"]
    assert fit.parameters.loc["theta", "estimate"] == pytest.approx(theta["estimate"], abs=theta["se"] / 3)
    band = both_failed(fit)
    assert band["unreliability_low"] < both_failed(truth)["unreliability"] < band["unreliability_high"]
    assert failures < 12 or warned(fit, "left-out-of-copula")


@pytest.mark.parametrize("method", ["ranks", pytest.param("full", marks=pytest.mark.slow)])
@pytest.mark.long
def test_a_matrix_shrinks_its_correlations_by_degrees(method):
    def gap(failures):
        data = with_a_rare_part({("a", "b"): cl.Gaussian(0.8)}, failures)[0]
        rho = cl.fit(data, families="gaussian", margins="weibull", method=method, groups=[data.components])
        rho = rho.model.copula[data.components].rho
        assert rho[0, 1] == pytest.approx(0.8, abs=0.06)
        return rho[0, 1] - rho[:2, 2].mean()

    assert gap(1) < 0.35 < 0.55 < gap(30)


@pytest.mark.slow
def test_beside_two_independent_pairs_it_joins_its_own():
    groups = {("a", "b"): cl.Clayton(3), ("c", "d", "rare"): cl.Clayton(3, 3)}
    fit = cl.fit(with_a_rare_part(groups, 2, names=("a", "b", "c", "d", "rare"))[0], margins="weibull")
    assert set(fit.model.copula) == set(groups)
