"""A ball that relaxes by Maxwell's law: in a job, and stepped from outside."""

import pickle

import numpy as np
import pytest
import xarray

import gravfem

RADIUS, KYR = 6371e3, 3.15576e10
GRAVITY = 4 / 3 * np.pi * 6.6743e-11 * 5500 * RADIUS
# It takes this share of its fluid limit at once, and the rest at this rate in 1/kyr.
SHARE = 1 / (1 + 9.5e11 / (5500 * GRAVITY * RADIUS))
LAYER = {"radius": RADIUS, "density": 5500, "bulk_modulus": np.inf, "shear_modulus": 1e11, "viscosity": 1e11 * KYR}
BALL = {"time_unit": "kyr", "body": {"layers": [LAYER]}, "mesh": {"resolution": 2}}
LOAD = {"degree": 2, "amplitude": 5500 / np.sqrt(5)}


def at_pole(times):
    return -1 + (1 - SHARE) * np.exp(-SHARE * np.asarray(times))


def test_a_history_in_memory_has_its_maps_and_coefficients():
    times = [0, 1, 5]
    result = gravfem.solve({**BALL, "case": [{"times": times, "load": LOAD}]})
    pole = result.maps().sel(lat=90, lon=0)
    np.testing.assert_allclose(pole["up"], at_pole(times), rtol=1e-5)
    np.testing.assert_allclose(pole["up_rate"] * KYR, -SHARE * (1 + at_pole(times)), rtol=1e-5)
    np.testing.assert_allclose(result.coefficient_series()["c"][:, 2, 0] * RADIUS * np.sqrt(5), pole["geoid"], rtol=1e-5)


def test_a_solver_is_stepped_and_restarted():
    solver = gravfem.Solver(BALL)
    for time in (0, 0.5, 3):
        solution = solver.solve(load=LOAD, time=time)
        for own in (solution, pickle.loads(pickle.dumps(solution))):
            np.testing.assert_allclose(own.displacement([0, 0, RADIUS])[2], at_pole(time), rtol=1e-6)
    with pytest.raises(gravfem.InputError, match="the history is at 3"):
        solver.solve(load=LOAD, time=1)
    solver.restart()
    np.testing.assert_allclose(solver.solve(load=LOAD, time=1).displacement([0, 0, RADIUS])[2], at_pole(0), rtol=1e-6)


def test_a_sea_takes_arrays_and_gives_its_level():
    lat, lon = np.arange(-89.0, 90, 2), np.arange(1.0, 360, 2)
    bed = xarray.DataArray(np.outer(lat, np.ones(180)), {"lat": lat, "lon": lon}, attrs={"units": "km"})
    case = {"times": [0, 1], "ice": -(bed > 60).astype(float).drop_attrs(), "sea": {"bed": bed, "shores": "fixed", "degree": 128}}
    result = gravfem.solve({**BALL, "case": [case]})
    maps, history = result.maps(), result.history()
    sea = maps.sea_level.where(maps.lat < 0).weighted(np.cos(np.radians(maps.lat))).mean(["lat", "lon"])
    np.testing.assert_allclose(sea, 0.917 * (1 - np.sin(np.radians(60))), rtol=5e-3)
    np.testing.assert_allclose(history["ocean_fraction"], 0.5)
    found = result["ice"].stations(lon=0, lat=-30, errors=True)
    for name in ["sea_level", "sea_level_rate"]:
        np.testing.assert_allclose(found[name], maps[name].sel(lon=0, lat=-30), rtol=1e-5)
