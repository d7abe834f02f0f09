"""The choice of margins and copula for one group of components."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property, partial

import pandas as pd

from copulife._errors import DataError
from copulife.copulas import Copula, StudentT
from copulife.copulas.label import INDEPENDENCE, Label
from copulife.data.records import Kind, Records
from copulife.empirical.withdrawal import Withdrawal, find_withdrawal
from copulife.fitting import criteria
from copulife.fitting.estimate import Estimate, estimate
from copulife.fitting.likelihood import Likelihood
from copulife.fitting.margins.ranking import MarginRanking, rank_margins
from copulife.fitting.menu import Menu
from copulife.fitting.options import Options
from copulife.fitting.ranking import Ranking, try_menu
from copulife.fitting.sample import Sample
from copulife.fitting.specification import Method, Specification
from copulife.margins import Margin

#: Each interval doubles the terms of a row's likelihood.
_MOST_INTERVALS = 4
#: An elliptical copula has a quadrature rule for up to three censored lives, and that is fast enough for up to
#: four components. Student t's is slower, and serves a third censored life only on few rows.
_MOST_CENSORED, _MOST_ELLIPTICAL, _FEW_ROWS = 3, 4, 200


@dataclass(frozen=True, eq=False)
class Selection:
    sample: Sample
    options: Options
    withdrawal: Withdrawal
    #: Each component's families, fitted to it alone.
    margin_rankings: tuple[MarginRanking, ...]
    ranking: Ranking[Estimate]

    @property
    def records(self) -> Records:
        return self.sample.records

    @property
    def components(self) -> tuple[str, ...]:
        return self.records.components

    @property
    def best(self) -> Estimate:
        return self.ranking.best

    @property
    def copula(self) -> Copula:
        return self.ranking.copula

    @property
    def title(self) -> str:
        return self.best.label.title

    @property
    def margins(self) -> dict[str, Margin]:
        return dict(zip(self.components, self.best.margins, strict=True))

    @property
    def method(self) -> Method:
        return self.best.specification.method

    @property
    def assumed(self) -> float | None:
        """The tau that is imposed instead of fitted."""
        return self.best.specification.tau

    @property
    def pairwise(self) -> bool:
        return self.best.specification.pairwise

    @property
    def identified(self) -> bool:
        return self.withdrawal.identified

    @property
    def biased_alone(self) -> bool:
        return _biased_alone(self.records, self.withdrawal)

    @cached_property
    def likelihood(self) -> Likelihood:
        """The copula's, on the ranks or on each component's own best margin."""
        own = tuple(ranking.best.family for ranking in self.margin_rankings)
        return self.sample.likelihood(self.best.specification.replace(margins=own))

    @property
    def rivals(self) -> list[Copula]:
        """The copulas that the criterion cannot rule out, the chosen one first."""
        return [candidate.copula for candidate, _ in self.ranking.plausible if candidate.copula]

    @property
    def dependent_copulas(self) -> dict[str, Copula]:
        """By title, best first."""
        return {c.label.title: c.copula for c in self.ranking.dependent if c.copula}

    @property
    def titles(self) -> list[str]:
        """Of the rows of `table`."""
        return [candidate.label.title for candidate in self.ranking.candidates]

    @property
    def criterion(self) -> str:
        return self.options.criterion

    @property
    def criterion_title(self) -> str:
        return criteria.TITLES[self.criterion]

    def in_words(self) -> str:
        return self.ranking.in_words()

    def compared_families(self) -> list[Label]:
        """Those named, or else the plausible ones."""
        menu = self.options.menu
        if menu.named:
            return [c.label for c in self.ranking.candidates if c.label in menu.labels]
        return [c.label for c, _ in self.ranking.plausible]

    def table(self, remarks: bool = True) -> pd.DataFrame:
        """The ranking. With `remarks`, each row's note also says what holds for all."""
        if not remarks:
            return self.ranking.table()
        if not self.identified:
            return self.ranking.table("not identified by first-failure data, so not ranked")
        return self.ranking.table("pairwise composite likelihood" if self.pairwise else "")


def _biased_alone(records: Records, withdrawal: Withdrawal) -> bool:
    """Whether margins fitted one by one are biased. A unit is seen only if all its components lived to entry, so
    truncation does that too."""
    return withdrawal.cut_short or records.truncated


def _method(records: Records, options: Options, withdrawal: Withdrawal) -> Method:
    if options.method and withdrawal.identified:
        return options.method
    if _biased_alone(records, withdrawal):
        return Method.FULL
    return Method.RANKS if records.has_ranks else Method.IFM


def _needs_pairwise(records: Records, menu: Menu) -> bool:
    """Whether the full likelihood of any candidate is out of reach."""
    dim = len(records.components)
    if dim <= 2:
        return False
    kinds = records.kinds
    if (kinds == Kind.INTERVAL).sum(axis=1).max() > _MOST_INTERVALS:
        return True
    censored = dim if records.truncated else ((kinds != Kind.EXACT) & (kinds != Kind.UNKNOWN)).sum(axis=1).max()
    if not censored or not any(label.is_elliptical for label in menu.labels):
        return False
    slow = any(label.family == StudentT.family for label in menu.labels) and records.rows > _FEW_ROWS
    return dim > _MOST_ELLIPTICAL or censored > (_MOST_CENSORED - 1 if slow else _MOST_CENSORED)


def select(records: Records, options: Options) -> Selection:
    """`records` hold the group's components alone."""
    sample, withdrawal, dim = Sample(records), find_withdrawal(records), len(records.components)
    tau = options.tau if withdrawal.identified or options.tau is not None else 0.0
    method = _method(records, options, withdrawal)
    margins = tuple(
        rank_margins(lives, options.margins[lives.name], options.criterion, partial(sample.margin, j))
        for j, lives in enumerate(sample.lives)
    )
    menu = options.menu if tau is None else options.menu.at_tau(tau, dim, withdrawal.identified)
    pairwise = _needs_pairwise(records, menu)
    if pairwise and not withdrawal.identified:
        raise DataError(
            "First-failure records need the full likelihood, which is out of reach for a Gaussian or Student t "
            "on these modes. Assume a positive tau with an Archimedean family, such as --families gumbel180."
        )
    base = Specification(tuple(ranking.best.family for ranking in margins), INDEPENDENCE, method, tau, pairwise)
    if tau is None:
        found = try_menu(menu, dim, lambda label, start: estimate(sample, base.replace(copula=label), start))
    else:
        found = [estimate(sample, base.replace(copula=label)) for label in dict.fromkeys((*menu.labels, INDEPENDENCE))]
    if method is Method.FULL and _biased_alone(records, withdrawal):
        found = _with_margins_chosen_jointly(found, margins, options.criterion)
    ranking = Ranking(found, menu, options.criterion, len(records), withdrawal.identified)
    return Selection(sample, options, withdrawal, margins, ranking)


def _with_margins_chosen_jointly(
    found: list[Estimate], rankings: tuple[MarginRanking, ...], criterion: str
) -> list[Estimate]:
    """Where a component's own likelihood is biased, so is its choice of family. Each margin in turn is tried
    again under the best dependent copula, until none changes. Beyond a pair, the others stay put."""

    def score(candidate: Estimate) -> float:
        value = criteria.score(criterion, candidate.loglik, candidate.penalty, len(candidate.sample.records))
        return math.inf if math.isnan(value) else value

    dependent = [candidate for candidate in found if candidate.dependent]
    if not dependent:
        return found
    best = first = min(dependent, key=score)
    tried, before = {best.specification}, None
    while best is not before:
        before = best
        for j, ranking in enumerate(rankings):
            for family in (alone.family for alone in ranking.estimates if alone.margin):
                if (specification := best.specification.with_margin(j, family)) not in tried:
                    tried.add(specification)
                    trial = estimate(best.sample, specification, best, True, j if len(rankings) > 2 else None)
                    best = min(best, trial, key=score)
    if best is first:
        return found
    return [_under_margins_of(best, c) if c.copula and c.label != INDEPENDENCE else c for c in found]


def _under_margins_of(best: Estimate, candidate: Estimate) -> Estimate:
    specification = candidate.specification.replace(margins=best.specification.margins)
    start = dataclasses.replace(candidate, specification=specification, margins=best.margins)
    return estimate(best.sample, specification, start)
