"""A group of dependent components as a mixture of disjoint cases, for copulas that have no frailty."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array, Prob, quiet
from copulife.copulas import Copula, Event, Side
from copulife.copulas.elliptical import Elliptical
from copulife.copulas.mixtures import Conditional, LatentMixture
from copulife.copulas.orthant import orthant_slopes, orthant_sums
from copulife.systems.segment import Segment

#: The standard error that quasi-Monte Carlo aims for, so that an error of 1e-3 is four of them.
SAMPLING_RTOL = 2.5e-4
#: Cases times members squared, which is what one point of a curve costs.
_MOST_WORK = 20_000_000
_MOST_CASES = 4096


def _rounded(u: Prob) -> Prob:
    """A probability that will underflow anyway is set to 0, which saves the slow route to its last digits."""
    if not len(u) or min(u.logp.min(), u.logq.min()) > -745:
        return u
    return Prob(*(np.where(side < -745, -np.inf, side) for side in (u.logp, u.logq)))


class Cases(LatentMixture):
    """A case gives each member a sign: 1 for failed, -1 for working, 0 where the system does not ask."""

    def __init__(self, copula: Copula, members: Sequence[str], segment: Segment, rtol: float) -> None:
        self.copula, self.members, self.segment, self.rtol = copula, list(members), segment, rtol
        # Three members have a quadrature rule, but in the tails it is too slow for whole curves.
        large = copula.dim > (2 if rtol >= SAMPLING_RTOL else 3)
        self.sampled = isinstance(copula, Elliptical) and large and not copula._summed_by_cases
        #: The relative standard error of each row of the latest mean.
        self.error: Array = np.zeros(1)
        self.cases = self._enumerate(None)

    @property
    def has_sampled_slopes(self) -> bool:
        """Whether `sampled_slopes` serves."""
        return self.sampled

    @property
    def _kind(self) -> str:
        return "a general correlation matrix" if isinstance(self.copula, Elliptical) else "this copula"

    def _enumerate(self, given: str | None) -> Array:
        """With `given`, the cases of the other members in which that one can matter."""
        segment = self.segment
        branches = [(np.arange(len(segment.work[0])), np.zeros(len(self.members)))]
        for name, work, fail in zip(segment.names, segment.work, segment.fail, strict=True):
            previous, branches = branches, []
            for nodes, signs in previous:
                matters = (work[nodes] != fail[nodes]).any()
                if name == given and not matters:
                    continue
                if name == given or name not in self.members or not matters:
                    branches.append((np.union1d(work[nodes], fail[nodes]), signs))
                    continue
                for sign, onward in ((-1, work), (1, fail)):
                    branches.append((np.unique(onward[nodes]), signs + sign * (np.array(self.members) == name)))
            if given is None and len(branches) > min(_MOST_CASES, _MOST_WORK // len(self.members) ** 2):
                raise DataError(
                    f"Under {self._kind} this system splits into over {len(branches) - 1:,} "
                    "cases, too many to integrate. Use one common rho, correlations from a single factor "
                    "(rho_ij = l_i l_j), an Archimedean family, a factor copula, or smaller groups."
                )
        return np.array([signs for _, signs in branches]).reshape(-1, len(self.members))

    @cached_property
    def _cases_given(self) -> list[Array]:
        return [self._enumerate(name) for name in self.members]

    @quiet
    def mean(self, coordinates: Sequence[Prob], function: Conditional, slopes: bool = False) -> Array:
        if not slopes:
            return self._mean(coordinates, self._values(self.cases, len(coordinates[0]), function), self.cases, None)
        result = np.zeros((len(self.members), len(coordinates[0])))
        for i, cases in enumerate(self._cases_given):
            if len(cases):
                values = self._values(cases, len(coordinates[0]), function)
                result[i] = self._mean(coordinates, values[i : i + 1], cases, i)[0]
        return result

    @quiet
    def sampled_slopes(self, coordinates: Sequence[Prob], function: Conditional) -> tuple[Array, Array]:
        """Rough derivatives of the mean of a single output: by each member's chance of having failed, shape
        (members, rows), and by the correlation matrix, shape (rows, members, members)."""
        assert isinstance(self.copula, Elliptical)
        copula, values = self.copula, self._values(self.cases, len(coordinates[0]), function)[0]
        x = np.array([copula._scores(u) for u in coordinates])
        # What all cases share depends on neither, and would only add noise.
        weights = values - values.min(axis=1, keepdims=True)
        by_scores, by_matrix = orthant_slopes(x.T[:, None], self.cases, copula._matrix, copula._df, weights)
        density = np.exp(copula._log_joint(x * x, 1))
        return np.where(density > 0, np.clip(by_scores.T / density, -1.0, 1.0), 0.0), by_matrix

    @staticmethod
    def _values(cases: Array, size: int, function: Conditional) -> Array:
        """Shape (outputs, rows, cases)."""
        failed = np.tile(cases.T > 0, size).astype(float)
        return function(np.repeat(np.arange(size), len(cases)), failed, 1 - failed).reshape(-1, size, len(cases))

    def _mean(self, coordinates: Sequence[Prob], values: Array, cases: Array, given: int | None) -> Array:
        known: Event = {} if given is None else {given: (Side.AT, coordinates[given])}
        # Cases that cover every outcome need not be weighed for an output that is the same in all of them.
        constant = (values == values[..., :1]).all(axis=-1) & (given is None)
        varying = np.where(constant[..., None], 0.0, values)
        weights = varying.sum(axis=0)
        if self.sampled:
            assert isinstance(self.copula, Elliptical)
            others: Event = {i: (Side.BELOW, u) for i, u in enumerate(coordinates) if i != given}
            _, limits, matrix, df = self.copula._standardised(known | others)
            sums = partial(orthant_sums, limits.T[:, None], cases[:, list(others)], matrix, df)
            if len(values) > 1:
                # Outputs may differ by many powers of ten, and each needs relative accuracy.
                sizes = (varying * sums(weights, 1.0)[0]).sum(axis=-1, keepdims=True)
                weights = np.where(sizes > 1e-290, varying / sizes, varying).sum(axis=0)
            masses, error = sums(weights, self.rtol)
            self.error = np.nan_to_num(error / (masses * weights).sum(axis=1))
        else:
            masses = np.zeros(weights.shape)
            coordinates = [_rounded(u) for u in coordinates]
            for c in np.flatnonzero(weights.any(axis=0)):
                sides = {i: Side.BELOW if sign > 0 else Side.ABOVE for i, sign in enumerate(cases[c]) if sign}
                event = known | {i: (side, coordinates[i]) for i, side in sides.items()}
                masses[:, c] = np.exp(self.copula._log_mass(event)) if event else 1.0
        return np.where(constant, values[..., 0], (values * masses).sum(axis=-1))
