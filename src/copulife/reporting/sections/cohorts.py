"""The claims by cohort: the batches that were found, a heat map of each part, and its claims per 1,000 units."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from copulife._display import quantity
from copulife.assessment.sections.cohorts import CohortCurve, CohortFindings, HeatMap
from copulife.reporting.blocks import Section
from copulife.reporting.plots import style

#: The colours run from a quarter of the claims expected to four times as many.
_DOUBLINGS = 2
_OF_WORSE, _OF_BETTER = (style.VERMILION, style.ORANGE, style.PURPLE), (style.GREEN, style.INK)


def _label_months(axis: Axis, labels: list[str], most: int) -> None:
    stride = next((step for step in (1, 2, 3, 6, 12, 24, 60) if len(labels) <= most * step), 1 + len(labels) // most)
    # Where the labels are dates, a January is among them.
    start = next((k for k, label in enumerate(labels) if label.endswith("-01")), 0) % stride
    axis.set_ticks(range(start, len(labels), stride), labels[start::stride])


def draw_heat_map(found: HeatMap, ax: Axes | None) -> Axes:
    ax = style.prepared(ax, "Month of the claim", f"Month {found.axis}")
    ax.grid(False)
    colours = colormaps["RdBu_r"].with_extremes(bad=style.SHADE)
    scale = Normalize(-_DOUBLINGS, _DOUBLINGS)
    image = ax.imshow(np.log2(found.ratios), colours, scale, origin="lower", aspect="auto", interpolation="none")
    bar = ax.figure.colorbar(image, ax=ax, extend="both", aspect=30, pad=0.02)
    bar.set_ticks([-2, -1, 0, 1, 2], labels=["1/4", "1/2", "1", "2", "4"], fontsize=9)
    bar.set_label("Observed / expected", fontsize=9.5)
    boxes = [((*rows, 0, len(found.months) - 1), "-") for rows in found.batches] + [(box, "--") for box in found.spikes]
    for (bottom, top, left, right), dash in boxes:
        size = right - left + 1, top - bottom + 1
        # A white line beneath keeps the frame visible on the darkest cells.
        for look in ({"color": "white", "linewidth": 2.6}, {"color": style.INK, "linestyle": dash}):
            ax.add_patch(Rectangle((left - 0.5, bottom - 0.5), *size, fill=False, **look))
    _label_months(ax.xaxis, found.months, 4)
    _label_months(ax.yaxis, found.cohorts, 8)
    return ax


def draw_cohort_curves(curves: list[CohortCurve], ax: Axes | None) -> Axes:
    ax = style.prepared(ax, "Months in service", "Claims per 1,000 units")
    plain = [curve for curve in curves if curve.batch is None]
    for k, (curve, shade) in enumerate(zip(plain, np.linspace(0.3, 1, len(plain)), strict=True)):
        label = f"From {curve.label}" if k in (0, len(plain) - 1) else None
        ax.plot(curve.months, curve.per_thousand, color=colormaps["Blues"](shade), linewidth=1.1, label=label)
    for k, curve in enumerate(curves[len(plain) :]):
        colours = _OF_WORSE if curve.batch and curve.batch.ratio > 1 else _OF_BETTER
        colour = colours[k % len(colours)]
        ax.plot(curve.months, curve.per_thousand, color=colour, linewidth=2.4, label=style.text(curve.label, 24))
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.2, 2, 3, 6, 10], integer=True))
    style.plain_ticks(ax.yaxis)
    return style.legend(ax)


def _opening(found: CohortFindings) -> str:
    if found.batches:
        batch = max(found.batches, key=lambda batch: batch.in_service * (batch.ratio - 1))
        return f"{batch.part}: {batch.meaning}; {batch.in_service:,} are in service."
    if found.found:
        return "The claims depart from one rate by age, as the warnings say."
    return f"No {'batch, ' * found.fits_batches}season, spike or surge before expiry stands out from chance."


def _about(name: str, heat_map: HeatMap | None) -> str:
    caption = f"{name}: claims against those that age alone would give. A row is a cohort, and a diagonal an age."
    if heat_map and heat_map.smoothed:
        caption += " Each cell includes its neighbours."
    if heat_map and heat_map.batches:
        caption += " A solid frame marks a batch."
    if heat_map and heat_map.spikes:
        caption += " A dashed frame marks a spike."
    return caption


def lay_out(found: CohortFindings) -> Section:
    section = Section("Batches and seasons")
    section.text(_opening(found), "lead" if found.batches else "text")
    if found.batches:
        rows = [
            [
                b.part,
                b.units,
                quantity(b.ratio, digits=2),
                f"{b.claims:,}",
                f"{b.claims / b.ratio:,.0f}",
                f"{b.in_service:,}",
            ]
            for b in found.batches
        ]
        headings = ["Component", "Units", "Times as often", "Claims", "Expected", "In service"]
        section.table(
            headings, rows, "Each is set against the other units of its age, and has its own life in the fit.", 2
        )
    for part in found.parts:
        section.figure(_about(part.name, part.heat_map.value), draw_heat_map, part.heat_map)
        section.figure(f"{part.name}: claims by cohort, darker for later ones.", draw_cohort_curves, part.curves)
    if found.searched > len(found.parts):
        section.text(f"Of the {found.searched} components with claims enough, {len(found.parts)} are drawn.", "note")
    return section
