"""Many solves on one set-up, and the operators."""

import numpy as np
import pytest
from scipy.sparse.linalg import cg

import exact
import gravfem
from bodies import (
    CORNERS,
    DENSITY,
    FACES,
    OUTSIDE,
    POINTS,
    RADIUS,
    G,
    assert_close,
    ball,
    graded_gravity,
    job,
)


@pytest.fixture(scope="module")
def solver():
    return gravfem.Solver(job(mesh={"resolution": 3, "outer_radius": 1500}, solver={"order": 3}))


def test_it_solves_again_and_again(solver):
    own = solver.solve()
    assert_close(own.gravity(POINTS), ball(POINTS)[:, 1:], 1e-14)
    assert_close(own.values, ball(solver.unknown_points)[:, 0], 1e-3)
    assert (own.relative_residual < 1e-12, own.lmax, len(own.values)) == (True, 8, solver.unknowns)
    assert solver.solve(guess=own).iterations < 2 < own.iterations
    assert 1e-5 < solver.solve(estimate=True).estimated_relative_error < 1e-3
    in_cells = np.full(len(solver.mesh.cells), DENSITY)
    assert_close(solver.solve(in_cells).gravity(OUTSIDE), ball(OUTSIDE)[:, 1:], 3e-7)
    for density in (DENSITY + solver.sample_points[:, 2], lambda points: DENSITY + points[:, 2]):
        assert_close(solver.solve(density).gravity(OUTSIDE), graded_gravity(OUTSIDE), 3e-7)
    change = solver.solve(density=2 * DENSITY, displacement=["x", "y", "z"])
    assert_close(
        change.gravity([0, 0, 500]), -3 * 2 * ball(np.array([[0, 0, 500.0]]))[0, 1:], 1e-12
    )


def test_the_errors_of_a_function_need_the_estimate(solver):
    with pytest.raises(gravfem.InputError, match="estimate"):
        solver.solve(lambda points: DENSITY).errors(OUTSIDE)
    field = solver.solve(lambda points: DENSITY, estimate=True)
    error = np.linalg.norm(field.gravity(OUTSIDE) - ball(OUTSIDE)[:, 1:], axis=1).max()
    assert 1 < field.errors(OUTSIDE)[1].max() / error < 2


def test_every_transpose_passes_the_dot_product_test(solver):
    operators = [solver.laplacian(), solver.dtn(6), solver.load(), solver.multipole(6)]
    operators += [solver.coupling(), solver.linearised_multipole(6, "3000 + z")]
    operators += [solver.gravity_operator(POINTS, memory=memory) for memory in (0, 1e9)]
    random = np.random.default_rng(1)
    for operator in operators:
        y, x = (random.normal(size=size) for size in operator.shape)
        product = operator @ x
        assert abs(y @ product - (operator.T @ y) @ x) < 1e-14 * np.abs(y * product).sum()
        assert_close(operator @ (1j * x), 1j * product, 0)


def test_scipy_solves_with_the_operators(solver):
    inside = np.isin(np.arange(len(solver.mesh.cells)), solver.mesh.cells_in("layer 1"))
    density = np.repeat(DENSITY * inside, len(solver.sample_points) // len(inside))
    lift = np.tile([0.0, 0, 1], len(solver.sample_points))
    laplacian, dtn, expected = solver.laplacian(), solver.dtn(8), ball(solver.unknown_points)
    problems = [
        (solver.load() @ density, solver.multipole(8) @ density, expected[:, 0], 1e-3),
        (solver.coupling() @ lift, solver.linearised_multipole(8) @ lift, expected[:, 3], 2e-3),
    ]
    for load, flux, potential, limit in problems:
        found, failed = cg(laplacian + dtn, -4 * np.pi * G * load, rtol=1e-9)
        assert not failed
        assert_close(found, potential, limit)
        assert_close(flux, -(dtn @ found), limit)


def test_the_map_from_density_to_gravity_is_exact_on_and_in_a_body():
    solver = gravfem.Solver(job({"polyhedron": (1000 * CORNERS, FACES)}))
    points = np.r_[POINTS, 1000 * CORNERS, [[500, 500, 1000], [1e6, 0, 0]]]
    expected = exact.cuboid(np.zeros(3), np.full(3, 1000), points)
    every = solver.gravity_operator(points)
    assert_close(every @ np.ones(every.shape[1]), expected.ravel(), 1e-11)
    cells = solver.mesh.cells_in("layer 1")[:5]
    upward = solver.gravity_operator(points, cells=cells, direction=[0, 0, 1]) @ np.eye(5)
    for column, corners in zip(
        upward.T, solver.mesh.nodes[solver.mesh.cells[cells, :4]], strict=True
    ):
        faces = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
        assert_close(column, exact.on_polyhedron(corners, faces, 1, points)[:, 3], 1e-9)


@pytest.mark.parametrize("dimension", [2, 3])
def test_that_map_agrees_with_a_solve_on_curved_cells(dimension):
    given = job(length_unit="km")
    given["body"]["dimension"] = dimension
    solver = gravfem.Solver(given)
    density = np.random.default_rng(2).uniform(0, DENSITY, len(solver.mesh.cells))
    points = np.r_[POINTS, RADIUS * exact.directions(5)][:, :dimension]
    mapped = solver.gravity_operator(points) @ density
    assert_close(mapped, solver.solve(density).gravity(points).ravel(), 1e-6)


def test_misuse_is_refused_and_the_solver_lives_on(solver):
    other = gravfem.Solver(job()).solve()
    misuses = [
        lambda: solver.solve(guess=other),
        lambda: solver.solve(guess=np.ones(3)),
        lambda: solver.solve(lambda points: solver.solve()),
        lambda: solver.solve(displacement=[0, 1]),
        lambda: solver.dtn(-1),
        lambda: solver.dtn(10**6) @ np.ones(solver.unknowns),
        lambda: solver.laplacian() @ np.full(solver.unknowns, np.nan),
        lambda: solver.gravity_operator(POINTS, cells=[10**8]),
        lambda: solver.gravity_operator(POINTS, direction=[1, 0]),
        lambda: solver.mesh.cells_in("mantle"),
    ]
    for misuse in misuses:
        with pytest.raises(gravfem.InputError):
            misuse()
    with pytest.raises(ZeroDivisionError):
        solver.solve(lambda points: 1 / 0)
    assert_close(solver.solve().gravity(POINTS), ball(POINTS)[:, 1:], 1e-14)
