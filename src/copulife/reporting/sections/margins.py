"""Each component's life distribution, and its probability plot."""

from copulife._display import quantity
from copulife.assessment import numbers
from copulife.assessment.sections.margins import MarginFindings, MarginSummary
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.plots import margins


def _parameter_cells(margin: MarginSummary) -> list[Cell]:
    """An even number, to stand two in a row."""
    if margin.knots:
        # A spline's coefficients mean little one by one, and are in the exported table.
        return [(f"{len(margin.knots)} knots", f"{quantity(margin.knots[0])} to {quantity(margin.knots[-1])}"), ""]
    cells: list[Cell] = []
    for name, estimate in margin.parameters.items():
        value, interval = numbers.with_interval(*estimate)
        cells.append((f"{name} {value}", "fixed" if name in margin.fixed else interval))
    if len(cells) % 2:
        # A mixture's share stands alone, so that each of its parts has a row.
        cells.insert(1 if len(cells) > 3 else len(cells), "")
    return cells


def _rows(margin: MarginSummary) -> list[list[Cell]]:
    cells = _parameter_cells(margin)
    first: list[Cell] = [margin.component, (margin.family.replace("_", " ").capitalize(), margin.remark), *cells[:2]]
    return [first, *(["", "", *cells[k : k + 2]] for k in range(2, len(cells), 2))]


def lay_out(found: MarginFindings) -> Section:
    section = Section("Each component's life")
    with section.guarded("The margins' parameters"):
        note = f"Under each value is its {100 * found.level:g} % interval."
        if found.at_assumed_tau:
            note += " They hold at the assumed tau only."
        if found.at_base_levels:
            note += " With covariates they hold at the base levels and where each term is at its origin, usually 0."
        rows = [row for margin in found.margins.result() for row in _rows(margin)]
        fold = f"The distributions of all {found.components:,} parts" if found.is_long else ""
        if found.is_long:
            note += " A scale far beyond the records only sets the rate within them, and is no life to expect."
        section.table(["Component", "Distribution", "Parameters", ""], rows, note, words=2, fold=fold)
    if found.points_biased:
        note = "The points take each component alone, which these records bias somewhat; the lines do not."
        section.text(note, "note")
    for name, plot in found.plots.items():
        carried = ", carried to average conditions" if name in found.with_covariates else ""
        caption = f"Probability plot for {name}{carried}. The points follow the line if the distribution fits."
        section.figure(caption, margins.draw_probability, plot)
    drawn = len(found.plots)
    if found.components > drawn:
        which = f"the {drawn} commonest parts" if found.is_long else f"the first {drawn} components"
        note = f"Plots are drawn for {which}; copulife.plot.probability draws any other."
        section.text(note, "note")
    return section
