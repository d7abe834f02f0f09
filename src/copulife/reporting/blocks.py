"""What a page is made of. A block that fails becomes a note, so that it never costs the rest."""

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from matplotlib.axes import Axes

from copulife._errors import DataError, WorkerError
from copulife._progress import step
from copulife.assessment.attempt import Attempt
from copulife.reporting.plots import style

#: Text, or text with a smaller second line.
Cell = str | tuple[str, str]
_MOST_ROWS = 150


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
        """`draw` gets the `values`, with the result of each that is an `Attempt`, and new axes as `ax`."""
        with self.guarded(f'The plot "{caption.split(".")[0]}"'):
            finished = [value.result() if isinstance(value, Attempt) else value for value in values]
            picture = style.rendered_once(draw(*finished, ax=style.new_axes(size)))
            if not self.blocks or self.blocks[-1]["kind"] != "figures":
                self.blocks.append({"kind": "figures", "figures": []})
            self.blocks[-1]["figures"].append({"caption": caption, "data": base64.b64encode(picture).decode()})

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
