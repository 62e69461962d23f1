"""Sparse linear algebra behind one contract, `Engine`."""

from ..errors import InputError
from ..parallel.team import Team
from .base import Engine
from .petsc_library import load_petsc


def open_engine(name: str | None, petsc_options: str | None, team: Team) -> Engine:
    """All ranks call this together. With no name, or "auto", it takes PETSc where there is one."""
    if name == "scipy" and petsc_options:
        raise InputError("--petsc-options has no effect with --engine scipy; drop one of them")
    if name != "scipy":
        try:
            library = load_petsc(petsc_options or "", team)
        except ImportError as error:
            if name == "petsc" or petsc_options:
                raise InputError(
                    f"PETSc was asked for, but petsc4py cannot be imported ({error}). "
                    "Use --engine scipy, or run 'pykolmo doctor' for the fix"
                ) from None
        else:
            from .petsc import PetscEngine

            return PetscEngine(library, petsc_options or "")
    from .scipy import ScipyEngine

    return ScipyEngine()
