"""A model's parameters by name, and the passage between them and the free scale on which they are fitted."""

import itertools
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from copulife._numerics import Array
from copulife._numerics.newton import jacobian
from copulife.copulas import Copula
from copulife.copulas.correlation import by_pair
from copulife.margins import Margin
from copulife.model.joint import JointModel


def values_of(part: Margin | Copula) -> Array:
    return np.hstack([np.empty(0), *(by_pair(getattr(part, name)) for name in part._parameter_names)])


def pair_names(stem: str, members: tuple[str, ...]) -> list[str]:
    return [f"{stem}[{a},{b}]" for a, b in itertools.combinations(members, 2)]


def group_prefix(model: JointModel, members: tuple[str, ...]) -> str:
    return "+".join(members) + "." if len(model._groups) > 1 else ""


def names(model: JointModel) -> list[list[str]]:
    """Parameter names for each of the model's parts. One dependence parameter is always called theta."""
    result = [
        [f"{name}.{p}" for p in law._parameter_names] for name, law in model._laws.items() if isinstance(law, Margin)
    ]
    for members, copula in model._groups:
        own: list[str] = []
        for name in copula._parameter_names:
            own += pair_names(name, members) if np.ndim(getattr(copula, name)) else ["theta" if name == "rho" else name]
        result.append([group_prefix(model, members) + name for name in own])
    return result


def blocks(model: JointModel) -> list[slice]:
    """Each part's place in a covariance matrix."""
    return [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *(len(part._free) for part in model._parts)]))]


def failures_behind(model: JointModel) -> Array:
    """The failures on which each part rests."""
    counts = (model._spread.failures if model._spread else None) or dict.fromkeys(model.components, 10**12)
    margins = [counts[name] for name, law in model._laws.items() if isinstance(law, Margin)]
    return np.array([*margins, *(min(counts[name] for name in members) for members, _ in model._groups)], dtype=float)


def steps_of(part: Margin | Copula, size: float) -> Array:
    """Steps on the free scale that move the part by about `size` of its own spread."""
    return size * (part._free_scales if isinstance(part, Margin) else np.ones(len(part._free)))


def free_slopes(part: Any, function: Any, size: float = 1e-5) -> Array:
    """Derivatives of `function(part)` by the part's free parameters, on the first axis."""
    return jacobian(lambda free: function(part._with_free(free)), part._free, steps_of(part, size), part._free_bounds)


def moved(part: Any, move: Array) -> Any:
    """The part after a move on the free scale that stops at its bounds, and short of overflow."""
    if getattr(part, "_logarithmic", False):
        move = np.clip(move, -100.0, 100.0)
    return part._with_free(np.clip(part._free + move, *part._free_bounds))


def _jacobians(model: JointModel) -> list[Array]:
    return [free_slopes(part, values_of).T for part in model._parts if len(part._free)]


def from_free_scale(model: JointModel, covariance: Array) -> Array:
    slopes = block_diag(*_jacobians(model))
    natural = slopes @ covariance @ slopes.T
    return (natural + natural.T) / 2


def to_free_scale(model: JointModel, covariance: Array) -> Array:
    slopes = block_diag(*map(np.linalg.inv, _jacobians(model)))
    return slopes @ covariance @ slopes.T
