"""The remaining life of one unit, given its record: some parts failed at known ages, and the others still work.

    R(t) = P(the system works at age + t, and the record) / P(the record)

A failure at a known age enters both as a density. Both are sums over the fleet's covariate profiles and usage rates,
and over the shocks that can have come, so the record reweights all those by Bayes' rule.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from copulife import _checks, _work_limits
from copulife._display import quantity
from copulife._errors import DataError
from copulife._numerics import Array, Prob, log_sum, quiet
from copulife.copulas.window import Window
from copulife.data.durations import one_age
from copulife.margins import Law
from copulife.reliability.blocks import Blocks
from copulife.reliability.life import LOG_RANGE, SystemLife
from copulife.systems import Outcome, States, SystemProbability, series
from copulife.systems.windows import RecordProbability

#: Over less than this share of the age, a cumulative hazard is the hazard times the time, and not a difference.
_SHORT = 1e-5
#: The logarithms of the shares of the age at which integrals over the remaining time are cut. An early failure draws
#: the others' lives towards its own age, far from their margins' quantiles.
_AROUND_THE_AGE = np.array([-12.0, -9, -6, -4, -2.5, -1.5, -0.5, 0.5, 1.5, 3])
#: Below this probability, sums of plain numbers have lost their digits.
_LOG_LEAST = math.log(1e-280)
#: Up to this unreliability, the reliability keeps its digits as the complement.
_MOSTLY_FAILED = 0.9


@dataclass(frozen=True)
class UnitRecord:
    age: float = 0.0
    #: The age at which each failed component failed.
    failed: Mapping[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        failures = [f"{name} failed at {quantity(age, digits=6)}" for name, age in self.failed.items()]
        others = "the rest" if failures else "all parts"
        return " and ".join([*failures, f"{others} working at {quantity(self.age, digits=6)}"])


class _Known(NamedTuple):
    """One life, as far as the record shows it."""

    law: Law
    #: The factor on the life in each profile.
    factors: Array
    age: float
    #: Whether the life ended at that age, and whether its component is out of action, which a shock can also cause.
    ended: bool
    down: bool

    def prob(self, ages: Array) -> Prob:
        """At each age in each profile in turn. A mode that is removed has an infinite factor."""
        factors = self.factors[:, None]
        return self.law._prob(np.where(factors < np.inf, ages / factors, -np.inf).ravel())

    def log_density(self, ages: Array) -> Array:
        found = self.law._log_pdf((ages / self.factors[:, None]).ravel()) - np.repeat(np.log(self.factors), len(ages))
        return np.nan_to_num(found, nan=-np.inf, neginf=-np.inf, posinf=np.inf)

    @property
    def log_likelihood(self) -> Array:
        age = np.array([self.age])
        return self.log_density(age) if self.ended else self.prob(age).logq

    def window(self, t: Array) -> Window:
        start = self.prob(np.array([self.age]))[np.repeat(np.arange(len(self.factors)), len(t))]
        if self.down:
            return Window.at(start) if self.ended else Window.beyond(start)
        end = self.prob(self.age + t)
        hazard = np.maximum(start.logq - end.logq, 0.0)
        if (short := (t > 0) & (t < _SHORT * self.age)).any():
            middle = self.age + t[short] / 2
            rate = np.exp(self.log_density(middle) - self.prob(middle).logq)
            hazard[np.tile(short, len(self.factors))] = rate * np.tile(t[short], len(self.factors))
        return Window(start, end, Prob.from_logq(-hazard))


class _Account(NamedTuple):
    """One way in which the record can have come about, in the profiles that allow it."""

    lives: dict[str, _Known]
    #: Of each profile: its share of the fleet, times the likelihood that the lives would have if independent.
    log_weights: Array

    def windows(self, t: Array) -> dict[str, Window]:
        return {name: life.window(t) for name, life in self.lives.items()}


@dataclass(frozen=True, eq=False)
class LifeGivenRecord(SystemLife):
    """Its time 0 is the record's age. `age` counts from there, and is a further survival of the system."""

    record: UnitRecord = field(default_factory=UnitRecord)
    has_gradient = False

    @property
    def elapsed(self) -> float:
        return self.record.age + self.age

    @property
    def known(self) -> str:
        return ", then ".join(filter(None, [str(self.record), super().known]))

    @cached_property
    def blocks(self) -> Blocks:
        """The record shows that no part was dead on arrival."""
        others = {name: part for name, part in self.model._auxiliary.items() if name not in self.model._dead}
        return Blocks(self.structure, self.model._with_auxiliary(others), self.scales)

    @cached_property
    def system(self) -> RecordProbability:  # type: ignore[override]
        return RecordProbability(self.blocks.structure, self.model._groups, self.rtol, self.like)

    def _known(self, name: str, law: Law, age: float, ended: bool, down: bool) -> _Known:
        baseline, factors = self.in_profiles(law, self.blocks.scales.get(name, self.scales.get(name, 1.0)))
        return _Known(baseline, factors, age, ended, down)

    def _explanations(self) -> list[dict[str, _Known]]:
        """The lives of the components and the shocks, under each account of which shocks have come.

        A shock can have come only if all its members are down, and then at the last of their failures. The members
        that failed just then have outlived it. An account with more densities than another needs a coincidence, so
        parts that failed at one age were taken by a shock, if any can have done it.
        """
        age, failed, shocks = self.record.age, self.record.failed, self.model._shocks
        members = {name: [m for m in z.members if self.scales.get(m, 1.0) < math.inf] for name, z in shocks.items()}
        last = {name: max(failed.get(member, age) for member in own) for name, own in members.items() if own}
        spent = [name for name in last if set(members[name]) <= set(failed)]
        _work_limits.EXPLANATIONS.check(2 ** len(spent))
        endings = []
        for came in itertools.chain(*(itertools.combinations(spent, k) for k in range(len(spent) + 1))):
            taken = {member for name in came for member in members[name] if failed[member] == last[name]}
            endings.append({*came, *failed} - taken)
        laws = self.model._laws | {name: shocks[name].law for name in last}
        ages, down, fewest = {**failed, **last}, {*failed, *spent}, min(map(len, endings))
        return [
            {
                name: self._known(name, law, ages.get(name, age), name in ended, name in down)
                for name, law in laws.items()
            }
            for ended in endings
            if len(ended) == fewest
        ]

    @cached_property
    @quiet
    def _accounts(self) -> list[_Account]:
        found = []
        for lives in self._explanations():
            logs = np.array([life.log_likelihood for life in lives.values()])
            # A profile in which a survival is too rare to compute counts for nothing beside any other.
            rare = (logs[[not life.ended for life in lives.values()]] < _LOG_LEAST).any(axis=0)
            log_weights = np.log(self.weights) + logs.sum(axis=0)
            if (kept := np.isfinite(log_weights) & ~rare).any():
                lives = {name: life._replace(factors=life.factors[kept]) for name, life in lives.items()}
                found.append(_Account(lives, log_weights[kept]))
        return found

    def _log_evidence(self, accounts: list[_Account], t: Array, at_end: str | None = None) -> Array:
        """The record's log likelihood, by time; with `at_end`, that of the record and of this life's ending then."""
        terms = [np.full((1, len(t)), -np.inf)]
        for account in accounts:
            windows, logs = account.windows(np.zeros(len(t))), account.log_weights[:, None]
            if at_end:
                life = account.lives[at_end]
                windows[at_end] = Window.at(life.prob(life.age + t))
                logs = logs + life.log_density(life.age + t).reshape(-1, len(t)) - life.log_likelihood[:, None]
            masses = self.system.mass(windows, np.ones((2, len(account.log_weights) * len(t))))[0]
            terms.append(logs + np.where(masses > math.exp(_LOG_LEAST), np.log(masses), -np.inf).reshape(-1, len(t)))
        return log_sum(np.vstack(terms).T)

    @cached_property
    @quiet
    def _log_likelihood(self) -> float:
        return float(self._log_evidence(self._accounts, np.zeros(1))[0])

    @property
    def possible(self) -> bool:
        return math.isfinite(self._log_likelihood)

    def check(self) -> None:
        if not self.possible:
            raise DataError(
                f"Under this model no unit has {self.record}. Check the ages, which count from new, and their unit."
            )
        super().check()

    @cached_property
    @quiet
    def _posterior(self) -> list[tuple[_Account, Array]]:
        """Each account, and the factors by profile that turn its masses into probabilities given the record."""
        return [(account, np.exp(account.log_weights - self._log_likelihood)) for account in self._accounts]

    @quiet
    def _chance(self, t: Array, of_failure: Array) -> Array:
        """The unreliability or the reliability, and its standard error."""
        total = np.zeros((2, len(t)))
        for account, weights in self._posterior if len(t) else ():
            ends = np.tile([of_failure, ~of_failure], len(weights)).astype(float)
            total += weights @ np.reshape(self.system.mass(account.windows(t), ends), (2, -1, len(t)))
        return np.minimum(total, 1.0)

    def _from_new(self, total: Array) -> Outcome:
        failed, error = self._chance(total, np.ones(len(total), dtype=bool))
        working, late = 1 - failed, failed > _MOSTLY_FAILED
        working[late], error[late] = self._chance(total[late], np.zeros(late.sum(), dtype=bool))
        return Outcome(np.where(late, 1 - working, failed), working, error)

    # The curves of reference take each part's own remaining life given the record, and join those in another way.

    @cached_property
    def _parts(self) -> dict[str, LifeGivenRecord]:
        working = [name for name in self.structure.components if name not in self.record.failed]
        return {name: replace(self, structure=series(name), age=0.0, like=None) for name in working}

    def _component_states(self, total: Array) -> States:
        down = dict.fromkeys(self.structure.components, Prob.from_p(np.ones(len(total))))
        return down | {name: life._from_new(total).prob for name, life in self._parts.items()}

    @cached_property
    def _of_components(self) -> SystemProbability:
        return SystemProbability(self.structure, [])

    def averaged(self, values: Array) -> Array:
        """Those lives are means over the profiles already."""
        return values

    # Hazard and importance.

    @quiet
    def cause_densities(self, total: Array) -> tuple[Array, Outcome]:
        outcome, names = self._from_new(total), self.blocks.names
        rows = np.zeros((len(names), len(total)))
        for account, weights in self._posterior:
            ends = np.tile([outcome.failed < 0.5, outcome.failed >= 0.5], len(weights)).astype(float)
            critical = self.system.critical(account.windows(total), ends)
            for row, name in zip(rows, names, strict=True):
                if not (life := account.lives[name]).down:
                    logs = life.log_density(life.age + total) - np.repeat(life.log_likelihood, len(total))
                    terms = np.where(critical[name] > 0, critical[name] * np.exp(logs), 0.0)
                    row += weights @ terms.reshape(-1, len(total))
        return rows, outcome

    @quiet
    def hazard(self, t: Array) -> Array:
        if not self.record.age:
            return super().hazard(t)
        densities, outcome = self.cause_densities(t + self.age)
        return np.where(outcome.working > math.exp(_LOG_LEAST), densities.sum(axis=0) / outcome.working, np.nan)

    @quiet
    def birnbaum(self, total: Array) -> Array:
        """The density of the system's failing through a component, over that of the component's failing. It has no
        meaning for one that has failed."""
        densities = self.cause_densities(total)[0]
        for row, name in zip(densities, self.blocks.names, strict=True):
            working = [account for account in self._accounts if not account.lives[name].down]
            own = np.exp(self._log_evidence(working, total, name) - self._log_likelihood)
            row[:] = np.where(own > 0, np.minimum(row / own, 1.0), np.nan)
        return densities

    # The span of the remaining life.

    @cached_property
    def active(self) -> list[str]:
        return [name for name in super().active if name not in self.record.failed]

    @quiet
    def log_landmarks(self, levels: Prob) -> Array:
        age, marks = self.record.age, [np.empty(0)]
        for law, factor in self._extremes:
            start = law._prob(np.array([age / factor]))
            reached = Prob.from_smaller(np.logaddexp(start.logp, start.logq + levels.logp), start.logq + levels.logq)
            marks.append(np.log(law._landmarks(reached) * factor - age))
        around = np.log(age) + _AROUND_THE_AGE
        found = np.minimum(np.hstack([around, *marks]), LOG_RANGE)
        return np.unique(found[found >= max(around[0], -LOG_RANGE)])

    def _log_quantiles(self, u: Prob) -> Array:
        """Only bounds on them, since the record can move a life to anywhere within its span."""
        return np.repeat([[self.edges[0]], [self.edges[-1]]], len(u), axis=1)

    def _can_outlast(self, time: float) -> bool:
        states = (account.windows(np.array([time])) for account, _ in self._posterior)
        return any(self.system.weakest_link(windows).working.any() for windows in states)

    @cached_property
    def immortal(self) -> bool:
        return self._can_outlast(math.inf)

    @cached_property
    def ever_failing(self) -> float:
        end = math.exp(LOG_RANGE)
        return float(self.outcome(np.array([end])).failed[0]) if self._can_outlast(end) else 1.0

    @cached_property
    def horizon(self) -> float:
        """A failure at an age beyond the data makes every answer an extrapolation."""
        seen = self.origin.horizon if self.origin else None
        if seen and any(age > seen[name] * self.scales.get(name, 1.0) for name, age in self.record.failed.items()):
            return 0.0
        return max(super().horizon - self.record.age, 0.0)

    @cached_property
    def onset(self) -> float:
        return super().onset - self.record.age


def _checked_failures(failed: Any, age: float, life: SystemLife) -> dict[str, float]:
    if not isinstance(failed, Mapping):
        raise DataError(f"failed must map components to their ages at failure, as {{'crank': 10000}}, not {failed!r}.")
    unit, found = life.origin.unit if life.origin else None, {}
    for name, given in failed.items():
        _checks.known(name, "component", life.model.components)
        what = f"The age at which {name} failed"
        found[name] = _checks.positive(one_age(given, what, unit), what)
        if found[name] > age:
            raise DataError(
                f"{name} cannot have failed at {found[name]:g} on a unit whose age is {age:g}. Give the age that the "
                "unit has reached, which is at least that of its latest failure."
            )
    return found


def given_record(life: SystemLife, age: float, failed: Any) -> LifeGivenRecord:
    """The remaining life of a unit of this age, of whose components just these have failed."""
    record = UnitRecord(age, _checked_failures(failed, age, life))
    works = {name: np.array([float(name not in record.failed)]) for name in life.structure.components}
    if not life.structure._weakest(works)[0]:
        down = [name for name in record.failed if name in works]
        others = [name for name in life.model.components if name not in record.failed]
        remedy = f"Ask for a system of the parts that still work, such as --system {others[0]}." if others else ""
        raise DataError(
            f"With {' and '.join(down)} failed, {life.structure} is down already and has no life left. {remedy}".strip()
        )
    same = {own.name: getattr(life, own.name) for own in fields(SystemLife) if own.name not in ("age", "like")}
    return LifeGivenRecord(**same, record=record)
