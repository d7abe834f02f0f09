"""The claims so far, by age and mileage."""

from dataclasses import dataclass

import numpy as np

from copulife._errors import DataError
from copulife.analysis import Fit
from copulife.assessment import usage
from copulife.assessment.plots.curves import PlottedCurve
from copulife.data.service import MONTH

#: More points or components than this only hide each other.
_MOST_POINTS, _MOST_COMPONENTS = 1500, 6


@dataclass(frozen=True, eq=False)
class ClaimScatter:
    """Mileages against months in service."""

    unit: str | None
    #: For the components with the most claims.
    claims: list[PlottedCurve]
    #: Claims that were paid beyond the limits.
    goodwill: PlottedCurve
    #: One claim in so many is kept.
    stride: int
    #: The warranty's; either may be infinite.
    month_limit: float
    mileage_limit: float
    #: Lines to draw from the origin, by label: the mileage that each gathers in a year.
    guides: dict[str, float]


def claim_scatter(fit: Fit) -> ClaimScatter:
    """For lives that are mileages."""
    records = fit.data._records
    service = records.service
    if service is None or service.claim_ages is None or np.isnan(service.claim_ages).all():
        raise DataError("The claims have no ages.")
    stride, claims = 1 + int(np.count_nonzero(records.failed)) // _MOST_POINTS, []
    for j in np.sort(np.argsort(-records.failures, kind="stable")[:_MOST_COMPONENTS]):
        rows = np.flatnonzero(records.component(j).failed)[::stride]
        claims.append(PlottedCurve(records.components[j], service.claim_ages[rows, j] / MONTH, records.upper[rows, j]))
    years, mileages = service.goodwill[::stride].reshape(-1, 2).T
    return ClaimScatter(
        records.unit,
        claims,
        PlottedCurve("Goodwill", years / MONTH, mileages),
        stride,
        service.limits.age / MONTH,
        service.limits.mileage,
        usage.typical_rates(fit.model),
    )
