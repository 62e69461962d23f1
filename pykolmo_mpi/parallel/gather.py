"""From each rank having some wavenumbers at all nodes, to each having all wavenumbers at some."""

from collections.abc import Iterator, Sequence

import numpy as np

from .partition import slabs
from .team import Team

# No message and no write is much larger. That bounds memory, and keeps counts far below 2^31.
BLOCK_BYTES = 8 * 2**20


def gather(
    team: Team, own: np.ndarray, shares: Sequence[np.ndarray], bytes_per_node: int
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yields this rank's slab in blocks, as (nodes, transforms by wavenumber and node).

    `own` is (wavenumber, node), for the wavenumbers in shares[team.rank]. Every rank yields equally
    often; a block may be empty.
    """
    ranges = slabs(own.shape[1], team.size)
    step = max(1, BLOCK_BYTES // bytes_per_node)
    for offset in range(0, max(map(len, ranges)), step):
        blocks = [slice(min(r.start + offset, r.stop), min(r.start + offset + step, r.stop)) for r in ranges]
        nodes = blocks[team.rank]
        shapes = [(len(share), nodes.stop - nodes.start) for share in shares]
        parts = team.exchange([own[:, block] for block in blocks], shapes)
        yield nodes, merge(parts, shares)


def merge(parts: Sequence[np.ndarray], shares: Sequence[np.ndarray]) -> np.ndarray:
    """The ranks' rows, back in the order of the wavenumbers."""
    merged = np.empty((sum(map(len, shares)), *parts[0].shape[1:]), dtype=parts[0].dtype)
    for share, part in zip(shares, parts, strict=True):
        merged[share] = part
    return merged
