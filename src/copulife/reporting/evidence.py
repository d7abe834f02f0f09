"""The report's evidence: the dependence, the margins and the data."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from copulife._display import p_value, quantity
from copulife._errors import DataError
from copulife._intervals import Confidence
from copulife.analysis import Fit, Selection
from copulife.analysis.points import diagonal_of_pair
from copulife.copulas import registry
from copulife.copulas.estimable import pair_names
from copulife.empirical import tails
from copulife.model.parameters import group_prefix
from copulife.reliability.assessment import Assessment
from copulife.reporting import clusters, numbers
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.plots import dependence, margins

_MOST_MARGINS = 12
_BY_PAIR = ("tau", "lower_tail", "upper_tail", "rho")
#: Longer tables say less than the matrices above them.
_MOST_ESTIMATES, _MOST_PAIRS = 40, 15


def _estimate_rows(table: Any, names: list[str]) -> list[list[Cell]]:
    """A pair stands on a second line, since its row's name has no space at which a narrow page could break it."""
    rows: list[list[Cell]] = []
    for name in names:
        measure, _, pair = name.partition("[")
        label = (measure, pair[:-1].replace(",", ", ")) if pair.endswith("]") else name
        rows.append([label, *numbers.with_interval(*table.loc[name, ["estimate", "ci_low", "ci_high"]])])
    return rows


def _ranking(section: Section, group: Selection) -> None:
    rows: list[list[Cell]] = []
    name, remarks = group.criterion_title, []
    for title, row in zip(group.titles, group.table(remarks=False).to_dict("records"), strict=True):
        weight = numbers.weight(row["weight"])
        gap = row[f"delta_{group.criterion}"]
        if row["note"] and not (title == group.title and group.best.label.is_structured):
            remarks.append(f"{title}: {row['note']}.")
        rows.append(
            [
                f"{title} (used)" if title == group.title else title,
                numbers.plain(row["theta"]),
                numbers.plain(row["tau"]),
                numbers.plain(row[group.criterion], 1),
                numbers.plain(gap, 1),
                weight,
            ]
        )
    note = (
        f"Ranked by {name} from the likelihood; lower is better, and a gap under 6 is not decisive. "
        f"Under {group.title}, {group.dependence_in_words}."
    )
    section.table(
        [
            ", ".join(group.components)[:60] if group.options.groups else "Copula",
            "theta",
            "tau",
            name,
            "Gap",
            "Weight",
        ],
        rows,
        " ".join([note, *remarks]),
    )


def _leading_pairs(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs if len(pairs) <= _MOST_PAIRS else pairs.loc[pairs["tau"].abs().nlargest(_MOST_PAIRS).index]


def _leading_estimates(fit: Fit, table: pd.DataFrame, names: list[str]) -> list[str]:
    """Without the rows of links, which the tree shows, and of single pairs but those with the largest taus."""
    by_pair: dict[str, list[str]] = {}
    for members, copula in fit.model._groups:
        stems = [group_prefix(fit.model, members) + stem for stem in _BY_PAIR] if np.ndim(copula.tau) else []
        by_pair |= {own[0]: list(own) for own in zip(*(pair_names(stem, members) for stem in stems), strict=True)}
    strongest = table.loc[list(by_pair), "estimate"].abs().nlargest(_MOST_PAIRS // 2).index
    hidden = {name for key, own in by_pair.items() if key not in strongest for name in own}
    of_pairs = {name for own in by_pair.values() for name in own}
    return [name for name in names if name not in hidden and (name in of_pairs or not name.endswith("]"))]


def _shown_pairs(fit: Fit) -> list[list[str]]:
    """The most and the least dependent pair, or the first where no pairs were ranked."""
    if len(fit.data.components) == 2 or fit.pairs.empty:
        return [list(pair) for pair in itertools.islice(itertools.combinations(fit.data.components, 2), 1)]
    ordered = fit.pairs.sort_values("tau", ascending=False)
    return ordered.iloc[[0, -1][: len(ordered)]][["first", "second"]].to_numpy().tolist()


def _tail_in_words(diagonal: tails.Diagonal, both: str, lower: bool, level: float) -> str:
    subject = f"{'Early' if lower else 'Late'} tail dependence of {both}"
    try:
        tail = tails.estimate_tail(diagonal, lower, "log", None, Confidence(level))
    except DataError as error:
        return f"{subject} cannot be measured. {error}"
    return (
        f"{subject}, from the records: {tail.estimate:.2f} ({tail.ci_low:.2f} to {tail.ci_high:.2f}; {tail.method}). "
        f"{' '.join(tail.warnings)}"
    )


def _pair(section: Section, fit: Fit, names: list[str], level: float) -> list[str]:
    both, diagonal = " and ".join(names), diagonal_of_pair(fit._fleet, names)
    records = fit._fleet.residuals.select(names)
    middle = " An interval is drawn at its middle." if records.in_interval.any() else ""
    section.figure(
        f"The lives of {both}. A triangle points to where the unfailed life lies.{middle}",
        dependence.scatter,
        fit,
        names,
    )
    section.figure(
        f"{both} in the copula domain. A density of 1 is what independence would give.",
        dependence.scatter,
        fit,
        names,
        domain="copula",
    )
    seen = (
        "The records are drawn as far as they reach." if diagonal else "Records of this kind give no empirical curve."
    )
    section.figure(
        f"The L-function of {both}: the chance that one has failed early, given that the other has. {seen}",
        dependence.draw_l_function,
        fit,
        names,
        True,
        diagonal,
    )
    section.figure(
        f"Its twin for long lives of {both}. {seen}", dependence.draw_l_function, fit, names, False, diagonal
    )
    return [_tail_in_words(diagonal, both, lower, level) for lower in (True, False)] if diagonal else []


def _goodness_in_words(found: Assessment) -> str:
    if isinstance(test := found.goodness, str):
        return test
    verdict = "the copula is rejected" if test._rejected else "nothing is found against the copula"
    return f"Goodness of fit: {verdict} ({p_value(test.p_value)}; {test.method})."


def dependence_section(found: Assessment) -> Section:
    fit, level = found.fit, found.level
    section = Section("How the components depend on each other")
    section.text(registry.CONVENTION, "note")
    for group in fit._groups:
        _ranking(section, group)
        with section.guarded("The picture of the pairs"):
            clusters.figures(section, group, fit.pairs)
    with section.guarded("The tests"):
        tests = [_goodness_in_words(found)]
        # The tests by level come last, and have a table among the effects.
        own = fit.tests.iloc[: len(fit.tests) - len(fit._level_tests)]
        tests += [f"{row.conclusion[:-1]} ({p_value(row.p_value)}; {row.method})." for row in own.itertuples()]
        section.items(tests)
    with section.guarded("The copula's parameters"):
        table = found.parameters
        of_margins = len([key for margin in fit.model.margins.values() for key in margin._parameter_names])
        of_copulas = table["estimate"].iloc[of_margins : -len(fit.model._usage._free) if fit.model._usage else None]
        names = [name for name, value in of_copulas.items() if "_tail[" not in name or value]
        shown = names if len(names) <= _MOST_ESTIMATES else _leading_estimates(fit, table, names)
        rest = " Of the pairs, only the strongest are listed; copulife fit gives all." if shown != names else ""
        if fit.model._dependent:
            section.table(
                ["Copula used", "Estimate", f"{100 * level:g} % interval"],
                _estimate_rows(table, shown),
                "A tail coefficient is the limit of the L-function. Where it is exactly 0, the family fixes it there."
                + rest,
            )
    with section.guarded("The pairs"):
        if len(fit.data.components) > 2 and len(fit.pairs):
            rows = [
                [f"{row.first}, {row.second}", registry.title(row.family, row.rotation), numbers.plain(row.tau)]
                for row in _leading_pairs(fit.pairs).itertuples()
            ]
            section.table(
                ["Pair", "Best family alone", "tau"],
                rows,
                "A pair with few joint failures tells its family, and so its tau, only roughly. The most and the least "
                "dependent pair are plotted."
                + (
                    f" The {len(rows)} strongest of {len(fit.pairs):,} are listed."
                    if len(rows) < len(fit.pairs)
                    else ""
                ),
                words=2,
            )
        section.items([line for names in _shown_pairs(fit) for line in _pair(section, fit, names, level)])
    return section


def margins_section(found: Assessment) -> Section:
    fit, level = found.fit, found.level
    section = Section("Each component's life")
    with section.guarded("The margins' parameters"):
        table, rows = found.parameters, []
        for name, margin in fit.model.margins.items():
            ranking = fit.margins[name].ranking
            gap = ranking[f"delta_{fit._groups[0].criterion}"]
            runner = (
                f"next: {ranking['family'][1]}, {gap[1]:.1f} behind" if len(ranking) > 1 and np.isfinite(gap[1]) else ""
            )
            family = fit._fleet.margin_families[name]
            if family.name != ranking["family"][0]:
                runner = "chosen together with the copula"
            values = [
                (key, *numbers.with_interval(*table.loc[f"{name}.{key}", ["estimate", "ci_low", "ci_high"]]))
                for key in getattr(margin, "baseline", margin)._parameter_names
            ]
            cells: list[Cell] = [
                name,
                (margin.family.replace("_", " ").capitalize(), runner),
                *(
                    (f"{key} {value}", "fixed" if key in dict(family.fixed) else limits)
                    for key, value, limits in values
                ),
            ]
            if family.knots:
                # Its coefficients mean little one by one, and are in the exported table.
                ends = " to ".join(quantity(family.knots[k]) for k in (0, -1))
                cells[2:] = [(f"{len(family.knots)} knots", ends)]
            elif len(cells) % 2 and len(cells) > 5:
                # A mixture's share, then a row for each part.
                cells.insert(3, "")
            cells += [""] * (len(cells) % 2)
            rows += [cells[:4], *(["", "", *cells[k : k + 2]] for k in range(4, len(cells), 2))]
        assumed = "" if fit.identified else " They hold at the assumed tau only."
        if fit.model._covariates:
            assumed += " With covariates they hold at the base levels and where each term is at its origin, usually 0."
        section.table(
            ["Component", "Distribution", "Parameters", ""],
            rows,
            f"Under each value is its {100 * level:g} % interval.{assumed}",
            words=2,
        )
    if fit.identified and any(group.needs_joint_fit for group in fit._groups):
        section.text(
            "The points take each component alone, which these records bias somewhat; the lines do not.", "note"
        )
    for name in fit.data.components[:_MOST_MARGINS]:
        carried = ", carried to average conditions" if name in fit._fleet.records.covariates else ""
        section.figure(
            f"Probability plot for {name}{carried}. The points follow the line if the distribution fits.",
            margins.probability,
            fit,
            name,
        )
    if len(fit.data.components) > _MOST_MARGINS:
        section.text(
            f"Plots are drawn for the first {_MOST_MARGINS} components; copulife.plot.probability draws any other.",
            "note",
        )
    return section


def data_section(fit: Fit) -> Section:
    section = Section("How the data were read")
    rows = [[str(name), *(f"{count:,}" for count in counts)] for name, *counts in fit.data.summary.itertuples()]
    section.table(["Component", "Failed", "Suspended", "Missing"], rows, f"{len(fit.data):,} units.")
    section.items(fit.data.reading)
    return section
