import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import reference

import copulife as cl


def errors(table):
    return (np.log(table["ci_high"] / table["mean"]) * table["mean"] / stats.norm.ppf(0.975)).to_numpy()


def test_by_hand():
    """Two units are watched to 60, and one of them to 100."""
    log = {"id": [1, 1, 1, 1, 2], "days": [30, 50, 70, 100, 60], "status": ["F", "F", "F", "end", "end"]}
    table = cl.mean_cumulative(cl.read_lifetimes(log, layout="log"), [10, 60, 100, 101])
    assert table["component"].tolist() == ["life", "all"] * 4
    assert table["mean"].iloc[1::2].tolist() == pytest.approx([0, 1, 2, np.nan], nan_ok=True)
    # Each of the two early failures gives its unit (1 - 1/2) / 2, and the other unit minus that.
    assert errors(table.iloc[[3, 5]]) == pytest.approx([np.sqrt(2 * 0.5**2)] * 2)


def test_against_the_definition_with_late_entry_and_planned_work():
    rng = np.random.default_rng(0)
    begin, end = rng.integers(0, 2, 12) * rng.integers(1, 10, 12), rng.integers(20, 40, 12)
    rows = [
        (unit, part, age, rng.choice(["failure", "failure", "planned"]), begin[unit])
        for unit in range(12)
        for part in "ab"
        for age in rng.choice(np.arange(begin[unit] + 1, end[unit] + 1), 3, replace=False)
    ]
    rows += [(unit, None, end[unit], "end", begin[unit]) for unit in range(12)]
    log = pd.DataFrame(rows, columns=["id", "part", "hours", "work", "entry"])
    table, ages = cl.mean_cumulative(log, [15, 30]), np.arange(1, 31)
    watched = (begin[:, None] < ages) & (ages <= end[:, None])
    for name, parts in (("a", ["a"]), ("all", ["a", "b"])):
        failed, counts = log[(log["work"] == "failure") & log["part"].isin(parts) & (log["hours"] <= 30)], 0.0 * watched
        np.add.at(counts, (failed["id"], failed["hours"] - 1), 1)
        steps = counts.sum(axis=0) / watched.sum(axis=0)
        influence = np.cumsum(watched * (counts - steps) / watched.sum(axis=0), axis=1)
        own = table[table["component"] == name]
        assert own["mean"].to_numpy() == pytest.approx(np.cumsum(steps)[[14, 29]])
        assert errors(own) == pytest.approx(np.sqrt(np.square(influence).sum(axis=0))[[14, 29]])


def test_claims_without_a_repeat_keep_their_units_at_risk():
    data = cl.read_lifetimes({"vin": ["A", "B"], "km": [10, 30]}, fleet={"vin": list("ABCD"), "km": [50, 50, 50, 20]})
    assert cl.mean_cumulative(data, [40])["mean"].tolist() == pytest.approx([1 / 4 + 1 / 3] * 2)
    with pytest.raises(cl.DataError, match="end of each unit's record"):
        cl.mean_cumulative(cl.Lifetimes([3, 5, 8]))


def test_valve_seats(real_data):
    expected = reference("logs.json")["valve_seats"]
    table = cl.mean_cumulative(real_data / "logs" / "valve_seats.csv", expected["days"]).iloc[1::2]
    assert table["mean"].tolist() == pytest.approx(expected["mean_cumulative"], rel=1e-4)
    assert errors(table) == pytest.approx(expected["robust_se"], rel=1e-4)
