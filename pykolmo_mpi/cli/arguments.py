"""Argument parsing that the commands share."""

import argparse
import math
import os
from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, NoReturn

from ..errors import InputError, unknown
from ..options.options import Options, flag
from ..parallel.deadline import Deadline, listen_from_now_on
from .console import speaks, tell

if TYPE_CHECKING:
    from ..model.problem import Problem
    from ..parallel.team import Team

_STATISTICS = {
    "quantile": ("Q", "the quantile at a level between 0 and 1"),
    "var": ("Q", "value-at-risk: the quantile at Q, with Y's own sign"),
    "shortfall": ("Q", "expected shortfall: the mean of the tail beyond it"),
    "cdf": ("Y", "the distribution function at Y"),
    "sf": ("Y", "the mass above Y"),
    "pdf": ("Y", "the density at Y"),
    "expect": ("EXPR", "the expectation of an expression"),
}


class Parser(argparse.ArgumentParser):
    """An argument parser that raises InputError, suggests the nearest flag, and lets a value begin with a minus."""

    def __init__(self, **options: Any) -> None:
        self.flags: dict[str, bool] = {}  # whether each takes a value
        self.commands: dict[str, Parser] = {}
        super().__init__(allow_abbrev=False, **options)

    def add_argument(self, *names: Any, **options: Any) -> argparse.Action:
        action = super().add_argument(*names, **options)
        self.flags |= dict.fromkeys(action.option_strings, action.nargs != 0)
        return action

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")

    def print_help(self, file: Any = None) -> None:
        if speaks():
            super().print_help(file)

    def parse_command(self, argv: Sequence[str]) -> argparse.Namespace:
        words = list(argv)
        if not words or words[0].startswith("-"):
            return self.parse_args(words)
        if words[0] not in self.commands:
            raise unknown("command", words[0], self.commands)
        command = self.commands[words[0]]
        return command.parse_args(command.joined(words[1:]))

    def joined(self, words: list[str]) -> list[str]:
        """Binds each flag to its value, which may then begin with a minus: -1e-3, -Y, -ksp_view."""
        joined: list[str] = []
        for word in words:
            if joined and self.flags.get(joined[-1]) and word not in self.flags:
                joined[-1] += f"={word}"
            elif word.startswith("--") and word.partition("=")[0] not in self.flags:
                raise unknown("flag", word.partition("=")[0], self.flags)
            else:
                joined.append(word)
        return joined


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number" + " (repeat the flag for several)" * ("," in text))
    return value


def named_number(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), number(value)


def add_problem(parser: Parser) -> None:
    """Add the PROBLEM argument and --set, which `read_problem` reads."""
    parser.add_argument("problem", metavar="PROBLEM", help="a TOML file, or a name from 'pykolmo examples'")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter, T, or a dotted key such as x.S.start",
    )


def add_statistics(parser: Parser, *names: str, variable_help: str = "the integrated variable") -> None:
    """Add a repeatable flag for each named statistic, and --variable."""
    for name in names:
        metavar, text = _STATISTICS[name]
        kind = str if name == "expect" else number
        parser.add_argument(f"--{name}", action="append", default=[], type=kind, metavar=metavar, help=text)
    parser.add_argument("--variable", metavar="NAME", help=f"{variable_help} (default: the first y)")


def add_condition(parser: Parser, time_help: str) -> None:
    """Add --given and --time, which `read_condition` reads."""
    parser.add_argument(
        "--given", action="append", default=[], type=named_number, metavar="X=VALUE", help="condition on an end value"
    )
    parser.add_argument("--time", action="append", type=number, metavar="T", help=time_help)


def read_condition(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords `time` and `given`."""
    (time, *other_times), given = arguments.time or [None], dict(arguments.given)
    if other_times or len(given) < len(arguments.given):
        raise InputError("the command takes one --time, and one --given for each variable; run it once for each")
    return {"time": time, "given": given}


def add_settings(parser: Parser, names: Sequence[str] | None = None, **helps: str) -> None:
    """Add a flag for each numerical setting, which `read_settings` reads; or for those with these `names`.

    `helps` has the text for any setting that means something else in this command.
    """
    for entry in (entry for entry in fields(Options) if names is None or entry.name in names):
        metavar = entry.metadata["metavar"]
        style: dict[str, Any] = {"metavar": metavar} if metavar else {"action": "store_true", "default": None}
        parser.add_argument(flag(entry.name), help=helps.get(entry.name, entry.metadata["help"]), **style)


def add_resuming(parser: Parser) -> None:
    """Add --checkpoint and --walltime, which `begin_resumable` reads."""
    parser.add_argument("--checkpoint", metavar="DIR", help="save finished wavenumbers there, and resume from them")
    parser.add_argument("--walltime", metavar="H:M:S", help="stop cleanly, with status 75, before this time is up")


def begin_resumable(arguments: argparse.Namespace) -> Deadline | None:
    """Listen for signals and start the wall time's clock. Call it before the heavy imports, which take time."""
    if arguments.checkpoint or arguments.walltime:
        listen_from_now_on()
    return None if arguments.walltime is None else Deadline(arguments.walltime)


def add_reporting(parser: Parser, overwrite: bool = True) -> None:
    """Add --quiet and --json, and --overwrite for a command that writes a file."""
    if overwrite:
        parser.add_argument("--overwrite", action="store_true", help="replace an existing output")
    parser.add_argument("--quiet", action="store_true", help="print warnings and errors only")
    parser.add_argument("--json", action="store_true", help="print the summary as one JSON object")


def protect_inputs(output: str | None, *inputs: str | None) -> None:
    """Raise InputError if the output is one of the inputs, even through a link.

    Only rank 0 may call this, for another node would remember that the output's name is missing.
    """
    if output and os.path.realpath(output) in map(os.path.realpath, filter(None, inputs)):
        raise InputError(f"the output {output} is also an input; choose another name")


def read_problem(arguments: argparse.Namespace, team: "Team") -> "Problem":
    """Load the problem on every rank, with the changes of --set, and print its notes."""
    from ..model.reader import load_together, parse_change

    problem = load_together(team, arguments.problem, **dict(map(parse_change, arguments.set)))
    for note in problem.notes:
        tell(f"note: {note}")
    return problem


def read_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the numerical settings as typed, with None for those not given."""
    return {entry.name: getattr(arguments, entry.name, None) for entry in fields(Options)}
