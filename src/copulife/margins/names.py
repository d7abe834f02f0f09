"""The names of life distributions, such as "weibull" or "lognormal_mixture"."""

from copulife import _checks
from copulife._errors import DataError
from copulife.margins.base import Margin
from copulife.margins.composed import WRAPPERS, Composed, Mixture, Threshold
from copulife.margins.families import FAMILIES
from copulife.margins.location_spread import LocationSpread
from copulife.margins.spline import Spline


def parse_name(text: str, what: str = "life distribution") -> tuple[type[Margin], type[Composed] | None]:
    """The base family and its wrapper. Case, spaces, dashes and underscores do not matter."""
    name = "".join(letter for letter in text.lower() if letter not in "-_ ")
    bases: dict[str, type[Margin]] = {**FAMILIES, Spline.family: Spline}
    suffix = next((suffix for suffix in WRAPPERS if name.endswith(suffix)), "")
    stem = name.removesuffix(suffix)
    if stem.endswith(tuple(WRAPPERS)):
        raise DataError(f"{text!r} has two suffixes. Use one of _mixture, _limited and _threshold.")
    if stem not in bases:
        offered = [*bases, *(f"weibull_{suffix}" for suffix in WRAPPERS)]
        _checks.known(text.strip().lower(), what, offered)
    base, wrapper = bases[stem], WRAPPERS.get(suffix)
    if wrapper and base is Spline:
        raise DataError(f"A spline bends as the records do, and takes no suffix. Use spline or weibull_{suffix}.")
    if wrapper is Threshold and not base._logarithmic:
        raise DataError(f"A threshold would only shift the {stem}'s mean. Use {stem} or lognormal_threshold.")
    if wrapper is Mixture and not issubclass(base, LocationSpread):
        raise DataError(f"The {stem} has no spread by which to bound a mixture. Use weibull_mixture.")
    return base, wrapper


def title(family: str) -> str:
    """A family's name in a sentence."""
    return family.replace("_", " ").replace("weibull", "Weibull")
