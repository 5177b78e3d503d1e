"""The worked examples, and the Python in the manual."""

import doctest
import re
import runpy
from pathlib import Path

import numpy as np
import pyshtools
import pytest

import exact
import gravfem
from bodies import assert_close

ROOT = Path(__file__).parents[2]


def run(name):
    return runpy.run_path(ROOT / "python/examples" / name)


def test_slopes_on_an_asteroid():
    names = run("asteroid_slopes.py")
    shape, surface = names["shape"], names["surface"]
    points, normals = np.array(surface.points[::97]), surface["normal"][::97]
    gravity = exact.on_polyhedron(np.array(shape.points, float), shape.regular_faces, 1200, points)
    gravity = gravity[:, 1:] + (2 * np.pi / 3.5 / 3600) ** 2 * points * [1, 1, 0]
    cosines = -(gravity * normals).sum(axis=1) / np.linalg.norm(gravity, axis=1)
    assert_close(surface["slope"][::97], np.degrees(np.arccos(cosines)), 1e-9)


def test_a_bouguer_anomaly():
    names = run("bouguer_anomaly.py")
    observed, contrast = names["observed"], names["MANTLE"] - names["CRUST"]
    plug = pyshtools.SHGravCoeffs.from_shape(names["moho"], contrast, observed.gm, lmax_grid=300)
    plug = plug.pad(observed.lmax).change_ref(r0=observed.r0)
    plug.coeffs[:, :2] = 0
    expected = -1e5 * plug.expand(lat=30.0, lon=60.0, r=observed.r0)[0]
    assert (names["peak"].lat, names["peak"].lon) == (30, 60)
    assert_close(names["peak"].data, expected, 1e-9)


def test_a_mascon_is_recovered():
    names = run("mascon_inversion.py")
    assert_close(names["mass"], names["true_mass"], 1e-2)
    assert np.hypot(names["lon"] - 18, names["lat"] - 27) < 4
    assert names["misfit"] < names["NOISE"]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(block, names)  # noqa: S102
    assert isinstance(names["field"], gravfem.Field)


def test_the_docstring_runs():
    assert doctest.testmod(gravfem) == (0, 3)
