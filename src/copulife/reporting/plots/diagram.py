"""A drawing of a reliability block diagram."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyBboxPatch

from copulife.assessment.plots.diagram import MOST_LEVELS, BlockOutline, outline
from copulife.reporting.plots import style
from copulife.systems import Structure

_GAP, _HEIGHT, _MOST_PARTS = 0.5, 0.8, 6
#: The width of a letter in the drawing's units, and its height in points when a unit is an inch.
_LETTER, _POINTS = 0.24, 26


@dataclass
class _Drawing:
    """It enters at (0, 0) and leaves at (width, 0), and is centred on that line."""

    width: float
    height: float
    boxes: list[tuple[complex, complex, str]] = field(default_factory=list)
    wires: list[list[complex]] = field(default_factory=list)
    marks: list[tuple[complex, str]] = field(default_factory=list)

    def place(self, other: _Drawing, at: complex) -> None:
        self.boxes += [(centre + at, size, label) for centre, size, label in other.boxes]
        self.wires += [[point + at for point in wire] for wire in other.wires]
        self.marks += [(point + at, label) for point, label in other.marks]

    def link(self, other: _Drawing, start: complex, end: complex, y: float) -> None:
        """Centre a part at height y between two points, and wire it to them."""
        left = (start.real + end.real - other.width) / 2
        self.place(other, complex(left, y))
        self.wires += [
            [start, complex(start.real, y), complex(left, y)],
            [complex(left + other.width, y), complex(end.real, y), end],
        ]


def _box(name: str) -> _Drawing:
    label = style.text(name, 14)
    lines = label.split("\n")
    letters = max(sum(1 + (ord(c) > 0x2E80) for c in line) for line in lines)
    size = complex(max(1.2, _LETTER * letters + 0.4), _HEIGHT + 0.42 * (len(lines) - 1))
    return _Drawing(size.real, size.imag, boxes=[(complex(size.real / 2, 0), size, label)])


def _in_series(parts: list[_Drawing]) -> _Drawing:
    drawing, x = _Drawing(sum(p.width + _GAP for p in parts) - _GAP, max(p.height for p in parts)), 0.0
    for part in parts:
        drawing.place(part, x)
        drawing.wires += [[x - _GAP, x]] if x else []
        x += part.width + _GAP
    return drawing


def _stacked(parts: list[_Drawing], vote: str | None) -> _Drawing:
    inner = max(p.width for p in parts) + 2 * _GAP
    drawing = _Drawing(
        inner + (0.7 + _LETTER * len(vote) + 0.3 if vote else 0), sum(p.height + 0.3 for p in parts) - 0.3
    )
    top = drawing.height / 2
    for part in parts:
        drawing.link(part, 0j, complex(inner), top - part.height / 2)
        top -= part.height + 0.3
    if vote:
        drawing.wires.append([inner, drawing.width])
        drawing.marks.append((complex((inner + drawing.width) / 2 + 0.1), vote))
    return drawing


def _bridge(parts: list[_Drawing]) -> _Drawing:
    a, b, c, d, e = parts
    side, half = max(p.width for p in parts[:4]) + 2 * _GAP, e.width / 2 + 0.3
    tall = max(p.height for p in parts[:4])
    y, middle = (e.height + tall) / 2 + 0.45, side + half
    drawing = _Drawing(2 * middle, 2 * y + tall)
    for left, right, level in ((a, b, y), (c, d, -y)):
        drawing.link(left, 0j, complex(side, level), level)
        drawing.link(right, complex(middle + half, level), complex(2 * middle), level)
        drawing.wires.append([complex(side, level), complex(middle + half, level)])
    if len(e.boxes) == 1:
        drawing.place(e, middle - e.width / 2)
        drawing.wires.append([complex(middle, y), complex(middle, -y)])
    else:
        drawing.link(e, complex(side, y), complex(middle + half, -y), 0)
    return drawing


def _network(block: BlockOutline, parts: list[_Drawing]) -> _Drawing:
    """Nodes stand in columns by their distance from the source, and each part sits on its edge."""
    steps = dict(block.distances)
    steps[block.sink] = 1 + max(step for node, step in steps.items() if node != block.sink)
    wide, tall = max(p.width for p in parts) + 2.2, 2 * max(p.height for p in parts) + 1.6
    columns = [[node for node in steps if steps[node] == step] for step in range(max(steps.values()) + 1)]
    spot = {
        node: complex(x * wide, ((len(column) - 1) / 2 - y) * tall)
        for x, column in enumerate(columns)
        for y, node in enumerate(column)
    }
    drawing, taken = _Drawing(wide * (len(columns) - 1), 0), list(spot.values())
    clear, outside = max(p.height for p in parts) + 0.25, max(abs(point.imag) for point in taken)
    for (a, b), part in zip(block.links, parts, strict=True):
        if a in spot and b in spot and a != b:
            left, right = sorted((spot[a], spot[b]), key=lambda point: point.real)
            centre = (left + right) / 2
            route = [left, right]
            if abs(steps[a] - steps[b]) > 1 or any(
                abs(centre.real - t.real) < wide / 4 and abs(centre.imag - t.imag) < clear for t in taken
            ):
                # An edge that would run through other blocks goes around the outside.
                outside += clear
                y = math.copysign(outside, centre.imag)
                centre = complex(centre.real, y)
                route = [left, centre - wide / 2 + 0.6, centre + wide / 2 - 0.6, right]
                if abs(steps[a] - steps[b]) > 1:
                    route = [left, complex(left.real + 0.3, y), complex(right.real - 0.3, y), right]
            taken.append(centre)
            drawing.wires.append(route)
            drawing.place(part, centre - part.width / 2)
    drawing.marks = [(point, "") for point in spot.values()]
    drawing.height = 2 * max(abs(point.imag) for point in taken) + max(p.height for p in parts)
    return drawing


def _summary(part: BlockOutline | str) -> _Drawing:
    return _box(part if isinstance(part, str) else f"{part.kind.replace('_', ' ')}: {part.components} parts")


def _laid_out(part: BlockOutline | str, levels: int) -> _Drawing:
    if isinstance(part, str) or levels == 0 or (part.kind == "network" and len(part.parts) > 24):
        return _summary(part)
    if part.kind == "network":
        names = [
            f"{p} ({a}→{b})" if part.directed and isinstance(p, str) else p
            for p, (a, b) in zip(part.parts, part.links, strict=True)
        ]
        return _network(part, list(map(_summary, names)))
    shown = part.parts
    if len(shown) > _MOST_PARTS:
        shown = (*shown[:3], f"… {len(shown) - 4} more", shown[-1])
    parts = [_laid_out(inner, levels - 1) for inner in shown]
    if part.kind == "bridge":
        return _bridge(parts)
    if part.kind == "series":
        return _in_series(parts)
    return _stacked(parts, f"{part.needed} of {len(part.parts)}" if part.kind == "k_of_n" else None)


def _fitted(block: BlockOutline) -> _Drawing:
    """As many levels as leave the labels readable."""
    for levels in (MOST_LEVELS, 5, 4, 3, 2, 1):
        drawing = _laid_out(block, levels)
        if drawing.width < 22 and drawing.height < 18:
            break
    return drawing


def size_of(block: BlockOutline) -> tuple[float, float]:
    drawing = _fitted(block)
    scale = min(0.42, style.SIZE[0] / (drawing.width + 2))
    return style.SIZE[0], scale * (drawing.height + 0.8)


def diagram(system: Structure | str, *, ax: Axes | None = None) -> Axes:
    """The block diagram. Long lists and deep nesting are summarised in one block.

    Parameters
    ----------
    system
        A structure or its text.

    Returns
    -------
    Axes
        `ax`, or new axes if it is not given.

    Examples
    --------
    >>> import copulife as cl
    >>> "pump" in [text.get_text() for text in cl.plot.diagram("series(pump, parallel(a, b))").texts]
    True
    """
    return draw_diagram(outline(system), ax)


def draw_diagram(block: BlockOutline, ax: Axes | None) -> Axes:
    drawing = _fitted(block)
    ax = style.prepared(ax)
    ax.set(xlim=(-1, drawing.width + 1), ylim=(-drawing.height / 2 - 0.3, drawing.height / 2 + 0.3), aspect="equal")
    ax.set_axis_off()
    figure, cell = ax.get_figure(root=True), ax.get_subplotspec()
    assert figure is not None
    room = np.multiply((cell.get_position(figure) if cell else ax.get_position()).size, figure.get_size_inches())
    points = min(13.0, 1.15 * _POINTS * min(room / (drawing.width + 2, drawing.height + 0.6)))
    for wire in map(np.array, [*drawing.wires, [-0.7, 0], [drawing.width, drawing.width + 0.7]]):
        ax.plot(wire.real, wire.imag, color=style.INK, linewidth=1.1, zorder=1)
    for centre, size, label in drawing.boxes:
        corner = centre - size / 2
        ax.add_patch(
            FancyBboxPatch(
                (corner.real, corner.imag),
                size.real,
                size.imag,
                "round,pad=0,rounding_size=0.12",
                facecolor="#E3F0F8",
                edgecolor=style.BLUE,
                zorder=2,
            )
        )
        ax.text(centre.real, centre.imag, label, ha="center", va="center_baseline", fontsize=points, zorder=3)
    for point, label in [*drawing.marks, (-0.7 + 0j, ""), (complex(drawing.width + 0.7), "")]:
        if label:
            ax.text(
                point.real,
                point.imag,
                label,
                ha="center",
                va="center_baseline",
                fontsize=0.9 * points,
                bbox={"boxstyle": "round", "facecolor": "white", "edgecolor": style.INK},
            )
        else:
            ax.add_patch(Circle((point.real, point.imag), 0.09, color=style.INK, zorder=2))
    return ax
