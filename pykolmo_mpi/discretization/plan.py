"""What was chosen: everything that a run needs, with nothing left open."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from ..engines import ENGINES
from ..integrators import INTEGRATORS
from ..integrators.richardson import weights
from ..model.grain import Grain
from ..model.problem import Problem
from ..model.relation import Relation
from ..options.options import Options
from .axis import Axis
from .grid import Grid
from .window import Window

_SHORT_CUTS = ("drop_below", "interpolate")


class TimeSteps(NamedTuple):
    """The steps of an integrator that takes them."""

    nt: int
    time_order: int | None  # reached by extrapolation; None for the integrator's own
    grading: tuple[float, float]


def fitting_dates(steps: int, dates: int) -> int:
    """So many steps or more, and a power of 2 for each date. Halving them then halves those between any two dates."""
    return dates * 2 ** math.ceil(math.log2(max(steps / dates, 1))) if dates else steps


@dataclass(frozen=True)
class Plan:
    """The planner makes one from the `Options`, and under a tolerance the controller refines it.

    Attributes:
        axes: The grid in x.
        times: The output times, ending with T.
        scheme, engine: Names in the two registries.
        steps: None if the integrator takes none.
        breaks: Times on which the steps land, besides the output times. Without steps, the coefficients change
            only on those.
        joint: Whether the joint density is kept, or only the marginal in y.
        windows: The grid in y; empty where the caller lists the wavenumbers.
        drop_below: The share of p = 0 below which a wavenumber may be skipped.
        relation: Set if the second y is a function of the first, and so is not solved for.
        confined: An axis and an interval on it, outside which paths are lost. It shows what the ends contribute.
        dates: The number of the problem's dates. Each takes a step at least.
        grains: For each window, how its y is grainy.
        accuracy: The error that an iteration may leave in each wavenumber, as a share of p = 0; 0 for its least.
        interpolate: The error that interpolation between wavenumbers may leave in the density, as a share of its peak.
        rules: For `evaluate`, the quadrature in p and the increments of derivatives. They change no linear system.
    """

    axes: tuple[Axis, ...]
    times: tuple[float, ...]
    scheme: str
    engine: str
    steps: TimeSteps | None
    breaks: tuple[float, ...]
    joint: bool
    windows: tuple[Window, ...] = ()
    drop_below: float | None = None
    relation: Relation | None = None
    confined: tuple[int, float, float] | None = None
    rules: Any = None
    dates: int = 0
    grains: tuple[Grain, ...] = ()
    accuracy: float = 0.0
    interpolate: float | None = None

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.axes)

    @property
    def time_order(self) -> float:
        """The order of accuracy in time."""
        return (self.steps and self.steps.time_order) or INTEGRATORS[self.scheme].order

    @property
    def time_weights(self) -> tuple[float, ...]:
        """Richardson's weights for the runs of nt, 2 nt, ... steps."""
        return weights(range(int(INTEGRATORS[self.scheme].order), int(self.time_order)) if self.steps else range(0))

    @property
    def x_levels(self) -> list[tuple[float, Grid]]:
        """Richardson's weights for the runs of nx, 2 nx, ... cells on the extrapolated axes, each with its grid."""
        powers = range(2, self.axes[0].order if any(axis.richardson for axis in self.axes) else 2, 2)
        finer = [Grid([axis.refined(2**level) for axis in self.axes]) for level in range(1, len(powers) + 1)]
        return list(zip(weights(powers), [self.grid, *finer], strict=True))

    @property
    def dimensions(self) -> int:
        """As `Problem.dimensions`."""
        return max(len(self.grid.diffusing), 1)

    @property
    def noise(self) -> float:
        """The error that the arithmetic leaves in each wavenumber, as a share of p = 0."""
        return INTEGRATORS[self.scheme].noise_at(self.accuracy)

    @property
    def wavenumber_count(self) -> int:
        """How many wavenumbers the windows hold, with p and -p counted as one."""
        return (math.prod(window.count // 2 * 2 + 1 for window in self.windows) + 1) // 2

    def changes(self, problem: Problem) -> tuple[float, ...]:
        """If it takes no steps, the times at which the coefficients may change. An output time hides a break."""
        return tuple(sorted({*self.breaks, *self.times[:-1]})) if problem.time_dependent and not self.steps else ()

    def grain(self, k: int) -> Grain:
        """That of window `k`."""
        return self.grains[k] if self.grains else Grain()

    def reduce(self, problem: Problem) -> Problem:
        """The problem that is solved: the one that was stated, less a y that depends on the other."""
        return problem.without(self.relation.variable) if self.relation else problem

    def with_axis(self, k: int, **changes: Any) -> "Plan":
        """The same plan, with some fields of axis `k` changed."""
        return replace(self, axes=(*self.axes[:k], replace(self.axes[k], **changes), *self.axes[k + 1 :]))

    def with_steps(self, least: int, per_date: int = 1) -> "Plan":
        """The same plan, with so many steps or more, and as many for each date."""
        assert self.steps
        nt = max(self.steps.nt, fitting_dates(max(least, per_date * self.dates), self.dates))
        return replace(self, steps=self.steps._replace(nt=nt))

    def with_window(self, k: int, **changes: Any) -> "Plan":
        """The same plan, with some fields of window `k` changed."""
        return replace(self, windows=(*self.windows[:k], replace(self.windows[k], **changes), *self.windows[k + 1 :]))

    def settings(self, asked: Options, omit: Collection[str] = ()) -> dict[str, Any]:
        """The options `asked`, completed so that they give this plan again, as plain data."""
        axes, order = self.axes, self.axes[0].order
        in_y = {"p_max": "p_max", "np": "count", "ny": "points", "y_center": "center"}
        chosen: dict[str, Any] = {
            **{name: [getattr(window, field) for window in self.windows] or None for name, field in in_y.items()},
            **(self.steps._asdict() if self.steps else {}),
            **{name: getattr(self, name) or None for name in ("times", "scheme", "engine", "breaks", *_SHORT_CUTS)},
            "accuracy": self.accuracy if self.accuracy and ENGINES[self.engine].general else None,
            "nx": [axis.cells for axis in axes],
            "richardson": [int(axis.richardson) for axis in axes] if order > 2 else None,
            "fitted": [int(axis.fitted) for axis in axes] if self.grid.fitted or asked.fitted else None,
            "x_range": [(axis.low, axis.high) for axis in axes],
            "stretch": [(axis.center, axis.width) for axis in axes],
            "focus": asked.focus or [(axis.name, *focus) for axis in axes for focus in axis.foci] or None,
        }
        return replace(asked, order=order, **chosen).record(omit)
