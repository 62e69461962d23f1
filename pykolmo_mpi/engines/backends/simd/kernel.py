"""The compiled kernel, kernel.c, and the forms in which it takes its data."""

import ctypes
import importlib.util
import math
from functools import cache

import numpy as np

LANES = 8
_INT, _REAL, _POINTER = ctypes.c_int64, ctypes.c_double, ctypes.c_void_p
_MATRIX, _RATES = _INT * 5, _INT * 2
_MARCHING = [_INT, _INT, _POINTER, _POINTER, _POINTER]  # blocks, repeat, states, wavenumbers, increment
_SIGNATURES = {
    "factor": [_POINTER, _REAL],
    "shared_steps": [*_MARCHING, _POINTER, _REAL, _POINTER],
    "implicit_steps": [*_MARCHING, _POINTER, _REAL, _REAL, _REAL, _POINTER, _POINTER, _INT],
    "adi_steps": [*_MARCHING, _POINTER, _POINTER, _POINTER, _POINTER, _INT, _REAL, _INT, _POINTER],
}


@cache
def load_kernel() -> ctypes.CDLL | None:
    """None if the package was installed without a C compiler."""
    spec = importlib.util.find_spec(f"{__package__}._kernel")
    if spec is None:
        return None
    library = ctypes.CDLL(spec.origin)
    for name, arguments in _SIGNATURES.items():
        getattr(library, name).argtypes, getattr(library, name).restype = arguments, None
    return library


class Matrix:
    """Compressed rows. Passed to the kernel, it stands for a pointer to its struct."""

    def __init__(self, starts: np.ndarray, diagonal: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        self.indices = [np.ascontiguousarray(array, dtype=np.int32) for array in (starts, diagonal, columns)]
        self.values = np.ascontiguousarray(values, dtype=float)
        self._pattern = len(starts) - 1, *(array.ctypes.data for array in self.indices)
        self._as_parameter_ = _MATRIX(*self._pattern, _address(self.values))

    def with_values(self, values: np.ndarray) -> "Matrix":
        """Shares the pattern, at a fraction of the cost of a new one."""
        twin = object.__new__(Matrix)
        vars(twin).update(vars(self), values=values, _as_parameter_=_MATRIX(*self._pattern, _address(values)))
        return twin


def _address(array: np.ndarray) -> int:
    return array.__array_interface__["data"][0]


class KernelRates:
    def __init__(self, rates: np.ndarray) -> None:
        self.values = np.ascontiguousarray(rates, dtype=float)
        self._as_parameter_ = _RATES(len(rates), _address(self.values))


class Lanes:
    """Zeros of shape (..., LANES), aligned to cache lines."""

    def __init__(self, *shape: int) -> None:
        count = math.prod(shape) * LANES
        padded = np.full(count + LANES, 0.0)  # unlike np.zeros, this asks for huge pages in every NumPy
        offset = -padded.ctypes.data % 64 // 8
        self.values = padded[offset : offset + count].reshape(*shape, LANES)
        self._as_parameter_ = _POINTER(self.values.ctypes.data)
