"""The error of assuming independence, in the failure probability and in the reliability index."""

import numpy as np

from copulife._numerics import Array, Prob, quiet


@quiet
def independence_errors(true: Prob, independent: Prob) -> dict[str, Array]:
    """Errors are sizes, as fractions of the true value. The reliability index is beta = -Phi^-1(Pf)."""
    return {
        "pf": true.p,
        "pf_independent": independent.p,
        "pf_error": np.abs(np.expm1(independent.logp - true.logp)),
        "beta": -true.z,
        "beta_independent": -independent.z,
        "beta_error": np.abs(independent.z / true.z - 1),
    }
