"""Draws from a copula with some coordinates given."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, Prob, log_sum
from copulife.copulas.frailty import Frailty

Known = Mapping[int, Prob]
#: Fixed nodes serve as a frailty's posterior if their mass is right to this relative error.
_ON_NODES = 1e-7
#: The posterior of the log frailty after k coordinates is about 1 / sqrt(k) wide. Its lower tail falls at least as
#: the exponential, so this span on either side of its centre holds all but 1e-13.
_SPAN = 30.0


def checked_given(given: Any, dim: int) -> Known:
    if not isinstance(given, Mapping):
        raise DataError(f"given must map coordinates to their values, as {{0: 0.2}} does, not {given!r}.")
    found = {}
    for index, value in given.items():
        if _checks.whole(index, "A coordinate in given", 0) >= dim:
            raise DataError(f"A coordinate in given must be from 0 to {dim - 1}, not {index}.")
        if not 0 < _checks.number(value, f"given[{index}]") < 1:
            raise DataError(f"A given coordinate must lie strictly between 0 and 1, but given[{index}] is {value}.")
        found[int(index)] = Prob.from_p([float(value)])
    return dict(sorted(found.items()))


def repeated(u: Prob, n: int) -> Prob:
    return u[np.zeros(n, dtype=int)]


def drawn_nodes(log_weights: Array, n: int, rng: np.random.Generator) -> Array:
    """The positions of `n` nodes, drawn by their weights.

    A quadrature rule's nodes can stand for a latent variable. What is then drawn given the node has the rule's
    approximation as its distribution, which is continuous and as accurate as the rule.
    """
    weights = np.exp(log_weights - log_weights.max())
    return rng.choice(len(weights), n, p=weights / weights.sum())


def log_frailties(
    frailty: Frailty, k: int, log_s: float, log_mass: float, n: int, rng: np.random.Generator
) -> Array | None:
    """Draws of log V given k coordinates whose generators add up to s, which weighs V by V^k exp(-V s). The mean of
    that weight is exp(`log_mass`). None where they are too extreme for the frailty's nodes."""
    centre = math.log(k) - log_s
    x, log_weights = frailty.rule(centre - _SPAN, centre + _SPAN, 1 / math.sqrt(k))
    log_weights = log_weights + k * x - np.exp(x + log_s)
    return x[drawn_nodes(log_weights, n, rng)] if abs(log_sum(log_weights) - log_mass) < _ON_NODES else None
