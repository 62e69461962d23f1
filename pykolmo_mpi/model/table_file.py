"""A table file, as a list of points or as a matrix. What could be read in two ways is refused."""

import os
from collections import Counter
from pathlib import Path

import numpy as np

from ..errors import InputError, brief, explaining_os_error
from .lookup import MAX_VALUES
from .table_cells import Row, is_missing, is_mistyped, is_number, numbers_in, split_rows, why_no_number
from .text import decode

MAX_BYTES = 50_000_000
_MOST_CELLS = 4 * MAX_VALUES + 10_000  # two arguments and a row's number beside each value; and a title
_TOO_MANY = f"it has more than the {MAX_VALUES:,} values that a table may have"
_BINARY = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy file",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF document",
}
_CORNER = "if it is a matrix, its first row must hold the second argument, after a corner that is empty or a label"
Gridded = tuple[list[np.ndarray], np.ndarray]  # the points of each argument, and the values with an axis for each


def read_table_file(path: str | os.PathLike[str]) -> Gridded:
    """Read a table. Raises InputError, with the file, the line and the cause, unless it can mean only one thing."""
    data = _read_bytes(Path(os.path.expanduser(path)))
    try:
        return _read_rows(*split_rows(decode(data)[0], _MOST_CELLS))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}{', ' if str(error).startswith('line') else ': '}{error}") from None


def _read_bytes(path: Path) -> bytes:
    with explaining_os_error(f"cannot read {path}"):
        if path.exists() and not path.is_file():  # ranks would wait on a pipe for ever
            raise InputError(f"cannot read {path}: it is a {'folder' if path.is_dir() else 'pipe or a device'}")
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    for mark, kind in _BINARY.items():
        if data.startswith(mark):
            raise InputError(f"{path} is {kind}, not text; save the table as CSV")
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the {MAX_BYTES // 10**6} MB that a table's file may be")
    return data


def _read_rows(rows: list[Row], separator: str) -> Gridded:
    if sum(len(row.cells) for row in rows) > _MOST_CELLS:
        raise InputError(_TOO_MANY)
    above, body = _parted(rows)
    sizes = Counter(len(row.cells) for row in body)
    width = max(sizes, key=lambda size: (sizes[size], size))
    head = _take_head(above, body, width)
    _check_titles(above, width, has_head=head is not None)
    for row in body:
        if len(row.cells) != width:
            raise _ragged(row, width)
    numbers = numbers_in([head, *body] if head else body, separator)
    grid: np.ndarray = numbers[-len(body) * width :].reshape(len(body), width)
    if width == 1 or len(body) == 1:
        raise body[0].fault("a table needs two rows or more, each with its arguments and then its value")
    if head:
        at, values = _matrix(head, body, numbers[: width - 1], grid)
    else:
        numbered = above and width in (3, 4) and len(above[-1].cells) == width and not above[-1].cells[0]
        if numbered and any(np.array_equal(np.sort(grid[:, 0]), np.arange(len(grid)) + first) for first in (0, 1)):
            grid = grid[:, 1:]  # pandas and R write the rows' numbers under an empty heading
        if not above:
            _refuse_numbered_columns(body, grid)
        at, values = _listed(body, grid)
    if values.size > MAX_VALUES:
        raise InputError(_TOO_MANY)
    return at, values


def _parted(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows above the first one of numbers, and the rest; both without any empty columns on their left."""
    first = next((k for k, row in enumerate(rows) if _is_data(row)), None)
    if first is None:
        if not rows:
            raise InputError("it holds no rows of numbers")
        raise rows[-1].fault(f"no row holds only numbers: {_first_fault(rows[-1])}")
    if margin := min(map(_indent, rows[first:])):
        rows = [Row(row.line, row.cells[min(margin, _indent(row)) :]) for row in rows]
    return rows[:first], rows[first:]


def _is_data(row: Row) -> bool:
    return all(map(_is_meant_as_number, row.cells)) and any(cell.strip("-") for cell in row.cells)  # "-" is a unit


def _is_meant_as_number(cell: str) -> bool:
    return is_number(cell) or is_mistyped(cell) or is_missing(cell)


def _indent(row: Row) -> int:
    return next(k for k, cell in enumerate(row.cells) if cell)


def _first_fault(row: Row) -> str:
    return why_no_number(next((cell for cell in row.cells if not is_number(cell)), ""))


def _take_head(above: list[Row], body: list[Row], width: int) -> Row | None:
    """Remove the first row of a matrix from where it is, and return it without its corner. A list has none."""
    if width < 3 or (width == 3 and _repeats_first_cells(body)):
        return None
    first = body[0].cells
    if len(body) > 1 and len(first) == width - 1 + is_missing(first[0]):
        head = body.pop(0)
    elif len(body) > 1 and len(first) > width and not first[0]:
        raise _ragged(body[1], len(first))
    elif above and len(cells := above[-1].cells) >= width and all(map(_is_meant_as_number, cells[1 - width :])):
        if any(map(is_number, cells[: 1 - width])):
            raise _ragged(above[-1], width)
        return Row(above.pop().line, cells[1 - width :])
    else:
        return None
    for own in (head.cells[1 - width :], [row.cells[0] for row in body]):
        if own != list(map(str, range(len(own)))):
            return Row(head.line, head.cells[1 - width :])
    raise head.fault(
        "it is ambiguous whether 0, 1, ... are arguments, or the numbers that pandas gives to rows and columns; save "
        "the table without them, or put a label in the corner of a true matrix"
    )


def _repeats_first_cells(rows: list[Row]) -> bool:
    """A list of two arguments has each first one several times, and a matrix has it once."""
    return len(rows) >= 4 and len(rows) - len({row.cells[0] for row in rows}) >= (len(rows) - 2) // 2


def _check_titles(above: list[Row], width: int, has_head: bool) -> None:
    """A row of data with a slip in it must not pass for a title or a header."""
    for row in above:
        numbers = [is_number(cell) for cell in row.cells]
        heading = row is above[-1] and not has_head
        fits = any(numbers) and (len(numbers) == width or 2 * sum(numbers) > len(numbers))
        if (heading and fits) or (len(numbers) > 1 and all(numbers[: max(width, 2)])):
            word = next(cell for cell in row.cells if not is_number(cell))
            raise row.fault(
                f"it is ambiguous whether this is a header or data, for it has both numbers and {brief(word)}; mend "
                "it, or begin it with #"
            )


def _ragged(row: Row, width: int) -> InputError:
    if not all(map(is_number, row.cells)):
        return row.fault(_first_fault(row))
    cause = "a cell is empty or missing" if len(row.cells) < width else "is a separator also used within a number?"
    return row.fault(f"it has {len(row.cells)} cell(s), where other rows have {width}; {cause}")


def _refuse_numbered_columns(body: list[Row], grid: np.ndarray) -> None:
    """By default pandas heads the columns 0, 1. It writes all of a column's numbers with a decimal mark, or none."""
    if len(body) < 3 or body[0].cells not in (["0", "1"], ["0", "1", "2"]):
        return
    marked = [{not row.cells[k].lstrip("-").isdigit() for row in body[1:]} for k in range(grid.shape[1])]
    directions = [len(set(np.sign(np.diff(points)).tolist()) - {0}) for points in (grid[1:, 0], grid[:, 0])]
    if all(len(own) == 1 for own in marked) and ({True} in marked or directions == [1, 2]):
        raise body[0].fault(
            "it is ambiguous whether this is data, or the numbers that pandas gives to columns; remove the line, or "
            "put a header above it"
        )


def _matrix(head: Row, body: list[Row], across: np.ndarray, grid: np.ndarray) -> Gridded:
    if repeat := _first_repeat(across):
        raise head.fault(f"the argument {across[repeat[0]]:.15g} is repeated; give each point one value")
    _refuse_repeats(body, grid[:, 0], grid[:, :1])
    return [grid[:, 0], across], grid[:, 1:]


def _listed(body: list[Row], grid: np.ndarray) -> Gridded:
    if grid.shape[1] > 3:
        raise body[0].fault(
            f"it is ambiguous what {grid.shape[1]} columns of numbers mean. A list has one or two arguments and then "
            f"one value; {_CORNER}"
        )
    if grid.shape[1] == 2:
        _refuse_repeats(body, grid[:, 0], grid[:, :1])
        return [grid[:, 0]], grid[:, 1]
    (down, i), (across, j) = (np.unique(grid[:, k], return_inverse=True) for k in (0, 1))
    _refuse_repeats(body, i * len(across) + j, grid[:, :2])
    if len(down) == len(grid) or len(across) == len(grid):
        raise body[0].fault(
            "it is ambiguous what these 3 columns mean, for the first two make no grid of two arguments. For one "
            f"argument, keep only it and the value; {_CORNER}"
        )
    if len(down) * len(across) > len(grid):
        short = np.bincount(i).argmin()
        lacking = np.setdiff1d(across, across[j[i == short]])[0]
        raise body[int(np.argmax(i == short))].fault(
            f"the grid is incomplete, for no row pairs this line's {down[short]:.15g} with {lacking:.15g}; each of the "
            f"{len(down)} first arguments needs a value at each of the {len(across)} second ones"
        )
    values = np.empty((len(down), len(across)))
    values[i, j] = grid[:, 2]
    return [down, across], values


def _refuse_repeats(body: list[Row], keys: np.ndarray, arguments: np.ndarray) -> None:
    if repeat := _first_repeat(keys):
        shown = ", ".join(f"{value:.15g}" for value in arguments[repeat[0]])
        raise body[repeat[1]].fault(
            f"the argument {shown} is repeated from line {body[repeat[0]].line}; give each point one value"
        )


def _first_repeat(keys: np.ndarray) -> tuple[int, int] | None:
    """The two positions of the first key that comes again."""
    seen: dict[float, int] = {}
    return next(((seen[key], k) for k, key in enumerate(keys.tolist()) if seen.setdefault(key, k) != k), None)
