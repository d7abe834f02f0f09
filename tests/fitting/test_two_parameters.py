"""A copula with two parameters, BB1, through the fit and everything that follows from one."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize
from support import WarrantyFleet, arrays, fleet, row_of

import copulife as cl

TRUTH = cl.BB1(0.8, 1.6)
MARGINS = {"a": cl.Weibull(1.5, 1000), "b": cl.Weibull(1.75, 1100)}


def fit_bb1(data, families="bb1", **options):
    return cl.fit(data, families=families, margins="weibull", **options)


def textbook_cdf(theta, delta, u, v):
    return (1 + ((u**-theta - 1) ** delta + (v**-theta - 1) ** delta) ** (1 / delta)) ** (-1 / theta)


def holds(fit, **truth):
    table = fit.parameters
    return all(abs(table["estimate"][name] - value) < 3 * table["se"][name] for name, value in truth.items())


def test_a_censored_fit_is_the_maximum_of_the_textbook_likelihood():
    data = fleet(TRUTH, 300, 0.4)
    fit, (lives, failed) = fit_bb1(data, method="ifm"), arrays(data)
    u, v = (fit.model.margins[name].cdf(lives[:, j]) for j, name in enumerate("ab"))
    # A failure is a narrow box, and a suspension one that reaches up to 1.
    (u0, u1), (v0, v1) = (
        (np.where(own, w * (1 - 1e-4), w), np.where(own, w * (1 + 1e-4), 1.0))
        for w, own in zip((u, v), failed.T, strict=True)
    )

    def minus_loglik(x):
        high, low = (textbook_cdf(*x, w, v1) - textbook_cdf(*x, w, v0) for w in (u1, u0))
        return -np.log(high - low).sum()

    expected = optimize.minimize(minus_loglik, [1, 1.5], method="Nelder-Mead").x
    assert fit.parameters["estimate"][["theta", "delta"]].to_numpy() == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("rotation", [0, 180, 90])
def test_all_finds_it_with_its_rotation_and_shows_both_parameters(rotation):
    found = cl.select_copula(cl.BB1(1.5, 1.6, rotation).sample(3000, seed=1), "all")
    best = found.ranking.iloc[0]
    assert (best["family"], best["rotation"]) == ("bb1", rotation)
    assert [best["theta"], best["delta"]] == pytest.approx([1.5, 1.6], rel=0.1)
    assert found.ranking["delta"].notna().equals(found.ranking["family"] == "bb1")


@pytest.mark.parametrize("truth", [cl.Clayton(2), cl.Gumbel(2), cl.Independence()], ids=repr)
def test_it_never_fits_worse_than_the_families_on_its_boundaries(truth):
    for seed in range(6):
        ranking = cl.select_copula(truth.sample(80, seed), "bb1,clayton,gumbel").ranking.set_index("family")
        assert ranking["loglik"]["bb1"] > ranking["loglik"].max() - 1e-5


@pytest.mark.parametrize(("truth", "seed"), [(cl.Clayton(2), 2), (cl.Gumbel(2), 3)], ids=repr)
def test_on_a_boundary_it_is_that_family_with_wider_intervals(truth, seed):
    data = fleet(truth, 400, 0.5, seed)
    fit, plain = fit_bb1(data), fit_bb1(data, truth.family)
    assert row_of(fit, "bb1")["note"] == f"on the boundary: it reduces to {type(truth).__name__}"
    ours, theirs = fit.parameters.loc["tau"], plain.parameters.loc["tau"]
    assert ours["estimate"] == pytest.approx(theirs["estimate"], abs=1e-5)
    assert ours["estimate"] - ours["ci_low"] > 0.9 * (theirs["estimate"] - theirs["ci_low"])
    assert (fit.parameters["ci_high"][["lower_tail", "upper_tail"]] > 0.05).all()
    band, narrow = (cl.SystemReliability("parallel(a, b)", own).curve([100, 600]) for own in (fit, plain))
    ratio = (band["ci_high"] - band["ci_low"]) / (narrow["ci_high"] - narrow["ci_low"])
    assert ratio.between(0.9, 3).all()


def test_lives_match_integrals_of_the_textbook_cdf():
    def failed(t):
        return textbook_cdf(0.8, 1.6, MARGINS["a"].cdf(t), MARGINS["b"].cdf(t))

    system = cl.SystemReliability("parallel(a, b)", cl.JointModel(MARGINS, TRUTH))
    expected = [optimize.brentq(lambda t: failed(t) - 0.1, 1, 5000), integrate.quad(lambda t: 1 - failed(t), 0, 2e4)[0]]
    lives = system.lives()
    assert lives["estimate"][["B10", "MTTF"]].tolist() == pytest.approx(expected, rel=1e-6)


def test_a_model_file_has_version_3_and_keeps_its_bands(tmp_path):
    data, path = fleet(cl.BB1(0.8, 1.6, 180), 300, 0.3), tmp_path / "model.json"
    fit = fit_bb1(data, "bb1_180")
    fit.model.save(path)
    again = cl.load_model(path)
    assert json.loads(path.read_text())["version"] == 3
    assert again.copula == fit.model.copula
    pd.testing.assert_frame_equal(*(cl.SystemReliability(None, own).curve([200, 900]) for own in (again, fit)))
    fit_bb1(data, "clayton").model.save(path)
    assert json.loads(path.read_text())["version"] == 2


def test_inspections_and_late_entry():
    lives = cl.JointModel(MARGINS, TRUTH).sample(700, seed=2).to_numpy()
    lives = lives[lives.min(axis=1) > 100]
    lower = np.floor(lives / 100) * 100
    data = cl.Lifetimes(lower, components=["a", "b"], upper=lower + 100, entry=np.full(lives.shape, 100.0))
    assert holds(fit_bb1(data), theta=0.8, delta=1.6)


def test_covariates():
    hot = np.arange(600) % 2
    lives = cl.JointModel(MARGINS, TRUTH).sample(600, seed=3).to_numpy() * np.exp(-0.7 * hot)[:, None]
    data = cl.Lifetimes(np.minimum(lives, 900), lives < 900, ["a", "b"], covariates=pd.DataFrame({"hot": hot}))
    assert holds(fit_bb1(data), theta=0.8, delta=1.6)


@pytest.mark.slow
def test_unknown_mileages():
    warranty = WarrantyFleet()
    fit = fit_bb1(warranty.read())
    assert row_of(fit, "bb1")["loglik"] > row_of(warranty.dated, "clayton")["loglik"] - 1e-3
    assert holds(fit, tau=warranty.dated.parameters["estimate"]["tau"])


def test_goodness_of_fit_keeps_it_and_rejects_one_tail_alone():
    data = fleet(TRUTH, 500)
    kept, rejected = (cl.goodness_of_fit(fit_bb1(data, name), replicates=39, seed=1) for name in ("bb1", "clayton"))
    assert rejected.p_value < 0.05 < kept.p_value


def test_three_components_get_it_only_in_pairs():
    data = cl.JointModel(MARGINS | {"c": cl.Weibull(2, 900)}, {("a", "b"): TRUTH}).simulate(300, 1)
    with pytest.raises(cl.DataError, match="BB1 joins a pair, not 3 components"):
        fit_bb1(data)
    assert "bb1" not in set(cl.select_copula(cl.Clayton(1, 3).sample(100, 1), "all").ranking["family"])
    grouped, alone = fit_bb1(data, groups=[("a", "b")]), fit_bb1(data.select(["a", "b"]))
    columns = ["estimate", "ci_low", "ci_high"]
    pd.testing.assert_frame_equal(*(fit.parameters.loc[["theta", "delta"], columns] for fit in (grouped, alone)))


def test_an_assumed_tau_is_refused_by_name_and_skips_it_in_all():
    data = fleet(TRUTH, 100)
    with pytest.raises(cl.DataError, match="two parameters of BB1"):
        fit_bb1(data, tau=0.4)
    with pytest.raises(cl.DataError, match="two parameters of BB1"):
        cl.copula_graphic(fleet(TRUTH, 100, first_failure=True), 0.4, "bb1")
    assert "bb1" not in set(fit_bb1(data, "all", tau=0.4).ranking["family"])
