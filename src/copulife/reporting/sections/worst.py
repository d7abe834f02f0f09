"""The opening of a long list's page."""

import math
from typing import Any

import pandas as pd

from copulife._display import joined, quantity
from copulife.assessment import numbers
from copulife.assessment.sections.worst import WorstFindings
from copulife.reliability.claims.forecast import ALL
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.phrases import claims_and_cost, predicted
from copulife.reporting.plots import pareto

#: The opening names so many parts, and each list of findings so many, of which the last counts the rest.
_WORST, _MOST_NAMED = 3, 6
_CHART = (5.0, 3.3)


def _leaders(amounts: pd.Series) -> tuple[str, str]:
    """Their names, and their share of all."""
    leading = amounts.nlargest(_WORST)
    return joined(list(leading.index)), f"{100 * leading.sum() / amounts.sum():.0f} %"


def _opening(found: WorstFindings) -> str:
    parts = found.parts
    names, share = _leaders(parts["claims"])
    text = f"Of {len(parts):,} parts, {names} made {share} of the {parts['claims'].sum():,} {found.counted} so far."
    if "cost" in parts and parts["cost"].sum() > 0:
        dearest, share = _leaders(parts["cost"])
        text += f" {'They also' if dearest == names else dearest} made {share} of the cost."
    return text


def _findings(found: WorstFindings) -> list[str]:
    parts, items = found.parts, []
    if found.batches:
        each = [f"{own.part}, whose {own.meaning}, with {own.in_service:,} in service" for own in found.batches]
        items.append(f"Bad batches: {joined(each, _MOST_NAMED, '; ', '; and ')}.")
    if "shape" in parts and len(wearing := parts[parts["shape_low"] > 1]):
        each = [f"{name} (shape {shape:.1f})" for name, shape in wearing["shape"].items()]
        items.append(
            f"Getting worse with age, so their rate will rise as the fleet grows older: {joined(each, _MOST_NAMED)}."
        )
    if found.kits:
        each = [f"{' + '.join(members)} ({units:,} units)" for members, units in found.kits]
        # The rarer ones are only counted.
        each += [""] * found.rarer_kits
        items.append(f"Replaced together, as a kit or by a common cause: {joined(each, _MOST_NAMED)}.")
    if found.close_pairs:
        each = [f"{' + '.join(pair.members)} ({pair.units:,} units)" for pair in found.close_pairs]
        items.append(
            f"Failing on the same units at separate visits, far more than other parts do: {joined(each, _MOST_NAMED)}."
        )
    return items


def _cells(row: Any) -> list[Cell]:
    """A row of sums has no intervals and no shape."""
    cells: list[Cell] = [f"{row['claims']:,.0f}"]
    if "cost" in row:
        cells.append("" if math.isnan(row["cost"]) else quantity(row["cost"]))
    for prefix in ("", "cost_"):
        if f"{prefix}cumulative" in row:
            is_sum = math.isnan(row[f"{prefix}cumulative_low"]) and not math.isnan(row[f"{prefix}cumulative"])
            cells.append(quantity(row[f"{prefix}cumulative"], digits=2) if is_sum else predicted(row, prefix))
    if "shape" in row:
        shape = row["shape"], row["shape_low"], row["shape_high"]
        cells.append("" if math.isnan(shape[0]) else numbers.with_interval(*shape))
    return cells


def _tables(section: Section, found: WorstFindings) -> None:
    parts = found.parts
    titles = {
        "claims": f"{found.counted.capitalize()} so far",
        "cost": "Their cost",
        "cumulative": "Next 12 months",
        "cost_cumulative": "Their cost",
        "shape": "Shape",
    }
    headings = ["Part", *(title for name, title in titles.items() if name in parts)]
    leading = pareto.with_the_rest(parts[[name for name in titles if name in parts and name != "shape"]])
    leading = leading.join(parts.drop(columns=leading.columns))
    note = f"Under a value is its {100 * found.level:g} % interval."
    if "shape" in parts:
        note += " A shape above 1 is a rate that rises with age. A rare part takes most of its shape from the list."
    for table, fold in ((leading, ""), (parts, f"All {len(parts):,} parts")):
        rows = [[str(name), *_cells(row)] for name, row in table.to_dict("index").items()]
        section.table(headings, rows, 'copulife report --json has this table as "parts".' if fold else note, fold=fold)


def lay_out(found: WorstFindings) -> Section:
    section, parts, opening = Section("The parts that matter"), found.parts, _opening(found)
    if found.forecast and (table := found.forecast.value) is not None:
        totals = table[table["component"] == ALL]
        opening += f" In the next {len(totals)} months, expect {claims_and_cost(totals.iloc[-1])}."
    section.text(opening, "lead")
    for past, coming, label in (("claims", "cumulative", found.counted), ("cost", "cost_cumulative", "cost")):
        if past in parts:
            amounts = parts.filter([past, coming]).rename(columns={past: "So far", coming: "Next 12 months"})
            caption = f"The {label} by part. Beside each bar is the running share of all."
            section.figure(caption, pareto.draw_pareto, amounts, label.capitalize(), size=_CHART)
    section.items(_findings(found))
    _tables(section, found)
    return section
