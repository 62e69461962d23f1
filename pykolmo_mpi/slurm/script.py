"""A batch script that needs no other file."""

import math
import os
import re
import shlex
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, check_at_least
from ..parallel.deadline import read_duration

_LONGEST_WARNING = 120  # seconds before the time limit
# sbatch reads its lines by rules of its own, so what would need an escape is refused.
_WORD = (r"[\w.,+@:/-]+", "letters, digits and _.,+@:/-")
_SAFE = {
    "name": (r"[\w.,+@:/=() -]+", "letters, digits, spaces and _.,+@:/=()-"),
    "account": _WORD,
    "partition": _WORD,
    "sbatch": (r"--[a-z][a-z-]*(=[\w.,+@:/=%&|*\[\]-]+)?", "one long option of sbatch with no spaces, as --mem=8G"),
}


@dataclass(frozen=True)
class Job:
    """A SLURM job that runs one pykolmo `command`, and requeues itself until the command has finished.

    The other fields are the flags of `pykolmo job`. Raises InputError for a value that sbatch would misread.
    """

    command: list[str]
    name: str
    ranks: int
    nodes: int | None
    time: str
    account: str | None
    partition: str | None
    sbatch: list[str]
    modules: list[str]
    mpi: str
    requeues: int

    def __post_init__(self) -> None:
        check_at_least("--nodes", self.nodes, 1)
        check_at_least("--ranks", self.ranks, 1)
        check_at_least("--requeues", self.requeues, 0)
        if self.nodes and self.nodes > self.ranks:
            raise InputError(f"--nodes {self.nodes} is more than --ranks {self.ranks}, which counts all nodes' ranks")
        for name, (pattern, wanted) in _SAFE.items():
            for text in self.sbatch if name == "sbatch" else [getattr(self, name)]:
                if text is not None and not re.fullmatch(pattern, text):
                    raise InputError(f"--{name} takes {wanted}; not {text!r}")

    def script(self) -> str:
        """Return the batch script, which runs in the present folder with the present installation."""
        return "\n".join([
            "#!/bin/bash",
            *(f"#SBATCH {option}" for option in self._directives()),
            "",
            f"pykolmo=({_quoted(_this_program())})",
            f"modules=({_quoted(self.modules)})",
            f"mpi={_quoted([self.mpi])}",
            f"most_requeues={self.requeues}",
            "",
            Path(__file__).with_name("resume.sh").read_text(encoding="utf-8"),
            f"cd {_quoted([os.getcwd()])} || exit",
            f'run_resumably "${{SLURM_NTASKS:-{self.ranks}}}" {_quoted(self.command)}',
        ])  # fmt: skip

    def _directives(self) -> list[str]:
        values = {
            "job-name": f'"{self.name}"' if " " in self.name else self.name,
            "ntasks": self.ranks,
            "nodes": self.nodes,
            "time": self.time,
            "account": self.account,
            "partition": self.partition,
            "signal": f"B:USR1@{min(_LONGEST_WARNING, math.ceil(read_duration(self.time, '--time')) // 10)}",
            "output": "pykolmo-%j.out",
            "open-mode": "append",
        }
        return [*(f"--{name}={value}" for name, value in values.items() if value), "--requeue", *self.sbatch]


def _this_program() -> list[str]:
    program = Path(sys.executable).with_name("pykolmo")
    return [str(program)] if program.is_file() else [sys.executable, "-m", "pykolmo_mpi"]


def _quoted(words: Iterable[str]) -> str:
    """For bash, and on one line: no text can then look like a directive, or like a DOS line break to sbatch."""
    return " ".join(shlex.quote(word) if word.isprintable() else _escaped(word) for word in words)


def _escaped(word: str) -> str:
    plain = set(range(32, 127)) - set(b"'\\")
    return "$'" + "".join(chr(byte) if byte in plain else f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"
