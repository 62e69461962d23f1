"""The families with noise in y, reactive walls, diffusivities and tables. Their seeds begin at FIRST_SEED."""

from . import noise_lines, noise_models
from .reference import Product

FIRST_SEED = 2_000_000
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
    return Product([line], time, cutoff, marginal_only=exact)


def model(family, random):
    return getattr(noise_models, family.replace("-", "_"))(random)
