"""What limits the conclusions on a long list of parts, said once for all its parts and not once for each."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from copulife._display import quantity
from copulife._notices import Notice, Severity
from copulife.copulas.label import INDEPENDENCE
from copulife.data._checks import flag_with, listing, plural
from copulife.diagnostics.assumptions import assumption_notices
from copulife.diagnostics.data_limits import ENOUGH_FAILURES, tie_notices
from copulife.diagnostics.dependence import SIGNIFICANT, apart_from_ties, selection_notices
from copulife.diagnostics.margin_shape import gap_in_words, misfits
from copulife.diagnostics.record import MISFIT, misses_the_first_failures
from copulife.fitting.margins.check import departure
from copulife.fitting.observation.simultaneous.notices import cause_notices
from copulife.fitting.select.long_list import ListGroup, ListSelection
from copulife.fitting.select.ranking import theta_of
from copulife.margins.names import title

#: A notice names this many pairs, and counts the rest.
_MOST_NAMED = 4
#: Units with two failures carry all that is known of the frailty, and a count under ten is not near normal.
_ENOUGH_JOINT_FAILURES = 10


def frailty_test(group: ListGroup) -> dict[str, Any] | None:
    """The first frailty that was tried, against independence. That is an end of its range, so half the likelihood
    ratio's distribution is at 0 (Self and Liang's mixture)."""
    fitted = {c.label: c for c in group.ranking.candidates if c.copula}
    tried = [fitted[label] for label in group.frailties if label in fitted]
    if not tried or INDEPENDENCE not in fitted:
        return None
    statistic = 2 * max(tried[0].loglik - fitted[INDEPENDENCE].loglik, 0.0)
    p_value = float(special.chdtrc(1, statistic) / 2) if statistic else 1.0
    verdict = "The lives are dependent." if p_value < SIGNIFICANT else "The data are compatible with independence."
    method = f"likelihood ratio of one frailty for all parts, {tried[0].label.title}"
    return {"test": "independence", "statistic": statistic, "p_value": p_value, "method": method, "conclusion": verdict}


def list_pairs(group: ListGroup) -> pd.DataFrame:
    """`Fit.pairs` under the model, since most pairs never failed on one unit. No one theta describes a pair that has
    links of its own."""
    best, names = group.with_links(group.best), np.array(group.components, dtype=object)
    assert best.copula is not None
    first, second = np.triu_indices(len(names), 1)
    table = {"first": names[first], "second": names[second], "tau": best.copula._taus_by_pair()}
    theta = theta_of(best.copula) if best is group.best else math.nan
    return pd.DataFrame(table | {"family": best.label.family, "rotation": best.label.rotation, "theta": theta})


def _of_pooling(fleet: ListSelection) -> list[Notice]:
    failures, horizon = fleet.recorded.failures, float(np.nanmax(fleet.claims.ends))
    rare = int(np.count_nonzero(failures < ENOUGH_FAILURES))
    text = (
        f"This is a long list of {len(failures):,} parts, of which {rare:,} have under {ENOUGH_FAILURES} failures. "
        "Each part's own count sets its rate. The fewer its failures, the more of its shape, its family and its "
        "link to the shared frailty it takes from the rest. To see a part on its own records, choose it with "
        "--components. To ask about subsystems instead, name their column with --component-column."
    )
    found = [Notice("long-list", Severity.REMARK, text, facts={"parts": len(failures), "rare": rare}, weight=1)]
    text = (
        f"The records end at {quantity(horizon, fleet.records.unit)}, when most parts have hardly begun to fail. A "
        "part's scale may lie thousands of times further out: it only sets the rate within the records, and is no "
        "life to expect. Later B-lives and the MTTF are extrapolated too. Rely on figures within the records."
    )
    found.append(Notice("records-end-early", Severity.CAUTION, text))
    if unfailed := [name for name, count in zip(fleet.recorded.components, failures, strict=True) if not count]:
        text = (
            f"No failure in service is on record for {listing(unfailed)}. Each is fitted as if it had one, which errs "
            "on the safe side. Leave such parts out with --components."
        )
        found.append(Notice("never-failed", Severity.REMARK, text, facts={"components": unfailed}))
    return found


def _of_misfits(fleet: ListSelection) -> list[Notice]:
    """The parts share the test's level, by Bonferroni's correction."""
    found, tested = [], np.flatnonzero(fleet.records.failures >= ENOUGH_FAILURES).tolist()
    for j in tested:
        lives, margin = fleet.records.alone(j), fleet.group.best.margins[j]
        own = departure(margin, lives)
        if misfits(own._replace(p_value=own.p_value * len(tested))):
            text = (
                f"{lives.name}: the {title(margin.family)} misses the records ({gap_in_words(own)}). A long list "
                f"has only simple families. Fit this part with {flag_with('components', lives.name)} for flexible ones."
            )
            found.append(Notice("margin-misfit", Severity.SERIOUS, text, lives.name, own._asdict()))
    return found


def _of_own_links(group: ListGroup) -> list[Notice]:
    """The parts whose link is clearly not the list's, by a Wald test at `SIGNIFICANT` over all parts together."""
    if not group.best.dependent or (links := group.links) is None:
        return []
    shares, usual = links.shares, float(links.shares.mean())
    scores = (shares - usual) / np.sqrt(np.diag(links.covariance))
    clear = np.flatnonzero(special.ndtr(-np.abs(scores)) * 2 * len(shares) < SIGNIFICANT)
    if not len(clear):
        return []
    names = [group.components[j] for j in clear[np.argsort(-np.abs(scores[clear]))]]
    listed = [f"{name} ({shares[group.components.index(name)]:.2f})" for name in names[:_MOST_NAMED]]
    more = f", and {plural(len(names) - _MOST_NAMED, 'more part')}" if names[_MOST_NAMED:] else ""
    text = (
        f"The usual part's link to the shared frailty is {usual:.2f}, where 0 would be no relation to the other parts' "
        f"failures. These differ: {', '.join(listed)}{more}. Curves and forecasts allow for it, and tau is that of two "
        "usual parts."
    )
    return [Notice("own-links", Severity.REMARK, text, facts={"components": names})]


def _of_joint_failures(fleet: ListSelection) -> list[Notice]:
    claims, found = fleet.claims, []
    if pairs := claims.close_pairs:
        listed = [f"{' and '.join(own.members)} ({own.units:,} for {own.expected:.2g})" for own in pairs[:_MOST_NAMED]]
        more = f", and {plural(len(pairs) - _MOST_NAMED, 'more pair')}" if pairs[_MOST_NAMED:] else ""
        text = (
            f"Some parts fail on the same units far more often than the list's other pairs: {'; '.join(listed)}"
            f"{more}. Totals are hardly affected, but a system in which they back each other up may be less reliable "
            "than shown. Fit such parts on their own with --components."
        )
        found.append(Notice("unequal-pairs", Severity.SERIOUS, text, facts={"pairs": [own.members for own in pairs]}))
    leading = np.bincount(claims.claims.row[claims.leads], minlength=claims.records.rows)
    if (joint := round(claims.records.counts[leading > 1].sum())) < _ENOUGH_JOINT_FAILURES:
        text = (
            f"Only {plural(joint, 'unit')} had failures at more than one visit, so the strength of the shared frailty "
            "and its interval are unreliable. Totals hardly depend on it, but redundant parts do."
        )
        found.append(Notice("few-joint-failures", Severity.CAUTION, text))
    return found


def _of_kits(fleet: ListSelection) -> list[Notice]:
    claims, ties, found = fleet.claims, fleet.options.ties, []
    if ties and claims.sets:
        never_alone = [name for name, own in zip(fleet.records.components, claims.failures, strict=False) if not own]
        declared = fleet.options.simultaneous is not None
        found = cause_notices(fleet.model, fleet.recorded, fleet.records, ties, never_alone, declared)
    if followers := round(claims.units[(claims.claims.source < claims.parts) & ~claims.leads].sum()):
        text = (
            f"{plural(followers, 'claim')} came at one visit with another part, in sets too rare for a shock of their "
            "own. They count in each part's rate and in the forecast's spread, and not as a sign of frailty. Where "
            "such parts back each other up, their system is less reliable than shown. A series of all parts counts "
            f"them as failures of their own, and so fails up to {100 * followers / claims.units.sum():.2g} % too often."
        )
        found.append(Notice("rare-kits", Severity.CAUTION, text, facts={"claims": followers}))
    return found


def list_notices(fleet: ListSelection) -> list[Notice]:
    group = fleet.group
    found = [MISFIT] if misses_the_first_failures(fleet.seen, fleet.model) else []
    found += fleet.observation.notices(fleet.model, fleet.records) + _of_kits(fleet)
    found += fleet.last_stage.notices if fleet.last_stage else []
    # One notice says for all parts that they borrow.
    of_choice = [own for own in selection_notices(group) if own.code != "dependence-borrowed"]
    found += apart_from_ties(of_choice, fleet.model)
    # A list's table of pairs comes from its model.
    found += [own for own in assumption_notices(group) if own.code != "pairs-do-not-hold"]
    found += _of_own_links(group) + _of_joint_failures(fleet) + _of_misfits(fleet)
    return found + _of_pooling(fleet) + tie_notices(fleet.records)
