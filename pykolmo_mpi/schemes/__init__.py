"""Time evolution of a block of wavenumbers, behind one contract, `Scheme`."""

from .base import Scheme
from .bdf2 import Bdf2
from .euler import EulerExplicit, EulerImplicit
from .exponential import Exponential
from .split import Split
from .stepping import Stepping

STEPPING: dict[str, type[Stepping]] = {
    "euler-implicit": EulerImplicit,
    "euler-explicit": EulerExplicit,
    "bdf2": Bdf2,
    "split": Split,
}

__all__ = ["STEPPING", "Exponential", "Scheme", "Stepping"]
