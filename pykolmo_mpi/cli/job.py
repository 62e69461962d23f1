"""Write a SLURM script for a solve, evaluate or converge command line."""

import argparse
import re
import shlex
from pathlib import Path

from ..errors import InputError, unknown
from ..options.options import Options
from ..parallel.deadline import Deadline
from . import arguments as shared
from . import converge, evaluate, solve
from .console import answer, tell

_COMMANDS = {"solve": solve, "evaluate": evaluate, "converge": converge}
_PASSED_ON = ("nodes", "time", "account", "partition", "sbatch", "mpi", "requeues")  # to `Job`, as they are
_SCRIPT_SUFFIXES = (".sh", ".sbatch", ".slurm", ".job")


def add_arguments(parser: shared.Parser) -> None:
    add = parser.add_argument
    add("command", metavar="solve|evaluate|converge ...", help="the command line that the job runs")
    add("-n", "--ranks", "--ntasks", type=int, metavar="N", help="MPI ranks in all (default: one for each node)")
    add("-N", "--nodes", type=int, metavar="N", help="nodes (default: SLURM's choice)")
    add("-t", "--time", default="1:00:00", metavar="H:M:S", help="the time limit of each run (default: 1:00:00)")
    add("-A", "--account", metavar="NAME", help="the account to charge")
    add("-p", "--partition", metavar="NAME", help="the partition")
    add("-J", "--name", "--job-name", metavar="NAME", help="the job's name (default: the problem's)")
    add("--module", "--modules", action="append", default=[], metavar="NAME[,..]", help="modules to load; it repeats")
    add("--mpi", default="", metavar="TYPE", help="srun's --mpi (default: the site's, or else pmix)")
    add("--sbatch", action="append", default=[], metavar="OPTION", help="any other option, as --mem=8G; it repeats")
    add("--requeues", type=int, default=20, metavar="N", help="the most times to requeue (default: 20)")
    add("-o", "--output", metavar="SCRIPT", help="the script (default: stdout)")
    add("--overwrite", action="store_true", help="replace an existing script")
    parser.epilog = (
        "Example: pykolmo job --ranks 16 --time 4:00:00 -o asian.sbatch solve asian -o asian.h5. "
        "After solve or converge, -o and --overwrite speak of the result."
    )


def gather_command(words: list[str]) -> list[str]:
    """The job's own flags, wherever they stand, and then the command line as one word."""
    job = shared.Parser()
    add_arguments(job)
    theirs = {flag: valued for name in _COMMANDS for flag, valued in _parser_of(name).flags.items()}
    ours = set(job.flags)
    job.flags |= theirs | {"--": False}

    own: list[str] = []
    positional: list[str] = []
    flags: list[str] = []
    begun = False
    for word in job.joined([part for typed in words for part in _detached(typed)]):
        flag, _, value = word.partition("=")
        names_script = flag in ("-o", "--output") and value.endswith(_SCRIPT_SUFFIXES)
        if flag in ours and (not begun or flag not in theirs or flag in ("-h", "--help") or names_script):
            own.append(word)
        elif word.startswith("-") and word != "--":
            flags += [flag, value] if theirs.get(flag) and value and not value.startswith("-") else [word]
        else:
            begun = True
            if word != "--" and (positional or Path(word).name != "pykolmo"):
                positional.append(word)
    if len(positional) == 1 and positional[0].partition(" ")[0] in (*_COMMANDS, "pykolmo"):  # given in quotes
        return [*own, f"{positional[0].removeprefix('pykolmo ')} {shlex.join(flags)}"]
    return [*own, shlex.join(positional + flags)] if positional else own


def _detached(word: str) -> list[str]:
    """-n4, as sbatch takes it."""
    attached = re.fullmatch(r"(-[nNt])([0-9][0-9:-]*)", word)
    return list(attached.groups()) if attached else [word]


def run(arguments: argparse.Namespace) -> int:
    from ..slurm.script import Job
    from ..storage.output import Output

    try:
        command = shlex.split(arguments.command)
    except ValueError as error:
        raise InputError(f"cannot read the command line {arguments.command!r}: {error}") from None
    problem = _checked(command).problem
    default_name = re.sub(r"[^\w.-]+", "-", Path(problem).stem)
    script = Job(
        command=command,
        name=default_name if arguments.name is None else arguments.name,
        ranks=(arguments.nodes or 1) if arguments.ranks is None else arguments.ranks,
        modules=[name for names in arguments.module for name in names.replace(",", " ").split()],
        **{flag: getattr(arguments, flag) for flag in _PASSED_ON},
    ).script()
    if arguments.output in (None, "-"):
        answer(script)
        return 0
    if Path(arguments.output).suffix in (".h5", ".toml"):
        raise InputError(f"-o {arguments.output} would be the script; the result's -o goes after {command[0]}")
    if Path(arguments.output).is_file() and not arguments.overwrite:
        raise InputError(f"{arguments.output} exists; choose another name, or pass --overwrite before {command[0]}")
    Output(arguments.output, arguments.overwrite).write_text(script + "\n")
    tell(f"wrote {arguments.output}; submit it with: sbatch {shlex.quote(arguments.output)}")
    return 0


def _parser_of(name: str) -> shared.Parser:
    parser = shared.Parser(prog=f"pykolmo {name}")
    _COMMANDS[name].add_arguments(parser)
    return parser


def _checked(command: list[str]) -> argparse.Namespace:
    """A mistake should show now, and not after a night in the queue."""
    from ..convergence.ladder import read_refine
    from ..parallel.team import Team

    if command[0] not in _COMMANDS:
        raise unknown("command for a job", command[0], _COMMANDS)
    parser = _parser_of(command[0])
    arguments = parser.parse_args(parser.joined(command[1:]))
    Deadline(arguments.walltime)
    problem = shared.read_problem(arguments, Team())
    Options.read(shared.read_settings(arguments), problem.scope.number)
    if command[0] == "converge":
        read_refine(arguments.refine or ["nx"])
        converge.read_levels(arguments)
    return arguments
