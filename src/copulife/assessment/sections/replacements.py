"""The repairs so far, for records in which parts were replaced."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulife._notices import Notice, Severity
from copulife.analysis.repairs import mean_table
from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings
from copulife.assessment.plots.repairs import RepairCurves, repair_curves
from copulife.assessment.request import ReportRequest
from copulife.data.records import Records

#: The ages in the exported table, evenly spaced up to the end of the plot.
_AGES = 10
#: It has rows for so many components, those that fail most. Each takes a pass over the units for every age.
_MOST_EXPORTED = 50
#: A sentence names this many components, and only counts more.
_MOST_NAMES = 6


@dataclass(frozen=True, eq=False)
class RepairFindings(Findings):
    #: By component, the most `failures` first: those, the `repeats` among them, and the `planned` replacements.
    counts: pd.DataFrame
    #: How the replacements' lives compare with the originals', and whether they renew.
    sentences: Attempt[list[str]]
    curves: Attempt[RepairCurves]
    #: For the caption, where mileages are unknown.
    caveat: str


def _counts(records: Records) -> pd.DataFrame:
    events = records.replacements
    assert events is not None
    kinds = {"failures": events.failed, "repeats": events.repeat, "planned": ~events.failed}
    weights, size = records.counts[events.row], len(records.components)
    table = {name: np.bincount(events.part, weights * kind, size).astype(int) for name, kind in kinds.items()}
    return pd.DataFrame(table, index=records.components).sort_values("failures", ascending=False, kind="stable")


def _redundant_parts(request: ReportRequest, counts: pd.DataFrame) -> list[Notice]:
    """A part is redundant if the system outlives it while the others work."""
    structure = request.engine.structure
    names = list(structure.components)
    outlives = structure._weakest(dict(zip(names, 1 - np.eye(len(names)), strict=True))) > 0
    replaced = [name for name, spare in zip(names, outlives, strict=True) if spare and counts.loc[name].any()]
    if not replaced:
        return []
    who = " and ".join(replaced) if len(replaced) == 2 else ", ".join(replaced)
    who = who if len(replaced) <= _MOST_NAMES else f"{len(replaced)} components"
    text = (
        f"The records show that redundant parts are replaced ({who}). The curve is that of a new system without "
        "repair: one that is repaired while its other parts work is down far less often."
    )
    return [Notice("redundant-parts-replaced", Severity.CAUTION, text, weight=4)]


def gather(request: ReportRequest) -> RepairFindings | None:
    fit = request.fit
    if fit.data._records.replacements is None:
        return None
    counts, curves = _counts(fit.data._records), attempt("The repairs so far", repair_curves, fit, request.level)
    table = None
    if curves.value:
        ages = np.linspace(0, curves.value.observed[0].x[-1], _AGES + 1)[1:]
        leading = sorted(map(fit.data.components.index, counts.index[:_MOST_EXPORTED]))
        table = attempt("The mean number of failures", mean_table, fit, ages, request.level, leading).value
    return RepairFindings(
        counts,
        attempt("The replacements' lives", lambda: fit._fleet.findings),
        curves,
        fit._fleet.observation.curve_caveat,
        notices=_redundant_parts(request, counts),
        tables={} if table is None else {"mean_cumulative": table},
    )
