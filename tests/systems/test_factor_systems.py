"""System curves under a factor copula."""

import itertools
import random

import numpy as np
import pytest
from oracles import factor_mean, random_system
from scipy import special, stats

import copulife as cl
from copulife._numerics import Prob
from copulife.copulas import Side
from copulife.systems import SystemProbability


@pytest.mark.slow
def test_two_out_of_three_against_mpmath():
    links = [cl.Clayton(2), cl.Gumbel(1.5, rotation=180), cl.Frank(5)]
    margins = {name: cl.Exponential(scale) for name, scale in zip("abc", (1, 2, 3), strict=True)}
    engine = cl.SystemReliability("k_of_n(2, a, b, c)", cl.JointModel(margins, cl.FactorCopula(links)))

    def two_failed(members, mass):
        a, b, c = (mass(i, "<") for i in members)
        return a * b + a * c + b * c - 2 * a * b * c

    for t in (3e-12, 0.4):
        expected = factor_mean(links, {}, -np.expm1(-t / np.arange(1, 4)), two_failed, step=0.3, extent=50)
        assert engine.cdf(t) == pytest.approx(float(expected), rel=1e-8, abs=0)


def random_link(rng):
    family, tau = rng.choice([cl.Clayton, cl.Gumbel, cl.Frank, cl.Joe]), rng.uniform(0.1, 0.5)
    rotation = rng.choice([0, 0, 180, 180, 90, 270])
    return family.from_tau(-tau if rotation in (90, 270) else tau, rotation=rotation)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_random_systems_agree_with_enumeration(seed):
    """Clusters, a member of the common factor, another group and a free component, interleaved at random."""
    rng, names = random.Random(seed), list("abcdefg")
    system, works = random_system(rng, names)
    rng.shuffle(names)
    factor = cl.FactorCopula([random_link(rng) for _ in range(4)], {(0, 2): random_link(rng), (1,): random_link(rng)})
    groups = [(tuple(names[:4]), factor), (tuple(names[4:6]), cl.Clayton(2)), ((names[6],), cl.Independence(1))]
    states = {name: Prob.from_p(np.array([1e-6, 0.3]) * rng.uniform(0.5, 2)) for name in names}
    target = rng.choice([name for name in names[:4] if name in system.components] or list(system.components))

    def table(members, copula, given):
        sides = [[Side.AT] if name == given else [Side.BELOW, Side.ABOVE] for name in members]
        return {
            frozenset(n for n, side in zip(members, own, strict=True) if side is Side.ABOVE): np.exp(
                copula._log_mass({i: (side, states[members[i]]) for i, side in enumerate(own)})
            )
            for own in itertools.product(*sides)
        }

    def chance(holds, given=None):
        cases = itertools.product(*(table(members, copula, given).items() for members, copula in groups))
        return sum(
            np.prod([p for _, p in case], axis=0) * holds(set().union(*(up for up, _ in case))) for case in cases
        )

    failed = chance(lambda up: not works(up))
    critical = chance(lambda up: works(up | {target}) and not works(up), target)
    for rtol, error in ((1e-4, 1e-7), (0.02, 1e-2)):
        engine = SystemProbability(system, groups, rtol)
        np.testing.assert_allclose(engine.outcome(states).failed, failed, rtol=error)
        np.testing.assert_allclose(engine.birnbaum(states, failed)[target], critical, rtol=error, atol=error * 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("p", [1e-11, 0.05])
@pytest.mark.parametrize(("stages", "second_cluster"), [(4, True), (12, True), (12, False)])
def test_clusters_that_run_through_every_stage(stages, second_cluster, p):
    """With Gaussian links the two sides' factors are a normal pair, and the stages are independent given them."""
    names = tuple(f"{side}{i}" for side in "ab" for i in range(stages))
    clusters = {tuple(range(stages)): cl.Gaussian(0.8)}
    if second_cluster:
        clusters[tuple(range(stages, 2 * stages))] = cl.Gaussian(0.75)
    rho = 0.6 if second_cluster else 0.8
    z = np.arange(-13, 9, 0.1)
    weights = 0.01 * stats.multivariate_normal([0, 0], [[1, rho], [rho, 1]]).pdf(np.dstack(np.meshgrid(z, z)))

    def expected(first):
        a, each = (special.ndtr((special.ndtri(own) - 0.5 * z) / 0.75**0.5) for own in (first, p))
        return (
            weights * -np.expm1((stages - 1) * np.log1p(-np.outer(each, each)) + np.log1p(-np.outer(a, each)))
        ).sum()

    system = cl.series(*(cl.parallel(f"a{i}", f"b{i}") for i in range(stages)))
    engine = SystemProbability(system, [(names, cl.FactorCopula([cl.Gaussian(0.5)] * len(names), clusters))])
    states = dict.fromkeys(names, Prob.from_p([p]))
    failed = engine.outcome(states).failed
    assert failed[0] == pytest.approx(expected(p), rel=1e-8, abs=0)
    critical = engine.birnbaum(states, failed)
    slope = (expected(1.001 * p) - expected(0.999 * p)) / (0.002 * p)
    assert [critical["a0"][0], critical["b3"][0]] == pytest.approx([slope, slope], rel=1e-6, abs=0)


def test_a_lone_factor_can_be_integrated_outside_another_group():
    stages, names = 4, [f"{side}{i}" for side in "ab" for i in range(4)]
    system = cl.series(*(cl.parallel(f"a{i}", f"b{i}") for i in range(stages)))
    states = {name: Prob.from_p([1e-9, 0.2]) for name in names}
    results = []
    for copula, outside in ((cl.FactorCopula([cl.Gaussian(0.6)] * 4), True), (cl.Gaussian(0.36, 4), False)):
        groups = [(tuple(names[:4]), copula), (tuple(names[4:]), cl.Independence(4))]
        engine = SystemProbability(system, groups)
        if outside:
            engine._outer = 0
            engine = SystemProbability(system, groups, like=engine)
        failed = engine.outcome(states).failed
        results.append([failed, *engine.birnbaum(states, failed).values()])
    np.testing.assert_allclose(*results, rtol=1e-7)


def test_slopes_by_every_link_from_one_sweep():
    links = [cl.Clayton(2), cl.StudentT(0.6, 4), cl.Frank(3), cl.Gumbel(2), cl.Clayton(1), cl.Joe(2)]
    copula, names = cl.FactorCopula(links, {(0, 3): cl.Clayton(1), (1, 2): cl.Gaussian(0.5)}), tuple("abcdef")
    system, states = cl.bridge(*"bcdef"), dict.fromkeys(names, Prob.from_p([0.02, 0.8]))

    def failed(free):
        return SystemProbability(system, [(names, copula._with_free(free))]).outcome(states).failed

    found = SystemProbability(system, [(names, copula)], 0.02).copula_slopes(0, states, failed(copula._free))
    moves = 1e-3 * np.eye(len(copula._free))
    expected = [(failed(copula._free + move) - failed(copula._free - move)) / 2e-3 for move in moves]
    np.testing.assert_allclose(found, expected, rtol=0.02, atol=1e-5)


def test_lives_and_causes_agree_with_simulation():
    margins = {name: cl.Weibull(shape, 100) for name, shape in zip("abcd", (1, 2, 3, 1.5), strict=True)}
    model = cl.JointModel(margins, cl.FactorCopula([cl.Clayton(1.5)] * 4, {(0, 2): cl.Gumbel(1.5)}))
    engine, lives = cl.SystemReliability("k_of_n(3, a, b, c, d)", model), model.sample(40_000, seed=0).to_numpy()
    assert engine.mttf() == pytest.approx(np.sort(lives)[:, 1].mean(), rel=0.01)
    causes = np.bincount(np.argsort(lives)[:, 1]) / len(lives)
    np.testing.assert_allclose(engine.importance(np.inf)["cause"], causes, atol=0.01)


def test_failure_modes_take_it_and_random_variables_refuse_it():
    copula = cl.FactorCopula([cl.Gaussian(0.8)] * 3)
    ours, theirs = (cl.structural.independence_error(c, [1e-4] * 3) for c in (copula, cl.Gaussian(0.64, 3)))
    assert ours.pf == pytest.approx(theirs.pf, rel=1e-8)
    with pytest.raises(cl.DataError, match="cannot join the random variables"):
        variables = dict.fromkeys("xyz", cl.Normal(0, 1))
        cl.structural.Problem(variables, {"g": lambda x, y, z: 5 - x - y - z}, copula).analyze("form")


def test_slopes_by_every_correlation_from_one_sample():
    matrix = np.array([[1, 0.7, 0.2, 0.1], [0.7, 1, 0.4, -0.1], [0.2, 0.4, 1, 0.5], [0.1, -0.1, 0.5, 1]])
    copula, names = cl.Gaussian(matrix), tuple("abcd")
    system, states = cl.k_of_n(2, *"dabx"), dict.fromkeys("abcdx", Prob.from_p([1e-3, 0.2, 0.9]))

    def smaller(free):
        found = SystemProbability(system, [(names, copula._with_free(free))], 1e-6).outcome(states)
        return np.where(found.failed < 0.5, found.failed, -found.working)

    size = smaller(copula._free)
    found = SystemProbability(system, [(names, copula)], 0.02).copula_slopes(0, states, size % 1)
    expected = [(smaller(copula._free + move) - smaller(copula._free - move)) / 2e-3 for move in 1e-3 * np.eye(6)]
    np.testing.assert_allclose(found / size, expected / size, atol=0.05)


@pytest.mark.slow
def test_slopes_of_a_student_matrix_from_one_sample():
    lags, names = np.abs(np.subtract.outer(range(6), range(6))), tuple("abcdef")
    copula, system = cl.StudentT(0.6**lags, 4), cl.series(cl.parallel("a", "b"), cl.parallel(*"cdef"))
    chances = np.array([0.05, 0.3])
    states, rough = dict.fromkeys(names, Prob.from_p(chances)), SystemProbability(system, [(names, copula)], 0.02)

    def failed(copula, states):
        return SystemProbability(system, [(names, copula)], 1e-3).outcome(states).failed

    size, move = failed(copula, states), 0.1 * np.eye(16)[0]
    low, high = (failed(copula._with_free(copula._free + sign * move), states) for sign in (-1, 1))
    np.testing.assert_allclose(rough.copula_slopes(0, states, size)[0] / size, (high - low) / 0.2 / size, atol=0.05)
    low, high = (failed(copula, states | {"a": Prob.from_p(chances * factor)}) for factor in (0.9, 1.1))
    np.testing.assert_allclose(rough.birnbaum(states, size)["a"], (high - low) / (0.2 * chances), rtol=0.1)


def test_rough_importance_under_a_large_matrix():
    names, lags = tuple("abcdef"), np.abs(np.subtract.outer(range(6), range(6)))
    system = cl.series(cl.parallel("a", "b"), cl.k_of_n(3, *"cdef"))
    states = {name: Prob.from_p(np.array([1e-3, 0.1, 0.45]) * (1 + i / 5)) for i, name in enumerate(names)}
    fine, rough = (SystemProbability(system, [(names, cl.Gaussian(0.6**lags))], rtol) for rtol in (1e-3, 0.02))
    failed = fine.outcome(states).failed
    expected, found = (np.array(list(engine.birnbaum(states, failed).values())) for engine in (fine, rough))
    np.testing.assert_allclose(found, expected, rtol=0.15)


def test_the_hazard_at_zero_is_its_limit():
    """In the tail a series system's unreliability is a fixed multiple of its exponential components'."""
    copula = cl.FactorCopula([cl.Clayton(2)] * 3, {(0, 1): cl.Clayton(2)})
    engine = cl.SystemReliability(None, cl.JointModel(dict.fromkeys("abc", cl.Exponential(1)), copula))
    assert engine.hazard(0) == pytest.approx(engine.cdf(1e-12) / 1e-12, rel=1e-6)
