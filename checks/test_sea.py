"""Ice models as they are published, and the files of a sea as xarray reads them."""

import gzip
import json
import os
import subprocess

import numpy as np
import xarray

from jobs import gravfem
from test_accuracy import DATA, needs_data
from test_relaxation import COARSE, EARTH, at_places, solve

LAT, LON = np.arange(-89.0, 90, 2), np.arange(1.0, 360, 2)
NORTH, EAST = np.meshgrid(LAT, LON, indexing="ij")
# Under the sea but for a continent, with a basin in the south and a Caspian.
BED = np.where(NORTH > 30, 300.0, -2000) - 400 * ((abs(NORTH - 42) < 4) & (abs(EAST - 51) < 3)) + 1500 * (NORTH < -60)


def write_model(folder):
    """In ICE-6G's layout. The south has grounded ice and a shelf, and the north loses its ice."""
    for name in ["21", "10.5", "2", "0"]:
        ice = 100 * float(name) * (NORTH > 60) + np.where(NORTH < -74, 2000, 300) * (NORTH < -64)
        land = (BED > 0) | (NORTH < -74)
        fields = {"stgit": (ice, "meter"), "Topo": (BED + ice * land, "meter"), "sftlf": (100.0 * land, "%")}
        variables = {key: (("lat", "lon"), own, {"units": unit}) for key, (own, unit) in fields.items()}
        data = xarray.Dataset(variables, {"lat": LAT, "lon": LON}).to_netcdf(engine="scipy")
        (folder / f"I6_C.VM5a_1deg.{name}.nc.gz").write_bytes(gzip.compress(bytes(data)))


CASE = """[[case]]
ice = { file = 'I6_C*.nc.gz', before_present = true }
sea = { bed.file = 'I6_C.VM5a_1deg.0.nc.gz', degree = 48 }
rotation.period = 86164.1
"""


def test_a_published_model_is_read_by_its_names_and_its_traps_are_avoided(tmp_path):
    write_model(tmp_path)
    solve(tmp_path, EARTH + COARSE + CASE, "output.field=false", "output.maps=true")
    maps = xarray.load_dataset(tmp_path / "out/ice/maps.nc")
    np.testing.assert_array_equal(maps.time, [-21, -10.5, -2, 0])
    today = maps.sel(time=0, lon=51, lat=[-81, -69, 0, 42, 81])
    np.testing.assert_allclose(today.bed, [-500, -500, -2000, 200, 300], atol=2)
    np.testing.assert_array_equal(today.ocean, [0, 1, 1, 0, 0])
    stations = np.genfromtxt(tmp_path / "out/ice/stations.csv", delimiter=",", names=True).reshape(4, -1)
    for name in ["sea_level", "sea_level_rate", "up", "geoid_rate"]:
        np.testing.assert_allclose(at_places(maps, name), stations[name], atol=1e-6 * np.abs(stations[name]).max())
    # At the pole the spin adds nothing to the geoid, and only the zonal terms count.
    series = xarray.load_dataset(tmp_path / "out/ice/coefficients.nc")
    rates = (series.c_rate[:, :, 0] * np.sqrt(2 * series.degree + 1)).sum("degree") * series.radius
    np.testing.assert_allclose(rates, stations["geoid_rate"][:, 0], rtol=1e-5)


def assert_checked(folder, status, expected):
    done = subprocess.run([os.environ["GRAVFEM_BIN"], "check", "job.toml"], cwd=folder, capture_output=True, text=True, check=False)
    assert (done.returncode, expected in done.stdout + done.stderr) == (status, True), done


def test_time_that_runs_the_wrong_way_is_told(tmp_path):
    write_model(tmp_path)
    quick = COARSE + "output = { field = false, report = false }\n"
    for old, new, status, expected in [
        (", before_present = true", "", 2, "named as ages"),
        ("true", "false", 0, "from the youngest to the oldest"),
        ("before_present = true", "epochs = [0, 2, 10.5, 21]", 0, "if those are ages"),
        ("before_present", "epochs = [0, -2, -10.5, -21], before_present", 2, "negative already"),
        ("degree", "bed_time = -21, degree", 2, "tells the time 0"),
    ]:
        (tmp_path / "job.toml").write_text(EARTH + quick + CASE.replace(old, new))
        assert_checked(tmp_path, status, expected)


def test_a_bed_may_be_a_depth_but_has_no_gaps(tmp_path):
    (tmp_path / "job.toml").write_text(EARTH + COARSE + "case = [{ ice = '10 * (lat > 70)', sea.bed.file = 'bed.nc' }]")
    for values, attributes, status, expected in [
        (-BED, {"positive": "down"}, 0, "below sea level on 76 %"),
        (np.where(BED < 0, BED, np.nan), {}, 2, "has gaps"),
        (BED / 1e3, {}, 0, "if it is in km"),
        (BED + 1001 * ((NORTH == 1) & (EAST == 1)), {}, 0, "below sea level on 76 %"),
    ]:
        xarray.DataArray(values, {"lat": LAT, "lon": LON}, name="bed", attrs=attributes).to_netcdf(tmp_path / "bed.nc")
        assert_checked(tmp_path, status, expected)


def test_the_elements_give_the_rates_of_the_coefficients_too(tmp_path):
    case = "case = [{ times = [1, 2], ice = '3000 * t * max(0, (x + z) / r - 1)', sea = { bed = 'z / 3', degree = 64 }, rotation.period = 86164.1 }]"
    found = []
    for method in ["radial", "elements"]:
        solve(tmp_path, EARTH + COARSE + case, f"solver.method={method}", "output.field=false", "output.estimate=false")
        series = xarray.load_dataset(tmp_path / "out/ice/coefficients.nc")
        found += [np.array([series.c[:, :5, :5], series.c_rate[:, :5, :5]])]
    for radial, elements in zip(*found, strict=True):
        np.testing.assert_allclose(elements, radial, atol=5e-3 * np.abs(radial).max())


@needs_data
def test_the_three_published_models_lower_the_sea_at_the_last_maximum(tmp_path):
    for name in ["I6_C.VM5a_1deg.21", "I7G_NA.VM7_1deg.21", "ice5g_v1.2_21.0k_1deg"]:
        path = DATA / f"ice/{name}.nc.gz"
        model = xarray.load_dataset(gzip.decompress(path.read_bytes()), engine="scipy")
        case = f"case = [{{ ice.file = '{path}', sea = {{ bed.file = '{path}', shores = 'fixed', degree = 128 }}, times = [0] }}]"
        (tmp_path / "job.toml").write_text(EARTH + COARSE + "output = { field = false, report = false }\n" + case)
        gravfem(tmp_path, "solve", "job.toml", "--out", "out")
        history = np.genfromtxt(tmp_path / "out/ice/history.csv", delimiter=",", names=True)
        ice = model["sftgit" if "5g" in name else "stgit"]
        whole = 917 * 4 * np.pi * 6371e3**2 * float(ice.weighted(np.cos(np.radians(model.lat))).mean())
        assert 0.985 * whole < history["grounded_mass"] < whole
        # Between low land and deep sea, interpolation puts the shore a little inland.
        below = float((model["orog" if "5g" in name else "Topo"] < 0).weighted(np.cos(np.radians(model.lat))).mean())
        assert 0 < history["ocean_fraction"] - below < 0.012
        assert json.loads((tmp_path / "out/summary.json").read_text())["cases"]["ice"]["method"] == "radial"
