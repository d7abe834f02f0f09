"""What a fleet's table of claims shows, in an engineer's words."""

import calendar
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from copulife._display import quantity
from copulife._notices import Notice, Severity
from copulife.data._checks import plural
from copulife.data.service import years_in
from copulife.empirical.cohorts.poisson import fit_poisson
from copulife.empirical.cohorts.search import PartSearch
from copulife.empirical.cohorts.season import FittedSeason
from copulife.empirical.cohorts.surge import Surge
from copulife.empirical.cohorts.terms import LateReports, Run, Spike
from copulife.fitting.cohorts.levels import RunLevels
from copulife.fitting.cohorts.set_aside import claims_beyond
from copulife.fitting.cohorts.study import CohortStudy


class FoundBatch(NamedTuple):
    """One level of a part's runs, against the other months."""

    part: str
    #: Its row in a table of effects.
    coefficient: str
    #: Such as "sold from October to December 2025".
    units: str
    #: Of its rate of claims to that of the other months at the same age.
    ratio: float
    claims: int
    #: Its units that still have their first part.
    in_service: int
    #: Whether it lasts to the latest month.
    latest: bool

    @property
    def meaning(self) -> str:
        often = f"{quantity(self.ratio, digits=2)} times as often"
        return f"units {self.units} fail {often if self.ratio > 1 else f'{100 * (1 - self.ratio):.0f} % less often'}"


def _batches(name: str, search: PartSearch, levels: RunLevels) -> list[FoundBatch]:
    table, found = search.table, search.best
    weights = found.fit.means
    for run in found.of_kind(Run):
        weights = weights / np.exp(found.coefficients(run)[0] * run.design(table)[0])
    inside = levels.of_cohorts == np.arange(1, len(levels.units))[:, None]
    fit = fit_poisson(search.observed, weights, inside[:, :, None] * np.ones(table.ages))
    records, row_levels = table.records, levels.values
    working = np.bincount(row_levels.astype(int), records.counts * records.suspended[:, search.part])
    return [
        FoundBatch(
            name,
            f"{name}.{coefficient}",
            f"{levels.axis} " + " and ".join(table.in_words(*ends) for ends in levels.stretches(level)),
            math.exp(fit.coefficients[level - 1]),
            round(search.observed[inside[level - 1]].sum()),
            round(working[level]),
            level == levels.latest,
        )
        for level, coefficient in enumerate(levels.covariate.names, 1)
    ]


def batches_of(study: CohortStudy) -> list[FoundBatch]:
    return [b for name, levels in study.account.runs.items() for b in _batches(name, study.searches[name], levels)]


def with_batches(effects: pd.DataFrame, study: CohortStudy) -> pd.DataFrame:
    """A run was picked as the best of many, so its p-value is multiplied by their number (Bonferroni)."""
    for batch in batches_of(study):
        table = study.searches[batch.part].table
        tried = len(study.searches) * sum(math.comb(len(np.unique(months)), 2) for months in table.axes.values())
        lives = str(effects.loc[batch.coefficient, "meaning"]).strip()
        effects.loc[batch.coefficient, "meaning"] = f"{batch.meaning}: {lives}; {batch.in_service:,} are in service"
        effects.loc[batch.coefficient, "p_value"] = np.minimum(effects["p_value"][batch.coefficient] * tried, 1.0)
    return effects


def under_the_best_runs(replicate: Mapping[str, float], study: CohortStudy) -> dict[str, float]:
    """A bootstrap replicate may have cut the months otherwise. A batch then gets the coefficient that most of its units
    have there, so that its interval includes the doubt about its ends."""
    found = dict(replicate)
    for part, best in study.account.runs.items():
        others = [rival.account.runs[part] for rival in study.rivals if part in rival.account.runs]
        fitting = [own for own in (best, *others) if all(f"{part}.{name}" in replicate for name in own.covariate.names)]
        drawn = max(fitting, key=lambda own: len(own.units), default=None)
        values = [0.0, *(replicate[f"{part}.{name}"] for name in (drawn.covariate.names if drawn else ()))]
        for level, name in enumerate(best.covariate.names if replicate else (), 1):
            inside = best.of_cohorts == level
            there = np.bincount(drawn.of_cohorts[inside], best.table.units[inside]).argmax() if drawn else 0
            found[f"{part}.{name}"] = values[there]
    return found


def _of_batch(batch: FoundBatch) -> Notice:
    worse = batch.ratio > 1
    text = (
        f"{batch.part}: {batch.meaning} {'as' if worse else 'than'} the others of their age, with "
        f"{plural(batch.claims, 'claim')} where about {batch.claims / batch.ratio:,.0f} were to be expected; "
        f"{batch.in_service:,} are in service. "
        + ("Look for what was different about them. " if worse else "A change of design or supplier would do this. ")
        + "The fit and the forecast give them a life of their own"
        + (", which units yet to be sold share," if batch.latest else ",")
        + " and curves are the fleet's mean. To fit one life to all, give --no-batches (batches=False in Python)."
    )
    code, severity = ("bad-batch", Severity.SERIOUS) if worse else ("better-batch", Severity.CAUTION)
    facts = {"ratio": batch.ratio, "in_service": batch.in_service, "coefficient": batch.coefficient}
    brief = f"{batch.meaning}, {batch.in_service:,} in service"
    return Notice(code, severity, text, batch.part, facts, brief, weight=5 + batch.in_service * abs(batch.ratio - 1))


def _of_spike(name: str, search: PartSearch, spike: Spike) -> Notice:
    table, inside = search.table, spike.design(search.table)[0]
    seen, expected = search.whole.observed[inside].sum(), search.usual(search.best)[inside].sum()
    exposed = search.whole.exposure * (table.months >= spike.start) * (table.months <= spike.end)
    # A spike on nearly all that were at risk has no cohorts of its own.
    everyone = exposed[inside].sum() > 0.9 * exposed.sum()
    ends = table.whole_periods(spike.run.first, spike.run.last)
    who = "the whole fleet" if everyone else f"units {spike.run.axis} {table.in_words(*ends)}"
    when = table.in_words(spike.start, spike.end)
    text = (
        f"{name}: {when}, {who} made {seen:,.0f} claims where about {expected:,.0f} were to be expected. That looks "
        "like a campaign or an epidemic. The excess is kept out of the lives, and is not forecast to return. "
        + ("It had not ended with the records, so more may come than the forecast says. " * (spike.end >= table.last))
        + "If it was a campaign, mark those claims as 'campaign' in a column 'Claim type'. If the parts did fail, the "
        "curves are too hopeful for a fleet that meets the same again."
    )
    facts = {"sold": tuple(map(table.label, ends)), "months": (table.label(spike.start), table.label(spike.end))}
    return Notice("claims-spike", Severity.SERIOUS, text, name, facts, f"{when}, {who}", weight=5 + seen - expected)


def _of_season(name: str, search: PartSearch, season: FittedSeason) -> Notice:
    table, factors = search.table, season.factors(np.arange(12) + 0.5, season.coefficients[None])[0]

    def month(place: int) -> str:
        if table.dated:
            return calendar.month_name[place + 1]
        return f"{table.label(table.first + (place - table.first) % 12)} of each year"

    high, low = int(factors.argmax()), int(factors.argmin())
    text = (
        f"{name}: claims follow the season, from {quantity(factors[low], digits=2)} times the usual in {month(low)} to "
        f"{quantity(factors[high], digits=2)} times in {month(high)}. A forecast by calendar time includes that. "
        "Curves of life are the mean over the year."
    )
    return Notice("season", Severity.CAUTION, text, name, {"peak": high + 1}, f"most in {month(high)}", factors.max())


def _of_surge(study: CohortStudy, surge: Surge) -> Notice:
    records, before = study.records, surge.before(study.limits)
    rounded = before._replace(age=before.age if before.age == math.inf else round(before.age * 12, 1) / 12)
    rounded = rounded._replace(mileage=float(f"{before.mileage:.3g}"))
    left_out = int(records.counts @ claims_beyond(records, before).sum(axis=1))
    text = (
        f"Claims surge just before the warranty ends: {surge.observed:,.0f} came in the last {100 * surge.width:.0f} % "
        f"of a unit's cover, where about {surge.expected:,.0f} were to be expected. Owners who claim early do this. So "
        f"lives are fitted only up to {rounded.in_words(None if years_in(records.unit) else records.unit)}, without "
        f"the {left_out:,} later claims. The surge stays in a forecast under today's limits, and is left out under "
        "other limits, which may bring one of their own. If parts do wear out just there, the curves are too hopeful."
    )
    return Notice("expiry-surge", Severity.SERIOUS, text, facts={"ratio": surge.observed / surge.expected}, weight=4)


def cohort_notices(study: CohortStudy) -> list[Notice]:
    found = list(map(_of_batch, batches_of(study)))
    for name, levels in study.not_fitted.items():
        said = "; ".join(batch.meaning for batch in _batches(name, study.searches[name], levels))
        text = (
            f"{name}: {said}. These margins could not be fitted with that, so one life stands for all months and a "
            "forecast may be far off. Name fewer covariates, or simpler margins."
        )
        found.append(Notice("batch-not-fitted", Severity.SERIOUS, text, name, brief=said, weight=5))
    for name, search in study.searches.items():
        found += [_of_spike(name, search, spike) for spike in search.spikes]
    named = {name: season for name, season in study.seasons.items() if season.weight > 0.5}
    found += [_of_season(name, study.searches[name], season) for name, season in named.items()]
    return found + ([_of_surge(study, study.account.surge)] if study.account.surge else [])


def unexplained(notices: list[Notice], study: CohortStudy) -> list[Notice]:
    """The reader sees thin latest months also after a spike, in a low season, or from a better design. Where the table
    finds such a cause and no late reports beside it, that notice is dropped."""
    terms = [term for search in study.searches.values() for term in (*search.best.terms, *search.spikes)]
    if not terms or any(isinstance(term, LateReports) for term in terms):
        return notices
    return [notice for notice in notices if notice.code != "late-reporting"]
