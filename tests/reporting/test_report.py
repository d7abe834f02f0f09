import html
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import DATASETS, FAILED_PART, fleet

import copulife as cl
from copulife.assessment import numbers
from copulife.reporting.plots import curves

pytestmark = pytest.mark.usefixtures("rough_pictures")

HOSTILE = ["<script>alert(1)</script>", "$\\frac{$ 泵 _" + "long" * 20]


def words(path):
    page = Path(path).read_text(encoding="utf-8")
    assert len(page.encode()) < 3e6
    return html.unescape(re.sub(r"<[^>]*>", " ", page))


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    cl.write_report(cl.fit(DATASETS / "retinopathy.csv"), None, folder / "eyes.html", at=[12, 100], replicates=19)
    lives = cl.JointModel({name: cl.Weibull(2, 10) for name in HOSTILE}, cl.Frank(3)).simulate(
        80, 1, first_failure=True
    )
    cl.write_report(cl.fit(lives, tau=0.3), cl.parallel(*HOSTILE), folder / "hostile.html")
    return folder


def test_the_report_opens_with_the_answer(pages):
    text = words(pages / "eyes.html")
    opening = text[: text.index("Reliability against")]
    for part in (
        "At 100 months",
        "failures per 1,000",
        "extrapolated beyond the data",
        "B10",
        "the lives go together",
        "Assuming independence",
        "cannot separate",
    ):
        assert part in opening
    for part in (
        "block diagram",
        "Goodness of fit",
        "L-function",
        "Probability plot for treated",
        "Layout: wide",
        "seed 0",
        "copulife.write_report(",
    ):
        assert part in text
    assert FAILED_PART not in text


def test_first_failures_and_users_text(pages):
    text = words(pages / "hostile.html")
    assert all(name in text for name in HOSTILE) and "<script" not in (pages / "hostile.html").read_text(
        encoding="utf-8"
    )
    assert "rest on the assumed tau" in text and "tau 0.8" in text and FAILED_PART not in text
    assert ["Ranked by" in page for page in (words(pages / "eyes.html"), text)] == [True, False]


@pytest.mark.long
@pytest.mark.parametrize("name", ["eyes.html", "hostile.html"])
def test_in_a_browser(pages, name):
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-quic"])
        for width in (390, 1280):
            page, requests, errors = browser.new_page(viewport={"width": width, "height": 900}), [], []
            page.on("request", lambda request, seen=requests: seen.append(request.url))
            page.on("console", lambda message, seen=errors: seen.append(message.text))
            page.on("pageerror", lambda error, seen=errors: seen.append(error))
            page.goto((pages / name).as_uri())
            assert [url for url in requests if not url.startswith("data:")] == [(pages / name).as_uri()] and not errors
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("document.images.length > 5 && [...document.images].every(i => i.naturalWidth > 0)")
        browser.close()


@pytest.mark.long
def test_the_bridge_fleet_recovers_the_true_curve(run):
    system, at = "bridge(a, b, c, d, e)", [10_000, 50_000, 100_000]
    found = run(
        "report",
        DATASETS / "bridge.csv",
        "--system",
        system,
        "--at",
        "10000,50000,100000",
        "--replicates",
        19,
        "--json",
    ).json
    # From the reference file.
    for row, truth, t in zip(
        found["curve"], (0.026410246676477244, 0.2298977694083105, 0.5848697446082091), at, strict=True
    ):
        assert row["time"] == t and row["ci_low"] < 1 - truth < row["ci_high"] < row["ci_low"] + 0.05
    text = words("report.html")
    assert found["ranking"][0]["family"] == "clayton" and "composite" in text and FAILED_PART not in text


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("retinopathy_long", "the lives go together"),
        ("areds", "Clayton 180°"),
        ("canlifins", "Frank"),
        ("shock_absorber", "cannot tell how the failure modes"),
        ("device_g", "cannot tell how the failure modes"),
        ("appliance_b", "It is extrapolated beyond the data"),
    ],
)
def test_real_data_need_no_flags(run, real_data, name, says):
    # Fewer replicates than the default only save time.
    run("report", real_data / f"{name}.csv", "--replicates", 19)
    text = words("report.html")
    assert says in text[: text.index("Reliability against")] and FAILED_PART not in text


@pytest.mark.slow
def test_a_failing_plot_costs_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(curves, "draw_observed", lambda *arguments, **options: 1 / 0)
    fit = cl.fit(fleet(cl.Independence(1), 50))
    better = {"twice the life": cl.SystemReliability(None, fit).scale_life("a", 2)}
    with pytest.warns(UserWarning, match=f"{FAILED_PART} .ZeroDivisionError"):
        text = words(cl.write_report(fit, None, tmp_path / "r.html", compare=better))
    assert text.count(FAILED_PART) == 1 and "B10" in text and "twice the life" in text


def test_plots_take_and_return_axes():
    fit = cl.fit(fleet(cl.Clayton(2), 200, 0.3))
    engine, plot = cl.SystemReliability(None, fit), cl.plot
    mesh = "network([(s, a, x), (s, b, y), (a, b, z), (a, t, series(p, q)), (b, t, r), (b, t, r)], s, t)"
    for draw, source in [
        (plot.l_function, {"one": cl.Gaussian(0.8)}),
        (plot.independence_error, [cl.Clayton(2), cl.Frank(5)]),
        (plot.diagram, mesh),
        (plot.probability, fit.margins["a"]),
        (plot.families, engine),
    ]:
        ax = Figure().add_subplot()
        assert draw(source, ax=ax) is ax and ax.lines
    line = plot.curve(engine, [100, 500], ax=Figure().add_subplot()).lines[0]
    np.testing.assert_allclose(line.get_ydata(), engine.sf([100, 500]))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((7863.2, 7312.8, 8431.1), ("7,860", "7,310 to 8,430")),
        ((10.8904, 10.8251, 10.9557), ("10.890", "10.825 to 10.956")),
        ((1234.5, 800.1, 912_345.0), ("1,230", "800 to 910,000")),
        ((3.0, 0.00412, np.inf), ("3.0", "0.004 to infinite")),
    ],
)
def test_rounding_follows_the_uncertainty(values, expected):
    assert numbers.with_interval(*values) == expected


def test_a_reliability_is_never_rounded_to_certainty():
    assert numbers.reliability(2e-5, 1 - 2e-5, 1e-7, 0.02) == ("99.998 %", "98.0 to 99.99999 %")
    assert numbers.reliability(1e-12, 1.0)[0] == "over 99.999999 %"


@pytest.mark.long
def test_subfleets_and_their_warnings_stand_beside_the_answer(run):
    run("report", DATASETS / "claims.csv", "--fleet", DATASETS / "fleet.csv", "--by", "Climate", "--replicates", 0)
    opening, rest = words("report.html").split("Side by side")
    assert "one corner" in opening and "Climate hot" not in opening and "Climate hot: seal: the records end" in rest


def test_the_l_function_of_a_matrix_is_labelled_with_the_tau_of_the_pair_drawn():
    copula = cl.Gaussian([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])
    (line,) = cl.plot.l_function(copula, ax=Figure().add_subplot()).lines
    assert line.get_label() == "Gaussian, tau 0.33"


@pytest.mark.slow
def test_the_answer_says_when_the_records_give_another_figure(tmp_path):
    data = cl.JointModel({"a": cl.Weibull(4, 1000)}).simulate(500, 1)
    for family, contrary in (("weibull", False), ("exponential", True)):
        page = cl.write_report(cl.fit(data, margins=family), path=tmp_path / "page.html", at=[500])
        assert ("The records alone give" in words(page)) == contrary
