"""The outcome of a refinement, as the summary states it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .norms import DESCRIPTIONS, JOINT, MARGINAL, NAMES
from .sources import Source

KINDS = ("x_grid", "x_range", "time", "window", "p_max")


@dataclass
class Estimate:
    tolerance: float
    norm: int  # the one that the tolerance speaks of
    sources: Sequence[Source]
    obstacles: list[str]

    @property
    def total(self) -> np.ndarray:
        return np.sum([source.error for source in self.sources], axis=0)

    @property
    def met(self) -> bool:
        return bool(self.total[self.norm] <= self.tolerance)

    def record(self) -> dict[str, Any]:
        by_kind = {kind: sum(s.error[self.norm] for s in self.sources if s.kind == kind) for kind in KINDS}
        return {
            "error_estimate": float(self.total[self.norm]),
            "error_sources": {kind: float(error) for kind, error in by_kind.items()},
            "error_norms": dict(list(zip(NAMES, self.total.tolist(), strict=True))[self.norm :]),
            "tolerance": self.tolerance,
            "tolerance_met": self.met,
        }

    def warnings(self, subject: str | None = None) -> list[str]:
        if self.met:
            return []
        total = self.total
        others = [f"{DESCRIPTIONS[k]} to {total[k]:.0e}" for k in range(self.norm + 1, 3) if total[k] < 0.1]
        trusted = f" You can still trust {' and '.join(others)}." if others and not subject else ""
        if self.norm == JOINT and total[MARGINAL] < 0.1 * total[JOINT]:
            trusted += " With --marginal-only, --tol speaks of the marginal."
        return [
            f"--tol {self.tolerance:g} is not met: the error in {subject or DESCRIPTIONS[self.norm]} is about "
            f"{total[self.norm]:.1e}. {' '.join(dict.fromkeys(self.obstacles))}{trusted}"
        ]
