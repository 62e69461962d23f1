"""Asks `evaluate` for one case's figures, a far tail among them, and compares each with the reference."""

import time

import numpy as np
from scipy.stats import norm

import pykolmo_mpi as pk
from pykolmo_mpi.results.requests import REQUESTS

from .judge import Figure, Outcome, brief
from .reference import IllPosed, far_tail

BUDGET = 20  # seconds; a short one tries the honesty of runs that are cut off, too


def judge_figures(case):
    outcome, began = Outcome(case.seed, case.family, case.tolerance), time.perf_counter()
    names, solutions = [variable.name for variable in case.problem.variables], case.solutions()
    wanted = [*case.figures(names, solutions), *case.tail(solutions)]
    asked = {flag: [own[0] for _, kind, own, _, _ in wanted if kind == flag] for flag in REQUESTS}
    outcome.reference_seconds = time.perf_counter() - began
    try:
        found = pk.evaluate(case.problem, tol=case.tolerance, budget=BUDGET, **asked, **case.given)
    except Exception as error:  # a crash is an outcome too
        outcome.note = f"CRASHED: {brief(error)}"
        return outcome
    outcome.seconds, outcome.met = found.summary["seconds"], found.tolerance_met
    outcome.note = "" if outcome.met else found.warnings[-1][:200]
    outcome.error, outcome.allowed, outcome.uncertainty = 0, case.tolerance, 0
    for name, kind, arguments, (exact, other), scale in wanted:
        value, bar = (_pick(table, kind, asked, arguments) for table in (vars(found), found.errors))
        uncertainty = 3 * abs(exact - other) + 1e-10 * scale + 1e-15 * abs(exact)
        outcome.figures.append(Figure(name, abs(value - exact), bar, uncertainty))
        # A figure counts whenever its own bar claims the tolerance, whatever became of the others.
        if arguments and (outcome.met or bar <= case.tolerance * abs(value)):
            excess = (abs(value - exact) - uncertainty) / (abs(exact) or scale)
            outcome.error = float(np.maximum(outcome.error, excess))  # which keeps a NaN
            outcome.claims = True
    return outcome


def _pick(table, kind, asked, arguments):
    return table[REQUESTS[kind].key][asked[kind].index(arguments[0])] if arguments else table[kind]


def reference_tail(case, solutions):
    """A chance between 1e-4 and 1e-12, on whichever side the reference can give it."""
    random = np.random.default_rng([case.seed, 3])
    chance, first = 10 ** -min(random.uniform(4, 14), 12), random.choice([-1, 1])
    for side in (first, -first):
        if case.law is None:
            y, chances = solutions[0].mean[-1] + side * norm.isf(chance) * solutions[0].std[-1], [chance] * 2
        else:
            try:
                y, chances = far_tail(case.law, side, -np.log(chance))
            except IllPosed:
                continue
        at = case.origins[-1] + case.units[-1] * y
        return [("tail", "sf" if side > 0 else "cdf", (at,), chances, 100 * chances[0])]
    return []
