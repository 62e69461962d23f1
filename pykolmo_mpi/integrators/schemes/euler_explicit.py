"""The paper's IMEX Euler scheme:  (v+ - v)/dt = L v+ + ipc v,  with c the mean over the step."""

import numpy as np

from ...errors import SolverError
from .euler_implicit import EulerImplicit


class EulerExplicit(EulerImplicit):
    name, method = "euler-explicit", "explicit"
    conditionally_stable, growth_allowed, needs_zero = True, 1.1, True

    def evolve_real(self, wavenumbers: np.ndarray) -> np.ndarray:
        try:
            return super().evolve_real(wavenumbers)
        except SolverError:  # p = 0 went well with the same matrices, so an engine's complaint is an overflow
            raise self.unstable(wavenumbers[-1]) from None

    def check_spectrum(self, wavenumbers: np.ndarray, amplitudes: np.ndarray) -> None:
        """A spectrum that has decayed and then climbs again is the instability at an earlier stage."""
        if wavenumbers.shape[1] == 1:
            lowest = np.minimum.accumulate(np.where(amplitudes > 0, amplitudes, np.inf), axis=1)
            climbing = amplitudes > np.maximum(30 * lowest, 1e-3 * amplitudes[:, :1])
            if climbing.any():
                raise self.unstable(wavenumbers[climbing.max(axis=0)][0])
