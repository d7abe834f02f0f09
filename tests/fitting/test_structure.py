"""Clusters and independent groups, found from simulated records."""

import io
import json
import pickle

import numpy as np
import pytest
from support import warned

import copulife as cl
from copulife import _progress
from copulife.fitting.intervals.parameter_table import measures

pytestmark = pytest.mark.usefixtures("rough_pictures")

TRUTH = cl.FactorCopula([cl.Clayton(theta) for theta in (4, 4, 1, 1.5, 2)], {(0, 1): cl.Clayton(0.8)})
#: What is said of a copula without tail dependence.
NO_CLUSTERING = "clustering of the earliest"


def model_of(copula, names="abcde"):
    return cl.JointModel({name: cl.Weibull(1.5 + 0.1 * (i % 7), 100) for i, name in enumerate(names)}, copula)


def assert_holds_the_truth(fit, system="parallel(a, b, c)", t=45):
    row = cl.SystemReliability(system, fit).curve([t], level=0.999).iloc[0]
    assert row["unreliability_low"] < cl.SystemReliability(system, model_of(TRUTH)).cdf(t) < row["unreliability_high"]
    assert row["unreliability_high"] < 4 * row["unreliability_low"]


@pytest.fixture(scope="module")
def clustered():
    return cl.fit(model_of(TRUTH).simulate(1000, seed=1, censored=0.5), margins="weibull")


def test_the_default_finds_the_cluster_and_the_links(clustered):
    best, copula = clustered.ranking.iloc[0], clustered.model.copula
    assert (best["family"], best["note"]) == ("factor", "Clayton links, clusters (a, b)")
    assert list(copula.clusters) == [(0, 1)]
    assert not warned(clustered, "unequal-pairs") and not warned(clustered, "missed-tail")
    for name, true in {"tau[a,b]": TRUTH.tau[0, 1], "lower_tail[a,e]": TRUTH.lower_tail[0, 4], "theta[d]": 1.5}.items():
        row = clustered.parameters.loc[name]
        assert (
            abs(row["estimate"] - true) < 3 * row["se"] < 0.45 * true
            and row["ci_low"] < row["estimate"] < row["ci_high"]
        )
    assert_holds_the_truth(clustered)


def test_the_model_file_and_a_pickle_keep_the_copula_and_its_bands(clustered, tmp_path):
    clustered.model.save(tmp_path / "model.json")
    entry = json.loads((tmp_path / "model.json").read_text())["copula"]
    assert list(entry["links"]) == list("abcde") and entry["clusters"][0]["components"] == ["a", "b"]
    expected = cl.SystemReliability(None, clustered.model).curve([20])["ci_low"]
    for again in (cl.load_model(tmp_path / "model.json"), pickle.loads(pickle.dumps(clustered.model))):
        assert again == clustered.model
        np.testing.assert_allclose(cl.SystemReliability(None, again).curve([20])["ci_low"], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda entry: entry["links"].pop("c"), "links: The key 'c' is missing"),
        (lambda entry: entry["clusters"][0]["components"].append("z"), "cluster 1: Unknown component 'z'"),
        (lambda entry: entry["clusters"].append(entry["clusters"][0]), "cluster 2: 'a' is listed twice"),
    ],
)
def test_a_faulty_model_file_is_refused(change, message, tmp_path):
    model_of(TRUTH).save(path := tmp_path / "model.json")
    document = json.loads(path.read_text())
    change(document["copula"])
    path.write_text(json.dumps(document))
    with pytest.raises(cl.DataError, match=message):
        cl.load_model(path)


@pytest.mark.long
def test_the_report_says_and_draws_which_parts_fail_together(clustered, tmp_path):
    page = cl.write_report(clustered, "parallel(a, b)", tmp_path / "r.html", replicates=19).read_text()
    assert f"These parts fail together: a and b (tau {clustered.model.copula.tau[0, 1]:.2f})" in page
    assert "The clusters." in page and "Every pair under the copula used" in page and "nothing is found against" in page
    assert NO_CLUSTERING not in page


@pytest.mark.slow
def test_a_gaussian_fit_does_not_deny_what_the_pairs_show(clustered):
    fit = cl.fit(clustered.data, families="gaussian", margins="weibull")
    assert warned(fit, "missed-tail") and "cluster in early failures" in repr(fit)
    rightly = cl.fit(model_of(cl.Gaussian(0.5), "ab").simulate(100, seed=1), families="gaussian", margins="weibull")
    assert NO_CLUSTERING in repr(rightly) and NO_CLUSTERING not in repr(fit)
    assert cl.goodness_of_fit(fit, replicates=19).p_value == 0.05


def test_named_families_and_groups_override_the_search(clustered):
    fit = cl.fit(clustered.data, families="clayton", margins="weibull")
    assert fit.model.copula.family == "clayton" and warned(fit, "unequal-pairs")
    groups = [("a", "c"), ("b", "d")]
    assert list(cl.fit(clustered.data, groups=groups, margins="weibull").model.copula) == groups
    with pytest.raises(cl.DataError, match="three or more components"):
        cl.fit(clustered.data.select(["a", "b"]), families="factor")
    with pytest.raises(cl.DataError, match="One assumed tau"):
        cl.fit(clustered.data, families="factor", tau=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("records", ["inspected", "scrapped", "truncated"])
def test_the_factor_copula_under_other_records(records):
    rng, lives = np.random.default_rng(2), model_of(TRUTH).sample(600, seed=3).to_numpy()
    ends, names = 250 * rng.random((600, 1)), list("abcde")
    if records == "inspected":
        lower = np.minimum(lives // 10 * 10, 150)
        data = cl.Lifetimes(lower, components=names, upper=np.where(lives < 150, lower + 10, np.inf))
    elif records == "scrapped":
        ends = np.where(rng.random((600, 1)) < 0.6, np.minimum(ends, lives.min(axis=1, keepdims=True)), ends)
        data = cl.Lifetimes(np.minimum(lives, ends), lives <= ends, names)
    else:
        entry = np.repeat(40 * rng.random((600, 1)) * (rng.random((600, 1)) < 0.5), 5, axis=1)
        seen = (lives > entry).all(axis=1)
        data = cl.Lifetimes(lives[seen], components=names, entry=entry[seen])
    fit = cl.fit(data, families="factor", margins="weibull")
    assert fit.method == ("ifm" if records == "inspected" else "full") and fit.model.copula.links[0].family == "clayton"
    assert_holds_the_truth(fit)


@pytest.mark.slow
def test_nine_left_parts_and_their_right_twins():
    names = [f"{side}{i}" for side in "LR" for i in range(9)]
    truth = model_of({(f"L{i}", f"R{i}"): cl.Clayton.from_tau(0.6) for i in range(9)}, names)
    data = truth.simulate(1000, seed=4, censored=0.5)
    fit = cl.fit(data, margins="weibull")
    assert list(fit.model.copula) == list(truth.copula) and len(fit.pairs) == 153
    found, true = (cl.SystemReliability("parallel(L0, R0)", source).cdf(10) for source in (fit, truth))
    assert found == pytest.approx(true, rel=0.25)
    assert fit.parameters.loc["L0+R0.tau", "estimate"] == pytest.approx(0.6, abs=0.06)
    # One Gaussian correlation serves more than twelve components, so that would be no remedy.
    advice = warned(cl.fit(data, families="clayton", margins="weibull"), "unequal-pairs")
    assert "factor" in advice and "Gaussian" not in advice


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_25_exchangeable_parts_keep_one_parameter(seed):
    margins = {f"c{i}": cl.Weibull(2, 100 if i % 4 else 500) for i in range(25)}
    data = cl.JointModel(margins, cl.Clayton(2, 25)).simulate(1000, seed=seed, censored=0.75)
    fit = cl.fit(data, margins="weibull", groups=[list(margins)])
    assert fit.ranking["family"][0] == "clayton" and "factor" not in set(fit.ranking["family"])
    assert not warned(fit, "unequal-pairs")


def test_an_opposed_part_gets_a_negative_link():
    truth = cl.FactorCopula([cl.Clayton(3), cl.Clayton(2), cl.Clayton(2), cl.Clayton(1.5, rotation=90)])
    found = cl.select_copula(cl.pseudo_observations(truth.sample(800, seed=5))).copula
    assert [link.rotation for link in found.links] == [0, 0, 0, 90]
    np.testing.assert_allclose(found.tau, truth.tau, atol=0.05)


def test_frank_is_also_tried_turned_for_three_components():
    found = cl.select_copula(cl.pseudo_observations(cl.Frank(5, 3, rotation=180).sample(1500, seed=6))).copula
    assert (found.family, found.rotation) == ("frank", 180)


@pytest.mark.parametrize("terminal", [True, False])
def test_long_fits_show_progress_on_a_terminal_only(clustered, monkeypatch, terminal):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(_progress, "_PATIENCE_SECONDS", 0.0)
    cl.fit(clustered.data.select(["a", "b"]), margins="weibull")
    assert ("Copula families 2 of" in stream.getvalue()) == terminal
    assert stream.getvalue().endswith("\r\x1b[K") == terminal


def test_a_replicate_with_other_groups_is_read_by_the_original_ones():
    original = model_of({("a", "b"): cl.Clayton(2), ("c", "d"): cl.Clayton(1)})
    found = measures(model_of(TRUTH), original)
    assert (found["a+b.tau"], found["c+d.lower_tail"]) == (TRUTH.tau[0, 1], TRUTH.lower_tail[2, 3])


@pytest.mark.slow
def test_the_command_line_compares_groups_as_one_family(tmp_path, run):
    truth = model_of({("a", "b"): cl.Clayton(3), ("c", "d"): cl.Clayton(3)}, "abcd")
    truth.simulate(300, seed=7, censored=0.3).to_frame().to_csv(path := tmp_path / "twins.csv", index=False)
    assert "Groups" in run("curve", path, "--each-family", "--margins", "weibull", "--at", "20").out
