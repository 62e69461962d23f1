"""The compiled kernel, kernel.c, and the forms in which it takes its data."""

import ctypes
import importlib.util
import math
from collections.abc import Sequence
from functools import cache
from types import SimpleNamespace

import numpy as np

from ....system.hops import Hops
from ....system.matrices import slots_of

LANES = 8  # of the widest registers. Costs are counted in these, so that every CPU plans alike
_INT, _REAL, _POINTER = ctypes.c_int64, ctypes.c_double, ctypes.c_void_p
_MATRIX, _RATES, _HOPS, _PLACES = _INT * 5, _INT * 3, _INT * 4, _INT * 5
_MARCHING = [_INT, _INT, _POINTER, _POINTER, _POINTER]  # blocks, repeat, states, wavenumbers, increment
_BY_LANE = [_POINTER, _POINTER, _INT, *[_POINTER] * 3, _REAL]  # hops, k, ready, work, matrix, places, weight
_ON_BANDS = [*_MARCHING, _POINTER, _INT, _POINTER, _POINTER, _REAL]  # bands, count, sizes, durations, weight
_SIGNATURES = {
    "load_states": [_INT, _INT, _POINTER, _POINTER],
    "read_states": [_INT, _INT, _POINTER, _POINTER, _POINTER, _REAL, _POINTER],
    "band_steps": [*_ON_BANDS, _POINTER],
    "band_adi_steps": [*_ON_BANDS, _INT, _POINTER],
    "factor": [_POINTER, _REAL],
    "shared_steps": [*_MARCHING, _POINTER, _REAL, _POINTER],
    "graded_steps": [*_MARCHING, _POINTER, _POINTER, _POINTER, _REAL, _POINTER, _POINTER, _POINTER],
    "implicit_steps": [*_MARCHING, *_BY_LANE, _REAL, _REAL, _POINTER],
    "hopping_steps": [*_MARCHING, *_BY_LANE, _REAL],
    "hopping_adi_steps": [*_MARCHING, *_BY_LANE, _INT, _REAL, _INT],
    "adi_steps": [*_MARCHING, _POINTER, _POINTER, _POINTER, _POINTER, _INT, _REAL, _INT, _POINTER],
}


@cache
def load_kernel(width: int | None = None) -> SimpleNamespace | None:
    """The routines for registers of that `width`, which by default is the most that this CPU has.

    It is None if the package was installed without a C compiler, or its library was built from an older source.
    """
    spec = importlib.util.find_spec(f"{__package__}._kernel")
    if spec is None:
        return None
    library = ctypes.CDLL(spec.origin)
    if not all(hasattr(library, f"{name}_2") for name in _SIGNATURES):
        return None
    width = width or library.widest()
    routines = {name: getattr(library, f"{name}_{width}") for name in _SIGNATURES}
    for name, routine in routines.items():
        routine.argtypes, routine.restype = _SIGNATURES[name], None
    library.take_apart.argtypes, library.take_apart.restype = [_POINTER] * 6, None
    return SimpleNamespace(width=width, take_apart=library.take_apart, **routines)


class Matrix:
    """Compressed rows. Passed to the kernel, it stands for a pointer to its struct."""

    def __init__(self, starts: np.ndarray, diagonal: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        self.indices = [np.ascontiguousarray(array, dtype=np.int32) for array in (starts, diagonal, columns)]
        self.values = np.ascontiguousarray(values, dtype=float)
        self._pattern = len(starts) - 1, *(array.ctypes.data for array in self.indices)
        self._as_parameter_ = _MATRIX(*self._pattern, address(self.values))

    def with_values(self, values: np.ndarray) -> "Matrix":
        """Shares the pattern, at a fraction of the cost of a new one."""
        twin = object.__new__(Matrix)
        vars(twin).update(vars(self), values=values, _as_parameter_=_MATRIX(*self._pattern, address(values)))
        return twin


def address(array: np.ndarray) -> int:
    return array.ctypes.data


class KernelRates:
    """Rows of rates, of which the first `turning` turn the phase, and the others damp."""

    def __init__(self, rates: np.ndarray, turning: int) -> None:
        self.values = np.ascontiguousarray(rates, dtype=float)
        self._as_parameter_ = _RATES(len(rates), turning, address(self.values))


class KernelHops:
    def __init__(self, hops: Hops) -> None:
        self.arrays = list(map(np.ascontiguousarray, (hops.rates, hops.gains, hops.offsets)))
        self._as_parameter_ = _HOPS(len(hops.rates), *map(address, self.arrays))


class HopPlaces:
    """Where a `matrix` has the hops, and what share of each."""

    def __init__(self, hops: Hops, shares: np.ndarray, matrix: Matrix) -> None:
        (starts, diagonal, columns), own = matrix.indices, np.flatnonzero(shares)
        entries = slots_of(starts, columns, hops.targets[own], hops.sources[own])
        self.arrays = [*(at.astype(np.int32) for at in (own, entries, diagonal[hops.sources[own]])), 1.0 * shares[own]]
        self._as_parameter_ = _PLACES(len(own), *map(address, self.arrays))


def pointers(structs: Sequence[Matrix] | Sequence[HopPlaces]) -> ctypes.Array:
    """An array of pointers to them, which is valid for as long as they live."""
    return (_POINTER * len(structs))(*(ctypes.addressof(struct._as_parameter_) for struct in structs))


class Lanes:
    """An array yet to be filled, whose last axis is the lanes, aligned to cache lines."""

    def __init__(self, *shape: int) -> None:
        count = math.prod(shape)
        padded = np.empty(count + LANES)
        offset = -(start := address(padded)) % 64 // 8
        self.values = padded[offset : offset + count].reshape(shape)
        self._as_parameter_ = _POINTER(start + 8 * offset)
