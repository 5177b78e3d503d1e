"""Layers that touch, fill or lie side by side, and grids of cells. Each error is held to its estimate too."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import exact
from exact import directions
from jobs import Result, gravfem, rock, write_obj
from test_accuracy import DATA, MILLIGAL, assert_gaps, needs_data

CASES = Path(__file__).parent / "cases"
CORNERS = np.array(list(np.ndindex(2, 2, 2)), float)


def solve(name, folder, *settings):
    """The summary, the probes and the right values."""
    flags = [word for own in ["output.field=false", *settings] for word in ("--set", own)]
    gravfem(folder, "solve", str(CASES / name / "job.toml"), "--out", "out", *flags)
    paths = [folder / "out/static/probes.csv", CASES / name / "expected.csv"]
    tables = [np.genfromtxt(path, delimiter=",", names=True) for path in paths if path.exists()]
    return json.loads((folder / "out/summary.json").read_text()), *tables


def assert_estimated(name, case, found, expected, limit, unit=None):
    assert_gaps(name, found, expected, limit, unit)
    error = np.linalg.norm(np.reshape(found - expected, (len(found), -1)), axis=1).max()
    print(f", estimate over error {case['estimated_gravity_error'] / error:.1e}", end="")
    assert 3 * case["estimated_gravity_error"] > error


def write_box(path, low, high):
    write_obj(path, np.where(CORNERS, high, low), ConvexHull(CORNERS).simplices)
    return np.array(low, float), np.array(high, float)


@pytest.mark.parametrize("name", ["binary", pytest.param("cavity-and-mascon", marks=needs_data)])
def test_polyhedra_side_by_side(name, tmp_path):
    itokawa = f"body.layers.rock.polyhedron.file={DATA}/shapes/itokawa_8.obj"
    summary, *tables = solve(name, tmp_path, *([] if name == "binary" else [itokawa]))
    found, expected = (np.c_[table["gx"], table["gy"], table["gz"]] for table in tables)
    assert_estimated("gravity", summary["cases"]["static"], found, expected, 2e-11)
    again = gravfem(tmp_path, "probe", "out", str(CASES / name / "points.csv"))
    assert again == (tmp_path / "out/static/probes.csv").read_text()


def test_an_ocean(tmp_path):
    summary, found, expected = solve("ocean", tmp_path, "output.report=false")
    case, gravity = summary["cases"]["static"], (found["g_up"], expected["g_up"])
    assert_estimated("mGal", case, *gravity, 3e-3, MILLIGAL)


def test_geodetic_points_on_a_level_spheroid(tmp_path):
    summary, found, expected = solve("level-spheroid", tmp_path, "output.geoid=true")
    local = np.column_stack([found[f"g_{way}_with_centrifugal"] for way in ("up", "north", "east")])
    normal = MILLIGAL * expected["normal_gravity_mGal"]
    case = summary["cases"]["static"]
    assert_estimated("mGal", case, local[:5], normal[:5, None] * [-1, 0, 0], 1e-5, MILLIGAL)
    # Above the surface Boule's value is only the part across the confocal spheroid, 0.03 mGal short at 250 km.
    a, b, lat = 6378137.0, 6356752.314245179, np.radians(found["latitude"])
    support = np.hypot(a * np.cos(lat), b * np.sin(lat))
    s, z = (np.array([[a * a], [b * b]]) / support + found["height"]) * [np.cos(lat), np.sin(lat)]
    spare = s * s + z * z - (a * a - b * b)
    u2 = (spare + np.sqrt(spare**2 + 4 * (a * a - b * b) * z * z)) / 2
    tilt = np.arctan2(z / u2, s / (u2 + a * a - b * b)) - lat
    across = local[:, 0] * np.cos(tilt) + local[:, 1] * np.sin(tilt)
    assert_gaps("across, mGal", across, -normal, 1e-5, MILLIGAL)
    assert np.ptp(found["potential_with_centrifugal"][:5]) < 1e-2
    geoid = pytest.importorskip("xarray").open_dataset(tmp_path / "out/static/geoid.nc")
    assert abs(geoid.geoid_height).max() < 1e-3 and abs(geoid.gravity_anomaly).max() < 1e-3


def test_principal_axes_of_a_box_of_known_mass(tmp_path):
    (summary,) = solve("known-mass", tmp_path, "output.report=false")
    assert summary["mass_kg"] / summary["volume_m3"] == pytest.approx(2000, rel=1e-8)
    assert summary["centre_of_mass_m"] == pytest.approx([40, -25, 10], rel=1e-8)
    assert summary["principal_moments_kg_m2"] == pytest.approx([1.6e15, 3.2e15, 4.16e15], rel=1e-8)
    axes = [[0.875426, 0.474523, 0.091963], [-0.408218, 0.623963, 0.666355]]
    assert np.array(summary["principal_axes"]) == pytest.approx(
        np.r_[axes, [np.cross(*axes)]], abs=2e-6
    )


@pytest.mark.parametrize("file", ["rho.csv", "rho.nc"])
def test_voxels(file, tmp_path):
    setting = f"body.layers.0.density.file={CASES}/voxels/{file}"
    summary, found, expected = solve("voxels", tmp_path, setting, "mesh.resolution=3")
    assert summary["mass_kg"] == pytest.approx(4e9, rel=1e-12)
    assert all(warning.startswith("the elements") for warning in summary["warnings"])
    assert_gaps("gz", found["gz"], MILLIGAL * expected["gz_mGal"], 1e-5)
    # Those values are good to five digits.
    low, points = np.array([100, -100, -300]), np.c_[found["x"], found["y"], found["z"]]
    assert_gaps("closed form", found["gz"], 500 * exact.cuboid(low, low + 200, points)[:, 2], 1e-12)


def test_voxels_that_the_facets_cut(tmp_path):
    vertices, facets = rock(tmp_path / "rock.obj", 200, 0.2, 4)
    random, centres = np.random.default_rng(5), np.arange(-9e3, 9.1e3, 2e3)
    cells = centres[np.array(list(np.ndindex(10, 10, 10)))]
    # Those well inside differ; the rest are alike, so that the closed forms need no cutting.
    extra = np.where(np.abs(cells).max(axis=1) < 2e3, random.uniform(-900, 900, 1000), 0)
    rows = random.permutation(np.c_[cells, 2000 + extra])
    np.savetxt(tmp_path / "rho.csv", rows, delimiter=",", header="x,y,z,rho", comments="")
    job = "body.layers = [{ polyhedron = 'rock.obj', density = { file = 'rho.csv' } }]"
    points = np.r_[vertices[::4], 1500 * directions(10)]
    expected = exact.on_polyhedron(vertices, facets, 2000, points)[:, 1:4]
    for cell, density in zip(cells[extra != 0], extra[extra != 0], strict=True):
        expected += density * exact.cuboid(cell - 1e3, cell + 1e3, points)
    result = Result(tmp_path, job, points, "mesh.resolution=2")
    assert_estimated("gravity", result.case, result.rows[:, 1:], expected, 1e-10)


@pytest.mark.parametrize("density", ["2000", "'2000 + 0*x'"])
def test_polyhedra_that_touch(density, tmp_path):
    boxes = {
        "ore": write_box(tmp_path / "ore.obj", [100, 200, 600], [400, 500, 1000]),
        "rock": write_box(tmp_path / "rock.obj", [0, 0, 0], [1000, 1000, 1000]),
        "hill": write_box(tmp_path / "hill.obj", [1000, 0, 0], [1500, 700, 1000]),
    }
    given = zip(boxes, ["5000", density, "1000"], strict=True)
    layers = ", ".join(f"{{ polyhedron = '{name}.obj', density = {rho} }}" for name, rho in given)
    points = np.r_[500 * np.array(list(np.ndindex(4, 3, 3))), [[250, 300, 1000.0]]]
    result = Result(tmp_path, f"body.layers = [{layers}]", points, "mesh.resolution=2")
    jumps = zip([3000, 2000, 1000], boxes.values(), strict=True)
    expected = sum(jump * exact.cuboid(*box, points) for jump, box in jumps)
    assert_gaps("gravity", result.rows[:, 1:], expected, 1e-14 if density == "2000" else 2e-8)
    assert result.case["estimated_relative_error"] < 1e-2


def test_spheres_side_by_side_in_a_third(tmp_path):
    balls = [([-400, 0, 100], 200, -2000), ([300, 200, 0], 250, 3000), ([0, 0, 0], 1000, 2000)]
    given = zip(balls, [0, 5000, 2000], strict=True)
    layers = [f"{{ centre = {at}, radius = {r}, density = {rho} }}" for (at, r, _), rho in given]
    points = np.r_[1000 * directions(20), 400 * directions(20)]
    result = Result(tmp_path, f"body.layers = [{', '.join(layers)}]", points, "mesh.resolution=2")
    expected = sum(exact.ellipsoid(np.full(3, r), jump, points - at) for at, r, jump in balls)
    assert_gaps("gravity", result.rows[:, 1:], expected[:, 1:], 1e-14)
    elements = result.probe(points, "--values=elements")
    assert_gaps("the elements' potential", elements[:, 0], expected[:, 0], 1e-3)


def test_a_box_may_touch_a_sphere_but_not_cut_it(tmp_path):
    box = write_box(tmp_path / "box.obj", [-580, -580, -580], [580, 580, 580])
    layer = "{ polyhedron = 'box.obj', density = 2000 }"
    points = 900 * directions(10)
    with pytest.raises(AssertionError, match="cuts that of"):
        Result(tmp_path, f"body.layers = [{layer}, {{ radius = 1000, density = 1 }}]", points)
    job = f"body.layers = [{{ radius = 300, centre = [880, 0, 0], density = 1e3 }}, {layer}]"
    result = Result(tmp_path, job, points, "mesh.resolution=2")
    ball = exact.ellipsoid(np.full(3, 300), 1e3, points - [880, 0, 0])[:, 1:]
    assert_gaps("gravity", result.rows[:, 1:], 2000 * exact.cuboid(*box, points) + ball, 1e-13)
