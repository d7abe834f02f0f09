"""Goodness of fit for many components, without fitting the copula to every simulated fleet.

Fitting again would move each pair's gap along the gap's derivatives by the parameters. The statistic is the part of
all the gaps that no such move explains. To first order that does not depend on the estimate (Neyman's C(alpha)
construction), so fleets simulated at the estimate give its distribution.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from copulife import _switches
from copulife._errors import DataError
from copulife._numerics import Array, Prob, quiet
from copulife.copulas import Copula, FactorCopula
from copulife.copulas.factor_grid import Accuracy
from copulife.copulas.links import chances
from copulife.copulas.tree import COMMON
from copulife.data.records import Kind, Records
from copulife.diagnostics.cells import Cells, cell_masses, cells_of, gap, lines_of
from copulife.diagnostics.replicas import FleetSimulator
from copulife.fitting.estimate import Estimate
from copulife.fitting.likelihood.column import Column
from copulife.fitting.sample import Sample
from copulife.fitting.specification import Method

#: Many pairs can do with fewer cells each.
_CELLS = 20
_STEP = 1e-4
#: Cells hold a fortieth of the failures, and a CDF good to 1e-6 gives their masses to a thousandth.
_ACCURACY = Accuracy(step=2.0, margin=4.0, sizes=(1e6, 1e6), checked=False)


def suits_projection(chosen: Estimate, records: Records) -> bool:
    """Under truncation the margins cannot be fitted without the copula, so there is nothing to spare."""
    return not records.truncated and (len(chosen.sample.lives) > 3 or chosen.label.is_structured)


@quiet
def pair_cdf(copula: Copula, x: Array, y: Array) -> Array:
    """A pair's CDF at every x with every y. A factor copula's is a product of tables."""
    if not isinstance(copula, FactorCopula):
        return copula.cdf(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1))
    grid, factors = _ACCURACY.grid(copula._tree, 10.0), copula._tree.factor_of
    sides = zip(copula.links, (x, y), factors, strict=True)
    first, second = (chances(link, Prob.from_p(lines), grid.rules[f].nodes)[0] for link, lines, f in sides)
    if factors[0] == factors[1]:
        return (first * grid.weights(factors[0])) @ second.T
    first, second = (t if f == COMMON else t @ grid.kernel(f).T for t, f in zip((first, second), factors, strict=True))
    return (first * grid.weights(COMMON)) @ second.T


def _most_dependent(copula: Copula) -> list[int]:
    """The members of the pairs with the largest taus, so that twins stay together."""
    i, j = np.triu_indices(copula.dim, 1)
    order = np.argsort(-np.abs(np.broadcast_to(copula.tau, (copula.dim,) * 2)[i, j]), kind="stable")
    return sorted(
        list(dict.fromkeys(np.column_stack([i, j])[order].ravel().tolist()))[: _switches.GOODNESS_COMPONENTS.limit]
    )


def _interpolation(lines: Array, to: Array) -> Array:
    """The matrix that takes values at `lines` to values at `to`."""
    place = np.interp(to, lines, np.arange(len(lines)))
    return np.maximum(1 - np.abs(place[:, None] - np.arange(len(lines))), 0.0)


class ProjectedTest:
    def __init__(self, chosen: Estimate, records: Records) -> None:
        """`records` have a row for each unit."""
        assert chosen.copula is not None
        kept = _most_dependent(chosen.copula)
        self.left_out = chosen.copula.dim - len(kept)
        copula = chosen.copula._subset(kept) if self.left_out else chosen.copula
        records = records.select([records.components[j] for j in kept])
        families = () if records.has_ranks else tuple(chosen.specification.margins[j] for j in kept)
        method = Method.RANKS if records.has_ranks else Method.IFM
        self.specification = chosen.specification.replace(margins=families, method=method, ties_as_intervals=True)
        self.pairs = list(itertools.combinations(range(len(kept)), 2))
        sample = Sample(records)
        columns = self._columns(sample)
        self.lines = [lines_of(column, _CELLS) for column in columns]
        #: Where failures lie in steps or intervals, a simulated fleet's lines must follow its own.
        self.stepped = [np.sum(c.kinds == Kind.INTERVAL) > np.sum(c.kinds == Kind.EXACT) / _CELLS for c in columns]
        cells = self._cells(columns)
        self.cdfs = self._cdfs(copula)
        #: Of each CDF by its two coordinates, at the inner lines.
        self.slopes = [
            [slope[1:-1, 1:-1] for slope in np.gradient(cdf, self.lines[i], self.lines[j])]
            for (i, j), cdf in zip(self.pairs, self.cdfs, strict=True)
        ]
        self.scales = np.concatenate([np.sqrt(cell_masses(cdf) / len(records))[:-1, :-1].ravel() for cdf in self.cdfs])
        gaps = self._gaps(cells, self.cdfs)
        moves = _STEP * np.eye(len(copula._free) if chosen.specification.tau is None else 0)
        slopes = [self._gaps(cells, self._cdfs(copula._with_free(copula._free + move))) - gaps for move in moves]
        axes, sizes, _ = np.linalg.svd(np.reshape(slopes, (-1, len(gaps))).T, full_matrices=False)
        # A direction in which the gaps move a thousand times less is one that the pairs do not fix.
        self.axes = axes[:, sizes > 1e-3 * sizes.max(initial=0.0)]
        self.statistic = self._unexplained(gaps)
        margins = [fit.margin for fit in sample.margins(self.specification) if fit.margin]
        self.simulator = FleetSimulator(records, copula, margins)

    def _columns(self, sample: Sample) -> list[Column]:
        if not sample.records.failures.all() or not all(fit.margin for fit in sample.margins(self.specification)):
            raise DataError("A component has too few failures among these units, so the copula cannot be tested.")
        return sample.columns(self.specification)

    def _cells(self, columns: Sequence[Column]) -> list[Cells]:
        own = zip(columns, self.lines, self.stepped, strict=True)
        return [cells_of(column, lines_of(column, _CELLS) if stepped else lines) for column, lines, stepped in own]

    def _cdfs(self, copula: Copula) -> list[Array]:
        return [pair_cdf(copula._subset((i, j)), self.lines[i], self.lines[j]) for i, j in self.pairs]

    def _gaps(self, cells: Sequence[Cells], cdfs: Sequence[Array]) -> Array:
        """The CDFs are interpolated to the cells' lines. A gap is read at the nearest, since interpolation would
        smooth it."""
        there = [_interpolation(lines, own.lines) for lines, own in zip(self.lines, cells, strict=True)]
        back = [np.abs(own.lines[1:] - at[1:, None]).argmin(axis=1) for at, own in zip(self.lines, cells, strict=True)]
        found = []
        for (i, j), cdf, (by_first, by_second) in zip(self.pairs, cdfs, self.slopes, strict=True):
            own = gap(cells[i], cells[j], cell_masses(there[i] @ cdf @ there[j].T))[back[i]][:, back[j]]
            # A margin's own gap only says where the lines fell among its ranks.
            found.append((own[:-1, :-1] - by_first * own[:-1, -1:] - by_second * own[-1:, :-1]).ravel())
        return np.concatenate(found) * self.scales

    def _unexplained(self, gaps: Array) -> float:
        return float(gaps @ gaps - np.sum((gaps @ self.axes) ** 2))

    def replicate(self, rng: np.random.Generator) -> float:
        return self._unexplained(self._gaps(self._cells(self._columns(Sample(self.simulator.draw(rng)))), self.cdfs))
