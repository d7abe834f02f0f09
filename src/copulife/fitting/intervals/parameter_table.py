"""The table of parameters, tau and tail coefficients with their intervals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulife._intervals import Confidence
from copulife._numerics import Array
from copulife.copulas import Copula, FactorCopula, Independence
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
    groups = dict(enumerate((members for members, _ in model._groups), len(model._own_margins)))
    for position, (part, names) in enumerate(zip(model._parts, parameters.names(model), strict=True)):
        members = groups.get(position, ())
        for measure in MEASURES if isinstance(part, Copula) and part.dim > 1 else ():
            own = pair_names(measure, members) if np.ndim(part.tau) else [measure]  # type: ignore[attr-defined]
            names = names + [parameters.group_prefix(model, members) + name for name in own]
        yield part, names


def estimates(model: PlainModel) -> dict[str, float]:
    return {name: float(v) for part, names in _named_parts(model) for name, v in zip(names, _values(part), strict=True)}


def measures(model: PlainModel, original: PlainModel) -> dict[str, float]:
    """Tau and the tail coefficients, both overall and by pair, so that they compare across families. They are given
    for the groups of the original model, since another may have found other groups."""
    found, place = {}, {name: i for i, name in enumerate(model.components)}
    for name in MEASURES:
        matrix = np.zeros((len(place),) * 2)
        for members, copula in model._groups:
            matrix[np.ix_(*[[place[member] for member in members]] * 2)] = getattr(copula, name)
        for members, copula in (group for group in original._groups if len(group[0]) > 1):
            values = by_pair(matrix[np.ix_(*[[place[member] for member in members]] * 2)])
            stem = parameters.group_prefix(original, members) + name
            found[stem] = float(values.mean())
            if np.ndim(copula.tau):
                found.update(zip(pair_names(stem, members), values.tolist(), strict=True))
    return found


def _range(name: str, part: Any) -> tuple[float, float]:
    """What a one-sided interval leaves open."""
    own = part.links[0] if isinstance(part, FactorCopula) else part
    declared = {parameter.name: (parameter.low, parameter.high) for parameter in own._parameters}
    if not isinstance(part, Copula):
        return next(limits for key, limits in declared.items() if name.endswith(f".{key}"))
    measures = {"tau": (-1.0, 1.0), "lower_tail": (0.0, 1.0), "upper_tail": (0.0, 1.0)}
    return (measures | declared).get(name.split("[")[0].rsplit(".", 1)[-1], (-1.0, 1.0))


def _analytic(part: Any, covariance: Array, critical: float) -> Array:
    """Standard errors and limits. Each limit is the quantity's value where it changes fastest on the confidence
    ellipsoid of the free parameters, so it stays in range, and stops at a boundary."""
    if isinstance(part, FactorCopula):
        return np.hstack([_of_links(part, covariance, critical), pair_limits(part, covariance, critical)])
    if isinstance(part, Copula) and np.ndim(part.tau):
        return _by_pair(part, covariance, critical)
    values = _values(part)
    result = np.array([np.zeros_like(values), values, values])
    if len(covariance):
        gradients = parameters.free_gradient(part, _values)
        result[0] = np.sqrt(np.maximum(np.einsum("ik,ij,jk->k", gradients, covariance, gradients), 0.0))
        # A tail coefficient can be flat at independence, and is then followed along the first parameter.
        gradients[0, ~gradients.any(axis=0)] = 1.0
        for k, gradient in enumerate((gradients / np.abs(gradients).max(axis=0)).T):
            if (variance := gradient @ covariance @ gradient) > 0:
                move = covariance @ gradient * critical / np.sqrt(variance)
                ends = [_values(parameters.moved(part, sign * move))[k] for sign in (-1, 1)]
                result[1:, k] = ends if critical < 0 else (min(*ends, values[k]), max(*ends, values[k]))
    return result


def _of_links(copula: FactorCopula, covariance: Array, critical: float) -> Array:
    links = zip(copula._parameter_owners, copula._blocks, strict=True)
    return np.hstack([_analytic(link, covariance[own, own], critical)[:, : len(link._free)] for link, own in links])


def _by_pair(copula: Copula, covariance: Array, critical: float) -> Array:
    """A correlation matrix's intervals are those of its pairs, each on Fisher's scale."""
    pairs, chain = pair_copulas(copula)
    chains = chain.reshape(len(chain), len(pairs), -1).transpose(1, 0, 2)
    own = zip(pairs, chains, strict=True)
    found = np.stack([_analytic(pair, part.T @ covariance @ part, critical) for pair, part in own], axis=-1)
    names = (*copula._parameter_names, *MEASURES)
    return np.hstack([found[:, k, : 1 if name == "df" else None] for k, name in enumerate(names)])


def _own_measures(copula: Copula, covariance: Array, critical: float) -> Array:
    found = np.vstack([_values(copula), _analytic(copula, covariance, critical)])
    return found[:, len(parameters.values_of(copula)) :].reshape(4, len(MEASURES), -1)


def _average_coefficients(found: list[Array], ensemble: Ensemble, confidence: Confidence) -> None:
    """A coefficient means the same in every family, and is its own free scale but for a constant."""
    best = ensemble.members[0].model
    failures = parameters.failures_behind(best, ensemble.failures)
    for (component, margin), own, count in zip(best._own_margins.items(), found, failures, strict=False):
        if names := [f"{component}.{name}" for covariate in margin._covariates for name in covariate.names]:
            rows = np.array([_value_and_error(member, names) for member in ensemble.members])
            critical = confidence.multiplier(count)
            each = np.stack(
                [rows[:, 0], rows[:, 1], rows[:, 0] - critical * rows[:, 1], rows[:, 0] + critical * rows[:, 1]], 1
            )
            own[:, -len(names) :] = averaged_rows(each, ensemble, confidence)


def _value_and_error(member: Member, names: list[str]) -> Array:
    assert member.covariance is not None
    listed = parameters.flat_names(member.model)
    places, values = (
        [listed.index(name) for name in names],
        np.hstack([*map(parameters.values_of, member.model._parts)]),
    )
    return np.array([values[places], np.sqrt(np.diag(member.covariance)[places])])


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
        for k, (name, value, (se, low, high)) in enumerate(zip(names, _values(part), found.T, strict=True)):
            drawn = np.array([replicate[name] for replicate in replicates if name in replicate])
            # A parameter of a family that some replicates could not fit may have too few values left.
            if len(drawn) and (len(drawn) >= confidence.replicates_needed or len(drawn) == len(replicates)):
                se, (low, high) = drawn.std(ddof=1), confidence.percentiles(drawn)
            chosen = isinstance(part, Independence) and len(drawn) < 2 and not found[0].any()
            low, high = confidence.limits(low, high, *_range(name, part))
            how = "; ".join(filter(None, (method, "within this family" if averaged and k < count else "", note)))
            if chosen or (search and search.status is Status.ASSUMED):
                se, low, high, how = (np.nan, np.nan, np.nan, note or "0 by the choice of independence, not estimated")
            rows[name] = (value, se, float(low), float(high), how)
    result = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "se", "ci_low", "ci_high", "method"])
    return result.rename_axis("parameter")
