"""Where a problem's coefficients are not smooth, or change quickly: kinks, jumps, bumps and waves, in x and in t."""

import bisect
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.polynomial import Polynomial

from .breaks import Break, Breaks, distance_to, distinct, find_breaks
from .bumps import PROBE_SHARES, Bump, find_bumps, marks_round
from .coefficient import Coefficient, Point
from .line import Line, Position
from .oscillation import count_cycles
from .problem import Problem

PROBES = 12  # values of the other variables, at which a coefficient is read along one
# Uneven, so that nothing symmetric or periodic looks the same at two of them; and the first few lie far apart.
_PROBE_SHARES = (0.43 + np.arange(PROBES) * 0.618034) % 1 * 0.96 + 0.02 * np.sin(np.arange(PROBES)) ** 2 + 0.01
_SEAM_STEPS = np.array([1e-7, 2e-7, 3e-7])  # shares of the range, at which a coefficient is read inside each end
_SEAM_VALUE, _SEAM_SLOPE = 1e-9, 1e-5  # differences below these shares of its size, or its slope's, are rounding
_FEW = 16  # so many jumps, or bumps, in t are few
_MANY, _VERY_MANY = 64, 2000  # breaks in t
_SLIGHT_JUMP = 0.01  # the size below which one of very many jumps is no event
_CLOSE_JUMPS = 1e-3  # as a share of the run: two jumps so close make a short event
_SAME_TIME = 1e-11  # as a share of the run
_NEAR_MARK = 0.2  # in a bump's widths: a mark so near another stop is left out
_LONG_FORMULA = 150  # parts. With fewer, dips that were left unread are those of a wave, unless some were bumps


class Features:
    """What lies along one x variable. Each search is made once, when it is first needed.

    `positions` has a map for each x variable, from shares between 0 and 1 to the part of its range that is used.
    """

    def __init__(self, problem: Problem, positions: tuple[Position, ...], axis: int) -> None:
        self._problem, self._positions, self._variable = problem, positions, problem.x[axis]
        self._name, self._position = problem.x[axis].name, positions[axis]
        self._coefficients = [] if self._variable.states else problem.coefficients  # nothing lies between states

    def kinks(self, coefficients: list[Coefficient]) -> list[float]:
        """The places, in order and each once, where one of them jumps, or its slope or its curvature does.

        They lie strictly between the ends. Those that move with t, or with another x, are left out.
        """
        own = [each.place for c in coefficients if c in self._breaks for each in self._breaks[c].fixed]
        if not own:
            return []
        places = self._places
        return places[np.unique(np.searchsorted((places[:-1] + places[1:]) / 2, own))].tolist()

    def jumps(self, coefficient: Coefficient) -> bool:
        """Whether its value jumps anywhere along this axis, at a place that stays put or at one that moves."""
        fixed, moving = self._breaks.get(coefficient, Breaks([], False))
        return moving or any(each.jump for each in fixed)

    @property
    def moving(self) -> bool:
        """Whether a coefficient has a jump along this axis whose place moves with t, or with another x."""
        return any(found.moving for found in self._breaks.values())

    @cached_property
    def seam(self) -> bool:
        """Whether the axis is periodic, and a coefficient or its slope differs between the two ends."""
        varying = (c for c in self._problem.coefficients if self._name in c.variables)
        return self._variable.periodic and any(self._torn(c, probe) for c in varying for probe in self._probes[:4])

    @cached_property
    def bumps(self) -> list[Bump]:
        """The narrow bumps of all coefficients."""
        probes = list(map(self._problem.scattered, PROBE_SHARES))
        return [bump for c in self._coefficients for bump in find_bumps(c, self._name, self._position, probes)]

    @cached_property
    def _probes(self) -> list[Point]:
        problem, random = self._problem, np.random.default_rng(0)
        others = zip(*(position(random.random(PROBES)) for position in self._positions), strict=True)
        return list(map(problem.point, others, problem.t0 + (problem.T - problem.t0) * _PROBE_SHARES))

    @cached_property
    def _breaks(self) -> dict[Coefficient, Breaks]:
        switching = (c for c in self._coefficients if self._name in c.switches)
        return {c: find_breaks(c, self._name, self._position, self._probes) for c in switching}

    @cached_property
    def _places(self) -> np.ndarray:
        return np.array([each.place for each in distinct([b for all in self._breaks.values() for b in all.fixed])])

    def _torn(self, coefficient: Coefficient, probe: Point) -> bool:
        """The value and the slope at each end are those of a parabola through three points just inside it."""
        low, high = self._variable.range
        x = low + (high - low) * np.concatenate([_SEAM_STEPS, 1 - _SEAM_STEPS, _PROBE_SHARES])
        values = np.broadcast_to(coefficient.unchecked({**probe, self._name: x}), x.shape)
        ends, size = values[:6].reshape(2, 3), np.abs(values).max()
        value, inward_slope = ends @ [3, -3, 1], ends @ [-2.5, 4, -1.5] / _SEAM_STEPS[0]
        steepest = np.abs(inward_slope).max()
        joined = abs(value[0] - value[1]) <= _SEAM_VALUE * (size + steepest)
        return not (joined and abs(inward_slope.sum()) <= _SEAM_SLOPE * (size + steepest))


@lru_cache(maxsize=4)
def find_features(problem: Problem, positions: tuple[Position, ...]) -> list[Features]:
    """The features along each x variable. All grids of a run that span the same ranges share them."""
    return [Features(problem, positions, axis) for axis in range(len(positions))]


def breaks_in_time(
    coefficient: Coefficient, probes: Point, begin: float, length: float, first: float, last: float, least: float = 0
) -> list[float]:
    """The times of kinks and jumps, as shares of an interval. Shares `first` and `last` at its ends are skipped.

    `probes` has `PROBES` values of each x variable. Of many kinks, those whose size is below `least` are left out.
    """
    points = [{name: values[k] for name, values in probes.items()} for k in range(PROBES)]
    position = Polynomial([begin + first * length, (1 - first - last) * length])
    found = find_breaks(coefficient, "t", position, points).fixed
    return [(each.place - begin) / length for each in _telling(found, least)]


def longest_piece(problem: Problem, least: float) -> float:
    """The longest share of the run between two breaks of at least that size; or 1, unless the breaks are many."""
    places = [each.place for each in _telling(_breaks_in_run(problem), least)]
    return np.diff([problem.t0, *places, problem.T]).max() / (problem.T - problem.t0) if len(places) > _MANY else 1


def _telling(breaks: list[Break], least: float) -> list[Break]:
    """A long table of a smooth function has a kink in each row, but too slight a one to be worth a step."""
    return breaks if len(breaks) <= _MANY else [each for each in breaks if each.jump or not each.size < least]


def bumps_in_time(problem: Problem) -> list[Bump]:
    """The bumps in t that stay put as x changes. One that moves is a bump in x too, and is found as such."""
    return [bump for coefficient in problem.time_dependent for bump in _bumps_in_time(problem, coefficient)]


@lru_cache(maxsize=32)
def _bumps_in_time(problem: Problem, coefficient: Coefficient) -> list[Bump]:
    position = partial(_time, problem)
    bumps = find_bumps(coefficient, "t", position, list(map(problem.scattered, PROBE_SHARES)))
    if bumps and coefficient.variables != {"t"}:
        nearby = find_bumps(coefficient, "t", position, list(map(problem.scattered, PROBE_SHARES + 0.03)))
        same = set(nearby)
        bumps = [bump for bump in bumps if bump in same or any(map(bump.overlaps, nearby))]
    return bumps


def bump_times(problem: Problem) -> list[float]:
    """Times on which steps must land, so that they cannot pass over a short event: round it, and at its jumps.

    If a problem has many jumps in t, they all count as events, but for the slight ones of a long table.
    """
    bumps, length = bumps_in_time(problem), problem.T - problem.t0
    breaks = _breaks_in_run(problem)
    places, jumps = np.array([each.place for each in breaks]), np.array([each.jump for each in breaks], dtype=bool)
    gaps = np.diff(places, prepend=-np.inf, append=np.inf)
    wanted = jumps & ((jumps.sum() > _FEW) | (np.minimum(gaps[:-1], gaps[1:]) < _CLOSE_JUMPS * length))
    if jumps.sum() > _VERY_MANY:
        wanted &= ~np.less([each.size for each in breaks], _SLIGHT_JUMP)
    marks = [marks_round([bump], problem.t0, problem.T) for bump in bumps]
    for own in marks:
        within = slice(np.searchsorted(places, own[0], "right"), np.searchsorted(places, own[-1]))
        wanted[within] |= within.stop - within.start <= _VERY_MANY
    wanted &= distance_to(places, np.array([problem.t0, problem.T])) > _SAME_TIME * length
    found, edges = [problem.t0, *places[wanted].tolist(), problem.T], np.r_[problem.t0, places[jumps], problem.T]
    for bump, own in zip(bumps, marks, strict=True):
        if len(bumps) > _FEW and bump.lies_between(edges):
            continue  # a window, which its two jumps enclose
        for time in own.tolist():
            after = bisect.bisect(found, time, 1, len(found) - 1)
            if min(time - found[after - 1], found[after] - time) > _NEAR_MARK * bump.width:
                found.insert(after, time)
    return found[1:-1]


@lru_cache(maxsize=4)
def _breaks_in_run(problem: Problem) -> list[Break]:
    switching = [c for c in problem.time_dependent if "t" in c.switches]
    probes = list(map(problem.scattered, _PROBE_SHARES)) if switching else []
    return distinct([each for c in switching for each in find_breaks(c, "t", partial(_time, problem), probes).fixed])


@lru_cache(maxsize=4)
def cycles(problem: Problem) -> float:
    """The largest number of oscillations that a coefficient makes in t over the run.

    It is 256 for sin(2 pi 256 t) up to T = 1, and 0 for a monotone coefficient. Bumps and isolated jumps do not count.
    """
    counts = [0.0]
    with np.errstate(all="ignore"):
        for c in problem.time_dependent:
            counts += [count_cycles(line, partial(_bumps_in_time, problem, c)) for line in _lines_in_time(problem, c)]
    return max(counts)


def unsearched(problem: Problem, remedy: str = "with breaks= or --breaks") -> list[str]:
    """A warning for each coefficient in which a short event in t could have been missed. Usually there is none.

    `remedy` says how the user can name times on which steps must land.
    """
    warnings = []
    for c in (c for c in problem.time_dependent if "t" in c.shaping):
        with np.errstate(all="ignore"):
            line = _lines_in_time(problem, c)[0]
            if line.look.lost:
                cause = f"calls code that cannot be followed (such as math.exp or an interpolator), so {c.text}"
            elif (len(line.look.values) > _LONG_FORMULA or _bumps_in_time(problem, c)) and line.overflowing:
                cause = "has too many terms or events to search them all, so it"
            else:
                continue
        resolution = (problem.T - problem.t0) / (len(line.scan) - 1)
        warnings.append(
            f"{c.where} {cause} was only scanned in t, and an event shorter than about {resolution:.1g} could be "
            f"missed; if it has any, give the times at which each begins and ends, {remedy}"
        )
    return list(dict.fromkeys(warnings))


def _lines_in_time(problem: Problem, coefficient: Coefficient) -> list[Line]:
    shares = PROBE_SHARES[:1] if coefficient.variables == {"t"} else PROBE_SHARES
    return [Line(coefficient, "t", partial(_time, problem), problem.scattered(share)) for share in shares]


def _time(problem: Problem, shares: np.ndarray) -> np.ndarray:
    return problem.t0 + (problem.T - problem.t0) * shares
