"""Whether the forecast would have held."""

from copulife.assessment.sections.backtest import BacktestFindings
from copulife.reliability.claims.forecast import ALL
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.phrases import against_forecast, backtest_in_words, predicted
from copulife.reporting.plots import claims

#: A long list shows the parts with the most claims.
_MOST_PARTS = 10


def lay_out(found: BacktestFindings) -> Section:
    section = Section("Would the forecast have held?")
    with section.guarded("The backtest"):
        table = found.table.result()
        section.text(backtest_in_words(table), "lead")
        last = table[table["period"] == table["period"].max()]
        parts = last.iloc[:-1].nlargest(_MOST_PARTS, "observed").sort_index() if len(last) > 2 else last.iloc[:0]
        rows: list[list[Cell]] = [
            [
                "All" if row["component"] == ALL else row["component"],
                predicted(row),
                (f"{row['observed']:,}", against_forecast(row)),
            ]
            for row in [*parts.to_dict("records"), *last.iloc[-1:].to_dict("records")]
        ]
        note = (
            f"Under each forecast is its {100 * found.level:g} % prediction interval. The fit is to the claims that "
            "were known then, in the families of today's fit, and the units sold since are included. "
            f"{table.attrs['counted']}"
        )
        section.table(["Component", "Forecast", "Came"], rows, note)
        section.figure("The forecast from that day, and the claims that came.", claims.forecast, table)
    return section
