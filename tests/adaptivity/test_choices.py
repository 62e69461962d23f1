"""Which source of error is refined next."""

import numpy as np
import pytest

from pykolmo_mpi.adaptivity.choices import aim_for, next_source

TOLERANCE = 1e-4


class Known:
    """A source of that kind, with that error."""

    held_by = ()

    def __init__(self, kind, error, has_risen=False):
        self.kind, self.error, self.has_risen = kind, np.array([error]), has_risen
        self.is_step, self.in_drafts = kind != "cutoff", kind == "cells"

    def urgency(self, norm):
        return self.error[norm]


@pytest.mark.parametrize(
    ("sources", "drafting", "chosen"),
    [
        pytest.param([("cells", 5e-5), ("steps", 4e-5)], False, None, id="met"),
        pytest.param([("cells", 5e-4), ("cutoff", 6e-5)], False, "cutoff", id="a cutoff goes first"),
        pytest.param([("cells", 2e-4), *[("cutoff", 2e-5)] * 6], False, "cells", id="unless it is small"),
        pytest.param([("steps", 2e-4), ("cutoff", 5e-4, True)], False, "steps", id="or may be a false tail"),
        pytest.param([("cells", 2e-4), ("steps", 4e-4)], True, "cells", id="cells go before a whole run"),
        pytest.param([("cells", 1e-4), ("steps", 9e-4)], True, None, id="unless the steps blur them"),
        pytest.param([("cells", 9e-3, True), ("steps", 2e-4)], True, None, id="a rise ends the drafts"),
        pytest.param([("cells", 9e-3, True), ("steps", 5e-3)], False, "steps", id="and the steps are suspected"),
    ],
)
def test_the_next_source(sources, drafting, chosen):
    found = next_source([Known(*own) for own in sources], [], [], (0, TOLERANCE, False), drafting)
    assert (found and found.kind) == chosen


def test_a_lone_step_size_aims_at_most_of_what_is_left():
    cells, cutoff = sources = [Known("cells", 1e-2), Known("cutoff", 1e-5)]
    assert [aim_for(own, sources, 0, TOLERANCE) for own in (cells, cutoff)] == pytest.approx([5.4e-5, 2.5e-5])
