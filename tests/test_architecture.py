"""The rules in docs/contributing.md."""

import ast
import re

import pytest
from support import ROOT, python

PACKAGE = ROOT / "pykolmo_mpi"
TABLE = (
    (ROOT / "docs/contributing.md").read_text(encoding="utf-8").partition("## Architecture")[2].partition("\n## ")[0]
)
ORDER = [name for row in re.findall(r"(?m)^\| (`.*?) \|", TABLE) for name in re.findall(r"`(\w+)`", row)]
HOMES = {"mpi4py": "parallel", "petsc4py": "engines", "h5py": "storage", "matplotlib": "results"}
MODULES = [
    path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py") if not (path.parent == PACKAGE and "__" in path.name)
]


def imports(module):
    """The parts of the package, and the outside libraries, that a module imports."""
    for node in ast.walk(ast.parse((PACKAGE / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, len(module.parts)):
            yield from [node.module.partition(".")[0]] if node.module else (alias.name for alias in node.names)


def test_imports_point_one_way():
    for module in MODULES:
        part = module.parts[0].removesuffix(".py")
        assert part in ORDER, f"{part} has no place in the table"
        for name in imports(module):
            assert name not in ORDER or ORDER.index(name) <= ORDER.index(part), f"{module} imports {name}"
            assert HOMES.get(name, part) == part, f"{module} imports {name}"


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"], ["examples"]])
def test_help_imports_nothing_heavy(arguments):
    program = f"import sys\nfrom pykolmo_mpi.cli.main import main\ntry:\n    main({arguments})\nfinally:\n"
    done = python(program + "    print({'numpy', 'scipy', 'h5py', 'mpi4py', 'petsc4py'} & sys.modules.keys())")
    assert done.stdout.endswith("set()\n")


def test_few_modules_stand_loose():
    assert len(list(PACKAGE.glob("*.py"))) <= 4
