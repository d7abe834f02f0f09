import json
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import copulife as cl

FOLDER = Path(__file__).parent / "fleet"


@pytest.fixture(scope="session")
def fleet():
    claims, odometers = pd.read_csv(FOLDER / "claims.csv"), pd.read_csv(FOLDER / "odometers.csv")
    sales = odometers[["VIN", "Sale date"]]

    def read(claims=claims, fleet=sales, warranty="36 months, 60000 km", **options):
        return cl.read_lifetimes(claims, fleet=fleet, warranty=warranty, **{"end_date": "2026-06-30", **options})

    def fit(*tables, **options):
        return cl.fit(read(*tables, **options), families="clayton", margins="weibull", method="full")

    reference, survey = json.loads((FOLDER / "reference.json").read_text()), FOLDER / "usage_survey.csv"
    return SimpleNamespace(**locals(), dated=fit(), measured=fit(claims, odometers), folder=FOLDER)
