"""The claims that a fleet will make in each coming period, and their cost, with prediction intervals."""

import itertools
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from copulife import _switches
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife._notices import texts
from copulife._numerics import Array, quiet
from copulife.analysis import Fit
from copulife.data import Lifetimes
from copulife.data.records import Records
from copulife.data.service import Limits
from copulife.fitting.parametric import simulated_fits
from copulife.fitting.select.long_list import ListSelection
from copulife.model.plain import PlainModel
from copulife.reliability.claims import horizon, long_list, paths, repeats_by_unit, scope, units
from copulife.reliability.claims.chances import ClaimEvent
from copulife.reliability.claims.cohorts import Cohorts, Detail, FleetAtRisk, Outlook
from copulife.reliability.claims.long_list import ListChances, ListEvent
from copulife.reliability.claims.patterns import Patterns
from copulife.reliability.claims.repeats import Repeats, for_originals

ALL = "all"
#: For the expected claims of two components, which these give to about 0.2 %; for their variance; and for that of
#: more than three.
_FINE, _COARSE, _COARSER = Detail(4000, 150, 24), Detail(120, 16, 12), Detail(50, 8, 10)
#: The variance is worked out at so many periods, and interpolated between them.
_MARKS = 6
#: The fine cohorts serve up to so many components and periods. Beyond, they are thinned to keep the work level, down
#: to these least numbers, since errors average out over components.
_FULL_COMPONENTS, _FULL_PERIODS, _LEAST_KNOWN, _LEAST_UNKNOWN = 3, 60, 500, 40
#: Of the parametric bootstrap. They place a 95 % limit to about a tenth of a standard deviation.
_REPLICATES = 1000
#: The components' own limits share so many paths, and each keeps enough to place a limit as well as those replicates
#: do. The total has all paths.
_PATHS_OF_ALL_PARTS, _LEAST_PATHS = 400_000, 1000


class Forecast:
    """With `beyond`, only the claims that those limits would not have covered."""

    def __init__(
        self, fit: Fit, outlook: Outlook, beyond: Limits | None = None, recorded: Records | None = None
    ) -> None:
        """`recorded` are the fit's units, row for row, at other ages than their own."""
        self.recorded = fit._recorded if recorded is None else recorded
        self.fit, self.outlook, self.beyond, self.model = fit, outlook, beyond, fit.model
        self.records = scope.in_service(fit, self.recorded)
        self.names = self.records.components
        by_calendar = bool(outlook.years) or outlook.limits.age < np.inf
        self.exposure = fit._fleet.observation.exposure(self.records, by_calendar)
        usage = None if scope.is_calendar(self.records) else self.exposure(self.model)
        self._latest = {levels.covariate.key: levels.latest for levels in fit._cohorts.every_run}
        self.fleet = FleetAtRisk(self.records, outlook, usage, self._latest)
        fleet = fit._fleet
        self._list = ListChances(fleet.claims, self.exposure) if isinstance(fleet, ListSelection) else None
        self._claim_event = partial(ListEvent, self._list) if self._list else ClaimEvent
        self.periods = np.arange(1, outlook.periods + 1)
        spaced = np.geomspace(1, outlook.periods, _MARKS), np.linspace(1, outlook.periods, _MARKS // 2 + 1)
        self.marks = np.unique(np.round(np.concatenate(spaced))).astype(int)

    def _conditioned_on(self, columns: Sequence[int]) -> Sequence[int]:
        """The components whose records inform these ones' chances. Under a pairwise likelihood that is only the one
        with the greatest tau. The choice does not look at the unit's record, so the fleet's total stays unbiased."""
        if self._list:
            return range(len(self.names))
        given = set(columns)
        for group in self.fit._fleet.selections:
            members = [self.names.index(name) for name in group.components]
            if not group.pairwise:
                given |= set(members)
            elif len(columns) == 1 and columns[0] in members:
                taus = np.abs(np.broadcast_to(group.copula.tau, (len(members),) * 2)[members.index(columns[0])])
                given.add(next(members[i] for i in np.argsort(-taus) if members[i] != columns[0]))
        for cause in self.model._causes.values():
            if set(members := list(map(self.names.index, cause.members))) & set(columns):
                given |= set(members)
        return sorted(given)

    def _event(
        self, cohorts: Cohorts, columns: Sequence[int], periods: Array, beyond: Limits | None = None
    ) -> ClaimEvent:
        given = self._conditioned_on(columns)
        return self._claim_event(cohorts, self.model, self.exposure, columns, periods, given, beyond or self.beyond)

    @cached_property
    def _patterns(self) -> Patterns:
        return Patterns(self.fit._cohorts, self.outlook, self.beyond is None, self._expected_so_far)

    def _expected_so_far(self, beyond: Limits) -> Array:
        """Each component's claims to date, between these limits and the records' own, as the model expects them."""
        dated = scope.has_ages(self.records)
        past = Outlook(1, 1.0 if dated else None, None if dated else 1.0, scope.own_limits(self.records), np.zeros(1))
        cohorts = FleetAtRisk(self.records, past, self.fleet.usage, self._latest).cohorts_from_new(self._detail)
        events = (self._event(cohorts, [j], np.zeros(1, dtype=int), beyond) for j in range(len(self.names)))
        return np.array([cohorts.counts @ event.chances(self.model)[:, 0] for event in events])

    def _near_expiry(self, cohorts: Cohorts, column: int, periods: Array) -> Array:
        """The chances of those claims that a surge multiplies, shape (cohorts, periods)."""
        if (limits := self._patterns.before_surge) is None:
            return np.zeros((len(cohorts.counts), len(periods)))
        return self._event(cohorts, [column], periods, limits).chances(self.model)

    @property
    def _detail(self) -> Detail:
        if self._list:
            return long_list.DETAIL
        # The work grows with the square of the components.
        share = min((_FULL_COMPONENTS / len(self.names)) ** 2, 1.0, _FULL_PERIODS / len(self.periods))
        known, unknown = max(share * _FINE.known, _LEAST_KNOWN), max(share * _FINE.unknown, _LEAST_UNKNOWN)
        return Detail(int(known), int(unknown), _FINE.nodes)

    @cached_property
    def _of_lives(self) -> Array:
        """The cumulative claims that the lives give, those of them near expiry, the most that there can be, and those
        of parts that are dead on arrival; shape (components, 4, periods)."""
        return horizon.summed(self.fleet, self._detail, self._of_cohorts)

    def _of_cohorts(self, cohorts: Cohorts, periods: Array) -> Array:
        found = []
        for j in range(len(self.names)):
            event = self._event(cohorts, [j], periods)
            dead = event.at_once(self.model)
            chances = np.array([event.chances(self.model) - dead, self._near_expiry(cohorts, j, periods)])
            corrected = cohorts.counts @ (chances * self._patterns.corrections(j, cohorts))
            found.append([*corrected, event.at_risk(), cohorts.counts @ dead])
        return np.array(found)

    @cached_property
    def _fine(self) -> tuple[Array, Array]:
        """The cumulative claims expected and the most that there can be, each of shape (components, periods)."""
        expected = np.vstack([self._patterns.of_fleet(j, *own[:2]) for j, own in enumerate(self._of_lives)])
        return np.minimum(expected + self._of_lives[:, 3], self._of_lives[:, 2]), self._of_lives[:, 2]

    def _fails_at_all(self, cohorts: Cohorts, column: int) -> Array:
        given, last = self._conditioned_on([column]), self.periods[-1:]
        return self._claim_event(cohorts, self.model, self.exposure, [column], last, given, None, True).by_row(
            self.model
        )

    @cached_property
    def _repeats(self) -> Repeats | None:
        if self.recorded.replacements is None:
            return None
        cohorts = self.fleet.cohorts(self._detail)
        return Repeats(self.recorded, self.model, self.fleet, cohorts, self._fails_at_all, self.beyond)

    @cached_property
    def _repeated(self) -> Array:
        """The cumulative repeats expected, shape (components, periods). They follow a season like first claims."""
        if self._repeats is None:
            return np.zeros((len(self.names), len(self.periods)))
        return np.vstack([self._patterns.applied(j, own, 0 * own) for j, own in enumerate(self._repeats.expected)])

    @cached_property
    def _coarse(self) -> list[Any]:
        fleet = self.fleet.selling(horizon.in_lots(self.outlook.sales, self.marks))
        cohorts = fleet.cohorts(_COARSE if len(self.names) <= _FULL_COMPONENTS else _COARSER)
        return [self._event(cohorts, [j], self.marks) for j in range(len(self.names))]

    def _coarse_expected(self, model: PlainModel) -> Array:
        return np.array([q.cohorts.counts @ q.chances(model) for q in self._coarse])

    @quiet
    def _relative_covariance(self) -> Array:
        """Of the components' counts under the fitted model, each over the root of its mean; shape (marks, d, d).

        Units are independent, so a variance is the sum of p (1 - p), and a covariance that of P(both) - p q.
        """
        if self._list:
            return self._list.relative_covariance(self._coarse, self.model)
        cohorts, size = self._coarse[0].cohorts, len(self.names)
        chances = [event.chances(self.model) for event in self._coarse]
        result = np.zeros((len(self.marks), size, size))
        for j, own in enumerate(chances):
            result[:, j, j] = cohorts.counts @ (own * (1 - own))
        every = list(itertools.combinations(range(size), 2)) if self.model._dependent or self.fleet.usage else []
        # Among very many components, some pairs stand for all.
        pairs = every[:: 1 + len(every) // (_switches.FORECAST_PAIRS.limit + 1)]
        for i, j in pairs:
            both = self._event(cohorts, [i, j], self.marks).chances(self.model)
            scale = len(every) / len(pairs)
            result[:, i, j] = result[:, j, i] = scale * cohorts.counts @ (both - chances[i] * chances[j])
        roots = np.sqrt(cohorts.counts @ np.array(chances)).T
        relative = result / (roots[:, :, None] * roots[:, None, :])
        return np.where(np.isfinite(relative), relative, np.eye(size))

    @quiet
    def _factors(self, rng: np.random.Generator) -> tuple[Array, str]:
        """On each path, the factor by which the parameters' error changes the expected claims; and its source."""
        fleet, ensemble = self.fit._fleet, self.model._ensemble
        few = not self._list and not _switches.NORMAL_FORECAST.exceeded(fleet.recorded.failures.sum())
        models = simulated_fits(fleet, _REPLICATES, rng) if few and not (ensemble and ensemble.resampled) else []
        if models:
            drawn, source = paths.from_replicates(models, self._coarse_expected), "parametric bootstrap"
        elif ensemble and self._list and not ensemble.resampled:
            drawn, source = self._list.drawn(self._coarse, for_originals(ensemble), rng), ensemble.method
        elif ensemble:
            at_risk = np.array([event.at_risk() for event in self._coarse])
            drawn, source = (
                paths.from_ensemble(for_originals(ensemble), self._coarse_expected, at_risk, rng),
                ensemble.method,
            )
        else:
            return np.full((paths.PATHS, len(self.names), len(self.marks)), np.nan), "the likelihood is too flat"
        best = self._coarse_expected(self.model)
        return np.where(best > 0, drawn / best, 1.0), source

    def _between_marks(self, values: Array, period: int) -> Array:
        """Linear interpolation. `values` has the marks on its first axis."""
        place = float(np.interp(period, self.marks, np.arange(len(self.marks))))
        before, share = int(place), place % 1
        after = min(before + 1, len(values) - 1)
        return np.asarray((1 - share) * values[before] + share * values[after])

    def _limits(self, factors: Array, costs: paths.Costs | None, tail: float, rng: np.random.Generator) -> Array:
        """The low and high limits of the claims and then of their cost, shape (periods, components + 1, 4)."""
        expected, at_risk = self._fine
        repeats, ensemble = self._repeats, self.model._ensemble
        of_repeats = repeats.factors(ensemble, factors, self.marks, rng) if repeats and ensemble else factors
        relative, factors = self._relative_covariance(), factors.transpose(2, 0, 1)
        prices = None
        if costs:
            # Each path has its own mean cost of a claim, drawn with that mean's standard error.
            prices = costs.mean + np.sqrt(costs.variance / costs.claims) * rng.standard_normal(factors.shape[1:])
        limits = np.full((len(self.periods), len(self.names) + 1, 4), np.nan)
        if not np.isfinite(factors).all():
            return limits
        every = list(range(len(self.names)))
        errors = self._patterns.errors(self._of_lives[:, 0], self._of_lives[:, 1], rng)
        own_paths = slice(None, None, max(len(factors[0]) // max(_PATHS_OF_ALL_PARTS // len(every), _LEAST_PATHS), 1))
        for k, period in enumerate(self.periods.tolist()):
            means = expected[:, k] * self._between_marks(factors, period)
            for j, own in errors.items():
                means[:, j] *= np.resize(own[:, k], len(means))
            means = np.minimum(means, at_risk[:, k])
            covariance = self._between_marks(relative, period) * np.sqrt(np.outer(expected[:, k], expected[:, k]))
            if repeats:
                means = means + self._repeated[:, k] * self._between_marks(of_repeats.transpose(2, 0, 1), period)
                covariance = covariance + repeats.covariance(k)
            best = expected[:, k] + self._repeated[:, k]
            for row, (columns, used) in enumerate([*(([j], own_paths) for j in every), (every, slice(None))]):
                own_prices = None if prices is None else prices[used]
                drawn = _outcomes(columns, means[used], best, covariance, costs, own_prices, rng)
                limits[k, row] = np.quantile(drawn, [tail, 1 - tail], axis=1, method="inverted_cdf").T.ravel()
        if len(self.names) == 1:
            limits[:, 1] = limits[:, 0]
        if self.beyond is None:
            # A count so far never falls, though simulated limits may.
            limits = np.maximum.accumulate(limits, axis=0)
        return limits

    def table(self, level: float, seed: int) -> pd.DataFrame:
        confidence, rng = Confidence(level), np.random.default_rng(seed)
        costs, expected = scope.costs(self.fit.data._records), self._fine[0] + self._repeated
        factors, source = self._factors(rng)
        table = self._assembled(expected, self._limits(factors, costs, confidence.tail, rng), costs)
        table.attrs.update(
            method=f"{100 * level:g} % prediction interval, for the count and the parameters ({source})",
            **scope.in_words(self.fit, self.outlook),
            warnings=texts(scope.notices(self.fit, self.outlook)),
        )
        return table

    def _by_the_end(self, cohorts: Cohorts, column: int) -> Array:
        """A unit's chance of a claim and its expected claims, both of the original alone."""
        periods = self.periods if self._patterns.has_season(column) else self.periods[-1:]
        event = self._event(cohorts, [column], periods)
        dead = event.at_once(self.model)
        chances = event.chances(self.model) - dead
        chances = self._patterns.applied(column, chances, self._near_expiry(cohorts, column, periods))
        return np.tile(np.minimum(chances * self._patterns.corrections(column, cohorts) + dead, 1.0)[:, -1], (2, 1))

    def by_unit(self) -> pd.DataFrame:
        later = None
        if repeats := self._repeats:
            after_originals = partial(repeats_by_unit.after_originals, repeats)
            later = units.UnitRepeats(after_originals, repeats_by_unit.of_running(repeats), self._repeated[:, -1])
        table = units.by_unit(self.records, self.fleet, self._detail, self._by_the_end, self._fine[0][:, -1], later)
        words, periods = scope.in_words(self.fit, self.outlook), self.outlook.periods
        table.attrs.update(
            method="the best model's estimates",
            horizon=words["step"] if periods == 1 else f"{periods} {words['periods']}",
            **words,
            warnings=texts(scope.notices(self.fit, self.outlook)),
        )
        return table

    def _assembled(self, expected: Array, limits: Array, costs: paths.Costs | None) -> pd.DataFrame:
        table: dict[str, Any] = {
            "period": np.repeat(self.periods, len(self.names) + 1),
            "component": [*self.names, ALL] * len(self.periods),
        }
        amounts = {"": expected} | ({"cost_": expected * costs.mean[:, None]} if costs else {})
        for k, (prefix, own) in enumerate(amounts.items()):
            cumulative = np.vstack([own, own.sum(axis=0)]).T
            table[f"{prefix}expected"] = np.diff(cumulative, axis=0, prepend=0.0).ravel()
            table[f"{prefix}cumulative"] = cumulative.ravel()
            table[f"{prefix}cumulative_low"] = limits[..., 2 * k].ravel()
            table[f"{prefix}cumulative_high"] = limits[..., 2 * k + 1].ravel()
        if self._repeats:
            cumulative = np.vstack([self._repeated, self._repeated.sum(axis=0)]).T
            table["repeats"] = np.diff(cumulative, axis=0, prepend=0.0).ravel()
            table["cumulative_repeats"] = cumulative.ravel()
        return pd.DataFrame(table)


def _outcomes(
    columns: list[int],
    means: Array,
    expected: Array,
    covariance: Array,
    costs: paths.Costs | None,
    prices: Array | None,
    rng: np.random.Generator,
) -> Array:
    """The claims of some components together and their cost, shape (2, paths)."""
    expected, means, covariance = expected[columns], means[:, columns], covariance[np.ix_(columns, columns)]
    total, variance = expected.sum(), covariance.sum()
    if not total > 0:
        return np.zeros((2, len(means)))
    claims = paths.counts(means.sum(axis=1), max(variance / total, 0.0), rng)
    if costs is None or prices is None or np.isnan(mean_cost := costs.mean[columns]).any():
        return np.array([claims, np.full(len(claims), np.nan)])
    # The variance of a compound sum: E(N) var(cost) + var(N) E(cost)^2, over the components. The drawn count explains
    # part of it. The rest, from the claims' own costs and from the mix of components, is shared among the claims.
    bill_variance = expected @ costs.variance[columns] + mean_cost @ covariance @ mean_cost
    explained = (mean_cost @ expected / total) ** 2 * variance
    each_claim = (bill_variance - explained) / total
    if not each_claim > 1e-12 * bill_variance / total:
        # Only rounding is left, as where every claim costs the same.
        each_claim = 0.0
    price = (means * prices[:, columns]).sum(axis=1) / np.maximum(means.sum(axis=1), 1e-300)
    return np.array([claims, paths.bills(claims, price, each_claim, rng)])


def check_names(data: Lifetimes) -> None:
    if ALL in data.components:
        raise DataError(f"A component is called {ALL!r}, like the forecast's total. Rename it.")


def added_by(fit: Fit, outlook: Outlook, level: float, seed: int) -> pd.DataFrame:
    """The forecast of those claims alone that the records' own limits would not have covered."""
    return Forecast(fit, outlook, scope.own_limits(fit.data._records)).table(level, seed)
