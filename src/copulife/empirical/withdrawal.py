"""Whether one component's failure ended the record of the others.

Such suspensions depend on the lives. Ranks and margins fitted one by one are then biased, though the full
likelihood is not; and if almost every record ends so, nothing identifies the copula.
"""

from typing import NamedTuple

import numpy as np

from copulife.data.records import Records

_ENOUGH_BOTH_FAILED = 10
#: A failure found at the last inspection also coincides with the end of the record, so a smaller share is usual.
_NOTABLE = 0.1


class Withdrawal(NamedTuple):
    #: Of the units with a failure, the share whose record of another component ends just there.
    share: float
    identified: bool

    @property
    def cut_short(self) -> bool:
        """Whether the bias is too large to use the methods that suffer it by default."""
        return self.share > 1 / 3 or not self.identified


def find_withdrawal(data: Records) -> Withdrawal:
    if data.first_failure:
        return Withdrawal(1.0, False)
    failed = data.failed
    rows = np.flatnonzero(failed.any(axis=1))
    if len(data.components) < 2 or not len(rows):
        return Withdrawal(0.0, True)
    lower, failed, counts = data.lower[rows], failed[rows], data.counts[rows]
    exact = np.where(lower == data.upper[rows], lower, np.nan)
    ends = np.fmin.reduce(np.where(failed, np.nan, lower), axis=1)
    stopped = (exact == ends[:, None]).any(axis=1)
    units = counts.sum()
    if counts[stopped].sum() < max(5, _NOTABLE * units):
        return Withdrawal(0.0, True)
    if counts[stopped].sum() > 0.8 * units and len(np.unique(ends[stopped])) > 4:
        return Withdrawal(counts[stopped].sum() / units, counts[failed.sum(axis=1) > 1].sum() >= _ENOUGH_BOTH_FAILED)
    # Rounded lives also coincide with a warranty limit or an inspection, at which other units end too.
    usual = np.delete(data.suspension_ages, rows[stopped], axis=0)
    chance = np.mean(np.isin(exact[~np.isnan(exact)], usual))
    if chance > 0.8:
        return Withdrawal(0.0, True)
    share = counts[stopped & ~np.isin(ends, usual)].sum() / units / (1 - chance)
    return Withdrawal(min(share, 1.0) if share > _NOTABLE else 0.0, True)
