"""The repairs so far."""

import pandas as pd

from copulife.assessment.sections.replacements import RepairFindings
from copulife.reporting.blocks import Section
from copulife.reporting.plots import repairs

_MOST_ROWS = 10


def lay_out(found: RepairFindings) -> Section:
    section, totals = Section("Parts that were replaced"), found.counts.sum()
    section.text(
        f"Of {totals['failures']:,} failures, {totals['repeats']:,} were of a part that had been replaced before. The "
        "system's curve is that of a new system without repair."
    )
    with section.guarded("The replacements' lives"):
        section.items(found.sentences.result())
    caption = f"The mean cumulative function{found.caveat}. Dashed: the model's, given each unit's past."
    section.figure(caption, repairs.draw_repairs, found.curves)
    shown = found.counts if totals["planned"] else found.counts.drop(columns="planned")
    if len(shown) > _MOST_ROWS:
        others = shown.iloc[_MOST_ROWS - 1 :]
        shown = pd.concat([shown.iloc[: _MOST_ROWS - 1], others.sum().to_frame(f"The other {len(others)}").T])
    if len(shown) > 1 or totals["planned"]:
        rows = [[str(name), *(f"{count:,}" for count in counts)] for name, *counts in shown.itertuples()]
        section.table(["Component", "Failures", "Of replacements", "Planned replacements"][: shown.shape[1] + 1], rows)
    return section
