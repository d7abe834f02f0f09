"""The selections of all groups of components, joined into models of the whole fleet."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from copulife.data.records import Records
from copulife.fitting.estimate import Estimate
from copulife.fitting.fittable import check_fittable
from copulife.fitting.influence import method_name
from copulife.fitting.margins.ranking import MarginRanking
from copulife.fitting.options import Options
from copulife.fitting.selection import Selection, select
from copulife.model import parameters
from copulife.model.ensemble import Ensemble, Member, Origin
from copulife.model.plain import PlainModel

_MOST_MODELS = 20
#: A component of which no more than this share outlives its records was seen to the end of its life.
_SPENT = 0.01


@dataclass(frozen=True, eq=False)
class FleetSelection:
    #: With equal rows merged.
    records: Records
    options: Options
    #: The groups that have a copula in the model, and the components that are in none.
    groups: tuple[Selection, ...]
    alone: tuple[Selection, ...]

    @property
    def selections(self) -> tuple[Selection, ...]:
        return self.groups + self.alone

    @property
    def identified(self) -> bool:
        return all(group.identified for group in self.groups) and not self.records.first_failure

    @property
    def cut_short(self) -> bool:
        """Whether failures end so many records that a component's own suspensions are informative."""
        return not self.identified or any(group.withdrawal.cut_short for group in self.groups)

    @property
    def margin_rankings(self) -> dict[str, MarginRanking]:
        found = {ranking.lives.name: ranking for selection in self.selections for ranking in selection.margin_rankings}
        return {name: found[name] for name in self.records.components}

    def group_of(self, components: Sequence[str]) -> Selection | None:
        return next((group for group in self.groups if set(components) <= set(group.components)), None)

    def model_of(self, chosen: Sequence[Estimate]) -> PlainModel:
        """The model with these estimates in the first selections, and the best in the rest."""
        chosen = [*chosen, *(selection.best for selection in self.selections[len(chosen) :])]
        found = {name: m for c in chosen for name, m in zip(c.sample.records.components, c.margins, strict=True)}
        margins = {name: found[name] for name in self.records.components}
        copulas = {c.sample.records.components: c.copula for c in chosen[: len(self.groups)] if c.copula}
        return PlainModel(margins, copulas if self.options.groups else chosen[0].copula)

    @cached_property
    def model(self) -> PlainModel:
        return self.model_of([])

    def plausible_models(self) -> list[tuple[str, float, PlainModel]]:
        """The title, weight and model of each choice of families that the data cannot rule out."""
        choices: list[tuple[list[Estimate], float]] = [([], 1.0)]
        for group in self.groups:
            longer = [([*chosen, c], weight * w) for chosen, weight in choices for c, w in group.ranking.plausible]
            choices = sorted(longer, key=lambda choice: -choice[1])[:_MOST_MODELS]
        total = sum(weight for _, weight in choices)
        return [(" + ".join(c.label.title for c in chosen), w / total, self.model_of(chosen)) for chosen, w in choices]

    def member(self, chosen: Sequence[Estimate], weight: float) -> Member | None:
        """The model of an estimate for each selection; None where the likelihood is too flat for a covariance."""
        model, blocks = self.model_of(chosen), [c.covariance for c in chosen]
        if any(block is None for block in blocks):
            return None
        # A model lists all margins before any copula.
        owners: list[int] = []
        for c in chosen:
            for name, margin in zip(c.sample.records.components, c.margins, strict=True):
                owners += [model.components.index(name)] * len(margin._free)
            owners += [len(model.components)] * len(c.copula._free if c.copula else ())
        order = np.argsort(owners, kind="stable")
        with np.errstate(all="ignore"):
            covariance = parameters.from_free_scale(model, block_diag(*blocks)[np.ix_(order, order)])
        return Member(model, weight, covariance) if np.isfinite(covariance).all() else None

    def ensemble(self) -> Ensemble | None:
        best = self.member([selection.best for selection in self.selections], 1.0)
        if best is None:
            return None
        names = dict.fromkeys(method_name(selection.best.specification) for selection in self.selections)
        failures = dict(zip(self.records.components, self.records.failures.tolist(), strict=True))
        return Ensemble("analytic: " + "; ".join(names), (best,), failures)

    def origin(self, warnings: Sequence[str]) -> Origin:
        each = self.records.each_component
        horizon = {lives.name: lives.horizon for lives in each}
        spent = [name for name, age in horizon.items() if self.model.margins[name].sf(age) < _SPENT]
        horizon |= dict.fromkeys(spent, max(horizon.values()))
        onset = {lives.name: age for lives in each if (age := lives.onset)}
        return Origin(self.records.unit, len(self.records), horizon, self.identified, tuple(warnings), onset)


def select_fleet(records: Records, options: Options) -> FleetSelection:
    check_fittable(records)
    merged = records.merged()
    joined = options.groups or (merged.components,)
    alone = [(name,) for name in merged.components if not any(name in members for members in joined)]
    groups, singles = (tuple(select(merged.select(names), options) for names in part) for part in (joined, alone))
    return FleetSelection(merged, options, groups, singles)
