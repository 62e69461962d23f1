"""Tables for the terminal."""


def cell(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)
