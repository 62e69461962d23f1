"""A Python function behind the interface of an Expression."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from ..common.records import name_of
from ..errors import InputError
from .trace import Trace
from .tracer import follow

_ADVICE = "must work on arrays, entry by entry: use np.sin, np.maximum and np.where, not math.sin, max, np.max or if"
_SAME_VALUE = 1e-6  # two ways to evaluate it agree if they differ by less than this share of its size


class PythonFunction:
    """A user's callable, which is given variables and parameters by the names of its arguments."""

    def __init__(self, function: Callable[..., Any], where: str, known: Sequence[str]) -> None:
        self.text = name_of(function)
        self._function, self._where = function, where
        try:
            arguments = list(inspect.signature(getattr(function, "pyfunc", function)).parameters.values())
        except (TypeError, ValueError):
            arguments = []
        by_name = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        if not arguments or isinstance(function, np.ufunc) or arguments[0].kind not in by_name:
            raise InputError(
                f"{where}: a callable must name its arguments after the variables and parameters that "
                f"it uses, as in lambda {known[0]}: ..."
            )
        self.names = frozenset(each.name for each in arguments if each.kind in by_name and each.default is each.empty)
        self.tables: frozenset[str] = frozenset()
        self.switches = self.shaping = self.names  # it may have a kink or a bump anywhere

    def evaluate(self, values: Mapping[str, Any], trace: Trace | None = None) -> Any:
        """Call it with `values`, and check that it works entry by entry. A `trace` collects the inner values."""
        arguments = {name: values[name] for name in self.names}
        if trace is not None and any(map(np.ndim, arguments.values())):
            with np.errstate(all="ignore"):
                return self._traced(arguments, trace)
        value = self._call(arguments)
        if value.shape != np.broadcast_shapes(*map(np.shape, arguments.values())):
            self._check_not_reduced(arguments, value)
        return value

    def degree(self, degrees: Mapping[str, float]) -> float:
        """As `Expression.degree`: nothing is known of it, unless its arguments are all of degree 0."""
        return math.inf if any(degrees.get(name) for name in self.names) else 0

    def _traced(self, arguments: Mapping[str, Any], trace: Trace) -> np.ndarray:
        """The values along flat arrays, in the quickest way that works. That may be one point at a time."""
        ways = [partial(follow, self._function, arguments, self._where, trace), partial(self._on_arrays, arguments)]
        for way in ways if trace.recording else ways[::-1]:
            if (value := way()) is not None and self._confirms(arguments, value):
                return value
            trace.lost = True
        trace.pointwise = True
        columns = [at.tolist() if np.ndim(at) else repeat(at) for at in arguments.values()]
        points = [dict(zip(arguments, row, strict=True)) for row in zip(*columns, strict=False)]
        try:
            values = np.array([self._function(**point) for point in points])
            return values.astype(float, casting="same_kind").reshape(len(points))
        except (ArithmeticError, TypeError, ValueError, IndexError, AttributeError):
            return np.array(list(map(self._at_point, points)))

    def _on_arrays(self, arguments: Mapping[str, Any]) -> np.ndarray | None:
        try:
            return np.broadcast_to(self._call(arguments), max(map(np.size, arguments.values())))
        except Exception:  # a true fault shows again when it is called for one point
            return None

    def _at_point(self, point: Mapping[str, Any]) -> float:
        """NaN outside its domain, where a search may stray."""
        arguments = {
            name: at if name == "t" or isinstance(at, np.ndarray) else np.float64(at) for name, at in point.items()
        }
        try:
            return float(self._call(arguments).flat[0])
        except (ArithmeticError, ValueError, IndexError, TypeError):
            return math.nan

    def _confirms(self, arguments: Mapping[str, Any], value: np.ndarray) -> bool:
        """Whether calls for single points give the same values."""
        for k in (len(value) // 3, len(value) - 1):
            alone = self._at_point({name: at[k].item() if np.ndim(at) else at for name, at in arguments.items()})
            if abs(alone - value[k]) > _SAME_VALUE * max(abs(alone), np.abs(np.nan_to_num(value[::16])).max()):
                return False
        return True

    def _call(self, arguments: Mapping[str, Any]) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                value = np.asarray(self._function(**arguments))
        except (TypeError, ValueError) as error:
            if not any(words in str(error) for words in ("truth value of an array", "to Python scalars")):
                raise
            raise InputError(f"{self._where}: {self.text} {_ADVICE}") from error
        if value.dtype.kind not in "biuf":
            raise InputError(f"{self._where}: {self.text} must return real numbers")
        return value.astype(float, copy=False)

    def _check_not_reduced(self, arguments: Mapping[str, Any], value: np.ndarray) -> None:
        """Fewer values than points are right if an argument is idle, and wrong if it was summed or searched."""
        for end, corner in ((0, slice(1)), (-1, slice(-1, None))):
            one = {name: at[(corner,) * at.ndim] if np.ndim(at) else at for name, at in arguments.items()}
            if not np.allclose(self._call(one), value.flat[end], rtol=1e-9, atol=0, equal_nan=True):
                raise InputError(f"{self._where}: {self.text} {_ADVICE}")
