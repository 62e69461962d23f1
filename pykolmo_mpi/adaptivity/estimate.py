"""The outcome of the controller, as the summary states it."""

from typing import Any, NamedTuple

import numpy as np

from . import messages
from .estimators import NORMS
from .sources import Source

KINDS = ("x_grid", "x_range", "time", "window", "p_max")


class Estimate(NamedTuple):
    tolerance: float
    norm: int  # the one that the tolerance speaks of
    sources: list[Source]
    obstacles: list[str]
    subject: str | None

    def report(self) -> tuple[dict[str, Any], list[str]]:
        """The summary's entries, and a warning if the tolerance is not met."""
        norm, total = self.norm, np.sum([source.error for source in self.sources], axis=0)
        met = bool(total[norm] <= self.tolerance)
        return {
            "error_estimate": float(total[norm]),
            "error_sources": {
                kind: float(sum(s.error[norm] for s in self.sources if s.kind == kind)) for kind in KINDS
            },
            "error_norms": dict(zip(NORMS[norm:], total[norm:].tolist(), strict=True)),
            "tolerance": self.tolerance,
            "tolerance_met": met,
        }, [] if met else [messages.not_met(self.tolerance, norm, total, self.obstacles, self.subject)]
