"""`pk.converge`: plan a study or resume it, solve its missing levels, and report."""

from types import SimpleNamespace
from typing import Any

from ..errors import InputError, unknown
from ..model.problem import Problem
from ..model.reader import PathLike
from ..options.options import Options
from ..parallel.deadline import Deadline, listening
from ..parallel.launch import open_team
from ..run.briefing import refuse_layout, say
from ..run.preview import Layout
from .forecast import preview_study
from .outline import Outline
from .request import read_study
from .study import Study


class Report(SimpleNamespace):
    """What `converge` found. Its attributes are the keys of `pykolmo converge --json`, and `vars` gives them all."""


def converge(
    problem: Problem | PathLike,
    *,
    refine: Any = "nx",
    levels: int = 4,
    level: int | None = None,
    quantile: Any = None,
    cdf: Any = None,
    expect: Any = None,
    variable: str | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    checkpoint: PathLike | None = None,
    walltime: str | float | Deadline | None = None,
    dry_run: bool = False,
    ranks: int | None = None,
    nodes: int | None = None,
    comm: Any = None,
    quiet: bool = True,
    **settings: Any,
) -> Report:
    """Solves a problem on finer and finer levels, and measures its errors. All ranks of `comm` call this.

    Args:
        problem, comm, quiet: As for `solve`.
        refine: What doubles from level to level: "nx", "nt", "np" or "p_max", or a list of them.
        levels: How many there are.
        level: Solve only this one, counted from 0, into `output`. The report is then that level's summary.
        quantile, cdf, expect: Statistics to extrapolate, besides each y's mean and std. Each takes one or a list.
        variable: The y of `quantile` and `cdf`; by default the first.
        output: The study's folder, whose finished levels are kept; or a .json, .csv or picture file, beside which
            that folder lies. Without one nothing is written, and every rank holds the density of every level.
        overwrite: Whether another study in the folder may be deleted, and the named file replaced.
        checkpoint, walltime: As for `solve`. With `output`, the checkpoint lies in the folder by default.
        dry_run: Solve and write nothing. The report then holds each level's time, memory and disk.
        ranks, nodes: Those that a dry run plans for.
        **settings: The flags of `pykolmo solve`, with underscores, for the coarsest level. There is no `tol`.

    Returns:
        An object whose attributes are the keys of the command's JSON. docs/convergence.md lists them.

    Raises:
        InputError, SolverError, Stopped: As for `solve`. A study that is refused leaves nothing behind.

    Examples:
        >>> study = converge("asian", levels=5, expect="exp(-r*T)*max(A-K,0)")
        >>> price, bar = (study.statistics[-1][key] for key in ("extrapolated", "uncertainty"))
    """
    for name in (name for name in settings if name not in vars(Options())):
        raise unknown("keyword", name, [*(converge.__kwdefaults__ or ()), *vars(Options())])
    deadline = None if walltime is None else Deadline(walltime)
    if deadline and checkpoint is None and output is None:
        raise InputError("walltime= needs checkpoint= or output=, or the work would be lost when the time is up")
    if not dry_run:
        refuse_layout(ranks, nodes)
    asked = {"refine": refine, "levels": levels, "level": level, "quantile": quantile, "cdf": cdf, "expect": expect}
    where: dict[str, Any] = {"output": output, "overwrite": overwrite, "checkpoint": checkpoint, "walltime": deadline}
    with listening(checkpoint is not None or deadline is not None), open_team(comm) as team:
        request = read_study(problem, team, variable=variable, **asked, **where, **settings)
        if dry_run:
            layout = Layout.read(ranks, nodes, request.given, team)
            return Report(**preview_study(Outline(request, team), layout, team))
        study = Study(Outline(request, team), team, deadline, quiet)
        study.solve()
        if request.level is not None:
            return Report(**study.account(request.level))
        report = study.measure()
        if destination := request.destination:
            written, warnings = team.on_root(lambda: destination.write(report))
            say(team, f"wrote     {', '.join(map(str, written))}" * (not quiet), *(f"warning: {w}" for w in warnings))
        return Report(**report)
