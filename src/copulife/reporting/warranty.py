"""The report on a fleet in service: reliability against months, and the claims to come."""

import math
from typing import Any

import numpy as np

from copulife._display import quantity
from copulife._numerics import Array
from copulife.analysis import Fit
from copulife.data.service import years_in
from copulife.reliability.assessment import Assessment
from copulife.reliability.claims.forecast import ALL
from copulife.reliability.months import usage_of
from copulife.reporting import answer, numbers
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.plots import claims, curves

_MONTHS_SHOWN = (1, 2, 3, 6, 9, 12)


def predicted(row: Any, prefix: str = "") -> tuple[str, str]:
    """A row of a forecast's cumulative claims or costs, and their interval."""
    return numbers.count(*(float(row[f"{prefix}cumulative{end}"]) for end in ("", "_low", "_high")))


def in_a_sentence(row: Any) -> str:
    """Such as "177 claims (146 to 210), at a cost of 76,000 (61,000 to 92,400)"."""
    count, interval = predicted(row)
    text = f"{count} claims ({interval})" if interval else f"{count} claims"
    if math.isnan(row.get("cost_cumulative", math.nan)):
        return text
    cost, interval = predicted(row, "cost_")
    return f"{text}, at a cost of {cost}" + (f" ({interval})" if interval else "")


def _claims_to_come(found: Assessment) -> Section:
    section = Section("The claims to come")
    with section.guarded("The forecast"):
        table = found.forecast
        costs = ["", "cost_"] if "cost_cumulative" in table else [""]
        last, totals = table[table["period"] == table["period"].max()], table[table["component"] == ALL]
        section.text(f"In the next {len(totals)} months, expect {in_a_sentence(totals.iloc[-1])}.", "lead")
        rows: list[list[Cell]] = [
            ["All" if row["component"] == ALL else row["component"], *(predicted(row, prefix) for prefix in costs)]
            for row in last.to_dict("records")[len(last) == 2 :]
        ]
        note = (
            f"Under each value is its {100 * found.level:g} % prediction interval. The warranty is "
            f"{table.attrs['warranty']}, and no further sales are included. {table.attrs['counted']}"
        )
        section.table(["Component", "Claims", "Cost"][: len(costs) + 1], rows, note)
        section.items([text for text in table.attrs["warnings"] if text not in found.fit.warnings], "warnings")
        section.figure("The claims expected from the fleet as it stands.", claims.forecast, table)
        if not years_in(found.fit.data.unit):
            caption = "The claims so far by age and mileage. No failure beyond the limits is counted."
            section.figure(caption, claims.by_age_and_mileage, found.fit)
        rows = [
            [str(row["period"]), quantity(row["expected"], digits=2), *(predicted(row, prefix) for prefix in costs)]
            for row in totals.to_dict("records")
            if row["period"] in _MONTHS_SHOWN
        ]
        section.table(["Month", "Claims in it", "Claims so far", "Cost so far"][: len(costs) + 2], rows)
    return section


def _against_months(found: Assessment) -> Section:
    section, fit = Section("Reliability against months in service"), found.fit
    with section.guarded("The curve against months"):
        engine, table, unit = found.engine.in_months(), found.curve_in_months, fit.data.unit
        usage = usage_of(fit.model, fit.data._records)
        assert usage is not None
        low, high = (quantity(float(rate)) for rate in usage.rates(np.array([-1.2816, 1.2816])))
        median = f"{quantity(usage.median, unit)} a year"
        if fit.model._usage:
            interval = numbers.with_interval(*found.parameters.loc["usage.median", ["estimate", "ci_low", "ci_high"]])[
                1
            ]
            median += f" ({100 * found.level:g} % interval {interval})" if interval else ""
        section.text(f"The median unit gathers {median}, and eight in ten between {low} and {high}.")
        rows: list[list[Cell]] = [
            [(answer.age(row.time, "months"), "extrapolated" * row.extrapolated), answer.reliability_of(row)]
            for row in table.itertuples()
        ]
        note = "The mean over the fleet's usage rates. It counts every failure, also one past the warranty's distance."
        section.table(["At", "Reliability"], rows, note)
        grid = np.linspace(0, max(1.5 * engine._life.horizon, 1.05 * table["time"].max()), 41)
        section.figure("Reliability against months in service.", curves.curve, engine, grid, level=found.level)
    return section


def up_to_the_limit(fit: Fit, times: Array) -> Array:
    """The opening answer's times, ending at the warranty's limit if the records reach it."""
    records = fit.data._records
    if records.service is None or not records.service.limits.given:
        return times
    limits, years = records.service.limits, years_in(records.unit)
    limit = limits.age / years if years else limits.mileage
    return np.append(times[times < limit][-3:], limit) if (fit._fleet.records.lower >= limit).any() else times


def sections(found: Assessment) -> list[Section]:
    """For records that were read with a warranty or a usage rate."""
    service, result = found.fit.data._records.service, []
    limited = service is not None and service.limits.given
    if limited:
        result.append(_claims_to_come(found))
    aged = usage_of(found.fit.model, found.fit.data._records) is not None
    if aged and (limited or found.fit.model._usage or found.months is not None):
        result.append(_against_months(found))
    return result
