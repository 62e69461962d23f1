"""Random hard diffusions, in units of their own. Each function gives a line and a time.

A `mild` one is to be paired with a second variable, and so must be cheaper to solve.
"""

from dataclasses import replace

import numpy as np

from .reference import Line, evaluate

KINDS = ("absorbing", "reflecting", "stopping")


def between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def mesh(low, high, count, breaks=()):
    """Edges on the breaks, and no element longer than 1/count of the whole."""
    fixed = sorted({low, high, *breaks})
    pieces = zip(fixed, fixed[1:], strict=False)
    parts = [np.linspace(a, b, 1 + int(np.ceil(count * (b - a) / (high - low))))[:-1] for a, b in pieces]
    return (*np.concatenate(parts).tolist(), high)


def steps(breaks, values):
    return f"where(z < {breaks[0]}, {values[0]}, {steps(breaks[1:], values[1:])})" if breaks else f"{values[0]}"


def monotone(random):
    return ["z", "z", f"z + {random.uniform(-0.4, 0.4)}*sin(2*z)"][random.integers(3)]


def confined(random, drift, start, breaks=(), count=16, **others):
    """On the whole line, which the reference cuts 36 kT above the start."""
    z = np.linspace(-40, 40, 80001)
    potential = -np.cumsum(evaluate(drift, z) / evaluate(others.get("diffusivity", "1"), z)) * (z[1] - z[0])
    low, high = z[potential < np.interp(start, z, potential) + 36][[0, -1]].tolist()
    edges = mesh(low, high, count, breaks)
    return Line(edges, ("open", "open"), start, drift, **{"rate": monotone(random), **others})


def wells(random, mild):
    barrier, tilt = random.uniform(1, 5 if mild else 12), random.uniform(-1.5, 1.5) * (random.random() < 0.6)
    shape, start = random.integers(4), random.uniform(-1.2, -0.7)
    drift, time = f"{-4 * barrier}*z*(z*z - 1) + {tilt}", between(random, 0.3, 1 if mild else 6)
    if shape == 2:  # several wells
        drift = f"{-barrier * np.pi / 2}*sin(2*pi*z) - {random.uniform(0.5, 2)}*z**5 + {tilt}"
    elif shape == 3 and random.random() < 0.6:  # a slide down one steep wall
        drift, start, time = f"{-barrier}*z**3 + {tilt}", random.uniform(-2, -1), time / 2
    line = confined(random, drift, start, count=18 if shape == 2 else 14)
    if random.random() < 0.25:  # walls that no path reaches
        line = replace(line, walls=("reflecting", "reflecting"))
    return line, time


def rings(random, mild):
    drive, height = random.uniform(-1, 1) * (6 if mild else 15), random.uniform(0.5, 3 if mild else 7)
    at, shape, phase = random.uniform(0.2, 0.8), random.integers(4), random.uniform(0, 6)
    keys = {"drift": f"{drive} + {height * np.pi}*sin(2*pi*z + {phase})", "rate": f"cos(2*pi*z + {phase * at})"}
    if shape == 1:
        keys["drift"] = steps([at], [drive - height / at, drive + height / (1 - at)])
    elif shape == 2:
        keys |= {"diffusivity": steps([at], [1, between(random, 0.3, 4)]), "jumps": (0, at, 1)}
    elif shape == 3:
        keys["rate"] = ["z", f"z + {random.uniform(0.2, 1)}*(z > {at})"][random.integers(2)]
    line = Line(mesh(0, 1, 8, [at]), ("periodic", "periodic"), random.uniform(0.02, 0.98), **keys)
    return line, between(random, 0.1, 0.4 if mild else 2)


def layers(random, mild):
    first = random.uniform(0.2, 0.6)
    thin = between(random, 0.03 if mild else 0.003, 0.06)
    breaks = [[first], [first, first + random.uniform(0.1, 0.3)], [first, first + thin]][random.integers(3)]
    widths, shape, keys = np.diff([0, *breaks, 1]), random.integers(3), {}
    if shape != 0:
        values = [1, *(between(random, 0.1, 5) for _ in breaks)]
        keys = {"diffusivity": steps(breaks, values), "jumps": tuple(breaks)}
    if shape != 1:  # up to a few kT across each layer, however thin
        keys["drift"] = steps(breaks, random.uniform(-2.5, 2.5, len(widths)) / widths)
    start = "1" if random.random() < 0.3 else random.uniform(0.05, 0.95)
    line = Line(mesh(0, 1, 9, breaks), ("reflecting", "reflecting"), start, rate=monotone(random), **keys)
    return line, between(random, 0.2, 0.6 if mild else 3)


def kinks(random, mild):
    at, other, shape = random.uniform(-0.7, 0.7), random.uniform(-0.7, 0.7), random.integers(4)
    drift, keys = f"{-random.uniform(1, 3)}*z", {}
    if shape in (0, 3):
        drift += f" + {random.uniform(-0.7, 0.7)}*abs(z - {at})"
    if shape in (1, 3):
        keys["rate"] = f"z + {random.uniform(-0.7, 0.7)}*abs(z - {other})"
    if shape == 2:
        keys["killing"] = f"{random.uniform(0.3, 3)}*abs(z - {other})"
    line = confined(random, drift, random.uniform(-1, 1), [at, other], 12, **keys)
    return line, between(random, 0.4, 1.5 if mild else 4)


def walls(random, mild):
    kinds = tuple(KINDS[i] for i in random.integers(3, size=2))
    drift = f"{random.uniform(-4, 4)} + {random.uniform(-4, 4)}*z"
    diffusivity = f"1 + {random.uniform(-0.5, 1) * (random.random() < 0.5)}*z"
    line = Line(mesh(0, 1, 10), kinds, random.uniform(0.25, 0.75), drift, diffusivity, monotone(random))
    return line, between(random, 0.03, 0.3)


def killing(random, mild):
    strength = random.uniform(0.2, 1.5) * random.choice([-1, 1])
    if random.random() < 0.5:  # a bond, whose weighted law lies away from the plain one
        pull, start = random.uniform(0.7, 3), random.uniform(-1, 1)
        reach = 9 / pull**0.5 + 2 * abs(strength) / pull**2 + 1
        line = Line(mesh(-reach, reach, 14), ("open", "open"), start, f"{-pull}*z", killing=f"{strength}*z")
        return line, between(random, 0.4, 1.5 if mild else 4)
    line, time = (wells, layers, walls)[random.integers(3)](random, True)
    at = line.edges[len(line.edges) // 2]
    formula = ["z", "cos(3*z)", f"(z > {at})"][random.integers(3)]
    return replace(line, killing=f"{2 * strength / time}*{formula}"), time


def gaussian(random, time):
    pull, spread = random.uniform(0.5, 3) / time, between(random, 0.1, 0.6)
    start, edges = spread * random.uniform(-1, 1), mesh(-9 * spread, 9 * spread, 10)
    return Line(edges, ("open", "open"), start, f"{-pull}*z", f"{pull * spread**2}")


def graded(high, power, count, levels):
    """Even in the cube root of z, and geometric towards 0 in the elements' own variable."""
    edges = high * np.linspace(0, 1, count + 1)[1:] ** 3
    return (0, *(edges[0] * 0.25 ** (power * np.arange(levels, 0, -1))).tolist(), *edges.tolist())


def square_root(pull, feller, start, wall="reflecting"):
    """With mean 1. A wall that holds paths needs the natural scale, in which the solution is smooth."""
    power = 1 if wall == "reflecting" else 1 / (1 - feller)
    edges = graded((max(start, 1) ** 0.5 + 6 / feller**0.5) ** 2, power, 14, 1 if wall == "reflecting" else 3)
    return Line(
        edges, (wall, "open"), start, f"{-pull}*z", f"{pull / feller}*z", pole=feller, power=power, singular=True
    )


def cev(beta, sigma, growth, wall, time):
    power = 1 / (1 - beta) if wall == "reflecting" else 1
    high = np.exp(max(growth, 0) * time) * (1 + 8 * (1 - beta) * sigma * time**0.5) ** (1 / (1 - beta))
    edges, diffusivity = graded(float(high), power, 15, 3), f"{sigma**2 / 2}*z**{2 * beta}"
    return Line(edges, (wall, "open"), 1.0, f"{growth}*z", diffusivity, power=power, singular=True)


def three_halves(pull, sigma, start):
    edges = np.exp(np.r_[np.linspace(-5.5, 3, 13), 4.5, 6.5, 9, 12]).tolist()
    return Line(tuple(edges), ("open", "open"), start, f"{pull}*z*(1 - z)", f"{sigma**2 / 2}*z**3", power=0)


def pipe(dimension, start, wall="reflecting"):
    return Line(mesh(0, 1, 8), ("reflecting", wall), start, rate="2*(1 - z*z)", pole=dimension - 1, singular=True)


def singular(random, mild):
    shape, wall = random.integers(3 if mild else 4), KINDS[random.integers(3)]
    if shape == 0:
        beta = random.uniform(0.05, 0.42) if wall == "reflecting" else random.uniform(0.1, 0.75)
        return cev(beta, random.uniform(0.35, 0.9), random.uniform(-0.2, 0.3), wall, 1), 1.0
    if shape == 1:
        wall = wall if random.random() < 0.4 else "reflecting"
        feller = between(random, 0.25, 6) if wall == "reflecting" else random.uniform(0.25, 0.7)
        return square_root(random.uniform(0.5, 3), feller, random.uniform(0.7, 2), wall), 1.0
    if shape == 2:
        dimension = [2, 2, 3, random.uniform(2, 4)][random.integers(4)]
        start = f"{dimension}*z**{dimension - 1}" if random.random() < 0.5 else random.uniform(0.1, 0.9)
        return pipe(dimension, start, wall if wall == "absorbing" else "reflecting"), between(random, 0.15, 1)
    return three_halves(random.uniform(1, 4), random.uniform(0.7, 2.5), random.uniform(0.4, 1.5)), 1.0
