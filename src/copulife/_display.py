"""Results that show themselves in a terminal and in a notebook, and numbers and lists as a sentence gives them."""

from collections.abc import Sequence
from html import escape
from typing import Any


class Shown:
    def _sections(self) -> list[Any]:
        """Sentences and DataFrames."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(
            part if isinstance(part, str) else part.to_string(**_options(part)) for part in self._sections()
        )

    def _repr_html_(self) -> str:
        parts = (
            f"<p>{escape(part)}</p>" if isinstance(part, str) else part.to_html(escape=True, **_options(part))
            for part in self._sections()
        )
        return f"<div>{''.join(parts)}</div>"


def _options(table: Any) -> dict[str, Any]:
    return {
        "index": any(name is not None for name in table.index.names),
        "na_rep": "",
        "float_format": "{:.6g}".format,
        "max_rows": 60,
    }


def quantity(value: float, unit: str | None = None, digits: int = 3) -> str:
    """A number rounded to significant digits, with its unit."""
    rounded = float(f"{value:.{digits}g}")
    text = f"{rounded:,.0f}" if 10 ** (digits - 1) <= abs(rounded) < 1e12 else f"{rounded:,.{digits}g}"
    return f"{text} {unit}" if unit else text


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def joined(entries: Sequence[str], most: int | None = None, between: str = ", ", last: str = " and ") -> str:
    """As in "a, b and c". Of more than `most` entries, the last that is shown counts the rest: "a, b and 5 more"."""
    if most is not None and len(entries) > most:
        entries = [*entries[: most - 1], f"{len(entries) - most + 1:,} more"]
    if len(entries) < 2:
        return "".join(entries)
    return between.join(entries[:-1]) + last + entries[-1]
