"""The report's account of the covariates."""

from copulife._display import p_value
from copulife.assessment import numbers
from copulife.assessment.sections.effects import EffectFindings
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.plots import effects


def _table(section: Section, found: EffectFindings) -> None:
    rows: list[list[Cell]] = [
        [
            (str(row.Index), row.meaning),
            numbers.with_interval(row.estimate, row.ci_low, row.ci_high),
            p_value(row.p_value),
        ]
        for row in found.effects.result().itertuples()
    ]
    note = (
        f"A coefficient acts on the logarithm of life; under it is its {100 * found.level:g} % interval. An Arrhenius "
        "coefficient is the activation energy in eV. A small p says that the effect is not 0."
    )
    section.table(["Effect", "Coefficient", "Test"], rows, note)
    caption, factors = "Each effect as the factor on life that the table puts in words.", found.factors.result()
    section.figure(caption, effects.draw_factors, factors, size=(5.0, max(2.2, 1.2 + 0.24 * len(factors))))


def _plots(section: Section, found: EffectFindings) -> None:
    plots = found.plots.result()
    for plot in plots:
        name, column = plot.component, plot.column
        caption = f"{name} by {column}. Each level's points follow its line if one shape and law fit all."
        section.figure(caption, effects.draw_levels, plot.by_level)
        if plot.by_stress:
            section.figure(f"The life of {name} against {column}, by {plot.term}.", effects.draw_stress, plot.by_stress)
    if found.pairs > len(plots):
        section.text(f"The first {len(plots)} of {found.pairs} pairs of a component and a covariate are drawn.", "note")


def lay_out(found: EffectFindings) -> Section:
    section = Section("What the conditions do to life")
    with section.guarded("The table of effects"):
        _table(section, found)
    with section.guarded("The plots by level"):
        _plots(section, found)
    with section.guarded("The checks of the regression"):
        tests = found.tests.result()
        rows: list[list[Cell]] = [[(str(t["conclusion"]), str(t["method"])), p_value(t["p_value"])] for t in tests]
        if rows:
            note = "Among many checks one may reject by chance. The warnings at the top allow for their number."
            section.table(["Check against separate fits by level", "Test"], rows, note)
    return section
