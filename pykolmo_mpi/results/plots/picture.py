"""A picture of a result: its panels, laid out and titled."""

import math
import textwrap
from typing import Any

from ...storage.output import Output
from . import panels
from .canvas import canvas, plain
from .choice import Choice
from .overlay import Overlay

_PANEL = (4.8, 3.6)  # inches
_ALONE = (7.0, 4.4)
_WITH_MARGINS = (7.4, 5.6)


def draw_result(choice: Choice, output: Output | None, overlay: Overlay | None = None) -> Any:
    """Return the figure that `choice` describes, with any simulated histograms, and save it to any `output`."""
    if choice.kind == "joint":
        with canvas(output, _WITH_MARGINS) as figure:
            _joint_with_margins(figure, choice, overlay)
            _entitle(figure, choice, f"t = {choice.times[-1]:g}", _integrated(choice, choice.variables))
        return figure
    pairs, spectrum = choice.pairs if choice.kind == "overview" else [], choice.kind != "marginal"
    count = len(pairs) + spectrum + len(choice.variables)
    rows = 1 if count <= 3 else 2
    columns = math.ceil(count / rows)
    with canvas(output, _ALONE if count == 1 else (_PANEL[0] * columns, _PANEL[1] * rows + 0.3)) as figure:
        places = (figure.add_subplot(rows, columns, place + 1) for place in range(count))
        for names, axes in zip(pairs, places, strict=False):
            spans = [choice.section.span(name, choice.indices[-1:]) for name in names]
            figure.colorbar(panels.draw_joint(axes, choice, names, spans), ax=axes, label="density")
            title = [f"Joint density at t = {choice.times[-1]:g}", _integrated(choice, names)]
            axes.set_title(", ".join(filter(None, title)))
        if spectrum:
            panels.draw_spectrum(next(places), choice)
        for name, axes in zip(choice.variables, places, strict=True):
            panels.draw_marginal_panel(axes, choice, name, overlay)
        for axes in figure.axes:
            axes.title.set_fontsize("medium")
        _entitle(figure, choice)
    return figure


def _joint_with_margins(figure: Any, choice: Choice, overlay: Overlay | None) -> None:
    names = choice.variables
    spans = [choice.section.span(name, choice.indices) for name in names]
    grid = figure.add_gridspec(2, 2, width_ratios=(3.6, 1), height_ratios=(1, 3.6))
    middle = figure.add_subplot(grid[1, 0])
    top, side = figure.add_subplot(grid[0, 0], sharex=middle), figure.add_subplot(grid[1, 1], sharey=middle)
    entries = panels.draw_marginal(top, choice, names[0], spans[0], overlay)
    entries += panels.draw_marginal(side, choice, names[1], spans[1], overlay, upright=True)
    figure.colorbar(panels.draw_joint(middle, choice, names, spans), ax=side, label="joint density", aspect=30)
    top.tick_params(labelbottom=False)
    side.tick_params(labelleft=False)
    top.set_ylabel(f"density of {names[0]}")
    side.set_xlabel(f"density of {names[1]}")
    for axes in (top, side):
        axes.spines[["top", "right"]].set_visible(False)
    if distinct := {entry.get_label().replace(", ", ",\n"): entry for entry in entries}:
        corner = figure.add_subplot(grid[0, 1])
        corner.axis("off")
        legend = corner.legend(distinct.values(), distinct, fontsize="small", frameon=False, loc="center left")
        legend.set_in_layout(False)


def _integrated(choice: Choice, drawn: list[str]) -> str:
    """Names the hidden variables that are not cut."""
    hidden = [name for name in list(choice.record.coordinates)[1:] if name not in (*drawn, *choice.section.slices)]
    return f"{' and '.join(hidden)} integrated out" if hidden else ""


def _entitle(figure: Any, choice: Choice, *notes: str) -> None:
    cuts = [f"slice at {name} = {value:g}" for name, value in choice.section.slices.items()]
    title = ", ".join(filter(None, [choice.record.summary["title"], *notes, *cuts]))
    if title:
        figure.suptitle(plain(textwrap.fill(title, int(10 * figure.get_figwidth()))))
    if not (summary := choice.record.summary).get("tolerance_met", True):
        tolerance, error = summary["tolerance"], summary["error_estimate"]
        missed = f"--tol {tolerance:g} was not met: the error is about {error:.0e} of the peak"
        figure.supxlabel(missed, color=panels.RED, fontsize="medium")
