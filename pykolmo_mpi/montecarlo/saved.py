"""A simulation's report as a JSON file."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..storage.output import Output

FORMAT = "pykolmo simulation 1"


def write(output: Output, report: dict[str, Any]) -> None:
    output.write_text(json.dumps(report) + "\n")


def read(path: str) -> dict[str, Any]:
    try:
        report = json.loads(Path(path).read_bytes())
        if _is_whole(report):
            return report
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"{path} is not a file from 'pykolmo simulate -o', or is damaged")


def _is_whole(report: dict[str, Any]) -> bool:
    histograms = [histogram for output in report["outputs"] for histogram in output["histograms"].values()]
    return (
        report["format"] == FORMAT
        and all(isinstance(report[key], kind) for key, kind in (("problem", dict), ("paths", int), ("warnings", list)))
        and all(isinstance(output["time"], float) for output in report["outputs"])
        and all(np.array([h["edges"][1:], h["density"], h["error"]], dtype=float).ndim == 2 for h in histograms)
    )
