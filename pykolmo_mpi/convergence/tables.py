"""A study's report as a table for the terminal, and as CSV."""

import csv
import io
import math
from typing import Any

from ..common.columns import aligned, cell

_MEASURES = {"error_max": "max error", "error_l1": "L1 error", "change_max": "max change", "change_l1": "L1 change"}


def measures(report: dict[str, Any]) -> dict[str, str]:
    """The key and the title of each norm that the study has."""
    return {key: title for key, title in _MEASURES.items() if report["levels"][-1][key] is not None}


def setting_text(value: Any) -> str:
    """Format a number, or a list of them, as its flag would take it."""
    return ",".join(f"{entry:.10g}" for entry in (value if isinstance(value, list) else [value]))


def as_text(report: dict[str, Any]) -> str:
    """Lay out a report for the terminal: the levels, the statistics, and the conclusion."""
    shown = measures(report)
    levels = [["level", *report["varied"], *(word for title in shown.values() for word in (title, "order"))]]
    for row in report["levels"]:
        figures = [text for key in shown for text in (cell(row[key], ".3e"), cell(row[f"{key}_order"], ".2f"))]
        settings = [setting_text(row["settings"][name]) for name in report["varied"]]
        levels.append([str(row["level"]), *settings, *figures])
    limits = [["statistic", "finest level", "extrapolated", "+-", "most from", "order", "by"]]
    for statistic in report["statistics"]:
        figures = [cell(value, ".10g") for value in (statistic["values"][-1], statistic["extrapolated"])]
        figures += [cell(statistic["uncertainty"], ".1e"), _largest_part(statistic), cell(statistic["order"], ".2f")]
        limits.append([statistic["name"], *figures, statistic["method"]])
    return "\n\n".join([aligned(levels), aligned(limits), conclusion(report)])


def _largest_part(statistic: dict[str, Any]) -> str:
    parts = statistic["uncertainty_from"]
    return max(parts, key=lambda name: math.inf if parts[name] is None else parts[name])


def conclusion(report: dict[str, Any]) -> str:
    """Return the line that states the observed order, and what it was measured against."""
    order, expected, note = report["order"], report["expected_order"], report["reference_note"]
    basis = f"against {note}" if report["order_from"] == "error" else "from the changes between levels"
    if report["reference"] == "levels":
        basis += f": {note}"
    if order is None or report["order_l1"] is None:
        return f"no order yet {basis}"
    remarks = [f"L1 {report['order_l1']:.2f}", f"expected {expected:g}" if expected else "expected to keep rising"]
    if {"nx", "nt"} <= set(report["refine"]):
        remarks.append(f"{order / 2:.2f} in dt")
    return f"order {order:.2f} in {report['order_in']} ({'; '.join(remarks)}), {basis}"


def as_csv(report: dict[str, Any]) -> str:
    """One row for each level, and a last row of extrapolated statistics."""
    keys = [key + suffix for key in _MEASURES for suffix in ("", "_order")] + ["seconds"]
    varied, statistics = report["varied"], report["statistics"]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["level", *varied, *keys, *(statistic["name"] for statistic in statistics)])
    for row in report["levels"]:
        settings = [setting_text(row["settings"][name]) for name in varied]
        values = [statistic["values"][row["level"]] for statistic in statistics]
        writer.writerow([row["level"], *settings, *(row[key] for key in keys), *values])
    writer.writerow(["extrapolated", *[None] * len(varied + keys), *(entry["extrapolated"] for entry in statistics)])
    return text.getvalue()
