"""Where the blocks of the density go: through MPI-IO, through one writer, or into memory."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ..parallel.team import Team
from . import layout
from .hdf5 import load_h5py, open_file
from .output import Output
from .record import Record

# (time index, flat range of x nodes, values by node and y). All ranks have equally many blocks.
Block = tuple[int, slice, np.ndarray]


def has_mpi_io(team: Team) -> bool:
    """Return whether there are several ranks and each has an h5py with MPI-IO. All ranks must call it."""
    return team.size > 1 and all(team.allgather(bool(load_h5py(parallel=True).get_config().mpi)))


def collect(team: Team, record: Record, blocks: Iterable[Block]) -> np.ndarray:
    """Assemble every rank's `blocks` into the whole joint density, and return it on every rank."""
    with team.together():
        density = np.empty(record.shape)
        by_node = density.reshape(len(record.times), -1, *record.marginal.shape[1:])
        for block in blocks:
            for time, nodes, values in team.allgather(block):
                by_node[time, nodes] = values
    return density


def write(
    team: Team,
    output: Output,
    record: Record,
    blocks: Iterable[Block],
    mpi_io: bool,
    summarise: Callable[[], dict[str, Any]],
) -> None:
    """Write the result file and publish it. All ranks must call it, each with equally many `blocks`.

    With `mpi_io` each rank writes its own blocks; otherwise rank 0 writes them all. `summarise` is called on all
    ranks once the blocks are written. If writing fails, no file is left, and SolverError is raised.
    """
    try:
        team.on_root(lambda: layout.create(output.partial, record))
        team.on_root(output.reserve)
        file = None
        with team.together(output.discard):
            if mpi_io:
                file = load_h5py().File(output.partial, "r+", driver="mpio", comm=team.comm)
            elif team.rank == 0:
                file = open_file(output.partial, "r+")
            dataset = file.get("density") if file else None
            for own in blocks:
                for block in [own] if mpi_io else team.funnel(own):
                    _store(dataset, block, record.shape[1 : 1 + len(record.axes)])
        # Closing is collective under MPI-IO, so it must not be tried while a rank is failing.
        with team.together(output.discard):
            if file:
                file.close()
        with team.together(output.discard):
            summary = summarise()
        team.on_root(lambda: layout.add_summary(output.partial, summary))
        team.on_root(output.publish)
    except OSError as error:
        raise output.failure(error) from None
    finally:
        if team.rank == 0:
            output.discard()


def _store(dataset: Any, block: Block, x_shape: tuple[int, ...]) -> None:
    time, nodes, values = block
    for first, box in _boxes(nodes.start, nodes.stop, x_shape):
        extent = [side.stop - side.start for side in box]
        begin = first - nodes.start
        dataset[(time, *box)] = values[begin : begin + math.prod(extent)].reshape(*extent, *values.shape[1:])


def _boxes(start: int, stop: int, shape: tuple[int, ...]) -> Iterator[tuple[int, tuple[slice, ...]]]:
    """A flat range of nodes as a few rectangles, each with its first node."""
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    while start < stop:
        corner = [int(index) for index in np.unravel_index(start, shape)]
        axis = next(k for k, stride in enumerate(strides) if start % stride == 0 and start + stride <= stop)
        count = min((stop - start) // strides[axis], shape[axis] - corner[axis])
        extent = [*[1] * axis, count, *shape[axis + 1 :]]
        yield start, tuple(slice(low, low + size) for low, size in zip(corner, extent, strict=True))
        start += count * strides[axis]
