"""The chances of a long list's claims, and their errors, at a cost that follows the parts and not their square.

Under one frailty V a record matters only through its load s and the polynomial P(V) of its failures. Let m(s) be the
mean of P(V) exp(-V s). A part that still works then survives to a later age with the probability
m(s + its added load) / m(s), times that of its own share of the hazard and of its shocks.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from copulife._numerics import Array, quiet
from copulife._numerics.differences import forward_jacobian
from copulife._value import Value
from copulife.copulas import Copula
from copulife.copulas.shared_frailty import SharedFrailty
from copulife.fitting.lists.claims import ClaimedLives, ClaimList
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


def _own_hazard(frailty: SharedFrailty, column: int, log_hazards: Array) -> Array:
    """The share of a part's cumulative hazard that does not go through the frailty."""
    share = frailty.own_shares[column]
    return share * np.exp(log_hazards) if share else np.zeros(len(log_hazards))


class Standing(NamedTuple):
    """What each row of some cohorts has been through, under one model."""

    frailty: SharedFrailty
    load: Array
    log_polynomials: Array
    #: log m(load).
    log_mean: Array
    #: Of the row's rate within its cohort.
    posterior: Array


class ListChances:
    """Works out each `Standing` once for all parts."""

    def __init__(self, fitted: ClaimList, exposure: Exposure) -> None:
        self._fitted, self._exposure = fitted, exposure
        self._leading: dict[Cohorts, ClaimedLives] = {}
        self._latest: tuple[Cohorts, PlainModel, Standing] | None = None

    def standing(self, cohorts: Cohorts, model: PlainModel) -> Standing:
        if self._latest is None or self._latest[0] is not cohorts or self._latest[1] is not model:
            self._latest = cohorts, model, self._standing(cohorts, model)
        return self._latest[2]

    @quiet
    def _standing(self, cohorts: Cohorts, model: PlainModel) -> Standing:
        records, frailty = cohorts.records, SharedFrailty.of(model._groups[0][1])
        assert frailty is not None
        claims, ages = self._leading_claims(cohorts), np.nan_to_num(records.lower)
        first_claim = np.searchsorted(claims.source, np.arange(len(model._laws) + 1))
        load, outside = np.zeros((2, records.rows))
        at_claims = np.empty(len(claims.row))
        for j, (law, own) in enumerate(zip(model._laws.values(), ages.T, strict=True)):
            log_hazards, its = _log_hazard(law, records.by_unit, own), slice(*first_claim[j : j + 2])
            load += np.exp(frailty.log_load(log_hazards + frailty.log_links[j]))
            outside += _own_hazard(frailty, j, log_hazards)
            at_claims[its] = log_hazards[claims.row[its]]
        ends = ages.max(axis=1)
        outside += sum(np.exp(_log_hazard(shock.law, records.by_unit, ends)) for shock in model._shocks.values())
        polynomials = frailty.log_polynomials(records.rows, claims.row, claims.source, at_claims)
        log_mean = frailty.log_mean(polynomials, np.log(load))
        # Only units without a claim have several rates, so no density of a claim is needed.
        logs = log_mean - outside + cohorts.log_prior(self._exposure(model))
        marginal = np.logaddexp.reduceat(logs, np.flatnonzero(np.diff(cohorts.cohort, prepend=-1)))
        return Standing(frailty, load, polynomials, log_mean, np.exp(logs - marginal[cohorts.cohort]))

    def _leading_claims(self, cohorts: Cohorts) -> ClaimedLives:
        """Those that tell of the frailty, by part."""
        if cohorts not in self._leading:
            own = ClaimList.of(cohorts.records, self._fitted.sets, self._fitted.by_visits)
            leads = np.flatnonzero(own.leads)
            in_order = leads[np.argsort(own.claims.source[leads], kind="stable")]
            self._leading[cohorts] = ClaimedLives(*(values[in_order] for values in own.claims))
        return self._leading[cohorts]

    @quiet
    def relative_covariance(self, events: Sequence["ListEvent"], model: PlainModel) -> Array:
        """As `Forecast._relative_covariance`. Given its rate and its frailty, a unit's parts claim independently, so
        P(both) is about p q (1 + their two links times the frailty's squared coefficient of variation). Parts that come
        to one visit do so as often as they have."""
        cohorts = events[0].cohorts
        frailty, load, polynomials, _, posterior = self.standing(cohorts, model)
        links = np.exp(frailty.log_links)
        by_row = np.array([event.of_rows(model) for event in events]).transpose(2, 1, 0)
        weights, first = cohorts.counts[cohorts.cohort] * posterior, np.flatnonzero(np.diff(cohorts.cohort, prepend=-1))
        at_once = self._fitted.at_once
        claims = np.sqrt(np.maximum(self._fitted.records.failures, 1))
        found = []
        for chances in by_row:
            halfway = np.log(load + np.exp(frailty.log_load(np.log(chances @ links / 2))))
            now, once, twice = (frailty.log_mean(polynomials, halfway, power) for power in range(3))
            excess = np.nan_to_num(np.expm1(twice + now - 2 * once), nan=0.0, posinf=0.0)
            means, expected = np.add.reduceat(chances * posterior[:, None], first), weights @ chances
            covariance = (chances.T * weights) @ chances
            covariance += np.outer(links, links) * ((chances.T * (weights * excess)) @ chances)
            np.fill_diagonal(covariance, expected)
            relative = (covariance - (means.T * cohorts.counts) @ means) / np.sqrt(np.outer(expected, expected))
            relative += at_once / np.outer(claims, claims)
            found.append(np.where(np.isfinite(relative), relative, np.eye(len(events))))
        return np.array(found)

    @quiet
    def _gradients(self, events: Sequence["ListEvent"], model: PlainModel) -> Array:
        """Of the log of each part's expected claims by the free parameters, shape (parameters, parts, marks). A life
        acts on the claims that it causes. What it says of the units' frailty and rates is left out, as far smaller.
        So are the links, which move a part's claims between units and hardly change their sum."""
        places = {event.name: j for j, event in enumerate(events)}
        standing, shocks = self.standing(events[0].cohorts, model), model._shocks
        laws: dict[str, Any] = model._laws | {name: shock.law for name, shock in shocks.items()}
        names = [*model.components, *[""] * len(model._groups), *model._auxiliary]
        of_lives = np.array([event.expected(standing, laws) for event in events])
        whole = np.array([event.cohorts.counts @ event.chances(model) for event in events])
        found = np.zeros((sum(len(part._free) for part in model._parts), *whole.shape))

        def slopes(part: Value, function: Any, value: Array) -> Array:
            """By the part's own parameters, which for a copula are its frailty's."""
            size = len(part._parameter_owners[0]._free if isinstance(part, Copula) else part._free)
            own, held = np.split(part._free, [size])
            steps, bounds = _STEP * part._free_scales[:size], part._free_bounds[:, :size]
            return forward_jacobian(lambda x: function(part._with_free(np.append(x, held))), own, steps, value, bounds)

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
                by_own = slopes(part, of_all, whole)
                found[own][: len(by_own)] = by_own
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
        acting = gradients.any(axis=(1, 2))
        gradients, covariance = gradients[acting], covariance[np.ix_(acting, acting)]
        scales = np.sqrt(np.diag(covariance))
        variances, axes = np.linalg.eigh(covariance / np.outer(scales, scales))
        root = scales[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))
        # A part's claims depend on only a few of the parameters.
        by_claims = sparse.csr_array(gradients.reshape(len(root), -1).T)
        errors = (by_claims @ (root @ rng.standard_normal((_PATHS, len(root))).T)).T
        variance = ((by_claims @ root) ** 2).sum(axis=1)
        cube_roots = np.maximum(1 - variance / 9 + errors / 3, 0.0)
        factors = (cube_roots * cube_roots * cube_roots).reshape(_PATHS, *gradients.shape[1:])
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
        self._column, self.name = column, records.components[column]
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

        def gained(name: str, of_hazard: Callable[[Array], Array]) -> Array:
            now, then = _log_hazard(laws[name], by_unit, self._seen), _log_hazard(laws[name], by_unit, self._ages, rows)
            return np.asarray(of_hazard(then) - of_hazard(now)[..., rows])

        def load_and_own(log_hazards: Array) -> Array:
            load = np.exp(frailty.log_load(log_hazards + frailty.log_links[self._column]))
            return np.array([load, _own_hazard(frailty, self._column, log_hazards)])

        load, own = gained(self.name, load_and_own)
        log_mean = frailty.log_mean(standing.log_polynomials[:, rows], np.log(standing.load[rows] + load))
        outside = own + sum(gained(name, np.exp) for name in self._shocks)
        start, end = (log_mean - standing.log_mean[rows] - outside)[self._places]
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
