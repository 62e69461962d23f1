"""What is far too large is refused quickly, in a process whose memory and processor time are capped."""

import json
import re
from pathlib import Path

import pytest
from support import PYKOLMO, launch

from pykolmo_mpi.model import examples

ASIAN = examples.text("asian")
CHAIN = "".join(f'p{k} = "p{k - 1}"\n' for k in range(1, 9000))
FILES = {
    "dotted key": ("a" + ".a" * 90_000 + " = 1", "nested too deeply"),
    "dotted table": ("[a" + '."\\""' * 30_000 + "]", "nested too deeply"),
    "dotted in curly quotes": ("a" + ".“a”" * 24_000 + " = 1", "nested too deeply"),
    "escaped quotes": ("T = " + '\\"' * 90_000, "not valid TOML"),
    "open quotes": ("T = " + "„" * 60_000, "not valid TOML"),
    "lists": ("T = " + "[" * 5000, "nested too deeply|not valid TOML"),
    "digits": (ASIAN.replace("0.05", "9" * 9000), "not valid TOML|not finite"),
    "tower": (ASIAN.replace("0.05", '"9**9**9**9"'), "not finite"),
    "long sum": (ASIAN.replace("0.05", '"' + "1+" * 20_000 + '1"'), "longer than"),
    "long circle": (ASIAN.replace("K = 2.0", f'{CHAIN}p0 = "p8999"'), "in a circle"),
    "large file": ("#" * 300_000, "larger than"),
}


def capped(*arguments):
    return launch(["bash", "-c", 'ulimit -v 2000000 -t 10 && exec "$@"', "bash", PYKOLMO, *arguments])


def assert_refused(done, cause):
    assert done.returncode == 2 and re.search(cause, done.stderr) and len(done.stderr) < 500, done.stderr[:1000]


@pytest.mark.parametrize("name", FILES)
def test_a_file(name):
    text, cause = FILES[name]
    Path("p.toml").write_text(text, encoding="utf-8")
    assert_refused(capped("solve", "p.toml"), cause)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve asian --nt 1e12", "of memory"),
        ("solve asian --p-max 1e12", "of memory"),
        ("solve asian --tol 1e-4 --nx 1e10", "of memory"),
        ("solve asian --nx 1e13", "whole number from 2 to"),
        ("simulate asian --steps 1e12", "--steps may be at most"),
    ],
)
def test_a_grid(words, cause):
    assert_refused(capped(*words.split()), cause)


def test_thousands_of_output_times_are_planned():
    times = ",".join(str(k / 5000) for k in range(1, 5000))
    plan = json.loads(capped("solve", "asian", "--times", times, "--dry-run", "--json").stdout)
    assert len(plan["settings"]["times"]) == 5000
