"""Quicker imports and a quicker exit, for these are most of a small command."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from typing import Any


class _DeferredGraphs:
    """In older releases, scipy.sparse imports its graph routines, and they all of SciPy's linear algebra."""

    @staticmethod
    def find_spec(name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name != "scipy.sparse.csgraph" or not (spec := PathFinder.find_spec(name, path)) or not spec.loader:
            return None
        spec.loader = LazyLoader(spec.loader)
        return spec


@contextmanager
def heavy_imports() -> Iterator[None]:
    """For the imports that load NumPy. A program that has it already is someone else's, and is left as it is.

    Modules are never garbage, so the collector need not search them: not as they load, nor later, nor at the exit.
    """
    if "numpy" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    sys.meta_path.insert(0, _DeferredGraphs)
    try:
        yield
    finally:
        sys.meta_path.remove(_DeferredGraphs)
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)
