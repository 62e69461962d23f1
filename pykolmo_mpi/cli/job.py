"""Check a solve, evaluate or converge command line, and write a SLURM script for it."""

import argparse
import re
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, check_at_least, unknown
from ..parallel.library import srun_mpi
from . import arguments as shared
from . import job_line
from .console import answer, tell, warn
from .startup import heavy_imports

if TYPE_CHECKING:
    from ..slurm.allocation import Allocation

_FOR_SBATCH = ("ntasks", "nodes", "ntasks-per-node", "cpus-per-task", "time", "mem", "mem-per-cpu")
# sbatch reads its lines by rules of its own, so what would need an escape is refused.
_WORD = (r"[\w.,+@:/-]+", "letters, digits and _.,+@:/-")
_SAFE = {"name": (r"[\w.,+@:/=() -]+", "letters, digits, spaces and _.,+@:/=()-"), "account": _WORD, "partition": _WORD}
_MPI_PLUGINS = ("pmix", "pmi2", "cray_shasta", "none")
_LOCAL_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")


class _PrintPlugin(argparse.Action):
    def __call__(self, *_: Any, **__: Any) -> None:
        answer(srun_mpi())
        sys.exit(0)


def add_arguments(parser: shared.Parser) -> None:
    add = parser.add_argument
    add("command", metavar="solve|evaluate|converge ...", help="the command line that the job runs")
    add(
        "-n", "--ranks", "--ntasks", dest="ntasks", type=int, metavar="N", help="MPI ranks in all (default: one a node)"
    )
    add("-N", "--nodes", metavar="N", help="nodes (default: SLURM's choice)")
    add("--ntasks-per-node", metavar="N", help="ranks on each node")
    add("-c", "--cpus-per-task", metavar="N", help="CPUs for each rank")
    add("-t", "--time", default="1:00:00", metavar="H:M:S", help="the time limit of each run (default: 1:00:00)")
    add("--mem", metavar="SIZE", help="memory on each node, as 8G")
    add("--mem-per-cpu", metavar="SIZE", help="memory for each CPU")
    add("-A", "--account", metavar="NAME", help="the account to charge")
    add("-p", "--partition", metavar="NAME", help="the partition")
    add("-J", "--name", "--job-name", metavar="NAME", help="the job's name (default: the problem's)")
    add("--module", "--modules", action="append", default=[], metavar="NAME[,..]", help="modules to load; it repeats")
    add("--mpi", default="", metavar="TYPE", help="srun's --mpi (default: the one that suits the MPI library)")
    add("--sbatch", action="append", default=[], metavar="OPTION", help="any other option, as --qos=long; it repeats")
    add("--requeues", type=int, default=20, metavar="N", help="the most times to requeue (default: 20)")
    add("-o", "--output", metavar="SCRIPT", help="the script (default: stdout)")
    add("--overwrite", action="store_true", help="replace an existing script")
    add("--submit", action="store_true", help="submit the script too")
    add("--offline", action="store_true", help="do not ask this machine's SLURM whether it would take the job")
    # For the scripts themselves.
    add("--srun-mpi", action=_PrintPlugin, nargs=0, help=argparse.SUPPRESS)
    add("--open-study", action="store_true", help=argparse.SUPPRESS)
    parser.epilog = (
        "Example: pykolmo job --ranks 16 --time 4:00:00 -o asian.sbatch solve asian -o asian.h5. "
        "After solve or converge, -o and --overwrite speak of the result. A study gets one job for each level: "
        "the finest has the ranks and the time that you give, and the others only what they need."
    )


def gather_command(words: list[str]) -> list[str]:
    """The job's own flags, wherever they stand, and then the command line as one word."""
    job = shared.Parser()
    add_arguments(job)
    return job_line.separate(words, job)


def run(arguments: argparse.Namespace) -> int:
    with heavy_imports():
        from ..slurm import site
        from ..storage.output import Output

    try:
        command = shlex.split(arguments.command)
    except ValueError as error:
        raise InputError(f"cannot read the command line {arguments.command!r}: {error}") from None
    if arguments.open_study:
        if study := job_line.check(command, 1).study:
            study.open()
        return 0
    path = None if arguments.output in (None, "-") else arguments.output
    if path and Path(path).suffix in (".h5", ".toml"):
        raise InputError(f"-o {path} would be the script; the result's -o goes after {command[0]}")
    if path and Path(path).is_file() and not arguments.overwrite:
        raise InputError(f"{path} exists; choose another name, or pass --overwrite before {command[0]}")
    if arguments.submit and not site.is_configured():
        raise InputError("--submit needs SLURM, and this machine has no sbatch with a slurm.conf")

    script = _checked_script(command, arguments, asks_slurm=not arguments.offline and site.is_configured())
    if path:
        Output(path, arguments.overwrite).write_text(script + "\n")
        tell(f"wrote {path}" + f"; submit it with: sbatch {shlex.quote(path)}" * (not arguments.submit))
    elif not arguments.submit:
        answer(script)
    return site.submit(script) if arguments.submit else 0


def _checked_script(command: list[str], arguments: argparse.Namespace, asks_slurm: bool) -> str:
    from ..convergence.outline import at_level
    from ..slurm import site, sizing
    from ..slurm.script import Script

    job = _read_allocation(arguments, asks_slurm)
    modules = [name for names in arguments.module for name in names.replace(",", " ").split()]
    script, work = Script(command, modules, arguments.mpi, arguments.requeues), job_line.check(command, job.ranks)
    default_name = re.sub(r"[^\w.-]+", "-", Path(work.arguments.problem).stem)
    job = job.changed(job_name=job.options.get("job-name", arguments.name or default_name))
    node_bytes = site.node_bytes(job) if asks_slurm else None
    if asks_slurm and node_bytes is None:
        warn(["SLURM does not answer, so the job is not compared with its nodes"])

    if work.study and work.output and work.arguments.level is None:
        if "wait" in job.options:
            raise InputError("a study is several jobs; to wait for its report, run the script as: bash SCRIPT --wait")
        for level in reversed(work.study.runs):
            with at_level(level):
                sizing.refuse_if_short(work.study.runs[level], job, node_bytes)
        jobs = sizing.size_study(work.study, job, node_bytes)
        text, job = script.as_study(jobs, work.output, work.arguments.overwrite), jobs.levels[-1]
        tell(sizing.describe(jobs, work.study))
    else:
        if work.largest:
            sizing.refuse_if_short(work.largest, job, node_bytes)
        text = script.as_job(job)
    if node_bytes is not None:
        site.try_out(job)
    warn(sizing.cautions(work.largest, job, node_bytes, arguments.requeues) if work.largest else [])
    warn(job_line.disk_warnings(work, job.ranks))
    _note_local_paths([Path.cwd(), work.output, work.arguments.checkpoint, work.arguments.problem, sys.prefix])
    if command[0] == "evaluate":
        tell(f"the answer will be in pykolmo-JOBID.{'json' if work.arguments.json else 'txt'}")
    return text


def _read_allocation(arguments: argparse.Namespace, asks_slurm: bool) -> "Allocation":
    from ..slurm.allocation import Allocation
    from ..slurm.sbatch import read_options, seconds

    check_at_least("--ranks", arguments.ntasks, 1)
    check_at_least("--requeues", arguments.requeues, 0)
    seconds(arguments.time)
    for name, (pattern, wanted) in _SAFE.items():
        if (text := getattr(arguments, name)) is not None and not re.fullmatch(pattern, text):
            raise InputError(f"--{name} takes {wanted}; not {text!r}")
    if arguments.mpi and arguments.mpi.partition("_v")[0] not in _MPI_PLUGINS:
        raise unknown("plugin", arguments.mpi, _MPI_PLUGINS, "--mpi")
    values = {name: getattr(arguments, name.replace("-", "_")) for name in (*_FOR_SBATCH, "account", "partition")}
    words = [f"--{name}={value}" for name, value in values.items() if value is not None]
    return Allocation(read_options([*words, *arguments.sbatch], plugins=asks_slurm or arguments.offline))


def _note_local_paths(paths: list[Any]) -> None:
    """A job whose folder is missing on its node fails without even a log."""
    for path in (Path(path).resolve() for path in paths if path):
        if local := next((folder for folder in _LOCAL_FOLDERS if path.is_relative_to(folder)), None):
            tell(f"note: all nodes must see {path}, but on most clusters each has a {local} of its own")
            return
