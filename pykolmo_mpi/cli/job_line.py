"""The command line that a job runs: told apart from the job's own flags, and checked as the run would check it."""

import argparse
import os
import re
import shlex
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..errors import InputError, unknown
from ..parallel.deadline import Deadline
from ..slurm.sbatch import OPTIONS
from . import arguments as shared
from . import converge, evaluate, solve

if TYPE_CHECKING:
    from ..convergence.forecast import StudyForecast
    from ..planning.resources import Run

_COMMANDS = {"solve": solve, "evaluate": evaluate, "converge": converge}
_SCRIPT_SUFFIXES = (".sh", ".sbatch", ".slurm", ".job")
_ALWAYS_THE_JOBS = ("-h", "--help", "--ranks", "--nodes")


class Work(NamedTuple):
    """A checked command line."""

    arguments: argparse.Namespace
    output: Path | None = None  # the result, or the study's folder
    largest: "Run | None" = None  # unknown for evaluate, whose grids grow as it goes
    study: "StudyForecast | None" = None


def separate(words: list[str], job: shared.Parser) -> list[str]:
    """The flags of the `job`, wherever they stand, and then the command line as one word."""
    parsers, ours = {name: _parser_of(name) for name in _COMMANDS}, set(job.flags)
    theirs = {flag: valued for parser in parsers.values() for flag, valued in parser.flags.items()}
    words = _spelt_out(words)
    typed = {word.partition("=")[0] for word in words} - ours - set(theirs)
    for_sbatch = {f"--{name}": kind == "=" for name, kind in OPTIONS.items() if f"--{name}" in typed}
    job.flags |= theirs | for_sbatch | {"--": False}

    own: list[str] = []
    positional: list[str] = []
    flags: list[str] = []
    claimed: set[str] = set()  # by the command, once it has been named
    for word in job.joined(words):
        flag, _, value = word.partition("=")
        names_script = flag in ("-o", "--output") and value.endswith(_SCRIPT_SUFFIXES)
        if flag in for_sbatch:
            own.append(f"--sbatch={word}")
        elif flag in ours and (flag not in claimed or flag in _ALWAYS_THE_JOBS or names_script):
            own.append(word)
        elif word.startswith("-") and word != "--":
            flags += [flag, value] if theirs.get(flag) and value and not value.startswith("-") else [word]
        else:
            if word != "--" and (positional or Path(word).name != "pykolmo"):
                positional.append(word)
            name = " ".join(positional).removeprefix("pykolmo ").partition(" ")[0]
            claimed = {"-o", "--output", *(parsers[name].flags if name in parsers else theirs)}
    if len(positional) == 1 and positional[0].partition(" ")[0] in (*_COMMANDS, "pykolmo"):  # given in quotes
        return [*own, f"{positional[0].removeprefix('pykolmo ')} {shlex.join(flags)}"]
    return [*own, shlex.join(positional + flags)] if positional else own


def _spelt_out(words: list[str]) -> list[str]:
    """With -n4 split, as sbatch takes it, and --sbatch bound to its value, which may look like one of our flags."""
    spelt: list[str] = []
    for word in words:
        if spelt[-1:] == ["--sbatch"]:
            spelt[-1] += f"={word}"
        else:
            attached = re.fullmatch(r"(-[nNtc])([0-9][0-9:-]*)", word)
            spelt += attached.groups() if attached else [word]
    return spelt


def _parser_of(name: str) -> shared.Parser:
    parser = shared.Parser(prog=f"pykolmo {name}")
    _COMMANDS[name].add_arguments(parser)
    return parser


def check(command: list[str], ranks: int) -> Work:
    """Raises InputError for what the run would refuse: it should show now, and not after a night in the queue."""
    from ..convergence.destination import Destination
    from ..convergence.forecast import forecast_study
    from ..engines.backends.petsc.options import read_options as read_petsc_options
    from ..parallel.team import Team
    from ..planning.planner import make_plan
    from ..planning.resources import Run
    from ..run.context import read_request
    from ..run.evaluate import read_evaluation
    from ..storage.output import Output

    if command[0] not in _COMMANDS:
        raise unknown("command for a job", command[0], _COMMANDS)
    parser, team = _parser_of(command[0]), Team()
    arguments = parser.parse_args(parser.joined(command[1:]))
    if any(getattr(arguments, name, None) for name in ("dry_run", "ranks", "nodes")):
        raise InputError("a dry run, with its --ranks and --nodes, needs no job; run it without 'job'")
    Deadline(arguments.walltime)
    if arguments.checkpoint:
        _check_folder(Path(arguments.checkpoint))
    problem = shared.read_problem(arguments, team)
    read_petsc_options(arguments.petsc_options or problem.numerics.petsc_options or "", team)

    if command[0] == "evaluate":
        options = read_evaluation(problem, team, **evaluate.read_keywords(arguments)).request.options
        if (options.ranks_per_mode or 1) > ranks:
            raise InputError(f"--ranks-per-mode {options.ranks_per_mode} needs that many ranks, but --ranks is {ranks}")
        return Work(arguments)
    if command[0] == "converge":
        keywords = converge.keywords(arguments)
        study, folder = forecast_study(problem, **keywords), Destination(keywords["output"]).folder
        _check_folder(folder)
        return Work(arguments, folder, study.runs[max(study.runs)], study)
    output = f"{Path(arguments.problem).stem}.h5" if arguments.output is None else arguments.output
    shared.protect_inputs(output, arguments.problem)
    problem, options, _, _ = read_request(problem, shared.read_settings(arguments), team)
    path = Output(output, arguments.overwrite).path
    return Work(arguments, path, Run(problem, make_plan(problem, options, team), options))


def _check_folder(path: Path) -> None:
    """That the run could make it, and write to it."""
    nearest = _nearest(path)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(
            f"cannot use the folder {path}: {nearest} is " + ("read-only" if nearest.is_dir() else "no folder")
        )


def _nearest(path: Path) -> Path:
    return next(folder for folder in (path, *path.absolute().parents) if os.path.lexists(folder))


def disk_warnings(work: Work, ranks: int) -> list[str]:
    """Only warnings, for space may be freed while the job waits."""
    from ..planning.resources import readable

    if not (work.output and work.largest):
        return []
    study = work.study
    runs = [run for level, run in study.runs.items() if level not in study.finished] if study else [work.largest]
    needed = sum(size.file + size.scratch for size in (run.needs(ranks) for run in runs))
    free = shutil.disk_usage(_nearest(work.output)).free
    return [f"{work.output} needs {readable(needed)}, and its disk has {readable(free)} free"] * (needed > free)
