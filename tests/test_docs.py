"""The manual's examples run, and its links and flags exist."""

import os
import re
from dataclasses import fields
from pathlib import Path

import pytest
from support import PYKOLMO, ROOT, launch, python

import pykolmo_mpi as pk
from pykolmo_mpi.settings import Settings, flag

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"))


def shell(script):
    done = launch(["bash", "-ec", script], env={"PATH": f"{PYKOLMO.parent}:{os.environ['PATH']}"})
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    return done.stdout


def test_readme():
    Path("problem.toml").write_text(blocks("README.md", "toml")[0])
    for name in ("scripts", ".venv"):
        Path(name).symlink_to(ROOT / name)
    assert "0.24641" in shell(blocks("README.md", "sh")[1])


def test_tutorial():
    Path("trap.toml").write_text(blocks("docs/tutorial.md", "toml")[0])
    printed = shell("".join(blocks("docs/tutorial.md", "sh")))
    assert float(re.search(r"E\[exp\(-W\)\] +(\S+)", printed)[1]) == pytest.approx(1, abs=1e-3)


def test_python_page():
    done = python("".join(blocks("docs/python.md", "python")))
    assert done.returncode == 0, done.stderr
    assert all(name in (ROOT / "docs/python.md").read_text(encoding="utf-8") for name in pk.__all__)


def test_problem_file_page():
    Path("p.toml").write_text(blocks("docs/problem-file.md", "toml")[0])
    assert pk.load("p.toml").identity() == pk.load("asian").identity()


def test_every_setting_is_documented():
    page = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    assert [entry.name for entry in fields(Settings) if f"`{flag(entry.name)}" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
