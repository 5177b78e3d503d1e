"""Tides and loads, against the Love numbers of radial solvers and closed forms."""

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


def test_a_tide_moves_the_surface_and_leaves_it_free_of_traction(tmp_path):
    job = {"body": {"layers": [ELASTIC]}, "case": [{"tide": {"degree": 2}}], **COARSE}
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


def test_a_static_case_has_no_displacement():
    with pytest.raises(gravfem.InputError, match="no tide or load"):
        gravfem.solve({"body": {"layers": [ROCK]}, **COARSE})["static"].displacement([0, 0, 0])
