"""The report's account of what one failure says of the other part."""

import numpy as np
import pandas as pd
import pytest
from support import FAILED_PART, fleet

import copulife as cl
from copulife._intervals import Confidence
from copulife.assessment.request import ReportRequest
from copulife.assessment.sections.one_failure import gather
from copulife.reliability.raised_risk import closest_pairs, raised_risks
from copulife.reporting.sections.one_failure import lay_out


def findings(fit):
    return gather(ReportRequest.checked(fit, cl.SystemReliability(None, fit), [100], level=0.95))


def test_a_pair_with_covariates_agrees_with_the_remaining_life_and_its_band():
    hot = np.arange(300) % 3 == 0
    lives = 100 * (-np.log1p(-cl.Clayton(2).sample(300, 1))) ** 0.5 * np.where(hot, 0.5, 1)[:, None]
    data = cl.Lifetimes(lives, components=["a", "b"], covariates=pd.DataFrame({"hot": np.where(hot, "yes", "no")}))
    fit = cl.fit(data, families="clayton", margins="weibull", covariates="hot")
    found = findings(fit)
    for row in found.tables["after_failure"].itertuples():
        other = cl.SystemReliability(row.other, fit)
        curve = other.given_survival(row.age, {row.failed: row.age}).curve([row.within]).iloc[0]
        expected = curve[["unreliability", "unreliability_low", "unreliability_high"]].tolist()
        assert [row.risk, row.risk_low, row.risk_high] == pytest.approx(expected, rel=2e-3)
        assert row.usual == pytest.approx(other.given_survival(row.age, {}).cdf(row.within))
        assert 1 < row.ratio_low < row.ratio == pytest.approx(row.risk / row.usual) and row.ratio < row.ratio_high
    text, table, _ = lay_out(found).blocks
    assert "If a fails at 20" in text["text"] and FAILED_PART not in text["text"] and len(table["rows"]) == 2


def test_pairs_with_a_shock_come_first_and_allow_for_it():
    margins, shock = dict.fromkeys("abcd", cl.Exponential(100)), cl.Exponential(400)
    model = cl.JointModel(margins, {("a", "b"): cl.Clayton(2)}, shocks={("c", "d"): shock})
    life = cl.SystemReliability(None, model)._life
    pairs = closest_pairs(life, 3)
    assert pairs == [("c", "d"), ("a", "b")]
    row = raised_risks(life, model, pairs, Confidence()).iloc[0]
    # Under Marshall and Olkin's model, a failure that spared the other part says nothing more of it.
    assert row[["risk", "usual"]].tolist() == pytest.approx([-np.expm1(-row["within"] / 80)] * 2)


def test_nothing_is_said_without_dependence_or_from_first_failures():
    assert findings(cl.fit(fleet(cl.Clayton(2), 60), families="independence", margins="weibull")) is None
    assert findings(cl.fit(fleet(cl.Clayton(2), 60, first_failure=True), tau=0.4, margins="weibull")) is None
