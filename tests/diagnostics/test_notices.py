"""Warnings are few, in order of weight, and each names a remedy."""

import re

import numpy as np
import pytest
from support import codes, fleet, warned

import copulife as cl
from copulife._notices import Notice, Severity, texts

pytestmark = pytest.mark.usefixtures("rough_pictures")


def test_notices_of_a_kind_are_merged_and_the_worst_come_first():
    notices = [
        Notice("rivals", Severity.REMARK, "Rivals."),
        Notice("few", Severity.CAUTION, "a has 20.", "a", brief="20", weight=0.3),
        Notice("limit", Severity.CRITICAL, "Claims stop."),
        Notice("few", Severity.CAUTION, "b has 3.", "b", brief="3", weight=0.9),
        Notice("column", Severity.CAUTION, "Column x."),
        Notice("column", Severity.CAUTION, "Column y."),
        Notice("few", Severity.CAUTION, "c has 9.", "c", brief="9", weight=0.7),
    ]
    assert texts(notices) == ["Claims stop.", "b has 3. Likewise c (9); a (20).", "Column x.", "Column y.", "Rivals."]


@pytest.mark.long
def test_a_fleet_of_many_parts_gets_few_warnings_and_three_at_the_top(tmp_path):
    fit = cl.fit(fleet(cl.Clayton(1, 14), 250, 0.92), families="clayton180", margins="weibull", tau=0.3)
    assert np.count_nonzero(fit.data.summary["failed"] < 30) > 7 and len(fit.warnings) <= 6
    assert codes(fit).count("few-failures") == 1
    few = warned(fit, "few-failures")
    assert all(re.search(rf"\b{name}\b", few) for name in fit.data.summary.query("failed < 30").index)
    page = cl.write_report(fit, None, tmp_path / "page.html", replicates=0).read_text(encoding="utf-8")
    top = page[page.index("Read before relying") : page.index("<h2>Reliability against")]
    assert top.count("<li>") == 3 and page.index("More to keep in mind</h2>") > page.index("Each component")
