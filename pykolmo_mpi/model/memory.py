"""A rate that depends on its own y is refused. If it is the linear memory c - lambda y, another rate states it."""

import re

import numpy as np

from .coefficient import Coefficient, Scope

_PROBES = np.array([0.37, 0.81, 1.93, -0.59, 0.013])


def advice_on_memory(rate: Coefficient, name: str, start: float, scope: Scope) -> str:
    """The sentence that says what to write in its place; empty unless it is linear in y, with a constant slope."""
    point = {other: np.roll(_PROBES, k) for k, other in enumerate(sorted(rate.variables))}
    at_zero, at_one, far = (rate.unchecked({**point, name: y + 0 * _PROBES}) for y in (0.0, 1.0, -7.3))
    with np.errstate(all="ignore"):
        slopes = np.concatenate([at_zero - at_one, (far - at_zero) / 7.3])
    slopes = slopes[np.isfinite(slopes)]
    if not (len(slopes) and slopes[0] and np.allclose(slopes, slopes[0], rtol=1e-7, atol=0)):
        return ""
    decay = f"{np.median(slopes):.10g}"
    fading = f"exp({'-' if slopes[0] > 0 else ''}{decay.lstrip('-')}*(T - %s))"
    source = _without(rate, name, scope, point, at_zero)
    return (
        f". But this is the linear memory d{name} = (c - {decay}*{name}) dt, whose value at T you get with "
        f'rate = "{fading % "t"}*({source})"'
        + (f' and start = "{start:g}*{fading % "t0"}"' if start else "")
        + ". Multiply any volatility, along or add by the same factor"
    )


def _without(rate: Coefficient, name: str, scope: Scope, point: dict, wanted: np.ndarray) -> str:
    """The formula at y = 0: without its terms in y, if that leaves it; or else with 0 written for y."""
    word = rf"(?<![\w.]){re.escape(name)}(?!\w)"
    if rate.opaque:
        return "c"
    terms, depth = [""], 0
    for piece in re.findall(r"\d[eE][-+]|[-*/^(]\s*[-+]|.", rate.text):
        terms += [""] * (piece in "+-" and not depth)
        terms[-1], depth = terms[-1] + piece, depth + piece.count("(") - piece.count(")")
    shorter = "".join(term for term in terms if not re.search(word, term)).strip(" +") or "0"
    for text in (shorter, re.sub(word, "0", rate.text)):
        found = scope.coefficient(text, rate.where, allow_y=True)
        if name not in found.variables and np.allclose(found.unchecked(point), wanted, 1e-9, 0, equal_nan=True):
            return text
    return "c"
