"""The probability that a system has failed, from its components' probabilities and their copulas."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from copulife._numerics import Array, Prob, quiet
from copulife.copulas import Copula, FactorCopula
from copulife.copulas.base import Group
from copulife.copulas.elliptical import Elliptical
from copulife.copulas.linked_frailty import LinkedFrailty
from copulife.copulas.mixtures import Conditional, LatentMixture
from copulife.systems.arrangement import arrange, layout_of
from copulife.systems.cases import SAMPLING_RTOL, Cases
from copulife.systems.diagram import Diagram
from copulife.systems.factor_layer import ROUGH_RTOL, FactorLayer, stages_of
from copulife.systems.link_slopes import link_slopes
from copulife.systems.segment import Segment
from copulife.systems.series import FrailSeries
from copulife.systems.structure import Structure

#: Each component's probability of having failed, as arrays of one length.
States = Mapping[str, Prob]
#: Beyond this many members of a correlation matrix, a band takes all their importances from one sample, instead of
#: from an integral conditioned on each.
_MOST_CONDITIONED = 5


class Outcome(NamedTuple):
    failed: Array
    working: Array
    #: The standard error of either; 0 unless quasi-Monte Carlo was needed.
    error: Array

    @property
    @quiet
    def prob(self) -> Prob:
        return Prob.from_smaller(np.log(self.failed), np.log(self.working))

    @property
    @quiet
    def cumulative_hazard(self) -> Array:
        return np.where(self.failed < 0.5, -np.log1p(-self.failed), -np.log(self.working))


class Integrators(NamedTuple):
    """The ways to integrate over a dependent group: by its latent variable, by cases, or on a grid of factors."""

    mixture: Callable[[Copula], LatentMixture | None] = lambda copula: copula._mixture()
    cases: type[Cases] = Cases
    factors: type[FactorLayer] = FactorLayer
    #: Whether a copula goes by cases even if it has a latent variable. A pair's are closed forms.
    by_cases: Callable[[Copula], bool] = lambda copula: (
        copula.dim <= 2 or (isinstance(copula, Elliptical) and copula._summed_by_cases)
    )


def within(groups: Sequence[Group], names: Sequence[str]) -> list[Group]:
    """The dependent groups, cut down to the given components."""
    result, wanted = [], set(names)
    for members, copula in groups:
        kept = [i for i, name in enumerate(members) if name in wanted]
        if len(kept) > 1 and not copula._independent:
            result.append(
                (tuple(members[i] for i in kept), copula._subset(kept) if len(kept) < len(members) else copula)
            )
    return result


def _rows(states: States, rows: Array) -> dict[str, Prob]:
    return {name: u[rows] for name, u in states.items()}


class _SweepLayer:
    """A segment of levels that holds at most one dependent group."""

    def __init__(self, segment: Segment, group: Group | None, rtol: float, ways: Integrators) -> None:
        self.segment = segment
        self.members = group[0] if group else ()
        self.inside = [segment.names.index(name) for name in self.members]
        self.outside = [level for level in range(len(segment.names)) if level not in self.inside]
        self.mixture: LatentMixture | None = None
        self._latest: tuple[States, tuple[Array, Array]] | None = None
        if group:
            latent = None if ways.by_cases(group[1]) else ways.mixture(group[1])
            self.mixture = latent or ways.cases(group[1], self.members, segment, rtol)
            self.mixture.rough = rtol > ROUGH_RTOL

    def _conditional(self, states: States, sweep: Callable[..., Array], *arrays: Array) -> Conditional:
        """`sweep(p, q, *arrays)` as a function of the members' chances alone."""
        fixed_p, fixed_q = self._outsiders(states)
        place = np.argsort(self.inside + self.outside)
        in_order = not self.outside and self.inside == sorted(self.inside)

        def given(rows: Array, p: Array, q: Array) -> Array:
            if self.outside:
                p, q = np.vstack([p, fixed_p[:, rows]]), np.vstack([q, fixed_q[:, rows]])
            return sweep(*((p, q) if in_order else (p[place], q[place])), *(array[:, rows] for array in arrays))

        return given

    def _outsiders(self, states: States) -> tuple[Array, Array]:
        own = [states[self.segment.names[level]] for level in self.outside]
        return np.array([u.p for u in own]), np.array([u.q for u in own])

    def mean(self, states: States, sweep: Callable[..., Array], *arrays: Array, slopes: bool = False) -> Array:
        """The mean of `sweep(p, q, *arrays)` over the group's latent variable."""
        if self.mixture is None:
            return sweep(*self._outsiders(states), *arrays)
        coordinates = [states[name] for name in self.members]
        return self.mixture.mean(coordinates, self._conditional(states, sweep, *arrays), slopes)

    @property
    def has_sampled_slopes(self) -> bool:
        return isinstance(self.mixture, Cases) and self.mixture.has_sampled_slopes

    def sampled_slopes(self, states: States, arrival: Array, values: Array) -> tuple[Array, Array]:
        """A band asks for both kinds in turn, at the same states."""

        def sweep(p: Array, q: Array, arrival: Array, values: Array) -> Array:
            return (arrival * self.segment.backward(p, q, values)).sum(axis=0, keepdims=True)

        assert isinstance(self.mixture, Cases)
        if self._latest is None or self._latest[0] is not states:
            function = self._conditional(states, sweep, arrival, values)
            self._latest = states, self.mixture.sampled_slopes([states[name] for name in self.members], function)
        return self._latest[1]

    def backward(self, states: States, values: Array) -> Array:
        return self.mean(states, self.segment.backward, values)

    def forward(self, states: States, arrival: Array) -> Array:
        return self.mean(states, self.segment.forward, arrival)

    def critical(self, states: States, arrival: Array, values: Array) -> Array:
        result = np.empty((len(self.segment.names), arrival.shape[1]))
        rough = self.mixture is not None and self.mixture.rough
        at_once = rough and self.has_sampled_slopes and len(self.members) > _MOST_CONDITIONED
        for levels, slopes in ((self.inside, True), (self.outside, False)):

            def sweep(*arrays: Array, levels: list[int] = levels) -> Array:
                return self.segment.critical(*arrays)[levels]

            if slopes and at_once:
                result[levels] = np.abs(self.sampled_slopes(states, arrival, values)[0])
            elif levels:
                result[levels] = self.mean(states, sweep, arrival, values, slopes=slopes)
        return result


def _layers(
    diagram: Diagram, groups: Sequence[Group], rtol: float, ways: Integrators
) -> Iterator[_SweepLayer | FactorLayer]:
    level = {name: i for i, name in enumerate(diagram.order)}
    start = 0
    for members, copula in sorted(groups, key=lambda group: level[group[0][0]]):
        first, stop = min(level[name] for name in members), max(level[name] for name in members) + 1
        if start < first:
            yield _SweepLayer(Segment(diagram, start, first), None, rtol, ways)
        if isinstance(copula, FactorCopula):
            factor_of = dict(zip(members, copula._tree.factor_of, strict=True))
            yield ways.factors(stages_of(diagram, first, stop, factor_of), members, copula, rtol)
        else:
            yield _SweepLayer(Segment(diagram, first, stop), (members, copula), rtol, ways)
        start = stop
    if start < len(level):
        yield _SweepLayer(Segment(diagram, start, len(level)), None, rtol, ways)


class SystemProbability:
    """Given its latent variable a group's members are independent, so the diagram is swept at quadrature nodes.

    Groups normally have segments of levels to themselves, and the cost adds over them. Where that order would
    make the diagram explode, the largest group is integrated outside all the rest.
    """

    _integrators = Integrators()

    def __init__(
        self,
        structure: Structure,
        groups: Sequence[Group],
        rtol: float = SAMPLING_RTOL,
        like: SystemProbability | None = None,
    ) -> None:
        """`like` lends its diagram, if that was built for the same groups of names."""
        dependent = within(groups, structure.components)
        self._structure, self._groups, self._rtol = structure, groups, rtol
        self._layouts = [layout_of(group) for group in dependent]
        self.diagram: Diagram
        self._outer: int | None
        if like and like._layouts == self._layouts:
            self.diagram, self._outer = like.diagram, like._outer
        else:
            self.diagram, self._outer = arrange(structure, dependent)
        # A subclass with integrators of its own conditions on more than the closed form knows.
        plain = self._integrators is SystemProbability._integrators
        self._series = FrailSeries.of(structure, dependent) if plain else None
        self._around = None if self._outer is None else dependent.pop(self._outer)
        self._inner = dependent
        self._sampled = [own for own in self._cases if own.sampled]

    @cached_property
    def _layers(self) -> list[_SweepLayer | FactorLayer]:
        return list(_layers(self.diagram, self._inner, self._rtol, self._integrators))

    @property
    def _cases(self) -> list[Cases]:
        """A series in closed form has none, and is spared its layers."""
        layers = [] if self._series else self._layers
        return [own.mixture for own in layers if isinstance(own, _SweepLayer) and isinstance(own.mixture, Cases)]

    @property
    def sampled(self) -> bool:
        return bool(self._sampled)

    @property
    def has_general_matrix(self) -> bool:
        """Whether three or more members have a correlation matrix without one factor, which is mostly sampled."""
        copulas = [own.copula for own in self._cases]
        return any(isinstance(c, Elliptical) and c.dim > 2 and c._mixture() is None for c in copulas)

    @property
    def clustered(self) -> bool:
        """Whether a factor copula has clusters, which keeps its digits only down to 1e-26."""
        return any(layout.factor_of for layout in self._layouts)

    @property
    def slow_in_tails(self) -> bool:
        """Whether clusters are integrated finely, at a cost that grows as the square of the depth in a tail."""
        return self.clustered and any(isinstance(own, FactorLayer) and own.accuracy.checked for own in self._layers)

    def _values(self, states: States, ends: Array, first: int = 0) -> list[Array]:
        """The values at the entries of each layer from `first` on, and lastly `ends`: those of FAILED and WORKING."""
        values = [ends]
        for layer in reversed(self._layers[first:]):
            values.append(layer.backward(states, values[-1]))
        return values[::-1]

    def _between(self, states: States, ends: Array) -> Iterator[tuple[_SweepLayer | FactorLayer, Array, Array]]:
        """Each layer, with the chances of arriving at its entries and the values at its exits."""
        arrival = np.ones((1, ends.shape[1]))
        for layer, values in zip(self._layers, self._values(states, ends, first=1), strict=True):
            yield layer, arrival, values
            if layer is not self._layers[-1]:
                arrival = layer.forward(states, arrival)

    def _critical(self, states: States, ends: Array) -> Array:
        return np.vstack([layer.critical(states, *sides) for layer, *sides in self._between(states, ends)])

    def _outer_mean(
        self, states: States, ends: Array, function: Callable[[States, Array], Array], slopes: bool = False
    ) -> Array:
        if self._around is None:
            return function(states, ends)
        members, mixture = self._around[0], self._integrators.mixture(self._around[1])
        assert mixture is not None

        def given(rows: Array, p: Array, q: Array) -> Array:
            inner = {name: Prob(np.log(p[i]), np.log(q[i])) for i, name in enumerate(members)}
            return function(_rows(states, rows) | inner, ends[:, rows])

        return mixture.mean([states[name] for name in members], given, slopes)

    def _mass(self, states: States, ends: Array) -> tuple[Array, Array]:
        value = self._outer_mean(states, ends, lambda s, e: self._values(s, e)[0])[0]
        errors = [m.error.max() if self._around else m.error for m in self._sampled]
        return value, value * np.sqrt(sum(np.square(error) for error in errors))

    def _chance(self, states: States, of_failure: Array) -> tuple[Array, Array]:
        value, error = self._mass(states, np.array([of_failure, ~of_failure], dtype=float))
        return np.minimum(value, 1.0), error

    def _mostly_working(self, states: States) -> Array:
        return self.weakest_link(states).failed < 0.5

    @quiet
    def outcome(self, states: States) -> Outcome:
        """The smaller of the two probabilities is summed, and the larger is its complement."""
        if self._series:
            log_working = self._series.log_reliability(states)
            return Outcome(-np.expm1(log_working), np.exp(log_working), np.zeros_like(log_working))
        of_failure = self._mostly_working(states)
        if not len(of_failure):
            return Outcome(*np.empty((3, 0)))
        value, error = self._chance(states, of_failure)
        wrong = value > 0.9
        if wrong.any():
            of_failure = of_failure ^ wrong
            value[wrong], error[wrong] = self._chance(_rows(states, wrong), of_failure[wrong])
        return Outcome(np.where(of_failure, value, 1 - value), np.where(of_failure, 1 - value, value), error)

    @quiet
    def birnbaum(self, states: States, failed: Array) -> dict[str, Array]:
        """The derivative of the system's unreliability `failed` by each component's, with the copulas held
        fixed: the chance that the system's state turns on a component, given that it fails just then."""
        if self._series:
            return self._series.birnbaum(states)
        ends = np.array([failed < 0.5, failed >= 0.5], dtype=float)
        return dict(zip(self.diagram.order, np.minimum(self._critical_masses(states, ends), 1.0), strict=True))

    def _critical_masses(self, states: States, ends: Array) -> Array:
        order = self.diagram.order
        result = self._outer_mean(states, ends, self._critical)
        if self._around:
            levels = [order.index(name) for name in self._around[0]]
            result[levels] = self._outer_mean(states, ends, lambda s, e: self._critical(s, e)[levels], slopes=True)
        return result

    @quiet
    def copula_slopes(self, position: int, states: States, failed: Array) -> Array | None:
        """The derivatives of the unreliability `failed` by the first free parameters of the group at `position`,
        as many as one sweep gives: all of a factor copula's, or the correlations of a sampled matrix. The shape is
        (parameters, rows). None if a sweep gives none."""
        members, copula = self._groups[position]
        if isinstance(copula, LinkedFrailty):
            return link_slopes(copula, members, lambda other: self._under(position, other), states, failed)
        own = next((layer for layer in self._layers if layer.members and layer.members[0] in members), None)
        if own is None or self._around:
            return None
        if isinstance(own, _SweepLayer) and not (own.has_sampled_slopes and np.ndim(copula.tau)):
            return None
        ends = np.array([failed < 0.5, failed >= 0.5], dtype=float)
        sides = next(sides for layer, *sides in self._between(states, ends) if layer is own)
        kept = [members.index(name) for name in own.members]
        if isinstance(own, FactorLayer):
            assert isinstance(copula, FactorCopula)
            result = np.zeros((len(copula._free), len(failed)))
            result[copula._places_in_subset(kept)] = own.parameter_slopes(states, *sides)
        else:
            assert isinstance(copula, Elliptical)
            chain = copula._matrix_by_free[:, kept][:, :, kept]
            result = np.einsum("pij,rij->pr", chain, own.sampled_slopes(states, *sides)[1])
        return np.where(failed < 0.5, result, -result)

    def _under(self, position: int, copula: Copula) -> SystemProbability:
        """The same system with another copula for one group."""
        groups = [(members, copula if k == position else own) for k, (members, own) in enumerate(self._groups)]
        return SystemProbability(self._structure, groups, self._rtol, self)

    def weakest_link(self, states: States) -> Outcome:
        """Under perfect dependence: the best path's worst component."""
        working = self._structure._weakest({name: u.q for name, u in states.items()})
        failed = -self._structure._weakest({name: -u.p for name, u in states.items()})
        return Outcome(failed, working, np.zeros_like(failed))

    def bounds(self, states: States) -> tuple[Array, Array]:
        """Limits on the reliability under any dependence: Boole's inequality on the best path and cut."""
        ordered = [states[name] for name in self.diagram.order]
        ends = np.repeat([[np.inf], [0.0]], len(ordered[0]), axis=1)
        path = self.diagram.fold([u.p for u in ordered], ends, lambda p, work, fail: np.minimum(p + work, fail))
        cut = self.diagram.fold([u.q for u in ordered], ends[::-1], lambda q, work, fail: np.minimum(q + fail, work))
        return np.maximum(1 - path, 0.0), np.minimum(cut, 1.0)
