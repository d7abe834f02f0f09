"""The probability of a system's state together with a unit's record.

The decision diagram has a level for every component on every path. So if each component's two chances are joint with
its record, as a `Window` has them, the usual sweep gives P(state and record). Only the integrals over a group's latent
variables differ from those of a new unit.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from copulife._numerics import Array, Prob, quiet
from copulife.copulas import Copula, Event, Side
from copulife.copulas.base import Group
from copulife.copulas.boxes import EllipticalBoxes, log_box
from copulife.copulas.elliptical import Elliptical, StudentT
from copulife.copulas.factor_grid import FactorGrid
from copulife.copulas.links import chances
from copulife.copulas.mixtures import Conditional, LatentMixture
from copulife.copulas.orthant import REPLICATES
from copulife.copulas.window import Window, chances_between
from copulife.systems.cases import SAMPLING_RTOL, Cases
from copulife.systems.factor_layer import FactorLayer
from copulife.systems.factor_sweep import Given
from copulife.systems.probability import Integrators, SystemProbability
from copulife.systems.structure import Structure, parallel, series

Windows = Mapping[str, Window]
#: The points of each replicate, round by round. A band's derivatives take one round, whose result is smooth.
_COUNTS, _ROUGH_COUNTS = (32, 256, 2048), (16,)
#: The points are not tilted, so the far upper tail converges slowly. A mass below this gets no more of them.
_FAR_TAIL = 1e-9
#: Student's factor and scale need a grid of ten thousand nodes or more. So many members have under a thousand cases,
#: which are cheaper to sample.
_MOST_STUDENT_BY_CASES = 10


def _windows(coordinates: Sequence[Prob]) -> list[Window]:
    return cast("list[Window]", list(coordinates))


class _WindowMixture(LatentMixture):
    """Each member is asked at both edges of its window, as two coordinates with the same link."""

    def __init__(self, mixture: LatentMixture) -> None:
        self.mixture = mixture

    def mean(self, coordinates: Sequence[Prob], function: Conditional, slopes: bool = False) -> Array:
        windows, size = _windows(coordinates), len(coordinates)
        factors = np.array([window.edges[2:] for window in windows]).swapaxes(0, 1)
        asked = [window.edges.low for window in windows] + [window.edges.high for window in windows]
        asked += [window.end for window in windows] if slopes else []

        def given(rows: Array, below: Array, above: Array) -> Array:
            low, high = ((below[k : k + size], above[k : k + size]) for k in (0, size))
            values = function(rows, *chances_between(low, high, factors[..., rows]))
            # A slope is wanted only at the window's end.
            return np.vstack([np.zeros((2 * size, len(rows))), values]) if slopes else values

        mixture = self.mixture.repeated(len(asked) // size)
        mixture.rough, mixture.differenced = self.rough, True
        return mixture.mean(asked, given, slopes)[2 * size if slopes else 0 :]


def _mixture(copula: Copula) -> LatentMixture | None:
    own = copula._mixture()
    return _WindowMixture(own) if own else None


def _by_cases(copula: Copula) -> bool:
    return copula.dim <= (_MOST_STUDENT_BY_CASES if isinstance(copula, StudentT) else 2)


class _WindowCases(Cases):
    """In a case, a member that the system does not ask about has still survived to the start of its window."""

    @property
    def has_sampled_slopes(self) -> bool:
        return False

    def _mean(self, coordinates: Sequence[Prob], values: Array, cases: Array, given: int | None) -> Array:
        windows = dict(enumerate(_windows(coordinates)))
        known: Event = {i: (Side.AT, w.end) for i, w in windows.items() if w.exact or i == given}
        others = {i: window for i, window in windows.items() if i not in known}
        failed = [i for i in known if i != given]
        possible = np.flatnonzero((cases[:, failed] >= 0).all(axis=1) & values.any(axis=(0, 1)))
        values, signs = values[..., possible], cases[possible][:, list(others)]
        if self.sampled and others:
            assert isinstance(self.copula, Elliptical)
            # Importances are shown to three digits, and there is one for each member.
            counts = _ROUGH_COUNTS if self.rough else _COUNTS if given is None else _COUNTS[:2]
            masses = self._sampled(EllipticalBoxes(self.copula, known, others), signs, values.sum(axis=0), counts)
        else:
            masses = np.reshape([self._mass(known, others, own) for own in signs], values.shape[:0:-1]).T
        return (values * masses).sum(axis=-1)

    def _mass(self, known: Event, others: dict[int, Window], signs: Array) -> Array:
        event, within = dict(known), {}
        for (i, window), sign in zip(others.items(), signs, strict=True):
            if sign > 0:
                within[i] = window
            else:
                event[i] = Side.ABOVE, window.end if sign else window.start
        return np.exp(log_box(self.copula, event, within) - sum(window.start.logq for window in others.values()))

    def _sampled(self, boxes: EllipticalBoxes, signs: Array, weights: Array, counts: Sequence[int]) -> Array:
        """Shape (rows, cases). Rows get more points until their weighted sum meets the tolerance."""
        masses, rows = np.zeros((*weights.shape, REPLICATES)), np.arange(len(weights))
        for count in counts:
            for case, own in enumerate(signs):
                if len(asked := rows[weights[rows, case] > 0]):
                    masses[asked, case] = np.nan_to_num(boxes.masses(own, asked, count, smooth=self.rough))
            sums = np.einsum("rc,rck->rk", weights, masses)
            relative = sums / sums.mean(axis=1, keepdims=True)
            self.error = np.nan_to_num(relative.std(axis=1, ddof=1)) / np.sqrt(REPLICATES)
            rows = np.flatnonzero((self.error > self.rtol) & (sums.mean(axis=1) > _FAR_TAIL))
        return masses.mean(axis=2)


class _WindowFactorLayer(FactorLayer):
    def _given(self, grid: FactorGrid, states: Mapping[str, Any]) -> tuple[dict[str, Prob], dict[str, Given]]:
        given = {name: Given(None, w.p[:, None], w.q[:, None]) for name, w in states.items()}
        for name, link, factor in zip(self.members, self.tree.links, self.tree.factor_of, strict=True):
            edges, nodes = states[name].edges, grid.rules[factor].nodes
            low, high = chances(link, edges.low, nodes), chances(link, edges.high, nodes)
            given[name] = Given(factor, *chances_between(low, high, np.array(edges[2:])[..., None]))
        return {name: window.end for name, window in states.items()}, given

    def _integrate(
        self, states: Mapping[str, Prob], function: Callable[..., tuple[Array, Array]], given_one: bool
    ) -> Array:
        """The grid must also reach as far as the record draws the factors, and two early failures draw them further
        than one."""
        windows = _windows([states[name] for name in self.members])
        points = [w.end for w in windows if w.exact or given_one]
        logs = [np.nan_to_num(np.minimum(u.logp, u.logq), neginf=0.0) for u in points]
        deepest = np.sort(np.reshape(logs, (-1, len(windows[0]))), axis=0)[:2].sum(axis=0)
        rarity = np.exp(np.maximum(deepest + np.min([w.start.logq for w in windows], axis=0), -600.0))

        def deeper(batch: Any, rows: Array) -> tuple[Array, Array]:
            outputs, sizes = function(batch, rows)
            return outputs, np.where(sizes > 0, np.maximum(np.minimum(sizes, 1.0) * rarity[rows], 1e-300), 0.0)

        return super()._integrate(states, deeper, given_one)


def _with_levels(structure: Structure, names: Sequence[str]) -> Structure:
    """The same system, whose diagram also passes through these components: by absorption, S or (S and x) is S."""
    outside = [name for name in names if name not in structure.components]
    if not outside:
        return structure
    return parallel(structure, Structure("series", (series(structure), *outside), len(outside) + 1))


class RecordProbability(SystemProbability):
    """Its masses are divided by the record's likelihood under independence, so they may exceed 1."""

    _integrators = Integrators(_mixture, _WindowCases, _WindowFactorLayer, _by_cases)

    def __init__(
        self,
        structure: Structure,
        groups: Sequence[Group],
        rtol: float = SAMPLING_RTOL,
        like: SystemProbability | None = None,
    ) -> None:
        """Every dependent component's record counts, whether or not it is in the system."""
        self._own = structure, [name for members, copula in groups if not copula._independent for name in members]
        lender = like if isinstance(like, RecordProbability) and like._own == self._own else None
        super().__init__(lender._structure if lender else _with_levels(*self._own), groups, rtol, lender)

    @quiet
    def mass(self, windows: Windows, ends: Array) -> tuple[Array, Array]:
        """The mass and its standard error. `ends` says by row whether a failed system counts, and a working one."""
        return self._mass(windows, ends)

    @quiet
    def critical(self, windows: Windows, ends: Array) -> dict[str, Array]:
        """For each component: given that it fails at the end of its window, the mass of the others' records with the
        system's state turning on it."""
        return dict(zip(self.diagram.order, self._critical_masses(windows, ends), strict=True))
