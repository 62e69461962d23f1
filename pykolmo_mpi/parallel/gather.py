"""From each rank having some wavenumbers at all nodes, to each having all wavenumbers at some."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .partition import slabs
from .team import Team

# No message and no write is much larger. That bounds memory, and keeps counts far below 2^31.
BLOCK_BYTES = 8 * 2**20


def gather(
    team: Team, own: Sequence[Any], size: int, shares: Sequence[np.ndarray], count: int, bytes_per_node: int
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yields this rank's slab of `size` nodes in blocks, as (nodes, transforms by wavenumber and node).

    `own` has a field for each wavenumber in shares[team.rank]. Of the `count` wavenumbers, those in no
    share are zero. Every rank yields equally often; a block may be empty.
    """
    ranges = slabs(size, team.size)
    step = max(1, BLOCK_BYTES // bytes_per_node)
    for offset in range(0, max(map(len, ranges)), step):
        blocks = [slice(min(r.start + offset, r.stop), min(r.start + offset + step, r.stop)) for r in ranges]
        nodes = blocks[team.rank]
        outgoing = [np.array([field[block] for field in own], dtype=complex) for block in blocks]
        parts = team.exchange(outgoing, [(len(share), nodes.stop - nodes.start) for share in shares])
        transforms = np.zeros((count, nodes.stop - nodes.start), dtype=complex)
        for share, part in zip(shares, parts, strict=True):
            transforms[share] = part
        yield nodes, transforms
