"""How far the iterations of a run must go, if no tolerance says."""

import math
from collections.abc import Sequence

from ..discretization.axis import Axis

_LEAST_NODES = 2**15  # below this a wavenumber takes a second at most, and may as well have all its digits
# A density that spans its grid has an error of about 20 / cells^order. Arnoldi's method ends well below its tolerance.
_ERROR_SHARE = 1.0
_LOOSEST, _TIGHTEST = 2e-7, 1e-10  # the noise must also stay below what the checks of a result would report


def iteration_accuracy(axes: Sequence[Axis]) -> float:
    """The `accuracy` of a plan: far below the error of its grid if that is large, and otherwise 0, for the best."""
    diffusing = [axis for axis in axes if not axis.discrete]
    if len(diffusing) < 2 or math.prod(axis.size for axis in diffusing) < _LEAST_NODES:
        return 0.0
    accuracy = min(min(_ERROR_SHARE / axis.refined(2).cells ** axis.order for axis in diffusing), _LOOSEST)
    return accuracy if accuracy > _TIGHTEST else 0.0
