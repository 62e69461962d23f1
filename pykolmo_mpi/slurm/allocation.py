"""What a job asks of SLURM: its ranks, nodes, time and memory."""

import math
import re
from dataclasses import dataclass

from ..errors import InputError
from .sbatch import MEMORY_OPTIONS, megabytes, seconds

MEGABYTE = 2**20
# The options that differ among a study's jobs.
SIZE_OPTIONS = ("ntasks", "nodes", "ntasks-per-node", "mincpus", "time", "time-min", "signal", *MEMORY_OPTIONS)
_LONGEST_WARNING = 120  # seconds before the time limit


@dataclass(frozen=True)
class Allocation:
    """The meaning of sbatch's `options`, as `read_options` gives them. They include the time."""

    options: dict[str, str]

    def __post_init__(self) -> None:
        ranks, nodes, each = self.ranks, self.nodes, self._count("ntasks-per-node")
        if nodes and nodes > ranks:
            raise InputError(f"--nodes {nodes} is more than --ranks {ranks}, which counts all nodes' ranks")
        if nodes and each and self.options["nodes"].isdigit() and ranks > nodes * each:
            raise InputError(f"--ranks {ranks} do not fit on --nodes {nodes} with --ntasks-per-node {each}")

    def _count(self, name: str) -> int | None:
        """The least, where a range is given."""
        return int(re.split("[-,:]", self.options[name])[0]) if name in self.options else None

    @property
    def ranks(self) -> int:
        return self._count("ntasks") or (self.nodes or 1) * (self._count("ntasks-per-node") or 1)

    @property
    def nodes(self) -> int | None:
        return self._count("nodes")

    @property
    def cpus_per_rank(self) -> int:
        return self._count("cpus-per-task") or 1

    @property
    def ranks_per_node(self) -> int | None:
        """On the fullest node, with the ranks spread evenly; None if that is SLURM's choice."""
        if self.nodes:
            return math.ceil(self.ranks / self.nodes)
        return min(self.ranks, each) if (each := self._count("ntasks-per-node")) else 1 if self.ranks == 1 else None

    @property
    def seconds(self) -> float:
        return seconds(self.options["time"])

    @property
    def memory_option(self) -> str | None:
        return next((name for name in MEMORY_OPTIONS if name in self.options), None)

    @property
    def bytes_per_rank(self) -> float:
        """The most that a rank may get; infinite if the options set no limit. A size of 0 asks for the whole node."""
        if self.memory_option not in ("mem", "mem-per-cpu"):
            return math.inf
        size = MEGABYTE * megabytes(self.options[self.memory_option]) or math.inf
        return size / (self.ranks_per_node or 1) if self.memory_option == "mem" else size * self.cpus_per_rank

    def changed(self, **options: object) -> "Allocation":
        """With other values for these options, in whose names _ stands for -."""
        return Allocation(self.options | {name.replace("_", "-"): str(value) for name, value in options.items()})

    def without(self, *names: str) -> "Allocation":
        return Allocation({name: value for name, value in self.options.items() if name not in names})

    def directives(self, only: tuple[str, ...] | None = None) -> list[str]:
        """The options as sbatch takes them, with a warning before the time limit."""
        warning = int(min(_LONGEST_WARNING, self.seconds / 10))
        options = {"signal": f"B:USR1@{warning}"} | self.options
        named = {name: f'"{value}"' if " " in value else value for name, value in options.items()}
        return [
            f"--{name}={value}" if value else f"--{name}" for name, value in named.items() if name in (only or named)
        ]
