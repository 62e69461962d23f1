"""How far the iterations of a run must go: the `accuracy` of a plan, which is 0 for the best."""

import math
from collections.abc import Sequence

from ..discretization.axis import Axis
from ..integrators.base import BEST_ACCURACY

_LEAST_NODES = 2**15  # below this a wavenumber takes a second at most, and may as well have all its digits
# A density that spans its grid has an error of about 20 / cells^order. Arnoldi's method ends well below its tolerance.
_ERROR_SHARE = 1.0
_LOOSEST = 2e-7  # the noise must also stay below what the checks of a result would report
# Of the tolerance, in one x variable and in more. The errors of all wavenumbers add up, and the moments of a law with
# long tails magnify them; but in two variables digits are dear.
_ITERATED = (1e-5, 5e-3)


def accuracy_for(tolerance: float, dimensions: int) -> float:
    """Under a tolerance."""
    return _or_best(float(f"{_ITERATED[dimensions > 1] * tolerance:.0e}"))


def iteration_accuracy(axes: Sequence[Axis]) -> float:
    """With no tolerance: far below the error of the grid, if that is large."""
    diffusing = [axis for axis in axes if not axis.discrete]
    if len(diffusing) < 2 or math.prod(axis.size for axis in diffusing) < _LEAST_NODES:
        return 0.0
    return _or_best(min(min(_ERROR_SHARE / axis.refined(2).cells ** axis.order for axis in diffusing), _LOOSEST))


def _or_best(accuracy: float) -> float:
    return accuracy if accuracy > BEST_ACCURACY else 0.0
