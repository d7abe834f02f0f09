"""One component's life distributions in order of merit."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from copulife._errors import DataError
from copulife.data.records import Lives
from copulife.fitting import criteria
from copulife.fitting.margins.estimate import MarginEstimate
from copulife.fitting.margins.family import MarginFamily, MarginMenu
from copulife.margins import Margin


@dataclass(frozen=True, eq=False)
class MarginRanking:
    lives: Lives
    #: Best first; those without an estimate last.
    estimates: tuple[MarginEstimate, ...]
    criterion: str

    @property
    def best(self) -> MarginEstimate:
        return self.estimates[0]

    @property
    def margin(self) -> Margin:
        assert self.best.margin is not None
        return self.best.margin

    def table(self) -> pd.DataFrame:
        found = self.estimates
        arguments = [e.margin._arguments if e.margin else {} for e in found]
        names = dict.fromkeys(name for e in found for name in e.family.parameter_names)
        scores = criteria.columns(self.criterion, [e.loglik for e in found], [e.size for e in found], len(self.lives))
        return pd.DataFrame(
            {
                "family": [e.family.name for e in found],
                **{name: [values.get(name, math.nan) for values in arguments] for name in names},
                **scores,
                "note": [e.note for e in found],
            }
        )


def rank_margins(
    lives: Lives, menu: MarginMenu, criterion: str, estimate: Callable[[MarginFamily], MarginEstimate]
) -> MarginRanking:
    """`estimate` fits one family to these lives."""
    found = [estimate(family) for family in menu.families]
    scores = [criteria.score(criterion, e.loglik, e.size, len(lives)) for e in found]
    ordered = sorted((found[i] for i in criteria.order(scores)), key=lambda e: e.margin is None)
    if ordered[0].margin is None:
        raise DataError(
            f"{lives.name}: {ordered[0].note}. Collect more failures, or use the exponential, "
            "which has no shape to estimate (--margins exponential)."
        )
    return MarginRanking(lives, tuple(ordered), criterion)
