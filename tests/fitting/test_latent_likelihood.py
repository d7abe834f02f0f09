"""The likelihood on fixed nodes, against each row's own adaptive integral."""

import itertools

import numpy as np
import pytest

import copulife as cl
from copulife._numerics import Prob
from copulife.copulas import Side
from copulife.data.records import Kind
from copulife.fitting.likelihood.column import Column
from copulife.fitting.likelihood.copula import CopulaLikelihood

LINKS = [cl.Clayton(2), cl.Clayton(3), cl.Gumbel(2), cl.Frank(-4), cl.Gaussian(0.6)]
FACTOR = cl.FactorCopula(LINKS, {(0, 1): cl.Clayton(1)})


def every_kind(copula, rows=10):
    """Exact, left, right, interval and missing lives, on units that entered late."""
    rng, u = np.random.default_rng(0), copula.sample(rows, seed=1)
    kinds = rng.choice(list(Kind), u.shape, p=[0.35, 0.1, 0.35, 0.1, 0.1])
    at = np.choose(kinds, [u, (1 + u) / 2, 0.7 * u, 0.8 * u, u])
    parts = zip(kinds.T, at.T, ((1 + 3 * u) / 4).T, (0.3 * u * (rng.random(u.shape) < 0.5)).T, strict=True)
    return [Column(own, *map(Prob.from_p, ends)) for own, *ends in parts]


def row_by_row(copula, columns):
    def mass(copula, row):
        terms = []
        for column in columns:
            at, kind = column.at[[row]], column.kinds[row]
            interval = [(1, (Side.ABOVE, at)), (-1, (Side.ABOVE, column.upper[[row]]))]
            terms.append(
                interval if kind == Kind.INTERVAL else [(1, None if kind == Kind.UNKNOWN else (Side(kind), at))]
            )
        total = 0
        for corner in itertools.product(*terms):
            event = {j: part for j, (_, part) in enumerate(corner) if part}
            total += np.prod([sign for sign, _ in corner]) * np.exp(copula._log_mass(event))
        return total / np.exp(copula._log_mass({j: (Side.ABOVE, c.entry[[row]]) for j, c in enumerate(columns)}))

    return np.log([mass(copula, row) / mass(cl.Independence(5), row) for row in range(len(columns[0].kinds))]).ravel()


@pytest.mark.parametrize(
    ("copula", "error"),
    [
        (FACTOR, 1e-3),
        (cl.Clayton(2, 5), 2e-4),
        (cl.Gumbel(2, 5, rotation=180), 2e-4),
        (cl.Frank(5, 5), 2e-4),
        (cl.Gaussian(0.5, 5), 1e-3),
        (cl.Gaussian(0.6 ** np.abs(np.subtract.outer(range(5), range(5)))), 5e-3),
        (cl.StudentT(0.4, 4, 5), 5e-3),
    ],
    ids=lambda value: getattr(value, "family", ""),
)
def test_every_kind_of_record(copula, error):
    columns = every_kind(copula)
    np.testing.assert_allclose(
        CopulaLikelihood(columns, np.ones(10)).rows(copula), row_by_row(copula, columns), atol=error
    )


def test_scores_and_moves_are_the_derivatives_of_the_rows():
    columns = every_kind(FACTOR, 200)
    likelihood, old = CopulaLikelihood(columns, np.ones(200)), columns[1]
    move = (1, Column(old.kinds, *(Prob.from_p(u.p * (1 + 1e-6 * u.q)) for u in (old.at, old.upper, old.entry))))
    rows, changes, scores = likelihood.derivatives(FACTOR, [move])
    expected = [likelihood.rows(FACTOR._with_free(FACTOR._free + step)) - rows for step in 1e-6 * np.eye(6)]
    np.testing.assert_allclose(scores, np.array(expected) / 1e-6, atol=1e-3)
    np.testing.assert_allclose(changes[0] / 1e-6, (likelihood.moved(move).rows(FACTOR) - rows) / 1e-6, atol=1e-3)


def test_binning_a_large_fleet_by_age_leaves_its_likelihood():
    rng, u = np.random.default_rng(0), FACTOR.sample(30_000, seed=1)
    ends = 0.08 * rng.random((len(u), 1))
    seen = np.minimum(u, ends)
    columns = [Column(np.where(a < ends[:, 0], 0, 2), Prob.from_p(b), ages=b) for a, b in zip(u.T, seen.T, strict=True)]
    binned, plain = (
        CopulaLikelihood(own, np.ones(len(u))) for own in (columns, [c._replace(ages=None) for c in columns])
    )
    assert sum(chunk.layout.height for chunk in binned._latent._terms[0]._chunks) < len(u) / 3
    assert binned.value(FACTOR) == pytest.approx(plain.value(FACTOR), abs=0.2)
    ours, theirs = binned.scores(FACTOR), plain.scores(FACTOR)
    assert (np.abs((ours - theirs).sum(axis=1)) < 0.02 * np.linalg.norm(theirs, axis=1)).all()
    # A row's score differs only by the width of its bin, and merging the rows of a bin leaves every sum.
    assert (np.linalg.norm(ours - theirs, axis=1) < 0.02 * np.linalg.norm(theirs, axis=1)).all()
    rows, scores = binned.merged_scores(FACTOR)
    counts = np.bincount(binned.merged_places)
    assert rows @ counts == pytest.approx(binned.value(FACTOR))
    np.testing.assert_allclose(scores @ counts, ours.sum(axis=1), atol=1e-6)
