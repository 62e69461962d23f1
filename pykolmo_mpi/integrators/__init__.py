"""Time evolution of the linear system. `base.Integrator` is the contract, and `INTEGRATORS` the registry."""

from typing import TYPE_CHECKING

from ..common.registry import Registry

if TYPE_CHECKING:
    from .base import Integrator

INTEGRATORS: "Registry[type[Integrator]]" = Registry(f"{__name__}.schemes")
DEFAULT_EXACT, DEFAULT_STEPPING = "exponential", "split"  # for constant coefficients; and where steps are needed
DEFAULT_DENSE = "propagator"  # for constant coefficients on few unknowns, between dates
