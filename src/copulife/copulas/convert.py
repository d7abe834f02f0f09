"""Copulas to and from statsmodels and `copulae`."""

from importlib import import_module
from typing import Any

import numpy as np

from copulife._errors import DataError
from copulife.copulas.base import Copula
from copulife.copulas.correlation import by_pair
from copulife.copulas.elliptical import Elliptical, Gaussian, StudentT
from copulife.copulas.independence import Independence
from copulife.copulas.registry import FAMILIES

_SHARED = {"clayton": "ClaytonCopula", "gumbel": "GumbelCopula", "frank": "FrankCopula", "gaussian": "GaussianCopula"}
_STATSMODELS = _SHARED | {"student": "StudentTCopula", "independence": "IndependenceCopula"}
_COPULAE = _SHARED | {"student": "StudentCopula", "independence": "IndepCopula"}


def _exported(copula: Copula, names: dict[str, str], package: str) -> tuple[Copula, str]:
    if not isinstance(copula, Copula):
        raise DataError(f"Expected a copulife copula, not {copula!r}.")
    if copula._independent:
        copula = Independence(copula.dim)
    if copula.family not in names or copula.rotation:
        raise DataError(f"{package} has no equal of {copula!r}. It has these families, unrotated: {', '.join(names)}.")
    return copula, names[copula.family]


def _family(other: Any, names: dict[str, str], package: str) -> type[Any]:
    for family, name in names.items():
        if any(cls.__name__ == name and cls.__module__.startswith(package) for cls in type(other).__mro__):
            return FAMILIES[family]
    raise DataError(
        f"Cannot convert {type(other).__name__}. These classes of {package} convert: {', '.join(names.values())}."
    )


def to_statsmodels(copula: Copula) -> Any:
    """The equal copula of `statsmodels.distributions.copula`.

    Parameters
    ----------
    copula
        An unrotated copula of a family that both packages have.

    Returns
    -------
    statsmodels.distributions.copula.copulas.Copula

    Examples
    --------
    >>> import copulife as cl
    >>> type(cl.to_statsmodels(cl.Clayton(2))).__name__
    'ClaytonCopula'
    """
    copula, name = _exported(copula, _STATSMODELS, "statsmodels")
    values = [getattr(copula, key) for key in copula._parameter_names]
    if isinstance(copula, Elliptical):
        values[0] = copula._matrix.copy()
    return getattr(import_module("statsmodels.distributions.copula.api"), name)(*values, k_dim=copula.dim)


def from_statsmodels(other: Any) -> Copula:
    """The equal of a statsmodels copula.

    Parameters
    ----------
    other
        An unrotated copula of `statsmodels.distributions.copula`.

    Returns
    -------
    Copula

    Examples
    --------
    >>> import copulife as cl
    >>> from statsmodels.distributions.copula.api import ClaytonCopula
    >>> cl.from_statsmodels(ClaytonCopula(2))
    Clayton(theta=2.0)
    """
    cls = _family(other, _STATSMODELS, "statsmodels")
    if cls in (Gaussian, StudentT):
        return cls(other.corr, other.df) if cls is StudentT else cls(other.corr)
    if cls is not Independence and (not other.args or other.args[0] is None):
        raise DataError(f"This {type(other).__name__} has no theta. Build it with one.")
    return cls(other.k_dim) if cls is Independence else cls(other.args[0], other.k_dim)


def to_copulae(copula: Copula) -> Any:
    """The equal copula of the `copulae` package, which the extra of that name installs.

    Parameters
    ----------
    copula
        An unrotated copula of a family that both packages have.

    Returns
    -------
    copulae.copula.BaseCopula

    Examples
    --------
    >>> import copulife as cl
    >>> import copulae
    >>> isinstance(cl.to_copulae(cl.Clayton(2)), copulae.ClaytonCopula)
    True
    """
    copula, name = _exported(copula, _COPULAE, "copulae")
    try:
        cls = getattr(import_module("copulae"), name)
    except ImportError:
        raise DataError('This needs the copulae package. Install it with: pip install copulae "numpy<2.4".') from None
    if not isinstance(copula, Elliptical):
        return cls(*(getattr(copula, key) for key in copula._parameter_names), dim=copula.dim)
    other, pairs = cls(dim=copula.dim), by_pair(copula._matrix)
    other.params = np.append(copula.df, pairs) if isinstance(copula, StudentT) else pairs
    return other


def from_copulae(other: Any) -> Copula:
    """The equal of a copula of the `copulae` package, which the extra of that name installs.

    Parameters
    ----------
    other
        One of its Archimedean or elliptical copulas.

    Returns
    -------
    Copula

    Examples
    --------
    >>> import copulife as cl
    >>> import copulae
    >>> cl.from_copulae(copulae.ClaytonCopula(2))
    Clayton(theta=2.0)
    """
    cls = _family(other, _COPULAE, "copulae")
    if cls in (Gaussian, StudentT):
        return cls(other.sigma, other.params.df) if cls is StudentT else cls(other.sigma)
    return cls(other.dim) if cls is Independence else cls(other.params, other.dim)
