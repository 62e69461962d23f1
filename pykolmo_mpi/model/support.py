"""Where a start density has its mass, found by scanning it at every scale and zooming in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from .bumps import PROBE_SHARES, Bump, find_bumps, marks_round
from .coefficient import Coefficient, Point, locate
from .variables import Diffusive, Integral

_NEGLIGIBLE = 1e-13
_MOST_ZOOMS = 5
_FARTHEST = 1e15


@dataclass(frozen=True)
class Support:
    """A piecewise constant approximation of a start density, on a grid of cells that just covers its mass."""

    edges: dict[str, np.ndarray]  # of a grid of cells round the mass, for each x and each y that it spans
    masses: np.ndarray  # in those cells
    states: dict[str, np.ndarray] = field(default_factory=dict)  # of each discrete variable; each has a cell round it

    def box(self, name: str) -> tuple[float, float]:
        """Return the two ends of the grid in the variable `name`."""
        return float(self.edges[name][0]), float(self.edges[name][-1])

    def sample(self, count: int, random: np.random.Generator, power: float = 1) -> dict[str, np.ndarray]:
        """Draw `count` points from the density raised to `power`, which below 1 widens it. Returns values by name."""
        weights = self.masses.ravel() ** power
        drawn = random.choice(weights.size, size=count, p=weights / weights.sum())
        cells = np.unravel_index(drawn, self.masses.shape)
        return {
            name: self.states[name][index]
            if name in self.states
            else edges[index] + random.random(count) * np.diff(edges)[index]
            for (name, edges), index in zip(self.edges.items(), cells, strict=True)
        }

    def density(self, point: Point) -> np.ndarray:
        """Return the probability density of the points that `sample` draws."""
        cells = tuple(np.searchsorted(edges[1:-1], point[name], side="right") for name, edges in self.edges.items())
        volume = math.prod(own[cell] for own, cell in zip(_widths(self.edges, self.states), cells, strict=True))
        return self.masses[cells] / self.masses.sum() / volume

    def widened(self) -> "Support":
        """Return a copy with mass next to every cell that has some, for a jump may cut a cell whose middle is empty."""
        from scipy.ndimage import maximum_filter

        return Support(self.edges, np.maximum(self.masses, maximum_filter(self.masses, size=3) / 2), self.states)


def find_support(density: Coefficient, x: Sequence[Diffusive], y: Sequence[Integral], t0: float) -> Support:
    """Locate the mass of a start density. Raises InputError if it is zero or negative, or does not decay."""
    spans = {variable.name: (variable.start or 0.0, *variable.range) for variable in x}
    spans |= {v.name: (v.start, -math.inf, math.inf) for v in y if v.name in density.variables}
    states = {variable.name: np.array(variable.states) for variable in x if variable.states}
    cells = min(20_000, int((2e6 / math.prod(map(len, states.values()))) ** (1 / max(len(spans) - len(states), 1))))
    edges = {name: _every_scale(*span, cells) for name, span in spans.items()}
    edges |= {name: np.concatenate([own[:1], (own[1:] + own[:-1]) / 2, own[-1:]]) for name, own in states.items()}
    bumps: dict[str, list[Bump]] = {name: [] for name in edges if name not in states}
    for zoom in range(_MOST_ZOOMS + 1):
        for name, own in [(name, edges[name]) for name in bumps]:
            bumps[name] += _bumps(density, edges | states, name, t0) if zoom < 2 else []
            edges[name] = np.union1d(own, marks_round(bumps[name], own[0], own[-1]))
        masses = _cell_masses(density, edges, states, t0, strict=zoom > 0)
        if not masses.any():
            raise InputError(
                f"initial = {density.text} is zero wherever it was sampled. If it is narrow, give each "
                "variable a start inside it, or a finite range"
            )
        boxes = {name: _hull(masses, axis, edges[name]) for axis, name in enumerate(edges) if name in bumps}
        for name, box in boxes.items():
            if max(map(abs, box)) >= _FARTHEST:
                raise InputError(f"initial = {density.text} does not decay in {name}; it needs a finite range")
        if zoom == _MOST_ZOOMS or (zoom and all(np.ptp(boxes[name]) > 0.7 * np.ptp(edges[name]) for name in boxes)):
            break
        edges |= {name: np.linspace(*box, min(cells, 1000) + 1) for name, box in boxes.items()}
    return Support(edges, masses, states)


def _every_scale(center: float, low: float, high: float, cells: int) -> np.ndarray:
    if math.isfinite(high - low):
        return np.linspace(low, high, cells + 1)
    # Half of the points go to the everyday scales.
    distances = np.union1d(np.geomspace(1e-15, 2 * _FARTHEST, cells // 4), np.geomspace(0.01, 1e3, cells // 4))
    return np.unique(np.clip(center + np.concatenate([-distances, distances]), low, high))


def _bumps(density: Coefficient, edges: dict[str, np.ndarray], name: str, t0: float) -> list[Bump]:
    own = edges[name]
    probes = [{other: np.quantile(at, share) for other, at in edges.items()} | {"t": t0} for share in PROBE_SHARES]
    return find_bumps(density, name, lambda shares: np.interp(shares, np.linspace(0, 1, len(own)), own), probes)


def _widths(edges: dict[str, np.ndarray], states: dict[str, np.ndarray]) -> list[np.ndarray]:
    return [np.ones(len(own) - 1) if name in states else np.diff(own) for name, own in edges.items()]


def _cell_masses(
    density: Coefficient, edges: dict[str, np.ndarray], states: dict[str, np.ndarray], t0: float, strict: bool
) -> np.ndarray:
    middles = np.ix_(*(states.get(name, (values[1:] + values[:-1]) / 2) for name, values in edges.items()))
    point = dict(zip(edges, middles, strict=True))
    if strict:
        values = density({**point, "t": t0})
    else:  # far out, a sound formula may overflow
        values = np.nan_to_num(density.unchecked({**point, "t": t0}), posinf=0, neginf=0)
    if (negative := values < -1e-12 * values.max()).any():
        raise InputError(f"initial = {density.text} is negative{locate(negative, point)}")
    return math.prod(np.ix_(*_widths(edges, states)), start=np.maximum(values, 0))


def _hull(masses: np.ndarray, axis: int, edges: np.ndarray) -> tuple[float, float]:
    profile = masses.max(axis=tuple(other for other in range(masses.ndim) if other != axis))
    filled = np.flatnonzero(profile > _NEGLIGIBLE * profile.max())
    return edges[max(filled[0] - 1, 0)], edges[min(filled[-1] + 2, profile.size)]
