"""The families with noise in y, reactive walls, diffusivities and tables. Their seeds begin at FIRST_SEED."""

from dataclasses import replace

import numpy as np

from . import noise_lines, noise_models
from .families import mesh
from .reference import IllPosed, Product

FIRST_SEED = 2_000_000
TURN = 14  # the most radians by which the highest mode may turn across one element
MOST_ELEMENTS = 50
LINES = {
    "noisy-line": 3,
    "noisy-walls": 4,
    "along-line": 3,
    "along-walls": 3,
    "currents": 4,
    "reactive": 3,
    "fickian": 3,
    "tables": 5,
    "staircases": 2,
}
TWO = {"areas": 1, "noise-2d": 1}
SHARES = {**LINES, "heston": 4, "noisy-events": 2, "noisy-regimes": 2, **TWO}  # of every 40 seeds in a row
_CYCLE = [name for name, share in SHARES.items() for _ in range(share)]


def family_of(seed):
    return _CYCLE[seed * 17 % len(_CYCLE)]


def law(family, random, cutoff):
    """Of a family in LINES. A Stratonovich integral alone is a function of the end of x, and has no joint density."""
    line, time = getattr(noise_lines, family.replace("-", "_"))(random)
    exact = line.rate == line.noise == "0" and (line.stratonovich or "z" not in line.along)
    while True:
        found = Product([line], time, cutoff, marginal_only=exact)
        # Each mode oscillates in x like exp(ip times the integral of `along`).
        edges, p = np.array(line.edges), 2 * np.pi * found.count / found.widths[0]
        wavenumber = p * abs(line.value(line.along, edges)).max()
        if wavenumber * np.diff(edges).max() <= TURN:
            return found
        if not (count := 1.1 * wavenumber * np.ptp(edges) / TURN) < MOST_ELEMENTS:
            raise IllPosed
        line = replace(line, edges=mesh(edges[0], edges[-1], count, line.edges))


def model(family, random):
    return getattr(noise_models, family.replace("-", "_"))(random)
