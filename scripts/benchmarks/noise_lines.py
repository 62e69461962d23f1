"""Random diffusions with noise in y, reactive walls, diffusivities or tables. Each function gives a line and a time."""

from dataclasses import replace

import numpy as np

from .families import KINDS, between, confined, mesh, monotone, pipe, steps
from .reference import Line, Table

BOX, RING = ("reflecting", "reflecting"), ("periodic", "periodic")


def _pick(random, *choices):
    return choices[random.integers(len(choices))]


def _profile(random, at, rough=True):
    """Positive, and of the order of 1. It may have a kink or a jump at `at`."""
    size = random.uniform(0.2, 0.6) * _pick(random, -1, 1)
    smooth = [f"1 + {size}*sin(2*z + {random.uniform(0, 6)})", f"1 + {size}*tanh(z - {at})"]
    broken = [f"1 + {size}*tanh(abs(z - {at}))", f"1 + {size}*(z > {at})"]
    return f"({_pick(random, *smooth, *broken * rough)})"


def _noise(random, profile, size):
    """Uncorrelated, or with a correlation that may vary."""
    rho = random.uniform(0.2, 0.9) * _pick(random, -1, 1)
    correlation = _pick(random, "0", "0", f"{rho}", f"{rho}", f"{rho}*cos(z)")
    return {"noise": f"{size * between(random, 0.15, 1.5)}*{profile}", "correlation": correlation}


def _along(random, profile):
    return {
        "along": f"{between(random, 0.3, 1.5) * _pick(random, -1, 1)}*{profile}",
        "stratonovich": random.random() < 0.5,
    }


def _perhaps_noisy(random, line, at):
    """Half of the lines between walls stay as they are."""
    keys = _pick(random, {}, {}, _noise(random, _profile(random, at, False), 0.3), _along(random, "(1 + z/2)"))
    return replace(line, **keys)


def _open_line(random, at):
    drift = _pick(random, f"{-random.uniform(1, 3)}*z", f"{-random.uniform(1, 4)}*z*(z*z - 1)")
    return confined(random, drift, random.uniform(-1, 1), [at], 20), between(random, 0.3, 2)


def _slab(random, walls, breaks, count=10):
    drift = f"{random.uniform(-4, 4)} + {random.uniform(-4, 4)}*z"
    diffusivity = _pick(random, "1", f"1 + {random.uniform(-0.5, 1)}*z")
    start = "1" if walls == BOX and random.random() < 0.3 else random.uniform(0.25, 0.75)
    line = Line(mesh(0, 1, count, breaks), walls, start, drift, diffusivity, f"3*({monotone(random)})")
    return line, between(random, 0.1, 1) if walls == BOX else between(random, 0.05, 0.3)


def _walls(random):
    return BOX if random.random() < 0.4 else (_pick(random, *KINDS), _pick(random, *KINDS))


def noisy_line(random):
    at = random.uniform(-0.7, 0.7)
    line, time = _open_line(random, at)
    profile = _pick(random, _profile(random, at), _profile(random, at), "sqrt(0.5 + z*z/2)")
    return replace(line, rate=_pick(random, line.rate, line.rate, "0"), **_noise(random, profile, 1)), time


def noisy_walls(random):
    at = random.uniform(0.2, 0.8)
    if random.random() < 0.15:  # axial diffusion
        line = pipe(2, "2*z")
        return replace(line, noise=f"{between(random, 0.05, 1.5)}"), between(random, 0.15, 1)
    line, time = _slab(random, _walls(random), [at])
    return replace(line, rate=_pick(random, line.rate, line.rate, "0"), **_noise(random, _profile(random, at), 1)), time


def along_line(random):
    at, shape = random.uniform(-0.7, 0.7), random.integers(4)
    line, time = _open_line(random, at)
    if shape == 0:  # an exact differential
        return replace(line, rate="0", **_along(random, _profile(random, at, False)) | {"stratonovich": True}), time
    line = replace(line, **_along(random, _profile(random, at)))
    return replace(line, **_noise(random, _profile(random, at), 0.7)) if shape == 1 else line, time


def along_walls(random):
    at = random.uniform(0.2, 0.8)
    line, time = _slab(random, _walls(random), [at], 14)
    line = replace(line, **_along(random, _profile(random, at)))
    if random.random() < 0.5 or "stopping" in line.walls:
        line = replace(line, **_noise(random, _profile(random, at), 0.7))
    return line, time


def currents(random):
    """The winding, the entropy produced, a weighted current, or the passages through one part of the ring."""
    drive, at, shape = random.uniform(2, 12) * _pick(random, -1, 1), random.uniform(0.2, 0.8), random.integers(4)
    height = abs(drive) * random.uniform(0.2, 0.7 if shape == 1 else 1.5)
    drift, keys = f"{drive} + {height}*sin(2*pi*z + {random.uniform(0, 6)})", {"along": "1", "rate": "0"}
    if shape == 1:
        keys |= {"along": f"({drift})/{abs(drive)}", "stratonovich": True}
    elif shape > 1:
        keys = _along(random, f"(1 + {random.uniform(0.3, 1.5)}*cos(2*pi*z))" if shape == 2 else f"(z < {at})")
        keys |= _pick(random, {"rate": "3*sin(2*pi*z)"}, {"rate": "0"} | _noise(random, "1", 0.7))
    return Line(mesh(0, 1, 12, [at]), RING, random.uniform(0.02, 0.98), drift, **keys), between(random, 0.1, 1.5)


def _reactivity(random):
    one, other = (between(random, 0.02, 200) for _ in range(2))
    return _pick(random, (one, one), (one, other), (one, 0), (0, one))


def reactive(random):
    reactivity = _reactivity(random)
    if random.random() < 0.2:  # a cylinder or a sphere
        dimension = _pick(random, 2, 3)
        line = pipe(dimension, f"{dimension}*z**{dimension - 1}")
        return replace(line, reactivity=(0, max(reactivity))), between(random, 0.15, 0.6)
    line, time = _slab(random, BOX, [])
    walls = tuple("reflecting" if k else _pick(random, "reflecting", "absorbing") for k in reactivity)
    return _perhaps_noisy(random, replace(line, walls=walls, reactivity=reactivity), 0.5), time


def fickian(random):
    first = random.uniform(0.2, 0.6)
    breaks = _pick(
        random, [first], [first, first + random.uniform(0.1, 0.3)], [first, first + between(random, 0.005, 0.06)]
    )
    layered = steps(breaks, [1, *(between(random, 0.1, 5) for _ in breaks)])
    smooth = f"exp({random.uniform(0.3, 1.2)}*sin({random.uniform(2, 7)}*z + {random.uniform(0, 6)}))"
    line, time = _slab(random, _pick(random, BOX, BOX, ("absorbing", "reflecting")), breaks)
    diffusivity = _pick(random, layered, layered, smooth, f"{layered}*(1 + z)")
    line = replace(line, drift=_pick(random, "0", line.drift), diffusivity=diffusivity, fickian=True)
    if line.walls == BOX and random.random() < 0.3:
        line = replace(line, reactivity=_reactivity(random))
    return _perhaps_noisy(random, line, first), 1.5 * time


def _in_some_role(random, line, shape, jumps):
    """The line with `shape` in one of its coefficients. That lies within about 1 of 0, and has these `jumps`."""
    roles = [
        {"drift": f"{random.uniform(2, 6)}*{shape}"},
        {"rate": f"3*z + {random.uniform(0.3, 1)}*{shape}"},
        {"killing": f"{random.uniform(0.5, 3)}*(1 + {shape})"},
        {"diffusivity": f"exp({shape})", "jumps": tuple(jumps)},
        {"diffusivity": f"exp({shape})", "fickian": True},
        _noise(random, f"(1 + {shape}/2)", 1),
        _along(random, f"(1 + {shape}/2)") | _noise(random, "1", 0.7),
    ]
    return replace(line, **_pick(random, *roles))


def tables(random):
    """Samples of a smooth curve, perhaps with scatter. The table may end inside the range, or beyond it."""
    rows = _pick(random, 4, 6, 10, 20, 40, 100)
    at = np.linspace(0, 1, rows) + _pick(random, 0, 0.3) * random.uniform(-1, 1, rows) / rows
    low, high = _pick(random, (0, 1), (-0.1, 1.2), (0.15, 0.9))
    at = low + (high - low) * (at - at[0]) / np.ptp(at)
    values = 0.8 * np.sin(random.uniform(2, 8) * at + random.uniform(0, 6))
    values += _pick(random, 0, 0.02, 0.1) * random.uniform(-1, 1, rows)
    table = Table(at, values, _pick(random, "linear", "linear", "step", "cubic"))
    breaks = at[(at > 1e-9) & (at < 1 - 1e-9)].tolist()
    line, time = _slab(random, _pick(random, BOX, BOX, ("reflecting", "absorbing")), breaks)
    jumps = [*breaks, 1] * (table.interpolation == "step")
    return _in_some_role(random, replace(line, table=table), "f(z)", jumps), time


def staircases(random):
    """Stairs, sawteeth, square waves and triangles, from floor, ceil and mod."""
    count, phase = random.uniform(2, 7), random.uniform(0.1, 0.9)
    own = f"{count}*z + {phase}"
    shape = _pick(
        random,
        f"(floor({own})/{count} - 0.5)",
        f"(0.5 - ceil({own})/{count})",
        f"(mod({own}, 1) - 0.5)",
        f"(mod(floor({own}), 2) - 0.5)",
        f"(abs(mod({own}, 2) - 1) - 0.5)",
    )
    breaks = ((np.arange(1, count + phase) - phase) / count).tolist()
    line, time = _slab(random, BOX, breaks)
    return _in_some_role(random, line, shape, breaks), time
