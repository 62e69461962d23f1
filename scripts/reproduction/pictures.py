"""What the experiments' pictures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pykolmo_mpi.results.plots.canvas import canvas
from pykolmo_mpi.storage.output import Output


@contextmanager
def panels(folder: Path, name: str, rows: int, columns: int, size: tuple[float, float]) -> Iterator[Any]:
    with canvas(Output(folder / f"paper-{name}.png", overwrite=True), size) as figure:
        yield figure.subplots(rows, columns)


def show_field(panel: Any, across: np.ndarray, up: np.ndarray, values: np.ndarray, **labels: Any) -> None:
    """On uniform nodes, with white at 0."""
    size = np.abs(values).max()
    extent = (across[0], across[-1], up[0], up[-1])
    style = {"cmap": "RdBu_r", "vmin": -size, "vmax": size, "interpolation": "nearest"}
    panel.figure.colorbar(panel.imshow(values.T, origin="lower", extent=extent, aspect="auto", **style), ax=panel)
    panel.set(**labels)


def show_slope(panel: Any, sizes: Any, last: float, order: int) -> None:
    sizes = np.asarray(sizes, dtype=float)
    panel.loglog(sizes, last * (sizes[-1] / sizes) ** order, "k:", label=f"order {order}")
    panel.set_xticks(sizes, [f"{size:g}" for size in sizes])
    panel.set_xticks([], minor=True)
    panel.legend(fontsize="small")
