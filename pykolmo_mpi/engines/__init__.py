"""Linear algebra behind one contract, `Engine`."""

from ..errors import InputError
from ..options.options import Options
from ..parallel.team import Team
from .base import Engine
from .kernel import load_kernel
from .petsc_library import import_petsc4py, load_petsc


def simd_obstacle(scheme: str | None, x_count: int) -> str | None:
    """Why the simd engine cannot run this scheme, if it cannot."""
    if load_kernel() is None:
        return "its kernel was not built; install a C compiler, then install pykolmo_mpi again"
    if scheme == "exponential":
        return "it takes time steps; use --scheme split"
    if x_count > 2 or (x_count == 2 and scheme != "split"):
        return "it runs every stepping scheme for one x variable, and split for two; use --engine petsc"
    return None


def choose_engine(settings: Options, x_count: int) -> str:
    """ "auto" takes simd where it applies, else PETSc, else SciPy."""
    name = settings.engine or "auto"
    for_petsc = (
        "--petsc-options" if settings.petsc_options else "--ranks-per-mode" * ((settings.ranks_per_mode or 1) > 1)
    )
    if for_petsc and name in ("scipy", "simd"):
        raise InputError(f"{for_petsc} has no effect with --engine {name}; drop one of them")
    obstacle = simd_obstacle(settings.scheme, x_count)
    if name == "simd" and obstacle:
        raise InputError(f"--engine simd cannot run this: {obstacle}")
    if name in ("simd", "auto") and not obstacle and not for_petsc:
        return "simd"
    if name == "scipy":
        return name
    try:
        import_petsc4py()
    except ImportError as error:
        if name == "petsc" or for_petsc:
            raise _no_petsc(error) from None
        return "scipy"
    return "petsc"


def open_engine(settings: Options, x_count: int, team: Team, group: Team | None = None) -> Engine:
    """All ranks call this together. Those of a `group` then share each system."""
    name, options = choose_engine(settings, x_count), settings.petsc_options or ""
    if name == "simd" and (kernel := load_kernel()):
        from .simd import SimdEngine

        return SimdEngine(kernel)
    if name == "petsc":
        from .petsc import PetscEngine

        try:
            return PetscEngine(load_petsc(options, team), options, group or Team())
        except ImportError as error:
            raise _no_petsc(error) from None
    from .scipy import ScipyEngine

    return ScipyEngine()


def _no_petsc(error: ImportError) -> InputError:
    return InputError(
        f"PETSc was asked for, but petsc4py cannot be imported ({error}). "
        "Use --engine scipy, or run 'pykolmo doctor' for the fix"
    )
