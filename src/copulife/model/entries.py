"""Margins and copulas as entries of a model file, and back."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from copulife import _checks, _work_limits, margins
from copulife._errors import DataError
from copulife.copulas import Copula, FactorCopula, registry
from copulife.copulas.linked_frailty import LinkedFrailty
from copulife.data.covariates import Covariate, Law
from copulife.data.rate_power import RatePower
from copulife.data.runs import MonthRuns
from copulife.data.service import RATE_COLUMN
from copulife.margins.foreign import named_arguments
from copulife.margins.names import parse_name
from copulife.margins.regression import Regression
from copulife.margins.spline import Spline
from copulife.model.dead_on_arrival import DEAD_ON_ARRIVAL, DeadOnArrival
from copulife.model.plain import PlainModel
from copulife.model.replacement import REPLACEMENTS, ReplacementLife, auxiliary_name
from copulife.model.shocks import Cause, Precaution, Shock, checked_members
from copulife.model.usage import USAGE, Usage

#: JSON has no infinity, which the open end of a truncated SciPy distribution needs, so it is written as text.
_INFINITE = ("inf", "-inf")


def _describe_covariate(covariate: Covariate, margin: Regression) -> dict[str, Any]:
    entry: dict[str, Any] = {"column": covariate.column, "law": covariate.law.value}
    if covariate.law is Law.CATEGORY:
        entry["levels"] = list(covariate.levels)
        if isinstance(covariate, MonthRuns):
            entry["shares"] = list(covariate.shares)
    else:
        entry["origin"] = covariate.origin
        if covariate.seen[1] < math.inf:
            entry["seen"] = list(covariate.seen)
        if isinstance(covariate, RatePower):
            entry[USAGE] = {"median": covariate.median, "sigma": covariate.sigma}
    return entry | {"coefficients": [margin.coefficients[name] for name in covariate.names]}


def describe_margin(name: str, margin: Any) -> dict[str, Any]:
    if isinstance(margin, Regression):
        return describe_margin(name, margin.baseline) | {
            "covariates": [_describe_covariate(c, margin) for c in margin.covariates]
        }
    if isinstance(margin, margins.Margin):
        return {"family": margin.family, **margin._arguments}
    named = named_arguments(margin)
    if named is None:
        raise DataError(
            f"The margin of {name!r} cannot be saved. Use copulife's families or a named, frozen scipy.stats one."
        )
    family, arguments = named
    return {"family": f"scipy.{family}", **{k: str(v) if str(v) in _INFINITE else v for k, v in arguments.items()}}


def _describe_copula(copula: Copula, names: Sequence[str] = ()) -> dict[str, Any]:
    # Class test: the file format has a key of its own for a frailty's links.
    if isinstance(copula, LinkedFrailty):
        return _describe_copula(copula.shared) | {"links": dict(zip(names, copula.links.tolist(), strict=True))}
    # Class test: the file format has keys of its own for this family.
    if isinstance(copula, FactorCopula):
        links = {name: _describe_copula(link) for name, link in zip(names, copula.links, strict=True)}
        clusters = [
            {"components": [names[i] for i in members], **_describe_copula(link)}
            for members, link in copula.clusters.items()
        ]
        return {"family": copula.family, "links": links} | ({"clusters": clusters} if clusters else {})
    return {"family": copula.family, **{key: value for key, value in copula._arguments.items() if key != "dim"}}


def describe(model: PlainModel) -> dict[str, Any]:
    result: dict[str, Any] = {"margins": {name: describe_margin(name, m) for name, m in model.margins.items()}}
    if model._grouped:
        result["groups"] = [{"components": list(names), **_describe_copula(c, names)} for names, c in model._groups]
    else:
        result["copula"] = _describe_copula(model._groups[0][1], model.components)
    if model._usage:
        result[USAGE] = model._usage._arguments
    for name, cause in model._causes.items():
        values = describe_margin(name, cause.distribution) if isinstance(cause, Shock) else {"share": cause._values[0]}
        result.setdefault(f"{cause.kind}s", []).append({"components": list(cause.members), **values})
    for event in model._dead.values():
        result.setdefault(DEAD_ON_ARRIVAL, []).append({"components": list(event.members), "share": event.share})
    for name in model.components:
        if life := model._auxiliary.get(auxiliary_name(name)):
            result.setdefault(REPLACEMENTS, {})[name] = life._arguments
    return result


@contextmanager
def inside(place: str) -> Iterator[None]:
    """Puts the place in the file before an error's message."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{place}: {error}") from None


def typed(value: Any, kind: type, name: str) -> Any:
    if not isinstance(value, kind):
        words = {dict: "an object in braces", list: "a list in brackets", str: "text", bool: "true or false"}
        raise DataError(f"{name} must be {words[kind]}, not {json.dumps(value)[:40]}.")
    return value


def fields(value: Any, needed: tuple[str, ...], optional: tuple[str, ...] = ()) -> dict[str, Any]:
    """An object's entries. An unknown key is refused, since a misspelt one would change the model silently."""
    for key in typed(value, dict, "This entry"):
        _checks.known(key, "key", needed + optional)
    for key in needed:
        if key not in value:
            raise DataError(f"The key {key!r} is missing. Add it.")
    return dict(value)


def _family(entry: Any) -> str:
    return typed(typed(entry, dict, "This entry").get("family"), str, "family")


def numbers(value: Any, name: str, count: int | None = None) -> list[float]:
    found = [_checks.number(item, name) for item in typed(value, list, name)]
    if count is not None and len(found) != count:
        raise DataError(f"{name} must hold {count} numbers, not {len(found)}.")
    return found


def _runs(column: str, levels: tuple[str, ...], entry: Any) -> MonthRuns:
    shares = numbers(entry, "shares", len(levels))
    if min(shares) <= 0 or not math.isclose(sum(shares), 1, abs_tol=1e-6):
        raise DataError(f"The shares of {column} must be above 0 and add up to 1.")
    return MonthRuns(column, Law.CATEGORY, levels, shares=tuple(shares))


def _rate_power(covariate: Covariate, usage: Usage) -> RatePower:
    if (covariate.column, covariate.law) != (RATE_COLUMN, Law.LOG):
        raise DataError(f"Only the column {RATE_COLUMN!r} under the law 'log' may have a {USAGE}.")
    return RatePower(RATE_COLUMN, Law.LOG, (), covariate.seen, covariate.origin, usage.median, usage.sigma)


def _covariate(entry: Any) -> tuple[Covariate, list[float]]:
    law = Law(_checks.choice(typed(entry, dict, "A covariate").get("law"), "law", Law))
    column = typed(entry.get("column"), str, "column")
    if law is Law.CATEGORY:
        fields(entry, ("column", "law", "levels", "coefficients"), ("shares",))
        levels = tuple(typed(level, str, "A level") for level in typed(entry["levels"], list, "levels"))
        if len(set(levels)) < max(len(levels), 2):
            raise DataError(f"{column} needs two or more levels, each listed once.")
        covariate = _runs(column, levels, entry["shares"]) if "shares" in entry else Covariate(column, law, levels)
    else:
        fields(entry, ("column", "law", "coefficients"), ("origin", "seen", USAGE))
        low, high = numbers(entry["seen"], "seen", 2) if "seen" in entry else (-math.inf, math.inf)
        covariate = Covariate(column, law, seen=(low, high), origin=_checks.number(entry.get("origin", 0.0), "origin"))
        if USAGE in entry:
            covariate = _rate_power(covariate, Usage(**fields(entry[USAGE], Usage._parameter_names)))
    return covariate, numbers(entry["coefficients"], "coefficients", len(covariate.names))


def _regression(entry: dict[str, Any]) -> Any:
    baseline = _margin({key: value for key, value in entry.items() if key != "covariates"})
    found = [_covariate(item) for item in typed(entry["covariates"], list, "covariates")]
    if not found or not isinstance(baseline, margins.Margin) or len({c.text for c, _ in found}) < len(found):
        raise DataError("covariates must list one or more different terms, beside one of copulife's own families.")
    if sum(isinstance(covariate, MonthRuns) for covariate, _ in found) > 1:
        raise DataError("Only one of a margin's covariates may have shares.")
    return Regression(baseline, [covariate for covariate, _ in found], [value for _, own in found for value in own])


def _margin(entry: Any) -> Any:
    name = _family(entry)
    if "covariates" in entry:
        return _regression(entry)
    values = {key: value for key, value in entry.items() if key != "family"}
    if name.startswith("scipy."):
        from scipy import stats

        law = getattr(stats, name.removeprefix("scipy."), None)
        if not isinstance(law, stats.rv_continuous):
            raise DataError(f"{name!r} is not a continuous distribution of scipy.stats. Check its spelling.")
        fields(values, tuple((law.shapes or "").replace(",", " ").split()), ("loc", "scale"))
        return law(**{k: float(v) if v in _INFINITE else _checks.number(v, k) for k, v in values.items()})
    base, wrapper = parse_name(name, "margin family")
    if wrapper:
        return wrapper._of(base, fields(values, tuple(parameter.name for parameter in wrapper._parameters_on(base))))
    if base is Spline:
        knots = typed(values.get("knots"), list, "knots")
        return Spline(**fields(values, ("knots", *Spline._names_for(len(knots)))))
    return base(**fields(values, base._parameter_names))


def _plain_copula(entry: Any, dim: int, *also: str) -> Copula:
    """`also` are keys that the entry must have for its caller. A rotation is in the name or in a key, not in both."""
    family, rotation = registry.parse_name(_family(entry))
    cls = registry.FAMILIES[family]
    turns = ("rotation",) if len(cls._rotations) > 1 and not rotation else ()
    values = fields(entry, ("family", *also, *cls._parameter_names), turns)
    options = {key: value for key, value in values.items() if key not in ("family", *also)}
    return cls._build(dim, **options, **({"rotation": rotation} if rotation else {}))


def _listed_components(entry: Any, what: str) -> tuple[str, ...]:
    listed = typed(typed(entry, dict, what).get("components"), list, "components")
    return tuple(typed(name, str, "A component") for name in listed)


def _linked_frailty(entry: Any, names: Sequence[str], *also: str) -> Copula:
    shared = _plain_copula(entry, len(names), "links", *also)
    with inside("links"):
        by_name = fields(entry["links"], tuple(names))
        return LinkedFrailty(shared, [_checks.number(by_name[name], f"The link of {name!r}") for name in names])


def _copula(entry: Any, names: Sequence[str], *also: str) -> Copula:
    # Class test: as in writing, this family has keys of its own.
    if _family(entry).strip().lower() != FactorCopula.family:
        return _linked_frailty(entry, names, *also) if "links" in entry else _plain_copula(entry, len(names), *also)
    values = fields(entry, ("family", *also, "links"), ("clusters",))
    links, clusters = [], {}
    with inside("links"):
        by_name = fields(values["links"], tuple(names))
    for name in names:
        with inside(f"link of {name!r}"):
            links.append(_plain_copula(by_name[name], 2))
    taken: set[str] = set()
    for position, cluster in enumerate(typed(values.get("clusters", []), list, "clusters"), 1):
        with inside(f"cluster {position}"):
            members = _listed_components(cluster, "A cluster")
            for name in members:
                if _checks.known(name, "component", names) in taken:
                    raise DataError(f"{name!r} is listed twice. Put it in one cluster only.")
                taken.add(name)
            clusters[tuple(map(names.index, members))] = _plain_copula(cluster, 2, "components")
    return FactorCopula(links, clusters)


def read_model(document: dict[str, Any]) -> PlainModel:
    with inside(USAGE):
        auxiliary = {USAGE: Usage(**fields(document[USAGE], Usage._parameter_names))} if USAGE in document else {}
    model = _read_lives(document)
    for read in (_read_causes, _read_dead, _read_replacements):
        auxiliary |= read(document, model)
    return model._with_auxiliary(auxiliary)


def _read_dead(document: dict[str, Any], model: PlainModel) -> dict[str, Any]:
    found: dict[frozenset[str], DeadOnArrival] = {}
    for position, entry in enumerate(typed(document.get(DEAD_ON_ARRIVAL, []), list, DEAD_ON_ARRIVAL), 1):
        with inside(f"{DEAD_ON_ARRIVAL} {position}"):
            listed = _listed_components(fields(entry, ("components", "share")), "This entry")
            members = frozenset(_checks.known(name, "component", model.components) for name in listed)
            if not listed or len(members) < len(listed) or members in found:
                raise DataError("It needs one or more different components, in a set that is listed once.")
            found[members] = DeadOnArrival(listed, entry["share"])
    return {event.name: event for event in found.values()}


def _read_replacements(document: dict[str, Any], model: PlainModel) -> dict[str, Any]:
    with inside(REPLACEMENTS):
        listed = fields(document.get(REPLACEMENTS, {}), (), model.components)
    found = {}
    for name in (name for name in model.components if name in listed):
        with inside(f"replacements of {name!r}"):
            found[auxiliary_name(name)] = ReplacementLife(**fields(listed[name], ReplacementLife._parameter_names))
    return found


def _read_causes(document: dict[str, Any], model: PlainModel) -> dict[str, Any]:
    found: list[Cause] = []
    for kind in (Shock, Precaution):
        for position, entry in enumerate(typed(document.get(f"{kind.kind}s", []), list, f"{kind.kind}s"), 1):
            with inside(f"{kind.kind} {position}"):
                members = checked_members(_listed_components(entry, f"A {kind.kind}"), model.components, found)
                values = {key: value for key, value in entry.items() if key != "components"}
                found.append(kind(members, _margin(values) if kind is Shock else fields(values, ("share",))["share"]))
    return {cause.name: cause for cause in found}


def _read_lives(document: dict[str, Any]) -> PlainModel:
    found = {}
    _work_limits.MODEL_COMPONENTS.check(len(typed(document["margins"], dict, "margins")))
    for name, entry in document["margins"].items():
        with inside(f"margin {name!r}"):
            found[name] = _margin(entry)
    if "copula" in document and "groups" in document:
        raise DataError("Give either copula or groups, not both.")
    if "groups" not in document:
        with inside("copula"):
            copula = _copula(document["copula"], list(found)) if "copula" in document else None
        return PlainModel(found, copula)
    groups = {}
    for position, entry in enumerate(typed(document["groups"], list, "groups"), 1):
        with inside(f"group {position}"):
            names = _listed_components(entry, "A group")
            if names in groups:
                raise DataError("These components already have a group. Remove one of the two.")
            groups[names] = _copula(entry, names, "components")
    return PlainModel(found, groups)
