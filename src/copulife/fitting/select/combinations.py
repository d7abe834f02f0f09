"""A weighted sample of models, where each is a combination of independent choices whose Akaike weights multiply.

The combinations that matter most are taken with certainty, and a systematic sample stands for the rest.
"""

import itertools
import math
from collections.abc import Hashable, Sequence

import numpy as np

#: The option taken in each choice. Option 0 is the best.
Combination = tuple[int, ...]
#: Draws for each combination that is wanted, from which an evenly spread few are taken.
_DRAWS = 200
#: A model with less than this share of the best one's weight is over 3.84 points behind, and sets no 95 % limit alone.
_COULD_SET_A_LIMIT = math.exp(-3.84 / 2)


def _heaviest(weights: Sequence[Sequence[float]], count: int) -> dict[Combination, float]:
    """By a beam search, which is exact since the weights multiply."""
    found: dict[Combination, float] = {(): 1.0}
    for options in weights:
        longer = [((*taken, i), weight * w) for taken, weight in found.items() for i, w in enumerate(options)]
        found = dict(sorted(longer, key=lambda item: -item[1])[:count])
    return found


def product_weight(weights: Sequence[Sequence[float]], taken: Combination) -> float:
    return math.prod(options[i] for options, i in zip(weights, taken, strict=True))


def _with_one_family(
    weights: Sequence[Sequence[float]], options: Sequence[Sequence[Hashable]], count: int
) -> list[Combination]:
    """The heaviest combinations in which the last choices, with these `options`, all take the same one if they can."""
    leading = _heaviest(weights[: len(weights) - len(options)], count)
    kinds = dict.fromkeys(itertools.chain(*options))
    same = dict.fromkeys(tuple(own.index(kind) if kind in own else 0 for own in options) for kind in kinds)
    found = {(*first, *rest): product_weight(weights, (*first, *rest)) for first in leading for rest in same}
    least = _COULD_SET_A_LIMIT * product_weight(weights, (0,) * len(weights))
    return sorted((taken for taken in found if found[taken] > least), key=lambda taken: -found[taken])[:count]


def representatives(
    weights: Sequence[Sequence[float]], count: int, families: Sequence[Sequence[Hashable]]
) -> dict[Combination, float]:
    """About `count` combinations with the weights that they stand for, the best first.

    The first choices are of copulas, and the last of margins, among these `families`. Heavy combinations stand for
    themselves, and so does each copula beside the best of the rest. So do those with one family for all margins,
    which differ most beyond the data. A systematic sample stands for the remainder, so that the work does not grow
    with their number.
    """
    if math.prod(map(len, weights)) <= count:
        return {taken: product_weight(weights, taken) for taken in itertools.product(*(range(len(w)) for w in weights))}
    best, copulas = (0,) * len(weights), len(weights) - len(families)
    other_copula = [(*best[:k], i, *best[k + 1 :]) for k in range(copulas) for i in range(1, len(weights[k]))]
    # A systematic sample of this size would draw these for certain.
    heavy = [taken for taken, weight in _heaviest(weights, count).items() if weight >= 1 / count]
    certain = (best, *other_copula[: count // 2], *heavy, *_with_one_family(weights, families, count // 2))
    found = {taken: product_weight(weights, taken) for taken in certain}
    # The seed is fixed, so that the same records give the same intervals.
    rng = np.random.default_rng(0)
    draws = np.column_stack([np.searchsorted(np.cumsum(w)[:-1], rng.random(_DRAWS * count)) for w in weights])
    rest = sorted(taken for taken in map(tuple, draws.tolist()) if taken not in found)
    remainder = 1 - sum(found.values())
    # The remainder keeps a third of the places, however many were taken with certainty.
    wanted = min(max(count - len(found), count // 3), len(rest))
    # One draw from each of so many equal runs of the sorted rest, in which neighbours share their first choices.
    for place in (np.arange(wanted) + rng.random(wanted)) * len(rest) / max(wanted, 1):
        taken = rest[int(place)]
        found[taken] = found.get(taken, 0.0) + remainder / wanted
    return found
