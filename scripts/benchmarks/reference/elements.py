"""Galerkin spectral elements for one line's Feynman-Kac equation, with Padé steps of order 23 in time.

With z = s^power, the backward equation is tested against the weight s^alpha z'^2 / diffusivity, which is the speed
density without its regular factor. That absorbs a singular wall, and the transposed system gives the density.
Under Fick's law the weight has no diffusivity. With D = d/dz + ip along, a Stratonovich integral only turns each
derivative into D, and a reflecting wall's Df = 0 is then the natural condition.
"""

from math import comb, perm

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, sparse
from scipy.linalg.lapack import zgbtrf, zgbtrs

_ZEROS = np.sort_complex(np.roots([comb(11, j) / perm(23, j) for j in range(11, -1, -1)]))
_POLES = np.sort_complex(np.roots([(-1) ** j * comb(12, j) / perm(23, j) for j in range(12, -1, -1)]))
_GAIN = -_POLES.prod() / _ZEROS.prod()
_ZEROS = _ZEROS[np.argsort(_ZEROS.imag)]  # paired with the nearest poles, so that no partial product is large
_POLES = _POLES[np.argsort(_POLES.imag)][[5, 0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11]]


def _form(left, factor, right):
    return (left.T @ sparse.diags(factor) @ right).toarray()


class Elements:
    def __init__(self, line, order):
        self.line, self.order = line, order
        self.edges = self._to_s(np.array(line.edges, dtype=float))
        count = len(self.edges) - 1
        self.alpha = line.power * line.pole - (line.power - 1) if line.power else 0
        self.nodes = (np.r_[-1, legendre.Legendre.basis(order).deriv().roots(), 1] + 1) / 2
        ring = line.walls[0] == "periodic"
        self.size = count * order + (not ring)
        self.index = np.arange(count * order + 1) % self.size
        if ring:  # folding the ring keeps the matrices banded
            self.index = np.minimum(2 * self.index, 2 * (self.size - self.index) - 1)
        self._assemble()

    def _to_s(self, z):
        return z ** (1 / self.line.power) if self.line.power else np.log(z)

    def _to_z(self, s):
        power = self.line.power
        return (s**power, power * s ** (power - 1)) if power else (np.exp(s), np.exp(s))

    def _basis(self, s):
        """Values and slopes. Lagrange's product keeps its relative accuracy where a function vanishes at a wall."""
        element = np.clip(np.searchsorted(self.edges, s, "right") - 1, 0, len(self.edges) - 2)
        width = np.diff(self.edges)[element]
        local = (s - self.edges[element]) / width
        gaps = self.nodes[:, None] - self.nodes + np.eye(self.order + 1)
        scale = gaps.prod(axis=1)
        factors = local[:, None] - self.nodes
        values = np.stack([np.delete(factors, j, 1).prod(1) for j in range(self.order + 1)], 1) / scale
        derivative = scale[:, None] / scale / gaps
        derivative -= np.diag(derivative.sum(axis=1))
        columns = self.index[element[:, None] * self.order + np.arange(self.order + 1)].ravel()
        where = (np.repeat(np.arange(len(s)), self.order + 1), columns)
        return [
            sparse.csr_matrix((table.ravel(), where), (len(s), self.size))
            for table in (values, values @ derivative / width[:, None])
        ]

    def _assemble(self):
        line, cuts = self.line, self.edges
        if line.singular:  # geometric panels integrate any integrable power
            cuts = np.r_[cuts[1] * 0.25 ** np.arange(80, 0, -1), cuts[1:]]
        points, weights = legendre.leggauss(self.order + 8)
        s = (cuts[:-1, None] + np.diff(cuts)[:, None] * (points + 1) / 2).ravel()
        ds = (np.diff(cuts)[:, None] * weights / 2).ravel()
        self.z, slope = self._to_z(s)
        divisor, weight = self._divisor(self.z), ds * s**self.alpha
        self._values, slopes = self._basis(s)
        self._speed = weight * slope**2 / divisor
        flow = weight * (line.value(line.drift, self.z) * slope / divisor - (line.power == 0))
        stiffness = weight * (line.value(line.diffusivity, self.z) / divisor)

        def weighted(formula):
            return _form(self._values, self._speed * line.value(formula, self.z), self._values)

        mass, rate = weighted("1"), weighted(line.rate)
        generator = _form(self._values, flow, slopes) - _form(slopes, stiffness, slopes) - weighted(line.killing)
        spread = np.zeros_like(mass)  # multiplies (ip)^2, as `rate` does ip
        if line.noisy:
            carried, spread = self._noise(sparse.diags(1 / slope) @ slopes, ds * slope)
            rate += carried
        for end in (0, -1):
            if reactivity := line.reactivity[end]:
                at, stretch = self._to_z(self.edges[end])
                generator[end, end] -= reactivity * self.edges[end] ** self.alpha * stretch / self._divisor(at)
        if isinstance(line.start, str):
            self.load = self._values.T @ (ds * slope * line.value(line.start, self.z))
        else:
            self.load = self._basis(self._to_s(np.array([line.start], dtype=float)))[0].toarray()[0]
        self._held = []
        for node, wall, z in zip((0, -1), line.walls, (line.edges[0], line.edges[-1]), strict=True):
            if wall in ("absorbing", "stopping"):
                for matrix in (mass, rate, generator, spread):
                    matrix[node] = 0
                    if wall == "absorbing":
                        matrix[:, node] = 0
                mass[node, node] = 1
                self._held.append((node, z))
                if wall == "stopping":  # the node's own equation; its coefficient is then the atom
                    rate[node, node], generator[node, node] = line.value(line.rate, z), -line.value(line.killing, z)
                    spread[node, node] = line.value(line.noise, z) ** 2 / 2
                else:
                    self.load[node] = 0
        # Graded elements and the weight span many decades, which would mislead the pivoting.
        self._scale = (np.diag(mass) + abs(np.diag(generator))) ** -0.5
        self._dense = [self._scale[:, None] * matrix.T * self._scale for matrix in (mass, rate, generator, spread)]
        rows, columns = np.nonzero(mass + mass.T)
        self._width = abs(rows - columns).max()
        self._bands = np.zeros((4, 3 * self._width + 1, self.size))
        self._bands[:, 2 * self._width + rows - columns, columns] = [matrix[rows, columns] for matrix in self._dense]
        self._mass = sparse.csr_matrix(self._dense[0].astype(complex))

    def _divisor(self, z):
        return self.line.value("1" if self.line.fickian else self.line.diffusivity, z)

    def _noise(self, slopes, dz):
        """What the noise of Y adds to the terms in ip and in (ip)^2. The `slopes` are in z."""
        line, values, speed = self.line, self._values, self._speed
        a, b, h, noise, rho = (
            line.value(formula, self.z)
            for formula in (line.diffusivity, line.drift, line.along, line.noise, line.correlation)
        )
        tie = rho * noise * np.sqrt(2 * a)
        carried = _form(values, speed * b * h, values) + _form(values, speed * (tie + a * h), slopes)
        carried -= _form(slopes, speed * a * h, values)
        if line.along != "0" and not line.stratonovich:
            carried -= self._ito_correction(a, dz / 50)
        return carried, _form(values, speed * (a * h * h + tie * h + noise**2 / 2), values)

    def _ito_correction(self, diffusivity, step):
        """The diffusivity times the integrand's slope, which is a local time where that jumps. For a plain line."""
        line, ring = self.line, self.line.walls[0] == "periodic"
        near, far = (
            line.value(line.along, self.z + n * step) - line.value(line.along, self.z - n * step) for n in (1, 2)
        )
        smooth = _form(self._values, self._speed * diffusivity * (8 * near - far) / (12 * step), self._values)
        above = self.edges[1 - ring : -1]
        below = np.where(above == self.edges[0], self.edges[-1], above)
        jumps = line.value(line.along, above + 1e-14) - line.value(line.along, below - 1e-14)
        at_edges = self._basis(above)[0]
        return smooth + _form(at_edges, jumps * line.value(line.diffusivity, above) / self._divisor(above), at_edges)

    def advance(self, time, p, centre, steps):
        """The coefficients of E[exp(ip(Y - centre)); z]."""
        mass, rate, generator, spread = self._bands
        generator = generator - p * p * spread
        step, width = (time * generator + 1j * p * (time * rate - centre * mass)) / steps, self._width
        factors = [zgbtrf(step - pole * mass, width, width)[:2] for pole in _POLES]
        load = self._scale * self.load + 0j
        for _ in range(steps):
            state = _GAIN * zgbtrs(factors[0][0], width, width, load, factors[0][1])[0]
            for (lu, pivots), gap in zip(factors[1:], _POLES[1:] - _ZEROS, strict=True):
                state += gap * zgbtrs(lu, width, width, self._mass @ state, pivots)[0]
            load = self._mass @ state
        return self._scale * state

    def functional(self, formula="1"):
        """The vector that takes coefficients to the integral of a formula, with the atoms on stopping walls."""
        vector = self._values.T @ (self._speed * self.line.value(formula, self.z))
        for node, z in self._held:
            vector[node] = self.line.value(formula, z)
        return vector

    def density(self, states, z):
        """By wavenumber and point, without the atoms."""
        low, high = self.line.edges[0], self.line.edges[-1]
        s = self._to_s(np.clip(z, low + 1e-14 * (high - low), high))
        at, slope = self._to_z(s)
        weight = s**self.alpha * slope / self._divisor(at) * (z > low - 1e-9) * (z < high + 1e-9)
        states = states.copy()
        states[:, [node for node, _ in self._held]] = 0
        return (self._basis(s)[0] @ states.T).T * weight

    def raised(self, coarse, states):
        """The same functions, given by their coefficients on elements of a lower order."""
        s = np.r_[(self.edges[:-1, None] + np.diff(self.edges)[:, None] * self.nodes[:-1]).ravel(), self.edges[-1]]
        inner, held = states.copy(), [node for node, _ in self._held]
        inner[:, held] = 0
        result = np.empty((len(states), self.size), dtype=complex)
        result[:, self.index] = (coarse._basis(s)[0] @ inner.T).T
        result[:, held] = states[:, held]
        return result

    def window(self, time):
        """Where all but about 1e-12 of Y lies, by Chernoff's bound."""
        mass, rate, generator, spread = self._dense
        rates = self.line.value(self.line.rate, np.r_[self.z, self.line.edges[-1]]) * time
        start = self.line.start
        centre = np.median(rates) if isinstance(start, str) else time * float(self.line.value(self.line.rate, start))
        tilt, base = linalg.solve(mass, time * rate - centre * mass), linalg.solve(mass, time * generator)
        start, total = linalg.solve(mass, self._scale * self.load), self._scale * self.functional()
        square, ends = linalg.solve(mass, time * spread), []
        with np.errstate(all="ignore"):
            whole = total @ linalg.expm(base) @ start
            for sign, support in ((-1, rates.min()), (1, rates.max())):
                best = np.inf
                for theta in 0.25 * 2.0 ** np.arange(14):
                    grown = linalg.expm(base + sign * theta * tilt + theta**2 * square)
                    bound = (np.log(total @ grown @ start / whole) + 27) / theta
                    if not bound < best:
                        break
                    best = bound
                ends.append(centre + sign * min(best, np.inf if self.line.noisy else sign * (support - centre)))
        return np.array(ends)
