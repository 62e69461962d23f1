"""Random processes with noise in y whose transform is known, in the units of `event_families`."""

from dataclasses import replace

import numpy as np

from . import event_families as events
from .event_families import Model, by_state, either, time_weight
from .families import between
from .reference.riccati import Heston


def heston(random):
    """Feller's condition holds in about half of them. A falling weight gives a geometric average."""
    pull, feller = random.uniform(0.5, 4), between(random, 0.25, 4)
    weight, along = either(random, 0.25, "(1 - t)", time_weight(random)), either(random, 0.2, random.uniform(-0.5, 0.5))
    rate, rho = random.uniform(-0.6, 0.3), either(random, 0.85, random.uniform(-0.9, 0.5))
    law = Heston(random.uniform(0.5, 2), pull, pull, (2 * pull / feller) ** 0.5, rate, 1, rho, along, weight)
    a = {"start": law.start, "drift": f"{pull}*(1 - a)", "volatility": f"{law.sigma}*sqrt(a)"}
    a |= {"range": [0, np.inf], "boundary": ["reflecting", "absorbing"]}
    noise = {"volatility": f"{weight}*sqrt(a)", "correlation": {"a": rho}}
    noise |= {"along": {"a": f"{along}"}} if along else {}
    return Model({"a": a}, f"{rate}*{weight}*a", [], law.transform, noise=noise)


def areas(random):
    """Lévy's, of a plane Ornstein-Uhlenbeck process that may rotate. The squared radius is a square-root variable."""
    pull, spin = either(random, 0.7, random.uniform(0.3, 2)), either(random, 0.5, random.uniform(-1.5, 1.5))
    start = either(random, 0.6, 1) * random.uniform(-1, 1, 2)
    drifts = [f"{-pull}*a - {spin}*b", f"{-pull}*b + {spin}*a"]
    x = {name: {"start": start[i], "drift": drifts[i], "volatility": "1"} for i, name in enumerate("ab")}
    noise = {"along": {"a": "-b/2", "b": "a/2"}, "stratonovich": random.random() < 0.5}
    return Model(x, None, [], Heston(start @ start, 2, 2 * pull, 2, spin / 2, 0.5).transform, noise=noise)


def _with_noise(random, law):
    """The model of an affine law, after it has been given a volatility of y, integrands, or both."""
    names, kind = "ab"[: len(law.start)], random.integers(3)
    noise = {}
    if kind != 0:
        between_x = np.where(np.eye(len(names)), 1, law.correlation)
        direction = random.normal(size=len(names))
        law.ties = np.linalg.cholesky(between_x) @ direction / np.linalg.norm(direction) * random.uniform(0, 0.9)
        law.noise = between(random, 0.1, 1.5)
        noise["volatility"] = f"{law.noise}*{law.weight}"
        noise["correlation"] = dict(zip(names, law.ties.tolist(), strict=True))
    if kind != 1:
        law.along = random.uniform(-1, 1, len(names))
        noise["along"] = {name: f"{h}*{law.weight}" for name, h in zip(names, law.along, strict=True)}
    return replace(events.affine_model(law), noise=noise)


def noise_2d(random):
    return _with_noise(random, events.linear(random, 2))


def noisy_events(random):
    law, kind = events.linear(random), random.integers(4)
    if kind == 0:
        events.add_fixings(random, law, [4, 12, 52])
    (events.add_moves if kind < 2 else events.add_jumps)(random, law)
    return _with_noise(random, law)


def noisy_regimes(random):
    """The state sets the volatility of y; and perhaps the motion of an x, and the holding in it."""
    count = int(random.choice([2, 2, 3]))
    states, switches = events.random_switches(random, count, 10)
    motion = {"noises": random.uniform(0.3, 1.5, count)}
    noise, x = {"volatility": by_state(states, motion["noises"])}, {}
    if random.random() < 0.6:
        switches[0] = (switches[0][0]._replace(move=either(random, 0.5, random.uniform(-0.7, 0.7))), switches[0][1])
        drifts, volatilities, gains = (random.uniform(*ends, count) for ends in [(-1.5, 1.5), (0.6, 1.6), (-1, 1)])
        motion |= {"drifts": drifts, "volatilities": volatilities, "gains": gains, "tie": random.uniform(-0.7, 0.7)}
        noise |= {"correlation": {"a": motion["tie"]}, "along": {"a": by_state(states, gains)}}
        x["a"] = {"start": 0, "drift": by_state(states, drifts), "volatility": by_state(states, volatilities)}
    _, model = events.chain_model(random, states, switches, random.uniform(-1, 1, count), {}, **motion)
    return replace(model, x=x | model.x, joint=bool(x), noise=noise)
