"""A column that has nothing to do with the lives leaves them as they are, or leads to a refusal."""

import io
import os

import numpy as np
import pandas as pd
import pytest

from copulife._errors import DataError
from copulife.data import read_lifetimes

ROUNDS = int(os.environ.get("COPULIFE_EXAMPLES", "150")) // 10
N = 30
HEADINGS = {
    "numbers": [
        *("age", "Driver age", "Peel force", "pressure", "Claim cost", "celsius", "voltage", "Torque (Nm)", "x"),
        *("probability", "Tread depth", "labour_hours", "repair_time", "weight", "T", "Load [kN]", "week"),
    ],
    "counts": ["errors", "n_repairs", "Number of visits", "error_count", "cage", "owners", "failures", "month"],
    "dates": ["date", "build_date", "Inspection date", "report_date", "updated"],
    "flags": ["flag", "automatic", "recall", "sex", "result", "paint_ok", "is_fleet", "E", "inspected"],
}


def unrelated(kind, n, rng):
    if kind == "numbers":
        return (rng.lognormal(0, 0.4, n) * 10.0 ** rng.integers(-1, 3)).round(rng.choice([1, 3]))
    if kind == "counts":
        return rng.poisson(rng.choice([1, 4]), n)
    if kind == "dates":
        return days(rng.integers(0, 900, n))
    return rng.integers(0, 2, n)


def days(numbers):
    return (pd.Timestamp("2020-01-01") + pd.to_timedelta(numbers, unit="D")).strftime("%Y-%m-%d")


def layouts():
    """Simulated records in each layout: the table, the fleet list and the options."""
    rng = np.random.default_rng(0)
    full = (60_000 * rng.weibull(2, (2, N))).round()
    (p, q), (fp, fq) = np.minimum(full, 60_000), full < 60_000
    vin, word = [f"V{i}" for i in range(N)], np.array(["S", "F"])
    sp, sq, low = word[fp * 1], word[fq * 1], p // 1e4 * 1e4
    high = np.where(fp, low + 1e4, np.inf)
    start, age = rng.integers(0, 200, N), p // 100
    first, mode = np.minimum(p, q), np.where(fp | fq, np.where(p < q, "a", "b"), "none")
    claims = {"vin": np.array(vin)[fp], "part": "pump"}
    tables = {
        "wide": {"vin": vin, "pump_km": p, "pump_status": sp, "seal_km": q, "seal_status": sq},
        "wide, bare": {"pump": p, "pump_failed": fp * 1, "seal": q, "seal_failed": fq * 1},
        "complete": {"pump_km": full[0], "seal_km": full[1]},
        "complete, bare": {"crank": full[0], "rod": full[1]},
        "marks": {
            "pump": [f"{t:g}" + ("+" if t == 6e4 else "") for t in p],
            "seal": [f"{t:g}" + ("+" if t == 6e4 else "") for t in q],
        },
        "odometer": {"current_km": [6e4] * N, "pump_failure_km": np.where(fp, p, np.nan)},
        "wide intervals": {"pump_lower": low, "pump_upper": high},
        "long": {"vin": vin * 2, "part": ["p"] * N + ["q"] * N, "km": [*p, *q], "status": [*sp, *sq]},
        "long intervals": {"id": vin * 2, "part": ["p"] * N + ["q"] * N, "left": [*low] * 2, "right": [*high] * 2},
        "first failure": {"km": first, "mode": mode},
        "one life": {"km": p, "event": fp * 1},
        "one life, bare": {"Strength": p, "Censoring": sp},
        "one life, complete": {"km": full[0]},
        "start and end": {"Start": low, "End": np.where(fp, high.astype(str), "*"), "Frequency": 2},
        "last inspected": {"Last Inspected": low, "State F or S": sp, "State End Time": np.minimum(high, 6e4)},
        "lists": {"failures": full[0], "suspensions": full[1]},
        "inspections": {"km": np.sort(p), "inspected": rng.integers(20, 60, N), "failed": rng.integers(0, 20, N)},
        "dates": {"in_service_date": days(start), "end_date": days(start + age), "failed": fp * 1},
    }
    cases = {name: (table, None, {}) for name, table in tables.items()}
    cases["claims"] = (claims | {"km": p[fp]}, {"vin": vin, "km": 6e4}, {})
    dated = claims | {"claim_date": days((start + age)[fp])}
    cases["dated claims"] = (dated, {"vin": vin, "sale_date": days(start)}, {"end_date": "2023-01-01"})
    return cases


def read(table, fleet, options):
    text = [None if frame is None else io.StringIO(frame.to_csv(index=False)) for frame in (table, fleet)]
    return read_lifetimes(text[0], fleet=text[1], **options)


def with_unrelated(frame, rng):
    frame = frame.copy()
    for kind in rng.choice(list(HEADINGS), rng.integers(1, 3)):
        if (heading := rng.choice(HEADINGS[kind])) not in frame:
            frame.insert(rng.integers(0, frame.shape[1] + 1), str(heading), unrelated(kind, len(frame), rng))
    return frame


CASES = layouts()


@pytest.mark.parametrize("name", CASES)
def test_the_same_lives_or_a_refusal(name):
    *tables, options = CASES[name]
    frames = [None if table is None else pd.DataFrame(table) for table in tables]
    expected, rng, accepted = read(*frames, options), np.random.default_rng(list(CASES).index(name)), 0
    for _ in range(ROUNDS):
        changed = [None if frame is None else with_unrelated(frame, rng) for frame in frames]
        try:
            data = read(*changed, options)
        except DataError:
            continue
        accepted += 1
        assert data == expected, (list(changed[0]), data.reading)
    assert accepted
