"""Claims that stop while the fleet goes on, as they do at a warranty's limit."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from copulife._notices import Notice, Severity
from copulife._numerics import Array
from copulife.data.records import Records
from copulife.data.service import MONTH, Limits, years_in

#: The rate of claims is compared from 1 / _WINDOW of a candidate limit to _WINDOW times it. A wider one would take
#: the fading of early failures for a limit.
_WINDOW = 1.6
#: At a limit the rate falls to less than this share, which leaves room for goodwill. So few of all claims lie past it.
_FALL, _MOST_PAST = 0.2, 0.15
#: The chance of such a fall without a limit must be less than this, at each of the candidates tried.
_CHANCE, _CANDIDATES = 1e-4, 2000
#: A fall that costs less than this share of the claims is only the ragged end of the records.
_LEAST_LOST = 0.04
#: Bins of the logarithm about a limit, in which a step must beat every smooth fall by this much log-likelihood.
_BINS, _CLEARLY, _ROUNDS = np.arange(-24, 11) / 20, 4.0, 20
#: A fleet's exposure is summed over about this many rows.
_ROWS = 50_000


def exposure_below(ends: Array, counts: Array) -> Callable[[Array], Array]:
    """A function that gives the life that all units together have spent below each value."""
    light = counts <= counts.sum() / _ROWS
    stride = 1 + np.count_nonzero(light) // _ROWS
    ends = np.nan_to_num(np.append(ends[~light], ends[light][::stride]))
    counts = np.append(counts[~light], counts[light][::stride] * stride)
    order = np.argsort(ends)
    ends, counts = ends[order], counts[order].astype(float)
    below = np.cumsum(ends * counts) + ends * (counts.sum() - np.cumsum(counts))
    return lambda x: np.interp(x, np.append(0, ends), np.append(0, below))


def _poisson_loglik(seen: Array, exposure: Array, terms: list[Array]) -> float:
    """The maximum where the log rate is linear in the terms, by reweighted least squares."""
    design, mean = np.column_stack([np.ones(len(seen)), *terms]), seen + 0.5
    for _ in range(_ROUNDS):
        root, response = np.sqrt(mean), np.log(mean / exposure) + seen / mean - 1
        slopes = np.linalg.lstsq(design * root[:, None], response * root, rcond=None)[0]
        mean = exposure * np.exp(np.clip(design @ slopes, -200, 200))
    return float(np.sum(special.xlogy(seen, mean) - mean))


def _is_a_step(seen: Array, exposure: Array) -> bool:
    """Whether a step at the limit explains the claims in each bin better than a smooth fall, such as that of a weak
    share of the units dying out."""
    used = exposure > 0
    x, seen, exposure = ((_BINS[1:] + _BINS[:-1]) / 2)[used], seen[used], exposure[used] / exposure.max()
    smooth = max(_poisson_loglik(seen, exposure, [x, fall]) for fall in (x**2, np.exp(2 * x), np.exp(4 * x)))
    return _poisson_loglik(seen, exposure, [x, x > 0]) > smooth + _CLEARLY


def cutoff(claims: Array, weights: Array, ends: Array, counts: Array) -> float | None:
    """The value at which the claims stop short though units at risk, which leave at `ends`, go on past it."""
    order = np.argsort(claims)
    claims, total = claims[order], np.append(0, np.cumsum(weights[order]))
    late = np.unique(claims[total[1:] >= (1 - _MOST_PAST) * total[-1]])
    late = late[:: -(1 + len(late) // _CANDIDATES)]
    edges = late[:, None] * _WINDOW ** np.array([-1, -0.25, 0, 1])
    early, just_before, after = np.diff(total[np.searchsorted(claims, edges, side="right")]).T
    spent = exposure_below(ends, counts)
    exposure = np.diff(spent(edges)).T
    before, exposed = early + just_before, exposure[0] + exposure[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        # The rate holds up to a limit and then drops at once, where early failures fade. Failures that are all
        # found at one age, as at an inspection, show no rate.
        holds = (just_before / exposure[1] > 0.5 * early / exposure[0]) & (early > 0.2 * before)
        falls = after / exposure[2] < _FALL * before / exposed
        share = exposure[2] / (exposure[2] + exposed)
        chance = special.betainc(before, after + 1, 1 - share)
        evidence = special.xlogy(after, after / (before + after) / share) + special.xlogy(
            before, before / (before + after) / (1 - share)
        )
        lost = before / exposed * exposure[2] - after
    found = holds & falls & (chance < _CHANCE) & (lost > _LEAST_LOST * total[-1])
    if not found.any():
        return None
    limit = float(late[found][evidence[found].argmax()])
    edges = limit * np.exp(_BINS)
    seen = np.diff(total[np.searchsorted(claims, edges, side="right")])
    return limit if _is_a_step(seen, np.diff(spent(edges))) else None


def _of_lives(records: Records, scale: float = 1.0) -> float | None:
    """In the records' own unit, times `scale`. Failures in intervals are left aside, since inspections also stop."""
    exact = records.exact & (records.lower > 0)
    if records.truncated or not exact.any() or not records.suspended.any() or records.in_interval.any():
        return None
    weights = np.broadcast_to(records.counts[:, None], exact.shape)
    found = cutoff(records.lower[exact], weights[exact], records.lower.ravel("F"), weights.ravel("F"))
    return found * scale if found else None


def _of_ages(records: Records) -> float | None:
    service = records.service
    if service is None or service.claim_ages is None or not (known := records.failed & (service.claim_ages > 0)).any():
        return None
    weights = np.broadcast_to(records.counts[:, None], known.shape)
    return cutoff(service.claim_ages[known], weights[known], service.age, records.counts)


def _of_claimed_mileages(ages: Array, mileages: Array, records: Records, age_limit: float) -> float | None:
    """Where the fleet's mileages are unknown, its ages are paired with the rates of the claims."""
    known = (ages > 0) & (mileages > 0)
    if not known.any() or records.service is None:
        return None
    rates = np.random.default_rng(0).choice(mileages[known] / ages[known], records.rows)
    ends = rates * np.minimum(records.service.age, age_limit)
    return cutoff(mileages[known], np.ones(np.count_nonzero(known)), ends, records.counts)


def _round_limit(value: float, usual: list[float]) -> float:
    """The last claim falls somewhat short of a limit, so the first usual one near it is named."""
    return next((limit for limit in usual if 0.995 * value <= limit <= 1.08 * value), float(f"{value:.2g}"))


def _seen_limits(records: Records, declared: Limits) -> tuple[float | None, float | None, str | None]:
    """The age and the mileage at which the claims stop, and the mileage's unit."""
    service, years = records.service, years_in(records.unit)
    age = None
    if declared.age == math.inf:
        age = _of_lives(records, years) if years else _of_ages(records)
    if declared.mileage < math.inf:
        return age, None, records.unit
    if service and service.odometers:
        ages, mileages, unit = service.odometers
        return age, _of_claimed_mileages(ages, mileages, records, age or declared.age), unit
    if service and service.usage and service.claim_ages is not None:
        found = _of_claimed_mileages(service.claim_ages, records.failure_ages, records, age or declared.age)
        return age, found, records.unit
    return age, None if years else _of_lives(records), records.unit


def limit_notices(records: Records) -> list[Notice]:
    """Of limits that were not declared."""
    declared = records.service.limits if records.service else Limits()
    age, mileage, unit = _seen_limits(records, declared)
    if age is None and mileage is None:
        return []
    if age:
        age = MONTH * _round_limit(age / MONTH, [*range(12, 241, 12), *range(6, 120, 6), 3])
    if mileage:
        power = 10.0 ** math.floor(math.log10(mileage))
        mileage = _round_limit(mileage, [power * step for step in (*range(1, 11), 1.2, 1.5, 1.6, 2.4, 2.5, 3.6)])
    seen, whole = Limits(age or math.inf, mileage or math.inf), Limits(age or declared.age, mileage or declared.mileage)
    option = whole.in_words(unit).replace(",", "").replace(" or ", ", ")
    text = (
        f"The claims stop at about {seen.in_words(unit).replace(' or ', ' and at about ')}, which many units have "
        "passed. If a warranty ends there, later failures were never recorded, and reliability comes out far too "
        f'high. Give its limits with --warranty "{option}" (warranty= in Python).'
    )
    # It explains whatever else looks wrong, so it comes first of all.
    facts = {"age": age, "mileage": mileage}
    return [Notice("limits-undeclared", Severity.CRITICAL, text, facts=facts, weight=math.inf)]
