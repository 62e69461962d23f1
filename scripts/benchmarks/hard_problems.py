"""Seeded hard problems, each with a reference. `draw(seed)` states one, and `check(seed)` judges the solver on it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import pykolmo_mpi as pk

from . import event_problems, families, noise_problems
from .families import between
from .judge import Outcome, brief, density_error, judge, reference_figures
from .judge_figures import reference_tail
from .random_problems import linear_keys, square_root_problem
from .reference import Disc, Gaussian, IllPosed, Product

ONE = {"wells": 7, "rings": 5, "layers": 5, "kinks": 3, "walls": 4, "singular": 6, "killing": 3}
TWO = {"pair": 4, "beside-gaussian": 3, "sheared": 3, "disc": 2, "linear-2d": 1}
SHARES = {**ONE, "linear": 2, "square-root": 2, **TWO}  # of every 50 seeds in a row
_CYCLE = [name for name, share in SHARES.items() for _ in range(share)]


@dataclass
class Case:
    problem: pk.Problem
    solutions: Callable  # gives the reference, and a second one to compare it with
    origins: list  # each x, and then y, is origin + unit * the reference's variable
    units: list
    level: float = 0  # of the first x, for the probability of being above it
    lines: tuple = ()
    shear: float = 0
    marginal_only: bool = False
    law: Product | None = None  # None for a normal one
    tolerance: float = 0
    family: str = ""
    seed: int = 0

    has_density = True
    density_error, figures, tail = density_error, reference_figures, reference_tail

    @property
    def given(self):
        return {}

    @property
    def settings(self):
        return {"tol": self.tolerance, "marginal_only": self.marginal_only}


def family_of(seed):
    if seed >= noise_problems.FIRST_SEED:
        return noise_problems.family_of(seed)
    if seed >= event_problems.FIRST_SEED:
        return event_problems.family_of(seed)
    return _CYCLE[seed * 19 % len(_CYCLE)]


def draw(seed):
    if event_problems.FIRST_SEED <= seed < noise_problems.FIRST_SEED:
        return event_problems.draw(seed)
    family, random = family_of(seed), np.random.default_rng([seed, 1])
    tolerance = between(random, 1e-5 if family in TWO | noise_problems.TWO else 1e-6, 1e-3)
    for _ in range(100):
        try:
            case = _case(family, random, cutoff=1e-4 * tolerance)
        except IllPosed:
            continue
        return replace(case, tolerance=tolerance, family=family, seed=seed)
    raise RuntimeError(f"seed {seed} gives no well-posed problem")


def check(seed, judge=judge):
    try:
        case = draw(seed)
    except pk.InputError as error:
        return Outcome(seed, family_of(seed), np.nan, note=f"refused: {error}")
    try:
        return judge(case)
    except Exception as error:  # one case must not end the trial
        return Outcome(seed, case.family, case.tolerance, note=f"COULD NOT BE JUDGED: {brief(error)}")


def _case(family, random, cutoff):
    if family in noise_problems.LINES:
        return _stated(random, noise_problems.law(family, random, cutoff))
    if family in noise_problems.SHARES:
        return event_problems.stated(random, noise_problems.model(family, random))
    if family.startswith("linear"):
        keys = linear_keys(random, 1 + (family in TWO))
        laws = [Gaussian(keys, accuracy) for accuracy in (1e-13, 1e-12)]
        level = laws[0].mean[0] + random.uniform(-2, 2) * laws[0].std[0]
        return Case(pk.Problem(**keys), lambda: laws, laws[0].starts.tolist(), laws[0].units.tolist(), level)
    if family == "square-root":
        problem = square_root_problem(random)
        kappa, theta, sigma, v0, time = (problem.scope.constants[k] for k in ("kappa", "theta", "sigma", "v0", "T"))
        line = families.square_root(kappa * time, 2 * kappa * theta / sigma**2, v0 / theta)
        law = Product([line], 1, cutoff)
        return Case(problem, law.solutions, [0, 0], [theta, theta], marginal_only=True, law=law)
    if family == "disc":
        line = families.pipe(2, "2*z", "absorbing" if random.random() < 0.3 else "reflecting")
        lopsided = f"{random.uniform(0.5, 2)}*z*z"
        return _stated(random, Disc(line, lopsided, between(random, 0.15, 0.6), cutoff), lopsided=lopsided)
    if family in ONE:
        line, time = getattr(families, family)(random, False)
        return _stated(random, Product([line], time, cutoff))
    # A shear would make reflection oblique, and twist a ring.
    names = ["wells", "kinks"] if family == "sheared" else list(ONE)
    line, time = getattr(families, random.choice(names))(random, True)
    if family == "pair":
        other, own = getattr(families, random.choice(["wells", "rings", "layers", "kinks", "walls"]))(random, True)
        sped = {key: f"{own / time}*({getattr(other, key)})" for key in ("drift", "diffusivity", "killing")}
        other = replace(other, **sped, rate=f"{between(random, 0.4, 2)}*({other.rate})")
    else:
        other = families.gaussian(random, time)
    if isinstance(line.start, str) != isinstance(other.start, str):
        line, other = (replace(v, start=0.4) if isinstance(v.start, str) else v for v in (line, other))
    shear = 0
    if family == "sheared":  # for a correlation of 0.2 to 0.7
        line = replace(line, walls=("open", "open"))
        shear = float(random.choice([-1, 1]) * random.uniform(0.2, 1) * float(other.diffusivity) ** 0.5)
    return _stated(random, Product([line, other], time, cutoff), shear)


def _clock(random):
    """A speed of time with mean 1. It multiplies every coefficient, and so leaves the final law alone."""
    choice, size, at = random.random(), random.uniform(0.2, 0.7), random.uniform(0.2, 0.8)
    if choice < 0.1:
        return f"*(1 + {size}*sin({2 * random.integers(1, 3)}*pi*t/T + {6 * at}))"
    if choice < 0.2:
        return f"*where(t < {at}*T, {1 + size * (1 - at)}, {1 - size * at})"
    return ""


def _stated(random, law, shear=0, lopsided=None):
    """The problem that a user would write, in random units."""
    lines, tick, clock = law.lines, between(random, 1e-4, 1e4), _clock(random)
    names = ["a", "b"][: len(lines)]
    units = [between(random, 1e-6, 1e4) for _ in range(len(lines) + 1)]
    anchored = [line.singular or not line.power for line in lines] + [False]
    origins = [
        0.0 if fixed or random.random() < 0.4 else unit * random.uniform(-1, 1) * between(random, 1, 50)
        for unit, fixed in zip(units, anchored, strict=True)
    ]
    own = [f"(({name} - {origins[i]})/{units[i]})" for i, name in enumerate(names)]
    if shear:
        own[1] = f"({own[1]} - {shear}*{own[0]})"

    def written(formula, i):
        return "(" + re.sub(r"\bz\b", own[i], formula.replace("f(z)", f"f({names[i]})")) + ")"

    def total(key):
        return " + ".join(written(getattr(line, key), i) for i, line in enumerate(lines) if getattr(line, key) != "0")

    keys, x = {"T": law.time * tick}, {}
    for i, (name, line) in enumerate(zip(names, lines, strict=True)):
        drift, diffusivity, start = written(_whole_drift(line), i), written(line.diffusivity, i), line.start
        if shear and i:
            drift, start = f"({drift} + {shear}*{written(lines[0].drift, 0)})", start + shear * lines[0].start
            diffusivity = float(line.diffusivity) + shear**2
            keys["correlation"] = shear / diffusivity**0.5
        cuts = [-np.inf if line.power else 0, np.inf]
        ends = [
            cut if wall == "open" else line.edges[-j]
            for j, (cut, wall) in enumerate(zip(cuts, line.walls, strict=True))
        ]
        kinds = ["absorbing" if wall == "open" else wall for wall in line.walls]
        x[name] = {
            "drift": f"{units[i] / tick}*{drift}{clock}",
            "volatility": f"{units[i]}*sqrt({2 / tick}*{diffusivity}{clock})",
            "range": [origins[i] + units[i] * end for end in ends],
            "boundary": kinds[0] if kinds[0] == kinds[1] else kinds,
        }
        if line.fickian:
            del x[name]["volatility"]
            x[name]["diffusivity"] = f"{units[i] ** 2 / tick}*{diffusivity}{clock}"
        if any(line.reactivity):
            low, high = (k and f"{k * units[i] / tick}{clock}" for k in line.reactivity)
            x[name]["reactivity"] = low if low == high else [low, high]
        if table := line.table:
            at, values = (origins[i] + units[i] * table.at).tolist(), table.values.tolist()
            keys["table"] = {"f": {"at": at, "values": values, "interpolation": table.interpolation}}
        if not isinstance(start, str):
            x[name]["start"] = origins[i] + units[i] * start
    if isinstance(lines[0].start, str):
        keys["initial"] = "*".join(f"{written(line.start, i)}/{units[i]}" for i, line in enumerate(lines))
    if total("killing"):
        keys["killing"] = f"({total('killing')})/{tick}{clock}"
    y = {"rate": f"{units[-1] / tick}*({total('rate')}){clock}"} if total("rate") else {}
    if total("noise"):
        y["volatility"] = f"{units[-1]}*{total('noise')}*sqrt({1 / tick}{clock})"
    if total("correlation"):
        y["correlation"] = {"a": total("correlation")}
    if total("along"):
        y |= {"along": {"a": f"{units[-1] / units[0]}*{total('along')}"}, "stratonovich": lines[0].stratonovich}
    keys["y"] = {"y": y | {"start": origins[-1]}}
    if lopsided:
        x["b"] = {"volatility": f"sqrt({2 / tick}{clock})/{own[0]}", "range": [0, 2 * np.pi], "boundary": "periodic"}
        keys["initial"] = f"({keys['initial']} + {written(lopsided, 0)}/{units[0]}*cos(b))/(2*pi)"
        origins, units = [origins[0], 0, origins[1]], [units[0], 1, units[1]]
    # The joint density is unbounded, or has a cusp, at most singular walls.
    smooth_axis = lines[0].diffusivity == "1" and lines[0].pole % 1 == 0
    rough = law.marginal_only or (anchored[0] and not smooth_axis)
    level = lines[0].edges[len(lines[0].edges) // 2 + random.integers(-1, 2)]
    return Case(pk.Problem(x=x, **keys), law.solutions, origins, units, level, tuple(lines), shear, rough, law)


def _whole_drift(line):
    if not line.pole:
        return line.drift
    if line.diffusivity.endswith("*z"):  # the square root's is finite at the wall, and is written so
        return f"{line.drift} + {line.pole * float(line.diffusivity[:-2])}"
    return f"{line.drift} + {line.pole}*({line.diffusivity})/z"
