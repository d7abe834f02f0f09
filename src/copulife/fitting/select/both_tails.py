"""Whether the pairs of many components cluster in both tails, so that a Student t is worth its cost."""

import numpy as np

from copulife.fitting.likelihood.copula import CopulaLikelihood
from copulife.fitting.menu import LINK_FAMILIES, STUDENT
from copulife.fitting.search.copula import search

#: The most dependent pairs show the tails best, and each costs a search.
_MOST_PAIRS = 6
#: In log-likelihood. Where another family is true, the second parameter gains a pair under a quarter on average.
_LEAD, _LEAD_BY_PAIR = 2.0, 0.5
#: Further pairs would not overturn a lead or a deficit this large.
_SETTLED = 10.0


def cluster_in_both_tails(likelihood: CopulaLikelihood) -> bool:
    """Whether a Student t fits the most dependent pairs better than each one's best family of one parameter."""
    screen = likelihood.screen
    gains = np.array([screen.fits(family).gain for family in LINK_FAMILIES])
    lead = 0.0
    for pair in np.argsort(-gains.max(axis=0))[:_MOST_PAIRS]:
        own = likelihood.of((int(screen.first[pair]), int(screen.second[pair])))
        family = LINK_FAMILIES[gains[:, pair].argmax()]
        tau = round(float(screen.fits(family).tau[pair]), 4)
        # On a large fleet the estimate comes from a subsample, and is judged on all rows.
        if student := search(STUDENT, own.pilot, tau).copula:
            lead += own.value(student) - own.value(family.with_tau(tau, 2)) - _LEAD_BY_PAIR
        if abs(lead) > _SETTLED:
            break
    return lead > _LEAD
