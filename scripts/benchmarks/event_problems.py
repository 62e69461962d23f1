"""Seeded problems with events, each with a reference. Their seeds begin at FIRST_SEED."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import pykolmo_mpi as pk

from . import event_families
from .families import between
from .reference import IllPosed
from .reference.inversion import Law, joint_density

FIRST_SEED = 1_000_000
SHARES = {  # of every 32 seeds in a row
    "fixings": 4,
    "dividends": 3,
    "jumps": 5,
    "cir-jumps": 2,
    "resetting": 2,
    "regimes": 3,
    "telegraph": 3,
    "counts": 3,
    "near-lattice": 2,
    "occupation": 1,
    "events-2d": 4,
}
_CYCLE = [name for name, share in SHARES.items() for _ in range(share)]


class Solution(NamedTuple):
    transform: object
    whole: Law
    asked: Law  # in the given state, if there is one


@dataclass
class EventCase:
    """Has what the judges ask of a `Case`. Each variable is origin + unit * the model's."""

    problem: pk.Problem
    model: event_families.Model
    origins: dict
    units: dict
    marginal_only: bool
    state: int | None  # the number of the one that is given
    tolerance: float = 0
    family: str = ""
    seed: int = 0

    @property
    def settings(self):
        return {"tol": self.tolerance, "marginal_only": self.marginal_only}

    @property
    def given(self):
        return {} if self.state is None else {"given": {"k": self.model.x["k"]["states"][self.state]}}

    @property
    def has_density(self):
        shape = self.model.shape
        return "offset" not in shape and sum(mass for _, mass in shape.get("atoms", [])) < self.tolerance

    def solutions(self):
        return [self._solution(fine) for fine in (True, False)]

    def _solution(self, fine):
        transform, shape = self.model.transform(fine), self.model.shape
        whole = Law(lambda p: transform(p).sum(axis=-1), fine, **shape)
        if self.state is None:
            return Solution(transform, whole, whole)
        if "atoms" in shape and self.given["given"]["k"] != self.model.x["k"]["start"]:
            shape = {"atoms": []}
        return Solution(transform, whole, Law(lambda p: transform(p)[:, self.state], fine, **shape))

    def density_error(self, result, solutions):
        if not self.has_density:
            return np.inf, 0
        own = {name: (result.coords[name] - self.origins[name]) / unit for name, unit in self.units.items()}
        if self.marginal_only or not self.model.joint:
            found, (exact, other) = result.marginal[-1] * self.units["y"], (s.whole.pdf(own["y"]) for s in solutions)
        else:
            exact, other = (joint_density(s.transform, s.whole, own["a"], own["y"]) for s in solutions)
            found = result.density[-1].reshape(exact.shape) * self.units["a"] * self.units["y"]
        return float(abs(found - exact).max() / exact.max()), float(3 * abs(other - exact).max() / exact.max() + 1e-9)

    def figures(self, names, solutions):
        """Each one's name, method, arguments, two reference values, and scale."""
        random, laws = np.random.default_rng([self.seed, 2]), [solution.asked for solution in solutions]
        origin, unit = self.origins["y"], self.units["y"]
        width, level = unit * laws[0].width, _clear_level(random, laws)
        at, strike = (self._place(random, laws[0], _clear_level(random, laws)) for _ in range(2))
        means, stds = np.array([(law.mean(), law.std()) for law in laws]).T
        if self.state is None:
            yield "mass", "mass", (), [1, 1], 1
        yield "mean", "mean", (), origin + unit * means, width
        yield "std", "std", (), unit * stds, width
        yield "square", "expect", (f"(y - {origin})^2",), unit**2 * (means**2 + stds**2), width * unit * stds[0]
        yield "cdf", "cdf", (origin + unit * at,), [law.cdf(at) for law in laws], 1
        yield "quantile", "quantile", (level,), [origin + unit * law.quantile(level) for law in laws], width
        calls, gain = np.array([law.call(strike) for law in laws]), f"y - {origin + unit * strike}"
        if random.random() < 0.5:
            yield "call", "expect", (f"max({gain}, 0)",), unit * calls, width / 10
        else:
            yield "straddle", "expect", (f"abs({gain})",), unit * (2 * calls - means + strike), width / 10
        if "k" in self.model.x and self.state is None and not self.marginal_only:
            chances = np.array([solution.transform(np.zeros(1, complex))[0].real for solution in solutions])
            state = random.choice(np.flatnonzero(chances[0] > 0.01))
            yield "P(k)", "expect", (f"k == {self.model.x['k']['states'][state]}",), chances[:, state], 1

    def _place(self, random, law, level):
        """Near that quantile. It is on an atom only in a plain count, where rounding cannot move it off."""
        at = law.quantile(level)
        if law.offset is None:
            return at
        plain = (law.offset, self.origins["y"], self.units["y"]) == (0, 0, 1)
        at = min(at, law.places[law.masses > 1e-6][-1] - 1)
        return at if plain and random.random() < 0.5 else at + random.uniform(0.1, 0.9)

    def tail(self, solutions):
        """A chance between about 1e-3 and 1e-9, on whichever side has one."""
        random, laws = np.random.default_rng([self.seed, 3]), [solution.asked for solution in solutions]
        chance, first = 10 ** -random.uniform(3, 9), random.choice([-1, 1])
        for side in (first, -first):
            y = laws[0].quantile(1 - chance if side > 0 else chance) - side * 0.5 * (laws[0].offset is not None)
            try:
                chances = [law.tail(y, side) for law in laws]
            except IllPosed:
                continue
            if chance / 2 < chances[0] < 0.02 and abs(chances[1] / chances[0] - 1) < 1e-8:
                at = self.origins["y"] + self.units["y"] * y
                return [("tail", "sf" if side > 0 else "cdf", (at,), chances, 10 * chances[0])]
        return []


def _clear_level(random, laws):
    """One whose quantile lies off the density's breaks and atoms, near which a filtered series is poor."""

    def doubt(level):
        at = laws[0].quantile(level)
        return abs(laws[0].cdf(at) - laws[1].cdf(at)) + abs(laws[0].cdf(at) - level)

    levels = random.uniform(0.02, 0.98, 8).tolist()
    return levels[0] if laws[0].atoms is None else min(levels, key=doubt)


def family_of(seed):
    return _CYCLE[seed * 13 % len(_CYCLE)]


def draw(seed):
    family, random = family_of(seed), np.random.default_rng([seed, 1])
    tolerance = between(random, 1e-5 if family == "events-2d" else 1e-6, 1e-3)
    model = getattr(event_families, family.replace("-", "_"))(random)
    return replace(stated(random, model), tolerance=tolerance, family=family, seed=seed)


def stated(random, model):
    """The problem that a user would write, in random units. In some, `a` is the exponential of the model's."""
    plain = random.random() < 0.25
    tick = 1 if plain else between(random, 1e-4, 1e4)
    t0 = 0 if plain or random.random() < 0.8 else tick * random.uniform(-2, 5)
    units, origins = {}, {}
    for name in [*(name for name in model.x if name != "k"), "y"]:
        units[name] = 1 if plain else between(random, 1e-6, 1e4)
        anchored = plain or "range" in model.x.get(name, {}) or random.random() < 0.4
        origins[name] = 0 if anchored else units[name] * random.uniform(-1, 1) * between(random, 1, 50)
    free = "a" in model.x and "range" not in model.x["a"] and "along" not in model.noise
    stock = free and random.random() < 0.2 and between(random, 0.05, 0.4)
    size_unit = units.get("a", units["y"]) if random.random() < 0.5 else 1
    own = {name: _from(name, origins[name], unit) for name, unit in units.items()}
    own |= {"t": _from("t", t0, tick), "z": _from("z", 0, size_unit)}
    if stock:
        own["a"] = f"(log(a/{units['a']})/{stock})"

    def written(formula, factor=1):
        text = re.sub(r"\b[abtz]\b", lambda name: own[name[0]], formula)
        return text if factor == 1 else f"{factor}*({text})"

    def placed(name, formula):
        if name == "a" and stock:
            return f"{units[name]}*exp({written(formula, stock)})"
        return formula if name == "k" else written(formula, units[name]) + f" + {origins[name]}" * bool(origins[name])

    x = {}
    for name, table in model.x.items():
        x[name] = dict(table)
        if name == "a" and stock:
            drift = f"{table['drift']} + {stock / 2}*({table['volatility']})**2"
            x[name] |= {"start": units[name] * np.exp(stock * table["start"]), "range": [0, np.inf]}
            x[name]["drift"] = f"a*{written(drift, stock / tick)}"
            x[name]["volatility"] = f"a*{written(table['volatility'], stock / tick**0.5)}"
        elif name != "k":
            x[name]["start"] = origins[name] + units[name] * table["start"]
            x[name]["drift"] = written(table["drift"], units[name] / tick)
            x[name]["volatility"] = written(table["volatility"], units[name] / tick**0.5)
    writers = {
        "dates": lambda dates: [t0 + tick * date for date in dates],
        "every": lambda period: tick * period,
        "intensity": lambda formula: written(formula, 1 / tick),
        "size": lambda formula: {"z": written(formula, 1 / size_unit)},
        "move": lambda moves: {name: placed(name, formula) for name, formula in moves.items()},
        "add": lambda formula: {"y": written(formula, units["y"])},
        "volatility": lambda formula: written(formula, units["y"] / tick**0.5),
        "along": lambda integrands: {name: written(h, units["y"] / units[name]) for name, h in integrands.items()},
    }
    events = [{key: writers[key](value) for key, value in event.items() if value} for event in model.events]
    y = {"start": origins["y"]} | ({"rate": written(model.rate, units["y"] / tick)} if model.rate else {})
    y |= {key: writers[key](value) if key in writers else value for key, value in model.noise.items()}
    problem = pk.Problem(T=t0 + tick, t0=t0 or None, correlation=model.correlation, x=x, y={"y": y}, event=events)
    model, state = replace(model, joint=model.joint and not stock), None
    if "k" in model.x and random.random() < 0.5:
        state = int(random.choice(np.flatnonzero(model.transform(True)(np.zeros(1, complex))[0].real > 0.02)))
    marginal_only = "k" not in model.x and not (model.joint and random.random() < 0.7)
    return EventCase(problem, model, origins, units, marginal_only, state)


def _from(name, origin, unit):
    shifted = f"({name} - {origin})" if origin else name
    return shifted if unit == 1 else f"({shifted}/{unit})"
