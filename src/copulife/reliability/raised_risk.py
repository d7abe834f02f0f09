"""How much one component's failure raises another's risk, for a pair alone, whatever the other components have done.

The risk is the second's chance of failing in (x, 2x], given that it works at x. It is taken once given that the first
failed at x, and once given that the first still works at x. Each is a ratio of the likelihoods of two records.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from copulife._intervals import Confidence
from copulife._numerics import Array, Prob, log_sum, quiet
from copulife._numerics.differences import forward_jacobian
from copulife.data.records import Records
from copulife.fitting.likelihood.model import RecordLikelihood
from copulife.model import JointModel, parameters
from copulife.model.ensemble import Ensemble, Interval
from copulife.model.plain import PlainModel
from copulife.reliability.delta import DeltaMethod
from copulife.reliability.life import SystemLife
from copulife.systems.probability import within

Pair = tuple[str, str]
#: The failure is an early one, at about this quantile of the shorter life. Those are the ones that lead to a decision.
_EARLY = 0.1
#: On the free scale; well above the error of any copula's quadrature.
_STEP = 1e-3


def closest_pairs(life: SystemLife, most: int) -> list[Pair]:
    """Of the pairs with a member in the system: those that share a shock, and then by the size of Kendall's tau."""
    closeness: dict[Pair, float] = {}
    inside = set(life.structure.components)
    for members, copula in life.model._groups:
        if not copula._independent:
            taus = np.abs(np.broadcast_to(copula.tau, (len(members),) * 2))
            asked = np.array([name in inside for name in members])
            shocked = np.array([any(name in own.members for own in life.model._shocks.values()) for name in members])
            candidates = np.triu(taus * (asked | asked[:, None]), 1)
            # No other pair of a large group can be among the closest.
            wanted = np.outer(shocked, shocked)
            wanted.flat[np.argsort(-candidates, axis=None, kind="stable")[:most]] = True
            closeness |= {(members[i], members[j]): taus[i, j] for i, j in np.argwhere(wanted & (candidates > 0))}
    for shock in life.model._shocks.values():
        for first, second in itertools.combinations(shock.members, 2):
            closeness[first, second] = 1 + closeness.pop((second, first), closeness.get((first, second), 0.0))
    return sorted((pair for pair in closeness if inside.intersection(pair)), key=lambda pair: -closeness[pair])[:most]


def _round_age(life: SystemLife, pair: Pair) -> float:
    """An early age of 1, 2 or 5 times a power of ten, such that twice that age is within the data."""
    origin, ages = life.origin, []
    for name in pair:
        baseline, factors = life.in_profiles(life.model._laws[name], 1.0)
        ages.append(baseline._quantile(Prob.from_p([_EARLY]))[0] * math.exp(life.weights @ np.log(factors)))
    horizon = min(origin.horizon[name] for name in pair) if origin and origin.horizon else math.inf
    onset = max(origin.onset.get(name, 0.0) for name in pair) if origin else 0.0
    # Rounding down takes off up to a factor of 2.5.
    age = min(max(min(ages), 2.5 * onset), horizon / 2)
    age = age if age > 0 else horizon / 2
    power = 10.0 ** math.floor(math.log10(age))
    return power * max(step for step in (1, 2, 5) if step * power <= age * (1 + 1e-9))


def _of_pair(model: PlainModel, pair: Pair, names: Sequence[str]) -> PlainModel:
    shocks = {key: shock for key, shock in model._shocks.items() if set(shock.members) & set(pair)}
    margins = {name: model.margins[name] for name in names}
    return PlainModel(margins, dict(within(model._groups, pair)))._with_auxiliary(shocks)


class _PairRisks:
    """Both ways round: the first's failure on the second, and then the second's on the first."""

    def __init__(self, life: SystemLife, pair: Pair, models: Sequence[PlainModel]) -> None:
        self.pair, self.age, profiles = pair, _round_age(life, pair), life.profiles
        shocks = {key: z for model in models for key, z in model._shocks.items() if set(z.members) & set(pair)}
        self._names = tuple(dict.fromkeys([*pair, *(name for shock in shocks.values() for name in shock.members)]))
        x = self.age
        failed, working, then = (x, x), (x, math.inf), (x, 2 * x)
        one_way = [(failed, then), (failed, working), (working, then), (working, working)]
        ends = np.full((8 * len(profiles), len(self._names), 2), np.nan)
        ends[:, :2] = np.repeat([*one_way, *(record[::-1] for record in one_way)], len(profiles), axis=0)
        records = Records(
            ends[..., 0],
            ends[..., 1],
            np.ones(len(ends), dtype=np.int64),
            components=self._names,
            by_unit={key: np.tile(values, 8) for key, values in profiles.by_unit.items()},
            covariates={name: own for name in self._names if (own := life.model._own_margins[name]._covariates)},
        )
        self._log_weights = np.log(profiles.weights)
        self._likelihood = RecordLikelihood(records, self._reduced(life.model)._with_auxiliary(shocks))

    def _reduced(self, model: PlainModel) -> PlainModel:
        return _of_pair(model, self.pair, self._names)

    @quiet
    def _measures(self, reduced: PlainModel) -> Array:
        logs = log_sum(self._likelihood.log_masses(reduced).reshape(8, -1) + self._log_weights)
        risks = Prob.from_logp(np.minimum(logs[::2] - logs[1::2], 0.0))
        return np.concatenate([risks.flipped.loglog, risks.logp[::2] - risks.logp[1::2]])

    def measures(self, model: PlainModel) -> Array:
        """On scales on which their errors are about normal: the four log cumulative hazards, and the two log ratios."""
        return self._measures(self._reduced(model))

    @quiet
    def gradient(self, model: PlainModel) -> Array:
        """By the free parameters. Most of a large model's leave the pair as it is, and cost no evaluation."""
        base, parts = self._reduced(model), model._parts
        value = self._measures(base)
        margins = [name in self.pair for name in model._own_margins]
        groups = dict(enumerate(model._groups, len(margins)))
        auxiliary = [name in base._auxiliary for name in model._auxiliary]
        rows = []
        for k, matters in enumerate(margins + [True] * len(groups) + auxiliary):

            def moved(move: Array, k: int = k) -> Array:
                part: Any = parameters.moved(parts[k], move)
                if k in groups and within([(groups[k][0], part)], self.pair) == within([groups[k]], self.pair):
                    return value
                return self.measures(model._with_parts([*parts[:k], part, *parts[k + 1 :]]))

            free = parts[k]._free
            if matters and len(free):
                steps, bounds = _STEP * parts[k]._free_scales, parts[k]._free_bounds - free
                rows.append(forward_jacobian(moved, np.zeros(len(free)), steps, value, bounds))
            else:
                rows.append(np.zeros((len(free), len(value))))
        return np.vstack(rows)


def _limits(life: SystemLife, risks: Sequence[_PairRisks], ensemble: Ensemble, confidence: Confidence) -> Array:
    """Members that differ only in their margins' families differ in their estimates, but hardly in their errors."""
    found = []
    half_widths: dict[tuple[object, ...], Array] = {}
    for member in ensemble.members:
        model = member.model
        kind = (*((members, copula.family, copula.rotation) for members, copula in model._groups), *model._auxiliary)
        if member.covariance is not None and kind not in half_widths:
            delta = DeltaMethod(life.under(model), member.covariance, ensemble.failures)
            half_widths[kind] = delta._half_width(np.hstack([own.gradient(model) for own in risks]), confidence)
        value, half = np.hstack([own.measures(model) for own in risks]), half_widths.get(kind, 0.0)
        found.append(Interval(value, value - half, value + half))
    return np.array(ensemble.interval(found, confidence))


@quiet
def raised_risks(life: SystemLife, model: JointModel, pairs: Sequence[Pair], confidence: Confidence) -> pd.DataFrame:
    """A row for each pair each way round: the component that `failed` at `age`, the `other`, its `risk` of failing
    `within` as long again, its `usual` risk and their `ratio`. The risk and the ratio have limits."""
    ensemble = model._ensemble
    models = [member.model for member in ensemble.members] if ensemble else [model]
    risks = [_PairRisks(life, pair, [model, *models]) for pair in pairs]
    value = np.hstack([own.measures(model) for own in risks])
    limits = _limits(life, risks, ensemble, confidence) if ensemble else np.full((2, len(value)), np.nan)
    measures = np.exp(np.vstack([value, limits])).reshape(3, len(pairs), -1)
    chances, ratios = -np.expm1(-measures[..., :4].reshape(3, -1, 2)), measures[..., 4:].reshape(3, -1)
    ages, ends = np.repeat([own.age for own in risks], 2), ("", "_low", "_high")
    table = pd.DataFrame(
        {
            "failed": [name for pair in pairs for name in pair],
            "other": [name for pair in pairs for name in pair[::-1]],
            "age": ages,
            "within": ages,
            **{f"risk{end}": own for end, own in zip(ends, chances[..., 0], strict=True)},
            "usual": chances[0, :, 1],
            **{f"ratio{end}": own for end, own in zip(ends, ratios, strict=True)},
        }
    )
    # Before a threshold a component cannot fail, and there is nothing to compare.
    return table[np.isfinite(table["ratio"])].reset_index(drop=True)
