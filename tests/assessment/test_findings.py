"""The assessment is finished: it holds plain values, and a part that failed is kept as its error."""

import dataclasses
import enum
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytest
from support import ROOT, arrays, fleet

import copulife as cl
from copulife._errors import WorkerError
from copulife._notices import Notice, Severity
from copulife.assessment.attempt import attempt
from copulife.assessment.page import SECTIONS, assess
from copulife.assessment.request import ReportRequest
from copulife.assessment.sections import margins, records
from copulife.reporting.sections.dependence import lay_out

NAMED = {"families": "clayton", "margins": "weibull"}
PLAIN = (type(None), str, int, float, enum.Enum, np.generic, np.ndarray, pd.DataFrame, pd.Series, cl.DataError)


def assessed(data, **options):
    fit = cl.fit(data, **NAMED | options)
    return assess(ReportRequest.checked(fit, cl.SystemReliability(None, fit), None, level=0.95))


def unfinished(value):
    """The types within a value that are neither data nor the assessment's own containers of data."""
    if isinstance(value, PLAIN):
        return set()
    if isinstance(value, Mapping):
        value = list(value.items())
    elif isinstance(value, Notice) or type(value).__module__.startswith("copulife.assessment"):
        value = list(value if isinstance(value, tuple) else vars(value).values())
    if isinstance(value, list | tuple | set):
        return set().union(*map(unfinished, value))
    return {type(value)}


def test_a_model_within_a_value_would_be_found():
    assert unfinished(attempt("", lambda: {"x": [cl.Clayton(2)]})) == {cl.Clayton}


@pytest.mark.parametrize("covariates", [None, "load"])
def test_nothing_is_left_to_compute(covariates):
    lives, failed = arrays(fleet(cl.Clayton(2), 60))
    data = cl.Lifetimes(lives, failed, covariates=pd.DataFrame({"load": [1.0, 2.0, 3.0] * 20}))
    found = assessed(data, covariates=covariates)
    assert unfinished(found) == set()
    assert ("effects" in found.sections) == bool(covariates) and "dependence" in found.sections


def test_each_section_has_its_two_files():
    for package in ("assessment", "reporting"):
        files = (ROOT / "src" / "copulife" / package / "sections").glob("[!_]*.py")
        assert {file.stem for file in files} == set(SECTIONS)


def test_a_section_adds_warnings_and_tables_and_a_failed_part_costs_no_other(monkeypatch):
    notice, gather = Notice("made-up", Severity.CRITICAL, "Made up."), records.gather
    extras = {"notices": [notice], "tables": {"more": pd.DataFrame()}}
    monkeypatch.setattr(records, "gather", lambda request: dataclasses.replace(gather(request), **extras))
    monkeypatch.setattr(margins, "probability_plot", lambda *arguments: 1 / 0)
    found = assessed(fleet(cl.Independence(1), 40), families=None)
    assert found.notices[0] == notice and list(found.tables) == ["more"]
    with pytest.raises(ZeroDivisionError):
        found.sections["margins"].plots["a"].result()
    assert found.sections["margins"].margins.result()[0].family == "weibull"


def test_a_lost_worker_ends_the_whole():
    def work():
        raise WorkerError("Lost.")

    with pytest.raises(WorkerError):
        attempt("Work", work)


def test_a_second_parameter_stands_beside_theta():
    found = assessed(fleet(cl.BB1(1, 2), 150), families="bb1").sections["dependence"]
    ranking = next(block for block in lay_out(found).blocks if block["kind"] == "table")
    delta = found.parameters.result().table.loc["delta", "estimate"]
    assert [row[1][1] for row in ranking["rows"]] == [f"delta {delta:.2f}", ""]
