"""Tides and loads, against published models and the programs that read and write their files."""

import io
import json
import os
import subprocess

import numpy as np
import pyshtools
import pytest
from scipy.spatial import ConvexHull

from exact import G
from jobs import gravfem, write_obj
from radial import love_numbers, uniform
from test_accuracy import DATA, assert_gaps, needs_data
from test_layers import write_box

# h′, l′, k′, h, l and k from pyslfp, for the same file.
PREM = {
    0: [-0.132108872],
    1: [-1.285872810, -0.896326996, -1],
    2: [-0.991255331, 0.023388607, -0.305204004, 0.603131251, 0.083849182, 0.297927246],
    3: [-1.050544773, 0.070002097, -0.195880429, 0.287872162, 0.014716412, 0.091991733],
    4: [-1.053308902, 0.058766325, -0.133534955, 0.174939152, 0.010156768, 0.041404197],
    8: [-1.284152983, 0.031538904, -0.076394535, 0.086470880, 0.004270730, 0.010076345],
}
LIMITS = {0: 2e-4, 1: 7e-6, 2: 1.2e-5, 3: 1.2e-5, 4: 2.5e-5, 8: 2e-4}
RADIUS, DENSITY, BULK, SHEAR = 6371e3, 5500, 2e11, 1e11
GRAVITY = 4 / 3 * np.pi * G * DENSITY * RADIUS
UNIFORM = f"""[[body.layers]]
radius = {RADIUS}
density = {DENSITY}
bulk_modulus = {BULK}
shear_modulus = {SHEAR}
"""
H_LOAD = {0: -0.400530273, 1: -1.553074343, 2: -1.123710692, 4: -1.294813333}
DEGREE_2 = [-1.123710692, 0.117524654, -0.326065447, 0.730550399, 0.174323919, 0.404484952]
# Spada et al. (2011): the top, the density and the shear modulus.
M3 = [
    (3480e3, 10750, 0),
    (5701e3, 4978, 228.34e9),
    (5951e3, 3871, 105.49e9),
    (6301e3, 3438, 70.363e9),
    (6371e3, 3037, 50.605e9),
]
K_LOAD = {0: 0, 1: -1, 2: -0.326065447, 4: -0.240690998}


def point_data(path):
    pyvista = pytest.importorskip("pyvista")
    mesh = pyvista.read(path)
    return np.asarray(mesh.points), mesh.point_data


@needs_data
def test_the_love_numbers_of_prem_at_the_defaults(tmp_path):
    (tmp_path / "job.toml").write_text(f"""length_unit = 'km'
        gravitational_constant = 6.672e-11
        body.model = '{DATA}/elastic/prem.csv'
        solver.method = 'elements'
        output.estimate = false""")
    table = gravfem(tmp_path, "love", "job.toml", "--degrees", "0-4,8")
    rows = np.genfromtxt(io.StringIO(table), delimiter=",", skip_header=1)
    for (degree, exact), row in zip(PREM.items(), rows[:, 1:], strict=True):
        assert_gaps(f"degree {degree}", row[: len(exact)], np.array(exact), LIMITS[degree])
        assert degree < 2 or abs(row[2] - row[5] + row[3]) < 2e-6


@pytest.mark.parametrize("method", ["radial", "elements"])
def test_a_grid_from_xarray_sinks_a_planet_degree_by_degree(tmp_path, method):
    xarray = pytest.importorskip("xarray")
    ice = pyshtools.SHCoeffs.from_zeros(4)
    ice.set_coeffs([30, 10, -20, 15, 10], [0, 1, 2, 4, 4], [0, -1, 1, 0, -3])
    lat, lon = np.linspace(90, -90, 361), np.arange(-180, 180, 0.5)
    north, east = np.meshgrid(lat, lon, indexing="ij")
    grid = xarray.DataArray(ice.expand(lat=north, lon=east), {"lat": lat, "lon": lon}, name="ice")
    grid.assign_attrs(units="m", positive="down").to_netcdf(tmp_path / "ice.nc")
    (tmp_path / "job.toml").write_text(f"""case = [{{ load = {{ file = 'ice.nc', scale = 917 }} }}]
        mesh.resolution = 4
        solver.method = '{method}'
        output = {{ surface = true, field = false, report = false, estimate = false }}
        {UNIFORM}""")
    gravfem(tmp_path, "solve", "job.toml", "--out", "out")
    own = -4 * np.pi * G * RADIUS * 917 * ice.coeffs / (2 * np.arange(5)[:, None] + 1)

    def scaled(numbers):
        return own * np.array([numbers.get(degree, 0) for degree in range(5)])[:, None]

    points, data = point_data(tmp_path / "out/load/surface.vtu")
    up = points / np.linalg.norm(points, axis=1)[:, None]
    lift = pyshtools.SHCoeffs.from_array(-scaled(H_LOAD) / GRAVITY).expand(
        lat=np.arcsin(up[:, 2]), lon=np.arctan2(up[:, 1], up[:, 0]), degrees=False
    )
    assert_gaps("uplift", (data["displacement"] * up).sum(axis=1), lift, 2e-4)
    found = pyshtools.SHGravCoeffs.from_file(tmp_path / "out/load/coefficients.gfc", format="icgem")
    potential = -found.gm / found.r0 * found.coeffs[:, :5, :5]
    assert_gaps("coefficients", potential.ravel(), (own + scaled(K_LOAD)).ravel(), 2e-5)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    mass = 4 * np.pi * RADIUS**2 * 917 * 30
    assert summary["cases"]["load"]["load_mass_kg"] == pytest.approx(mass, rel=1e-4)


@pytest.mark.parametrize(("method", "limit"), [("radial", 3e-3), ("elements", 1e-12)])
def test_the_stress_in_the_field_file_is_that_of_vtks_strain(tmp_path, method, limit):
    """VTK differentiates between the nodes, where only the elements are polynomials."""
    pyvista = pytest.importorskip("pyvista")
    (tmp_path / "job.toml").write_text(f"""case = [{{ tide = '1e-13 * (x*y + 2*y*z - 3*x*z + x^2 - z^2)' }}]
        output = {{ report = false, estimate = false }}
        solver.method = '{method}'
        {UNIFORM}""")
    gravfem(tmp_path, "solve", "job.toml", "--out", "out")
    mesh = pyvista.read(tmp_path / "out/tide/field.vtu").compute_derivative("displacement")
    inside = np.linalg.norm(mesh.points, axis=1) < 0.9 * RADIUS
    slopes = mesh["gradient"][inside].reshape(-1, 3, 3)
    swelling = (BULK - 2 / 3 * SHEAR) * np.trace(slopes, axis1=1, axis2=2)
    stress = SHEAR * (slopes + slopes.transpose(0, 2, 1)) + swelling[:, None, None] * np.eye(3)
    expected = stress[:, [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]
    assert_gaps("stress", mesh["stress"][inside], expected, limit)


def boxes(folder, *corners):
    layers = ""
    for k, (low, high) in enumerate(corners):
        write_box(folder / f"{k}.obj", low, high)
        layers += UNIFORM.replace(f"radius = {RADIUS}", f"polyhedron = '{k}.obj'")
    (folder / "job.toml").write_text(f"mesh.resolution = 3\noutput.estimate = false\n{layers}")


def test_a_polyhedron_has_its_love_numbers_wherever_its_origin_is(tmp_path):
    tables = []
    for shift in (0, 5e3):
        boxes(tmp_path, ([shift - 1e3] * 3, [shift + 1e3] * 3))
        tables.append(gravfem(tmp_path, "love", "job.toml", "--degrees", "2").splitlines()[1])
    found = np.array([row.split(",")[1:] for row in tables], float)
    assert_gaps("Love numbers", found[1], found[0], 1e-2)


def test_layers_that_touch_take_no_load_between_them(tmp_path):
    boxes(tmp_path, ([0, 0, 0], [1e3, 1e3, 1e3]), ([1e3, 0, 0], [2e3, 1e3, 1e3]))
    command = [os.environ["GRAVFEM_BIN"], "check", "job.toml", "--set", "case=[{ load = 1 }]"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "cannot follow that contact" in done.stderr


def love(folder, job, degrees, method="elements"):
    (folder / "job.toml").write_text(f"output.estimate = false\nsolver.method = '{method}'\n{job}")
    table = gravfem(folder, "love", "job.toml", "--degrees", degrees)
    return np.genfromtxt(io.StringIO(table), delimiter=",", skip_header=1, ndmin=2)[:, 1:]


def test_the_radial_oracle_has_the_numbers_of_pyslfp():
    found = love_numbers([uniform(RADIUS, DENSITY, BULK, SHEAR)], 2, G)
    assert_gaps("Love numbers", found, np.array(DEGREE_2), 2e-9)


def test_spadas_model_at_the_defaults(tmp_path):
    job = "gravitational_constant = 6.6732e-11\nbody.bulk_modulus = inf\n" + "".join(
        f"[[body.layers]]\nradius = {radius}\ndensity = {density}\nshear_modulus = {shear}\n"
        for radius, density, shear in M3
    )
    table = love(tmp_path, job, "1-8")
    assert_gaps("degree 1", table[0, :3], np.array([-1.01748425, -1.08122247, -1]), 5e-8)
    layers = [uniform(radius, density, np.inf, shear) for radius, density, shear in M3]
    for degree, (row, radial) in enumerate(zip(table[1:], love(tmp_path, job, "2-8", "auto"), strict=True), 2):
        exact = love_numbers(layers, degree, 6.6732e-11)
        assert_gaps(f"degree {degree}", row, exact, 4e-5)
        assert_gaps("the same by the radial method", radial, exact, 1e-8)


def test_a_polyhedrons_love_numbers_near_a_spheres_as_its_facets_shrink(tmp_path):
    job, errors = UNIFORM.replace(f"radius = {RADIUS}", "polyhedron = 'ball.obj'"), []
    for count in (40, 160, 640):
        steps = np.arange(count) + 0.5
        z, angle = 1 - 2 * steps / count, 2.399963 * steps
        hull = ConvexHull(np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])
        facets = hull.simplices
        facets = np.where(np.linalg.det(hull.points[facets])[:, None] > 0, facets, facets[:, ::-1])
        write_obj(tmp_path / "ball.obj", hull.points * RADIUS * np.cbrt(4 * np.pi / 3 / hull.volume), facets)
        errors.append(np.abs(love(tmp_path, job, "2")[0] - DEGREE_2).max())
    # The facets' slopes enter squared, so the gap falls as their area.
    assert errors[0] > 3.8 * errors[1] > 3.8**2 * errors[2] and errors[2] < 1.7e-3


@needs_data
def test_the_radial_method_has_pyslfps_numbers_for_prem(tmp_path):
    job = f"gravitational_constant = 6.672e-11\nbody.model = '{DATA}/elastic/prem.csv'"
    for (degree, exact), row in zip(PREM.items(), love(tmp_path, job, "0-4,8", "auto"), strict=True):
        assert_gaps(f"degree {degree}", row[: len(exact)], np.array(exact), 1e-5)
