"""Geometric multigrid on a system's tensor grid: linear interpolation, Galerkin's coarse operators, and ILU sweeps."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ....parallel.partition import slabs
from ....parallel.team import Team
from ....system.linear_system import Band, LinearSystem
from ....system.matrices import scaled
from .matrix import create, is_complex
from .options import PREFIX

_COARSEST = 1200  # unknowns, which a direct solve takes in a small part of a cycle
_SHORTEST = 5  # nodes of an axis that is still worth halving
# Where drift swamps the diffusion, ILU is stable only with more fill, or only if it sweeps from another corner.
_SMOOTHERS: dict[str, dict[str, str]] = {
    "multigrid": {},
    "reordered multigrid": {"levels": "1", "mat_ordering_type": "rcm"},
    "filled multigrid": {"levels": "1"},
}


def settings(group: Team, kind: str) -> dict[str, str]:
    """Those that must be in PETSc's database while the cycle is set up."""
    factor = f"{PREFIX}mg_levels_{'sub_' * (group.size > 1)}pc_factor_"
    found = {f"{PREFIX}pc_mg_galerkin": "both"} | {factor + name: value for name, value in _SMOOTHERS[kind].items()}
    if group.size > 1:  # the usual way to form the coarse operators keeps a product as large as the matrix
        found["matptap_via"] = "allatonce"
    return found


def set_up(petsc: Any, pc: Any, system: LinearSystem, group: Team, levels: int | None) -> None:
    """Makes `pc` a V-cycle for matrices on the system's scaled unknowns, with so many `levels` if they are given."""
    comm, width = group.comm or petsc.COMM_SELF, 1 if is_complex(petsc) else 2
    halvings = list(_halvings(system, levels))
    pc.setType("mg")
    pc.setMGLevels(len(halvings) + 1)
    for level, factors in zip(range(len(halvings), 0, -1), halvings, strict=True):
        rows, columns = (slabs(math.prod(each.shape[n] for each in factors), group.size)[group.rank] for n in (0, 1))
        slab = _product_rows(factors, rows)
        if level == len(halvings):  # it is u that is smooth, and not the scaled unknown
            slab = scaled(slab, rows=system.scale[rows.start : rows.stop])
        slab = slab if width == 1 else sparse.kron(slab, sparse.eye(width), "csr")
        interpolation = create(petsc, comm, slab, width * len(columns))
        pc.setMGInterpolation(level, interpolation)
        smoother = pc.getMGSmoother(level)
        smoother.setType("richardson")
        smoother.setTolerances(max_it=1)
        sweep = smoother.getPC()
        sweep.setType("ilu" if group.size == 1 else "bjacobi")
        for held in (sweep, smoother, interpolation):  # these are references; `pc` has its own
            held.destroy()


def _halvings(system: LinearSystem, levels: int | None) -> Iterator[list[sparse.csr_matrix]]:
    """From the finest grid down: for each axis, the interpolation from the next grid."""
    bands, live, count = list(system.bands), system.live.reshape([band.size for band in system.bands]), 1
    lives = [np.moveaxis(live, k, 0).reshape(band.size, -1).any(axis=1) for k, band in enumerate(bands)]
    axes = [_Line(band, np.asarray(own)) for band, own in zip(bands, lives, strict=True)]
    while any(axis.halves for axis in axes):
        if count >= levels if levels else count > 1 and math.prod(axis.size for axis in axes) <= _COARSEST:
            return
        yield [axis.halve() for axis in axes]
        count += 1


class _Line:
    """The nodes of one axis. A coarse grid keeps the places where u = 0, but has no unknown there."""

    def __init__(self, band: Band, live: np.ndarray) -> None:
        self._band, self._places, self._live = band, np.arange(band.size), live
        self._held = np.ones(band.size, dtype=bool)  # which of the places have an unknown

    @property
    def size(self) -> int:
        return int(self._held.sum())

    @property
    def halves(self) -> bool:
        return self._band.reach > 0 and self._live.sum() >= _SHORTEST

    def halve(self) -> sparse.csr_matrix:
        """Goes to the next grid, and returns the interpolation from it."""
        places, live, period = self._places, self._live, self._band.size
        kept = ~live | (np.arange(len(places)) % 2 == 0) | (not self.halves)
        kept[-1] |= not self._band.periodic
        coarse = np.append(places[kept], period)  # that last is the first again, on a periodic axis
        left = np.searchsorted(coarse, places, "right") - 1
        share = (places - coarse[left]) / (coarse[left + 1] - coarse[left])
        entries = np.tile(np.arange(len(places)), 2), np.append(left, (left + 1) % kept.sum())
        matrix = sparse.csr_matrix((np.append(1 - share, share), entries), (len(places), kept.sum()))
        matrix = matrix[self._held][:, live[kept]]
        matrix.eliminate_zeros()
        self._places, self._live, self._held = places[kept], live[kept], live[kept]
        return matrix


def _product_rows(factors: list[sparse.csr_matrix], rows: range) -> sparse.csr_matrix:
    """Those rows of the Kronecker product."""
    inner = sparse.eye(1, format="csr")
    for factor in factors[1:]:
        inner = sparse.kron(inner, factor, "coo")
    plane = inner.shape[0]
    first = rows.start // plane
    planes = sparse.kron(factors[0][first : -(-rows.stop // plane)], inner, "coo").tocsr()
    return planes[rows.start - first * plane : rows.stop - first * plane].sorted_indices()
