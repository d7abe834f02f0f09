"""Reading a model file: versioned JSON that a person can write by hand. docs/model-file.md describes it."""

import json
from typing import Any

import numpy as np

from copulife import _checks, _work_limits
from copulife._errors import DataError
from copulife._files import PathLike, as_path
from copulife._numerics import Array
from copulife.margins import Law, Margin
from copulife.model import file_limits, parameters
from copulife.model.conditions import Profiles
from copulife.model.ensemble import Ensemble, Member, Origin
from copulife.model.entries import fields, inside, numbers, read_model, typed
from copulife.model.joint import JointModel
from copulife.model.plain import PlainModel
from copulife.model.writing import FORMAT, VERSION

#: What a model may have beside its margins.
_MODEL_KEYS = ("copula", "groups", "usage", "shocks", "precautions", "replacements", "dead_on_arrival")
#: What the rounding of numbers written by hand may leave in a sum of weights, or in a correlation's eigenvalue.
_ROUNDING = 1e-6


def _profiles(entry: Any, model: PlainModel, ensemble: Ensemble | None) -> Profiles:
    """Rival models may have other runs of months than the best."""
    weights = np.array(numbers(fields(entry, ("weights", "values"))["weights"], "weights"))
    if not len(weights) or weights.min() <= 0 or abs(weights.sum() - 1) > _ROUNDING:
        raise DataError("The fleet's weights must be above 0 and add up to 1.")
    members = ensemble.members if ensemble else ()
    own, others = model._profiled_covariates, [c for member in members for c in member.model._profiled_covariates]
    keys = tuple(dict.fromkeys(covariate.key for covariate in own))
    # The values for rivals are left in a file whose uncertainty was removed by hand, and do no harm.
    spare = [key for key in typed(entry["values"], dict, "values") if key.startswith(("sold: ", "built: "))]
    listed = fields(entry["values"], keys, (*(covariate.key for covariate in others), *spare))
    by_unit = {key: np.array(numbers(values, key, len(weights))) for key, values in listed.items()}
    for covariate in dict.fromkeys([*own, *others]):
        if covariate.key in by_unit:
            covariate.check(by_unit[covariate.key])
    return Profiles(by_unit, weights)


def _horizon(age: Any, law: Law) -> float:
    """A normal margin may have been fitted to values below 0."""
    signed = isinstance(law, Margin) and not law._logarithmic
    return _checks.number(age, "horizon") if signed else _checks.positive(age, "horizon")


def _origin(document: dict[str, Any], model: PlainModel, ensemble: Ensemble | None) -> Origin:
    unit = None if document.get("unit") is None else typed(document["unit"], str, "unit")
    if "data" not in document:
        return Origin(unit)
    optional = ("onset", "identified", "warnings", "fleet", "months", "shows_dependence")
    data = fields(document["data"], ("units", "horizon"), optional)
    return Origin(
        unit,
        _checks.whole(data["units"], "units", 1),
        {name: _horizon(age, model._laws[name]) for name, age in fields(data["horizon"], model.components).items()},
        typed(data.get("identified", True), bool, "identified"),
        tuple(typed(text, str, "A warning") for text in typed(data.get("warnings", []), list, "warnings")),
        {
            name: _checks.positive(age, "onset")
            for name, age in fields(data.get("onset", {}), (), model.components).items()
        },
        _profiles(data["fleet"], model, ensemble) if "fleet" in data else None,
        _checks.positive(data["months"], "months") if "months" in data else None,
        typed(data.get("shows_dependence", True), bool, "shows_dependence"),
    )


def _is_covariance(matrix: Array) -> bool:
    """It is judged as a correlation matrix, since parameters differ in size by many orders. A fixed one has zeros."""
    if not np.isfinite(matrix).all():
        return False
    sd = np.sqrt(np.abs(np.diag(matrix)))
    sd[sd == 0] = 1
    correlation = matrix / np.outer(sd, sd)
    return bool(np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] >= -_ROUNDING)


def _covariance(entry: dict[str, Any], model: PlainModel) -> Array:
    expected = parameters.flat_names(model)
    listed = [typed(name, str, "A parameter") for name in typed(entry["parameters"], list, "parameters")]
    matrix = _checks.numeric(entry["covariance"], "covariance")
    if sorted(listed) != sorted(expected) or matrix.shape != (len(expected),) * 2 or not expected:
        raise DataError(f"The covariance must cover exactly {expected}. If you changed the model, remove this entry.")
    order = [listed.index(name) for name in expected]
    matrix = matrix[np.ix_(order, order)]
    if not _is_covariance(matrix):
        raise DataError("The covariance is not symmetric and positive semidefinite. Save the model again.")
    return matrix


def _replicates(entry: dict[str, Any], model: PlainModel) -> Ensemble:
    listed = typed(fields(entry, ("method", "replicates"))["replicates"], list, "replicates")
    models = [read_model(fields(item, ("margins",), _MODEL_KEYS)) for item in listed]
    if len(models) < 2 or any(other.components != model.components for other in models):
        raise DataError("There must be two or more replicates, each with the model's components.")
    return Ensemble(typed(entry["method"], str, "method"), tuple(Member(other, 1 / len(models)) for other in models))


def _rival(entry: Any, model: PlainModel) -> Member:
    other = read_model(fields(entry, ("weight", "gap", "margins", "parameters", "covariance"), _MODEL_KEYS))
    if other.components != model.components:
        raise DataError("It must have the model's components, in the same order.")
    if (gap := _checks.number(entry["gap"], "gap")) < 0:
        raise DataError(f"gap must be 0 or more, not {gap:g}.")
    return Member(other, _checks.positive(entry["weight"], "weight"), _covariance(entry, other), gap)


def _ensemble(entry: Any, model: PlainModel) -> Ensemble:
    if "replicates" in typed(entry, dict, "This entry"):
        return _replicates(entry, model)
    needed: tuple[str, ...] = ("method", "parameters", "covariance")
    if "rivals" in entry:
        needed += ("weight",)
    fields(entry, needed, ("failures", "rivals"))
    members = [Member(model, _checks.positive(entry.get("weight", 1.0), "weight"), _covariance(entry, model))]
    for position, rival in enumerate(typed(entry.get("rivals", []), list, "rivals"), 1):
        with inside(f"rival {position}"):
            members.append(_rival(rival, model))
    counts = None
    if entry.get("failures") is not None:
        listed = fields(entry["failures"], model.components, tuple(model._auxiliary))
        counts = {name: _checks.whole(n, "failures", 1) for name, n in listed.items()}
    return Ensemble(typed(entry["method"], str, "method"), tuple(members), counts)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise DataError(f"The key {key!r} appears twice. Remove one.")
        result[key] = value
    return result


def load_model(path: PathLike) -> JointModel:
    """Read a model file, saved by `JointModel.save` or written by hand.

    Parameters
    ----------
    path
        A JSON file of any format version.

    Returns
    -------
    JointModel
        With its confidence bands, if it was fitted.

    Examples
    --------
    >>> import copulife as cl
    >>> cl.load_model("datasets/crank_rod_model.json").components
    ('crank', 'rod')
    """
    with inside(f"Cannot load the model {path}"):
        try:
            _work_limits.MODEL_BYTES.check(as_path(path).stat().st_size)
            document = json.loads(as_path(path).read_bytes(), object_pairs_hook=_without_repeats)
        except OSError as error:
            raise DataError(f"{error.strerror}. Check the path.") from None
        except DataError:
            raise
        except (ValueError, RecursionError) as error:
            raise DataError(f"it is damaged or not JSON ({error}). Repair it, or save the model again.") from None
        if not isinstance(document, dict) or document.get("format", FORMAT) != FORMAT or "version" not in document:
            raise DataError(
                f'it is not a model file. One starts with {{"format": "{FORMAT}", "version": {VERSION}, ...'
            )
        if _checks.whole(document["version"], "version", 1) > VERSION:
            raise DataError(
                f"it has format version {document['version']}, newer than this copulife reads ({VERSION}). "
                "Upgrade copulife."
            )
        fields(document, ("version", "margins"), ("format", "comment", *_MODEL_KEYS, "unit", "data", "uncertainty"))
        file_limits.check_lengths(document)
        model = read_model(document)
        with inside("uncertainty"):
            ensemble = _ensemble(document["uncertainty"], model) if "uncertainty" in document else None
        with inside("data"):
            origin = _origin(document, model, ensemble) if {"unit", "data"} & set(document) else None
        fleet = origin.profiles if origin else None
        file_limits.check_values(model, fleet)
        with inside("uncertainty"):
            for member in ensemble.members if ensemble else ():
                file_limits.check_values(member.model, fleet)
                file_limits.check_errors(member)
    return JointModel._of(model, origin, ensemble)
