"""Data in the place of each kind of file, against exact answers."""

import numpy as np
import pandas
import pyshtools
import pytest
import pyvista
import xarray

import exact
import gravfem
from bodies import (
    CORNERS,
    DENSITY,
    FACES,
    MASS,
    OUTSIDE,
    POINTS,
    RADIUS,
    G,
    assert_close,
    ball,
    field_of,
    graded_gravity,
    job,
)

CENTRE = np.array([30.0, -50.0, 40.0])
LON, LAT = np.arange(0, 360, 5.0), np.arange(-90, 91, 5.0)


def radius_of_moved_ball(lon, lat):
    along = gravfem.cartesian(lon, lat, 1) @ CENTRE
    return along + np.sqrt(RADIUS**2 - CENTRE @ CENTRE + along**2)


def moved_ball():
    grid = pyshtools.SHGrid.from_zeros(15, units="m")
    grid.data = radius_of_moved_ball(grid.lons(), grid.lats()[:, None])
    return grid


def assert_moved_ball(layer, limit):
    assert_close(field_of(layer).gravity(POINTS), ball(POINTS - CENTRE)[:, 1:], limit)


@pytest.mark.parametrize("normalization", ["4pi", "ortho", "schmidt", "unnorm"])
@pytest.mark.parametrize("csphase", [1, -1])
def test_a_series_keeps_its_own_normalisation(normalization, csphase):
    series = moved_ball().expand(normalization=normalization, csphase=csphase)
    assert_moved_ball({"harmonics": series}, 2e-11)
    keys = {"normalization": normalization, "condon_shortley": csphase == -1}
    assert_moved_ball({"harmonics": {"data": series.coeffs, **keys}}, 2e-11)


def test_series_that_are_complex_heights_in_another_unit_or_grids():
    heights = moved_ball().expand()
    heights.coeffs[0, 0, 0] -= 900
    heights.coeffs, heights.units = heights.coeffs / 1000, "km"
    assert_moved_ball({"harmonics": {"data": heights, "datum": 900}}, 2e-11)
    assert_moved_ball({"harmonics": moved_ball().expand().convert(kind="complex")}, 2e-11)
    assert_moved_ball({"harmonics": moved_ball()}, 2e-11)


def test_grids_of_radii():
    radii = radius_of_moved_ball(LON, LAT[:, None])
    array = xarray.DataArray(radii / 1000, {"lat": LAT, "lon": LON}, attrs={"units": "km"})
    westward = array.assign_coords(lon=("lon", -LON, {"units": "degrees_west"}))
    rows = np.stack([*np.meshgrid(LON, LAT), radii], axis=2).reshape(-1, 3)
    for grid in (array.T, westward, array.to_dataset(name="r"), rows, moved_ball()):
        assert_moved_ball({"grid": grid}, 1e-7)


def test_polyhedra():
    expected = DENSITY * exact.cuboid(np.zeros(3), np.full(3, 1000), POINTS)
    given = [
        {"vertices": CORNERS.astype("f4"), "faces": FACES.astype("u1"), "unit": "km"},
        (np.asfortranarray(1000 * CORNERS), FACES.tolist()),
        pyvista.Box((0, 1000) * 3),
    ]
    for polyhedron in given:
        assert_close(field_of({"polyhedron": polyhedron}).gravity(POINTS), expected, 5e-12)


def test_profiles():
    expected = ball(POINTS)[:, 1:] + exact.ellipsoid(np.full(3, 400.0), 2000, POINTS)[:, 1:]
    radius, density = np.array([0, 400, 400, 1000]), np.array([5000, 5000, 3000, 3000])
    by_depth = {"depth (km)": 1 - radius[::-1] / 1000, "density (g/cm3)": density[::-1] / 1000}
    reversed_columns = {"data": np.c_[density, radius], "columns": ["density", "radius"]}
    for model in (np.c_[radius, density], by_depth, pandas.DataFrame(by_depth), reversed_columns):
        result = gravfem.solve({"body": {"model": model}, "mesh": {"resolution": 2}})
        assert_close(result["static"].gravity(POINTS), expected, 1e-14)


@pytest.mark.filterwarnings("ignore:the mesh has order 1")
def test_a_mesh_from_arrays_and_from_its_file(tmp_path):
    built = gravfem.mesh(job({"polyhedron": (1000 * CORNERS, FACES)}))
    assert built.region_names == ["layer 1", "buffer"]
    inside = built.centres[built.cells_in("layer 1")]
    assert ((inside > 0) & (inside < 1000)).all()
    built.write(tmp_path / "cube.msh")
    arrays = {"nodes": built.nodes / 2, "cells": built.cells, "tags": built.regions + 1, "scale": 2}
    expected = DENSITY * exact.cuboid(np.zeros(3), np.full(3, 1000), POINTS)
    for mesh in (arrays, tmp_path / "cube.msh"):
        result = gravfem.solve({"body": {"mesh": mesh, "density": {1: DENSITY}}})
        assert_close(result["static"].gravity(POINTS), expected, 5e-12)


def test_a_function_leaves_a_cavity_empty_as_a_number_does():
    hollow = {"layers": [{"radius": RADIUS / 2, "density": 0}, {"radius": RADIUS, "density": 1}]}
    case = {"density": lambda points: DENSITY + 0 * points[:, 0]}
    (field,) = gravfem.solve(job(body=hollow, case=[case])).values()
    assert_close(field.gravity(OUTSIDE), 7 / 8 * ball(OUTSIDE)[:, 1:], 2e-7)


def test_every_form_of_one_graded_density():
    series = [pyshtools.SHCoeffs.from_zeros(1, normalization=kind) for kind in ("4pi", "schmidt")]
    series[0].coeffs[0, 0, 0], series[1].coeffs[0, 1, 0] = DENSITY, 1
    r, nodes = np.linspace(0, RADIUS, 3), gravfem.mesh(job()).nodes
    values = DENSITY + r[:, None, None] * np.sin(np.radians(LAT))[:, None] + 0 * LON
    coordinates = {"radius": ("radius", r, {"units": "m"}), "lat": LAT, "lon": LON}
    grid = xarray.DataArray(values / 1000, coordinates, attrs={"units": "g/cm3"})
    forms = [
        ("3000 + z", 1e-14),
        ({"data": series[0], "powers": [series[1]]}, 1e-14),
        (lambda points: DENSITY + points[:, 2], 3e-7),
        (DENSITY + nodes[:, 2], 3e-7),
        (grid.transpose("lon", "radius", "lat"), 1e-4),
    ]
    for density, limit in forms:
        field = field_of({"radius": RADIUS, "density": density})
        assert_close(field.gravity(OUTSIDE), graded_gravity(OUTSIDE), limit)


def test_cells_in_x_y_and_z():
    centres = np.array([250, 750])
    values = xarray.DataArray(np.zeros((2, 2, 2)), dict.fromkeys("zyx", centres))
    values[0, 0, 1] = 2000
    layer = {"polyhedron": (1000 * CORNERS, FACES), "density": values + 1000}
    expected = 2000 * exact.cuboid(np.array([500, 0, 0]), np.array([1000, 500, 500]), POINTS)
    expected += 1000 * exact.cuboid(np.zeros(3), np.full(3, 1000), POINTS)
    assert_close(field_of(layer).gravity(POINTS), expected, 5e-12)


def test_every_form_of_one_displacement():
    nodes, expected = gravfem.mesh(job()).nodes, ball(OUTSIDE)[:, 3]
    forms = [
        np.array([0, 0, 1]),
        ["0", 0, lambda points: 1],
        lambda points: np.tile([0, 0, 1], (len(points), 1)),
        {"data": np.broadcast_to(np.float32([0, 0, 1 / 1024]), nodes.shape), "scale": 1024},
    ]
    cases = [{"name": str(k), "displacement": form} for k, form in enumerate(forms)]
    for field in gravfem.solve(job(case=cases)).values():
        assert_close(field.potential(OUTSIDE), expected, 3e-7)


@pytest.mark.filterwarnings("ignore:the elements")
def test_the_estimate_covers_what_the_samples_of_a_function_miss():
    centre, width = np.array([0, 0, 600.0]), 90

    def density(points):
        return DENSITY * (1 + 10 * np.exp(-((points - centre) ** 2).sum(axis=1) / width**2))

    with pytest.warns(gravfem.GravfemWarning, match="gravity in case .* may be"):
        result = gravfem.solve(job({"radius": RADIUS, "density": density}))
    points = RADIUS * exact.directions(200)
    expected = (ball(points) + exact.blob(centre, width, 10 * DENSITY, points))[:, 1:]
    error = np.linalg.norm(result["static"].gravity(points) - expected, axis=1).max()
    assert error > 1e-3 * np.abs(expected).max()
    assert 1 < result.summary["cases"]["static"]["estimated_gravity_error"] / error < 3


def test_geodetic_probes_and_an_observed_model():
    terms = np.zeros((2, 4, 4))
    terms[0, 0, 0], terms[0, 2, 0] = 1, 1e-3
    observed = pyshtools.SHGravCoeffs.from_array(terms, G * MASS, RADIUS).convert("schmidt", -1)
    output = {
        "observed": {"data": observed, "lmax": 2},
        "ellipsoid": [1020, 980],
        "probes": {"lon": [0, 0], "lat": [0, 90], "height": [980, 520]},
    }
    result = gravfem.solve(job(output=output))
    assert_close(result.probes()["potential"], -G * MASS / np.array([2000, 1500]), 1e-14)
    at_pole = result.residual().geoid_height.sel(lat=90, lon=0)
    assert_close(at_pole.data, RADIUS * 1e-3 * 5**0.5, 1e-14)
    assert_close(result.correlation()["rms_residual"][-1], 1e-3 / 5**0.5, 1e-14)


def test_a_job_file_with_overrides(tmp_path):
    path = tmp_path / "ball.toml"
    path.write_text("body.layers = [{ radius = 1000, density = 1500 }]\nmesh.resolution = 2")
    overrides = ["body.layers.0.density=3000"]
    assert_close(gravfem.solve(path, overrides=overrides).summary["mass_kg"], MASS, 1e-14)
    assert "1.2566" in gravfem.check(str(path), overrides=overrides)


def cycle():
    items = []
    items.append(items)
    return items


GRAVITY = pyshtools.SHGravCoeffs.from_zeros(2, 1, 1)
BAD_LAYERS = [
    ({"radius": float("nan")}, "positive number"),
    ({"radius": 10**400}, "positive number"),
    ({"radius": 1j}, "complex is not allowed"),
    ({"radius": cycle()}, "list is not allowed"),
    ({"radius": 1, "densty": 1}, "did you mean"),
    ({"radius": 1, "density": np.ones(5)}, "does not fit the mesh"),
    ({"radius": 1, "density": [[1], [1, 2]]}, "no array"),
    ({"radius": 1, "density": lambda points: points.T}, "a row for each point"),
    ({"radius": 1, "density": lambda points: points}, "give 1 for each point"),
    ({"radius": 1, "density": lambda points: None}, "not allowed"),
    ({"radius": 1, "density": lambda points: np.nan}, "no numbers"),
    ({"harmonics": np.ones((2, 3, 3))}, "degree 0 and order 1"),
    ({"harmonics": np.zeros((2, 0, 0))}, "no coefficients"),
    ({"harmonics": np.ones((3, 3))}, "no series"),
    ({"harmonics": GRAVITY}, "output.observed"),
    ({"harmonics": {"data": moved_ball(), "normalization": "ortho"}}, "has its own"),
    ({"grid": np.ones((18, 36))}, r"\(n, 3\)"),
    ({"grid": xarray.DataArray(np.ones((18, 36)))}, "latitude and longitude"),
    ({"polyhedron": (CORNERS, FACES - 1)}, "-1 is not allowed"),
    ({"polyhedron": (CORNERS, FACES + 1)}, "vertex"),
    ({"polyhedron": (CORNERS, FACES[1:])}, "body.layers.0.polyhedron"),
    ({"polyhedron": (CORNERS * np.nan, FACES)}, "body.layers.0.polyhedron"),
    ({"polyhedron": (np.ma.masked_less(CORNERS, 1), FACES)}, "body.layers.0.polyhedron"),
    ({"polyhedron": {"vertices": CORNERS}}, "vertices and faces"),
    ({"polyhedron": "absent.obj"}, "no file absent.obj"),
]


@pytest.mark.parametrize(("layer", "message"), BAD_LAYERS)
def test_bad_layers_are_refused_with_a_cure(layer, message):
    with pytest.raises(ValueError, match=message) as caught:
        gravfem.solve(job(layer))
    assert caught.type is gravfem.InputError
    assert "help: " in str(caught.value)


JUNK = [
    None,
    True,
    -1,
    1e308,
    "",
    "\0",
    b"x",
    [],
    {},
    {"file": {}},
    object(),
    len,
    np.empty((0, 3)),
]
JUNK += [np.ones((2, 2, 2)), np.full((4, 3), np.inf), np.zeros((4, 2)), xarray.DataArray(1)]


@pytest.mark.filterwarnings("ignore::gravfem.GravfemWarning")
def test_junk_under_any_key_is_read_or_refused():
    places = [("body", key) for key in ("mesh", "model", "layers", "density", "centre", "mass")]
    places += [("output", key) for key in ("probes", "observed", "grid", "ellipsoid")]
    places += [("case", key) for key in ("name", "density", "displacement", "exact")]
    places += [("layer", key) for key in ("harmonics", "grid", "polyhedron", "density")]
    refused = 0
    for (table, key), junk in ((place, junk) for place in places for junk in JUNK):
        given = job({"radius": 1, key: junk} if key == "density" else {key: junk})
        if table != "layer":
            given = job() if key not in ("mesh", "model") else {"body": {}}
            given.setdefault(table, {})[key] = junk
        try:
            gravfem.check(given)
        except gravfem.InputError:
            refused += 1
    assert refused > 0.85 * len(places) * len(JUNK)


@pytest.mark.parametrize("points", [[1, 2], [[np.nan] * 3], 5, "abc", [1j] * 3, [1e308] * 3])
def test_bad_points_are_refused(points):
    with pytest.raises(gravfem.InputError):
        field_of().gravity(points)
