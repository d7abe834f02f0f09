"""The evidence on the dependence: the ranking of copulas, tests, estimates, and the pairs."""

from copulife.assessment import numbers
from copulife.assessment.sections.dependence import (
    CopulaParameters,
    DependenceFindings,
    GroupPictures,
    GroupRanking,
    PairEvidence,
    PairFindings,
)
from copulife.copulas import registry
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.plots import clusters, dependence


def _ranking(section: Section, group: GroupRanking) -> None:
    candidates = list(group.table.itertuples())
    rows: list[list[Cell]] = [
        [
            f"{row.title} (used)" if row.title == group.used else row.title,
            (numbers.plain(row.theta), row.further),
            numbers.plain(row.tau),
            numbers.plain(row.score, 1),
            numbers.plain(row.gap, 1),
            numbers.weight(row.weight),
        ]
        for row in candidates
    ]
    notes = [
        f"Ranked by {group.criterion} from the likelihood; lower is better, and a gap under 6 is not decisive.",
        f"Under {group.used}, {group.in_words}.",
        *(f"{row.title}: {row.note}." for row in candidates if row.note),
    ]
    first = ", ".join(group.components)[:60] if group.components else "Copula"
    section.table([first, "theta", "tau", group.criterion, "Gap", "Weight"], rows, " ".join(notes))


def _pictures(section: Section, found: GroupPictures) -> None:
    if found.tree:
        caption = (
            "Groups that are independent of each other."
            if found.of_groups
            else "The clusters. A circle is a hidden factor, such as a shared load, and a number is the tau of a link."
        )
        section.figure(caption, clusters.draw_tree, found.tree, size=clusters.tree_size(found.tree))
    scale = "White is 0, and the deepest colour is 1."
    if matrix := found.under_copula:
        framed = " Frames mark the parts that belong together." if matrix.sets else ""
        caption = f"Every pair under the copula used. {scale}{framed}"
        section.figure(caption, clusters.draw_matrix, matrix, size=clusters.matrix_size(matrix))
    if matrix := found.each_alone:
        caption = f"Every pair on its own, under the family that fits that pair best. {scale}"
        section.figure(caption, clusters.draw_matrix, matrix, size=clusters.matrix_size(matrix))


def _parameters(section: Section, found: CopulaParameters, level: float) -> None:
    """A pair stands on a second line, since its row's name has no space at which a narrow page could break it."""
    rows: list[list[Cell]] = []
    for row in found.table.itertuples():
        measure, _, pair = row.Index.partition("[")
        label = (measure, pair[:-1].replace(",", ", ")) if pair.endswith("]") else row.Index
        rows.append([label, *numbers.with_interval(row.estimate, row.ci_low, row.ci_high)])
    note = "A tail coefficient is the limit of the L-function. Where it is exactly 0, the family fixes it there."
    if found.abridged:
        note += " Links and the weaker pairs are left out; copulife fit --json gives all."
    section.table(["Copula used", "Estimate", f"{100 * level:g} % interval"], rows, note)


def _pair(section: Section, pair: PairEvidence) -> None:
    both = " and ".join(pair.names)
    middle = " An interval is drawn at its middle." if pair.has_intervals else ""
    caption = f"The lives of {both}. A triangle points to where the unfailed life lies.{middle}"
    section.figure(caption, dependence.draw_scatter, pair.lives)
    caption = f"{both} in the copula domain. A density of 1 is what independence would give."
    section.figure(caption, dependence.draw_scatter, pair.shares)
    if pair.empirical_tails:
        seen = "The records are drawn as far as they reach."
    else:
        seen = "Records of this kind give no empirical curve."
    caption = f"The L-function of {both}: the chance that one has failed early, given that the other has. {seen}"
    section.figure(caption, dependence.draw_l_functions, pair.lower_tail)
    section.figure(f"Its twin for long lives of {both}. {seen}", dependence.draw_l_functions, pair.upper_tail)


def _pairs(section: Section, found: PairFindings) -> None:
    rows = [
        [f"{row.first}, {row.second}", registry.title(row.family, row.rotation), numbers.plain(row.tau)]
        for row in found.leading.itertuples()
    ]
    note = (
        "A pair with few joint failures tells its family, and so its tau, only roughly. The most and the least "
        "dependent pair are plotted."
    )
    if len(rows) < found.count:
        note += f" The {len(rows)} strongest of {found.count:,} are listed."
    if rows:
        section.table(["Pair", "Best family alone", "tau"], rows, note, words=2)
    for pair in found.plotted:
        _pair(section, pair)
    section.items([sentence for pair in found.plotted for sentence in pair.empirical_tails])


def lay_out(found: DependenceFindings) -> Section:
    section = Section("How the components depend on each other")
    section.text(registry.CONVENTION, "note")
    for group in found.groups:
        _ranking(section, group)
        with section.guarded("The picture of the pairs"):
            _pictures(section, group.pictures.result())
    with section.guarded("The tests"):
        section.items(found.tests.result())
    with section.guarded("The copula's parameters"):
        if parameters := found.parameters.result():
            _parameters(section, parameters, found.level)
    with section.guarded("The pairs"):
        _pairs(section, found.pairs.result())
    return section
