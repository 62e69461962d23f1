"""The kernel needs the bands along which L acts to come last. A system with others after them is reordered for it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ....system.hops import Hops
from ....system.linear_system import LinearSystem
from ....system.step import PhaseIncrement, Step
from ....system.transition import Action
from ...base import March


class Reordering:
    """Of one system. `system` is the reordered one, as far as the kernel reads it."""

    def __init__(self, stated: LinearSystem) -> None:
        axes = sorted(range(len(stated.bands)), key=lambda k: stated.bands[k].reach > 0)
        self.order = np.arange(stated.size).reshape([band.size for band in stated.bands]).transpose(axes).ravel()
        self.back, bands = np.argsort(self.order), tuple(stated.bands[k] for k in axes)
        self.system = replace(stated, bands=bands, weights=stated.weights[self.order], live=stated.live[self.order])
        self._operator, self._rates = _keeping_last(self._reordered), _keeping_last(lambda rates: rates[:, self.order])
        self._hops, self._nodes = _keeping_last(self._moved), [_keeping_last(self.back.take) for _ in range(2)]

    def step(self, step: Step) -> Step:
        phase = PhaseIncrement(self._rates(step.phase.rates), step.phase.duration)
        return replace(
            step, operator=self._operator(step.operator), phase=phase, hops=step.hops and self._hops(step.hops)
        )

    def _moved(self, hops: Hops) -> Hops:
        targets, sources = self._nodes[0](hops.targets), self._nodes[1](hops.sources)
        return Hops(self._operator(hops.operator), targets, sources, hops.rates, hops.gains, hops.offsets)

    def _reordered(self, operator: sparse.csr_matrix) -> sparse.csr_matrix:
        matrix = operator[self.order][:, self.order]
        matrix.sort_indices()
        return matrix


@lru_cache(maxsize=1)
def reordering_for(system: LinearSystem) -> Reordering | None:
    """None if its bands are in order already."""
    acting = [band.reach > 0 for band in system.bands]
    return None if acting == sorted(acting) else Reordering(system)


class ReorderedMarch(March):
    """An `inner` march of the reordered system, seen in the stated order."""

    def __init__(self, inner: March, reordering: Reordering) -> None:
        self._inner, self._reordering = inner, reordering

    def advance(self, step: Step) -> None:
        self._inner.advance(self._reordering.step(step))

    def advance_through(self, steps: Sequence[Step]) -> None:
        self._inner.advance_through([self._reordering.step(step) for step in steps])

    def transform(self, action: Action, roughens: bool = False) -> None:
        order, back = self._reordering.order, self._reordering.back
        self._inner.transform(lambda states: action(states[:, back])[:, order], roughens)

    def read(self, states: np.ndarray) -> None:
        self._inner.read(states)
        states[:] = states[:, self._reordering.back]


def _keeping_last(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The same object gives the same object again, which tells the kernel's march that nothing has changed."""
    kept: list[Any] = [None, None]

    def call(argument: Any) -> Any:
        if argument is not kept[0]:
            kept[:] = argument, function(argument)
        return kept[1]

    return call
