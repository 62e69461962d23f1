"""Problems with events whose laws are known exactly."""

import numpy as np

import pykolmo_mpi as pk

DATES = [0.25, 0.6, 1.0]
BROWNIAN = {"x": {"start": 0, "volatility": 1}}
TWO_STATES = {"k": {"states": [-1, 1], "start": 1}}
NORMAL = {"z": "normpdf((z - 0.3)/0.5)/0.5"}
FIXING = {"dates": DATES, "add": {"y": "x/3"}}


def with_events(x, *events, rate=None, **keys):
    return pk.Problem(**{"T": 1, **keys}, x=x, y={"y": {} if rate is None else {"rate": rate}}, event=list(events))


def jumping(share=0.0, intensity=2, x=BROWNIAN):
    """Brownian motion with normal jumps, of which y gains a `share`; y also has a rate, and fixings."""
    jump = {"intensity": intensity, "size": NORMAL, "move": {"x": "x + z"}}
    return with_events(x, jump | ({"add": {"y": f"{share}*z"}} if share else {}), FIXING, rate="x")


def jumping_transform(p, share=0.0, intensity=lambda t: 2, jump=lambda q: np.exp(0.3j * q - q**2 / 8)):
    """A change in x at time t adds to y its size times the time left, and a third for each later fixing."""
    points, weights = np.polynomial.legendre.leggauss(60)
    total = 0
    for n, (begin, end) in enumerate(zip([0, *DATES], DATES, strict=False)):
        t = begin + (end - begin) * (points + 1) / 2
        q = np.multiply.outer(p, 1 - t + (3 - n) / 3)
        total += (-(q**2) / 2 + intensity(t) * (jump(q + share * np.c_[p]) - 1)) @ weights * (end - begin) / 2
    return np.exp(total)


def squeezed(factor):
    """On each date y gains x/3, and then x becomes factor*x + 0.37."""
    return with_events(BROWNIAN, FIXING | {"move": {"x": f"{factor}*x + 0.37"}}, rate="x")


def squeezed_density(factor, x, y):
    mean, covariance, on_date = np.zeros(2), np.zeros((2, 2)), np.array([[factor, 0], [1 / 3, 1]])
    for dt in np.diff([0, *DATES]):
        flow, noise = np.array([[1, 0], [dt, 1]]), np.array([[dt, dt**2 / 2], [dt**2 / 2, dt**3 / 3]])
        mean, covariance = on_date @ flow @ mean + [0.37, 0], on_date @ (flow @ covariance @ flow.T + noise) @ on_date.T
    (a, b), (_, c), (x, y) = *np.linalg.inv(covariance), (x - mean[0], y - mean[1])
    return np.exp(-(a * x * x + 2 * b * x * y + c * y * y) / 2) / (2 * np.pi * np.linalg.det(covariance) ** 0.5)
