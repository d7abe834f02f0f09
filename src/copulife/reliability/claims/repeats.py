"""The repeats in a forecast: the failures of the replacements now in service, and of those that are still to be made.

Each kind is a weighted sample of paths. A path stands for units of which each takes such a path with some `chance`: 1
where the replacement is running, and otherwise the chance that the original fails within the forecast.
"""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from copulife._notices import Notice, Severity
from copulife._numerics import Array, Prob, quiet
from copulife._numerics.thinning import systematic
from copulife.data import sparse
from copulife.data._checks import plural
from copulife.data.records import Records
from copulife.data.service import Limits
from copulife.fitting.observation.replacements.lives import LaterLives, baseline_of
from copulife.model import parameters
from copulife.model.ensemble import Ensemble
from copulife.model.plain import PlainModel
from copulife.model.replacement import ReplacementLife, auxiliary_name
from copulife.reliability.claims.cohorts import Cohorts, FleetAtRisk
from copulife.reliability.claims.horizon import in_blocks
from copulife.reliability.claims.repeat_paths import Start, uniforms, within

#: Pairs of paths of each kind: for a whole fleet, which they give to about 0.3 %, and the fewest for one component.
_PAIRS, _LEAST_PAIRS = 4000, 100
#: Where a path has many failures, each tells as much as a path with few. The pairs are cut to hold about this many.
_FAILURES = 100_000
#: In units of a parameter's own scale. It is wide enough to average over the kinks of the paths' compensators.
_STEP = 0.01
#: Correlations between components are shrunk towards 0 as if this many more units had shown none.
_SHRINKAGE = 10
#: With a larger share of planned replacements, leaving them out can move a forecast beyond its interval.
_MANY_PLANNED = 0.1


class Draws(NamedTuple):
    """A sample of paths, with a value for each twin."""

    weights: Array
    chances: Array
    #: Whether a path starts with an original's failure.
    after_original: bool
    start: Callable[[PlainModel], Start]
    #: By period, the ages between which a claim counts.
    opens: Array
    closes: Array


def life_of(component: str, model: PlainModel) -> ReplacementLife:
    life: ReplacementLife = model._auxiliary[auxiliary_name(component)]
    return life


def _twice(values: Array) -> Array:
    return np.concatenate([values, values])


def windows(cohorts: Cohorts, column: int, periods: Array, beyond: Limits | None) -> tuple[Array, Array]:
    """As in `ClaimEvent`: from now, or from where the other limits stop covering."""
    closes = cohorts.covered(column, periods, cohorts.outlook.limits)
    opens = cohorts.covered(column, periods * (beyond is not None), beyond or Limits())
    return np.minimum(opens, closes), closes


class RunningLives:
    """One component's replacements that are now in service."""

    def __init__(self, records: Records, column: int, own: Array, fleet: FleetAtRisk) -> None:
        """`own` are the component's events."""
        assert records.replacements is not None
        events, self.name = records.replacements.events(own), records.components[column]
        #: Those of the fleet's records, each with one such life.
        self.rows = events.row[events.last & ~events.retired[events.row]]
        events = events.replace(part=0 * events.part).take(self.rows)
        lower, upper = (ends[self.rows, column][:, None] for ends in (records.lower, records.upper))
        by_unit = {key: values[self.rows] for key, values in records.by_unit.items()}
        service = fleet.records.service and fleet.records.service.take(self.rows)
        units: dict[str, Any] = {"by_unit": by_unit, "service": service, "replacements": events}
        self.records = Records(lower, upper, records.counts[self.rows], None, (self.name,), records.unit, **units)
        self._seen, self._outlook = events.until[events.last], fleet.outlook
        # A unit without an age has no rate of its own.
        self._rates = np.nan_to_num(fleet.rates[self.rows], nan=fleet.usage.median if fleet.usage else 0.0)

    def cohorts(self, chosen: Array) -> Cohorts:
        records = self.records.replace(replacements=None).take(chosen)
        records = records.replace(lower=self._seen[chosen, None], upper=np.full((len(chosen), 1), np.inf))
        each, known = np.arange(len(chosen)), np.full(len(chosen), np.nan)
        return Cohorts(records, self._outlook, self._rates[chosen], 0 * each, each, records.counts, known)

    def starter(self, chosen: Array) -> Callable[[PlainModel], Start]:
        rows, places = np.unique(chosen, return_inverse=True)
        records = self.records.take(rows)

        def start(model: PlainModel) -> Start:
            lives, life = LaterLives.of(records, model), life_of(self.name, model)
            shape, rate = lives.frailty_at_start(life)
            virtual, rate = life.virtual_age * lives.worn + lives.length, rate + lives.hazards(life, lives.length)
            last = np.flatnonzero(lives.events.last)[places]
            found = lives.events.until, lives.factors, lives.worn + lives.length, virtual, shape, rate
            return Start(*(values[last] for values in found))

        return start

    @quiet
    def rough_means(self, model: PlainModel, periods: Array, beyond: Limits | None) -> Array:
        """Each life's failures within the forecast, if its mean hazard over the next lifetime went on."""
        every, life = np.arange(len(self.rows)), life_of(self.name, model)
        start, (opens, closes) = self.starter(every)(model), windows(self.cohorts(every), 0, periods[-1:], beyond)
        stretch = np.minimum((closes[:, 0] - start.age) / start.factor, life.scale)
        gained = life.cumulative_hazard(start.virtual_age + stretch) - life.cumulative_hazard(start.virtual_age)
        return np.nan_to_num(start.shape / start.rate * gained / stretch * (closes - opens)[:, 0] / start.factor)


def first_failures(
    cohorts: Cohorts, column: int, rows: Array, last: Array, shares: Array
) -> Callable[[PlainModel], Start]:
    """Paths that start where the originals of these rows fail, at these shares of their chance of failing by `last`."""
    records, name = cohorts.records, cohorts.records.components[column]

    @quiet
    def start(model: PlainModel) -> Start:
        baseline, factors = baseline_of(model._own_margins[name], records, rows)
        seen, life = records.lower[rows, column] / factors, life_of(name, model)
        before, after = baseline._prob(seen).logq, baseline._prob(last / factors).logq
        log_survival = before + np.log1p(shares * np.expm1(after - before))
        age = np.fmin(np.fmax(baseline._quantile(Prob.from_logq(log_survival)), seen), last / factors)
        shape, rate = life.posterior(np.ones(len(age)), np.nan_to_num(-log_survival), np.zeros(len(age)))
        return Start(age * factors, factors, age, life.virtual_age * age, shape, rate)

    return start


class Repeats:
    """`chances` gives each row's chance that a component's original fails between the end of its record and the end of
    the forecast. The rows of a cohort add up to the cohort's chance."""

    def __init__(
        self,
        records: Records,
        model: PlainModel,
        fleet: FleetAtRisk,
        cohorts: Cohorts,
        chances: Callable[[Cohorts, int], Array],
        beyond: Limits | None,
    ) -> None:
        assert records.replacements is not None
        self.records, self.model, self.cohorts, self.beyond = records, model, cohorts, beyond
        self.periods, size = np.arange(1, fleet.outlook.periods + 1), len(records.components)
        by_part = records.replacements.by_part(size)
        self.running = [RunningLives(records, j, own, fleet) for j, own in enumerate(by_part)]
        self._rough = [own.rough_means(model, self.periods, beyond) for own in self.running]
        self.chances_of = chances
        self._chances = [chances(cohorts, j) for j in range(size)]
        self._shares = np.array([len(own) for own in by_part]) / max(len(records.replacements.row), 1)

    def _life(self, column: int, model: PlainModel) -> ReplacementLife:
        return life_of(self.records.components[column], model)

    def _of_running(self, column: int, pairs: int, periods: Array) -> list[Draws]:
        """Drawn in proportion to their rough means."""
        lives, rough = self.running[column], self._rough[column]
        if not rough.any():
            return []
        order = np.argsort(rough)
        chosen, totals = map(_twice, systematic(order[rough[order] > 0], lives.records.counts * rough, pairs))
        ages = windows(lives.cohorts(chosen), 0, periods, self.beyond)
        return [Draws(totals / rough[chosen] / 2, np.ones(2 * pairs), False, lives.starter(chosen), *ages)]

    def _of_originals(self, column: int, pairs: int, periods: Array) -> list[Draws]:
        cohorts, chances = self.cohorts, self._chances[column]
        if not chances.any():
            return []
        sizes = cohorts.counts[cohorts.cohort] * chances
        rows, totals = map(_twice, systematic(np.flatnonzero(sizes), sizes, pairs))
        shares = np.concatenate([uniforms(np.arange(pairs), twin) for twin in (0, 1)])
        blocks = (windows(cohorts, column, own, self.beyond) for own in in_blocks(periods))
        opens, closes = np.concatenate([[first[rows], last[rows]] for first, last in blocks], axis=-1)
        start = first_failures(cohorts, column, rows, closes[:, -1], shares)
        return [
            Draws(totals / 2, np.bincount(cohorts.cohort, chances)[cohorts.cohort[rows]], True, start, opens, closes)
        ]

    def _draws(self, column: int, pairs: int, periods: Array) -> list[Draws]:
        return self._of_running(column, pairs, periods) + self._of_originals(column, pairs, periods)

    def _means(self, column: int, draws: Sequence[Draws], model: PlainModel, periods: int) -> Array:
        """The repeats expected by each period: of the running lives, and after the originals."""
        found = np.zeros((2, periods))
        for own in draws:
            paths = within(self._life(column, model), own.start(model), own.opens, own.closes)
            found[int(own.after_original)] = [own.weights @ compensator for compensator, _ in paths]
        return found

    @cached_property
    def _pairs(self) -> list[int]:
        found = []
        for j, share in enumerate(self._shares):
            probe = self._draws(j, 8, self.periods[-1:])
            each = self._means(j, probe, self.model, 1).sum() / (sum(own.weights.sum() for own in probe) or 1.0)
            found.append(int(max(np.sqrt(share) * min(_PAIRS, _FAILURES / (1 + each)), _LEAST_PAIRS)))
        return found

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """The repeats expected, and what they add to the variance of the claims; each (components, periods).

        A unit that takes a path with the chance p, and then has X claims, has the variance p E(X^2) - p^2 E(X)^2. The
        product of twins' counts estimates E(X)^2. What the original's own claim I gives is counted elsewhere.
        """
        means, variances = np.zeros((2, len(self._pairs), len(self.periods)))
        for j, pairs in enumerate(self._pairs):
            for own in self._draws(j, pairs, self.periods):
                start = own.start(self.model)
                paths = within(self._life(j, self.model), start, own.opens, own.closes)
                for k, (compensator, failures) in enumerate(paths):
                    first = own.after_original * (own.opens[:, k] < start.age) * (start.age <= own.closes[:, k])
                    claims = failures + first
                    products = claims * np.roll(claims, pairs) - first * np.roll(first, pairs)
                    means[j, k] += own.weights @ compensator
                    variances[j, k] += own.weights @ (compensator + claims * (claims - 1) - own.chances * products)
        return means, variances

    @property
    def expected(self) -> Array:
        """Cumulative, shape (components, periods)."""
        return self._moments[0]

    @cached_property
    def _correlation(self) -> Array:
        """Between the components' repeats: that of their past martingale residuals, summed by unit. It takes in shared
        frailty, shocks and kits alike."""
        from scipy.sparse import csr_array

        lives, size = LaterLives.of(self.records, self.model), len(self.records.components)
        events, residuals = lives.events, lives.failed * 1.0
        for j, own in enumerate(events.by_part(size)):
            residuals[own] -= lives.take(own).compensators(self._life(j, self.model), lives.length[own])
        shape = (self.records.rows, size)
        by_unit = csr_array((residuals * np.sqrt(lives.counts), (events.row, events.part)), shape=shape)
        products, units = (by_unit.T @ by_unit).toarray(), len(np.unique(events.row))
        roots = np.sqrt(np.where(np.diag(products) > 0, np.diag(products), np.inf))
        return np.asarray(products / np.outer(roots, roots) * units / (units + _SHRINKAGE))

    def covariance(self, index: int) -> Array:
        """What the repeats add to that of the components' claims, by the period with this index."""
        added = self._moments[1][:, index]
        roots = np.sqrt(np.maximum(added, 0.0))
        result = self._correlation * np.outer(roots, roots)
        np.fill_diagonal(result, added)
        return np.asarray(result)

    @quiet
    def factors(self, ensemble: Ensemble, of_originals: Array, marks: Array, rng: np.random.Generator) -> Array:
        """On each path of the forecast, the factor by which the parameters' error changes the repeats expected.

        Its shape is (paths, components, marks), like that of the factors `of_originals`, which act on the repeats
        that follow an original's failure. The replacements' own parameters act linearly on the logarithm.
        """
        size = len(of_originals)
        result, moves = np.ones_like(of_originals), None if ensemble.resampled else self._moves(ensemble, size, rng)
        for j, pairs in enumerate(self._pairs):
            draws = self._draws(j, max(pairs // 4, _LEAST_PAIRS), marks)
            best, life = self._means(j, draws, self.model, len(marks)), self._life(j, self.model)
            if moves is None:
                models = [member.model for member in ensemble.members]
            else:
                steps, name = _STEP * life._free_scales, auxiliary_name(self.records.components[j])
                moved = [life._with_free(life._free + move) for move in np.diag(steps)]
                models = [self.model._with_auxiliary({name: other}) for other in moved]
            changes = np.log([self._means(j, draws, model, len(marks)).sum(axis=0) for model in models] / best.sum(0))
            drawn = changes[np.arange(size) % len(models)] if moves is None else moves[:, j] / steps @ changes
            found = np.exp(drawn) * (best[0] + best[1] * of_originals[:, j]) / best.sum(axis=0)
            result[:, j] = np.where(best.sum(axis=0) > 0, found, 1.0)
        return result

    def _moves(self, ensemble: Ensemble, paths: int, rng: np.random.Generator) -> Array:
        """Normal errors of the replacements' free parameters, shape (paths, components, 4)."""
        member, size = ensemble.members[0], len(self.records.components)
        assert member.covariance is not None
        own = _of_replacements(member.model)
        covariance = parameters.to_free_scale(member.model, member.covariance)[np.ix_(own, own)]
        moves = rng.multivariate_normal(np.zeros(len(covariance)), covariance, paths, "ignore", method="eigh")
        return moves.reshape(paths, size, -1)


def without_future(records: Records) -> Array:
    """The units in service with a part whose life is missing, and that has no replacement to follow."""
    missing, events = records.missing & ~records.dead_on_arrival, records.replacements
    if events is None:
        return np.asarray(missing.any(axis=1))
    missing = sparse.with_cells(missing, events.row, events.part, False)
    return np.asarray(missing.any(axis=1) & ~events.retired)


def repeat_notices(records: Records) -> list[Notice]:
    events, found = records.replacements, []
    if events is None or not events.logged:
        return []
    if planned := int(records.counts[events.row] @ (~events.failed & (events.at > 0))):
        share = planned / records.counts[events.row].sum()
        text = (
            f"The forecast is for parts that run until they fail. So far {100 * share:.0f} % of the replacements were "
            "planned: if that goes on, parts that wear out will fail less often."
        )
        found.append(
            Notice("planned-not-forecast", Severity.SERIOUS if share > _MANY_PLANNED else Severity.CAUTION, text)
        )
    if retired := int(records.counts[events.retired].sum()):
        text = f"The records of {plural(retired, 'unit')} ended long before the log, so they are not forecast."
        found.append(Notice("retired-units", Severity.CAUTION, text))
    return found


def _of_replacements(model: PlainModel) -> Array:
    """Which of a model's parameters are its replacements'."""
    parts = zip(model._parts, parameters.names(model), strict=True)
    return np.array([isinstance(part, ReplacementLife) for part, names in parts for _ in names])


def for_originals(ensemble: Ensemble) -> Ensemble:
    """Without the parameters on which first failures do not depend, to save their derivatives."""
    best, kept = ensemble.members[0], ~_of_replacements(ensemble.members[0].model)
    if best.covariance is None or kept.all():
        return ensemble
    others = {name: part for name, part in best.model._auxiliary.items() if not isinstance(part, ReplacementLife)}
    best = dataclasses.replace(
        best, model=best.model._with_auxiliary(others), covariance=best.covariance[np.ix_(kept, kept)]
    )
    return dataclasses.replace(ensemble, members=(best, *ensemble.members[1:]))
