"""The report: one HTML file that needs nothing else."""

import warnings
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib.style
import numpy as np
from numpy.typing import ArrayLike

from copulife import _checks, _work_limits
from copulife._errors import DataError
from copulife._files import PathLike, check_writable, write_atomically
from copulife._intervals import Confidence
from copulife._notices import Notice, Severity, in_order
from copulife._parallel import Workers, fixed_seed
from copulife._progress import showing
from copulife._version import __version__
from copulife.analysis import Fit
from copulife.reliability import SystemReliability
from copulife.reliability.assessment import Assessment
from copulife.reporting import answer, effects, evidence, warranty
from copulife.reporting.blocks import Section
from copulife.systems import Structure

#: A reader takes in about this many warnings. The rest stand further down.
_MOST_AT_THE_TOP = 3
_METHODS = {
    "ranks": "The copula is fitted to Kaplan-Meier ranks, and each margin by censored maximum likelihood (ranks).",
    "ifm": "Each margin is fitted by censored maximum likelihood, and then the copula given those margins (ifm).",
    "full": "The margins and the copula are fitted together by censored maximum likelihood (full).",
}

#: Under a correlation matrix, more components than this take minutes to four digits. The page shows three at most,
#: and states the error.
_MOST_FINELY_SAMPLED, _PAGE_RTOL = 6, 2e-3


def assess(
    fit: Fit,
    engine: SystemReliability,
    at: ArrayLike | None,
    level: float,
    seed: int,
    replicates: int,
    workers: Workers,
    months: ArrayLike | None = None,
) -> Assessment:
    _work_limits.TIMES.check(0 if at is None else len(engine._grid(at)))
    if engine._life.system.sampled and len(engine.structure.components) > _MOST_FINELY_SAMPLED:
        engine = engine._changed(rtol=_PAGE_RTOL)
    times = warranty.up_to_the_limit(fit, answer.default_times(engine)) if at is None else np.unique(engine._grid(at))
    ages = None if months is None else np.unique(engine.in_months()._grid(months))
    if not np.isfinite(times if ages is None else ages).all():
        raise DataError("The times to report on must be finite.")
    return Assessment(fit, engine, times, Confidence(level).level, seed, replicates, workers, ages)


def _python_call(found: Assessment) -> str:
    options = f"at={found.times.tolist()}, level={found.level}, seed={found.seed}, replicates={found.replicates}"
    if given := found.engine._life.conditions.given:
        options += f", conditions={ {c.column: c.in_words(value) for c, value in given.items()} }"
    return (
        f"# data: the lifetimes, read as described above\nfit = {found.fit._as_call()}\n"
        f"copulife.write_report(fit, {str(found.engine.structure)!r}, 'report.html', {options})"
    )


def _closing(found: Assessment, command: str | None) -> Section:
    section, intervals = Section("Method and reproduction"), found.engine._method(Confidence(found.level))
    section.items(
        [
            *dict.fromkeys(_METHODS[group.method] for group in found.fit._groups),
            f"Intervals: {intervals}.",
            f"copulife {__version__}, seed {found.seed}.",
        ]
    )
    section.text(command or _python_call(found), "code")
    return section


def _html(found: Assessment, sections: list[Section]) -> str:
    template = (resources.files("copulife.reporting") / "templates" / "report.html").read_text(encoding="utf-8")
    page = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    ).from_string(template)
    system, data = str(found.engine.structure), found.fit.data
    facts = [
        system if len(system) < 120 else system[:120] + "…",
        str(found.engine._life.conditions),
        f"{len(data):,} units",
        data._source,
    ]
    return page.render(subtitle=" · ".join(filter(None, facts)), sections=sections)


class Page(NamedTuple):
    html: str
    warnings: list[str]
    #: The parts that could not be made.
    failures: list[str]


def render(
    found: Assessment,
    others: Mapping[Any, SystemReliability] | None = None,
    command: str | None = None,
    other_warnings: Sequence[str] = (),
) -> Page:
    fit = found.fit
    with matplotlib.style.context("default"), showing():
        opening = answer.answer(found)
        sections = [opening]
        doubts: list[Notice] = []
        with opening.guarded("The check of the model"):
            doubts += found.doubts()
        if others:
            sections.append(answer.comparison(others, found.times, found.level))
        sections[-1].items(other_warnings, "warnings", "About the alternatives")
        sections += warranty.sections(found)
        sections += [answer.system_curves(found), answer.system_parts(found.engine, found.times)]
        if fit.model._covariates:
            sections.insert(-1, effects.effects_section(found))
        if not fit.identified:
            sections.insert(-1, answer.assumed_taus(found))
        elif len(fit.data.components) > 1:
            sections.append(evidence.dependence_section(found))
        sections += [evidence.margins_section(found), evidence.data_section(fit), _closing(found, command)]
    notices = in_order([*fit._notices, *doubts])
    first = [notice for notice in notices[:_MOST_AT_THE_TOP] if notice.severity > Severity.REMARK]
    rest = Section("More to keep in mind")
    rest.items([notice.text for notice in notices[len(first) :]])
    opening.items([notice.text for notice in first], "warnings", "Read before relying on this")
    if rest.blocks:
        opening.text(f'Lesser points are under "{rest.title}", near the end.', "note")
        sections.insert(-2, rest)
    failures = [failure for section in sections for failure in section.failures]
    return Page(_html(found, sections), [*(notice.text for notice in notices), *other_warnings], failures)


def write_report(
    fit: Fit,
    system: Structure | str | None = None,
    path: PathLike = "report.html",
    *,
    at: ArrayLike | None = None,
    level: float = 0.95,
    compare: Mapping[Any, SystemReliability] | None = None,
    conditions: Mapping[str, Any] | None = None,
    seed: _checks.Seed = 0,
    replicates: int = 199,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Path:
    """Write the report on a system as one offline HTML file.

    A part that cannot be made leaves a note on the page and a `UserWarning` here.

    Parameters
    ----------
    fit, system, conditions
        As in `SystemReliability`.
    path
        The file to write.
    at
        The mileages of the opening answer; by default round ones within the data.
    level
        Of every interval.
    compare
        Other systems to set side by side, by label.
    replicates
        The size of the goodness-of-fit test, or 0 to leave it out.
    seed, n_jobs, scheduler, progress
        Those of that test.

    Returns
    -------
    Path
        The file written.

    Examples
    --------
    >>> import copulife as cl
    >>> fit = cl.fit(cl.Lifetimes([410, 520, 380, 700, 655]), margins="weibull")
    >>> cl.write_report(fit, path="report.html").name
    'report.html'
    """
    _checks.instance(fit, Fit, "fit")
    replicates = _work_limits.REPLICATES.check(_checks.whole(replicates, "replicates", 19 if replicates else 0))
    _work_limits.REPORT_COMPONENTS.check(len(fit.data.components))
    check_writable(path)
    workers = Workers(n_jobs, scheduler, progress)
    workers.check()
    page = render(
        assess(fit, SystemReliability(system, fit, conditions), at, level, fixed_seed(seed), replicates, workers),
        compare,
    )
    written = write_atomically(path, page.html)
    for failure in page.failures:
        warnings.warn(failure, stacklevel=2)
    return written
