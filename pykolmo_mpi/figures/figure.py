"""The figures that can be asked for."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..common.keywords import listed, read_number
from ..errors import InputError
from ..model.coefficient import Coefficient, Point
from ..model.problem import Problem
from ..results.law import check_levels
from ..results.requests import MOMENTS, REQUESTS, label, plain_payoff

SAME = 1e-13  # values of y this near, relatively, are one; a limit such as (1/T) T is rounded
TIGHTEST_GUESS = 1e-11  # a tighter tolerance is out of reach, and a plan for it would only add rounding


@dataclass(frozen=True)
class Figure:
    """One number to compute.

    Attributes:
        flag: "mass", "mean", "std", or a key of `REQUESTS`.
        argument: Its level, or its value of y. For an expectation, the place of its payoff in `Question.payoffs`,
            because a callable could not be sent to another rank.
        name: The payoff's text, for messages.
        variable: The number of its y.
        asked: False for a figure that is reported, but that the tolerance does not speak of.
        half: Set for the part of an expectation that lies on one side of a value of y: that side, and the value.
    """

    flag: str
    argument: Any = None
    name: str = ""
    variable: int = 0
    asked: bool = True
    half: tuple[int, float] | None = None

    @property
    def kind(self) -> str:
        """The statistic, as the method of `Result` names it."""
        return REQUESTS[self.flag].method if self.flag in REQUESTS else self.flag

    @property
    def label(self) -> str:
        return label(self.flag, self.name or self.argument)

    @property
    def side(self) -> int:
        """The tail that it is computed from, which is the smaller one for a level."""
        return 1 if self.kind == "sf" or (self.kind in ("quantile", "shortfall") and self.argument > 0.5) else -1


class Question(NamedTuple):
    """What all the figures of a request have in common."""

    payoffs: list[Any]
    given: dict[str, float]
    tolerance: float
    atol: float | None
    eased: float = 0.0  # the relative tolerance that `atol` is likely to come to

    @property
    def aim(self) -> float:
        """The relative tolerance for which the first guess is made."""
        return max(self.tolerance, self.eased if self.atol else 0, TIGHTEST_GUESS)


class Payoff:
    """An expectation's function, with the problem's parameters, the time and the given values of x bound.

    Attributes:
        x_names, y_numbers: The variables that it still depends on.
        degrees: Its degree as a polynomial in each y; infinite if it is none.
    """

    def __init__(self, figure: Figure, problem: Problem, question: Question) -> None:
        formula, given = question.payoffs[figure.argument], question.given
        self.coefficient: Coefficient = problem.scope.coefficient(formula, "the payoff", allow_y=True)
        self.fixed, used = {**given, "t": problem.T}, self.coefficient.variables
        self._half, self._halved = figure.half, problem.y[figure.variable].name
        self.x_names = frozenset(x.name for x in problem.x if x.name in used and x.name not in given)
        self.y_numbers = [k for k, y in enumerate(problem.y) if y.name in used]
        self.degrees = [math.inf if figure.half else self.coefficient.degree(y.name) for y in problem.y]

    def __call__(self, point: Point) -> np.ndarray:
        """Its values, which need not be finite."""
        values = self.coefficient.unchecked({**point, **self.fixed})
        if self._half is None:
            return values
        return np.where(self._half[0] * (point[self._halved] - self._half[1]) > 0, values, 0)


def read_figures(problem: Problem, question: Question, asked: dict[str, Any], variable: str | None) -> list[Figure]:
    """The moments, and then all that was `asked` by flag, and the expectations."""
    if variable in [x.name for x in problem.x]:
        raise InputError(_advice_on_x(str(variable), asked))
    k, figures = [y.name for y in problem.y].index(problem.y_name(variable)), []
    for flag, arguments in asked.items():
        figures += [Figure(flag, read_number(argument, f"--{flag}"), variable=k) for argument in listed(arguments)]
    check_levels(*(figure.argument for figure in figures if figure.kind in ("quantile", "shortfall")))
    for n, formula in enumerate(question.payoffs):
        used = Payoff(Figure("expect", n), problem, question).y_numbers
        figures.append(Figure("expect", n, str(getattr(formula, "__name__", formula)), used[0] if used else k))
    return [*(Figure(name, variable=k, asked=not figures) for name in MOMENTS), *figures]


def _advice_on_x(name: str, asked: dict[str, Any]) -> str:
    chances = [(flag, read_number(at, f"--{flag}")) for flag in ("cdf", "sf") for at in listed(asked.get(flag))]
    payoffs = [plain_payoff(flag, name, at) for flag, at in chances] or [plain_payoff(m, name) for m in MOMENTS]
    flags = " ".join(f'--expect "{payoff}"' for payoff in filter(None, payoffs))
    return (
        f"--variable {name}: evaluate gives the figures of an x variable as expectations, so ask for {flags}; for its "
        f"quantiles and its density, solve the problem and run `stats --variable {name}`"
    )
