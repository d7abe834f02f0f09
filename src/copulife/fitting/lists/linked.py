"""A list's frailty once its parts have links of their own. The lives stay, and the strength is fitted again."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from copulife._numerics import Array, quiet
from copulife.copulas.linked_frailty import LinkedFrailty
from copulife.copulas.shared_frailty import SharedFrailty
from copulife.fitting.lists.likelihood import STEP
from copulife.fitting.lists.links import Links
from copulife.fitting.lists.pooling import STRONGEST, WEAKEST, PooledMaximum
from copulife.fitting.optimise import OUT_OF_RANGE, Cubic, Objective, maximise

#: About how far the root of the strength moves when the links are given.
_FIRST_STEP = 0.05


class LinkedRows:
    """The evaluated rows' log-likelihoods under any links and strength, with the lives held at a maximum."""

    def __init__(self, found: PooledMaximum) -> None:
        self._found, self._points, self._claims = found, found.lives.points, found.claims
        self._log_hazards, log_rates = found.lives.hazards(found.slots)
        self._of_claims = np.bincount(self._claims.claims.row, log_rates, self._claims.records.rows)

    @quiet
    def log_masses(self, copula: LinkedFrailty) -> Array:
        frailty, points, claims = SharedFrailty.of(copula), self._points, self._claims
        assert frailty is not None
        # Shocks have no link, and neither has the share of a part's claims that follows another's.
        leading = self._found.lives.leading
        links = np.append(copula.links, np.zeros(len(claims.sets)))
        linked = (links * leading)[points.source]
        loads = np.exp(frailty.log_load(self._log_hazards + np.log(linked)))
        outside = points.summed((1 - linked) * np.exp(self._log_hazards))
        rows, parts = claims.claims.row[claims.leads], claims.claims.source[claims.leads]
        at_claims = self._log_hazards[points.of_claims][claims.leads] + np.log(leading[parts])
        polynomials = frailty.log_polynomials(len(outside), rows, parts, at_claims)
        return frailty.log_mean(polynomials, np.log(points.summed(loads))) - outside + self._of_claims


class LinkedMaximum(NamedTuple):
    copula: LinkedFrailty
    #: Of the free parameters, in a model's order; None where the likelihood is too flat.
    covariance: Array | None


@quiet
def linked_maximum(found: PooledMaximum, links: Links) -> LinkedMaximum:
    """`found` has a frailty that all parts share equally."""
    rows, equal, auxiliary = LinkedRows(found), found.likelihood.copula(found.x), found.start.auxiliary

    def copula(strength: float, shares: Array = links.shares) -> LinkedFrailty:
        return LinkedFrailty(equal._with_free(np.array([strength])), shares)

    def value(root: Array) -> float:
        total = found.likelihood.observation.total(rows.log_masses(copula(root.item() ** 2)), auxiliary)
        return total if total < np.inf else -np.inf

    before, mean_share = equal._free.item(), 1 / links.by_shares.sum()
    start = np.clip(np.sqrt([before]) / mean_share, WEAKEST, STRONGEST)
    objective = Objective(value, np.array([[WEAKEST], [STRONGEST]]), impossible=OUT_OF_RANGE)
    strength = maximise(objective, start, Cubic(_FIRST_STEP, rough=True)).x.item() ** 2
    if found.covariance is None:
        return LinkedMaximum(copula(strength), None)

    def scores(strength: float, shares: Array) -> tuple[Array, Array]:
        """Each row's derivatives by the strength, and by the logarithm of all links at once."""
        moved = (strength, shares), (strength * (1 + STEP), shares), (strength, shares * (1 - STEP))
        at, stronger, weaker = (rows.log_masses(copula(*own)) for own in moved)
        return np.nan_to_num((stronger - at) / (strength * STEP)), np.nan_to_num((at - weaker) / STEP)

    units = found.likelihood.weights(found.x)
    found.likelihood.forget()
    by_strength, by_links = scores(strength, links.shares)
    information = units @ by_strength**2
    widening = np.sqrt(units @ scores(before, np.ones(len(links.shares)))[0] ** 2 / information)
    response = -(units @ (by_strength * by_links)) / information * links.by_shares
    return LinkedMaximum(copula(strength), _with_links(found, widening, response, links.covariance))


def _with_links(found: PooledMaximum, widening: float, response: Array, of_links: Array) -> Array:
    """The fit's covariance with the links after the strength. The strength has two independent errors. One is that
    under equal links, widened as the information falls. The other is its `response` to the links' errors."""
    assert found.covariance is not None
    k, parts = int(np.count_nonzero(found.lives.used[:, : found.claims.parts])), len(response)
    size, links = len(found.covariance) + parts, slice(k + 1, k + 1 + parts)
    others = np.r_[: links.start, links.stop : size]
    covariance = np.zeros((size, size))
    covariance[np.ix_(others, others)] = found.covariance
    covariance[k] *= widening
    covariance[:, k] *= widening
    covariance[links, links] = of_links
    covariance[k, links] = covariance[links, k] = of_links @ response
    covariance[k, k] += response @ of_links @ response
    return covariance
