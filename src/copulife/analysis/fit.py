"""The fit of a fleet."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import pandas as pd

from copulife import _checks
from copulife._display import Shown
from copulife._intervals import Confidence
from copulife._notices import Notice, Severity, texts
from copulife._parallel import Workers, fixed_seed
from copulife._progress import showing
from copulife.analysis.ageing import NOT_FITTED, ageing_notices, with_ageing, with_sensitivity
from copulife.analysis.cohorts import cohort_notices, under_the_best_runs, unexplained, with_batches
from copulife.analysis.comparison import checked_replicates, comparison_table
from copulife.analysis.effects import effects_table, tau_before_and_after
from copulife.analysis.margin_fit import MarginFit
from copulife.copulas.product import as_groups
from copulife.data import Lifetimes, as_lifetimes
from copulife.data.records import Records
from copulife.data.signed import negative_values
from copulife.data.terms import with_covariates
from copulife.diagnostics import dependence
from copulife.diagnostics.assumptions import left_out_notices
from copulife.diagnostics.goodness import check_testable, run_on
from copulife.diagnostics.levels import LevelTest, level_tests
from copulife.diagnostics.long_list import frailty_test, list_pairs
from copulife.diagnostics.notices import fleet_notices
from copulife.diagnostics.pairs import pair_rows
from copulife.diagnostics.screen import screen_notices
from copulife.fitting.accounts import Accounts
from copulife.fitting.bootstrap import Bootstrap, bootstrap
from copulife.fitting.cohorts.members import select_with_accounts, with_rival_accounts
from copulife.fitting.intervals import parameter_table
from copulife.fitting.intervals.margin_rows import margin_rows
from copulife.fitting.margins.family import check_signs, names_the_normal
from copulife.fitting.options import CHANCE, FitOptions
from copulife.fitting.select.fleet import FleetSelection, each_alone
from copulife.fitting.select.group import Selection
from copulife.fitting.select.long_list import ListGroup
from copulife.fitting.select.profiles import fleet_profiles
from copulife.model import JointModel
from copulife.model.ensemble import Ensemble


class Fit(Shown):
    """Margins and copulas fitted to a fleet. `fit` makes one.

    Attributes
    ----------
    model : JointModel
        The best margins and copula, with their confidence bands.
    ranking, parameters, effects, pairs, tests : DataFrame
        The candidates, the estimates with intervals, the covariates' effects, each pair alone, and tests.
    warnings : list of str
        What limits the conclusions, most serious first.

    Examples
    --------
    >>> import copulife as cl
    >>> fit = cl.fit("datasets/retinopathy.csv", margins="weibull")
    >>> tau = fit.parameters.loc["tau"]
    >>> bool(0 < tau["ci_low"] < tau["estimate"] < tau["ci_high"])
    True
    """

    def __init__(
        self, data: Lifetimes, fleet: FleetSelection, accounts: Accounts, resampled: Bootstrap | None = None
    ) -> None:
        self._data, self._fleet, self._accounts, self._bootstrap = data, fleet, accounts, resampled
        self._cohorts = accounts.cohorts

    @property
    def _groups(self) -> tuple[Selection, ...]:
        return self._fleet.groups

    @cached_property
    def _recorded(self) -> Records:
        """A row for each row of the data, with all that the model depends on."""
        return self._accounts.recorded

    @cached_property
    def model(self) -> JointModel:
        """The chosen margins and copula, with what their confidence bands need."""
        model, origin = self._fleet.model, self._fleet.origin(self.warnings)
        if keys := [levels.covariate.key for levels in self._cohorts.every_run]:
            origin = dataclasses.replace(origin, profiles=fleet_profiles(model, self._recorded, keys))
        return JointModel._of(model, origin, self._ensemble)

    @cached_property
    def _ensemble(self) -> Ensemble | None:
        if self._bootstrap:
            return self._bootstrap.ensemble
        return with_rival_accounts(self._fleet.ensemble(), self._fleet, self._accounts)

    @property
    def data(self) -> Lifetimes:
        return self._data

    @property
    def method(self) -> str:
        """The method used: "ranks", "ifm" or "full". With several groups, that of the first."""
        return self._groups[0].method.value

    @property
    def identified(self) -> bool:
        """False for first-failure records, which cannot tell the dependence."""
        return self._fleet.identified

    @cached_property
    def margins(self) -> dict[str, MarginFit]:
        """Each component's own fit, with its ranking of life distributions."""
        return {name: MarginFit(ranking, self._data) for name, ranking in self._fleet.margin_rankings.items()}

    def _by_group(self, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        if "groups" in self._fleet.options.given:
            for table, group in zip(tables, self._groups, strict=True):
                table.insert(0, "group", ", ".join(group.components))
        table = pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]
        # A column that only a later group has would otherwise follow the last one.
        last = tables[0].columns[-1]
        return table[[*table.columns.drop(last), last]]

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row per copula, best first. With `groups`, each group's rows in turn."""
        return self._by_group([group.table() for group in self._groups])

    def comparison(
        self,
        replicates: int = 0,
        seed: _checks.Seed = 0,
        *,
        n_jobs: int = 1,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """A row per copula, best first: its `name`, its parameters, the `se` of `theta`, `tau`, both tails, `loglik`,
        `aic`, `bic`, `weight` and a `note`. With `replicates`, also the `p_value` of `goodness_of_fit` for each."""
        count, workers = checked_replicates(replicates), Workers(n_jobs, scheduler, progress)
        if count:
            check_testable(self._fleet)
            workers.check()
        test = partial(run_on, self._fleet.records, count=count, seed=fixed_seed(seed), workers=workers)
        tables = [
            comparison_table(g.ranking, g.table(), g.ranking.candidates, test if count and g.copula.dim > 1 else None)
            for g in self._groups
        ]
        return self._by_group(tables)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Each pair of components fitted alone: its tau and its best family. In a long list, its tau in the model."""
        if isinstance(group := self._groups[0], ListGroup):
            return list_pairs(group)
        rows = [row for group in self._groups for row in pair_rows(group)]
        return pd.DataFrame(rows, columns=["first", "second", "tau", "family", "rotation", "theta"])

    @cached_property
    def tests(self) -> pd.DataFrame:
        """A test of independence, Vuong's test between the two leading families, with covariates the tests
        against separate fits by level, and with replacements the tests of their lives and of a trend."""
        tables, columns = [], ["test", "statistic", "p_value", "method", "conclusion"]
        for group in self._groups:
            testable = group.identified and self._fleet.shows_dependence and len(group.components) > 1
            independence: Any = frailty_test if isinstance(group, ListGroup) else dependence.independence_test
            rows = [independence(group), dependence.vuong_test(group)] if testable else []
            tables.append(pd.DataFrame(list(filter(None, rows)), columns=columns))
        table = self._by_group(tables)
        last_stage = self._fleet.last_stage
        if others := [*(test.row() for test in self._level_tests), *(last_stage.tests if last_stage else ())]:
            table = pd.DataFrame([*table.to_dict("records"), *others], columns=table.columns)
        return table.set_index("test")

    @cached_property
    def _level_tests(self) -> list[LevelTest]:
        return [test for selection in self._fleet.selections for test in level_tests(selection)]

    def _effects(self, parameters: pd.DataFrame) -> pd.DataFrame:
        model = self._fleet.model
        return with_ageing(with_batches(effects_table(model, parameters), self._cohorts), model)

    @cached_property
    def effects(self) -> pd.DataFrame:
        """Each covariate's coefficient on log life with its 95 % interval, the `p_value` of its being 0, and its
        `meaning` in words. A run of sale or build months with a life of its own has a row too, and so has a part
        that ages by the calendar."""
        return self._effects(self.parameters)

    @cached_property
    def _explained(self) -> list[str]:
        """For each group, how much of the dependence the covariates account for."""
        asked = [len(g.components) > 1 and g.assumed is None and g.records.has_asked_covariates for g in self._groups]
        if not any(asked):
            return []
        both = zip(asked, self._fleet.without_covariates().groups, self._groups, strict=True)
        return [tau_before_and_after(before, after) for wanted, before, after in both if wanted]

    @cached_property
    def _notices(self) -> list[Notice]:
        found = fleet_notices(self._fleet) + left_out_notices(self._data._chosen_from, self._fleet)
        if self._bootstrap and self._bootstrap.left_out:
            text = (
                f"{self._bootstrap.left_out} bootstrap samples could not be fitted and were left out, so the "
                "intervals may be too narrow."
            )
            found.append(Notice("replicates-left-out", Severity.CAUTION, text))
        found += cohort_notices(self._cohorts) + self._screen_notices()
        found += ageing_notices(self._fleet.model, self._recorded) + [NOT_FITTED] * self._accounts.unfitted_ageing
        return [*unexplained(self._data._notices, self._cohorts), *with_sensitivity(found, self._accounts.best)]

    def _screen_notices(self) -> list[Notice]:
        """Of the unused columns that explain the failures."""
        observation, records = self._fleet.observation, self._accounts.best
        found = screen_notices(observation.comparable(records), self._fleet.model)
        return [dataclasses.replace(notice, text=notice.text + observation.comparison_caveat) for notice in found]

    @cached_property
    def warnings(self) -> list[str]:
        """What limits the conclusions, most serious first."""
        return texts(self._notices)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Every parameter, tau and the tail coefficients, with 95 % intervals."""
        return self.intervals()

    def intervals(self, level: float = 0.95, side: str = "both") -> pd.DataFrame:
        """`parameters` at any level. `side` is "both", or "lower" or "upper" for a one-sided limit."""
        confidence, drawn = Confidence(level, side), self._bootstrap.estimates if self._bootstrap else ()
        replicates = [under_the_best_runs(replicate, self._cohorts) for replicate in drawn]
        copulas = [group.best for group in self._groups for _ in as_groups(group.components, group.copula)]
        table = parameter_table.table(self._fleet.model, self._ensemble, confidence, replicates, copulas)
        for selection in self._fleet.selections:
            for name, row in margin_rows(selection, confidence, profiled=not replicates):
                table.loc[name, list(row)] = list(row.values())
        return table

    def bootstrap(
        self,
        replicates: int = 500,
        seed: _checks.Seed = 0,
        *,
        n_jobs: int = 1,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> "Fit":
        """The same fit with percentile intervals from resampled units.

        Each replicate chooses its margins and family anew. `n_jobs` is the number of processes, and `scheduler`
        the address of a Dask cluster. The result depends on the seed alone.
        """
        count, seed = _checks.whole(replicates, "The number of bootstrap replicates", 40), fixed_seed(seed)
        rivals = [(rival.records, rival.weight) for rival in self._accounts.rivals]
        resampled = bootstrap(self._fleet, count, seed, Workers(n_jobs, scheduler, progress), rivals)
        return Fit(self._data, self._fleet, self._accounts, resampled)

    def _as_call(self) -> str:
        """How to make this fit again in Python."""
        chosen = "".join(f", {key}={value!r}" for key, value in self._fleet.options.given.items())
        resampled = f".bootstrap({self._bootstrap.size}, {self._bootstrap.seed})" if self._bootstrap else ""
        return f"copulife.fit(data{chosen}){resampled}"

    def _sections(self) -> list[Any]:
        words = [group.in_words() for group in self._groups]
        head = f"Fit of {len(self._data):,} units by {self.method}"
        effects = [self.effects] if self._fleet.records.has_covariates else []
        return [
            head,
            *self._fleet.model._lives_in_words,
            *words,
            *self._explained,
            *self._fleet.findings,
            self.ranking,
            *effects,
            *(f"Warning: {text}" for text in self.warnings),
        ]


def fit(
    data: Any,
    *,
    families: str | Sequence[str] | None = None,
    margins: str | Sequence[str] | Mapping[str, str | Sequence[str]] | None = None,
    method: str | None = None,
    criterion: str = "aic",
    tau: float | None = None,
    groups: Sequence[Sequence[str]] | None = None,
    covariates: str | Sequence[str] | Mapping[str, str | Sequence[str]] | None = None,
    withdrawal: bool | None = None,
    simultaneous: str | None = None,
    batches: bool = True,
) -> Fit:
    """Fit life distributions and a copula to a fleet, and choose among the candidates.

    Parameters
    ----------
    data
        `Lifetimes`, or anything that `read_lifetimes` takes.
    families
        Names such as "clayton", "clayton180" or "survival_clayton", "factor" for factor copulas, "all", or
        "default,joe" for the default candidates and one more. Independence always has a row for reference. Where the
        pairs of three or more components differ, the default and "all" also try factor copulas and independent groups.
    margins
        A life distribution's name, a list to choose from, or a mapping of those by component. Beside the simple
        families there are "spline", the suffixes "_mixture", "_limited" and "_threshold", and fixed parameters as in
        "weibull(shape=2)". By default the mixtures and the spline are tried where no simple family fits.
    method
        "ranks" (pseudo-observations), "ifm" (fitted margins, then the copula) or "full" (all at once). The
        default is "ranks" where ranks exist, "ifm" for interval censoring, and "full" for left truncation or
        where a failure often ends the record of the other components.
    criterion
        "aic", "aicc" or "bic".
    tau
        Kendall's tau to assume instead of estimating it, as first-failure records require.
    groups
        Sets of components that get a copula each and are independent of one another.
    covariates
        Columns that scale each life, or a mapping of those by component. Text is a category and numbers are linear;
        "category(cage)", "log(volts)" and "arrhenius(celsius)" name other laws. The copula joins what is left.
        Where the fleet's usage is known, lives are also tested for ageing by the calendar, unless this is `[]`.
    withdrawal
        True says that a failure often ends the unit's record, at once or soon after, and False that it does not.
        By default the records are tested for it.
    simultaneous
        What to make of components of a unit that fail at one age. "shock": a common cause took them, which is the
        default where there are more such ties than chance allows. "precaution": one failed, and the others were
        replaced with it. "chance": they are separate failures.
    batches
        Where the records have sale dates, runs of sale or build months with another life are found and fitted, and
        are rows of `Fit.effects`. False fits one life to all months.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import copulife as cl
    >>> fit = cl.fit("datasets/crank_rod.csv")
    >>> fit.model.copula.family, fit.model.margins["rod"].family
    ('clayton', 'weibull')
    """
    with negative_values(names_the_normal(margins)):
        lifetimes = as_lifetimes(data)
    options = FitOptions.checked(
        lifetimes.components,
        families=families,
        margins=margins,
        method=method,
        criterion=criterion,
        tau=tau,
        groups=groups,
        covariates=covariates,
        withdrawal=withdrawal,
        simultaneous=simultaneous,
        batches=None if batches is True else batches,
    )
    return fit_with(lifetimes, options)


def fit_with(lifetimes: Lifetimes, options: FitOptions) -> Fit:
    records = with_covariates(lifetimes._records, options.given.get("covariates"))
    check_signs(records, options.margins, options.simultaneous not in (None, CHANCE))
    if lifetimes._separate:
        options = each_alone(records, options)
    with showing():
        return Fit(lifetimes, *select_with_accounts(records, options))
