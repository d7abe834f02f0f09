"""The fourth-moment method: each mode linearised at the means, and its beta corrected for skewness and kurtosis."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from copulife import _checks
from copulife._errors import DataError
from copulife._numerics import Array
from copulife.analysis.uniforms import select_copula
from copulife.copulas import Copula
from copulife.copulas.label import Label
from copulife.empirical.kaplan_meier import pseudo_observations
from copulife.fitting.menu import Menu
from copulife.structural.linearised import Linearised
from copulife.structural.modes import Model
from copulife.structural.result import Analysis, mode_table, square_table
from copulife.structural.variables import Space, normal_nodes

_SAMPLES = 20_000


class _JoinedModes(NamedTuple):
    """A dependent group's standardised values at the nodes of a quadrature rule."""

    rows: list[int]
    values: Array
    weights: Array


def _joined(space: Space) -> list[_JoinedModes]:
    result = []
    for members, _ in space.groups:
        if len(members) <= 3:
            nodes, weights = normal_nodes(48 if len(members) == 2 else 24)
            index = np.array(list(itertools.product(range(len(nodes)), repeat=len(members)))).T
            scores, weights = nodes[index], weights[index].prod(axis=0)
        else:
            scores, weights = (
                special.ndtri(qmc.Sobol(len(members), rng=0).random(2**16).T + 2.0**-31),
                np.full(2**16, 2.0**-16),
            )
        rows, u = [space.names.index(name) for name in members], np.zeros((len(space.names), len(weights)))
        u[rows] = scores
        values = np.array(list(space.values(u, members).values()))
        values -= (values @ weights)[:, None]
        result.append(_JoinedModes(rows, values / np.sqrt(values**2 @ weights)[:, None], weights))
    return result


class _ModeMoments(NamedTuple):
    second: Array
    skewness: Array
    kurtosis: Array
    matrix: Array

    @property
    def turned(self) -> Array:
        """Where the formula for beta has passed its turning point, and would fall as the margin of safety grows."""
        return 3 * (self.kurtosis - 1) + 2 * self.skewness * self.second < 0

    @property
    def betas(self) -> Array:
        a, k = self.skewness, self.kurtosis
        b = np.where(self.turned, -1.5 * (k - 1) / np.where(self.turned, a, 1.0), self.second)
        return (3 * (k - 1) * b + a * (b * b - 1)) / np.sqrt((9 * k - 5 * a * a - 9) * (k - 1))


def _moments(model: Model, joined: list[_JoinedModes]) -> _ModeMoments:
    """Cumulants add over independent variables and groups, which takes in the fourth moment's cross terms."""
    space, step = model.space, 1e-3
    mean, sd, skewness, kurtosis = np.array([variable.moments for variable in space.variables.values()]).T
    points = mean[:, None] + step * np.hstack([np.zeros((len(sd), 1)), np.diag(sd), -np.diag(sd)])
    values = model.margins(space.changed(dict(zip(space.names, points, strict=True))))
    slopes = (values[:, 1 : len(sd) + 1] - values[:, len(sd) + 1 :]) / (2 * step)
    alone = slopes.copy()
    alone[:, [row for group in joined for row in group.rows]] = 0.0
    covariance, third, fourth = alone @ alone.T, alone**3 @ skewness, alone**4 @ (kurtosis - 3)
    for group in joined:
        part = slopes[:, group.rows] @ group.values
        covariance += (part * group.weights) @ part.T
        third += part**3 @ group.weights
        fourth += part**4 @ group.weights - 3 * (part**2 @ group.weights) ** 2
    spread = np.sqrt(np.diag(covariance))
    for name, size in zip(model.names, spread, strict=True):
        if not 0 < size < np.inf:
            raise DataError(
                f'Mode {name!r} is flat or infinite at the means, so it cannot be linearised there. Use "form" '
                'or "sampling".'
            )
    return _ModeMoments(
        values[:, 0] / spread, third / spread**3, 3 + fourth / spread**4, covariance / np.outer(spread, spread)
    )


def _representatives(betas: Array, matrix: Array, limit: float) -> Array:
    """PNET: the weakest mode stands for those correlated with it above the limit, and so on."""
    kept = np.zeros(len(betas), dtype=bool)
    for i in np.argsort(betas, kind="stable"):
        kept[i] = not (matrix[i, kept] > limit).any()
    return kept


def _chosen_copula(model: Model, copula: Any, kept: Array, seed: _checks.Seed) -> Copula | None:
    if isinstance(copula, Copula):
        if copula.dim not in (2, len(kept)):
            raise DataError(f"The copula must be a pair's, which then serves for all, or join the {len(kept)} modes.")
        if copula.dim == len(kept):
            copula = copula._for_names(model.names)
        if kept.sum() == 1 or copula.dim == kept.sum():
            return copula if kept.sum() > 1 else None
        if copula.dim != len(kept) and copula._tree:
            raise DataError(f"A factor copula needs a link for each of the {len(kept)} modes.")
        return copula._subset(np.flatnonzero(kept).tolist())
    names = _checks.names(copula, "copula")
    if Menu.of(names).labels == (Label("gaussian"),) or kept.sum() == 1:
        return None
    values = model.sample(_SAMPLES, seed)
    return select_copula(pseudo_observations(values[kept].T), names).copula


def analyze(model: Model, pnet: float | None, copula: Copula | str | Sequence[str], seed: _checks.Seed) -> Analysis:
    for name, variable in model.space.variables.items():
        if not np.isfinite(variable.moments).all():
            raise DataError(f'{name} does not have four finite moments. Use "form" or "sampling".')
    if pnet is not None and not 0 <= _checks.number(pnet, "pnet") <= 1:
        raise DataError(f"pnet is a correlation from 0 to 1, or None to keep every mode, not {pnet}.")
    joined = _joined(model.space)
    moments = _moments(model, joined)
    betas, matrix = moments.betas, moments.matrix
    kept = _representatives(betas, matrix, pnet if pnet is not None and model.structure._in_series else np.inf)

    def reduce(other: Model) -> tuple[Array, Array]:
        found = _moments(other, joined)
        return found.betas, found.matrix

    fields = Linearised(model, betas, matrix, reduce, kept, _chosen_copula(model, copula, kept, seed)).fields
    warnings = [
        f"Mode {name} lies beyond the range of the fourth-moment formula, and its beta is held at the formula's limit."
        for name, turned in zip(model.names, moments.turned, strict=True)
        if turned
    ]
    warnings += model.linearising_warnings()
    if heavy := [name for name, k in zip(model.names, moments.kurtosis, strict=True) if k > 4.5]:
        warnings.append(
            f'The formula understates the Pf of heavy-tailed modes ({", ".join(heavy)}). Check by "sampling".'
        )
    if not kept.all():
        warnings.append(
            f"PNET leaves out {np.count_nonzero(~kept)} of {len(kept)} modes as if they failed only with their "
            "representatives, which understates Pf. Pass pnet=None to keep them."
        )
    columns = {
        "representative": kept,
        "beta_second_moment": moments.second,
        "skewness": moments.skewness,
        "kurtosis": moments.kurtosis,
    }
    return Analysis(
        method="fourth_moment",
        modes=mode_table(model, betas, **columns),
        correlation=square_table(model, matrix),
        warnings=tuple(warnings),
        **fields,
    )
