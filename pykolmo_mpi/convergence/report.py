"""Reads a study's report back."""

import json
import os
from pathlib import Path
from typing import Any

from ..errors import InputError

FORMAT = "pykolmo convergence study 1"


def read_report(path: os.PathLike[str] | str) -> dict[str, Any]:
    """Read a study's report from its JSON file or its folder. Raises InputError if it is missing or damaged."""
    file = Path(path) / "study.json" if os.path.isdir(path) else Path(path)
    try:
        report = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}. 'pykolmo converge' writes it last") from None
    except ValueError:
        report = None
    if not isinstance(report, dict) or report.get("format") != FORMAT:
        raise InputError(f"{file} is not the report of a convergence study, or is damaged")
    return report
