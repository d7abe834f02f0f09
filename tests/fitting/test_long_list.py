"""Long lists of parts. Most tests move the switch, so that the general code can check a list of a few parts."""

import runpy

import numpy as np
import pytest
from scipy import special
from support import ROOT, codes, warned

import copulife as cl
from copulife import _switches, _work_limits
from copulife._numerics.differences import hessian, jacobian
from copulife.assessment.page import assess
from copulife.assessment.request import ReportRequest, check_components
from copulife.copulas import Side
from copulife.copulas.linked_frailty import LinkedFrailty
from copulife.fitting.lists.linked import LinkedRows
from copulife.fitting.select.long_list import ListSelection, select_list
from copulife.reliability.claims import scope
from copulife.reliability.claims.chances import ClaimEvent
from copulife.reliability.claims.cohorts import Detail
from copulife.reliability.claims.forecast import Forecast
from copulife.reporting.report import render

PartsList = runpy.run_path(str(ROOT / "benchmarks" / "long_lists.py"))["PartsList"]
GAMMA = {"families": "clayton180", "margins": "weibull"}
pytestmark = pytest.mark.slow


@pytest.fixture
def short(monkeypatch):
    monkeypatch.setattr(_switches, "LONG_LIST", _switches.LONG_LIST._replace(limit=2))


@pytest.fixture(scope="module")
def drawn():
    return PartsList(30, 6000, 900, frailty=1.0).draw(1)


@pytest.fixture(scope="module")
def fit(drawn):
    return cl.fit(drawn.read())


def on_test(units, hazards, frailties, seed=0):
    """Weibull lives of shape 1.5 with these cumulative hazards at 1,000, each unit watched to an age of its own."""
    rng = np.random.default_rng(seed)
    lives = 1000 * (rng.standard_exponential((units, len(hazards))) / (hazards * frailties(rng))) ** (1 / 1.5)
    ends = rng.uniform(200, 1000, (units, 1))
    return np.minimum(lives, ends), lives <= ends


def test_the_likelihood_is_the_gamma_frailtys_by_hand(short):
    ages, failed = on_test(1500, np.array([0.3, 0.05, 0.02, 0.004]), lambda rng: rng.gamma(1, 1, (1500, 1)))
    found = cl.fit(cl.Lifetimes(ages, failed), **GAMMA)
    assert isinstance(found._fleet, ListSelection)
    theta, k = found.model.copula.theta, failed.sum(axis=1)
    shape, scale = np.array([(margin.shape, margin.scale) for margin in found.model.margins.values()]).T
    hazards = (ages / scale) ** shape
    rates = np.log(theta * shape * hazards / ages) + theta * hazards
    rising = special.gammaln(1 / theta + k) - special.gammaln(1 / theta)
    expected = (rates * failed).sum() + (rising - (1 / theta + k) * np.log1p(np.expm1(theta * hazards).sum(1))).sum()
    assert found.ranking["loglik"][0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("family", ["clayton180", "gumbel180"])
def test_the_derivatives_are_the_likelihoods_with_unknown_mileages_a_kit_and_a_batch(short, family):
    found = cl.fit(PartsList(3, 4000, 700, frailty=1.5, batch=6).draw(0).read(), families=family, margins="weibull")
    assert found.model.shocks
    assert warned(found, "bad-batch")
    maximum = found._fleet.group.best.maximum
    x, value = maximum.x + 0.01, maximum.likelihood.value
    bounds = np.tile([[-np.inf], [np.inf]], len(x))
    gradient, curvature = maximum.likelihood.derivatives(x, bounds)
    assert gradient == pytest.approx(jacobian(value, x, 1e-4), abs=0.02)
    exact = hessian(value, x, 1e-3, bounds)
    assert np.diag(np.linalg.inv(curvature)) == pytest.approx(np.diag(np.linalg.inv(exact)), rel=0.03)


@pytest.mark.parametrize("families", ["clayton180", None])
def test_each_parts_chance_is_the_ratio_of_likelihoods(short, families):
    found = cl.fit(PartsList(4, 3000, 500, frailty=1.5).draw(0).read(), families=families, margins="weibull")
    assert found.model.shocks
    assert ("link[P000]" in found.parameters.index) == (families is None)
    forecast = Forecast(found, scope.outlook(found.data._records, 12, None, "60 months, 100000 km", 50))
    cohorts, periods = forecast.fleet.cohorts(Detail(60, 5, 6)), np.array([1, 12])
    # The general event lets a shock explain a member's later failure, and takes a rare kit as two failures.
    alike = np.bincount(cohorts.cohort, cohorts.records.failed.sum(axis=1)) < 2
    for j in range(4):
        general = ClaimEvent(cohorts, found.model, forecast.exposure, [j], periods, range(4), None)
        own = forecast._event(cohorts, [j], periods).chances(found.model)
        assert own[alike] == pytest.approx(general.chances(found.model)[alike], rel=1e-6)


FRAILTIES = [cl.Clayton(0.7, 25, 180), cl.Gumbel(1.2, 25, 180), cl.Frank(2, 25, 180)]


@pytest.mark.parametrize("copula", [*FRAILTIES, LinkedFrailty(FRAILTIES[0], np.linspace(0, 1, 25))])
def test_a_long_series_in_closed_form_is_the_sweeps(copula, monkeypatch):
    margins = {f"p{j}": cl.Weibull(1 + j / 20, 1000 * (1 + j)) for j in range(25)}
    model = cl.JointModel(margins, copula, shocks={("p0", "p3"): cl.Exponential(3e4)})

    def measures():
        system, t = cl.SystemReliability(None, model), np.array([1e-8, 1.0, 300.0, 5000.0])
        return np.concatenate([system.cdf(t), system.sf(t), system.hazard(t[1:])])

    closed = measures()
    monkeypatch.setattr(_switches, "LONG_LIST", _switches.LONG_LIST._replace(limit=100))
    assert closed == pytest.approx(measures(), rel=1e-6, abs=0)


def test_a_list_finds_its_frailty_and_its_kits_and_forecasts_what_came(fit, drawn):
    tau = fit.parameters.loc["tau"]
    assert tau["ci_low"] < 1 / 3 < tau["ci_high"]
    assert fit.tests.loc["independence", "p_value"] < 0.01
    assert ("P000", "P001") in fit.model.shocks
    assert {"long-list", "rare-kits"} <= set(codes(fit))
    last = cl.forecast(fit).query("period == 12").set_index("component")
    low, expected, high = last.loc["all", ["cumulative_low", "cumulative", "cumulative_high"]]
    assert 0.75 * expected < low < drawn.coming.sum() < high < 1.25 * expected
    rarest = drawn.claims["Part"].value_counts().index[-1]
    assert last.loc[rarest, "cumulative_high"] <= 5


def test_a_part_with_one_claim_takes_the_lists_shape_and_keeps_its_count():
    ages, failed = on_test(3000, np.full(24, 0.02), lambda rng: 1.0)
    ages[:, -1], failed[:, -1] = ages.max(axis=1), False
    ages[0, -1], failed[0, -1] = ages[0, -1] * 0.999, True
    margin = list(cl.fit(cl.Lifetimes(ages, failed)).model.margins.values())[-1]
    assert margin.shape == pytest.approx(1.5, rel=0.15)
    assert margin.cdf(ages[:, -1]).sum() == pytest.approx(1, rel=0.01)


@pytest.fixture(scope="module")
def unequal():
    """Outside the model: hazards times a power of the frailty. The commonest part is independent, the third feels the
    frailty most, and the last has a few claims."""
    hazards, powers = np.append(0.3 * np.arange(1, 22) ** -1.3, 5e-4), np.array([0, 1, 1.6, *[1] * 19])
    frailties = np.random.default_rng(1).gamma(1, 1, (12_000, 1)) ** powers / special.gamma(1 + powers)
    found = cl.fit(cl.Lifetimes(*on_test(12_000, hazards, lambda rng: frailties)), margins="weibull")
    return found, -np.expm1(-hazards * frailties * 0.8**1.5)


def test_common_parts_show_their_own_links_and_a_rare_part_takes_the_lists(unequal):
    found, _ = unequal
    names = found.data.components
    links = found.parameters.loc[[f"link[{name}]" for name in names]]
    usual = links["estimate"].mean()
    assert links["ci_high"].iloc[0] < usual / 3
    assert links["estimate"].iloc[2] > 1.2 * usual
    assert links["estimate"].iloc[-1] == pytest.approx(usual, rel=0.25)
    [notice] = [own for own in found._notices if own.code == "own-links"]
    assert notice.facts["components"][0] == names[0]
    taus = found.pairs.set_index(["first", "second"])["tau"]
    assert taus[names[0], names[1]] < 0.05 < 0.2 < taus[names[1], names[2]]


@pytest.mark.parametrize("pair", [(0, 1), (1, 2), (1, 3)])
def test_a_parallel_pairs_band_holds_a_truth_outside_the_model(unequal, pair):
    found, failed_by_800 = unequal
    system = cl.parallel(*(found.data.components[j] for j in pair))
    row = cl.SystemReliability(system, found).curve([800]).iloc[0]
    truth = failed_by_800[:, pair].prod(axis=1).mean()
    assert 0.6 * truth < row["unreliability_low"] < truth < row["unreliability_high"] < 1.6 * truth


def test_the_likelihood_with_links_is_the_copulas_density(short):
    ages, failed = on_test(300, np.array([0.2, 0.1, 0.05]), lambda rng: rng.gamma(1, 1, (300, 1)), seed=3)
    found = cl.fit(cl.Lifetimes(ages, failed), **GAMMA)
    copula, maximum = LinkedFrailty(cl.Clayton(2, 3, 180), [0.0, 0.4, 1.0]), found._fleet.group.maximum
    expected = 0.0
    for row, seen in zip(ages, failed, strict=True):
        lives = list(enumerate(zip(found.model.margins.values(), row, seen, strict=True)))
        event = {j: (Side.AT if at else Side.ABOVE, own._prob(np.array([age]))) for j, (own, age, at) in lives}
        expected += copula._log_mass(event)[0] + sum(own.logpdf(age) for _, (own, age, at) in lives if at)
    total = maximum.claims.records.counts @ LinkedRows(maximum).log_masses(copula)
    assert total == pytest.approx(expected, abs=1e-3)


def test_a_list_is_an_ordinary_fit(fit, tmp_path):
    fit.model.save(tmp_path / "model.json")
    system = "parallel(P000, P001)"
    curves = [
        cl.SystemReliability(system, own).curve([30_000]) for own in (fit, cl.load_model(tmp_path / "model.json"))
    ]
    assert curves[1]["ci_low"][0] == pytest.approx(curves[0]["ci_low"][0])
    assert np.isfinite(fit.parameters[["ci_low", "ci_high"]]).all(axis=None)
    assert all(len(own.ranking) for own in fit.margins.values())
    assert fit.pairs["tau"].median() == pytest.approx(fit.parameters.loc["tau", "estimate"], rel=0.1)
    assert fit.method == "full"


def test_a_resample_may_lose_a_rare_part(short):
    ages, failed = on_test(400, np.array([0.2, 0.1, 0.004]), lambda rng: 1.0, seed=2)
    assert 0 < failed[:, -1].sum() < 4
    resampled = cl.fit(cl.Lifetimes(ages, failed), families="independence", margins="weibull").bootstrap(40)
    assert resampled._bootstrap.left_out == 0


def test_one_close_pair_is_named_and_many_end_the_list():
    def fleet(pairs):
        def frailties(rng):
            return np.hstack([rng.gamma(0.1, 10, (4000, pairs)).repeat(2, axis=1), np.ones((4000, 22 - 2 * pairs))])

        return cl.Lifetimes(*on_test(4000, np.full(22, 0.05), frailties))

    found = cl.fit(fleet(1), **GAMMA)
    [notice] = [own for own in found._notices if own.code == "unequal-pairs"]
    assert notice.facts["pairs"] == [found.data.components[:2]]
    assert select_list(fleet(8)._records, found._fleet.options) is None


def test_a_few_parts_that_never_failed_are_given_one_failure_and_many_are_refused():
    ages, failed = on_test(1500, np.append(np.full(21, 0.02), np.full(12, 1e-12)), lambda rng: 1.0)
    found = cl.fit(cl.Lifetimes(ages[:, :22], failed[:, :22]), families="independence", margins="weibull")
    assert warned(found, "never-failed")
    assert list(found.model.margins.values())[-1].cdf(ages[:, 21]).sum() == pytest.approx(1, rel=0.01)
    with pytest.raises(cl.DataError, match="never failed"):
        cl.fit(cl.Lifetimes(ages, failed))


def test_a_subsystem_can_stand_for_its_parts(drawn):
    claims = drawn.claims.assign(Subsystem=np.where(drawn.claims["Part"] < "P002", "engine", "body"))
    options = {"fleet": drawn.sales, "end_date": "2026-06-30", "warranty": "36 months, 60000 km"}
    assert len(cl.read_lifetimes(claims, **options).components) == claims["Part"].nunique()
    summary = cl.read_lifetimes(claims, component_column="Subsystem", **options).summary
    visits = claims.drop_duplicates(["VIN", "Subsystem", "Repair date", "Odometer (km)"])
    assert summary["failed"].to_dict() == visits["Subsystem"].value_counts().to_dict()


@pytest.mark.long
def test_the_page_opens_with_the_worst_parts_and_folds_the_rest(fit, drawn, monkeypatch):
    monkeypatch.setattr(_work_limits, "REPORT_COMPONENTS", _work_limits.REPORT_COMPONENTS._replace(most=5))
    check_components(fit.data)
    found = assess(ReportRequest.checked(fit, cl.SystemReliability(None, fit), None, level=0.95))
    assert list(found.sections)[:3] == ["worst", "answer", "curves"]
    counts, parts = drawn.claims["Part"].value_counts(), found.tables["parts"].set_index("component")
    assert parts["claims"].to_dict() == counts.to_dict()
    assert parts["cost"].sum() == pytest.approx(drawn.claims["Cost"].sum())
    assert parts["cumulative"].sum() == pytest.approx(found.tables["forecast"]["cumulative"].iloc[-1])
    page = render(found)
    assert not page.failures
    assert "{}, {} and {} made".format(*counts.index[:3]) in page.html
    assert f"The other {len(counts) - 10}" in page.html
    assert f"<details><summary>All {len(counts)} parts" in page.html


def test_strong_dependence_among_common_parts_gets_the_general_search():
    def as_a_list(copula):
        data = cl.JointModel({f"p{j}": cl.Weibull(2, 1000) for j in range(21)}, copula).simulate(2000, 0, censor_at=180)
        return select_list(data._records, options)

    options = cl.fit(cl.Lifetimes(*on_test(300, np.full(21, 0.05), lambda rng: 1.0)))._fleet.options
    assert as_a_list(cl.Clayton(1, 21)) is None
    assert as_a_list(cl.Clayton(0.5, 21, 180)) is not None
