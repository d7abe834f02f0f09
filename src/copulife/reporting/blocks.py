"""What a page is made of. A block that fails becomes a note, so that it never costs the rest."""

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from copulife._errors import DataError, WorkerError
from copulife._progress import step
from copulife._second_core import SharedTasks
from copulife.assessment.attempt import Attempt
from copulife.reporting.plots import style

#: Text, or text with a smaller second line.
Cell = str | tuple[str, str]
_MOST_ROWS = 150


class _Plot(NamedTuple):
    caption: str
    draw: Callable[..., Axes]
    values: Sequence[Any]
    size: tuple[float, float]


@dataclass
class Section:
    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def text(self, text: str, kind: str = "text") -> None:
        """`kind` is "text", "lead", "note" or "code"."""
        self.blocks.append({"kind": kind, "text": text})

    def items(self, items: Sequence[str], kind: str = "list", title: str = "") -> None:
        if items:
            extra = [f"And {len(items) - _MOST_ROWS} more."] * (len(items) > _MOST_ROWS)
            self.blocks.append({"kind": kind, "entries": [*items[:_MOST_ROWS], *extra], "title": title})

    def table(
        self, headings: Sequence[str], rows: Iterable[Sequence[Cell]], note: str = "", words: int = 1, fold: str = ""
    ) -> None:
        """The first `words` columns are text; the others are numbers. With a `fold`, the table is closed under that
        title until the reader opens it, and has all its rows."""
        cells = [[(cell, "") if isinstance(cell, str) else cell for cell in row] for row in rows]
        if len(cells) > _MOST_ROWS and not fold:
            cells, note = cells[:_MOST_ROWS], f"The first {_MOST_ROWS} of {len(cells):,} rows are shown. {note}"
        self.blocks.append(
            {"kind": "table", "headings": headings, "rows": cells, "text": note, "words": words, "fold": fold}
        )

    def figure(
        self, caption: str, draw: Callable[..., Axes], *values: Any, size: tuple[float, float] = style.SIZE
    ) -> None:
        """`draw` gets the `values`, with the result of each that is an `Attempt`, and new axes as `ax`. That happens
        later, in `with_plots_drawn`."""
        self.blocks.append({"kind": "plot", "plot": _Plot(caption, draw, values, size)})

    def extend(self, other: "Section") -> None:
        """Add the other's blocks and failures. Figures that follow each other share a block."""
        self.failures += other.failures
        for block in other.blocks:
            if block["kind"] == "figures" and self.blocks and self.blocks[-1]["kind"] == "figures":
                self.blocks[-1]["figures"] += block["figures"]
            else:
                self.blocks.append(block)

    @contextmanager
    def guarded(self, what: str) -> Iterator[None]:
        try:
            with step(what):
                yield
        except WorkerError:
            raise
        except DataError as error:
            self.text(f"{what} is not given. {error}", "note")
        except Exception as error:
            self.failures.append(
                f"{what} could not be made ({type(error).__name__}: {error}). The rest is not affected."
            )
            self.text(self.failures[-1], "note")


def _drawn(plot: _Plot) -> Section:
    """A section that holds only the figure, or the note that takes its place."""
    alone = Section("")
    with alone.guarded(f'The plot "{plot.caption.split(".")[0]}"'):
        finished = [value.result() if isinstance(value, Attempt) else value for value in plot.values]
        picture = style.for_page(partial(plot.draw, *finished), plot.size)
        figure = {"caption": plot.caption, "data": base64.b64encode(picture).decode()}
        alone.blocks.append({"kind": "figures", "figures": [figure]})
    return alone


def with_plots_drawn(sections: Sequence[Section], second_core: bool) -> list[Section]:
    """The plots of all sections are drawn together, so that a second core can take its share."""
    plots = [block["plot"] for section in sections for block in section.blocks if block["kind"] == "plot"]
    drawn = iter(list(SharedTasks(_drawn, plots).results() if second_core else map(_drawn, plots)))
    finished = [Section(section.title, failures=list(section.failures)) for section in sections]
    for section, own in zip(sections, finished, strict=True):
        for block in section.blocks:
            own.extend(next(drawn) if block["kind"] == "plot" else Section("", [block]))
    return finished
