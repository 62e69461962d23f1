"""Print the characteristic function of Y at listed wavenumbers, with no inversion."""

import argparse
import re
from contextlib import suppress

from ..errors import InputError
from ..options.readers import Evaluate, split_items
from ..parallel.launch import open_team
from . import arguments as shared
from .console import answer, answer_json, tell, warn
from .solve import exit_status, report
from .startup import heavy_imports


def add_arguments(parser: shared.Parser) -> None:
    shared.add_problem(parser)
    parser.add_argument(
        "--p",
        required=True,
        action="append",
        metavar="P[,..]",
        help="wavenumbers, such as 2 or 1-0.5j; P:P for two integrated variables",
    )
    shared.add_settings(parser, tol="the error wanted in each value, as a fraction of the mass")
    shared.add_reporting(parser, overwrite=False)


def run(arguments: argparse.Namespace) -> int:
    with heavy_imports():
        from ..run.characteristic import characteristic

    with open_team() as team:
        problem = shared.read_problem(arguments, team)
    items = split_items(",".join(arguments.p), ",")
    p = [[_wavenumber(part, problem.scope.number) for part in split_items(item, ":")] for item in items]
    found = characteristic(problem, p, quiet=arguments.quiet, **shared.read_settings(arguments))
    tell(report(found.summary), arguments.quiet)
    warn(found.summary["warnings"])
    if arguments.json:
        parts = {"real": found.values.real.tolist(), "imag": found.values.imag.tolist()}
        real, imaginary = ([[getattr(part, name) for part in parts] for parts in p] for name in ("real", "imag"))
        answer_json({**found.summary, "t": found.times.tolist(), "p": real, "p_imag": imaginary, **parts})
    else:
        answer(f"{'t':>12} {'p':>16} {'real':>18} {'imag':>18}")
        for t, values in zip(found.times, found.values, strict=True):
            for parts_of_p, value in zip(p, values, strict=True):
                label = ":".join(f"{part:.10g}" for part in parts_of_p)
                parts_of_value = f"{value.real:18.10g} {value.imag:18.10g}" if value == value else f"{'infinite':>18}"
                answer(f"{t:12.6g} {label:>16} {parts_of_value}")
    return exit_status(found.summary)


def _wavenumber(text: str, evaluate: Evaluate) -> complex:
    """A complex number as Python writes it, or a real expression."""
    if re.search(r"[\d.][jJ]\b", text):
        with suppress(ValueError):
            return complex(text.replace(" ", ""))
        raise InputError(f"--p {text.strip()}: write a complex wavenumber with numbers alone, as in 1-0.5j")
    return evaluate(text, "--p")
