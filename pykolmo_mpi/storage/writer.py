"""Where the blocks of the density go: through MPI-IO, through one writer, or into memory."""

import math
import os
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import SolverError
from ..parallel.team import Team
from . import layout
from .hdf5 import open_file
from .mpi_io import open_together
from .output import Output
from .record import Record
from .stored_array import StoredArray

# (time index, flat range of x nodes, values by node and y). All ranks have equally many blocks.
Block = tuple[int, slice, np.ndarray]
_Checksum = tuple[int, slice, int]  # of a block, after its time index and its nodes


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
) -> Record:
    """Write the result file, publish it, and return what it holds. All ranks call this, with equally many `blocks`.

    With `mpi_io` each rank writes its own blocks; otherwise rank 0 writes them all. `summarise` is called on all
    ranks once the blocks are written. If writing fails, no file is left, and SolverError is raised.
    """
    density = None
    try:
        offset = team.on_root(lambda: layout.create(output.partial, record))
        reserved = team.on_root(output.reserve)
        # MPI-IO may not report a disk that fills as it writes. If that can happen, each block is read back.
        checksums = _write_blocks(team, output, record, blocks, mpi_io, to_check=mpi_io and not reserved)
        with team.together(output.discard):
            # Opened by its hidden name, for a node may remember the final one as missing, or as an older file.
            if offset is not None:
                density = StoredArray.holding(os.open(output.partial, os.O_RDONLY), offset, record.shape, "<f8")
            if density and not _is_intact(density, record, checksums):
                raise SolverError(
                    f"cannot write {output.shown}: MPI-IO has lost data; free some space, or pass --single-writer"
                )
        with team.together(output.discard):
            summary = summarise()
        team.on_root(lambda: layout.add_summary(output.partial, summary))
        stored = team.on_root(lambda: replace(layout.read(output.partial), density=None))
        team.on_root(output.publish)
    except OSError as error:
        raise output.failure(error) from None
    finally:
        if team.rank == 0:
            output.discard()
    return replace(stored, density=density)


def _write_blocks(
    team: Team, output: Output, record: Record, blocks: Iterable[Block], mpi_io: bool, to_check: bool
) -> list[_Checksum]:
    file, checksums = None, []
    with team.together(output.discard):
        if mpi_io:
            file = open_together(team, output.partial)
        elif team.rank == 0:
            file = open_file(output.partial, "r+")
        dataset = file.get("density") if file else None
    try:
        with team.together(output.discard):
            for own in blocks:
                for block in [own] if mpi_io else team.funnel(own):
                    try:
                        _store(dataset, block, _x_shape(record))
                    except OSError as error:
                        raise output.failure(error) from None
                if to_check:
                    checksums.append((own[0], own[1], zlib.crc32(own[2].tobytes())))
    except BaseException:
        # Closing is collective under MPI-IO. By now all ranks know of the failure, and are here.
        with suppress(Exception):
            if file:
                file.close()
        raise
    with team.together(output.discard):
        if file:
            file.close()
    return checksums


def _is_intact(density: StoredArray, record: Record, checksums: list[_Checksum]) -> bool:
    by_node = density.reshaped(len(record.times), math.prod(_x_shape(record)), *record.marginal.shape[1:])
    try:
        return all(zlib.crc32(by_node[time][nodes].tobytes()) == checksum for time, nodes, checksum in checksums)
    except ValueError:  # the file is too short
        return False


def _x_shape(record: Record) -> tuple[int, ...]:
    return record.shape[1 : 1 + len(record.axes)]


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
