"""The check of failures that are found at one inspection. All fleets are simulated."""

import numpy as np
import pytest
from support import warned

import copulife as cl
from copulife.diagnostics import same_inspection

MARGINS = {"a": cl.Weibull(2, 100), "b": cl.Weibull(1.5, 300)}
NAMED = {"families": "clayton", "margins": "weibull"}


def inspected(model, step=40, end=200):
    lives = model.sample(3000, 1).to_numpy()
    lower = np.minimum(np.floor(lives / step) * step, end)
    return cl.Lifetimes(lower, None, model.components, upper=np.where(lives < end, lower + step, np.inf))


def test_the_expected_ties_of_independent_exponential_lives():
    """They have no memory, so in any interval of length 10 both fail with the chance p q / (p + q - p q)."""
    lower = [[0, 0], [10, 30], [20, 10], [10, 10], [30, 30], [5, 20]]
    upper = [[10, 10], [20, 40], [np.inf, 20], [np.inf, 20], [np.inf, np.inf], [5, 30]]
    records = cl.Lifetimes(lower, None, ["a", "b"], upper=upper)._records
    both = same_inspection._first_failures(records, (0, 1))
    model = cl.JointModel({"a": cl.Exponential(50), "b": cl.Exponential(20)}, cl.Independence())
    p, q = 1 - np.exp(-10 / 50), 1 - np.exp(-10 / 20)
    assert len(both) == 3
    assert same_inspection._expected_ties(both, (0, 1), model) == pytest.approx(3 * p * q / (p + q - p * q))


def test_a_shock_that_inspections_hide_is_warned_of_until_it_is_declared():
    data = inspected(cl.JointModel(MARGINS, cl.Clayton(0.5), shocks={("a", "b"): cl.Exponential(800)}))
    fit = cl.fit(data, **NAMED)
    assert not fit.model.shocks and warned(fit, "same-inspection")
    for reading in ("shock", "chance"):
        assert not warned(cl.fit(data, simultaneous=reading, **NAMED), "same-inspection")


def test_strong_dependence_alone_is_not():
    assert not warned(cl.fit(inspected(cl.JointModel(MARGINS, cl.Clayton(6))), **NAMED), "same-inspection")
