"""Whether a run fits its job, and the jobs that the levels of a study need."""

import math
import os
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..convergence.forecast import StudyForecast
from ..errors import InputError
from ..planning.forecast import Forecast, forecast_run
from ..planning.machine import Limit
from ..planning.resources import Run, readable
from .allocation import MEGABYTE, Allocation
from .sbatch import MEMORY_OPTIONS, megabytes

# Too little time costs a requeue, and too little memory the job. A site's cores may be slower than the forecast's.
_TIME_MARGIN, _SPARE_MINUTES = 3, 10
_MEMORY_MARGIN, _SPARE_MEGABYTES = 1.5, 100  # the spare ones are for srun and the shell
_USUAL_BYTES = 500 * MEGABYTE  # few sites give a CPU less by default


class StudyJobs(NamedTuple):
    """The allocations of a study. `own` is that of its script, which solves the finest level if given to sbatch."""

    own: Allocation
    levels: list[Allocation]
    collector: Allocation


def refuse_if_short(run: Run, job: Allocation, node_bytes: float | None) -> None:
    """Raises InputError if the `run` cannot have its memory.

    Here and below, `node_bytes` is None if the nodes are unknown, and 0 if SLURM counts no memory.
    """
    given = Limit(job.bytes_per_rank, f"is what --{job.memory_option} gives it")
    if shortage := run.shortage(job.ranks, min(given, Limit(_share(job, node_bytes), "is its share of a node"))):
        raise InputError(shortage)


def cautions(run: Run, job: Allocation, node_bytes: float | None, requeues: int) -> list[str]:
    """Warnings that the `job` may not suit the `run`."""
    warnings, found = [], forecast_run(run, job.ranks)
    each, need = found.bytes_per_rank, f"each rank needs about {readable(found.bytes_per_rank)} of memory"
    here = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if node_bytes is None and each > _share(job, here):
        warnings.append(
            f"{need}. This machine has {readable(here)}, and no SLURM was asked whether the nodes have more"
        )
    if job.memory_option == "mem" and not job.ranks_per_node and job.ranks * each > job.bytes_per_rank:
        warnings.append(f"{need}, and SLURM may put more ranks on a node than --mem holds; give --nodes too")
    if not job.memory_option and node_bytes != 0 and each > _USUAL_BYTES:
        warnings.append(f"{need}, which may be more than the site's default; ask for it with --mem-per-cpu")
    if found.seconds > (requeues + 1) * job.seconds:
        warnings.append(
            f"the run may take {found.seconds / 3600:.3g} hours, which is more than --time {job.options['time']} "
            f"with {requeues} requeues; give it more time or more ranks"
        )
    return warnings


def size_study(study: StudyForecast, job: Allocation, node_bytes: float | None) -> StudyJobs:
    """The finest level gets the ranks and the time of the `job`, and no other gets more."""
    *coarser, finest = study.runs
    pace = min(study.level(finest, job.ranks).seconds, job.seconds / _TIME_MARGIN)

    def sized(forecast: Callable[[int], Forecast]) -> Allocation:
        """The fewest ranks that fit in memory and keep pace with the finest level, for the report waits for that."""
        ranks = study.runs[finest].options.ranks_per_mode or 1
        while ranks < job.ranks and not job.options.keys() & {"nodelist", "nodefile"}:
            smaller, found = _with_ranks(job, ranks), forecast(ranks)
            fits = found.bytes_per_rank <= min(smaller.bytes_per_rank, _share(smaller, node_bytes))
            if fits and (found.seconds <= pace or ranks >= found.useful_ranks):
                return _fitted(smaller, found, node_bytes)
            ranks *= 2
        return _fitted(job, forecast(job.ranks), node_bytes)

    levels = [sized(partial(study.level, level)) for level in coarser]
    largest = study.level(finest, job.ranks)
    levels.append(job if job.memory_option else _with_memory(job, largest, node_bytes))
    # The script itself asks for memory only where it must, for sbatch would then refuse a --mem of the user's.
    return StudyJobs(levels[-1] if largest.bytes_per_rank > _USUAL_BYTES else job, levels, sized(study.report))


def _share(job: Allocation, node_bytes: float | None) -> float:
    return (node_bytes or math.inf) / (job.ranks_per_node or 1)


def _with_ranks(job: Allocation, ranks: int) -> Allocation:
    smaller = job.without("ntasks", "nodes", "ntasks-per-node", "mincpus").changed(ntasks=ranks)
    return smaller.changed(nodes=math.ceil(ranks / job.ranks_per_node)) if job.ranks_per_node else smaller


def _fitted(job: Allocation, found: Forecast, node_bytes: float | None) -> Allocation:
    """With no more time and memory than the run needs."""
    minutes = math.ceil(min(_SPARE_MINUTES + int(_TIME_MARGIN * found.seconds / 60), job.seconds / 60))
    return _with_memory(job.without("time-min").changed(time=minutes), found, node_bytes)


def _with_memory(job: Allocation, found: Forecast, node_bytes: float | None) -> Allocation:
    """In the option that the user chose, and never more than that gives."""
    option = job.memory_option or "mem-per-cpu"
    given = megabytes(job.options[option]) if option in job.options else math.inf
    if node_bytes == 0 or given == 0 or option == "mem-per-gpu":
        return job
    ample = 100 * math.ceil((_MEMORY_MARGIN * found.bytes_per_rank / MEGABYTE + _SPARE_MEGABYTES) / 100)
    each = min(ample, _share(job, node_bytes) / MEGABYTE)
    # SLURM need not spread the ranks evenly, so one node may get all but one for each other node.
    wanted = each * (job.ranks - (job.nodes or 1) + 1) if option == "mem" else each / job.cpus_per_rank
    return job.changed(**{option: f"{int(wanted)}M"}) if wanted < given else job


def describe(jobs: StudyJobs, study: StudyForecast) -> str:
    """A line for each job: what it asks for, and what it is expected to need."""
    rows = [(f"level {level}", job, study.level(level, job.ranks)) for level, job in enumerate(jobs.levels)]
    rows.append(("report", jobs.collector, study.report(jobs.collector.ranks)))
    shown = ("ntasks", "nodes", "time", *MEMORY_OPTIONS)
    return "\n".join(
        f"{name:10}{' '.join(f'--{option}={job.options[option]}' for option in shown if option in job.options)}: "
        f"about {math.ceil(found.seconds):,} s, and {readable(found.bytes_per_rank)} a rank"
        for name, job, found in rows
    )
