"""What a payoff is worth on mass that is misplaced: that has wrapped round a window, or was cut off an x range."""

import math
from typing import NamedTuple

import numpy as np

from .contraction import Dimension, extent, integrating
from .field import Field
from .payoff import Payoff, finite

_ABOVE_NOISE = 10  # a tail is read where it holds this many times the mass that is in doubt
_TAIL_LEVELS = (1e-7, 1e-3)  # but neither farther out nor farther in than where it holds these shares
_TAIL_SPAN = 30  # its decay length is measured over a fall by this factor
_POWER = 24  # it is continued as a power this high, which is a little slower than the exponential, as a lognormal is
_REACH = 30  # decay lengths; the continued tail has then fallen to 4e-9
_PROBES = 2**18  # the most points at which a payoff is read


class Exposure(NamedTuple):
    """How much a unit of misplaced mass can move an integral."""

    size: float  # the largest distance of the payoff from its mean, thinned outside the grid as the tail is
    outgrows: str | None  # a variable along which the payoff grows faster than the tail falls
    grows: bool  # whether the payoff is larger anywhere outside the grid than on it


def masses_along(field: Field, dimension: Dimension) -> np.ndarray:
    """Return the share of the field's mass at each node of one of its dimensions."""
    masses = np.asarray(field.reduced([dimension.name], {}).values[:]) * integrating(dimension)[0]
    return masses / (np.abs(masses).sum() or 1)


def decay_lengths(nodes: np.ndarray, masses: np.ndarray, doubt: float) -> list[float]:
    """Return the lengths over which the lower and the upper tail fall by the factor e, where they are last reliable.

    `masses` are shares at the `nodes`, and `doubt` is the share that may be misplaced.
    """
    level = np.clip(_ABOVE_NOISE * max(doubt, -masses[masses < 0].sum()), *_TAIL_LEVELS)
    lengths = []
    for way in (1, -1):
        # Going outwards from the middle, the first fall below a level counts, whatever noise lies beyond it.
        beyond = np.minimum.accumulate(np.cumsum(masses[::way])[::-1])[::-1]
        logs = np.log(np.maximum(beyond, level / _TAIL_SPAN))
        far, near = np.interp(np.log([level, _TAIL_SPAN * level]), logs, nodes[::way])
        lengths.append(max(abs(near - far), abs(nodes[::way][1] - nodes[::way][0])) / math.log(_TAIL_SPAN))
    return lengths


def exposure(field: Field, payoff: Payoff, mean: float, doubt: float) -> Exposure:
    """Read `payoff` on the field's grid, and along the tails beyond each window's edge and each absorbing end.

    `mean` is its mean under the field, and `doubt` is the share of the mass that may be misplaced.
    """
    dimensions: list[Dimension] = [*field.axes, *field.windows]
    count = int(_PROBES ** (1 / len(dimensions)))
    distances = np.linspace(0, 1, min(count // 4, 2 * _REACH) + 1)[1:] ** 2 * _REACH
    points, thinning = {}, []
    for k, dimension in enumerate(dimensions):
        low, high = extent(dimension)
        open_ends = field.axes[k].absorbing[[0, -1]] if k < len(field.axes) else (True, True)
        below, above = (distances if is_open else distances[:0] for is_open in open_ends)
        lower, upper = decay_lengths(dimension.nodes, masses_along(field, dimension), doubt)
        inside = dimension.nodes[np.unique(np.linspace(0, len(dimension.nodes) - 1, count // 2).astype(int))]
        points[dimension.name] = np.concatenate([low - lower * below[::-1], inside, high + upper * above])
        thinning.append((1 + np.concatenate([below[::-1], 0 * inside, above]) / _POWER) ** -_POWER)
    values, shares = payoff.on_grid(points), np.asarray(math.prod(np.ix_(*thinning)))
    # On the grid a payoff may be infinite at a point with no mass, as log(x) is at a wall. Off it, it has overflowed.
    sizes = np.where(np.isinf(values) & (shares < 1), np.inf, np.abs(finite(values - mean)))
    worst = np.unravel_index((sizes * shares).argmax(), sizes.shape)
    size = float(sizes[worst] * shares[worst])
    last = [name for name, row, k in zip(points, thinning, worst, strict=True) if row[k] == row.min() < 1]
    outgrows = next(iter(last or points)) if size and (last or math.isinf(size)) else None
    return Exposure(size, outgrows, bool(sizes.max() > sizes[shares == 1].max()))
