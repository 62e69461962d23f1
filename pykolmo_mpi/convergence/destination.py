"""Where a study goes. Its folder always gets the report as JSON, CSV and a picture; -o may name one copy more."""

import filecmp
import json
import os
import shutil
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..results.plots.canvas import FORMATS, check_picture
from ..storage.output import Output
from .picture import draw_study
from .tables import as_csv


class Destination:
    """The folder of a study, and any one file that -o names beside it. `name` is the value of -o."""

    def __init__(self, name: os.PathLike[str] | str) -> None:
        path = Path(name := os.fspath(name))
        self._kind = "" if path.is_dir() or name.endswith("/") else path.suffix.lower().lstrip(".")
        if not name or self._kind in ("h5", "hdf5"):
            raise InputError(f"-o {name!r}: a study is many results; name a folder, or a .json, .csv or .png file")
        self._copy = path if self._kind in ("json", "csv", *FORMATS) else None
        self.folder = path.with_name(f"{path.stem}-levels") if self._copy else path

    def check(self, overwrite: bool) -> None:
        """Raise InputError now if the named file could not be written at the end.

        Without `overwrite`, it may be replaced only if it is this study's last report.
        """
        if self._copy:
            original = self.folder / f"study.{self._kind}"
            ours = self._copy.is_file() and original.is_file() and filecmp.cmp(self._copy, original, shallow=False)
            output = Output(self._copy, overwrite or ours)
            if self._kind in FORMATS:
                check_picture(output)

    def write(self, report: dict[str, Any]) -> tuple[list[Path], list[str]]:
        """Write the report in each format, and return the files written and any warnings."""
        written, warnings = [], []
        for name, text in (("study.json", json.dumps(report, indent=1) + "\n"), ("study.csv", as_csv(report))):
            written.append(self.folder / name)
            Output(written[-1], overwrite=True).write_text(text)
        picture = self.folder / f"study.{self._kind if self._kind in FORMATS else 'png'}"
        try:
            draw_study(written[0], Output(picture, overwrite=True))
            written.append(picture)
        except InputError as error:
            warnings.append(f"there is no picture: {error}")
        if self._copy:
            with Output(self._copy, overwrite=True).writing() as path:
                shutil.copyfile(self.folder / f"study.{self._kind}", path)
            written.insert(0, self._copy)
        return written, warnings
