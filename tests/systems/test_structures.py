import itertools
import math
import pickle
import random

import pytest
from hypothesis import given, settings, strategies as st
from oracles import random_system

import copulife as cl

MODEL = cl.JointModel({name: cl.Exponential(1) for name in ["pump", "seal", "fuel line (a)"]})


def test_bridge_sets():
    bridge = cl.bridge(*"abcde")
    assert set(bridge.minimal_paths()) == set(map(frozenset, ["ab", "cd", "aed", "ceb"]))
    assert set(bridge.minimal_cuts()) == set(map(frozenset, ["ac", "bd", "aed", "ceb"]))


@pytest.mark.parametrize("seed", range(30))
def test_minimal_sets_and_text_of_random_systems(seed):
    names = ["a", "b b", 'c"', "δ", "5"]
    system, works = random_system(random.Random(seed), names)
    subsets = [frozenset(s) for k in range(6) for s in itertools.combinations(names, k)]
    for found, holds in ((system.minimal_paths(), works), (system.minimal_cuts(), lambda s: not works(set(names) - s))):
        assert set(found) == {s for s in subsets if holds(s) and not any(holds(s - {n}) for n in s)}
    again = cl.Structure.parse(str(system))
    assert again == system == pickle.loads(pickle.dumps(system))
    assert again.minimal_paths() == system.minimal_paths()


@pytest.mark.parametrize(
    "text",
    [
        "network([(s, m, a), (m, t, b)], s, t)",
        "network({'a': ('s', 'm'), 'b': ('m', 't')}, source='s', sink='t', directed=True)",
        " Series( 'a' ,\n b, )",
        "k_of_n(2, [a, b])",
    ],
)
def test_spellings(text):
    assert cl.Structure.parse(text).minimal_paths() == [{"a", "b"}]


@pytest.mark.parametrize(
    ("text", "message", "place"),
    [
        ("series(pump, sael)", "Unknown component 'sael'. Did you mean 'seal'", 14),
        ("series(pump, seal", "Expected a comma", 18),
        ("series(pump,, seal)", "Expected a component", 13),
        ("series(pump, paralel(seal))", "Did you mean 'parallel'", 14),
        ("series(pump, k_of_n(3, pump, seal))", "k from 1 to 2", 14),
        ("k_of_n(pump, seal)", "number", 1),
        ("bridge(pump, seal)", "five parts", 1),
        ("series(pump) seal", "the end", 14),
        ("series('pump)", "never closed", 8),
        ("__import__('os')", "Unknown structure", 1),
        ("network([(s, m, pump), (x, t, seal)], s, t)", "No route", 1),
        ("network([(s, t)], s, t)", "node, node, component", 1),
        ("", "Expected a component", 1),
    ],
)
def test_errors_point_at_the_place(text, message, place):
    with pytest.raises(cl.DataError, match=message) as caught:
        cl.SystemReliability(text, MODEL)
    assert f"character {place} " in str(caught.value)


def test_names_with_punctuation():
    for text in ("fuel line (a)", 'series("fuel line (a)")'):
        assert cl.SystemReliability(text, MODEL).structure.components == ("fuel line (a)",)


PIECES = [
    "series(",
    "parallel(",
    "k_of_n(",
    "bridge(",
    "network(",
    *"()[]{},,,:='\"\\ 12",
    "pump",
    "seal",
    "k=",
    "edges=",
    "directed=",
]


@pytest.mark.slow
@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_a_result_or_a_data_error(text):
    try:
        engine = cl.SystemReliability(text, MODEL)
    except cl.DataError as error:
        assert "character" in str(error) or "Part" in str(error)
    else:
        assert 0 < engine.sf(1) < 1


@pytest.mark.slow
def test_a_long_series_with_a_shock_on_its_first_and_last_parts():
    margins = {f"c{i}": cl.Exponential(1) for i in range(1200)}
    model = cl.JointModel(margins, cl.Independence(1200), shocks={("c0", "c1199"): cl.Exponential(0.01)})
    assert cl.SystemReliability(None, model).sf(1e-3) == pytest.approx(math.exp(-1.3))


@pytest.mark.long
def test_limits_are_refused_with_a_reason():
    with pytest.raises(cl.DataError, match="512 components"):
        cl.parallel(f"c{i}" for i in range(513))
    with pytest.raises(cl.DataError, match="5,000 components in series"):
        cl.series(f"c{i}" for i in range(5001))
    for depth in (201, 100_000):
        with pytest.raises(cl.DataError, match="200 levels"):
            cl.Structure.parse("series(" * depth + "a" + ")" * depth)
    mesh = cl.network([(a, b, f"e{a}_{b}") for a, b in itertools.combinations(range(16), 2)], 0, 15)
    with pytest.raises(cl.DataError, match="decision diagram"):
        mesh.minimal_cuts()
    with pytest.raises(cl.DataError, match="too many minimal path"):
        cl.k_of_n(20, [f"c{i}" for i in range(40)]).minimal_paths()


def test_a_long_ladder_network():
    edges = [((i, s), (i + 1, s), f"r{i}_{s}") for i in range(90) for s in (0, 1)]
    ladder = cl.network(edges + [((i, 0), (i, 1), f"x{i}") for i in range(91)], (0, 0), (90, 1))
    margins = {name: cl.Exponential(1e30 if name[0] == "x" else 1) for name in ladder.components}
    assert cl.SystemReliability(ladder, cl.JointModel(margins)).sf(0.1) == pytest.approx(
        (1 - 0.09516258196404**2) ** 90
    )
