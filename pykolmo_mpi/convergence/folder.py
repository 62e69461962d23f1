"""A study's folder: its plan, and one result file for each finished level.

Several processes may fill one folder at once. The plan appears whole and only once, before any level. A file
is sought in the folder's listing and not by its name, for NFS would remember that the name was missing.
"""

import json
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..common.records import differences, equation
from ..errors import InputError, explaining_os_error
from ..model.problem import Problem
from ..options.options import RUN_OPTIONS, Options, flag
from ..storage import layout
from ..storage.output import Output
from .ladder import Ladder

CHECKPOINT = "checkpoint"  # in the folder, if --walltime is given with no other
_OWN_FILE = re.compile(r"level-\d+\.h5|study\.(json|csv|png|pdf|svg|jpg)")


class Folder:
    def __init__(self, path: Path, problem: Problem, given: Options, refine: tuple[str, ...]) -> None:
        self.path, self._plan = path, path / "study-plan.json"
        self._request: dict[str, Any] = {
            "problem": equation(problem.record()),
            "refine": list(refine),
            "given": given.record(omit=RUN_OPTIONS),
        }
        # The record knows a callable only by its name.
        if values := {key: text for key, text in problem.identity().items() if key.startswith("callable ")}:
            self._request["callables"] = values
        self._made: list[Path] = []

    def level(self, level: int) -> Path:
        return self.path / f"level-{level}.h5"

    def obstacle(self) -> str | None:
        """What keeps this study from going on in the folder."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; a study needs a folder")
        files = self._own_files()  # listed first, for another process may be starting the study
        if not self._has(self._plan):
            return f"{files[0]} belongs to no study" if files else None
        try:
            stored = json.loads(self._plan.read_text())
            reasons = _reasons(stored, self._request)
            dict(stored["coarsest"])
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return f"{self._plan} is not the plan of a study, or is damaged"
        return f"{self.path} holds a study with {reasons[0]}" if reasons else None

    def ladder(self) -> Ladder | None:
        if not self._has(self._plan):
            return None
        stored = json.loads(self._plan.read_text())
        return Ladder(tuple(stored["refine"]), stored["coarsest"])

    def clear(self) -> None:
        for path in [*self._own_files(), self._plan]:
            path.unlink(missing_ok=True)
        for saved in (path for kind in ("level", "other") for path in self.path.glob(f"{CHECKPOINT}/{kind}-*")):
            shutil.rmtree(saved, ignore_errors=True)

    def withdraw(self) -> None:
        """If no level is finished, removes the study, and the folders that `adopt` made for it."""
        if not self._own_files():
            self.clear()
            for folder in (self.path / CHECKPOINT, *self._made):
                with suppress(OSError):  # it holds something else
                    folder.rmdir()

    def size(self) -> int:
        """The bytes that `clear` would free."""
        return sum(path.stat().st_size for path in self._own_files())

    def trial_output(self) -> Output:
        """One that lies where the levels will, or in the nearest folder that exists. It is not to be written."""
        with explaining_os_error(f"cannot make the folder {self.path}"):
            place = next(path for path in (self.path, *self.path.absolute().parents) if path.exists())
        try:
            output = Output(place / ".study", overwrite=True)
        except InputError:
            raise InputError(
                f"cannot make the study in {self.path}: {place} is no folder that can be written"
            ) from None
        output.shown = f"the study in {self.path}"
        return output

    def adopt(self, ladder: Ladder) -> Ladder:
        """Stores the plan, unless another process was first. Returns the one that holds."""
        with explaining_os_error(f"cannot make the folder {self.path}"):
            self._made = [path for path in (self.path, *self.path.parents) if not path.exists()]
            self.path.mkdir(parents=True, exist_ok=True)
        output = Output(self._plan, overwrite=True)
        try:
            output.partial.write_text(json.dumps({**self._request, "coarsest": ladder.coarsest}, indent=1) + "\n")
            os.link(output.partial, output.path)  # unlike a rename, this fails if the name is taken
        except OSError:
            if not self._has(self._plan):  # a file system with no hard links
                output.publish()
        finally:
            output.discard()
        return self.confirmed(self.ladder() or ladder)

    def confirmed(self, ladder: Ladder) -> Ladder:
        if obstacle := self.obstacle():
            raise InputError(f"{obstacle}; choose another -o")
        return ladder

    def holds(self, level: int, ladder: Ladder) -> bool:
        """Whether the level is finished. A file in its place that is not that level is an error."""
        path = self.level(level)
        if not self._has(path):
            return False
        advice = "move it away, and the level is solved again"
        try:
            record = layout.read(path)
        except InputError as error:
            raise InputError(f"{error}; {advice}") from None
        if any(differences(equation(record.problem), self._request["problem"])):
            raise InputError(f"{path} solves another problem; {advice}")
        for name, value in ladder.settings(level).items():
            if record.summary["settings"].get(name) != value:
                raise InputError(f"{path} has another {flag(name)} than level {level} of this study; {advice}")
        return True

    def engines(self) -> list[str]:
        """The engine of each finished level."""
        return [layout.read(path).summary["engine"] for path in self._own_files() if path.suffix == ".h5"]

    def _has(self, path: Path) -> bool:
        return path in self.path.glob("*")

    def _own_files(self) -> list[Path]:
        return sorted(path for path in self.path.glob("*") if _OWN_FILE.fullmatch(path.name))


def _reasons(stored: dict[str, Any], request: dict[str, Any]) -> list[str]:
    found = [f"another problem ({key} differs)" for key in differences(stored["problem"], request["problem"])]
    if stored.get("callables") != request.get("callables"):
        found.append("another problem (a callable has other values)")
    if stored["refine"] != request["refine"]:
        found.append(f"--refine {','.join(stored['refine']).replace('_', '-')}")
    return found + [f"another {flag(name)}" for name in differences(stored["given"], request["given"])]
