"""Weighted subsamples of one component's lives, on which a search starts before it uses all of them.

Failures and suspensions are sampled separately, so that rare failures are all kept.
"""

import dataclasses

import numpy as np

from copulife._numerics.thinning import keeping_tails, strided
from copulife.data.records import Lives


def thinned(lives: Lives, size: int) -> Lives:
    """At most `size` failures and as many suspensions, stratified by age. The first and the last few are kept as they
    are, since they decide a threshold or a small part of a mixture."""
    kept, counts = [], []
    for rows in (np.flatnonzero(lives.failed), np.flatnonzero(lives.suspended)):
        weights = lives.counts[rows].astype(float)
        if len(rows) > size:
            rows, weights = keeping_tails(rows[np.argsort(lives.last_seen[rows])], lives.counts, size)
        kept.append(rows)
        counts.append(weights)
    return dataclasses.replace(lives.take(np.hstack(kept)), counts=np.hstack(counts))


def pilot_sample(lives: Lives, size: int) -> Lives:
    """At most `size` failures and as many others, evenly spaced among the rows. It ignores the ages, and so keeps their
    relation to the covariates."""
    strata = (np.flatnonzero(lives.failed), np.flatnonzero(~lives.failed))
    factors = strided(strata, [len(rows) // size + 1 for rows in strata], lives.rows)
    kept = np.flatnonzero(factors)
    return dataclasses.replace(lives.take(kept), counts=lives.counts[kept] * factors[kept])
