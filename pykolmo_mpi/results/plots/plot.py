"""One picture of a result, for `Result.plot` and the command: its keywords, its simulation and its file."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ...common.keywords import read_path
from ...errors import InputError
from ...model.problem import Problem
from ...montecarlo.comparison import mismatch
from ...montecarlo.request import SAMPLING, Request, read_sampling
from ...montecarlo.run import read_simulation, run_simulation
from ...montecarlo.simulation import Simulation
from ...parallel.team import Team
from ...storage.output import Output
from ...storage.record import Record
from .canvas import check_picture
from .choice import Choice
from .overlay import Overlay, check_overlay


class Keywords(NamedTuple):
    """Those of `Result.plot`, as they were given."""

    kind: Any
    variable: Any
    time: Any
    slice: Any
    log: Any
    simulation: Any
    simulate: Any
    paths: Any
    steps: Any
    seed: Any
    output: Any
    overwrite: Any
    quiet: Any


def plot(read: Callable[[], Record], problem: Problem | None, asked: Keywords, team: Team) -> tuple[Any, list[str]]:
    """Return the figure and the doubts about its simulation on rank 0; the others only help to simulate.

    So rank 0 alone calls `read` for the result. `problem` is the one that was solved, if it is at hand.
    """
    with team.together():
        _check_simulation(asked)
        if team.rank == 0:
            output = None if asked.output is None else Output(read_path(asked.output, "output"), asked.overwrite)
            check_picture(output)
            choice = Choice(read(), asked.kind, asked.variable, asked.time, asked.slice, asked.log)
            report = _given_report(asked.simulation)
            if asked.simulate:
                check_overlay(choice)
    if asked.simulate:
        keys, times = team.on_root(lambda: (choice.record.problem, choice.times))
        stated = problem or _stored(keys)
        request = Request(*read_sampling(asked.paths, asked.steps, asked.seed), [min(t, stated.T) for t in times])
        report = run_simulation(stated, request, team, asked.quiet)
    figure, doubts = None, []
    with team.together():
        if team.rank == 0:
            from .picture import draw_result  # the other ranks need not load matplotlib

            figure = draw_result(choice, output, Overlay(report, choice) if report else None)
            if report:
                doubts = mismatch(report["problem"], choice.record.problem)
                doubts += [f"in the simulation, {warning}" for warning in report["warnings"]]
    return figure, doubts


def _check_simulation(asked: Keywords) -> None:
    if asked.simulate not in (True, False, None):
        raise InputError("simulate must be True or False; a simulation that is already made goes in simulation=")
    if asked.simulate and asked.simulation is not None:
        raise InputError("--simulate makes a simulation and --simulation reads one; give only one of them")
    for name in SAMPLING:
        if getattr(asked, name) is not None and not asked.simulate:
            raise InputError(f"--{name} needs --simulate")


def _given_report(simulation: Any) -> dict[str, Any] | None:
    if isinstance(simulation, Simulation | None):
        return simulation.report if simulation else None
    return read_simulation(read_path(simulation, "simulation", "what `simulate` returned"))


def _stored(record: Mapping[str, Any]) -> Problem:
    keys = {key: value for key, value in record.items() if key != "exact"}  # no path needs the exact density
    if "<callable " in str(keys):
        raise InputError(
            "--simulate: the problem has Python callables, which a result file does not keep; "
            "in Python, give plot(simulation=pk.simulate(problem))"
        )
    return Problem(**keys)
