"""Correlation matrices: checking them, and coordinates in which every point is positive definite."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array
from copulife._numerics.differences import jacobian


def by_pair(value: ArrayLike) -> Array:
    """A matrix's entries above the diagonal, row by row. A single number stands as it is."""
    values = np.asarray(value)
    return values[np.triu_indices(len(values), 1)] if values.ndim else values


def labelled(rho: Any) -> tuple[ArrayLike, tuple[str, ...] | None]:
    """A DataFrame with its rows in the order of its columns, and its labels. Anything else has none."""
    if not hasattr(rho, "columns"):
        return rho, None
    rows, columns = ([str(label) for label in axis] for axis in (rho.index, rho.columns))
    positions = [str(i) for i in range(len(columns))]
    if len(rows) != len(columns) or rows == columns == positions:
        return rho, None
    if sorted(rows) != sorted(columns):
        if positions not in (rows, columns):
            raise DataError(
                f"The rows of the correlation matrix ({', '.join(rows)}) and its columns ({', '.join(columns)}) have "
                "different labels. Give both the same names."
            )
        # Only one axis was given labels, which then stand for both.
        rows = columns = rows if columns == positions else columns
    if len(set(columns)) < len(columns):
        raise DataError(f"The correlation matrix repeats a label ({', '.join(columns)}). Give each name once.")
    return _checks.numeric(rho, "rho")[[rows.index(label) for label in columns]], tuple(columns)


def validated(rho: ArrayLike, dim: int) -> Array:
    """The matrix for a common correlation in `dim` coordinates, or a checked copy of a given matrix."""
    values = _checks.numeric(rho, "rho")
    if values.ndim == 0:
        if not -1 / (dim - 1) < float(values) < 1:
            raise DataError(
                f"With dim={dim}, rho must lie strictly between {-1 / (dim - 1):.4g} and 1, not {values:g}."
            )
        matrix = np.full((dim, dim), values)
    else:
        if values.ndim != 2 or not values.shape[0] == values.shape[1] > 1 or dim not in (2, len(values)):
            raise DataError(f"rho must be a number or a square matrix of size dim, not of shape {values.shape}.")
        if not (np.abs(values - values.T) <= 1e-10).all() or not (np.abs(np.diag(values) - 1) <= 1e-10).all():
            raise DataError("A correlation matrix must be finite and symmetric, with 1 on its diagonal.")
        matrix = (values + values.T) / 2
        least = np.linalg.eigvalsh(matrix)[0]
        if least <= 1e-15:
            raise DataError(
                f"The correlation matrix is not positive definite (smallest eigenvalue {least:.3g}), so no "
                "variables have these correlations. Weaken the ones that contradict each other."
            )
    matrix.flat[:: len(matrix) + 1] = 1.0
    return matrix


def to_free(matrix: Array) -> Array:
    """The inverse hyperbolic tangents of the partial correlations of a canonical vine."""
    root = np.linalg.cholesky(matrix)
    left = np.sqrt(np.cumsum(root[:, ::-1] ** 2, axis=1)[:, ::-1])
    below = np.tril_indices(len(matrix), -1)
    return np.arctanh(root[below] / left[below])


def from_free(free: Array, dim: int) -> Array:
    partial, shrink = np.eye(dim), np.ones((dim, dim + 1))
    below = np.tril_indices(dim, -1)
    partial[below] = np.tanh(free)
    shrink[below[0], below[1] + 1] = 1 / np.cosh(free)
    root = partial * np.cumprod(shrink, axis=1)[:, :-1]
    return root @ root.T


def slopes_by_free(free: Array, dim: int) -> Array:
    """The matrix's derivatives, shape (parameters, dim, dim)."""
    return jacobian(lambda x: from_free(x, dim), free, 1e-6)


def shrunk(matrix: Array, least: float) -> Array:
    """The matrix moved towards the identity just far enough for its eigenvalues to reach `least`."""
    smallest = np.linalg.eigvalsh(matrix)[0]
    weight = (least - smallest) / (1 - smallest) if smallest < least else 0.0
    return (1 - weight) * matrix + weight * np.eye(len(matrix))


def one_factor(matrix: Array) -> Array | None:
    """Loadings l with rho_ij = l_i l_j and every |l| < 1, if there are any."""
    off = matrix - np.eye(len(matrix))
    i, j = np.unravel_index(np.argmax(np.abs(off)), off.shape)
    k = np.argmax(np.abs(off[i] * off[j]))
    square = off[i, j] * off[i, k] / off[j, k] if off[i, k] * off[j, k] else abs(off[i, j])
    if square <= 0:
        return None if off.any() else np.zeros(len(off))
    loadings = off[i] / np.sqrt(square)
    loadings[i] = np.sqrt(square)
    implied = np.outer(loadings, loadings) - np.diag(loadings**2)
    return loadings if np.abs(loadings).max() < 1 and np.abs(implied - off).max() < 1e-13 else None
