"""The layout of a result file, written and read. docs/result-format.md describes it."""

import errno
import json
import os
import stat
from dataclasses import asdict
from typing import Any

import numpy as np

from ..common.records import plain
from ..discretization.window import Window
from ..errors import InputError
from .axes import format_version, read_axis
from .evidence import read_evidence, write_evidence
from .hdf5 import load_h5py, open_file
from .record import Record
from .stored_array import StoredArray

FORMAT_VERSION = 2
_STATES = "discrete-states"  # the hyphen keeps it apart from the name of any variable


def create(path: os.PathLike[str], record: Record) -> int | None:
    """Write all of `record` but its summary and the joint density's values, for which space is set aside.

    Returns where in the file that space begins, if there is any. One rank calls this, because text cannot be written
    under MPI-IO.
    """
    h5py = load_h5py()
    with open_file(path, "w") as file:
        file.attrs["format_version"] = format_version(record.axes)
        file.attrs["title"] = str(record.problem.get("title", "")).replace("\0", "")
        file.attrs["problem"] = json.dumps(record.problem)
        file.attrs["constants"] = json.dumps(plain(record.constants))
        grids = {"x": list(map(asdict, record.axes)), "y": list(map(asdict, record.windows))}
        file.attrs["grids"] = json.dumps(plain(grids))
        scales = {name: _scale(file, name, values) for name, values in record.coordinates.items()}
        marginal = file.create_dataset("marginal", data=record.marginal)
        _attach(marginal, [scales["t"], *(scales[window.name] for window in record.windows)])
        _write_characteristic(file.create_group("characteristic"), record, scales["t"])
        for axis in record.axes:
            _attach(file.create_dataset(f"quadrature/{axis.name}_weights", data=axis.quadrature), [scales[axis.name]])
        for name, values in record.probabilities.items():
            _attach(file.create_dataset(f"{_STATES}/{name}_probability", data=values), [scales["t"], scales[name]])
        if record.evidence:
            write_evidence(file, record.evidence)
        if not record.joint:
            return None
        # Space is set aside now, unfilled, so that ranks can write their slabs independently.
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        properties.set_obj_track_times(False)
        h5py.h5d.create(file.id, b"density", h5py.h5t.IEEE_F64LE, h5py.h5s.create_simple(record.shape), properties)
        _attach(file["density"], list(scales.values()))
        return int(file["density"].id.get_offset())


def add_summary(path: os.PathLike[str], summary: dict[str, Any]) -> None:
    """Complete the file that `create` began, by adding the run's summary."""
    with open_file(path, "r+") as file:
        file.attrs["summary"] = json.dumps(summary)


def read(path: os.PathLike[str] | str) -> Record:
    """Read a result file. The joint density stays on disk until it is used.

    HDF5 is handed a Python file object, not the name. It then takes no lock, and does not look in its table of
    open files, so it does not matter who else has the file open, or with what flags.

    Raises InputError if the file cannot be read, is not a result, is damaged, or has a newer format.
    """
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise InputError(f"cannot read {path}: it is a folder or a device")
        with open(path, "rb") as handle, load_h5py().File(handle, "r") as file:
            if "format_version" not in file.attrs:
                raise InputError(f"{path} is an HDF5 file, but not a pykolmo result")
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(f"{path} has format version {version}, newer than this pykolmo reads; upgrade it")
            return _checked(_read_record(file, handle.fileno()))
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"cannot read {path}: there is no such file") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # EINVAL: a seek to a bad address
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if "signature not found" in str(error):
            raise InputError(f"{path} is not a pykolmo result; 'pykolmo solve' makes one from a problem file") from None
        raise InputError(f"{path} is not a pykolmo result, or is truncated or damaged: {error}") from None


def _checked(record: Record) -> Record:
    if missing := {"title", "settings", "warnings", "relation", "error_estimate"}.difference(record.summary):
        raise ValueError(f"its summary lacks '{min(missing)}'")
    if not np.isfinite(record.marginal).all():
        raise ValueError("its marginal density is not finite")
    return record


def _read_record(file: Any, descriptor: int) -> Record:
    grids, group = json.loads(file.attrs["grids"]), file["characteristic"]
    return Record(
        times=file["t"][:],
        axes=tuple(map(read_axis, grids["x"])),
        windows=tuple(Window(**window) for window in grids["y"]),
        joint="density" in file,
        density=_lazily(file["density"], descriptor) if "density" in file else None,
        marginal=file["marginal"][:],
        wavenumbers=group["p"][:],
        characteristic=group["real"][:] + 1j * group["imag"][:],
        amplitudes=group["amplitude"][:],
        problem=json.loads(file.attrs["problem"]),
        constants={name: float(value) for name, value in json.loads(file.attrs["constants"]).items()},
        summary=json.loads(file.attrs["summary"]),
        evidence=read_evidence(file),
        probabilities={name.removesuffix("_probability"): own[:] for name, own in file.get(_STATES, {}).items()},
    )


def _lazily(dataset: Any, descriptor: int) -> np.ndarray | StoredArray:
    offset = dataset.id.get_offset()
    if offset is None:  # repacked in chunks by another tool
        return dataset[:]
    return StoredArray.holding(os.dup(descriptor), offset, dataset.shape, dataset.dtype)


def _write_characteristic(group: Any, record: Record, time: Any) -> None:
    mode = _scale(group, "mode", np.arange(len(record.wavenumbers)))
    variable = _scale(group, "y_variable", np.arange(len(record.windows)))
    _attach(group.create_dataset("p", data=record.wavenumbers), [mode, variable])
    parts = {"real": record.characteristic.real, "imag": record.characteristic.imag, "amplitude": record.amplitudes}
    for name, values in parts.items():
        _attach(group.create_dataset(name, data=values), [time, mode])


def _scale(group: Any, name: str, values: np.ndarray) -> Any:
    dataset = group.create_dataset(name, data=values)
    dataset.make_scale(name)
    return dataset


def _attach(dataset: Any, scales: list[Any]) -> None:
    for dimension, scale in zip(dataset.dims, scales, strict=True):
        dimension.attach_scale(scale)
