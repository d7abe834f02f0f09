"""The selections of all groups of components, joined into models of the whole fleet."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import block_diag

from copulife import _switches
from copulife._progress import showing, step, steps
from copulife.copulas.product import as_groups
from copulife.data.records import Records
from copulife.fitting.arrivals import Arrivals
from copulife.fitting.completion import Completion
from copulife.fitting.covariance import method_name
from copulife.fitting.estimate import Estimate, estimate
from copulife.fitting.fittable import check_fittable
from copulife.fitting.likelihood.model import own_log_masses
from copulife.fitting.margins.family import MarginFamily, MarginMenu
from copulife.fitting.margins.ranking import MarginRanking
from copulife.fitting.observation import Observation, Recoding, observation_of
from copulife.fitting.observation.recoding import LastStage
from copulife.fitting.options import FitOptions
from copulife.fitting.plan import Plan, plans_for
from copulife.fitting.sample import Sample
from copulife.fitting.select.combinations import product_weight, representatives
from copulife.fitting.select.group import Selection, select
from copulife.fitting.select.profiles import fleet_profiles
from copulife.fitting.specification import Method
from copulife.model import parameters
from copulife.model.ageing import over_fleet
from copulife.model.ensemble import Ensemble, Member, Origin
from copulife.model.plain import PlainModel

#: A member with less weight than this moves no 99 % limit much.
_NEGLIGIBLE = 1e-3
#: A component of which no more than this share outlives its records was seen to the end of its life.
_SPENT = 0.01
#: Each round of a completion leaves at most the share of the information that is missing, which is seldom over a half.
_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class FleetSelection:
    #: Of all components, with equal rows merged.
    observation: Observation
    options: FitOptions
    #: The groups that have a copula in the model, and the components that are in none.
    groups: tuple[Selection, ...]
    alone: tuple[Selection, ...]
    #: In a fit in two stages, the records that the selections were given, and the auxiliary parts.
    completion: Completion | None = None
    #: What made the `recorded` rows of the fleet's own records, where they are not those.
    recoding: Recoding | None = None
    #: The parts that are dead on arrival, whose shares are estimated apart from the lives.
    arrivals: Arrivals = dataclasses.field(default_factory=Arrivals)

    @property
    def recorded(self) -> Records:
        return self.observation.recorded

    @property
    def records(self) -> Records:
        """The lives that the margins and copulas describe: as recorded, or else as the model expects them."""
        if self.completion:
            return self.completion.records
        return self.recorded if self.observation.direct else self.groups[0].records

    @property
    def seen(self) -> Records:
        """The same with every failure as it was recorded, whatever its cause. A system's curve describes these."""
        return self.recorded if self.observation.direct or self.completion else self.groups[0].sample.seen

    @property
    def selections(self) -> tuple[Selection, ...]:
        return self.groups + self.alone

    @property
    def identified(self) -> bool:
        return all(group.identified for group in self.groups) and not self.records.first_failure

    @property
    def dependent_censoring(self) -> bool:
        """Whether failures end so many records that a component's own suspensions are informative."""
        withdrawn = any(group.withdrawal.dependent_censoring for group in self.groups)
        return withdrawn or not self.identified or self.observation.hides_lives

    @property
    def margin_rankings(self) -> dict[str, MarginRanking]:
        found = {ranking.lives.name: ranking for selection in self.selections for ranking in selection.margin_rankings}
        return {name: found[name] for name in self.records.components}

    @property
    def margin_families(self) -> dict[str, MarginFamily]:
        """Those of the best model."""
        pairs = (zip(s.components, s.best.specification.margins, strict=True) for s in self.selections)
        return dict(itertools.chain(*pairs))

    @cached_property
    def residuals(self) -> Records:
        """The records with the covariates' effects taken out, which is what the copula joins."""
        if not self.records.has_covariates:
            return self.records
        margins = self.model._own_margins
        return self.records.with_lives([margins[x.name]._residuals(x)[1] for x in self.records.each_component])

    def without_covariates(self) -> "FleetSelection":
        """The same fit, in the same margins, to the lives as they are."""
        margins = {
            name: MarginMenu((dataclasses.replace(f, knots=()),), True) for name, f in self.margin_families.items()
        }
        options = dataclasses.replace(self.options, margins=margins)
        return self.selector(self.recorded.replace(by_unit={}, covariates={}), options)

    @property
    def selector(self) -> Callable[[Records, FitOptions], "FleetSelection"]:
        """What fits other records by this fit's plans. It holds no cached work, so it can be sent to a process."""
        return partial(select_fleet, plans=[selection.plan for selection in self.selections])

    def group_of(self, components: Sequence[str]) -> Selection | None:
        return next((group for group in self.groups if set(components) <= set(group.components)), None)

    def model_of(self, chosen: Sequence[Estimate]) -> PlainModel:
        """The model with these estimates in the first selections, and the best in the rest."""
        model = self._as_fitted(chosen)
        margins, auxiliary = ([part._plain for part in own.values()] for own in (model.margins, model._auxiliary))
        margins = [over_fleet(margin, model._usage) for margin in margins]
        return model._with_parts([*margins, *(copula for _, copula in model._groups), *auxiliary])

    def refitted(self, records: Records, chosen: Sequence[Estimate]) -> PlainModel | None:
        """The same families, roughly fitted to other direct records; None if one cannot be."""
        samples = [Sample(records.select(old.sample.records.components)) for old in chosen]
        again = [estimate(own, old.specification, old, rough=True) for own, old in zip(samples, chosen, strict=True)]
        return self.model_of(again) if all(new.copula for new in again) else None

    def _as_fitted(self, chosen: Sequence[Estimate]) -> PlainModel:
        """With the margins still under their constraints, on whose free scale the covariances are."""
        chosen = [*chosen, *(selection.best for selection in self.selections[len(chosen) :])]
        found = {name: m for c in chosen for name, m in zip(c.sample.records.components, c.margins, strict=True)}
        margins = {name: found[name] for name in self.records.components}
        joined = [(c.sample.records.components, c.copula) for c in chosen[: len(self.groups)] if c.copula]
        groups = dict(group for names, copula in joined for group in as_groups(names, copula))
        grouped = self.options.groups or joined[0][1]._is_split
        auxiliary = self.completion.auxiliary if self.completion else chosen[0].auxiliary
        return PlainModel(margins, groups if grouped else joined[0][1])._with_auxiliary(
            {**auxiliary, **self.arrivals.events}
        )

    @cached_property
    def last_stage(self) -> LastStage | None:
        """The fit of what the recoding left out, given the best model."""
        return self.recoding.last_stage(self.model_of([]), self.seen) if self.recoding else None

    @property
    def findings(self) -> list[str]:
        return self.last_stage.findings if self.last_stage else []

    @property
    def shows_dependence(self) -> bool:
        return self.recoding is None or self.recoding.shows_dependence

    def with_last_stage(self, model: PlainModel) -> PlainModel:
        return model._with_auxiliary({**model._auxiliary, **self.last_stage.auxiliary}) if self.last_stage else model

    @cached_property
    def model(self) -> PlainModel:
        return self.with_last_stage(self.model_of([]))

    @property
    def _most_members(self) -> int:
        """Each member costs a covariance and a sweep of every system, and under "full" a joint fit as well."""
        size = len(self.records.components)
        joint = any(selection.method is Method.FULL for selection in self.groups)
        if _switches.SMALLEST_ENSEMBLE.exceeded(size):
            return 6
        return 12 if joint or _switches.SMALLER_ENSEMBLE.exceeded(size) else 24

    def _gap(self, chosen: Sequence[Estimate]) -> float:
        """The points by which a choice is behind the best. The best is chosen in stages, so one may be ahead."""
        gap = sum(s.whole_score(e) - s.whole_score(s.best) for s, e in zip(self.selections, chosen, strict=True))
        return math.inf if math.isnan(gap) else max(gap, 0.0)

    @cached_property
    def choices(self) -> list[tuple[tuple[Estimate, ...], float]]:
        """An estimate for each selection, for the choices of margins and copulas that the data cannot rule out,
        with Akaike weights. The best comes first."""
        copulas = [selection.ranking.plausible for selection in self.selections]
        margins = [s.rival_margins(j) for s in self.selections for j in range(len(s.components))]
        weights = [[w for _, w in options] for options in copulas] + [[w for _, w in options] for options in margins]
        found: list[tuple[tuple[Estimate, ...], float]] = []
        names = [[family.name for family, _ in options] for options in margins]
        for taken, weight in representatives(weights, self._most_members, names).items():
            families = (options[i][0] for options, i in zip(margins, taken[len(copulas) :], strict=True))
            chosen = tuple(
                selection.variant(options[i][0], tuple(itertools.islice(families, len(selection.components))))
                for selection, options, i in zip(self.selections, copulas, taken, strict=False)
            )
            if all(estimate.copula for estimate in chosen):
                # Weights multiply only under ranks, so a member's own criterion replaces the product.
                own = math.exp(-self._gap(chosen) / 2) if found else 1.0
                found.append((chosen, weight * own / product_weight(weights, taken)))
        total = sum(weight for _, weight in found)
        rivals = sorted((choice for choice in found[1:] if choice[1] > _NEGLIGIBLE * total), key=lambda c: -c[1])
        total = found[0][1] + sum(weight for _, weight in rivals)
        return [(chosen, weight / total) for chosen, weight in (found[0], *rivals)]

    def title_of(self, chosen: Sequence[Estimate], most_margins: float = math.inf) -> str:
        """The copulas, and the margins that are not those of the best model."""
        changed = [
            f"{name} {family.name}"
            for selection, estimate in zip(self.selections, chosen, strict=True)
            for name, family, best in zip(
                selection.components, estimate.specification.margins, selection.best.specification.margins, strict=True
            )
            if family != best
        ]
        if len(changed) > most_margins:
            changed = [f"{len(changed)} other margins"]
        return ", ".join([" + ".join(estimate.label.title for estimate in chosen[: len(self.groups)]), *changed])

    def plausible_models(self) -> list[tuple[str, float, PlainModel]]:
        """The title, weight and model of each choice."""
        return [(self.title_of(chosen), weight, self.model_of(chosen)) for chosen, weight in self.choices]

    def member(self, chosen: Sequence[Estimate], weight: float) -> Member | None:
        """The model of an estimate for each selection; None where the likelihood is too flat for a covariance."""
        pairs = zip(chosen, self.choices[0][0], strict=True)
        model, blocks = (
            self._as_fitted(chosen),
            [c.covariance if c is best else c.rough_covariance for c, best in pairs],
        )
        if self.completion:
            blocks.append(self.completion.covariance)
        if self.arrivals.events:
            blocks.append(self.arrivals.covariance)
        if any(block is None for block in blocks):
            return None
        # A model lists all margins, then the copulas, then the auxiliary parameters.
        owners: list[int] = []
        for c in chosen:
            for name, margin in zip(c.sample.records.components, c.margins, strict=True):
                owners += [model.components.index(name)] * len(margin._free)
            owners += [len(model.components)] * len(c.copula._free if c.copula else ())
        owners += [len(model.components) + 1] * sum(len(part._free) for part in model._auxiliary.values())
        order = np.argsort(owners, kind="stable")
        with np.errstate(all="ignore"):
            covariance = parameters.from_free_scale(model, block_diag(*blocks)[np.ix_(order, order)])
        return Member(self.model_of(chosen), weight, covariance) if np.isfinite(covariance).all() else None

    @showing()
    def ensemble(self) -> Ensemble | None:
        """A rival whose likelihood is too flat for a covariance still counts, with its estimate alone."""
        with step("Errors of the estimates"):
            best = self.member(*self.choices[0])
        if best is None:
            return None
        if self.last_stage:
            # Its parts act on no curve, so the rivals can do without them.
            chain = block_diag(*parameters.jacobians(list(self.last_stage.auxiliary.values())))
            last = chain @ self.last_stage.covariance @ chain.T
            best = Member(self.model, best.weight, block_diag(best.covariance, (last + last.T) / 2))
        members = [best]
        for chosen, weight in steps(self.choices[1:], "Errors of the rival models"):
            model = self.model_of(chosen)
            exact = np.zeros((len(parameters.flat_names(model)),) * 2)
            member = self.member(chosen, weight) or Member(model, weight, exact)
            members.append(dataclasses.replace(member, gap=self._gap(chosen)))
        names = dict.fromkeys(method_name(selection.best.specification) for selection in self.selections)
        kind = "analytic, including the choice of families" if len(members) > 1 else "analytic"
        failures = dict(zip(self.records.components, self.records.failures.tolist(), strict=True))
        events = {**self.observation.events, **self.arrivals.counts}
        return Ensemble(f"{kind}: {'; '.join(names)}", tuple(members), failures | events)

    def origin(self, warnings: Sequence[str]) -> Origin:
        each = list(self.records.each_alone())
        horizon = {lives.name: lives.horizon for lives in each}
        residuals = [self.model._own_margins[lives.name]._residuals(lives) for lives in each]
        spent = [lives.name for margin, lives in residuals if margin.sf(lives.horizon) < _SPENT]
        horizon |= dict.fromkeys(spent, max(horizon.values()))
        onset = {lives.name: age for lives in each if (age := max(lives.onset, lives.first_inspection))}
        profiles = fleet_profiles(self.model, self.records)
        unit, months = self.records.unit, self.recorded.service.months_watched if self.recorded.service else None
        units = len((self.recoding or self.observation).recorded)
        origin = Origin(unit, units, horizon, self.identified, tuple(warnings), onset, profiles, months)
        return dataclasses.replace(origin, shows_dependence=self.shows_dependence)


def each_alone(records: Records, options: FitOptions) -> FitOptions:
    """Separate samples share no unit, so they have no copula."""
    return options if options.groups else dataclasses.replace(options, groups=tuple((n,) for n in records.components))


def select_fleet(records: Records, options: FitOptions, plans: Sequence[Plan] = ()) -> FleetSelection:
    """`plans` are those of another fit's selections, to be followed instead of made anew."""
    joined = options.tau != 0 and (not options.groups or any(len(members) > 1 for members in options.groups))
    check_fittable(records, joined, kits=bool(options.ties and options.ties.sets))
    whole = observation_of(records.merged().in_full(), options)
    options = whole.checked(options)
    return (_in_two_stages if whole.in_two_stages(options) else _in_one_stage)(whole, options, plans)


def _in_two_stages(whole: Observation, options: FitOptions, plans: Sequence[Plan]) -> FleetSelection:
    """The families are chosen on a first guess at the records, kept while that is improved, and then chosen again."""
    guess = completion = Completion(whole, whole.start)
    first = _in_one_stage(Observation(guess.records), options, plans)
    evaluated, model = Sample(whole.evaluated), first.model
    for _ in range(_ROUNDS):
        before, completion = completion, completion.under(own_log_masses(evaluated, model))
        if np.array_equal(before.counts, completion.counts):
            break
        model = first.refitted(completion.records, [selection.best for selection in first.selections]) or model
    same = np.array_equal(guess.counts, completion.counts)
    last = first if same else _in_one_stage(Observation(completion.records), options, plans)
    return dataclasses.replace(last, observation=whole, completion=completion)


def _in_one_stage(whole: Observation, options: FitOptions, plans: Sequence[Plan]) -> FleetSelection:
    records = whole.recorded
    joined = options.groups or (records.components,)
    alone = [(name,) for name in records.components if not any(name in members for members in joined)]
    parts = [whole.of_components(names) for names in (*joined, *alone)]
    plans = plans or plans_for(parts, options)
    found = tuple(select(part, options, plan) for part, plan in zip(parts, plans, strict=True))
    return FleetSelection(whole, options, found[: len(joined)], found[len(joined) :])
