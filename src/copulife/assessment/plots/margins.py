"""One component's records and fitted distribution on probability paper."""

from dataclasses import dataclass

import numpy as np

from copulife import _checks
from copulife._numerics import Array, Prob, quiet
from copulife.analysis import Fit, MarginFit, points
from copulife.assessment.plots.curves import PlottedCurve
from copulife.margins import Margin, Weibull
from copulife.margins.composed import Composed
from copulife.margins.names import title
from copulife.margins.spline import Spline

_TICKS = np.array([1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.9999])
_MOST_POINTS = 250


@dataclass(frozen=True, eq=False)
class ProbabilityPlot:
    """Shares failed are given as heights on the paper, the scale on which the family is a straight line."""

    component: str
    unit: str | None
    #: Whether the paper's time axis is logarithmic.
    log: bool
    records: PlottedCurve
    fitted: PlottedCurve
    #: The height of each share failed that may get a tick: round ones, and those at the two ends of the line.
    round_ticks: dict[float, float]
    end_ticks: dict[float, float]


def rising(failed: Array) -> Array:
    """The steps at which an estimated CDF rises, without a last one to 1, which no paper can show."""
    return np.flatnonzero((np.diff(failed, prepend=0) > 1e-9) & (failed < 1 - 1e-9))


def _paper_of(margin: Margin) -> Margin:
    """The distribution that is a straight line on the plot."""
    if isinstance(margin, Composed):
        return margin._parts[-1]
    return Weibull(1, 1) if isinstance(margin, Spline) else margin


@quiet
def probability_plot(fit: Fit | MarginFit, component: str | None) -> ProbabilityPlot:
    if isinstance(fit, Fit):
        component = _checks.known(component or fit.data.components[0], "component", fit.data.components)
        shown = points.in_fleet(fit._fleet, component)
    else:
        shown = points.alone(fit._ranking.lives, fit.distribution)
    margin, straight, steps = shown.margin, _paper_of(shown.margin), rising(shown.failed)
    label = "Records, at the assumed tau" if shown.assumed else "Records"
    if len(steps) > _MOST_POINTS:
        # The points spread out at both ends, so those are kept.
        from_an_end = np.geomspace(1, len(steps), _MOST_POINTS // 2).astype(int)
        steps, label = steps[np.unique(np.append(from_an_end - 1, len(steps) - from_an_end))], f"{label} (thinned)"
    times, failed = shown.times[steps], shown.failed[steps]

    def paper(shares: Array) -> Array:
        return straight._axis(straight._quantile(Prob.from_p(shares)))

    def ticks(shares: Array) -> dict[float, float]:
        return dict(zip(shares.tolist(), paper(shares).tolist(), strict=True))

    span = np.array([times.min(), max(times.max(), shown.lives.horizon)])
    ages, heights = span, margin._axis(span)
    if straight is not margin:
        ages = (np.geomspace if margin._logarithmic else np.linspace)(span[0], span[1], _MOST_POINTS)
        # A threshold close to the first failure would pull the axis far below the records.
        shares = margin.cdf(ages)
        ages = ages[(shares > failed.min() / 30) & (shares < 1 - 1e-6)]
        heights = paper(margin.cdf(ages))
    return ProbabilityPlot(
        shown.lives.name,
        fit._data.unit,
        margin._logarithmic,
        PlottedCurve(label, times, paper(failed)),
        PlottedCurve(f"Fitted {title(margin.family)}", ages, heights),
        ticks(_TICKS),
        ticks(np.array([float(f"{share:.2g}") for share in margin.cdf(span)])),
    )
