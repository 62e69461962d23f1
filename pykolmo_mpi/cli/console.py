"""Output that appears once, not once per rank."""

import json
import math
import shlex
import sys
from typing import Any

from ..parallel.launch import launch


def speaks() -> bool:
    """Return whether this process is the one that prints, which is rank 0. It does not start MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.Is_initialized() and mpi.COMM_WORLD.Get_size() > 1:
        return mpi.COMM_WORLD.Get_rank() == 0
    return launch().rank == 0


def answer(text: str) -> None:
    """Print a command's answer on stdout, once for all ranks."""
    if speaks():
        print(text, flush=True)


def answer_json(value: Any) -> None:
    """Print `value` as one line of JSON. NaN and infinity, which JSON lacks, become null."""
    answer(json.dumps(json.loads(json.dumps(value), parse_constant=lambda name: None)))


def answer_table(rows: list[tuple[str, str]]) -> None:
    """Print labelled values, in two columns."""
    width = max(len(label) for label, _ in rows)
    answer("\n".join(f"{label:{width}}  {text}" for label, text in rows))


def with_bar(value: float, bar: float | None) -> str:
    """Ten digits, or as many more as keep their rounding far below the bar."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "infinite" if value > 0 else "-infinite"
    if bar is None or bar == math.inf:
        return f"{value:.10g}" + " +- unknown" * (bar is not None)
    digits = math.ceil(math.log10(max(abs(value) / bar, 1))) + 2
    return f"{value:.{min(max(digits, 10), 17)}g} +- {bar:.1e}"


def tell(text: str, quiet: bool = False) -> None:
    """Print a remark on stderr, once for all ranks, unless `quiet`."""
    if speaks() and not quiet:
        print(text, file=sys.stderr, flush=True)


def warn(warnings: list[str]) -> None:
    """Print each warning on stderr, once for all ranks."""
    for warning in warnings:
        tell(f"warning: {warning}")


def evaluate_command(summary: dict[str, Any], flags: list[str]) -> str:
    """The command that computes figures of a result's problem. An old result does not say which file that was."""
    return shlex.join(["pykolmo", "evaluate", *(summary.get("source") or ["PROBLEM"]), *flags])
