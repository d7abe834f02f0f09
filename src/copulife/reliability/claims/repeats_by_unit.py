"""Each unit's repeats over the whole forecast. All take the same random numbers, so like units get like figures."""

import numpy as np

from copulife._numerics import Array, quiet
from copulife.model.replacement import ReplacementLife
from copulife.reliability.claims.cohorts import Cohorts
from copulife.reliability.claims.repeat_paths import Paths, Start
from copulife.reliability.claims.repeats import Repeats, first_failures, life_of, windows

#: The pairs of paths of all the rows that are simulated at once, and the most of one row.
_PAIRS_IN_ALL, _MOST_PAIRS = 100_000, 512


def _spread(rows: Array) -> tuple[Array, int]:
    """The row of each path, and the pairs that a row has."""
    pairs = int(np.clip(_PAIRS_IN_ALL // len(rows), 1, _MOST_PAIRS))
    return np.tile(np.repeat(rows, pairs), 2), pairs


@quiet
def _by_row(life: ReplacementLife, start: Start, opens: Array, closes: Array, pairs: int) -> Array:
    """The chance of a claim that is a repeat and follows no other claim, and the repeats expected; shape (2, rows)."""
    paths = Paths(life, start, pairs)
    before = paths.advance(opens)[0]
    chance = -np.expm1(paths.running_hazard(opens) - paths.running_hazard(closes)) * (start.age <= opens)
    found = np.array([chance, paths.advance(closes)[0] - before])
    return np.asarray(found.reshape(2, 2, -1, pairs).mean(axis=(1, 3)))


def after_originals(repeats: Repeats, cohorts: Cohorts, column: int) -> Array:
    """For each cohort whose original is still in service, shape (2, cohorts)."""
    chances, found = repeats.chances_of(cohorts, column), np.zeros((2, len(cohorts.counts)))
    if len(rows := np.flatnonzero(chances)):
        chosen, pairs = _spread(rows)
        opens, closes = (ages[chosen, 0] for ages in windows(cohorts, column, repeats.periods[-1:], repeats.beyond))
        # Each row's paths start at the middles of equal shares of its chance.
        shares = (np.arange(len(chosen)) % pairs + np.repeat([0.25, 0.75], len(chosen) // 2)) / pairs
        start = first_failures(cohorts, column, chosen, closes, shares)(repeats.model)
        each = _by_row(life_of(cohorts.records.components[column], repeats.model), start, opens, closes, pairs)
        found[:] = [np.bincount(cohorts.cohort[rows], chances[rows] * own, found.shape[1]) for own in each]
    return found


def of_running(repeats: Repeats) -> Array:
    """For each row of the records, shape (2, rows, components)."""
    found = np.zeros((2, repeats.records.rows, len(repeats.running)))
    for j, lives in enumerate(repeats.running):
        if len(lives.rows):
            chosen, pairs = _spread(np.arange(len(lives.rows)))
            opens, closes = windows(lives.cohorts(chosen), 0, repeats.periods[-1:], repeats.beyond)
            start, life = lives.starter(chosen)(repeats.model), life_of(lives.name, repeats.model)
            found[:, lives.rows, j] = _by_row(life, start, opens[:, 0], closes[:, 0], pairs)
    return found
