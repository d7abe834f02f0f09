"""Long forecasts and many covariates get bounded work, or a refusal."""

import numpy as np
import pandas as pd
import pytest

import copulife as cl
from copulife.reliability.claims import horizon, scope


def test_sales_over_600_periods_follow_the_algebra(monkeypatch):
    fit = cl.fit(cl.Lifetimes([3, 8, 12], [1, 1, 0], counts=[20, 30, 950], unit="months"), margins="exponential")
    sales, scale = 10.0 + np.arange(600) % 7, fit.model.margins["c1"].scale
    monkeypatch.setattr("copulife.reliability.claims.paths.PATHS", 400)
    table = cl.forecast(fit, 600, sales=sales).query("component == 'all'")
    in_service = np.maximum(np.arange(1, 601)[:, None] - np.arange(600), 0)
    expected = -np.expm1(-in_service / scale) @ (sales + 950 * (np.arange(600) == 0))
    np.testing.assert_allclose(table["cumulative"], expected, rtol=1e-9)
    assert ((table["cumulative_low"] < expected) & (expected < table["cumulative_high"])).all()


def test_lots_keep_the_units_sold_by_each_mark():
    sales, marks = np.random.default_rng(0).poisson(2, 600).astype(float), np.array([1, 4, 13, 46, 201, 600])
    lots = horizon.in_lots(sales, marks)
    assert np.count_nonzero(lots) < 40 and lots.cumsum()[marks - 1] == pytest.approx(sales.cumsum()[marks - 1])


def test_too_much_is_refused_by_name():
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(rng.random((400, 300))).add_prefix("x")
    levels = pd.DataFrame({f"k{j}": rng.permutation(400) % 30 for j in range(4)}).astype(str).add("L")
    for table in (numbers, levels):
        with pytest.raises(cl.DataError, match="limit is 100 coefficients"):
            cl.fit(cl.Lifetimes(rng.weibull(2, 400), covariates=table), covariates=list(table))
    with pytest.raises(cl.DataError, match="limit is 12,000 periods"):
        scope.outlook(cl.Lifetimes(rng.weibull(2, (5, 30)), unit="years")._records, 600, None, None, 0)
