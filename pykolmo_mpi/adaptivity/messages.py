"""What the user is told when a tolerance is not met."""

import numpy as np

from ..discretization.plan import Plan
from ..options.options import flag
from .constants import NEGLIGIBLE
from .estimators import JOINT, MARGINAL, MASS
from .sources import Source

CAUSES = {
    "slow spectrum": "The spectrum barely decays, as when y has an atom or a singular density.",
    "no noise": "{x} has no noise of its own, which no grid suits; if it is an integral, state it as a y.",
    "singular wall": "A finer grid barely helps, as when the density is singular at a wall.",
}
_SUBJECTS = ("the joint density", "the marginal density", "the distribution function")


def held(source: Source) -> str:
    """For a source that the user's own flags keep from being refined."""
    return f"{source.held_by[0]} is held by the settings given; raise it, or leave it out."


def blocked(source: Source, cause: str | None, plan: Plan, limit: str | None = None) -> str:
    """For a source whose refinement would pass a `limit`, or would not help."""
    reason = cause and CAUSES[cause].format(x=plan.axes[min(source.axis, len(plan.axes) - 1)].name)
    return " ".join(
        filter(None, [reason, limit and f"Raising {flag(source.options[0])} far enough would pass the {limit}."])
    )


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
