"""The bivariate normal and Student t CDFs with relative accuracy.

The derivative of either by the correlation r is elementary and positive (Plackett 1954). With r = tanh(w) the
quadratic form is (h^2 + k^2) / 2 + (h + k)^2 exp(-2w) / 4 + (h - k)^2 exp(2w) / 4, and the CDF is its value at
r = -1 (or, for the normal, r = 0) plus the integral over w of kernel(form) / (2 pi cosh w).

A Student t probability that is not small comes quicker from Owen's decomposition, which holds for any elliptical
distribution:

    P(X <= h, Y <= k) = (F(h) + F(k)) / 2 - T(h, a_h) - T(k, a_k) - (1/2 if h k < 0)
    T(h, a) = the integral from 0 to asinh(a) of kernel(h^2 cosh^2 s) / (2 pi cosh s)

with a_h = (k - r h) / (h sqrt(1 - r^2)), and a_k likewise.
"""

import math

import numpy as np
from scipy import special

from copulife._numerics import Array, Prob, gauss_panels, log_add, log_integral, log_sub, quiet

_OFFSETS = np.array([-45, -20, -8, -3, -1, 0, 1, 3, 8, 20])
_FALLING = np.array([-34, -24, -18, -14, -11.5, -9.5, -7.5, -6, -4.7, -3.6, -2.7, -1.9, -1.2, -0.7, -0.3])
#: The fixed rule holds its accuracy for normal scores up to this size.
_MODERATE = 5.0
#: The longest range of Owen's integral for each Gauss-Legendre rule, with its nodes. Each is good to about 1e-14.
_OWEN_RULES = [
    (longest, gauss_panels([0, 1], order)) for longest, order in ((0.8, 8), (2, 14), (4, 24), (9, 48), (18, 96))
]
#: From this df on the kernel falls nearly as steeply as the normal's, and a range needs a longer one's rule.
_STEEP_KERNEL = 15
#: Owen's terms cancel, and leave ten digits of a probability this large.
_LEAST_BY_OWEN = 1e-4
#: Rows at a time, so that a rule's values stay in the processor's cache.
_ROWS_AT_ONCE = 2048


def log_kernel(form: Array, df: float) -> Array:
    return -0.5 * form if math.isinf(df) else -0.5 * df * np.log1p(form / df)


def _terms(h: Array, k: Array) -> Array:
    terms = np.empty((3, len(h)))
    np.square(h + k, out=terms[0])
    np.square(h - k, out=terms[1])
    np.add(terms[0], terms[1], out=terms[2])
    return terms


def _factors(w: Array) -> Array:
    """What multiplies each of `_terms` in the quadratic form."""
    return np.stack([np.exp(-2 * w), np.exp(2 * w), np.ones_like(w)], axis=-1) / 4


def _fixed_rule(terms: Array, edges: Array, order: int, df: float) -> Array:
    """The integral over the same nodes for every row, which is a matrix product."""
    w, weights = gauss_panels(edges, order)
    factors, weights = _factors(w), weights / (2 * np.pi * np.cosh(w))
    result = np.empty(terms.shape[1])
    step = max(1, 2**16 // len(w))
    for start in range(0, len(result), step):
        part = terms[:, start : start + step]
        values = (-0.5 * factors) @ part if math.isinf(df) else log_kernel(factors @ part, df)
        result[start : start + step] = weights @ np.exp(values, out=values)
    return result


def _from_opposite(u: Prob, v: Prob) -> Array:
    """log max(0, u + v - 1), the CDF at r = -1."""
    return np.where(u.logp < v.logp, log_sub(u.logp, v.logq), log_sub(v.logp, u.logq))


def _adaptive(terms: Array, u: Prob, v: Prob, end: float, df: float) -> Array:
    # The integrand is log-concave, with cliffs where either exponential term passes the rest of the form.
    scale = 1.0 if math.isinf(df) else 1 + terms[2] / (4 * df)
    left, right = 0.5 * np.log(terms[0] / scale / 4), -0.5 * np.log(terms[1] / scale / 4)
    marks = np.nan_to_num(np.array([left, right, (left + right) / 2, np.zeros_like(left)]), nan=0.0)
    marks = np.clip(marks, -45, end)
    sharp = 1 / np.sqrt(1 + np.sqrt(terms[0]) * np.sqrt(terms[1]) / scale)
    steep = 1 / (1 + terms[0] / scale * math.exp(-2 * end) / 4)
    edges = np.hstack(
        [
            *(mark[:, None] + _OFFSETS for mark in marks[[0, 1, 3]]),
            marks[2][:, None] + sharp[:, None] * _OFFSETS,
            end + steep[:, None] * _OFFSETS,
        ]
    )

    def log_f(rows: Array, w: Array) -> Array:
        form = np.einsum("mkj,jm->mk", _factors(w), terms[:, rows])
        return log_kernel(form, df) - np.log(2 * np.pi * np.cosh(w))

    return log_add(_from_opposite(u, v), log_integral(log_f, np.sort(np.minimum(edges, end), axis=1)))


def _from_independence(terms: Array, product: Array, end: float) -> Array:
    return product + _fixed_rule(terms, np.array([0, end]), math.ceil((6 if end > 0 else 12) + 10 * abs(end)), math.inf)


def normal_pair(h: Array, k: Array, rho: float) -> Array:
    """P(X <= h, Y <= k) for normal variables, quickly, with a small absolute error but not a small relative one."""
    return _from_independence(_terms(h, k), special.ndtr(h) * special.ndtr(k), math.atanh(rho))


def _owen(h: Array, a: Array, df: float) -> Array:
    """T(h, a). NaN where the range is too long for every rule, as it is where h is nearly 0."""
    length, result = np.arcsinh(a), np.full(len(h), np.nan)
    steepness = 1 if df < _STEEP_KERNEL else 1.7
    rule_of_row = np.searchsorted([longest for longest, _ in _OWEN_RULES], steepness * np.abs(length))
    for rule, (_, (nodes, weights)) in enumerate(_OWEN_RULES):
        chosen = np.flatnonzero(rule_of_row == rule)
        for start in range(0, len(chosen), _ROWS_AT_ONCE):
            rows = chosen[start : start + _ROWS_AT_ONCE]
            cosh = np.cosh(nodes[:, None] * length[rows])
            result[rows] = weights @ (np.exp(log_kernel(np.square(cosh * h[rows]), df)) / cosh)
    return result * length / (2 * np.pi)


@quiet
def _log_student_pair(h: Array, k: Array, u: Prob, v: Prob, rho: float, df: float) -> Array:
    """By Owen's decomposition. The rest goes to Plackett's integral, on fixed nodes and then adaptively."""
    own, other = np.concatenate([h, k]), np.concatenate([k, h])
    wedges = _owen(own, (other - rho * own) / (own * math.sqrt((1 - rho) * (1 + rho))), df)
    value = (u.p + v.p - (h * k < 0)) / 2 - wedges[: len(h)] - wedges[len(h) :]
    result, rows = np.log(value), np.flatnonzero(~(value > _LEAST_BY_OWEN))
    if not len(rows):
        return result
    end, terms, u, v = math.atanh(rho), _terms(h[rows], k[rows]), u[rows], v[rows]
    rising = np.linspace(0, max(end, 0.0), 1 + math.ceil(max(end, 0.0) / 0.6))
    edges = np.concatenate([_FALLING, rising]) + min(end, 0.0)
    rest = log_add(_from_opposite(u, v), np.log(_fixed_rule(terms, edges, 10, df)))
    if (redo := ~(rest > -10)).any():
        rest[redo] = _adaptive(terms[:, redo], u[redo], v[redo], end, df)
    result[rows] = rest
    return result


def _log_normal_pair(h: Array, k: Array, u: Prob, v: Prob, rho: float) -> Array:
    end, terms, product = math.atanh(rho), _terms(h, k), u.p * v.p
    value = _from_independence(terms, product, end)
    redo = terms[2] > 4 * _MODERATE**2
    if rho < 0:
        # A negative correlation subtracts, and loses digits as it does.
        redo |= value < 1e-3 * product
    elif redo.any():
        redo &= np.minimum(h, 0) ** 2 + np.minimum(k, 0) ** 2 > 2 * _MODERATE**2
    result = np.log(value)
    if redo.any():
        result[redo] = _adaptive(terms[:, redo], u[redo], v[redo], end, math.inf)
    return result


def log_bivariate(h: Array, k: Array, u: Prob, v: Prob, rho: float, df: float) -> Array:
    """log P(X <= h, Y <= k), where u and v are the marginal probabilities of h and k."""
    result = _log_normal_pair(h, k, u, v, rho) if math.isinf(df) else _log_student_pair(h, k, u, v, rho, df)
    return np.minimum(result, np.minimum(u.logp, v.logp))
