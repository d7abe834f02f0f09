"""Kendall's tau and a tail coefficient for every pair of many components."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulife._numerics import Array
from copulife.analysis import Selection
from copulife.assessment.clusters import Positions, together
from copulife.copulas.correlation import by_pair
from copulife.copulas.label import Label


@dataclass(frozen=True, eq=False)
class PairMatrix:
    names: Sequence[str]
    #: Both of shape (components, components).
    tau: Array
    tail: Array
    tail_name: str
    #: The clusters or groups of the copula used.
    sets: list[Positions]


def _with_stronger_tail(group: Selection, tau: Array, early: Array, late: Array) -> PairMatrix:
    """Early failures matter most, so the late tail is taken only where it is clearly the stronger."""
    if np.nansum(by_pair(late)) > 2 * np.nansum(by_pair(early)):
        return PairMatrix(group.components, tau, late, "tail dependence of long lives", together(group.copula))
    return PairMatrix(group.components, tau, early, "tail dependence of early failures", together(group.copula))


def under_copula(group: Selection) -> PairMatrix:
    """For a copula whose pairs differ."""
    copula, tau = group.copula, np.asarray(group.copula.tau)
    early, late = (np.broadcast_to(tail, tau.shape) for tail in (copula.lower_tail, copula.upper_tail))
    return _with_stronger_tail(group, tau, early, late)


def each_alone(group: Selection, pairs: pd.DataFrame) -> PairMatrix:
    """Under each pair's own best family, as `Fit.pairs` has it."""
    place = {name: i for i, name in enumerate(group.components)}
    found = np.zeros((3, len(place), len(place)))
    for row in pairs[pairs["first"].isin(place)].itertuples():
        own = Label(row.family, row.rotation).with_tau(0.0 if row.family == "independence" else row.tau, 2)
        i, j = place[row.first], place[row.second]
        found[:, i, j] = found[:, j, i] = row.tau, own.lower_tail, own.upper_tail
    return _with_stronger_tail(group, *found)
