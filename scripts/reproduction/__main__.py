"""Runs the experiments side by side, and prints their numbers beside the paper's and the correct ones."""

import argparse
import csv
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from . import central, euler, expansion, floors, hedging, marginal
from .ledger import HEADER, Row, table

EXPERIMENTS = {
    module.__name__.rpartition(".")[2]: module for module in (marginal, floors, central, expansion, euler, hedging)
}


def main() -> int:
    began, checkout = time.monotonic(), Path(__file__).resolve().parents[2]
    parser = argparse.ArgumentParser(prog="scripts/reproduce", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=checkout / "out", help="default: out/ in the checkout")
    parser.add_argument("--only", action="append", choices=EXPERIMENTS, help="run just this experiment; it repeats")
    arguments = parser.parse_args()
    folder, names = arguments.folder, [name for name in EXPERIMENTS if name in (arguments.only or EXPERIMENTS)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {folder}: {error.strerror}")
    rows: list[Row] = []
    with ProcessPoolExecutor(min(len(names), os.cpu_count() or 1)) as pool:
        # The last are the longest, so they start first.
        running = {name: pool.submit(EXPERIMENTS[name].run, folder) for name in reversed(names)}
        for name in names:
            found = running[name].result()
            print(f"{name}: {str(EXPERIMENTS[name].__doc__).splitlines()[0]}\n{table(found)}\n", flush=True)
            rows += found
    with open(folder / "paper.csv", "w", newline="") as file:
        csv.writer(file).writerows([HEADER, *(row.cells() for row in rows)])
    failed = [row.name for row in rows if not row.holds]
    print(f"{len(rows) - len(failed)} of {len(rows)} values hold, in {time.monotonic() - began:.0f} s; see {folder}")
    for name in failed:
        print(f"reproduce: not reproduced: {name}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
