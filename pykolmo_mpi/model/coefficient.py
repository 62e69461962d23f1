"""Coefficients: a number, an expression or a callable, bound to the problem's parameters."""

import copy
import graphlib
import math
import numbers
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, brief, unknown
from .data_table import DataTable
from .expression import Expression
from .functions import OTHER_SPELLINGS
from .python_function import PythonFunction
from .trace import Trace

Point = Mapping[str, Any]  # the variables' values, as arrays that broadcast together


Formula = Expression | PythonFunction


class Coefficient:
    """A real function of the problem's variables and of t, with the parameters already bound.

    `Scope.coefficient` makes one. It is called with a point: a mapping from names to arrays that broadcast
    together.

    Attributes
    ----------
    where, text : str
        Its key in the problem, and its formula, for messages.
    variables : frozenset of str
        The variables on which it depends, directly or through parameters; "t" may be among them.
    switches : frozenset of str
        The variables in which it may have a kink or a jump.
    shaping : frozenset of str
        The variables in which it is not plainly a polynomial, and so may have a narrow bump.
    constants : dict
        The values of the constants that it uses.
    opaque : bool
        Whether it involves a Python callable, whose formula can only be traced.
    number : float or None
        Its value, if that is finite and can never change.
    """

    number: float | None = None

    def __init__(self, formula: Formula, where: str, scope: "Scope") -> None:
        self.where, self.text = where, formula.text
        self._formula, self._steps = formula, scope.needed_by(formula)
        formulas = [formula, *self._steps.values()]
        used = {name for part in formulas for name in part.names}
        self.constants = {name: scope.constants[name] for name in used & scope.constants.keys()}
        self.opaque = any(isinstance(part, PythonFunction) for part in formulas)
        self.switches = scope.variables_in(frozenset().union(*(part.switches for part in formulas)))
        self.shaping = scope.variables_in(frozenset().union(*(part.shaping for part in formulas)))
        self.variables = scope.variables_in(formula.names)
        if not (self.variables or self.opaque or formula.tables) and math.isfinite(value := self.unchecked({})):
            self.number = float(value)

    @property
    def is_zero(self) -> bool:
        """Whether it is the constant 0."""
        return not self.variables and self.unchecked({}) == 0

    def fixing(self, values: Mapping[str, float]) -> "Coefficient":
        """The same formula, with some of its variables held at these values."""
        fixed = copy.copy(self)
        fixed.constants = {**self.constants, **values}
        fixed.variables, fixed.shaping = self.variables.difference(values), self.shaping.difference(values)
        # A break whose place moves with the variable that is held is none of the others' own.
        fixed.switches = self.switches.difference(
            values if self.opaque or self.switches.isdisjoint(values) else self.switches
        )
        return fixed

    def degree(self, variable: str) -> float:
        """Its degree as a polynomial in `variable`; infinite unless sums and products plainly make it one."""
        degrees = {variable: 1.0}
        for name, formula in self._steps.items():
            degrees[name] = formula.degree(degrees)
        return self._formula.degree(degrees)

    def clocks(self, times: np.ndarray) -> list[np.ndarray]:
        """The values at those `times` of its largest parts that involve t alone. For a callable, that is t itself."""
        if "t" not in self.variables or self.opaque:
            return [times] * ("t" in self.variables)
        values, parts = {**self.constants, "t": times}, list[Any]()
        for name, formula in (*self._steps.items(), ("", self._formula)):
            assert isinstance(formula, Expression)
            values[name] = formula.evaluate_known(values, parts)
        return [part for part in (*parts, values[""]) if np.ndim(part)]

    def unchecked(self, point: Point, trace: Trace | None = None) -> np.ndarray:
        """Evaluate at `point`, letting NaN and infinity through. A `trace` collects the inner values.

        With a trace, each variable is a number or a flat array, and t may be an array even for a callable.
        """
        if self.number is not None and trace is None:
            return np.array(self.number)
        values = {**self.constants, **point}
        for name, formula in self._steps.items():
            values[name] = formula.evaluate(values, trace)
        return np.asarray(self._formula.evaluate(values, trace), dtype=float)

    def not_negative(self, point: Point, advice: str = "") -> np.ndarray:
        """Evaluate at `point`. Raises InputError, which ends in `advice`, where a value is negative."""
        values = self(point)
        if (negative := values < 0).any():
            place = locate(negative, {name: at for name, at in point.items() if name in self.variables})
            raise InputError(f"{self.where} = {self.text} is negative{place}{advice}")
        return values

    def __call__(self, point: Point) -> np.ndarray:
        """Evaluate at `point`. The values broadcast against it, but lack the axes of variables that are not used.

        Raises InputError, naming the first such place, if a value is not finite.
        """
        value = self.unchecked(point)
        if self.number is None and not np.isfinite(value).all():
            used = {name: point[name] for name in point if name in self.variables}
            place = locate(~np.isfinite(value), used)
            advice = "; check the formula and the variables' ranges" if used else ""
            raise InputError(f"{self.where} = {self.text} is not finite{place}{advice}")
        return value

    def over_times(self, point: Point, times: np.ndarray, check: bool = True) -> np.ndarray:
        """Evaluate at `point` for each of `times`, along a new first axis.

        A callable is given one time in each call. With `check` false, values that are not finite are let through.
        """
        evaluate = self if check else self.unchecked
        shape = np.broadcast_shapes(*(np.shape(values) for values in point.values()))
        if not self.opaque or "t" not in self.variables:
            return evaluate({**point, "t": times.reshape(-1, *[1] * len(shape))})
        return np.array([np.broadcast_to(evaluate({**point, "t": t}), shape) for t in times.tolist()])


def locate(fault: np.ndarray, point: Point) -> str:
    """Return text such as " at x = 1, t = 0" for the first place in `point` where `fault` is true."""
    fault, *coordinates = np.broadcast_arrays(fault, *point.values())
    first = np.unravel_index(np.argmax(fault), fault.shape)
    places = [f"{name} = {values[first]:.6g}" for name, values in zip(point, coordinates, strict=True)]
    return f" at {', '.join(places)}" if places else ""


class Scope:
    """The names that a problem's formulas may use.

    Parameters
    ----------
    x_names, y_names : sequence of str
        The variables. "t" is always one too.
    definitions : mapping
        The parameters: numbers, expressions or callables, in terms of the variables and of each other, in any
        order.
    tables : mapping, optional
        The keys of each [table.NAME].

    Attributes
    ----------
    constants : dict
        The value of each definition that depends on no variable.
    tables : dict
        Each `DataTable`, by name.

    Raises
    ------
    InputError
        If a definition is malformed, uses an unknown name, or depends on itself.
    """

    def __init__(
        self,
        x_names: Sequence[str],
        y_names: Sequence[str],
        definitions: Mapping[str, Any],
        tables: Mapping[str, Any] | None = None,
    ) -> None:
        self._stated = x_names, y_names, definitions, tables
        self.tables = {name: DataTable(name, entries) for name, entries in (tables or {}).items()}
        self._variables = [*x_names, *y_names, "t"]
        self._y_names = frozenset(y_names)
        self._known = [*self._variables, *definitions]
        self.constants = {name: value for name, value in OTHER_SPELLINGS.items() if name not in self._known}
        self._varying: dict[str, Formula] = {}  # in an order fit for evaluation
        self._depends = {name: frozenset([name]) for name in self._variables}  # the variables behind each name
        self._names = {*self._known, *self.constants}
        places = {name: name if name in ("T", "t0") else f"parameters.{name}" for name in definitions}
        formulas = {name: self._formula(value, places[name]) for name, value in definitions.items()}
        parts = {name: [formula] for name, formula in formulas.items()}
        parts |= {name: [self._formula(cell, own.where) for cell in own.formulas] for name, own in self.tables.items()}
        for name in _evaluation_order(parts):
            if name in self.tables:
                self.tables[name].settle(self.number)
                continue
            self._depends[name] = self.variables_in(formulas[name].names)
            if self._depends[name]:
                self._varying[name] = formulas[name]
            else:
                self.constants[name] = self.number(definitions[name], places[name], infinite=True)

    def coefficient(self, value: Any, where: str, *, allow_y: bool = False) -> Coefficient:
        """Read a number, an expression or a callable as a coefficient. `where` names it in messages.

        Raises InputError if it is malformed, uses an unknown name, or depends on a y variable without `allow_y`.
        """
        coefficient = Coefficient(self._formula(value, where), where, self)
        if not allow_y:
            self.refuse_y(coefficient)
        return coefficient

    def refuse_y(self, coefficient: Coefficient, advice: str = "") -> None:
        """Raise InputError, which ends with the `advice`, if the coefficient depends on a y variable."""
        if used := coefficient.variables & self._y_names:
            raise InputError(
                f"{coefficient.where} depends on the integrated variable {min(used)}. The method cannot solve this: "
                f"its Fourier transform in y needs coefficients that depend on x and t alone{advice}"
            )

    def compose(self, template: str, parts: Sequence[Any], where: str) -> Coefficient:
        """The coefficient whose formula is `template`, with {0}, {1}, ... for the `parts`, as the user gave them."""
        x_names, y_names, definitions, tables = self._stated
        prefix = "_" * (1 + max(map(len, [*self._known, *self.tables])))
        named = {f"{prefix}{n}": part for n, part in enumerate(parts)}
        found = Scope(x_names, y_names, {**definitions, **named}, tables).coefficient(
            template.format(*named), where, allow_y=True
        )
        found.text = template.format(*(f"({self._formula(part, where).text})" for part in parts))
        return found

    def number(self, value: Any, where: str, *, infinite: bool = False) -> float:
        """Read a value as `coefficient` does, and return it as a float.

        Raises InputError unless it is a constant, and either finite or allowed by `infinite` to be infinite.
        """
        if type(value) is float and math.isfinite(value):
            return value
        coefficient = self.coefficient(value, where, allow_y=True)
        if coefficient.variables:
            raise InputError(f"{where} must be a constant, but depends on {min(coefficient.variables)}")
        result = coefficient.unchecked({})
        if result.ndim or math.isnan(result) or (math.isinf(result) and not infinite):
            raise InputError(f"{where} = {coefficient.text} is not a finite number")
        return float(result)

    def variables_in(self, names: frozenset[str]) -> frozenset[str]:
        """Return the variables on which these names depend, following the definitions."""
        return frozenset().union(*(self._depends.get(name, ()) for name in names))

    def needed_by(self, formula: Formula) -> dict[str, Formula]:
        """Return the non-constant definitions that `formula` needs, in the order in which to evaluate them."""
        if self._varying.keys().isdisjoint(formula.names):
            return {}
        needed = set(formula.names)
        for name in reversed(self._varying):
            if name in needed:
                needed |= self._varying[name].names
        return {name: step for name, step in self._varying.items() if name in needed}

    def _formula(self, value: Any, where: str) -> Formula:
        formula: Formula
        if isinstance(value, str):
            formula = Expression(value, where, self.tables)
        elif callable(value):
            formula = PythonFunction(value, where, self._known)
        elif isinstance(value, numbers.Real) and not isinstance(value, bool):
            if value != value:
                raise InputError(f"{where} is not a finite number")
            formula = Expression(_numeral(value), where)
        else:
            wanted = "real number" if isinstance(value, complex | np.complexfloating) else "number"
            raise InputError(f"{where} must be a {wanted} or an expression in quotes, not {brief(value)}")
        if strangers := formula.names - self._names:
            for name in sorted(strangers & self.tables.keys()):
                if isinstance(formula, PythonFunction):
                    raise InputError(f"{where}: a callable cannot take the table {name}; call it in a parameter")
                raise InputError(f"{where}: {name} is a table, and needs its arguments, as in {name}(...)")
            if "e" in strangers:
                raise InputError(f"{where}: unknown name 'e'; for the exponential, write exp(...)")
            raise unknown("name", min(strangers), self._known, where)
        return formula


def _numeral(value: Any) -> str:
    if isinstance(value, int):
        return str(value) if value.bit_length() < 1000 else "inf" if value > 0 else "-inf"
    return repr(float(value))


def _evaluation_order(parts: Mapping[str, Sequence[Formula]]) -> list[str]:
    used = {name: {other for part in own for other in part.names | part.tables} for name, own in parts.items()}
    needs = {name: sorted(others & parts.keys()) for name, others in used.items()}
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = textwrap.shorten(" -> ".join(error.args[1]), 300, placeholder=" ...")
        raise InputError(f"parameters are defined in a circle: {circle}") from None
