"""The report's account of the covariates."""

from copulife._display import p_value
from copulife.analysis.effects import AlongCovariate, by_coefficient
from copulife.data.covariates import Law
from copulife.margins.regression import Regression
from copulife.reliability.assessment import Assessment
from copulife.reporting import numbers
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.plots import effects

#: The page shows this many effects in its plot, and this many components and covariates level by level.
_MOST_EFFECTS, _MOST_PLOTS = 24, 8


def _table(section: Section, found: Assessment) -> None:
    table = found.fit._effects(found.parameters)
    rows: list[list[Cell]] = [
        [
            (str(row.Index), row.meaning),
            numbers.with_interval(row.estimate, row.ci_low, row.ci_high),
            p_value(row.p_value),
        ]
        for row in table.itertuples()
    ]
    note = (
        f"A coefficient acts on the logarithm of life; under it is its {100 * found.level:g} % interval. An Arrhenius "
        "coefficient is the activation energy in eV. A small p says that the effect is not 0."
    )
    section.table(["Effect", "Coefficient", "Test"], rows, note)
    shown = table.loc[table.index.isin(table["p_value"].nsmallest(_MOST_EFFECTS).index)]
    caption = "Each effect as the factor on life that the table puts in words."
    section.figure(
        caption, effects.factors, shown, by_coefficient(found.fit.model), size=(5.0, max(2.2, 1.2 + 0.24 * len(shown)))
    )


def _plots(section: Section, found: Assessment) -> None:
    records, given = found.fit._fleet.records, found.engine._life.conditions.given
    pairs = [
        AlongCovariate(records.component(name), margin, covariate)
        for name, margin in found.fit.model.margins.items()
        if isinstance(margin, Regression)
        for covariate in margin.covariates
    ]
    for along in pairs[:_MOST_PLOTS]:
        name, covariate = along.lives.name, along.covariate
        caption = f"{name} by {covariate.column}. Each level's points follow its line if one shape and law fit all."
        section.figure(caption, effects.by_level, along, records.unit)
        if covariate.law is not Law.CATEGORY:
            value = next((value for other, value in given.items() if other.key == covariate.key), None)
            caption = f"The life of {name} against {covariate.column}, by {covariate.text}."
            section.figure(caption, effects.life_against_stress, along, records.unit, value)
    if len(pairs) > _MOST_PLOTS:
        section.text(f"The first {_MOST_PLOTS} of {len(pairs)} pairs of a component and a covariate are drawn.", "note")


def effects_section(found: Assessment) -> Section:
    section = Section("What the conditions do to life")
    with section.guarded("The table of effects"):
        _table(section, found)
    with section.guarded("The plots by level"):
        _plots(section, found)
    with section.guarded("The checks of the regression"):
        tests = [test.row() for test in found.fit._level_tests]
        rows: list[list[Cell]] = [[(str(t["conclusion"]), str(t["method"])), p_value(t["p_value"])] for t in tests]
        if rows:
            note = "Among many checks one may reject by chance. The warnings at the top allow for their number."
            section.table(["Check against separate fits by level", "Test"], rows, note)
    return section
