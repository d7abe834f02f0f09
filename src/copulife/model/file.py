"""The model file: versioned JSON that a person can write by hand. docs/model-file.md describes it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from copulife import _checks, margins
from copulife._errors import DataError
from copulife._files import PathLike, as_path, write_atomically
from copulife.copulas import Copula, registry
from copulife.model import parameters
from copulife.model.evidence import Origin, Spread
from copulife.model.joint import JointModel

FORMAT, VERSION = "copulife-model", 1


def describe_margin(name: str, margin: Any) -> dict[str, Any]:
    if isinstance(margin, margins.Margin):
        return {"family": margin.family, **margin._arguments}
    from scipy import stats

    law = vars(margin).get("dist", margin)
    named: Any = getattr(stats, str(getattr(law, "name", "")), stats)
    if law is margin or type(law) is not type(named):
        raise DataError(
            f"The margin of {name!r} cannot be saved. Use copulife's families or a named, frozen scipy.stats one."
        )
    keys = [*(law.shapes or "").replace(",", " ").split(), "loc", "scale"]
    values = dict(zip(keys, margin.args, strict=False)) | margin.kwds
    return {"family": f"scipy.{law.name}", **{key: float(value) for key, value in values.items()}}


def _describe_copula(copula: Copula) -> dict[str, Any]:
    return {"family": copula.family, **{key: value for key, value in copula._arguments.items() if key != "dim"}}


def describe(model: JointModel) -> dict[str, Any]:
    result: dict[str, Any] = {"margins": {name: describe_margin(name, m) for name, m in model.margins.items()}}
    if model._grouped:
        result["groups"] = [{"components": list(names), **_describe_copula(c)} for names, c in model._groups]
    else:
        result["copula"] = _describe_copula(model.copula)
    return result


def save_model(model: JointModel, path: PathLike) -> None:
    document = {"format": FORMAT, "version": VERSION, **describe(model)}
    if origin := model._origin:
        document["unit"] = origin.unit
        if origin.units is not None:
            document["data"] = {
                key: getattr(origin, key) for key in ("units", "horizon", "onset", "identified", "warnings")
            }
    if spread := model._spread:
        document["uncertainty"] = {"method": spread.method}
        if spread.covariance is None:
            document["uncertainty"]["replicates"] = [describe(replicate) for replicate in spread.replicates]
        else:
            listed = [name for part in parameters.names(model) for name in part]
            document["uncertainty"] |= {
                "failures": spread.failures,
                "parameters": listed,
                "covariance": spread.covariance.tolist(),
            }
    write_atomically(path, json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


@contextmanager
def _inside(place: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{place}: {error}") from None


def _typed(value: Any, kind: type, name: str) -> Any:
    if not isinstance(value, kind):
        words = {dict: "an object in braces", list: "a list in brackets", str: "text", bool: "true or false"}
        raise DataError(f"{name} must be {words[kind]}, not {json.dumps(value)[:40]}.")
    return value


def _fields(value: Any, needed: tuple[str, ...], optional: tuple[str, ...] = ()) -> dict[str, Any]:
    """An object's entries. An unknown key is refused, since a misspelt one would change the model silently."""
    for key in _typed(value, dict, "This entry"):
        _checks.known(key, "key", needed + optional)
    for key in needed:
        if key not in value:
            raise DataError(f"The key {key!r} is missing. Add it.")
    return dict(value)


def _family(entry: Any) -> str:
    return _typed(_typed(entry, dict, "This entry").get("family"), str, "family")


def _margin(entry: Any) -> Any:
    name = _family(entry)
    values = {key: value for key, value in entry.items() if key != "family"}
    if name.startswith("scipy."):
        from scipy import stats

        law = getattr(stats, name.removeprefix("scipy."), None)
        if not isinstance(law, stats.rv_continuous):
            raise DataError(f"{name!r} is not a continuous distribution of scipy.stats. Check its spelling.")
        _fields(values, tuple((law.shapes or "").replace(",", " ").split()), ("loc", "scale"))
        return law(**{key: _checks.number(value, key) for key, value in values.items()})
    cls = margins.FAMILIES[_checks.choice(name, "margin family", margins.FAMILIES)]
    return cls(**_fields(values, cls._parameter_names))


def _copula(entry: Any, dim: int, *also: str) -> Copula:
    family, rotation = registry.parse_name(_family(entry))
    cls = registry.FAMILIES[family]
    turns = ("rotation",) if "theta" in cls._parameter_names and not rotation else ()
    values = _fields(entry, ("family", *also, *cls._parameter_names), turns)
    options = {key: value for key, value in values.items() if key not in ("family", *also)}
    return cls(**options, dim=dim, **({"rotation": rotation} if rotation else {}))  # type: ignore[call-arg]


def _model(document: dict[str, Any]) -> JointModel:
    found = {}
    for name, entry in _typed(document["margins"], dict, "margins").items():
        with _inside(f"margin {name!r}"):
            found[name] = _margin(entry)
    if "copula" in document and "groups" in document:
        raise DataError("Give either copula or groups, not both.")
    if "groups" not in document:
        with _inside("copula"):
            copula = _copula(document["copula"], len(found)) if "copula" in document else None
        return JointModel(found, copula)
    groups = {}
    for position, entry in enumerate(_typed(document["groups"], list, "groups"), 1):
        with _inside(f"group {position}"):
            listed = _typed(_typed(entry, dict, "A group").get("components"), list, "components")
            names = tuple(_typed(name, str, "A component") for name in listed)
            if names in groups:
                raise DataError("These components already have a group. Remove one of the two.")
            groups[names] = _copula(entry, len(names), "components")
    return JointModel(found, groups)


def _origin(document: dict[str, Any], model: JointModel) -> Origin:
    unit = None if document.get("unit") is None else _typed(document["unit"], str, "unit")
    if "data" not in document:
        return Origin(unit)
    data = _fields(document["data"], ("units", "horizon"), ("onset", "identified", "warnings"))
    return Origin(
        unit,
        _checks.whole(data["units"], "units", 1),
        {name: _checks.positive(age, "horizon") for name, age in _fields(data["horizon"], model.components).items()},
        _typed(data.get("identified", True), bool, "identified"),
        tuple(_typed(text, str, "A warning") for text in _typed(data.get("warnings", []), list, "warnings")),
        {
            name: _checks.positive(age, "onset")
            for name, age in _fields(data.get("onset", {}), (), model.components).items()
        },
    )


def _spread(entry: Any, model: JointModel) -> Spread:
    if "replicates" in _typed(entry, dict, "This entry"):
        listed = _typed(_fields(entry, ("method", "replicates"))["replicates"], list, "replicates")
        models = tuple(_model(_fields(item, ("margins",), ("copula", "groups"))) for item in listed)
        if len(models) < 2 or any(other.components != model.components for other in models):
            raise DataError("There must be two or more replicates, each with the model's components.")
        return Spread(_typed(entry["method"], str, "method"), replicates=models)
    _fields(entry, ("method", "parameters", "covariance"), ("failures",))
    expected = [name for part in parameters.names(model) for name in part]
    listed = [_typed(name, str, "A parameter") for name in _typed(entry["parameters"], list, "parameters")]
    matrix = _checks.numeric(entry["covariance"], "covariance")
    if sorted(listed) != sorted(expected) or matrix.shape != (len(expected),) * 2 or not expected:
        raise DataError(f"The covariance must cover exactly {expected}. If you changed the model, remove this entry.")
    order = [listed.index(name) for name in expected]
    matrix = matrix[np.ix_(order, order)]
    sizes = np.sqrt(np.abs(np.diag(matrix)))
    scaled = matrix / np.outer(*[np.where(sizes > 0, sizes, 1)] * 2) if np.isfinite(matrix).all() else None
    if scaled is None or not np.allclose(scaled, scaled.T) or np.linalg.eigvalsh(scaled)[0] < -1e-6:
        raise DataError("The covariance is not symmetric and positive semidefinite. Save the model again.")
    counts = None
    if entry.get("failures") is not None:
        counts = {
            name: _checks.whole(n, "failures", 1) for name, n in _fields(entry["failures"], model.components).items()
        }
    return Spread(_typed(entry["method"], str, "method"), matrix, counts)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise DataError(f"The key {key!r} appears twice. Remove one.")
        result[key] = value
    return result


def load_model(path: PathLike) -> JointModel:
    """Read a model file, saved by `JointModel.save` or written by hand."""
    with _inside(f"Cannot load the model {path}"):
        try:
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
        _fields(
            document, ("version", "margins"), ("format", "comment", "copula", "groups", "unit", "data", "uncertainty")
        )
        model = _model(document)
        with _inside("data"):
            model._origin = _origin(document, model) if {"unit", "data"} & set(document) else None
        if "uncertainty" in document:
            with _inside("uncertainty"):
                model._spread = _spread(document["uncertainty"], model)
    return model
