"""The noise of a y variable: dY = rate dt + volatility dB + sum_i along_i dX_i."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, brief, unknown
from .coefficient import Coefficient, Point, Scope, locate
from .forms import Form

NOISE_KEYS = ("volatility", "correlation", "along", "stratonovich")
_ROUND_OFF = 1e-9


class Parts(NamedTuple):
    """volatility dB, as the sum of `loadings` times the random parts of the dX_i, and a noise of its `own`.

    `own` is a variance per unit of time. The own noises of two y's are independent.
    """

    loadings: dict[int, np.ndarray]
    own: np.ndarray


@dataclass(frozen=True, eq=False)
class Noise:
    """`correlation` and `along` are by the number of the x variable."""

    volatility: Coefficient | None
    correlation: Mapping[int, Coefficient]
    along: Mapping[int, Coefficient]
    stratonovich: bool

    @property
    def coefficients(self) -> list[Coefficient]:
        return [*self.sizes, *self.correlation.values()]

    @property
    def sizes(self) -> list[Coefficient]:
        """Where they are all 0, there is no noise."""
        return [*filter(None, [self.volatility]), *self.along.values()]

    def loaded_axes(self, form: Form) -> list[int]:
        """The x variables on whose noises B has a regression."""
        return sorted({*self.correlation, *(form.correlated if form.correlated & set(self.correlation) else ())})

    def parts(self, form: Form, point: Point, free: Sequence[Any] | None = None) -> Parts:
        """The regression of volatility dB on the noises of X. An x that is not `free` has stopped, and has none.

        Raises InputError if no Brownian motions can have the stated correlations.
        """
        volatility = self.volatility(point) if self.volatility else np.zeros(())
        if not self.correlation:
            return Parts({}, volatility**2)
        sizes, between = form.noises(point)
        axes = self.loaded_axes(form)
        stated = [self.correlation[i](point) if i in self.correlation else 0.0 for i in axes]
        self._check(_regression([[between[i][j] for j in axes] for i in axes], stated)[1], point)
        noisy = {i: (sizes[i] != 0) & (True if free is None else free[i]) for i in axes}
        noisy = {i: np.True_ if own.all() else own for i, own in noisy.items()}  # one regression can then serve all
        weights, explained = _regression(
            [[between[i][j] * (i == j or noisy[i] & noisy[j]) for j in axes] for i in axes],
            [rho * noisy[i] for i, rho in zip(axes, stated, strict=True)],
        )
        loadings = {i: volatility * w / np.where(noisy[i], sizes[i], 1) for i, w in zip(axes, weights, strict=True)}
        return Parts(loadings, volatility**2 * np.where(explained < 1 - 1e-14, 1 - explained, 0))

    def describe(self, name: str, x_names: Sequence[str]) -> tuple[list[str], list[str]]:
        """Its terms in the equation of y variable `name`, and a line for each correlation."""
        terms = [f"({self.volatility.text}) dB_{name}"] if self.volatility else []
        terms += [f"({h.text}){' o' * self.stratonovich} d{x_names[i]}" for i, h in self.along.items()]
        if self.along:
            terms[-1] += ", in Stratonovich's sense" if self.stratonovich else ", in Ito's sense"
        return terms, [f"dB_{name} dW_{x_names[i]} = ({rho.text}) dt" for i, rho in self.correlation.items()]

    def _check(self, explained: np.ndarray, point: Point) -> None:
        if (impossible := ~(explained <= 1 + _ROUND_OFF)).any():
            where = next(iter(self.correlation.values())).where.rpartition(".")[0]
            raise InputError(
                f"{where} is impossible{locate(impossible, point if impossible.ndim else {})}. Each value must lie in "
                "[-1, 1], and with the correlations of the x variables they must form a positive semidefinite matrix"
            )


def _regression(matrix: Sequence[Sequence[Any]], vector: Sequence[Any]) -> tuple[list[np.ndarray], np.ndarray]:
    """w with matrix w = vector, and w . vector, which is infinite if there is no such w. The matrix may be singular."""
    size = len(vector)
    if size == 1:
        return [np.asarray(vector[0])], np.square(vector[0])
    entries = np.stack(np.broadcast_arrays(*(entry for row in matrix for entry in row)), axis=-1)
    square, right = entries.reshape(*entries.shape[:-1], size, size), np.stack(np.broadcast_arrays(*vector), axis=-1)
    weights = np.linalg.pinv(square, 1e-12, hermitian=True) @ right[..., None]
    solved = np.abs((square @ weights)[..., 0] - right).max(axis=-1) < _ROUND_OFF**0.5
    return list(np.moveaxis(weights[..., 0], -1, 0)), np.where(solved, (weights[..., 0] * right).sum(axis=-1), np.inf)


def read_noise(where: str, entries: Mapping[str, Any], scope: Scope, form: Form) -> Noise | None:
    """From the table of a y variable. None if it states no noise, or only terms that are 0."""
    stratonovich = entries.get("stratonovich", False)
    stratonovich = {"true": True, "false": False}.get(str(stratonovich).strip().lower(), stratonovich)
    if not isinstance(stratonovich, bool):
        raise InputError(f"{where}.stratonovich must be true or false, not {brief(stratonovich)}")
    if stratonovich and "along" not in entries:
        raise InputError(f"{where}.stratonovich says how to read {where}.along, which is missing")
    correlation, along = (_by_x(entries.get(key, {}), f"{where}.{key}", scope, form) for key in NOISE_KEYS[1:3])
    if "correlation" in entries and "volatility" not in entries:
        raise InputError(f"{where}.correlation is that of the noise in {where}.volatility, which is missing")
    for i in (i for i in correlation if not form.diffusing[i]):
        raise InputError(f"{correlation[i].where}: {form.names[i]} has states, and no noise to be correlated with")
    along = {i: h for i, h in along.items() if form.diffusing[i]}  # only events move the others, and they add for it
    volatility = scope.coefficient(entries.get("volatility", 0), f"{where}.volatility")
    if volatility.is_zero:
        return Noise(None, {}, along, stratonovich) if along else None
    return Noise(volatility, correlation, along, stratonovich)


def _by_x(value: Any, where: str, scope: Scope, form: Form) -> dict[int, Coefficient]:
    if not isinstance(value, Mapping):
        key = where.rpartition(".")[2]
        misplaced = key == "correlation" and sum(form.diffusing) > 1
        raise InputError(
            f"{where} must name its x variables, as in {key} = {{ {form.names[0]} = {brief(value)} }}"
            + "; the correlation of two x variables belongs at the top of the file, before any table" * misplaced
        )
    for name in (name for name in value if name not in form.names):
        raise unknown("x variable", name, form.names, where)
    found = {i: scope.coefficient(value[x], f"{where}.{x}") for i, x in enumerate(form.names) if x in value}
    return {i: coefficient for i, coefficient in found.items() if not coefficient.is_zero}
