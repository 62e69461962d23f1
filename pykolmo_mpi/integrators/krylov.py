"""exp(t M) v by Arnoldi's method on S = (I - shift M)^-1 (van den Eshof and Hochbruck, 2006).

With S V = V H + h v e^T,  exp(t M) v ~ |v| V exp((t/shift)(I - H^-1)) e_1.  The number of solves does
not grow as the grid is refined. M is far from normal and its spectrum spreads along the imaginary
axis, so fixed rational approximations made for the negative real axis do not serve.

On a large grid the basis is bounded by restarts (Eiermann and Ernst, 2006). H is then block triangular, so
the weights of a finished block are final, and its vectors can be summed and let go.

Several vectors, each with its own M, go through the iteration side by side. Each takes the same arithmetic as it
would alone, and leaves when it has converged.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..parallel.scratch import scratch
from ..parallel.team import Team
from .projection import Projection, largest_hidden, project

BASIS_BYTES = 136 * 2**20  # on 512² cells, the 33 vectors with which a wavenumber seldom restarts
_LEAST_KEPT = 20
_MOST_SOLVES = 64
_LARGEST_WEIGHTS = 30  # beyond this, later blocks would have to cancel this one, and digits would go
_HIDDEN_SHARE = 0.01  # the bound on a hidden mode is about this loose
_EPS = float(np.finfo(float).eps)
_FIRST_CHECK = 8  # an earlier one only guides the inexact solves
_CHEAP_NODES = 1500  # on fewer, a check costs as much as ten solves
_COSTLY_NODES = 15_000  # on more, a check costs nothing beside a solve
_SOLVES_PER_DIGIT = 3.0
# An inexact solve leaves this share of the error allowed; and all of them together may be charged with that much.
_SOLVE_SHARE, _SOLVES_SHARE = 0.1, 20.0
_EXPOSED_SHARE = 0.01  # of a residual, that lies in the modes which last
_LOOSEST_SOLVE = 0.03

Solve = Callable[[np.ndarray, np.ndarray, float], np.ndarray]


class Resolvent(NamedTuple):
    """S, for each of several M.

    Attributes:
        solve: Applies S to vectors. It also takes the numbers of their M, and the relative error that it may leave.
        nodes: The length of a whole vector.
        group: The ranks that each hold a part of every vector.
        inexact: Whether a larger residual makes a solve cheaper.
        invariant: If M conserves `invariant @ v`, the first basis vector is made to carry all of it. The projection
            then conserves it as well as the solves do.
        frequencies: For each M, in radians per shift. A mode that turns fast but is hardly damped looks, to the first
            iterations, like one that has died. So the iteration goes on until none can hide at these.
    """

    solve: Solve
    nodes: int
    group: Team = Team()
    inexact: bool = False
    invariant: np.ndarray | None = None
    frequencies: np.ndarray | None = None


def vectors_kept(nodes: int) -> int:
    return min(max(BASIS_BYTES // (16 * nodes), _LEAST_KEPT), _MOST_SOLVES)


def norms(vectors: np.ndarray, group: Team) -> np.ndarray:
    """The 2-norm of each complex row."""
    parts = np.ascontiguousarray(vectors).view(float)
    return np.sqrt(group.sum((parts[:, None] @ parts[:, :, None])[:, 0, 0]))


def propagate(
    resolvent: Resolvent, starts: np.ndarray, ratios: np.ndarray, atol: np.ndarray, rtol: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """exp(ratio * shift * M) start in the 2-norm for each row, and whether it was found within so many solves."""
    iteration = _Iteration(resolvent, starts, ratios, atol, rtol, relaxing=resolvent.inexact)
    if iteration.run():
        iteration = _Iteration(resolvent, starts, ratios, atol, rtol, relaxing=False)
        iteration.run()
    return iteration.results, iteration.converged


class _Iteration:
    """Its arrays have a row for each start that is still in it; `_members` holds their numbers.

    Later basis vectors have smaller weights, so if it is `relaxing`, their solves are less exact.
    """

    def __init__(
        self,
        resolvent: Resolvent,
        starts: np.ndarray,
        ratios: np.ndarray,
        atol: np.ndarray,
        rtol: float,
        relaxing: bool,
    ) -> None:
        self._resolvent, self._ratios, self._rtol, self._relaxing = resolvent, ratios, rtol, relaxing
        self._norms = norms(starts, resolvent.group)
        self.results, self.converged = np.zeros(starts.shape, dtype=complex), self._norms == 0
        self._members = np.flatnonzero(~self.converged)
        self._atol = atol / np.where(self.converged, 1, self._norms)
        count, self._kept = len(self._members), vectors_kept(resolvent.nodes)
        self._most = 2 * _MOST_SOLVES - self._kept  # restarts cost solves
        self._basis = scratch(count, self._kept, starts.shape[1])
        self._basis[:, 0] = starts[self._members] / self._norms[self._members, None]
        self._hessenberg = np.zeros((count, self._most + 1, self._most), dtype=complex)
        self._pinned = int(resolvent.invariant is not None)
        self._first = self._pinned  # the present block has the columns of H from this on
        self._cheap = resolvent.nodes < _CHEAP_NODES and not resolvent.inexact
        self._checks = np.full(count, 2 if relaxing else _FIRST_CHECK * (1 + self._cheap))
        self._residuals: list[float] = []  # that each solve was allowed
        # A relative goal is not known until the solution's size is, which is seldom a thousandth of the start's.
        self._residual = _SOLVE_SHARE * max(self._atol.min(), (1e-3 if relaxing else 1e-5) * rtol, _EPS)
        self._least_residual, self._misled = self._residual, False

    def run(self) -> bool:
        """Fills in the results. Returns whether inexact solves have spoilt them."""
        used = 1
        for size in range(1, self._most + 1):
            if not len(self._members):
                break
            self._residuals.append(self._residual)
            vectors = self._resolvent.solve(self._basis[:, used - 1], self._members, self._residual)
            remainders = self._orthogonalise(vectors, size, used)
            exhausted = remainders <= 1e-15 * np.abs(self._hessenberg[:, size - 1, size - 1])
            full = used == self._kept
            if (due := exhausted | (self._checks <= size) | full).any():
                staying = self._check(np.flatnonzero(due), size, used, exhausted[due])
                if not staying.all():
                    vectors, remainders = vectors[staying], remainders[staying]
                    self._keep(staying, used)
            if full:
                self._first, used = size, self._pinned
            np.multiply(vectors.view(float), 1 / remainders[:, None], out=self._basis[:, used].view(float))
            used += 1
        self._basis = np.zeros(0)
        return self._misled

    def _orthogonalise(self, vectors: np.ndarray, size: int, used: int) -> np.ndarray:
        """Takes the present block out of the vectors, and fills in a column of H. Returns their norms."""
        group, invariant = self._resolvent.group, self._resolvent.invariant
        block, column = self._basis[:, self._pinned : used], self._hessenberg[:, :, size - 1]
        again = None
        for _ in range(2):
            if invariant is not None:
                held, first = group.sum(np.array([vectors @ invariant, self._basis[:, 0] @ invariant]))
                vectors -= (held / first)[:, None] * self._basis[:, 0]
                column[:, 0] += held / first
            overlaps = group.sum((block @ vectors.conj()[:, :, None])[:, :, 0]).conj()
            if again is not None:
                overlaps[~again] = 0
            vectors -= (overlaps[:, None] @ block)[:, 0]
            column[:, self._first : size] += overlaps
            remainders = norms(vectors, group)
            # Arnoldi's relation holds without exact orthogonality; a second pass is for heavy cancellation.
            again = (remainders <= 0.1 * norms(overlaps, Team())) | (invariant is not None)
            if not again.any():
                break
        column[:, size] = remainders
        return remainders

    def _check(self, rows: np.ndarray, size: int, used: int, exhausted: np.ndarray) -> np.ndarray:
        """Finishes those of these rows that have converged or failed. Returns which of all the rows go on."""
        members, hessenberg = self._members[rows], self._hessenberg[rows, : size + 1, :size]
        # Nodes that round differently must still decide alike.
        found, allowed, shortfalls = self._resolvent.group.broadcast(self._judge(members, hessenberg, exhausted))
        done, full = exhausted | (shortfalls <= 1) & (size >= _FIRST_CHECK), used == self._kept
        failed = ~done & (full & ~(np.linalg.norm(found.weights, axis=1) < _LARGEST_WEIGHTS) | (size == self._most))
        for n in np.flatnonzero(done | full):
            weights, basis = found.weights[n] * self._norms[members[n]], self._basis[rows[n]]
            self.results[members[n]] += weights[self._first :] @ basis[self._pinned : used]
            if done[n] and self._pinned:
                self.results[members[n]] += weights[0] * basis[0]
        self.converged[members[done]] = True
        self._checks[rows] = np.minimum(self._next_checks(size, shortfalls), self._most)
        if self._relaxing:
            self._relax(found, allowed, done)
        staying = np.ones(len(self._members), dtype=bool)
        staying[rows[done | failed]] = False
        return staying

    def _judge(
        self, members: np.ndarray, hessenberg: np.ndarray, exhausted: np.ndarray
    ) -> tuple[Projection, np.ndarray, np.ndarray]:
        """The projections, the errors allowed, and the factors by which their errors exceed those."""
        ratios, frequencies = self._ratios[members], self._resolvent.frequencies
        found = project(hessenberg[:, :-1], ratios)
        relative = np.maximum(self._rtol, _EPS * found.stiffness) * np.linalg.norm(found.weights, axis=1)
        allowed = np.fmax(np.maximum(self._atol[members], 4 * _EPS), relative)
        # The last weights measure the error. Under strong drift all of the first approximations
        # vanish, weights and all; the leak, which at p = 0 is the error in the mass, sees that.
        leaks = found.exposures[:, -1] * hessenberg[:, -1, -1].real
        shortfalls = np.maximum(3 * np.linalg.norm(found.weights[:, -3:], axis=1), 1e-3 * leaks) / allowed
        if frequencies is not None and (passed := (shortfalls <= 1) & ~exhausted).any():
            eigenvalues = 1 / (1 - 1 / ratios[passed, None] - 1j * frequencies[members[passed]])
            shortfalls[passed] = _HIDDEN_SHARE * largest_hidden(hessenberg[passed], eigenvalues) / allowed[passed]
        return found, allowed, shortfalls

    def _next_checks(self, size: int, shortfalls: np.ndarray) -> np.ndarray:
        """Skips to where the usual rate would be enough: beyond it if solves are cheap, and else short of it."""
        digits = np.log10(np.where(np.isnan(shortfalls), 100, shortfalls).clip(2, 1e12))
        wanted = _SOLVES_PER_DIGIT * digits
        if self._cheap:
            # A check's cost grows as the cube of the size. Multiples of 4 let neighbours be checked together.
            return 4 * np.ceil((1.5 * size - _FIRST_CHECK + wanted) / 4)
        if self._resolvent.nodes > _COSTLY_NODES:
            return np.full(len(wanted), size + 1)
        return size + np.minimum(np.ceil(0.7 * wanted), 4 if self._relaxing else 16)

    def _relax(self, found: Projection, allowed: np.ndarray, done: np.ndarray) -> None:
        """Sets the next solves' residual by the latest weights. The final weights judge the earlier ones."""
        shares = np.maximum(np.abs(found.weights), _EXPOSED_SHARE * found.exposures) / allowed[:, None]
        self._misled |= bool((shares[done] @ self._residuals > _SOLVES_SHARE).any())
        if (latest := shares[:, -2:].max()) > 0:
            self._residual = min(max(_SOLVE_SHARE / latest, self._least_residual), _LOOSEST_SOLVE)

    def _keep(self, staying: np.ndarray, used: int) -> None:
        count = np.count_nonzero(staying)
        self._basis[:count, :used] = self._basis[staying, :used]
        self._basis, self._hessenberg = self._basis[:count], self._hessenberg[staying]
        self._members, self._checks = self._members[staying], self._checks[staying]
