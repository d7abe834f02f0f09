"""For the closest pairs: how much one part's failure raises the other's risk."""

from dataclasses import dataclass

import pandas as pd

from copulife._intervals import Confidence
from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings
from copulife.assessment.request import ReportRequest
from copulife.reliability.raised_risk import closest_pairs, raised_risks

#: Each is shown both ways round, and more rows would not be read.
_MOST_PAIRS = 3


@dataclass(frozen=True, eq=False)
class OneFailureFindings(Findings):
    unit: str | None
    level: float
    #: `raised_risks`, the closest pair first.
    risks: Attempt[pd.DataFrame]
    #: Whether the model has components beyond any one pair.
    has_others: bool


def gather(request: ReportRequest) -> OneFailureFindings | None:
    """Records that end at the first failure say nothing of what would have followed it."""
    life, model = request.engine._life, request.fit.model
    pairs = closest_pairs(life, _MOST_PAIRS) if request.fit.identified else []
    if not pairs:
        return None
    risks = attempt("The risk after a failure", raised_risks, life, model, pairs, Confidence(request.level))
    if risks.value is not None and risks.value.empty:
        return None
    tables = {} if risks.value is None else {"after_failure": risks.value}
    return OneFailureFindings(request.unit, request.level, risks, len(model.components) > 2, tables=tables)
