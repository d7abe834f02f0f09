"""How far a curve holds beyond its records, on published data.

    COPULIFE_REAL_DATA=FOLDER python benchmarks/real_cuts.py [--fields]

Each data set is cut at a half and at two thirds of its span, and fitted with default options. The 95 % band for all its
components in series is then set against the whole record's own estimate, at the end of the span. The span ends at the
last failure that leaves ten units, or a tenth of a smaller sample, still at risk. A cut that leaves some component
without a failure leaves that component out.

With --fields it runs `backtest` on vehicle_field.csv over 6, 9 and 12 months instead.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd

import copulife as cl

CUTS = {"half": 1 / 2, "two thirds": 2 / 3}
#: Field data, and tests of one population, that were watched from new; with the columns to read where not all are.
SETS = {
    "alloy_t7987.csv": None,
    "appliance_b.csv": None,
    "armature_bars.csv": None,
    "bearing_cage.csv": None,
    "bleed_systems.csv": None,
    "classh_motorettes.csv": None,
    "device_g.csv": None,
    "lfp_circuits.csv": None,
    "retinopathy.csv": None,
    "shock_absorber.csv": None,
    "titan_blades.csv": None,
    "vehicle_field.csv": ["days_in_service", "event"],
    "public/ApplianceCord.csv": None,
    "public/BackblazeDrive14.csv": None,
    "public/CircuitPack05.csv": None,
    "public/DeviceN.csv": None,
    "public/Fan.csv": None,
    "public/MotorA.csv": None,
    "public/ProductE.csv": None,
}


def whole_record(records):
    """The end of the span, and the Kaplan-Meier share of the units with a failure by then."""
    known = ~records.missing.any(axis=1)
    ends, counts = records.last_seen[known].min(axis=1), records.counts[known]
    failed = records.upper[known].min(axis=1) == ends
    ages, places = np.unique(ends, return_inverse=True)
    events, at_risk = np.bincount(places, counts * failed), np.cumsum(np.bincount(places, counts)[::-1])[::-1]
    last = np.flatnonzero((events > 0) & (at_risk - events >= min(10, counts.sum() / 10)))[-1]
    return ages[last], 1 - np.prod(1 - events[: last + 1] / at_risk[: last + 1])


def cut_at(data, age):
    records = data._records
    later = records.upper > age
    lower, upper = (
        np.where(later, np.minimum(records.lower, age), records.lower),
        np.where(later, np.inf, records.upper),
    )
    cut = cl.Lifetimes(lower, components=data.components, upper=upper, counts=records.counts)
    return cut.select([name for name, failures in cut.summary["failed"].items() if failures])


def cuts(folder):
    print("| Data | Cut | Failures | Record | Estimate | Band | The record is |\n|" + " --- |" * 7)
    places, ratios = [], []
    for name, columns in SETS.items():
        data = cl.read_lifetimes(pd.read_csv(folder / name, usecols=columns) if columns else folder / name)
        span, record = whole_record(data._records)
        for title, share in CUTS.items():
            try:
                cut = cut_at(data, share * span)
                row = cl.SystemReliability(None, cl.fit(cut)).curve([span]).iloc[0]
            except cl.DataError as error:
                print(f"| {name} | {title} | | {record:.3g} | | | not fitted: {error} |")
                continue
            estimate, low, high = row[["unreliability", "unreliability_low", "unreliability_high"]]
            places.append("within" if low <= record <= high else "worse" if record > high else "better")
            ratios.append(record / estimate)
            cells = [name, title, cut.summary["failed"].sum(), f"{record:.3g}", f"{estimate:.3g}"]
            print("| " + " | ".join(map(str, [*cells, f"{low:.3g} to {high:.3g}", places[-1]])) + " |", flush=True)
    print(f"The band held the record in {places.count('within')} of {len(places)} cuts.")
    print(f"The record was worse than the band in {places.count('worse')}, and better in {places.count('better')}.")
    print("Record / estimate: least {:.2f}, median {:.2f}, greatest {:.2f}".format(*np.quantile(ratios, [0, 0.5, 1])))


def field_backtests(folder):
    data = cl.read_lifetimes(folder / "vehicle_field.csv", usage="claims", report_column="report_date")
    print("| Months | Forecast | Interval | Came | Warned then of |\n|" + " --- |" * 5)
    for months in (6, 9, 12):
        table = cl.backtest(data, months)
        last = table.iloc[-1]
        warned = any("beyond those in the records" in text for text in table.attrs["warnings"])
        interval = f"{last['cumulative_low']:.0f} to {last['cumulative_high']:.0f}"
        cells = [
            months,
            f"{last['cumulative']:.0f}",
            interval,
            last["observed"],
            "extrapolation" if warned else "nothing",
        ]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--fields", action="store_true")
    (field_backtests if parser.parse_args().fields else cuts)(Path(os.environ["COPULIFE_REAL_DATA"]))
