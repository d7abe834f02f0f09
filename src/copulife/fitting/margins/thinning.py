"""Weighted subsamples of one component's lives, on which a search starts before it uses all of them.

Failures and suspensions are sampled separately, so that rare failures are all kept.
"""

import dataclasses

import numpy as np
from scipy import special

from copulife._numerics import Array
from copulife.data.records import Lives


def _by_rank(ages: Array, weights: Array, size: int) -> tuple[Array, Array]:
    """The median row of each of under `size` strata of rank, and the stratum's weight. The strata are equally wide in
    the logit of the rank, so those at both ends hold single units."""
    order = np.argsort(ages)
    ranks = np.cumsum(weights[order])
    units = ranks[-1]
    # At a logit of -log(4 n) the rank is a quarter of a unit, which rounds to 0; and likewise at the other end.
    logits = np.linspace(-1, 1, size) * np.log(4 * units)
    edges = np.unique(np.round(units * special.expit(logits)))
    middles = (edges[1:] + edges[:-1]) / 2
    return order[np.searchsorted(ranks, middles)], np.diff(edges)


def thinned(lives: Lives, size: int) -> Lives:
    """At most `size` failures and as many suspensions, stratified by age. The first and the last few are kept as they
    are, since they decide a threshold or a small part of a mixture."""
    kept, counts = [], []
    for rows in (np.flatnonzero(lives.failed), np.flatnonzero(lives.suspended)):
        weights = lives.counts[rows].astype(float)
        if len(rows) > size:
            chosen, weights = _by_rank(lives.last_seen[rows], weights, size)
            rows = rows[chosen]
        kept.append(rows)
        counts.append(weights)
    return dataclasses.replace(lives.take(np.hstack(kept)), counts=np.hstack(counts))


def systematic_sample(lives: Lives, size: int) -> Lives:
    """Every k-th row with k times its weight, for at most `size` failures and as many others. It ignores the ages, and
    so keeps their relation to the covariates."""
    strata = (np.flatnonzero(lives.failed), np.flatnonzero(~lives.failed))
    strides = [len(rows) // size + 1 for rows in strata]
    kept = [rows[::stride] for rows, stride in zip(strata, strides, strict=True)]
    part = lives.take(np.hstack(kept))
    return dataclasses.replace(part, counts=part.counts * np.repeat(strides, [len(rows) for rows in kept]))
