"""Two ranks against one, from the plan to the written file."""

from .measure import report, solve_on

CASES = {
    "kolmogorov-2d, 96 x 96, PETSc": ["kolmogorov-2d", "--nx=96", "--np=254", "--p-max=20"],
    "kolmogorov-2d, 96 x 96, simd": ["kolmogorov-2d", "--nx=96", "--np=510", "--p-max=20", "--nt=900"],
}


def run():
    for name, arguments in CASES.items():
        rounds = [[solve_on(ranks, *arguments)["seconds"] for ranks in (1, 2)] for _ in range(2)]
        one, two = map(min, zip(*rounds, strict=True))
        report(f"{name}: one rank {one:.1f} s, two ranks {two:.1f} s: {one / two:.2f} times faster")
