"""A Python function behind the interface of an Expression."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..common.records import name_of
from ..errors import InputError

_ADVICE = "must work on arrays, entry by entry: use np.sin, np.maximum and np.where, not math.sin, max, np.max or if"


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
        self.switches = self.shaping = self.names  # it may have a kink or a bump anywhere

    def evaluate(self, values: Mapping[str, Any], parts: list[Any] | None = None) -> Any:
        """Call it with `values`, and check that it works entry by entry. `parts` is left as it is."""
        arguments = {name: values[name] for name in self.names}
        value = self._call(arguments)
        if value.shape != np.broadcast_shapes(*map(np.shape, arguments.values())):
            self._check_not_reduced(arguments, value)
        return value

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
