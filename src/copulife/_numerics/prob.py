"""A probability held together with its complement."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copulife._numerics.logs import Array, log1mexp, quiet
from copulife._numerics.recent import Recent

#: Below exp(-40), q and -log(1 - q) are equal in double precision.
_LOG_ROUNDING = -40.0
#: Below exp(-700) a probability is near underflow, and needs the slower inverse that takes its logarithm.
_LOG_UNDERFLOW = -700.0
#: A search over one parameter, such as Student's df, returns to its last few values.
_TRANSFORMS_KEPT = 4


class Prob:
    """An array of probabilities as log p and log q, where q = 1 - p, so that both tails keep their digits.

    Transforms are computed on first use and kept, because a fit evaluates many parameters at the same points.
    """

    def __init__(self, logp: Array, logq: Array) -> None:
        self.logp = logp
        self.logq = logq

    @classmethod
    @quiet
    def from_p(cls, p: ArrayLike) -> Prob:
        values = np.asarray(p, dtype=float)
        prob = cls(np.log(values), np.log1p(-values))
        prob.p = values
        return prob

    @classmethod
    @quiet
    def from_logp(cls, logp: Array) -> Prob:
        return cls(logp, log1mexp(logp))

    @classmethod
    @quiet
    def from_logq(cls, logq: Array) -> Prob:
        return cls(log1mexp(logq), logq)

    @classmethod
    @quiet
    def from_loglog(cls, loglog: Array) -> Prob:
        """p = exp(-exp(loglog))."""
        logp = -np.exp(loglog)
        prob = cls(logp, np.where(loglog < _LOG_ROUNDING, loglog, log1mexp(logp)))
        prob.loglog = loglog
        return prob

    @classmethod
    @quiet
    def from_smaller(cls, logp: Array, logq: Array) -> Prob:
        """From two values of which only the smaller need be accurate."""
        large = np.log1p(-np.exp(np.minimum(logp, logq)))
        low = logp < logq
        return cls(np.where(low, logp, large), np.where(low, large, logq))

    @classmethod
    @quiet
    def from_z(cls, z: ArrayLike) -> Prob:
        """The standard normal probability below z."""
        scores = np.asarray(z, dtype=float)
        small = special.log_ndtr(-np.abs(scores))
        large = np.log1p(-np.exp(small))
        prob = cls(np.where(scores < 0, small, large), np.where(scores < 0, large, small))
        prob.z = scores
        return prob

    @cached_property
    def p(self) -> Array:
        return np.exp(self.logp)

    @cached_property
    def q(self) -> Array:
        return np.exp(self.logq)

    @cached_property
    def z(self) -> Array:
        """The normal score, from whichever tail is smaller."""
        small = np.minimum(self.logp, self.logq)
        representable = small.size and small.min() > _LOG_UNDERFLOW
        size = special.ndtri(np.exp(small)) if representable else special.ndtri_exp(small)
        return np.copysign(size, self.logp - self.logq)

    @cached_property
    @quiet
    def loglog(self) -> Array:
        """log(-log p). Once q is below rounding, -log p equals q, which may itself underflow."""
        return np.where(self.logq < _LOG_ROUNDING, self.logq, np.log(-self.logp))

    @cached_property
    def interior(self) -> bool:
        """Whether every probability lies strictly between 0 and 1."""
        return bool(np.isfinite(self.logp + self.logq).all())

    @cached_property
    def flipped(self) -> Prob:
        """The complement, 1 - p."""
        other = Prob(self.logq, self.logp)
        known = vars(self)
        if "p" in known:
            other.q = self.p
        if "q" in known:
            other.p = self.q
        if "z" in known:
            other.z = -self.z
        return other

    @cached_property
    def _kept(self) -> Recent[Array]:
        return Recent(_TRANSFORMS_KEPT)

    def keep(self, key: Hashable, transform: Callable[[Prob], Array]) -> Array:
        """A transform that depends on a parameter, remembered for the last few keys."""
        return self._kept.get(key, lambda: transform(self))

    def __len__(self) -> int:
        return len(self.logp)

    def __getitem__(self, index: Any) -> Prob:
        part = Prob(self.logp[index], self.logq[index])
        for name in ("p", "q", "z", "loglog"):
            if name in vars(self):
                vars(part)[name] = vars(self)[name][index]
        return part


class InteriorProb(Prob):
    """Probabilities that are given as plain numbers strictly between 0 and 1, such as pseudo-observations.

    The numbers hold all the digits that there are, so each transform comes straight from them, and only when needed.
    """

    interior = True

    def __init__(self, p: Array) -> None:
        self.p = p

    @cached_property
    def logp(self) -> Array:  # type: ignore[override]
        return np.log(self.p)

    @cached_property
    def logq(self) -> Array:  # type: ignore[override]
        return np.log1p(-self.p)

    @cached_property
    def q(self) -> Array:
        return 1 - self.p

    @cached_property
    def z(self) -> Array:
        return special.ndtri(self.p)

    @cached_property
    def loglog(self) -> Array:
        return np.log(-self.logp)

    def __len__(self) -> int:
        return len(self.p)

    def __getitem__(self, index: Any) -> Prob:
        part = InteriorProb(self.p[index])
        for name in ("logp", "logq", "z", "loglog"):
            if name in vars(self):
                vars(part)[name] = vars(self)[name][index]
        return part
