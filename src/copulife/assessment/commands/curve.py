"""What `copulife curve` says of one system or several, and the times that --at asks for."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from copulife._errors import DataError
from copulife.assessment import usage
from copulife.assessment.commands.alternatives import conditions_in_words, joined, labelled
from copulife.assessment.commands.one_unit import OneUnit
from copulife.assessment.sections.at_once import shocks_in_words
from copulife.copulas import registry
from copulife.data import Lifetimes
from copulife.data.service import years_in
from copulife.data.units import numbers_in_unit, parse_quantity
from copulife.reliability import SystemReliability, compare

Engines = Mapping[str, SystemReliability]


@dataclass(frozen=True, eq=False)
class CurveSummary:
    #: Words that follow "Reliability", such as " of series(a, b) against months in service".
    subject: str
    unit: str | None
    #: `SystemReliability.curve` and `.lives`, with a `label` if there are several systems.
    curve: pd.DataFrame
    lives: pd.DataFrame
    #: A second curve, against months in service, for a fleet that was observed by age.
    months: pd.DataFrame | None
    #: A sentence for each copula of a single system.
    copulas: list[str]
    #: By label: the verdict on assuming independence, for dependent models; and each system's warnings.
    independence: dict[str, str]
    warnings: dict[str, list[str]]


def _asks_for_months(texts: list[str], unit: str | None) -> bool:
    """Whether the times are ages in calendar time, where the lives are mileages."""
    asked = [years_in(parse_quantity(text, "--at").unit) for text in texts]
    return bool(asked) and all(asked) and not years_in(unit)


def unit_asked(texts: list[str], data: Lifetimes) -> str | None:
    """The unit in which --at is answered: that of the lives, or months."""
    return "months" if _asks_for_months(texts, data.unit) and usage.has_ages(data) else data.unit


def in_unit_asked(
    engines: Engines, texts: list[str], one: OneUnit, data: Lifetimes | None
) -> tuple[Engines, list[float] | None]:
    """The systems on the time scale of --at and from the age of `one` unit, and the times as numbers. A model file has
    no `data`."""
    first = next(iter(engines.values()))
    if _asks_for_months(texts or one.ages, first._unit) and usage.is_known(first.model, data):
        if one.ages and not _asks_for_months(one.ages, first._unit):
            raise DataError("--at is in calendar time, so --age and --failed must be too, as in '12 months'.")
        engines, first = {label: engine.in_months() for label, engine in engines.items()}, first.in_months()
    remaining = {label: one.remaining(engine) for label, engine in engines.items()}
    return remaining, numbers_in_unit(texts, first._unit, "--at") or None


def _beside_mileage(engines: Engines, level: float, side: str) -> pd.DataFrame | None:
    if not all(usage.is_fitted(engine.model) and not usage.runs_in_months(engine) for engine in engines.values()):
        return None
    if any(engine._life.elapsed for engine in engines.values()):
        return None
    ages = usage.round_ages(engines.values())
    return labelled({label: engine.in_months().curve(ages, level, side) for label, engine in engines.items()})


def _copulas_in_words(engine: SystemReliability) -> list[str]:
    return shocks_in_words(engine.model) + [
        f"{', '.join(members)}: {registry.title(copula.family, copula.rotation)}; {registry.in_words(copula)}."
        for members, copula in engine.model._groups
        if len(members) > 1
    ]


def summarise_curves(engines: Engines, at: list[float] | None, level: float, side: str) -> CurveSummary:
    (name, first), alone = next(iter(engines.items())), len(engines) == 1
    subject = f" of {joined(name, conditions_in_words(first))}" if alone else ""
    if usage.runs_in_months(first):
        subject += " against months in service"
    if first._life.known:
        subject += f", from now on, given {first._life.known}"
    dependent = {label: engine for label, engine in engines.items() if engine.model._dependent}
    return CurveSummary(
        subject=subject,
        unit=first._unit,
        warnings={label: engine.warnings for label, engine in engines.items()},
        curve=first.curve(at, level, side) if alone else compare(engines, at, level, side),
        lives=labelled({label: engine.lives(level=level, side=side) for label, engine in engines.items()}),
        independence={label: engine.independence_error().verdict for label, engine in dependent.items()},
        months=_beside_mileage(engines, level, side),
        copulas=_copulas_in_words(first) if alone else [],
    )
