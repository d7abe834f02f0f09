"""What every layout is given, and what it gives back."""

from typing import NamedTuple

from copulife.data._checks import Floats, Ints
from copulife.data.read.lives import Bounds
from copulife.data.read.observation import without_pending
from copulife.data.read.warranty.history import History
from copulife.data.unit_table import Extras


class Verdict(NamedTuple):
    """Whether a table is in a layout, and the evidence in words that can follow "because"."""

    own: bool
    reason: str


class Assembled(NamedTuple):
    """What a layout yields: checked (rows, d) arrays in Fortran order."""

    components: tuple[str, ...]
    lower: Floats
    upper: Floats
    entry: Floats | None
    counts: Ints | None
    extras: tuple[Extras, ...]
    history: History | None = None


def one_component(name: str, lives: Bounds, counts: Ints | None, extras: Extras) -> Assembled:
    entry = None if lives.entry is None else lives.entry[:, None]
    return Assembled(
        (name,), lives.lower[:, None], lives.upper[:, None], entry, without_pending(counts, lives.pending), (extras,)
    )
