"""The inner values of a formula or a callable, which show where it can change quickly."""

from collections import Counter
from typing import Any, Literal

Kind = Literal["part", "switch", "piece", "phase", "row", "grid line", "peak"]
PIECES: tuple[Kind, ...] = ("switch", "piece", "row")  # the kinds that select a piece of a piecewise function
Key = tuple[Kind, str, int]  # the kind, the formula's key in the problem, and a running number


class Trace:
    """What one evaluation met on its way to the result.

    A *part* is a value near whose zeros the result may change quickly, like a difference. A *switch* is a part whose
    sign selects a piece of a piecewise function. A *piece* is a whole number that does so, like a floor. A *phase* is
    the argument of a periodic function, in periods. A *row* is the piece of a table. With two arguments it is a
    *grid line* too, for the table breaks there at some value of the other one. A *peak* is a whole number that changes
    where a table may have a bump.

    Attributes
    ----------
    values : dict
        The inner values, under keys that are the same in every evaluation.
    lost : bool
        Whether a callable did something that could not be followed, so that `values` is incomplete.
    pointwise : bool
        Whether a callable had to be called once for each point, which is slow.
    table_rows : int
        How many breaks the tables that were called have in all.
    """

    def __init__(self, recording: bool = True) -> None:
        self.recording = recording  # if false, only the result is wanted
        self.values: dict[Key, Any] = {}
        self.lost = self.pointwise = False
        self.table_rows = 0
        self._counts: Counter[tuple[Kind, str]] = Counter()

    def add(self, kind: Kind, where: str, value: Any) -> None:
        """Record the next value of this kind in the formula `where`."""
        if self.recording:
            self.values[kind, where, self._counts[kind, where]] = value
            self._counts[kind, where] += 1

    def of(self, *kinds: Kind) -> dict[Key, Any]:
        """The values of these kinds that differ from point to point."""
        return {key: value for key, value in self.values.items() if key[0] in kinds and getattr(value, "shape", None)}
