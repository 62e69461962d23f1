"""What the user is told when a tolerance is not met."""

import numpy as np

from ..options.options import Options, flag
from .constants import NEGLIGIBLE
from .estimators import JOINT, MARGINAL, MASS
from .sources import Cause, Source

CAUSES = {
    "flat rate": "The rate of {name} is constant where paths linger, so {name} has an atom or a singular density.",
    "no noise": "{name} has no noise of its own, which no grid suits; if it is an integral, state it as a y.",
    "singular wall": "The joint density is singular at a wall, {name} = {place:g}, where no finer grid helps.",
    "moving jump": "A coefficient jumps in {name} at a place that moves, so the error falls only like the cell size.",
    "on an atom": "{name} has an atom or a singular density at or near where the figure jumps; ask a little aside.",
    "pole": "The payoff has a pole, or is too rough to integrate, within the reach of Y.",
    "pinned": "An event puts {name} at one place at an output time, so there is no joint density.",
    "tied": "The end of x fixes {name}, but for any whole turns, so there is no joint density.",
    "atom": "{name} has an atom, of the paths on which no event changes its course, and so has no density.",
    "lattice": "{name} lives on a lattice of spacing {place:g}, and so has no density.",
    "off the lattice": "Y was taken to live on a lattice, but it does so only nearly, or that lattice moves.",
    "tie": "The level lies on a step of the distribution function, so the next value of Y is a quantile too.",
    "rounding": "What is left is rounding error.",
}
# No budget mends these.
INCURABLE = ("singular wall", "pole", "rounding", "pinned", "atom", "lattice", "off the lattice", "tie")
_REFINED = {
    "x_grid": "A finer x grid",
    "time": "Shorter time steps",
    "x_range": "A wider x range",
    "window": "A wider y window",
    "p_max": "Larger wavenumbers",
    "samples": "More wavenumbers",
    "stencil": "Smaller wavenumbers",
    "increment": "A shorter increment",
    "rounding": "A run with less rounding error",
}
_BUDGETS = {"time": ("--budget", "s"), "memory": ("--memory-budget", "GB")}
_SUBJECTS = ("the joint density", "the marginal density", "the distribution function")


def held(source: Source) -> str:
    """For a source that the user's own flags keep from being refined."""
    return f"{source.held_by[0]} is held by the settings given; raise it, or leave it out."


def blocked(source: Source, cause: Cause | None, budget: str | None = None, size: float = 0.0) -> str:
    """For a source whose refinement would not help, or would pass a `budget` of that `size`."""
    sentences = [CAUSES[cause.key].format(**cause._asdict())] if cause else []
    if budget:
        name, unit = _BUDGETS[budget]
        sentences.append(f"{_REFINED[source.kind]} would pass the {name} of {size:g} {unit}; raise that.")
    return " ".join(sentences)


def blocked_by_instability(source: Source, error: Exception) -> str:
    """For a source whose refinement gave no stable run."""
    return f"{_REFINED[source.kind]} did not help: {error}."


def unstable(asked: Options, out_of_budget: bool) -> str:
    """The error, when no change that is open to the solver gives a stable run."""
    given = [flag(name) for name in ("scheme", "nt", "nx", "fitted", "richardson") if getattr(asked, name)]
    if out_of_budget:
        return "every run within the budget was unstable; raise --budget, and --memory-budget"
    if given:
        return f"the run is unstable with the settings given; leave out {' and '.join(given)}"
    return "the solution overflowed on every grid and step that was tried; check the signs of killing and of operator.d"


def not_met(tolerance: float, norm: int, total: np.ndarray, obstacles: list[str], subject: str | None) -> str:
    """The warning: the error that was reached, why it is no smaller, and what can still be trusted."""
    others = [f"{_SUBJECTS[k]} to {total[k]:.0e}" for k in range(norm + 1, MASS) if total[k] < NEGLIGIBLE]
    trusted = f" You can still trust {' and '.join(others)}." if others and not subject else ""
    if norm == JOINT and total[MARGINAL] < NEGLIGIBLE * total[JOINT]:
        trusted += " With --marginal-only, --tol speaks of the marginal."
    return (
        f"--tol {tolerance:g} is not met: the error in {subject or _SUBJECTS[norm]} is about {total[norm]:.1e}. "
        f"{' '.join(dict.fromkeys(obstacles))}{trusted}"
    )
