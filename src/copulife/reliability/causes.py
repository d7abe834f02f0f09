"""The share of a system's failures that each of its blocks causes."""

import math

import numpy as np

from copulife._numerics import Array, Prob, log_integral, quiet
from copulife.reliability.life import SystemLife

#: The earliest failures, up to this part of them, may have a rough integral's error of 1e-3. That leaves five digits.
_ROUGH_SHARE = 1e-2
#: The log ages among which the end of that part is sought.
_PROBES = 40
#: The nodes of a panel where each is slow. They give five digits with hardly a halving.
_SLOW_ORDER = 6


@quiet
def cause_shares(life: SystemLife, t: Array) -> Array:
    """Among systems failed by each ascending time, the share that each component failed, shape
    (components, times): each cause's cumulative incidence over their sum."""
    failed = life.outcome(t).failed
    if not (failed > 0).any():
        return np.full((len(life.blocks.names), len(t)), np.nan)
    # The integrals run in log time, from before any component has a share that matters to after all have failed.
    negligible = life._integral_rtol / 10 if life.system.sampled else 1e-9
    least = Prob.from_p([max(failed[failed > 0].min() * negligible, 1e-300)])
    first = math.log(life.age) if life.age else max(life._log_quantiles(least).min(), life.edges[0] - 200)
    last = life._log_quantiles(Prob.from_p(np.maximum(life.at_age.working * 1e-12, 1e-300)).flipped).max()
    ends = np.clip(np.log(t + life.age), first, last)
    starts = np.append(first, ends[:-1])
    # A row for the stretch up to each time, with extra panels near its end, where a rising density has its mass.
    marks = np.hstack([np.tile(life.edges, (len(t), 1)), ends[:, None] - [0, 1, 4, 16], starts[:, None]])
    edges = np.sort(np.clip(marks, starts[:, None], ends[:, None]), axis=1)
    # A rough life takes all components' densities from one sample, which is five times as fast.
    rough = life.under(life.model, rough=True)
    rough_until = math.inf if life.roughly_sampled else -math.inf
    if not life.elapsed and life.system.slow_in_tails:
        x = np.linspace(first, ends[-1], _PROBES)
        early = rough.outcome(np.exp(x)).failed < _ROUGH_SHARE * failed[failed > 0].min()
        rough_until = x.max(where=early, initial=-math.inf)

    def log_f(rows: Array, x: Array) -> Array:
        densities = np.empty((len(life.blocks.names), *x.shape))
        for own, chosen in ((rough, x < rough_until), (life, x >= rough_until)):
            if chosen.any():
                densities[:, chosen] = own.cause_densities(np.exp(x[chosen]))[0]
        return x + np.log(densities)

    rtol = max(life._integral_rtol, 1e-5)
    order = _SLOW_ORDER if life.system.slow_in_tails else life._integral_order
    totals = np.cumsum(np.exp(log_integral(log_f, edges, rtol, -680.0, order)), axis=-1)
    totals += _at_once(life)[:, None]
    return totals / totals.sum(axis=0)


def _at_once(life: SystemLife) -> Array:
    """The share that is dead on arrival, by block: in proportion to its chance of being dead and critical."""
    if not life.at_once:
        return np.zeros(len(life.blocks.names))
    states = life.states(np.zeros(1))
    critical = life.critical(states)[0]
    shares = np.array([life.averaged(critical[name] * u.p)[0] for name, u in states.items()])
    return np.asarray(life.at_once * shares / shares.sum())
