"""From spikes of one ratio each to the whole patch of the table that a campaign or an epidemic has touched."""

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np

from copulife._numerics import Array
from copulife.empirical.cohorts.poisson import deviance
from copulife.empirical.cohorts.table import UNKNOWN, ClaimTable
from copulife.empirical.cohorts.terms import LEAST_SPIKE_RATIO, Run, Spike

#: The month beside a spike joins it with this much deviance, which chance gives once in 700 times.
_JOINS = 9.0


def _touch(a: Spike, b: Spike) -> bool:
    cohorts = a.run.axis == b.run.axis and a.run.first <= b.run.last + 1 and b.run.first <= a.run.last + 1
    return cohorts and a.start <= b.end + 1 and b.start <= a.end + 1


def joined(spikes: Iterable[Spike]) -> list[Spike]:
    """Those that overlap or adjoin become the one rectangle around them."""
    found: list[Spike] = []
    for spike in spikes:
        while other := next((other for other in found if _touch(spike, other)), None):
            found.remove(other)
            run = Run(spike.run.axis, min(spike.run.first, other.run.first), max(spike.run.last, other.run.last))
            spike = Spike(run, min(spike.start, other.start), max(spike.end, other.end))
        found.append(spike)
    return found


def _one_wider(table: ClaimTable, spike: Spike) -> Iterator[Spike]:
    run, months = spike.run, table.axes[spike.run.axis]
    yield dataclasses.replace(spike, start=spike.start - 1)
    yield dataclasses.replace(spike, end=spike.end + 1)
    if len(before := months[(months < run.first) & (months != UNKNOWN)]):
        yield dataclasses.replace(spike, run=dataclasses.replace(run, first=int(before.max())))
    if len(after := months[months > run.last]):
        yield dataclasses.replace(spike, run=dataclasses.replace(run, last=int(after.min())))


def grown(table: ClaimTable, spike: Spike, observed: Array, expected: Array) -> Spike:
    """With the months at its edges that it filled only in part, and that its one ratio therefore did not fit."""
    for wider in _one_wider(table, spike):
        edge = wider.design(table)[0] & ~spike.design(table)[0]
        seen, usual = observed[edge].sum(), expected[edge].sum()
        if seen > LEAST_SPIKE_RATIO * usual and deviance(np.asarray(seen), np.asarray(usual)) > _JOINS:
            return grown(table, wider, observed, expected)
    return spike
