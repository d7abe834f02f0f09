"""Rows of a curve, a table of lives or a forecast, as the cells and phrases that several outputs share."""

import math
from typing import Any

from copulife._display import quantity
from copulife.assessment import numbers


def age(t: float, unit: str | None) -> str:
    return quantity(t, unit, 10)


def mark(row: Any) -> str:
    """The small second line of a row that lies beyond the data. A model without data has no such rows."""
    return "extrapolated" if getattr(row, "extrapolated", False) is True else ""


def reliability(row: Any) -> tuple[str, str]:
    least, most = (getattr(row, f"unreliability_{end}", math.nan) for end in ("low", "high"))
    return numbers.reliability(row.unreliability, row.reliability, least, most)


def life(row: Any) -> tuple[str, str]:
    return numbers.life(row.estimate, row.ci_low, row.ci_high, bool(row.note))


def predicted(row: Any, prefix: str = "") -> tuple[str, str]:
    """A row of a forecast's cumulative claims or costs, and their interval."""
    return numbers.count(*(float(row[f"{prefix}cumulative{end}"]) for end in ("", "_low", "_high")))


def claims_and_cost(row: Any) -> str:
    """Such as "177 claims (146 to 210), at a cost of 76,000 (61,000 to 92,400)"."""
    count, interval = predicted(row)
    text = f"{count} claims ({interval})" if interval else f"{count} claims"
    if "cumulative_repeats" in row:
        text += f", about {quantity(row['cumulative_repeats'], digits=2)} of them repeats"
    if math.isnan(row.get("cost_cumulative", math.nan)):
        return text
    cost, interval = predicted(row, "cost_")
    return f"{text}, at a cost of {cost}" + (f" ({interval})" if interval else "")


def not_yet_reported(forecast: Any) -> str:
    """A sentence on the claims that are incurred but not yet reported; empty where no delay is allowed for."""
    waiting = forecast.attrs.get("unreported")
    if waiting is None:
        return ""
    ends = {"expected": "", "low": "_low", "high": "_high"}
    figures = waiting["all"]
    row = {
        f"{p}cumulative{end}": figures[p + key]
        for p in ("", "cost_")
        for key, end in ends.items()
        if p + key in figures
    }
    return f"Repairs that were made already and are not yet reported add {claims_and_cost(row)}."


def against_forecast(row: Any) -> str:
    """Where a backtest's observed claims lie; empty if the forecast has no interval."""
    if math.isnan(row["cumulative_low"]):
        return ""
    return (
        "below"
        if row["observed"] < row["cumulative_low"]
        else "above"
        if row["observed"] > row["cumulative_high"]
        else "within"
    )


def backtest_in_words(table: Any) -> str:
    last, facts = table.iloc[-1], table.attrs
    span = facts["step"] if last["period"] == 1 else f"{last['period']} {facts['periods']}"
    (count, interval), place = predicted(last), against_forecast(last)
    forecast = f"{span} ago, the forecast would have been {count} claims" + (f" ({interval})" if interval else "")
    return f"{forecast}. {last['observed']:,} came" + (f", which is {place} that interval." if place else ".")
