"""The table of parameters, tau and tail coefficients with their intervals."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulife._intervals import Confidence
from copulife._numerics import Array
from copulife.copulas import Copula, Independence
from copulife.copulas.correlation import by_pair
from copulife.fitting.candidates import LARGEST_MATRIX
from copulife.model import JointModel, parameters

_MEASURES = ("tau", "lower_tail", "upper_tail")


def _values(part: Any) -> Array:
    """A part's parameters and, for a copula, its measures of dependence."""
    values = [parameters.values_of(part)]
    if isinstance(part, Copula) and part.dim > 1:
        shape = np.shape(part.tau)
        values += [by_pair(np.broadcast_to(getattr(part, name), shape)) for name in _MEASURES]
    return np.hstack(values)


def _named_parts(model: JointModel) -> Iterator[tuple[Any, list[str]]]:
    groups = [()] * (len(model._parts) - len(model._groups)) + [members for members, _ in model._groups]
    for part, names, members in zip(model._parts, parameters.names(model), groups, strict=True):
        for measure in _MEASURES if isinstance(part, Copula) and part.dim > 1 else ():
            own = parameters.pair_names(measure, members) if np.ndim(part.tau) else [measure]  # type: ignore[union-attr]
            names = names + [parameters.group_prefix(model, members) + name for name in own]
        yield part, names


def estimates(model: JointModel) -> dict[str, float]:
    return {name: float(v) for part, names in _named_parts(model) for name, v in zip(names, _values(part), strict=True)}


def measures(model: JointModel) -> dict[str, float]:
    """Tau and the tail coefficients, both overall and by pair, so that they compare across families."""
    found = {}
    for members, copula in model._groups:
        prefix = parameters.group_prefix(model, members)
        for name in _MEASURES if copula.dim > 1 else ():
            values = by_pair(np.broadcast_to(getattr(copula, name), (copula.dim,) * 2))
            found[prefix + name] = float(values.mean())
            if 2 < copula.dim <= LARGEST_MATRIX:
                found.update(zip(parameters.pair_names(prefix + name, members), values.tolist(), strict=True))
    return found


def _range(name: str, part: Any) -> tuple[float, float]:
    stem = name.split("[")[0].rsplit(".", 1)[-1] if isinstance(part, Copula) else name.rsplit(".", 1)[-1]
    if stem == "theta" and hasattr(part, "_range"):
        return part._range.low, part._range.high
    ranges = {"mu": (-np.inf, np.inf), "df": (1.0, np.inf), "lower_tail": (0.0, 1.0), "upper_tail": (0.0, 1.0)}
    return ranges.get(stem, (-1.0, 1.0) if isinstance(part, Copula) else (0.0, np.inf))


def _analytic(part: Any, covariance: Array, reach: float) -> Array:
    """Standard errors and limits. Each limit is the quantity's value where it changes fastest on the confidence
    ellipsoid of the free parameters, so it stays in range, and stops at a boundary."""
    if isinstance(part, Copula) and np.ndim(part.tau):
        return _by_pair(part, covariance, reach)
    values = _values(part)
    result = np.array([np.zeros_like(values), values, values])
    if len(covariance):
        slopes = parameters.free_slopes(part, _values)
        result[0] = np.sqrt(np.maximum(np.einsum("ik,ij,jk->k", slopes, covariance, slopes), 0.0))
        # A tail coefficient can be flat at independence, and is then followed along the first parameter.
        slopes[0, ~slopes.any(axis=0)] = 1.0
        for k, slope in enumerate((slopes / np.abs(slopes).max(axis=0)).T):
            if (variance := slope @ covariance @ slope) > 0:
                move = covariance @ slope * reach / np.sqrt(variance)
                ends = [_values(parameters.moved(part, sign * move))[k] for sign in (-1, 1)]
                result[1:, k] = ends if reach < 0 else (min(*ends, values[k]), max(*ends, values[k]))
    return result


def _by_pair(copula: Copula, covariance: Array, reach: float) -> Array:
    """A correlation matrix's intervals are those of its pairs, each on Fisher's scale."""
    pairs = list(itertools.combinations(range(copula.dim), 2))
    chains = parameters.free_slopes(copula, lambda c: np.array([c._subset(pair)._free for pair in pairs])).transpose(
        1, 0, 2
    )
    found = np.stack(
        [
            _analytic(copula._subset(pair), chain.T @ covariance @ chain, reach)
            for pair, chain in zip(pairs, chains, strict=True)
        ],
        axis=-1,
    )
    names = (*copula._parameter_names, *_MEASURES)
    return np.hstack([found[:, k, : 1 if name == "df" else None] for k, name in enumerate(names)])


def table(
    model: JointModel, confidence: Confidence, replicates: Sequence[Mapping[str, float]], notes: Mapping[int, str]
) -> pd.DataFrame:
    """`replicates` are bootstrap estimates by name. `notes` are by position among the model's parts."""
    spread, rows = model._spread, {}
    blocks, failures = parameters.blocks(model), parameters.failures_behind(model)
    free = None if spread is None or spread.covariance is None else parameters.to_free_scale(model, spread.covariance)
    method = confidence.named(spread.method) if spread else "no interval: the likelihood is too flat"
    for position, (part, names) in enumerate(_named_parts(model)):
        values, own = _values(part), blocks[position]
        found = np.full((3, len(values)), np.nan)
        if spread and free is not None:
            found = _analytic(part, free[own, own], confidence.multiplier(failures[position]))
        for name, value, (se, low, high) in zip(names, values, found.T, strict=True):
            drawn = np.array([replicate[name] for replicate in replicates if name in replicate])
            # A parameter of a family that some replicates could not fit may have too few values left.
            if len(drawn) and (len(drawn) >= confidence.replicates_needed or len(drawn) == len(replicates)):
                se, (low, high) = drawn.std(ddof=1), confidence.percentiles(drawn)
            low, high = confidence.limits(low, high, *_range(name, part))
            note = notes.get(position, "")
            how = "; ".join(filter(None, (method, note)))
            if "assumed" in note or (isinstance(part, Independence) and len(drawn) < 2):
                se, low, high, how = (np.nan, np.nan, np.nan, note or "0 by the choice of independence, not estimated")
            rows[name] = (value, se, float(low), float(high), how)
    result = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "se", "ci_low", "ci_high", "method"])
    return result.rename_axis("parameter")
