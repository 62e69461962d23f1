"""The error estimators, as pure functions of arrays.

An error is an array with one entry for each of the NORMS: the largest error in the joint density and in the marginal,
as shares of their peaks, and that in the distribution function and in the mass, as shares of the mass.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common.observed_order import observed_order, remainder, shrinkage
from . import constants

NORMS = ("joint", "marginal", "cdf", "mass")
JOINT, MARGINAL, CDF, MASS = range(4)
TINY = 1e-300  # keeps a quotient finite


class Difference(NamedTuple):
    """Between two runs that differ in one step size."""

    ratio: float  # of the coarser step to the finer
    size: np.ndarray  # in each norm
    detail: Any = None  # what the quantity of interest keeps of the two runs, for its error bars


def errors(joint: float = 0.0, marginal: float = 0.0, cdf: float = 0.0, mass: float = 0.0) -> np.ndarray:
    """An error, from its entries."""
    return np.array([joint, marginal, cdf, mass], dtype=float)


def relative_size(change: np.ndarray, values: np.ndarray) -> float:
    """The largest change over the largest value, at the worst output time. Both have the times first."""
    top, bottom = (np.abs(array).reshape(len(array), -1).max(axis=1) for array in (change, values))
    return float((top / (bottom + TINY)).max())


def trusted_order(differences: Sequence[Difference], nominal: float) -> np.ndarray:
    """The order to rely on in each norm, from differences with the finest last.

    One difference shows no order, so 2 is assumed. An observed order is capped at one below the `nominal` one,
    for a hidden kink may end a high order on the next grid.
    """
    if len(differences) < 2:
        return np.full(len(differences[0].size), min(nominal, 2.0))
    earlier, latest = differences[-2:]
    observed = observed_order((earlier.size + TINY) / (latest.size + TINY), latest.ratio, earlier.ratio)
    return np.minimum(observed, max(nominal - 1, min(nominal, 2)))


def discretisation_error(differences: Sequence[Difference], nominal: float) -> np.ndarray:
    """The error of the finest run: SAFETY d/(r^q - 1), for the last difference d, its ratio r and the trusted order q.

    A difference that shrank faster than an order above the nominal one allows was small by luck, and is raised.
    """
    ratio, size, _ = differences[-1]
    for earlier in differences[-2:-1]:
        size = np.maximum(size, earlier.size / shrinkage(nominal + 1, ratio, earlier.ratio))
    return constants.SAFETY * remainder(size, trusted_order(differences, nominal), ratio)


def figure_error(differences: Sequence[Difference], nominal: float, highest: float) -> np.ndarray:
    """The same for single numbers, whose signed changes are the details. The method's own order is the `highest`.

    Two terms of the error may cancel in one number, which then passes a turning point as the step shrinks. Beyond
    it the changes alternate in sign; just before it, they fall faster than any order allows. Neither shows an order.
    Runs that lie farther apart cannot all be near that point, and their earlier change already covers it.
    """
    error = discretisation_error(differences, nominal)
    if len(differences) < 2 or any(difference.detail is None for difference in differences[-2:]):
        return error
    earlier, latest = differences[-2:]
    if earlier.ratio * latest.ratio > constants.NEAR_RUNS:
        return error

    def continued(order: float) -> np.ndarray:
        return earlier.size / shrinkage(order, latest.ratio, earlier.ratio)

    turned = (earlier.detail * np.sign(latest.detail) < 0) * (latest.size + continued(2))
    turning = (latest.size < continued(highest + constants.TOO_FAST)) * continued(min(highest, 4))
    return np.maximum(error, constants.TURNING_SAFETY * np.maximum(turned, turning))


def envelope(index: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The least falling curve above a spectrum, as shares of its sum, of shape (time, |index|).

    `sizes` is (time, wavenumber), and `index` each wavenumber's place along one axis; the other axis is summed.
    """
    sums = np.array([np.bincount(np.abs(index), row) for row in sizes])
    return np.maximum.accumulate(sums[:, ::-1], axis=1)[:, ::-1] / (sums.sum(axis=1, keepdims=True) + TINY) + TINY


def truncation_error(profile: np.ndarray) -> float:
    """The share of the peak beyond p_max. The `envelope` is continued as a power, which bounds any faster decay."""
    last = profile.shape[1] - 1
    near, far = (max(1, math.floor(share * last)) for share in constants.TAIL_POINTS)
    power = np.log(profile[:, near] / profile[:, far]) / math.log(max(far / near, 1.01))
    size = profile[:, far] * (far / last) ** power
    return constants.SAFETY * float((size * last / np.maximum(power - 1, constants.SLOWEST_DECAY[0])).max())


def truncation_error_in_cdf(sizes: np.ndarray) -> float:
    """The same for the distribution function, from |E exp(ipY)| along one axis, as (time, index).

    Each term is divided by p, so a lone spike counts for little. At worst the spectrum is flat: that is an atom,
    at which the series misses by half of the jump.
    """
    late = sizes[:, math.floor(constants.LATE_SPECTRUM * (sizes.shape[1] - 1)) :]
    return float((np.median(late, axis=1) / (sizes[:, 0] + TINY)).max()) / 2


def truncation_growth(profile: np.ndarray, shrink: float) -> float:
    """The factor on p_max that divides the truncation error by `shrink`, if the `envelope` decays like exp(-p^b)."""
    # Even a slight decay shows its shape, and tells a first guess that is far too low from an atom.
    logs = -np.log(np.minimum(profile / profile[:, :1], 1 - 1e-6))
    worst = logs[logs[:, -1].argmin()]
    exponent = np.clip(math.log2(worst[-1] / worst[len(worst) // 2]), constants.SLOWEST_DECAY[1], 2)
    return float((1 + math.log(2 * shrink) / worst[-1]) ** (1 / exponent))


def cutoff_decay(latest: float, earlier: float) -> float:
    """The ratio of a filtered sum's last two changes, as its cutoff grows by equal factors."""
    return float(np.clip(latest / (earlier + TINY), *constants.CUTOFF_DECAY))


def cutoff_error(changes: np.ndarray, noise: float) -> float:
    """The error left in that sum: the changes still to come, as a geometric series.

    `changes` holds the latest, the one before, and an error of the same kind to add. One within the `noise` is final.
    """
    latest, earlier, doubt = changes
    ratio = cutoff_decay(latest, earlier) if latest > noise else constants.CUTOFF_DECAY[0]
    return constants.SAFETY * latest * ratio / (1 - ratio) + doubt


def difference_error(latest: float, earlier: float) -> float:
    """The error of a finite difference, from its changes as its order was raised twice."""
    return constants.DIFFERENCE_SAFETY * latest * float(np.clip(4 * latest / (earlier + TINY), constants.NEGLIGIBLE, 1))


def aliasing_error(marginal: np.ndarray, wrapped: float, ringing: float) -> np.ndarray:
    """The error from a window that is too narrow along axis 1 of `marginal`, which has the times first.

    It is the density at the window's edge, less the `ringing` that truncation leaves there, and the `wrapped` mass,
    which counts twice: where it is, and where it should be.
    """
    density = constants.SAFETY * max(relative_size(marginal[:, [0, -1]], marginal) - ringing, 0) + 2 * wrapped
    return errors(density, density, 2 * wrapped)


def emptiest_point(marginal: np.ndarray) -> int:
    """The place along axis 1 of a periodic `marginal`, which has the times first, that is farthest from its mass."""
    sizes = np.abs(marginal).reshape(*marginal.shape[:2], -1).max(axis=2)
    sizes = (sizes / (sizes.max(axis=1, keepdims=True) + TINY)).max(axis=0)
    reach = math.ceil(constants.GAP_SHARE * len(sizes))
    return int(np.convolve(np.pad(sizes, reach, "wrap"), np.ones(2 * reach + 1), "valid").argmin())


def range_error(
    masses: np.ndarray, weights: np.ndarray, absorbing: np.ndarray, start_mass: float, escaping: float = 0.0
) -> np.ndarray:
    """The error from cutting an x range at its first node, from the `masses` along it, as (time, node).

    `weights` and `absorbing` describe the nodes. Under strong killing, what was lost early would mostly have died;
    the density beside the end then tells more than the mass that was lost. Where the killing favours the paths that
    leave, neither does: `escaping` is then the share of the final weight that they would have had.
    """
    masses = np.abs(masses)
    densities = masses / weights * ~absorbing
    lost, beside = relative_size(masses[:, 0], masses @ ~absorbing), relative_size(densities[:, 1], densities)
    lost = max(min(lost, max(constants.LOSS_PER_EDGE * beside, masses[:, 0].max() / start_mass)), escaping)
    return errors(constants.LOSS_IN_JOINT * lost + beside, constants.LOSS_IN_MARGINAL * lost, lost, lost)
