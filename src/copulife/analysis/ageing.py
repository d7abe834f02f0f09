"""Whether parts age by distance or by the calendar, in an engineer's words."""

import dataclasses

import pandas as pd

from copulife._display import quantity
from copulife._notices import Notice, Severity
from copulife.data.records import Records
from copulife.fitting.ageing.sensitivity import if_by_calendar
from copulife.fitting.ageing.study import usage_is_known
from copulife.model.plain import PlainModel

#: A power this near 0 or 1 is named after it.
_NEAR = 0.25
#: A notice names this many parts.
_MOST_NAMED = 6


def _in_words(power: float) -> str:
    if power < -_NEAR:
        return "wears faster for its mileage when used hard"
    if power <= _NEAR:
        return "wears mostly by distance"
    if power < 1 - _NEAR:
        return "ages partly by the calendar"
    return "ages by the calendar" if power <= 1 + _NEAR else "fails sooner, even by the calendar, when little used"


def _powers(model: PlainModel) -> dict[str, float]:
    return {name: power for name, margin in model._own_margins.items() if (power := margin._rate_power)}


def with_ageing(effects: pd.DataFrame, model: PlainModel) -> pd.DataFrame:
    for name, power in _powers(model).items():
        assert model._ageing is not None
        factor = quantity(2**power, digits=2)
        meaning = f"{_in_words(power)}: a unit that is used twice as much goes {factor} times as far"
        effects.loc[f"{name}.{model._ageing.names[0]}", "meaning"] = meaning
    return effects


def ageing_notices(model: PlainModel, records: Records) -> list[Notice]:
    """The part with the most failures comes first."""
    powers = _powers(model)
    if not powers or records.service is None:
        return []
    names = sorted(powers, key=lambda name: -records.failures[records.components.index(name)])
    said = "; ".join(f"{name} {_in_words(powers[name])} ({powers[name]:.2f})" for name in names[:_MOST_NAMED])
    text = (
        f"Life in {records.unit or 'mileage'} depends on how fast a unit gathers it: {said}. Each figure is a power of "
        "the usage rate, 0 for distance and 1 for the calendar. Curves and forecasts allow for it, and hold for a "
        "fleet that is used like this one."
    )
    evidence, code, severity = records.service.usage, "calendar-ageing", Severity.CAUTION
    if evidence and (evidence.mean or len(evidence.survey)):
        source = "mean usage that was given is wrong" if evidence.mean else "survey is not a fair sample of the fleet"
        text += f" The same would be seen if the {source}. That would change the powers, but hardly the curve."
        if not -_NEAR <= powers[names[0]] <= 1 + _NEAR:
            code, severity = code if evidence.mean else "survey-conflict", Severity.SERIOUS
    text += " To take life as unrelated to the rate, give --covariates none (covariates=[] in Python)."
    return [Notice(code, severity, text, facts={"powers": powers}, weight=3)]


NOT_FITTED = Notice(
    "ageing-not-fitted",
    Severity.SERIOUS,
    "Life in mileage depends on how fast a unit gathers it, but these margins could not be fitted with that. Curves "
    "against mileage may be far off. Name fewer covariates, or simpler margins.",
)


def with_sensitivity(notices: list[Notice], records: Records) -> list[Notice]:
    """The notice that wear by distance was assumed also says how much that matters."""

    def completed(notice: Notice) -> Notice:
        found = None if notice.code != "usage-assumed" or usage_is_known(records) else if_by_calendar(records)
        if found is None:
            return notice
        text = (
            f" If the parts age by the calendar instead, {found.ratio:.2f} times as many units fail by "
            f"{quantity(found.mileage, records.unit)}, and the median is {quantity(found.median, records.unit)} a "
            "year. A survey or the mean would show which holds."
        )
        return dataclasses.replace(notice, text=notice.text + text, facts={**notice.facts, "by_calendar": found.ratio})

    return list(map(completed, notices))
