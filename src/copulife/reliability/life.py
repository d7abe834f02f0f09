"""The life distribution of a system under one joint model."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array, Prob, quiet
from copulife._numerics.quadrature import order_for
from copulife.data.rate_power import OWN_RATE
from copulife.margins import Law
from copulife.model.conditions import Conditions, Profiles
from copulife.model.ensemble import Origin
from copulife.model.plain import PlainModel
from copulife.reliability.blocks import Blocks
from copulife.reliability.mean_life import mean_life
from copulife.reliability.time_scale import RateNodes, TimeScale
from copulife.systems import Outcome, States, Structure, SystemProbability
from copulife.systems.cases import SAMPLING_RTOL

#: Normal scores at whose component quantiles integrals over time are cut into panels.
_SCORES = np.array([-8.5, -5, -3, -1.5, 0, 1.5, 3, 5, 7, 10, 16, 24, 33])
#: Panels are halved where they need it, so more to start with would only cost time.
_MOST_PANELS = 18
#: Logarithms of time stay within floating point, with room for a factor on life.
LOG_RANGE = 650.0
#: The sampling error that a confidence limit can bear.
_ROUGH_RTOL = 0.02
#: Reliabilities below these are too near underflow to condition on, and to divide a density by.
_LEAST_SURVIVAL, _LEAST_DIVISOR = 1e-280, 1e-290
#: Over less than this share of the age, F(age + t) - F(age) loses five digits, and the hazard is all but constant.
_SHORT_TIME = 1e-5


@dataclass(frozen=True, eq=False)
class SystemLife:
    """A time `t` counts from `age`, which the system is known to have survived. A `total` counts from new."""

    structure: Structure
    model: PlainModel
    origin: Origin | None = None
    #: Factors on component lives; infinite for a mode that is removed.
    scales: Mapping[str, float] = field(default_factory=dict)
    age: float = 0.0
    #: Every measure is the mean over the profiles of these conditions.
    conditions: Conditions = field(default_factory=Conditions)
    #: Each of those profiles comes at every factor of the time scale.
    time_scale: TimeScale = field(default_factory=TimeScale)
    rtol: float = SAMPLING_RTOL
    #: The same structure under another model, whose decision diagram is reused.
    like: SystemProbability | None = None
    #: Whether the delta method can take its gradient from one sweep, by the components' importances.
    has_gradient = True

    @property
    def elapsed(self) -> float:
        """The age from new at which the times start."""
        return self.age

    @property
    def possible(self) -> bool:
        """Whether the model allows what is taken as known of the unit."""
        return True

    @property
    def known(self) -> str:
        """That knowledge in words; empty for a new unit."""
        return f"survival to {self.elapsed:g}" if self.age else ""

    def check(self) -> None:
        """Refuse knowledge that the model rules out."""
        _ = self.at_age

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.structure, self.model, self.scales)

    @cached_property
    def system(self) -> SystemProbability:
        structure, like = self.blocks.structure, self.like
        return SystemProbability(
            structure, self.model._groups, self.rtol, like if like and like._structure == structure else None
        )

    @cached_property
    def _of_components(self) -> SystemProbability:
        """For the figures that need only each component's own probability of failure."""
        return SystemProbability(self.structure, []) if self.blocks.shocks_on else self.system

    def _component_states(self, total: Array) -> States:
        return self.blocks.of_components(self.states(total))

    def under(self, model: PlainModel, rough: bool = False) -> SystemLife:
        """The same system under another model. `rough` integrates only as finely as a confidence limit needs."""
        return dataclasses.replace(self, model=model, rtol=_ROUGH_RTOL if rough else self.rtol, like=self.system)

    @cached_property
    def independent(self) -> SystemLife:
        model, scales = self.blocks.without_dependence()
        return dataclasses.replace(self.under(model), scales=scales)

    @cached_property
    def active(self) -> list[str]:
        return [name for name, factor in self.blocks.scales.items() if factor < math.inf]

    def baseline(self, name: str, law: Law | None = None) -> tuple[Law, Array]:
        """A component's distribution, or that of a `law` in its place, and the factor on its life in each profile."""
        return self.in_profiles(law or self.blocks.laws[name], self.blocks.scales[name])

    @cached_property
    def _nodes(self) -> RateNodes:
        return self.time_scale.nodes(self.model)

    @cached_property
    def profiles(self) -> Profiles:
        """Each of the conditions' profiles at each usage rate in turn."""
        given, nodes = self.conditions.profiles, self._nodes
        by_unit = {key: np.repeat(values, len(nodes.weights)) for key, values in given.by_unit.items()}
        rates = {} if nodes.rates is None else {OWN_RATE: np.tile(nodes.rates, len(given))}
        return Profiles(by_unit | rates, np.outer(given.weights, nodes.weights).ravel())

    def in_profiles(self, law: Law, scale: float) -> tuple[Law, Array]:
        baseline, factors = law._for_units(self.profiles.by_unit)
        return baseline, factors * scale * np.tile(self._nodes.factors, len(self.conditions.profiles))

    @property
    def weights(self) -> Array:
        """Of the profiles."""
        return self.profiles.weights

    def state(self, name: str, total: Array, law: Law | None = None) -> Prob:
        """A component's probability of having failed, at each time in each profile in turn."""
        baseline, factors = self.baseline(name, law)
        if name not in self.active:
            return baseline._prob(np.full(len(factors) * len(total), -np.inf))
        return baseline._prob((total / factors[:, None]).ravel())

    def states(self, total: Array) -> States:
        return {name: self.state(name, total) for name in self.blocks.names}

    def averaged(self, values: Array) -> Array:
        """The mean over the profiles, which lie along the last axis as in `state`."""
        weights = self.weights
        return values if len(weights) == 1 else weights @ values.reshape(*values.shape[:-1], len(weights), -1)

    def mean_outcome(self, outcome: Outcome) -> Outcome:
        return Outcome(*(np.minimum(self.averaged(part), 1.0) for part in outcome))

    def _from_new(self, total: Array) -> Outcome:
        return self.mean_outcome(self.system.outcome(self.states(total)))

    @cached_property
    def at_age(self) -> Outcome:
        if not self.age:
            return Outcome(np.zeros(1), np.ones(1), np.zeros(1))
        outcome = self._from_new(np.array([self.age]))
        if not outcome.working[0] > _LEAST_SURVIVAL:
            raise DataError(f"Under this model no system survives to {self.age:g}. Give a smaller age.")
        return outcome

    @quiet
    def conditioned(self, outcome: Outcome, start: Outcome) -> Outcome:
        """Given survival to `start`: R / R0, and (F - F0) / R0 while F is the smaller tail and so has the digits."""
        working = np.minimum(outcome.working / start.working, 1.0)
        since = np.maximum(outcome.failed - start.failed, 0.0) / start.working
        failed = np.where(outcome.failed < 0.5, since, 1 - working)
        return Outcome(failed, working, np.hypot(outcome.error, start.error) / start.working)

    def outcome(self, t: Array) -> Outcome:
        outcome = self._from_new(t + self.age)
        if not self.age:
            return outcome
        outcome = self.conditioned(outcome, self.at_age)
        short = (t > 0) & (t < _SHORT_TIME * self.age)
        if short.any():
            # The midpoint rule for the cumulative hazard.
            outcome.failed[short] = -np.expm1(-self.hazard(t[short] / 2) * t[short])
        return outcome

    def monotone(self, t: Array) -> Outcome:
        """The outcome with any reversal within the numerical error levelled out."""
        times, index = np.unique(t, return_inverse=True)
        failed, working, error = self.outcome(times)
        return Outcome(np.maximum.accumulate(failed)[index], np.minimum.accumulate(working)[index], error[index])

    def weakest_link(self, t: Array) -> Outcome:
        def from_new(total: Array) -> Outcome:
            return self.mean_outcome(self._of_components.weakest_link(self._component_states(total)))

        return self.conditioned(from_new(t + self.age), from_new(np.array([self.age]))) if self.age else from_new(t)

    def bounds(self, t: Array) -> tuple[Array, Array]:
        """On the reliability under any dependence (Frechet bounds)."""
        low, high = map(self.averaged, self._of_components.bounds(self._component_states(t + self.age)))
        if self.age:
            least, most = map(self.averaged, self._of_components.bounds(self._component_states(np.array([self.age]))))
            low, high = np.minimum(low / most, 1.0), np.minimum(high / np.maximum(least, 1e-300), 1.0)
        return low, high

    def critical(self, states: States) -> tuple[dict[str, Array], Outcome]:
        """Birnbaum importance and the outcome, in each profile."""
        outcome = self.system.outcome(states)
        return self.system.birnbaum(states, outcome.failed), outcome

    @quiet
    def _density(self, name: str, total: Array) -> Array:
        baseline, factors = self.baseline(name)
        return np.exp(baseline._log_pdf((total / factors[:, None]).ravel())) / np.repeat(factors, len(total))

    @quiet
    def by_auxiliary(self, auxiliary: str, total: Array, critical: Mapping[str, Array]) -> Array:
        """The unreliability's derivatives in each profile by the free parameters of one auxiliary part of the model.

        A part acts through the units' rates. If a life goes as the rate r to the power p, dF / d log r = -p t f(t).
        """
        part, found = self.model._auxiliary[auxiliary], np.zeros(len(self.weights) * len(total))
        gradient = part._log_rate_gradient(self._nodes.scores)
        if gradient is None:
            return np.zeros((len(part._free), len(found)))
        for name in self.active:
            if power := self.time_scale.rate_power + getattr(self.blocks.laws[name], "_rate_power", 0.0):
                found -= power * critical[name] * self._density(name, total)
        by_rate = np.nan_to_num(found * np.tile(total, len(self.weights)), nan=0.0, posinf=0.0, neginf=0.0)
        return by_rate * np.repeat(np.tile(gradient, len(self.conditions.profiles)), len(total), axis=1)

    @quiet
    def birnbaum(self, total: Array) -> Array:
        """Birnbaum importance, shape (components, times). It is conditional on the component's failing just then, so
        each profile is weighted by its density. Where the component cannot fail just then, it is NaN."""
        states = self.states(total)
        critical, rows = self.critical(states)[0], []
        for name, u in states.items():
            weights = np.isfinite(u.logp + u.logq) * 1.0
            if len(self.weights) > 1 and name in self.active:
                weights = np.where(weights > 0, self._density(name, total), 0.0)
            rows.append(self.averaged(np.where(weights > 0, weights * critical[name], 0.0)) / self.averaged(weights))
        return np.array(rows)

    @quiet
    def cause_densities(self, total: Array) -> tuple[Array, Outcome]:
        """The cause-specific densities, shape (components, times): a component's density times its importance."""
        critical, outcome = self.critical(self.states(total))
        rows = np.zeros((len(self.blocks.names), len(total)))
        for row, name in zip(rows, self.blocks.names, strict=True):
            if name in self.active:
                row[:] = self.averaged(np.where(critical[name] > 0, self._density(name, total) * critical[name], 0.0))
        return rows, self.mean_outcome(outcome)

    @quiet
    def hazard(self, t: Array) -> Array:
        # At age 0 the hazard is a limit, so a very early age stands in. A factor copula's grid ends less far out.
        earliest = math.exp(self.edges[0]) * (1e4 if self.system.clustered else 1e-30)
        total = np.where(t + self.age == 0, earliest, t + self.age)
        densities, outcome = self.cause_densities(total)
        hazard = np.where(outcome.working > _LEAST_DIVISOR, densities.sum(axis=0) / outcome.working, np.nan)
        start = t + self.age == 0
        if start.any():
            # Near 0 the hazard is a power of age. Its limit is finite and above 0 only if it is flat over ten decades.
            trend = self.cause_densities(total[start][:1] * 1e10)[0].sum() / hazard[start][0]
            hazard[start] = 0.0 if trend > 1.001 else np.inf if trend < 0.999 else hazard[start]
        return hazard

    @cached_property
    def _extremes(self) -> list[tuple[Law, float]]:
        found = (self.baseline(name) for name in self.active if name not in self.blocks.at_zero)
        return [(law, factor) for law, factors in found for factor in sorted({factors.min(), factors.max()})]

    @quiet
    def _log_quantiles(self, u: Prob) -> Array:
        """A column per level, and a row for each active component in its shortest and its longest profile."""
        lives = [law._quantile(u) * factor for law, factor in self._extremes]
        return np.clip(np.log(np.maximum(np.reshape(lives, (-1, len(u))), 0.0)), -LOG_RANGE, LOG_RANGE)

    @quiet
    def log_landmarks(self, levels: Prob) -> Array:
        """The log ages, in order, at which any component or any part of a mixture reaches one of these levels."""
        ages = [law._landmarks(levels) * factor for law, factor in self._extremes]
        marks = np.unique(np.minimum(np.log(np.maximum(np.hstack([[], *ages]), 0.0)), LOG_RANGE))
        return marks[np.isfinite(marks) & (marks > -LOG_RANGE)]

    @cached_property
    def edges(self) -> Array:
        """Break points in log time that span every component's life."""
        marks = self.log_landmarks(Prob.from_z(_SCORES))
        if len(marks) < 2:
            return np.array([0.0, 1.0])
        marks = marks[np.unique(np.linspace(0, len(marks) - 1, _MOST_PANELS).round().astype(int))]
        # Two more panels go back to 1e-11 of the earliest mark, since the integrals start at age 0.
        return np.append(marks[0] - [25, 5], marks)

    @cached_property
    def immortal(self) -> bool:
        """Whether some systems never fail."""
        return bool(self.system.weakest_link(self.states(np.array([np.inf]))).working[0] > 0)

    @cached_property
    def ever_failing(self) -> float:
        """The share of the systems that fails at all, or at any age that floating point can hold."""
        end = np.exp([LOG_RANGE])
        return float(self.outcome(end).failed[0]) if self.weakest_link(end).working[0] > 0 else 1.0

    @cached_property
    def at_once(self) -> float:
        """The share of the systems that is dead on arrival."""
        return float(self._from_new(np.zeros(1)).failed[0]) if self.blocks.at_zero and not self.age else 0.0

    def spanning(self, shares: Array) -> Array:
        """The times by which these shares of all the failures after 0 have happened."""
        return self.quantiles(self.at_once + shares * (self.ever_failing - self.at_once))

    def quantiles(self, shares: Array) -> Array:
        """The times by which these shares have failed; NaN for a share that has failed before time 0, and infinite
        for one that never fails."""
        at_once = (shares <= self.at_once) & (self.at_once > 0)
        found, reached = np.where(at_once, 0.0, np.inf), ~at_once & (shares < self.ever_failing)
        if reached.any():
            found[reached] = self._roots(shares[reached])
        return found

    @quiet
    def _roots(self, shares: Array) -> Array:
        from scipy.optimize.elementwise import find_root

        start, count = self.at_age, len(self.active)
        failed, working = start.failed + shares * start.working, (1 - shares) * start.working

        def gap(x: Array, goal: Array) -> Array:
            """In log odds, which are nearly linear in log time. The arcsinh tames the far ends of the bracket."""
            outcome = self._from_new(np.exp(x))
            return np.arcsinh(np.clip(np.log(outcome.failed) - np.log(outcome.working), -800, 800) - goal)

        # The system fails between its first and last components, so Boole's inequality brackets the root.
        low = self._log_quantiles(Prob.from_p((failed - self.at_once) / count / 2)).min(axis=0)
        high = self._log_quantiles(Prob.from_p(working / count / 2).flipped).max(axis=0)
        tolerances = {"xatol": self.rtol / 10 if self.system.sampled else 1e-12, "xrtol": 0.0}
        found = find_root(gap, (low, high), args=(np.log(failed) - np.log(working),), tolerances=tolerances)
        return np.where(found.success, np.exp(found.x) - self.age, np.nan)

    @property
    def roughly_sampled(self) -> bool:
        return self.system.sampled and self.rtol > SAMPLING_RTOL

    @property
    def _integral_order(self) -> int:
        """Few nodes a panel, where each costs a rough quasi-Monte Carlo sample."""
        return order_for(self._integral_rtol if self.roughly_sampled else 0.0)

    @property
    def _integral_rtol(self) -> float:
        if self.system.sampled:
            # Four standard errors, so that the panels are not halved to follow the sampling noise.
            return 4 * self.rtol
        return 1e-8 if self.rtol <= SAMPLING_RTOL else 1e-4

    @cached_property
    def remaining_edges(self) -> Array:
        """Break points in the logarithm of the time since `age`."""
        if not self.age:
            return self.edges
        later = self.edges[self.edges > math.log(self.age) + 1]
        return np.concatenate([math.log(self.age) + np.array([-40, -20, -10, -6, -3, -1.5, 0, 1]), later])

    @quiet
    def mean(self) -> float:
        """The integral of the reliability over positive times."""
        if self.immortal or self.ever_failing < 1 - 1e-10:
            return math.inf
        rough = self.under(self.model, rough=True).outcome if not self.elapsed and self.system.slow_in_tails else None
        return mean_life(self.outcome, rough, self.remaining_edges, self._integral_rtol, self._integral_order)

    @cached_property
    def horizon(self) -> float:
        """The time up to which every component of the system was observed; infinite for a model without data,
        and 0 under conditions that no unit had."""
        seen = self.origin.horizon if self.origin else None
        if seen and self.conditions.outside:
            return 0.0
        if not seen:
            return math.inf
        horizons = [seen[name] * self.blocks.scales[name] for name in self.active if name in seen]
        return min(horizons, default=math.inf) - self.age

    @cached_property
    def onset(self) -> float:
        """The time before which some left-truncated component of the system was hardly observed."""
        seen = self.origin.onset if self.origin else {}
        onsets = [seen[name] * self.scales.get(name, 1.0) for name in self.active if name in seen]
        return max(onsets, default=0.0) - self.age

    def extrapolated(self, t: Array) -> Array:
        return (t > self.horizon) | ((t > 0) & (t < self.onset))
