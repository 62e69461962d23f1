"""Each kind of panel, drawn on the axes that it is given."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.patches import Patch

from .choice import Choice
from .overlay import Overlay
from .section import Span

_NEGATIVE = 1e-4  # of the peak; anything lower is marked
RED = "#d62728"
_DENSITY_COLOURS = LinearSegmentedColormap.from_list(
    "density", ["white", *colormaps["YlGnBu"](np.linspace(0.12, 1, 11))]
)
_ROUND_OFF = 1e-17


def draw_joint(axes: Any, choice: Choice, names: Sequence[str], spans: Sequence[Span]) -> Any:
    """At the last time chosen. Returns what a colour bar describes."""
    (across, up), density = choice.section.surface(names, choice.indices[-1], spans)
    peak, lowest = np.abs(density).max() or 1.0, density.min()
    scale = LogNorm(choice.floor * peak, peak) if choice.floor else Normalize(0, peak)
    image = axes.pcolormesh(
        across, up, density.T, cmap=_DENSITY_COLOURS, norm=scale, shading="nearest", rasterized=True
    )
    shares = 10.0 ** np.arange(np.ceil(np.log10(choice.floor)) + 1, 0) if choice.floor else np.array([0.01, 0.1, 0.5])
    smooth = not any(map(choice.section.is_discrete, names))  # a state is a band, with nothing between it and the next
    if levels := [level for level in peak * shares if smooth and lowest < level < density.max()]:
        axes.contour(across, up, density.T, levels, colors="#33415c", linewidths=0.5, alpha=0.6)
    if lowest < -_NEGATIVE * peak:
        axes.contourf(across, up, density.T, [2 * lowest, -_NEGATIVE * peak], colors=RED, alpha=0.35)
        _legend(axes, [Patch(color=RED, alpha=0.35, label=f"negative, down to {lowest:.1e}")])
    axes.set(xlabel=names[0], ylabel=names[1], xlim=spans[0], ylim=spans[1])
    axes.locator_params(nbins=6)
    return image


def draw_marginal(
    axes: Any, choice: Choice, name: str, span: Span, overlay: Overlay | None, upright: bool = False
) -> list[Any]:
    """A curve for each time; `upright` runs the variable up the page. Returns the legend's entries."""
    order = slice(None, None, -1 if upright else 1)
    fill, discrete = axes.fill_betweenx if upright else axes.fill_between, choice.section.is_discrete(name)
    curves, atoms, bars, lowest, peak = [], [], [], 0.0, 1e-300
    for index, time, colour in zip(choice.indices, choice.times, _time_colours(choice), strict=True):
        points, density = choice.section.curve(name, index, span)
        peak = max(peak, density.max())
        style = {"marker": "o", "linestyle": "", "clip_on": True} if discrete else {"linewidth": 1.5}
        curves += axes.plot(*(points, density)[order], color=colour, label=f"t = {time:g}", **style)
        if discrete:
            (axes.hlines if upright else axes.vlines)(points, 0, density, color=colour, linewidth=1.2)
        elif len(choice.indices) == 1:
            fill(points, np.maximum(density, 0), color=colour, alpha=0.1, linewidth=0)
        if density.min() < -_NEGATIVE * density.max():
            lowest = min(lowest, density.min())
            axes.plot(*(points, np.where(density < 0, density, np.nan))[order], color=RED, linewidth=1.8)
        stopped = choice.section.atoms(name, index)
        for place, mass in stopped.items():
            if span[0] <= place <= span[1] or np.isclose(span, place, rtol=0, atol=1e-9 * np.ptp(span)).any():
                label = f"stopped at {name} = {place:g}, mass {mass:.3g}"
                atoms += axes.plot(*([place], [0])[order], "o", color=colour, clip_on=False, zorder=4, label=label)
        if overlay and index in overlay.histograms:
            shade = colour if len(choice.indices) > 1 else "#e07b00"
            bars = [_draw_histogram(axes, overlay.histograms[index][name], list(stopped), shade, overlay.label, order)]
    if choice.floor:
        up, least = "x" if upright else "y", choice.floor * peak
        axes.set(**{f"{up}scale": "log", f"{up}lim": (least / 10, 2 * peak)})
        band = axes.axvspan if upright else axes.axhspan
        bars.append(band(least / 10, least, color="0.88", zorder=0, label="below the run's error"))
        for atom in atoms:
            getattr(atom, f"set_{up}data")([least / 10])
    else:
        (axes.axvline if upright else axes.axhline)(0, color="0.6", linewidth=0.6, zorder=0)
    axes.set(**({"ylim": span} if upright else {"xlim": span}))
    negative = [Patch(color=RED, label=f"negative, down to {lowest:.1e}")] if lowest else []
    return [*(curves if len(curves) > 1 else []), *atoms, *bars, *negative]


def draw_marginal_panel(axes: Any, choice: Choice, name: str, overlay: Overlay | None) -> None:
    _legend(axes, draw_marginal(axes, choice, name, choice.section.span(name, choice.indices), overlay))
    when = f" at t = {choice.times[0]:g}" if len(choice.times) == 1 else ""
    kind = "probability" if choice.section.is_discrete(name) else "density"
    axes.set(xlabel=name, ylabel=kind, title=f"{kind.capitalize()} of {name}{when}")
    axes.locator_params("x" if choice.floor else "both", nbins=6)


def draw_spectrum(axes: Any, choice: Choice) -> None:
    """For each wavenumber of one y, the largest over x and over the other y's wavenumbers."""
    record, windows = choice.record, choice.record.windows
    for index, time, colour in zip(choice.indices, choice.times, _time_colours(choice), strict=True):
        relative = record.amplitudes[index] / (record.amplitudes[index, 0] or 1)
        for k, (window, style) in enumerate(zip(windows, ("-", "--"), strict=False)):
            places = np.rint(np.abs(record.wavenumbers[:, k]) / window.step).astype(int)
            envelope = np.full(places.max() + 1, _ROUND_OFF)
            np.maximum.at(envelope, places, relative)
            label = ", ".join([window.name] * (len(windows) > 1) + [f"t = {time:g}"] * (len(choice.times) > 1))
            share = np.arange(len(envelope)) * window.step / (window.p_max if len(windows) > 1 else 1)
            axes.semilogy(share, envelope, style, color=colour, marker="." if len(share) <= 80 else "", label=label)
    limits = ", ".join(f"{window.p_max:g} for {window.name}" for window in windows)
    across = f"wavenumber p of {windows[0].name}" if len(windows) == 1 else f"p / p-max ({limits})"
    axes.set(xlabel=across, ylabel="max |v(p)| / max |v(0)|", title="Decay of the spectrum")
    axes.grid(alpha=0.25)
    _legend(axes, list(axes.lines) if len(axes.lines) > 1 else [])


def _draw_histogram(
    axes: Any, histogram: dict[str, Any], walls: list[float], colour: Any, label: str, order: slice
) -> Any:
    if "states" in histogram:
        chances, errors = (histogram["states"], histogram["probability"]), [histogram["error"], None]
        return axes.errorbar(*chances[order], *errors[order], "x", color=colour, linewidth=0.8, label=label, zorder=3)
    edges, density = np.array(histogram["edges"]), np.array(histogram["density"], dtype=float)
    for wall in walls:  # a bin holds its upper edge, and with an atom in it shows no density
        density[(edges[:-1] < wall) & (wall <= edges[1:])] = np.nan
    # The bar along the variable is the bin, over which the point is an average.
    along, error = (np.diff(edges) / 2, histogram["error"])[order]
    points = ((edges[1:] + edges[:-1]) / 2, density)[order]
    return axes.errorbar(*points, error, along, "o", color=colour, markersize=2, linewidth=0.8, label=label, zorder=3)


def _time_colours(choice: Choice) -> np.ndarray:
    return colormaps["viridis"](np.linspace(0.22, 0.85, len(choice.indices)))[::-1]


def _legend(axes: Any, entries: list[Any]) -> None:
    if entries:
        axes.legend(entries, [entry.get_label() for entry in entries], fontsize="small", framealpha=0.7, loc="best")
