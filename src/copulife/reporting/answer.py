"""The opening of the report: the answer in plain words, and the system's curves."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from copulife._display import quantity
from copulife._numerics import Array
from copulife.copulas.correlation import by_pair
from copulife.copulas.registry import direction, in_words
from copulife.model.parameters import group_prefix
from copulife.reliability import SystemReliability, compare
from copulife.reliability.assessment import Assessment
from copulife.reporting import clusters, numbers
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.plots import curves, diagram, errors, margins

_WITH_A_LONG_LEGEND = (5.0, 4.8)


def default_times(engine: SystemReliability) -> Array:
    """Round times within the data, spread over the earlier part of the system's life."""
    life = engine._life
    early, late = life.spanning(np.array([1e-3, 0.6]))
    # Under conditions that no unit had, no time is within the data.
    horizon = life.horizon or late
    end = min(horizon, late) if late > life.onset else horizon
    start = max(life.onset, early if early < end / 2 or early < end < horizon else 0.0)
    power = 10.0 ** math.floor(math.log10(end))
    times = np.outer(power / np.array([100, 10, 1]), [1, 2, 5]).ravel()
    for step in power / np.array([1, 2, 10, 100]):
        if np.count_nonzero((times >= start) & (times <= end)) >= 3:
            break
        times = step * np.arange(1, end // step + 1)
    times = times[(times >= start) & (times <= end)]
    return np.array([float(f"{t:.3g}") for t in (times[-4:] if len(times) else [end])])


def age(t: float, unit: str | None) -> str:
    return quantity(t, unit, 10)


def reliability_of(row: Any) -> tuple[str, str]:
    return numbers.reliability(
        row.unreliability,
        row.reliability,
        getattr(row, "unreliability_low", math.nan),
        getattr(row, "unreliability_high", math.nan),
    )


def _bracketed(parts: tuple[str, str], lead: str = "", unit: str | None = None) -> str:
    return (
        parts[0] + (f" {unit}" if unit and parts[0][0].isdigit() else "") + (f" ({lead}{parts[1]})" if parts[1] else "")
    )


def _under(engine: SystemReliability) -> str:
    conditions = engine._life.conditions
    return f" at {conditions}" if conditions.given else " over this fleet" if engine.model._covariates else ""


def _life(row: Any) -> tuple[str, str]:
    return numbers.life(row.estimate, row.ci_low, row.ci_high, bool(row.note))


def _dependence(found: Assessment) -> str:
    fit = found.fit
    if not fit.identified:
        return "Records that end at the first failure cannot tell how the failure modes depend on each other."
    table, sentences = found.parameters, []
    for group in fit._groups:
        names, copula = group.components, group.copula
        if len(names) < 2:
            continue
        who = (
            " and ".join(names)
            if len(names) == 2
            else ", ".join(names)
            if len(names) < 7
            else f"the {len(names)} components"
        )
        key = group_prefix(fit.model, names) + "tau"
        if copula._independent:
            sentences.append(
                f"No dependence {'is assumed' if group.assumed is not None else 'was found'} between {who}."
            )
            continue
        if group.best.label.is_structured:
            sentences += clusters.sentences(group)
            continue
        if np.ndim(copula.tau):
            taus = by_pair(copula.tau)
            strength = f"from {taus.min():.2f} to {taus.max():.2f} by pair"
        else:
            strength = _bracketed(numbers.with_interval(*table.loc[key, ["estimate", "ci_low", "ci_high"]]))
        words = group.dependence_in_words
        if not group.missed_tails and len(set(map(in_words, group.rivals))) > 1:
            doubt = any(rival._independent for rival in group.rivals)
            words = direction(copula)
            words += (
                ", though independence cannot be ruled out"
                if doubt
                else ", though the data cannot say at which ages most"
            )
        how = "assumed" if group.assumed is not None else "best-fitting"
        sentences.append(f"For {who}, {words}: the {how} copula is {group.title}, with Kendall's tau {strength}.")
    return " ".join(sentences)


def answer(found: Assessment) -> Section:
    fit, engine, at, level = found.fit, found.engine, found.times, found.level
    section, unit, interval = Section("The answer"), engine._unit, f"{100 * level:g} % interval "
    table = found.curve
    last = list(table.itertuples())[-1]
    expected = [
        numbers.with_interval(*(1000 * getattr(row, f"unreliability{end}", math.nan) for end in ("", "_low", "_high")))
        for row in table.itertuples()
    ]
    section.text(
        f"At {'' if unit else 'an age of '}{age(last.time, unit)} the system's reliability{_under(engine)} is "
        f"{_bracketed(reliability_of(last), interval)}: expect "
        f"{_bracketed(expected[-1])} failures per 1,000 units."
        + " This is extrapolated beyond the data."
        * bool(last.extrapolated),
        "lead",
    )
    with section.guarded("The records' own figure"):
        if record := found.contrary_record():
            shown = _bracketed(numbers.reliability(record[0], 1 - record[0], *record[1:]))
            section.text(
                f"The records alone give {shown} at that age. The gap is more than chance: the model is off there, or "
                "units left observation for reasons tied to their lives."
            )
    for row in list(found.curve_in_months.itertuples())[-1:] if found.months is not None else ():
        beyond = " This is extrapolated beyond the data." if row.extrapolated else ""
        section.text(
            f"At {age(row.time, 'months')} in service it is {_bracketed(reliability_of(row))}.{beyond}", "lead"
        )
    rows: list[list[Cell]] = []
    for row, count, alone in zip(
        table.itertuples(), expected, engine._life.independent.outcome(at).failed, strict=True
    ):
        rows.append(
            [
                (age(row.time, unit), "extrapolated" * row.extrapolated),
                reliability_of(row),
                count,
                numbers.like(1000 * alone, count[0]),
            ]
        )
    with section.guarded("The B10 life"):
        b10 = found.lives.loc["B10"]
        life = "is " + _bracketed(_life(b10), unit=unit)
        if b10["note"]:
            life = f"is more than the data can tell ({_life(b10)[1]}{f' {unit}' if unit else ''})"
        section.text(
            f"The B10 life, by which one system in ten has failed, {life}."
            + " It is extrapolated beyond the data." * bool(b10["extrapolated"]),
            "lead",
        )
    section.table(
        ["At", "Reliability", "Failures per 1,000 units", "The same if independent"],
        rows,
        f"Under each value is its {interval.strip()}.",
    )
    with section.guarded("The account of the dependence"):
        findings = [_dependence(found), *fit._explained]
        if len(engine.structure.components) > 1 and fit.model._dependent:
            findings.append(engine.independence_error().verdict)
        section.items(list(filter(None, findings)))
    return section


def system_curves(found: Assessment) -> Section:
    fit, engine, at, level = found.fit, found.engine, found.times, found.level
    section, unit = (
        Section(f"Reliability against {'mileage' if engine._unit in ('km', 'miles') else 'age'}"),
        engine._unit,
    )
    grid = engine._default_times(41 if engine._life.system.sampled else 81)
    grid = grid if at.max() <= grid[-1] else np.linspace(0, 1.05 * at.max(), len(grid))
    section.figure(
        "Reliability. The band is pointwise. Weakest link is the system under perfect dependence.",
        curves.curve,
        engine,
        grid,
        level=level,
    )
    section.figure(
        "Probability of failure, on logarithmic axes to show the early failures.",
        curves.unreliability,
        engine,
        level=level,
    )
    if len(fit._fleet.choices) > 1:
        section.figure(
            "Rival copulas and margins, with their weights. The band above includes them.",
            curves.families,
            engine,
            grid,
            size=_WITH_A_LONG_LEGEND,
        )
        section.figure(
            "The same rivals in the early failures.", curves.families, engine, log=True, size=_WITH_A_LONG_LEGEND
        )
    with section.guarded("The curve from the records alone"):
        method = engine._observed(level).method
        basis = "It uses the model only for the mileages" if fit.model._usage else "It uses no model"
        section.figure(f"The system's own record. {basis}: {method}.", curves.observed, engine, level=level)
    if len(engine.structure.components) > 1 and fit.model._dependent:
        section.figure("The error of assuming independence.", errors.independence_error, engine)
    with section.guarded("The table of lives"):
        lives = found.lives
        rows: list[list[Cell]] = [
            [
                (str(row.Index), "extrapolated" * row.extrapolated),
                *_life(row),
            ]
            for row in lives.itertuples()
        ]
        note = "B1, B10 and B50 are the ages by which 1, 10 and 50 % have failed. MTTF is the mean time to failure."
        section.table(["Life", f"Estimate ({unit})" if unit else "Estimate", f"{100 * level:g} % interval"], rows, note)
    if engine._life.system.sampled:
        error = np.nanmax(engine.curve(at[at > 0] if at.any() else [1.0]).eval("numerical_error / unreliability"))
        section.text(
            f"This copula is integrated by quasi-Monte Carlo, with a standard error of {100 * error:.1g} % of "
            "the probability of failure.",
            "note",
        )
    return section


def system_parts(engine: SystemReliability, at: Array) -> Section:
    section = Section("The system and its components")
    section.figure(
        f"The block diagram. {textwrap.shorten(str(engine.structure), 160, placeholder=' …')}",
        diagram.diagram,
        engine.structure,
        size=diagram.size_of(engine.structure),
    )
    if len(engine.structure.components) > 1 and at.max() > 0:
        caption = (
            f"Importance at {age(at.max(), engine._unit)}. The share is of the systems failed by then. Birnbaum "
            "importance is the chance that the component's failure at that age fails the system."
        )
        if engine._life.roughly_sampled:
            caption += " The shares are sampled, and good to about one percentage point."
        section.figure(
            caption,
            curves.importance,
            engine,
            at.max(),
            size=(5.0, min(1.4 + 0.4 * len(engine.structure.components), 5.0)),
        )
    return section


def assumed_taus(found: Assessment) -> Section:
    fit, engine, at = found.fit, found.engine, found.times
    section, unit = Section("What removing a failure mode would gain"), engine._unit
    section.text(
        "When one mode fails first, the record hides how soon the others would have followed. The gain from removing "
        "it depends on exactly that, so it is given as a range over assumed values of Kendall's tau, from independent "
        "(0) to strongly dependent (0.8). The records cannot choose among these. The ranges leave out sampling error."
    )
    with section.guarded("The range over tau"):
        t = at.max()
        table = found.removal_gains()
        now = table[table["time"] == t]
        rows: list[list[Cell]] = [
            [str(name), *(quantity(1000 * gain, digits=2) for gain in own["gain"])]
            for name, own in now.groupby("removed", sort=False)
        ]
        total = quantity(1000 * (1 - now["reliability"].iloc[0]), digits=2)
        section.table(
            ["Mode removed", *(f"tau {tau:g}" for tau in now["tau"].unique())],
            rows,
            f"Failures avoided per 1,000 units by {age(t, unit)}, out of about {total}, "
            f"for the modes in series. From {table.attrs['method']}.",
        )
        section.figure(
            "Reliability with one mode removed. The upper edge is usually independence.", curves.removal_gain, table
        )
    with section.guarded("The copula-graphic estimate"):
        family, tables = found.own_lives()
        for name in fit.data.summary["failed"].nlargest(5).index:
            caption = f"The copula-graphic estimate for {name}. It assumes a {family} copula and no life distribution."
            section.figure(caption, margins.draw_copula_graphic, tables, name, unit)
    return section


def comparison(engines: Mapping[Any, SystemReliability], at: Array, level: float) -> Section:
    section, unit = Section("Side by side"), next(iter(engines.values()))._unit
    section.figure("Reliability of each alternative, with its band.", curves.compare, engines, level=level)
    with section.guarded("The comparison"):
        table = compare(engines, at, level)
        rows: list[list[Cell]] = [
            [
                str(row.label),
                (age(row.time, unit), "extrapolated" * (getattr(row, "extrapolated", False) is True)),
                reliability_of(row),
            ]
            for row in table.itertuples()
        ]
        section.table(["Alternative", "At", "Reliability"], rows, words=2)
    return section
