"""How the data were read."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from copulife.assessment.findings import Findings
from copulife.assessment.request import ReportRequest


@dataclass(frozen=True, eq=False)
class RecordFindings(Findings):
    units: int
    #: `Lifetimes.summary` and `Lifetimes.reading`.
    summary: pd.DataFrame
    reading: Sequence[str]
    is_long: bool


def gather(request: ReportRequest) -> RecordFindings:
    data = request.fit.data
    return RecordFindings(len(data), data.summary, data.reading, request.is_long)
