"""The smooth map that places an axis's nodes: they are evenly spaced in u(x)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

_FOCUS_WEIGHT = 0.06  # against 1 for the whole range; a focus then takes about as many cells as the rest


@dataclass(frozen=True)
class Stretch:
    """u = asinh((x - center)/width), or x itself, scaled to rise by 1 over the range; plus a term for each focus.

    A focus (place, width) makes cells shrink geometrically towards that place, down to that width.
    """

    low: float
    high: float
    center: float
    width: float
    foci: tuple[tuple[float, float], ...]

    @property
    def uniform(self) -> bool:
        return math.isinf(self.width) and not self.foci

    def __call__(self, shares: np.ndarray, whole: int = 1) -> np.ndarray:
        """The places that divide the range, in u, at `shares` between 0 and `whole`."""
        if self.uniform:
            return self.low + (self.high - self.low) * shares / whole
        return self.invert(self.span[0] + self.span[1] * shares / whole)

    @cached_property
    def span(self) -> tuple[float, float]:
        """u at the low end, and its rise over the range."""
        first, last = self.straighten(np.array([self.low, self.high]))
        return first, last - first

    def straighten(self, x: Any) -> np.ndarray:
        first, length = self._base_span
        focused = sum(np.arcsinh((x - place) / width) for place, width in self.foci)
        return (self._base(np.asarray(x, dtype=float)) - first) / length + _FOCUS_WEIGHT * focused

    def slope(self, x: Any) -> np.ndarray:
        """du/dx."""
        base = np.ones(np.shape(x)) if math.isinf(self.width) else 1 / np.hypot(self.width, x - self.center)
        return base / self._base_span[1] + _FOCUS_WEIGHT * sum(1 / np.hypot(w, x - place) for place, w in self.foci)

    def invert(self, u: np.ndarray) -> np.ndarray:
        if not self.foci:
            return self._invert_base(u)
        x = np.interp(u, *self._table)
        for _ in range(4):
            x = x - (self.straighten(x) - u) / self.slope(x)
        return x

    def _base(self, x: Any) -> Any:
        return x if math.isinf(self.width) else np.arcsinh((x - self.center) / self.width)

    @cached_property
    def _base_span(self) -> tuple[float, float]:
        return self._base(self.low), self._base(self.high) - self._base(self.low)

    def _invert_base(self, u: np.ndarray) -> np.ndarray:
        straight = self._base_span[0] + self._base_span[1] * u
        return straight if math.isinf(self.width) else self.center + self.width * np.sinh(straight)

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        """First guesses for Newton's method, reaching beyond the ends."""
        around = [place + width * np.sinh(np.linspace(-30, 30, 601)) for place, width in self.foci]
        wide = self._invert_base(np.linspace(-1, 2, 301))
        x = np.unique(np.clip(np.concatenate([wide, *around]), wide[0], wide[-1]))
        return self.straighten(x), x
