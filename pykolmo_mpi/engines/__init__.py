"""Linear algebra behind one contract, `Engine`."""

from ..errors import InputError
from ..parallel.team import Team
from ..settings import Settings
from .base import Engine
from .kernel import load_kernel
from .petsc_library import load_petsc


def simd_obstacle(scheme: str | None, x_count: int) -> str | None:
    """Why the simd engine cannot run this scheme, if it cannot."""
    if load_kernel() is None:
        return "its kernel was not built; install a C compiler, then install pykolmo_mpi again"
    if scheme == "exponential":
        return "it takes time steps; use --scheme split"
    if x_count > 2 or (x_count == 2 and scheme != "split"):
        return "it runs every stepping scheme for one x variable, and split for two; use --engine petsc"
    return None


def open_engine(settings: Settings, x_count: int, team: Team) -> Engine:
    """All ranks call this together. "auto" takes simd where it applies, else PETSc, else SciPy."""
    name, options = settings.engine or "auto", settings.petsc_options or ""
    if options and name in ("scipy", "simd"):
        raise InputError(f"--petsc-options has no effect with --engine {name}; drop one of them")
    obstacle = simd_obstacle(settings.scheme, x_count)
    if name == "simd" and obstacle:
        raise InputError(f"--engine simd cannot run this: {obstacle}")
    if name in ("simd", "auto") and not obstacle and not options and (kernel := load_kernel()):
        from .simd import SimdEngine

        return SimdEngine(kernel)
    if name != "scipy":
        try:
            library = load_petsc(options, team)
        except ImportError as error:
            if name == "petsc" or options:
                raise InputError(
                    f"PETSc was asked for, but petsc4py cannot be imported ({error}). "
                    "Use --engine scipy, or run 'pykolmo doctor' for the fix"
                ) from None
        else:
            from .petsc import PetscEngine

            return PetscEngine(library, options)
    from .scipy import ScipyEngine

    return ScipyEngine()
