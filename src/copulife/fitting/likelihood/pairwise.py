"""The pairwise composite likelihood, which stands in where the full one is too slow to be maximised.

For d components and m pairs it is d / (2 m) times the sum of the pairs' log-likelihoods, in which each component
counts once. It is no true likelihood, so its covariance is a sandwich, and criteria use the full likelihood.
"""

from __future__ import annotations

import itertools
from functools import lru_cache

import numpy as np

from copulife import _switches
from copulife._numerics import Array
from copulife.copulas import Copula
from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.model.parameters import free_gradient

Pair = tuple[int, int]


def _summed_pairs(dim: int) -> list[Pair]:
    if not _switches.RING_OF_PAIRS.exceeded(dim):
        return list(itertools.combinations(range(dim), 2))
    return sorted((min(i, (i + k) % dim), max(i, (i + k) % dim)) for i in range(dim) for k in (1, 2))


@lru_cache(maxsize=4)
def pair_copulas(copula: Copula) -> tuple[list[Copula], Array]:
    """Each pair's copula, and the Jacobian of all their free parameters by the whole's."""
    pairs = _summed_pairs(copula.dim)

    def free_of_pairs(whole: Copula) -> Array:
        matrix = whole._correlations
        if matrix is not None and np.ndim(whole.tau):
            # Without building every pair anew for every step. Student's df comes last, and is shared.
            shared = np.tile(whole._free[len(pairs) :], (len(pairs), 1))
            return np.column_stack([np.arctanh(matrix[tuple(np.transpose(pairs))]), shared]).ravel()
        return np.concatenate([whole._subset(pair)._free for pair in pairs])

    return [copula._subset(pair) for pair in pairs], free_gradient(copula, free_of_pairs)


class PairwiseLikelihood(CopulaLikelihood):
    """The sum of the pairs' likelihoods, scaled so that each component counts once."""

    composite = True
    #: The last copula that was scored, and its pairs' scores.
    _scored: tuple[Copula, list[Array]] | None = None

    @property
    def _summed(self) -> dict[Pair, CopulaLikelihood]:
        return {pair: self.of(pair) for pair in _summed_pairs(len(self.columns))}

    @property
    def _share(self) -> float:
        return len(self.columns) / (2 * len(_summed_pairs(len(self.columns))))

    def value(self, copula: Copula) -> float:
        return self._share * sum(part.value(copula._subset(pair)) for pair, part in self._summed.items())

    def rows(self, copula: Copula) -> Array:
        return self._share * np.asarray(sum(part.rows(copula._subset(pair)) for pair, part in self._summed.items()))

    def _pair_scores(self, copula: Copula) -> list[Array]:
        """When one margin has moved, only its pairs are scored again."""
        known, like = {}, self._like
        if isinstance(like, PairwiseLikelihood) and like._scored and like._scored[0] is copula:
            known = dict(zip(like._summed.values(), like._scored[1], strict=True))
        both = zip(self._summed.values(), pair_copulas(copula)[0], strict=True)
        found = [known[part] if part in known else part.forward_scores(own) for part, own in both]
        self._scored = copula, found
        return found

    def scores(self, copula: Copula) -> Array:
        return self._share * pair_copulas(copula)[1] @ np.vstack(self._pair_scores(copula))

    def scores_and_information(self, copula: Copula) -> tuple[Array, Array]:
        """Each pair's likelihood is a true one, so the information is the sum of the pairs' own outer products."""
        from scipy.linalg import block_diag

        jacobian, own = pair_copulas(copula)[1], self._pair_scores(copula)
        information = block_diag(*((scores * self.weights) @ scores.T for scores in own))
        return self._share * jacobian @ np.vstack(own), self._share * jacobian @ information @ jacobian.T
