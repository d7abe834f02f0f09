"""System unreliability against reference values, enumeration and closed forms."""

import functools
import itertools
import random

import mpmath as mp
import numpy as np
import pytest
from oracles import archimedean_cdf, build_copula, build_margin, random_system
from scipy import integrate, special, stats
from support import reference

import copulife as cl
from copulife.copulas.orthant import log_orthant, orthant_slopes


def engine_of(case):
    margins = {name: build_margin(margin) for name, margin in case["margins"].items()}
    groups = {tuple(g["components"]): build_copula(g, len(g["components"])) for g in case["groups"]}
    return cl.SystemReliability(case["system"], cl.JointModel(margins, groups))


@pytest.mark.parametrize("case", reference("systems.json"), ids=lambda c: f"{c['system']}-{c['groups'][0]['family']}")
def test_reference(case):
    engine = engine_of(case)
    curve = engine.curve(case["time"])
    for column in ("unreliability", "independent", "weakest_link"):
        np.testing.assert_allclose(curve[column], case[column], rtol=1e-8)
    assert (curve["bound_low"] <= curve["reliability"] * (1 + 1e-9)).all()
    assert (curve["reliability"] <= curve["bound_high"] * (1 + 1e-9)).all()
    if "b10" in case:
        assert engine.b_life(10) == pytest.approx(case["b10"], rel=1e-6)
        assert engine.mttf() == pytest.approx(case["mttf"], rel=1e-6)


@pytest.mark.parametrize("case", reference("large_systems.json"), ids=lambda c: f"{c['kind']}-{c['family']}")
def test_large_reference(case):
    if case["kind"] == "k_of_n":
        margins = {f"c{i}": build_margin(case["margin"]) for i in range(case["n"])}
        system = cl.k_of_n(case["k"], *margins)
    else:
        margins = {
            f"{s}{i}": build_margin(m)
            for i in range(case["stages"])
            for s, m in zip("ab", case["margins"], strict=True)
        }
        system = cl.series(*(cl.parallel(f"a{i}", f"b{i}") for i in range(case["stages"])))
    engine = cl.SystemReliability(system, cl.JointModel(margins, build_copula(case, len(margins))))
    np.testing.assert_allclose(engine.cdf(case["time"]), case["unreliability"], rtol=1e-6)


@functools.cache
def corner(family, theta, u, digits):
    """Many states share a corner."""
    return archimedean_cdf(family, theta, u)


def state_probability(group, p, failed):
    """Inclusion-exclusion in high precision."""
    flipped = group["rotation"] == 180
    u = [1 - x if flipped else x for x in p]
    above = [i for i, f in enumerate(failed) if f == flipped]
    family, theta = group["family"], group["theta"]
    return sum(
        (-1) ** k
        * corner(family, theta, tuple(1 if i in above and i not in chosen else x for i, x in enumerate(u)), mp.mp.dps)
        for k in range(len(above) + 1)
        for chosen in itertools.combinations(above, k)
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_random_systems_agree_with_enumeration(seed):
    rng = random.Random(seed)
    names = list("abcdef")
    system, works = random_system(rng, names)
    margins = {name: cl.Weibull(rng.uniform(0.7, 3), rng.uniform(0.5, 2)) for name in names}
    rng.shuffle(names)
    groups = []
    for members in rng.choice([[names[:5]], [names[:3], names[3:]], [names[:2], names[2:5]], [names[:2], names[2:4]]]):
        family, thetas = rng.choice(
            [
                ("clayton", (0.01, 3, 40)),
                ("gumbel", (1.001, 1.5, 15)),
                ("frank", (0.3, 8, 90)),
                ("joe", (1.2, 6)),
                ("amh", (0.3, 0.99)),
            ]
        )
        groups.append(
            {"members": members, "family": family, "theta": rng.choice(thetas), "rotation": rng.choice([0, 180])}
        )
    engine = cl.SystemReliability(
        system, cl.JointModel(margins, {tuple(g["members"]): build_copula(g, len(g["members"])) for g in groups})
    )
    for t in (1e-4, 0.6, 2.5):
        with mp.workdps(900 if any(g["theta"] in (40, 15, 6) for g in groups) else 150):
            p = {name: -mp.expm1(-((mp.mpf(t) / m.scale) ** m.shape)) for name, m in margins.items()}
            tables = [
                {
                    s: state_probability(g, [p[n] for n in g["members"]], s)
                    for s in itertools.product([False, True], repeat=len(g["members"]))
                }
                for g in groups
            ]
            totals = [mp.mpf(0), mp.mpf(0)]
            for state in itertools.product([False, True], repeat=6):
                failed = dict(zip(names, state, strict=True))
                chance = mp.fprod(
                    table[tuple(failed[n] for n in g["members"])] for g, table in zip(groups, tables, strict=True)
                )
                chance *= mp.fprod(
                    p[n] if failed[n] else 1 - p[n] for n in names if not any(n in g["members"] for g in groups)
                )
                totals[works({n for n in names if not failed[n]})] += chance
        assert [engine.cdf(t), engine.sf(t)] == pytest.approx([float(x) for x in totals], rel=1e-8, abs=0)


def two_factor(dim):
    angles = np.linspace(0, 1.4, dim)
    loadings = np.linspace(0.85, 0.6, dim)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    matrix = loadings @ loadings.T
    np.fill_diagonal(matrix, 1)
    return loadings, matrix


@pytest.mark.slow
@pytest.mark.parametrize(("needed", "p"), [(10, 1e-9), (8, 2e-6), (5, 2e-4), (1, 4e-3), (5, 0.5)])
def test_general_gaussian_matrix_in_the_far_tail(needed, p):
    """Two factors are a general matrix to copulife, but a double integral to the test."""
    loadings, matrix = two_factor(10)
    grid = np.arange(-10, 8, 0.1)
    x = np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2)
    each = special.ndtr((special.ndtri(p) - x @ loadings.T) / np.sqrt(1 - (loadings**2).sum(axis=1)))
    counts = np.eye(11)[0] * np.ones((len(x), 1))
    for column in each.T:
        counts = counts * (1 - column[:, None]) + np.roll(counts, 1, axis=1) * column[:, None]
    expected = counts[:, 11 - needed :].sum(axis=1) @ stats.norm.pdf(x).prod(axis=1) * 0.01
    margins = {f"c{i}": cl.Exponential(1) for i in range(10)}
    engine = cl.SystemReliability(cl.k_of_n(needed, *margins), cl.JointModel(margins, cl.Gaussian(matrix)))
    row = engine.curve([-np.log1p(-p)]).iloc[0]
    assert row["unreliability"] == pytest.approx(expected, rel=1e-3)
    assert 0 < row["numerical_error"] < 4e-4 * expected
    assert abs(row["unreliability"] - expected) < 5 * row["numerical_error"]


@pytest.mark.parametrize("p", [1e-9, 0.1])
def test_student_t_by_quadrature_and_by_sampling_agree(p):
    """A matrix that is nearly exchangeable takes the sampling route."""
    margins = {name: cl.Exponential(1) for name in "abcde"}
    nudged = np.full((5, 5), 0.5) + 0.5 * np.eye(5)
    nudged[0, 1] = nudged[1, 0] = 0.5 + 1e-9
    exact, sampled = (
        cl.SystemReliability("bridge(a, b, c, d, e)", cl.JointModel(margins, cl.StudentT(rho, 4, 5)))
        for rho in (0.5, nudged)
    )
    assert "numerical_error" in sampled.curve([p]) and "numerical_error" not in exact.curve([p])
    assert sampled.cdf(p) == pytest.approx(exact.cdf(p), rel=1e-3)


@pytest.mark.parametrize("df", [1, 3])
def test_a_sampled_student_t_with_very_unequal_parts(df):
    """The case in which the weak part fails first also asks the others to work, which they nearly always do. By
    Boole's inequality, the series lies between that part's probability and the sum of all."""
    chances, place = np.array([1e-12, 1e-10, 1e-11, 1e-6, 1e-10, 1e-12]), np.arange(6)
    margins = {name: cl.Exponential(1 / p) for name, p in zip("abcdef", chances, strict=True)}
    model = cl.JointModel(margins, cl.StudentT(0.6 ** np.abs(place[:, None] - place), df))
    assert cl.SystemReliability("series(a, b, c, d, e, f)", model).cdf(1) == pytest.approx(1e-6, rel=1e-3)


@pytest.mark.parametrize("df", [3, np.inf])
def test_the_sampled_slopes_of_an_orthant_match_differences_of_the_quadrature(df):
    """The fourth coordinate is free, which leaves three for the quadrature."""
    matrix = np.array([[1, 0.7, 0.3, 0.2], [0.7, 1, 0.5, 0.1], [0.3, 0.5, 1, 0.4], [0.2, 0.1, 0.4, 1]])
    limits, signs, step = np.array([-4.0, -3.5, -2.5, 0.0]), np.array([1.0, -1.0, 1.0, 0.0]), 1e-4

    def chance(limits, matrix):
        turned = (matrix * np.outer(signs, signs))[:3, :3]
        return np.exp(log_orthant((signs * limits)[:3, None], turned, df)[0])

    (by_limits,), (by_matrix,) = orthant_slopes(limits[None, None], signs[None], matrix, df, np.ones((1, 1)))
    base, moves = chance(limits, matrix), step * np.eye(4)
    expected = [(chance(limits + move, matrix) - base) / step for move in moves]
    np.testing.assert_allclose(by_limits, expected, rtol=0.02, atol=0.005 * base)
    for i, j in itertools.combinations(range(4), 2):
        moved = matrix.copy()
        moved[i, j] = moved[j, i] = matrix[i, j] + step
        expected = (chance(limits, moved) - base) / step
        assert 2 * by_matrix[i, j] == pytest.approx(expected, rel=0.02, abs=0.02 * base)


@pytest.mark.slow
def test_interleaved_groups():
    """Two groups run through every stage, so no order of the diagram keeps them apart."""
    stages, t = 22, 0.05
    margins = {f"{side}{i}": cl.Exponential(1) for side in "ab" for i in range(stages)}
    groups = {tuple(f"{side}{i}" for i in range(stages)): cl.Clayton(0.5, stages) for side in "ab"}
    system = cl.series(*(cl.parallel(f"a{i}", f"b{i}") for i in range(stages)))
    phi = (-np.expm1(-t)) ** -0.5 - 1
    expected = integrate.quad(
        lambda v: stats.gamma.pdf(v, 4) * (1 - (-np.expm1(-v * phi)) ** stages), 0, 60, epsrel=1e-11
    )[0]
    assert cl.SystemReliability(system, cl.JointModel(margins, groups)).cdf(t) == pytest.approx(expected, rel=1e-8)


def test_the_stated_limits_work():
    margins = {f"c{i}": cl.Exponential(1) for i in range(512)}
    engine = cl.SystemReliability(None, cl.JointModel(margins, cl.Gumbel(2, 512, rotation=180)))
    assert engine.cdf(1e-12) == pytest.approx(-np.expm1(-1e-12 * 512**0.5), rel=1e-8)
    text, expected = "c0", np.exp(-1.0)
    for i in range(1, 201):
        text = f"{'series' if i % 2 else 'parallel'}(c{i}, {text})"
        expected = expected * np.exp(-1) if i % 2 else 1 - (1 - expected) * (1 - np.exp(-1))
    assert cl.SystemReliability(text, cl.JointModel(margins)).sf(1) == pytest.approx(expected)


@pytest.mark.parametrize("case", reference("peers.json")["repyability"])
def test_independent_diagrams_agree_with_repyability(case):
    """There the nodes are the components, so here each becomes an edge, between links that cannot fail."""
    edges = [(f"{name}<", f"{name}>", name) for name in case["weibull"]] + [
        (f"{a}>", f"{b}<", "link") for a, b in case["edges"]
    ]
    margins = {name: cl.Weibull(*values) for name, values in case["weibull"].items()} | {"link": cl.Exponential(1e300)}
    engine = cl.SystemReliability(cl.network(edges, "in>", "out<", directed=True), cl.JointModel(margins))
    np.testing.assert_allclose(engine.sf(case["time"]), case["reliability"], rtol=1e-10)


def test_a_student_t_of_three_parts_keeps_its_column_of_errors():
    """It is a quadrature, and programs that read the column must still find it."""
    copula = cl.StudentT([[1, 0.5, 0.2], [0.5, 1, -0.1], [0.2, -0.1, 1]], 4)
    model = cl.JointModel(dict.fromkeys("abc", cl.Weibull(2, 100)), copula)
    assert cl.SystemReliability(None, model).curve([50])["numerical_error"].tolist() == [0]
