"""BB1 against its textbook formula in high precision, against pyvinecopulib, and at its two boundaries."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from support import reference

import copulife as cl
from copulife._numerics import Prob
from copulife.copulas import Side, registry

PEER = reference("bb1.json")
SIDES = list(itertools.combinations_with_replacement(Side, 2))
#: A negative number stands for 1 less its size.
LEVELS = [1e-300, 1e-12, 0.3, -1e-12, -1e-300]


def textbook_log_masses(theta, delta, u, v):
    """In the order of `SIDES`, from the CDF and its derivatives as they are printed. The differences cancel, which
    the precision has to cover."""
    t, d = mp.mpf(theta), mp.mpf(delta)
    a, b = u**-t - 1, v**-t - 1
    total = a**d + b**d
    s = total ** (1 / d)
    cdf = (1 + s) ** (-1 / t)
    by_u, by_v = a ** (d - 1) * u ** (-t - 1), b ** (d - 1) * v ** (-t - 1)
    conditional = cdf / (1 + s) * s / total * by_u
    density = cdf / (1 + s) ** 2 * s / total**2 * (t * (d - 1) + (t * d + 1) * s) * by_u * by_v
    masses = (density, conditional, 1 - conditional, cdf, u - cdf, 1 - u - v + cdf)
    return [float(mp.log(mass)) if mass > 0 else -np.inf for mass in masses]


def prob(level):
    small = Prob.from_p([abs(level)])
    return small if level > 0 else small.flipped


@pytest.mark.parametrize(
    ("theta", "delta"), [(0.5, 2), (1e-9, 1 + 1e-9), (3, 1), (1e-9, 3), (2, 1 + 1e-12), (1000, 1.5), (40, 500)]
)
@mp.workdps(700)
def test_every_mass_keeps_its_digits_in_both_tails(theta, delta):
    copula, checked = cl.BB1(theta, delta), 0
    for first, second in itertools.product(LEVELS, repeat=2):
        expected = textbook_log_masses(theta, delta, mp.mpf(first) % 1, mp.mpf(second) % 1)
        for (one, other), log_mass in zip(SIDES, expected, strict=True):
            found = copula._log_mass({0: (one, prob(first)), 1: (other, prob(second))})[0]
            # The oracle itself has no digits below about 1e-650.
            if log_mass > -1400:
                assert found == pytest.approx(log_mass, abs=1e-9), (first, second, one, other)
                checked += 1
            else:
                assert -np.inf < found < -1399
    assert checked > 90


@pytest.mark.parametrize("case", PEER["values"], ids=lambda case: f"{case['theta']}-{case['rotation']}")
def test_values_match_pyvinecopulib(case):
    copula, u = cl.BB1(case["theta"], case["delta"], case["rotation"]), PEER["points"]
    assert copula.tau == pytest.approx(case["tau"], rel=1e-12)
    np.testing.assert_allclose(copula.pdf(u), case["pdf"], rtol=1e-9)
    # It takes a rotated probability as a difference, which has an absolute error.
    np.testing.assert_allclose(copula.cdf(u), case["cdf"], rtol=1e-9, atol=1e-14)
    np.testing.assert_allclose(copula.conditional_cdf(u, 0), case["hfunc1"], rtol=1e-9, atol=1e-14)
    np.testing.assert_allclose(copula.conditional_cdf(u, 1), case["hfunc2"], rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("case", PEER["fits"], ids=lambda case: str(case["rotation"]))
def test_fits_match_pyvinecopulib(case):
    found = cl.select_copula(case["u"], registry.name_of("bb1", case["rotation"]))
    best = found.ranking.iloc[0]
    assert (best["family"], best["rotation"]) == ("bb1", case["rotation"])
    assert [best["theta"], best["delta"]] == pytest.approx(case["estimate"], abs=2e-3)
    assert case["loglik"] - 1e-7 < best["loglik"] < case["loglik"] + 1e-4


@pytest.mark.parametrize(("copula", "same"), [(cl.BB1(2, 1), cl.Clayton(2)), (cl.BB1(0, 3), cl.Gumbel(3))], ids=repr)
def test_its_boundaries_are_clayton_and_gumbel(copula, same):
    u = np.array([[1e-200, 1e-190], [0.2, 0.7], [1 - 1e-12, 1 - 1e-11]])
    for method in ("cdf", "sf", "pdf", "conditional_cdf"):
        np.testing.assert_allclose(getattr(copula, method)(u), getattr(same, method)(u), rtol=1e-9)
    for measure in ("tau", "lower_tail", "upper_tail"):
        assert getattr(copula, measure) == pytest.approx(getattr(same, measure), rel=1e-14)


@pytest.mark.parametrize("copula", [cl.BB1(0, 2), cl.BB1(2, 1), cl.BB1(1e-9, 1.5), cl.BB1(300, 100)], ids=repr)
def test_samples_at_the_ends_of_the_range(copula):
    u = copula.sample(20_000, seed=1)
    for point in [(0.05, 0.05), (0.3, 0.8), (0.9, 0.9), (1, 0.4)]:
        assert (u <= point).all(axis=1).mean() == pytest.approx(copula.cdf(point), abs=0.012)


def test_tau_and_one_parameter_give_the_other():
    assert cl.BB1.from_tau(0.6, delta=2).theta == pytest.approx(0.5)
    assert cl.BB1.from_tau(-0.6, theta=0.5, rotation=90).delta == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("bb1", 0), ("BB1", 0), ("bb1_180", 180), ("bb1180", 180), ("BB1 90", 90), ("bb1-270", 270)],
)
def test_a_digit_in_the_name_is_no_rotation(name, expected):
    assert registry.parse_name(name) == registry.parse_name(registry.name_of("bb1", expected)) == ("bb1", expected)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cl.BB1(-1, 2), "theta of at least 0"),
        (lambda: cl.BB1(1, 0.5), "delta of at least 1"),
        (lambda: cl.BB1(1, 2, 3), "rotation must be"),
        (lambda: cl.BB1.from_tau(0.5), "either theta or delta"),
        (lambda: cl.BB1.from_tau(0.3, delta=2), "at least 0.5"),
        (lambda: cl.BB1.from_tau(-0.3, delta=1), "sign of tau"),
        (lambda: cl.BB1.from_tau(0.6, dim=3, delta=2), "joins a pair"),
        (lambda: cl.BB1.from_pearson(0.6, delta=2), "does not fix BB1"),
        (lambda: registry.parse_name("bb10"), "Unknown copula family 'bb10'"),
        (lambda: registry.parse_name("bb7"), "Unknown copula family 'bb7'"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(cl.DataError, match=words):
        call()


def test_as_a_link_it_joins_only_like_tails():
    links = [cl.BB1(1, 2), cl.BB1(1, 2, rotation=90)]
    assert cl.FactorCopula(links).lower_tail == 0
    as_clayton = cl.FactorCopula([cl.BB1(2, 1)] * 2)
    assert as_clayton.lower_tail == pytest.approx(cl.FactorCopula([cl.Clayton(2)] * 2).lower_tail, rel=1e-9)
