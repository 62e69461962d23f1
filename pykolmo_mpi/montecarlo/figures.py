"""The figures that a tally gives, by the conventions of `stats`, each with its error bar."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..common.columns import aligned, cell
from ..errors import SolverError
from .estimate import SampleStatistic, estimate
from .request import Request
from .tally import Tally

Figure = dict[str, Any]
_ENOUGH_PATHS = 30  # with fewer behind it, a figure's own scatter says little of its error
_REACH = 3  # standard errors of a level, within which a quantile on a lattice may prove to be another point
_COLUMNS = {
    "value": ("simulated", ".7g"),
    "standard_error": ("std error", ".1e"),
    "bias": ("step bias", "+.1e"),
    "solver": ("solver", ".7g"),
    "difference": ("error bars apart", "+.1f"),
}


def figures(tally: Tally, request: Request) -> dict[str, Any]:
    """Return the report's entry for one output time. Raises SolverError if too few paths survive."""
    means, effective = tally.means(), tally.effective_paths
    mass, first, second, *rest = np.moveaxis(means, -1, 0)
    if not (mass > 0).all():
        raise SolverError(f"too few paths survive to t = {tally.time:g} to describe their law; raise --paths")
    offset, cdf_count = first / mass, len(request.cdf)
    unseen = float(mass[0, 0]) / request.paths  # the chance of an event that no path met
    return {
        "time": tally.time,
        "mass": _figure(estimate(mass, unseen), effective[0]),
        "mean": _figure(estimate(tally.center + offset), effective[0]),
        "std": _figure(estimate(np.sqrt(np.maximum(second / mass - offset**2, 0))), effective[0]),
        "quantiles": [
            _figure(_quantile(tally, level), effective[0] * min(level, 1 - level)) for level in request.quantiles
        ],
        "cdf": [_figure(estimate(cdf, unseen), effective[0]) for cdf in rest[:cdf_count]],
        "expectations": [
            _figure(_expectation(payoff, request.paths), paths)
            for payoff, paths in zip(rest[cdf_count:], effective[3 + cdf_count :], strict=True)
        ],
        "histograms": {name: _histogram(tally, name) for name in tally.histograms},
    }


def labelled(output: dict[str, Any], request: Request) -> Iterator[tuple[str, Figure]]:
    """Yield each figure of one output time with its label, in the order in which they are printed."""
    yield from ((name, output[name]) for name in ("mass", "mean", "std"))
    yield from zip((f"quantile {level:g}" for level in request.quantiles), output["quantiles"], strict=True)
    yield from zip((f"cdf {y:g}" for y in request.cdf), output["cdf"], strict=True)
    payoffs = (getattr(payoff, "__name__", payoff) for payoff in request.expectations)
    yield from zip((f"E[{payoff}]" for payoff in payoffs), output["expectations"], strict=True)


def flagged(outputs: list[dict[str, Any]], request: Request, flag: str) -> str:
    """The names of the figures whose `flag` is set, for a warning."""
    names = (label for output in outputs for label, figure in labelled(output, request) if figure[flag])
    return ", ".join(dict.fromkeys(names))


def as_table(output: dict[str, Any], request: Request, variable: str) -> str:
    """Lay out the figures of one output time for the terminal."""
    columns = {key: column for key, column in _COLUMNS.items() if key in output["mass"]}
    rows = [[f"{variable} at t = {output['time']:g}", *(heading for heading, _ in columns.values())]]
    for label, figure in labelled(output, request):
        rows.append([label, *(cell(figure[key], style) for key, (_, style) in columns.items())])
    return aligned(rows)


def _figure(found: SampleStatistic, paths: float) -> Figure:
    numbers = {name: float(getattr(found, name)) for name in ("value", "standard_error", "bias", "error")}
    return {**numbers, "needs_steps": bool(found.biased), "needs_paths": bool(paths < _ENOUGH_PATHS)}


def _expectation(payoff: np.ndarray, paths: int) -> SampleStatistic:
    size = abs(float(payoff[0, 0]))
    same_on_every_path = np.ptp(payoff[:, 0]) <= 1e-12 * size
    return estimate(payoff, size / paths if same_on_every_path else 0.0)


def _quantile(tally: Tally, level: float) -> SampleStatistic:
    found = _quantiles(tally, level)
    if tally.lattice is None:
        return estimate(found)
    # The jackknife cannot follow a quantile that moves in jumps: its replicas all agree, or differ by a whole one.
    doubt = _REACH * np.sqrt(level * (1 - level) / tally.effective_paths[0])
    gap = max(abs(_quantiles(tally, level + shift)[0, 0] - found[0, 0]) for shift in (-doubt, doubt))
    bias = found[0, 1] - found[0, 0]
    return SampleStatistic(found[0, 0], gap / _REACH, bias, abs(bias) > gap)


def _quantiles(tally: Tally, level: float) -> np.ndarray:
    assert tally.distribution is not None
    cumulative = tally.means(tally.distribution).cumsum(axis=-1)
    found = np.empty(cumulative.shape[:2])
    for index in np.ndindex(found.shape):
        found[index] = np.interp(level * cumulative[index][-1], cumulative[index][:-1], tally.distribution.edges)
    if not tally.atomic:
        return found
    # Interpolation spreads a bin's mass over its width, though all of it is on the points inside.
    edges = np.r_[-np.inf, tally.distribution.edges, np.inf]
    bins = (cumulative < np.clip(level, 1e-300, 1) * cumulative[..., -1:]).sum(axis=-1)
    if (points := tally.lattice) is None:
        return np.where(np.nextafter(edges[bins], np.inf) == edges[bins + 1], edges[bins + 1], found)
    first, end = (np.searchsorted(points, edges[bins + side], side="right") for side in (0, 1))
    return points[np.clip(np.searchsorted(points, found), first, end - 1)]


def _histogram(tally: Tally, name: str) -> dict[str, list[float]]:
    bins = tally.histograms[name]
    if name in tally.states:
        found = estimate(tally.means(bins))
        return {
            "states": tally.states[name].tolist(),
            "probability": found.value.tolist(),
            "error": found.error.tolist(),
        }
    found = estimate(tally.means(bins)[..., 1:-1] / np.diff(bins.edges))
    return {"edges": bins.edges.tolist(), "density": found.value.tolist(), "error": found.error.tolist()}
