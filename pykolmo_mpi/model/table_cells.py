"""From the text of a table file to its cells and their numbers: separators, comments, quotes and decimal marks."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, brief

_PLAIN = str.maketrans({**dict.fromkeys("−–‐‑", "-"), **dict.fromkeys("“”„", '"'), "\ufeff": ""})
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?|[0-9]?\.[0-9]+[-+][0-9]{3})")
_FOR_PYTHON = str.maketrans(",dD", ".ee")
_BARE_EXPONENT = re.compile(r"(?<=[0-9])(?=[-+])")  # Fortran drops the letter before an exponent of three digits
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[-+]?[0-9]{1,3}(?:[.,'’_\s][0-9]{2,3})+(?:[.,][0-9]*)?")
_SHEET_ERROR = r"#(?:N/[AD]\b|NV\b|[¡¿]?[A-Z/0]{3,12}[!?]|#+[,;\t][-+]?[0-9])"  # as #REF!, which is no comment
_MISSING = re.compile(rf"(?i:[-+]?(?:nan|inf|infinity|∞)|n/?a|null|none|missing)|{_SHEET_ERROR}|[-—?.*#]*")
_SKIPPED = re.compile(rf'[\s,;|"]*$|[-=_+|:\s]{{5,}}$|[\s"]*(?!{_SHEET_ERROR})(?:[#%!]|//)')
_REMARK = re.compile(rf"(?<=[\s0-9])(?!{_SHEET_ERROR})#.*")
_DECLARED = re.compile(r'(?i)"?sep=(.)"?[,;\s]*')
_LETTER = re.compile(r"[^\W\d_]")
_WORD = re.compile(r"[^\W\d_eEdD]|(?<![0-9.,])[eEdD]")  # a letter that begins no exponent
_VOTERS = 500  # lines, which choose the separator


class Row(NamedTuple):
    line: int
    cells: list[str]  # with no empty ones at the end

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_mistyped(cell: str) -> bool:
    """Whether it looks less like a label than like a number with a slip in it, as 0.l, O.5 and 5% do."""
    letters = len(_LETTER.findall(cell))
    begins_so = not letters or re.match(r"[-+.,]?[0-9]|[-+]?[OolI][.,0-9]", cell)
    return bool(begins_so and re.search("[0-9]", cell) and letters <= 2)


def is_missing(cell: str) -> bool:
    """Whether it is empty, or is what programs write for a value that they lack."""
    return _MISSING.fullmatch(cell) is not None


def split_rows(text: str, most_cells: int) -> tuple[list[Row], str]:
    """The rows that are neither empty nor comments, and their separator. Reading stops after `most_cells`."""
    lines: list[tuple[int, str]] = []
    separator = None
    for number, line in enumerate(io.StringIO(text.translate(_PLAIN)), start=1):
        if not lines and (declared := _DECLARED.fullmatch(line)):
            separator = declared[1]
        elif not _SKIPPED.match(line):
            lines.append((number, (_REMARK.sub("", line) if "#" in line else line).rstrip()))
            if len(lines) > most_cells:
                break
    separator = separator or _usual_separator([line for _, line in lines[:: len(lines) // _VOTERS + 1]])
    rows = []
    for number, line in lines:
        if cells := _split(line, separator):
            rows.append(Row(number, cells))
        if (most_cells := most_cells - len(cells)) < 0:
            break
    return rows, separator


def _usual_separator(lines: list[str]) -> str:
    votes = Counter(map(_separator, reversed([line for line in lines if not _WORD.search(line)] or lines)))
    return votes.most_common(1)[0][0] if votes else ","


def _separator(line: str) -> str:
    """A comma separates only if nothing else does, for it may be a decimal one."""
    bare = re.sub(r'"[^"]*"', "0", line).strip().rstrip(";")
    for mark in ";|":
        if mark in bare:
            return mark
    if "\t" in bare and ",\t" not in bare:
        return "\t"
    return " " if re.search(r"[^,\s]\s+[^,\s]", bare) else ","


def _split(line: str, separator: str) -> list[str]:
    if separator == " " or (separator == "\t" and not _WORD.search(line)):  # any run of blanks may align numbers
        line, separator = " ".join(line.split()), " "
    try:
        quoted = '"' in line and next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    except (csv.Error, ValueError):
        quoted = [re.sub(r'^\s*"([^"]*)"\s*$', r"\1", cell) for cell in line.split(separator)]
    cells = [cell.strip() for cell in quoted or line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells[:1] + list(filter(None, cells[1:])) if separator == "\t" else cells


def numbers_in(rows: Sequence[Row], separator: str) -> np.ndarray:
    """The numbers in all these cells, in one flat array. Raises InputError for a cell that is not plainly one."""
    found = []
    for row in rows:
        for cell in row.cells:
            if not _NUMBER.fullmatch(cell):
                raise row.fault(why_no_number(cell))
            try:
                found.append(float(cell))
            except ValueError:
                found.append(float(_BARE_EXPONENT.sub("e", cell.translate(_FOR_PYTHON))))
            if math.isinf(found[-1]):
                raise row.fault(f"{brief(cell)} is too large a number")
    _check_marks(rows, separator)
    return np.array(found)


def why_no_number(cell: str) -> str:
    if not cell:
        return "a cell is empty; a table needs every value"
    if is_missing(cell):
        return f"{brief(cell)} stands where a finite number must; a table needs every value"
    if "%" in cell:
        return f"{brief(cell)} has a percent sign; write a fraction, as in 0.05 for 5%"
    if _GROUPED.fullmatch(cell):
        return f"{brief(cell)} is not a number; if it has thousands separators, save the file without them"
    return f"{brief(cell)} is not a number; if the line is a remark, begin it with #"


def _check_marks(rows: Sequence[Row], separator: str) -> None:
    """A file has one decimal mark. If that is not the usual one for its separator, some cell must prove it."""
    marked = {mark: [(row, cell) for row in rows for cell in row.cells if mark in cell] for mark in ",."}
    if all(marked.values()):
        (row, cell), (other, usual) = (own[0] for own in sorted(marked.values(), key=len))
        raise row.fault(
            f"{brief(cell)} is ambiguous, for line {other.line} has {brief(usual)}; use one decimal mark, and no "
            "thousands separators"
        )
    doubtful = marked["." if separator == ";" else ","]
    if doubtful and all(_THOUSANDS.fullmatch(cell) for _, cell in doubtful):
        row, cell = doubtful[0]
        raise row.fault(
            f"{cell!r} is ambiguous, for its mark may be a decimal one or a thousands separator; write {cell}0 for "
            f"the first, or remove every such mark for the second"
        )
