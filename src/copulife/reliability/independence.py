"""How wrong the usual independence formulas are, against mileage."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from copulife._display import Shown, quantity
from copulife._errors import DataError
from copulife._numerics import Array, quiet
from copulife.reliability.life import SystemLife
from copulife.systems.independence import independence_errors

#: The verdict covers the times between these shares of systems failed: from one in a large fleet to nearly all.
_SPAN = np.array([1e-4, 0.999])
#: The times at which the error is looked at. A system that is sampled is slow, and gets fewer.
_TIMES, _SAMPLED_TIMES = 120, 40
#: Outside these ratios, a factor is easier to read than a percentage.
_PERCENT_RATIOS = 0.2, 3.0


@dataclass(frozen=True, repr=False, eq=False)
class FleetIndependenceError(Shown):
    #: `time`, `pf`, `pf_independent`, `pf_error`, `beta`, `beta_independent`, `beta_error`.
    table: pd.DataFrame
    #: The first time at which the error in the failure probability passes the target; infinite if it never does.
    onset: float
    verdict: str

    def _sections(self) -> list[Any]:
        return [self.verdict, self.table]


@quiet
def _signed_error(life: SystemLife, t: Array) -> Array:
    """The relative error in the probability of failure; positive where independence is pessimistic."""
    return life.independent.outcome(t).failed / life.outcome(t).failed - 1


def _error_in_words(error: float) -> str:
    ratio = 1 + error
    if _PERCENT_RATIOS[0] < ratio < _PERCENT_RATIOS[1]:
        return f"{100 * abs(error):.0f} %"
    return f"a factor of {quantity(max(ratio, 1 / ratio), digits=2)}"


def _verdict(life: SystemLife, t: Array, target: float, unit: str | None) -> tuple[float, str]:
    """The first time at which the error passes the target, and a sentence for each run of times in which it does."""
    from scipy.optimize import brentq

    error = _signed_error(life, t)
    side = np.sign(error) * (np.abs(error) > target)  # 0 within the target
    if not side.any():
        worst = f"{100 * np.nanmax(np.abs(error)):.1f} %"
        return (
            np.inf,
            f"Assuming independence stays within {100 * target:g} % of the probability of failure (at most "
            f"{worst} off).",
        )
    cuts = np.concatenate([[0], np.flatnonzero(np.diff(side)) + 1, [len(t)]])

    def crossing(i: int, sign: float) -> float:
        return brentq(lambda x: _signed_error(life, np.array([x]))[0] - sign * target, t[i - 1], t[i], rtol=1e-6)

    onsets: list[float] = []
    sentences: list[str] = []
    for start, stop in itertools.pairwise(cuts):
        sign = side[start]
        if not sign:
            continue
        onsets.append(crossing(start, sign) if start else 0.0)
        span = f"from {quantity(onsets[-1], unit, 2)}" if start else "from the start"
        span += f" to {quantity(crossing(stop, sign), unit, 2)}" if stop < len(t) else " on"
        worst = start + np.argmax(np.abs(error[start:stop]))
        word, effect = ("overstates", "pessimistic") if sign > 0 else ("understates", "optimistic")
        lead = "Later it is" if sentences else "Assuming independence is"
        sentences.append(
            f"{lead} {effect}: it {word} the probability of failure by more than {100 * target:g} % {span} "
            f"(by {_error_in_words(error[worst])} at {quantity(t[worst], unit, 2)})."
        )
    return onsets[0], " ".join(sentences)


def against_time(life: SystemLife, t: Array | None, target: float) -> FleetIndependenceError:
    origin = life.origin
    if not life.ever_failing:
        grid, onset, verdict = np.ones(0), np.inf, "This system never fails, with or without dependence."
    else:
        first, last = life.spanning(_SPAN)
        if not last > 0:
            raise DataError(
                "Under this model nearly every system has failed before time 0. Use margins on positive lives."
            )
        # Under a normal margin the first time can be negative, and the grid then spans four decades.
        first = first if first > 0 else last / 1e4
        grid = np.geomspace(first, last, _SAMPLED_TIMES if life.system.sampled else _TIMES)
        onset, verdict = _verdict(life, grid, target, origin.unit if origin else None)
    if origin and not origin.identified:
        verdict += " This follows from the assumed tau; first-failure records cannot tell the dependence."
    elif np.isfinite(onset) and onset > life.horizon:
        verdict += " That lies beyond the data."
    times = grid if t is None else t
    errors = independence_errors(life.monotone(times).prob, life.independent.outcome(times).prob)
    return FleetIndependenceError(pd.DataFrame({"time": times, **errors}), onset, verdict)
