"""The system's block diagram, and the importance of its components."""

from dataclasses import dataclass

import pandas as pd

from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings
from copulife.assessment.plots.diagram import BlockOutline, outline
from copulife.assessment.request import ReportRequest


@dataclass(frozen=True, eq=False)
class PartFindings(Findings):
    #: The structure as text, and as a tree.
    system: str
    diagram: BlockOutline
    unit: str | None
    #: The last time of the opening answer, and `SystemReliability.importance` then; None for one component or time 0.
    time: float
    importance: Attempt[pd.DataFrame] | None
    #: Whether its shares are sampled, to about one percentage point.
    roughly_sampled: bool


def gather(request: ReportRequest) -> PartFindings | None:
    """A long list in series has no diagram worth drawing, and its Pareto chart shows what fails it."""
    if request.is_whole_list:
        return None
    engine, time, importance = request.engine, float(request.times.max()), None
    if len(engine.structure.components) > 1 and time > 0:
        importance = attempt("The components' importance", engine.importance, time)
    return PartFindings(
        str(engine.structure), outline(engine.structure), request.unit, time, importance, engine._life.roughly_sampled
    )
