"""Amounts of money as accounts write them: $1,234.50, 1.234,50 EUR, and credits such as (120.00) or 120.00-."""

import re
from functools import lru_cache

from copulife.data.read.cells.digits import NARROW, NUMBER, marks_in, possible_decimals
from copulife.data.read.cells.spelling import SHAPE, Spelling

_CODES = """USD EUR GBP JPY CNY CHF CAD AUD NZD SEK NOK DKK PLN CZK HUF RON TRY RUB INR KRW BRL MXN ARS CLP ZAR SGD HKD
    TWD THB MYR IDR AED SAR ILS"""
#: Each spelling in capitals, with its ISO 4217 code. A sign that several currencies use stands for itself.
_SIGNS = """€=EUR EURO=EUR EUROS=EUR £=GBP ₹=INR RS=INR ₩=KRW ₽=RUB РУБ=RUB ₺=TRY ZŁ=PLN KČ=CZK FR=CHF SFR=CHF
    RMB=CNY 元=CNY 円=JPY US$=USD C$=CAD CA$=CAD A$=AUD AU$=AUD NZ$=NZD R$=BRL MX$=MXN HK$=HKD S$=SGD $=$ ¥=¥ KR=kr"""
_CURRENCIES = {code: code for code in _CODES.split()} | dict(pair.split("=") for pair in _SIGNS.split())
_SHARED_SIGNS = {
    "$": {"USD", "CAD", "AUD", "NZD", "MXN", "ARS", "CLP", "SGD", "HKD", "TWD"},
    "¥": {"JPY", "CNY"},
    "kr": {"SEK", "NOK", "DKK"},
}
_AMOUNT = re.compile(rf"(?P<before>[^0-9]*?){NUMBER}(?P<whole>[.,]--?|[.,]–)?(?P<after>[^0-9]*)")
_WORD = re.compile(r"[^\s()+.-]+")


def currency_of(text: str) -> str | None:
    """The currency that a cell names, such as "eur" or "€"."""
    return _CURRENCIES.get(text.strip().removesuffix(".").upper())


def currency_in(heading: str) -> str | None:
    """The currency in a heading such as "Cost (USD)" or "amount_eur"."""
    words = re.findall(r"[^\W\d_]*\$|[^\W\d_]{3,}|[€£¥₹₩]", heading)
    return next(filter(None, map(currency_of, words)), None)


def one_currency(named: set[str]) -> bool:
    """Whether these could all be the same, as $ and USD can."""
    codes = named - set(_SHARED_SIGNS)
    if not codes:
        return len(named) <= 1
    return len(codes) == 1 and all(codes <= _SHARED_SIGNS[sign] for sign in named - codes)


@lru_cache(maxsize=4096)
def money_spelling(shape: str) -> Spelling | None:
    """The `unit` is the currency, and the `sign` is -1 where what surrounds the number makes it a credit."""
    found = _AMOUNT.fullmatch(shape) if len(shape) <= 100 else None
    if found is None or not (decimals := possible_decimals(found)):
        return None
    around = f"{found['before']} {found['after']}".replace("–", "-")
    words = [word.upper() for word in _WORD.findall(around)]
    currencies = {currency_of(word) or "" for word in words if word not in ("CR", "DR")}
    bracketed = "(" in found["before"] and ")" in found["after"]
    if "" in currencies or not one_currency(currencies) or (not bracketed and set(around) & set("()")):
        return None
    marks = marks_in(found)
    if (currencies or found["whole"]) and len(decimals) == 2 and marks:
        # Prices do not have three decimals, so $1.234 is over a thousand.
        decimals -= marks
    credit = (bracketed or "-" in around or "CR" in words) and not found["all"].startswith("-")
    currency = max(currencies, key=len, default=None)
    return Spelling(slice(*found.span("all")), decimals, bool(marks), -int(credit), currency)


def looks_like_money(cell: str) -> bool:
    return money_spelling(cell.translate(NARROW).translate(SHAPE)) is not None
