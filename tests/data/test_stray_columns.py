"""Columns in another order, and one or two more of those that real exports have, never change what is read.

COPULIFE_EXAMPLES=3000 runs 300 trials for each layout; add -s to see how many needed a flag.
"""

import io
import os
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from copulife._errors import DataError
from copulife.data import read_lifetimes

TRIALS = int(os.environ.get("COPULIFE_EXAMPLES", "50")) // 10
N = 30


def days(numbers):
    return (pd.Timestamp("2020-01-01") + pd.to_timedelta(numbers, unit="D")).strftime("%Y-%m-%d")


def amounts(typical, digits=2):
    return lambda rng, n: (typical * rng.lognormal(0, 0.4, n)).round(digits)


def whole(low, high):
    return lambda rng, n: rng.integers(low, high + 1, n)


def events(mean):
    return lambda rng, n: rng.poisson(mean, n)


def labels(*levels):
    return lambda rng, n: rng.choice(levels, n)


def serials(prefix):
    return lambda rng, n: [f"{prefix}{k}" for k in rng.choice(90_000, n, replace=False) + 10_000]


def dates(rng, n):
    return days(rng.integers(0, 900, n))


#: Headings between bars, by the values that they would have.
KINDS = {
    "Vehicle price|List price|MSRP|Revenue|Purchase price|Resale value|Budget|Preis|Sales (USD)": amounts(25_000),
    "Deductible|Discount|Tax|Labour rate|Dealer margin|Shipping fee|Unit price": amounts(80),
    "Cost center|Cost centre|Dealer code|Dealer ID|Customer ID|Zip|Postcode|Account|Plant code|Supplier no|"
    "Operator|Technician ID|Fault code|Kostenstelle": whole(1000, 9999),
    "Invoice no|Order number|Claim ID|Work order|Ticket|PO number|Policy number|Record ID": serials(""),
    "Licence plate|Reference|Engine number|Tracking code": serials("K"),
    "Model year|Year|Fiscal year|Build year|Baujahr": whole(2015, 2022),
    "Shift|Priority|Severity|Rating|Quarter|Station|Cavity|Line|Revision|Doors": whole(1, 5),
    "Month|Week|Driver age|Customer age|age": whole(1, 12),
    "Errors|Number of visits|n_repairs|Owners|error_count|Prior claims|Alarms": events(1.5),
    "Labour hours|labor_hrs|Downtime (h)|Repair time|Days to repair|Lead time (days)|Idle hours|Response time|"
    "Days open|Delivery days|Cycle time (s)|Towing distance (km)": amounts(6, 1),
    "Warranty months|Contract term|Lease months": labels(24, 36, 48),
    "Warranty km|Service interval (km)|Mileage limit": labels(15_000, 60_000, 100_000),
    "Annual mileage|km per year|Mileage at last service|Engine hours": amounts(9000, 0),
    "Temperature|Ambient temp (C)|Humidity (%)|Voltage|Pressure (bar)|Torque (Nm)|Weight (kg)|Load [kN]|Speed|"
    "Tread depth|Vibration|Altitude|Engine size|Power (kW)|Latitude|Peel force|Health score|x": amounts(50, 1),
    "Utilisation|Failure probability|Duty": lambda rng, n: rng.uniform(0.1, 0.9, n).round(3),
    "Date paid|Invoice date|Report date|Build date|Production date|Inspection date|Last updated|Created|"
    "Approval date|Export date|Date of birth|Last service date|Closed on|Timestamp": dates,
    "Automatic|Recall|Leased|is_fleet|Turbo|Goodwill|Approved|Sex|paint_ok|Flag": whole(0, 1),
    "Telematics|Extended warranty|Insured|Towed": labels("Yes", "No"),
    "Region|Plant|Country|Dealer|Customer|Supplier|Model|Colour|Climate|Fuel|Trim|Market|Technician|Owner|Site|"
    "Customer type|Usage class|Comments|Description|Sales rep|Channel": labels("north", "south", "Acme", "B2"),
    "State": labels("CA", "TX", "NY", "WA"),
    "Payment status|Order status|Warranty status|Approval state": labels("open", "closed", "pending"),
    "Lot|Batch|Batch no": labels("L01", "L02", "L03"),
    "Usage|Duty cycle": labels("light", "heavy"),
    "Size|Side": labels("S", "M", "L"),
    "Currency": labels("EUR"),
    "Notes|Unused": labels(""),
}
STRAYS = {heading: values for headings, values in KINDS.items() for heading in headings.split("|")}


def layouts():
    """Simulated records in each layout: the table, the fleet list and the options."""
    rng = np.random.default_rng(0)
    full = (60_000 * rng.weibull(2, (2, N))).round()
    (p, q), (fp, fq) = np.minimum(full, 60_000), full < 60_000
    vin, word = np.array([f"V{i}" for i in range(N)]), np.array(["S", "F"])
    sp, sq, low = word[fp * 1], word[fq * 1], p // 1e4 * 1e4
    high = np.where(fp, low + 1e4, np.inf)
    start, age = rng.integers(0, 180, N), p // 100
    first, mode = np.minimum(p, q), np.where(fp | fq, np.where(p < q, "a", "b"), "none")
    parts, marked = ["p"] * N + ["q"] * N, [[f"{t:g}" + "+" * int(t == 6e4) for t in x] for x in (p, q)]
    ends = {"Start": [0, 10, 20, 30], "End": [10, 20, 30, "*"]}
    tables = {
        "wide": {"vin": vin, "pump_km": p, "pump_status": sp, "seal_km": q, "seal_status": sq},
        "wide, bare": {"pump": p, "pump_failed": fp * 1, "seal": q, "seal_failed": fq * 1},
        "complete": {"pump_km": full[0], "seal_km": full[1]},
        "complete, bare": {"crank": full[0], "rod": full[1]},
        "marks": {"pump": marked[0], "seal": marked[1]},
        "odometer": {"current_km": [6e4] * N, "pump_failure_km": np.where(fp, p, np.nan)},
        "wide intervals": {"pump_lower": low, "pump_upper": high},
        "long": {"vin": [*vin, *vin], "part": parts, "km": [*p, *q], "status": [*sp, *sq]},
        "long intervals": {"id": [*vin, *vin], "part": parts, "left": [*low] * 2, "right": [*high] * 2},
        "first failure": {"km": first, "mode": mode},
        "one life": {"km": p, "event": fp * 1},
        "one life, counted": {"hours": p, "State": sp, "Frequency": rng.integers(1, 9, N)},
        "one life, truncated": {"entry": (p * 0.3).round(), "time": p, "event": fp * 1},
        "one life, bare": {"Strength": p, "Censoring": sp},
        "one life, complete": {"km": full[0]},
        "spells": {
            "id": [*vin, *vin],
            "entry": [*0 * p, *p // 2],
            "time": [*p // 2, *p],
            "event": [*0 * fp, *fp * 1],
        },
        "start and end": {"Start": low, "End": np.where(fp, high.astype(str), "*"), "Frequency": 2},
        "last inspected": {"Last Inspected": low, "State F or S": sp, "State End Time": np.minimum(high, 6e4)},
        "lists": {"failures": full[0], "suspensions": full[1]},
        "samples": {
            f"{role}{name}": cells
            for name, counts in (("Old", [2, 9, 30, 300]), ("New", [1, 6, 18, 410]))
            for role, cells in (ends | {"Freq": counts}).items()
        },
        "inspections": {"km": np.sort(p), "inspected": rng.integers(20, 60, N), "failed": rng.integers(0, 20, N)},
        "dates": {"in_service_date": days(start), "end_date": days(start + age), "failed": fp * 1},
    }
    # Each unit fails twice, and then its record ends.
    log = {"vin": [*vin] * 3, "part": ["pump"] * 3 * N}
    entries = np.cumsum(rng.integers(20, 300, (3, N)), axis=0).ravel()
    tables["log by age"] = log | {"km": entries, "status": ["failed"] * 2 * N + ["end"] * N}
    tables["log by date"] = log | {"Repair date": days(entries), "Work": ["Planned"] * N + ["Failure"] * 2 * N}
    cases = {name: (table, None, {}) for name, table in tables.items()}

    claims = {"VIN": vin[fp], "Part": rng.choice(["pump", "seal"], fp.sum()), "Cost": rng.integers(90, 400, fp.sum())}
    repaired, sold = {"Repair date": days((start + age)[fp])}, {"VIN": vin, "Sale date": days(start)}
    until, months = {"end_date": "2023-01-01"}, [f"2020-{m:02}" for m in range(1, 8)]
    lots = {"Date In-Service": days([0, 31, 60]), "Quantity In-Service": [300, 420, 380]}
    returns = {"Quantity Returned": [1, 2, 4, 3, 2, 5], "Date of Return": days([50, 90, 200, 150, 320, 400])}
    chart = {"Month": months[:6], "Shipped": [900, 950, 1000, 1100, 980, 1020]}
    chart |= {
        month: [str(rng.integers(0, 9)) if i <= j else "" for i in range(6)] for j, month in enumerate(months[1:])
    }
    return cases | {
        "claims": (claims | {"Odometer (km)": p[fp]}, {"VIN": vin, "Odometer (km)": 6e4}, {}),
        "claims by date": (claims | repaired, sold, until),
        "claims under warranty": (
            claims | repaired | {"Odometer (km)": p[fp]},
            sold,
            until | {"warranty": "36 months, 60000 km"},
        ),
        "claims on one product": ({"VIN": vin[fp]} | repaired, sold, until),
        "sales by month": (
            claims | repaired | {"Sale date": days(start[fp])},
            {"Month sold": months[:6], "Units": [40, 35, 50, 45, 38, 42]},
            until,
        ),
        "lots": (returns | {"Date In-Service": days([0, 0, 31, 31, 60, 60])}, lots, until),
        "Nevada chart": (chart, None, {}),
    }


def read(frames, options):
    table, fleet = (None if frame is None else io.StringIO(frame.to_csv(index=False)) for frame in frames)
    return read_lifetimes(table, fleet=fleet, **options)


def contents(data):
    """All that a fit or a forecast takes from the records, whatever the order of the components and the rows."""
    records, order = data._records, np.argsort(data.components)
    costs = records.service.costs if records.service else None
    grids = [grid[:, order] for grid in (records.lower, records.upper, records.entry, costs) if grid is not None]
    rows = Counter()
    for row, count in zip(np.nan_to_num(np.hstack(grids), nan=-1).tolist(), records.counts.tolist(), strict=True):
        rows[tuple(row)] += count
    events = records.replacements
    later = (
        None
        if events is None
        else sorted(zip(events.at.tolist(), events.until.tolist(), events.failed.tolist(), strict=True))
    )
    return sorted(data.components), data.unit, rows, later


def disturbed(frames, rng):
    """The tables with their columns shuffled and strays among them, and the strays' headings."""
    frames = [None if frame is None else frame.copy() for frame in frames]
    added = [str(heading) for heading in rng.choice(list(STRAYS), rng.integers(1, 3), replace=False)]
    for heading in added:
        frame = frames[rng.integers(1 + (frames[1] is not None))]
        if heading not in frame:
            frame[heading] = STRAYS[heading](rng, len(frame))
    return [None if frame is None else frame[rng.permutation(frame.columns)] for frame in frames], added


CASES = layouts()


def tables_of(name):
    *tables, options = CASES[name]
    return [None if table is None else pd.DataFrame(table) for table in tables], options


def test_strays_change_nothing_and_seldom_need_a_flag():
    assert len(STRAYS) >= 100
    changed, refused = [], Counter()
    for seed, name in enumerate(CASES):
        (frames, options), rng = tables_of(name), np.random.default_rng(seed)
        expected = contents(read(frames, options))
        for _ in range(TRIALS):
            others, added = disturbed(frames, rng)
            try:
                if contents(read(others, options)) != expected:
                    changed.append((name, added))
            except DataError as error:
                assert "--" in str(error), (name, added, error)
                refused[name] += 1
    print(f"{refused.total()} of {TRIALS * len(CASES)} trials needed a flag: {dict(refused)}")
    assert not changed
    assert refused.total() < 0.1 * TRIALS * len(CASES)


@pytest.mark.parametrize("name", CASES)
def test_a_saved_reading_is_proof_against_any_stray(name):
    frames, options = tables_of(name)
    data = read(frames, options)
    again = read(frames, data.options)
    assert again == data and "export-changed" not in [notice.code for notice in again._notices]
    assert again.roles["role"].tolist() == data.roles["role"].tolist()

    # Unsaved, these would take a role or be refused.
    rivals = {"Qty": 3, "Mileage": 1e6, "Failure mode": "wear", "Total cost": 7, "Status": "F"}
    changed = read([frames[0].assign(**rivals), frames[1]], data.options)
    assert contents(changed) == contents(data)
    assert "export-changed" in [notice.code for notice in changed._notices]
