"""For first-failure records: what removing a failure mode would gain, over a range of assumed taus."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulife.analysis import Fit
from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.findings import Findings
from copulife.assessment.request import ReportRequest
from copulife.copulas.label import Label
from copulife.empirical.copula_graphic import own_lives
from copulife.reliability import removal_gain

#: Independence, moderate dependence and strong dependence.
_TAUS = (0.0, 0.4, 0.8)
_MOST_MODES = 5


@dataclass(frozen=True, eq=False)
class CopulaGraphic:
    #: The title of the copula that is assumed.
    family: str
    #: `copulife.copula_graphic` by tau.
    by_tau: dict[float, pd.DataFrame]
    #: Those with the most failures.
    modes: list[str]


@dataclass(frozen=True, eq=False)
class RemovalFindings(Findings):
    unit: str | None
    #: The last time of the opening answer, which is among those of `gains`.
    time: float
    #: `copulife.removal_gain`.
    gains: Attempt[pd.DataFrame]
    own_lives: Attempt[CopulaGraphic]


def _gains(request: ReportRequest) -> pd.DataFrame:
    """This fits the fleet again at each tau."""
    return removal_gain(request.fit, np.union1d(request.engine._default_times(41), [request.times.max()]))


def _copula_graphic(fit: Fit) -> CopulaGraphic:
    records = fit._fleet.records
    label = Label.default_at(_TAUS[-1], len(records.components))
    modes = list(fit.data.summary["failed"].nlargest(_MOST_MODES).index)
    return CopulaGraphic(label.title, {tau: own_lives(records, tau, label) for tau in _TAUS}, modes)


def gather(request: ReportRequest) -> RemovalFindings | None:
    if request.fit.identified:
        return None
    return RemovalFindings(
        request.unit,
        request.times.max(),
        attempt("The range over tau", _gains, request),
        attempt("The copula-graphic estimate", _copula_graphic, request.fit),
    )
