"""Features far smaller than the body, in whole jobs at their defaults."""

import csv
import json
import os

import numpy as np
import pytest
import xarray

from jobs import gravfem

pytestmark = pytest.mark.skipif("GRAVFEM_BIN" not in os.environ, reason="GRAVFEM_BIN is unset")
G, MILLIGAL = 6.6743e-11, 1e-5
QUICK = "[output]\nprobes = 'points.csv'\nerrors = true\nfield = false\nreport = false\n"
TESSEROID = "(lon > -70) * (lon < -69.5) * (lat > -38.5) * (lat < -38) * (-400 + 30 * (6371 - r))"


def solve(folder, job, points, more=""):
    (folder / "job.toml").write_text(f"length_unit = 'km'\n{job}\n{QUICK}{more}")
    (folder / "points.csv").write_text(points)
    gravfem(folder, "solve", "job.toml", "--out", "out")
    summary = json.loads((folder / "out/summary.json").read_text())
    with (folder / "out" / next(iter(summary["cases"])) / "probes.csv").open() as table:
        rows = list(csv.DictReader(table))
    return summary, {key: np.array([float(row[key] or "nan") for row in rows]) for key in rows[0]}


@pytest.mark.parametrize(
    ("shape", "centre", "volume", "limit"),
    [
        ("({} < 15)", (1030.2, 824.16, 1098.88), 4 / 3 * np.pi * 15e3**3, 3e-4),
        ("exp(-({} / 5)^2)", (1018.2, 814.56, 1086.08), np.pi**1.5 * 5e3**3, 1e-6),
    ],
)
def test_a_small_ball_in_the_moon_pulls_as_a_point(tmp_path, shape, centre, volume, limit):
    feature = shape.format("hypot(x - {}, y - {}, z - {})".format(*centre))
    job = f"body.layers = [{{ radius = 1737, density = '3344 + 500 * {feature}' }}]"
    summary, probes = solve(tmp_path, job, "x,y,z\n1048.2,838.56,1118.08\n")
    point = 1e3 * np.array([1048.2, 838.56, 1118.08])
    moon = G * 3344 * 4 / 3 * np.pi * 1737e3**3 / (point @ point)
    exact = G * 500 * volume / np.sum((point - 1e3 * np.array(centre)) ** 2)
    error = abs(np.hypot(probes["gx"], np.hypot(probes["gy"], probes["gz"]))[0] - moon - exact)
    assert error < limit * exact
    assert probes["gravity_error"][0] < 5 * limit * exact
    assert not any("too fine" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("density", [repr(TESSEROID), "{ file = 'block.nc' }"])
def test_a_tesseroid_has_its_mass_and_its_pull(tmp_path, density):
    depth = xarray.DataArray([0, 2.5, 5], dims="depth", attrs={"units": "km"})
    axes = {"depth": depth, "lat": np.linspace(-38.5, -38, 6), "lon": np.linspace(-70, -69.5, 6)}
    values = np.broadcast_to((-400 + 30 * depth.data)[:, None, None], (3, 6, 6))
    block = xarray.DataArray(values, axes, list(axes), "rho", {"units": "kg/m3"})
    block.to_netcdf(tmp_path / "block.nc")
    layers = "[{ radius = 6366, density = 0 }, { name = 'crust', radius = 6371, density = 0 }]"
    points = "lon,lat,radius\n-69.75,-38.25,6381\n-69.75,-38.25,6621\n-60,-30,6381\n"
    job = f"body.layers = {layers}\nbody.density.crust = {density}"
    summary, probes = solve(tmp_path, job, points, "local_components = true")
    assert summary["mass_kg"] == pytest.approx(-3.94178e15, rel=5e-5)
    assert probes["g_up"] / MILLIGAL == pytest.approx([40.055, 0.409204, 0.00176418], rel=5e-5)
    assert ("registration" in str(summary["notes"])) == ("file" in density)


def test_a_small_displaced_ball_pulls_as_a_dipole(tmp_path):
    shift = "['0.001 * exp(-(hypot(x - 300, y - 500, z + 200) / 3)^2)', 0, 0]"
    job = f"body.layers = [{{ radius = 1000, density = 3000 }}]\ncase = [{{ displacement = {shift} }}]"
    _, probes = solve(tmp_path, job, "x,y,z\n1300,500,-200\n")
    moment = 3000 * np.pi**1.5 * 3e3**3
    assert probes["potential"] == pytest.approx([-G * moment / 1e12], rel=1e-6)


def test_a_small_load_reaches_the_elements_too(tmp_path):
    load = "1e3 * (abs(lon - 20) < 0.04) * (abs(lat - 33) < 0.04)"
    job = f"body.layers = [{{ radius = 6371, density = 5500 }}]\ncase = [{{ load = '{load}' }}]"
    summary, _ = solve(tmp_path, f"{job}\nmesh.resolution = 2", "x,y,z\n0,0,0\n")
    mass = 1e3 * np.radians(0.08) ** 2 * np.cos(np.radians(33)) * 6371e3**2
    assert summary["cases"]["load"]["load_mass_kg"] == pytest.approx(mass, rel=1e-4)
    assert "on the mesh" not in str(summary["warnings"])


def test_a_small_weak_spot_is_told_of_and_in_the_estimate(tmp_path):
    errors = []
    for shear in ["7e10", "7e10 - 6e10 * (hypot(x - 500, y - 300, z - 700) < 5)"]:
        layer = f"radius = 1000, density = 3000, bulk_modulus = 1e11, shear_modulus = '{shear}'"
        job = f"body.layers = [{{ {layer} }}]\ncase = [{{ tide.degree = 2 }}]\nmesh.resolution = 2"
        summary, _ = solve(tmp_path, f"{job}\nsolver.method = 'elements'", "x,y,z\n0,0,1000\n")
        assert ("shear modulus has a feature" in str(summary["warnings"])) == ("hypot" in shear)
        case = summary["cases"]["tide"]
        errors.append(case["estimated_displacement_error_m"] / case["greatest_displacement_m"])
    assert errors[0] < 0.005 < errors[1] < 0.1


@pytest.mark.parametrize("kind", ["density", "load"])
def test_what_is_too_thin_to_find_is_warned_of_and_in_the_estimate(tmp_path, kind):
    sheet = "1000 * (x > 0) * (x < 1e-4) * (z > 990)"
    job = f"body.layers = [{{ radius = 1000, density = 3000 }}]\ncase = [{{ {kind} = '{sheet}' }}]"
    summary, probes = solve(tmp_path, f"{job}\nmesh.resolution = 2", "x,y,z\n0,0,0\n")
    # It is 0.1 m wide, over an arc of a great circle or the segment under that.
    angle = 2 * np.arccos(0.99)
    extent = 1e6 * angle if kind == "load" else 1e12 * (angle - np.sin(angle)) / 2
    lost = abs(probes["potential"][0] + G * 1000 * 0.1 * extent / 1e6)
    assert "too fine to resolve" in str(summary["warnings"])
    assert probes["potential_error"][0] > lost


def test_a_bump_of_which_the_elements_meet_only_the_tail_has_its_mass(tmp_path):
    job = "body.layers = [{ radius = 1, density = '1000 * exp(-(r / 0.002)^2)' }]\nmesh.resolution = 2"
    summary, _ = solve(tmp_path, job, "x,y,z\n0,0,2\n")
    assert summary["mass_kg"] == pytest.approx(1000 * np.pi**1.5 * 2**3, rel=1e-5)
