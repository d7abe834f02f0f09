"""A beam-cable system and a six-bar truss by the fourth-moment method, checked by sampling.

The problems are from Lu and Zhu, "A copula-based method for reliability sensitivity analysis of structural system
with correlated failure modes".
"""

from copulife.structural import Moments, Problem


def variable(mean, sd):
    return Moments(mean, sd, skewness=0.324, kurtosis=3.514)


def moment(b, h):
    """The beam's capacity in kN m, at 134 MPa."""
    return 0.134e-3 * b * h**2 / 6


SPAN = 6
BEAM_CABLE = Problem(
    variables={
        "b": variable(152, 0.76),
        "h": variable(200, 1),
        "A1": variable(6.45, 0.032),
        "A2": variable(3.32, 0.017),
        "s1": variable(413.6, 41.36),
        "s2": variable(300, 30),
        "q": variable(29, 5.84),
    },
    modes={
        "g1": lambda b, h, q: 6 * moment(b, h) - q * SPAN**2 / 2,
        "g2": lambda A1, A2, s1, s2, q: (A1 * s1 + 2 * A2 * s2) / 10 * SPAN - 2 * q * SPAN**2,
        "g3": lambda b, h, A2, s2, q: moment(b, h) + A2 * s2 / 10 * SPAN - q * SPAN**2 / 2,
        "g4": lambda b, h, A1, s1, q: 2 * moment(b, h) + A1 * s1 / 10 * SPAN - q * SPAN**2,
    },
)

# Each collapse mechanism's coefficients on the bar strengths A s and on the loads F.
MECHANISMS = [
    ({1: 3, 2: 4}, {2: 4, 5: 3}),
    ({1: 1, 3: 1}, {1: 1, 5: 1}),
    ({1: 3, 4: 4}, {1: 3, 3: 4, 5: 3}),
    ({1: 5, 5: 4}, {5: 5}),
    ({1: 5, 6: 4}, {1: 4, 4: 4, 5: 4}),
    ({1: 4, 3: 3}, {1: 3, 2: -4}),
    ({2: 4, 4: 4}, {1: 3, 2: -4, 3: 4, 4: 3}),
    ({2: 5, 5: 3}, {2: 5}),
    ({2: 20, 6: 12}, {1: 15, 2: -20, 4: 15}),
    ({3: 3, 4: 4}, {3: 4, 4: 3}),
    ({3: 5, 5: 4}, {1: 5}),
    ({3: 5, 6: 4}, {4: 5}),
    ({4: 20, 5: 12}, {1: 15, 3: 20, 4: 15}),
    ({4: 5, 6: 3}, {3: 5}),
    ({5: 4, 6: 4}, {1: 5, 4: 5}),
]


def mechanism(bars, loads):
    def margin(s, **x):
        return sum(c * x[f"A{i}"] for i, c in bars.items()) * s / 1000 - sum(c * x[f"F{i}"] for i, c in loads.items())

    return margin


SIX_BAR = Problem(
    variables={
        **{f"A{i}": variable(area, 0.005 * area) for i, area in enumerate([250, 100, 100, 250, 250, 150], 1)},
        **{f"F{i}": variable(load, 0.05 * load) for i, load in enumerate([50, 30, 30, 20, 20], 1)},
        "s": variable(240, 12),
    },
    modes={f"g{i}": mechanism(*terms) for i, terms in enumerate(MECHANISMS, 1)},
)

if __name__ == "__main__":
    for name, problem in (("Beam-cable system", BEAM_CABLE), ("Six-bar truss", SIX_BAR)):
        result = problem.analyze("fourth_moment")
        sampled = problem.analyze("sampling", precision=0.001)
        print(f"\n{name}\n{result}\n{result.sensitivity.sort_values('rank').head(3)}")
        print(f"By sampling: Pf {sampled.pf:.5f}, standard error {sampled.standard_error:.1g}")
