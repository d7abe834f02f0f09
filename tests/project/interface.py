"""The public interface as plain data. Run under a release, this prints that release's `released_*.json`."""

import contextlib
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import typer.main

import copulife as cl
from copulife import cli

EYES = str(Path(__file__).parents[2] / "datasets" / "retinopathy.csv")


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


def json_keys():
    found, chosen = [], ["--margins", "weibull", "--families", "clayton,frank", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        for name, command in {
            "fit": ["fit", EYES, "--goodness", "19", *chosen],
            "fits": ["fit", EYES, "--tau", "0.2,0.4", *chosen],
            "curve": ["curve", EYES, *chosen],
            "report": ["report", EYES, "--replicates", "0", "-o", f"{folder}/page.html", *chosen],
            "error": ["independence-error", "--tau", "0.5", "--pf", "1e-3", "--json"],
        }.items():
            with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()):
                cli.app(command, standalone_mode=False)
            found += keys(json.loads(printed.getvalue()), name)
    return found


def columns():
    fit = cl.fit(EYES, margins="weibull")
    system = cl.SystemReliability(None, fit)
    first = fit.model.simulate(200, 1, first_failure=True)
    tables = {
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
    }
    return {name: [table.index.name, *table.columns] for name, table in tables.items()}


if __name__ == "__main__":
    json.dump({"names": names(), "flags": flags(), "json": json_keys(), "columns": columns()}, sys.stdout)
