"""The two ways to state L.

flux form:      L u = sum d_i d_j (a_ij u) - sum d_i (drift_i u) - killing u,   2 a_ij = rho_ij vol_i vol_j
operator form:  L u = sum a_ij d_i d_j u + sum b_i d_i u + (d - killing) u

In the flux form, a variable with a diffusivity D has d_i (D d_i u) in place of d_i d_i (a_ii u).
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from itertools import combinations, product
from typing import Any

import numpy as np

from ..errors import InputError
from . import tables
from .coefficient import Coefficient, Point, Scope, locate

Matrix = list[list[np.ndarray]]
OPERATOR_KEYS = ("a", "b", "d")
_ROUND_OFF = 1e-12
_LARGEST_VOLATILITY = 1e140  # its square must not overflow


class Form(ABC):
    """The operator L, which acts on the density in the x variables.

    A subclass holds L as the user stated it, and also gives the diffusion process behind it: its matrix a, its
    drift, and its rate of loss. Every method takes a `point`, as a `Coefficient` does, and returns arrays that
    broadcast against it. Each raises InputError where a coefficient is not valid.

    Attributes
    ----------
    names : list of str
        The x variables, in order.
    diffusing : list of bool
        False for each one that is discrete. L does not move those.
    killing : Coefficient
        The stated rate at which mass is removed.
    reactivity : dict
        By the number of the x variable and the side, for each reflecting wall that takes some of the mass.
    diffusivity : dict
        By the number of the x variable, for each one that states it in place of a volatility.
    fickian : list of bool
        True for each variable that obeys Fick's law with a diffusivity that varies along it.
    correlated : set of int
        The variables whose noise is correlated with another's.
    spreading : list of Coefficient
        Those that make the matrix a.
    coefficients : list of Coefficient
        Every coefficient of L, with `killing` and any `reactivity`.
    """

    correlated: set[int]
    spreading: list[Coefficient]
    coefficients: list[Coefficient]

    def __init__(self, x: Mapping[str, Any], killing: Coefficient) -> None:
        self.names, self.killing = list(x), killing
        self.diffusing = ["states" not in entries for entries in x.values()]
        self.reactivity: dict[tuple[int, int], Coefficient] = {}
        self.diffusivity: dict[int, Coefficient] = {}
        self.fickian = [False] * len(x)

    def add_reactivity(self, i: int, by_side: Mapping[int, Coefficient]) -> None:
        """Makes the flux out of these walls of variable `i` the reactivity times the density."""
        self.reactivity |= {(i, side): own for side, own in by_side.items()}
        self.coefficients += by_side.values()

    def reactivity_at(self, i: int, side: int, point: Point) -> np.ndarray:
        """That of a wall which has one."""
        return self.reactivity[i, side].not_negative(point)

    def noises(self, point: Point) -> tuple[list[np.ndarray], Matrix]:
        """Return the volatility of each x, and the correlations of their Brownian motions."""
        a = self.diffusion(point)
        sizes = [np.sqrt(2 * row[i]) for i, row in enumerate(a)]
        safe, indices = [np.where(size > 0, size, 1) for size in sizes], range(len(a))
        return sizes, [[np.ones(()) if i == j else 2 * a[i][j] / safe[i] / safe[j] for j in indices] for i in indices]

    def _read_matrix(self, value: Any, where: str, scope: Scope, diagonal: int) -> list[list[Coefficient]]:
        """It is stated for the variables that diffuse. A discrete one gets only the entry on the `diagonal`."""
        own, rows = np.flatnonzero(self.diffusing), (diagonal * np.eye(len(self.names))).tolist()
        for i, row in zip(own, tables.matrix(value, len(own), where), strict=True):
            for j, entry in zip(own, row, strict=True):
                rows[i][j] = entry
        return [[scope.coefficient(entry, where) for entry in row] for row in rows]

    @abstractmethod
    def diffusion(self, point: Point) -> Matrix:
        """Return the matrix a, half the covariance rate of X, checked to be symmetric and positive semidefinite."""

    @abstractmethod
    def drift(self, point: Point, steps: Sequence[Any]) -> list[np.ndarray]:
        """Return Itô's drift for each x. `steps` has a length for each x, over which coefficients may be
        differenced.
        """

    @abstractmethod
    def varies_along(self, i: int) -> tuple[bool, bool]:
        """Return whether the drift of variable `i`, and whether its diffusion, may depend on that variable."""

    @abstractmethod
    def linear_drift(self, i: int) -> bool:
        """Return whether the formulas show that the drift of variable `i` is linear in that variable."""

    @abstractmethod
    def trial_drift(self, i: int, point: Point, steps: Sequence[Any]) -> np.ndarray:
        """Return the drift of variable `i` at a point that a path may never reach, and where it need not be finite."""

    @abstractmethod
    def advection(self, point: Point) -> list[np.ndarray]:
        """Return, for each x, the coefficient of the first derivative as L is stated: minus its drift, or b."""

    @abstractmethod
    def loss_rate(self, point: Point, steps: Sequence[Any]) -> np.ndarray:
        """Return the rate at which a path loses its weight, which may be negative. `steps` is as in `drift`."""

    @abstractmethod
    def describe(self) -> list[str]:
        """Return L as lines of text, one for each part."""


class FluxForm(Form):
    """L in conservation form, as the Fokker-Planck operator of a process with stated drifts and volatilities."""

    def __init__(self, x: Mapping[str, Any], correlation: Any, killing: Coefficient, scope: Scope) -> None:
        super().__init__(x, killing)
        self._drift = [scope.coefficient(x[name].get("drift", 0), f"x.{name}.drift") for name in x]
        self._volatility = [_read_spread(name, x[name], scope) for name in x]  # or the diffusivity
        self.diffusivity = {i: self._volatility[i] for i, name in enumerate(x) if "diffusivity" in x[name]}
        self.fickian = [i in self.diffusivity and name in self.diffusivity[i].variables for i, name in enumerate(x)]
        size, correlation = sum(self.diffusing), tables.list_from_text(correlation)
        self._correlated = correlation is not None
        if correlation is None:
            correlation = np.eye(size)
        elif size < 2:
            raise InputError("correlation needs two or more x variables" + " that diffuse" * (size < len(x)))
        elif size == 2 and not tables.is_list(correlation):
            correlation = [[1, correlation], [correlation, 1]]
        self._correlation = self._read_matrix(correlation, "correlation", scope, 1)
        self.correlated = _off_diagonal(self._correlation) if self._correlated else set()
        self.spreading = [*self._volatility, *sum(self._correlation, [])]
        self.coefficients = [*self._drift, *self.spreading, killing]
        self._unchecked = self._correlated  # plain numbers are checked only once
        self._constant_diffusion: Matrix = []
        for i in self.correlated:
            if i in self.diffusivity and (own := self.diffusivity[i]).variables - {"t"}:
                raise InputError(
                    f"{own.where} varies in space, and Fick's law then leaves open what a correlation means; "
                    "state a drift and a volatility instead"
                )

    def diffusion(self, point: Point) -> Matrix:
        if self._constant_diffusion:
            return [list(row) for row in self._constant_diffusion]
        (volatility, rho), indices = self.noises(point), range(len(self.names))
        a = [[0.5 * rho[i][j] * volatility[i] * volatility[j] for j in indices] for i in indices]
        self._constant_diffusion = [list(row) for row in a] if _all_numbers([self.spreading]) else []
        return a

    def noises(self, point: Point) -> tuple[list[np.ndarray], Matrix]:
        volatility = [
            np.sqrt(2 * entry.not_negative(point)) if i in self.diffusivity else entry(point)
            for i, entry in enumerate(self._volatility)
        ]
        for entry, values in zip(self._volatility, volatility, strict=True):
            largest = abs(float(values)) if entry.number is not None else np.abs(values).max(initial=0)
            if largest > _LARGEST_VOLATILITY:
                place = locate(np.abs(values) > _LARGEST_VOLATILITY, point if values.ndim else {})
                raise InputError(f"{entry.where} = {entry.text} is too large to compute with{place}")
        rho = [[entry(point) for entry in row] for row in self._correlation]
        if self._unchecked:
            if any(np.any(row[i] != 1) for i, row in enumerate(rho)):
                raise InputError("correlation must have 1 on its diagonal")
            _check_semidefinite(rho, point, "correlation", "each correlation must lie in [-1, 1], and they")
            self._unchecked = not _all_numbers(self._correlation)
        return volatility, rho

    def drift(self, point: Point, steps: Sequence[Any] = ()) -> list[np.ndarray]:
        return [self._with_slope(i, entry(point), point, steps) for i, entry in enumerate(self._drift)]

    def varies_along(self, i: int) -> tuple[bool, bool]:
        name = self.names[i]
        return name in self._drift[i].variables or self.fickian[i], name in self._volatility[i].variables

    def linear_drift(self, i: int) -> bool:
        name = self.names[i]
        return self._drift[i].degree(name) <= 1 and not (self.fickian[i] and self._volatility[i].degree(name) > 2)

    def trial_drift(self, i: int, point: Point, steps: Sequence[Any]) -> np.ndarray:
        return self._with_slope(i, self._drift[i].unchecked(point), point, steps)

    def _with_slope(self, i: int, drift: np.ndarray, point: Point, steps: Sequence[Any]) -> np.ndarray:
        """Under Fick's law, Ito's drift has the slope of D too. A jump in D is no slope, and is left out."""
        if not self.fickian[i]:
            return drift
        name, step = self.names[i], steps[i]
        values = [self._volatility[i].unchecked({**point, name: point[name] + way * step}) for way in (-1, 0, 1)]
        below, above = (values[1] - values[0]) / step, (values[2] - values[1]) / step
        gentler = np.where(np.isfinite(above) & ~(np.abs(below) < np.abs(above)), above, below)
        return drift + np.where(np.abs(above - below) < np.abs(gentler), (above + below) / 2, gentler)

    def advection(self, point: Point) -> list[np.ndarray]:
        return [-entry(point) for entry in self._drift]

    def loss_rate(self, point: Point, steps: Sequence[Any] = ()) -> np.ndarray:
        return self.killing(point)

    def describe(self) -> list[str]:
        lines = [
            f"the flux along {name} is ({drift.text}) u - ({spread.text}) du/d{name}"
            if i in self.diffusivity
            else f"d{name} = ({drift.text}) dt + ({spread.text}) dW_{name}"
            for i, (name, drift, spread) in enumerate(zip(self.names, self._drift, self._volatility, strict=True))
            if self.diffusing[i]
        ]
        for i, j in combinations(range(len(self.names)), 2):
            if not self._correlation[i][j].is_zero:
                lines.append(f"dW_{self.names[i]} dW_{self.names[j]} = ({self._correlation[i][j].text}) dt")
        return lines


class OperatorForm(Form):
    """L with its coefficients `a`, `b` and `d` outside the derivatives. The drift and loss rate need differencing."""

    def __init__(self, x: Mapping[str, Any], operator: Any, killing: Coefficient, scope: Scope) -> None:
        super().__init__(x, killing)
        entries, size = tables.table(operator, "operator", OPERATOR_KEYS), sum(self.diffusing)
        self.a = self._read_matrix(tables.required(entries, "a", "[operator]"), "operator.a", scope, 0)
        b = iter(tables.vector(entries.get("b", [0] * size), size, "operator.b"))
        self.b = [scope.coefficient(next(b) if diffuses else 0, "operator.b") for diffuses in self.diffusing]
        self.d = scope.coefficient(entries.get("d", 0), "operator.d")
        self.correlated, self.spreading = _off_diagonal(self.a), sum(self.a, [])
        self.coefficients = [*self.spreading, *self.b, self.d, killing]
        self._unchecked = True  # plain numbers are checked only once

    def diffusion(self, point: Point) -> Matrix:
        a = [[entry(point) for entry in row] for row in self.a]
        if self._unchecked:
            _check_semidefinite(a, point, "operator.a", "its diagonal cannot be negative, and the other entries")
            self._unchecked = not _all_numbers(self.a)
        return a

    def drift(self, point: Point, steps: Sequence[Any]) -> list[np.ndarray]:
        return [
            2 * sum(self._derivative(entry, point, steps, j) for j, entry in enumerate(row)) - b(point)
            for row, b in zip(self.a, self.b, strict=True)
        ]

    def varies_along(self, i: int) -> tuple[bool, bool]:
        name = self.names[i]
        return any(name in entry.variables for entry in (self.b[i], *self.a[i])), name in self.a[i][i].variables

    def linear_drift(self, i: int) -> bool:
        return all(entry.degree(self.names[i]) <= 1 for entry in (self.b[i], *self.a[i]))

    def trial_drift(self, i: int, point: Point, steps: Sequence[Any]) -> np.ndarray:
        slopes = (self._derivative(entry, point, steps, j, check=False) for j, entry in enumerate(self.a[i]))
        return 2 * sum(slopes) - self.b[i].unchecked(point)

    def advection(self, point: Point) -> list[np.ndarray]:
        return [b(point) for b in self.b]

    def loss_rate(self, point: Point, steps: Sequence[Any]) -> np.ndarray:
        axes = range(len(self.names))
        return (
            self.killing(point)
            - self.d(point)
            + sum(self._derivative(self.b[i], point, steps, i) for i in axes)
            - sum(self._derivative(self.a[i][j], point, steps, i, j) for i, j in product(axes, axes))
        )

    def _derivative(
        self, entry: Coefficient, point: Point, steps: Sequence[Any], *axes: int, check: bool = True
    ) -> np.ndarray:
        if not axes:
            return entry(point) if check else entry.unchecked(point)
        name, step = self.names[axes[0]], steps[axes[0]]
        if name not in entry.variables:
            return np.zeros(())
        above, below = (
            self._derivative(entry, {**point, name: point[name] + shift}, steps, *axes[1:], check=check)
            for shift in (step, -step)
        )
        return (above - below) / (2 * step)

    def describe(self) -> list[str]:
        terms = [
            (self.a[i][j], f"u_{first}{second}") for (i, first), (j, second) in product(enumerate(self.names), repeat=2)
        ]
        terms += [(b, f"u_{name}") for b, name in zip(self.b, self.names, strict=True)] + [(self.d, "u")]
        return ["L u = " + " + ".join(f"({entry.text}) {term}" for entry, term in terms if not entry.is_zero)]


def _all_numbers(matrix: list[list[Coefficient]]) -> bool:
    return all(entry.number is not None for row in matrix for entry in row)


def _off_diagonal(matrix: list[list[Coefficient]]) -> set[int]:
    return {i for i, row in enumerate(matrix) if any(j != i and not entry.is_zero for j, entry in enumerate(row))}


def _read_spread(name: str, entries: Mapping[str, Any], scope: Scope) -> Coefficient:
    if "diffusivity" in entries and "volatility" in entries:
        raise InputError(f"[x.{name}] has both a volatility and a diffusivity; keep one")
    key = "diffusivity" if "diffusivity" in entries else "volatility"
    return scope.coefficient(
        0 if "states" in entries else tables.required(entries, key, f"[x.{name}]"), f"x.{name}.{key}"
    )


def _check_semidefinite(matrix: Matrix, point: Point, where: str, advice: str) -> None:
    size = len(matrix)
    entries = np.stack(np.broadcast_arrays(*sum(matrix, [])), axis=-1)
    stacked = entries.reshape(*entries.shape[:-1], size, size)
    diagonal = np.diagonal(stacked, axis1=-2, axis2=-1)
    # Scaled to a unit diagonal, so that the variables' units do not matter.
    scale = np.sqrt(np.where(diagonal == 0, 1e-300, np.abs(diagonal)))
    scaled = np.clip(stacked / scale[..., :, None] / scale[..., None, :], -2, 2)
    lopsided = (np.abs(scaled - np.swapaxes(scaled, -1, -2)) > _ROUND_OFF).any(axis=(-1, -2))
    if size > 2:
        negative = np.linalg.eigvalsh(scaled)[..., 0] < -_ROUND_OFF
    else:
        negative = (diagonal < 0).any(axis=-1) | (np.abs(scaled[..., 0, -1]) > 1 + _ROUND_OFF)
    if lopsided.any():
        raise InputError(f"{where} is not symmetric{locate(lopsided, point if lopsided.ndim else {})}")
    if negative.any():
        raise InputError(
            f"the diffusion is not positive semidefinite{locate(negative, point if negative.ndim else {})}. "
            f"In {where}, {advice} must leave every combination of the variables a variance of 0 or more"
        )
