"""Forecasts and curves on simulated fleets with the complications of real claims, under default options.

    python benchmarks/real_claims.py [CASE ...] [--runs 100] [--start 0] [--log FILE]

A case is one complication of claims_fleets.py, or several joined by "+", as in season+surge. It is scored on the figure
that each of its complications puts at risk. The case "mixed" draws two or three for each fleet. With --log, each run
is appended to that file as it ends, and runs that the file already holds are not repeated.
"""

import argparse
import json
import time
from pathlib import Path
from typing import NamedTuple

import claims_fleets
import numpy as np
from claims_fleets import COMPLICATIONS, EXTENDED, ClaimsFleet

import copulife as cl
from copulife.reliability.claims.forecast import Forecast
from copulife.reliability.claims.scope import outlook
from copulife.reliability.claims.unreported import unreported


class Claims(NamedTuple):
    """A forecast."""

    title: str
    months: int
    part: str = "all"
    limits: tuple = claims_fleets.WARRANTY

    def scored(self, fit, fleet):
        """The estimate, its limits and the truth. One long period gives the total of the months, and sooner."""
        warranty = None if self.limits == claims_fleets.WARRANTY else "{} months, {} km".format(*self.limits)
        table = Forecast(fit, outlook(fit.data._records, 1, f"{self.months} months", warranty, 0)).table(0.95, 0)
        row = table[table["component"] == self.part].iloc[-1]
        truth = fleet.coming(self.months, self.part, self.limits)
        return [*row[["cumulative", "cumulative_low", "cumulative_high"]], truth]


class Unreported(NamedTuple):
    """The claims that are incurred but not yet reported."""

    title: str

    def scored(self, fit, fleet):
        found = unreported(fit, 0.95, 0)["all"]
        return [found["expected"], found["low"], found["high"], fleet.unreported()]


class Share(NamedTuple):
    """A point on the curve of pump and seal in series."""

    title: str
    km: float

    def scored(self, fit, fleet):
        row = cl.SystemReliability(None, fit).curve([self.km]).iloc[0]
        return [*row[["unreliability", "unreliability_low", "unreliability_high"]], fleet.share_failed(self.km)]


PUMPS = Claims("Pump claims in 12 months", 12, "pump")
FIGURES = dict.fromkeys(["plain", "recent_batch", "old_batch", "design_change", "campaign"], PUMPS) | {
    "season": Claims("Pump claims in 3 months", 3, "pump"),
    "surge": Claims("Claims in 12 months under 60 months and 100,000 km", 12, limits=EXTENDED),
    "delay": Claims("Repairs in 12 months", 12),
    "dead_on_arrival": Share("Failed by 5,000 km", 5000),
    "calendar_ageing": Share("Failed by 60,000 km", 60_000),
}


def read(fleet, odometers=False):
    """The records as a user would give them: a campaign marked, and the mean usage where parts age by the calendar."""
    options = fleet.options
    if fleet.settings.clock and not odometers:
        options["usage"] = f"{claims_fleets.MEAN_KM_A_YEAR:.0f} km/year"
    claims = fleet.claims(marked=bool(fleet.settings.campaign))
    return cl.read_lifetimes(claims, fleet=fleet.sales(odometers), **options)


def mixed(seed):
    rng = np.random.default_rng([seed, 1])
    return rng.choice(list(COMPLICATIONS)[1:], rng.integers(2, 4), replace=False).tolist()


def one_run(case, seed, units, odometers):
    names = mixed(seed) if case == "mixed" else case.split("+")
    fleet = ClaimsFleet(seed, names, units)
    fit = cl.fit(read(fleet, odometers))
    figures = dict.fromkeys(FIGURES[name] for name in names)
    figures |= {Unreported("Claims not yet reported"): None} if "delay" in names else {}
    scores = {figure.title: list(map(float, figure.scored(fit, fleet))) for figure in figures}
    return {"scores": scores, "notices": sorted({notice.code for notice in fit._notices})}


def runs_of(case, arguments):
    log = arguments.log
    logged = [json.loads(line) for line in log.read_text().splitlines()] if log and log.exists() else []
    for seed in range(arguments.start, arguments.start + arguments.runs):
        key = [case, seed, arguments.units, arguments.odometers]
        run = next((run for run in logged if run["key"] == key), None)
        if run is None:
            run = {"key": key, **one_run(*key)}
            if log:
                with log.open("a") as file:
                    print(json.dumps(run), file=file)
        yield run


def print_rows(case, runs):
    codes = sorted({code for run in runs for code in run["notices"]})
    notices = ", ".join(f"{code} {sum(code in run['notices'] for run in runs)}" for code in codes)
    for title in dict.fromkeys(title for run in runs for title in run["scores"]):
        estimate, low, high, truth = np.array([run["scores"][title] for run in runs if title in run["scores"]]).T
        covered, width = np.sum((low <= truth) & (truth <= high)), np.mean((high - low) / estimate)
        cells = [case, title, f"{estimate.mean() / truth.mean():.3f}", f"{covered} of {len(truth)}", f"{width:.3f}"]
        print("| " + " | ".join([*cells, notices]) + " |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(COMPLICATIONS))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    parser.add_argument("--units", type=int, default=30_000)
    parser.add_argument("--odometers", action="store_true", help="give every unit's mileage")
    parser.add_argument("--log", type=Path)
    given, began = parser.parse_args(), time.process_time()
    print("| Case | Figure | Mean estimate / mean truth | Covered | Width / estimate | Notices |\n|" + " --- |" * 6)
    for name in given.cases:
        print_rows(name, list(runs_of(name, given)))
    print(f"{time.process_time() - began:.0f} CPU seconds")
