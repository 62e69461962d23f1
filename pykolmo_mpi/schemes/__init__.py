"""Time evolution of a block of wavenumbers, behind one contract, `Scheme`."""

from .base import Scheme
from .exponential import Exponential

SCHEMES: dict[str, type[Scheme]] = {"exponential": Exponential}
