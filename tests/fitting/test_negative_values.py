"""Values below 0 under normal margins give the fit of the same values moved above 0."""

import numpy as np
import pandas as pd
import pytest
from support import codes

import copulife as cl

VALUES = cl.JointModel({"a": cl.Normal(0, 2), "b": cl.Normal(-30, 3)}, cl.Gaussian(0.6)).sample(150, 1).round(2)
VALUES.loc[:2, "a"] = 0.0
OPTIONS = {"margins": "normal", "families": "gaussian,clayton"}


def test_one_margin_has_the_mean_and_the_standard_deviation():
    found = cl.fit_margin(VALUES["a"], families="normal").distribution
    assert [found.mu, found.sigma] == pytest.approx([VALUES["a"].mean(), VALUES["a"].std(ddof=0)], abs=1e-5)


@pytest.mark.parametrize(("method", "suspended"), [("ranks", False), ("ranks", True), ("full", True)])
def test_a_shift_moves_only_the_means(method, suspended, tmp_path):
    ends = np.random.default_rng(0).integers(-1, 5, VALUES.shape) + np.array([0, -30]) if suspended else np.inf

    def fit(shift):
        seen, failed = np.minimum(VALUES, ends) + shift, VALUES.le(ends)
        table = pd.concat([seen.add_suffix("_time"), failed.add_suffix("_failed")], axis=1)
        return cl.fit(table if suspended else seen, method=method, **OPTIONS)

    signed, moved = fit(0), fit(100)
    expected = moved.parameters[["estimate", "se"]].copy()
    expected.loc[["a.mu", "b.mu"], "estimate"] -= 100
    pd.testing.assert_frame_equal(signed.parameters[["estimate", "se"]], expected, rtol=2e-3, atol=1e-3)
    tests = [cl.goodness_of_fit(own, replicates=19) for own in (signed, moved)]
    assert tests[0].statistic == pytest.approx(tests[1].statistic) and tests[0].p_value == tests[1].p_value
    signed.model.save(tmp_path / "model.json")
    assert cl.load_model(tmp_path / "model.json") == signed.model
    assert sorted(codes(signed)) == sorted([*codes(moved), "negative-values"])


def test_elsewhere_a_negative_life_is_an_error(run):
    VALUES.to_csv("values.csv", index=False)
    assert run("fit", "values.csv", "--margins", "normal", "--families", "frank", "--json").json["units"] == 150
    assert "negative" in run("fit", "values.csv", code=2).err
    for call in (cl.Lifetimes, cl.read_lifetimes, lambda values: cl.fit(values, margins="all")):
        with pytest.raises(cl.DataError, match='margins="normal"'):
            call(VALUES)
