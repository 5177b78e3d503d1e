"""Stations and histories, against the Love numbers of radial solvers."""

import pickle

import numpy as np
import pyshtools
import pytest
import xarray

import gravfem
from bodies import assert_close
from exact import G

RADIUS = 6371e3
GRAVITY = 4 / 3 * np.pi * G * 5500 * RADIUS
BODY = {"layers": [{"radius": RADIUS, "density": 5500, "bulk_modulus": 2e11, "shear_modulus": 1e11}]}
PLACES = np.array([[10.0, 90.0], [200.0, 0.0]])
# At those, under 1 kg/m² of the zonal harmonic of degree 2.
UPLIFT = -1.123710692 * 4 * np.pi * G * RADIUS / 5**0.5 / GRAVITY * np.array([1, -0.5])


def solve(case, **more):
    output = {"stations": PLACES, "estimate": False}
    return gravfem.solve({"body": BODY, "case": [case], "mesh": {"resolution": 2}, "output": output, **more})


def test_stations_of_a_job_of_a_field_and_of_a_solver_agree():
    result = solve({"load": {"degree": 2}})
    assert_close(result.stations()["up"], UPLIFT, 1e-6)
    found = result["load"].stations([[0], [90], [180]], [90, 0], frame="cf", errors=True)
    assert found["strain_ne_error"].shape == (3, 2) and result["load"].times.size == 0
    assert (abs(found["up"] - UPLIFT) <= found["up_error"]).all()
    for method, limit in [("radial", 1e-6), ("elements", 1e-3)]:
        solver = gravfem.Solver({"body": BODY, "mesh": {"resolution": 2}, "solver": {"method": method}})
        assert_close(solver.solve(load={"degree": 2}).stations(*PLACES.T)["up"], UPLIFT, limit)
    with pytest.raises(gravfem.InputError, match="longitude and then a latitude"):
        result["load"].stations(45, 120)
    with pytest.raises(gravfem.InputError, match="not a choice"):
        result["load"].stations(0, 0, frame="itrf")


def test_an_xarray_with_dates_is_a_history():
    lat, lon = np.arange(-89.5, 90), np.arange(0.5, 360)
    zonal = np.outer(5**0.5 * (1.5 * np.sin(np.radians(lat)) ** 2 - 0.5), np.ones(360))
    dates = np.array(["2020-02-01", "2020-03-01", "2020-04-01"], "M8[ns]")
    water = xarray.DataArray(np.multiply.outer([1, 3, -2], zonal), {"time": dates, "lat": lat, "lon": lon})
    for load in (water, [water.isel(time=k) for k in range(3)]):
        result = solve({"load": load}, time_unit="d")
        assert list(result.history()["time"]) == [0, 29, 60]
        assert result.history()["date"][1].startswith("2020-03-01")
        assert_close(result.stations()["up"], np.outer([1, 3, -2], UPLIFT).ravel(), 1e-3)


def test_a_list_of_series_is_read_between_its_epochs_and_survives_pickling():
    series = [pyshtools.SHCoeffs.from_zeros(2) for _ in range(2)]
    series[1].set_coeffs(10, 2, 0)
    times = np.linspace(0, 1, 101)
    field = solve({"load": {"data": series, "epochs": [0, 1]}, "times": times})["load"]
    for own in (field, pickle.loads(pickle.dumps(field))):
        assert (own.times == times).all()
        assert_close(own.stations(*PLACES.T)["up"], np.outer(10 * times, UPLIFT), 1e-6)
