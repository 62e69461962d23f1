"""A problem, checked and ready to discretise."""

import copy
import json
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..common.records import equation, plain
from ..errors import InputError, brief, unknown
from ..options.options import Options
from . import tables
from .coefficient import Coefficient, Point, Scope
from .data_table import with_numbers
from .events import Event, calendar, event_tables, read_event, with_gains_along
from .forms import FluxForm, Form, OperatorForm
from .noise import Noise
from .support import Support, find_support
from .variables import (
    TOP_LEVEL_KEYS,
    X_KEYS,
    Y_KEYS,
    Diffusive,
    Integral,
    check_names,
    listed_states,
    read_diffusive,
    read_integral,
    read_reactivity,
    state_at,
)

KEYS = ("title", "T", "t0", "parameters", "table", "x", "y", *TOP_LEVEL_KEYS, "event", "exact", "operator", "numerics")
MAX_X_VARIABLES = 6


class EventWeight(NamedTuple):
    """What the events of a derived problem multiply a path by.

    Under a tilt that is exp(exponents . add), times exp(-log_scale) for each date on which an event adds.
    If `held` is the number of a y, only the paths of its atom count: those on which it gains what the start does.
    """

    exponents: tuple[float, ...] = ()
    log_scale: float = 0.0
    held: int | None = None


class Problem:
    """The equation du/dt + sum_k c_k(x, t) du/dy_k = L u, with its walls and its start.

    Its solution u is the joint density of a diffusion X and of the time integrals Y_k of c_k(X, t). The keywords
    are the keys of a problem file. A coefficient is a number, an expression in quotes, or a NumPy function whose
    arguments are named after the variables and parameters that it uses, `t` among them. A keyword that is None
    counts as absent.

    Parameters
    ----------
    T, t0 : float or str
        The end time, and the start time, which is 0 by default.
    x : mapping
        A table for each of one to six diffusing variables, by name. Its keys are `start`, `volatility` or
        `diffusivity`, `drift` (default 0), `range` (default: the whole line), the `reactivity` of reflecting walls
        (default 0), and `boundary`, which is "absorbing" (the default),
        "reflecting", "stopping", "periodic", "open", or a pair with a kind for each end. At a stopping wall that
        variable stays for good, while the path still counts, and Y, the killing and any other x go on. An open end
        only cuts an infinite range: `solve` absorbs there, and `evaluate` looks beyond it. A discrete variable has
        only `states` and `start`.
    y : mapping
        A table for each of one or two integrated variables, by name. Its keys are `rate`, which is c and may not
        depend on any y, and `start` (default 0). Its noise is stated by `volatility`, by `correlation` and `along`,
        which are mappings from x variables, and by `stratonovich`. The rate may be left out if noise or an event
        moves the variable.
    event : list of mappings, optional
        Each has `dates`, `every` or `intensity`; `move`, `add` or both; and perhaps a random `size`.
    parameters : mapping, optional
        Named constants, or named formulas in the variables.
    table : mapping, optional
        Functions of one or two arguments that are given by their values, by name; any expression may call them. Each
        has `file`, which is relative to the working directory, or `at` and `values`, as lists or arrays. Its
        `interpolation` is "linear" (the default), "step" or "cubic".
    correlation : coefficient or matrix of them, optional
        The correlations of the Brownian motions. One coefficient is enough for two x variables.
    killing : coefficient, optional
        The rate at which mass is removed.
    initial : coefficient, optional
        A start density, in place of a start at a point.
    operator : mapping, optional
        The coefficients `a`, `b` and `d` of L u = sum a_ij u_ij + sum b_i u_i + d u, in place of the drifts,
        volatilities and correlations.
    exact : coefficient, optional
        The exact density, against which a convergence study measures.
    numerics : mapping, optional
        Default settings for `solve`.
    title : str, optional
        A title for reports and pictures.

    Attributes
    ----------
    x : tuple of Diffusive
    y : tuple of Integral
    events : tuple of Event
    variables : tuple
        The x variables and then the y variables, in the order of the density's axes.
    form : Form
        The operator L.
    scope : Scope
        The problem's names, with which further expressions can be read.
    constants : dict
        The values of T, t0 and the constant parameters.

    Raises
    ------
    InputError
        If a key is unknown or missing, or a value is not valid. The message names the key.

    Examples
    --------
    >>> problem = Problem(T=1, x={"S": {"start": 2, "volatility": lambda S: 0.5 * S}}, y={"A": {"rate": "S"}})
    """

    def __init__(self, /, **keys: Any) -> None:
        self.document = keys = {key: value for key, value in keys.items() if value is not None}
        tables.table(keys, "", KEYS)
        self.notes: list[str] = []  # on how its file was read
        self.source: list[str] | None = None  # the words that name it on a command line, if any can
        if not isinstance(keys.get("title", ""), str | int | float):
            raise InputError(f"title must be text in quotes, not {brief(keys['title'])}")
        self.title = _one_line(str(keys.get("title", "")))
        x, y = _variable_tables(keys, "x", X_KEYS), _variable_tables(keys, "y", Y_KEYS)
        if len(y) > 2:
            raise InputError(f"a problem has one or two integrated variables, not {len(y)}")
        if len(x) > MAX_X_VARIABLES:
            raise InputError(f"a problem has at most {MAX_X_VARIABLES} x variables, not {len(x)}")
        parameters = tables.table(keys.get("parameters", {}), "parameters")
        check_names([*x, *y], list(parameters))
        times = {"T": tables.required(keys, "T", "the problem"), "t0": keys.get("t0", 0)}
        definitions = {**times, **parameters}
        if "table" in keys:
            keys["table"] = with_numbers(keys["table"], [*x, *y, *definitions])
        self.scope = scope = Scope(list(x), list(y), definitions, keys.get("table"))
        self.constants = {name: scope.constants[name] for name in (*times, *parameters) if name in scope.constants}
        self.t0, self.T = scope.number(times["t0"], "t0"), scope.number(times["T"], "T")
        if not self.t0 < self.T:
            raise InputError(f"T = {self.T:g} must be later than t0 = {self.t0:g}")
        self.initial = scope.coefficient(keys["initial"], "initial", allow_y=True) if "initial" in keys else None
        self.exact = scope.coefficient(keys["exact"], "exact", allow_y=True) if "exact" in keys else None
        self.x = tuple(read_diffusive(name, x[name], scope, self.initial is None) for name in x)
        if self.initial:
            self.initial = _in_start_states(self.initial, keys["initial"], self.x, scope)

        def scope_with(names: Sequence[str]) -> Scope:
            check_names([*x, *y, *names], list(parameters))
            return Scope([*x, *names], list(y), definitions, keys.get("table")) if names else scope

        def read(n: int, entries: Mapping[str, Any]) -> Event:
            event = read_event(entries, f"event.{n}", list(x), list(y), (self.t0, self.T), scope_with)
            return with_gains_along(event, entries, self.x, y, scope_with([event.size.name] if event.size else []))

        self.events = tuple(read(n, entries) for n, entries in enumerate(event_tables(keys.get("event", [])), start=1))
        self.event_weight = EventWeight()
        self.form = _read_form(keys, x, scope)
        for i, variable in enumerate(self.x):
            self.form.add_reactivity(i, read_reactivity(variable, x[variable.name].get("reactivity", 0), scope))
        self.y = tuple(read_integral(name, y[name], scope, self.form, bool(self.adding_to(name))) for name in y)
        self._stated_y = self.y
        self.variables: tuple[Diffusive | Integral, ...] = (*self.x, *self.y)
        self.numerics = Options.read(tables.table(keys.get("numerics", {}), "numerics"), scope.number)
        if self.initial is None:
            self.form.diffusion(start := self.point([variable.start for variable in self.x], (self.t0 + self.T) / 2))
            for event in self.random_events:
                event.rate(start)
            for noise in self.noises.values():
                noise.parts(self.form, start)

    def __repr__(self) -> str:
        return f"<Problem {self.title!r}: {'; '.join(self.describe())}>"

    @property
    def time_dependent(self) -> list[Coefficient]:
        """The coefficients that act at all times, and depend on t. Those of an event on dates are not among them."""
        dated = [coefficient for event in self.events if event.dates for coefficient in event.coefficients]
        return [c for c in self.coefficients if "t" in c.variables and c not in dated]

    @property
    def coefficients(self) -> list[Coefficient]:
        """Every coefficient of the equation: those of L, of each y, and of the events."""
        of_events = (coefficient for event in self.events for coefficient in event.coefficients)
        return [*self.form.coefficients, *(own for y in self.y for own in y.coefficients), *of_events]

    @property
    def noises(self) -> dict[int, Noise]:
        """By number, for the y variables that have one."""
        return {k: y.noise for k, y in enumerate(self.y) if y.noise}

    @property
    def dimensions(self) -> int:
        """The number of x variables that diffuse, or 1 if none does. The cost of a grid goes by it."""
        return max(sum(self.form.diffusing), 1)

    @property
    def random_events(self) -> list[Event]:
        """Those that have an intensity."""
        return [event for event in self.events if event.intensity]

    def adding_to(self, name: str) -> list[Event]:
        """The events that add to a y variable."""
        return [event for event in self.events if name in event.add]

    def moving(self, name: str) -> list[Event]:
        """The events that move an x variable."""
        return [event for event in self.events if name in event.move]

    def pinned(self, times: Sequence[float]) -> dict[float, str]:
        """The output `times` at which an event has just put a diffusing variable at one place, each with its name."""
        fixed, calendar = {"t", *(x.name for x in self.x if x.states)}, self.calendar(times)
        moves = ((time, *move) for time in times for event in calendar.get(time, ()) for move in event.move.items())
        return {time: name for time, name, move in moves if name not in fixed and move.variables <= fixed}

    def calendar(self, times: Sequence[float] = ()) -> dict[float, list[Event]]:
        """The events on each date up to T, in order. A date that is one of the output `times` is exactly so."""
        return calendar(self.events, self.t0, (*times, self.T)) if self.events else {}

    @cached_property
    def support(self) -> Support:
        """The cells in which the start density has its mass. Only a problem with `initial` has them."""
        assert self.initial is not None
        return find_support(self.initial, self.x, self.y, self.t0)

    def without(self, name: str) -> "Problem":
        """Return a copy of the problem that lacks the integrated variable `name`."""
        reduced = copy.copy(self)
        reduced.y = tuple(y for y in self.y if y.name != name)
        reduced.variables = (*self.x, *reduced.y)
        return reduced

    def y_name(self, asked: str | None) -> str:
        """Return `asked`, or the first y's name if it is None. Raises InputError if no y has that name."""
        names = [y.name for y in self.y]
        if asked is not None and asked not in names:
            raise unknown("integrated variable", asked, names, "--variable")
        return asked or names[0]

    def point(self, coordinates: Any, t: Any) -> Point:
        """Name the `coordinates`, one array for each x variable, and the time `t`, as a coefficient takes them."""
        return {**{x.name: values for x, values in zip(self.x, coordinates, strict=True)}, "t": t}

    def describe(self) -> list[str]:
        """Return the equation as it is solved, with its boundaries and its start, as lines of text."""
        lines = self.form.describe()
        for y in self._stated_y:
            terms, correlations = y.noise.describe(y.name, self.form.names) if y.noise else ([], [])
            terms = [f"({y.rate.text}) dt"] * (not (y.rate.is_zero and (terms or self.adding_to(y.name)))) + terms
            lines += [f"d{y.name} = {' + '.join(terms)}"] * bool(terms) + correlations
        if sum(bool(y.noise and y.noise.volatility) for y in self._stated_y) > 1:
            lines.append(f"given the noise of x, B_{' and B_'.join(y.name for y in self._stated_y)} are independent")
        lines += [event.describe() for event in self.events]
        if not self.form.killing.is_zero:
            lines.append(f"killing at the rate {self.form.killing.text}")
        for x in self.x:
            ends = " and ".join(dict.fromkeys(x.boundary))
            within = listed_states(x.states) if x.states else f"[{x.range[0]:g}, {x.range[1]:g}], {ends}"
            lines.append(f"{x.name} in {within}")
        for (i, side), own in self.form.reactivity.items():
            lines.append(f"the flux out at {self.x[i].name} = {self.x[i].range[side]:g} is ({own.text}) u")
        lines += [table.describe() for table in self.scope.tables.values()]
        spread = self.initial.variables if self.initial else ()
        starts = [f"density {self.initial.text}"] if self.initial else [f"{x.name} = {x.start:g}" for x in self.x]
        starts += [f"{y.name} = {y.start:g}" for y in self.y if y.name not in spread]
        return [*lines, f"from {', '.join(starts)} at t = {self.t0:g} to T = {self.T:g}"]

    def identity(self) -> dict[str, Any]:
        """Equal for problems with the same solution. A callable is known by a few of its values."""
        stated = equation(self.record())
        stated["order"] = [variable.name for variable in self.variables]
        shares = np.arange(1, 8) / 8.3
        point = self.scattered(shares)
        for k, coefficient in enumerate([*self.coefficients, self.initial]):
            if coefficient and coefficient.opaque:
                values = coefficient.over_times(point, point["t"], check=False)
                stated[f"callable {k}"] = " ".join(f"{value:.10g}" for value in values.ravel())
        for event in self.events:
            if event.size and event.size.formula.opaque:
                stated[f"callable {event.where}"] = " ".join(f"{z:.10g}" for z in event.size.quantile(shares))
        return stated | ({"event weight": plain(self.event_weight)} if self.event_weight != EventWeight() else {})

    def scattered(self, shares: Any) -> dict[str, np.ndarray]:
        """Plausible values of every variable and of t, one for each share between 0 and 1."""
        point = {v.name: (v.start or 0) + (abs(v.start or 0) or 1) * (2 * shares - 0.9) for v in self.variables}
        point |= {x.name: x.range[0] + np.ptp(x.range) * shares for x in self.x if x.bounded}
        point |= {x.name: state_at(x.states, shares) for x in self.x if x.states}
        return point | {"t": self.t0 + (self.T - self.t0) * shares}

    def record(self) -> dict[str, Any]:
        """Return the problem's keys as data fit for JSON. A table leaves its numbers, and a callable its name."""
        return plain(self.document)


def afresh(problem: Problem) -> Problem:
    """A copy that remembers nothing from an earlier run, for a callable may have changed since."""
    problem = copy.copy(problem)
    vars(problem).pop("support", None)
    return problem


def _in_start_states(initial: Coefficient, stated: Any, x: Sequence[Diffusive], scope: Scope) -> Coefficient:
    """A discrete variable that the start density does not name begins in its own `start`."""
    unnamed = [variable for variable in x if variable.states and variable.name not in initial.variables]
    if not unnamed:
        return initial
    for name in (variable.name for variable in unnamed if variable.start is None):
        raise InputError(f"[x.{name}] needs the key 'start', unless initial gives the chance of each of its states")
    formula = "*".join(["{0}", *(f"({variable.name} == {variable.start!r})" for variable in unnamed)])
    return scope.compose(formula, [stated], "initial")


def _one_line(title: str) -> str:
    if "$" in title:  # within double quotes, TeX's \beta and \rho have been read as control characters
        title = re.sub(r"[\b\t\f\r](?=[a-z])", lambda control: json.dumps(control[0])[1:-1], title)
    return " ".join("".join(c if c.isprintable() else " " for c in title).split())


def _variable_tables(keys: Mapping[str, Any], kind: str, allowed: tuple[str, ...]) -> dict[str, Any]:
    variables = tables.table(keys.get(kind, {}), kind)
    if not variables or not all(isinstance(entries, Mapping) for entries in variables.values()):
        raise InputError(f"the problem needs one table per {kind} variable, named after it, as in [{kind}.{kind}1]")
    return {name: tables.table(entries, f"{kind}.{name}", allowed) for name, entries in variables.items()}


def _read_form(keys: Mapping[str, Any], x: Mapping[str, Any], scope: Scope) -> Form:
    killing = scope.coefficient(keys.get("killing", 0), "killing")
    if "operator" not in keys:
        return FluxForm(x, keys.get("correlation"), killing, scope)
    rivals = [f"x.{name}.{key}" for name in x for key in ("drift", "volatility", "diffusivity") if key in x[name]]
    rivals += ["correlation"] * ("correlation" in keys)
    if rivals:
        raise InputError(f"[operator] and {rivals[0]} both state L; keep one form or the other")
    return OperatorForm(x, keys["operator"], killing, scope)
