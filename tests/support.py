"""Helpers shared by the tests."""

import functools
import json
import runpy
import types
from pathlib import Path

import numpy as np
import pandas as pd

import copulife as cl
from copulife._notices import Notice

TESTS = Path(__file__).parent
ROOT = TESTS.parent


def reference(name):
    """Values computed without copulife."""
    return json.loads((TESTS / "reference" / name).read_text())


@functools.cache
def example(name):
    """An example script as a module, without running its main part."""
    return types.SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / f"{name}.py")))


DATASETS = ROOT / "datasets"
INPUTS = TESTS / "fleets" / "pump_seal"


def fleet(copula, n, censored=0.0, seed=1, **options):
    """A simulated fleet with Weibull lives, components a, b, c, ..."""
    margins = {
        "abcdefghijklmnopqrstuvwxyz"[i]: cl.Weibull(1.5 + 0.25 * (i % 3), 1000 + 100 * (i % 2))
        for i in range(copula.dim)
    }
    return cl.JointModel(margins, copula).simulate(n, seed, censored=censored, **options)


def arrays(data):
    """Lives and failure flags of exact and suspended data."""
    return np.array(data._lower), np.isfinite(data._upper)


#: What a page says in place of a part that raised. test_a_failing_plot_costs_nothing_else holds it to these words.
FAILED_PART = "could not be made"
_CODE_OF_TEXT = {}


def _remembering_codes(initialise):
    def remember(notice, *arguments, **options):
        initialise(notice, *arguments, **options)
        _CODE_OF_TEXT[notice.text] = notice.code

    return remember


# Users get the texts alone. Noting each one's code lets a test ask by code what users were in fact told.
Notice.__init__ = _remembering_codes(Notice.__init__)


@functools.cache
def _source():
    return "".join(path.read_text(encoding="utf-8") for path in Path(cl.__file__).parent.rglob("*.py"))


def codes(result):
    """The codes of a result's warnings, in their order. A list of warnings serves too."""
    return [_CODE_OF_TEXT.get(text) for text in getattr(result, "warnings", result)]


def warned(result, code):
    """The text of a result's warnings with this code, or "". A code that the package lacks is an error, so that
    `not warned(...)` cannot pass for ever after a renaming."""
    found = [text for text in getattr(result, "warnings", result) if _CODE_OF_TEXT.get(text) == code]
    assert found or f'"{code}"' in _source(), f"no warning has the code {code}, and the source does not spell it out"
    return " ".join(found)


def row_of(fit, family, rotation=0):
    return fit.ranking.set_index(["family", "rotation"]).loc[family, rotation]


class WarrantyFleet:
    """The tables of tests/fleets/warranty, with two fits that are made when a test first asks for them."""

    folder = TESTS / "fleets" / "warranty"
    survey = folder / "usage_survey.csv"

    def __init__(self):
        self.claims = pd.read_csv(self.folder / "claims.csv")
        self.odometers = pd.read_csv(self.folder / "odometers.csv")
        self.sales = self.odometers[["VIN", "Sale date"]]
        self.reference = json.loads((self.folder / "reference.json").read_text())

    def read(self, claims=None, fleet=None, warranty="36 months, 60000 km", **options):
        claims = self.claims if claims is None else claims
        fleet = self.sales if fleet is None else fleet
        return cl.read_lifetimes(claims, fleet=fleet, warranty=warranty, **{"end_date": "2026-06-30", **options})

    def fit(self, *tables, **options):
        return cl.fit(self.read(*tables, **options), families="clayton", margins="weibull", method="full")

    @functools.cached_property
    def dated(self):
        """The fit to the sale dates alone."""
        return self.fit()

    @functools.cached_property
    def measured(self):
        """The fit with every odometer known."""
        return self.fit(self.claims, self.odometers)


@functools.cache
def _claims_fleets():
    return runpy.run_path(str(ROOT / "benchmarks" / "claims_fleets.py"))


def simulated_claims(*arguments, **options):
    """A `ClaimsFleet` of the benchmarks, which knows what it goes on to claim."""
    return _claims_fleets()["ClaimsFleet"](*arguments, **options)
