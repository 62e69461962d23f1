"""Is --tol honest? 200 seeded random problems with exact solutions, at tolerances from 1e-3 to 1e-7."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from .measure import report
from .random_problems import trial

COUNT = 200


def run():
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        outcomes = list(pool.map(trial, range(COUNT)))
    for kind in dict.fromkeys(["all", *(outcome.kind for outcome in outcomes)]):
        chosen = [outcome for outcome in outcomes if kind in ("all", outcome.kind)]
        ratios = np.array([outcome.error / outcome.tolerance for outcome in chosen if outcome.met])
        seconds = [outcome.seconds for outcome in chosen]
        report(
            f"{kind}: {len(chosen) - len(ratios)} of {len(chosen)} exit 3; of the rest {np.mean(ratios <= 1):.1%} are "
            f"within --tol; error/tol: median {np.median(ratios):.2f}, worst {ratios.max():.2f}; "
            f"seconds: median {np.median(seconds):.2f}, worst {max(seconds):.0f}"
        )
    for seed, outcome in enumerate(outcomes):
        if not outcome.met or outcome.error > outcome.tolerance:
            report(f"seed {seed}: {outcome}")
