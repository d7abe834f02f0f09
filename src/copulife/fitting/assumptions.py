"""Warnings about what a fit had to assume."""

import numpy as np

from copulife._intervals import Confidence
from copulife._numerics import Array
from copulife.copulas import Event, Side
from copulife.fitting.group import GroupFit
from copulife.fitting.nonparametric import life_steps


def misses_the_first_failures(group: GroupFit) -> bool:
    """Whether the fitted curve of all modes in series departs from the records' own, which needs no assumption."""
    data = group.data
    known = ~np.isnan(data._lower).any(axis=1)
    if data._entry is not None or not known.any():
        return False
    lower, upper = (ends[known].min(axis=1) for ends in (data._lower, data._upper))

    def failed_at(t: Array) -> Array:
        event: Event = {j: (Side.ABOVE, margin._prob(t)) for j, margin in enumerate(group.margins.values())}
        return -np.expm1(group.copula._log_mass(event))

    return life_steps(lower, upper, None, data._counts[known], Confidence(0.999)).contradict(failed_at)


def assumption_warnings(group: GroupFit) -> list[str]:
    found, share = [], f"{100 * group.watch.share:.0f} %"
    if not group.identified:
        title = group.ranking.best.label.title
        assumed = "independence (tau 0)" if group.assumed == 0 else f"a {title} copula with tau {group.assumed:g}"
        found.append(
            f"These are first-failure records: {'each' if group.data.first_failure else 'nearly each'} ends at its "
            f"first failure, so the dependence between the modes cannot be identified. The fit assumes {assumed}. "
            "The records support the curve of all modes in series, but each mode's own life and any other system "
            "rest on that assumption. Try other values with --tau (tau= in Python)."
        )
        if misses_the_first_failures(group):
            found.append(
                "At this tau none of the life distributions tried reproduces the observed first failures, so even "
                "the series curve is off. Use the nonparametric curve, or another tau or family."
            )
        if group.options.method not in (None, "full"):
            found.append(f'First-failure records are fitted by "full"; "{group.options.method}" would be biased.')
        return found
    if group.watch.share:
        remedy = (
            'The "full" method allows for that, but leans on the life distributions being right.'
            if group.method == "full"
            else f'That biases "{group.method}", and each margin. Use --method full (method="full" in Python).'
        )
        found.append(f"On about {share} of the units with a failure, it ended the record of another part. {remedy}")
    if group.assumed is not None:
        found.append(f"Tau is assumed to be {group.assumed:g}, not estimated. The intervals take it as known.")
    if group.method == "ifm" and group.data._entry is not None:
        found.append('With left truncation "ifm" biases the margins of dependent lives. Prefer "full".')
    return found
