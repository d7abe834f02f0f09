"""Tables as a person reads them on a terminal: few columns, with units, and rounded to their uncertainty."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from copulife._display import p_value, quantity
from copulife.assessment import numbers
from copulife.copulas import registry

#: The parameters that are ages.
_AGES = ("scale", "scale1", "scale2", "threshold")
#: A matrix has a row for every pair. Beyond this many the table of pairs says it better.
_MOST_PAIR_ROWS = 12


def _with_labels(table: pd.DataFrame, rows: list[dict[str, str]]) -> pd.DataFrame:
    """Columns that are empty throughout are left out."""
    found = pd.DataFrame(rows)
    for key in ("group", "label"):
        if key in table:
            found.insert(0, key.title(), table[key].fillna("").to_numpy())
    return found.loc[:, (found != "").any()]


def _in(unit: str | None) -> str:
    return f" ({unit})" if unit else ""


def ranking(table: pd.DataFrame, criterion: str, title: str) -> pd.DataFrame:
    """A note that every row has is left to the warnings."""
    shared = set.intersection(*(set(note.split("; ")) for note in table["note"])) if len(table) > 1 else set()
    rows = [
        {
            "Copula": registry.title(row["family"], row["rotation"]),
            "Tau": numbers.plain(row["tau"]),
            f"{title} gap": numbers.plain(gap := row[f"delta_{criterion}"], 1 if gap < 100 else 0),
            "Weight": numbers.weight(row["weight"]),
            "Note": "; ".join(part for part in row["note"].split("; ") if part not in shared),
        }
        for row in table.to_dict("records")
    ]
    return _with_labels(table, rows)


def comparison(table: pd.DataFrame) -> pd.DataFrame:
    """The notes are in the ranking, but for the reason that a family was not tested."""

    def figure(value: float, digits: int) -> str:
        return "" if math.isnan(value) else quantity(value, digits=digits)

    rows = [
        {
            "Name": row["name"],
            "Theta": figure(row["theta"], 3),
            "SE": figure(row["se"], 2),
            "AIC": numbers.plain(row["aic"], 1),
            "BIC": numbers.plain(row["bic"], 1),
            "p-value": figure(row["p_value"], 2),
            "Note": "".join(row["note"].partition("not tested")[1:]),
        }
        for row in table.to_dict("records")
    ]
    return _with_labels(table, rows)


def pairs(table: pd.DataFrame) -> pd.DataFrame:
    """The most and the least dependent, where there are many."""
    ordered = table.sort_values("tau", ascending=False, kind="stable")
    rows = [
        [f"{row.first}, {row.second}", numbers.plain(row.tau), registry.title(row.family, row.rotation)]
        for row in ordered.itertuples()
    ]
    if (hidden := len(rows) - _MOST_PAIR_ROWS) > 1:
        rows[_MOST_PAIR_ROWS - 3 : -3] = [[f"({hidden:,} more)", "", ""]]
    return pd.DataFrame(rows, columns=["Pair", "Tau", "Best family"])


def parameters(table: pd.DataFrame, unit: str | None, level: float) -> pd.DataFrame:
    """A tail coefficient that the family fixes at 0, and the many rows by pair or link, are left to --json."""
    by_pair = table.index.str.contains(r"(?:^|\.)(?:rho|tau|lower_tail|upper_tail|link)\[")
    fixed = table.index.str.contains("_tail") & (table["estimate"] == 0) & ~(table["ci_high"] > 0)
    shown = table[~fixed & (~by_pair | (by_pair.sum() <= _MOST_PAIR_ROWS))]
    rows = []
    for row in shown.itertuples():
        value, interval = numbers.with_interval(row.estimate, row.ci_low, row.ci_high)
        own = _in(unit) if str(row.Index).rpartition(".")[2] in _AGES else ""
        rows.append({"Parameter": f"{row.Index}{own}", "Estimate": value, f"{100 * level:g} % interval": interval})
    return _with_labels(shown, rows)


def conclusions(table: pd.DataFrame, words: str) -> pd.DataFrame:
    """Tests or effects, each as its sentence and its p-value."""
    rows = [{"Finding": row[words], "Test": p_value(row["p_value"])} for _, row in table.iterrows()]
    return _with_labels(table, rows)


def effects(table: pd.DataFrame, components: Sequence[str]) -> pd.DataFrame:
    owners = [max((part for part in components if name.startswith(f"{part}.")), key=len) for name in table.index]
    return conclusions(table.assign(meaning=pd.Index(owners) + ": " + table["meaning"].to_numpy()), "meaning")


def _curve_row(row: dict[str, Any], unit: str | None, level: float) -> dict[str, str]:
    least, most = (row.get(f"unreliability_{end}", math.nan) for end in ("low", "high"))
    reliability, interval = numbers.reliability(row["unreliability"], row["reliability"], least, most)
    count = numbers.with_interval(1000 * row["unreliability"], 1000 * least, 1000 * most)[0]
    return {
        f"At{_in(unit)}": quantity(row["time"], digits=10),
        "Reliability": reliability,
        f"{100 * level:g} % interval": interval,
        "Failed per 1,000": count,
        "If independent": numbers.like(1000 * (1 - row["independent"]), count),
        "": "extrapolated" if row.get("extrapolated") is True else "",
    }


def curve(table: pd.DataFrame, unit: str | None, level: float) -> pd.DataFrame:
    found = _with_labels(table, [_curve_row(row, unit, level) for row in table.to_dict("records")])
    return found.drop(columns="If independent") if found["If independent"].equals(found["Failed per 1,000"]) else found


def lives(table: pd.DataFrame, unit: str | None, level: float) -> pd.DataFrame:
    rows = []
    for row in table.reset_index().itertuples():
        value, interval = numbers.life(row.estimate, row.ci_low, row.ci_high, bool(row.note))
        mark = "extrapolated" if row.extrapolated else ""
        rows.append(
            {"Life": row.life, f"Estimate{_in(unit)}": value, f"{100 * level:g} % interval": interval, "": mark}
        )
    return _with_labels(table, rows)


def forecast(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """The total for each period, and each component's over all of them."""
    shown = table[(table["component"] == "all") | (table["period"] == table["period"].max())]
    rows = []
    for row in shown.to_dict("records"):
        found = {"Period": str(row["period"]), "Part": row["component"], "Claims": quantity(row["expected"], digits=2)}
        for prefix, heading in (("", "So far"), ("cost_", "Cost so far")):
            if f"{prefix}cumulative" in row:
                values = (row[f"{prefix}cumulative{end}"] for end in ("", "_low", "_high"))
                found[heading], found[f"{100 * level:g} % range{' of cost' if prefix else ''}"] = numbers.count(*values)
            if not prefix and "cumulative_repeats" in row:
                found["Repeats so far"] = quantity(row["cumulative_repeats"], digits=2)
            if not prefix and "observed" in row:
                found["Came"] = f"{row['observed']:,}"
        rows.append(found)
    return _with_labels(shown, rows)
