"""Prints a case of the random trial as a problem file, with what is asked of it and the right values."""

import json

from .hard_problems import draw


def show(seed):
    case = draw(seed)
    keys, solutions = case.problem.document, case.solutions()
    print(f"# seed {seed}, {case.family}: {case.settings | case.given}")
    names = [variable.name for variable in case.problem.variables]
    for _, kind, arguments, (exact, other), _ in [*case.figures(names, solutions), *case.tail(solutions)]:
        asked = f"--{kind}='{arguments[0]}'" if arguments else kind
        print(f"# {asked} is {exact:.12g} ± {abs(exact - other):.0e}")
    _table("", {key: value for key, value in keys.items() if key not in ("x", "y", "table", "event")})
    for kind in ("x", "y", "table"):
        for name, table in keys.get(kind, {}).items():
            _table(f"\n[{kind}.{name}]\n", table)
    for event in keys.get("event", []):
        _table("\n[[event]]\n", event)


def _table(heading, entries):
    print(heading + "\n".join(f"{key} = {_toml(value)}" for key, value in entries.items()))


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(entry)}" for key, entry in value.items()) + " }"
    return json.dumps(value, default=list).replace("Infinity", "inf")
