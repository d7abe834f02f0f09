"""What `copulife fit` says of one fit."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from copulife.analysis import Fit
from copulife.assessment.sections.at_once import shocks_in_words
from copulife.model.entries import describe


@dataclass(frozen=True, eq=False)
class FitSummary:
    """The fields that `Fit` has too mean the same."""

    units: int
    unit: str | None
    #: `Lifetimes.summary` by component.
    components: dict[str, Any]
    #: Each component's distribution, as a model file has it; and its family's name.
    margins: Any
    margin_families: dict[str, str]
    ranking: pd.DataFrame
    #: The ranking's criterion, as in its columns ("aic") and in words ("AIC").
    criterion: str
    criterion_title: str
    warnings: list[str]
    identified: bool
    method: str
    #: A sentence for each group of components.
    dependence: list[str]
    parameters: pd.DataFrame
    tests: pd.DataFrame
    pairs: pd.DataFrame
    #: None without covariates.
    effects: pd.DataFrame | None
    #: How much of each group's dependence the covariates explain, in sentences.
    explained: list[str]

    def document(self) -> dict[str, Any]:
        """For --json."""
        keys = [
            "units",
            "components",
            "margins",
            "ranking",
            "warnings",
            "identified",
            "method",
            "dependence",
            "parameters",
            "tests",
            "pairs",
        ]
        if self.effects is not None:
            keys += ["effects", "explained"]
        return {key: getattr(self, key) for key in keys}


def summarise_fit(fit: Fit, level: float, side: str) -> FitSummary:
    """With covariates, this fits the fleet a second time without them."""
    parameters, model, groups = fit.intervals(level, side), fit.model, fit._groups
    return FitSummary(
        units=len(fit.data),
        unit=fit.data.unit,
        components=fit.data.summary.to_dict("index"),
        margins=describe(model)["margins"],
        margin_families={name: margin.family for name, margin in model.margins.items()},
        ranking=fit.ranking,
        criterion=groups[0].criterion,
        criterion_title=groups[0].criterion_title,
        warnings=fit.warnings,
        identified=fit.identified,
        method=fit.method,
        dependence=[" ".join([*shocks_in_words(model), group.in_words()]) for group in groups],
        parameters=parameters,
        tests=fit.tests,
        pairs=fit.pairs,
        effects=fit._effects(parameters) if model._all_covariates else None,
        explained=fit._explained,
    )
