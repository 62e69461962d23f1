"""Folders that all ranks must see, on file systems whose nodes may hear of a change late.

NFS remembers that a name was missing, for up to a minute. So only rank 0 looks for a name that may not exist yet.
"""

import errno
import os
import time
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, explaining_os_error
from ..parallel.team import Team
from .hidden import hidden_beside, sweep

_PATIENCE_SECONDS = 40.0  # beyond the 30 s for which NFS trusts a folder that has just changed
_LOCAL_TYPES = {"btrfs", "ext2", "ext3", "ext4", "f2fs", "overlay", "ramfs", "rootfs", "tmpfs", "xfs", "zfs"}


def require_shared(team: Team, folder: os.PathLike[str] | str, what: str) -> None:
    """Raise InputError on all ranks, naming a node, unless each can write in the very `folder` that rank 0 sees.

    All ranks call this together. If the folder does not exist yet, its nearest parent that does is tried. `what` is
    to be kept there, as in "the result". Nothing is left behind.
    """
    lineage = [Path(folder), *Path(folder).parents]
    depth = team.on_root(lambda: next((k for k, place in enumerate(lineage) if os.path.exists(place)), 0))
    if team.rank == 0:
        sweep(lineage[depth])
    if team.size == 1:
        return
    probe = team.on_root(lambda: _plant(lineage[depth], f"cannot write {what} in {folder}"))
    try:
        reports = team.allgather((os.uname().nodename, _obstacle(probe)))
    finally:
        if team.rank == 0:
            probe.unlink(missing_ok=True)
    for rank, (node, obstacle) in enumerate(reports):
        if obstacle:
            raise InputError(
                f"the folder {folder}, for {what}, is not shared: {node} (rank {rank}) {obstacle} the one that "
                f"{reports[0][0]} (rank 0) has. Choose a folder that all nodes share, or run on one node"
            )


def _plant(folder: Path, failure: str) -> Path:
    with explaining_os_error(failure):
        (probe := hidden_beside(folder / "probe")).touch()
    return probe


def _obstacle(probe: Path) -> str | None:
    """What keeps this rank from writing to the probe. Over a network, its folder may be new and is waited for."""
    deadline, pause = time.monotonic() + _PATIENCE_SECONDS, 0.01
    while True:
        try:
            os.close(os.open(probe, os.O_RDWR))
            return None
        except OSError as error:
            unseen = isinstance(error, FileNotFoundError | NotADirectoryError)
            if not (unseen or error.errno == errno.ESTALE) or time.monotonic() > deadline or _is_local(probe.parent):
                return "does not see" if unseen else f"cannot write ({error.strerror}) in"
        for parent in reversed(probe.absolute().parents):
            with suppress(OSError):  # to open a folder makes NFS ask the server whether it has changed
                os.close(os.open(parent, os.O_RDONLY))
        time.sleep(pause := min(2 * pause, 1))


def _is_local(folder: Path) -> bool:
    """Whether the folder, or the place where it would be, is known to lie on this node's own disk or memory."""
    with suppress(OSError):  # not Linux
        path = Path(os.path.realpath(folder))
        mounts = [line.split() for line in os.fsdecode(Path("/proc/self/mounts").read_bytes()).splitlines()]
        types = {Path(point.replace(r"\040", " ")): kind for _, point, kind, *_ in mounts}
        return next((types[point] for point in (path, *path.parents) if point in types), "") in _LOCAL_TYPES
    return False
