"""What a run will cost, by counting its work. The rates are those of one core in docs/performance.md."""

import math
from typing import NamedTuple

from ..engines.kernel import LANES
from ..integrators import STEPPING
from ..integrators.krylov import vectors_kept
from ..integrators.stepping import BLOCK_VALUES
from ..model.problem import Problem
from ..options.options import Options

_KRYLOV_SOLVES = 40
_NODES_IN_CACHE = 30_000


class Cost(NamedTuple):
    nodes: int  # of the grid that is written
    seconds: float  # on one core
    field_bytes: float  # of the transforms, which the ranks share
    work_bytes: float  # that each rank needs for itself


def estimate_cost(problem: Problem, settings: Options, modes: int) -> Cost:
    """From settings that leave at most the y window open."""
    cells, extrapolated = settings.nx or (), settings.richardson or (0,) * len(problem.x)
    order, times = settings.order or 2, len(settings.times or ())
    widths = [3 if by_extrapolation else order + 1 for by_extrapolation in extrapolated]
    seconds = work = 0.0
    for level in range(order // 2 if any(extrapolated) else 1):
        size = math.prod(count * 2 ** (level * finer) + 1 for count, finer in zip(cells, extrapolated, strict=True))
        run = _on_simd if settings.engine == "simd" else _on_sparse
        level_seconds, level_bytes = run(problem, settings, size, widths, modes)
        seconds, work = seconds + level_seconds + 0.002, work + level_bytes
    nodes = math.prod(count + (not x.periodic) for count, x in zip(cells, problem.x, strict=True))
    field = 0 if settings.marginal_only else 16.0 * times * nodes * modes
    return Cost(nodes, seconds + 3e-9 * field, field, work)


def _steps(settings: Options) -> int:
    order = STEPPING[str(settings.scheme)].order
    return (settings.nt or 0) * (2 ** ((settings.time_order or order) - order + 1) - 1)


def _coefficient_seconds(problem: Problem, size: int, entries: int) -> float:
    """Of evaluating the coefficients for one step."""
    in_operator = any("t" in coefficient.variables for coefficient in problem.form.coefficients)
    in_rates = any("t" in y.rate.variables for y in problem.y)
    return in_operator * (3e-4 + 1e-8 * size * entries) + in_rates * (4e-5 + 6e-8 * size)


def _on_simd(problem: Problem, settings: Options, size: int, widths: list[int], modes: int) -> tuple[float, float]:
    entries, lanes = math.prod(widths), LANES * (math.ceil(modes / LANES) + 1)
    per_unknown = 1e-9 * (1 + 0.35 * entries if len(widths) == 1 else 4 + 0.25 * entries)
    per_unknown *= 3 if len(widths) == 1 and size > _NODES_IN_CACHE else 1  # ADI goes line by line, and stays in it
    passes = 1 + math.ceil(modes / min(256, max(LANES, BLOCK_VALUES // size)))
    step = per_unknown * size * lanes + passes * _coefficient_seconds(problem, size, entries)
    return _steps(settings) * step, size * (16.0 * LANES * (2 + len(settings.times or ())) + 56 * entries)


def _on_sparse(problem: Problem, settings: Options, size: int, widths: list[int], modes: int) -> tuple[float, float]:
    count, entries = len(widths), math.prod(widths)
    # Nested dissection: the factors' entries and work, from the nodes across a separator.
    separator = size ** (1 - 1 / count) * (max(widths) // 2)
    fill = size * entries if count == 1 else separator**2 * (4 * math.log2(size) if count == 2 else 12)
    solve, factor = 3e-5 + 4e-9 * fill, 1e-4 + 2e-8 * fill + 4e-8 * separator**3
    memory = 20 * fill + 80.0 * size * entries
    if settings.scheme not in STEPPING:
        solves = _KRYLOV_SOLVES * len(settings.times or ())
        seconds = (modes + 1) * (factor + solves * (solve + 6e-5 + 3e-8 * size))
        return seconds, memory + 16 * (vectors_kept(size) + 18) * size
    changing = _coefficient_seconds(problem, size, entries)
    factors = (modes if settings.scheme in ("euler-implicit", "bdf2") else 1) * bool(changing)
    step = modes * solve * (2 if settings.scheme == "split" else 1) + factors * factor + 2 * changing
    return _steps(settings) * step, memory + 16 * 6 * min(BLOCK_VALUES, size * modes)
