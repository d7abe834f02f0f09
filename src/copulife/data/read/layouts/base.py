"""What every layout is given, and what it gives back."""

from typing import NamedTuple

from copulife.data._checks import Floats, Ints
from copulife.data.read.lives import LifeBounds
from copulife.data.read.observation import without_pending
from copulife.data.read.roles.shape import Verdict as Verdict
from copulife.data.read.warranty.history import History
from copulife.data.replacements import Replacements
from copulife.data.unit_table import Extras


class Assembled(NamedTuple):
    """What a layout yields: checked (rows, d) arrays in Fortran order."""

    components: tuple[str, ...]
    lower: Floats
    upper: Floats
    entry: Floats | None
    counts: Ints | None
    extras: tuple[Extras, ...]
    history: History | None = None
    #: Whether each unit is one of the components, so that it has no life of the others.
    separate: bool = False
    replacements: Replacements | None = None


def one_component(name: str, lives: LifeBounds, counts: Ints | None, extras: Extras) -> Assembled:
    entry = None if lives.entry is None else lives.entry[:, None]
    return Assembled(
        (name,), lives.lower[:, None], lives.upper[:, None], entry, without_pending(counts, lives.pending), (extras,)
    )
