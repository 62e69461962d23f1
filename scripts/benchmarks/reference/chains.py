"""The transform of a finite Markov chain, alone or as the regime of a Brownian x. Time runs from 0 to 1."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from .affine import Size


class Switch(NamedTuple):
    """From each state: its intensity and its target. It adds `add` times a size to y, and `move` to x."""

    intensities: np.ndarray
    targets: np.ndarray
    add: float = 0
    size: Size | None = None
    move: float = 0


def exponentials(matrices):
    """Of a stack, by Taylor's series and squaring. Each is scaled by its own norm."""
    norms = np.nan_to_num(abs(matrices).sum(axis=-1).max(axis=-1), nan=0, posinf=0)
    halvings = np.ceil(np.log2(np.maximum(2 * norms, 1))).astype(int)
    small, found = matrices / 2.0 ** halvings[:, None, None], np.eye(matrices.shape[-1])
    for term in range(14, 0, -1):
        found = np.eye(matrices.shape[-1]) + small @ found / term
    for done in range(halvings.max()):
        more = halvings > done
        found[more] = found[more] @ found[more]
    return found


@dataclass
class Chain:
    """In each state, dy = (rates + along x) dt and dx = drifts dt + volatilities dW, from x = 0.

    On each of the `dates`, y gains `fixing` times x. It also gains `gains` dx, and `noises` dB for a B that has the
    correlation `tie` with W.
    """

    start: int
    switches: list
    rates: np.ndarray
    drifts: np.ndarray | float = 0
    volatilities: np.ndarray | float = 0
    dates: tuple = ()
    fixing: float = 0
    along: float = 0
    gains: np.ndarray | float = 0
    noises: np.ndarray | float = 0
    tie: float = 0

    def transform(self, fine):
        def transform(p, q=0):
            edges, fixed = np.union1d([0, 1], self.dates), self._generator(p)
            found = np.zeros((len(p), len(self.rates)), dtype=complex)
            found[:, self.start] = 1
            for early, late in zip(edges, edges[1:], strict=False):
                load = q + p * self.fixing * sum(date >= late for date in self.dates)
                if self.along:
                    found = self._integrated(found, fixed, load, p, (early, late), 1e-12 if fine else 1e-11)
                else:
                    found = (found[:, None] @ exponentials((late - early) * (fixed + self._motion(load, p))))[:, 0]
            return found

        return transform

    def _generator(self, p):
        states = np.arange(len(self.rates))
        matrices = 1j * p[:, None, None] * np.diag(self.rates)
        for switch in (switch for switch in self.switches if not switch.move):
            factor = switch.size.transform(p * switch.add) if switch.size else np.exp(1j * p * switch.add)
            matrices[:, states, switch.targets] += np.outer(factor, switch.intensities)
        return matrices - np.diag(sum(switch.intensities for switch in self.switches))

    def _motion(self, load, p):
        """The part of the generator that comes from x and from noise, when a unit of x is worth `load`."""
        states, load = np.arange(len(self.rates)), load[:, None] + p[:, None] * self.gains
        of_x, of_y = load * self.volatilities, p[:, None] * self.noises
        matrices = np.zeros((len(load), len(states), len(states)), dtype=complex)
        matrices[:, states, states] = 1j * load * self.drifts - (of_x**2 + of_y**2) / 2 - self.tie * of_x * of_y
        for switch in (switch for switch in self.switches if switch.move):
            matrices[:, states, switch.targets] += np.exp(1j * load * switch.move) * switch.intensities
        return matrices

    def _integrated(self, found, fixed, load, p, span, accuracy):
        growth = (fixed + self._motion(load + p * self.along, p)).real.sum(axis=-1).max(axis=-1)
        tame = growth < 200  # larger tilts are never needed

        def change(t, state):
            matrices = (fixed + self._motion(load + p * self.along * (1 - t), p))[tame]
            return np.einsum("pi,pij->pj", state.reshape(-1, len(self.rates)), matrices).ravel()

        accuracy = accuracy if p.real.any() else 1e-8  # real exponents only find the window
        solved = solve_ivp(change, span, found[tame].ravel(), "DOP853", [span[1]], rtol=accuracy, atol=accuracy / 100)
        found = np.full(found.shape, np.nan, dtype=complex)
        found[tame] = solved.y.reshape(-1, len(self.rates))
        return found
