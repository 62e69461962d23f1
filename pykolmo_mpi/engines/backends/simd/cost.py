"""What a step in the kernel costs. A rate is in nanoseconds for one node and lane: fixed, and for each entry."""

import math

from ....system.step import Method
from ...base import BLOCK_VALUES, Workload
from .kernel import LANES

_ON_BANDS = {1: (1.7, 0.12), 2: (5.0, 0.13)}  # by the number of x variables
_ON_ROWS = {1: (2.0, 0.45), 2: (5.0, 0.35)}
_HOPPING = {1: (2.5, 0.35), 2: (4.0, 0.2)}
_KEPT, _REFILLED = 2.5, 7  # the factor on that last, by whether each lane's matrix serves the next step
_NODES_IN_CACHE, _BEYOND_CACHE = 50_000, 2  # a larger grid's steps take so many times as long
_STEP_SECONDS = 4e-6  # of stating a step and handing it over


def step_cost(workload: Workload, method: Method) -> tuple[float, float]:
    """As `Engine.step_cost`."""
    size, entries, modes = workload.unknowns, workload.entries, workload.wavenumbers
    on_bands = method == "split" and not workload.hops
    fixed, each = (_HOPPING if workload.hops else _ON_BANDS if on_bands else _ON_ROWS)[min(len(workload.widths), 2)]
    nanoseconds = (fixed + each * entries) * (_BEYOND_CACHE if size > _NODES_IN_CACHE else 1)
    nanoseconds *= (_REFILLED if workload.coefficient_seconds else _KEPT) if workload.hops else 1
    passes = 1 + math.ceil(modes / min(256, max(LANES, BLOCK_VALUES // size)))
    seconds = _STEP_SECONDS + 1e-9 * nanoseconds * size * LANES * (math.ceil(modes / LANES) + 1)
    memory = size * (16.0 * LANES * (2 + workload.outputs + 5 * entries * workload.hops) + 56 * entries)
    return seconds + passes * workload.coefficient_seconds, memory
