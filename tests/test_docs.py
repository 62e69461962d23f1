"""The manual's examples run, and its links and flags exist."""

import math
import os
import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest
from scipy.optimize import brentq
from scipy.stats import norm
from support import PYKOLMO, ROOT, blocks, launch, needs_petsc, needs_simd, python

import pykolmo_mpi as pk
from pykolmo_mpi.options.options import Options, flag

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def shell(script):
    script = f'mpirun() {{ {shlex.quote(str(ROOT))}/scripts/mpirun "$@"; }}\n{script}'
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
    assert float(re.search(r"E\[exp\(-W\)\] +(\S+)", printed)[1]) == pytest.approx(1, abs=1e-6)
    exec(*blocks("docs/tutorial.md", "python"), {})
    assert Path("slow.png").exists()


def figures(text):
    """Those of four digits or more that are not mere rounding."""
    return [value for value in map(float, re.findall(r"-?\d+\.\d{3,}(?:e-\d+)?", text)) if abs(value) > 1e-9]


@pytest.mark.parametrize("page", ["docs/convergence.md", "docs/monte-carlo.md"])
def test_a_transcript_is_what_is_printed(page):
    (transcript,) = blocks(page, "console")
    printed = shell("\n".join(re.findall(r"(?m)^\$ (.*)", transcript)))
    assert len(figures(printed)) > 5 and figures(printed) == pytest.approx(figures(transcript), rel=2e-3)


def test_levels_side_by_side():
    printed = shell(*blocks("docs/convergence.md", "sh"))
    assert float(re.search(r"order (\S+) in dx", printed)[1]) == pytest.approx(2, abs=0.1)


def test_a_study_from_python():
    done = python(*blocks("docs/convergence.md", "python"))
    price, bar, _ = map(float, done.stdout.split())
    assert abs(price - 0.2464156905) <= bar < 1e-7, done.stderr


@needs_petsc
@needs_simd
def test_planning_page():
    """A forecast is arithmetic, so it is the same on any machine."""
    command, *shown = blocks("docs/planning.md", "console")[0].splitlines()
    assert launch([PYKOLMO, *shlex.split(command)[2:]]).stdout.splitlines() == shown


def test_evaluate_page():
    printed = shell(*blocks("docs/evaluate.md", "sh"))
    assert "0.246415" in printed and float(re.search(r"cdf 0.005 +(\S+)", printed)[1]) == pytest.approx(
        2.174e-12, rel=1e-3, abs=0
    )


def test_events_page():
    Path("regimes.toml").write_text(blocks("docs/events.md", "toml")[0])
    printed = shell(*blocks("docs/events.md", "sh"))
    assert float(re.search(r"E\[k==1\] +(\S+)", printed)[1]) == pytest.approx((1 - math.exp(-2)) / 2, rel=1e-4)


def test_noise_page():
    """At the right volatility, the gain is the call's last value less its first."""
    Path("hedge.toml").write_text(blocks("docs/noise.md", "toml")[0])
    found = pk.evaluate(pk.load("hedge.toml", **{"x.S.drift": 0, "x.S.volatility": "0.2*S"}), cdf=3, tol=1e-2)
    stock = brentq(lambda s: call(s, 0.1) - call(100, 1) - 3, 50, 150)
    assert found.cdf == pytest.approx([norm.cdf(math.log(stock / 100), -0.018, 0.2 * 0.9**0.5)], rel=1e-2)


def call(stock, time):
    high = math.log(stock / 100) / (0.2 * time**0.5) + 0.1 * time**0.5
    return stock * norm.cdf(high) - 100 * norm.cdf(high - 0.2 * time**0.5)


def test_plots_page():
    shell("".join(blocks("docs/plots.md", "sh")).replace("--simulate", "--simulate --paths 5000"))
    assert {path.stem for path in Path().glob("*.png")} == {"hedging", "asian", "cut", "across"}


def test_every_page_with_commands_is_run():
    tests = "".join((ROOT / "tests" / name).read_text() for name in ("test_docs.py", "cluster/test_slurm.py"))
    with_commands = [page for page in PAGES if blocks(page, "(?:sh|console|python)")]
    assert with_commands and [page.name for page in with_commands if f'{page.name}"' not in tests] == []


def test_python_page():
    done = python("".join(blocks("docs/python.md", "python")))
    assert done.returncode == 0, done.stderr
    assert all(name in (ROOT / "docs/python.md").read_text(encoding="utf-8") for name in pk.__all__)


def test_problem_file_page():
    Path("p.toml").write_text(blocks("docs/problem-file.md", "toml")[0])
    assert pk.load("p.toml").identity() == pk.load("asian").identity()


def test_every_setting_is_documented():
    page = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    assert [entry.name for entry in fields(Options) if f"`{flag(entry.name)}" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
