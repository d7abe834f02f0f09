"""The points at which plots show a fit's records."""

from typing import NamedTuple

import numpy as np

from copulife._errors import DataError
from copulife._numerics import Array
from copulife.data.records import Lives
from copulife.empirical.copula_graphic import own_lives
from copulife.empirical.diagonal import Diagonal
from copulife.empirical.kaplan_meier import ranks_of
from copulife.empirical.steps import life_steps
from copulife.empirical.tails import diagonal_of_records
from copulife.fitting.select.fleet import FleetSelection
from copulife.margins import Margin


class ShareFailed(NamedTuple):
    """The records of one component for a probability plot, beside the distribution that they should follow."""

    lives: Lives
    margin: Margin
    times: Array
    failed: Array
    #: Whether the points rest on an assumed tau.
    assumed: bool = False


def alone(lives: Lives, margin: Margin) -> ShareFailed:
    """An exact failure is drawn at the middle of its step."""
    margin, lives = margin._residuals(lives)
    steps = life_steps(lives, None)
    steps = steps.from_new(float(margin.sf(steps.onset)))
    before = np.append(margin.cdf(steps.onset) if steps.onset else 0, steps.failed[:-1])
    return ShareFailed(lives, margin, steps.times, (steps.failed + before) / 2 if steps.exact else steps.failed)


def in_fleet(fleet: FleetSelection, component: str) -> ShareFailed:
    """First-failure records show a mode's own life only under the assumed copula."""
    lives, margin, group = fleet.records.component(component), fleet.model.margins[component], fleet.groups[0]
    if not fleet.records.first_failure or group.copula._independent or fleet.options.groups or lives.covariates:
        return alone(lives, margin)
    working = own_lives(fleet.records, group.assumed or 0.0, group.best.label)[component]
    steps = working[np.diff(working, prepend=1.0) < 0]
    return ShareFailed(lives, margin, steps.index.to_numpy(), 1 - steps.to_numpy(), assumed=True)


def of_pair(fleet: FleetSelection, pair: list[str], as_shares: bool) -> Array:
    """Each row's two lives, or the shares failed by then, shape (rows, 2). An interval stands at its middle."""
    records, group = (fleet.residuals if as_shares else fleet.records).select(pair), fleet.group_of(pair)
    points = np.where(records.failed, (records.lower + records.upper) / 2, records.lower)
    if not as_shares:
        return points
    if not records.has_ranks:
        margins = [fleet.model._own_margins[name]._residuals(fleet.records.component(name))[0] for name in pair]
        return np.column_stack([margin.cdf(x) for margin, x in zip(margins, points.T, strict=True)])
    if group and group.records.has_ranks:
        ranks = [group.sample.ranks(group.best.specification)[group.components.index(name)] for name in pair]
    else:
        ranks = ranks_of(records)
    return np.where(points > 0, np.column_stack([column.values for column in ranks]), np.nan)


def diagonal_of_pair(fleet: FleetSelection, pair: list[str]) -> Diagonal | None:
    """None for records that give no empirical L-function."""
    try:
        return None if fleet.dependent_censoring else diagonal_of_records(fleet.residuals.select(pair))
    except DataError:
        return None
