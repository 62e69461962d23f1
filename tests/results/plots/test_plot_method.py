import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import one_variable

import pykolmo_mpi as pk

QUICK = {"paths": 4000, "steps": 16}
PROBLEM = one_variable(rate=lambda x: x)


@pytest.fixture(scope="module")
def result():
    return pk.solve(PROBLEM, tol=1e-3, times=0.5)


def simulated(figure):
    return figure.axes[0].containers[0].lines[0].get_xydata()


def test_the_figure_holds_the_density_shows_in_a_notebook_and_writes_nothing(result):
    figure = result.plot("marginal", variable="y", time=1)
    y, density = figure.axes[0].lines[0].get_data()
    assert isinstance(figure, Figure) and density == pytest.approx(
        np.exp(-0.75 * y**2) * (0.75 / np.pi) ** 0.5, abs=1e-3
    )
    assert figure._repr_png_().startswith(b"\x89PNG") and not any(Path().iterdir())


def test_a_problem_with_callables_is_overlaid_in_three_ways(result):
    found, picture = pk.simulate(PROBLEM, **QUICK, output="s.json"), {"kind": "marginal", "time": 1}
    points = simulated(result.plot(**picture, simulation=found))
    assert points[:, 1] == pytest.approx(result.pdf(points[:, 0]), abs=0.08)
    assert (simulated(result.plot(**picture, simulation="s.json")) == points).all()
    assert (simulated(result.plot(**picture, simulate=True, **QUICK)) == points).all()
    with pytest.raises(pk.InputError, match=r"callables.*simulation=pk.simulate"):
        pickle.loads(pickle.dumps(result)).plot(simulate=True)


def test_a_simulation_of_another_problem_draws_a_warning(result):
    with pytest.warns(UserWarning, match="differ in y.y.rate"):
        result.plot("marginal", simulation=pk.simulate(one_variable(rate="2*x"), **QUICK))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"variables": "y"}, "did you mean 'variable'"),
        ({"kind": None}, "unknown kind"),
        ({"time": "end"}, "--time must be a number"),
        ({"slice": "x=1"}, "slice must be a dictionary"),
        ({"slice": {"x": [0, 1]}}, "--slice x must be a number"),
        ({"simulate": "s.json"}, "goes in simulation="),
        ({"simulation": True}, "simulation must be what `simulate` returned or a path"),
        ({"simulate": True, "paths": 1e12, "output": "f.bmp"}, "unknown picture format"),
    ],
)
def test_a_bad_keyword_is_named(result, keywords, message):
    with pytest.raises(pk.InputError, match=message):
        result.plot(**keywords)
