"""The options of sbatch, read as sbatch reads them."""

import math
import re
from collections.abc import Iterable

from ..errors import InputError, unknown
from ..parallel.deadline import read_duration

# Those of SLURM 22.05 and later. "=" marks one that needs a value, and "?" one that may have it.
_TABLE = """
account= acctg-freq= array= batch= bb= bbf= begin= chdir= cluster-constraint= clusters= comment= consolidate-segments
constraint= container= container-id= contiguous core-spec= cores-per-socket= cpu-freq= cpus-per-gpu= cpus-per-task=
deadline= delay-boot= dependency= distribution= error= exclude= exclusive? export= export-file= extra= extra-node-info=
get-user-env? gid= gpu-bind= gpu-freq= gpus= gpus-per-node= gpus-per-socket= gpus-per-task= gres= gres-flags= hint= hold
ignore-pbs input= job-name= kill-on-invalid-dep= licenses= mail-type= mail-user= mcs-label= mem= mem-bind= mem-per-cpu=
mem-per-gpu= mincpus= network= nice? no-kill? no-requeue nodefile= nodelist= nodes= ntasks= ntasks-per-core=
ntasks-per-gpu= ntasks-per-node= ntasks-per-socket= oom-kill-step? open-mode= output= overcommit oversubscribe parsable
partition= power= prefer= priority= profile= propagate? qos= quiet reboot requeue reservation= resv-ports? segment=
signal= sockets-per-node= spread-job stepmgr switches= tasks-per-node= test-only thread-spec= threads-per-core= time=
time-min= tmp= tres-bind= tres-per-task= uid= use-min-nodes verbose wait wait-all-nodes= wckey= wrap=
"""
OPTIONS = {word.rstrip("=?"): word[-1] if word[-1] in "=?" else "" for word in _TABLE.split()}
MEMORY_OPTIONS = ("mem", "mem-per-cpu", "mem-per-gpu")
_COUNTS = ("ntasks", "ntasks-per-node", "ntasks-per-core", "ntasks-per-socket", "cpus-per-task", "mincpus")
# sbatch reads its lines by rules of its own, so what would need an escape is refused.
_OPTION = re.compile(r"--([a-z][a-z-]*)(?:=([\w.,+@:/=%&|*\[\]-]+))?")


def read_options(words: Iterable[str], plugins: bool = False) -> dict[str, str]:
    """Each option's value by its full name; the last of a name wins, and one with no value has "".

    With `plugins`, a name that is not sbatch's own is let through, for a site's plugins may add options.
    """
    options = {}
    for word in words:
        if not (match := _OPTION.fullmatch(word)):
            raise InputError(f"--sbatch takes one long option of sbatch with no spaces, as --mem=8G; not {word!r}")
        name, value = match[1], match[2] or ""
        if name not in OPTIONS and len(longer := [known for known in OPTIONS if known.startswith(name)]) == 1:
            name = longer[0]
        name = "ntasks-per-node" if name == "tasks-per-node" else name
        if name not in OPTIONS and not plugins:
            raise unknown_option(name)
        if OPTIONS.get(name) == ("" if value else "="):
            raise InputError(f"sbatch's --{name} " + ("takes no value" if value else f"needs a value: --{name}=VALUE"))
        _check_value(name, value)
        options[name] = value
    if len(both := [name for name in MEMORY_OPTIONS if name in options]) > 1:
        raise InputError(f"sbatch takes only one of --{both[0]} and --{both[1]}")
    return options


def unknown_option(name: str) -> InputError:
    return unknown("option of sbatch", f"--{name}", [f"--{known}" for known in OPTIONS])


def _check_value(name: str, value: str) -> None:
    if name in ("time", "time-min"):
        seconds(value, f"--{name}")
    elif name in (*MEMORY_OPTIONS, "tmp"):
        megabytes(value, f"--{name}")
    elif name in (*_COUNTS, "nodes") and not re.fullmatch(r"0*[1-9]\d*" + r"([-,:]\d+)*" * (name == "nodes"), value):
        raise InputError(f"--{name} must be a whole number, 1 or more; not {value!r}")
    elif name in ("array", "wrap"):
        raise InputError(
            f"sbatch's --{name} has no place here: the job runs one command, and a study gets its own jobs"
        )


def seconds(text: str, flag: str = "--time") -> float:
    """A time limit. It is infinite for 0, as for sbatch."""
    if text.upper() in ("UNLIMITED", "INFINITE", "-1"):
        return math.inf
    if not re.fullmatch(r"([0-9]+-)?[0-9]+(:[0-9]+){0,2}|[0-9]+-", text):
        raise InputError(f"{flag} must be whole minutes, H:M:S, D-H:M:S, or 0 for no limit; not {text!r}")
    return read_duration(text + "0" * text.endswith("-"), flag) if text.strip("0:-") else math.inf


def megabytes(text: str, flag: str = "--mem") -> float:
    """A size, in SLURM's megabytes of 2**20 bytes."""
    if not (match := re.fullmatch(r"([0-9]+)(?:([KMGT])B?)?", text.upper())):
        raise InputError(f"{flag} must be a whole number with K, M, G or T, such as 1500M; not {text!r}")
    return int(match[1]) * 1024.0 ** ("KMGT".index(match[2] or "M") - 1)
