"""Every example runs, and the trusses reach the recomputed designs."""

import functools
import runpy

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
import pytest
from support import DATASETS, ROOT, example

import copulife as cl

TRUSSES = {"two_bar_truss.py", "ten_bar_truss.py"}


@pytest.mark.long
@pytest.mark.parametrize("name", sorted({path.name for path in (ROOT / "examples").glob("*.py")} - TRUSSES))
def test_example_runs(name, tmp_path, monkeypatch, capsys):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    plt.close("all")
    out = capsys.readouterr().out
    assert len(out) > 200 and "nan" not in out


def check(result, areas, masses, error, penalty):
    assert list(result.dependent.values.values()) == pytest.approx(areas, rel=0.01)
    assert [result.independent.cost, result.dependent.cost] == pytest.approx(masses, rel=2e-4)
    assert [100 * result.pf_error, 100 * result.cost_penalty] == pytest.approx([error, penalty], rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize(
    ("case", "beta", "expected"),
    [
        ("gaussian", 1.5, ([360.15, 72.92], [0.44701, 0.43307], 35.8, 3.22)),
        ("strong tail", 1.5, ([357.47, 70.44], [0.44701, 0.42791], 53.1, 4.46)),
        ("gaussian", 3.5, ([460.01, 160.60], [0.62356, 0.62061], 12.1, 0.476)),
        ("strong tail", 3.5, ([457.41, 158.09], [0.62356, 0.61550], 36.6, 1.31)),
    ],
)
def test_two_bar_truss(case, beta, expected):
    check(example("two_bar_truss").solve(case, beta), *expected)


SAFE = [0.24648, 0.01, 0.30042, 0.17603, 0.01, 0.01, 0.18316, 0.16776, 0.17140, 0.01035]
LIGHT = [0.20914, 0.01, 0.27090, 0.15468, 0.01, 0.01, 0.16278, 0.14262, 0.14426, 0.01]


@pytest.mark.long
@pytest.mark.parametrize(
    ("beta", "expected"),
    [(1.28, (LIGHT, [1.331398, 1.314777], 86.9, 1.26)), (5.2, (SAFE, [1.507806, 1.506234], 17.4, 0.104))],
)
def test_ten_bar_truss(beta, expected):
    check(example("ten_bar_truss").solve(beta, restarts=0), *expected)


@pytest.mark.slow
def test_restarts_keep_the_best_design():
    bars = example("two_bar_truss")
    problem, bounds = functools.partial(bars.truss, "gaussian"), {"a1": (10, 1000), "a2": (10, 1000)}
    found = cl.structural.design(problem, bars.grams, bounds, 1.5, restarts=2)
    check(found, [360.15, 72.92], [0.44701, 0.43307], 35.8, 3.22)


def test_sampling_reaches_one_in_ten_million():
    problem = example("ten_bar_truss").truss(**{f"a{i}": area for i, area in enumerate(SAFE, 1)})
    result = problem.analyze("sampling", seed=1, precision=0.01)
    assert result.pf == pytest.approx(9.964e-8, rel=0.02)
    assert result.standard_error < 0.02 * result.pf and 10 * result.evaluations <= 1e6


def test_the_simulated_data_sets_are_the_scripts():
    for name, table in runpy.run_path(str(DATASETS / "make.py"))["simulated"]().items():
        pd.testing.assert_frame_equal(
            table.reset_index(drop=True), pd.read_csv(DATASETS / name), check_dtype=False, atol=0.11
        )
