"""Notices of what a fit had to assume."""

from copulife._notices import Notice, Severity
from copulife.data.records import Records
from copulife.diagnostics.record import misses_the_first_failures
from copulife.empirical.withdrawal import find_withdrawal
from copulife.fitting.observation import observation_of
from copulife.fitting.select.fleet import FleetSelection
from copulife.fitting.select.group import Selection
from copulife.fitting.specification import Method


def _of_first_failures(group: Selection) -> list[Notice]:
    assumed = "independence (tau 0)" if group.assumed == 0 else f"a {group.title} copula with tau {group.assumed:g}"
    text = (
        f"These are first-failure records: {'each' if group.records.first_failure else 'nearly each'} ends at its "
        f"first failure, so the dependence between the modes cannot be identified. The fit assumes {assumed}. "
        "The records support the curve of all modes in series, but each mode's own life and any other system "
        "rest on that assumption. Try other values with --tau (tau= in Python)."
    )
    found = [Notice("not-identified", Severity.CRITICAL, text)]
    if misses_the_first_failures(group.records, group.best.model):
        text = (
            "At this tau none of the life distributions tried reproduces the observed first failures, so even "
            "the series curve is off. Use the nonparametric curve, or another tau or family."
        )
        found.append(Notice("misfit-at-tau", Severity.CRITICAL, text))
    if group.options.method not in (None, Method.FULL):
        text = f'First-failure records are fitted by "full"; "{group.options.method}" would be biased.'
        found.append(Notice("method-replaced", Severity.REMARK, text))
    return found


def _of_withdrawal(group: Selection) -> Notice:
    share, cause = group.withdrawal.share, "A failure is declared to end the record of other parts."
    if share:
        cause = (
            f"On about {100 * share:.0f} % of the units with a failure, it ended the record of another part, at once "
            "or soon after."
        )
    if group.method is Method.FULL:
        remedy = 'The "full" method allows for that, but leans on the life distributions: check their plots.'
        return Notice("withdrawal", Severity.CAUTION, f"{cause} {remedy}", facts={"share": share}, weight=2)
    remedy = f'That biases "{group.method}", and each margin. Use --method full (method="full" in Python).'
    return Notice("withdrawal-ignored", Severity.SERIOUS, f"{cause} {remedy}", facts={"share": share}, weight=3)


def _of_suspected_withdrawal(group: Selection) -> Notice:
    text = (
        f"After a failure, the record of another part ends sooner than chance would have it, on about "
        f"{100 * group.withdrawal.suspected:.0f} % of the units with one. If units are taken out of service after a "
        "failure, this fit is biased: give --withdrawal (withdrawal=True in Python). Otherwise some cause shortens "
        "both lives and records, and belongs among the --covariates."
    )
    return Notice("withdrawal-suspected", Severity.SERIOUS, text, weight=-1)


def _of_pairs(group: Selection) -> Notice:
    observation = group.sample.observation
    cause = observation.effect_on_others
    text = f"A pair of components cannot be analysed alone here, since a third {cause}, so no table of pairs is given."
    if titles := [label.title for label in group.plan.left_out]:
        text += (
            f" {' and '.join(titles)} {'was' if len(titles) == 1 else 'were'} left out of the candidates, for want "
            f"of any other likelihood. {observation.smaller_copulas} can have one."
        )
    return Notice("pairs-do-not-hold", Severity.CAUTION if titles else Severity.REMARK, text)


def left_out_notices(whole: Records | None, fleet: FleetSelection) -> list[Notice]:
    """`whole` has the components that the user left out, which may have decided what is seen of the others."""
    if whole is None or whole.first_failure or not observation_of(whole).direct:
        return []
    if not (whole.truncated or find_withdrawal(whole).dependent_censoring):
        return []
    names = ", ".join(name for name in whole.components if name not in fleet.records.components)
    cause = "had to survive for a unit to be seen" if whole.truncated else "can end the others' records by failing"
    text = (
        f"The components left out ({names}) {cause}. That biases this fit unless they are independent of those "
        "kept. Fit all components, and name only the ones you need in the system."
    )
    return [Notice("components-left-out", Severity.SERIOUS, text)]


def assumption_notices(group: Selection) -> list[Notice]:
    if not group.identified:
        return _of_first_failures(group)
    found = [_of_withdrawal(group)] if group.withdrawal.share or group.withdrawal.declared else []
    if len(group.components) > 2 and not group.pairs_hold:
        found.append(_of_pairs(group))
    if group.assumed is not None:
        text = (
            f"Tau is assumed to be {group.assumed:g}, not estimated. The intervals take it as known, so try a range of "
            "values."
        )
        found.append(Notice("tau-assumed", Severity.CAUTION, text))
    if group.method is Method.IFM and group.records.truncated:
        text = 'With left truncation "ifm" biases the margins of dependent lives. Prefer "full".'
        found.append(Notice("truncation-ignored", Severity.SERIOUS, text))
    if group.withdrawal.suspected and group.method is not Method.FULL:
        found.append(_of_suspected_withdrawal(group))
    return found
