"""Gravity where people read it, at the defaults. Its errors are over its largest value."""

import os
from pathlib import Path

import numpy as np
import pyshtools
import pytest
from scipy.spatial import ConvexHull

import exact
from exact import G, directions
from jobs import Result, rock, write_obj

DATA = Path(os.environ.get("GRAVFEM_DATA", "")).resolve()
needs_data = pytest.mark.skipif("GRAVFEM_DATA" not in os.environ, reason="GRAVFEM_DATA is unset")
MILLIGAL = 1e-5
ROCK = "body.layers = [{ polyhedron = 'rock.obj', density = 2000 }]"


def assert_gaps(name, found, expected, limit, unit=None):
    sizes = np.linalg.norm(np.reshape(expected, (len(expected), -1)), axis=1)
    gaps = np.linalg.norm(np.reshape(found - expected, (len(expected), -1)), axis=1)
    error = gaps.max() / (unit or sizes.max())
    print(f"\n  {name}: {error:.1e}", end="")
    assert error < limit


@pytest.mark.parametrize("settings", [[], ["mesh.max_facets=300"]])
def test_a_polyhedron_is_exact_everywhere_whatever_its_mesh(settings, tmp_path):
    vertices, facets = rock(tmp_path / "rock.obj", 1500, 0.15, 1)
    corners = vertices[facets[::20]]
    on = np.r_[vertices[::10], corners[:, :2].mean(axis=1), corners.mean(axis=1)]
    off = np.concatenate([factor * corners.mean(axis=1) for factor in (0.3, 0.999, 1.001, 3)])
    result = Result(tmp_path, ROCK, on, "output.surface=true", *settings)
    expected = exact.on_polyhedron(vertices, facets, 2000, on)
    assert_gaps("potential", result.rows[:, 0], expected[:, 0], 1e-10)
    assert_gaps("gravity", result.rows[:, 1:], expected[:, 1:4], 1e-10)
    found, expected = result.probe(off, "--gradient"), exact.polyhedron(vertices, facets, 2000, off)
    assert_gaps("gravity off it", found[:, 1:4], expected[:, 1:4], 1e-10)
    assert_gaps("tensor", found[:, 4:], expected[:, 4:], 1e-8)
    volume = np.linalg.det(vertices[facets]).sum() / 6
    assert result.summary["volume_m3"] == pytest.approx(volume, rel=1e-13)
    assert result.summary["warnings"] == []


def test_the_surface_file_of_a_simplified_polyhedron_has_every_facet(tmp_path):
    vtk = pytest.importorskip("vtk")
    from vtk.util.numpy_support import vtk_to_numpy

    vertices, facets = rock(tmp_path / "rock.obj", 400, 0.15, 2)
    result = Result(tmp_path, ROCK, vertices[:1], "output.surface=true", "mesh.max_facets=100")
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(result.files / "surface.vtu"))
    reader.Update()
    surface = reader.GetOutput()
    assert surface.GetNumberOfCells() == len(facets)
    points = vtk_to_numpy(surface.GetPoints().GetData())
    expected = exact.on_polyhedron(vertices, facets, 2000, points)
    found = vtk_to_numpy(surface.GetPointData().GetArray("gravity"))
    assert_gaps("gravity", found, expected[:, 1:4], 1e-9)


@pytest.mark.parametrize("settings", [[], ["mesh.max_facets=20"]])
def test_a_polyhedron_with_a_linear_density(settings, tmp_path):
    high, corners = np.array([3e3, 2e3, 1e3]), np.array(list(np.ndindex(2, 2, 2)), float)
    facets = ConvexHull(corners).simplices
    # A vertex in the middle of each facet gives the simplifier something to take away.
    vertices = high * np.r_[corners, corners[facets].mean(axis=1)]
    fans = [[f[k], f[k - 1], 8 + n] for n, f in enumerate(facets) for k in range(3)]
    write_obj(tmp_path / "rock.obj", vertices, np.array(fans))
    points = high * (np.array(list(np.ndindex(5, 5, 5))) - 1) / 2
    result = Result(tmp_path, ROCK.replace("2000", "'2000 + 0.5*x'"), points, *settings)
    expected = 2000 * exact.graded_cuboid(high, 0.5 / 2000, points)
    assert_gaps("gravity", result.rows[:, 1:], expected, 2e-8)


def test_a_smooth_graded_core_inside_a_graded_polyhedron(tmp_path):
    vertices, facets = rock(tmp_path / "rock.obj", 60, 0.1, 3)
    core = "{ semi_axes = [3e3, 2e3, 1e3], density = '5000*(1 - x^2/9e6 - y^2/4e6 - z^2/1e6)' }"
    job = f"body.layers = [{core}, {{ polyhedron = 'rock.obj', density = '2000 + 0*x' }}]"
    axes = np.array([3e3, 2e3, 1e3])
    points = np.r_[vertices, axes * directions(40), 0.5 * axes * directions(10)]
    expected = exact.on_polyhedron(vertices, facets, 2000, points)
    expected += exact.ellipsoid(axes, 5000, points, 1) - exact.ellipsoid(axes, 2000, points)
    assert_gaps("gravity", Result(tmp_path, job, points).rows[:, 1:], expected[:, 1:], 3e-8)


def series(path, shape):
    rows = [(l, m, *shape.coeffs[:, l, m]) for l in range(shape.lmax + 1) for m in range(l + 1)]
    np.savetxt(path, rows, fmt="%d %d %.17g %.17g")


def rays(shape, density, points, count):
    """Gravity on or above a shape: its closed form along each ray from the centre, summed in polar
    coordinates about the point."""
    t, weights = exact.gauss(count)
    turns = 2 * np.pi * np.arange(2 * count) / (2 * count)
    sine, cosine = np.sin(np.pi * t)[:, None], np.cos(np.pi * t)[:, None]
    ring = np.c_[np.cos(turns), np.sin(turns)]
    gravity = []
    for point in points:
        s = np.linalg.norm(point)
        up = point / s
        across = ring @ np.linalg.svd(up[None])[2][1:]
        ray = cosine[:, :, None] * up + sine[:, :, None] * across
        lat, lon = np.arcsin(ray[..., 2]), np.arctan2(ray[..., 1], ray[..., 0])
        tops = shape.expand(lat=np.degrees(lat).ravel(), lon=np.degrees(lon).ravel())
        b, c = s * cosine, s * sine

        def primitives(u, b=b, c=c):
            d, log = np.hypot(u, c), np.arcsinh(u / c)
            powers = [u / (c**2 * d), -1 / d, log - u / d, d + c**2 / d]
            square = powers[2] + 2 * b * powers[1] + b**2 * powers[0]
            return np.array([square, powers[3] + 2 * b * powers[2] + b**2 * powers[1]])

        square, odd = primitives(tops.reshape(lat.shape) - b) - primitives(-b)
        pull = odd[:, :, None] * ray + square[:, :, None] * (b[:, :, None] * ray - point)
        gravity.append((np.pi**2 / count * weights[:, None] * sine * pull.sum(axis=1)).sum(axis=0))
    return G * density * np.array(gravity)


def on_surface(shape, count):
    ups = directions(count)
    lat, lon = np.degrees(np.arcsin(ups[:, 2])), np.degrees(np.arctan2(ups[:, 1], ups[:, 0]))
    return ups * shape.expand(lat=lat, lon=lon)[:, None]


@needs_data
def test_phobos_on_its_surface(tmp_path):
    table = np.loadtxt(DATA / "shapes/phobos_willner2014.dat")
    terms, (l, m) = np.zeros((2, 46, 46)), table[:, :2].astype(int).T
    terms[:, l, m] = table[:, [2, 4]].T / np.where(m > 0, np.sqrt(2), 1)
    shape = pyshtools.SHCoeffs.from_array(terms, normalization="ortho").convert("4pi")
    series(tmp_path / "shape", shape)
    points = on_surface(shape, 8)
    result = Result(tmp_path, "body.layers = [{ harmonics = 'shape', density = 1860 }]", points)
    assert result.summary["volume_m3"] == pytest.approx(5741.475377e9, rel=1e-9)
    assert_gaps("gravity", result.rows[:, 1:], rays(shape, 1860, points, 200), 1e-8)


@needs_data
def test_mars_on_its_surface_and_in_every_degree(tmp_path):
    file = DATA / "shapes/mars_topography.shape"
    shape = pyshtools.SHCoeffs.from_file(file)
    points = on_surface(shape, 3)
    result = Result(tmp_path, f"body.layers = [{{ harmonics = '{file}', density = 2900 }}]", points)
    assert_gaps("gravity, mGal", result.rows[:, 1:], rays(shape, 2900, points, 280), 1e-3, MILLIGAL)
    ours = pyshtools.SHGravCoeffs.from_file(result.files / "coefficients.gfc", format="icgem")
    theirs = pyshtools.SHGravCoeffs.from_shape(shape, 2900, ours.gm, nmax=9, lmax_grid=700, lmax=110)
    theirs = theirs.change_ref(r0=ours.r0).coeffs[:, :111, :111]
    gaps, sizes = (np.linalg.norm(terms, axis=(0, 2)) for terms in (ours.coeffs - theirs, theirs))
    assert_gaps("worst degree", (gaps / sizes)[1:], np.zeros(110), 1e-6, 1)


@pytest.mark.parametrize(("degree", "order", "size"), [(30, 10, 1000), (40, 20, 100)])
def test_a_lone_high_degree_in_the_shape_or_in_the_density(degree, order, size, tmp_path):
    radius, points = 3390e3, 3490e3 * directions(5)
    shape = pyshtools.SHCoeffs.from_zeros(degree)
    shape.set_coeffs([radius, size], [0, degree], [0, order])
    series(tmp_path / "shape", shape)
    result = Result(tmp_path, "body.layers = [{ harmonics = 'shape', density = 3000 }]", points)
    assert result.case["lmax"] >= degree
    assert_gaps("shape, mGal", result.rows[:, 1:], rays(shape, 3000, points, 260), 1e-4, MILLIGAL)

    # The density 3000 (1 + size Y / 10,000) has one harmonic outside, and on the surface.
    (tmp_path / "pattern").write_text(f"{degree} {order} {size / 1e4} 0\n")
    job = f"body.layers = [{{ radius = {radius}, density = {{ file = 'pattern', base = 3000 }} }}]"
    points = np.r_[points, radius * directions(20, 1)]
    result = Result(tmp_path, job, points)
    assert result.case["lmax"] >= degree
    terms = pyshtools.SHGravCoeffs.from_zeros(degree, G * 4000 * np.pi * radius**3, radius)
    terms.set_coeffs(3 * size / 1e4 / (2 * degree + 1) / (degree + 3), degree, order)
    r = np.linalg.norm(points, axis=1)
    lat, lon = np.arcsin(points[:, 2] / r), np.arctan2(points[:, 1], points[:, 0])
    upward = terms.expand(lat=np.degrees(lat), lon=np.degrees(lon), r=r)[:, 0]
    found = (result.rows[:, 1:] * points).sum(axis=1) / r
    assert_gaps("density, mGal", found, upward, 1e-6, MILLIGAL)
