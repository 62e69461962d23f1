"""Time evolution of a block of wavenumbers, behind one contract, `Scheme`."""

from .base import Scheme
from .schemes.bdf2 import Bdf2
from .schemes.euler_implicit import EulerExplicit, EulerImplicit
from .schemes.exponential import Exponential
from .schemes.split import Split
from .stepping import Stepping

STEPPING: dict[str, type[Stepping]] = {
    "euler-implicit": EulerImplicit,
    "euler-explicit": EulerExplicit,
    "bdf2": Bdf2,
    "split": Split,
}

__all__ = ["STEPPING", "Exponential", "Scheme", "Stepping"]
