"""Bring text in any common encoding to UTF-8."""

import codecs
import re

from copulife._errors import DataError
from copulife.data._checks import flag, quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "gb18030", "cp932", "cp949", "cp950"]
_HIGH = re.compile(rb"[\x80-\xff]")
# Western text has its accented letters apart; other scripts read as Windows-1252 give runs and symbols.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[\ufffd¤¦¨¬¯¶¸¹¼½¾³ƒ†‡ˆ‰‹›˜‚]")


def to_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, str, bool]:
    """The text, the name of its encoding, and whether that was a guess."""
    encoding = next((e for mark, e in _MARKS if data.startswith(mark)), None) or encoding or _unmarked(data)
    guessed = False
    if encoding is None:
        try:
            if not data.isascii():
                data.decode("utf-8")
            return data, "UTF-8", False
        except UnicodeDecodeError:
            encoding, guessed = _code_page(data, name), True
    try:
        text = data.decode(encoding).removeprefix("\ufeff").encode("utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise DataError(
            f"{name}, line {line}: the byte 0x{data[error.start]:02X} is not {encoding} text. Correct it, "
            f"save the file as UTF-8, or name its encoding with {flag('encoding')}."
        ) from None
    except (LookupError, ValueError, TypeError):
        raise DataError(
            f"{flag('encoding')} must name the file's encoding, such as 'cp1252', not {quote(encoding)}."
        ) from None
    return text, encoding.upper() if encoding.startswith("utf") else encoding, guessed


def _unmarked(data: bytes) -> str | None:
    """UTF-16 without a byte-order mark: digits and separators leave every other byte 0."""
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    # The margins allow for letters outside Latin-1, which have no zero byte or have it on the other side.
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes, name: str) -> str:
    # Only the fields with other than ASCII say anything about the code page.
    first = found.start() if (found := _HIGH.search(data)) else 0
    window = data[max(first - 200, 0) : first + 200_000]
    fields = re.split(rb"[\r\n,;\t]", window)[: -1 if len(data) > first + 200_000 else None]
    sample = b" ".join(dict.fromkeys(field for field in fields if not field.isascii()))
    as_utf8 = sample.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    # Text in a code page is hardly ever valid UTF-8, so two good letters for each bad one mean damaged UTF-8.
    if sum(not c.isascii() for c in as_utf8) - broken >= 2 * broken:
        return "utf-8"
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"

    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=_plausible(sample), threshold=0.5, preemptive_behaviour=False).best()
    if match is None:
        raise DataError(
            f"{name} is not text in an encoding that can be recognised. Save it as UTF-8 CSV, "
            f"or name the encoding with {flag('encoding')}."
        )
    return match.encoding


def _plausible(sample: bytes) -> list[str]:
    """A few names are too little for statistics, so rule out pages that make rare characters of them."""
    pages = set(_CODE_PAGES)
    if re.search("[\u4e00-\u9fff\uf900-\ufaff\ufffd]", sample.decode("euc_kr", "replace")):
        pages.discard("cp949")
    if "\ufffd" not in sample.decode("gb2312", "replace"):
        pages.discard("cp950")
    return sorted(pages)
