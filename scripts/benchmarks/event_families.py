"""Random processes with events, in units of their own: x is `a`, `b` or the discrete `k`, and t runs from 0 to 1."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .families import between
from .reference import special
from .reference.affine import Affine, Dated, Jump, Size
from .reference.chains import Chain, Switch

FIXED = Size(None, lambda u: np.exp(1j * u))


@dataclass
class Model:
    x: dict
    rate: str | None
    events: list  # as in a problem, but `add` and `size` are bare formulas
    transform: Callable  # gives, finely or not, E exp(ipY + iqa) in each state as a function of p and q
    shape: dict = field(default_factory=dict)  # what `Law` needs to know
    joint: bool = False  # whether the transform knows q, at a fair cost
    correlation: float | None = None
    noise: dict = field(default_factory=dict)  # the keys of y that state it


def _sign(random):
    return int(random.choice([-1, 1]))


def either(random, chance, value, otherwise=0):
    return value if random.random() < chance else otherwise


def _size(random, fixed=True):
    """Of the order of 1."""
    shape, centre, spread = random.integers(4 if fixed else 3), random.uniform(-1, 1), between(random, 0.1, 1)
    if shape == 0:
        density = f"normpdf((z - {centre})/{spread})/{spread}"
        return Size(density, lambda u: np.exp(1j * u * centre - (u * spread) ** 2 / 2))
    if shape == 1:
        density = f"({centre - spread} < z < {centre + spread})/{2 * spread}"
        return Size(density, lambda u: np.exp(1j * u * centre) * np.sinc(u * spread / np.pi))
    if shape == 3:
        return FIXED
    share, up, down = either(random, 0.75, random.uniform(0.2, 0.8), 1), *random.uniform(1.5, 5, 2)

    def transform(u):
        value = share * up / (up - 1j * u) + (1 - share) * down / (down + 1j * u)
        return np.where((-up < u.imag) & (u.imag < down), value, np.nan)

    return Size(f"where(z > 0, {share * up}*exp({-up}*z), {(1 - share) * down}*exp({down}*z))", transform)


def time_weight(random, chance=0.4):
    size, speed = random.uniform(0.2, 0.8), random.uniform(1, 6)
    return either(random, chance, str(random.choice([f"(1 + {size}*sin({speed}*t))", f"exp({-size}*t)"])), "1")


def _dates(random, counts):
    """Evenly spaced, or irregular; two irregular ones may be very close, and the last may come before the end."""
    count = int(random.choice(counts))
    if count > 60 or random.random() < 0.5:
        return [n / count for n in range(1, count + 1)]
    dates = random.uniform(0.02, 0.98, count)
    dates[0] = either(random, 0.25, dates[1 % count] + between(random, 1e-5, 1e-2), dates[0])
    dates[-1] = either(random, 0.6, 1, dates[-1])
    return sorted(dates.tolist())


def _when(dates):
    even = dates == [n / len(dates) for n in range(1, len(dates) + 1)]
    return {"every": dates[0]} if even else {"dates": dates}


def linear(random, count=1):
    """With a rate of y, and no events yet."""
    pull = np.array([either(random, 0.6, random.uniform(-0.5, 3)) for _ in range(count)], dtype=float)
    start, push, volatility = (
        random.uniform(-1, 1, count),
        random.uniform(-2, 2, count),
        random.uniform(0.6, 1.5, count),
    )
    rates = random.uniform(0.5, 1.5, count) * random.choice([-1, 1], count)
    return Affine(start, pull, push, volatility, rates, time_weight(random), random.uniform(-0.8, 0.8) * (count - 1))


def add_fixings(random, law, counts):
    """Puts fixings in place of the rate, or beside it."""
    dates = _dates(random, counts)
    law.dated.append(Dated(dates, law.rates / len(dates), time_weight(random)))
    law.rates = law.rates * either(random, 0.2, random.uniform(0.3, 1))


def add_moves(random, law):
    """Dividends, and other affine moves. Some fall on fixing dates, before or after the fixing, or add to y too."""
    dates = _dates(random, [1, 2, 4])
    if law.dated and random.random() < 0.5:
        dates = sorted(random.choice(law.dated[0].dates, 2, replace=False).tolist())
    factor = either(random, 0.6, random.uniform(0.5, 1.3) * either(random, 0.15, -1, 1), 1)
    jump = either(random, 0.3, Jump(_size(random, False), 0.6, either(random, 0.4, 0.3)), None)
    adds = either(random, 0.3, random.uniform(-0.3, 0.3)) * np.ones(len(law.start))
    law.dated.insert(random.integers(2), Dated(dates, adds, "1", factor, random.uniform(-1, 1), jump))


def add_jumps(random, law):
    """In x, in y, or in both by the same size."""
    intensity = between(random, 0.05, 20)
    scale = between(random, 0.3, 2) / max(intensity, 1) ** 0.5
    move, add = [(1, 0), (1, 0), (0, 1), (1, random.uniform(0.3, 1))][random.integers(4)]
    move, add = (part * scale * _sign(random) for part in (move, add))
    law.jumps.append(Jump(_size(random), move, add, f"{intensity}*{time_weight(random, 0.25)}"))


def affine_model(law, **shape):
    names = "ab"[: len(law.start)]

    def form(weight, factors):
        terms = " + ".join(f"{factor}*{name}" for factor, name in zip(factors, names, strict=True) if factor)
        return terms and (terms if weight == "1" else f"{weight}*({terms})")

    def effects(moved, added, jump):
        z = "*z" if jump and jump.size.density else ""
        moved += f" + {jump.move}{z}" if jump and jump.move else ""
        added = " + ".join(filter(None, [added, jump and jump.add and f"{jump.add}{z}"]))
        return {"size": jump and jump.size.density, "move": moved != "a" and {"a": moved}, "add": added}

    x = {
        name: {"start": start, "drift": f"{push} - {pull}*{name}" if pull else f"{push}", "volatility": f"{volatility}"}
        for name, start, pull, push, volatility in zip(
            names, law.start, law.pull, law.push, law.volatility, strict=True
        )
    }
    events = [
        _when(e.dates) | effects(f"{e.factor}*a + {e.shift}" if e.shift else "a", form(e.weight, e.adds), e.jump)
        for e in law.dated
    ]
    events += [{"intensity": jump.intensity} | effects("a", "", jump) for jump in law.jumps]
    cheap = not law.jumps or sum(len(event.dates) for event in law.dated) <= 4
    joint = len(names) == 1 and cheap and not shape
    return Model(x, form(law.weight, law.rates), events, law.transform, shape, joint, law.correlation or None)


def fixings(random):
    add_fixings(random, law := linear(random), [3, 4, 7, 12, 12, 30, 52, 252, 252, 2520])
    return affine_model(law)


def dividends(random):
    law = linear(random)
    if random.random() < 0.6:
        add_fixings(random, law, [4, 12, 52])
    add_moves(random, law)
    return affine_model(law)


def jumps(random):
    law = linear(random)
    if random.random() < 0.4:
        add_fixings(random, law, [4, 12, 52])
    for _ in range(either(random, 0.2, 2, 1)):
        add_jumps(random, law)
    return affine_model(law)


def events_2d(random):
    law, kind = linear(random, 2), random.integers(4)
    if kind != 3:
        add_fixings(random, law, [4, 12, 52])
    if kind:
        (add_moves if kind == 1 else add_jumps)(random, law)
    return affine_model(law)


def near_lattice(random):
    """A count, blurred by a small part of its step."""
    law, blur = linear(random), between(random, 0.03, 0.5)
    law.pull, law.weight, law.rates = 0 * law.pull, "1", blur * 3**0.5 / law.volatility
    law.jumps.append(Jump(FIXED, 0, _sign(random), f"{between(random, 0.3, 60)}"))
    return affine_model(law, reach=8 / blur)


def cir_jumps(random):
    start, pull, size = random.uniform(0.5, 2), random.uniform(0.5, 3), between(random, 0.1, 0.6)
    sigma, base = (2 * pull / between(random, 0.7, 8)) ** 0.5, between(random, 0.2, 3)
    slope, add = either(random, 0.7, random.uniform(0.2, 1.5)), either(random, 0.3, random.uniform(0.1, 0.6))
    a = {"start": start, "drift": f"{pull}*(1 - a)", "volatility": f"{sigma}*sqrt(a)"}
    a |= {"range": [0, np.inf], "boundary": ["reflecting", "absorbing"]}
    event = {"intensity": f"{base} + {slope}*a", "size": f"(z > 0)*exp(-z/{size})/{size}", "move": {"a": "a + z"}}
    transform = partial(special.square_root_jumps, start, pull, sigma, base, slope, size, add)
    return Model({"a": a}, "a", [event | {"add": add and f"{add}*z"}], transform)


def _unit_diffusion(random):
    start, pull, push = random.uniform(-1, 1), either(random, 0.5, random.uniform(0.3, 3)), random.uniform(-1, 1)
    return start, pull, push, {"a": {"start": start, "drift": f"{push} - {pull}*a", "volatility": "1"}}


def resetting(random):
    start, pull, push, x = _unit_diffusion(random)
    home, intensity = either(random, 0.5, start, random.uniform(-1, 1)), between(random, 0.2, 8)
    cost = either(random, 0.25, random.uniform(-0.2, 0.2))
    event = {"intensity": f"{intensity}", "move": {"a": f"{home}"}, "add": cost and f"{cost}"}
    return Model(x, "a", [event], partial(special.resetting, start, home, pull, push, intensity, cost))


def occupation(random):
    start, pull, push, x = _unit_diffusion(random)
    count, low = int(random.choice([2, 4, 12, 12, 26, 52])), start + random.uniform(-0.8, 0.4)
    high = either(random, 0.4, low + random.uniform(0.5, 1.5), np.inf)
    event = {"every": 1 / count, "add": f"({low} < a < {high})" if high < np.inf else f"(a > {low})"}
    return Model(x, None, [event], partial(special.occupation, start, pull, push, count, low, high), {"offset": 0})


def by_state(states, values):
    if len(set(values)) == 1:
        return f"{values[0]}"
    return "(" + " + ".join(f"{v}*(k == {state})" for state, v in zip(states, values, strict=True) if v) + ")"


def random_switches(random, count, fastest):
    """States, and the switches between them, each with its move as a formula."""
    speed = between(random, 0.3, fastest)
    if count == 2 and random.random() < 0.6:
        intensities = speed * either(random, 0.5, np.ones(2), random.uniform(0.4, 1.6, 2))
        return [-1, 1], [(Switch(intensities, np.array([1, 0])), "-k")]
    states = either(random, 0.6, list(range(1, count + 1)), np.sort(random.uniform(-5, 5, count)).tolist())
    rates = speed * random.uniform(0.3, 1.7, (count, count)) * (1 - np.eye(count)) / (count - 1)
    return states, [(Switch(rates[:, to], np.full(count, to)), f"{states[to]}") for to in range(count)]


def chain_model(random, states, switches, rates, shape, **motion):
    chain = Chain(int(random.integers(len(states))), [switch for switch, _ in switches], rates, **motion)
    x, events = {"k": {"states": states, "start": states[chain.start]}}, []
    for switch, target in switches:
        move = ({"k": target} if target else {}) | ({"a": f"a + {switch.move}"} if switch.move else {})
        size, add = switch.size and switch.size.density, switch.add and f"{switch.add}" + "*z" * bool(switch.size)
        events.append({"intensity": by_state(states, switch.intensities), "size": size, "move": move, "add": add})
    return chain, Model(x, by_state(states, rates) if rates.any() else None, events, chain.transform, shape)


def telegraph(random):
    """A chain alone. Its atom is that of the paths with no event."""
    count, kind = int(random.choice([2, 2, 3, 4])), random.integers(4)
    states, switches = random_switches(random, count, 40)
    rates = random.permutation(np.linspace(-1, 1, count) + either(random, 0.5, random.uniform(-0.2, 0.2, count)))
    if kind == 2:  # a switch has a cost
        switches[0] = (switches[0][0]._replace(add=random.uniform(-0.4, 0.4)), switches[0][1])
    elif kind == 3:  # claims, which leave the state alone
        claims = Switch(random.uniform(0.3, 3, count), np.arange(count), random.uniform(0.2, 0.5), _size(random, False))
        switches.append((claims, None))
    chain, model = chain_model(random, states, switches, rates, {})
    leaving = sum(switch.intensities[chain.start] for switch in chain.switches)
    model.shape["atoms"] = [(rates[chain.start], np.exp(-leaving))]
    return model


def counts(random):
    """Of switches, of the departures from a queue, or of Poisson events whose intensity may depend on a state."""
    kind, count = random.integers(4), int(random.choice([2, 2, 3]))
    states, switches = random_switches(random, count, 50 if kind == 0 else 5)
    if kind == 0:
        switches = [(switch._replace(add=1), target) for switch, target in switches]
    elif kind == 1:
        last, arrival, service = int(random.integers(3, 13)), between(random, 1, 20), between(random, 0.5, 4)
        k, states = np.arange(last + 1), list(range(last + 1))
        arrive = Switch(np.full(last + 1, arrival), np.minimum(k + 1, last))
        switches = [(arrive, f"min(k + 1, {last})"), (Switch(service * k, np.maximum(k - 1, 0), 1), "max(k - 1, 0)")]
    else:
        mean = between(random, 0.05, 2000)
        for add in [[1], [1], [1, -1], [2, 3]][random.integers(4)]:
            uneven = either(random, 0.5, min(0.8, 5 / mean**0.5)) * random.uniform(-1, 1, count)
            switches.append((Switch(mean * (1 + uneven) / abs(add) ** 2, np.arange(count), add), None))
    offset = either(random, 0.2, random.uniform(-3, 3))
    return chain_model(random, states, switches, np.full(len(states), offset), {"offset": offset})[1]


def regimes(random):
    count, dates = int(random.choice([2, 2, 3])), either(random, 0.5, _dates(random, [3, 4, 12]), [])
    states, switches = random_switches(random, count, 10)
    switches[0] = (switches[0][0]._replace(move=either(random, 0.3, random.uniform(-0.7, 0.7))), switches[0][1])
    drifts, volatilities = random.uniform(-1.5, 1.5, count), random.uniform(0.6, 1.6, count)
    motion = {"dates": dates, "fixing": 1 / len(dates)} if dates else {"along": 1}
    rates = either(random, 0.3, 1) * random.uniform(-0.5, 0.5, count)
    _, model = chain_model(random, states, switches, rates, {}, drifts=drifts, volatilities=volatilities, **motion)
    a = {"start": 0, "drift": by_state(states, drifts), "volatility": by_state(states, volatilities)}
    model.x, model.joint = {"a": a} | model.x, 0 < len(dates) <= 4
    if dates:
        model.events.append(_when(dates) | {"add": f"a/{len(dates)}"})
    else:
        model.rate = f"a + {model.rate}" if model.rate else "a"
    return model
