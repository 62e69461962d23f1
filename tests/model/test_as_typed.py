"""Problem files as people save and type them."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from benchmarks.fuzz import fuzz
from support import pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.model import examples

TYPESET = str.maketrans({"-": "−", "*": "×", " ": "\xa0"})
ASIAN = examples.text("asian")


def meaning(problem):
    """The problem's numbers, without its names."""
    point = problem.point([np.array([0.7, 1.3]) for _ in problem.x], 0.3 * problem.T)
    values = [np.broadcast_to(c.unchecked(point), 2).tolist() for c in problem.coefficients]
    return problem.T, [(x.start, x.range, x.boundary) for x in problem.x], values


def read(data):
    Path("p.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return pk.load("p.toml")


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("# café\n" + text.replace("*", "×").replace("sigma", "écart")).encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "Greek": lambda text: re.sub(r"\bx1\b", "ξ", re.sub(r"\bS\b", "Σ", text.replace("sigma", "σ").replace("rho", "ρ"))),
    "split accents": lambda text: text.replace("sigma", "é").replace("é", unicodedata.normalize("NFD", "é"), 1),
    "numbers in quotes": lambda text: re.sub(r"(?m)= (-?[\d.e-]+|\[[^\"\n]*\])( *(#.*)?)$", r'= "\1"\2', text),
    "capitals": lambda text: re.sub(
        r"(?m)^(title|start|drift|volatility|range|rate|boundary|initial|\[parameters|\[[xy])|reflecting|sqrt|inf\b",
        lambda match: match[0].upper(), text,
    ),
    "typeset": lambda text: re.sub(r'"(.*?)"', r"“\1”", text.replace("^2", "²").translate(TYPESET)),
    "ligatures and invisible marks": lambda text: text.replace("fl", "ﬂ").replace("drift", "dri\u200bft"),
    "short numbers": lambda text: text.replace("= 0.5", "= .5").replace("= 1.0", "= 1.").replace("inf]", "∞]"),
    "NumPy": lambda text: text.replace("exp(", "np.exp(").replace("log(", "ln(").replace("sqrt(", "math.sqrt("),
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_every_built_in_problem_means_the_same(form):
    for name in examples.names():
        assert meaning(read(FORMS[form](examples.text(name)))) == meaning(pk.load(name)), name


def test_names_keep_their_case_and_a_folder_may_have_spaces():
    Path("my folder").mkdir()
    Path("my folder/p 1.toml").write_text(
        ASIAN.replace("[y.A]", "[Y.Moyénne]").replace("K = ", "s = 3\nmax = "), "utf-16"
    )
    pykolmo_json("solve", "my folder/p 1.toml", "--set", "X.S.Start=2.1", "-o", "my folder/a b.h5")
    result = pk.open_result("my folder/a b.h5")
    assert list(result.coords) == ["t", "S", "Moyénne"]
    assert result.expect("max(s, max)*S") == pytest.approx(3 * 2.1 * np.exp(0.05), rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sigma = 0.5", "sigma = 0,5", r"p.toml: line 8.*sigma = 0\.5"),
        ('"r*S"', '"0,05*S"', r"p.toml: x.S.drift.*write 0\.05"),
        ('"r*S"', '"2S"', r"x.S.drift.*write 2\*S"),
        ('"r*S"', '"r(S + 1)"', r"write r\*\("),
        ('"r*S"', "r*S", r'line 13.*drift = "r\*S"'),
        ("r = 0.05", "r = 5%", "0.05 for 5%"),
        ("[0, inf]", "[0,5, 9]", "decimal"),
        ("r = 0.05", "r = 0.05\nr = 1", "given twice"),
        ("start = 2.0", "start = 2.0\nStart = 3", "given twice"),
        ("K = 2.0", "killing = 0.1", "top of the file"),
        ("[y.A]", "[y.density]", "result file"),
        ("[parameters]", "[paramters]", "did you mean 'parameters'"),
        ("r = 0.05", "r = 0.05;", "remove the ; at its end"),
        ('"S/T"', '"e^(-r*t)*S"', r"write exp\("),
        ("Asian option", r"$\sigma$", "single quotes"),
        ('"S/T"', '"S/T"\nKilling = 1', "y.A.Killing belongs at the top"),
        ("T = 1.0", "T = 1.0\ntol = 1e-6", r"tol belongs under \[numerics\]"),
        ("sigma = 0.5", "sigma = 0", "S ends at 2.10.* on every path"),
        ("sigma = 0.5", "sigma = 1e200", "volatility = sigma.S is too large"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_ambiguous_or_impossible_names_its_cause(old, new, message):
    with pytest.raises(pk.InputError, match=message):
        pk.solve(read(ASIAN.replace(old, new)))


def test_a_setting_among_the_parameters_gets_a_note_unless_it_is_used():
    assert "under [numerics]" in read(ASIAN.replace("K = 2.0", "tol = 1e-7")).notes[0]
    assert read(ASIAN.replace("K = 2.0", 'tol = 1e-7\nK = "2 + tol"')).notes == []


def test_tex_in_a_title_keeps_its_backslashes():
    assert read(ASIAN.replace("Arithmetic Asian option", r"$\beta \times \rho$")).title == r"$\beta \times \rho$"


def test_fuzzing_gives_only_problems_and_input_errors():
    accepted, refused = fuzz(range(1500))
    assert accepted > 30 and refused > 100
