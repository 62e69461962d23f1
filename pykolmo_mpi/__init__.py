"""The joint density of a diffusion and its time integrals: u_t + c(x,t) u_y = L u."""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import InputError, SolverError, Stopped

if TYPE_CHECKING:
    from .convergence.converge import converge
    from .model.problem import Problem
    from .model.reader import load
    from .results.result import Result, open_result
    from .run.characteristic import characteristic
    from .run.evaluate import evaluate
    from .run.simulate import simulate
    from .solver import solve

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Problem",
    "Result",
    "SolverError",
    "Stopped",
    "characteristic",
    "converge",
    "evaluate",
    "load",
    "open_result",
    "simulate",
    "solve",
]

# Loaded on first use, so that the command line starts without NumPy.
_HOMES = {
    "Problem": ".model.problem",
    "characteristic": ".run.characteristic",
    "converge": ".convergence.converge",
    "evaluate": ".run.evaluate",
    "load": ".model.reader",
    "Result": ".results.result",
    "open_result": ".results.result",
    "simulate": ".run.simulate",
    "solve": ".solver",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
