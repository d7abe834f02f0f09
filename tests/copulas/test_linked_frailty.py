"""A frailty with a link for each component, against Khoudraji's formula written out, and against simulation."""

import itertools
import json

import mpmath as mp
import numpy as np
import pytest
from scipy import stats
from support import ROOT

import copulife as cl
from copulife._numerics import Prob
from copulife._numerics.differences import jacobian
from copulife.copulas import Side
from copulife.copulas.linked_frailty import LinkedFrailty
from copulife.systems.link_slopes import link_slopes
from copulife.systems.probability import SystemProbability

LINKS = [0.3, 1.0, 0.0, 0.7, 0.5]
CLAYTON, GUMBEL = LinkedFrailty(cl.Clayton(2, 5, 180), LINKS), LinkedFrailty(cl.Gumbel(1.5, 5, 180), LINKS)
MARGINS = {name: cl.Weibull(1.5, 1000 + 300 * j) for j, name in enumerate("abcde")}


def survival(copula, u):
    """P(all lie above u)."""
    hazards = [-mp.log(1 - own) for own in u]
    linked = [link * hazard for link, hazard in zip(LINKS, hazards, strict=True)]
    if copula is CLAYTON:
        shared = (1 + sum(mp.expm1(2 * own) for own in linked)) ** -0.5
    else:
        shared = mp.exp(-(sum(own**1.5 for own in linked) ** (mp.mpf(2) / 3)))
    return shared * mp.exp(sum(linked) - sum(hazards))


@pytest.mark.parametrize("copula", [CLAYTON, GUMBEL])
@pytest.mark.parametrize("sides", [">>>>>", "<>><>", "=<>>=", "<<<<<", "==<=>"])
@pytest.mark.parametrize("size", [1.0, 1e-6])
def test_any_event_is_a_difference_and_derivative_of_the_formula(copula, sides, size):
    u = size * np.array([0.2, 0.5, 0.1, 0.7, 0.35])

    def differenced(*point):
        corners = itertools.product(
            *([(0, 1), (x, -1)] if side == "<" else [(x, 1)] for side, x in zip(sides, point, strict=True))
        )
        return sum(mp.fprod(s for _, s in own) * survival(copula, [x for x, _ in own]) for own in corners)

    with mp.workdps(60):
        expected = abs(mp.diff(differenced, tuple(map(mp.mpf, u)), tuple(int(side == "=") for side in sides)))
    event = {j: (Side("=<>".index(side)), Prob.from_p(u[[j]])) for j, side in enumerate(sides)}
    assert copula._log_mass(event)[0] == pytest.approx(float(mp.log(expected)), abs=1e-7)


@pytest.mark.parametrize("shared", [cl.Clayton(1, 2, 180), cl.Gumbel(1.5, 2, 180), cl.Frank(3, 2, 180)])
def test_full_links_are_the_family_itself(shared):
    copula = LinkedFrailty(shared, [1, 1])
    assert copula.tau == pytest.approx(shared.tau, abs=1e-5)
    assert (copula.lower_tail, copula.upper_tail) == pytest.approx((shared.lower_tail, shared.upper_tail))


def test_the_early_tail_is_the_limit_of_the_l_function():
    pair = GUMBEL._subset([0, 3])
    assert pair.lower_tail == pytest.approx(pair.l_function(1e-12), rel=1e-6)


@pytest.mark.slow
def test_samples_have_uniform_margins_and_each_pairs_tau():
    u = CLAYTON.sample(20_000, 0)
    assert min(stats.kstest(own, "uniform").pvalue for own in u.T) > 0.001
    seen = [stats.kendalltau(a, b).statistic for a, b in itertools.combinations(u.T, 2)]
    assert CLAYTON._taus_by_pair() == pytest.approx(seen, abs=0.015)


def test_samples_given_a_coordinate_follow_the_conditional_distribution():
    u, point = CLAYTON.sample(20_000, 0, given={0: 0.1}), np.array([0.1, 0.3, 0.8, 0.4, 1.0])
    assert (u <= point + 1e-12).all(axis=1).mean() == pytest.approx(CLAYTON.conditional_cdf(point), abs=0.01)


@pytest.mark.parametrize("system", ["parallel(a, d)", "parallel(a, d, e)"])
def test_a_units_remaining_life_is_a_ratio_of_the_formulas_derivatives(system):
    """Part b failed at 200, and the others have lasted to 500."""

    def density(**ages):
        u = [float(own.cdf(ages.get(name, 200 if name == "b" else 500))) for name, own in MARGINS.items()]
        return mp.diff(lambda b: survival(CLAYTON, [u[0], b, *u[2:]]), u[1])

    members = cl.SystemReliability(system, model := cl.JointModel(MARGINS, CLAYTON)).structure.components
    subsets = [own for size in range(len(members) + 1) for own in itertools.combinations(members, size)]
    expected = sum((-1) ** len(own) * density(**dict.fromkeys(own, 900)) for own in subsets) / density()
    found = cl.SystemReliability(system, model).given_survival(500, failed={"b": 200}).cdf(400)
    assert found == pytest.approx(float(expected), rel=1e-6)


@pytest.mark.parametrize(("size", "grouped"), [(2, cl.parallel), (4, cl.parallel), (22, cl.series)])
def test_a_systems_slopes_by_the_links_are_its_differences(size, grouped):
    names, copula = (
        [f"p{j}" for j in range(size + 1)],
        LinkedFrailty(cl.Clayton(2, size + 1, 180), np.linspace(0.1, 0.9, size + 1)),
    )
    states = {name: Prob.from_p(np.array([1e-4, 0.3]) / (1 + j / 3)) for j, name in enumerate(names)}

    def under(own):
        return SystemProbability(grouped(*names[1:]), [(tuple(names), own)])

    expected = jacobian(lambda x: under(copula._with_free(x)).outcome(states).failed, copula._free, 1e-4)
    found = link_slopes(copula, names, under, states, under(copula).outcome(states).failed)
    assert found == pytest.approx(expected, rel=1e-4, abs=0)


def test_the_model_file_holds_the_links_by_name(tmp_path):
    path = tmp_path / "model.json"
    cl.JointModel(MARGINS, CLAYTON).save(path)
    document = json.loads(path.read_text())
    assert (document["version"], document["copula"]["links"]) == (3, dict(zip("abcde", LINKS, strict=True)))
    assert cl.load_model(path).copula == CLAYTON
    for change, words in [({"rotation": 0}, "need a frailty"), ({"links": dict.fromkeys("abcde", 2)}, "from 0 to 1")]:
        path.write_text(json.dumps(document | {"copula": document["copula"] | change}))
        with pytest.raises(cl.DataError, match=words):
            cl.load_model(path)


def test_a_file_written_by_hand_gives_the_formulas_reliability():
    """At 1,000 the pump and the seal each put a hazard of 0.5 through the frailty, and 0.75 stays outside it."""
    model = cl.load_model(ROOT / "tests" / "model" / "version_3_links.json")
    assert cl.SystemReliability(None, model).sf(1000) == pytest.approx((2 * np.e - 1) ** -0.5 * np.exp(-0.75))
