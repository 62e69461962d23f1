"""The error of the finest of a sequence of runs, from the differences between them."""

from dataclasses import dataclass, field

import numpy as np

_SAFETY = 1.5
_ORDERS = np.linspace(0.5, 8, 76)


@dataclass
class History:
    nominal: float  # the order that the method should have
    steps: list[tuple[float, np.ndarray]] = field(default_factory=list)  # (ratio, difference), finest last

    def order(self) -> np.ndarray:
        """The order to trust in each norm: the one observed, but short of the nominal, which a hidden kink may end."""
        if len(self.steps) < 2:
            return np.full(len(self.steps[-1][1]), min(self.nominal, 2.0))
        (earlier_ratio, earlier), (ratio, latest) = self.steps[-2:]
        shrinking = (earlier + 1e-300) / (latest + 1e-300)
        observed = np.interp(shrinking, _shrinking(earlier_ratio, ratio, _ORDERS), _ORDERS)
        return np.minimum(observed, max(self.nominal - 1, min(self.nominal, 2)))

    def error(self) -> np.ndarray:
        ratio, difference = self.steps[-1]
        if len(self.steps) > 1:  # a difference that shrank faster than any order allows was small by luck
            earlier_ratio, earlier = self.steps[-2]
            difference = np.maximum(difference, earlier / _shrinking(earlier_ratio, ratio, self.nominal + 1))
        return _SAFETY * difference / (ratio ** self.order() - 1)


def _shrinking(earlier_ratio: float, ratio: float, order: np.ndarray | float) -> np.ndarray:
    """The quotient of two successive differences, for an error of that order."""
    return np.asarray((earlier_ratio**order - 1) / (1 - ratio**-order))
