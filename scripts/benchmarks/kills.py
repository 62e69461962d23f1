"""Runs killed with SIGKILL at random moments: is no file partial, no saved work lost, and the answer the same?

KILLS=n in the environment sets the number of kills, which is 1,000, and SEED=n the random choices.
"""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

import numpy as np

import pykolmo_mpi as pk

from .measure import SCRIPTS, report
from .moments import Watch, kill

JOBS = {
    "solve": "solve kolmogorov --nx=200 --np=400 --p-max=14 --nt=200 --ny=2000 -o out.h5 --overwrite",
    "solve --tol": "solve asian --tol=1e-6 -o out.h5 --overwrite",
    "evaluate": "evaluate asian --quantile=0.9 --expect=max(A-K,0) --tol=1e-6",
    "converge": "converge kolmogorov --levels=3 --nx=50 --np=160 --p-max=14 --quantile=0.9 -o study",
}
# The hidden files of each kind of write, and the most writes to let pass before the kill.
WRITES = {
    "a plan": (r"\.(study-plan|checkpoint)\.json\.", 4),
    "a checkpoint": (r"\.[0-9a-f]{16}\.partial", 12),
    "a result": (r"\.(out|level-\d)\.h5\.", 24),
    "a report": (r"\.study\.(json|csv|png)\.", 9),
    "a probe": (r"\.probe\.", 2),
}
# Keys of the JSON that tell how a run went, and not what it found.
_CIRCUMSTANCES = re.compile(
    r"seconds|peak_memory|ranks.*|parallel_hdf5|(modes|levels)_(solved|resumed)|factorisations|solves|versions"
)
_LONGEST_RUN = 600  # seconds


class Job:
    """One command, with the files and the JSON of its uninterrupted run."""

    def __init__(self, name, scratch):
        self.name, self._scratch = name, scratch
        self._reference, self._folder = scratch / name / "reference", scratch / name / "killed"
        self._reference.mkdir(parents=True)
        self._answer = self._finish(self._start(self._reference, 1, checkpoint=True))
        self._start_up = dict.fromkeys([1, 2, 3], 0.5)  # the latest time to a run's first write, by its ranks

    def trial(self, random, kills, parallel=0.25):
        """Kills one run up to so many times, each time resumed, and lets it finish. Yields what each kill hit."""
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir()
        checkpoint, saved = self.name == "evaluate" or random.random() < 0.8, {}
        for moment in [*self._moments(random, checkpoint, kills), None]:
            ranks = int(random.choice([2, 2, 3])) if random.random() < parallel or moment == "a probe" else 1
            earlier = set(self._folder.rglob(".*"))
            with closing(Watch(self._folder)) as watch, self._start(self._folder, ranks, checkpoint) as process:
                if moment:
                    self._await(moment, watch, process, random, ranks)
                if not moment or process.poll() is not None:
                    _assert_equal(self._finish(process), self._answer)
                    break
                one = kill(process, int(random.integers(ranks)) if ranks > 1 and random.random() < 0.5 else None)
            saved = self._check_files(saved)
            if process.returncode:  # or it had ended just before
                left = {path.name for path in set(self._folder.rglob(".*")) - earlier}
                hit = [kind for kind, (pattern, _) in WRITES.items() if any(re.match(pattern, name) for name in left)]
                yield self.name, "serial" if ranks == 1 else "one rank" if one else "all ranks", (*hit, "nothing")[0]
        self._check_files(saved)
        assert not (hidden := list(self._folder.rglob(".*"))), f"a finished run has left {hidden}"
        assert _outputs(self._folder) == _outputs(self._reference)

    def _moments(self, random, checkpoint, count):
        """In the order of the work, so that the run is seldom over before the last."""
        study, density = self.name == "converge", self.name != "evaluate"
        course = ["start-up"] * 2 + ["a probe"] + ["a plan"] * (study or checkpoint)
        course += ["solving", "a checkpoint", "a checkpoint"] * 2 if checkpoint else ["solving"]
        course += ["a result"] * 3 * density + ["a report"] * 2 * study
        return [course[k] for k in sorted(random.integers(len(course), size=count))]

    def _await(self, moment, watch, process, random, ranks):
        began, share = time.monotonic(), random.random()
        writes = watch.writes(process, share * self._start_up[ranks] if moment == "start-up" else _LONGEST_RUN)
        if (first := next(writes, None)) is None:
            return
        self._start_up[ranks] = time.monotonic() - began
        if moment == "solving":  # which takes about half as long as a serial start-up, on any machine
            time.sleep(share * self._start_up[1] / 2)
        elif moment in WRITES:
            pattern, most = WRITES[moment]
            matching = (path for path in chain([first], writes) if re.match(pattern, path.name))
            next(islice(matching, int(share * most), None), None)

    def _start(self, folder, ranks, checkpoint):
        launcher = [SCRIPTS / "mpirun", "-n", str(ranks)] if ranks > 1 else []
        words = [*JOBS[self.name].split(), "--json", "--quiet", *["--checkpoint=saved"] * checkpoint]
        # A killed launcher cannot clear up its own files, so they go where they are removed.
        choices = dict.fromkeys(["orte_tmpdir_base", "btl_vader_backing_directory"], str(self._scratch))
        choices |= {"odls_base_sigkill_timeout": "0", "mpi_yield_when_idle": "1", "hwloc_base_binding_policy": "none"}
        environment = {**os.environ, **{f"OMPI_MCA_{name}": value for name, value in choices.items()}}
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [*launcher, sys.executable, "-m", "pykolmo_mpi", *words]
        return subprocess.Popen(command, cwd=folder, env=environment, text=True, **pipes)

    def _finish(self, process):
        try:
            out, err = process.communicate(timeout=_LONGEST_RUN)
        except subprocess.TimeoutExpired:
            kill(process)
            raise
        assert process.returncode == 0 and "damaged" not in err, err
        return json.loads(out)

    def _check_files(self, saved):
        """Every file under a final name is whole, and the work `saved` is untouched. Returns what is saved now."""
        files = [path for path in self._folder.rglob("[!.]*") if path.is_file()]
        now = {path: path.stat().st_mtime_ns for path in files if re.fullmatch(r"level-\d\.h5|.*\.npz", path.name)}
        assert saved.items() <= now.items(), f"lost, or done again: {dict(saved.items() - now.items())}"
        for path in set(files) - saved.keys():
            _assert_whole(path, self._reference / path.relative_to(self._folder))
        for run in {path.parent for path in now.keys() - saved.keys()}:
            stored = [tuple(p) for piece in run.glob("modes-*") for p in _wavenumbers(piece)]
            assert len(stored) == len(set(stored)), f"a saved wavenumber was solved again in {run}"
        return now


def _outputs(folder):
    return {path.relative_to(folder) for path in [*folder.glob("*.h5"), *folder.glob("study/*")]}


def _wavenumbers(piece):
    with np.load(piece) as arrays:
        return arrays["wavenumbers"]


def _assert_whole(path, reference):
    if path.suffix == ".h5":
        found, wanted = pk.open_result(path), pk.open_result(reference)
        for ours, theirs in ((found.density, wanted.density), (found.marginal, wanted.marginal)):
            assert abs(ours - theirs).max() <= 1e-13 * theirs.max(), path
    elif path.suffix == ".npz":
        assert path.stem.endswith(hashlib.sha256(path.read_bytes()).hexdigest()[:32]), path
    elif path.suffix == ".json":
        _assert_equal(json.loads(path.read_text()), json.loads(reference.read_text()))
    elif path.suffix == ".csv":
        assert [path.read_text().count(c) for c in ",\n"] == [reference.read_text().count(c) for c in ",\n"], path
    elif path.suffix == ".png":
        assert path.read_bytes()[-8:-4] == b"IEND", path
    else:
        assert path.name.startswith("system-"), f"an unknown file, {path}"


def _assert_equal(found, wanted, where=""):
    if isinstance(wanted, dict):
        assert found.keys() == wanted.keys(), where
        for key in (key for key in wanted if not _CIRCUMSTANCES.fullmatch(key)):
            _assert_equal(found[key], wanted[key], f"{where}/{key}")
    elif isinstance(wanted, list):
        for ours, theirs in zip(found, wanted, strict=True):
            _assert_equal(ours, theirs, where)
    else:  # sums over ranks round otherwise
        assert found == wanted or abs(found - wanted) <= 1e-9 * abs(wanted) + 1e-13, f"{where}: {found} for {wanted}"


def run():
    wanted, random = int(os.environ.get("KILLS", 1000)), np.random.default_rng(int(os.environ.get("SEED", 0)))
    kills, trials = [], 0
    with tempfile.TemporaryDirectory() as scratch:
        jobs = [Job(name, Path(scratch)) for name in JOBS]
        while len(kills) < wanted:
            kills += jobs[trials % len(jobs)].trial(random, min(8, wanted - len(kills)))
            trials += 1
            print(f"  {len(kills)} kills", end="\r", file=sys.stderr, flush=True)
    report(f"{len(kills)} kills in {trials} runs, each of which then gave the uninterrupted answer; nothing was lost")
    for title, column in zip(("command", "killed", "caught writing"), zip(*kills, strict=True), strict=True):
        report(f"{title}: " + ", ".join(f"{name} {count}" for name, count in Counter(column).most_common()))
