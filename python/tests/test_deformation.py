"""Tides and loads, against the Love numbers of radial solvers and closed forms."""

import pickle
import time

import numpy as np
import pyshtools
import pytest
import xarray

import gravfem
from bodies import assert_close
from exact import G

RADIUS = 6371e3
ROCK = {"radius": RADIUS, "density": 5500}
ELASTIC = {**ROCK, "bulk_modulus": "200 GPa", "shear_modulus": lambda points: 1e11}
COARSE = {"mesh": {"resolution": 2}, "output": {"estimate": False}}
H, L, K = 0.730550399, 0.174323919, 0.404484952


@pytest.mark.parametrize("method", ["radial", "elements"])
def test_a_tide_moves_the_surface_and_leaves_it_free_of_traction(tmp_path, method):
    rock = {**ELASTIC, "shear_modulus": 1e11} if method == "radial" else ELASTIC
    job = {"body": {"layers": [rock]}, "case": [{"tide": {"degree": 2}}], **COARSE}
    job["solver"] = {"method": method}
    gravfem.solve(job, out=tmp_path)
    field, points = gravfem.load(tmp_path)["tide"], [[0, 0, RADIUS], [0, 0, 2 * RADIUS]]
    moved, stress = field.displacement(points), field.stress(points)
    love = field.love_numbers
    assert_close([love.h, love.l, love.k], [H, L, K], 2e-5)
    assert_close(moved[0, 2], -H * 5**0.5 / (4 / 3 * np.pi * G * 5500 * RADIUS), 1e-3)
    assert np.isnan(moved[1]).all() and np.isnan(stress[1]).all()
    assert abs(stress[0, 2, 2]) < 0.05 * abs(stress[0, 0, 0])


def test_a_table_of_love_numbers():
    table = gravfem.love({"body": {"layers": [ELASTIC]}, **COARSE}, [1, 2])
    assert_close(table["k_load"], [-1, K - H], 5e-5)
    assert np.isnan(table["h_tide"][0])
    with pytest.raises(gravfem.InputError, match="no moduli"):
        gravfem.love({"body": {"layers": [ROCK]}})


def test_a_load_as_a_series_or_a_grid_sits_on_a_rigid_body():
    series = pyshtools.SHCoeffs.from_zeros(1)
    series.set_coeffs([10, 2], [0, 1], [0, 0])
    lat, lon = np.linspace(-90, 90, 19), np.arange(0, 360, 30)
    rows = [[east, north, 10] for east in lon for north in lat]
    metres = xarray.DataArray(np.full((19, 12), 0.01), {"lat": lat, "lon": lon}, attrs={"units": "m"})
    loads = {"series": series, "rows": rows, "grid": {"data": metres, "scale": 1000}}
    cases = [{"name": name, "load": load} for name, load in loads.items()]
    with pytest.warns(gravfem.GravfemWarning, match="rigid"):
        result = gravfem.solve({"body": {"layers": [ROCK]}, "case": cases, **COARSE})
    for name in loads:
        assert_close(result[name].potential([0, 0, 0]), -40 * np.pi * G * RADIUS, 1e-6)
    assert_close(result["series"].gravity([0, 0, 0])[2], 8 * np.pi * G / 3**0.5, 1e-6)


@pytest.fixture(scope="module")
def solver():
    return gravfem.Solver({"body": {"layers": [{**ELASTIC, "name": "rock"}]}, **COARSE})


def test_a_solver_takes_a_tide_in_any_form(solver):
    def zonal(points):
        return 5**0.5 * (1.5 * points[:, 2] ** 2 - 0.5 * (points**2).sum(axis=1)) / RADIUS**2

    started = time.perf_counter()
    tide, pole = solver.solve(tide={"degree": 2}), [0, 0, RADIUS]
    assert 0 < tide.iteration_seconds < time.perf_counter() - started
    assert_close([tide.love_numbers.h, tide.love_numbers.k], [H, K], 2e-5)
    estimate = solver.solve(tide={"degree": 2}, estimate=True).estimated_love_number_error
    assert abs(tide.love_numbers.h - H) / 3 < estimate < 2e-5
    for given in (zonal, zonal(solver.sample_points), zonal(solver.mesh.nodes)):
        found = solver.solve(tide=given, guess=tide)
        assert_close(found.displacement(pole), tide.displacement(pole), 1e-7)
        assert found.iterations < tide.iterations / 2
    assert (pickle.loads(pickle.dumps(tide)).stress(pole) == tide.stress(pole)).all()


def test_a_solver_takes_moduli_for_one_solve():
    job = {"body": {"layers": [{**ELASTIC, "name": "rock"}]}, "solver": {"method": "elements"}}
    solver = gravfem.Solver({**job, **COARSE})

    def h(**moduli):
        return solver.solve(tide={"degree": 2}, **moduli).love_numbers.h

    halved = np.full(len(solver.mesh.cells), 5e10)
    assert h(shear_modulus="50 GPa") == pytest.approx(h(shear_modulus={"rock": halved}), rel=1e-7)
    assert h(shear_modulus=halved) > 1.2 * H
    assert h() == pytest.approx(H, rel=5e-5)
    with pytest.raises(gravfem.InputError, match="bulk_modulus"):
        h(bulk_modulus="1 +")


def test_a_solver_weighs_a_narrow_load_and_warns_of_its_mesh(solver):
    def lake(points):
        return 1000.0 * (points @ [0.6, 0.48, 0.64] > RADIUS * np.cos(np.radians(1)))

    mass = 2000 * np.pi * RADIUS**2 * (1 - np.cos(np.radians(1)))
    with pytest.warns(gravfem.GravfemWarning) as told:
        found = solver.solve(load=lake, estimate=True)
    assert any("mesh.refine for where the load is" in str(warning.message) for warning in told)
    assert_close(found.load_mass, mass, 2e-4)
    middle = RADIUS * np.array([0.6, 0.48, 0.64])
    by_radius = solver.solve(load=lake, shear_modulus=1e11).displacement(middle)
    assert 0.5 < np.linalg.norm(found.displacement(middle) - by_radius) / found.estimated_displacement_error < 1

    values, points = lake(solver.load_points), solver.load_points
    areas = np.radians(0.5) ** 2 * RADIUS * np.hypot(points[:, 0], points[:, 1])
    assert_close(solver.solve(load={"data": values, "scale": 2}).load_mass, 2 * values @ areas, 5e-4)


def test_a_static_case_has_no_displacement():
    with pytest.raises(gravfem.InputError, match="no tide or load"):
        gravfem.solve({"body": {"layers": [ROCK]}, **COARSE})["static"].displacement([0, 0, 0])
