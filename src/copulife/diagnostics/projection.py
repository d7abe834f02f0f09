"""Goodness of fit for many components, without fitting the copula to every simulated fleet.

Let g hold the pairs' gaps between the records and the copula's CDF, and J their Jacobian by the parameters. To first
order, fitting again would move g within the span of J. The statistic is the squared length of the residual of g from
that span, |g|^2 - |Q'g|^2 for an orthonormal basis Q. It does not depend on the estimate to first order (Neyman's
C(alpha) construction), so fleets simulated at the estimate give its distribution.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from copulife import _switches
from copulife._errors import DataError
from copulife._numerics import Array, Prob, quiet
from copulife._numerics.differences import forward_jacobian
from copulife.copulas import Copula, Side
from copulife.copulas.factor_grid import Accuracy
from copulife.copulas.links import chances
from copulife.copulas.tree import COMMON
from copulife.data.records import Kind, Records
from copulife.diagnostics.cells import Cells, cell_masses, cells_of, gap, lines_of
from copulife.fitting.estimate import Estimate
from copulife.fitting.likelihood.column import Column
from copulife.fitting.sample import Sample
from copulife.fitting.simulate import replicator
from copulife.fitting.specification import Method

#: Many pairs can do with fewer cells each.
_CELLS = 20
_STEP = 1e-4
#: Cells hold a fortieth of the failures, and a CDF good to 1e-6 gives their masses to a thousandth.
_ACCURACY = Accuracy(step=2.0, margin=4.0, sizes=(1e6, 1e6), checked=False)


def suits_projection(chosen: Estimate, records: Records) -> bool:
    """Under truncation the margins cannot be fitted without the copula, so each replicate needs a whole fit anyway."""
    return not records.truncated and (len(chosen.sample.lives) > 3 or chosen.label.is_structured)


def _plain_cdf(copula: Copula, x: Array, y: Array) -> Array:
    """Each logarithm is taken once. On the edges of the square, every copula is x y."""
    cdf = np.outer(x, y)
    rows, columns = np.nonzero(np.outer((x > 0) & (x < 1), (y > 0) & (y < 1)))
    inside = copula._log_mass({0: (Side.BELOW, Prob.from_p(x)[rows]), 1: (Side.BELOW, Prob.from_p(y)[columns])})
    cdf[rows, columns] = np.exp(np.minimum(inside, 0.0))
    return cdf


@quiet
def pair_cdf(copula: Copula, x: Array, y: Array) -> Array:
    """A pair's CDF at every x with every y. A factor copula's is a matrix product over its quadrature nodes."""
    if (tree := copula._tree) is None:
        return _plain_cdf(copula, x, y)
    grid, factors = _ACCURACY.grid(tree, 10.0), tree.factor_of
    sides = zip(tree.links, (x, y), factors, strict=True)
    first, second = (chances(link, Prob.from_p(lines), grid.rules[f].nodes)[0] for link, lines, f in sides)
    if factors[0] == factors[1]:
        return (first * grid.weights(factors[0])) @ second.T
    # Each side is averaged over its cluster's factor, given the common one.
    first, second = (t if f == COMMON else t @ grid.kernel(f).T for t, f in zip((first, second), factors, strict=True))
    return (first * grid.weights(COMMON)) @ second.T


def _most_dependent(copula: Copula) -> list[int]:
    """The members of the pairs with the largest taus, so that twins stay together."""
    i, j = np.triu_indices(copula.dim, 1)
    order = np.argsort(-np.abs(np.broadcast_to(copula.tau, (copula.dim,) * 2)[i, j]), kind="stable")
    members = list(dict.fromkeys(np.column_stack([i, j])[order].ravel().tolist()))
    return sorted(members[: _switches.GOODNESS_COMPONENTS.limit])


def _interpolation(lines: Array, to: Array) -> Array:
    """The matrix of linear interpolation from values at `lines` to values at `to`."""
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
        self._pair_copulas = [copula._subset(pair) for pair in self.pairs]
        self.cdfs = [self._cdf(k, own) for k, own in enumerate(self._pair_copulas)]
        #: The partial derivatives of each CDF by its two coordinates, at the inner lines.
        self.partials = [
            [partial[1:-1, 1:-1] for partial in np.gradient(cdf, self.lines[i], self.lines[j])]
            for (i, j), cdf in zip(self.pairs, self.cdfs, strict=True)
        ]
        #: With these weights the sum of the squared gaps is a Cramér-von Mises statistic.
        self.scales = np.concatenate([np.sqrt(cell_masses(cdf) / len(records))[:-1, :-1].ravel() for cdf in self.cdfs])
        gaps = self._gaps(cells, self.cdfs)
        fitted = len(copula._free) > 0 and chosen.specification.tau is None
        self.basis = self._span_of_jacobian(copula, cells, gaps) if fitted else np.empty((len(gaps), 0))
        self.statistic = self._unexplained(gaps)
        margins = [fit.margin for fit in sample.margins(self.specification) if fit.margin]
        self.draw = replicator(records, copula, margins)

    def _span_of_jacobian(self, copula: Copula, cells: Sequence[Cells], gaps: Array) -> Array:
        """An orthonormal basis, shape (gaps, directions)."""

        def gaps_at(free: Array) -> Array:
            return self._gaps(cells, self._cdfs(copula._with_free(free)))

        jacobian = forward_jacobian(gaps_at, copula._free, _STEP, gaps)
        basis, singular_values, _ = np.linalg.svd(jacobian.T, full_matrices=False)
        # A direction in which the gaps move a thousand times less is one that the pairs do not identify.
        return basis[:, singular_values > 1e-3 * singular_values.max()]

    def _columns(self, sample: Sample) -> list[Column]:
        if not sample.records.failures.all() or not all(fit.margin for fit in sample.margins(self.specification)):
            raise DataError("A component has too few failures among these units, so the copula cannot be tested.")
        return sample.columns(self.specification)

    def _cells(self, columns: Sequence[Column]) -> list[Cells]:
        own = zip(columns, self.lines, self.stepped, strict=True)
        return [cells_of(column, lines_of(column, _CELLS) if stepped else lines) for column, lines, stepped in own]

    def _cdf(self, position: int, pair: Copula) -> Array:
        return pair_cdf(pair, *(self.lines[j] for j in self.pairs[position]))

    def _cdfs(self, moved: Copula) -> list[Array]:
        """A step in one parameter leaves most pairs as they were."""
        pairs = enumerate(map(moved._subset, self.pairs))
        return [self.cdfs[k] if own == self._pair_copulas[k] else self._cdf(k, own) for k, own in pairs]

    def _gaps(self, cells: Sequence[Cells], cdfs: Sequence[Array]) -> Array:
        """The CDFs are interpolated to the cells' lines. A gap is read at the nearest, since interpolation would
        smooth it."""
        there = [_interpolation(lines, own.lines) for lines, own in zip(self.lines, cells, strict=True)]
        back = [np.abs(own.lines[1:] - at[1:, None]).argmin(axis=1) for at, own in zip(self.lines, cells, strict=True)]
        found = []
        for (i, j), cdf, (by_first, by_second) in zip(self.pairs, cdfs, self.partials, strict=True):
            own = gap(cells[i], cells[j], cell_masses(there[i] @ cdf @ there[j].T))[back[i]][:, back[j]]
            # The empirical copula process: G(u, v) - C_u G(u, 1) - C_v G(1, v) takes out the margins' own gaps.
            found.append((own[:-1, :-1] - by_first * own[:-1, -1:] - by_second * own[-1:, :-1]).ravel())
        return np.concatenate(found) * self.scales

    def _unexplained(self, gaps: Array) -> float:
        return float(gaps @ gaps - np.sum((gaps @ self.basis) ** 2))

    def replicate(self, rng: np.random.Generator) -> float:
        return self._unexplained(self._gaps(self._cells(self._columns(Sample(self.draw(rng)))), self.cdfs))
