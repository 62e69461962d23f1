"""Following a Python callable through its arithmetic, so that it can be searched like a formula.

The callable is given stand-ins that behave like single numbers, but carry a value for each of many points, and
record what is done to them. Where Python needs one answer, as in `if t < 1`, the first point gives it, and the points
that disagree are followed in a further call.
"""

import math
from collections.abc import Callable, Mapping
from functools import partialmethod, reduce
from types import FunctionType
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .trace import Key, Kind, Trace

_MOST_CALLS = 400  # one for each way through the branches: enough for a table with an entry for each day of a year
_CONVERSIONS = {"array", "asarray", "asanyarray", "float64"}  # NumPy offers no way to override these

# NumPy's and SciPy's ufuncs, by name. Any other is taken to be smooth, and to make no zero out of nothing.
_ZERO_MAKING = {"add", "subtract", "log", "log2", "log10", "sin", "cos"}
_PERIODS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi}
_COMPARING = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}
_CHOOSING = {"maximum", "minimum", "fmax", "fmin"}
_SIGNED = {"absolute": 0, "fabs": 0, "sign": 0, "signbit": 0, "heaviside": 0, "copysign": 1, "arctan2": 0}  # argument
_ROUNDING = {"floor", "ceil", "trunc", "rint"}
_WRAPPING = {"remainder": np.floor, "floor_divide": np.floor, "divmod": np.floor, "fmod": np.trunc}
_REDUCTIONS: dict[str, Any] = {
    "sum": np.add,
    "prod": np.multiply,
    "any": np.logical_or,
    "all": np.logical_and,
    "max": np.maximum,
    "amax": np.maximum,
    "min": np.minimum,
    "amin": np.minimum,
}


def follow(function: Callable[..., Any], arguments: Mapping[str, Any], where: str, trace: Trace) -> np.ndarray | None:
    """Record in `trace` what `function` does with `arguments`, which are numbers, or flat arrays of one length.

    Returns its value at each point, or None if it could not be followed to the end. What it did until then is kept.
    """
    count = max(map(np.size, arguments.values()))
    function, result = _keeping_stand_ins(function), np.empty(count)
    left: np.ndarray = np.arange(count)
    for _ in range(_MOST_CALLS):
        call = _Call(where, len(left), trace.recording)
        given = {name: _StandIn(at[left], call) if np.ndim(at) else at for name, at in arguments.items()}
        try:
            result[left] = _data(function(**given))
        except Exception:  # a true fault shows again when it is called with plain numbers
            call.inner.lost = True
        done = call.agreeing | call.inner.lost
        for key, values in call.inner.values.items():
            _rows(trace, key, count)[left[done]] = values[done]
        if call.inner.lost:
            return None
        if not len(left := left[~done]):
            return result
    return None


def _keeping_stand_ins(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function; or, if it calls np.asarray or the like, a copy in which stand-ins survive that."""
    if not isinstance(function, FunctionType) or _CONVERSIONS.isdisjoint(function.__code__.co_names):
        return function
    names = {name: _NumPy() if value is np else value for name, value in function.__globals__.items()}
    copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


class _NumPy:
    """NumPy, but for its conversions to an array, which leave a stand-in one."""

    def __getattr__(self, name: str) -> Any:
        def convert(value: Any, *arguments: Any, **options: Any) -> Any:
            if not isinstance(value, _StandIn):
                return getattr(np, name)(value, *arguments, **options)
            return value.astype(arguments[0] if arguments else options.get("dtype", value.dtype))

        return convert if name in _CONVERSIONS else getattr(np, name)


def _rows(trace: Trace, key: Key, count: int) -> np.ndarray:
    if key not in trace.values:
        trace.values[key] = np.full(count, np.nan)
    return trace.values[key]


class _Call:
    """One call of the function, and the points that take the same way through it as the first."""

    def __init__(self, where: str, count: int, recording: bool) -> None:
        self.inner, self.agreeing, self._where = Trace(recording), np.ones(count, dtype=bool), where

    def record(self, kind: Kind, data: np.ndarray) -> None:
        if self.inner.recording:
            for row in np.real(data).reshape(-1, len(self.agreeing)):
                self.inner.add(kind, self._where, row)

    def settle(self, data: np.ndarray) -> np.ndarray:
        """The first point's value. The trace survives if that is one of a few choices, and not a real number."""
        if data.dtype == bool or (data.dtype.kind in "iu" and len(np.unique(data)) < _MOST_CALLS):
            self.agreeing &= (data == data[..., :1]).reshape(-1, len(self.agreeing)).all(axis=0)
        else:
            self.inner.lost = True
        return np.array(data[..., 0])


def _data(value: Any) -> Any:
    """The values, with the points along a last axis."""
    return value.data if isinstance(value, _StandIn) else np.asarray(value)[..., None]


class _StandIn(NDArrayOperatorsMixin):
    """A number, or a small array, that has a value at each point."""

    def __init__(self, data: np.ndarray, call: _Call) -> None:
        self.data, self._call = data, call

    shape = property(lambda self: self.data.shape[:-1])
    ndim = property(lambda self: self.data.ndim - 1)
    size = property(lambda self: math.prod(self.shape))
    dtype = property(lambda self: self.data.dtype)
    real = property(lambda self: self._like(self.data.real))
    imag = property(lambda self: self._like(self.data.imag))

    def _like(self, data: np.ndarray) -> "_StandIn":
        return _StandIn(data, self._call)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
        name, data, record = ufunc.__name__, list(map(_data, inputs)), self._call.record
        if method != "__call__" or options or ufunc.signature or "vectorized" in name:
            return NotImplemented
        result = ufunc(*data)
        if name in _ZERO_MAKING:
            record("part", result)
        if name in _PERIODS:
            record("phase", data[0] / _PERIODS[name])
        elif name == "exp" and result.dtype.kind == "c":
            record("phase", data[0].imag / (2 * math.pi))
        elif name in _COMPARING or name in _CHOOSING:
            record("switch", 1.0 * data[0] - data[1])
        elif name in _SIGNED:
            record("switch", np.broadcast_to(data[_SIGNED[name]], result.shape))
        elif name in _ROUNDING:
            record("piece", result)
            record("phase", data[0])
        elif name in _WRAPPING:
            record("piece", _WRAPPING[name](data[0] / data[1]))
            record("phase", data[0] / data[1])
        # An operation in place makes a new value, as it does for a Python number.
        return tuple(map(self._like, result)) if isinstance(result, tuple) else self._like(result)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        name = function.__name__
        if name in _REDUCTIONS:
            return self._reduce(name, *arguments[1:], **options)
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](self, *arguments, **options)
        return function._implementation(*arguments, **options)  # which loses the trace, if it needs real numbers

    def _reduce(self, name: str, axis: int | None = None) -> Any:
        rows = (
            self.data.reshape(-1, self.data.shape[-1]) if axis is None else np.moveaxis(self.data, axis % self.ndim, 0)
        )
        return reduce(_REDUCTIONS[name], map(self._like, 1 * rows if name == "sum" else rows))

    sum, any, all = partialmethod(_reduce, "sum"), partialmethod(_reduce, "any"), partialmethod(_reduce, "all")
    max, min = partialmethod(_reduce, "max"), partialmethod(_reduce, "min")

    def _where(self, condition: Any, yes: Any, no: Any) -> "_StandIn":
        return self._like(np.where(_data(condition), _data(yes), _data(no)))

    def _select(self, conditions: Any, choices: Any, default: Any = 0) -> Any:
        for condition, choice in zip(conditions[::-1], choices[::-1], strict=True):
            default = np.where(condition, choice, default)
        return default

    def _piecewise(self, x: Any, conditions: Any, pieces: Any) -> Any:
        values = [piece(x) if callable(piece) else piece for piece in pieces]
        count = len(conditions)
        return self._select(conditions[::-1], values[:count][::-1], *values[count:])

    def _interp(self, x: Any, knots: Any, *rest: Any, **options: Any) -> "_StandIn":
        period = options.get("period")
        self._search(np.sort(np.mod(knots, period)) if period else knots, x % period if period else x)
        return self._like(np.interp(x.data, knots, *rest, **options))

    def _search(self, knots: Any, x: Any, side: Any = "left") -> "_StandIn":
        self._call.record("piece", index := np.searchsorted(knots, x.data, side))
        return self._like(index)

    def _filled(self, model: Any, value: Any, dtype: Any = None) -> "_StandIn":
        return self._like(np.full_like(model.data, value, dtype))

    def clip(self, low: Any = None, high: Any = None) -> Any:
        value: Any = self
        value = value if low is None else np.maximum(value, low)
        return value if high is None else np.minimum(value, high)

    def round(self, decimals: int = 0) -> Any:
        return np.rint(self * 10.0**decimals) / 10.0**decimals

    def astype(self, dtype: Any) -> "_StandIn":
        return self._like((self._whole() if np.dtype(dtype).kind in "iu" else self).data.astype(dtype))

    def _whole(self, rounding: Any = np.trunc) -> Any:
        return rounding(self) if self.dtype.kind == "f" else self

    def _integer(self, rounding: Any) -> int:
        return int(self._call.settle(self._whole(rounding).data.astype(int)))

    def __int__(self) -> int:
        return self._integer(np.trunc)

    def __floor__(self) -> int:
        return self._integer(np.floor)

    def __ceil__(self) -> int:
        return self._integer(np.ceil)

    def __round__(self, decimals: int | None = None) -> Any:
        return self._integer(np.rint) if decimals is None else self.round(decimals)

    def __bool__(self) -> bool:
        return bool(self._call.settle(self.data != 0))

    def __float__(self) -> float:
        return float(self._call.settle(self.data))

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self._call.settle(self.data), dtype)

    def copy(self) -> "_StandIn":
        return self._like(self.data)

    def __getitem__(self, index: Any) -> "_StandIn":
        if isinstance(index, _StandIn) and index.dtype == bool and not self.ndim:
            return self.copy()  # as in out[mask] = f(x[mask]), where the assignment applies the mask
        return self._like(self.data[(*(index if isinstance(index, tuple) else (index,)), slice(None))])

    def __setitem__(self, mask: "_StandIn", value: Any) -> None:
        self.data = np.where(mask.data, _data(value), self.data)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": _StandIn._where,
    "select": _StandIn._select,
    "piecewise": _StandIn._piecewise,
    "interp": _StandIn._interp,
    "searchsorted": _StandIn._search,
    "digitize": lambda self, x, bins, right=False: self._search(bins, x, "left" if right else "right"),
    "full_like": _StandIn._filled,
    "ones_like": lambda self, x, dtype=None: self._filled(x, 1, dtype),
    "zeros_like": lambda self, x, dtype=None: self._filled(x, 0, dtype),
    "polyval": lambda self, terms, x: reduce(lambda total, term: total * x + term, terms, 0 * x),
    "sinc": lambda self, x: np.where(x == 0, 1, np.sin(math.pi * x) / (math.pi * x)),
}
