"""For the closest pairs: how much one part's failure raises the other's risk."""

import shlex
from typing import Any

from copulife.assessment import numbers
from copulife.assessment.sections.one_failure import OneFailureFindings
from copulife.reporting import phrases
from copulife.reporting.blocks import Cell, Section


def _percent(chance: float, *limits: float) -> tuple[str, str]:
    """A chance of failing is rounded as a reliability is, with the two tails swapped."""
    return numbers.reliability(1 - chance, chance, *(1 - limit for limit in reversed(limits)))


def _ratio(row: Any) -> tuple[str, str]:
    return numbers.with_interval(row.ratio, row.ratio_low, row.ratio_high)


def _in_words(row: Any, found: OneFailureFindings) -> str:
    age, within = (phrases.age(t, found.unit) for t in (row.age, row.within))
    risk = numbers.bracketed(_percent(row.risk, row.risk_low, row.risk_high), f"{100 * found.level:g} % interval ")
    ratio, interval = _ratio(row)
    text = (
        f"If {row.failed} fails at {age} and {row.other} is still working, the chance that {row.other} fails within "
        f"the next {within} is {risk}. Where {row.failed} has not failed by then, it is {_percent(row.usual)[0]}. So "
        f"the failure multiplies the risk by {numbers.bracketed((ratio, interval))}."
    )
    if row.ratio_low <= 1 <= row.ratio_high:
        text += " The records do not rule out that it makes no difference."
    return text


def lay_out(found: OneFailureFindings) -> Section:
    section, unit = Section("When one part has failed"), found.unit
    with section.guarded("The risk after a failure"):
        risks: list[Any] = list(found.risks.result().itertuples())
        first = risks[0]
        section.text(_in_words(first, found))
        rows: list[list[Cell]] = [
            [
                row.failed,
                row.other,
                phrases.age(row.age, unit),
                _percent(row.risk, row.risk_low, row.risk_high),
                _percent(row.usual)[0],
                _ratio(row),
            ]
            for row in risks
        ]
        note = (
            "The other part's chance of failing before the unit is twice that age, with "
            f"{100 * found.level:g} % intervals. A failure is a sign of what the unit has been through, and need not "
            "be the cause of the next."
        )
        if found.has_others:
            note += " These are the closest pairs, each taken alone, whatever the other parts have done."
        headings = ["Failed", "Other part", "At", "Its risk", "Without the failure", "Ratio"]
        section.table(headings, rows, note, words=2)
        flags = shlex.join(["--system", first.other, "--failed", f"{first.failed}={first.age:.10g}"])
        section.text(
            f"For one unit's remaining life, give copulife curve {flags}. For a list of the units most at risk, give "
            "copulife forecast --by-unit.",
            "note",
        )
    return section
