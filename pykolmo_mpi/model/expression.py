"""Expressions as data: text is parsed to a postfix program of NumPy calls, and never run as Python.

comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = ("+" | "-") signed | atom [("^" | "**") signed]
atom       = number | name | name "(" comparison {"," comparison} ")" | "(" comparison ")"
"""

import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, unknown
from . import functions
from .data_table import DataTable
from .functions import ARITHMETIC, COMPARISONS, FUNCTIONS, NAME, Function
from .text import canonical
from .trace import Trace

MAX_LENGTH, MAX_NESTING = 20_000, 60

# What typesetting makes of the operators.
_TYPESET = {"-": "−–‐‑", "*": "×·⋅∗", "/": "÷∕⁄", "<=": "≤", ">=": "≥", "!=": "≠", " inf": "∞", "^": "ˆ"}
_PLAIN = {ord(mark): plain for plain, marks in _TYPESET.items() for mark in marks}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_FIXES = {"=": "write == to compare", "%": "write a fraction, as in 0.05 for 5%, or mod(a, b)", "√": "write sqrt(...)"}

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?:(?:np|numpy|math)\.)?(?P<name>{NAME})"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/^<>(),])"
    r"|(?P<other>\S)"
)


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


class _Call(NamedTuple):
    function: Function
    arity: int


class Expression:
    """A parsed formula. `where` names its place in the user's input, for the InputError that bad `text` raises.

    It may call the `tables` as functions.

    Attributes
    ----------
    names : frozenset of str
        The names that it uses.
    tables : frozenset of str
        The tables that it calls.
    switches : frozenset of str
        Those under a piecewise function, which place its kinks and jumps.
    shaping : frozenset of str
        Those under any operation but +, - and *, which place any narrow bump.
    """

    def __init__(self, text: str, where: str, tables: Mapping[str, DataTable] | None = None) -> None:
        self.text, self._where = " ".join(text.split()), where
        parser = _Parser(text, where, tables or {})
        self._program = parser.parse()
        self.tables = frozenset(parser.called)
        self.names = frozenset(step for step in self._program if isinstance(step, str))
        self.switches = self._names_under(lambda own: own in functions.PIECEWISE or isinstance(own.apply, DataTable))
        self.shaping = self._names_under(lambda function: function not in functions.POLYNOMIAL)

    def evaluate(self, values: Mapping[str, Any], trace: Trace | None = None) -> Any:
        """Evaluate with `values` for the names. A `trace` collects the inner values."""
        if len(self._program) == 1:
            return values[step] if isinstance(step := self._program[0], str) else step
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._program:
                if not isinstance(step, _Call):
                    stack.append(values[step] if isinstance(step, str) else step)
                    continue
                arguments = stack[-step.arity :]
                stack[-step.arity :] = [step.function.apply(*arguments)]
                if trace is not None:
                    self._record(trace, step.function, arguments, stack[-1])
        return stack[0]

    def evaluate_known(self, values: Mapping[str, Any], parts: list[Any]) -> Any:
        """As `evaluate`; but None if it needs a name without a value. Its largest known parts then join `parts`."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._program:
                if not isinstance(step, _Call):
                    stack.append(values.get(step) if isinstance(step, str) else step)
                    continue
                known = [value for value in stack[-step.arity :] if value is not None]
                parts += known * (len(known) < step.arity)
                stack[-step.arity :] = [step.function.apply(*known) if len(known) == step.arity else None]
        return stack[0]

    def degree(self, degrees: Mapping[str, float]) -> float:
        """A bound on its degree as a polynomial, from those of its names, which are 0 if not given."""
        stack: list[float] = []
        for before, step in zip([None, *self._program], self._program, strict=False):
            if not isinstance(step, _Call):
                stack.append(degrees.get(step, 0) if isinstance(step, str) else 0)
                continue
            own = stack[-step.arity :]
            if step.function == ARITHMETIC["^"] and isinstance(before, float) and before >= 1 and before % 1 == 0:
                stack[-2:] = [own[0] * before]
            elif step.function == ARITHMETIC["*"] or (step.function == ARITHMETIC["/"] and not own[1]):
                stack[-step.arity :] = [sum(own)]
            else:
                stack[-step.arity :] = [max(own) if step.function in functions.POLYNOMIAL or not any(own) else np.inf]
        return stack[0]

    def _record(self, trace: Trace, function: Function, arguments: list[Any], result: Any) -> None:
        if function in functions.ZERO_MAKING:
            trace.add("part", self._where, result)
        if function in functions.PERIODS:
            trace.add("phase", self._where, arguments[0] / functions.PERIODS[function])
        elif isinstance(function.apply, DataTable):
            function.apply.lookup.record(trace, self._where, arguments)
        elif function in functions.WRAPPING:
            trace.add("piece", self._where, functions.WRAPPING[function](*arguments))
            trace.add("phase", self._where, reduce(np.divide, arguments))
        elif function in functions.PIECEWISE:
            leader = arguments[0]
            for k, rival in enumerate(arguments[1:] or [0], start=2):
                trace.add("switch", self._where, leader - rival)
                leader = function.apply(leader, rival) if k < len(arguments) else leader

    def _names_under(self, chosen: Callable[[Function], bool]) -> frozenset[str]:
        stack: list[frozenset[str]] = []
        names: frozenset[str] = frozenset()
        for step in self._program:
            if isinstance(step, _Call):
                stack[-step.arity :] = [frozenset().union(*stack[-step.arity :])]
                names |= stack[-1] if chosen(step.function) else frozenset()
            else:
                stack.append(frozenset([step] if isinstance(step, str) else []))
        return names


class _Parser:
    def __init__(self, text: str, where: str, tables: Mapping[str, DataTable]) -> None:
        self.text, self.where, self.tables = text, where, tables
        self.called: set[str] = set()
        if len(text) > MAX_LENGTH:
            raise self._fault(f"longer than {MAX_LENGTH} characters")
        text = re.sub(
            "⁻?[⁰¹²³⁴-⁹]+", lambda power: "^" + power[0].translate(_RAISED), canonical(text).translate(_PLAIN)
        )
        self.tokens = [_Token(str(m.lastgroup), m[m.lastgroup or 0], m.start() + 1) for m in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text) + 1))
        self.position = 0
        self.depth = 0
        self.program: list[float | str | _Call] = []

    def parse(self) -> list[float | str | _Call]:
        self._comparison()
        if self._next.kind != "end":
            raise self._unexpected("an operator")
        return self.program

    @property
    def _next(self) -> _Token:
        return self.tokens[self.position]

    def _take(self, *symbols: str) -> str | None:
        token = self._next
        if token.text not in symbols:
            return None
        self.position += 1
        return token.text

    def _fault(self, cause: str) -> InputError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return InputError(f"{self.where}: {cause}, in {shown!r}")

    def _unexpected(self, wanted: str) -> InputError:
        token = self._next
        found = "the end" if token.kind == "end" else f"{token.text!r} at column {token.column}"
        before, after = self.tokens[self.position - 1], self.tokens[min(self.position + 1, len(self.tokens) - 1)]
        fix = _FIXES.get(token.text)
        if token.text == "," and before.kind == after.kind == "number":
            fix = f"a comma is ambiguous here; if it is a decimal one, write {before.text}.{after.text}"
        elif wanted.startswith("an operator") and (token.kind in ("name", "number") or token.text == "("):
            fix = f"if it is a product, write {before.text}*{token.text}"
        return self._fault(f"expected {wanted} but found {found}" + (f" ({fix})" if fix else ""))

    def _comparison(self) -> None:
        self._sum()
        if symbol := self._take(*COMPARISONS):
            began = len(self.program)
            self._sum()
            middle = self.program[began:]
            self.program.append(_Call(COMPARISONS[symbol], 2))
            if symbol := self._take(*COMPARISONS):  # a < x < b
                if any(isinstance(step, _Call) and step.function in COMPARISONS.values() for step in middle):
                    raise self._fault("the middle of a < x < b cannot hold another comparison")
                self.program += middle
                self._sum()
                self.program += [_Call(COMPARISONS[symbol], 2), _Call(ARITHMETIC["*"], 2)]

    def _sum(self) -> None:
        self._chain(self._product, "+", "-")

    def _product(self) -> None:
        self._chain(self._signed, "*", "/")

    def _chain(self, operand: Callable[[], None], *symbols: str) -> None:
        operand()
        while symbol := self._take(*symbols):
            operand()
            self.program.append(_Call(ARITHMETIC[symbol], 2))

    def _signed(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self._fault(f"nested more than {MAX_NESTING} deep")
        if sign := self._take("+", "-"):
            self._signed()
            if sign == "-":
                self.program.append(_Call(functions.NEGATE, 1))
        else:
            self._atom()
            if symbol := self._take("^", "**"):
                self._signed()
                self.program.append(_Call(ARITHMETIC[symbol], 2))
        self.depth -= 1

    def _atom(self) -> None:
        token = self._next
        if self._take("("):
            self._comparison()
            self._close()
        elif token.kind == "number":
            self.position += 1
            self.program.append(float(token.text))
        elif token.kind == "name":
            self.position += 1
            if self._take("("):
                self._call(token.text)
            else:
                self.program.append(functions.CONSTANTS.get(token.text, token.text))
        else:
            raise self._unexpected("a number, a name or '('")

    def _call(self, name: str) -> None:
        if table := self.tables.get(name):
            self.called.add(name)
            name, function = f"the table {name}", Function(table, table.arguments)
        elif (usual := functions.SYNONYMS.get(name.lower(), name.lower())) in FUNCTIONS:
            name, function = usual, FUNCTIONS[usual]
        else:
            stranger = unknown("function", name, [*self.tables, *FUNCTIONS], self.where)
            raise InputError(f"{stranger} (for a product, write {name[:80]}*(...))")
        count = 1
        self._comparison()
        while self._take(","):
            self._comparison()
            count += 1
        self._close()
        if count != (function.arguments or max(count, 2)):
            raise self._fault(f"{name} takes {function.arguments or 'two or more'} argument(s), not {count}")
        self.program.append(_Call(function, count))

    def _close(self) -> None:
        if not self._take(")"):
            raise self._unexpected("an operator or ')'")
