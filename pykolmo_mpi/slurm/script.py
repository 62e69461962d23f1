"""A batch script that needs no other file."""

import os
import shlex
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from .allocation import SIZE_OPTIONS, Allocation
from .sizing import StudyJobs

_DEFAULTS = {"output": "pykolmo-%j.out", "open-mode": "append"}


@dataclass(frozen=True)
class Script:
    """Runs one pykolmo `command` in the present folder, with the present installation, until it has finished.

    The other fields are the flags of `pykolmo job`. Run by bash outside a job, the script submits itself.
    """

    command: list[str]
    modules: list[str]
    mpi: str
    requeues: int

    def as_job(self, job: Allocation) -> str:
        return "\n".join([
            *self._head(job),
            "",
            *_sources("resume.sh", "submit.sh"),
            '[[ $SLURM_JOB_ID ]] || { submit_job "$@" "$0"; exit; }',
            "begin_job",
            f"enter {_quoted([os.getcwd()])}",
            f'run_resumably "$SLURM_NTASKS" {_quoted(self.command)}',
        ])  # fmt: skip

    def as_study(self, jobs: StudyJobs, folder: Path, overwrite: bool) -> str:
        def size(job: Allocation) -> str:
            return _quoted([" ".join(job.directives(SIZE_OPTIONS))])

        return "\n".join([
            *self._head(jobs.own),
            f"study=({_quoted(self.command)})",
            f"name={_quoted([jobs.own.options['job-name']])}",
            f"workplace={_quoted([os.getcwd()])}",
            f"folder={_quoted([str(folder.absolute())])}",
            f"overwrite={'yes' * overwrite}",
            "",
            "# The jobs that this script submits have these options in place of those of their kind above.",
            f"size_options={_quoted(['|'.join(SIZE_OPTIONS)])}",
            *(f"sizes[{level}]={size(job)}" for level, job in enumerate(jobs.levels)),
            f"collector={size(jobs.collector)}",
            "",
            *_sources("resume.sh", "submit.sh", "study.sh"),
            'run_study "$@"',
        ])  # fmt: skip

    def _head(self, job: Allocation) -> list[str]:
        defaults = _DEFAULTS if "no-requeue" in job.options else _DEFAULTS | {"requeue": ""}
        return [
            "#!/bin/bash",
            *(f"#SBATCH {option}" for option in Allocation(defaults | job.options).directives()),
            "",
            f"pykolmo=({_quoted(_this_program())})",
            f"modules=({_quoted(self.modules)})",
            f"mpi={_quoted([self.mpi])}",
            f"most_requeues={self.requeues}",
            f"default_ranks={job.options.get('ntasks', 1)}",
        ]


def _sources(*names: str) -> list[str]:
    return [Path(__file__).with_name(name).read_text(encoding="utf-8") for name in names]


def _this_program() -> list[str]:
    program = Path(sys.executable).with_name("pykolmo")
    return [str(program)] if program.is_file() else [sys.executable, "-m", "pykolmo_mpi"]


def _quoted(words: Iterable[str]) -> str:
    """For bash, and on one line: no text can then look like a directive, or like a DOS line break to sbatch."""
    return " ".join(shlex.quote(word) if word.isprintable() else _escaped(word) for word in words)


def _escaped(word: str) -> str:
    plain = set(range(32, 127)) - set(b"'\\")
    return "$'" + "".join(chr(byte) if byte in plain else f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"
