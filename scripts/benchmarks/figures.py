"""Figures whose density is singular or heavy-tailed, each to 1e-5, as multiples of the whole command `solve asian`."""

import json
import os
import subprocess
import sys
from pathlib import Path

from .measure import best_of, report

STOCK = 'start = 100\ndrift = "0.05*x"\nrange = [0, inf]\nvolatility = '
VARIANCE = 'start = 0.04\ndrift = "0.5*(0.04-x)"\nvolatility = "sqrt(x)"\nrange = [0, inf]\nboundary = "reflecting"'
RING = 'start = 0\nvolatility = "sqrt(2)"\nrange = ["-pi", "pi"]\nboundary = "periodic"\n[y.z]\nrate = "sin(x)"'
# name: T, the table of x, the rate of y, the flags, and the right values of what they ask
CASES = {
    "an occupation time": (1, "start = 0\nvolatility = 1", "x > 0", ["--cdf=0.1"], [0.2048327647]),
    "that of a bridge": (1, "start = 0\nvolatility = 1", "x > 0", ["--cdf=0.1", "--given=x=0"], [0.1]),
    "a range accrual": (0.5, STOCK + '"0.2*x"', "(90 < x < 110)/T", ["--expect=y"], [0.7181046185]),
    "a variance near 0": (
        10,
        VARIANCE,
        "x/T",
        ["--expect=sqrt(y)", "--expect=max(y-0.04,0)"],
        [0.144496244, 0.023943823],
    ),
    "a volatility of 100%": (2, STOCK + '"x"', "x/T", ["--expect=exp(-0.1)*max(y-100,0)"], [31.48997651]),
    "an active particle": (1, RING, "cos(x)", ["--expect=y^2+z^2"], [0.7357588823]),
}
HESTON_CALLS = {90: 16.503015, 100: 11.337419, 110: 7.412154}  # by strike


def command(*words):
    words = [sys.executable, "-m", "pykolmo_mpi", *words, "--json"]
    seconds, done = best_of(3, lambda: subprocess.run(words, capture_output=True, env=os.environ, check=True))
    return seconds, json.loads(done.stdout)


def run():
    unit, _ = command("solve", "asian", "--overwrite")
    report(f"solve asian: {unit:.2f} s")
    for name, (time, x, rate, flags, right) in CASES.items():
        Path("problem.toml").write_text(f'T = {time}\n[x.x]\n{x}\n[y.y]\nrate = "{rate}"\n')
        seconds, found = command("evaluate", "problem.toml", "--tol=1e-5", *flags)
        error = max(
            abs(value / true - 1) for value, true in zip(found["cdf"] + found["expectations"], right, strict=True)
        )
        report(f"{name}: {seconds / unit:.1f} times that, with a relative error of {error:.0e}")
    calls = [f"--expect=exp(-r*T)*max(exp(X)-{strike},0)" for strike in HESTON_CALLS]
    weights = ["--set=y.X.rate=(1-t/T)*(r-v/2)", "--set=y.X.volatility=(1-t/T)*sqrt(v)"]
    seconds, found = command("evaluate", "heston-calls", *weights, *calls)
    error = max(abs(value / true - 1) for value, true in zip(found["expectations"], HESTON_CALLS.values(), strict=True))
    report(
        f"geometric Asian calls under Heston, to 1e-6: {seconds / unit:.1f} times that, with an error of {error:.0e}"
    )
