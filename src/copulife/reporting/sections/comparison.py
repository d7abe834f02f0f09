"""Alternative designs, subfleets or assumptions side by side."""

from copulife.assessment.sections.comparison import ComparisonFindings
from copulife.reporting import phrases
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.plots import curves


def lay_out(found: ComparisonFindings) -> Section:
    section = Section("Side by side")
    section.figure("Reliability of each alternative, with its band.", curves.draw_compared, found.curves)
    with section.guarded("The comparison"):
        table = found.table.result()
        rows: list[list[Cell]] = [
            [str(row.label), (phrases.age(row.time, table.attrs["unit"]), phrases.mark(row)), phrases.reliability(row)]
            for row in table.itertuples()
        ]
        section.table(["Alternative", "At", "Reliability"], rows, words=2)
    return section
