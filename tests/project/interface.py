"""The public interface as plain data. Run under a release, this prints that release's `released_*.json`."""

import contextlib
import functools
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import pandas as pd
import typer.main
from scipy import stats

import copulife as cl
from copulife import cli

DATASETS = Path(__file__).parents[2] / "datasets"
EYES = str(DATASETS / "retinopathy.csv")
CLAIMS, SALES = str(DATASETS / "warranty_claims.csv"), str(DATASETS / "warranty_sales.csv")
END, LIMITS = "2025-12-31", "36 months, 60000 km"
WARRANTY = [CLAIMS, "--fleet", SALES, "--end-date", END, "--warranty", LIMITS]
CLIMATES = [str(DATASETS / "claims.csv"), "--fleet", str(DATASETS / "fleet.csv")]
NAMED = {"families": "clayton", "margins": "weibull"}


def arguments(function):
    return [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(function).parameters.values()]


def names():
    """Every public name, and the arguments of those that can be called."""
    found = {}
    for module in (cl, cl.structural, cl.plot):
        for name in module.__all__:
            value, key = getattr(module, name), f"{module.__name__}.{name}"
            # A Fit and an exception are never built by users.
            found[key] = arguments(value) if callable(value) and name not in ("Fit", "DataError") else []
            for member in dir(value) if inspect.isclass(value) and name != "DataError" else ():
                if not member.startswith("_"):
                    own = getattr(value, member)
                    found[f"{key}.{member}"] = arguments(own) if callable(own) else []
    return found


def flags():
    commands = typer.main.get_command(cli.app).commands
    return {name: [option for p in command.params for option in p.opts] for name, command in commands.items()}


def keys(value, path):
    if isinstance(value, list):
        return [key for item in value[:1] for key in keys(item, path)]
    if isinstance(value, dict):
        return [found for key, item in value.items() for found in (f"{path}.{key}", *keys(item, f"{path}.{key}"))]
    return []


@functools.cache
def json_keys():
    found, chosen = [], ["--margins", "weibull", "--families", "clayton,frank", "--json"]
    one = ["--margins", "weibull", "--families", "clayton", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        for name, command in {
            "fit": ["fit", EYES, "--goodness", "19", *chosen],
            "fits": ["fit", EYES, "--tau", "0.2,0.4", *chosen],
            "curve": ["curve", EYES, *chosen],
            "report": ["report", EYES, "--replicates", "0", "-o", f"{folder}/page.html", *chosen],
            "covariates": ["fit", *CLIMATES, "--covariates", "Climate", *one],
            "months": ["curve", *WARRANTY, "--at", "60000", *one],
            "forecast": ["forecast", *WARRANTY, "--periods", "1", "--extend", "48 months", *one],
            "warranty report": ["report", *WARRANTY, "--replicates", "0", "-o", f"{folder}/page.html", *one],
            "error": ["independence-error", "--tau", "0.5", "--pf", "1e-3", "--json"],
        }.items():
            with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()):
                cli.app(command, standalone_mode=False)
            found += keys(json.loads(printed.getvalue()), name)
    return found


def ties(a=0.7):
    variables = {"load": stats.norm(100, 20), "strength": stats.norm(250, 12)}
    modes = {"first": lambda strength, load: a * strength - load, "second": lambda load: 250 * a - load}
    return cl.structural.Problem(variables, modes)


@functools.cache
def results():
    """An object of each kind that users get back and do not build."""
    fit = cl.fit(EYES, margins="weibull")
    system = cl.SystemReliability(None, fit)
    designs = cl.structural.design(ties, lambda a: a, {"a": (0.1, 2)}, beta=3)
    return {
        "fit": fit,
        "data": fit.data,
        "model": fit.model,
        "system": system,
        "structure": system.structure,
        "margin fit": fit.margins["treated"],
        "goodness": cl.goodness_of_fit(fit, replicates=19),
        "selection": cl.select_copula(cl.Clayton(2).sample(100, 1)),
        "tail": cl.tail_coefficient(cl.Clayton(2).sample(1000, 1)),
        "independence": system.independence_error(),
        "error": cl.structural.independence_error(cl.Clayton(2), [1e-3, 1e-3]),
        "analysis": ties().analyze(),
        "designs": designs,
        "design": designs.dependent,
        "weibull": cl.Weibull(2, 1),
        "lognormal": cl.Lognormal(0, 1),
        "clayton": cl.Clayton(2),
        "student": cl.StudentT(0.5, 4),
        "factor": cl.FactorCopula([cl.Clayton(2)] * 3),
    }


def members():
    return {kind: [name for name in dir(result) if name[0] != "_"] for kind, result in results().items()}


@functools.cache
def tables():
    fit, system, analysis = (results()[kind] for kind in ("fit", "system", "analysis"))
    first = fit.model.simulate(200, 1, first_failure=True)
    warranty = cl.fit(cl.read_lifetimes(CLAIMS, fleet=SALES, end_date=END, warranty=LIMITS), **NAMED)
    climates = cl.fit(cl.read_lifetimes(CLIMATES[0], fleet=CLIMATES[2]), covariates="Climate", **NAMED)
    four = pd.read_csv(DATASETS / "bridge.csv", nrows=150).iloc[:, :9]
    groups = cl.fit(four, groups=[["a", "b"], ["c", "d"]], **NAMED)
    three = cl.read_lifetimes(four).select(["a", "b", "c"])
    return {
        "summary": fit.data.summary,
        "frame": fit.data.to_frame(),
        "ranking": fit.ranking,
        "margin": fit.margins["treated"].ranking,
        "parameters": fit.parameters,
        "parameter names": fit.parameters.T,
        "pairs": fit.pairs,
        "tests": fit.tests,
        "curve": system.curve(),
        "lives": system.lives(),
        "importance": system.importance(12),
        "families": system.families([12]),
        "nonparametric": system.nonparametric(),
        "independence": system.independence_error().table,
        "compare": cl.compare({"now": system}, [12]),
        "removal": cl.removal_gain(cl.fit(first, margins="weibull"), [12], [0.0]),
        "copula graphic": cl.copula_graphic(first, 0.3),
        "test names": fit.tests.T,
        "life names": system.lives().T,
        "ranking by bic": cl.fit(EYES, families="student", margins="weibull", criterion="bic").ranking,
        "ranking of groups": groups.ranking,
        "ranking of uniforms": results()["selection"].ranking,
        "parameter names of groups": groups.parameters.T,
        "parameter names of a matrix": cl.fit(three, families="gaussian", margins="weibull").parameters.T,
        "parameter names of a factor": cl.fit(three, families="factor", margins="weibull").parameters.T,
        "parameter names with usage": warranty.parameters.T,
        "effects": climates.effects,
        "effect names": climates.effects.T,
        "months": cl.SystemReliability(None, warranty).in_months().curve([12]),
        "forecast": cl.forecast(warranty, 1),
        "modes": analysis.modes,
        "sensitivity": analysis.sensitivity,
        "designs": results()["designs"].table,
    }


def columns():
    return {name: [table.index.name, *table.columns] for name, table in tables().items()}


def attributes():
    return {name: list(table.attrs) for name, table in tables().items() if table.attrs}


if __name__ == "__main__":
    parts = {"names": names, "flags": flags, "json": json_keys, "columns": columns}
    parts |= {"members": members, "attrs": attributes}
    json.dump({name: part() for name, part in parts.items()}, sys.stdout)
