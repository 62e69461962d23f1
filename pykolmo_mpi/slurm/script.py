"""A batch script that needs no other file."""

import math
import os
import re
import shlex
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..parallel.deadline import read_duration

_LONGEST_WARNING = 120  # seconds before the time limit
# sbatch reads its lines by rules of its own, so what would need an escape is refused.
_WORD = r"[\w.,+@:/-]+"
_SAFE = {
    "--name": (r"[\w.,+@:/=() -]+", "letters, digits, spaces and _.,+@:/=()-"),
    "--account": (_WORD, "letters, digits and _.,+@:/-"),
    "--partition": (_WORD, "letters, digits and _.,+@:/-"),
    "--sbatch": (r"--[a-z][a-z-]*(=[\w.,+@:/=%&|*\[\]-]+)?", "one long option of sbatch with no spaces, as --mem=8G"),
}


@dataclass(frozen=True)
class Job:
    command: list[str]
    name: str
    ranks: int
    nodes: int | None
    time: str
    account: str | None
    partition: str | None
    options: list[str]
    modules: list[str]
    mpi: str
    requeues: int

    def __post_init__(self) -> None:
        for flag, count, least in (
            ("--nodes", self.nodes, 1),
            ("--ranks", self.ranks, 1),
            ("--requeues", self.requeues, 0),
        ):
            if count is not None and count < least:
                raise InputError(f"{flag} must be {least} or more, not {count}")
        if self.nodes and self.nodes > self.ranks:
            raise InputError(f"--nodes {self.nodes} is more than --ranks {self.ranks}, which counts all nodes' ranks")
        texts = [("--name", self.name), ("--account", self.account), ("--partition", self.partition)]
        for flag, text in texts + [("--sbatch", option) for option in self.options]:
            pattern, wanted = _SAFE[flag]
            if text is not None and not re.fullmatch(pattern, text):
                raise InputError(f"{flag} takes {wanted}; not {text!r}")

    def script(self) -> str:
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
        return [*(f"--{name}={value}" for name, value in values.items() if value), "--requeue", *self.options]


def _this_program() -> list[str]:
    program = Path(sys.executable).with_name("pykolmo")
    return [str(program)] if program.is_file() else [sys.executable, "-m", "pykolmo_mpi"]


def _quoted(words: Iterable[str]) -> str:
    """For bash, and on one line: no text can then look like a directive, or like a DOS line break to sbatch."""
    return " ".join(shlex.quote(word) if word.isprintable() else _escaped(word) for word in words)


def _escaped(word: str) -> str:
    plain = set(range(32, 127)) - set(b"'\\")
    return "$'" + "".join(chr(byte) if byte in plain else f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"
