"""A model's parameters by name, and the passage between them and the free scale on which they are fitted."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from copulife._numerics import Array
from copulife._numerics.differences import jacobian
from copulife._value import Value, free_blocks
from copulife.copulas import Copula
from copulife.copulas.correlation import by_pair
from copulife.margins import Margin
from copulife.model.plain import PlainModel

_Part = TypeVar("_Part", bound=Value)
#: A move of this size in a logarithm is far beyond any interval that means something, and still short of overflow.
_LONGEST_MOVE = 100.0


def values_of(part: Value) -> Array:
    return np.hstack([np.empty(0), *(by_pair(value) for value in part._values)])


def group_prefix(model: PlainModel, members: tuple[str, ...]) -> str:
    return "+".join(members) + "." if len(model._groups) > 1 else ""


def names(model: PlainModel) -> list[list[str]]:
    """Parameter names for each of the model's parts."""
    result = [[f"{name}.{key}" for key in margin._parameter_names] for name, margin in model._own_margins.items()]
    for members, copula in model._groups:
        result.append([group_prefix(model, members) + name for name in copula._value_names(members)])
    return result + [[f"{name}.{key}" for key in part._parameter_names] for name, part in model._auxiliary.items()]


def flat_names(model: PlainModel) -> list[str]:
    return [name for part in names(model) for name in part]


def blocks(model: PlainModel) -> list[slice]:
    """Each part's place in a covariance matrix on the free scale."""
    return free_blocks(model._parts)


def failures_behind(model: PlainModel, failures: Mapping[str, int] | None) -> Array:
    """The failures on which each part rests, for its critical value: a margin's own, the fewest among a copula's
    components, and the most of any for an auxiliary part. Without counts, so many that the critical value is normal."""
    counts = failures or dict.fromkeys(model.components, 10**12)
    margins = [counts[name] for name in model._own_margins]
    copulas = [min(counts[name] for name in members) for members, _ in model._groups]
    auxiliary = [counts.get(name, max(counts.values())) for name in model._auxiliary]
    return np.array([*margins, *copulas, *auxiliary], dtype=float)


def free_gradient(part: _Part, function: Callable[[_Part], Array], step: float = 1e-5) -> Array:
    """Derivatives of `function(part)` by the part's free parameters, on the first axis."""
    steps = step * part._free_scales
    return jacobian(lambda free: function(part._with_free(free)), part._free, steps, part._free_bounds)


def moved(part: _Part, move: Array) -> _Part:
    """The part after a move on the free scale that stops at its bounds, and short of overflow."""
    if not isinstance(part, Margin) or part._logarithmic:
        move = np.clip(move, -_LONGEST_MOVE, _LONGEST_MOVE)
    return part._with_free(np.clip(part._free + move, *part._free_bounds))


def moved_model(model: PlainModel, move: Array) -> PlainModel:
    return model._with_parts([moved(part, move[own]) for part, own in zip(model._parts, blocks(model), strict=True)])


def _jacobian(part: Value) -> Array:
    return free_gradient(part, values_of).T


#: A correlation matrix's is slow, and many members of an ensemble share the matrix.
_kept_jacobian, _FEW = lru_cache(maxsize=8)(_jacobian), 10


def jacobians(parts: Sequence[Value]) -> list[Array]:
    """Of each part's parameters by its free ones."""
    return [(_kept_jacobian if len(part._free) > _FEW else _jacobian)(part) for part in parts if len(part._free)]


def _jacobians(model: PlainModel) -> list[Array]:
    """The diagonal blocks of G, the derivatives of the parameters as users see them by the free ones."""
    parts = [own for part in model._parts for own in (part._parameter_owners if isinstance(part, Copula) else [part])]
    return jacobians(parts)


def _transformed(covariance: Array, blocks: Sequence[Array]) -> Array:
    """G V G' for a block diagonal G. As a dense matrix, G would cost the cube of a long list's parameters."""
    chain = sparse.csr_array(block_diag(*blocks))
    return np.asarray((chain @ (chain @ covariance).T).T)


def from_free_scale(model: PlainModel, covariance: Array) -> Array:
    """G V G', by the delta method."""
    natural = _transformed(covariance, _jacobians(model))
    return (natural + natural.T) / 2


def to_free_scale(model: PlainModel, covariance: Array) -> Array:
    """The inverse of `from_free_scale`."""
    return _transformed(covariance, list(map(np.linalg.inv, _jacobians(model))))
