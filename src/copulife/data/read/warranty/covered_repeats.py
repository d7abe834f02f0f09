"""The repeated claims that a warranty covers."""

import numpy as np

from copulife.data._checks import Floats, Ints, Mask
from copulife.data.replacements import Replacements
from copulife.data.service import DAY, Service

#: A limit of so many calendar months lies within two days of that many mean months.
GRACE = 2 * DAY


def repeat_totals(events: Replacements | None, counts: Ints, among: Mask | bool = True) -> tuple[int, float]:
    """The number of the repeats among some events, and their cost."""
    if events is None:
        return 0, 0.0
    weights = counts[events.row] * (events.repeat & among)
    return int(weights.sum()), float(weights @ np.nan_to_num(events.cost))


def within_cover(
    events: Replacements | None, goodwill: Mask, service: Service, cover: Floats | None, years: float | None
) -> tuple[Replacements | None, Mask]:
    """The events before the first at each position that lies past the limits, or None if no repeat is left; and which
    were dropped. `goodwill` marks the first claims that do, by unit and component."""
    if events is None:
        return None, np.zeros(0, dtype=bool)
    past = (events.at * years if years else events.years) > service.limits.age + GRACE
    past |= events.at > service.limits.mileage
    if cover is not None:
        past |= events.years > cover[events.row] + 0.999 * DAY
    past = events.sums_within_position(np.where(events.first, goodwill[events.row, events.part], past)) > 0
    return events.events(~past) if (events.repeat & ~past).any() else None, past
