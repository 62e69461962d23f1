"""The command line. Heavy imports wait until a command needs them."""

import os
import sys
import time
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module

from .. import __version__
from ..errors import InputError, exit_status, message
from ..parallel.launch import as_command, default_to_one_thread, launch
from .arguments import Parser
from .console import speaks

_COMMANDS = (
    "evaluate",
    "solve",
    "stats",
    "plot",
    "converge",
    "simulate",
    "characteristic",
    "job",
    "examples",
    "doctor",
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, by default the process's own arguments, and return its exit status."""
    default_to_one_thread()
    try:
        words = list(sys.argv[1:] if argv is None else argv)
        if words[:1] == ["help"]:
            words = [*words[1:2], "--help"]
        elif words[:1] == ["job"]:
            from .job import gather_command

            words[1:] = gather_command(words[1:])
        arguments = _parser([name for name in _COMMANDS if [name] == words[:1]] or _COMMANDS).parse_command(words)
        with as_command() if argv is None else nullcontext():
            return int(arguments.run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("PYKOLMO_TRACEBACK"):
            raise
        if speaks():
            print(message(error), file=sys.stderr, flush=True)
        elif launch().size != 1:
            _let_rank_zero_speak(error)
        return exit_status(error)


def _let_rank_zero_speak(error: BaseException) -> None:
    """A launcher ends all ranks once one has failed. With MPI started, its shutdown does the waiting."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or mpi.COMM_WORLD.Get_size() == 1:
        time.sleep(2)
        # Bad input is the same on all ranks. A broken installation may be this node's alone, and rank 0 cannot know.
        if not isinstance(error.__cause__ or error, InputError | KeyboardInterrupt):
            print(message(error, f"on rank {launch().rank} ({os.uname().nodename}): "), file=sys.stderr, flush=True)


def _parser(names: Sequence[str]) -> Parser:
    parser = Parser(
        prog="pykolmo",
        description="The joint density of a diffusion and its time integrals: u_t + c(x,t) u_y = L u.",
        epilog="To begin: pykolmo evaluate asian --quantile 0.9, or pykolmo solve asian. Use mpirun or srun for speed.",
    )
    parser.add_argument("--version", action="version", version=f"pykolmo {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True, parser_class=Parser)
    for name in names:
        module = import_module(f".{name}", __package__)
        task = str(module.__doc__).splitlines()[0]
        command = commands.add_parser(name, help=task[0].lower() + task[1:-1], description=task)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
        parser.commands[name] = command
    return parser
