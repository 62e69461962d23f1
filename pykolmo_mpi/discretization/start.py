"""The transform of the start, v(x, p, t0), on the grid."""

import math
from collections.abc import Iterable

import numpy as np

from ..model.problem import Problem
from .axis import Axis
from .grid import Grid
from .quadrature import Integrand, loads

_VALUES_KEPT = 2**22


def _finite(values: np.ndarray) -> np.ndarray:
    """Far out, or on a wall, a sound formula may overflow."""
    return np.where(np.isfinite(values), values, 0)


class Start:
    """Called with wavenumbers, it gives v(t0) for each: the start in x, times the transform of the start in y."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._problem, self._grid = problem, grid
        self._kept: dict[tuple[Axis, ...], list[tuple[slice, np.ndarray]]] = {}
        initial = problem.initial
        self._spread = [k for k, y in enumerate(problem.y) if initial and y.name in initial.variables]
        self._y_start = np.array([0 if k in self._spread else y.start for k, y in enumerate(problem.y)])
        origin = np.zeros((1, len(problem.y)))
        masses = self._transform(origin)[0].real if initial else self._point_masses()
        self.density = masses / grid.weights  # of x alone

    def __call__(self, wavenumbers: np.ndarray) -> np.ndarray:
        shift = np.exp(1j * (wavenumbers * self._y_start).sum(axis=1))[:, None]
        if not self._spread or not wavenumbers.any():
            return shift * self.density
        return shift * self._transform(wavenumbers) / self._grid.weights

    def _point_masses(self) -> np.ndarray:
        # Interpolation weights have the point's own moments. With two more than the order needs, the
        # error does not depend on where in its cell the point lies.
        weights = [
            axis.interpolation(axis.index([x.start]), axis.order + 2).toarray()[0]
            for axis, x in zip(self._grid.axes, self._problem.x, strict=True)
        ]
        return self._grid.field(math.prod(np.ix_(*weights)))

    def _transform(self, wavenumbers: np.ndarray) -> np.ndarray:
        # A rule that suits each wavenumber alone keeps the result free of how they were dealt out.
        cells = np.ones((len(wavenumbers), len(self._spread)), dtype=int)
        for column, k in enumerate(self._spread):
            radians = np.abs(wavenumbers[:, k]) * np.ptp(self._problem.support.box(self._problem.y[k].name))
            cells[:, column] = 2 ** np.ceil(np.log2(np.maximum(3 * radians, 64)))
        masses = np.zeros((len(wavenumbers), self._grid.size), dtype=complex)
        for counts in {tuple(row) for row in cells}:
            alike = (cells == counts).all(axis=1)
            masses[alike] = self._integrate(wavenumbers[alike], counts)
        return masses

    def _integrate(self, wavenumbers: np.ndarray, y_cells: tuple[int, ...]) -> np.ndarray:
        problem, grid = self._problem, self._grid
        support = problem.support
        names = [problem.y[k].name for k in self._spread]
        y_axes = [Axis(name, *support.box(name), count) for name, count in zip(names, y_cells, strict=True)]
        phase = np.zeros((1, len(wavenumbers)))
        for k, axis in zip(self._spread, y_axes, strict=True):
            phase = (phase[:, None] + np.outer(axis.nodes, wavenumbers[:, k])).reshape(-1, len(wavenumbers))
        waves = np.exp(1j * phase.T.copy())
        masses = np.zeros((*grid.shape, len(wavenumbers)), dtype=complex)
        for rows, piece in self._loads((*grid.axes, *y_axes)):
            lines = piece.reshape(*piece.shape[: len(grid.axes)], -1) + 0j
            # One at a time, for a product of matrices rounds differently for different blocks.
            masses[rows] += np.stack([lines @ wave for wave in waves], axis=-1)
        return masses.reshape(grid.size, -1).T

    def _loads(self, axes: tuple[Axis, ...]) -> Iterable[tuple[slice, np.ndarray]]:
        """Neighbouring wavenumbers share these, so they are kept while they are small."""
        problem, initial = self._problem, self._problem.initial
        assert initial is not None
        if axes not in self._kept:
            boxes = [problem.support.box(axis.name) for axis in axes]
            if problem.form.killing.variables - {"t"}:  # it may give all the weight to the start's far tail
                boxes[: len(problem.x)] = [(2 * low - high, 2 * high - low) for low, high in boxes[: len(problem.x)]]
            pieces = loads(Integrand(initial, {"t": problem.t0}, _finite), axes, boxes)
            sizes = [math.prod(axis.size for axis in own) for own in (axes, *self._kept)]
            if sizes[0] > _VALUES_KEPT:
                return pieces
            self._kept = (self._kept if sum(sizes) <= _VALUES_KEPT else {}) | {axes: list(pieces)}
        return self._kept[axes]
