"""Long lists of parts: a simulator, the coverage of their forecasts, and the time of whole commands (on a Unix).

python benchmarks/long_lists.py study [--runs 100] [--start 0] [--jobs 2]
python benchmarks/long_lists.py speed --against SOURCE [--rows 36 300 1000] [--files CLAIMS SALES]
"""

import argparse
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

END, YEAR = pd.Timestamp("2026-06-30"), 365.25
WARRANTY, MONTHS, KM = "36 months, 60000 km", 36, 60_000
#: A part is rare below this many claims.
RARE = 10
#: So many units set each part's hazard, to give about the claims that are asked for.
_SAMPLE = 100_000


class Drawn(NamedTuple):
    claims: pd.DataFrame
    #: With each unit's odometer at the end.
    sales: pd.DataFrame
    #: By part: the claims of the next 12 months, and the true share failed by the mileage limit.
    coming: pd.Series
    failed_by_limit: pd.Series

    def read(self, odometers=False):
        import copulife as cl

        fleet = self.sales if odometers else self.sales.drop(columns="Odometer (km)")
        return cl.read_lifetimes(self.claims, fleet=fleet, end_date=str(END.date()), warranty=WARRANTY)


@dataclass(frozen=True)
class PartsList:
    """Vehicles sold evenly over four years. Given a gamma frailty with mean 1, each part has a Weibull life, and the
    parts' rates fall as a power of their rank. The first failure of each part counts."""

    parts: int = 40
    units: int = 30_000
    #: About how many claims the records hold.
    claims: int = 1400
    #: The frailty's variance, which is the theta of a Clayton copula turned by 180 degrees.
    frailty: float = 0.5
    #: When an even-numbered part fails, the next is replaced with it at this share of the visits.
    kit: float = 0.15
    #: The power of the rank.
    tail: float = 1.4
    #: The hazard of part 2 is so many times as high on the units that were sold 12 to 18 months ago.
    batch: float = 1.0

    def draw(self, seed):
        rng, size = np.random.default_rng(seed), self.units
        days, rates = rng.integers(1, round(4 * YEAR), size), 18_000 * np.exp(0.45 * rng.standard_normal(size))
        frailty = rng.gamma(1 / self.frailty, self.frailty, size) if self.frailty else np.ones(size)
        now, later = (np.minimum(rates * np.minimum(days / YEAR + ahead, MONTHS / 12), KM) for ahead in (0, 1))
        shapes, shares = 1.4 * np.exp(0.3 * rng.standard_normal(self.parts)), np.arange(1, self.parts + 1) ** -self.tail
        names, in_batch = [f"P{j:03}" for j in range(self.parts)], (days > YEAR) & (days < 1.5 * YEAR)
        tables, coming, failed, leader, leader_hazard = [], [], [], None, 0.0
        for j, (shape, share) in enumerate(zip(shapes, shares / shares.sum(), strict=True)):
            hazard = self.claims * share / (size * ((now[:_SAMPLE] / KM) ** shape).mean())
            factors = frailty * np.where(in_batch, self.batch, 1.0) if j == 2 else frailty
            # Only lives within the mileage limit matter, and they are few.
            scaled, lives = rng.standard_exponential(size) / (hazard * factors), np.full(size, np.inf)
            lives[scaled <= 1] = KM * scaled[scaled <= 1] ** (1 / shape)
            own, with_kit = (self._failed(total) for total in (hazard, hazard + leader_hazard))
            if j % 2:
                lives = np.where(rng.random(size) < self.kit, np.minimum(lives, leader), lives)
            failed.append(own + (j % 2) * self.kit * (with_kit - own))
            leader, leader_hazard, rows = lives, hazard, np.flatnonzero(lives <= now)
            coming.append(np.count_nonzero((lives > now) & (lives <= later)))
            ago = np.maximum(np.floor(days[rows] - YEAR * lives[rows] / rates[rows]), 0)
            table = {"VIN": rows, "Part": names[j], "Repair date": END - pd.to_timedelta(ago, "D")}
            cost = np.exp(rng.normal(5.5, 0.8) + 0.3 * rng.standard_normal(len(rows)))
            tables.append(pd.DataFrame(table | {"Odometer (km)": np.ceil(lives[rows]), "Cost": cost.round(2)}))
        claims = pd.concat(tables, ignore_index=True)
        sales = {"VIN": np.arange(size), "Sale date": END - pd.to_timedelta(days, "D")}
        sales = pd.DataFrame(sales | {"Odometer (km)": np.ceil(rates * days / YEAR)})
        for table in (claims, sales):
            table["VIN"] = "SIM" + table["VIN"].astype(str)
        return Drawn(claims, sales, pd.Series(coming, names), pd.Series(failed, names))

    def _failed(self, hazard):
        return 1 - (1 + self.frailty * hazard) ** (-1 / self.frailty) if self.frailty else -np.expm1(-hazard)

    def both_failed(self, first, second):
        """From the shares failed of two parts that follow no kit."""
        hazards = np.expm1(-self.frailty * np.log1p(-np.array([first, second]))) / self.frailty
        return first + second - self._failed(hazards.sum())


def one_run(seed):
    import copulife as cl

    drawn = PartsList().draw(seed)
    fit = cl.fit(drawn.read())
    last = cl.forecast(fit).query("period == 12").set_index("component")
    came = pd.concat([drawn.coming, pd.Series({"all": drawn.coming.sum()})])[last.index]
    covered = (last["cumulative_low"] <= came) & (came <= last["cumulative_high"])
    counts, total = drawn.claims["Part"].value_counts(), last.loc["all"]
    rare = counts.index[counts < RARE]
    # Every fourth rare part stands for all, since each curve has its own band.
    curves = {name: cl.SystemReliability(name, fit).curve([KM]).iloc[0] for name in rare[seed % 4 :: 4]}
    truths = drawn.failed_by_limit
    gamma = fit.ranking.query("family == 'clayton'").iloc[0]
    tau = fit.parameters.loc["tau"]
    pair = cl.SystemReliability("parallel(P000, P002)", fit).curve([KM]).iloc[0]
    both = PartsList().both_failed(truths["P000"], truths["P002"])
    return {
        "total covered": bool(covered["all"]),
        "forecast over what came": total["cumulative"] / came["all"],
        "furthest limit from the estimate": np.abs(
            total[["cumulative_low", "cumulative_high"]] / total["cumulative"] - 1
        ).max(),
        "rare parts' claims covered": covered[rare].mean(),
        "other parts' claims covered": covered[counts.index.difference(rare)].mean(),
        "rare parts' share failed covered": np.mean(
            [row["unreliability_low"] <= truths[name] <= row["unreliability_high"] for name, row in curves.items()]
        ),
        "frailty chosen": fit.ranking["family"][0] != "independence",
        "frailty significant": fit.tests.loc["independence", "p_value"] < 0.05,
        "frailty's variance": gamma["theta"],
        "tau covered": tau["ci_low"] <= PartsList.frailty / (PartsList.frailty + 2) <= tau["ci_high"],
        "parallel pair covered": pair["unreliability_low"] <= both <= pair["unreliability_high"],
        "parallel pair over its truth": pair["unreliability"] / both,
        "a link of its own named": any(notice.code == "own-links" for notice in fit._notices),
    }


def study(runs, start, jobs):
    import joblib

    each = joblib.Parallel(jobs)(joblib.delayed(one_run)(seed) for seed in range(start, start + runs))
    found = [{key: float(value) for key, value in own.items()} for own in each]
    print(f"| Over {runs} lists | Mean | Least | Most |\n| --- | --- | --- | --- |")
    for name, values in pd.DataFrame(found).items():
        print(f"| {name} | {values.mean():.3f} | {values.min():.3f} | {values.max():.3f} |")


#: By its parts: each list of the timings, and the most units of time and GB that its report may take.
TIMED = {
    36: (PartsList(36), "4"),
    300: (PartsList(300, 300_000, 30_000, tail=1.0), "12; 1.5 GB"),
    1000: (PartsList(1000, 3_000_000, 300_000, tail=1.0), "60; 6 GB"),
}


def write(parts, folder):
    drawn = TIMED[parts][0].draw(0)
    drawn.claims.to_csv(folder / "claims.csv", index=False)
    drawn.sales.drop(columns="Odometer (km)").to_csv(folder / "sales.csv", index=False)


def speed(rows, release, own_files):
    """A report holds the forecast for 12 months, and the backtest."""
    from timing import run, unit_seconds

    unit = unit_seconds(release)
    print("| Report | Seconds | Units | GB | Target |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def row(title, claims, sales, target):
            options = "--fleet", sales, "--warranty", WARRANTY, "--end-date", END.date(), "-o", folder / "report.html"
            seconds, memory = run(["report", claims, *options])
            print(f"| {title} | {seconds:.1f} | {seconds / unit:.1f} | {memory:.2f} | {target} |", flush=True)

        if own_files:
            row(own_files[0].name, *own_files, "")
        for parts in rows:
            # In a process of its own, since a child's peak memory starts from its parent's.
            subprocess.run([sys.executable, __file__, "write", "--rows", str(parts), "--folder", name], check=True)
            fleet, target = TIMED[parts]
            title = f"{parts:,} parts, {fleet.units:,} vehicles, about {fleet.claims:,} claims"
            row(title, folder / "claims.csv", folder / "sales.csv", target)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["study", "speed", "write"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--start", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--folder", type=Path, help="For write: where the files go.")
    parser.add_argument("--rows", type=int, nargs="*", default=list(TIMED), choices=list(TIMED))
    parser.add_argument("--against", type=Path, metavar="SOURCE", help="The src folder of the release 904c6c8.")
    parser.add_argument("--files", type=Path, nargs=2, help="Other claims and sales to time, under the same warranty.")
    given = parser.parse_args()
    if given.what == "study":
        study(given.runs, given.start, given.jobs)
    elif given.what == "speed":
        speed(given.rows, given.against, given.files)
    else:
        write(given.rows[0], given.folder)
