"""The assessment of one system: all that its report says."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from importlib import import_module

import pandas as pd

from copulife._notices import Notice, in_order
from copulife._progress import showing
from copulife._second_core import SharedTasks
from copulife.assessment.findings import Findings
from copulife.assessment.request import ReportRequest

#: The sections of the page, in order. A name stands for two files:
#:
#: - `assessment/sections/<name>.py`, whose `gather(request)` returns `Findings`, or None to leave the section out;
#: - `reporting/sections/<name>.py`, whose `lay_out(findings)` returns a `Section`.
SECTIONS = (
    "worst",
    "answer",
    "comparison",
    "curves",
    "claims",
    "backtest",
    "cohorts",
    "replacements",
    "months",
    "effects",
    "removal",
    "parts",
    "one_failure",
    "at_once",
    "dependence",
    "margins",
    "records",
    "method",
)
#: Those that a second core may take, in the same order: they are slow, and use little that another has worked out.
_APART = ("months", "effects", "removal", "parts", "one_failure")


@dataclass(frozen=True, eq=False)
class Assessment:
    #: The system's structure as text, and the conditions in words.
    system: str
    conditions: str
    units: int
    #: The name of the records' file, if they came from one.
    source: str | None
    #: The findings of each section that applies, by name, in the order of `SECTIONS`.
    sections: Mapping[str, Findings]
    #: Those of the fit and of all sections, most serious first.
    notices: list[Notice]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The sections' tables for --json. Where two share a key, the earlier section's stands."""
        return {key: table for own in reversed([*self.sections.values()]) for key, table in own.tables.items()}


def _gather(request: ReportRequest, name: str) -> Findings | None:
    findings: Findings | None = import_module(f"copulife.assessment.sections.{name}").gather(request)
    return findings


def assess(request: ReportRequest, second_core: bool = False) -> Assessment:
    """Work out every section. All the fitting, simulation and integration of a report happens within this call."""
    sections: dict[str, Findings] = {}
    gather = partial(_gather, request)
    apart = SharedTasks(gather, _APART).results() if second_core else (gather(name) for name in _APART)
    with showing(), closing(apart):
        for name in SECTIONS:
            if (findings := next(apart) if name in _APART else gather(name)) is not None:
                sections[name] = findings
    fit = request.fit
    notices = in_order([*fit._notices, *(notice for own in sections.values() for notice in own.notices)])
    system = f"All {len(fit.data.components):,} parts in series" if request.is_whole_list else request.engine.structure
    return Assessment(str(system), request.conditions, len(fit.data), fit.data._source, sections, notices)
