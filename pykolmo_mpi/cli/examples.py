"""List the built-in problems, or print one to start from."""

import argparse
import re

from ..model import examples
from .arguments import Parser
from .console import answer


def add_arguments(parser: Parser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="the problem to print (default: list them all)")


def run(arguments: argparse.Namespace) -> int:
    if arguments.name:
        answer(examples.text(arguments.name).rstrip())
        return 0
    width = max(map(len, examples.names()))
    for name in examples.names():
        title = re.findall(r'^title = "(.*)"', examples.text(name), re.MULTILINE)[0]
        answer(f"{name:{width}}  {title}")
    return 0
