"""What a run with a tolerance saw of its own errors, kept so that any figure can be given an error bar later."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from ..common.records import plain
from ..discretization.axis import Axis
from ..discretization.window import Window
from .axes import axis_record, read_axis

GROUP = "error-bars"  # the hyphen keeps it apart from the name of any variable


class XDensity(NamedTuple):
    """The density of the x variables in one run, with the axes (t, x...). It is 0 on absorbing nodes."""

    axes: tuple[Axis, ...]
    values: np.ndarray


class Comparison(NamedTuple):
    """Two runs that differ in one step size. Their windows and x ranges need not be those of the result."""

    windows: tuple[Window, ...]
    shape: np.ndarray  # (t, y...): the finer marginal less the coarser, over `scale`, in single precision
    scale: np.ndarray  # (t)
    x_densities: tuple[XDensity, ...]  # the finer and the coarser; none if only the marginal was asked for

    @classmethod
    def of(cls, windows: tuple[Window, ...], change: np.ndarray, x_densities: tuple[XDensity, ...]) -> "Comparison":
        """Return the comparison of two runs whose marginals differ by `change`, which has the axes (t, y...)."""
        scale = np.abs(change).reshape(len(change), -1).max(axis=1)
        return cls(windows, (change.T / np.where(scale, scale, 1)).T.astype(np.float32, order="C"), scale, x_densities)

    def change(self, time_index: int) -> np.ndarray:
        """Return the finer marginal less the coarser, at one output time."""
        return self.shape[time_index].astype(float) * self.scale[time_index]


class StepEvidence(NamedTuple):
    """The last comparisons of one step size. Each list has the finest last."""

    flag: str  # that sets the step size
    nominal: float  # the order at which it should converge
    blind: bool  # whether no comparison could show its error
    ratios: list[float]  # of the coarser step to the finer
    sizes: list[dict[str, float]]  # of the differences, by norm
    comparisons: list[Comparison]


class Evidence(NamedTuple):
    """The comparisons of each step size, and the share of the mass that the cut x ranges have cost."""

    steps: list[StepEvidence]
    lost: float
    gaps: Sequence[tuple[int, int, float]] = ()  # between solved wavenumbers: their indices, and the error there


def write_evidence(file: Any, evidence: Evidence) -> None:
    """Add the group to an open HDF5 file: its arrays end to end in two datasets, and their description as JSON."""
    shapes, densities = [np.zeros(0, np.float32)], [np.zeros(0)]

    def described(comparison: Comparison) -> dict[str, Any]:
        shapes.append(comparison.shape.ravel())
        densities.extend(run.values.ravel() for run in comparison.x_densities)
        grids = [list(map(axis_record, run.axes)) for run in comparison.x_densities]
        return {"y": list(map(asdict, comparison.windows)), "scale": comparison.scale, "x": grids}

    steps = [{**step._asdict(), "comparisons": list(map(described, step.comparisons))} for step in evidence.steps]
    group = file.create_group(GROUP)
    group.attrs["contents"] = json.dumps(plain({"steps": steps, "lost": evidence.lost, "gaps": evidence.gaps}))
    for name, arrays in (("marginal_changes", shapes), ("x_densities", densities)):
        # As its own dimension scale, a dataset is a valid netCDF variable with no second array beside it.
        group.create_dataset(name, data=np.concatenate(arrays)).make_scale(name)


def read_evidence(file: Any) -> Evidence | None:
    """Read what `write_evidence` wrote, or return None if the open HDF5 file has no such group."""
    if GROUP not in file:
        return None
    contents, times = json.loads(file[GROUP].attrs["contents"]), len(file["t"])
    unread = {name: file[GROUP][name][:] for name in ("marginal_changes", "x_densities")}

    def take(name: str, shape: list[int]) -> np.ndarray:
        values, unread[name] = np.split(unread[name], [times * np.prod(shape)])
        if not np.isfinite(values).all():
            raise ValueError(f"its {GROUP}/{name} are not finite")
        return values.reshape(times, *shape)

    def comparison(entries: dict[str, Any]) -> Comparison:
        windows = tuple(Window(**window) for window in entries["y"])
        grids = [tuple(map(read_axis, axes)) for axes in entries["x"]]
        runs = tuple(XDensity(axes, take("x_densities", [len(axis.nodes) for axis in axes])) for axes in grids)
        shape = take("marginal_changes", [window.points for window in windows])
        return Comparison(windows, shape, np.array(entries["scale"], dtype=float), runs)

    steps = [
        StepEvidence(**step | {"comparisons": [*map(comparison, step["comparisons"])]}) for step in contents["steps"]
    ]
    return Evidence(steps, float(contents["lost"]), [tuple(gap) for gap in contents.get("gaps", ())])
