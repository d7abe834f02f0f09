"""The Gaussian and Student t copulas."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array, Prob
from copulife._value import FISHER, Parameter
from copulife.copulas import correlation
from copulife.copulas.base import Copula
from copulife.copulas.bivariate import log_bivariate
from copulife.copulas.conditional import Known
from copulife.copulas.estimable import Boundary
from copulife.copulas.event import Event, Side
from copulife.copulas.frailty import log_gamma_sample
from copulife.copulas.mixtures import LatentMixture, NormalMixture
from copulife.copulas.orthant import log_orthant
from copulife.copulas.student import log_student_cdf, student_prob, student_scores
from copulife.copulas.summed import SummedDensity, WeightedSum
from copulife.copulas.tree import COMMON, Tree

#: No factor gives a negative correlation, but a numerical derivative at 0 looks this far below it.
_JUST_NEGATIVE = 0.005
_RHO = Parameter("rho", -1.0, 1.0, FISHER)


class Elliptical(Copula):
    """Conditioning an elliptical distribution on some coordinates leaves another, so one routine serves."""

    rho: Any
    _matrix: Array
    _df = math.inf

    def _set_correlation(self, rho: ArrayLike, dim: int) -> None:
        rho, labels = correlation.labelled(rho)
        matrix = correlation.validated(rho, _checks.whole(dim, "dim", 2))
        matrix.flags.writeable = False
        scalar = len(matrix) == 2 or np.ndim(rho) == 0
        self._set(rho=float(matrix[0, 1]) if scalar else matrix, dim=len(matrix), _matrix=matrix, _labels=labels)

    def _for_names(self, names: Sequence[str]) -> Self:
        if self._labels is None or self._labels == tuple(names):
            return self
        if sorted(self._labels) != sorted(names):
            raise DataError(
                f"The correlation matrix is labelled {', '.join(self._labels)}, but is to join {', '.join(names)}. "
                "Label it with those names, or pass matrix.to_numpy() to take it in its own order."
            )
        ordered = self._subset([self._labels.index(name) for name in names])
        ordered._set(_labels=tuple(names))
        return ordered

    @property
    def _is_matrix(self) -> bool:
        return not isinstance(self.rho, float)

    @property
    def _correlations(self) -> Array:
        return self._matrix

    @property
    def _quick_cdf(self) -> bool:
        return self.dim <= (3 if math.isinf(self._df) else 2)

    def _scores(self, u: Prob) -> Array:
        return u.z

    def _log_joint(self, distance: Array, k: int) -> Array:
        """The log density of k uncorrelated coordinates at this squared distance."""
        return -0.5 * (distance + k * math.log(2 * math.pi))

    def _standardised(self, event: Event) -> tuple[Any, Array, Array, float]:
        """The log density of the AT coordinates and, given them, the orthant below limits (m, rows) with a
        correlation matrix and degrees of freedom that has the probability of the others."""
        at = [i for i, (side, _) in event.items() if side is Side.AT]
        rest = [i for i in event if i not in at]
        x = {i: self._scores(u) for i, (_, u) in event.items()}
        limits, spread = np.array([x[i] for i in rest]), self._matrix[np.ix_(rest, rest)]
        density: Any = 0.0
        if at:
            root = np.linalg.cholesky(self._matrix[np.ix_(at, at)])
            inverse = np.linalg.inv(root)
            white = inverse @ np.array([x[i] for i in at]) if len(at) > 1 else x[at[0]][None]
            distance = np.einsum("ij,ij->j", white, white)
            if len(at) > 1:
                density = self._log_joint(distance, len(at)) - np.log(np.diag(root)).sum()
                density -= sum(self._log_joint(x[i] ** 2, 1) for i in at)
            if rest:
                slope = self._matrix[np.ix_(rest, at)] @ inverse.T
                limits, spread = limits - np.dot(slope, white), spread - slope @ slope.T
                if math.isfinite(self._df):
                    limits /= np.sqrt((self._df + distance) / (self._df + len(at)))
        scale = np.array([1 if event[i][0] is Side.BELOW else -1 for i in rest]) / np.sqrt(np.diag(spread))
        return density, (limits.T * scale).T, spread * np.outer(scale, scale), self._df + len(at)

    def _mass(self, event: Event) -> Array:
        if len(event) == 2:
            return self._pair(event)
        sides = [side for side, _ in event.values()]
        if len(event) > 3 and Side.AT not in sides and (mixture := self._mixture()):
            return self._by_factor(mixture, event)
        density, limits, matrix, df = self._standardised(event)
        return density + log_orthant(limits, matrix, df) if len(matrix) else density

    def _pair(self, event: Event) -> Array:
        """Without matrix algebra, which would cost more than the arithmetic in a small fit."""
        (i, (first, u)), (j, (second, v)) = sorted(event.items(), key=lambda item: item[1][0])
        rho, df = float(self._matrix[i, j]), self._df
        if first is not Side.AT:
            u, v = (w if side is Side.BELOW else w.flipped for side, w in ((first, u), (second, v)))
            return log_bivariate(self._scores(u), self._scores(v), u, v, rho if first is second else -rho, df)
        x, y, spread = self._scores(u), self._scores(v), math.sqrt((1 - rho) * (1 + rho))
        rest = (y - rho * x) * ((-1 if second is Side.ABOVE else 1) / spread)
        if second is not Side.AT:
            return log_student_cdf(rest if math.isinf(df) else rest / np.sqrt((df + x * x) / (df + 1)), df + 1)
        if math.isinf(df):
            return (y - rest) * (y + rest) / 2 - math.log(spread)
        margins = self._log_joint(x * x, 1) + self._log_joint(y * y, 1)
        return self._log_joint(x * x + rest * rest, 2) - margins - math.log(spread)

    def _draw_given(self, v: Prob, rng: np.random.Generator) -> Prob:
        x, df = self._scores(v), self._df
        if math.isinf(df):
            noise = rng.standard_normal(len(v))
        else:
            noise = rng.standard_t(df + 1, len(v)) * np.sqrt((df + x * x) / (df + 1))
        return student_prob(self.rho * x + math.sqrt((1 - self.rho) * (1 + self.rho)) * noise, df)

    def _draw_rest(self, known: Known, n: int, rng: np.random.Generator) -> dict[int, Prob]:
        """Given k scores at a squared Mahalanobis distance d, Student's others have df + k degrees of freedom, and
        their covariance grows by (df + d) / (df + k)."""
        at, rest = list(known), [i for i in range(self.dim) if i not in known]
        order = at + rest
        root = np.linalg.cholesky(self._matrix[np.ix_(order, order)])
        k, df = len(at), self._df
        white = np.linalg.solve(root[:k, :k], [self._scores(u) for u in known.values()])
        noise = root[k:, k:] @ rng.standard_normal((len(rest), n))
        if math.isfinite(df):
            noise *= np.sqrt((df + np.sum(white**2)) / rng.chisquare(df + k, n))
        return {i: student_prob(x, df) for i, x in zip(rest, root[k:, :k] @ white + noise, strict=True)}

    def _by_factor(self, mixture: LatentMixture, event: Event) -> Array:
        spare = next(iter(event.values()))[1]

        def product(rows: Array, below: Array, above: Array) -> Array:
            parts = [(below if side is Side.BELOW else above)[i] for i, (side, _) in event.items()]
            return np.prod(parts, axis=0)[None]

        return np.log(mixture.mean([event[i][1] if i in event else spare for i in range(self.dim)], product)[0])

    @cached_property
    def _loadings(self) -> Array | None:
        return correlation.one_factor(self._matrix)

    @property
    def _summed_by_cases(self) -> bool:
        """Whether a system's cases are quicker, one exact mass each, than a grid or sampling."""
        return self.dim == 3 and math.isfinite(self._df)

    def _mixture(self) -> LatentMixture | None:
        return None if self._loadings is None else NormalMixture(self, self._loadings)

    def _tau(self) -> Any:
        tau = 2 / np.pi * np.arcsin(self.rho)
        return tau if self._is_matrix else float(tau)

    @classmethod
    def _with_tau(cls, tau: float, **options: Any) -> Self:
        return cls(math.sin(math.pi / 2 * tau), **options)  # type: ignore[call-arg]

    def _subset(self, indices: Sequence[int]) -> Self:
        rho = self._matrix[np.ix_(indices, indices)] if self._is_matrix else self.rho
        return self._replace(rho=rho, dim=len(indices))

    @property
    def _free(self) -> Array:
        return correlation.to_free(self._matrix) if self._is_matrix else np.arctanh([self.rho])

    @property
    def _free_bounds(self) -> Array:
        if self._is_matrix:
            return np.tile([[-5.0], [5.0]], self.dim * (self.dim - 1) // 2)
        return np.array([[-6.0 if self.dim == 2 else math.atanh(-0.999 / (self.dim - 1))], [6.0]])

    def _rho_from(self, free: Array) -> Any:
        return correlation.from_free(free, self.dim) if self._is_matrix else math.tanh(free[0])

    def _with_free(self, free: Array) -> Self:
        return type(self)(self._rho_from(free), self.dim)  # type: ignore[call-arg]

    @cached_property
    def _matrix_by_free(self) -> Array:
        """The matrix's derivatives by its own free parameters, shape (parameters, dim, dim)."""
        return correlation.slopes_by_free(correlation.to_free(self._matrix), self.dim)


class Gaussian(Elliptical):
    """Dependence as between normal variables: none in the far tails.

    Parameters
    ----------
    rho
        One correlation for all pairs, or a matrix. A DataFrame's labels are matched to the components.
    dim
        The number of components, where `rho` is a number.

    Examples
    --------
    >>> import copulife as cl
    >>> round(cl.Gaussian(0.5).tau, 4)
    0.3333
    """

    family = "gaussian"
    _title = "Gaussian"
    _parameters = (_RHO,)

    def __init__(self, rho: ArrayLike, dim: int = 2) -> None:
        self._set_correlation(rho, dim)

    @staticmethod
    def _summed_density(u: Prob, v: Prob, total: WeightedSum) -> SummedDensity:
        """The squared sums and differences of the normal scores are sufficient statistics."""
        sums, differences = total.of((u.z + v.z) ** 2), total.of((u.z - v.z) ** 2)

        def summed(copula: Gaussian) -> tuple[float, float]:
            rho = copula.rho
            plus, minus = 1 + rho, 1 - rho
            value = rho / 4 * (sums / plus - differences / minus) - total.count / 2 * math.log(plus * minus)
            return value, (sums / plus**2 - differences / minus**2) / 4 + total.count * rho / (plus * minus)

        return summed

    @property
    def _independent(self) -> bool:
        return not self._is_matrix and self.rho == 0

    @property
    def _latent(self) -> Tree[Copula] | None:
        """A common correlation rho is one factor, with a loading of sqrt(rho) on every coordinate."""
        if self._is_matrix or self.rho <= -_JUST_NEGATIVE:
            return None
        loading = Gaussian(math.sqrt(max(self.rho, 0.0)))
        return Tree((loading,) * self.dim, (COMMON,) * self.dim, ())

    def _from_independent(self, scores: Array) -> list[Prob]:
        return [Prob.from_z(z) for z in np.linalg.cholesky(self._matrix) @ scores]

    @classmethod
    def from_pearson(cls, rho: float, dim: int = 2, **options: Any) -> Self:
        return cls(rho, dim, **options)


class StudentT(Elliptical):
    """Like the Gaussian, but both early failures and long lives cluster, the more so for a small `df`.

    Parameters
    ----------
    rho, dim
        As for `Gaussian`.
    df
        The degrees of freedom, at least 1.

    Examples
    --------
    >>> import copulife as cl
    >>> round(cl.StudentT(0.5, df=4).lower_tail, 3)
    0.253
    """

    family = "student"
    df: float
    _title = "Student t"
    _clusters = "both"
    _joins_opposite_tails = True
    _unlimited_depth = False
    _parameters = (_RHO, Parameter("df", 1.0))

    def __init__(self, rho: ArrayLike, df: float, dim: int = 2) -> None:
        if _checks.number(df, "df") < 1:
            raise DataError(f"df must be at least 1, not {df:g}.")
        self._set_correlation(rho, dim)
        self._set(df=float(df), _df=float(df))

    def _scores(self, u: Prob) -> Array:
        return u.keep(("student", self.df), lambda u: student_scores(u, self.df))

    def _log_joint(self, distance: Array, k: int) -> Array:
        df = self.df
        constant = special.gammaln(k / 2) - special.betaln(df / 2, k / 2) - k / 2 * math.log(df * math.pi)
        return constant - (df + k) / 2 * np.log1p(distance / df)

    def _draw(self, n: int, rng: np.random.Generator) -> list[Prob]:
        chi = np.exp((log_gamma_sample(self.df / 2, n, rng) - math.log(self.df / 2)) / 2)
        scores = np.linalg.cholesky(self._matrix) @ rng.standard_normal((self.dim, n)) / chi
        return [student_prob(x, self.df) for x in scores]

    def _tails(self) -> tuple[Any, Any]:
        tail = 2 * special.stdtr(self.df + 1, -np.sqrt((self.df + 1) * (1 - self.rho) / (1 + self.rho)))
        return (tail, tail) if np.ndim(tail) else (float(tail), float(tail))

    @classmethod
    def _with_tau(cls, tau: float, **options: Any) -> Self:
        if "df" not in options:
            raise DataError("Tau does not fix a Student t copula. Give df too, as in from_tau(0.5, df=4).")
        return super()._with_tau(tau, **options)

    @classmethod
    def _start(cls, tau: float, dim: int, **options: Any) -> Self:
        # Tails that are plainly heavier than the Gaussian's, and far from either end of the search.
        return cls.from_tau(tau, dim, df=6.0)

    def _boundary(self) -> Boundary | None:
        *correlations, df = self._on_bounds()
        if df and not any(correlations):
            return Boundary(f"df at its limit of {self.df:.0f}", proper=True)
        return super()._boundary()

    # The likelihood is near quadratic in 1 / df, and flat in df itself as the Gaussian is approached.

    @property
    def _free(self) -> Array:
        return np.append(super()._free, 1 / self.df)

    @property
    def _free_bounds(self) -> Array:
        return np.column_stack([super()._free_bounds, [1 / 200, 1 / 2]])

    def _with_free(self, free: Array) -> Self:
        return self._replace(rho=self._rho_from(free[:-1]), df=1 / free[-1])
