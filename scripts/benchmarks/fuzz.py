"""Ten minutes of mutated problem files: the only outcomes may be a problem or a clear error."""

import itertools
import json
import random
import time
import warnings
from pathlib import Path

import pykolmo_mpi as pk
from pykolmo_mpi.model import examples

from .measure import report

SECONDS = 600
FRAGMENTS = [
    *"\"'[]{}()=,.#\n\\ -+*/^<>_0919eE−×“”σ²∞\0\t", "inf", "nan", "1e999", "9**9**9", "true", "1979-05-27", '"""',
    "[[x]]", "[x]", "[y.z]\nrate=1\n", "[x.z]\nstart=0\nvolatility=1\n", "[operator]\na=", "\ninitial=", "\nt0=",
    "\ncorrelation=", "{a=1}", "[]", "[[]]", "[[1,2],[3]]", "\nboundary=", "where(", "max(", "np.", "t", "T",
    *(f"\n[numerics]\n{name}=" for name in ("nx", "x_range", "focus", "grading", "scheme", "marginal_only")),
    "0x" + "f" * 400, "__import__('pathlib').Path('ran').touch()",
]  # fmt: skip


def mutated(seed):
    chance = random.Random(seed)
    lines = [line for line in examples.text(chance.choice(examples.names())).splitlines(True) if line[0] != "#"]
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
        Path("fuzzed.toml").write_bytes(mutated(seed))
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
