"""The units most at risk."""

import numpy as np
import pandas as pd
import pytest
from support import DATASETS

import copulife as cl
from copulife.reliability.claims import units

QUICK = {"families": "clayton", "margins": "weibull"}


def adds_up(fit, monkeypatch, **options):
    """The table. Its sum is the fleet's forecast, and is all but that before it is scaled to it."""
    table = cl.forecast(fit, **options, by="unit")
    whole = cl.forecast(fit, **options).groupby("component")["cumulative"].last().drop("all").to_dict()
    assert table.groupby("component")["expected"].sum().to_dict() == pytest.approx(whole, rel=1e-9)
    assert table["probability"].is_monotonic_decreasing and table["probability"].between(0, 1).all()
    with monkeypatch.context() as patch:
        patch.setattr(units, "_adding_up", lambda probability, expected, *_: np.array([probability, expected]))
        unscaled = cl.forecast(fit, **options, by="unit")
    assert unscaled.groupby("component")["expected"].sum().to_dict() == pytest.approx(whole, rel=2e-3)
    return table


@pytest.mark.parametrize("shocks", [{}, pytest.param({("a", "b"): cl.Exponential(4000)}, marks=pytest.mark.slow)])
def test_each_unit_has_the_chance_that_its_own_record_gives(shocks, monkeypatch):
    model = cl.JointModel(dict.fromkeys("abc", cl.Weibull(2, 1000)), cl.Clayton(2, 3), shocks=shocks)
    frame = model.simulate(150, 1, censored=0.6).to_frame()
    frame.insert(0, "Serial", [f"No-{i:03}" for i in range(len(frame))])
    data = cl.read_lifetimes(frame)
    fit = cl.fit(data, **QUICK)
    assert len(fit.model._shocks) == len(shocks)
    table = adds_up(fit, monkeypatch, periods=3, step=50)
    assert list(table) == ["unit", "component", "probability", "expected"] and len(table) == 450
    assert table["expected"].equals(table["probability"])
    records = data._records
    for row in table.iloc[[0, 5, 100, 200]].itertuples():
        i = int(row.unit[3:])
        failed = {name: age for name, age in zip("abc", records.upper[i], strict=True) if age < np.inf}
        life = cl.SystemReliability(row.component, fit).given_survival(records.lower[i].max(), failed)
        assert row.probability == pytest.approx(life.cdf(150), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["dated", "measured"])
def test_the_sum_holds_with_unknown_and_known_mileages_and_sales(fleet, kind, monkeypatch):
    table = adds_up(getattr(fleet, kind), monkeypatch, periods=3, sales=[500, 0, 200])
    sold = table[table["count"] > 1]
    assert dict(zip(sold["unit"], sold["count"], strict=True)) == {"sold in period 1": 500, "sold in period 3": 200}
    assert set(table["unit"]) - set(sold["unit"]) == set(fleet.sales["VIN"])
    assert table["unit"].head(10).isin(fleet.claims["VIN"]).all()


@pytest.mark.slow
def test_the_sum_holds_with_covariates(monkeypatch):
    data = cl.read_lifetimes(DATASETS / "claims.csv", fleet=DATASETS / "fleet.csv")
    adds_up(cl.fit(data, covariates="Climate", **QUICK), monkeypatch, periods=2, step=5000, sales=100)


def test_a_row_of_many_units_stays_one_row(monkeypatch):
    fit = cl.fit(cl.Lifetimes([3, 8, 12], [1, 1, 0], counts=[20, 30, 950], unit="months"), margins="exponential")
    first = adds_up(fit, monkeypatch, periods=6).iloc[0]
    chance = -np.expm1(-6 * 50 / (3 * 20 + 8 * 30 + 12 * 950))
    assert first[["unit", "count", "probability", "expected"]].tolist() == pytest.approx([3, 950, chance, 950 * chance])
    with pytest.raises(cl.DataError, match="period"):
        cl.forecast(fit, by="units")


def test_a_factor_on_the_fleet_passes_to_the_units_hazards():
    chances = np.array([0.0, 0.5, 0.9])
    found = units._adding_up(chances, chances, np.array([5, 2, 1]), 2 * 0.75 + 0.99)
    assert found == pytest.approx(np.array([[0, 0.75, 0.99]] * 2))


def test_ids_follow_their_rows_through_a_long_table_and_a_split():
    rows = [(f"x{i}", part, 10.0 + i, "suspended", "NS"[i % 2]) for part in ("a", "b") for i in (3, 0, 1, 2)]
    data = cl.read_lifetimes(pd.DataFrame(rows, columns=["serial", "component", "hours", "status", "region"]))
    for own in (data._records, data.split("region")["S"]._records):
        assert own.table.ids.tolist() == [f"x{age - 10:.0f}" for age in own.lower[:, 0]]
