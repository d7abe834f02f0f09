"""How often a batch, a season, a spike or a surge is claimed on simulated fleets that have none. Nothing is fitted.

python benchmarks/cohort_alarms.py [--runs 200] [--start 0]; each kind of records has fleets of its own.
"""

import argparse
import time

import numpy as np
from claims_fleets import ClaimsFleet

import copulife as cl
from copulife.analysis.cohorts import cohort_notices
from copulife.fitting.cohorts.study import CohortStudy

KINDS = {
    "Batch": {"bad-batch", "better-batch"},
    "Season": {"season"},
    "Spike": {"claims-spike"},
    "Surge": {"expiry-surge"},
}


def fleet_list(fleet, rng):
    return cl.read_lifetimes(fleet.claims(), fleet=fleet.sales(), **fleet.options)


def sales_by_month(fleet, rng):
    return cl.read_lifetimes(fleet.claims(sale_dates=True), fleet=fleet.monthly_sales(), **fleet.options)


def nevada_chart(fleet, rng):
    return cl.read_lifetimes(fleet.nevada())


def thirty_parts(fleet, rng):
    """Each of the two parts stands for fifteen part numbers, of which the k-th has a share in proportion to 1 / k."""
    claims, shares = fleet.claims(sale_dates=True), 1 / np.arange(1, 16)
    claims["Part"] += rng.choice(15, len(claims), p=shares / shares.sum()).astype(str)
    return cl.read_lifetimes(claims, fleet=fleet.monthly_sales(), **fleet.options)


RECORDS = {
    "Two parts, with a list of the fleet": fleet_list,
    "Two parts, with sales by month": sales_by_month,
    "One part, in a Nevada chart": nevada_chart,
    "Thirty parts, with sales by month": thirty_parts,
}


def alarms(read, seed):
    data = read(ClaimsFleet(seed), np.random.default_rng(seed))
    codes = {notice.code for notice in cohort_notices(CohortStudy(data._records, batches=True))}
    return [*(bool(codes & own) for own in KINDS.values()), bool(codes)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    given, began = parser.parse_args(), time.process_time()
    print(f"| Records | {' | '.join(KINDS)} | Any |\n|" + " --- |" * (len(KINDS) + 2))
    for k, (title, read) in enumerate(RECORDS.items()):
        first = given.start + k * given.runs
        counts = np.sum([alarms(read, seed) for seed in range(first, first + given.runs)], axis=0)
        print(f"| {title} | {' | '.join(map(str, counts))} |", flush=True)
    print(f"{given.runs} fleets a row, {time.process_time() - began:.0f} CPU seconds")
