"""Narrow loads and the Moon's tide on PREM, against sums of another solver's Love numbers."""

import json

import numpy as np
import pytest

from jobs import gravfem
from test_accuracy import DATA, assert_gaps, needs_data

DISTANCE = "6371 * acos(min(1, sin(radians(lat))*sin(radians(-5)) + cos(radians(lat))*cos(radians(-5))*cos(radians(lon + 60))))"
# The forcing, the stations, and their columns from sums to degree 60,000, which are good to 1e-4.
CASES = {
    "disc": (
        f"load = '1000 * ({DISTANCE} < 20)'",
        [[-60, -5 + km / 111.19493] for km in (0, 10, 50, 500)],
        {
            "up": [-0.003422636, -0.003194754, -0.0003817007, -1.570448e-05],
            "north": [0, -0.0002357933, -0.0001403378, -6.593533e-06],
        },
    ),
    "cap beside a sheet": (
        "load = '9170 * (exp(-((90 - lat)/20)^2) + exp(-((lat - 60)^2 + (lon/2)^2)/0.2^2))'",
        [[0, 90], [0, 60]],
        {"up": [-0.7158399, -0.2654234]},
    ),
    "moon": (
        "tide = '-4.9028e9 / hypot(x - 280055, y + 234994, z - 118786)'",
        [[-20, 64], [-78, 0], [10, 45]],
        {
            "up": [0.0366546, 0.07357505, 0.02861431],
            "north": [-0.04023415, 0.02085823, -0.01251643],
            "east": [-0.01959808, 0.03952243, -0.04265821],
            "gravity": [-2.115194e-07, -4.332402e-07, -1.633679e-07],
        },
    ),
}


def solve(folder, case, places, more=""):
    np.savetxt(folder / "sites.csv", places, delimiter=",", header="lon,lat", comments="")
    (folder / "job.toml").write_text(f"""length_unit = 'km'
        body.model = '{DATA}/elastic/prem.csv'
        output = {{ stations = 'sites.csv', errors = true, field = false, report = false }}
        case = [{{ name = 'case', {case} }}]
        {more}""")
    gravfem(folder, "solve", "job.toml", "--out", "out")
    return np.genfromtxt(folder / "out/case/stations.csv", delimiter=",", names=True)


@needs_data
@pytest.mark.parametrize(
    ("name", "method", "limit"),
    [*((name, "radial", 1e-4) for name in CASES), ("disc", "elements", 1e-3), ("moon", "elements", 1e-3)],
)
def test_stations_on_prem_at_the_defaults(tmp_path, name, method, limit):
    case, places, expected = CASES[name]
    found = solve(tmp_path, case, places, f"solver.method = '{method}'")
    for column, exact in expected.items():
        assert_gaps(column, found[column], np.array(exact), limit)
        allowed = 3 * found[f"{column}_error"] + 1e-4 * np.abs(exact).max()
        assert (np.abs(found[column] - exact) < allowed).all()


@needs_data
@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_months_that_xarray_wrote_keep_their_dates(tmp_path, calendar):
    xarray = pytest.importorskip("xarray")
    lat, lon = np.arange(-19.0, 20, 2), np.arange(281.0, 320, 2)
    basin = np.exp(-((lat[:, None] + 3) ** 2 + (lon - 300) ** 2) / 100)
    time = ("time", [0.0, 31, 59], {"units": "days since 2020-01-01", "calendar": calendar})
    water = np.multiply.outer([400, 100, -200], basin)
    xarray.DataArray(water, {"time": time, "lat": lat, "lon": lon}, name="water").to_netcdf(tmp_path / "all.nc")
    found = solve(tmp_path, "load.file = 'all.nc'", [[300, -3]], "time_unit = 'd'")
    assert list(found["time"]) == [0, 31, 59]
    assert_gaps("uplift", found["up"], found["up"][0] * np.array([1, 0.25, -0.5]), 1e-9)
    assert json.loads((tmp_path / "out/summary.json").read_text())["cases"]["case"]["method"] == "radial"
    # The sixtieth day is another in a year with no leap day, so that calendar's dates are not given.
    assert ("2020-02-29" in (tmp_path / "out/case/history.csv").read_text()) == (calendar == "standard")


def test_epochs_in_two_units_are_refused(tmp_path):
    xarray = pytest.importorskip("xarray")
    for unit in ("m", "cm"):
        lines = {"lat": np.arange(3.0), "lon": np.arange(3.0)}
        xarray.DataArray(np.ones((3, 3)), lines, name="water", attrs={"units": unit}).to_netcdf(tmp_path / f"{unit}.nc")
    load = "{ file = ['m.nc', 'cm.nc'], epochs = [0, 1], scale = 1000 }"
    (tmp_path / "job.toml").write_text(f"body.model = 'prem'\ncase = [{{ load = {load} }}]")
    with pytest.raises(AssertionError, match="in one unit"):
        gravfem(tmp_path, "check", "job.toml")
