import csv
import io
import math
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from copulife._errors import DataError
from copulife.data import read_lifetimes


def _stream(text):
    return io.StringIO(text.replace(" / ", "\n"))


@pytest.fixture(scope="session")
def fleet_files():
    return Path(__file__).parents[1] / "fleets" / "pump_seal"


@pytest.fixture(scope="session")
def clean_rows(fleet_files):
    with open(fleet_files / "clean.csv", newline="") as file:
        return list(csv.reader(file))


@pytest.fixture(scope="session")
def assert_is_the_fleet(clean_rows):
    """Compare with clean.csv as the standard library reads it, whatever the row order and counts."""
    expected = sorted(
        [float(a), float(b), float(a) if fa == "F" else math.inf, float(b) if fb == "F" else math.inf]
        for _, a, fa, b, fb in clean_rows[1:]
    )

    def check(data):
        assert tuple(name.lower() for name in data.components) == ("pump", "seal")
        rows = np.repeat(np.hstack([data._lower, data._upper]), data._counts, axis=0)
        assert sorted(rows.tolist()) == expected
        assert data._entry is None
        assert data._lower.flags.f_contiguous and data._upper.flags.f_contiguous

    return check


@pytest.fixture(scope="session")
def read():
    """Read a table written on one line, with " / " between its rows."""

    def read(text, fleet=None, **options):
        return read_lifetimes(_stream(text), fleet=fleet and _stream(fleet), **options)

    return read


@pytest.fixture(scope="session")
def refusal(read):
    def refusal(text, **options):
        with pytest.raises(DataError) as caught:
            read(text, **options)
        return str(caught.value)

    return refusal


@pytest.fixture(scope="session")
def lives():
    """Each component's lives in short: 5 failed, 5+ suspended, 2-5 an interval, ? missing."""

    def one(a, b):
        if math.isnan(a):
            assert math.isnan(b)
            return "?"
        return f"{a:.10g}" + ("" if a == b else "+" if math.isinf(b) else f"-{b:.10g}")

    return lambda data: {
        name: " ".join(map(one, data._lower[:, j], data._upper[:, j])) for j, name in enumerate(data.components)
    }


@pytest.fixture(scope="session")
def follow():
    """Take the flags that a refusal gives, choosing as a user who knows the file would, and read again."""

    def follow(read, options=None, **truth):
        with pytest.raises(DataError) as caught:
            read(**(options or {}))
        _, found, flags = str(caught.value).rpartition(" Flags to add: ")
        assert found, caught.value
        answers = {}
        for name, value in re.findall(r"--([a-z-]+) (<[^>]*>|'[^']*'|\S+)", flags):
            option = name.replace("-", "_")
            if value.startswith("<"):
                answers[option] = truth[option]
                assert option in ("end_date", "components") or truth[option] in shlex.split(value[1:-1])
            else:
                answers[option] = value.strip("'")
        return read(**(options or {}), **answers)

    return follow


@pytest.fixture(scope="session")
def weibull():
    """The shape and scale of one component, from a likelihood that is written out here."""

    def weibull(data):
        lives = data._records.component(0)

        def deviance(logs):
            shape, scale = np.exp(logs)
            lower, upper = (lives.lower / scale) ** shape, (lives.upper / scale) ** shape
            exact = lives.lower == lives.upper
            chance = np.exp(-lower) - np.exp(-upper)
            chance[exact] = shape * lower[exact] / lives.lower[exact] * np.exp(-lower[exact])
            return -lives.counts @ np.log(chance + 1e-300)

        start = [0, np.log(lives.lower.max())]
        return tuple(np.exp(minimize(deviance, start, method="Nelder-Mead", options={"xatol": 1e-6}).x))

    return weibull
