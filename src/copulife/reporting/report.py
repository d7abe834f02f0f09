"""The report: one HTML file that needs nothing else."""

from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
from numpy.typing import ArrayLike

from copulife import _checks
from copulife._errors import DataError
from copulife._files import PathLike, write_atomically
from copulife._intervals import Confidence
from copulife._parallel import Workers, fixed_seed
from copulife._version import __version__
from copulife.fitting import Fit
from copulife.fitting.goodness import GoodnessOfFit, run_test
from copulife.reliability import SystemReliability
from copulife.reporting import answer, evidence, numbers
from copulife.reporting.blocks import Section
from copulife.systems import Structure

_METHODS = {
    "ranks": "The copula is fitted to Kaplan-Meier ranks, and each margin by censored maximum likelihood (ranks).",
    "ifm": "Each margin is fitted by censored maximum likelihood, and then the copula given those margins (ifm).",
    "full": "The margins and the copula are fitted together by censored maximum likelihood (full).",
}


def _goodness(fit: Fit, replicates: int, seed: int, workers: Workers) -> GoodnessOfFit | str:
    if not replicates:
        return "Goodness of fit was not tested."
    try:
        return run_test(fit, replicates, seed, workers)
    except (DataError, ArithmeticError) as error:
        return f"Goodness of fit could not be tested. {error}"


def _python_call(fit: Fit, engine: SystemReliability, **options: Any) -> str:
    chosen = "".join(f", {key}={value!r}" for key, value in fit._options.given.items())
    resampled = f".bootstrap{fit._resampled}" if fit._resampled else ""
    listed = "".join(f", {key}={value!r}" for key, value in options.items())
    return (
        f"# data: the lifetimes, read as described above\nfit = copulife.fit(data{chosen}){resampled}\n"
        f"copulife.write_report(fit, {str(engine.structure)!r}, 'report.html'{listed})"
    )


def render(
    fit: Fit,
    engine: SystemReliability,
    at: ArrayLike | None,
    level: float,
    seed: int,
    replicates: int,
    workers: Workers,
    others: Mapping[Any, SystemReliability] | None,
    command: str | None,
    other_warnings: list[str],
) -> tuple[str, list[str]]:
    """The page, and its warnings."""
    confidence = Confidence(level)
    times = answer.default_times(engine) if at is None else np.unique(engine._grid(at))
    if not np.isfinite(times).all():
        raise DataError("The times to report on must be finite.")
    with matplotlib.style.context("default"):
        opening = answer.answer(fit, engine, times, level)
        sections, doubts = [opening], []
        with opening.guarded("The check of the model"):
            doubts += answer.model_warnings(fit, engine, times, level)
        if others:
            sections.append(answer.comparison(others, times, level))
        sections[-1].items(other_warnings, "warnings", "About the alternatives")
        sections += [answer.system_curves(fit, engine, times, level), answer.system_parts(engine, times)]
        if not fit.identified:
            sections.insert(-1, answer.assumed_taus(fit, engine, times))
        elif len(fit.data.components) > 1:
            goodness = _goodness(fit, replicates, seed, workers)
            if isinstance(goodness, GoodnessOfFit) and goodness.p_value <= 0.05:
                doubts.insert(
                    0,
                    f"The chosen copula fails the goodness-of-fit test ({numbers.p_value(goodness.p_value)}), "
                    "so it does not describe the data well. Try more families (--families all), groups or subfleets.",
                )
            sections.append(evidence.dependence_section(fit, goodness, level))
        sections += [evidence.margins_section(fit, level), evidence.data_section(fit)]
    doubts = [*doubts, *fit.warnings] if fit.identified else [*fit.warnings, *doubts]
    opening.items(doubts, "warnings", "Read before relying on this")
    closing = Section("Method and reproduction")
    closing.items(
        [_METHODS[fit.method], f"Intervals: {engine._method(confidence)}.", f"copulife {__version__}, seed {seed}."]
    )
    closing.text(
        command or _python_call(fit, engine, at=times.tolist(), level=level, seed=seed, replicates=replicates), "code"
    )
    template = (resources.files("copulife.reporting") / "templates" / "report.html").read_text(encoding="utf-8")
    page = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    ).from_string(template)
    system = str(engine.structure)
    facts = [system if len(system) < 120 else system[:120] + "…", f"{len(fit.data):,} units", fit.data._source]
    return page.render(
        subtitle=" · ".join(filter(None, facts)), sections=[*sections, closing]
    ), doubts + other_warnings + [f for s in sections for f in s.failures]


def write_report(
    fit: Fit,
    system: Structure | str | None = None,
    path: PathLike = "report.html",
    *,
    at: ArrayLike | None = None,
    level: float = 0.95,
    compare: Mapping[Any, SystemReliability] | None = None,
    seed: _checks.Seed = 0,
    replicates: int = 199,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Path:
    """Write the report on a system as one offline HTML file.

    `at` gives the mileages of the opening answer, and `compare` adds other systems side by side. `replicates` is
    the size of the goodness-of-fit test, or 0 to leave it out; the options after it are those of that test.
    """
    _checks.instance(fit, Fit, "fit")
    replicates = _checks.whole(replicates, "replicates", 19 if replicates else 0)
    workers = Workers(n_jobs, scheduler, progress)
    page, _ = render(
        fit, SystemReliability(system, fit), at, level, fixed_seed(seed), replicates, workers, compare, None, []
    )
    return write_atomically(path, page)
