"""The sets of components that fail at once."""

from copulife.assessment import numbers
from copulife.assessment.sections.at_once import AtOnceFindings
from copulife.reporting.blocks import Cell, Section

_MOST_SHOWN = 6
#: By reading: the opening, the heading of the share, and those of the parameters.
_WORDS = {
    "shock": (
        "These parts fail at the same age more often than chance allows. Each set has a shock, a common cause with a "
        "Weibull life of its own, that takes all its parts. Redundancy does not protect against it.",
        "Common cause",
        ["Shock's shape", "Its scale"],
    ),
    "precaution": (
        "When one of these parts fails, the others are sometimes replaced with it while healthy. Curves count the true "
        "failures alone, and forecasts count every claim.",
        "Healthy",
        ["Share of first failures"],
    ),
}


def lay_out(found: AtOnceFindings) -> Section:
    opening, share, parameters = _WORDS[found.reading]
    section = Section("Parts that fail at once")
    section.text(opening)
    rows: list[list[Cell]] = [
        [
            ", ".join(own.members),
            f"{own.units:,}",
            f"{100 * own.beta:.0f} %",
            *(numbers.with_interval(*estimate) for estimate in own.parameters.values()),
        ]
        for own in found.sets
    ]
    note = (
        f'"{share}" is a share of these parts\' recorded failures. Under each parameter is its {100 * found.level:g} % '
        "interval. The copula and the parts' lives below are those of the remaining failures."
    )
    headings = ["Parts", "Units", share, *parameters]
    section.table(headings, rows[:_MOST_SHOWN], note)
    if others := rows[_MOST_SHOWN:]:
        section.table(headings, others, fold=f"The rarer sets ({len(others)})")
    return section
