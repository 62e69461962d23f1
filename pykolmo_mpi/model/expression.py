"""Expressions as data: text is parsed to a postfix program of NumPy calls, and never run as Python.

comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = ("+" | "-") signed | atom [("^" | "**") signed]
atom       = number | name | name "(" comparison {"," comparison} ")" | "(" comparison ")"
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, unknown
from .functions import ARITHMETIC, COMPARISONS, CONSTANTS, FUNCTIONS, NEGATE, PIECEWISE, Function

MAX_NESTING = 60

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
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
    """A parsed formula. `where` names its place in the user's input, for messages."""

    def __init__(self, text: str, where: str) -> None:
        self.text = text
        self._program = _Parser(text, where).parse()
        self.names = frozenset(step for step in self._program if isinstance(step, str))
        self.switches = self._find_switches()

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self._program:
                if isinstance(step, _Call):
                    stack[-step.arity :] = [step.function.apply(*stack[-step.arity :])]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        return stack[0]

    def _find_switches(self) -> frozenset[str]:
        """The names that decide where its kinks and jumps lie."""
        stack: list[frozenset[str]] = []
        switches: frozenset[str] = frozenset()
        for step in self._program:
            if isinstance(step, _Call):
                stack[-step.arity :] = [frozenset().union(*stack[-step.arity :])]
                switches |= stack[-1] if step.function in PIECEWISE else frozenset()
            else:
                stack.append(frozenset([step] if isinstance(step, str) else []))
        return switches


class _Parser:
    def __init__(self, text: str, where: str) -> None:
        self.text, self.where = text, where
        self.tokens = [_Token(str(m.lastgroup), m.group(), m.start() + 1) for m in _TOKEN.finditer(text)]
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
        return self._fault(f"expected {wanted} but found {found}")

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
                self.program.append(_Call(NEGATE, 1))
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
                self.program.append(CONSTANTS.get(token.text, token.text))
        else:
            raise self._unexpected("a number, a name or '('")

    def _call(self, name: str) -> None:
        if name not in FUNCTIONS:
            raise unknown("function", name, FUNCTIONS, self.where)
        function, count = FUNCTIONS[name], 1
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
