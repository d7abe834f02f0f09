"""The families by name. A new family is listed here."""

import re

from copulife import _checks
from copulife._errors import DataError
from copulife.copulas.amh import AliMikhailHaq
from copulife.copulas.base import Copula
from copulife.copulas.bb1 import BB1
from copulife.copulas.clayton import Clayton
from copulife.copulas.correlation import by_pair
from copulife.copulas.elliptical import Gaussian, StudentT
from copulife.copulas.factor import FactorCopula
from copulife.copulas.frank import Frank
from copulife.copulas.gumbel import Gumbel
from copulife.copulas.independence import Independence
from copulife.copulas.joe import Joe
from copulife.copulas.product import Product

FAMILIES: dict[str, type[Copula]] = {
    cls.family: cls for cls in (Independence, Clayton, Gumbel, Frank, Gaussian, StudentT, Joe, AliMikhailHaq, BB1)
}
#: These are built from other copulas, so no name and parameter define one.
_STRUCTURED: dict[str, type[Copula]] = {FactorCopula.family: FactorCopula, Product.family: Product}
_ALIASES = {
    "t": "student",
    "studentt": "student",
    "normal": "gaussian",
    "alimikhailhaq": "amh",
    "independent": "independence",
}
#: By `Copula._clusters`.
CLUSTERING_IN_WORDS = {
    "early": "most of all in early failures",
    "late": "most of all in late failures",
    "both": "most of all in the earliest and the latest failures",
    "neither": "with no clustering of the earliest or the latest failures",
}
#: A family without tails can win although some pairs lean towards one, so a fit claims no absence.
_OF_A_FIT = CLUSTERING_IN_WORDS | {"neither": "with no clear clustering of the earliest or the latest failures"}
CONVENTION = (
    "A copula here joins failure-time CDFs: Clayton clusters early failures and Gumbel late ones. A rotation of 180° "
    "swaps early and late, and is what survival analysis calls the survival copula. A rotation of 90° flips the first "
    "component and 270° the second, which makes the dependence negative."
)


def parse_name(name: str) -> tuple[str, int]:
    """The family and rotation in a name such as "clayton180" or "survival_clayton". A family's own name may end in a
    digit."""
    text = re.sub(r"[\s_-]", "", str(name).lower())
    if "surv" in text:
        return _half_turn(str(name), text)
    stem = text.rstrip("0123456789")
    if _ALIASES.get(stem, stem) not in FAMILIES:
        stem = re.sub(r"(?<=.)(90|180|270)$", "", text)
    family = _checks.choice(_ALIASES.get(stem, stem), "copula family", FAMILIES)
    rotation = text[len(stem) :] or "0"
    if rotation not in map(str, FAMILIES[family]._rotations):
        raise DataError(f"{name!r} has no such rotation. Archimedean families turn by 90, 180 or 270 degrees.")
    return family, int(rotation)


def _half_turn(name: str, text: str) -> tuple[str, int]:
    """A family without rotations is its own survival copula. A misspelt name must not be answered with the plain
    family, which has the opposite tail."""
    stem = text.removeprefix("survival")
    family = _ALIASES.get(stem, stem)
    if family not in FAMILIES:
        _checks.known(name, "copula family", [f"survival_{own}" for own in FAMILIES if is_lopsided(own)])
    return family, 180 if 180 in FAMILIES[family]._rotations else 0


def name_of(family: str, rotation: int = 0) -> str:
    """The name that `parse_name` takes apart."""
    if not rotation:
        return family
    return f"{family}_{rotation}" if family[-1].isdigit() else f"{family}{rotation}"


def class_of(family: str) -> type[Copula]:
    return FAMILIES.get(family) or _STRUCTURED[family]


def is_lopsided(family: str) -> bool:
    return FAMILIES[family]._is_lopsided()


def title(family: str, rotation: int = 0) -> str:
    return class_of(family)._title + (f" {rotation}°" if rotation else "")


def direction(copula: Copula) -> str:
    """Whether the lives go together, as a clause that says nothing of the tails."""
    taus = by_pair(copula.tau)
    if copula._independent:
        return "the lives are independent"
    if (taus <= 0).all() and taus.any():
        return "a short life of one goes with a long life of the other"
    if (taus < 0).any():
        return "some pairs of lives go together and others go opposite ways"
    return "the lives go together"


def in_words(copula: Copula, fitted: bool = False) -> str:
    """Which way the lives depend on each other, as a clause."""
    words = direction(copula)
    if copula._independent:
        return words
    if (by_pair(copula.tau) < 0).any():
        flipped = {90: " (the first coordinate is flipped)", 270: " (the second coordinate is flipped)"}
        return words + flipped.get(copula.rotation, "")
    clusters = copula._clusters
    if copula.rotation == 180:
        clusters = {"early": "late", "late": "early"}.get(clusters, clusters)
    return f"{words}, {(_OF_A_FIT if fitted else CLUSTERING_IN_WORDS)[clusters]}"
