"""The constants, operators and functions that an expression may use."""

import math
from collections.abc import Callable
from functools import reduce
from operator import eq, ge, gt, le, lt, ne
from typing import Any, NamedTuple

import numpy as np

NAME = r"[^\W\d⁰¹²³⁴-⁹][^\W⁰¹²³⁴-⁹]*"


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


def _power(base: Any, exponent: Any) -> Any:
    """NumPy's power takes some twenty times as long as a product."""
    if not (isinstance(exponent, float) and exponent in (2, 3, 4)):
        return np.power(base, exponent)
    square = np.multiply(base, 1.0 * base)
    return square if exponent == 2 else square * (base if exponent == 3 else square)


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


CONSTANTS = {"pi": math.pi, "inf": math.inf}
# These yield to a parameter of the same name.
OTHER_SPELLINGS = {
    **dict.fromkeys(("π", "Pi", "PI"), math.pi),
    **dict.fromkeys(("Inf", "INF", "Infinity", "infinity"), math.inf),
}

NEGATE = Function(np.negative, 1)

_BINARY: dict[str, Any] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": _power, "**": _power}
ARITHMETIC = {symbol: Function(operation, 2) for symbol, operation in _BINARY.items()}

_TESTS = {"<": lt, "<=": le, ">": gt, ">=": ge, "==": eq, "!=": ne}
COMPARISONS = {symbol: _comparison(test) for symbol, test in _TESTS.items()}

_FROM_NUMPY = ("exp", "log", "sqrt", "abs", "sign", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "ceil")
FUNCTIONS: dict[str, Function] = {
    **{name: Function(getattr(np, name), 1) for name in _FROM_NUMPY},
    "erf": _special("erf"),
    "normcdf": _special("ndtr"),
    "normpdf": Function(lambda x: np.exp(-0.5 * x * x) / math.sqrt(2 * math.pi), 1),
    "min": Function(lambda *values: reduce(np.minimum, values), None),
    "max": Function(lambda *values: reduce(np.maximum, values), None),
    "where": Function(_where, 3),
    "mod": Function(np.mod, 2),
}

# These have endless pieces, and each is given with the number of the piece that it is on.
WRAPPING: dict[Function, Callable[..., Any]] = {
    FUNCTIONS["floor"]: np.floor,
    FUNCTIONS["ceil"]: np.ceil,
    FUNCTIONS["mod"]: np.floor_divide,
}
PIECEWISE = {*COMPARISONS.values(), *WRAPPING, *(FUNCTIONS[name] for name in ("abs", "sign", "min", "max"))}
# Only through a function outside the first set can a value change on a scale of its own; and that happens
# near a zero of something, which only those of the second set can make out of nothing.
POLYNOMIAL = {NEGATE, *(ARITHMETIC[symbol] for symbol in "+-*")}
ZERO_MAKING = {ARITHMETIC["+"], ARITHMETIC["-"], *(FUNCTIONS[name] for name in ("log", "sin", "cos"))}
PERIODS = {FUNCTIONS["sin"]: 2 * math.pi, FUNCTIONS["cos"]: 2 * math.pi, FUNCTIONS["tan"]: math.pi}

SYNONYMS = {"ln": "log", "maximum": "max", "minimum": "min", "fabs": "abs", "absolute": "abs"}
