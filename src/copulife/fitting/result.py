"""The fit of a fleet."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from copulife import _checks
from copulife._display import Shown
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._parallel import Workers, fixed_seed
from copulife.data import Lifetimes
from copulife.fitting import choice, diagnosis, estimates, records
from copulife.fitting.assumptions import assumption_warnings
from copulife.fitting.candidates import Candidate
from copulife.fitting.group import GroupFit
from copulife.fitting.margin import MarginFit
from copulife.fitting.options import Options
from copulife.fitting.uncertainty import analytic_spread
from copulife.model import JointModel
from copulife.model.evidence import Origin, Spread

_MOST_MODELS = 20


class Fit(Shown):
    """Margins and copulas fitted to a fleet. `fit` makes one."""

    def __init__(self, data: Lifetimes, options: Options) -> None:
        diagnosis.check_fittable(data)
        self._data, self._options, self._merged = data, options, records.merged(data)
        names = data.components
        joined = options.groups or (names,)
        alone = [(name,) for name in names if not any(name in members for members in joined)]
        parts = [self._merged if members == names else self._merged.select(members) for members in (*joined, *alone)]
        self._all_groups = [GroupFit(part, options) for part in parts]
        #: Those that have a copula in the model.
        self._groups = self._all_groups[: len(joined)]
        self._replicates: list[dict[str, float]] = []
        self._left_out = 0
        #: The size and seed of the bootstrap that gives the intervals, if one does.
        self._resampled: tuple[int, int] | None = None

    def _model_of(self, chosen: Sequence[Candidate]) -> JointModel:
        """The model with these candidates in the first groups, and the best in the rest."""
        chosen = [*chosen, *(group.ranking.best for group in self._all_groups[len(chosen) :])]
        found = {
            name: margin
            for g, c in zip(self._all_groups, chosen, strict=True)
            for name, margin in zip(g.data.components, c.margins, strict=True)
        }
        copulas: Any = {group.data.components: c.copula for group, c in zip(self._groups, chosen, strict=False)}
        margins = {name: found[name] for name in self._data.components}
        return JointModel(margins, copulas if self._options.groups else chosen[0].copula)

    def _plausible_models(self) -> list[tuple[str, float, JointModel]]:
        """The title, weight and model of each choice of families that the data cannot rule out."""
        choices: list[tuple[list[Candidate], float]] = [([], 1.0)]
        for group in self._groups:
            longer = [([*chosen, c], weight * w) for chosen, weight in choices for c, w in group.ranking.plausible]
            choices = sorted(longer, key=lambda choice: -choice[1])[:_MOST_MODELS]
        total = sum(weight for _, weight in choices)
        return [(" + ".join(c.label.title for c in chosen), w / total, self._model_of(chosen)) for chosen, w in choices]

    @cached_property
    def model(self) -> JointModel:
        """The chosen margins and copula, with what their confidence bands need."""
        model, data = self._model_of([]), self._merged
        horizon = {
            name: records.horizon(data._lower[:, j], data._upper[:, j]) for j, name in enumerate(data.components)
        }
        # A component that was seen to the end of its life limits nothing.
        spent = [name for name, age in horizon.items() if model.margins[name].sf(age) < 0.01]
        horizon |= dict.fromkeys(spent, max(horizon.values()))
        model._origin = Origin(
            data.unit, len(data), horizon, self.identified, tuple(self.warnings), records.onsets(data)
        )
        model._find_spread = partial(analytic_spread, self._all_groups, model)
        return model

    @property
    def data(self) -> Lifetimes:
        return self._data

    @property
    def method(self) -> str:
        """The method used: "ranks", "ifm" or "full"."""
        return self._groups[0].method

    @property
    def identified(self) -> bool:
        """False for first-failure records, which cannot tell the dependence."""
        return all(group.identified for group in self._groups) and not self._merged.first_failure

    @property
    def _cut_short(self) -> bool:
        """Whether failures end so many records that a component's own suspensions are informative."""
        return not self.identified or any(group.watch.cut_short for group in self._groups)

    @property
    def margins(self) -> dict[str, MarginFit]:
        """Each component's own fit, with its ranking of life distributions."""
        found = {fit._name: fit for group in self._all_groups for fit in group.margin_fits}
        return {name: found[name] for name in self._data.components}

    def _by_group(self, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        if self._options.groups:
            for table, group in zip(tables, self._groups, strict=True):
                table.insert(0, "group", ", ".join(group.data.components))
        return pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """A row per copula, best first. With `groups`, each group's rows in turn."""
        remarks = [
            "not identified by first-failure data, so not ranked"
            if not g.identified
            else "pairwise composite likelihood"
            if g.likelihood.composite
            else ""
            for g in self._groups
        ]
        return self._by_group(
            [group.ranking.table(remark) for group, remark in zip(self._groups, remarks, strict=True)]
        )

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Each pair of components fitted alone: its tau and its best family."""
        rows = [row for group in self._groups for row in choice.pair_rows(group)]
        return pd.DataFrame(rows, columns=["first", "second", "tau", "family", "rotation", "theta"])

    @cached_property
    def tests(self) -> pd.DataFrame:
        """A test of independence, and Vuong's test between the two leading families."""
        tables = []
        for group in self._groups:
            testable = group.identified and len(group.data.components) > 1
            rows = [choice.independence_test(group), choice.vuong_test(group)] if testable else []
            tables.append(
                pd.DataFrame(list(filter(None, rows)), columns=["test", "statistic", "p_value", "method", "conclusion"])
            )
        return self._by_group(tables).set_index("test")

    @cached_property
    def warnings(self) -> list[str]:
        """What limits the conclusions, most serious first."""
        found: list[str] = []
        if self._merged.first_failure and len(self._all_groups) > 1:
            found.append("These are first-failure records, which cannot show that the groups are independent.")
        for group in self._groups:
            lead = f"{', '.join(group.data.components)}: " if len(self._groups) > 1 else ""
            found += [lead + text for text in assumption_warnings(group) + choice.selection_warnings(group)]
            if group.identified and len(group.data.components) > 1:
                found += [lead + text for text in diagnosis.corner_warnings(group.data)]
        if self._left_out:
            found.append(
                f"{self._left_out} bootstrap samples could not be fitted and were left out, so the intervals "
                "may be too narrow."
            )
        found += [text for margin in self.margins.values() for text in margin._own_warnings()]
        return [*found, *diagnosis.tie_warnings(self._merged), *self._data.warnings]

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Every parameter, tau and the tail coefficients, with 95 % intervals."""
        return self.intervals()

    def intervals(self, level: float = 0.95, side: str = "both") -> pd.DataFrame:
        """`parameters` at any level. `side` is "both", or "lower" or "upper" for a one-sided limit."""
        notes = {len(self._data.components) + i: group.ranking.best.note for i, group in enumerate(self._groups)}
        return estimates.table(self.model, Confidence(level, side), self._replicates, notes)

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
        chosen = [group.ranking.best.label for group in self._groups]
        families = {name: margin.family for name, margin in self.model.margins.items()}
        task = partial(
            _replicate, self._merged, dataclasses.replace(self._options, method=self.method), chosen, families
        )
        found = list(filter(None, Workers(n_jobs, scheduler, progress).repeat(task, count, seed, "Bootstrap")))
        if len(found) < 0.8 * count:
            raise DataError(
                f"{count - len(found)} of {count} bootstrap samples could not be fitted, because they hold too few "
                "failures. Use the analytic intervals, or collect more failures."
            )
        other = copy.copy(self)
        for name in ("model", "parameters", "warnings"):
            vars(other).pop(name, None)
        other._replicates, other._left_out = [values for _, values in found], count - len(found)
        method = (
            f"percentile bootstrap over units, margins and family chosen anew ({len(found)} replicates, seed {seed})"
        )
        other._resampled = count, seed
        other.model._spread = Spread(method, replicates=tuple(model for model, _ in found))
        return other

    def _sections(self) -> list[Any]:
        margins = [f"{name}: {margin!r}" for name, margin in self.model.margins.items()]
        words = [group.ranking.in_words() for group in self._groups]
        head = f"Fit of {len(self._data):,} units by {self.method}"
        return [head, *margins, *words, self.ranking, *(f"Warning: {text}" for text in self.warnings)]


def _replicate(
    data: Lifetimes, options: Options, labels: Sequence[Any], families: Mapping[str, str], rng: np.random.Generator
) -> tuple[JointModel, dict[str, float]] | None:
    """The model that a resample chooses, and its estimates. Parameters are those of the original families,
    since another family's mean something else; tau and the tail coefficients are the chosen model's."""
    try:
        again = Fit(records.with_counts(data, rng.multinomial(len(data), data._counts / len(data))), options)
    except DataError:
        return None
    model = again._model_of([])
    same = [
        next((c for c in g.ranking.candidates if c.label == label and c.copula), None)
        for g, label in zip(again._groups, labels, strict=True)
    ]
    values: dict[str, float] = {}
    if None not in same:
        like = again._model_of(list(filter(None, same)))
        margins = dict(like.margins)
        for name, fit in again.margins.items():
            if margins[name].family != families[name]:
                margins[name] = next(
                    (c.margin for c in fit._candidates if c.family == families[name] and c.margin), None
                )
        if None not in margins.values():
            values = estimates.estimates(like._with(margins, [copula for _, copula in like._groups]))
    return model, values | estimates.measures(model)


def fit(
    data: Any,
    *,
    families: str | Sequence[str] | None = None,
    margins: str | Sequence[str] | Mapping[str, str | Sequence[str]] | None = None,
    method: str | None = None,
    criterion: str = "aic",
    tau: float | None = None,
    groups: Sequence[Sequence[str]] | None = None,
) -> Fit:
    """Fit life distributions and a copula to a fleet, and choose among the candidates.

    Parameters
    ----------
    data
        `Lifetimes`, or anything that `read_lifetimes` takes.
    families
        Names such as "clayton" or "clayton180", or "all". Independence always has a row for reference.
    margins
        A life distribution's name, a list to choose from, or a mapping of those by component.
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
    """
    lifetimes = records.as_lifetimes(data)
    return Fit(lifetimes, Options.checked(lifetimes.components, families, margins, method, criterion, tau, groups))
