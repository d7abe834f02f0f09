"""What assuming independent failure modes costs, and when it may be done."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from copulife import _checks
from copulife._display import Shown
from copulife._errors import DataError
from copulife._numerics import Array, Prob, log_sum, quiet
from copulife.copulas import Copula, Independence, Side
from copulife.model.plain import checked_groups
from copulife.systems import Structure, SystemProbability, resolve
from copulife.systems.independence import independence_errors


class ModeSystem:
    """A structure over failure modes, under a copula and under independence."""

    def __init__(self, copula: Any, system: Structure | str | None, names: Sequence[str] | None = None) -> None:
        if names is None:
            if not isinstance(copula, Copula):
                raise DataError(f"Expected a copula, such as copulife.Clayton(2), not {copula!r}.")
            names = _mode_names(system, copula.dim, copula)
        self.names, self.structure = list(names), resolve(system, names)
        self.groups = checked_groups(copula, self.names, "mode")
        self.true, self.independent = (
            SystemProbability(self.structure, self.groups),
            SystemProbability(self.structure, []),
        )
        #: A pair is summed in logarithms, so it has no smallest probability.
        self.pair = (
            self.groups[0][1]
            if len(self.names) == len(self.structure.components) == 2 and isinstance(copula, Copula)
            else None
        )

    @quiet
    def failure(self, modes: Sequence[Prob], independent: bool) -> Prob:
        if self.pair is None:
            return (
                (self.independent if independent else self.true).outcome(dict(zip(self.names, modes, strict=True))).prob
            )
        copula, cuts = Independence(2) if independent else self.pair, self.structure.minimal_cuts()
        masses: tuple[list[Array], list[Array]] = [], []
        for failed in ({*self.names}, {self.names[0]}, {self.names[1]}, set()):
            sides = [Side.BELOW if name in failed else Side.ABOVE for name in self.names]
            masses[not any(cut <= failed for cut in cuts)].append(
                copula._log_mass(dict(enumerate(zip(sides, modes, strict=True))))
            )
        return Prob.from_smaller(*(log_sum(np.array(part), axis=0) for part in masses))

    def errors(self, modes: Sequence[Prob]) -> dict[str, Array]:
        return independence_errors(self.failure(modes, False), self.failure(modes, True))


def _by_name(pf: Any) -> Any:
    """A Series or a DataFrame that is labelled with names, as a mapping."""
    if isinstance(pf, pd.Series | pd.DataFrame) and all(isinstance(name, str) for name in pf.axes[-1]):
        if pf.axes[-1].has_duplicates:
            raise DataError("pf names a mode twice. Give each once.")
        return dict(pf.items())
    return pf


def _mode_names(system: Structure | str | None, count: int, copula: Any) -> Sequence[str]:
    if system is None:
        labels = copula._labels if isinstance(copula, Copula) and copula.dim == count else None
        return labels or [f"mode{i + 1}" for i in range(count)]
    names = (system if isinstance(system, Structure) else Structure.parse(system)).components
    if len(names) != count:
        raise DataError(f"The system has {len(names)} modes ({', '.join(names)}), but {count} were given.")
    return names


@dataclass(frozen=True, repr=False, eq=False)
class IndependenceError(Shown):
    """What `independence_error` returns. Each value is a number, or an array with one for each set of modes.

    Attributes
    ----------
    pf, beta : float or ndarray
        The system's true failure probability and reliability index.
    pf_independent, beta_independent : float or ndarray
        The same if the modes were independent.
    pf_error, beta_error : float or ndarray
        The size of the difference, as a fraction of the true value. Compare the values for its direction.
    """

    pf: float | Array
    pf_independent: float | Array
    pf_error: float | Array
    beta: float | Array
    beta_independent: float | Array
    beta_error: float | Array

    def _sections(self) -> list[Any]:
        return [pd.DataFrame({field.name: np.ravel(getattr(self, field.name)) for field in fields(self)})]


def independence_error(
    copula: Copula | Mapping[Any, Copula],
    pf: ArrayLike | Mapping[str, ArrayLike],
    system: Structure | str | None = None,
) -> IndependenceError:
    """The error of assuming that failure modes are independent.

    Parameters
    ----------
    copula : Copula or mapping
        Joins the modes. If `pf` has names, it may map groups of names to copulas.
    pf : array_like, mapping, Series or DataFrame
        The modes' failure probabilities: by name, or of shape (..., modes) in the order in which the modes first
        appear in `system`.
    system : Structure or str, optional
        A structure over the modes. By default any one failure fails the system.

    Returns
    -------
    IndependenceError
        `pf` and `beta` of the system, `pf_independent` and `beta_independent`, and the relative errors `pf_error`
        and `beta_error`.

    Examples
    --------
    >>> import copulife as cl
    >>> error = cl.structural.independence_error(cl.Clayton(1), [0.1, 0.1])
    >>> round(error.pf, 4), round(error.pf_independent, 4), round(error.pf_error, 2)
    (0.1474, 0.19, 0.29)
    """
    pf = _by_name(pf)
    named = isinstance(pf, Mapping)
    values = _checks.probabilities(list(pf.values()) if isinstance(pf, Mapping) else pf, "pf")
    values = np.moveaxis(values, 0, -1) if named else values
    if values.ndim == 0 or not values.size or not ((values > 0) & (values < 1)).all():
        raise DataError("pf needs a failure probability for each mode, strictly between 0 and 1.")
    names = list(pf) if isinstance(pf, Mapping) else _mode_names(system, values.shape[-1], copula)
    modes = ModeSystem(copula, system, names)
    found = modes.errors([Prob.from_p(column) for column in values.reshape(-1, values.shape[-1]).T])
    if not (found["pf"] > 0).all() and modes.pair is None:
        raise DataError("The system's failure probability is below 1e-300, which is too small to compute.")
    shape = values.shape[:-1]
    return IndependenceError(
        **{key: value.reshape(shape) if shape else float(value[0]) for key, value in found.items()}
    )


class Sweep:
    """Modes that keep a fixed relation while the first one's beta runs over its range."""

    def __init__(
        self, copula: Copula, system: Structure | str | None, ratio: Any, sd_ratio: Any, mean_diff: Any
    ) -> None:
        self.system = ModeSystem(copula, system)
        self.ratio, self.sd_ratio, self.mean_diff = (
            np.append(neutral, self._others(value, name, copula.dim))
            for value, name, neutral in (
                (ratio, "ratio", 1.0),
                (sd_ratio, "sd_ratio", 1.0),
                (mean_diff, "mean_diff", 0.0),
            )
        )
        if not (self.ratio > 0).all() or not (self.sd_ratio > 0).all():
            raise DataError("ratio and sd_ratio must be above 0.")
        self.by_ratio = (self.ratio != 1).any()
        if self.by_ratio and ((self.sd_ratio != 1).any() or self.mean_diff.any()):
            raise DataError("Give either ratio, or sd_ratio and mean_diff; they are two ways to make modes differ.")
        self.unlimited = self.system.pair is not None and self.system.pair._unlimited_depth

    @staticmethod
    def _others(value: Any, name: str, count: int) -> Array:
        values = _checks.numeric(value, name)
        if values.shape not in ((), (count - 1,)) or not np.isfinite(values).all():
            raise DataError(f"{name} must be a finite number, or one for each mode after the first ({count - 1}).")
        return np.broadcast_to(values, count - 1)

    def errors(self, beta: Array) -> dict[str, Array]:
        if self.by_ratio:
            first = Prob.from_z(-beta)
            return self.system.errors([Prob.from_logp(first.logp - np.log(r / self.ratio.min())) for r in self.ratio])
        return self.system.errors(
            [Prob.from_z(-(beta + d) / r) for d, r in zip(self.mean_diff, self.sd_ratio, strict=True)]
        )


def independence_threshold(
    copula: Copula,
    target: float = 0.10,
    measure: str = "pf",
    ratio: ArrayLike = 1,
    *,
    sd_ratio: ArrayLike = 1,
    mean_diff: ArrayLike = 0,
    system: Structure | str | None = None,
) -> float | Literal["never", "always"]:
    """How safe a system must be before its modes may be taken as independent.

    Parameters
    ----------
    copula : Copula
        Joins the modes.
    target : float
        The error that can be accepted, as a fraction.
    measure : {"pf", "beta"}
        Whose error counts.
    ratio : float or list of float
        Unequal modes keep p1 / p2 = `ratio`. One number serves for all modes after the first.
    sd_ratio, mean_diff : float or list of float
        Or they keep beta2 = (beta1 + `mean_diff`) / `sd_ratio`.
    system : Structure or str, optional
        A structure over the modes; a series by default.

    Returns
    -------
    float or {"never", "always"}
        The system Pf below which, or the system beta above which, the error stays under `target`. A Pf too small
        for a float is 0.

    Examples
    --------
    >>> import copulife as cl
    >>> round(cl.structural.independence_threshold(cl.Gaussian(0.8)), 5)
    0.00014
    >>> cl.structural.independence_threshold(cl.Clayton(2))
    'never'
    """
    target, measure = _checks.positive(target, "target"), _checks.choice(measure, "measure", ["pf", "beta"])
    sweep = Sweep(copula, system, ratio, sd_ratio, mean_diff)
    step = 0.25 if sweep.system.true.sampled else 0.05
    grid = np.append(np.arange(-6, 8, step), np.geomspace(8, 1000 if sweep.unlimited else 25, 40))
    found = sweep.errors(grid)
    # Past a system's arithmetic range the scan ends.
    usable = (
        np.isfinite(found["beta"]) & np.isfinite(found["beta_independent"]) & (sweep.unlimited | (found["pf"] > 1e-140))
    )
    grid, beta, error = grid[usable], found["beta"][usable], found[f"{measure}_error"][usable]

    def at(x: float, key: str) -> float:
        return float(sweep.errors(np.array([x]))[key][0])

    if measure == "beta" and beta[0] < 0:
        # A relative error in beta has a pole at 0, and means nothing below it.
        first = int(np.argmax(beta > 1e-3))
        start = brentq(lambda x: at(x, "beta") - 1e-3, grid[first - 1], grid[first])
        grid, error = np.append(start, grid[first:]), np.append(at(start, "beta_error"), error[first:])
    beyond = np.flatnonzero(error > target)
    if not len(beyond):
        return "always"
    if beyond[-1] == len(grid) - 1:
        return "never"
    return at(
        brentq(lambda x: at(x, f"{measure}_error") - target, *grid[beyond[-1] : beyond[-1] + 2], xtol=1e-10), measure
    )
