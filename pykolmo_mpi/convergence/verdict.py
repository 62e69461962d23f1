"""The order that a study has shown, and what keeps it from showing more."""

from typing import Any

from ..options.options import flag
from .fixed_settings import CUT_OFFS
from .ladder import Ladder
from .norms import NORMS

_ORDER_SLACK = 0.25
_FLOOR = 3  # an error this many times the last change does not come from what is refined
_NOISE = 1e-9  # in the L1 norm, so as a share of the mass


def judge(ladder: Ladder, finest: dict[str, Any], statistics: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the report's observed orders, their basis and its warnings. `finest` is the last row of the table."""
    expected, warnings = ladder.expected_order, []
    fixed = ", ".join(flag(name) for name in ladder.fixed)
    basis = "change" if finest["error_max"] is None else "error"
    if basis == "error" and _has_floor(finest, expected):
        basis = "change"
        warnings.append(
            f"the error of the finest level, {finest['error_max']:.1e}, owes much to settings that stay fixed, so the "
            f"order is taken from the changes between levels. Raise {fixed or '--x-range'} (or refine them too), "
            "widen the x range, or check the exact solution"
        )
    orders = {norm: finest[f"{basis}_{norm}_order"] for norm in NORMS}
    if finest[f"{basis}_l1"] <= _NOISE:
        warnings.append("the finest levels agree to the solver's own noise, so their order means nothing")
    elif None in orders.values():
        warnings.append("an order from the changes between levels needs three of them; raise --levels")
    elif expected and any(abs(order - expected) > _ORDER_SLACK for order in orders.values()):
        warnings.append(
            f"the observed order is {orders['max']:.2f} (max) and {orders['l1']:.2f} (L1), not {expected:g}: the "
            "levels are still too coarse, or the density is not smooth; raise --levels"
        )
    elif not expected and min(orders.values()) < 1:
        warnings.append("the density barely converges in the wavenumbers: raise --levels, or --nx; or y has an atom")
    for statistic in statistics:
        if statistic["method"] == "unresolved":
            warnings.append(f"{statistic['name']} has not settled, so it is not extrapolated; raise --levels")
        elif statistic["method"] == "assumed order":
            warnings.append(f"{statistic['name']} is extrapolated with an order that two levels cannot confirm")
        for name in (name for name, part in statistic["uncertainty_from"].items() if part is None and name != "levels"):
            remedy = "widen --x-range, or raise --np or --p-max" if name == CUT_OFFS else f"raise {flag(name)}"
            warnings.append(
                f"{statistic['name']} has no error bar, for the error from the fixed {name} is unknown; {remedy}"
            )
    return {"order": orders["max"], "order_l1": orders["l1"], "order_from": basis, "warnings": warnings}


def _has_floor(finest: dict[str, Any], expected: float | None) -> bool:
    if finest["error_max"] > _FLOOR * finest["change_max"]:
        return True
    by_error, by_change = finest["error_max_order"], finest["change_max_order"]
    if not expected or by_error is None or by_change is None:
        return False
    return abs(by_change - expected) <= _ORDER_SLACK < abs(by_error - expected)
