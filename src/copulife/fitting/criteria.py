"""Information criteria, and the table that ranks candidates by one."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from copulife._numerics import Array

TITLES = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}
CRITERIA = tuple(TITLES)
#: Candidates within this many points of the best have at least a twentieth of its weight.
PLAUSIBLE = 6.0

_T = TypeVar("_T")


def score(criterion: str, loglik: float, parameters: float, units: int) -> float:
    """For k parameters and n units, AIC = 2k - 2 loglik, BIC = k log n - 2 loglik, and
    AICc = AIC + 2k (k + 1) / (n - k - 1)."""
    if criterion == "bic":
        return math.log(units) * parameters - 2 * loglik
    aic = 2 * parameters - 2 * loglik
    if criterion == "aic":
        return aic
    spare = units - parameters - 1
    return aic + 2 * parameters * (parameters + 1) / spare if spare > 0 else math.inf


def differences(scores: Sequence[float]) -> Array:
    return np.array(scores) - min(filter(math.isfinite, scores), default=math.nan)


def order(scores: Sequence[float]) -> list[int]:
    """Best first. Equal scores keep their order, and failed candidates come last."""
    return sorted(range(len(scores)), key=lambda i: math.inf if math.isnan(scores[i]) else round(scores[i], 7))


def plausible(candidates: Sequence[_T], score_of: Callable[[_T], float]) -> list[tuple[_T, float]]:
    """The first candidate, and the others that the criterion cannot rule out beside it, with Akaike weights:
    exp(-gap / 2), scaled to a sum of 1."""
    best = score_of(candidates[0])
    gaps = [(c, score_of(c) - best) for c in candidates[1:]]
    kept = [(candidates[0], 1.0), *((c, math.exp(-max(gap, 0.0) / 2)) for c, gap in gaps if gap <= PLAUSIBLE)]
    total = sum(weight for _, weight in kept)
    return [(c, weight / total) for c, weight in kept]


def columns(criterion: str, logliks: Sequence[float], parameters: Sequence[float], units: int) -> dict[str, Array]:
    """AIC with its differences, the chosen criterion with its own, and the weights that the latter gives."""
    result = {"loglik": np.array(logliks)}
    for name in dict.fromkeys(["aic", criterion]):
        scores = [score(name, loglik, k, units) for loglik, k in zip(logliks, parameters, strict=True)]
        result[name], result[f"delta_{name}"] = np.array(scores), differences(scores)
    weights = np.exp(-result[f"delta_{criterion}"] / 2)
    return result | {"weight": weights / max(weights[weights > 0].sum(), 1.0)}
