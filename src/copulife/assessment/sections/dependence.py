"""The evidence on the dependence: the ranking of copulas, tests, estimates, and the pairs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulife._display import p_value
from copulife._errors import DataError, WorkerError
from copulife._intervals import Confidence
from copulife._notices import Notice, Severity
from copulife.analysis import Fit, Selection
from copulife.analysis.points import diagonal_of_pair
from copulife.assessment import numbers
from copulife.assessment.attempt import Attempt, attempt
from copulife.assessment.clusters import DependenceTree, dependence_tree
from copulife.assessment.findings import Findings
from copulife.assessment.plots.clusters import PairMatrix, each_alone, under_copula
from copulife.assessment.plots.dependence import LFunctions, PairScatter, fitted_l_functions, pair_scatter
from copulife.assessment.request import ReportRequest, shows_dependence
from copulife.copulas.estimable import pair_names
from copulife.empirical import tails
from copulife.fitting.select.long_list import ListGroup
from copulife.model.parameters import group_prefix

_BY_PAIR = ("tau", "lower_tail", "upper_tail", "rho")
#: Longer tables say less than the matrices above them.
_MOST_ESTIMATES, _MOST_PAIRS = 40, 15


@dataclass(frozen=True, eq=False)
class GroupPictures:
    """Each is None where it would say nothing."""

    tree: DependenceTree | None = None
    #: Whether the tree is of independent groups, instead of latent factors.
    of_groups: bool = False
    under_copula: PairMatrix | None = None
    each_alone: PairMatrix | None = None


@dataclass(frozen=True, eq=False)
class GroupRanking:
    """The copulas that were tried for one group of components."""

    #: None unless the fit has given groups.
    components: tuple[str, ...] | None
    #: A row per copula, best first: `title`, `theta`, any `further` parameter in words, `tau`, `score`, `gap`,
    #: `weight` and `note`.
    table: pd.DataFrame
    #: Such as "AIC".
    criterion: str
    #: The title of the copula used, and its dependence as a clause.
    used: str
    in_words: str
    pictures: Attempt[GroupPictures]


@dataclass(frozen=True, eq=False)
class CopulaParameters:
    #: Rows of `Fit.parameters`.
    table: pd.DataFrame
    #: Whether the rows of the weaker pairs are left out.
    abridged: bool


@dataclass(frozen=True, eq=False)
class PairEvidence:
    names: list[str]
    has_intervals: bool
    lives: Attempt[PairScatter]
    shares: Attempt[PairScatter]
    lower_tail: Attempt[LFunctions]
    upper_tail: Attempt[LFunctions]
    #: The empirical tail coefficients as sentences; none if the records give no empirical copula.
    empirical_tails: list[str]


@dataclass(frozen=True, eq=False)
class PairFindings:
    #: The strongest rows of `Fit.pairs` among three or more components, and the number of all.
    leading: pd.DataFrame
    count: int
    plotted: list[PairEvidence]


@dataclass(frozen=True, eq=False)
class DependenceFindings(Findings):
    level: float
    groups: list[GroupRanking]
    #: A sentence for goodness of fit, and one for each other test.
    tests: Attempt[list[str]]
    #: None under independence.
    parameters: Attempt[CopulaParameters | None]
    pairs: Attempt[PairFindings]


def _pictures(fit: Fit, group: Selection) -> GroupPictures:
    if len(group.components) < 3 or isinstance(group, ListGroup):
        return GroupPictures()
    label = group.best.label
    return GroupPictures(
        dependence_tree(group) if label.is_structured else None,
        bool(label.groups),
        under_copula(group) if np.ndim(group.copula.tau) else None,
        each_alone(group, fit.pairs) if group.pairs_hold else None,
    )


def _ranking(fit: Fit, group: Selection) -> GroupRanking:
    table = group.table(remarks=False).rename(columns={group.criterion: "score", f"delta_{group.criterion}": "gap"})
    further = ["" if np.isnan(delta) else f"delta {numbers.plain(delta)}" for delta in table.get("delta", [])]
    table = table.assign(title=group.titles, further=further or "")
    table = table[["title", "theta", "further", "tau", "score", "gap", "weight", "note"]]
    if group.best.label.is_structured:
        # Its note lists the clusters, which the tree shows.
        table.loc[table["title"] == group.title, "note"] = ""
    return GroupRanking(
        group.components if group.options.groups else None,
        table,
        group.criterion_title,
        group.title,
        group.dependence_in_words,
        attempt("The picture of the pairs", _pictures, fit, group),
    )


def _goodness_of_fit(request: ReportRequest) -> tuple[str, list[Notice]]:
    """The verdict as a sentence, and a warning if the copula is rejected. Each replicate is fitted anew."""
    if request.replicates and request.is_pooled:
        return "Each pair of parts was tested for failing together more often than the shared frailty gives.", []
    if request.goodness is None:
        return "Goodness of fit was not tested.", []
    try:
        test = request.goodness.result().finish()
    except WorkerError:
        raise
    except (DataError, ArithmeticError) as error:
        return f"Goodness of fit could not be tested. {error}", []
    p = p_value(test.p_value)
    if not test._rejected:
        return f"Goodness of fit: nothing is found against the copula ({p}; {test.method}).", []
    warning = (
        f"The chosen copula fails the goodness-of-fit test ({p}), "
        "so it does not describe the data well. Try more families (--families all), groups or subfleets."
    )
    verdict = f"Goodness of fit: the copula is rejected ({p}; {test.method})."
    return verdict, [Notice("copula-rejected", Severity.SERIOUS, warning)]


def _other_tests(fit: Fit) -> list[str]:
    # The tests by level come last, and have a table among the effects.
    own = fit.tests.iloc[: len(fit.tests) - len(fit._level_tests)]
    return [f"{row.conclusion[:-1]} ({p_value(row.p_value)}; {row.method})." for row in own.itertuples()]


def _leading_estimates(fit: Fit, table: pd.DataFrame, names: list[str]) -> list[str]:
    """Without the rows of links, and of single pairs but those with the largest taus."""
    by_pair: dict[str, list[str]] = {}
    for members, copula in fit.model._groups:
        stems = [group_prefix(fit.model, members) + stem for stem in _BY_PAIR] if np.ndim(copula.tau) else []
        by_pair |= {own[0]: list(own) for own in zip(*(pair_names(stem, members) for stem in stems), strict=True)}
    strongest = table.loc[list(by_pair), "estimate"].abs().nlargest(_MOST_PAIRS // 2).index
    hidden = {name for key, own in by_pair.items() if key not in strongest for name in own}
    of_pairs = {name for own in by_pair.values() for name in own}
    return [name for name in names if name not in hidden and (name in of_pairs or not name.endswith("]"))]


def _parameters(request: ReportRequest) -> CopulaParameters | None:
    fit, model = request.fit, request.fit.model
    if not model._dependent:
        return None
    table = request.parameters
    first = sum(len(margin._parameter_names) for margin in model.margins.values())
    # The margins' rows come first, and the observation's last.
    end = len(table) - sum(len(value._free) for value in model._auxiliary.values())
    estimates = table["estimate"].iloc[first:end]
    # A pair's tail coefficient that the family fixes at 0 is not worth a row.
    names = [name for name, value in estimates.items() if "_tail[" not in name or value]
    shown = names if len(names) <= _MOST_ESTIMATES and not request.is_pooled else _leading_estimates(fit, table, names)
    return CopulaParameters(table.loc[shown], shown != names)


def _tail_in_words(diagonal: tails.Diagonal, names: list[str], lower: bool, level: float) -> str:
    subject = f"{'Early' if lower else 'Late'} tail dependence of {' and '.join(names)}"
    try:
        tail = tails.estimate_tail(diagonal, lower, "log", None, Confidence(level))
    except DataError as error:
        return f"{subject} cannot be measured. {error}"
    return (
        f"{subject}, from the records: {tail.estimate:.2f} ({tail.ci_low:.2f} to {tail.ci_high:.2f}; {tail.method}). "
        f"{' '.join(tail.warnings)}"
    )


def _pair(fit: Fit, names: list[str], level: float) -> PairEvidence:
    diagonal, label = diagonal_of_pair(fit._fleet, names), " and ".join(names)
    return PairEvidence(
        names,
        bool(fit._fleet.residuals.select(names).in_interval.any()),
        attempt(label, pair_scatter, fit, names, "life"),
        attempt(label, pair_scatter, fit, names, "copula"),
        attempt(label, fitted_l_functions, fit, names, True, diagonal),
        attempt(label, fitted_l_functions, fit, names, False, diagonal),
        [_tail_in_words(diagonal, names, lower, level) for lower in (True, False)] if diagonal else [],
    )


def _pairs(fit: Fit, level: float) -> PairFindings:
    """The most and the least dependent pair are plotted, or the first where no pairs were ranked."""
    if fit.data._separate or isinstance(fit._groups[0], ListGroup):
        # No unit has two lives, or hardly any has two failures of one pair.
        return PairFindings(pd.DataFrame(), 0, [])
    if len(fit.data.components) == 2 or fit.pairs.empty:
        first = list(fit.data.components[:2])
        return PairFindings(pd.DataFrame(), 0, [_pair(fit, first, level)])
    pairs = fit.pairs
    leading = pairs if len(pairs) <= _MOST_PAIRS else pairs.loc[pairs["tau"].abs().nlargest(_MOST_PAIRS).index]
    ordered = pairs.sort_values("tau", ascending=False)[["first", "second"]].to_numpy().tolist()
    extremes = [ordered[0], ordered[-1]] if len(ordered) > 1 else ordered
    return PairFindings(leading, len(pairs), [_pair(fit, names, level) for names in extremes])


def gather(request: ReportRequest) -> DependenceFindings | None:
    fit = request.fit
    if not shows_dependence(fit):
        return None
    goodness = attempt("Goodness of fit", _goodness_of_fit, request)
    return DependenceFindings(
        level=request.level,
        groups=[_ranking(fit, group) for group in fit._groups],
        tests=attempt("The tests", lambda: [goodness.result()[0], *_other_tests(fit)]),
        parameters=attempt("The copula's parameters", _parameters, request),
        pairs=attempt("The pairs", _pairs, fit, request.level),
        notices=goodness.value[1] if goodness.value else (),
    )
