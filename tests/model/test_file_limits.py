"""A model file that is too large or holds absurd values is refused as it is opened."""

import json

import pytest

import copulife as cl
from copulife import _work_limits

LIFE = {"family": "weibull", "shape": 2, "scale": 1000}


def regression(coefficient=0.1, values=(1.0,)):
    life = LIFE | {"covariates": [{"column": "x", "law": "linear", "coefficients": [coefficient]}]}
    fleet = {"weights": [1 / len(values)] * len(values), "values": {"x": list(values)}}
    return {"margins": {"a": life}, "data": {"units": 9, "horizon": {"a": 1}, "fleet": fleet}}


def with_errors(variance=0.01, **changes):
    errors = {"method": "", "parameters": ["a.shape", "a.scale"], "covariance": [[variance, 0], [0, 1]]}
    return {"margins": {"a": LIFE | changes}, "uncertainty": errors}


def spline(knots):
    slopes = {f"slope{k}": 2 for k in range(1, knots)}
    return {"margins": {"a": {"family": "spline", "knots": list(range(1, knots + 1)), "level": 0, **slopes}}}


def opened(entries, path):
    path.write_text(json.dumps({"version": 3, "margins": {"a": LIFE, "b": LIFE}} | entries))
    return cl.load_model(path)


REFUSED = {
    "200 knots": spline(20_000),
    "2,000 kinds": regression(values=range(2001)),
    "200 shocks": {"shocks": [{}] * 201},
    "200 rivals": {"uncertainty": {"rivals": [{}] * 201}},
    "5,000 entries": {"dead_on_arrival": [{}] * 5001},
    "no spread": {"margins": {"a": LIFE | {"shape": 1e30}}},
    "no lives": {"margins": {"a": {"family": "lognormal", "mu": 1e6, "sigma": 1}}},
    r"shock\[a,b\].*no lives": {"shocks": [LIFE | {"components": ["a", "b"], "scale": 1e-300}]},
    "x multiplies": regression(coefficient=800),
    "multiplies a life": regression(values=[1e30]),
    r"over 1e\+10": {"copula": {"family": "gumbel", "theta": 1e30}},
    "no fleet's": {"usage": {"median": 1, "sigma": 50}},
    "gives no band": with_errors(1e300),
    "no band at these values": with_errors(scale=1e-200),
    "numbers only": with_errors(10**400),
}


@pytest.mark.parametrize("words", REFUSED)
def test_it_is_refused(words, tmp_path):
    with pytest.raises(cl.DataError, match=words):
        opened(REFUSED[words], tmp_path / "model.json")


@pytest.mark.parametrize(
    "entries",
    [spline(200), regression(0.001, range(2000)), with_errors(1e12), {"margins": {"a": LIFE | {"scale": 1e300}}}],
    ids=["knots", "fleet", "a flat likelihood", "a part that never fails"],
)
def test_what_is_extreme_but_usable_opens(entries, tmp_path):
    assert 0 < cl.SystemReliability(None, opened(entries, tmp_path / "model.json")).sf(100) <= 1


def test_a_vast_file_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr(_work_limits, "MODEL_BYTES", _work_limits.MODEL_BYTES._replace(most=50))
    with pytest.raises(cl.DataError, match="50 bytes"):
        opened({}, tmp_path / "model.json")
