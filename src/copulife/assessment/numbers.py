"""Numbers as text, rounded to match their uncertainty."""

import math

from copulife._display import quantity


def _places(width: float) -> int:
    """Decimal places that show a width to two digits."""
    return 1 - math.floor(math.log10(width))


def _fixed(value: float, places: int) -> str:
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "infinite"
    if value and (abs(value) >= 1e9 or abs(value) < 1e-5):
        return f"{value:.2g}"
    if value and abs(value) < 10.0 ** (1 - places):
        # Rounding that suits the interval must not turn a small value into 0.
        places = max(places, _places(abs(value)) - 1)
    return f"{round(value, places) + 0.0:,.{max(places, 0)}f}"


def with_interval(estimate: float, low: float, high: float) -> tuple[str, str]:
    """The estimate, and its interval or an empty string."""
    gaps = [gap for gap in (estimate - low, high - estimate) if 0 < gap < math.inf]
    if not gaps:
        return (quantity(estimate) if math.isfinite(estimate) else _fixed(estimate, 0)), ""
    places = min(_places(min(gaps)), 12)
    far = _places(high - estimate) if 10 * min(gaps) < high - estimate < math.inf else places
    return _fixed(estimate, places), f"{_fixed(low, places)} to {_fixed(high, far)}"


def _percent(failed: float, working: float, places: int) -> str:
    """Never a rounded 0 or 100 for a probability that is neither."""
    tail = 100 * min(failed, working)
    if 0 < tail < 1e-6:
        return "over 99.999999" if failed < working else "under 0.000001"
    return f"{100 * working:.{max(places, _places(tail) - 1 if tail else 0, 0)}f}"


def reliability(failed: float, working: float, least: float = math.nan, most: float = math.nan) -> tuple[str, str]:
    """A reliability in percent, and its interval from the limits on the unreliability."""
    width = 100 * (most - least) / 2
    places = min(_places(width), 7) if width > 0 else _places(100 * min(failed, working) or 10)
    places -= width >= 4 or 0.4 <= width < 1
    interval = f"{_percent(most, 1 - most, places)} to {_percent(least, 1 - least, places)} %" if width > 0 else ""
    return f"{_percent(failed, working, places)} %", interval


def life(estimate: float, low: float, high: float, unknown: bool) -> tuple[str, str]:
    """A B-life or an MTTF. One that the data leave `unknown` has no estimate to show, only its range."""
    if not unknown:
        return with_interval(estimate, low, high)
    least, most = (quantity(end, digits=2) for end in (low, high))
    return "the data cannot tell", f"{least} to {most}" if math.isfinite(high) else f"{least} or more"


def count(expected: float, low: float, high: float) -> tuple[str, str]:
    """An expected count or cost and its range, whose limits are whole."""
    if math.isnan(expected):
        return "", ""
    places = min(_places(high - low), 0) if high > low else 0
    value = quantity(expected, digits=2) if expected < 10 else _fixed(expected, places)
    return value, "" if math.isnan(low) else f"{_fixed(low, places)} to {_fixed(high, places)}"


def weight(share: float) -> str:
    return "" if math.isnan(share) else f"{100 * share:.0f} %" if share >= 0.005 else "<1 %"


def plain(value: float, places: int = 2) -> str:
    return "" if math.isnan(value) else f"{round(value, places) + 0.0:,.{places}f}"


def like(value: float, other: str) -> str:
    """To as many decimal places as another number has."""
    return _fixed(value, len(other.partition(".")[2]) if "e" not in other else 12)


def bracketed(parts: tuple[str, str], lead: str = "", unit: str | None = None) -> str:
    """An estimate and its interval in one line, such as "7,860 km (7,310 to 8,430)". `lead` opens the bracket."""
    value, interval = parts
    if unit and value[0].isdigit():
        value = f"{value} {unit}"
    return f"{value} ({lead}{interval})" if interval else value
