"""The curves and surfaces of a result: cut at some variables, and integrated over those not drawn."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...discretization.axis import Axis
from ...discretization.state_axis import StateAxis
from ...errors import InputError, unknown
from ...storage.record import Record
from ..contraction import Dimension, check_on_grid, contract, evaluating, extent, integrating
from ..law import Law

Span = tuple[float, float]

_TAIL = 4e-3  # the share of |density| that a picture may leave out at each end
_MARGIN = 0.1
_CURVE_POINTS = 1200
_SURFACE_POINTS = 400


class Curve(NamedTuple):
    points: np.ndarray
    density: np.ndarray


class Section:
    """A result cut at the values in `slices`, from which curves and surfaces are sampled.

    `axes` names the variables that are left to draw, and `dependent` any y that is a function of one of them.
    With a `floor`, a share of the peak, the view takes in the tails down to about there.
    """

    def __init__(self, record: Record, slices: Mapping[str, float], floor: float | None = None) -> None:
        self.record, self.slices = record, slices
        self._tail = min(floor or _TAIL, _TAIL)
        every: list[Dimension] = [*record.axes, *record.windows]
        self._dimensions = {dimension.name: dimension for dimension in every}
        self._relation = record.relation
        self._profiles: dict[tuple[str, int], np.ndarray] = {}
        for name, value in slices.items():
            self.check(name, "--slice")
            check_on_grid(self._dimensions[name], value, "--slice")
        held = every if record.density is not None else record.windows
        self.axes = [dimension.name for dimension in held if dimension.name not in slices]
        if not self.axes:
            raise InputError("--slice fixes every variable, and leaves nothing to draw")
        # A y that is a function of the other has a law, but no axis.
        self.dependent = [self._relation.variable] if self._relation and self._relation.of in self.axes else []

    def check(self, name: str, flag: str) -> None:
        """Raises unless the result holds a density along `name`."""
        if self._relation and name == self._relation.variable:
            other = self._relation.of
            raise InputError(f"{flag}: {name} is a function of {other}, so it has no axis of its own; use {other}")
        if name not in self._dimensions:
            raise unknown("variable", name, self._dimensions, flag)
        if self.record.density is None and isinstance(self._dimensions[name], Axis):
            raise InputError(f"{flag}: the result holds no density in {name}; solve without --marginal-only")

    def curve(self, name: str, index: int, span: Span | None = None) -> Curve:
        """The density of one variable at an output time, within `span`, or else where its mass is.

        For a discrete variable it is the probability of each state.
        """
        if self._relation and name in self.dependent:
            factor, offset = self._relation.factor, self._relation.offsets[index]
            preimage = span and np.sort((np.array(span) - offset) / factor).tolist()
            points, density = self.curve(self._relation.of, index, preimage)
            return Curve(factor * points + offset, density / abs(factor))
        dimension, profile = self._dimensions[name], self._profile(name, index)
        low, high = np.clip(span or self._zoom(name, index), *extent(dimension))
        if isinstance(dimension, StateAxis):
            return Curve(dimension.nodes, profile)
        if not isinstance(dimension, Axis):
            inset = 1e-9 * (high - low)  # rounding must not put an end outside the window
            points = np.linspace(low + inset, high - inset, _CURVE_POINTS)
            return Curve(points, Law(profile, dimension).pdf(points))
        # Even in the index, not in x, so that the fine cells of a stretched grid all show.
        places = np.linspace(dimension.index(low), dimension.index(high), _CURVE_POINTS)
        return Curve(dimension.position(places), dimension.interpolation(places, dimension.order) @ profile)

    def is_discrete(self, name: str) -> bool:
        return isinstance(self._dimensions.get(name), StateAxis)

    def atoms(self, name: str, index: int) -> dict[float, float]:
        """The mass that has stopped on each stopping wall of a variable, by the wall's place. `curve` leaves it out."""
        axis = self._dimensions.get(name)
        if not isinstance(axis, Axis):
            return {}
        masses = self._profile(name, index) * axis.quadrature
        return dict(zip(axis.nodes[axis.stopping].tolist(), masses[axis.stopping].tolist(), strict=True))

    def span(self, name: str, indices: Sequence[int]) -> Span:
        """Where the mass is, at any of these output times."""
        if isinstance(axis := self._dimensions.get(name), StateAxis):
            chances = np.abs([self._profile(name, index) for index in indices]).max(axis=0)
            shown, gap = axis.nodes[chances >= self._tail / 100 * chances.max()], np.diff(axis.nodes).min()
            return float(shown[0] - gap / 2), float(shown[-1] + gap / 2)
        ends = np.array([self.curve(name, index).points[[0, -1]] for index in indices])
        return float(ends.min()), float(ends.max())

    def surface(self, names: Sequence[str], index: int, spans: Sequence[Span]) -> tuple[list[np.ndarray], np.ndarray]:
        """Points along two variables, and the density there, with its axes in the order of `names`."""
        points = {name: self._points(name, span) for name, span in zip(names, spans, strict=True)}
        density = self._reduced(index, {name: evaluating(self._dimensions[name], at) for name, at in points.items()})
        in_order = list(names) == [name for name in self._dimensions if name in names]
        return list(points.values()), density if in_order else density.T

    def _points(self, name: str, span: Span) -> np.ndarray:
        dimension = self._dimensions[name]
        if isinstance(dimension, Axis) and not dimension.discrete:
            return dimension.position(np.linspace(dimension.index(span[0]), dimension.index(span[1]), _SURFACE_POINTS))
        return np.linspace(*span, _SURFACE_POINTS)

    def _zoom(self, name: str, index: int) -> Span:
        dimension = self._dimensions[name]
        # Of the modulus, so that ringing and negative mass stay in view.
        masses = np.abs(self._profile(name, index)) * integrating(dimension)[0]
        cumulative = np.cumsum(masses * ~dimension.stopping if isinstance(dimension, Axis) else masses)
        if not cumulative[-1]:
            return extent(dimension)
        first, last = np.searchsorted(cumulative, cumulative[-1] * np.array([self._tail, 1 - self._tail]))
        ends = np.append(dimension.nodes, extent(dimension)[1])
        walls = [place for place, mass in self.atoms(name, index).items() if mass > _TAIL * masses.sum()]
        low, high = min([ends[max(first - 1, 0)], *walls]), max([ends[last + 1], *walls])
        return low - _MARGIN * (high - low), high + _MARGIN * (high - low)

    def _profile(self, name: str, index: int) -> np.ndarray:
        if (name, index) not in self._profiles:
            self._profiles[name, index] = self._reduced(index, {name: None})
        return self._profiles[name, index]

    def _reduced(self, index: int, drawn: Mapping[str, np.ndarray | None]) -> np.ndarray:
        record = self.record
        cuts = {name: _cutting(self._dimensions[name], at) for name, at in self.slices.items()}
        given = {**cuts, **drawn}
        needs_joint = any(axis.name in given for axis in record.axes)
        dimensions: Sequence[Dimension] = list(self._dimensions.values()) if needs_joint else record.windows
        values: Any = record.density if needs_joint else record.marginal
        reduced = contract(values[index], [given.get(entry.name, integrating(entry)) for entry in dimensions])
        return reduced.squeeze(tuple(k for k, entry in enumerate(dimensions) if entry.name not in drawn))


def _cutting(dimension: Dimension, at: float) -> np.ndarray:
    """On a stopping wall, the slice is that of the paths which have stopped there."""
    if isinstance(dimension, Axis) and (atom := dimension.stopping & (dimension.nodes == at)).any():
        return atom * integrating(dimension)
    return evaluating(dimension, np.array([at]))
