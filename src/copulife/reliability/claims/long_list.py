"""The chances of a long list's claims, and their errors, at a cost that follows the parts and not their square.

Under one frailty a record matters only through its load s and its failures k. A part that still works then survives
to a later age with the probability psi^(k)(s + its added load) / psi^(k)(s), times that of its shocks.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from copulife._numerics import Array, quiet
from copulife._numerics.differences import forward_jacobian
from copulife._value import Value
from copulife.copulas.shared_frailty import SharedFrailty
from copulife.fitting.lists.claims import ClaimList
from copulife.fitting.observation.base import Exposure
from copulife.margins import Law
from copulife.model import parameters
from copulife.model.ensemble import Ensemble
from copulife.model.plain import PlainModel
from copulife.reliability.claims.chances import ClaimEvent
from copulife.reliability.claims.cohorts import Cohorts, Detail

#: The cohorts of a list's expected claims, which they give to a few thousandths. Its parts all err alike.
DETAIL = Detail(1500, 60, 16)
#: With this many paths a 95 % limit is right to about 0.04 standard deviations. Each path has a value for every part.
_PATHS = 4000
#: In units of a parameter's own scale. A rare part's scale lies far out, where a step in its shape counts tenfold.
_STEP = 1e-4


@quiet
def _log_hazard(law: Any, by_unit: Mapping[str, Array], ages: Array, rows: Array | slice = slice(None)) -> Array:
    """The log cumulative hazard of these rows' units, each at its age. A list's families are all in log age."""
    baseline, factors = law._for_units(by_unit)
    return np.log(-baseline._log_above(np.log(ages / (factors[rows] if np.size(factors) > 1 else factors))))


class Standing(NamedTuple):
    """What each row of some cohorts has been through, under one model."""

    frailty: SharedFrailty
    load: Array
    failures: Array
    log_psi: Array
    #: Of the row's rate within its cohort.
    posterior: Array


class ListChances:
    """Works out each `Standing` once for all parts."""

    def __init__(self, fitted: ClaimList, exposure: Exposure) -> None:
        self._fitted, self._exposure = fitted, exposure
        self._failures: dict[Cohorts, Array] = {}
        self._latest: tuple[Cohorts, PlainModel, Standing] | None = None

    def standing(self, cohorts: Cohorts, model: PlainModel) -> Standing:
        if self._latest is None or self._latest[0] is not cohorts or self._latest[1] is not model:
            self._latest = cohorts, model, self._standing(cohorts, model)
        return self._latest[2]

    @quiet
    def _standing(self, cohorts: Cohorts, model: PlainModel) -> Standing:
        records, frailty = cohorts.records, SharedFrailty.of(model._groups[0][1])
        assert frailty is not None
        if cohorts not in self._failures:
            own = ClaimList.of(records, self._fitted.sets, self._fitted.by_visits)
            self._failures[cohorts] = np.bincount(own.claims.row[own.leads], minlength=records.rows)
        failures, ages = self._failures[cohorts], np.nan_to_num(records.lower)
        laws = zip(model._laws.values(), ages.T, strict=True)
        load = sum(np.exp(frailty.log_load(_log_hazard(law, records.by_unit, own))) for law, own in laws)
        log_psi, ends = frailty.log_derivative(np.log(load), failures), ages.max(axis=1)
        shocks = sum(np.exp(_log_hazard(shock.law, records.by_unit, ends)) for shock in model._shocks.values())
        # Only units without a claim have several rates, so no density of a claim is needed.
        logs = log_psi - shocks + cohorts.log_prior(self._exposure(model))
        marginal = np.logaddexp.reduceat(logs, np.flatnonzero(np.diff(cohorts.cohort, prepend=-1)))
        return Standing(frailty, np.asarray(load), failures, log_psi, np.exp(logs - marginal[cohorts.cohort]))

    @quiet
    def relative_covariance(self, events: Sequence["ListEvent"], model: PlainModel) -> Array:
        """As `Forecast._relative_covariance`. Given its rate and its frailty, a unit's parts claim independently, so
        P(both) is about p q E(frailty^2) / E(frailty)^2. Parts that come to one visit do so as often as they have."""
        cohorts = events[0].cohorts
        frailty, load, failures, _, posterior = self.standing(cohorts, model)
        by_row = np.array([event.of_rows(model) for event in events]).transpose(2, 1, 0)
        weights, first = cohorts.counts[cohorts.cohort] * posterior, np.flatnonzero(np.diff(cohorts.cohort, prepend=-1))
        at_once = self._fitted.at_once
        claims = np.sqrt(np.maximum(self._fitted.records.failures, 1))
        found = []
        for chances in by_row:
            halfway = np.log(load + np.exp(frailty.log_load(np.log(chances.sum(axis=1) / 2))))
            now, once, twice = (frailty.log_derivative(halfway, failures + more) for more in range(3))
            excess = np.nan_to_num(np.exp(twice + now - 2 * once), nan=1.0, posinf=1.0)
            means, expected = np.add.reduceat(chances * posterior[:, None], first), weights @ chances
            covariance = (chances.T * (weights * excess)) @ chances
            np.fill_diagonal(covariance, expected)
            relative = (covariance - (means.T * cohorts.counts) @ means) / np.sqrt(np.outer(expected, expected))
            relative += at_once / np.outer(claims, claims)
            found.append(np.where(np.isfinite(relative), relative, np.eye(len(events))))
        return np.array(found)

    @quiet
    def _gradients(self, events: Sequence["ListEvent"], model: PlainModel) -> Array:
        """Of the log of each part's expected claims by the free parameters, shape (parameters, parts, marks). A life
        acts on the claims that it causes. What it says of the units' frailty and rates is left out, as far smaller."""
        places = {event.name: j for j, event in enumerate(events)}
        standing, shocks = self.standing(events[0].cohorts, model), model._shocks
        laws: dict[str, Any] = model._laws | {name: shock.law for name, shock in shocks.items()}
        names = [*model.components, *[""] * len(model._groups), *model._auxiliary]
        of_lives = np.array([event.expected(standing, laws) for event in events])
        whole = np.array([event.cohorts.counts @ event.chances(model) for event in events])
        found = np.zeros((sum(len(part._free) for part in model._parts), *whole.shape))

        def slopes(part: Value, function: Any, value: Array) -> Array:
            steps = _STEP * part._free_scales
            return forward_jacobian(lambda x: function(part._with_free(x)), part._free, steps, value, part._free_bounds)

        for position, (name, part, own) in enumerate(zip(names, model._parts, parameters.blocks(model), strict=True)):

            def of_all(moved: Value, position: int = position) -> Array:
                other = model._with_parts([moved if k == position else old for k, old in enumerate(model._parts)])
                return np.array([event.cohorts.counts @ event.chances(other) for event in events])

            if name in laws:
                for j in map(places.__getitem__, shocks[name].members if name in shocks else [name]):

                    def of_one(moved: Law, j: int = j, name: str = name) -> Array:
                        return events[j].expected(standing, laws | {name: moved})

                    found[own, j] = slopes(laws[name], of_one, of_lives[j])
            elif len(part._free):
                found[own] = slopes(part, of_all, whole)
        return np.where(whole > 0, found / whole, 0.0)

    def drawn(self, events: Sequence["ListEvent"], ensemble: Ensemble, rng: np.random.Generator) -> Array:
        """The expected claims on each path, shape (paths, parts, marks).

        A part's error is a gamma variable with the mean 1 and the delta method's variance, as the rate behind a count
        is, by the cube of Wilson and Hilferty. A lognormal one would give a part with one claim an absurd tail.
        """
        best = ensemble.members[0]
        assert best.covariance is not None
        gradients, covariance = (
            self._gradients(events, best.model),
            parameters.to_free_scale(best.model, best.covariance),
        )
        scales = np.sqrt(np.diag(covariance))
        variances, axes = np.linalg.eigh(covariance / np.outer(scales, scales))
        deviations = np.tensordot((scales[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))).T, gradients, 1)
        errors = np.tensordot(rng.standard_normal((_PATHS, len(deviations))), deviations, 1)
        factors = np.maximum(1 - (deviations**2).sum(axis=0) / 9 + errors / 3, 0.0) ** 3
        running = np.cumsum([member.weight for member in ensemble.members])
        for member, own in zip(
            ensemble.members, np.split(factors, (_PATHS * running[:-1] / running[-1]).astype(int)), strict=True
        ):
            own *= np.array([event.cohorts.counts @ event.chances(member.model) for event in events])
        return np.asarray(factors)


class ListEvent(ClaimEvent):
    """Whether one part of a list claims."""

    def __init__(self, chances: ListChances, *arguments: Any) -> None:
        self._chances = chances
        super().__init__(*arguments)

    def _lay_out(self, like: PlainModel, stretches: Mapping[int, tuple[Array, Array]], given: Sequence[int]) -> None:
        [(column, stretch)], records = stretches.items(), self.cohorts.records
        self.name = records.components[column]
        self._shocks = [name for name, shock in like._shocks.items() if self.name in shock.members]
        # A row's stretches mostly start at one age, and stop growing at a limit, so each age is evaluated once.
        rows, ages = np.tile(self._rows, 2), np.concatenate(stretch)
        new = (np.diff(rows, prepend=-1) != 0) | (np.diff(ages, prepend=np.nan) != 0)
        self._places, self._at = (np.cumsum(new) - 1).reshape(2, -1), rows[new]
        self._ages, self._seen = ages[new], np.nan_to_num(records.lower[:, column])

    @quiet
    def _given_rates(self, standing: Standing, laws: Mapping[str, Law]) -> Array:
        """The chance of each row and period that is asked."""
        if not len(self._rows):
            return np.empty(0)
        by_unit, rows, frailty = self.cohorts.records.by_unit, self._at, standing.frailty

        def gained(name: str, frailty: SharedFrailty) -> Array:
            now, then = _log_hazard(laws[name], by_unit, self._seen), _log_hazard(laws[name], by_unit, self._ages, rows)
            return np.asarray(np.exp(frailty.log_load(then)) - np.exp(frailty.log_load(now))[rows])

        load = np.log(standing.load[rows] + gained(self.name, frailty))
        log_survival = frailty.log_derivative(load, standing.failures[rows]) - standing.log_psi[rows]
        start, end = (log_survival - sum(gained(name, SharedFrailty()) for name in self._shocks))[self._places]
        return np.asarray(np.fmax(-np.exp(start) * np.expm1(end - start), 0.0))

    def _laws(self, model: PlainModel) -> dict[str, Law]:
        return {self.name: model._laws[self.name]} | {name: model._auxiliary[name].law for name in self._shocks}

    def _terms(self, model: PlainModel) -> Array:
        standing = self._chances.standing(self.cohorts, model)
        return np.asarray(self._given_rates(standing, self._laws(model)) * standing.posterior[self._rows])

    def of_rows(self, model: PlainModel) -> Array:
        """Each row's chance given its rate, shape (rows, periods)."""
        found, standing = (
            np.zeros((self.cohorts.records.rows, self._shape[1])),
            self._chances.standing(self.cohorts, model),
        )
        found[self._rows, self._periods] = self._given_rates(standing, self._laws(model))
        return found

    def expected(self, standing: Standing, laws: Mapping[str, Law]) -> Array:
        """The claims by each period under these lives, with the units' standing held."""
        units = (self.cohorts.counts[self.cohorts.cohort] * standing.posterior)[self._rows]
        return np.bincount(self._periods, units * self._given_rates(standing, laws), self._shape[1])
