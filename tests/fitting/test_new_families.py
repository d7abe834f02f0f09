"""A family that is defined here, outside the package, fits and gives right curves."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import stats
from support import fleet

import copulife as cl
from copulife import margins
from copulife._value import Parameter
from copulife.copulas import Side, registry


class Burr(margins.Margin):
    """Reliability (1 + (t / scale)^shape)^-power."""

    family = "burr"
    _parameters = tuple(map(Parameter.positive, ("shape", "scale", "power")))

    def __init__(self, shape, scale, power):
        self._set(shape=shape, scale=scale, power=power)

    @classmethod
    def _starts(cls, shape, scale):
        return [cls(shape, scale, 1.0)]

    def _log_above(self, x):
        return -self.power * np.logaddexp(0, self.shape * (x - np.log(self.scale)))

    def _log_density(self, x):
        z = self.shape * (x - np.log(self.scale))
        return np.log(self.power * self.shape) + z - (self.power + 1) * np.logaddexp(0, z)


class FirstTwo(cl.Copula):
    """Clayton's copula joins the first two coordinates, and the others are independent."""

    family, _title = "firsttwo", "First two"
    _parameters = (Parameter("theta", 0.0, searched=(0.01, 50.0)),)

    def __init__(self, theta, dim=3):
        self._set(theta=float(theta), dim=dim)

    def _mass(self, event):
        pair = {i: part for i, part in event.items() if i < 2}
        rest = [part for i, part in event.items() if i >= 2]
        alone = sum({Side.AT: 0 * u.logp, Side.BELOW: u.logp, Side.ABOVE: u.logq}[side] for side, u in rest)
        return alone + (cl.Clayton(self.theta)._log_mass(pair) if pair else 0.0)

    def _tau(self):
        taus = np.eye(self.dim)
        taus[0, 1] = taus[1, 0] = self.theta / (self.theta + 2)
        return taus

    def _subset(self, indices):
        if list(indices[:2]) != [0, 1]:
            return cl.Independence(len(indices))
        return cl.Clayton(self.theta) if len(indices) == 2 else FirstTwo(self.theta, len(indices))

    @classmethod
    def _with_tau(cls, tau, **options):
        return cls(max(2 * tau / (1 - tau), 0.01), **options)


@pytest.mark.parametrize("method", ["ranks", "ifm", "full"])
def test_a_margin_with_three_parameters(method, monkeypatch, tmp_path):
    monkeypatch.setitem(margins.FAMILIES, "burr", Burr)
    truth = cl.JointModel({"a": stats.burr12(3, 0.6, scale=100), "b": cl.Weibull(2, 150)}, cl.Clayton(2))
    data = truth.simulate(1500, 3, censor_at=300)
    fit = cl.fit(data, families="clayton", margins={"a": "burr", "b": "weibull"}, method=method)
    found, lives = fit.model.margins["a"], data._records.component("a")
    if method != "full":
        censored = stats.CensoredData.right_censored(lives.lower, lives.suspended)
        shape, power, _, scale = stats.burr12.fit(censored, 3, 0.6, floc=0, scale=100)
        assert (found.shape, found.power, found.scale) == pytest.approx((shape, power, scale), rel=1e-3)
    same = stats.burr12(found.shape, found.power, scale=found.scale)
    assert found.ppf([1e-9, 0.3, 0.999]) == pytest.approx(same.ppf([1e-9, 0.3, 0.999]), rel=1e-6)
    assert found.mean() == pytest.approx(same.mean(), rel=1e-6)
    fit.model.save(tmp_path / "model.json")
    curve = cl.SystemReliability("parallel(a, b)", cl.load_model(tmp_path / "model.json")).curve([40, 120], 0.999)
    true = cl.SystemReliability("parallel(a, b)", truth).sf([40, 120])
    assert ((curve["ci_low"] < true) & (true < curve["ci_high"])).all()
    assert (curve["ci_high"] - curve["ci_low"] < 0.1).all()


def test_a_copula_that_is_not_exchangeable(monkeypatch):
    monkeypatch.setitem(registry.FAMILIES, "firsttwo", FirstTwo)
    laws = {name: cl.Weibull(2, scale) for name, scale in zip("abc", (100, 120, 90), strict=True)}
    data = cl.JointModel(laws, {("a", "b"): cl.Clayton(2)}).simulate(800, 1, censored=0.4)
    fit = cl.fit(data, families="firsttwo", margins="weibull")
    pair = cl.fit(data, families="clayton", margins="weibull", groups=[("a", "b")])
    assert fit.ranking["loglik"][0] == pytest.approx(pair.ranking["loglik"][0], abs=1e-5)
    for first, second, third in itertools.permutations("abc"):
        system = f"series({first}, parallel({second}, {third}))"
        ours, theirs = (cl.SystemReliability(system, source).curve([20, 80]) for source in (fit, pair))
        assert ours["unreliability"].to_numpy() == pytest.approx(theirs["unreliability"], rel=1e-5)
        assert ours["unreliability_high"].to_numpy() == pytest.approx(theirs["unreliability_high"], rel=0.03)


def test_a_fitted_model_pickles_small_and_keeps_its_bands():
    fit = cl.fit(fleet(cl.Clayton(2), 20_000, 0.5))
    stored = pickle.dumps(fit.model)
    assert len(stored) < 4000
    again, before = (cl.SystemReliability(None, source).curve([300]) for source in (pickle.loads(stored), fit))
    assert again.equals(before)
    assert again["ci_low"][0] < again["reliability"][0] < again["ci_high"][0]


def test_lifetimes_equal_their_pickled_copy():
    data = fleet(cl.Clayton(2), 50, 0.5)
    assert pickle.loads(pickle.dumps(data)) == data != fleet(cl.Clayton(2), 50, 0.5, seed=2)
