"""Slips in the name of a file, or beside it."""

from pathlib import Path

import pytest

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("solve vas", "did you mean 'vas.toml'?"),
        ("stats vas.toml", "'pykolmo solve' makes one"),
        ("evaluate asian -o x", "see 'pykolmo evaluate --help'"),
        ("stats r.h5 --quantile 0.1,0.9", "repeat the flag"),
    ],
)
def test_a_command_says_what_to_change(capsys, line, advice):
    Path("vas.toml").write_text("T = 1\n")
    assert main(line.split()) == 2 and advice in capsys.readouterr().err


@pytest.mark.parametrize("keyword", ["problem", "output", "checkpoint"])
def test_what_is_no_path_is_named(keyword):
    with pytest.raises(pk.InputError, match=f"{keyword} must be a path"):
        pk.solve(**{"problem": "kolmogorov", keyword: True})
