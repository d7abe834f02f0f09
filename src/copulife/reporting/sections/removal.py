"""For first-failure records: what removing a failure mode would gain."""

from copulife._display import quantity
from copulife.assessment.sections.removal import RemovalFindings
from copulife.reporting import phrases
from copulife.reporting.blocks import Cell, Section
from copulife.reporting.plots import curves, margins


def lay_out(found: RemovalFindings) -> Section:
    section, unit = Section("What removing a failure mode would gain"), found.unit
    section.text(
        "When one mode fails first, the record hides how soon the others would have followed. The gain from removing "
        "it depends on exactly that, so it is given as a range over assumed values of Kendall's tau, from independent "
        "(0) to strongly dependent (0.8). The records cannot choose among these. The ranges leave out sampling error."
    )
    with section.guarded("The range over tau"):
        table = found.gains.result()
        now = table[table["time"] == found.time]
        rows: list[list[Cell]] = [
            [str(name), *(quantity(1000 * gain, digits=2) for gain in own["gain"])]
            for name, own in now.groupby("removed", sort=False)
        ]
        total = quantity(1000 * (1 - now["reliability"].iloc[0]), digits=2)
        section.table(
            ["Mode removed", *(f"tau {tau:g}" for tau in now["tau"].unique())],
            rows,
            f"Failures avoided per 1,000 units by {phrases.age(found.time, unit)}, out of about {total}, "
            f"for the modes in series. From {table.attrs['method']}.",
        )
        caption = "Reliability with one mode removed. The upper edge is usually independence."
        section.figure(caption, curves.removal_gain, table)
    with section.guarded("The copula-graphic estimate"):
        own = found.own_lives.result()
        for name in own.modes:
            caption = (
                f"The copula-graphic estimate for {name}. It assumes a {own.family} copula and no life distribution."
            )
            section.figure(caption, margins.draw_copula_graphic, own.by_tau, name, unit)
    return section
