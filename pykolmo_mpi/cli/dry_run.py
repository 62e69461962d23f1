"""--dry-run: its flags, and its figures as text."""

from typing import Any

from ..common.columns import aligned
from ..options.flags import as_flags
from . import arguments as shared


def add_arguments(parser: shared.Parser) -> None:
    add = parser.add_argument
    add("--dry-run", action="store_true", help="print the time, memory and disk that it needs, and solve nothing")
    add("--ranks", type=int, metavar="N", help="the ranks that --dry-run plans for (default: those it runs on)")
    add("--nodes", type=int, metavar="N", help="the nodes that those ranks share, for the check of memory")


def of_solve(figures: dict[str, Any]) -> str:
    """Lay out what `solve --dry-run --json` holds."""
    from ..planning.resources import readable

    scratch = f", and {readable(figures['scratch_bytes'])} beside it meanwhile" * bool(figures["scratch_bytes"])
    alone = f"; {duration(figures['core_seconds'])} on one core" * (figures["ranks"] > 1)
    rows = {
        "settings": as_flags(figures["settings"]),
        "unknowns": f"{figures['unknowns']:,}: {figures['nodes']:,} nodes for each wavenumber",
        "wavenumbers": f"{figures['wavenumbers']:,}",
        "ranks": _ranks(figures),
        "time": f"about {duration(figures['seconds'])}{alone}",
        "memory per rank": f"about {readable(figures['bytes_per_rank'])}",
        "file size": readable(figures["file_bytes"]) + scratch,
        "useful ranks": _useful(figures),
    }
    return "\n".join(f"{name:17}{text}" for name, text in rows.items()) + _cheaper(figures)


def of_study(figures: dict[str, Any]) -> str:
    """Lay out what `converge --dry-run --json` holds."""
    from ..convergence.tables import setting_text
    from ..planning.resources import readable

    def costs(entry: dict[str, Any]) -> list[str]:
        sizes = [
            readable(entry[key]) if entry[key] else "-" for key in ("bytes_per_rank", "file_bytes", "scratch_bytes")
        ]
        return ["finished" if entry.get("finished") else duration(entry["seconds"]), *sizes]

    varied, finest = figures["varied"], figures["levels"][-1]
    rows = [["level", *varied, "wavenumbers", "time", "memory per rank", "file", "scratch", "useful ranks"]]
    for level in figures["levels"]:
        settings = [setting_text(level["settings"][name]) for name in varied]
        rows.append(
            [str(level["level"]), *settings, f"{level['wavenumbers']:,}", *costs(level), str(level["useful_ranks"])]
        )
    for name, entry in (("report", figures["report"]), ("to do", figures)):
        rows += [[name, *[""] * len(varied), "", *costs(entry), ""]] if entry else []
    lines = [
        f"coarsest  {as_flags(figures['settings'])}",
        f"ranks     {_ranks(figures | finest)}; engine {finest['settings']['engine']}",
        "",
        *(line.rstrip() for line in aligned(rows).splitlines()),
        *([f"useful ranks on the finest level: {_useful(finest)}"] if finest["in_groups"] else []),
    ]
    return "\n".join(lines) + _cheaper(figures)


def duration(seconds: float) -> str:
    """To two digits, in a unit that suits it."""
    size, unit = (3600, "h") if seconds >= 7200 else (60, "min") if seconds >= 300 else (1, "s")
    return f"{float(f'{seconds / size:.2g}'):,g} {unit}"


def _ranks(figures: dict[str, Any]) -> str:
    nodes = f", {figures['ranks_per_node']} on a node" * (figures["ranks"] > 1)
    return f"{figures['ranks']}{nodes}" + f", in groups of {figures['ranks_per_mode']}" * (
        figures["ranks_per_mode"] > 1
    )


def _useful(figures: dict[str, Any]) -> str:
    more = figures["in_groups"]
    return f"up to {figures['useful_ranks']}" + (
        f", or {more['useful_ranks']} with --ranks-per-mode {more['ranks_per_mode']}" if more else ""
    )


def _cheaper(figures: dict[str, Any]) -> str:
    from ..planning.resources import readable

    lines = [
        f"\n  {way['flags']}\n    {duration(way['seconds'])}, {readable(way['bytes_per_rank'])} per rank, "
        f"{readable(way['file_bytes'])} on disk: {way['note']}"
        for way in figures["cheaper"]
    ]
    return "\n\ncheaper, with these flags added:" * bool(lines) + "".join(lines)
