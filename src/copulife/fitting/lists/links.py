"""Each part's own link to a list's frailty, shrunk towards the list's by empirical Bayes.

A part's martingale residual M on a unit is its claim, 0 or 1, less its cumulative hazard H. If the frailty has the
variance g, and part i feels r_i times as much of it as the list does, then for two parts

    the sum over the units of M_i M_j has about the mean g r_i r_j E_ij, where E_ij is the sum of H_i H_j

E_ij counts the units on which both would claim by chance, and the variance is a Poisson count's. Those moments give a
quasi-likelihood for g and r that holds for any family of frailty. The r have a normal prior around 1, whose spread is
estimated as the slopes' is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from copulife._numerics import Array, quiet
from copulife.fitting.lists.pooling import USUAL_SPREAD, PooledMaximum, posterior_spread

#: Fisher scoring takes a few rounds for a given spread, and the spread about ten to settle. It ends when no link moves
#: by more than the tolerance. Each step moves none by more than `_LONGEST_STEP`, since the mean is not linear in them.
_ROUNDS, _TOLERANCE, _LONGEST_STEP = 60, 1e-3, 0.3
#: The least g. There the pairs say nothing of the links, which all stay at the list's.
_LEAST_VARIANCE = 1e-6


class Links(NamedTuple):
    #: The share of each part's hazard that goes through the frailty: r over the greatest r.
    shares: Array
    covariance: Array
    #: The derivatives by the shares of the logarithm of their mean, with each weighted by what it says of the frailty.
    #: A rise in that mean leaves less for the frailty's strength to explain.
    by_shares: Array


def _pair_sums(found: PooledMaximum) -> tuple[Array, Array]:
    """The sums of M_i M_j and of H_i H_j, with zeros on the diagonal. Of a part's claims and hazard, only the share
    that leads a visit counts."""
    claims, points = found.claims, found.lives.points
    own = np.flatnonzero(points.source < claims.parts)
    hazards, claimed = np.zeros((2, len(points.source)))
    hazards[own] = np.exp(found.lives.hazards(found.slots)[0][own]) * found.lives.leading[points.source[own]]
    claimed[points.of_claims] = claims.leads
    units, totals = found.likelihood.weights(found.x), points.summed(hazards)
    # A unit with the total hazard T has a residual with the variance T + g T^2, so it is weighted by 1 / (1 + g T).
    visits = np.bincount(claims.claims.row[claims.leads], minlength=len(totals))
    rough_variance = max(units @ ((visits - totals) ** 2 - visits) / (units @ totals**2), 0.0)

    def of_pairs(values: Array) -> Array:
        by_part = sparse.csr_array((values[own], (own, points.source[own])), (len(values), claims.parts))
        sums = points.outer_products(by_part, units / (1 + rough_variance * totals))
        np.fill_diagonal(sums, 0.0)
        return sums

    return of_pairs(claimed - hazards), np.maximum(of_pairs(hazards), 0.0)


def _score_and_information(products: Array, by_chance: Array, x: Array) -> tuple[Array, Array]:
    """Of the quasi-likelihood at x, which is the r and then g."""
    r, g = x[:-1], x[-1]
    excess = g * np.outer(r, r)
    lift = 1 + np.maximum(excess, 0.0)
    residuals, weights = (products - excess * by_chance) / lift, by_chance / lift
    by_others = weights @ r**2
    of_links = g**2 * (np.diag(by_others) + weights * np.outer(r, r))
    mixed = g * r * by_others
    information = np.block([[of_links, mixed[:, None]], [mixed, r**2 @ by_others / 2]])
    return np.append(g * residuals @ r, r @ residuals @ r / 2), information


def _posterior(products: Array, by_chance: Array) -> tuple[Array, Array]:
    """The mode of r and g, and the precision there."""
    parts, spread = len(products), USUAL_SPREAD
    x = np.append(np.ones(parts), max(products.sum() / by_chance.sum(), _LEAST_VARIANCE))
    for _ in range(_ROUNDS):
        score, information = _score_and_information(products, by_chance, x)
        if (known := np.diag(information)[:-1]).all():
            spread = posterior_spread(x[:-1] + score[:-1] / known, known)
        prior = np.append(np.full(parts, 1 / spread**2), 0.0)
        precision = information + np.diag(prior)
        step = np.linalg.solve(precision, score - prior * (x - 1))
        if x[-1] + step[-1] < _LEAST_VARIANCE:
            step = np.append((1 - x[:-1]) / 2, (_LEAST_VARIANCE - x[-1]) / 2)
        longest = np.abs(step[:-1]).max()
        x = x + step * (_LONGEST_STEP / max(longest, _LONGEST_STEP))
        if longest < _TOLERANCE:
            break
    return x, precision


@quiet
def links_of(found: PooledMaximum) -> Links | None:
    """From a fit in which all parts share the frailty equally. None if no two parts can lead visits of one unit."""
    products, by_chance = _pair_sums(found)
    if not by_chance.sum() > 0:
        return None
    x, precision = _posterior(products, by_chance)
    covariance = np.linalg.inv(precision)[:-1, :-1]
    # No link is negative, so each is the mean of its normal posterior cut off at 0.
    errors = np.sqrt(np.diag(covariance))
    r = x[:-1] + errors * np.sqrt(2 / np.pi) / special.erfcx(-x[:-1] / errors / np.sqrt(2))
    shares = r / r.max()
    influence = shares * (by_chance @ shares**2)
    return Links(shares, covariance / r.max() ** 2, influence / (influence @ shares))
