"""The fit of parts that are replaced, on simulated logs."""

import functools
import json
import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import FAILED_PART, ROOT, TESTS, warned

import copulife as cl
from copulife._numerics.differences import jacobian
from copulife.analysis.repairs import as_fitted
from copulife.data.shared_units import SharedUnits
from copulife.fitting.observation.replacements.likelihood import TrendLikelihood, VirtualAgeLikelihood

RepeatLog = runpy.run_path(str(ROOT / "benchmarks" / "repeat_fleets.py"))["RepeatLog"]


def read(log, table=None):
    table = log.table() if table is None else table
    return cl.read_lifetimes(table, fleet=log.machines(), layout="log", **log.options)


@functools.cache
def fitted(units=150, parts=1, **process):
    log = RepeatLog(2, units, shapes=(1.6, 1.3)[:parts], scales=(400.0, 600.0)[:parts], **process)
    return cl.fit(read(log), margins="weibull", families="clayton")


def covers(fit, name, truth):
    return fit.parameters.loc[name, "ci_low"] < truth < fit.parameters.loc[name, "ci_high"]


def test_the_likelihood_is_the_integral_over_the_frailty():
    """One unit: a failure, a failed replacement, a planned one, and a last life that is suspended."""
    log = {"id": [1] * 4, "hours": [40, 70, 95, 130], "work": ["failure", "failure", "planned", "end"]}
    found = cl.fit(cl.read_lifetimes(log, layout="log"), margins="exponential")._fleet.last_stage.fit
    likelihood, x = VirtualAgeLikelihood(found.lives, found.reference), np.array([[0.3, 0.4, -0.5, -0.2]])
    life, w = found.reference.life(0, x[0]), np.exp(-0.2) * found.lives.of_original[0]
    weibull, q = stats.weibull_min(life.shape, scale=life.scale), life.virtual_age
    spells = [(40 * q, 30), (70 * q, 25), (0, 35)]
    hazard = sum(weibull.logsf(start) - weibull.logsf(start + length) for start, length in spells)
    frailty = stats.gamma(1 / life.frailty + 1, scale=life.frailty / (1 + w + w * w / 2))
    rate = weibull.pdf(40 * q + 30) / weibull.sf(40 * q + 30) * found.reference.pivot[0]
    expected = integrate.quad(lambda z: z * rate * np.exp(-z * hazard) * frailty.pdf(z), 0, np.inf)[0]
    assert likelihood(x)[0][0] == pytest.approx(np.log(expected))
    for own in (likelihood, TrendLikelihood(found.lives, found.reference)):
        numeric = jacobian(lambda at, own=own: own(at[None])[0], x[0], np.full(4, 1e-5))
        assert own(x)[1][0] == pytest.approx(numeric.ravel(), abs=1e-6)


def test_like_replacements_are_fitted_with_the_originals():
    fit = fitted()
    table = fit.data.to_frame()
    lives, failed = (table.iloc[:, 3] - table.iloc[:, 2]).to_numpy(), table["status"].to_numpy() == "failed"
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData(lives[failed], right=lives[~failed]), 1.5, floc=0, scale=400
    )
    assert (fit.model.margins["part1"].shape, fit.model.margins["part1"].scale) == pytest.approx((shape, scale), 1e-3)
    assert "fitted with the originals" in repr(fit)
    assert not warned(fit, "replacements-differ") and not warned(fit, "gaps-have-trend")


def test_worse_replacements_are_fitted_apart():
    fit = fitted(replacement=0.4)
    originals = fit.data._records.component(0)
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(originals.lower, ~originals.failed), floc=0
    )
    assert (fit.model.margins["part1"].shape, fit.model.margins["part1"].scale) == pytest.approx((shape, scale), 1e-3)
    assert covers(fit, "replacement[part1].scale", 160)
    notice = next(notice for notice in fit._notices if notice.code == "replacements-differ")
    assert notice.facts["ratio"] == pytest.approx(0.4, rel=0.15)


def test_minimal_repair_and_frailty_are_told_apart():
    repaired, frail = fitted(minimal_repair=True), fitted(frailty=1.0)
    assert "shorten" in warned(repaired, "gaps-have-trend") and not warned(frail, "gaps-have-trend")
    assert repaired.parameters.loc["replacement[part1].virtual_age", "estimate"] > 0.3
    assert covers(frail, "replacement[part1].frailty", 1.0)


def test_errors_are_summed_by_unit():
    """Two like rows of one unit tell no more than one: the variance of their mean is that of the units' means."""
    values = np.random.default_rng(0).normal(size=30)
    owners, influence = np.repeat(np.arange(30), 2), np.repeat(values - values.mean(), 2)[None] / 60
    found = SharedUnits.of(owners, np.arange(60), np.ones(30, dtype=int)).covariance(influence, np.ones(60))
    student = (stats.t.ppf(0.975, 29) / stats.norm.ppf(0.975)) ** 2
    assert found.item() == pytest.approx(values.var(ddof=1) / 30 * student + values.var() / 60 / 30)
    # Without the dates of installation all lives are pooled, and frail units must widen the errors.
    table = RepeatLog(0, 40, shapes=(1.6,), scales=(60.0,), frailty=1.0).table().drop(columns="Installation date")
    fit = cl.fit(table, margins="weibull")
    spells = fit.data.to_frame()
    alone = cl.fit(cl.Lifetimes(spells.iloc[:, 3] - spells.iloc[:, 2], spells["status"] == "failed"), margins="weibull")
    assert fit.parameters["se"].iloc[1] > 2 * alone.parameters["se"].iloc[1]


def test_only_lives_that_began_together_share_a_row():
    fit = fitted(40, 2, planned=300.0)
    events, rows = fit.data._records.replacements, fit._fleet.records
    starts = pd.DataFrame({"row": events.row, "at": events.at})[events.life > 0]
    assert fit._fleet.recoding.pooling.weights.tolist() == [1, 1]
    assert rows.counts[~rows.missing.any(axis=1)].sum() == 40 + starts.duplicated().sum()


def test_few_units_leave_the_dependence_unknown(tmp_path):
    fit = fitted(5, 2)
    assert warned(fit, "dependence-unknown") and not warned(fitted(40, 2, planned=300.0), "dependence-unknown")
    fit.model.save(tmp_path / "model.json")
    system = cl.SystemReliability("parallel(part1, part2)", cl.load_model(tmp_path / "model.json"))
    curve, b50 = system.curve([200, 500]), system.lives([50]).iloc[0]
    assert (curve["ci_low"] < curve["bound_low"]).all() and (curve["ci_high"] >= curve["bound_high"]).all()
    limits = system.curve([b50["ci_low"], b50["ci_high"]])
    assert (limits["ci_low"][0], limits["ci_high"][1]) == pytest.approx((0.5, 0.5), abs=0.01)


def test_a_part_with_one_repeat_borrows_from_the_others():
    """The rare part's own replacements have hardly been watched, so its life follows theirs."""

    def scale_of_rare(replacement):
        log = RepeatLog(1, 150, shapes=(1.0, 1.0), scales=(900.0, 1e9), replacement=replacement)
        rare = pd.DataFrame({"Machine": [1, 2, 3], "Component": "rare", "Date": pd.Timestamp("2026-06-20")})
        table = pd.concat([log.table().drop(columns="Installation date"), rare.assign(**{"Work type": "Failure"})])
        fit = cl.fit(read(log, table), margins="exponential", families="independence")
        return fit.model._auxiliary["replacement[rare]"].cumulative_hazard(np.array(10.0))

    assert 2.5 < scale_of_rare(0.2) / scale_of_rare(1.0) < 10


def test_the_model_follows_the_mean_cumulative_function():
    for fit in (fitted(minimal_repair=True), fitted(40, 2, planned=300.0)):
        grid = np.linspace(0, 1200, 25)
        observed = cl.mean_cumulative(fit, grid[[8, 24]]).query("component == 'all'")
        model = as_fitted(fit._recorded, fit.model, grid).sum(axis=0)[[8, 24]]
        assert (observed["ci_low"] < model).all() and (model < observed["ci_high"]).all()


def test_the_model_file(tmp_path):
    fit = fitted(replacement=0.4)
    fit.model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 3
    assert cl.load_model(tmp_path / "model.json") == fit.model
    model = cl.load_model(TESTS / "model" / "version_3_replacements.json")
    assert model._auxiliary["replacement[pump]"]._values == (1.3, 90_000, 0.2, 0.5)
    assert cl.SystemReliability(None, model).sf(50_000) == pytest.approx(np.exp(-(0.25**1.5)))


@pytest.mark.slow
def test_the_bootstrap_resamples_whole_units():
    fit = fitted(replacement=0.4)
    analytic, resampled = (own.parameters.loc["replacement[part1].shape", "se"] for own in (fit, fit.bootstrap(40)))
    assert resampled == pytest.approx(analytic, rel=0.4)


@pytest.mark.slow
@pytest.mark.usefixtures("rough_pictures")
def test_the_report(run, tmp_path):
    RepeatLog(0, 5).table().to_csv(tmp_path / "log.csv", index=False)
    found = run("report", "log.csv", "--system", "parallel(part1, part2)", "--margins", "weibull", "--json").json
    assert warned(found["warnings"], "redundant-parts-replaced") and found["mean_cumulative"]
    assert FAILED_PART not in (tmp_path / "report.html").read_text(encoding="utf-8")
