"""An indirect observation as direct records, so that ranks, groups and every other method can be used on it.

This is the ECME algorithm with imputation. Under a model of the lives, the auxiliary parameters maximise the exact
likelihood, and each record's units are shared out among its evaluated rows by their posterior probabilities. The lives
are then fitted to those records as if they had been seen.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from copulife._numerics import Array, quiet
from copulife._numerics.differences import hessian
from copulife._value import free_blocks
from copulife.fitting.observation import Observation
from copulife.fitting.optimise import OUT_OF_RANGE, Newton, Objective, maximise
from copulife.model.plain import Auxiliary

#: Newton's last step, which leaves an error of about its square; and the step of the Hessian's differences.
_LAST_STEP, _HESSIAN_STEP = 1e-3, 1e-3


class Completion:
    def __init__(self, observation: Observation, auxiliary: Auxiliary, log_masses: Array | None = None) -> None:
        """Without the `log_masses` of a model of the lives, it is the observation's first guess."""
        self.observation, self.auxiliary, self._log_masses = observation, auxiliary, log_masses
        self.counts = observation.expected_counts(auxiliary, log_masses)
        self.records = observation.evaluated.with_counts(self.counts)

    def under(self, log_masses: Array) -> "Completion":
        """One round. The auxiliary parts are maximised in turn, since they hardly interact."""
        auxiliary = self.auxiliary
        for block in free_blocks(auxiliary.values()):
            objective = self._objective(auxiliary, block, log_masses)
            found = maximise(objective, np.zeros(objective.bounds.shape[1]), Newton(_LAST_STEP))
            auxiliary = self._moved(auxiliary, block, found.x)
        return Completion(self.observation, auxiliary, log_masses)

    def _moved(self, auxiliary: Auxiliary, block: slice, move: Array) -> Auxiliary:
        whole = np.zeros(self.observation.bounds.shape[1])
        whole[block] = move
        return self.observation.moved(auxiliary, whole)

    def _objective(self, auxiliary: Auxiliary, block: slice, log_masses: Array) -> Objective:
        @quiet
        def value(move: Array) -> float:
            moved = self._moved(auxiliary, block, move)
            return self.observation.total(log_masses, moved) - sum(part._penalty for part in moved.values())

        return Objective(value, self.observation.bounds[:, block], impossible=OUT_OF_RANGE)

    @cached_property
    def covariance(self) -> Array | None:
        """Of the auxiliary parts' free parameters: each one's inverse observed information, with the lives held."""
        assert self._log_masses is not None
        inverses = []
        for block in free_blocks(self.auxiliary.values()):
            objective = self._objective(self.auxiliary, block, self._log_masses)
            origin = np.zeros(objective.bounds.shape[1])
            information = -hessian(objective.penalised, origin, _HESSIAN_STEP, objective.bounds)
            if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
                return None
            inverses.append(np.linalg.inv(information))
        to_free = self.observation.to_free(self.auxiliary)
        return np.asarray(to_free @ block_diag(*inverses) @ to_free.T)
