"""Error bars on statistics, from the estimate of a run with --tol. They lean to the wide side."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .law import Law

# A smooth error of size e in the distribution function moves E f by up to about this many e std(f).
_WEAK = 8


class ErrorBars:
    """Turns the error norms of a solve with a tolerance into absolute errors of statistics.

    Mass that wrapped round the y window or left the x range counts as misplaced: it may belong anywhere.
    """

    def __init__(self, summary: Mapping[str, Any], amplification: float | None) -> None:
        """`amplification` is None for a statistic of the marginal.

        For one of the joint density it is that density's peak divided by the size of the part in use.
        """
        norms = summary["error_norms"]
        self._misplaced_mass = summary["diagnostics"]["wrapped_mass"] + summary["error_sources"]["x_range"]
        self._mass, self._density, self._cdf = norms["mass"], norms["marginal"], norms["cdf"]
        if amplification is not None:
            self._density = self._cdf = norms["joint"] * amplification
            self._misplaced_mass *= amplification

    def of_expectation(self, mass: float, mean: float, deviation: float, span: float) -> float:
        """Return the error in E f, for an f with that mean and deviation, whose values range over the length `span`."""
        return abs(mass) * (_WEAK * self._cdf * deviation + self._mass * abs(mean) + self._misplaced_mass * span)

    def of_law(self, law: Law, statistic: str, argument: float | None) -> float:
        """Return the error in a statistic of `law`, named as its method is. `argument` is the level, if it takes
        one.
        """
        spread = law.std if np.isfinite(law.std) else law.width
        if statistic == "mass":
            return self._mass * abs(law.mass)
        if statistic == "mean":
            return self.of_expectation(1, 0, spread, law.width)
        if statistic == "std":
            return self.of_expectation(1, 0, spread, law.width**2 / (2 * spread))
        if statistic == "cdf":
            return self._cdf * abs(law.mass)
        if statistic == "pdf":
            return self._density * law.peak
        assert argument is not None
        if statistic == "shortfall":
            return self.of_expectation(1, 0, spread / 4, law.width) / min(argument, 1 - argument)
        low, high = (np.clip(argument + side * self._cdf, 1e-15, 1 - 1e-15) for side in (-1, 1))
        quantile = law.quantile(argument)
        return max(quantile - law.quantile(low), law.quantile(high) - quantile)
