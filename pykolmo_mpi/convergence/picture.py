"""The picture of a convergence study: the density's errors and the statistics' changes, with reference slopes."""

import os
import textwrap
from typing import Any

import numpy as np

from ..results.plots.canvas import canvas, plain
from ..storage.output import Output
from .report import read_report
from .tables import conclusion, measures, setting_text

_NOISE = 1e-12  # a change this far below the largest value is rounding, and would only stretch the axis


def draw_study(path: os.PathLike[str] | str, output: Output) -> None:
    """Draw the study whose JSON file or folder is at `path`, and save the picture to `output`."""
    report = read_report(path)
    name = report["refine"][0]
    settings = [row["settings"][name] for row in report["levels"]]
    sizes = np.array([np.ravel(value)[0] for value in settings], dtype=float)
    changes = _changes(report["statistics"])
    with canvas(output, (10 if changes else 6, 4.6)) as figure:
        panels = figure.subplots(1, 1 + bool(changes), squeeze=False)[0]
        curves = {title: _positive([row[key] for row in report["levels"]]) for key, title in measures(report).items()}
        _draw(panels[0], sizes, curves, report["expected_order"], "density")
        if changes:
            _draw(panels[1], sizes, changes, report["expected_order"], "statistics: change from the level before")
        others = [other for other in report["varied"] if other != name]
        for panel in panels:
            panel.set_xticks(sizes, [setting_text(value) for value in settings])
            panel.set_xticks([], minor=True)
            panel.set_xlabel(name + (f" (with {', '.join(others)})" if others else ""))
        lines = [report["title"], textwrap.fill(conclusion(report), 110 if changes else 65)]
        figure.suptitle(plain("\n".join(filter(None, lines))), fontsize="medium")


def _changes(statistics: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    values = {entry["name"]: np.array(entry["values"], dtype=float) for entry in statistics}
    floor = _NOISE * max((np.abs(np.nan_to_num(row)).max() for row in values.values()), default=0)
    changes = {name: _positive(np.abs(np.diff(row, prepend=np.nan)), floor) for name, row in values.items()}
    return {name: row for name, row in changes.items() if np.isfinite(row).any()}


def _positive(values: Any, floor: float = 0) -> np.ndarray:
    array = np.array(values, dtype=float)
    return np.where(array > floor, array, np.nan)


def _draw(panel: Any, sizes: np.ndarray, curves: dict[str, np.ndarray], order: float | None, title: str) -> None:
    panel.set(xscale="log", yscale="log", title=title)
    for label, values in curves.items():
        panel.plot(sizes, values, "s--" if label.endswith(" change") else "o-", label=plain(label), markersize=5)
    ends = [values[-1] for values in curves.values() if np.isfinite(values[-1])]
    if order and ends:
        panel.plot(sizes, 2 * max(ends) * (sizes[-1] / sizes) ** order, "k:", label=f"order {order:g}")
    panel.grid(alpha=0.3)
    panel.legend(fontsize="small")
