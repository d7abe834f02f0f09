import numpy as np
import pytest
from support import arrays, fleet, reference

import copulife as cl

PEERS = reference("peers.json")


@pytest.mark.parametrize("case", PEERS["rcopula"], ids=lambda case: case["family"])
def test_goodness_statistic_agrees_with_rcopula(case):
    result = cl.goodness_of_fit(cl.fit(cl.Lifetimes(case["data"]), families=case["family"]), replicates=19)
    assert result.statistic == pytest.approx(case["statistic"], rel=1e-4)


def observed(kind):
    # Margins that are fitted jointly absorb part of a wrong copula, so truncated lives need more units.
    units = 2000 if kind == "truncated" else 500
    lives, failed = arrays(fleet(cl.Clayton(2), units, 0 if kind in ("complete", "inspected") else 0.4, seed=3))
    if kind == "inspected":
        return cl.Lifetimes(150 * np.floor(lives / 150), upper=150 * np.ceil(lives / 150))
    if kind == "truncated":
        entry = np.random.default_rng(1).uniform(0, 100, (units, 1))
        kept = (lives > entry).all(axis=1)
        return cl.Lifetimes(lives[kept], failed[kept], entry=entry[kept])
    return cl.Lifetimes(np.ceil(lives / 100) if kind == "tied" else lives, failed)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["complete", "censored", "tied", "inspected", "truncated"])
def test_goodness_of_fit_rejects_only_the_wrong_family(kind):
    # A truncated replicate needs a joint fit, so it gets the fewest that can reject at 5 %.
    count = 19 if kind == "truncated" else 39
    right, wrong = (
        cl.goodness_of_fit(cl.fit(observed(kind), families=name, margins="weibull"), replicates=count)
        for name in ("clayton", "gumbel")
    )
    assert wrong.p_value == 1 / (count + 1) and right.p_value > 0.05


def test_goodness_of_fit_names_its_subsample():
    result = cl.goodness_of_fit(cl.fit(fleet(cl.Frank(3), 12_000), families="frank", margins="weibull"), replicates=19)
    assert result.units == 5000 and "subsample of 5,000 of the 12,000" in result.method
