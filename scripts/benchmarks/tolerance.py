"""Are --tol and the error bars honest? 780 seeded random problems, against independent references.

Each is asked for its density, and then through `evaluate` for figures. In the environment, ASK=density or ASK=figures
chooses one of those; SEEDS=FIRST:LAST[,FIRST:LAST] (both included), FAMILY=name[,name] and WORKERS=n choose the rest.
The seeds from 1000000 have events, and FAMILY=events names all their families. Those from 2000000 have noise in y,
reactive walls, diffusivities or tables, and FAMILY=noise names theirs. SHOW=1 solves nothing, and prints each problem
as a file, with the right values of its figures.
"""

import os
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context

import numpy as np

from . import event_problems, hard_problems, noise_problems
from .hard_problems import check, family_of
from .judge import judge
from .judge_figures import judge_figures
from .measure import report
from .show import show

SEEDS = "10000:10499,1000000:1000159,2000000:2000119"
GROUPS = {"events": event_problems, "noise": noise_problems}
FAMILIES = [*hard_problems.SHARES, *event_problems.SHARES, *noise_problems.SHARES]
JUDGES = {"density": judge, "figures": judge_figures}


def run():
    if os.environ.get("SHOW"):
        for seed in chosen_seeds():
            show(seed)
        return
    for asked in os.environ.get("ASK", ",".join(JUDGES)).split(","):
        report(f"asking for the {asked}")
        trial(JUDGES[asked])


def chosen_seeds():
    names = os.environ.get("FAMILY", ",".join(FAMILIES)).split(",")
    if strangers := set(names) - {*FAMILIES, *GROUPS}:
        raise SystemExit(f"no family is called {min(strangers)}; there are {', '.join(FAMILIES)}")
    names += [family for name, group in GROUPS.items() if name in names for family in group.SHARES]
    spans = [span.split(":") for span in os.environ.get("SEEDS", SEEDS).split(",")]
    seeds = [seed for span in spans for seed in range(int(span[0]), int(span[-1]) + 1) if family_of(seed) in names]
    if not seeds:
        firsts = ", and ".join(f"{name} from {group.FIRST_SEED}" for name, group in GROUPS.items())
        raise SystemExit(f"none of these seeds is in these families; there are {firsts}")
    return seeds


def trial(judge):
    seeds, outcomes = chosen_seeds(), []
    with ProcessPoolExecutor(int(os.environ.get("WORKERS", 0)) or None, mp_context=get_context("spawn")) as pool:
        for future in as_completed([pool.submit(check, seed, judge) for seed in seeds]):
            outcomes.append(future.result())
            report(outcomes[-1])
    report(f"{'family':16} count    met  wrong  bars hold  bar/error  unknown  median s  worst s  reference/tol")
    for name in [*FAMILIES, "all"]:
        if chosen := [outcome for outcome in outcomes if name in ("all", outcome.family)]:
            report(f"{name:16} {summary(chosen)}")
    if tails := [f for outcome in outcomes for f in outcome.figures if f.name == "tail"]:
        unknown, held = sum(f.unknown for f in tails), sum(f.holds for f in tails)
        report(f"{len(tails)} far tails: {unknown} unknown, {held} within their bars")
    for outcome in sorted(outcomes, key=lambda outcome: outcome.seed):
        if outcome.failures:
            report(outcome)


def summary(outcomes):
    figures = [figure for outcome in outcomes for figure in outcome.figures]
    known = [figure for figure in figures if not figure.unknown]
    # An error below the reference's uncertainty is not known, and is taken to be that uncertainty.
    ratios = [f.bar / max(f.error, f.uncertainty) for f in known if np.isfinite(f.error + f.bar)] or [np.nan]
    doubts = [outcome.uncertainty / outcome.tolerance for outcome in outcomes if outcome.figures]
    seconds = [outcome.seconds for outcome in outcomes]
    met = [outcome.met for outcome in outcomes if outcome.attainable] or [np.nan]
    return (
        f"{len(outcomes):5} {np.mean(met):6.1%} "
        f"{sum(outcome.wrong for outcome in outcomes):6} {np.mean([f.holds for f in known] or [np.nan]):10.2%} "
        f"{np.median(ratios):10.1f} {len(figures) - len(known):8} {np.median(seconds):9.2f} {max(seconds):8.1f} "
        f"{max(doubts, default=np.nan):14.0e}"
    )
