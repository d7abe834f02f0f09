"""What to say of components that fail at once. The records cannot tell a shock from a precaution."""

from collections.abc import Collection, Sequence

from copulife._display import joined
from copulife._notices import Notice, Severity
from copulife.data._checks import plural
from copulife.data.records import Records
from copulife.empirical.ties import Ties
from copulife.fitting.options import CHANCE, FitOptions
from copulife.model.plain import PlainModel
from copulife.model.shocks import Cause, Precaution


def _flag(reading: str) -> str:
    return f'--simultaneous {reading} (simultaneous="{reading}" in Python)'


def beta_factor(members: Sequence[str], recorded: Records, own_lives: Records) -> float:
    """The share of these components' recorded failures that were not their own."""
    columns = list(map(recorded.components.index, members))
    return max(1 - float(own_lives.failures[columns].sum() / recorded.failures[columns].sum()), 0.0)


def _of_kit(cause: Cause, units: int, recorded: Records) -> Notice:
    names = joined(cause.members)
    if isinstance(cause, Precaution):
        text = (
            f"{names} are always replaced together ({plural(units, 'unit')}), so nothing shows which of them fails. "
            "Only their curve in series holds. Each part's own life, and any redundancy between them, is unknown."
        )
        return Notice("kit-masked", Severity.CRITICAL, text, names)
    token = ", without covariates" if recorded.has_covariates else ""
    text = (
        f"{names} always fail together ({plural(units, 'unit')}), so they are fitted as one kit, whose life is "
        f"{cause.name}. Each part's own life is a token of one failure{token}. No redundancy between them is credited. "
        "If one column was given twice, keep one with --components."
    )
    if len(recorded.components) > len(cause.members):
        text += " Do the same to see how the kit depends on the other parts: here it is taken as independent of them."
    return Notice("kit", Severity.CAUTION, text, names, {"members": cause.members, "units": units}, weight=units)


def _of_cause(cause: Cause, units: int, beta: float, declared: bool) -> Notice:
    names, facts = joined(cause.members), {"members": cause.members, "units": units}
    if isinstance(cause, Precaution):
        text = (
            f"{names} were replaced at once on {plural(units, 'unit')}. As declared, one failed and the rest were "
            f"healthy, which happens at {100 * cause.share:.2g} % of first failures. Curves count the true failures "
            f"alone, and forecasts count every claim. If a common cause took them, give {_flag('shock')}."
        )
        return Notice("precaution", Severity.CAUTION, text, names, facts, f"{100 * cause.share:.2g} %", units)
    text = (
        f"{names} failed at once on {plural(units, 'unit')}. That is fitted as a shock, a common cause that takes them "
        f"together, and accounts for {100 * beta:.2g} % of their failures (the beta factor). The records cannot tell "
        "it from a precaution, where one failed and the workshop replaced a healthy twin with it. Redundant parts "
        f"would then be far more reliable than shown. Ask the workshop, and if so give {_flag('precaution')}."
    )
    severity = Severity.REMARK if declared else Severity.SERIOUS
    return Notice("shock", severity, text, names, facts | {"beta": beta}, f"{100 * beta:.2g} %", units)


def cause_notices(
    model: PlainModel, recorded: Records, own_lives: Records, ties: Ties, never_alone: Collection[str], declared: bool
) -> list[Notice]:
    found = []
    for cause in model._causes.values():
        units = ties.sets[cause.members]
        if set(cause.members) <= set(never_alone):
            found.append(_of_kit(cause, units, recorded))
        else:
            found.append(_of_cause(cause, units, beta_factor(cause.members, recorded, own_lives), declared))
    return found


def unfitted_notices(options: FitOptions) -> list[Notice]:
    """Of the ties that the model takes as chance."""
    ties, declared = options.ties, options.simultaneous
    if ties is None or not (ties.sets or ties.suspected or ties.left_out):
        text = f'No parts fail at once more often than chance allows, so "{declared}" changes nothing.'
        return [Notice("no-ties", Severity.REMARK, text)] if declared not in (None, CHANCE) else []
    found = []
    for pair in ties.suspected:
        names = joined(pair.members)
        text = (
            f"{names} failed at once on {plural(pair.units, 'unit')}, where chance would give {pair.by_chance:.2g}. "
            "That is too few to fit a common cause by default. If there is one, redundant parts are less reliable than "
            f"shown, most of all early in life: compare with {_flag('shock')}."
        )
        found.append(Notice("shock-suspected", Severity.CAUTION, text, names, brief=plural(pair.units, "unit")))
    if count := ties.left_out:
        text = (
            f"In {plural(count, 'set')} of parts, failures come at once more often than chance allows, but no shock "
            "could be fitted for them. They count as separate failures, so curves of redundant parts may be far too "
            f"good early in life. Fit the parts of interest alone with --components and {_flag('shock')}."
        )
        found.append(Notice("shock-not-fitted", Severity.SERIOUS, text))
    return found
