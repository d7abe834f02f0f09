"""What the pairs say of early and late failures, and words for a copula that do not contradict them."""

from typing import NamedTuple

import numpy as np

from copulife.copulas import Copula, registry
from copulife.copulas.label import Label
from copulife.fitting.likelihood.pair_screen import PairScreen

_FAMILIES = {
    "early": (Label("clayton"), Label("gumbel", 180)),
    "late": (Label("gumbel"), Label("clayton", 180)),
    "neither": (Label("frank"), Label("gaussian")),
}
#: A lead of 3 in log-likelihood is the 6 points of AIC that rule a family out.
_DECISIVE = 3.0


class MissedTail(NamedTuple):
    """Pairs whose failures cluster where the copula has no tail dependence."""

    tail: str
    pairs: int
    out_of: int

    @property
    def words(self) -> str:
        return (
            f"{self.pairs} of the {self.out_of} pairs {'clusters' if self.pairs == 1 else 'cluster'} in {self.tail} "
            "failures, which this copula does not allow for"
        )


def missed_tails(copula: Copula, screen: PairScreen) -> list[MissedTail]:
    """Tails that the copula has for no pair, though a family with that tail fits some pair best by a clear lead in
    log-likelihood. The largest of m leads is about log(m) / 2 by chance, so that is added to the threshold."""
    if screen.dim < 3 or copula._independent:
        return []
    gains = {tail: np.max([screen.fits(label).gain for label in own], axis=0) for tail, own in _FAMILIES.items()}
    found, count = [], len(screen.first)
    for tail, coefficient in (("early", copula.lower_tail), ("late", copula.upper_tail)):
        lead = gains[tail] - np.max([gain for other, gain in gains.items() if other != tail], axis=0)
        absent = np.broadcast_to(coefficient, (screen.dim,) * 2)[screen.first, screen.second] == 0
        if absent.all() and (lead > _DECISIVE + np.log(count) / 2).any():
            found.append(MissedTail(tail, int((lead > _DECISIVE).sum()), count))
    return found


def in_words(copula: Copula, missed: list[MissedTail]) -> str:
    """Which way the lives depend on each other, as a clause."""
    if not missed:
        return registry.in_words(copula, fitted=True)
    return f"{registry.direction(copula)}, but {' and '.join(tail.words for tail in missed)}"
