"""A solution, and the statistics that it gives."""

import os
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ..discretization.quadrature import Integrand
from ..errors import InputError, as_real, unknown
from ..model.coefficient import Scope
from ..storage import layout
from ..storage.record import Record
from ..storage.stored_array import StoredArray
from .error_bars import ErrorBars
from .field import Field
from .law import Law

Given = Mapping[str, float] | None
_STATISTICS = ("mass", "mean", "std", "pdf", "cdf", "quantile", "shortfall", "expect")


class Result:
    """Made by `solve` and `open_result`.

    Each statistic takes `time` (default: the last), `given` (end values of x variables to condition
    on) and, but for `expect`, `variable` (default: the first y). Where mass has been killed or absorbed,
    `mass`, `pdf`, `cdf` and `expect` show the loss; `mean`, `std` and `quantile` describe what remains.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(values)}" for name, values in self.coords.items())
        return f"<Result {self.summary['title']!r} ({sizes})>"

    @property
    def density(self) -> np.ndarray:
        """With axes (t, x..., y...)."""
        return self._joint.mapped if isinstance(self._joint, StoredArray) else self._joint

    @property
    def _joint(self) -> np.ndarray | StoredArray:
        if self._record.density is None:
            raise InputError("this needs the joint density, but the result was solved with --marginal-only")
        return self._record.density

    @property
    def marginal(self) -> np.ndarray:
        """With axes (t, y...)."""
        return self._record.marginal

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """The coordinates of each axis of `density`, in order."""
        return self._record.coordinates

    @property
    def summary(self) -> dict[str, Any]:
        return self._record.summary

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    def mass(self, **where: Any) -> float:
        return self._law(**where).mass

    def mean(self, **where: Any) -> float:
        return self._law(**where).mean

    def std(self, **where: Any) -> float:
        return self._law(**where).std

    def pdf(self, y: Any, **where: Any) -> Any:
        return self._law(**where).pdf(y)[()]

    def cdf(self, y: Any, **where: Any) -> Any:
        return self._law(**where).cdf(y)[()]

    def quantile(self, level: Any, **where: Any) -> Any:
        return np.vectorize(self._law(**where).quantile, otypes=[float])(as_real(level, "the level"))[()]

    def shortfall(self, level: Any, **where: Any) -> Any:
        """The mean beyond the quantile at `level`: below it for a level up to 1/2, else above it."""
        return np.vectorize(self._law(**where).shortfall, otypes=[float])(as_real(level, "the level"))[()]

    def expect(self, payoff: str | Callable[..., Any], *, time: float | None = None, given: Given = None) -> float:
        """The integral of `payoff` against the density. It may use every variable and parameter."""
        field, function = self._payoff(payoff, time, _read_given(given))
        return field.integral(function, f"the payoff {getattr(payoff, '__name__', payoff)}")

    def error_bar(self, statistic: str, argument: Any = None, **where: Any) -> float | None:
        """Of a statistic, named as its method is: error_bar("quantile", 0.1). None unless solved with `tol`."""
        if statistic not in _STATISTICS:
            raise unknown("statistic", statistic, _STATISTICS)
        given, index = _read_given(where.get("given")), self._record.time_index(where.get("time"))
        if statistic != "expect" and argument is not None:
            argument = as_real(argument, f"the argument of {statistic}")
        if self.summary["error_estimate"] is None:
            return None
        amplification = 1 / self._relative_density(index, given) if given else None
        if statistic != "expect":
            return float(ErrorBars(self.summary, amplification).of_law(self._law(**where), statistic, argument))
        field, function = self._payoff(argument, where.get("time"), given)
        bars = ErrorBars(self.summary, amplification or (1 if field.axes else None))
        return float(bars.of_expectation(*field.spread(function)))

    def to_xarray(self) -> Any:
        """An xarray.Dataset of `density` and `marginal`."""
        import xarray

        y_names = [window.name for window in self._record.windows]
        arrays = {"marginal": (["t", *y_names], self.marginal)}
        if self._record.joint:
            arrays["density"] = (list(self.coords), self.density)
        return xarray.Dataset(arrays, self.coords, {"title": self.summary["title"]})

    def _payoff(self, payoff: Any, time: float | None, given: Mapping[str, float]) -> tuple[Field, Integrand]:
        """The density of the variables that the payoff uses, and the payoff as a function of them."""
        record, index = self._record, self._record.time_index(time)
        # A parameter that was a callable is not stored, and so is unknown here.
        stored = record.problem.get("parameters", {})
        definitions = {name: value for name, value in stored.items() if not str(value).startswith("<callable")}
        if relation := record.relation:
            definitions[relation.variable] = relation.formula(index)
        x_names, y_names = [axis.name for axis in record.axes], [window.name for window in record.windows]
        scope = Scope(x_names, y_names, {**definitions, **record.constants})
        function = scope.coefficient(payoff, "the payoff", allow_y=True)
        fixed = {**given, "t": record.times[index]}
        return self._field(function.variables, index, given), Integrand(function, fixed)

    def _law(self, variable: str | None = None, time: float | None = None, given: Given = None) -> Law:
        names = [window.name for window in self._record.windows]
        variable, relation = names[0] if variable is None else variable, self._record.relation
        index, given = self._record.time_index(time), _read_given(given)
        if relation and variable == relation.variable:
            field = self._field([relation.of], index, given)
            return Law.mapped(field.values, field.windows[0], relation.factor, relation.offsets[index])
        if variable not in names:
            raise unknown("integrated variable", variable, self._record.problem["y"], "--variable")
        field = self._field([variable], index, given)
        return Law(field.values, field.windows[0])

    def _field(self, keep: Collection[str], index: int, given: Mapping[str, float]) -> Field:
        record = self._record
        if not given and not any(axis.name in keep for axis in record.axes):
            return Field(record.marginal[index], (), record.windows).reduced(keep, {})
        joint = Field(self._joint[index], record.axes, record.windows)
        field = joint.reduced(keep, given)
        if not given:
            return field
        if self._relative_density(index, given) <= 1e-9:
            raise InputError("--given: the density there is too small to condition on")
        return Field(field.values / field.reduced((), {}).values, field.axes, field.windows)

    def _relative_density(self, index: int, given: Mapping[str, float]) -> float:
        """Of the given x variables at their values, as a share of its peak."""
        density = Field(self._joint[index], self._record.axes, self._record.windows).reduced(given, {})
        return float(density.reduced((), given).values / density.values.max())


def _read_given(given: Given) -> dict[str, float]:
    return {name: as_real(value, f"the given value of {name}") for name, value in (given or {}).items()}


def open_result(path: os.PathLike[str] | str) -> Result:
    """A result file. Its density is read only where it is used."""
    return Result(layout.read(path))
