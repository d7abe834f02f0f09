"""From an accelerated test to a system's curve in use, on simulated motors.

The winding and the bearing of 240 motors are run at three temperatures for 3,000 hours. Heat shortens both lives,
which makes them look dependent. The Arrhenius law takes that out, and carries the curve to 110 °C.
"""

import numpy as np
import pandas as pd

import copulife as cl

IN_USE, TEST_ENDS = 110, 3000
#: The truth: lives at 180 °C, activation energies in eV, and a mild dependence of the parts' own.
AT_180 = cl.JointModel({"winding": cl.Lognormal(7.4, 0.5), "bearing": cl.Weibull(2.5, 2600)}, cl.Gaussian(0.3))
ENERGIES = {"winding": 0.7, "bearing": 0.5}


def life_factors(celsius):
    """A row for each temperature, and a column for each part."""
    return np.exp(np.outer(11604.518 / (np.asarray(celsius) + 273.15) - 11604.518 / 453.15, list(ENERGIES.values())))


def simulated_test():
    celsius = np.repeat([160, 180, 200], [120, 60, 60])
    lives = AT_180.sample(len(celsius), seed=1) * life_factors(celsius)
    conditions = pd.DataFrame({"celsius": celsius})
    return cl.Lifetimes(lives.clip(upper=TEST_ENDS), lives <= TEST_ENDS, unit="hours", covariates=conditions)


def true_motor():
    motor = cl.SystemReliability("series(winding, bearing)", AT_180)
    for part, factor in zip(ENERGIES, life_factors([IN_USE])[0], strict=True):
        motor = motor.scale_life(part, factor)
    return motor


if __name__ == "__main__":
    data = simulated_test()
    print("Without the temperature:", cl.fit(data).warnings[0], sep="\n")

    fit = cl.fit(data, covariates="arrhenius(celsius)")
    print(f"\n{fit.effects[['estimate', 'ci_low', 'ci_high', 'meaning']].round(2).to_string()}\n")

    motor = cl.SystemReliability("series(winding, bearing)", fit, conditions={"celsius": IN_USE})
    curve = motor.curve([5000, 10_000, 20_000])
    curve["truth"] = true_motor().sf(curve["time"])
    print(f"At {IN_USE} °C:\n{curve[['time', 'reliability', 'ci_low', 'ci_high', 'truth']].round(3)}")
    print(motor.warnings[0])
    cl.plot.save(cl.plot.curve(motor), "motor_in_use.png")
