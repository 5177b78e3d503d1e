"""What comes out, against exact answers."""

import json
import os

import numpy as np
import pytest

import exact
import gravfem
from bodies import (
    AXES,
    DENSITY,
    MASS,
    OUTSIDE,
    POINTS,
    RADIUS,
    G,
    assert_close,
    ball,
    field_of,
    job,
)

SHIFT = {"name": "shift", "displacement": [0, 0, 1]}


@pytest.fixture(scope="module")
def result():
    output = {"probes": POINTS, "grid": {"radius": 2000, "spacing": 30}}
    return gravfem.solve(job({"semi_axes": AXES}, output=output, case=[{"name": "static"}, SHIFT]))


def test_values_at_points(result):
    field, expected = result["static"], exact.ellipsoid(AXES, DENSITY, POINTS)
    assert_close(field.potential(POINTS), expected[:, 0], 1e-10)
    assert_close(field.gravity(POINTS), expected[:, 1:], 1e-10)
    beside = [exact.ellipsoid(AXES, DENSITY, POINTS + step)[:, 1:] for step in np.eye(3) / 1e3]
    slopes = 1e3 * (np.stack(beside, axis=2) - expected[:, 1:, None])
    assert_close(field.gradient(POINTS), slopes, 5e-6)
    assert_close(result["shift"].potential(POINTS), expected[:, 3], 1e-7)
    assert (field.dimension, field.length_unit) == (3, 1)


def test_errors_tell_the_error_of_the_elements(result):
    field, expected = (
        result["static"].with_values("elements"),
        exact.ellipsoid(AXES, DENSITY, POINTS),
    )
    of_potential, of_gravity = field.errors(POINTS)
    assert_close(of_potential, 1.5 * np.abs(field.potential(POINTS) - expected[:, 0]), 1e-7)
    gap = np.linalg.norm(field.gravity(POINTS) - expected[:, 1:], axis=1)
    assert_close(of_gravity, 1.5 * gap, 1e-9)


@pytest.mark.parametrize("kind", ["f2", "f4", ">f8", "g", "i4", "u2"])
def test_points_of_any_type_layout_and_shape(kind):
    field, points = field_of(), np.arange(1, 73).reshape(2, 4, 3, 3) * 16
    expected = ball(points.reshape(-1, 3))[:, 1:].reshape(points.shape)
    typed = points.astype(kind)
    unaligned = np.frombuffer(b"\0" + typed.tobytes(), kind, offset=1).reshape(points.shape)
    for given in (np.asfortranarray(typed), unaligned, typed.tolist()):
        assert_close(field.gravity(given), expected, 1e-14)
    assert_close(field.gravity(typed[::-1, ::2]), expected[::-1, ::2], 1e-14)
    assert field.potential(typed[0, 0, 0]).shape == ()
    assert field.gradient(typed[:0]).shape == (0, 4, 3, 3, 3)


def test_more_points_than_one_call_takes(monkeypatch):
    monkeypatch.setattr("gravfem._field.POINTS_AT_ONCE", 7)
    assert_close(field_of().gravity(POINTS), ball(POINTS)[:, 1:], 1e-14)


def test_a_disc():
    disc = job()
    disc["body"]["dimension"] = 2
    field, inward = gravfem.solve(disc)["static"], -2 * np.pi * G * DENSITY
    assert_close(field.gravity([[300, 400]]), [[300 * inward, 400 * inward]], 1e-14)
    assert_close(field.gradient([300, 400]), inward * np.eye(2), 1e-14)
    with pytest.raises(gravfem.InputError, match="2D"):
        field.coefficients()


def test_mass_and_coefficients(result):
    field, mass, (a, b, c) = result["static"], 4 / 3 * np.pi * AXES.prod() * DENSITY, AXES**2
    found = field.mass_properties()
    assert_close([found.mass, DENSITY * found.volume], [mass, mass], 5e-12)
    assert_close(found.inertia_tensor, mass / 5 * np.diag([b + c, a + c, a + b]), 5e-12)
    assert_close(found.principal_moments, mass / 5 * np.array([b + c, a + c, a + b]), 5e-12)
    assert_close(found.principal_axes, np.eye(3), 1e-10)
    assert np.abs(found.centre_of_mass).max() < 1e-9
    series = field.coefficients()
    second = np.array([(2 * c - a - b) / 10 / 5**0.5, (a - b) / 20 / (5 / 12) ** 0.5])
    assert_close(series.terms[0, 2, [0, 2]], second / series.radius**2, 1e-11)
    assert_close([series.gm, G * series.mass], [G * mass] * 2, 5e-12)
    assert not series.centre.any()


def test_pyshtools_gets_the_same_field(result):
    lon, lat, radius = np.array([10.0, 200]), np.array([-35.0, 60]), np.full(2, 9000.0)
    points = gravfem.cartesian(lon, lat, radius)
    assert_close(gravfem.cartesian(90, [0, 90], 2), [[0, 2, 0], [0, 0, 2]], 1e-15)
    theirs = result["static"].to_pyshtools().expand(lon=lon, lat=lat, r=radius) * [1, -1, 1]
    assert_close(result["static"].local_gravity(lon, lat, radius), theirs, 1e-11)
    upward = (exact.ellipsoid(AXES, DENSITY, points)[:, 1:] * points).sum(axis=1) / radius
    assert_close(theirs[:, 0], upward, 1e-11)
    change = result["shift"].to_pyshtools()
    assert_close(change.coeffs[0, :2, 0], [0, 1 / 3**0.5 / change.r0], 1e-8)


def test_grids(result):
    made, written = result["static"].to_xarray(2000, spacing=30), result.grid()
    points = gravfem.cartesian(made.lon.data, made.lat.data[:, None], 2000).reshape(-1, 3)
    assert_close(made.potential.data.ravel(), exact.ellipsoid(AXES, DENSITY, points)[:, 0], 1e-10)
    assert set(made) == set(written) - {"radius"}
    for name in made:
        assert_close(made[name].data, written[name].data, 1e-13)
        assert made[name].units == written[name].units


def test_the_surface_of_a_spinning_ball():
    period = 9000
    surface = field_of().to_pyvista(rotation_period=period)
    points = np.array(surface.points)
    gravity = ball(points)[:, 1:] + (2 * np.pi / period) ** 2 * points * [1, 1, 0]
    assert_close(surface["gravity"], gravity, 1e-14)
    assert_close(surface["normal"], points / RADIUS, 1e-14)
    sine = np.linalg.norm(np.cross(gravity, points), axis=1) / np.linalg.norm(gravity, axis=1)
    assert_close(surface["slope"], np.degrees(np.arcsin(sine / RADIUS)), 1e-13)
    assert_close(field_of().to_pyvista()["potential"], ball(points)[:, 0], 1e-14)
    with pytest.warns(gravfem.GravfemWarning, match="is in seconds"):
        field_of().to_pyvista(rotation_period=period / 3600)
    # Flat triangles that all face outward hold a little less than the ball.
    assert 0.99 < np.linalg.det(points[surface.regular_faces]).sum() / 6 / (MASS / DENSITY) < 1


def test_a_geoid_holds_every_degree_of_the_source_or_says_that_it_does_not():
    depth, width, excess = 200, 45, 500
    mascon = f"{DENSITY} + {excess}*exp(-(x^2 + y^2 + (z - {RADIUS - depth})^2)/{width}^2)"
    result = gravfem.solve(job({"radius": RADIUS, "density": mascon}))
    peak = result.geoid().gravity_disturbance.sel(lat=90, lon=0)
    # A point mass, less its degrees 0 and 1.
    pull = 1e5 * exact.G * excess * (np.sqrt(np.pi) * width) ** 3
    assert_close(peak, pull * (depth**-2 - (3 - 2 * depth / RADIUS) / RADIUS**2), 3e-8)

    pebble = {"radius": 50, "centre": [0, 0, 900], "density": 8000}
    body = {"layers": [pebble, {"radius": RADIUS, "density": DENSITY}]}
    with pytest.warns(gravfem.GravfemWarning, match="has not died away"):
        gravfem.solve(job(body=body, solver={"lmax": 8}, output={"estimate": False})).geoid()


def test_the_geoid_of_a_shifted_ball():
    result = gravfem.solve(job(case=[SHIFT]))
    geoid = result.geoid().geoid_height
    assert_close(geoid.data, np.sin(np.radians(geoid.lat)).broadcast_like(geoid).data, 1e-14)
    assert "slope" not in result["shift"].to_pyvista().point_data


def test_a_result_is_saved_as_out_would_write_it_and_loads(result, tmp_path):
    assert (list(result), len(result), "shift" in result) == (["static", "shift"], 2, True)
    result.save(tmp_path / "saved")
    gravfem.solve(job({"semi_axes": AXES}, output={"probes": POINTS}), out=tmp_path / "out")
    expected = exact.ellipsoid(AXES, DENSITY, POINTS)
    for folder in ("saved", "out"):
        loaded = gravfem.load(tmp_path / folder)
        assert loaded.summary == json.loads((tmp_path / folder / "summary.json").read_text())
        assert_close(loaded["static"].gravity(POINTS), expected[:, 1:], 1e-10)
        assert_close(loaded.probes()["gz"], expected[:, 3], 1e-10)
        assert loaded["static"].coefficients().gm == pytest.approx(G * loaded.summary["mass_kg"])
    elements = [
        r["shift"].with_values("elements") for r in (result, gravfem.load(tmp_path / "saved"))
    ]
    assert_close(*(field.potential(POINTS) for field in elements), 1e-14)
    assert result.summary["cases"]["shift"]["linearised"]
    with pytest.raises(gravfem.InputError, match="have no static/geoid.nc"):
        loaded.geoid()
    with pytest.raises(KeyError, match="shift"):
        result["tide"]


def test_a_run_without_out_leaves_no_file_and_still_has_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    result = gravfem.solve(job(output={"probes": OUTSIDE}))
    assert "in cross-section" in result.report
    assert result._repr_html_().startswith('<iframe srcdoc="&lt;!DOCTYPE html&gt;')
    assert_close(result.probes()["potential"], ball(OUTSIDE)[:, 0], 1e-14)
    assert os.listdir() == []
