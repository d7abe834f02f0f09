"""The table of parameters, tau and tail coefficients with their intervals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulife._intervals import Confidence
from copulife._numerics import Array
from copulife._value import free_blocks
from copulife.copulas import Copula
from copulife.copulas.correlation import by_pair
from copulife.copulas.estimable import pair_names
from copulife.fitting.intervals.factor_pairs import pair_limits
from copulife.fitting.intervals.measures import MEASURES, AveragedMeasures, averaged_rows
from copulife.fitting.likelihood.pairwise import pair_copulas
from copulife.fitting.search.copula import CopulaEstimate
from copulife.fitting.search.status import Status
from copulife.model import parameters
from copulife.model.ensemble import Ensemble, Member
from copulife.model.plain import PlainModel


def _values(part: Any) -> Array:
    """A part's parameters and, for a copula, its measures of dependence."""
    values = [parameters.values_of(part)]
    if isinstance(part, Copula) and part.dim > 1:
        shape = np.shape(part.tau)
        values += [by_pair(np.broadcast_to(getattr(part, name), shape)) for name in MEASURES]
    return np.hstack(values)


def _named_parts(model: PlainModel) -> Iterator[tuple[Any, list[str]]]:
    """Each part with the names of its `_values`."""
    groups = dict(enumerate(model._groups, len(model._own_margins)))
    for position, (part, names) in enumerate(zip(model._parts, parameters.names(model), strict=True)):
        yield part, names + (_measure_names(model, *groups[position]) if position in groups else [])


def _measure_names(model: PlainModel, members: tuple[str, ...], copula: Copula) -> list[str]:
    if copula.dim < 2:
        return []
    stems = [parameters.group_prefix(model, members) + measure for measure in MEASURES]
    return [name for stem in stems for name in pair_names(stem, members)] if np.ndim(copula.tau) else stems


def estimates(model: PlainModel) -> dict[str, float]:
    return {name: float(v) for part, names in _named_parts(model) for name, v in zip(names, _values(part), strict=True)}


def measures(model: PlainModel, original: PlainModel) -> dict[str, float]:
    """Tau and the tail coefficients, both overall and by pair, so that they compare across families. They are given
    for the groups of the original model, since another may have found other groups."""
    found, place = {}, {name: i for i, name in enumerate(model.components)}

    def block(members: Sequence[str]) -> tuple[Array, ...]:
        positions = [place[member] for member in members]
        return np.ix_(positions, positions)

    for name in MEASURES:
        matrix = np.zeros((len(place),) * 2)
        for members, copula in model._groups:
            matrix[block(members)] = getattr(copula, name)
        for members, copula in (group for group in original._groups if len(group[0]) > 1):
            values = by_pair(matrix[block(members)])
            stem = parameters.group_prefix(original, members) + name
            found[stem] = float(values.mean())
            if np.ndim(copula.tau):
                found.update(zip(pair_names(stem, members), values.tolist(), strict=True))
    return found


def _range(name: str, part: Any) -> tuple[float, float]:
    """The quantity's whole range, whose end a one-sided interval leaves open."""
    if not isinstance(part, Copula):
        return next((p.low, p.high) for p in part._parameters if name.endswith(f".{p.name}"))
    ranges = {"tau": (-1.0, 1.0), "lower_tail": (0.0, 1.0), "upper_tail": (0.0, 1.0)}
    ranges |= {p.name: (p.low, p.high) for owner in part._parameter_owners[1::-1] for p in owner._parameters}
    # A name is like "a+b.theta[a]", and a correlation is called theta.
    return ranges.get(name.split("[")[0].rsplit(".", 1)[-1], (-1.0, 1.0))


def _analytic(part: Any, covariance: Array, critical: float) -> Array:
    """Standard errors by the delta method, and limits. For a quantity with the gradient g by the free parameters x,
    whose covariance is V, they are its values at x -+ critical V g / sqrt(g'Vg). There its linear approximation is most
    extreme on the confidence ellipsoid. So a limit stays in the quantity's range, and stops at a boundary."""
    if isinstance(part, Copula) and part._tree:
        return np.hstack([_of_links(part, covariance, critical), pair_limits(part._tree, covariance, critical)])
    if isinstance(part, Copula) and np.ndim(part.tau):
        return _by_pair(part, covariance, critical)
    if isinstance(part, Copula) and (typical := part._typical_pair):
        pair, jacobian = typical
        of_pair = _analytic(pair, jacobian @ covariance @ jacobian.T, critical)[:, len(pair._free) :]
        return np.hstack([_of_links(part, covariance, critical), of_pair])
    values = _values(part)
    result = np.array([np.zeros_like(values), values, values])
    if not len(covariance):
        return result
    gradients = parameters.free_gradient(part, _values)
    result[0] = np.sqrt(np.maximum(np.einsum("ik,ij,jk->k", gradients, covariance, gradients), 0.0))
    # A tail coefficient can be flat at independence, and is then followed along the first parameter.
    gradients[0, ~gradients.any(axis=0)] = 1.0
    for k, gradient in enumerate((gradients / np.abs(gradients).max(axis=0)).T):
        if (variance := gradient @ covariance @ gradient) > 0:
            move = covariance @ gradient * critical / np.sqrt(variance)
            ends = [_values(_moved(part, sign * move, gradient))[k] for sign in (-1, 1)]
            result[1:, k] = ends if critical < 0 else (min(*ends, values[k]), max(*ends, values[k]))
    return result


def _moved(part: Any, move: Array, gradient: Array) -> Any:
    """The part after a move on the free scale that stops at the bounds.

    Where several parameters set the strength of dependence, a bound on one does not bound tau or a tail coefficient.
    The change g'move that the bound cuts off is then made up by the other parameters, along their own gradient.
    """
    if isinstance(part, Copula) and not part._tau_from_first:
        allowed = np.clip(move, *(part._free_bounds - part._free))
        others = np.where(allowed == move, gradient, 0.0)
        if others.any():
            move = allowed + others * (gradient @ (move - allowed)) / (others @ others)
    return parameters.moved(part, move)


def _of_links(copula: Copula, covariance: Array, critical: float) -> Array:
    links = copula._parameter_owners
    found = []
    for link, own in zip(links, free_blocks(links), strict=True):
        found.append(_analytic(link, covariance[own, own], critical)[:, : len(link._free)])
    return np.hstack(found)


def _by_pair(copula: Copula, covariance: Array, critical: float) -> Array:
    """A correlation matrix's intervals are those of its pairs, each on Fisher's scale."""
    pairs, jacobian = pair_copulas(copula)
    jacobians = jacobian.reshape(len(jacobian), len(pairs), -1).transpose(1, 0, 2)
    own = zip(pairs, jacobians, strict=True)
    found = np.stack([_analytic(pair, part.T @ covariance @ part, critical) for pair, part in own], axis=-1)
    # A parameter that is one number, as df is, is the same for every pair and is given once.
    per_pair = [*(np.ndim(value) > 0 or k == 0 for k, value in enumerate(copula._values)), *[True] * len(MEASURES)]
    return np.hstack([found[:, k] if each else found[:, k, :1] for k, each in enumerate(per_pair)])


def _own_measures(copula: Copula, covariance: Array, critical: float) -> Array:
    found = np.vstack([_values(copula), _analytic(copula, covariance, critical)])
    return found[:, len(parameters.values_of(copula)) :].reshape(4, len(MEASURES), -1)


def _average_coefficients(found: list[Array], ensemble: Ensemble, confidence: Confidence) -> None:
    """Model-average the covariates' Wald intervals in place: a coefficient means the same in every family."""
    best = ensemble.members[0].model
    failures = parameters.failures_behind(best, ensemble.failures)
    for (component, margin), own, count in zip(best._own_margins.items(), found, failures, strict=False):
        if names := [f"{component}.{name}" for covariate in margin._covariates for name in covariate.names]:
            rows = np.array([_value_and_error(member, names) for member in ensemble.members])
            critical = confidence.multiplier(count)
            value, error = rows[:, 0], rows[:, 1]
            each = np.stack([value, error, value - critical * error, value + critical * error], axis=1)
            own[:, -len(names) :] = averaged_rows(each, ensemble, confidence)


def _value_and_error(member: Member, names: list[str]) -> Array:
    assert member.covariance is not None
    values = np.hstack([parameters.values_of(part) for part in member.model._parts])
    both = dict(
        zip(parameters.flat_names(member.model), np.c_[values, np.sqrt(np.diag(member.covariance))], strict=True)
    )
    # A member that cuts the months into other runs has no such coefficient, and no say in its interval.
    return np.array([both.get(name, (np.nan, np.nan)) for name in names]).T


def _analytic_limits(model: PlainModel, ensemble: Ensemble | None, confidence: Confidence) -> list[Array]:
    """For each part, the standard errors and limits of its values. A parameter means something only within its
    family, so its interval takes that as known. Tau and the tail coefficients compare across families."""
    if ensemble is None or (covariance := ensemble.members[0].covariance) is None:
        return [np.full((3, len(_values(part))), np.nan) for part in model._parts]
    free, failures = parameters.to_free_scale(model, covariance), parameters.failures_behind(model, ensemble.failures)
    parts = zip(model._parts, parameters.blocks(model), failures, strict=True)
    found = [_analytic(part, free[own, own], confidence.multiplier(count)) for part, own, count in parts]
    if len(ensemble.members) > 1:
        _average_coefficients(found, ensemble, confidence)
        averaged = AveragedMeasures(ensemble, confidence, _own_measures)
        for (members, copula), own in zip(model._groups, found[len(model._own_margins) :], strict=False):
            if copula.dim > 1:
                own[:, len(parameters.values_of(copula)) :] = averaged.of_group(members, bool(np.ndim(copula.tau)))
    return found


def table(
    model: PlainModel,
    ensemble: Ensemble | None,
    confidence: Confidence,
    replicates: Sequence[Mapping[str, float]],
    copulas: Sequence[CopulaEstimate],
) -> pd.DataFrame:
    """`replicates` are bootstrap estimates by name, and `copulas` the estimates behind the model's groups."""
    method = confidence.named(ensemble.method) if ensemble else "no interval: the likelihood is too flat"
    averaged = ensemble is not None and not ensemble.resampled and len(ensemble.members) > 1
    searches = dict(enumerate(copulas, len(model._own_margins)))
    rows = {}
    parts = zip(_named_parts(model), _analytic_limits(model, ensemble, confidence), strict=True)
    for position, ((part, names), found) in enumerate(parts):
        search, count = searches.get(position), len(parameters.values_of(getattr(part, "baseline", part)))
        note = search.note if search else ""
        no_parameters = isinstance(part, Copula) and not len(part._free)
        for k, (name, value, (se, low, high)) in enumerate(zip(names, _values(part), found.T, strict=True)):
            drawn = np.array([replicate[name] for replicate in replicates if name in replicate])
            # A parameter of a family that some replicates could not fit may have too few values left.
            if len(drawn) and (len(drawn) >= confidence.replicates_needed or len(drawn) == len(replicates)):
                se, (low, high) = drawn.std(ddof=1), confidence.percentiles(drawn)
            independent_by_choice = no_parameters and len(drawn) < 2 and not found[0].any()
            low, high = confidence.limits(low, high, *_range(name, part))
            how = "; ".join(filter(None, (method, "within this family" if averaged and k < count else "", note)))
            if independent_by_choice or (search and search.status is Status.ASSUMED):
                se, low, high, how = (np.nan, np.nan, np.nan, note or "0 by the choice of independence, not estimated")
            rows[name] = (value, se, float(low), float(high), how)
    result = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "se", "ci_low", "ci_high", "method"])
    return result.rename_axis("parameter")
