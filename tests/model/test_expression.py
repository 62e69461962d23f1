import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pykolmo_mpi import InputError
from pykolmo_mpi.model.expression import Expression


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5), ("-2^2", -4), ("2^-1", 0.5), ("2**3**2", 512), ("8/4/2", 1), ("1 - 2 - 3", -4),
        ("lambda*σ", 6), ("1e-2 + .5 + 2.", 2.51), ("(σ > 2) + (σ <= 2) + (σ == 3)", 2), ("1 < σ < 2", 0),
        ("1 < σ <= 3", 1), ("max(1, σ, 2) - min(0, 1)", 3), ("where(σ > 5, log(-1), 7)", 7), ("cos(pi)", -1),
        ("normcdf(0) + erf(0) + normpdf(0)*sqrt(2*pi)", 1.5), ("9**9**9**9", math.inf), ("sign(-2)*abs(-3)", -3),
        ("(-σ)^3", -27), ("(-σ)^4", 81), ("σ^lambda", 9),
    ],
)  # fmt: skip
def test_values(text, value):
    assert Expression(text, "here").evaluate({"lambda": 2.0, "σ": 3.0}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    ["", "1 +", "(1", "1)", "__import__('os')", "x.real", "x[0]", "exp(1, 2)", "max(1)", "a if b else c", "x = 1",
     "(" * 500 + "1" + ")" * 500, "-" * 500 + "1"],
)  # fmt: skip
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="^here: "):
        Expression(text, "here")


def test_a_comparison_does_not_hide_nan():
    assert np.isnan(Expression("where(sqrt(-1) > 0, 1, 2)", "").evaluate({}))


_trees = st.recursive(
    st.integers(1, 9).map(lambda n: (str(n), float(n))),
    lambda inner: st.one_of(
        st.tuples(inner, inner).map(lambda p: (f"({p[0][0]} + {p[1][0]})", p[0][1] + p[1][1])),
        st.tuples(inner, inner).map(lambda p: (f"({p[0][0]} - {p[1][0]})", p[0][1] - p[1][1])),
        st.tuples(inner, inner).map(lambda p: (f"{p[0][0]}*{p[1][0]}", p[0][1] * p[1][1])),
        inner.map(lambda p: (f"-{p[0]}", -p[1])),
    ),
    max_leaves=12,
)


@given(_trees)
def test_arithmetic_agrees_with_its_tree(tree):
    assert Expression(tree[0], "").evaluate({}) == tree[1]


@settings(max_examples=300)
@given(st.text("0123456789.e+-*/^()<>=, xmaxpi_'[", max_size=20))
def test_any_text_gives_a_number_or_an_input_error(text):
    try:
        expression = Expression(text, "")
    except InputError:
        return
    assert np.ndim(expression.evaluate(dict.fromkeys(expression.names, 1.0))) == 0
