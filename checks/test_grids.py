"""Where a grid's cells end, and which of its values count."""

import json
import os
import subprocess

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray

from jobs import gravfem

pytestmark = pytest.mark.skipif("GRAVFEM_BIN" not in os.environ, reason="GRAVFEM_BIN is unset")
RADIUS = 6371e3
SPHERE = f"""body.layers = [{{ radius = {RADIUS}, density = 5500 }}]
mesh.resolution = 1
output = {{ field = false, report = false, estimate = false, coefficient_degree = 2 }}
"""


def run(folder, load):
    (folder / "job.toml").write_text(f"{SPHERE}case = [{{ load = {{ {load} }} }}]")
    command = [os.environ["GRAVFEM_BIN"], "solve", "job.toml", "--out", "out"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def weigh(folder, load):
    done = run(folder, load)
    assert done.returncode == 0, done.stderr
    summary = json.loads((folder / "out/summary.json").read_text())
    return summary["cases"]["load"]["load_mass_kg"], done.stderr


def mass(width, south, north, load=100):
    return load * RADIUS**2 * np.radians(width) * np.ptp(np.sin(np.radians([south, north])))


def grid(lon, lat, values=100.0):
    values = np.broadcast_to(values, (len(lat), len(lon)))
    water = (("lat", "lon"), values, {"units": "kg m-2"})
    return xarray.Dataset({"water": water}, {"lat": lat, "lon": lon})


def test_a_basin_has_its_outer_cells_unless_it_is_said_to_end_at_its_nodes(tmp_path):
    basin = grid(np.arange(297.25, 303, 0.5), np.arange(-5.75, 0, 0.5))
    basin.to_netcdf(tmp_path / "bare.nc")
    basin.assign_attrs(node_offset=1).to_netcdf(tmp_path / "pixel.nc")
    basin.assign_attrs(GMT_version="6").to_netcdf(tmp_path / "gridline.nc")
    cells, nodes = mass(6, -6, 0), mass(5.5, -5.75, -0.25)
    assert cells == pytest.approx(4.44302e13, rel=1e-6)
    for load, exact, is_guess in [
        ("file = 'bare.nc'", cells, True),
        ("file = 'bare.nc', registration = 'gridline'", nodes, False),
        ("file = 'pixel.nc'", cells, False),
        ("file = 'gridline.nc'", nodes, False),
    ]:
        found, notes = weigh(tmp_path, load)
        assert found == pytest.approx(exact, rel=3e-5) and ("registration =" in notes) == is_guess


def test_uneven_cells_of_a_load_end_at_their_bounds(tmp_path):
    edges = np.array([-8.0, -2, 0, 1, 2, 6])
    middles, ends = (edges[1:] + edges[:-1]) / 2, np.c_[edges[:-1], edges[1:]]
    cells = grid(middles, middles, 100.0 * np.arange(1, 6))
    cells = cells.assign(xs=(("lon", "side"), ends), ys=(("lat", "side"), ends))
    cells.lon.attrs["bounds"], cells.lat.attrs["bounds"] = "xs", "ys"
    cells.to_netcdf(tmp_path / "cells.nc")
    exact = mass(np.diff(edges) @ np.arange(1, 6), -8, 6)
    assert weigh(tmp_path, "file = 'cells.nc'")[0] == pytest.approx(exact, rel=3e-5)


@pytest.mark.parametrize("west", [350.25, 100.25])
def test_a_basin_across_greenwich_or_two_apart_are_not_joined(tmp_path, west):
    lon = np.r_[np.arange(0.25, 10, 0.5), west + np.arange(0, 10, 0.5)]
    grid(lon, np.arange(5.25, 20, 0.5)).to_netcdf(tmp_path / "basin.nc")
    assert mass(20, 5, 20) == pytest.approx(3.61104e14, rel=2e-6)
    assert weigh(tmp_path, "file = 'basin.nc'")[0] == pytest.approx(mass(20, 5, 20), rel=5e-5)


def test_a_table_may_have_only_its_loaded_cells(tmp_path):
    rows = "20,10,100\n20.5,10,100\n20,10.5,100\n21,11,100\n"
    (tmp_path / "cells.csv").write_text(f"lon,lat,load\n{rows}")
    assert weigh(tmp_path, "file = 'cells.csv'")[0] == pytest.approx(1.21618e12, rel=1e-4)


def test_rows_of_whole_degrees_are_asked_about(tmp_path):
    rows = [(x, y, 100 * (20 < x < 25 and 10 < y < 15)) for y in range(10, 16) for x in range(20, 26)]
    np.savetxt(tmp_path / "bare.xyz", rows, fmt="%d")
    question = run(tmp_path, "file = 'bare.xyz'")
    assert question.returncode == 2 and "`lon lat load`" in question.stderr
    assert "`l m C`" in question.stderr
    np.savetxt(tmp_path / "named.xyz", rows, fmt="%d", header="lon lat load", comments="")
    assert weigh(tmp_path, "file = 'named.xyz'")[0] == pytest.approx(mass(4, 10.5, 14.5), rel=3e-5)


def test_each_epoch_of_a_history_can_be_taken(tmp_path):
    month = grid(np.arange(281.0, 320, 2), np.arange(-19.0, 20, 2))
    factors = xarray.DataArray(np.cos(np.pi * np.arange(12) / 6), {"time": np.arange(12.0)})
    (factors * month.water).rename("water").to_netcdf(tmp_path / "months.nc")
    assert "12 epochs" in weigh(tmp_path, "file = 'months.nc'")[1]
    masses = np.genfromtxt(tmp_path / "out/load/history.csv", delimiter=",", names=True)["load_mass"]
    assert masses / mass(40, -20, 20) == pytest.approx(factors.values, abs=3e-5)
    found = [weigh(tmp_path, f"file = 'months.nc', step = {step}")[0] for step in (0, 6)]
    assert found == pytest.approx([mass(40, -20, 20), -mass(40, -20, 20)], rel=3e-5)


@pytest.mark.parametrize("valid", [np.float32([0, 500.5]), np.int16([0, 5005])])
def test_a_valid_range_is_of_the_type_that_it_is_stored_in(tmp_path, valid):
    with netCDF4.Dataset(tmp_path / "packed.nc", "w") as file:
        for name, nodes in [("lat", np.arange(85, -90, -10)), ("lon", np.arange(5, 360, 10))]:
            file.createDimension(name, len(nodes))
            file.createVariable(name, "f8", name)[:] = nodes
        load = file.createVariable("load", "i2", ("lat", "lon"))
        load[:] = np.tile([1000, 100, 6000], (18, 12))
        load.setncatts({"scale_factor": np.float32(0.1), "valid_range": valid})
    exact = mass(360, -90, 90, 110 / 3)
    assert weigh(tmp_path, "file = 'packed.nc'")[0] == pytest.approx(exact, rel=3e-5)


def test_padded_cells_end_at_their_bounds(tmp_path):
    edges = np.array([-160.0, -110, -80, -60, -20, 0, 20, 60, 80, 110, 160])
    middles, ends = (edges[1:] + edges[:-1]) / 2, np.c_[edges[:-1], edges[1:]]
    values = np.zeros((10, 10, 10))
    values[1:4, 2:6, 3] = 500
    cells = xarray.Dataset({"rho": (list("xyz"), values)}, dict.fromkeys("xyz", middles))
    for name in "xyz":
        cells[f"{name}s"], cells[name].attrs["bounds"] = ((name, "side"), ends), f"{name}s"
    cells.to_netcdf(tmp_path / "cells.nc")
    layer = "{ radius = 159, density = { file = 'cells.nc' } }"
    (tmp_path / "job.toml").write_text(f"body.layers = [{layer}]")
    row = next(row for row in gravfem(tmp_path, "check", "job.toml").splitlines() if "mass" in row)
    assert float(row.split()[1]) == pytest.approx(500 * 90 * 100 * 40, rel=1e-9)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("float32", {"tiled": True, "blockxsize": 32, "blockysize": 16}),
        ("float64", {"tiled": True, "blockxsize": 16, "blockysize": 16, "predictor": 3}),
        ("int32", {"tiled": True, "blockxsize": 256, "blockysize": 256, "predictor": 2}),
        ("int32", {"blockysize": 5, "predictor": 2, "endianness": "big"}),
    ],
)
def test_lzw_gives_the_moon_that_plain_pixels_do(tmp_path, kind, options):
    lon, lat = np.radians(np.meshgrid(np.arange(-177.5, 180, 5), np.arange(87.5, -90, -5)))
    along = np.cos(lat) * (3000 * np.cos(lon) + 2000 * np.sin(lon)) + 1000 * np.sin(lat)
    radii = np.round(along + np.sqrt(1737.4e3**2 - 14e6 + along**2))
    place = {"crs": "+proj=longlat +R=1737400", "transform": rasterio.Affine(5, 0, -180, 0, -5, 90)}
    tables = []
    for packing in [{}, {"compress": "lzw", **options}]:
        with rasterio.open(
            tmp_path / "moon.tif", "w", "GTiff", 72, 36, 1, dtype=kind, **place, **packing
        ) as file:
            file.write(radii.astype(kind), 1)
        (tmp_path / "job.toml").write_text("body.layers = [{ grid = 'moon.tif', density = 3344 }]")
        tables.append(gravfem(tmp_path, "check", "job.toml"))
    row = next(row for row in tables[1].splitlines() if row.startswith("centre of mass"))
    assert tables[0] == tables[1]
    assert json.loads(row[15:]) == pytest.approx([3000, 2000, 1000], abs=0.1)


def test_gaps_between_basins_and_at_the_poles_stay_empty(tmp_path):
    five, around = np.arange(0.5, 5), np.arange(2.5, 360, 5)
    bands = np.r_[-69.5:-60, 60.5:70]
    for cells, exact in [
        (grid(np.r_[five, five + 150], five + 10), mass(10, 10, 15)),
        (grid(np.r_[five, five + 120, five + 240], five + 10), mass(15, 10, 15)),
        (grid(np.r_[five, 20.5], five + 40), mass(6, 40, 45)),
        (grid(around, bands), 2 * mass(360, 60, 70)),
        (grid(around, np.arange(62.5, 85, 5)).assign_attrs(node_offset=1), mass(360, 60, 85)),
    ]:
        cells.to_netcdf(tmp_path / "cells.nc")
        assert weigh(tmp_path, "file = 'cells.nc'")[0] == pytest.approx(exact, rel=3e-4)
    (tmp_path / "far.txt").write_text("lon lat load\n10.5 40.5 1\n11.5 40.5 1\n50.5 60.5 1\n")
    assert "nor tell the size of its cells" in run(tmp_path, "file = 'far.txt'").stderr
