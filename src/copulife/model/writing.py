"""A model as the text of its file. docs/model-file.md describes the format."""

import json
from typing import Any

from copulife.model import parameters
from copulife.model.ensemble import Ensemble, Member, Origin
from copulife.model.entries import describe
from copulife.model.plain import PlainModel

FORMAT = "copulife-model"
#: The newest version that can be read.
VERSION = 3


def _version(model: PlainModel, ensemble: Ensemble | None) -> int:
    """The earliest that holds the content, so that a file without anything newer opens in an older copulife."""
    models = [model, *(member.model for member in (ensemble.members if ensemble else ()))]
    copulas = [owner for own in models for _, copula in own._groups for owner in copula._parameter_owners]
    parts = [*copulas, *(part for own in models for part in own._auxiliary.values())]
    has_runs = any(not covariate.asked for own in models for covariate in own._all_covariates)
    return max([3 if has_runs else 2, *(part._file_version for part in parts)])


def _covariance(member: Member) -> dict[str, Any]:
    assert member.covariance is not None
    return {"parameters": parameters.flat_names(member.model), "covariance": member.covariance.tolist()}


def _uncertainty(ensemble: Ensemble) -> dict[str, Any]:
    if ensemble.resampled:
        return {"method": ensemble.method, "replicates": [describe(member.model) for member in ensemble.members]}
    best, *rivals = ensemble.members
    entry = {"method": ensemble.method, "failures": ensemble.failures, **_covariance(best)}
    if rivals:
        entry["weight"] = best.weight
        entry["rivals"] = [
            {"weight": rival.weight, "gap": rival.gap, **describe(rival.model), **_covariance(rival)}
            for rival in rivals
        ]
    return entry


def as_text(model: PlainModel, origin: Origin | None, ensemble: Ensemble | None) -> str:
    document = {"format": FORMAT, "version": _version(model, ensemble), **describe(model)}
    if origin:
        document["unit"] = origin.unit
        if origin.units is not None:
            keys = ("units", "horizon", "onset", "identified", "warnings")
            document["data"] = {key: getattr(origin, key) for key in keys}
        if not origin.shows_dependence:
            document["data"]["shows_dependence"] = False
        if origin.months:
            document["data"]["months"] = origin.months
        if origin.profiles:
            values = {key: values.tolist() for key, values in origin.profiles.by_unit.items()}
            document["data"]["fleet"] = {"weights": origin.profiles.weights.tolist(), "values": values}
    if ensemble:
        document["uncertainty"] = _uncertainty(ensemble)
    return json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
