"""What a fit has found of the replacements, as tests, sentences and notices."""

from functools import cached_property
from typing import Any

import numpy as np

from copulife._display import p_value
from copulife._intervals import Confidence
from copulife._notices import Notice, Severity
from copulife._numerics import Array
from copulife.data._checks import flag, listing, plural
from copulife.fitting.observation.replacements.comparison import Comparison
from copulife.fitting.observation.replacements.estimate import ReplacementFit, Trend
from copulife.fitting.observation.replacements.pooling import Pooling
from copulife.model.plain import Auxiliary

#: The customary level at which a difference is worded as a finding; and that of a false alarm of a trend in any part.
_DIFFERENT, _TREND = 0.05, 0.01
#: So many components are spoken of, those with the most repeats. The rest have too few to show anything.
_MOST_COMPONENTS = 20
#: One or two failed replacements make any test of them rest on chance.
_TELLING_REPEATS = 3
#: A trend is tested from this many repeats. It is reported if doubling the age changes the hazard by this factor.
_TREND_REPEATS, _NOTABLE_TREND = 10, 1.05
#: Replacements that last less than this share may only seem to, if the log has missed the units' early failures.
_SUSPICIOUS_RATIO = 0.5
#: From here on, "1.5 times as long" reads better than a percentage.
_AS_MULTIPLE = 1.5


def _as_long(*ratios: float) -> list[str]:
    """A ratio of lives and its limits, all in per cent, or all as multiples if the first is large."""
    factor, unit = (100, "%") if ratios[0] < _AS_MULTIPLE else (1, "times")
    return [f"{float(f'{factor * ratio:.2g}'):,g} {unit}" for ratio in ratios]


def _how_fitted(weight: float) -> str:
    if weight == 1:
        return "They were fitted with the originals"
    if weight == 0:
        return "They were fitted apart, and the curves are the originals'"
    return f"Their lives were fitted with the originals', at a weight of {np.clip(weight, 0.01, 0.99):.2f}"


class ReplacementFindings:
    def __init__(self, fit: ReplacementFit, pooling: Pooling, together: int | None) -> None:
        """`together` are the units on which lives began together, if they are too few to show the dependence."""
        self.fit, self.pooling, self._together = fit, pooling, together
        self.names, records = fit.components, pooling.records
        self._repeats = pooling.events.tally(records.counts, len(self.names))[:, 0]
        self._spoken_of = np.sort(np.argsort(-self._repeats, kind="stable")[:_MOST_COMPONENTS]).tolist()

    @property
    def auxiliary(self) -> Auxiliary:
        return self.fit.auxiliary

    @property
    def covariance(self) -> Array:
        return self.fit.covariance

    # Against the originals.

    @cached_property
    def _comparisons(self) -> dict[int, Comparison]:
        """Of the components whose comparison says something, or has decided a weight."""
        found = {j: own for j in self._spoken_of if (own := self.pooling.comparison(j))}
        telling = self._repeats >= _TELLING_REPEATS
        telling[[j for j, own in found.items() if own.log_ratio > 0 and own.p_value < _DIFFERENT]] = True
        return {j: own for j, own in found.items() if telling[j] or self.pooling.weights[j]}

    def _of(self, column: int) -> str:
        """A single product has no name of its own."""
        return "" if self.names == ("life",) else f" of {self.names[column]}"

    def _compared(self, column: int) -> str:
        found, who = self._comparisons[column], f"Replacements{self._of(column)}"
        ratios = found.ratios(Confidence().multiplier())
        (ratio, low, high), level = _as_long(*ratios), ratios[1] < 1 < ratios[2]
        limits = f"95 % interval {low} to {high}"
        if found.p_value < _DIFFERENT and not level:
            text = f"{who} last {ratio} as long as the originals ({limits})."
        elif found.p_value < _DIFFERENT:
            text = f"{who} last about as long as the originals, but fail at other ages."
        elif level:
            text = f"{who} last as long as the originals, as far as the records show ({limits})."
        else:
            text = (
                f"{who} may last {ratio} as long as the originals, but that could be chance ({p_value(found.p_value)})."
            )
        return f"{text} {_how_fitted(self.pooling.weights[column])}."

    @cached_property
    def findings(self) -> list[str]:
        found, pooled = [self._compared(j) for j in self._comparisons], np.flatnonzero(self.pooling.weights == 1)
        if alone := [self.names[j] for j in pooled.tolist() if not self.pooling.comparison(j)]:
            who = "" if len(alone) == len(self.names) else f" of {listing(alone, 6)}"
            found.append(
                f"No originals{who} can be set against their replacements, so the curves are the replacements'."
            )
        if rest := np.setdiff1d(np.flatnonzero(self.pooling.weights == 0), list(self._comparisons)).tolist():
            who = f" of {listing([self.names[j] for j in rest], 3)}" if len(rest) < len(self.names) else ""
            found.append(f"Replacements{who} were fitted apart. Too few have failed to compare with the originals.")
        for sign in (1, -1):
            if alike := [j for j in self._trends if self._has_trend(j) and sign * self._trends[j].power > 0]:
                others = f" Likewise {listing([self.names[j] for j in alike[1:]], 6)}." if alike[1:] else ""
                found.append(self._trend_in_words(alike[0]) + others)
        if self._trends and not any(map(self._has_trend, self._trends)):
            found.append("The gaps between failures show no clear trend with a unit's age.")
        return found

    def _difference(self, column: int) -> Notice:
        ratio = self._comparisons[column].ratios(0.0)[0]
        text = self._compared(column)
        if ratio < 1:
            text += " A unit that has failed once may be frailer than most, so the parts need not be to blame."
        if ratio < _SUSPICIOUS_RATIO and self.pooling.events.logged:
            text += f" If the log began after the units were new, give their ages then with {flag('entry_column')}."
        name, brief = self.names[column], f"{_as_long(ratio)[0]} as long"
        return Notice("replacements-differ", Severity.CAUTION, text, name, {"ratio": ratio}, brief, abs(np.log(ratio)))

    # Against renewal.

    @cached_property
    def _trends(self) -> dict[int, Trend]:
        return {j: self.fit.trends[j] for j in self._spoken_of if self._repeats[j] >= _TREND_REPEATS}

    def _has_trend(self, column: int) -> bool:
        trend = self._trends[column]
        return trend.p_value < _TREND / len(self._trends) and 2 ** abs(trend.power) > _NOTABLE_TREND

    def _trend_in_words(self, column: int) -> str:
        trend, which = self._trends[column], self._of(column)
        if not self._has_trend(column):
            return f"The gaps between failures{which} show no clear trend with a unit's age."
        return (
            f"The gaps between failures{which} {'shorten' if trend.power > 0 else 'lengthen'} with a unit's age "
            f"({p_value(trend.p_value)}), so a replacement does not renew it."
        )

    def _trend(self, column: int) -> Notice:
        trend, pooled = self._trends[column], self.pooling.weights[column] > 0
        text = self._trend_in_words(column)
        if pooled:
            text += " Its curve mixes young and old units, and holds for neither."
        if trend.explained:
            text += " Forecasts allow for that, as the age that a repair leaves in the part."
        else:
            text += f" Forecasts do not follow this trend, and are probably too {'low' if trend.power > 0 else 'high'}."
        severity = Severity.CAUTION if trend.explained and not pooled else Severity.SERIOUS
        brief = "shorter" if trend.power > 0 else "longer"
        return Notice("gaps-have-trend", severity, text, self.names[column], {"power": trend.power}, brief)

    @cached_property
    def tests(self) -> list[dict[str, Any]]:
        compared = "weighted log-rank, replacements against originals"
        trend = "Wald, the unit's age in a modulated renewal process with frailty"
        rows: list[tuple[str, int, Comparison | Trend, str, str]] = [
            *(("replacements", j, own, compared, self._compared(j)) for j, own in self._comparisons.items()),
            *(("trend", j, own, trend, self._trend_in_words(j)) for j, own in self._trends.items()),
        ]
        return [
            {
                "test": f"{kind}[{self.names[j]}]",
                "statistic": own.statistic,
                "p_value": own.p_value,
                "method": method,
                "conclusion": text,
            }
            for kind, j, own, method, text in rows
        ]

    @cached_property
    def notices(self) -> list[Notice]:
        level = _DIFFERENT / max(len(self._comparisons), 1)
        found = [self._difference(j) for j, own in self._comparisons.items() if own.p_value < level]
        found += [self._trend(j) for j in self._trends if self._has_trend(j)]
        if self._together is not None:
            units = f"on only {plural(self._together, 'unit')}" if self._together else "on no unit"
            text = (
                f"The dependence between the components is unknown, since their lives began together {units}. The "
                "estimates take them as independent, and a system's intervals span its two bounds, which hold under "
                f"any dependence. To assume one, give {flag('tau')}."
            )
            found.append(Notice("dependence-unknown", Severity.SERIOUS, text, weight=5))
        return found
