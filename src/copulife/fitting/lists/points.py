"""The ages at which each source's life is evaluated, and how those values add up to each unit's.

The sum over all sources is one function of age. It is tabulated on a grid and interpolated at each unit's end. A life
that ends elsewhere, as at a claim, corrects that: its source's value at the end is taken out, and its own is put in.
"""

import numpy as np
from scipy import sparse

from copulife import _work_limits
from copulife._numerics import Array
from copulife.fitting.lists.claims import ClaimList

#: Of the grid, in log age; and the nodes of each Lagrange polynomial. Up to a shape of 5 the error is under 1e-4.
_SPACING, _NODES = 0.1, 6
#: A source is evaluated on every unit if more than this share failed, since its load may then rise faster than any
#: power; or if at least so many claims lie within this standard deviation of log age, which is a shape of over 4.
_COMMON, _ENOUGH_FOR_A_SHAPE, _STEEP = 0.1, 5, 0.25


def _interpolation(ends: Array) -> tuple[Array, sparse.csr_array]:
    """The grid's log ages, and their weights for each end. An end of 0 has none."""
    rows = np.flatnonzero(ends > 0)
    place = np.log(ends[rows]) / _SPACING
    nodes = np.floor(place).astype(int)[:, None] + np.arange(_NODES) - (_NODES // 2 - 1)
    weights = np.ones(nodes.shape)
    for i in range(_NODES):
        for k in set(range(_NODES)) - {i}:
            weights[:, i] *= (place - nodes[:, k]) / (i - k)
    used, columns = np.unique(nodes, return_inverse=True)
    entries = weights.ravel(), (np.repeat(rows, _NODES), columns.ravel())
    return _SPACING * used, sparse.csr_array(entries, (len(ends), len(used)))


def _on_every_unit(claims: ClaimList, units: float) -> Array:
    """Whether the grid cannot serve each source. Covariates, too, give every unit a function of its own."""
    source, x, count = claims.claims.source, np.log(claims.claims.age), np.maximum(claims.failures, 1)
    mean, square = (np.bincount(source, claims.units * x**power, claims.sources) / count for power in (1, 2))
    steep = (count >= _ENOUGH_FOR_A_SHAPE) & (square - mean**2 < _STEEP**2)
    return np.asarray(steep | (count > _COMMON * units) | [bool(own) for own in claims.covariates])


class Points:
    """Each tabulated source has the grid's points, and all other points follow. Arrays have a value for each."""

    def __init__(self, claims: ClaimList, units: float) -> None:
        cells, size = claims.cells, claims.records.rows
        grid, self.at_ends = _interpolation(claims.ends)
        dense = _on_every_unit(claims, units)
        _work_limits.LIVES_WITH_COVARIATES.check(size * sum(map(bool, claims.covariates)))
        tabulated = np.flatnonzero(~dense)
        self._table = len(tabulated), len(grid)
        self.on_grid = len(tabulated) * len(grid)

        # After the grid come the claims, then the other lives that end early, then those of the dense sources.
        early = ~cells.failed & (cells.age > 0)
        own = [claims.claims[:3], tuple(values[early] for values in cells[:3])]
        for source in np.flatnonzero(dense).tolist():
            rows = np.setdiff1d(np.flatnonzero(claims.ends > 0), cells.row[cells.source == source], assume_unique=True)
            own.append((rows, np.full(len(rows), source), claims.ends[rows]))
        rows, sources, ages = map(np.concatenate, zip(*own, strict=True))
        self.source = np.append(np.repeat(tabulated, len(grid)), sources)
        self.log_age = np.append(np.tile(grid, len(tabulated)), np.log(ages))
        self.of_claims = slice(self.on_grid, self.on_grid + len(claims.claims.row))

        corrected = ~dense[cells.source]
        taken_out = self.at_ends[cells.row[corrected]].tocoo()
        table_row = np.searchsorted(tabulated, cells.source[corrected])[taken_out.row]
        places = (
            np.append(cells.row[corrected][taken_out.row], rows),
            np.append(table_row * len(grid) + taken_out.col, self.on_grid + np.arange(len(rows))),
        )
        weights = np.append(-taken_out.data, np.ones(len(rows)))
        self.corrections = sparse.csr_array((weights, places), (size, len(self.source)))

        #: The covariates' terms, shape (most coefficients, points), less their `centres` over the claims.
        self.design = np.zeros((max(sum(len(c.names) for c in own) for own in claims.covariates), len(self.source)))
        self.centres = np.zeros((len(self.design), claims.sources))
        by_unit = claims.records.by_unit
        for source, covariates in enumerate(claims.covariates):
            if covariates:
                mine = np.flatnonzero(sources == source)
                terms = np.vstack([c.design(by_unit[c.key][rows[mine]]) / c.size for c in covariates])
                centre = terms[:, mine < len(claims.claims.row)].mean(axis=1) if claims.failures[source] else 0.0
                self.centres[: len(terms), source] = centre
                self.design[: len(terms), self.on_grid + mine] = terms - self.centres[: len(terms), [source]]

    def summed(self, values: Array) -> Array:
        """For each row, the sum over the sources."""
        table = values[: self.on_grid].reshape(self._table).sum(axis=0)
        return np.asarray(self.at_ends @ table + self.corrections @ values)

    def weights(self, of_rows: Array) -> Array:
        """The transpose of `summed`: the weight of each point in a weighted sum over the rows."""
        found = self.corrections.T @ of_rows
        found[: self.on_grid] += np.tile(self.at_ends.T @ of_rows, self._table[0])
        return np.asarray(found)

    def outer_products(self, slopes: sparse.csr_array, of_rows: Array) -> Array:
        """J' diag(of_rows) J, where J is `summed` of each column of `slopes`. The dense J is never formed: it is the
        table's part, whose rank is the grid's size, plus the sparse corrections."""
        count, size = self._table
        nodes = np.tile(np.arange(size), count), np.arange(self.on_grid)
        table = (sparse.csr_array((np.ones(self.on_grid), nodes), (size, len(self.source))) @ slopes).toarray()
        own, weighted = self.corrections @ slopes, self.at_ends.multiply(of_rows[:, None]).T
        mixed = table.T @ (weighted @ own).toarray()
        of_table = table.T @ (weighted @ self.at_ends).toarray() @ table
        return np.asarray(of_table + mixed + mixed.T + (own.multiply(of_rows[:, None]).T @ own).toarray())
