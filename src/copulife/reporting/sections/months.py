"""Reliability against months in service."""

from copulife.assessment.sections.months import MonthFindings
from copulife.reporting import phrases
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.plots import curves


def lay_out(found: MonthFindings) -> Section:
    section = Section("Reliability against months in service")
    with section.guarded("The curve against months"):
        rows: list[list[Cell]] = [
            [(phrases.age(row.time, "months"), phrases.mark(row)), phrases.reliability(row)]
            for row in found.table.result().itertuples()
        ]
        section.text(found.introduction.result())
        note = "The mean over the fleet's usage rates. It counts every failure, also one past the warranty's distance."
        section.table(["At", "Reliability"], rows, note)
        section.figure("Reliability against months in service.", curves.draw_model, found.curves)
    return section
