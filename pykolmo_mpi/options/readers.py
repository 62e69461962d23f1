"""Readers of a setting's value, which may come as a flag's text, from a file, or from Python."""

import math
from collections.abc import Callable, Collection, Iterable
from typing import Any

from ..errors import InputError, brief, unknown

MAX_COUNT = 1e12

Evaluate = Callable[..., float]  # (number or expression, where, infinite=...) -> its value
Reader = Callable[[Any, str, Evaluate], Any]
Pairs = tuple[tuple[float, float], ...]
Foci = tuple[tuple[str, float, float], ...]


def number(valid: Callable[[float], bool], wanted: str, kind: type = float) -> Reader:
    """A reader of one number. If it is not `valid`, the message says that it must be what is `wanted`."""

    def read(value: Any, where: str, evaluate: Evaluate) -> Any:
        found = evaluate(int(value) if isinstance(value, bool) and valid(0) else value, where)
        if not valid(found):
            raise InputError(f"{where} must be {wanted}, not {found:g}")
        return kind(found)

    return read


real, positive = number(math.isfinite, "finite"), number(lambda value: value > 0, "positive")
tolerance = number(lambda value: 0 < value < 1, "a fraction between 0 and 1")


def whole(least: int) -> Reader:
    wanted = f"a whole number from {least} to {MAX_COUNT:g}"
    return number(lambda value: value == int(value) and least <= value <= MAX_COUNT, wanted, int)


def among(*choices: int) -> Reader:
    return number(choices.__contains__, f"one of {', '.join(map(str, choices))}", int)


def split_items(value: Any, separator: str) -> list[Any]:
    if not isinstance(value, str):
        return list(value) if isinstance(value, Iterable) else [value]
    items, depth = [""], 0
    for character in value:
        depth += (character in "([") - (character in ")]")
        if character == separator and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return items


def each(read: Reader) -> Reader:
    def read_each(value: Any, where: str, evaluate: Evaluate) -> tuple[Any, ...]:
        items = split_items(value.strip().removeprefix("[").removesuffix("]") if isinstance(value, str) else value, ",")
        return tuple(read(item, where, evaluate) for item in items)

    return read_each


def pairs(value: Any, where: str, evaluate: Evaluate) -> Pairs:
    found = [split_items(item, ":") for item in split_items(value, ",")]
    if not isinstance(value, str) and [len(pair) for pair in found] == [1, 1]:
        found = [found[0] + found[1]]  # one bare pair
    if any(len(pair) != 2 for pair in found):
        raise InputError(f"{where} takes one pair A:B for each x variable, not {brief(value)}")
    return tuple((evaluate(a, where), evaluate(b, where, infinite=True)) for a, b in found)


def foci(value: Any, where: str, evaluate: Evaluate) -> Foci:
    triples = [split_items(item, ":") for item in split_items(value, ",")]
    if any(len(triple) != 3 for triple in triples):
        raise InputError(f"{where} takes NAME:PLACE:WIDTH for each focus, not {brief(value)}")
    return tuple(
        (str(name).strip(), evaluate(at, where), positive(size, where, evaluate)) for name, at, size in triples
    )


def grading(value: Any, where: str, evaluate: Evaluate) -> tuple[float, float]:
    powers = [evaluate(item, where) for item in split_items(value, ":")]
    if len(powers) not in (1, 2) or not all(1 <= power <= 4 for power in powers):
        raise InputError(f"{where} takes END or START:END, each from 1 (even steps) to 4, not {brief(value)}")
    return (powers[0] if len(powers) == 2 else 1.0), powers[-1]


def choice(names: Collection[str], *others: str) -> Reader:
    def read(value: Any, where: str, evaluate: Evaluate) -> str:
        value = value.strip().lower().replace("_", "-") if isinstance(value, str) else value
        if not isinstance(value, str) or (value not in others and value not in names):
            raise unknown("value", value, [*others, *names], where)
        return value

    return read


def of_type(kind: type, wanted: str) -> Reader:
    def read(value: Any, where: str, evaluate: Evaluate) -> Any:
        if kind is bool and isinstance(value, str):
            value = {"true": True, "false": False}.get(value.strip().lower(), value)
        if not isinstance(value, kind):
            raise InputError(f"{where} must be {wanted}, not {brief(value)}")
        return value

    return read
