"""A table file is read as it was meant, or refused with the line and the cause."""

import random
from pathlib import Path

import numpy as np
import pytest
from benchmarks.table_files import random_table, saved

import pykolmo_mpi as pk
from pykolmo_mpi.model import table_file
from pykolmo_mpi.model.table_file import read_table_file

LINE = ([[0, 0.5, 2]], [1.5, -2.25, 3])
MATRIX = ([[90, 100], [0.5, 1]], [[0.25, 0.2], [0.15, 0.1]])


def read(content):
    Path("data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    at, values = read_table_file("data.csv")
    orders = [np.argsort(points) for points in at]
    return [points[order].tolist() for points, order in zip(at, orders, strict=True)], values[np.ix_(*orders)].tolist()


def test_random_tables_in_random_dialects_are_read_back_exactly():
    for seed in range(500):
        chance = random.Random(seed)
        at, values = random_table(chance)
        content = saved(chance, at, values)
        assert read(content) == ([points.tolist() for points in at], values.tolist()), (seed, content)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 1,5\n0,5 -2,25\n2 3", LINE),
        ("0,\t1.5\n0.5,\t-2.25\n2,\t3", LINE),
        ("x\t\tu at 20 C\n0\t\t1.5\n0.5\t-2.25\n2   3  # the last", LINE),
        (",Table 1,\n,,\n,x,u\n,m,-\n,0,1.5\n,0.5,-2.25\n,2,3", LINE),
        ("Temperature;20\nx;u\n-;-\n0;1,5\n,5;-2,25\n2;3", LINE),
        (",x,u\n0,0.0,1.5\n1,0.5,-2.25\n2,2.0,3.0", LINE),
        ('"","x","u"\n"1",0,1.5\n"2",0.5,-2.25\n"3",2,3', LINE),
        ("| x | u |\n|---|---|\n| 0 | 1.5 |\n| 0.5 | -2.25 |\n| 2 | 3 |", LINE),
        ('"x\n(m)","u\n(m/s)"\n0,1.5\n0.5,-2.25\n2,3', LINE),
        ("0.0D0 0.15+001\n.5 -225d-2\n2. 3", LINE),
        ("0,1\n0.5,0.75\n1,0", ([[0, 0.5, 1]], [1, 0.75, 0])),
        ("x,u\n0,1\n1,0.5\n2,0.25", ([[0, 1, 2]], [1, 0.5, 0.25])),
        ("1,000;2,500\n2,000;3,125", ([[1, 2]], [2.5, 3.125])),
        ("Spot,100\nS/t,0.5,1\n90,0.25,0.2\n100,0.15,0.1", MATRIX),
        ("nan 0.5 1\n90 0.25 0.2\n100 0.15 0.1", MATRIX),
        ("S \\ t 0.5 1\n90 0.25 0.2\n100 0.15 0.1", MATRIX),
        (",S,t,v\n0,90,0.5,0.25\n1,90,1,0.2\n2,100,0.5,0.15\n3,100,1,0.1", MATRIX),
    ],
)
def test_files_as_programs_write_them(text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("x,u\n0,1\n1,\n2,3", 3, "empty or missing"),
        ("0,\n1,2\n2,3", 1, "empty or missing"),
        (",5\n1,2\n2,3", 1, "a cell is empty"),
        ("\t1\t2\t3\n5\t1\t\t2\n6\t1\t2\t3\n7\t1\t2\t3", 2, "empty or missing"),
        (",1,2,3\n5,1,,2\n6,1,2,3", 2, "a cell is empty"),
        (",1,2,3\n5,1,2,\n6,1,2,", 2, "empty or missing"),
        (",0,5\n0,1,2\n1,0,3\n1,1,4", 1, "a cell is empty"),
        ("0,1.5\r\r1,NaN\r2,3", 3, "'NaN' stands where"),
        ("x,u\n#N/A,1\n1,2\n2,3", 2, "'#N/A' stands where"),
        ("0,5\n1,2\n\n1.0,3", 4, "1 is repeated from line 2"),
        (",1,1\n5,1,2\n6,1,2", 1, "1 is repeated"),
        (",1,2\n5,1,2\n5,1,2", 3, "5 is repeated from line 2"),
        ("0,0,5\n0,1,2\n1,0,3\n1,1,4\n0,1,2", 5, "0, 1 is repeated from line 2"),
        ("0,0,5\n0,1,2\n1,0,3", 3, "pairs this line's 1 with 1"),
        ("0,0.5,1\n90,0.25,0.2\n100,0.15,0.1", 1, "ambiguous what these 3 columns"),
        ("0,0.5,1,2\n90,1,2,3\n100,4,5,6", 1, "corner that is empty or a label"),
        ("0,5,1,5\n1,5,2,5", 1, "ambiguous what 4 columns"),
        ("O.5,1.5\n1,2\n2,3", 1, "'O.5' is not a number"),
        ("x,u\n0.l,0.2x\n1,2\n2,3", 2, "'0.l' is not a number"),
        ("zero,1.5\n1,2\n2,3", 1, "header or data"),
        ("0,1.5,first\n1,2\n2,3", 1, "header or data"),
        ("0 1.5\n1,2\n2,3\n3,4", 1, "not a number"),
        ("0,1.5\nx,u\n1,2\n2,3", 2, "'x' is not a number"),
        ("t,vol\n0,20%\n1,25%", 2, "percent sign"),
        ("1,000\t5\n2,000\t6", 1, "thousands"),
        ('500,5\n"1,000",6', 2, "thousands"),
        ('500,0.5\n"1,000",0.6\n700,0.7', 2, "thousands"),
        ("500;5\n1.000;6", 2, "thousands"),
        ("500;0,5\n1.000,5;6", 2, "thousands"),
        ("500;0,5\n1 000;6", 2, "thousands"),
        ("500,5\n600,5\n1,000,6", 3, "within a number"),
        ("0,1\n0.5,2.0\n1.0,3.0", 1, "pandas"),
        ("0,1\n30,2\n20,3\n10,4", 1, "pandas"),
        (",0,1,2\n0,5,1,7\n1,5,2,8\n2,6,1,9\n3,6,2,9", 1, "pandas"),
        ("0,1e999\n1,2", 1, "too large"),
        ("1\n2\n3", 1, "two rows or more"),
        ("t,0,1,2\nvol,0.2,0.3,0.4", 2, "no row holds only numbers"),
    ],
)
def test_what_is_doubtful_gets_the_line_and_the_cause(text, line, cause):
    with pytest.raises(pk.InputError, match=f"^data.csv, line {line}: ") as refusal:
        read(text)
    assert cause in str(refusal.value)


def test_what_is_no_table_is_named():
    for content, cause in (
        (b"PK\x03\x04\x14\0", "workbook"),
        (b"\x01\0\x02\x03\x04\x05", "not a text"),
        (b"", "no rows"),
    ):
        with pytest.raises(pk.InputError, match=f"data.csv.*{cause}"):
            read(content)
    for path, cause in ((".", "a folder"), ("absent.csv", "No such file")):
        with pytest.raises(pk.InputError, match=f"cannot read {path}: .*{cause}"):
            read_table_file(path)


def test_the_limit_is_on_the_values(monkeypatch):
    monkeypatch.setattr(table_file, "MAX_VALUES", 3)
    assert read("0,1.5\n0.5,-2.25\n2,3") == LINE
    with pytest.raises(pk.InputError, match="values that a table may have"):
        read("0,1.5\n0.5,-2.25\n2,3\n3,4")
