"""The keys of [table.NAME], which states a function by its values."""

import numbers
import os
import re
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import InputError, brief, unknown
from . import tables
from .functions import CONSTANTS, FUNCTIONS, NAME, SYNONYMS
from .lookup import INTERPOLATIONS, MAX_VALUES, Lookup

TABLE_KEYS = ("file", "at", "values", "interpolation")


def with_numbers(stated: Any, taken: Collection[str]) -> dict[str, dict[str, Any]]:
    """A problem's key `table`, checked, and with each file replaced by its numbers. `taken` has its other names."""
    found = {}
    for name, entries in tables.table(stated, "table").items():
        if not isinstance(entries, Mapping):
            raise InputError("each table needs a name, by which formulas call it, as in [table.sigma]")
        if not (isinstance(name, str) and re.fullmatch(NAME, name) and len(name) <= 200):
            raise InputError(f"{brief(name)} cannot name a table: use letters, digits and _, with no digit first")
        if name in (*taken, "t", *CONSTANTS) or name.lower() in (*FUNCTIONS, *SYNONYMS):
            raise InputError(f"table.{name}: a variable, a parameter or a function has that name; choose another")
        found[name] = DataTable(name, entries).entries
    return found


class DataTable:
    """One table. Its cells may be expressions in constants, so it can be called only after `settle`.

    Attributes
    ----------
    entries : dict
        Its keys `at`, `values` and `interpolation`. Plain numbers are in read-only arrays, with rising arguments.
    formulas : list of str
        The cells that are expressions.
    """

    lookup: Lookup

    def __init__(self, name: str, stated: Mapping[str, Any]) -> None:
        self.name, self.where = name, f"table.{name}"
        given = {key: own for key, own in tables.table(stated, self.where, TABLE_KEYS).items() if own is not None}
        self._interpolation = str(given.get("interpolation", "linear")).strip().lower()
        if self._interpolation not in INTERPOLATIONS:
            raise unknown("interpolation", given["interpolation"], INTERPOLATIONS, self.where)
        self._at, self._values = self._from_file(given) if "file" in given else self._from_lists(given)
        self.arguments = len(self._at)
        at, values = self._at, self._values
        self.formulas = [
            cell for own in (*at, values) if own.dtype == object for cell in own.flat if isinstance(cell, str)
        ]
        if not self.formulas:
            self.lookup = self._lookup(at, values)
            at, values = list(self.lookup.at), self.lookup.values
        self.entries = {"at": at if len(at) > 1 else at[0], "values": values, "interpolation": self._interpolation}

    def __call__(self, *arguments: Any) -> Any:
        return self.lookup(*arguments)

    def settle(self, number: Callable[[Any, str], float]) -> None:
        """Work out the cells that are expressions, with `number`, which is given each one and its key."""
        if self.formulas:
            worked_out = np.vectorize(number, otypes=[float], excluded=[1])
            at = [worked_out(points, f"{self.where}.at") for points in self._at]
            self.lookup = self._lookup(at, worked_out(self._values, f"{self.where}.values"))

    def describe(self) -> str:
        """One line, which shows how its file was understood."""
        spans = " by ".join(f"{len(points)} points in [{points[0]:g}, {points[-1]:g}]" for points in self.lookup.at)
        low, high = self.lookup.values.min(), self.lookup.values.max()
        return f"{self.name} is a {self._interpolation} table of {spans}, with values from {low:g} to {high:g}"

    def _from_file(self, given: Mapping[str, Any]) -> tuple[list[np.ndarray], np.ndarray]:
        from .table_file import read_table_file  # its patterns are slow to compile, and few problems need them

        if given.keys() & {"at", "values"}:
            raise InputError(f"{self.where} takes either file, or at and values; keep one or the other")
        if not isinstance(path := given["file"], str | os.PathLike) or not str(path).isprintable() or not path:
            raise InputError(f"{self.where}.file must be the name of a file, in quotes, not {brief(path)}")
        try:
            return read_table_file(path)
        except InputError as error:
            raise InputError(f"{self.where}: {error}") from None

    def _from_lists(self, given: Mapping[str, Any]) -> tuple[list[np.ndarray], np.ndarray]:
        if not given.keys() >= {"at", "values"}:
            raise InputError(f"{self.where} needs the key 'file', or both 'at' and 'values'")
        stated = tables.list_from_text(given["at"])
        nested = tables.is_list(stated) and len(stated) and np.iterable(stated[0]) and not isinstance(stated[0], str)
        at = [_cells(points, f"{self.where}.at") for points in (stated if nested else [stated])]
        if len(at) > 2 or any(points.ndim != 1 or not points.size for points in at):
            raise InputError(f"{self.where}.at must be a list of points, or two such lists, not {brief(stated)}")
        values, shape = _cells(given["values"], f"{self.where}.values"), tuple(map(len, at))
        if values.shape != shape:
            wanted = f"a list of {shape[0]}" + (f" rows of {shape[1]}" if len(at) > 1 else "")
            found = " by ".join(map(str, values.shape)) or "a single value"
            raise InputError(f"{self.where}.values must be {wanted}, to match its points, not {found}")
        if values.size > MAX_VALUES:
            raise InputError(f"{self.where} has more than the {MAX_VALUES:,} values that a table may have")
        return at, values

    def _lookup(self, at: list[np.ndarray], values: np.ndarray) -> Lookup:
        return _shared_lookup(self.where, self._interpolation, values.tobytes(), *(own.tobytes() for own in at))


def _cells(stated: Any, where: str) -> np.ndarray:
    """An array of floats; or of objects, if some are expressions."""
    if np.ma.is_masked(stated):
        raise InputError(f"{where} has masked entries; a table needs every value")
    if isinstance(stated, np.ndarray) and stated.dtype.kind in "fiu":
        return np.asarray(stated, dtype=float)
    try:
        cells = np.array(tables.list_from_text(stated), dtype=object)
        kinds = set(map(type, cells.ravel()))
        if bool not in kinds and all(issubclass(kind, numbers.Real | str) for kind in kinds):
            return cells if any(issubclass(kind, str) for kind in kinds) else cells.astype(float)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{where} must hold real numbers, in a list or in rows of equal length, not {brief(stated)}")


@lru_cache(maxsize=16)
def _shared_lookup(where: str, interpolation: str, cells: bytes, *points: bytes) -> Lookup:
    """Problems that are derived from one another have the same numbers, and so share a spline and its breaks."""
    at = [np.frombuffer(own) for own in points]
    values = np.frombuffer(cells).reshape([len(own) for own in at])
    for key, own in (*(("at", own) for own in at), ("values", values)):
        if not (usable := np.abs(own) < 1e100).all():
            entry = ", ".join(str(k + 1) for k in np.argwhere(~usable)[0])
            raise InputError(f"{where}.{key}: entry {entry} is {own[~usable][0]}, not a finite number below 1e100")
    orders = [np.argsort(own, kind="stable") for own in at]
    at, values = [own[order] for own, order in zip(at, orders, strict=True)], values[np.ix_(*orders)]
    for own in at:
        if (repeated := np.diff(own) < 1e-100).any():
            raise InputError(f"{where}.at has {own[1:][repeated][0]:.15g} twice; give each point one value")
    for own in (*at, values):
        own.flags.writeable = False
    return Lookup(at, values, interpolation)
