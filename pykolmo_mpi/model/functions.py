"""The constants, operators and functions that an expression may use."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np


class Function(NamedTuple):
    apply: Callable[..., Any]
    arguments: int | None  # None: two or more


def _special(name: str) -> Function:
    def apply(x: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return Function(apply, 1)


def _comparison(test: Callable[[Any, Any], Any]) -> Function:
    # A comparison with NaN stays NaN, so that the fault is reported and not read as "false".
    return Function(lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b)), 2)


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


CONSTANTS = {"pi": math.pi, "inf": math.inf}
# These yield to a parameter of the same name.
OTHER_SPELLINGS = {
    **dict.fromkeys(("π", "Pi", "PI"), math.pi),
    **dict.fromkeys(("Inf", "INF", "Infinity", "infinity"), math.inf),
}

NEGATE = Function(np.negative, 1)

ARITHMETIC = {
    "+": Function(np.add, 2),
    "-": Function(np.subtract, 2),
    "*": Function(np.multiply, 2),
    "/": Function(np.divide, 2),
    "^": Function(np.power, 2),
    "**": Function(np.power, 2),
}

COMPARISONS = {
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}

FUNCTIONS: dict[str, Function] = {
    **{
        name: Function(getattr(np, name), 1)
        for name in ("exp", "log", "sqrt", "abs", "sign", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "erf": _special("erf"),
    "normcdf": _special("ndtr"),
    "normpdf": Function(lambda x: np.exp(-0.5 * x * x) / math.sqrt(2 * math.pi), 1),
    "min": Function(lambda *values: reduce(np.minimum, values), None),
    "max": Function(lambda *values: reduce(np.maximum, values), None),
    "where": Function(_where, 3),
}

PIECEWISE = {*COMPARISONS.values(), *(FUNCTIONS[name] for name in ("abs", "sign", "min", "max"))}
# Only through a function outside the first set can a value change on a scale of its own; and that happens
# near a zero of something, which only those of the second set can make out of nothing.
GENTLE = {NEGATE, *(ARITHMETIC[symbol] for symbol in "+-*")}
ZERO_MAKING = {ARITHMETIC["+"], ARITHMETIC["-"], *(FUNCTIONS[name] for name in ("log", "sin", "cos"))}

SYNONYMS = {"ln": "log", "maximum": "max", "minimum": "min", "fabs": "abs", "absolute": "abs"}
