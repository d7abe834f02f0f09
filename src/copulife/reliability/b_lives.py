"""The table of B-lives and the MTTF: their limits, and whether the data support a figure at all."""

import math

import numpy as np
import pandas as pd

from copulife._intervals import Confidence
from copulife._numerics import Array
from copulife.reliability.bands import Bands
from copulife.reliability.life import SystemLife

#: The MTTF counts as extrapolated if more than this share of systems outlive the data. Those are the longest lives,
#: so their part of the mean is larger still.
_UNSEEN = 0.05
#: An extrapolated life has no digit that the data support if its limits differ by more than the first factor, or
#: the estimates of families that fit alike by more than the second.
_WIDEST_FACTOR, _GREATEST_DISAGREEMENT = 2.0, 1.25
_UNDETERMINED = "the data cannot tell: it lies too far beyond the records"


def _too_wide(estimates: Array, limits: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.asarray((limits[1] > _WIDEST_FACTOR * limits[0]) & np.isfinite(estimates))


def _mean_is_extrapolated(life: SystemLife) -> bool:
    if not math.isfinite(life.horizon):
        return False
    return bool(life.outcome(np.array([max(life.horizon, 0.0)])).working[0] > _UNSEEN)


def lives_table(
    life: SystemLife, bands: Bands | None, shares: Array, mttf: float, confidence: Confidence, method: str
) -> pd.DataFrame:
    found = life.quantiles(shares)
    estimates = np.append(found, mttf)
    extrapolated = np.append(life.extrapolated(found), _mean_is_extrapolated(life))
    limits = np.full((2, len(estimates)), np.nan)
    undetermined = np.zeros(len(estimates), dtype=bool)
    if bands:
        if extrapolated.any():
            undetermined = extrapolated & (bands.disagreement(shares, estimates) > _GREATEST_DISAGREEMENT)
        limits[:, :-1] = bands.quantiles(shares, found, confidence)
        limits[:, -1] = bands.mean(mttf, confidence, widest=undetermined[-1])
        undetermined |= extrapolated & _too_wide(estimates, limits)
        limits[:] = confidence.limits(limits[0], limits[1], 0.0, np.inf)
    table = {
        "estimate": estimates,
        "ci_low": limits[0],
        "ci_high": limits[1],
        "extrapolated": extrapolated,
        "method": method,
        "note": [_UNDETERMINED if flag else "" for flag in undetermined],
    }
    return pd.DataFrame(table, index=pd.Index([*(f"B{100 * share:g}" for share in shares), "MTTF"], name="life"))
