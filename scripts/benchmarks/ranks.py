"""Two ranks against one, from the plan to the written file."""

import statistics
from concurrent.futures import ThreadPoolExecutor

from .measure import report, solve_on

CASES = {
    "kolmogorov-2d, 96 x 96, PETSc": ["kolmogorov-2d", "--nx=96", "--np=254", "--p-max=20"],
    "kolmogorov-2d, 96 x 96, simd": ["kolmogorov-2d", "--nx=96", "--np=510", "--p-max=20", "--nt=900"],
}
ROUNDS = 3


def side_by_side(arguments):
    """The longer of two serial runs at once. Cores that slow each other allow no speed-up of 2."""
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(lambda name: solve_on(None, *arguments, output=name)["seconds"], ["a.h5", "b.h5"]))


def run():
    for name, arguments in CASES.items():
        rounds = [[solve_on(ranks, *arguments)["seconds"] for ranks in (1, 2)] for _ in range(ROUNDS)]
        one, two = map(statistics.median, zip(*rounds, strict=True))
        most = 2 * one / side_by_side(arguments)
        report(
            f"{name}: one rank {one:.1f} s, two ranks {two:.1f} s: {one / two:.2f} times faster; "
            f"two unconnected runs gain {most:.2f}"
        )
