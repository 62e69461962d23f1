"""Problems and settings as the plain data that files keep, and how two such records differ."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

_NO_BEARING = ("title", "exact", "numerics")


def plain(value: Any) -> Any:
    """Return `value` as data fit for JSON. A callable cannot be stored, and leaves only its name."""
    if getattr(value, "dtype", None) == "float64" and getattr(value, "size", 0) and abs(value).max() < math.inf:
        return value.tolist()  # a large table is not gone through cell by cell
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if callable(value):
        return name_of(value)
    if isinstance(value, float) and math.isinf(value):
        return str(value)  # JSON has no infinity; as an expression, "inf" means the same
    return value if isinstance(value, int | float | None) else str(value)


def name_of(function: Any) -> str:
    """Return the text that stands for a callable in records and messages."""
    return f"<callable {getattr(function, '__name__', type(function).__name__)}>"


def equation(problem: Mapping[str, Any]) -> dict[str, Any]:
    """A problem's record, less the keys that cannot change its density. To that, an open end is the default one."""
    kept = {key: value for key, value in problem.items() if key not in _NO_BEARING}
    if isinstance(tables := kept.get("x"), Mapping):
        kept["x"] = {name: dict(table) for name, table in tables.items()}
        for table in (table for table in kept["x"].values() if table.get("boundary") == "open"):
            del table["boundary"]
    return kept


def differences(first: Mapping[str, Any], second: Mapping[str, Any], path: str = "") -> Iterator[str]:
    """The dotted keys under which two records differ."""
    for key in {**first, **second}:
        one, other = first.get(key), second.get(key)
        if isinstance(one, Mapping) and isinstance(other, Mapping):
            yield from differences(one, other, f"{path}{key}.")
            if path + key in ("x", "y") and one.keys() == other.keys() and list(one) != list(other):
                yield f"the order of the {key} variables"
        elif one != other:
            yield path + key


def shortened(value: float, scale: float) -> float:
    """`value`, to about a hundredth of `scale`. A chosen setting is printed to be typed again, so it is kept short."""
    return round(float(value), 2 - math.floor(math.log10(scale))) + 0.0
