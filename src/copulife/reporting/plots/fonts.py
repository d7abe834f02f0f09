"""Installed fonts for names in scripts that Matplotlib's own font lacks."""

import functools
import os
from collections.abc import Iterator

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def _lacking(path: str, characters: set[str]) -> set[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return characters
    return {c for c in characters if not font.get_char_index(ord(c))}


@functools.cache
def _register_new_fonts() -> None:
    """Matplotlib lists the fonts once and stores the list, so it misses any that were installed since."""
    known = {os.path.realpath(entry.fname) for entry in font_manager.fontManager.ttflist}
    for path in font_manager.findSystemFonts():
        if os.path.realpath(path) not in known:
            try:
                font_manager.fontManager.addfont(path)
            except (OSError, RuntimeError):
                continue


def _installed() -> Iterator[font_manager.FontEntry]:
    """Upright fonts, the plainest first. Last Resort has a box for every character."""
    _register_new_fonts()
    usable = [e for e in font_manager.fontManager.ttflist if e.style == "normal" and "Last Resort" not in e.name]
    yield from sorted(usable, key=lambda e: (e.weight not in (400, "normal"), "Sans" not in e.name, e.name))


def add_fallbacks(figure: Figure) -> str:
    """Give each text the further fonts that it needs. Returns the characters that no installed font has."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    missing: set[str] = set()
    for text in texts:
        printed = {c for c in text.get_text() if c.isprintable()}
        missing |= _lacking(font_manager.findfont(text.get_fontproperties()), printed)
    families = []
    for entry in _installed() if missing else ():
        if missing and (rest := _lacking(entry.fname, missing)) != missing:
            families.append(entry.name)
            missing = rest
    for text in texts if families else ():
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    return "".join(sorted(missing))
