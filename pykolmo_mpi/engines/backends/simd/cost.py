"""What a step in the kernel costs."""

import math
from typing import NamedTuple

from ....system.step import Method
from ...base import BLOCK_VALUES, Workload
from .kernel import LANES


class _Rate(NamedTuple):
    """In nanoseconds, for one node in one lane."""

    fixed: float
    per_entry: float
    renewed: float  # the factor on a step that cannot use the last one's factors and phases


_ON_BANDS = {1: _Rate(1.3, 0.1, 1.7), 2: _Rate(4.5, 0.13, 1.2)}  # by the number of x variables
_ON_ROWS = {1: _Rate(2.0, 0.5, 2.5), 2: _Rate(6.0, 0.4, 2)}
_HOPPING = {1: _Rate(6.0, 0.9, 2.5), 2: _Rate(10.0, 0.45, 2.8)}
_NODES_IN_CACHE, _BEYOND_CACHE = 50_000, 2  # a larger grid's steps take so many times as long
_STEP_SECONDS = 4e-6  # of stating a step and handing it over


def step_cost(workload: Workload, method: Method) -> tuple[float, float]:
    """As `Engine.step_cost`."""
    size, entries, modes = workload.unknowns, workload.entries, workload.wavenumbers
    rates = _HOPPING if workload.hops else _ON_BANDS if method == "split" and not workload.periodic else _ON_ROWS
    rate = rates[min(len(workload.widths), 2)]
    nanoseconds = (rate.fixed + rate.per_entry * entries) * (_BEYOND_CACHE if size > _NODES_IN_CACHE else 1)
    nanoseconds *= rate.renewed if workload.graded or workload.coefficient_seconds else 1
    passes = math.ceil(modes / min(256, max(LANES, BLOCK_VALUES // size)))
    seconds = _STEP_SECONDS + 1e-9 * nanoseconds * size * LANES * math.ceil(modes / LANES)
    if rates is _ON_BANDS and len(workload.widths) > 1 and not workload.coefficient_seconds:
        memory = size * (16.0 * LANES * (2 + 0.6 * workload.outputs) + 22 * entries)  # L is then held only once
    else:
        memory = size * (16.0 * LANES * (2 + workload.outputs + 5 * entries * workload.hops) + 56 * entries)
    return seconds + passes * workload.coefficient_seconds, memory
