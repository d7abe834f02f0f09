"""A pair copula as the link of a variable (its first coordinate) to a latent factor (its second).

The variable `u` and the factor `v` broadcast against each other, so that a column and a row give a table. Both lie
strictly inside (0, 1).
"""

import numpy as np

from copulife._numerics import Array, Prob, log1mexp, quiet
from copulife.copulas.archimedean import Archimedean
from copulife.copulas.base import Copula, Marginal
from copulife.copulas.elliptical import Elliptical
from copulife.copulas.event import Side


def _closed_form(link: Copula, side: Side, u: Prob, v: Prob) -> Array | None:
    """For AT or BELOW, in the coordinates before rotation."""
    if link._independent:
        return None
    if isinstance(link, Elliptical):
        return link._pair({0: (side, u), 1: (Side.AT, v)})
    if isinstance(link, Archimedean):
        u, v = link._turned([u, v])
        return link._pair((Side.AT, side), v, u)
    return None


def _by_mass(link: Copula, side: Side, u: Prob, v: Prob) -> Array:
    sides = np.broadcast_arrays(u.logp, u.logq, v.logp, v.logq)
    flat = [values.ravel() for values in sides]
    return link._log_mass({0: (side, Prob(*flat[:2])), 1: (Side.AT, Prob(*flat[2:]))}).reshape(sides[0].shape)


@quiet
def log_table(link: Copula, side: Side, u: Prob, v: Prob) -> Array:
    """The log density of the variable at u, or its log chance of lying on a side of u, given the factor."""
    found = _closed_form(link, Side.AT if side is Side.AT else Side.BELOW, u, v)
    if found is None:
        return _by_mass(link, side, u, v)
    # The closed forms keep their relative accuracy near 0, so the complement loses nothing.
    return found if side is Side.AT or (side is Side.BELOW) != link._flips[0] else log1mexp(found)


@quiet
def chances(link: Copula, u: Prob, v: Prob) -> tuple[Array, Array]:
    """The chances of lying below and above each u given each v, shape (u, v). Here u may be 0 or 1."""
    if not u.interior:
        inside = np.isfinite(u.logp + u.logq)
        below, above = (np.repeat(side[:, None], len(v), axis=1) for side in (u.p, u.q))
        if inside.any():
            below[inside], above[inside] = chances(link, u[inside], v)
        return below, above
    column = u[:, None]
    found = _closed_form(link, Side.BELOW, column, v)
    if found is None:
        return np.exp(_by_mass(link, Side.BELOW, column, v)), np.exp(_by_mass(link, Side.ABOVE, column, v))
    below, above = np.exp(found), -np.expm1(found)
    return (above, below) if link._flips[0] else (below, above)


@quiet
def draw_given(link: Copula, v: Prob, rng: np.random.Generator) -> Prob:
    """A draw of the variable for each value of the factor."""
    if link._independent:
        return Prob.from_logp(-rng.standard_exponential(len(v)))
    found = link._draw_given(v.flipped if link._flips[1] else v, rng)
    if found is None:
        return Marginal(link, (1, 0))._next_coordinate({0: (Side.AT, v)}, rng.standard_normal(len(v)))
    return found.flipped if link._flips[0] else found
