"""A simulation's histograms, matched to the times and variables of a picture."""

from typing import Any

from ...errors import InputError
from ...storage.record import find_time
from .choice import Choice


def check_overlay(choice: Choice) -> None:
    """Raise InputError unless the picture has whole marginals, over which a simulation can be drawn."""
    if choice.kind == "spectrum":
        raise InputError("a simulation is drawn over marginals, and --kind spectrum has none")
    if choice.section.slices:
        raise InputError("a simulation's histograms are of whole marginals, and cannot be drawn with --slice")


class Overlay:
    """The histograms of a simulation's `report`, by the index of the picture's output time and then by variable."""

    def __init__(self, report: dict[str, Any], choice: Choice) -> None:
        check_overlay(choice)
        self.label = f"simulation, {report['paths']:,} paths"
        held = [output["time"] for output in report["outputs"]]
        self.histograms: dict[int, dict[str, Any]] = {
            index: report["outputs"][found]["histograms"]
            for index, time in zip(choice.indices, choice.times, strict=True)
            if (found := find_time(held, time)) is not None
        }
        if not self.histograms:
            simulated, drawn = (", ".join(f"{time:g}" for time in times) for times in (held, choice.times))
            raise InputError(f"the simulation is at t = {simulated}, and the picture at {drawn}; simulate with --times")
        for name in choice.variables:
            if any(name not in histograms for histograms in self.histograms.values()):
                raise InputError(f"the simulation has no variable {name}, so it is of another problem")
