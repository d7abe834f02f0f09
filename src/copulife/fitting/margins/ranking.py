"""One component's life distributions in order of merit."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from copulife import _switches
from copulife._errors import DataError
from copulife.data.records import Lives
from copulife.fitting import criteria
from copulife.fitting.margins.check import Departure, departure
from copulife.fitting.margins.estimate import MarginEstimate
from copulife.fitting.margins.family import MarginFamily, MarginMenu
from copulife.margins import Exponential, Margin, Weibull
from copulife.margins.spline import Spline

#: The simple families are given up only below this p-value, and then only for one that the criterion prefers.
REJECTED = 0.01
#: The shape's prior has its full weight up to this many failures short of a free margin, and then fades.
_FADING = 5
#: Where the other families join the Weibull and the exponential, they must win by this many points. The handicap then
#: falls as a cube to nothing, since their leads by chance are mostly under a point and should not all tell at once.
_HANDICAP, _EVEN_FROM = 4.0, 30
_FLEXIBLE = tuple(map(MarginFamily.parse, ("weibull_mixture", "lognormal_mixture", "spline")))


@dataclass(frozen=True, eq=False)
class MarginRanking:
    lives: Lives
    #: Best first; those without an estimate last.
    estimates: tuple[MarginEstimate, ...]
    criterion: str
    named: bool = True
    #: Whether censoring or truncation depends on the other components' lives, so that this one's records alone are
    #: biased and cannot judge a family.
    needs_joint_fit: bool = False
    #: How the best simple family missed the records, if flexible ones were tried for that reason.
    rejected: Departure | None = None
    _departures: dict[MarginFamily, Departure] = field(default_factory=dict)

    @property
    def best(self) -> MarginEstimate:
        return self.estimates[0]

    @property
    def margin(self) -> Margin:
        assert self.best.margin is not None
        return self.best.margin._plain

    @property
    def simple(self) -> MarginEstimate | None:
        """The best of the families that have neither a suffix nor knots."""
        return next((e for e in self.estimates if e.margin and not (e.family.wrapper or e.family.flexible)), None)

    def handicap(self, family: MarginFamily) -> float:
        return 0.0 if self.named else _handicap(self.lives, family)

    def of_family(self, family: MarginFamily) -> MarginEstimate:
        return next(estimate for estimate in self.estimates if estimate.family == family)

    def departure_of(self, estimate: MarginEstimate) -> Departure:
        assert estimate.margin is not None
        if estimate.family not in self._departures:
            self._departures[estimate.family] = departure(estimate.margin, self.lives)
        return self._departures[estimate.family]

    def table(self) -> pd.DataFrame:
        found = self.estimates
        arguments = [e.margin._plain._arguments if e.margin else {} for e in found]
        names = dict.fromkeys(name for e in found for name in e.family.parameter_names)
        names |= dict.fromkeys(name for covariate in self.lives.covariates for name in covariate.names)
        scores = criteria.columns(self.criterion, [e.loglik for e in found], [e.size for e in found], len(self.lives))
        return pd.DataFrame(
            {
                "family": [e.family.name for e in found],
                **{name: [values.get(name, math.nan) for values in arguments] for name in names},
                **scores,
                "note": list(map(self._note, found)),
            }
        )

    def _note(self, estimate: MarginEstimate) -> str:
        if estimate.note or estimate.family.knots:
            return estimate.note or f"{len(estimate.family.knots)} knots"
        points = round(self.handicap(estimate.family), 1)
        return f"with so few failures it must win by {points:g} points" if points else ""


def _mostly_suspended(lives: Lives) -> bool:
    """Whether most of the life is extrapolated."""
    return bool(lives.failures < lives.counts[lives.suspended].sum())


def usual_weibull(lives: Lives) -> MarginFamily:
    """The Weibull, with a prior on its shape where a few failures stand among mostly suspended units."""
    short = _switches.FREE_MARGIN.limit + 1 - lives.failures
    return MarginFamily(Weibull, shape_prior=min(short / _FADING, 1.0) if short > 0 and _mostly_suspended(lives) else 0)


def _handicap(lives: Lives, family: MarginFamily) -> float:
    """The points by which a family must beat the Weibull and the exponential to be chosen. It steadies the estimate
    from one failure to the next, and leaves the family its whole weight in the intervals."""
    if lives.failures >= _EVEN_FROM or family.base in (Weibull, Exponential) or not _mostly_suspended(lives):
        return 0.0
    span = max(_EVEN_FROM - _switches.FREE_MARGIN.limit - 1, 1)
    return _HANDICAP * min((_EVEN_FROM - lives.failures) / span, 1.0) ** 3


def _remedy(family: MarginFamily) -> str:
    if family.wrapper or family.fixed or family.flexible:
        return "Name another family, or none."
    return "Collect more failures, or use the exponential, which has no shape to estimate (--margins exponential)."


def rank_margins(
    lives: Lives,
    menu: MarginMenu,
    criterion: str,
    estimate: Callable[[MarginFamily], MarginEstimate],
    needs_joint_fit: bool = False,
) -> MarginRanking:
    """`estimate` fits one family to these lives. Unless the user named them, the families follow the records: fewer
    where the failures are very few, and flexible ones as well where the best simple one does not fit."""

    def fitted(family: MarginFamily) -> MarginEstimate:
        return estimate(dataclasses.replace(family, criterion=criterion) if family.base is Spline else family)

    def ranked(found: list[MarginEstimate]) -> MarginRanking:
        scores = [criteria.score(criterion, e.loglik, e.size, len(lives)) for e in found]
        if not menu.named:
            scores = [score + _handicap(lives, e.family) for score, e in zip(scores, found, strict=True)]
        ordered = sorted((found[i] for i in criteria.order(scores)), key=lambda e: e.margin is None)
        return MarginRanking(lives, tuple(ordered), criterion, menu.named, needs_joint_fit)

    weibull = usual_weibull(lives)
    families = (weibull, MarginFamily(Exponential)) if weibull.shape_prior and not menu.named else menu.families
    ranking = ranked([fitted(family) for family in families])
    if ranking.best.margin is None:
        raise DataError(f"{lives.name}: {ranking.best.note}. {_remedy(ranking.best.family)}")
    # Before the first entries nothing identifies a flexible margin, yet it enters the probability of survival to entry,
    # and through that would move the copula.
    unseen_start = needs_joint_fit and lives.onset > 0
    if menu.named or unseen_start:
        return ranking
    found = ranking.departure_of(ranking.best)
    if found.p_value >= REJECTED:
        return ranking
    flexible = [e for e in map(fitted, _FLEXIBLE) if e.margin and e.regular]
    return dataclasses.replace(ranked([*ranking.estimates, *flexible]), rejected=found)
