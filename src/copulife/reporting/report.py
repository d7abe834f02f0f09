"""The report: one HTML file that needs nothing else."""

import warnings
from collections.abc import Mapping, Sequence
from importlib import import_module, resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib.style
from numpy.typing import ArrayLike

from copulife import _checks, _work_limits
from copulife._files import PathLike, check_writable, write_atomically
from copulife._notices import Severity
from copulife._parallel import Workers, fixed_seed
from copulife._progress import showing
from copulife.analysis import Fit
from copulife.assessment.page import Assessment, assess
from copulife.assessment.request import ReportRequest, check_components
from copulife.reliability import SystemReliability
from copulife.reporting.blocks import Section, with_plots_drawn
from copulife.systems import Structure

#: A reader takes in about this many warnings. The rest stand further down.
_MOST_AT_THE_TOP = 3


def _html(found: Assessment, sections: list[Section]) -> str:
    template = (resources.files("copulife.reporting") / "templates" / "report.html").read_text(encoding="utf-8")
    page = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    ).from_string(template)
    system = found.system if len(found.system) < 120 else found.system[:120] + "…"
    facts = [system, found.conditions, f"{found.units:,} units", found.source]
    return page.render(subtitle=" · ".join(filter(None, facts)), sections=sections)


class Page(NamedTuple):
    html: str
    warnings: list[str]
    #: The parts that could not be made.
    failures: list[str]


def render(found: Assessment, other_warnings: Sequence[str] = (), second_core: bool = False) -> Page:
    """Lay out each section, and place the warnings. `other_warnings` are about the alternatives."""
    with matplotlib.style.context("default"), showing():
        laid_out = [
            import_module(f"copulife.reporting.sections.{name}").lay_out(findings)
            for name, findings in found.sections.items()
        ]
        sections = with_plots_drawn(laid_out, second_core)
    by_name = dict(zip(found.sections, sections, strict=True))
    opening, notices = by_name["answer"], found.notices
    by_name.get("comparison", opening).items(other_warnings, "warnings", "About the alternatives")
    first = [notice for notice in notices[:_MOST_AT_THE_TOP] if notice.severity > Severity.REMARK]
    opening.items([notice.text for notice in first], "warnings", "Read before relying on this")
    rest = Section("More to keep in mind")
    rest.items([notice.text for notice in notices[len(first) :]])
    if rest.blocks:
        opening.text(f'Lesser points are under "{rest.title}", near the end.', "note")
        sections.insert(list(by_name).index("records"), rest)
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
    check_components(fit.data)
    check_writable(path)
    workers = Workers(n_jobs, scheduler, progress)
    workers.check()
    engine = SystemReliability(system, fit, conditions)
    request = ReportRequest.checked(
        fit,
        engine,
        at,
        level=level,
        seed=fixed_seed(seed),
        replicates=replicates,
        workers=workers,
        alternatives=compare,
    )
    page = render(assess(request))
    written = write_atomically(path, page.html)
    for failure in page.failures:
        warnings.warn(failure, stacklevel=2)
    return written
