"""Random tables, saved in the ways in which people save them, for the tests and the fuzzer."""

import itertools

import numpy as np

_DIALECTS = [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", "."), ("   ", ",")]
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_TITLES = ["Measured profile", "Données de 2024, série B", "Run 7 of the channel at 20 °C; smoothed"]
_HEADERS = [["x", "t", "value"], ["x1", "x2", "u0"], ["depth (µm)", "time, in s", "speed [m/s]"]]


def random_table(chance):
    """The rising points of one or two arguments, and the values. All have few digits, so any format keeps them."""
    scale = 10.0 ** chance.randint(-4, 3)
    at = [
        np.array([float(f"{k * scale / 4:.7g}") for k in sorted(chance.sample(range(-40, 400), chance.randint(2, 6)))])
        for _ in range(chance.randint(1, 2))
    ]
    values = [round(chance.uniform(-3, 3), 5) for _ in itertools.product(*at)]
    values[0] = 0.123456  # this cannot have a thousands separator, and so shows which mark is the decimal one
    return at, np.reshape(values, [len(points) for points in at])


def saved(chance, at, values):
    """The bytes of a file that holds the table."""
    (separator, mark), encoding = chance.choice(_DIALECTS), chance.choice(_ENCODINGS)
    form, exponent = chance.choice(["{:.8g}", "{:.8f}", "{:.9e}", "{:+.9e}"]), chance.choice("eEdD")
    minus, quoted = chance.choice("--–" if encoding == "cp1252" else "--−"), chance.random() < 0.2
    mark = "," if quoted and chance.random() < 0.5 else mark

    def cell(value):
        if isinstance(value, str):
            return f'"{value}"' if quoted or (separator.strip() or separator[0]) in value else value
        text = form.format(value).replace("e", exponent).replace(".", mark).replace("-", minus)
        return f'"{text}"' if quoted else text

    if len(at) == 2 and chance.random() < 0.5:
        columns = chance.sample(range(len(at[1])), len(at[1]))
        heads = [[*chance.choice([[], [""], ["S"], ["S \\ t"]]), *at[1][columns]]]
        rows = [[point, *row[columns]] for point, row in zip(at[0], values, strict=True)]
    else:
        heads = [chance.choice(_HEADERS)[-len(at) - 1 :]] * chance.randint(0, 1)
        rows = [[*point, value] for point, value in zip(itertools.product(*at), values.flat, strict=True)]
    chance.shuffle(rows)
    trailing = chance.choice(["", "", separator, separator * 2])
    lines = [separator.join(map(cell, row)) + trailing for row in heads + rows]
    lines[:0] = [chance.choice(_TITLES)] * chance.randint(0, 1)
    for _ in range(chance.randint(0, 3)):
        idle = chance.choice(["", "  ", separator * 3, "# 1, 2; 3", "% a remark", "! 5 6", "// another"])
        lines.insert(chance.randint(0, len(lines)), idle)
    lines[:0] = [f"sep={separator}"] * (separator in ",;" and chance.random() < 0.2)
    ending = chance.choice(["\n", "\r\n", "\r"])
    return (ending.join(lines) + ending * chance.randint(0, 2)).encode(encoding)
