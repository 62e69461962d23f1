"""What the checks find, and the sizes at which they warn."""

from dataclasses import dataclass, field
from typing import Any

LIMIT = 1e-5  # on a share of the mass, or of the peak
ROUGHNESS_LIMIT = 1e-2


@dataclass
class Findings:
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
