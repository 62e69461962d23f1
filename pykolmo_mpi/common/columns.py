"""Tables for the terminal."""


def cell(value: float | None, style: str) -> str:
    """Format a number in that style, or give a dash for None."""
    return "-" if value is None else format(value, style)


def aligned(rows: list[list[str]]) -> str:
    """Lay out rows as a table, with the first column flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)
