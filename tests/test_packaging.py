"""The source distribution holds the whole tree, and nothing that a build or a run leaves in it."""

import os
import shutil
import sys
import tarfile
from pathlib import Path

from support import ROOT, launch

PARTS = (".ci", "docs", "jobs", "pykolmo_mpi", "scripts", "tests")
FILES = ("README.md", "MANIFEST.in", "pyproject.toml", "setup.cfg", "setup.py")
LITTER = ("pykolmo_mpi/_kernel.so", "tests/__pycache__/a.pyc", "jobs/slurm-7.out", "build/a.c", ".venv/a.py", "a.h5")


def test_the_sdist_is_the_tree_without_its_litter():
    for part in PARTS:
        shutil.copytree(ROOT / part, part, ignore=shutil.ignore_patterns("__pycache__", "*.so", "slurm-*.out"))
    for name in FILES:
        shutil.copy(ROOT / name, name)
    tree = {str(path): os.access(path, os.X_OK) for path in Path().rglob("*") if path.is_file()}
    for path in map(Path, LITTER):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    done = launch([sys.executable, "-c", "from setuptools import build_meta; build_meta.build_sdist('dist')"])
    assert done.returncode == 0, done.stderr
    with tarfile.open(*Path("dist").iterdir()) as archive:
        files = {member.name.partition("/")[2]: member for member in archive if member.isfile()}
        metadata = archive.extractfile(files.pop("PKG-INFO")).read().decode()
    assert {name: bool(member.mode & 0o100) for name, member in files.items() if ".egg-info/" not in name} == tree
    assert tree["scripts/test"] and "\nKeywords: " in metadata and "\nClassifier: " in metadata
