"""Sums over the paths at one output time. Their size does not grow with the number of paths."""

import numpy as np

from ..errors import InputError
from ..model.problem import Problem
from .atoms import keeps_atoms, named_levels, onto
from .estimate import GROUPS, replicas
from .request import Request
from .schedule import STRIDES
from .walk import Sample

_HISTOGRAM_BINS = 40
_HISTOGRAM_TAIL = 2e-3
_LARGEST_LATTICE = 20_000  # points


class Bins:
    """The weight between each pair of edges, and beyond the first and the last."""

    def __init__(self, edges: np.ndarray) -> None:
        self.edges = edges
        self.sums = np.zeros((GROUPS, len(STRIDES), len(edges) + 1))

    def add(self, values: np.ndarray, weights: np.ndarray, groups: np.ndarray) -> None:
        places = (groups, np.arange(len(STRIDES))[:, None], np.searchsorted(self.edges, values))
        np.add.at(self.sums, places, weights)


class Tally:
    """Accumulates the requested figures at one output time, by jackknife group and by stride.

    `pilot` is a small sample that is not counted. It places the bins, and tries the payoffs.
    """

    def __init__(self, problem: Problem, request: Request, time: float, pilot: Sample) -> None:
        self.time, self._request = time, request
        self._names = [variable.name for variable in problem.variables]
        self._row = self._names.index(problem.y_name(request.variable))
        self._payoffs = [problem.scope.coefficient(text, "the payoff", allow_y=True) for text in request.expectations]
        self.center = float(np.median(pilot.values[self._row, 0]))  # moments about it lose no digits
        self.states = {x.name: np.array(x.states) for x in problem.x if x.states}
        self.histograms = {
            name: Bins(
                _between(self.states[name]) if name in self.states else _histogram_edges(values[0], pilot.weights[0])
            )
            for name, values in zip(self._names, pilot.values, strict=True)
        }
        self.atomic = keeps_atoms(problem)  # whether Y's atoms are kept to the last bit
        self._y_names = [y.name for y in problem.y]
        self._levels = [named_levels(payoff, self._names, time) if self.atomic else [] for payoff in self._payoffs]
        # The values that Y has taken, for as long as they are few.
        self._seen: np.ndarray | None = np.empty(0) if self.atomic and request.quantiles else None
        self.distribution = Bins(_quantile_edges(pilot.values[self._row, 0])) if request.quantiles else None
        self._counts = np.zeros(GROUPS)
        self._sums = np.zeros((GROUPS, len(STRIDES), len(self._terms(pilot))))
        self._sizes = np.zeros((2, self._sums.shape[-1]))  # the sums of |term| and of its square

    def add(self, sample: Sample) -> None:
        """Count a batch of paths. Raises InputError if a payoff is not finite on a surviving path."""
        terms = self._terms(sample)
        groups = (int(self._counts.sum()) + np.arange(terms.shape[-1])) % GROUPS
        self._counts += np.bincount(groups, minlength=GROUPS)
        for term, stride in np.ndindex(terms.shape[:2]):
            self._sums[:, stride, term] += np.bincount(groups, terms[term, stride], GROUPS)
        self._sizes += [np.abs(terms[:, 0]).sum(axis=1), np.square(terms[:, 0]).sum(axis=1)]
        for values, bins in zip(sample.values, self.histograms.values(), strict=True):
            bins.add(values, sample.weights, groups)
        if self.distribution:
            self.distribution.add(sample.values[self._row], sample.weights, groups)
        if self._seen is not None:
            seen = np.union1d(self._seen, sample.values[self._row][sample.weights != 0])
            self._seen = seen if len(seen) <= _LARGEST_LATTICE else None

    @property
    def lattice(self) -> np.ndarray | None:
        """The values that Y has taken, if the paths keep repeating them."""
        few = self._seen is not None and len(self._seen) <= self.effective_paths[0] / 4
        return self._seen if few else None

    def means(self, bins: Bins | None = None) -> np.ndarray:
        """As (replica, stride, bin or term). The terms are three moments, each cdf, and each payoff."""
        return replicas(bins.sums if bins else self._sums) / replicas(self._counts)[:, None, None]

    @property
    def effective_paths(self) -> np.ndarray:
        """For each term, how many equal paths its sum is worth."""
        return self._sizes[0] ** 2 / np.maximum(self._sizes[1], 1e-300)

    def _terms(self, sample: Sample) -> np.ndarray:
        y, live = sample.values[self._row], sample.weights != 0
        terms = [(y - self.center) ** power for power in range(3)]
        terms += [(onto([level], y) if self.atomic else y) <= level for level in self._request.cdf]
        point = {**dict(zip(self._names, sample.values, strict=True)), "t": self.time}
        for payoff, levels in zip(self._payoffs, self._levels, strict=True):
            own = {name: onto(levels, point[name]) for name in self._y_names}
            terms.append(np.where(live, payoff.unchecked(point | own), 0))
            if not (finite := np.isfinite(terms[-1][0])).all():
                raise InputError(f"the payoff {payoff.text} is not finite on a share {1 - finite.mean():.1e} of paths")
        return np.array(terms) * sample.weights


def _between(states: np.ndarray) -> np.ndarray:
    return (states[1:] + states[:-1]) / 2


def _histogram_edges(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    survivors = values[weights > 0]
    low, high = np.quantile(survivors if len(survivors) > 50 else values, [_HISTOGRAM_TAIL, 1 - _HISTOGRAM_TAIL])
    margin = 0 if high - low > 1e-12 * abs(high) else 1e-3 * (abs(high) or 1)
    return np.linspace(low - margin, high + margin, _HISTOGRAM_BINS + 1)


def _quantile_edges(values: np.ndarray) -> np.ndarray:
    """So close, in mass and in length, that interpolating between them adds no error to speak of."""
    low, high = values.min(), values.max()
    span = high - low or abs(high) or 1.0
    distinct, counts = np.unique(values, return_counts=True)
    atoms, far = distinct[counts > 1], span * np.geomspace(1, 1e12, 256)
    near = np.linspace(low - span, high + span, 1500)
    return np.unique(np.concatenate([distinct[::2], atoms, np.nextafter(atoms, -np.inf), near, low - far, high + far]))
