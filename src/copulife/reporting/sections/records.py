"""How the data were read."""

from copulife.assessment.sections.records import RecordFindings
from copulife.reporting.blocks import Section


def lay_out(found: RecordFindings) -> Section:
    section = Section("How the data were read")
    rows = [[str(name), *(f"{count:,}" for count in counts)] for name, *counts in found.summary.itertuples()]
    headings = ["Component", "Failed", "Suspended", "Missing", "Lives of replacements"]
    fold = f"The records of all {len(rows):,} parts" if found.is_long else ""
    section.table(headings[: found.summary.shape[1] + 1], rows, f"{found.units:,} units.", fold=fold)
    section.items(found.reading)
    return section
