"""Notices of what the data cannot tell."""

import numpy as np

from copulife._display import quantity
from copulife._notices import Notice, Severity
from copulife.data.records import Lives, Records
from copulife.data.signed import is_signed
from copulife.diagnostics.margin_shape import shape_notices
from copulife.fitting.margins.family import MarginFamily
from copulife.fitting.margins.ranking import MarginRanking
from copulife.margins.names import title

#: Intervals were found to keep their level from this many failures of each component.
ENOUGH_FAILURES = 30
#: Units with two failures carry nearly all that is known of the dependence, and a count under ten is not near normal.
_ENOUGH_JOINT_FAILURES = 10
#: With more lives suspended than this, the records cover under a sixteenth of a pair's copula.
_MOSTLY_SUSPENDED = 0.75
#: With more failed than this at the first inspection, the B1 life lies well before it.
_UNSEEN_FAILURES = 0.02
#: Fewer negative lives than this change no figure that is reported.
_NEGATIVE_LIVES = 1e-3
#: Records that end before this share of the eventual failures leave the median life to extrapolation.
_MEDIAN = 0.5
#: Ties are heavy if under the first share of the failures have distinct ages, and two failures drawn at random are tied
#: with over the second chance. A large fleet meets the first alone, with ages that are fine enough.
_DISTINCT_SHARE, _TIE_CHANCE = 0.75, 0.005
#: A row's count is capped at this when it is repeated, to bound the memory.
_MOST_REPEATS = 10_000


def margin_notices(ranking: MarginRanking, family: MarginFamily | None = None) -> list[Notice]:
    """`family` is the one in the model, if that need not be the ranking's best."""
    margin, lives = ranking.margin._residuals(ranking.lives)
    found = []
    used = ranking.of_family(family) if family else ranking.best

    def add(code: str, severity: Severity, text: str, brief: str = "", weight: float = 0.0) -> None:
        found.append(Notice(code, severity, text, lives.name, brief=brief, weight=weight))

    average = " (under average conditions)" if ranking.lives.covariates else ""
    if missing := [e.note for e in ranking.estimates if e.margin is None]:
        # It matters most where it leaves no choice at all.
        severity = Severity.SERIOUS if len(missing) == len(ranking.estimates) - 1 else Severity.REMARK
        add("margin-not-fitted", severity, f"{lives.name}: {missing[0]}. The {title(used.family.name)} is used.")
    if lives.failures < ENOUGH_FAILURES:
        text = (
            f"{lives.name} has only {lives.failures} failure{'' if lives.failures == 1 else 's'}. With fewer than "
            f"{ENOUGH_FAILURES} the intervals may cover less often than stated. Allow a margin, or fix a shape "
            "that you know with --margins."
        )
        add("few-failures", Severity.CAUTION, text, f"{lives.failures} failed", 1 - lives.failures / ENOUGH_FAILURES)
    share = float(margin.cdf(lives.horizon))
    if share < _MEDIAN * margin.cdf(np.inf):
        text = (
            f"{lives.name}: the records end at {quantity(lives.horizon)}{average}, when {100 * share:.2g} % have "
            "failed. Its scale, its later B-lives and the MTTF are extrapolated beyond the data, and their intervals "
            "hold only if one of the families tried is right there. Rely on figures within the records."
        )
        add("records-end-early", Severity.CAUTION, text, f"{100 * share:.2g} % failed", -share)
    if first := lives.onset:
        text = (
            f"{lives.name}: few units were watched before {quantity(first)}{average}, so reliability from new "
            f"rests on the fitted distribution there, under which {100 * margin.cdf(first):.2g} % fail earlier. "
            "For an answer within the records, ask for the life beyond that age (given_survival in Python)."
        )
        add("records-start-late", Severity.CAUTION, text, f"before {quantity(first)}")
    if (first := lives.first_inspection) and (share := float(margin.cdf(first))) > _UNSEEN_FAILURES:
        text = (
            f"{lives.name}: {100 * share:.2g} % had failed by the first inspection at {quantity(first)}{average}, and "
            "the records cannot say when. The curve before that age, and the B-lives in it, rest on the fitted "
            "distribution alone. Rely on figures from that age on."
        )
        add("first-inspection-late", Severity.CAUTION, text, f"{100 * share:.2g} % by {quantity(first)}", share)
    if is_signed(lives.lower, lives.upper):
        text = f"{lives.name} has values below 0, so it is no life. A system's reliability means nothing for it."
        add("negative-values", Severity.CAUTION, text, "below 0")
    elif margin.cdf(0.0) > _NEGATIVE_LIVES:
        text = (
            f"{lives.name}: the {margin.family} gives {100 * margin.cdf(0.0):.2g} % of units a negative life. Prefer "
            "another family."
        )
        add("negative-lives", Severity.SERIOUS, text)
    return found + shape_notices(ranking, used)


def _heavy_ties(lives: Lives) -> str | None:
    """The component with its counts in words, if its exact ages are coarse."""
    times, counts = lives.lower[lives.exact], lives.counts[lives.exact].round().astype(np.int64)
    each = times if counts.max(initial=1) == 1 else np.repeat(times, np.minimum(counts, _MOST_REPEATS))
    values, sizes = np.unique(each, return_counts=True)
    total = sizes.sum()
    tie_chance = np.sum(sizes / total * (sizes - 1) / total)
    if len(values) < _DISTINCT_SHARE * total and tie_chance > _TIE_CHANCE:
        return f"{lives.name} ({len(values):,} distinct values among {counts.sum():,} failures)"
    return None


def tie_notices(records: Records) -> list[Notice]:
    heavy = list(filter(None, map(_heavy_ties, records.each_alone())))
    text = (
        f"Heavy ties in {', '.join(heavy)}. Tied lives are treated as exact, which can bias the dependence and "
        "the choice of family. If they are rounded or found at inspections, give lower and upper ends instead."
    )
    return [Notice("heavy-ties", Severity.CAUTION, text)] if heavy else []


def corner_notices(records: Records) -> list[Notice]:
    """How much of the copula the records see."""
    found = []
    joint = round(records.counts[records.failed.sum(axis=1) > 1].sum())
    if joint < _ENOUGH_JOINT_FAILURES:
        text = (
            f"Only {joint} unit{'' if joint == 1 else 's'} had more than one failure, so the strength of the "
            "dependence and its interval are unreliable. See what it changes with --tau 0,0.3,0.6."
        )
        found.append(Notice("few-joint-failures", Severity.SERIOUS, text))
    failed, suspended, _ = records.tally.sum(axis=0)
    if (share := suspended / (failed + suspended)) > _MOSTLY_SUSPENDED:
        text = (
            f"{100 * share:.0f} % of the lives are suspended, so the data see one corner of the copula. Tau and "
            "the late tail are extrapolated by the family. Compare the rivals with --each-family."
        )
        found.append(Notice("mostly-suspended", Severity.CAUTION, text, weight=-1))
    return found
