"""What the cases of stored_outputs.py share: their fleets, and what they read off a result.

The fleets are simulated with NumPy, so that a change to copulife's own sampling shows in one case only.
"""

import contextlib
import html
import importlib
import io
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

import copulife as cl
from copulife import cli

DATASETS = Path(__file__).resolve().parents[1] / "datasets"
EYES, ENGINES = str(DATASETS / "retinopathy.csv"), str(DATASETS / "crank_rod.csv")
CLIMATES = [DATASETS / "claims.csv", "--fleet", DATASETS / "fleet.csv"]
LIMITS = {"end_date": "2025-12-31", "warranty": "36 months, 60000 km"}
WARRANTY = [DATASETS / "warranty_claims.csv", "--fleet", DATASETS / "warranty_sales.csv"]
WARRANTY += ["--end-date", LIMITS["end_date"], "--warranty", LIMITS["warranty"]]
NAMED = {"families": "clayton", "margins": "weibull"}
FLAGS = ["--families", "clayton,frank", "--margins", "weibull"]
TIMES = [10, 40, 90, 200]


@dataclass
class Sampled:
    """An output that another stream of random numbers would move, by up to the relative `error`."""

    value: object
    error: float


def warm_up():
    """Load what the library loads on first use, so that no case is timed with it."""
    for name in cl.__all__:
        getattr(cl, name)
    for module in ("matplotlib.figure", "statsmodels.duration.survfunc", "jinja2", "rich.table"):
        importlib.import_module(module)


# Simulated fleets


def weibull_lives(u):
    shapes, scales = (np.resize(values, u.shape[1]) for values in ([1.5, 2.5, 2.0], [100, 120]))
    return scales * (-np.log1p(-u)) ** (1 / shapes)


def clayton_uniforms(units, dim=2, theta=2.0, seed=1):
    """By Marshall and Olkin's gamma frailty."""
    rng = np.random.default_rng(seed)
    return (1 + rng.exponential(size=(units, dim)) / rng.gamma(1 / theta, size=(units, 1))) ** (-1 / theta)


def normal_uniforms(units, loadings, seed=1):
    """Normal scores with the given loadings, components by factors."""
    rng, loadings = np.random.default_rng(seed), np.array(loadings)
    shared = rng.normal(size=(units, loadings.shape[1])) @ loadings.T
    return stats.norm.cdf(shared + rng.normal(size=shared.shape) * np.sqrt(1 - (loadings**2).sum(axis=1)))


def clustered_uniforms(units, seed=1):
    """Five parts on one Clayton factor, of which the first two share another."""
    rng, thetas = np.random.default_rng(seed), np.array([4, 4, 1, 1.5, 2])
    given = np.hstack([clayton_uniforms(units, 2, 1.5, seed + 1), rng.random((units, 3))])
    return (1 + rng.random((units, 1)) ** -thetas * (given ** (-thetas / (1 + thetas)) - 1)) ** (-1 / thetas)


def lives(units, dim=2, **options):
    return weibull_lives(clayton_uniforms(units, dim, **options))


def random_ends(units, longest=250):
    return longest * (1 - np.random.default_rng(99).random((units, 1)))


def suspended(times, ends=None, **options):
    ends = random_ends(len(times)) if ends is None else ends
    return cl.Lifetimes(np.minimum(times, ends), times <= ends, list("abcdefghijklmnop"[: times.shape[1]]), **options)


def inspected(times):
    lower = np.minimum(times // 15 * 15, 150)
    return cl.Lifetimes(lower, None, list("abcde"[: times.shape[1]]), upper=np.where(lower < 150, lower + 15, np.inf))


def truncated(times):
    entry = random_ends(len(times), 40)[:, 0] * (np.arange(len(times)) % 2)
    seen = times.min(axis=1) > entry
    return suspended(times[seen], 160, entry=entry[seen])


def withdrawn(times):
    """Two units in three leave at their first failure."""
    leaves = np.arange(len(times))[:, None] % 3 > 0
    return suspended(times, np.where(leaves, np.minimum(times.min(axis=1, keepdims=True), 180), 180))


def first_failures(times):
    return suspended(times, np.minimum(times.min(axis=1, keepdims=True), 130))


def with_covariates(units, dim=2):
    rng = np.random.default_rng(5)
    table = pd.DataFrame({"climate": rng.choice(["cold", "hot"], units), "load": rng.uniform(0.6, 1.8, units)})
    factors = np.exp(-0.5 * (table["climate"] == "hot")) * table["load"] ** -0.8
    return suspended(lives(units, dim) * factors.to_numpy()[:, None], covariates=table)


def with_first_margin(quantile, units=400):
    u = clayton_uniforms(units)
    return suspended(np.column_stack([quantile(u[:, 0]), weibull_lives(u)[:, 1]]), 150)


def early_defects(u):
    weak, strong = stats.weibull_min(1.2, scale=12), stats.weibull_min(5, scale=120)
    return np.where(u < 0.2, weak.ppf(u / 0.2), strong.ppf((u - 0.2) / 0.8))


def warranty(sales=DATASETS / "warranty_sales.csv", **options):
    return cl.read_lifetimes(DATASETS / "warranty_claims.csv", fleet=sales, **LIMITS, **options)


# What is read off a result


def members(result, *names):
    return {name: getattr(result, name) for name in names}


def of_system(system, times=TIMES):
    return {"curve": system.curve(times), "lives": system.lives(), "warnings": system.warnings}


def of_file(path):
    """A model file, with its covariance as errors and correlations. Its rivals show in the band of the loaded model."""
    document = json.loads(Path(path).read_text(encoding="utf-8"))
    uncertainty = document.get("uncertainty", {})
    uncertainty["rivals"] = [{"weight": rival["weight"]} for rival in uncertainty.get("rivals", [])]
    if uncertainty.get("covariance"):
        covariance = np.array(uncertainty.pop("covariance"), float)
        se = np.sqrt(np.diag(covariance))
        scale = np.where(se > 0, se, 1)
        uncertainty |= {"se": se, "correlation": (covariance / np.outer(scale, scale))[np.triu_indices(len(se), 1)]}
    return document


def of_fit(fit, system=None, times=TIMES):
    """Its tables, a system's curve and band, and the same from its model file."""
    fit.model.save("model.json")
    return {
        **members(fit, "ranking", "parameters", "method", "identified", "warnings", "tests", "pairs", "effects"),
        "margins": {name: margin.ranking for name, margin in fit.margins.items()},
        "text": repr(fit),
        "system": of_system(cl.SystemReliability(system, fit), times),
        "file": of_file("model.json"),
        "loaded": cl.SystemReliability(system, cl.load_model("model.json")).curve(times[1:2]),
    }


def of_goodness(fit, replicates=39):
    result = cl.goodness_of_fit(fit, replicates=replicates)
    # Three standard errors of the difference of two binomial shares, at their largest.
    p_value = Sampled(result.p_value, 3 * np.sqrt(0.5 / replicates))
    return {**members(result, "statistic", "method", "replicates", "units"), "p_value": p_value}


def of_bootstrap(fit, replicates=40, times=TIMES):
    again = fit.bootstrap(replicates)
    curve = cl.SystemReliability(None, again).curve(times[1:3])
    # A standard deviation from n replicates has a relative error of 1 / sqrt(2 n); this allows 3 of a difference.
    error = 3 / np.sqrt(replicates)
    return {
        "estimates": again.parameters[["estimate", "method"]],
        "intervals": Sampled(again.parameters[["se", "ci_low", "ci_high"]], error),
        "band": Sampled(curve["ci_high"] - curve["ci_low"], error),
    }


def page_text(path):
    """The words of a page and the descriptions of its pictures, a line for each block."""
    page = Path(path).read_text(encoding="utf-8")
    page = re.sub(r"<(style|script|svg)\b.*?</\1>", "", page, flags=re.DOTALL)
    page = re.sub(r'<img\b[^>]*?alt="([^"]*)"[^>]*>', r"[picture: \1]", " ".join(page.split()))
    page = re.sub(r"</(p|h\d|tr|li|div|summary|figcaption|caption|title|dd)>", "\n", page)
    lines = html.unescape(re.sub(r"<[^>]*>", " ", page)).replace(cl.__version__, "VERSION").splitlines()
    return [re.sub(r"\d{4}-\d\d-\d\d", "DATE", " ".join(line.split())) for line in lines if line.strip()]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def command(*arguments, terminal=False):
    """What the command line prints, to a pipe or to a terminal."""
    out, err = (Terminal() if terminal else io.StringIO()), io.StringIO()
    environment = mock.patch.dict(os.environ, TERM="dumb", COLUMNS="100")
    # The page quotes the command, whose paths differ between machines.
    quoted = mock.patch("sys.argv", ["copulife", arguments[0]])
    with environment, quoted, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        cli.app(list(map(str, arguments)), standalone_mode=False)
    out, err = (stream.getvalue().replace(f"{DATASETS}{os.sep}", "").replace(os.getcwd(), ".") for stream in (out, err))
    return {"out": json.loads(out) if "--json" in arguments else out, "err": err}


def report(*arguments, replicates=0, terminal=False):
    printed = command("report", *arguments, "--replicates", replicates, "-o", "page.html", terminal=terminal)
    return {**printed, "page": page_text("page.html")}


def drawn(axes):
    """The labels of a plot, and a few points of each line."""
    lines = [np.asarray(line.get_xydata(), float) for line in axes.get_lines()]
    return {
        "labels": [axes.get_title(), axes.get_xlabel(), axes.get_ylabel(), *axes.get_legend_handles_labels()[1]],
        "points": np.vstack([np.empty((0, 2)), *(line[:: 1 + len(line) // 4] for line in lines)]),
    }
