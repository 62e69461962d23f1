"""The fitted scheme: its matrix, its orders, and its walls."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import gamma, multivariate_normal, norm
from support import gaussian_error, one_variable, orders

import pykolmo_mpi as pk
from pykolmo_mpi.discretization.assembly import assemble
from pykolmo_mpi.discretization.axis import Axis
from pykolmo_mpi.discretization.cell_axis import CellAxis
from pykolmo_mpi.discretization.fitted import FittedChain
from pykolmo_mpi.discretization.grid import Grid
from pykolmo_mpi.discretization.walls import singular_walls

ENDS = st.sampled_from(["absorbing", "reflecting", "periodic", "stopping"])


def system_on(problem, cells, **shape):
    grid = Grid([CellAxis(x.name, *x.range, cells, x.boundary, **shape) for x in problem.x])
    return assemble(problem, grid), grid


@given(st.tuples(ENDS, ENDS), st.floats(-3, 9), st.integers(3, 20))
def test_it_is_a_markov_chain_at_any_peclet_number(ends, power, cells):
    drifts = {"a": "sin(7*a + b)", "b": "where(b < 0.4, 1, -a)"}
    x = {
        name: {"start": 0.5, "drift": f"{10**power}*{drift}", "volatility": "1 + a*b", "range": [0, 1], "boundary": end}
        for (name, drift), end in zip(drifts.items(), ends, strict=True)
    }
    system, grid = system_on(pk.Problem(T=1, x=x, y={"y": {"rate": "a"}}), cells)
    matrix = system.operator(0).toarray()
    assert (matrix - np.diag(np.diag(matrix))).min() >= 0
    assert abs(grid.weights @ matrix).max() < 1e-13 * abs(matrix).max()


@given(st.floats(-2, 8))
def test_the_chain_moves_at_the_speed_of_the_drift(power):
    system, grid = system_on(one_variable(start=0.5, drift=10**power, range=[0, 1], boundary="reflecting"), 9)
    speeds = (grid.weights * grid.axes[0].nodes) @ system.operator(0) / grid.weights
    assert speeds[1:-1] == pytest.approx(10**power, rel=1e-7)


@given(st.floats(0.03, 4))
def test_its_equilibrium_is_the_diffusions_own_beside_a_singular_wall(shape):
    problem = one_variable(start=1, drift=f"{shape} - x", volatility="sqrt(2*x)", range=[0, 9], boundary="reflecting")
    system, grid = system_on(problem, 12)
    densities = np.diff(gamma.cdf(grid.axes[0].half_edges[::2], shape)) / grid.weights
    assert abs(system.operator(0) @ densities).max() < 1e-6 * abs(system.operator(0).diagonal() * densities).max()


@given(st.integers(4, 200), st.lists(st.floats(0.01, 0.99), max_size=4, unique_by=lambda at: round(at, 2)))
def test_faces_stay_on_the_jumps_as_the_cells_are_halved(cells, faces):
    axis = CellAxis("x", 0, 1, cells, center=0.2, width=0.3, order=4, richardson=True, faces=tuple(sorted(faces)))
    finer = axis.refined(2)
    assert axis.cells >= cells and finer.cells == 2 * axis.cells and set(faces) <= set(axis.half_edges[::2])
    assert finer.half_edges[::4] == pytest.approx(axis.half_edges[::2]) and np.diff(finer.half_edges).min() > 0
    assert axis.index(axis.nodes) == pytest.approx(axis.places)


ROUGH = {
    "a jump in the drift": {"drift": "where(x < 0.3, -3, 2)"},
    "a jump in the volatility": {"volatility": "where(x < 0.3, 0.6, 1.4)", "boundary": "absorbing"},
    "a jump at the seam": {"drift": "3*x", "boundary": "periodic"},
    "a thin layer": {"volatility": "where(0.3 < x < 0.3001, 0.01, 1)"},
    "a jump in the rate": {"rate": "x + (x > 0.3)"},
    "a stopping wall": {"boundary": "stopping", "drift": "1 - x"},
    "the axis of a pipe": {"drift": "1/x", "rate": "x^2"},
}


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("case", ROUGH)
def test_the_order_is_full(case, order):
    problem = one_variable(T=0.3, **{"start": 0.55, "range": [0, 1], "boundary": "reflecting", **ROUGH[case]})
    settings = {"order": order, "fitted": 1 if "rate" in case else None}  # a rough rate is fitted only under --tol
    first = pk.characteristic(problem, 4, nx=24, **settings).summary["settings"]
    assert first["fitted"] == [1]
    values = [pk.characteristic(problem, 4, nx=first["nx"][0] * n, **settings).values[0, 0] for n in (1, 2, 4)]
    assert orders(abs(np.diff(values)))[0] == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("fitted", [(1, 1), (1, 0)])
def test_correlated_variables_on_fitted_axes(fitted):
    problem = pk.load("kolmogorov-2d", rho=-0.6, gamma2=0.4, **{"x.x1.drift": "1 - x1"})
    settings = {"order": 4, "fitted": fitted, "np": 36, "p_max": 15, "nt": 32, "time_order": 4}
    assert gaussian_error(problem, pk.solve(problem, nx=64, **settings)) < 2e-3


@pytest.mark.parametrize("fitted", [(1, 1), (1, 0)])
def test_the_mixed_derivative_keeps_the_order_on_fitted_axes(fitted):
    x, decayed = {"start": 0, "volatility": 1, "range": [-5.5, 5.5]}, 1 - np.exp(-1)
    problem = pk.Problem(T=1, x={"a": x | {"drift": "1 - a"}, "b": x}, y={"y": {"rate": "a"}}, correlation=-0.6)
    law = multivariate_normal([decayed, 0], [[(1 - np.exp(-2)) / 2, -0.6 * decayed], [-0.6 * decayed, 1]])
    errors = []
    for nx in (48, 96):
        result = pk.solve(problem, nx=nx, order=4, fitted=fitted, np=2, p_max=1, nt=48, time_order=4)
        nodes = np.stack(np.meshgrid(result.coords["a"], result.coords["b"], indexing="ij"), axis=-1)
        errors.append(abs(result.density[-1].mean(axis=-1) * 2 * np.pi - law.pdf(nodes)).max())
    assert errors[1] < 3e-5 and orders(errors)[0] > 3.5


def test_correlated_variables_between_walls_agree_with_central_differences():
    x = {name: {"start": 0.4, "volatility": 0.6, "range": [0, 1], "boundary": "reflecting"} for name in "ab"}
    x["b"] |= {"boundary": "periodic"}
    problem = pk.Problem(T=0.5, x=x, y={"y": {"rate": "a*sin(2*pi*b)"}}, correlation=0.7)
    fitted, central = (pk.characteristic(problem, 9, nx=32, order=4, fitted=on).values for on in (1, 0))
    assert abs(fitted - central).max() < 2e-5


def test_the_operator_form_at_a_stopping_wall():
    walls = {"start": 1, "range": [0, 6], "boundary": ["stopping", "reflecting"]}
    flux = pk.Problem(T=1, x={"x": {**walls, "drift": 0.3, "volatility": "sqrt(2 + 2*x)"}}, y={"y": {"rate": "x"}})
    stated = pk.Problem(T=1, x={"x": walls}, y={"y": {"rate": "x"}}, operator={"a": "1 + x", "b": 1.7})
    one, other = (pk.characteristic(problem, [0, 1], tol=1e-6).values for problem in (flux, stated))
    assert one == pytest.approx(other, abs=2e-6)


@pytest.mark.parametrize(
    ("drift", "volatility", "powers"),
    [
        ("0.3 - x", "sqrt(2*x)", (0.3, 1)),
        ("2/x", "sqrt(2)", (2, 0)),
        ("x", "x^0.25", (0, 0.5)),
        ("-9*x", "1 + x", None),
    ],
)
def test_a_walls_powers(drift, volatility, powers):
    problem = one_variable(start=1, drift=drift, volatility=volatility, range=[0, np.inf])
    wall = singular_walls(problem, [Axis("x", 0, 5, 10)], 0).get(0)
    assert (wall and (wall.alpha, wall.beta)) == (powers and pytest.approx(powers, abs=1e-4))


@pytest.mark.parametrize("power", [0.25, 0.5, 0.7])
def test_the_chance_that_a_cev_process_is_absorbed(power):
    """The time at which it reaches 0 has an inverse gamma law."""
    problem = one_variable(T=2, start=1, volatility=f"x^{power}", range=[0, np.inf])
    survival = gamma.cdf(1 / (2 * (1 - power) ** 2 * 2), 1 / (2 * (1 - power)))
    assert pk.characteristic(problem, 0, tol=1e-6).values[0, 0] == pytest.approx(survival, rel=1e-6)


def test_a_rare_crossing_is_right_relatively():
    """In equilibrium within a well, the far one fills at Kramers' rate, given here by its exact integrals."""
    barrier, T = 20, 30
    problem = one_variable(T=T, start=-1, drift=f"-4*{barrier}*x*(x^2 - 1)", rate="x/T")
    well, top = (
        quad(lambda x, s=s: np.exp(s * barrier * (x**2 - 1) ** 2), *ends)[0]
        for s, ends in ((-1, (-3, 0)), (1, (-1, 1)))
    )
    result = pk.solve(problem, np=4, p_max=1, y_center=0, order=6, nx=120)
    assert result.expect("x > 0") == pytest.approx(T / (well * top), rel=5e-3) and result.coords["x"].max() < 2


def test_no_mass_appears_where_no_path_goes():
    problem = one_variable(T=10, start=-1, drift="-48*x*(x^2 - 1)", range=[-3, 3])
    result = pk.solve(problem, nx=40, np=2, p_max=1e-9, y_center=0)
    density = result.density[-1].mean(axis=1) / result.density.max()
    assert density.min() > -1e-12 and abs(density[abs(result.coords["x"]) > 2]).max() < 1e-12
    assert abs(result.summary["diagnostics"]["mass_lost"]) < 1e-12


def test_a_stopping_wall_beyond_the_range_loses_nothing():
    result = pk.solve(one_variable(start=40, volatility=1, range=[0, np.inf], boundary="stopping"))
    assert result.cdf(40.5) == pytest.approx(norm.cdf(0.5 * np.sqrt(3)), abs=1e-4) and result.warnings == []


@pytest.mark.parametrize("settings", [{"fitted": 0}, {"order": 4, "richardson": 0}])
def test_a_stopping_wall_needs_the_fitted_scheme(settings):
    with pytest.raises(pk.InputError, match="a stopping wall"):
        pk.solve(one_variable(start=1, range=[0, 5], boundary="stopping"), **settings)


@pytest.mark.parametrize("pull", [3, 300, 3000, 30000])
def test_cell_averages_beside_a_wall_that_draws_the_paths_in(pull):
    """The speed density grows towards it like a power of thousands, which no float holds."""
    x = {"start": 1, "drift": f"{pull}*x*log(x)/20", "volatility": "x", "range": [0, 2]}
    problem = pk.Problem(T=1, x={"x": x}, y={"y": {"rate": "x"}})
    axis = CellAxis("x", 0, 2, 12, problem.x[0].boundary)
    points, average = FittedChain(problem, Grid([axis]), 0).averaging()
    faces, means = axis.half_edges[::2], (average @ points)[1:-1]
    np.testing.assert_allclose(average @ np.ones(len(points)), 1, rtol=1e-12)
    assert np.all((faces[:-1] - 1e-12 <= means) & (means <= faces[1:] + 1e-12))
