"""Asian options on 12, 52 and 252 fixings, and on 12 under Heston's model, against QuantLib if it is installed.

Each time runs from the terms of the option to its price, without imports.
"""

from functools import partial
from typing import NamedTuple

import pykolmo_mpi as pk

from .measure import best_of, report

# Tuned for `solve`, as QuantLib's settings are below.
PUT_SETTINGS = {"nx": 64, "order": 6, "richardson": 0, "x_range": [[40, 190]], "stretch": [[80, 20]]}
PUT_SETTINGS |= {"np": 28, "p_max": 0.95, "y_center": 97}
HESTON_SETTINGS = {"nx": [28, 10], "order": 4, "x_range": [[3.6, 5.6], [0, 0.4]], "stretch": [[4.8, 0.2], [0, 0.02]]}
HESTON_SETTINGS |= {"nt": 36, "np": 24, "p_max": 0.4, "y_center": 140}
PUT = {"S0": 90, "K": 87, "r": 0.025, "q": 0.06, "sigma": 0.13}  # the terms of `monthly-asian`
PRICES = {12: 2.11183890, 52: 1.95122800, 252: 1.91308478}  # by a recursion for the density
HESTON = {"S0": 120, "K": 100, "r": 0.05, "v0": 0.09, "kappa": 11.35, "theta": 0.022, "sigma": 0.618, "rho": -0.5}
HESTON_PRICE = 22.50132  # by `evaluate`, with a bar of 7e-5
PUBLISHED = (22.48, 22.52)  # Ballestra et al. (2007), as in QuantLib's tests

CHOI = (15, 2**14)  # its fineness, and its most points
GRIDS = {12: (24, 200, 200), 52: (104, 200, 200), 252: (504, 200, 200)}  # in t, the stock and the average
PATHS = [2**power - 1 for power in range(10, 17)]
HESTON_STEPS = (12, 24, 48)
REPEATS = 3


class Timed(NamedTuple):
    name: str
    price: float
    error: float
    seconds: float

    def __str__(self):
        return f"{self.name}: {self.price:.8f}, off by {self.error:.1e}, in {self.seconds:.3f} s"


def timed(name, task, right, repeats=REPEATS):
    seconds, price = best_of(repeats, task)
    return Timed(name, price, abs(price - right), seconds)


def shown(name, task, right):
    report(f"  {(found := timed(name, task, right))}")
    return found


def fewest_paths(name, price_on, right, wanted):
    """The first count of paths that reaches the error. That may be luck, so the first that keeps it is shown too."""
    ladder = [timed(f"{name}, {paths:,} paths", partial(price_on, paths), right, 1) for paths in PATHS]
    within = [rung.error <= wanted for rung in ladder]
    first = within.index(True) if any(within) else -1
    found = shown(ladder[first].name, partial(price_on, PATHS[first]), right)
    if within[-1] and not all(within[first:]):
        report(f"    and for good with {ladder[len(within) - within[::-1].index(False)]}")
    return found


def heston_problem():
    x = {"start": "log(S0)", "drift": "r - v/2", "volatility": "sqrt(v)"}
    v = {"start": "v0", "drift": "kappa*(theta - v)", "volatility": "sigma*sqrt(v)"}
    v |= {"range": [0, "inf"], "boundary": ["reflecting", "absorbing"]}
    fixing = {"every": "1/12", "add": {"A": "exp(x)/12"}}
    return pk.Problem(T=1, parameters=HESTON, correlation="rho", x={"x": x, "v": v}, y={"A": {}}, event=[fixing])


def ours(state, payoff, settings, right, wanted):
    def evaluated():
        return pk.evaluate(state(), expect=payoff, atol=wanted).expectations[0]

    def solved():
        return pk.solve(state(), marginal_only=True, **settings).expect(payoff)

    return [shown(f"evaluate, atol = {wanted:.2g}", evaluated, right), shown("solve, tuned", solved, right)]


def compare(own, wanted, rivals, allowed):
    """Against the fastest rival within its `allowed` error."""
    if not (reached := [rival for rival in rivals if rival.error <= allowed]):
        report(f"  no engine of QuantLib reaches {allowed:.2g}")
        return
    best = min(reached, key=lambda rival: rival.seconds)
    for way in own:
        missed = f", but it misses {wanted:.2g}" * (not way.error <= wanted)
        report(f"  {way.name} is {best.seconds / way.seconds:.2f} times as fast as {best.name}{missed}")


def put_rivals(quantlib, fixings):
    right = PRICES[fixings]
    return [
        shown("Choi", partial(quantlib.choi, PUT, fixings, *CHOI), right),
        fewest_paths("Sobol", partial(quantlib.sobol, PUT, fixings), right, 1e-4),
        shown("finite differences", partial(quantlib.differences, PUT, fixings, *GRIDS[fixings]), right),
    ]


def heston_rivals(quantlib):
    return [
        fewest_paths(f"Sobol, {steps} steps", partial(quantlib.heston_sobol, HESTON, 12, steps), HESTON_PRICE, 1e-3)
        for steps in HESTON_STEPS
    ]


def run():
    try:
        from .rivals import with_quantlib as quantlib
    except ImportError as error:
        report(f"skipped, for QuantLib cannot be imported: {error}")
        return
    for fixings, right in PRICES.items():
        report(f"{fixings} fixings")
        rivals, wanted, allowed = put_rivals(quantlib, fixings), 1e-5, 1e-4
        if fixings == 12:  # Choi's engine alone, at its own error
            rivals, wanted, allowed = rivals[:1], rivals[0].error, rivals[0].error
        state = partial(pk.load, "monthly-asian", n=fixings)
        compare(ours(state, "exp(-r*T)*max(K-A,0)", PUT_SETTINGS, right, wanted), wanted, rivals, allowed)
    report(f"Heston, 12 fixings; published as {PUBLISHED[0]} to {PUBLISHED[1]}")
    rivals = heston_rivals(quantlib)
    own = ours(heston_problem, "exp(-r*T)*max(A-K,0)", HESTON_SETTINGS, HESTON_PRICE, 1e-3)
    compare(own, 1e-3, rivals, 1e-3)
    for way in (way for way in (*rivals, *own) if not PUBLISHED[0] <= way.price <= PUBLISHED[1]):
        report(f"  {way.name} lies outside the published range")
