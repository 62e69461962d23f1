"""Ten minutes of mutated problem files and table files: the only outcomes may be a problem or a clear error."""

import itertools
import json
import random
import time
import warnings
from pathlib import Path

import pykolmo_mpi as pk
from pykolmo_mpi.model import examples

from .measure import report
from .table_files import random_table, saved

SECONDS = 600
FRAGMENTS = [
    *"\"'[]{}()=,.#\n\\ -+*/^<>_0919eE−×“”σ²∞\0\t", "inf", "nan", "1e999", "9**9**9", "true", "1979-05-27", '"""',
    "[[x]]", "[x]", "[y.z]\nrate=1\n", "[x.z]\nstart=0\nvolatility=1\n", "[operator]\na=", "\ninitial=", "\nt0=",
    "\ncorrelation=", "{a=1}", "[]", "[[]]", "[[1,2],[3]]", "\nboundary=", "where(", "max(", "np.", "t", "T",
    *(f"\n[numerics]\n{name}=" for name in ("nx", "x_range", "focus", "grading", "scheme", "marginal_only")),
    *(f"\n{name}=" for name in ("volatility", "along", "stratonovich", "reactivity", "diffusivity")),
    *(f"\n{name}=" for name in ("file", "at", "values", "interpolation")),
    "[table]", "[table.f]\n", "[[table.f]]", "f(", "g(", "floor(", "ceil(", "mod(", "{v=1}", "cubic", "step",
    "0x" + "f" * 400, "__import__('pathlib').Path('ran').touch()",
]  # fmt: skip
CELL_FRAGMENTS = [
    *"\"',;.|#%!\n\r\t -+0019eEdD−\xa0\0", "nan", "inf", "1e999", "1e-320", "1e308", "#N/A", "sep=", ",,", "1,000", "x",
]  # fmt: skip
# These have the keys that no built-in problem has.
PROBLEMS = [
    """T = 1
[parameters]
level = 0.3
[table.f]
at = [0, "T/2", 1]
values = [0.2, "level", 0.25]
interpolation = "step"
[table.g]
at = [[0, 1, 2], [0, 1]]
values = [[1, 2], [3, 4], [5, 7]]
interpolation = "cubic"
[x.v]
start = 0.5
diffusivity = "f(v) + floor(2*v)"
range = [0, 1]
boundary = "reflecting"
reactivity = [0, "ceil(level)"]
[y.w]
rate = "g(v, mod(t, 0.3))"
""",
    """T = 1
[x.v]
start = 0.5
volatility = 0.3
[x.s]
start = 0
volatility = "1 + v^2"
[y.w]
volatility = "exp(v)"
correlation = { v = -0.6, s = 0.1 }
[y.gain]
along = { s = "sin(v)", v = "t" }
stratonovich = true
""",
]
TABLE_PROBLEM = """T = 1
[table.f]
file = "fuzzed.csv"
interpolation = "{}"
[x.v]
start = 0.5
volatility = 1
[y.w]
rate = "v"
"""


def mutated_table(seed):
    chance = random.Random(seed)
    data = saved(chance, *random_table(chance))
    for _ in range(chance.randint(1, 3)):
        noise = "".join(chance.choices(CELL_FRAGMENTS, k=chance.randint(0, 2))) * chance.choice([1] * 30 + [3000])
        at = chance.randrange(len(data) + 1)
        data = data[:at] + noise.encode() + data[at + chance.choice([0, 1, 2, 9, 40]) :]
    return data


def mutated(seed):
    chance = random.Random(seed)
    text = chance.choice(PROBLEMS) if chance.random() < 0.3 else examples.text(chance.choice(examples.names()))
    lines = [line for line in text.splitlines(True) if line[0] != "#"]
    for _ in range(chance.randint(1, 3)):
        k, kind = chance.randrange(len(lines)), chance.random()
        noise = "".join(chance.choices(FRAGMENTS, k=chance.randint(1, 3))) * chance.choice([1] * 30 + [300])
        if kind < 0.35:
            lines[k] = (
                lines[k].partition("=")[0]
                + "= "
                + (noise if kind < 0.2 else json.dumps(noise, ensure_ascii=False))
                + "\n"
            )
        elif kind < 0.8:
            at = chance.randrange(len(lines[k]) + 1)
            lines[k] = lines[k][:at] + noise + lines[k][at + chance.randint(0, 3) :]
        else:
            lines[k] = chance.choice(
                ["", chance.choice(lines), lines[k].swapcase(), noise + chance.choice(FRAGMENTS) + "\n"]
            )
    data = bytearray("".join(lines).encode(chance.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace"))
    if data and chance.random() < 0.1:
        data[chance.randrange(len(data))] = chance.randrange(256)
    return data


def fuzz(seeds):
    """Returns how many files were accepted and how many refused. Any other outcome raises."""
    accepted = refused = 0
    for seed in seeds:
        if seed % 4:
            Path("fuzzed.toml").write_bytes(mutated(seed))
        else:
            Path("fuzzed.toml").write_text(TABLE_PROBLEM.format(("linear", "step", "cubic")[seed % 3]))
            Path("fuzzed.csv").write_bytes(mutated_table(seed))
        began = time.process_time()
        try:
            problem = pk.load("fuzzed.toml")
            json.dumps([problem.record(), problem.describe(), problem.numerics.record()])
            accepted += 1
        except pk.InputError as error:
            assert "fuzzed.toml" in str(error) and "\n" not in str(error), f"seed {seed}: {error}"
            refused += 1
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error
        assert time.process_time() - began < 5 and not Path("ran").exists(), f"seed {seed} hung, or ran code"
    return accepted, refused


def run():
    warnings.simplefilter("error")
    end = time.monotonic() + SECONDS
    accepted, refused = fuzz(itertools.takewhile(lambda _: time.monotonic() < end, itertools.count()))
    report(f"{accepted:,} files accepted and {refused:,} refused; no traceback, hang or executed text")
