"""The settings of every level: those of the coarsest, and how the refined ones grow."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, unknown
from ..integrators import INTEGRATORS

RATIO = 2
# Orders refer to the first of these that is refined.
REFINABLE = {"nx": "dx", "nt": "dt", "p_max": "1/p_max", "np": "dp"}


def read_refine(words: Iterable[str]) -> tuple[str, ...]:
    names = [name.strip().replace("-", "_") for word in words for name in word.split(",")]
    for name in names:
        if name not in REFINABLE:
            raise unknown("setting", name, [known.replace("_", "-") for known in REFINABLE], "--refine")
    if not names:
        raise InputError("--refine needs one or more of nx, nt, np, p-max")
    return tuple(name for name in REFINABLE if name in names)


def growth(refine: tuple[str, ...]) -> dict[str, int]:
    """The factor by which each setting grows from one level to the next."""
    factors = dict.fromkeys(refine, RATIO)
    if "nx" in refine and "nt" in refine:
        factors["nt"] = RATIO**2  # holds dt/dx^2
    if waves := ("p_max" in refine) + ("np" in refine):
        factors["np"] = factors["ny"] = RATIO**waves  # np must follow p_max just to keep the window
    return factors


def order_in_time(settings: dict[str, Any]) -> float:
    return settings.get("time_order") or INTEGRATORS[settings["scheme"]].order


@dataclass(frozen=True)
class Ladder:
    refine: tuple[str, ...]
    coarsest: dict[str, Any]  # as plain data, with nothing left open

    def settings(self, level: int) -> dict[str, Any]:
        grown = {name: _times(self.coarsest[name], factor**level) for name, factor in growth(self.refine).items()}
        return {**self.coarsest, **grown}

    @property
    def varied(self) -> list[str]:
        return [name for name in REFINABLE if name in growth(self.refine)]

    @property
    def fixed(self) -> list[str]:
        return [name for name in REFINABLE if name in self.coarsest and name not in self.refine]

    @property
    def expected_order(self) -> float | None:
        """None if only the wavenumbers are refined, for then a smooth density converges faster than any power."""
        orders = [self.coarsest["order"]] if "nx" in self.refine else []
        if "nt" in self.refine:
            orders.append(order_in_time(self.coarsest) * (2 if "nx" in self.refine else 1))
        return min(orders, default=None)


def _times(value: Any, factor: int) -> Any:
    return [entry * factor for entry in value] if isinstance(value, list) else value * factor
