"""The claims to come."""

from copulife._display import quantity
from copulife.assessment.sections.claims import ClaimFindings
from copulife.reliability.claims.forecast import ALL
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.phrases import claims_and_cost, not_yet_reported, predicted
from copulife.reporting.plots import claims

_MONTHS_SHOWN = (1, 2, 3, 6, 9, 12)


def lay_out(found: ClaimFindings) -> Section:
    section = Section("The claims to come")
    with section.guarded("The forecast"):
        table = found.forecast.result()
        amounts = ["", "cost_"] if "cost_cumulative" in table else [""]
        last, totals = table[table["period"] == table["period"].max()], table[table["component"] == ALL]
        section.text(f"In the next {len(totals)} months, expect {claims_and_cost(totals.iloc[-1])}.", "lead")
        if waiting := not_yet_reported(table):
            section.text(waiting)
        if len(last) == 2 or not found.by_component:
            # A single component's row is that of the total.
            last = last.iloc[-1:]
        rows: list[list[Cell]] = [
            ["All" if row["component"] == ALL else row["component"], *(predicted(row, prefix) for prefix in amounts)]
            for row in last.to_dict("records")
        ]
        note = (
            f"Under each value is its {100 * found.level:g} % prediction interval. The warranty is "
            f"{table.attrs['warranty']}, and no further sales are included. {table.attrs['counted']}"
        )
        section.table(["Component", "Claims", "Cost"][: len(amounts) + 1], rows, note)
        section.items(found.warnings, "warnings")
        section.figure("The claims expected from the fleet as it stands.", claims.forecast, table)
        if found.so_far:
            caption = "The claims so far by age and mileage. No failure beyond the limits is counted."
            section.figure(caption, claims.draw_claims, found.so_far)
        rows = [
            [str(row["period"]), quantity(row["expected"], digits=2), *(predicted(row, prefix) for prefix in amounts)]
            for row in totals.to_dict("records")
            if row["period"] in _MONTHS_SHOWN
        ]
        section.table(["Month", "Claims in it", "Claims so far", "Cost so far"][: len(amounts) + 2], rows)
    return section
