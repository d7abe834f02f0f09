"""The opening of the report: the answer in plain words."""

import math
from typing import Any

from copulife.assessment import numbers
from copulife.assessment.numbers import bracketed
from copulife.assessment.sections.answer import AnswerFindings
from copulife.reporting import phrases
from copulife.reporting.blocks import Cell, Section


def _per_thousand(row: Any) -> tuple[str, str]:
    failed = (getattr(row, f"unreliability{end}", math.nan) for end in ("", "_low", "_high"))
    return numbers.with_interval(*(1000 * share for share in failed))


def _beyond(extrapolated: bool, subject: str = "This") -> str:
    return f" {subject} is extrapolated beyond the data." if extrapolated else ""


def _b10_in_words(b10: Any, unit: str | None) -> str:
    value, interval = phrases.life(b10)
    if b10["note"]:
        life = f"more than the data can tell ({interval}{f' {unit}' if unit else ''})"
    else:
        life = bracketed((value, interval), unit=unit)
    return f"The B10 life, by which one system in ten has failed, is {life}.{_beyond(b10['extrapolated'], 'It')}"


def lay_out(found: AnswerFindings) -> Section:
    section, unit, interval = Section("The answer"), found.unit, f"{100 * found.level:g} % interval"
    curve = list(found.curve.itertuples())
    last = curve[-1]
    section.text(
        f"At {'' if unit else 'an age of '}{phrases.age(last.time, unit)} the system's reliability{found.conditions} "
        f"is {bracketed(phrases.reliability(last), f'{interval} ')}: expect {bracketed(_per_thousand(last))} failures "
        f"per 1,000 units.{_beyond(last.extrapolated)}",
        "lead",
    )
    with section.guarded("The records' own figure"):
        if record := found.contrary_record.result():
            shown = bracketed(numbers.reliability(record.estimate, 1 - record.estimate, record.low, record.high))
            section.text(
                f"The records alone give {shown} at that age. The gap is more than chance: the model is off there, or "
                "units left observation for reasons tied to their lives."
            )
    if found.curve_in_months is not None:
        *_, aged = found.curve_in_months.itertuples()
        when, shown = phrases.age(aged.time, "months"), bracketed(phrases.reliability(aged))
        section.text(f"At {when} in service it is {shown}.{_beyond(aged.extrapolated)}", "lead")
    with section.guarded("The B10 life"):
        section.text(_b10_in_words(found.b10.result(), unit), "lead")
    rows: list[list[Cell]] = []
    for row, independent in zip(curve, found.failed_if_independent, strict=True):
        at, count = (phrases.age(row.time, unit), phrases.mark(row)), _per_thousand(row)
        rows.append([at, phrases.reliability(row), count, numbers.like(1000 * independent, count[0])])
    headings = ["At", "Reliability", "Failures per 1,000 units", "The same if independent"]
    section.table(headings, rows, f"Under each value is its {interval}.")
    with section.guarded("The account of the dependence"):
        section.items(found.dependence.result())
    with section.guarded("The check of the model"):
        # What it found stands among the warnings, so only a failure shows here.
        found.check.result()
    return section
