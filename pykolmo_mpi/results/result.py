"""A solution, and the statistics that it gives."""

import os
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from ..common.keywords import Numbers, read_named, read_number, read_path, refuse_others
from ..discretization.quadrature import Integrand
from ..errors import InputError, as_real, unknown
from ..model.coefficient import Scope
from ..model.problem import Problem
from ..parallel.launch import open_team
from ..parallel.team import Team
from ..storage import layout
from ..storage.record import Record
from ..storage.stored_array import StoredArray
from .error_bars import Bar, ErrorBars
from .field import Field
from .law import Law
from .x_bars import XErrorBars
from .x_law import XLaw

Given = Mapping[str, float] | None
_STATISTICS = ("mass", "mean", "std", "pdf", "cdf", "sf", "quantile", "shortfall", "expect")


class Result:
    """The density of (X, Y) at each output time, and the statistics that it gives.

    `solve` and `open_result` return one; it is not meant to be constructed directly. Statistics of Y integrate
    the computed Fourier series exactly, so the spacing of the y grid adds no error to them.

    Where mass has been killed or absorbed, `mass`, `pdf`, `cdf`, `sf` and `expect` show the loss, while `mean`, `std`,
    `quantile` and `shortfall` describe the law of what remains.

    Every statistic takes these keywords, except that `expect` takes no `variable`:

    time : float, optional
        One of the output times. The default is the last.
    given : mapping of str to float, optional
        Values of x variables at that time, on which to condition. The conditional law has mass 1. This needs the
        joint density.
    variable : str, optional
        The name of a y or an x variable. The default is the first y. An x variable needs the joint density. Its `cdf`
        includes the atoms on stopping walls, and its `pdf` does not; that of a discrete one is a state's probability.

    Examples
    --------
    >>> result = solve("asian")
    >>> median = result.quantile(0.5, given={"S": 2.1})
    >>> call = result.expect("max(A - 2, 0)")
    """

    def __init__(self, record: Record, problem: Problem | None = None) -> None:
        self._record, self._problem = record, problem  # only the problem itself has its Python callables

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._record,)  # a callable may not be fit to pickle

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(values)}" for name, values in self.coords.items())
        return f"<Result {self.summary['title']!r} ({sizes})>"

    @property
    def density(self) -> np.ndarray:
        """The joint density, with axes (t, x..., y...), at the points in `coords`.

        For a result in a file this is a read-only memory map, so only the parts in use are loaded. Raises
        InputError if the result was solved with `marginal_only`.
        """
        return self._joint.mapped if isinstance(self._joint, StoredArray) else self._joint

    @property
    def _joint(self) -> np.ndarray | StoredArray:
        if self._record.density is None:
            raise InputError("this needs the joint density, but the result was solved with --marginal-only")
        return self._record.density

    @property
    def marginal(self) -> np.ndarray:
        """The density of the integrated variables alone, with axes (t, y...)."""
        return self._record.marginal

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """The points along each axis of `density`, by name and in the order of the axes, beginning with "t"."""
        return self._record.coordinates

    @property
    def summary(self) -> dict[str, Any]:
        """The record of the run, as plain data: its settings, diagnostics, error estimate, timing and versions.

        `summary["settings"]`, passed to `solve` as keywords, repeats the run. docs/result-format.md lists the
        keys.
        """
        return self._record.summary

    @property
    def warnings(self) -> list[str]:
        """The doubts that the solver's checks raised about this result, as sentences. It is empty if there are none."""
        return self.summary["warnings"]

    def mass(self, **where: Any) -> float:
        """Return the integral of the density.

        Parameters
        ----------
        **where
            `time`, `given` and `variable`, as the class describes them.

        Returns
        -------
        float
            The total mass: that of the start, less what was killed or absorbed.

        Raises
        ------
        InputError
            If the result has no such time or variable, or cannot be conditioned as asked.
        """
        return self._law(**where).mass

    def mean(self, **where: Any) -> float:
        """Return the mean of a variable.

        Parameters
        ----------
        **where
            `time`, `given` and `variable`, as the class describes them.

        Returns
        -------
        float
            The mean of the density after it is normalised to mass 1.

        Raises
        ------
        InputError
            If no mass remains, or `where` does not fit the result.
        """
        return self._law(**where).mean

    def std(self, **where: Any) -> float:
        """Return the standard deviation of a variable.

        Parameters
        ----------
        **where
            `time`, `given` and `variable`, as the class describes them.

        Returns
        -------
        float
            That of the density after it is normalised to mass 1, or 0 if an unresolved density makes the variance
            negative. Its error bar is then unknown.

        Raises
        ------
        InputError
            If no mass remains, or `where` does not fit the result.
        """
        return self._law(**where).std

    def pdf(self, y: Any, **where: Any) -> Any:
        """Evaluate the density of a variable.

        Parameters
        ----------
        y : float or array_like
            Real values of the variable.
        **where
            `time`, `given` and `variable`, as the class describes them.

        Returns
        -------
        float or ndarray
            The density, in the shape of `y`. It is 0 outside the computed range of y.

        Raises
        ------
        InputError
            If `y` is complex, or `where` does not fit the result.
        """
        return self._law(**where).pdf(y)[()]

    def cdf(self, y: Any, **where: Any) -> Any:
        """Evaluate the distribution function of a variable.

        Parameters
        ----------
        y : float or array_like
            Real values of the variable.
        **where
            `time`, `given` and `variable`, as the class describes them.

        Returns
        -------
        float or ndarray
            The mass below `y`, in the shape of `y`. It rises from 0 to `mass()`.

        Raises
        ------
        InputError
            If `y` is complex, or `where` does not fit the result.
        """
        return self._law(**where).cdf(y)[()]

    def sf(self, y: Any, **where: Any) -> Any:
        """Return the mass above each `y`, which is `mass()` less `cdf(y)`, and takes the same arguments.

        Its error is absolute, like that of `cdf`. For a far tail, use `evaluate`.
        """
        return self._law(**where).sf(y)[()]

    def quantile(self, level: Any, **where: Any) -> Any:
        """Return quantiles of a variable.

        Parameters
        ----------
        level : float or array_like
            Probabilities strictly between 0 and 1.
        **where
            `time`, `given` and `variable`, as the class describes them.

        Returns
        -------
        float or ndarray
            The y at which cdf(y) = level * mass(), in the shape of `level`.

        Raises
        ------
        InputError
            If a level is complex or out of range, no mass remains, or `where` does not fit the result.
        """
        return np.vectorize(self._law(**where).quantile, otypes=[float])(as_real(level, "the level"))[()]

    def shortfall(self, level: Any, **where: Any) -> Any:
        """Return the expected shortfall, which is the mean of the tail beyond a quantile.

        Parameters
        ----------
        level : float or array_like
            Probabilities strictly between 0 and 1.
        **where
            `time`, `given` and `variable`, as the class describes them.

        Returns
        -------
        float or ndarray
            With q = quantile(level), E[Y | Y < q] for a level up to 1/2, and E[Y | Y > q] for a higher one.

        Raises
        ------
        InputError
            If a level is complex or out of range, no mass remains, or `where` does not fit the result.
        """
        return np.vectorize(self._law(**where).shortfall, otypes=[float])(as_real(level, "the level"))[()]

    def expect(self, payoff: str | Callable[..., Any], *, time: float | None = None, given: Given = None) -> float:
        """Integrate a function against the density.

        Parameters
        ----------
        payoff : str or callable
            An expression in the variables, the parameters and t, such as "max(A - K, 0)"; or a NumPy function
            whose arguments are named after those that it uses.
        time, given : optional
            As the class describes them.

        Returns
        -------
        float
            The integral. It is not divided by the mass, so killing acts as a discount.

        Raises
        ------
        InputError
            If the payoff is malformed, complex, or not finite where there is mass; if it uses an x variable and
            the result has no joint density; or if `time` or `given` does not fit the result.
        """
        field, function = self._payoff(payoff, *self._place(time=time, given=given))
        return field.integral(function, f"the payoff {getattr(payoff, '__name__', payoff)}")

    def error_bar(self, statistic: str, argument: Any = None, **where: Any) -> float | None:
        """Estimate the absolute error of a statistic, from what a solve with `tol` saw of its own errors.

        The estimate leans to the wide side, but it is not a proof. docs/error-bars.md says how it is made.

        Parameters
        ----------
        statistic : str
            The name of the method: "mass", "mean", "std", "pdf", "cdf", "sf", "quantile", "shortfall" or "expect".
        argument : optional
            That method's one level, value of y or payoff, as in `error_bar("quantile", 0.1)`.
        **where
            `time`, `given` and `variable`, as the class describes them.

        Returns
        -------
        float or None
            The estimate, which is never 0. It is `math.inf` if the error is unknown, and `why_unknown` then says
            why. It is None if the result was not solved to a tolerance.

        Raises
        ------
        InputError
            If the statistic is unknown, or its own method would refuse the arguments.
        """
        bar = self._bar(statistic, argument, **where)
        return None if bar is None else bar.size

    def why_unknown(self, statistic: str, argument: Any = None, **where: Any) -> str | None:
        """Return why `error_bar` is infinite for the same arguments, and what to change; or None if it is not."""
        bar = self._bar(statistic, argument, **where)
        return None if bar is None else bar.reason

    def _bar(self, statistic: str, argument: Any, **where: Any) -> Bar | None:
        if statistic not in _STATISTICS:
            raise unknown("statistic", statistic, _STATISTICS)
        index, given = self._place(**where)
        if statistic in ("quantile", "shortfall", "expect") and argument is None:
            raise InputError(f"the error bar of {statistic} needs that method's argument too")
        if statistic != "expect" and argument is not None:
            argument = as_real(argument, f"the argument of {statistic}")
        if self.summary["error_estimate"] is None:
            return None
        amplification = 1 / self._relative_density(index, given) if given else None
        bars = partial(ErrorBars, self._record, index, amplification)
        if statistic == "expect":
            return bars().of_expectation(*self._payoff(argument, index, given))
        if isinstance(law := self._law(**where), XLaw):
            return XErrorBars(self._record, index, amplification, law, given).of_statistic(statistic, argument)
        return bars().of_law(law, *self._source(**where), statistic, argument)

    def to_xarray(self) -> Any:
        """Return an `xarray.Dataset` with `coords`, `marginal` and, if the result has it, `density`.

        Raises ImportError if xarray is not installed.
        """
        import xarray

        y_names = [window.name for window in self._record.windows]
        arrays = {"marginal": (["t", *y_names], self.marginal)}
        if self._record.joint:
            arrays["density"] = (list(self.coords), self.density)
        return xarray.Dataset(arrays, self.coords, {"title": self.summary["title"]})

    def plot(
        self,
        kind: str = "overview",
        *,
        variable: str | Sequence[str] | None = None,
        time: Numbers = None,
        slice: Given = None,
        log: bool = False,
        simulation: Any = None,
        simulate: bool = False,
        paths: int | None = None,
        steps: int | None = None,
        seed: int | None = None,
        output: os.PathLike[str] | str | None = None,
        overwrite: bool = False,
        comm: Any = None,
        quiet: bool = True,
        **others: Any,
    ) -> Any:
        """Draw the result, as `pykolmo plot` does. It needs no display. Doubts about a simulation are Python warnings.

        Parameters
        ----------
        kind : str
            "overview", "joint", "marginal" or "spectrum".
        variable, time : optional
            The variables and the output times to draw: one, or a list.
        slice : mapping of str to float, optional
            Values at which to cut variables, which are otherwise integrated out.
        log : bool
            Whether densities are drawn on a logarithmic scale.
        simulation : optional
            What `simulate` returned, or the path of its `output`. Its histograms are drawn over the marginals.
        simulate, paths, steps, seed, quiet : optional
            Whether to make such a simulation now, and the keywords of `simulate` for it.
        output, overwrite : optional
            A png, pdf, svg or jpg file to write, and whether it may replace one.
        comm : optional
            An mpi4py communicator, all of whose ranks make this call and share the simulation. Only its rank 0 draws,
            and the others get None. By default this process works alone, so one rank may call it by itself.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        InputError
            If the result cannot give that picture, a keyword or a path is wrong, or matplotlib is missing.
        """
        from .plots.plot import Keywords, plot

        refuse_others(others, Result.plot)
        overlay = simulation, simulate, paths, steps, seed
        asked = Keywords(kind, variable, time, slice, log, *overlay, output, overwrite, quiet)
        with nullcontext(Team()) if comm is None else open_team(comm) as team:
            figure, doubts = plot(lambda: self._record, self._problem, asked, team)
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        return figure

    def _payoff(self, payoff: Any, index: int, given: Mapping[str, float]) -> tuple[Field, Integrand]:
        """The density of the variables that the payoff uses, and the payoff as a function of them."""
        record = self._record
        # A parameter that is a callable is not stored, and so is unknown without the problem itself.
        stated = self._problem.document.get("parameters", {}) if self._problem else {}
        stored = record.problem.get("parameters", {}) | {name: own for name, own in stated.items() if callable(own)}
        definitions = {name: value for name, value in stored.items() if not str(value).startswith("<callable")}
        if relation := record.relation:
            definitions[relation.variable] = relation.formula(index)
        x_names, y_names = [axis.name for axis in record.axes], [window.name for window in record.windows]
        scope = Scope(x_names, y_names, {**definitions, **record.constants}, record.problem.get("table"))
        function = scope.coefficient(payoff, "the payoff", allow_y=True)
        fixed = {**given, "t": record.times[index]}
        return self._field(function.variables, index, given), Integrand(function, fixed)

    def _law(self, **where: Any) -> Law | XLaw:
        field, mapping = self._source(**where)
        if field.axes:  # the marginal holds the mass that the scheme conserves
            return XLaw(field, None if where.get("given") else self.mass(time=where.get("time")))
        return Law.mapped(field.values, field.windows[0], *mapping)

    def _place(
        self, *, time: float | None = None, given: Given = None, variable: str | None = None, **others: Any
    ) -> tuple[int, dict[str, float]]:
        """The index of the time, and the given values, from the keywords of a statistic."""
        refuse_others(others, Result._place)
        return self._record.time_index(None if time is None else read_number(time, "time")), read_named(given, "given")

    def _source(self, variable: str | None = None, **where: Any) -> tuple[Field, tuple[float, float]]:
        """The density of one variable, and the factor and the offset that turn that one into `variable`."""
        names = [window.name for window in self._record.windows]
        variable, relation = names[0] if variable is None else variable, self._record.relation
        index, given = self._place(**where)
        if relation and variable == relation.variable:
            return self._field([relation.of], index, given), (relation.factor, relation.offsets[index])
        x_names = [axis.name for axis in self._record.axes]
        if variable not in names + x_names:
            raise unknown("variable", variable, [*self._record.problem["y"], *x_names], "--variable")
        if variable in x_names and not self._record.joint:
            raise InputError(
                f"--variable {variable}: this result was solved with --marginal-only, and holds no law of an x "
                f"variable; solve without that flag, or ask `evaluate` for an --expect of {variable}"
            )
        if variable in x_names and variable in given:
            raise InputError(f"--variable {variable} is fixed by --given; condition on another x variable")
        return self._field([variable], index, given), (1.0, 0.0)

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


def stated_problem(result: Result) -> dict[str, Any]:
    """The keys of the problem that was solved, as plain data."""
    return result._record.problem


def open_result(path: os.PathLike[str] | str) -> Result:
    """Open a result file that `solve` wrote.

    The joint density is read only where it is used, so it may be larger than memory. The file may also be open in
    h5py or xarray, and the result stays valid if another solve overwrites the file.

    Parameters
    ----------
    path : str or path-like
        The HDF5 file.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the file cannot be read, is not a result, is damaged, or has a newer format. The message says which.
    """
    return Result(layout.read(read_path(path, "the result")))
