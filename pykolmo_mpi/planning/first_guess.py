"""The settings with which a run with --tol begins. They need only be near, for refinement follows."""

import math
from dataclasses import replace

import numpy as np

from ..discretization.axis import Axis
from ..engines import simd_obstacle
from ..integrators import STEPPING
from ..model.problem import Problem
from ..options.options import Options
from .pilot import Pilot
from .rounding import shortened

_STIFF_MIXING = 60


def reach_for(tolerance: float) -> float:
    """In standard deviations, with room for the density beside an end to fall below the tolerance."""
    return math.sqrt(2 * math.log(1 / tolerance)) + 1.5


def scheme_for(problem: Problem, given: Options, survey: Pilot) -> str | None:
    """Splitting on simd is the fastest, unless x mixes so often that it would need very many steps."""
    on_simd = given.engine in (None, "auto") and not given.petsc_options and (given.ranks_per_mode or 1) == 1
    stiff = survey.mixing >= _STIFF_MIXING and len(problem.x) == 1
    return given.scheme or ("split" if on_simd and not stiff and not simd_obstacle("split", len(problem.x)) else None)


def order_for(problem: Problem, given: Options, survey: Pilot) -> int:
    assert given.tol
    extrapolated = sum(
        "reflecting" in x.boundary or wall for x, wall in zip(problem.x, survey.walls_reached, strict=True)
    )
    modest = extrapolated and (len(problem.x) > 1 or given.tol >= 1e-5)
    widest = {4: 4, 5: 2, 6: 2}.get(len(problem.x), 6)  # a stencil's entries grow like a power of its width
    highest = min([widest, *(max(2, cells // 12 * 2) for cells in given.nx or ())])  # room for two coarser grids
    return given.order or min(4 if modest else 6, highest)


def cells_for(axis: Axis, survey: Pilot, k: int, tolerance: float) -> int:
    """From how many local standard deviations the axis spans."""
    index = axis.index(np.clip(survey.x_quantiles[:, k], axis.low, axis.high))
    middle = index.shape[1] // 2
    deviation = max(float((index[:, middle + 2] - index[:, middle - 2]).min()) / 2, 1e-6 * axis.cells)
    per_deviation = 1.25 * tolerance ** (-1 / max(axis.order, 5)) / (2 if axis.richardson else 1)
    per_deviation *= max(1, survey.travel) ** (1 / 6) / math.sqrt(1 - survey.correlation**2)
    fewest = (3 * axis.order + 2) * (1 + 2 * len(axis.foci))
    return int(np.clip(per_deviation * axis.cells / deviation, fewest, 4000))


def steps_for(problem: Problem, settings: Options, survey: Pilot) -> Options:
    assert settings.tol
    if settings.scheme not in STEPPING:
        return settings
    order = settings.time_order or (4 if STEPPING[settings.scheme].order == 2 and not settings.nt else 0)
    wanted = max(
        0.5 * settings.tol ** (-1 / 4), survey.mixing / 2, 10 * survey.travel, 16 if problem.time_dependent else 8
    )
    # ADI damps the rough modes along a correlation's ridge only by about 1 - rho in a step.
    wanted = max(wanted, 0.35 * math.log(1 / settings.tol) / (1 - survey.correlation))
    first_share = (min(settings.times or ()) - problem.t0) / (problem.T - problem.t0)
    wanted = max(wanted, 16, 4 / first_share) if first_share < 1 else wanted
    steps = 2 ** math.ceil(math.log2(min(wanted, 4096))) * (1 if order else 32 // STEPPING[settings.scheme].order ** 3)
    return replace(settings, nt=settings.nt or steps, time_order=order or None)


def p_max_for(survey: Pilot, settings: Options, k: int, count: int) -> float:
    """Where the spectrum of a Gaussian with the survey's covariance has decayed."""
    assert settings.tol
    covariances = (survey.y_covariance if settings.marginal_only else survey.y_residual_covariance)[:, :count, :count]
    scales = np.sqrt(np.maximum(np.einsum("tkk->tk", covariances), 1e-8 * np.diag(survey.y_covariance[-1])[:count]))
    correlations = covariances / scales[:, :, None] / scales[:, None, :]
    precision = np.linalg.inv(correlations + 1e-6 * np.eye(count))[:, k, k] / scales[:, k] ** 2
    p = math.sqrt(2 * math.log(10 / settings.tol) * precision.max()) * 1.03
    return shortened(p, p)
