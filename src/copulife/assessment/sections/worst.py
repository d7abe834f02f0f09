"""The opening of a long list's page: the parts that matter most, those that are getting worse, and their kits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulife._intervals import Confidence
from copulife.analysis.cohorts import FoundBatch, batches_of
from copulife.assessment.attempt import Attempt
from copulife.assessment.findings import Findings
from copulife.assessment.request import ReportRequest
from copulife.data.records import Records
from copulife.fitting.lists.claims import ClosePair
from copulife.fitting.select.long_list import ListSelection
from copulife.reliability.claims import scope

_TO_COME = ["cumulative", "cumulative_low", "cumulative_high"]


@dataclass(frozen=True, eq=False)
class WorstFindings(Findings):
    level: float
    #: "claims" under a warranty, and otherwise "failures".
    counted: str
    #: By part, the most claims first, past and to come together. It has the `claims` so far and, where they are known,
    #: their `cost`; the `shape` with `shape_low` and `shape_high`; and the forecast's last cumulative columns.
    parts: pd.DataFrame
    #: None without a warranty.
    forecast: Attempt[pd.DataFrame] | None
    #: The batches that are worse than the rest, the most units in service first.
    batches: list[FoundBatch]
    #: The sets that fail at once with their units, the commonest first.
    kits: list[tuple[tuple[str, ...], int]]
    #: The number of further sets, which are too rare for a shock of their own.
    rarer_kits: int
    #: The pairs that follow each other.
    close_pairs: list[ClosePair]


def _so_far(records: Records) -> pd.DataFrame:
    """With repeats. A claim without a cost counts at its part's mean."""
    claims, events = records.failures, records.replacements
    if events is not None:
        claims = np.bincount(events.part, records.counts[events.row] * events.failed, len(claims)).astype(int)
    table = pd.DataFrame({"claims": claims}, index=pd.Index(records.components, name="component"))
    costs = scope.costs(records)
    return table if costs is None else table.assign(cost=claims * costs.mean)


def _shapes(fleet: ListSelection, confidence: Confidence) -> dict[str, np.ndarray]:
    slopes, errors = (values[: fleet.claims.parts] for values in fleet.group.maximum.slopes)
    half = confidence.multiplier() * errors
    return {"shape": np.exp(slopes), "shape_low": np.exp(slopes - half), "shape_high": np.exp(slopes + half)}


def gather(request: ReportRequest) -> WorstFindings | None:
    if not request.is_long:
        return None
    fit, forecast = request.fit, request.forecast
    fleet, parts = fit._fleet, _so_far(fit.data._records)
    if isinstance(fleet, ListSelection):
        parts = parts.assign(**_shapes(fleet, Confidence(request.level)))
    if forecast and (table := forecast.value) is not None:
        last = table[table["period"] == table["period"].max()].set_index("component")
        parts = parts.join(last[[name for name in last if name.removeprefix("cost_") in _TO_COME]])
    parts = parts.iloc[np.argsort(-(parts["claims"] + parts.get("cumulative", 0.0)).to_numpy(), kind="stable")]
    batches = [batch for batch in batches_of(fit._cohorts) if batch.ratio > 1]
    sets = fleet.options.ties.sets if fleet.options.ties else {}
    return WorstFindings(
        request.level,
        "claims" if forecast else "failures",
        parts,
        forecast,
        sorted(batches, key=lambda batch: -batch.in_service * (batch.ratio - 1)),
        sorted(sets.items(), key=lambda item: -item[1]),
        fleet.options.ties.left_out if fleet.options.ties else 0,
        fleet.claims.close_pairs if isinstance(fleet, ListSelection) else [],
        tables={"parts": parts.reset_index()},
    )
