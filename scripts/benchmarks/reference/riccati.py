"""The transform of a Y whose drift and variance are linear in a square-root variable. Time runs from 0 to 1."""

from dataclasses import dataclass

import numpy as np

from .line import evaluate


@dataclass
class Heston:
    """dv = (push - pull v) dt + sigma sqrt(v) dW, and dy = weight(t) * (rate v dt + noise sqrt(v) dB) + along dv."""

    start: float
    push: float
    pull: float
    sigma: float
    rate: float
    noise: float
    correlation: float = 0
    along: float = 0
    weight: str = "1"

    def transform(self, fine):
        def transform(p):
            counts = [1] if self.weight == "1" else [1, 2, 4, 8]
            found = [self._exponent(p, count * (20 if fine else 16)) for count in counts]
            for level in range(1, len(found)):  # Romberg's, for a symmetric rule has only even powers of its step
                found = [(4**level * b - a) / (4**level - 1) for a, b in zip(found, found[1:], strict=False)]
            return np.exp(found[0])[:, None]

        return transform

    def _exponent(self, p, steps):
        """Solves Riccati's equation backwards: exactly on each step, with the weight of the step's middle."""
        square, step, middles = self.sigma**2, 1 / steps, 1 - (np.arange(steps) + 0.5) / steps
        slope, constant = 1j * p * self.along, -1j * p * self.along * self.start
        for weight in evaluate(self.weight, 0 * middles, t=middles):
            source = 1j * p * weight * self.rate - (p * weight * self.noise) ** 2 / 2
            pull = self.pull - 1j * p * weight * self.noise * self.correlation * self.sigma
            root = np.sqrt(pull**2 - 2 * source * square) + 1e-100
            even, odd = (1 + np.exp(-root * step)) / 2, -np.expm1(-root * step) / (2 * root)
            divisor, turn = even + (pull - square * slope) * odd, root.imag * step / 2
            exploded = (p.real == 0) & ((abs(turn) > np.pi / 2) | ((divisor * np.exp(1j * turn)).real <= 0))
            slope = np.where(exploded, np.nan, (slope * even + (2 * source - pull * slope) * odd) / divisor)
            constant = constant + self.push / square * ((pull - root) * step - 2 * np.log(divisor))
        return constant + slope * self.start
