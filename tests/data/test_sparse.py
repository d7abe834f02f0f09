"""A sparse table against NumPy's own answers on the full array."""

import pickle

import numpy as np
import pytest

import copulife as cl
from copulife import _switches
from copulife.data import _limits, sparse
from copulife.data.records import Records
from copulife.empirical.kaplan_meier import KaplanMeier

ROWS, PARTS = 12, 5
VALUES = [0.0, 1.0, 2.5, 7.0, np.inf, np.nan]


@pytest.fixture(autouse=True)
def always_sparse(monkeypatch):
    monkeypatch.setattr(_switches, "SPARSE_RECORDS", _switches.SPARSE_RECORDS._replace(limit=0))


def drawn(rng):
    """A table and the same as an array. Some rows have no cell of their own, and some have all."""
    usual = rng.choice(VALUES, ROWS)
    rows, columns = np.nonzero(rng.random((ROWS, PARTS)) < rng.choice([0, 0.3, 1], (ROWS, 1)))
    values, full = rng.choice(VALUES, len(rows)), np.repeat(usual[:, None], PARTS, axis=1)
    full[rows, columns] = values
    return sparse.with_cells(sparse.table_of(usual, PARTS), rows, columns, values), full


def in_place(a, b):
    mask = a > 1
    mask |= b < 2
    return mask


COUNTS, BY_ROW = np.arange(1, ROWS + 1), np.linspace(0, 8, ROWS)[:, None]
#: Each takes two tables, and must do without their full arrays.
OPERATIONS = {
    "elementwise": lambda a, b: np.where(np.isnan(a) | (b > BY_ROW), np.fmin(a, 3), -b),
    "in place": in_place,
    "nan_to_num": lambda a, b: np.nan_to_num(a, nan=4.0, posinf=9.0),
    "isclose": lambda a, b: np.isclose(a, BY_ROW, 0.5, 0),
    "full_like": lambda a, b: np.full_like(a, False, dtype=bool),
    "array_equal": lambda a, b: [np.array_equal(a, a, equal_nan=True), np.array_equal(a, a), np.array_equal(a, b)],
    "concatenate": lambda a, b: np.concatenate([a, b]),
    "weights": lambda a, b: [COUNTS @ (a > 1), COUNTS @ np.nan_to_num(b, posinf=0), COUNTS @ b],
    "nansum": lambda a, b: np.nansum(a, axis=1),
    "count_nonzero": lambda a, b: np.count_nonzero(a > b, axis=1),
    "rows": lambda a, b: a[[3, 3, -1, 0]],
    "rows by mask": lambda a, b: a[COUNTS % 3 == 0],
    "no rows": lambda a, b: a[COUNTS < 0].sum(axis=1),
    "column": lambda a, b: a[:, -2],
    "columns": lambda a, b: a[:, [4, 0, 0]],
    "cells": lambda a, b: a[np.ix_([5, 1], [0, 2, 4])],
    "one cell": lambda a, b: a[7, 1],
    "mask": lambda a, b: a[b > 2],
    "nonzero": lambda a, b: np.nonzero(a == b),
    "with_cells": lambda a, b: sparse.with_cells(a, np.array([9, 2]), 3, [5.0, 6.0]),
    "by_column": lambda a, b: np.concatenate(sparse.by_column(a, a > b)),
    "pickle": lambda a, b: pickle.loads(pickle.dumps(a)),
}
for axis in (0, 1, -1, None):
    for ufunc in (np.add, np.fmax, np.fmin, np.maximum, np.minimum):
        OPERATIONS[f"{ufunc.__name__} {axis}"] = lambda a, b, f=ufunc, axis=axis: f.reduce(a, axis=axis)
    for method in ("any", "all", "sum"):
        OPERATIONS[f"{method} {axis}"] = lambda a, b, name=method, axis=axis: getattr(a != 7, name)(axis=axis)


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_sparse_table_answers_as_its_array_without_making_it(name, monkeypatch):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        (a, full_a), (b, full_b) = drawn(rng), drawn(rng)
        with monkeypatch.context() as patch:
            patch.setattr(_limits, "MAX_LIVES", ROWS * PARTS - 1)
            found = OPERATIONS[name](a, b)
        expected = np.asarray(OPERATIONS[name](full_a, full_b))
        np.testing.assert_array_equal(np.asarray(found), expected, strict=True)


def test_any_other_operation_gets_the_full_array_or_a_refusal_that_names_the_limit(monkeypatch):
    table, full = drawn(np.random.default_rng(0))
    np.testing.assert_array_equal(np.sort(table, axis=1), np.sort(full, axis=1))
    np.testing.assert_array_equal(table.T, full.T)
    np.testing.assert_array_equal(table > np.arange(PARTS), full > np.arange(PARTS))
    with pytest.raises(TypeError):
        table[0, 0] = 1.0
    monkeypatch.setattr(_limits, "MAX_LIVES", 59)
    with pytest.raises(cl.DataError, match="12 units by 5 components, and the limit is 59"):
        np.sort(table)


@pytest.mark.parametrize("seed", range(10))
def test_rows_have_equal_keys_just_if_they_are_equal(seed):
    rng = np.random.default_rng(seed)
    rows, columns = np.nonzero(rng.random((300, 4)) < 0.3)
    table = sparse.with_cells(sparse.table_of(np.full(300, 5.0), 4), rows, columns, rng.choice([1, 2, 5.0], len(rows)))
    keys, full = np.column_stack(sparse.row_keys(table)), np.asarray(table)
    np.testing.assert_array_equal((keys[:, None] == keys).all(axis=2), (full[:, None] == full).all(axis=2))
    order = rng.permutation(300)
    np.testing.assert_array_equal(np.column_stack(sparse.row_keys(table[order])), keys[order])


def test_a_part_alone_keeps_its_kaplan_meier_estimate_and_its_exposure():
    rng = np.random.default_rng(0)
    ends = np.append(np.minimum(rng.uniform(0, 1500, 4000), 1000), [0, 0, np.nan])
    rows = rng.choice(4000, 300, replace=False)
    ages = np.ceil(ends[rows] * rng.random(300))
    lower = sparse.with_cells(sparse.table_of(ends, 2), rows, rows % 2, ages)
    upper = sparse.with_cells(sparse.table_of(ends + np.inf, 2), rows, rows % 2, ages)
    records = Records(lower, upper, rng.integers(1, 4, len(ends)), components=("a", "b"))
    alone, whole = records.alone(1), records.component(1)
    assert alone.rows < whole.rows / 3
    assert (len(alone), alone.failures, alone.horizon) == (len(whole), whole.failures, whole.horizon)
    assert alone.counts @ alone.missing == whole.counts @ whole.missing
    for shape, error in ((1, 1e-12), (5, 1e-4)):
        exposures = (own.counts @ np.nan_to_num(own.lower) ** shape for own in (alone, whole))
        assert next(exposures) == pytest.approx(next(exposures), rel=error)
    found, expected = (KaplanMeier(np.nan_to_num(own.lower), own.failed, own.counts) for own in (alone, whole))
    np.testing.assert_array_equal(found.at_risk, expected.at_risk)
