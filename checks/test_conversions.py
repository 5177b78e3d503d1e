"""Each conversion that a message advises is taken from that message, and run."""

import json
import os
import re
import shutil
import subprocess

import meshio
import netCDF4
import numpy as np
import pytest
import rasterio
import xarray

from jobs import gravfem, rock

pytestmark = [
    pytest.mark.skipif("GRAVFEM_BIN" not in os.environ, reason="GRAVFEM_BIN is unset"),
    pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning"),
]
RADIUS, CENTRE = 1737.4e3, [3000, 2000, 1000]
LON, LAT = np.arange(2.5, 360, 5), np.arange(87.5, -90, -5)
DEGREES = {"crs": f"+proj=longlat +R={RADIUS}", "transform": rasterio.Affine(5, 0, 0, 0, -5, 90)}
LABEL = """PDS_VERSION_ID = PDS3
RECORD_TYPE = FIXED_LENGTH
FILE_RECORDS = 36
RECORD_BYTES = 144
^IMAGE = "moon.img"
TARGET_NAME = MOON
OBJECT = IMAGE
 LINES = 36
 LINE_SAMPLES = 72
 SAMPLE_TYPE = MSB_INTEGER
 SAMPLE_BITS = 16
END_OBJECT = IMAGE
OBJECT = IMAGE_MAP_PROJECTION
 MAP_PROJECTION_TYPE = "SIMPLE CYLINDRICAL"
 A_AXIS_RADIUS = 1737.4 <KM>
 B_AXIS_RADIUS = 1737.4 <KM>
 C_AXIS_RADIUS = 1737.4 <KM>
 CENTER_LATITUDE = 0.0 <DEGREE>
 CENTER_LONGITUDE = 180.0 <DEGREE>
 MAP_RESOLUTION = 0.2 <PIXEL/DEGREE>
 MAP_SCALE = 151.616752 <KM/PIXEL>
 WESTERNMOST_LONGITUDE = 0.0 <DEGREE>
 LINE_PROJECTION_OFFSET = {}
 SAMPLE_PROJECTION_OFFSET = {}
END_OBJECT = IMAGE_MAP_PROJECTION
END
"""


def heights(lon=LON):
    east, north = np.radians(np.meshgrid(lon, LAT))
    along = np.cos(north) * (3000 * np.cos(east) + 2000 * np.sin(east)) + 1000 * np.sin(north)
    return along + np.sqrt(RADIUS**2 - 14e6 + along**2) - RADIUS


def convert(folder, body, name, which=0, **words):
    """Runs a command in the refusal of a body, whose file stands for {}."""
    (folder / "job.toml").write_text(body.replace("{}", repr(name)))
    command = [os.environ["GRAVFEM_BIN"], "check", "job.toml"]
    refusal = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert refusal.returncode == 2, refusal.stdout
    advice = re.findall("`([^`]+)`", refusal.stderr)[which]
    for word, value in {"FILE.node": name, "FILE": name, "LABEL": name, **words}.items():
        advice = advice.replace(word, value)
    if not shutil.which(advice.split()[0]):
        pytest.skip(f"{advice.split()[0]} is not installed")
    subprocess.run(advice, shell=True, cwd=folder, check=True)


def fact(folder, body, name, label):
    (folder / "job.toml").write_text(body.replace("{}", repr(name)))
    rows = gravfem(folder, "check", "job.toml").splitlines()
    return next(row[16:] for row in rows if row.startswith(label))


def assert_moon(folder, name, result="grid.tif", limit=0.5, **words):
    body = f"body.layers = [{{ grid = {{ file = {{}}, datum = {RADIUS} }}, density = 3344 }}]"
    convert(folder, body, name, **words)
    centre = json.loads(fact(folder, body, result, "centre of mass"))
    assert centre == pytest.approx(CENTRE, abs=limit)


def write_raster(path, values, driver="GTiff", count=1, **options):
    rows, columns = values.shape
    with rasterio.open(path, "w", driver, columns, rows, count, dtype="float32", **options) as file:
        file.write(np.stack([values] * count).astype("float32"))


@pytest.mark.parametrize("offsets", [(17.5, 35.5), (18.5, 36.5)], ids=["LOLA", "MOLA"])
def test_a_pds_image(tmp_path, offsets):
    np.round(heights()).astype(">i2").tofile(tmp_path / "moon.img")
    (tmp_path / "moon.lbl").write_text(LABEL.format(*offsets))
    assert_moon(tmp_path, "moon.lbl")


@pytest.mark.parametrize("driver", ["AAIGrid", "GSAG", "GSBG", "GS7BG", "ISIS3", "VICAR"])
def test_a_foreign_raster(tmp_path, driver):
    metres = np.radians(5) * RADIUS
    projected = {
        "crs": f"+proj=eqc +lon_0=180 +R={RADIUS}",
        "transform": rasterio.Affine(metres, 0, -36 * metres, 0, -metres, 18 * metres),
    }
    place = projected if driver in ("ISIS3", "VICAR") else {"transform": DEGREES["transform"]}
    write_raster(tmp_path / "moon.dat", heights(), driver, **place)
    assert_moon(tmp_path, "moon.dat")


@pytest.mark.parametrize("options", [{"count": 2, **DEGREES}, {"compress": "zstd", **DEGREES}, {}])
def test_a_tiff_with_several_bands_another_packing_or_no_place(tmp_path, options):
    write_raster(tmp_path / "moon.tif", heights(LON if options else LON - 180), **options)
    assert_moon(tmp_path, "moon.tif")


def test_a_tiff_in_a_projection(tmp_path):
    # Equal areas, in which a row's height is that of its sine.
    sines, width = np.linspace(1, -1, 721)[1::2], np.radians(1) * RADIUS
    east, north = np.meshgrid(np.radians(np.arange(-179.5, 180)), np.arcsin(sines))
    along = np.cos(north) * (3000 * np.cos(east) + 2000 * np.sin(east)) + 1000 * np.sin(north)
    transform = rasterio.Affine(width, 0, -180 * width, 0, -RADIUS / 180, RADIUS)
    write_raster(tmp_path / "moon.tif", along, crs=f"+proj=cea +R={RADIUS}", transform=transform)
    assert_moon(tmp_path, "moon.tif", limit=30, RADIUS=str(RADIUS))


def moon(values):
    axes = {"lat": ("lat", LAT, {"units": "degrees_north"}), "lon": ("lon", LON, {"units": "degrees_east"})}
    return xarray.Dataset({"z": (("lat", "lon"), values)}, axes)


def test_a_grid_with_gaps(tmp_path):
    values = heights()
    values[20, 30] = np.nan
    moon(values).to_netcdf(tmp_path / "moon.nc")
    assert_moon(tmp_path, "moon.nc", "filled.nc")


def test_a_grid_in_the_old_layout_of_gmt(tmp_path):
    if not shutil.which("gmt"):
        pytest.skip("gmt is not installed")
    moon(heights()).to_netcdf(tmp_path / "moon.nc")
    subprocess.run(["gmt", "grdconvert", "moon.nc", "old.grd=cf"], cwd=tmp_path, check=True)
    assert_moon(tmp_path, "old.grd", "new.nc")


def test_netcdf_in_another_packing(tmp_path):
    moon(heights()).to_netcdf(tmp_path / "moon.nc", encoding={"z": {"compression": "zstd"}})
    assert netCDF4.Dataset(tmp_path / "moon.nc")["z"].filters()["zstd"]
    assert_moon(tmp_path, "moon.nc", "plain.nc")


@pytest.mark.parametrize("name", ["ball.vtu", "ball.vtk", "ball.node"])
def test_a_mesh_keeps_its_regions(tmp_path, name):
    built = "body.layers = [{ radius = 1000, density = 3000 }]\nmesh.resolution = 2"
    (tmp_path / "job.toml").write_text(f"{built}\nmesh.geometry_order = 2")
    gravfem(tmp_path, "mesh", "job.toml", "--out", "ball.msh")
    given, body = meshio.read(tmp_path / "ball.msh"), "body = { mesh = {}, density.1 = 3000 }"
    cells = [("tetra10", given.cells_dict["tetra10"])]
    if name.endswith("node"):
        cells = [("tetra", cells[0][1][:, :4])]
    regions = {"region": [given.cell_data_dict["gmsh:physical"]["tetra10"]]}
    meshio.write(tmp_path / name, meshio.Mesh(given.points, cells, cell_data=regions))
    convert(tmp_path, body, name, REGIONS="region")
    if name.endswith("node"):
        assert set(meshio.read(tmp_path / "mesh.msh").cell_data["gmsh:physical"][0]) == {1, 2}
    else:
        assert fact(tmp_path, body, "mesh.msh", "mass") == fact(tmp_path, body, "ball.msh", "mass")


@pytest.mark.skipif(not shutil.which("gmsh"), reason="gmsh is not installed")
def test_a_surface(tmp_path):
    vertices, facets = rock(tmp_path / "rock.obj", 30, 0.1, 1)
    meshio.write(tmp_path / "rock.vtu", meshio.Mesh(vertices, [("triangle", facets)]))
    body = "body.layers = [{ polyhedron = {}, density = 2000 }]"
    convert(tmp_path, body, "rock.vtu", which=1)
    volume = float(fact(tmp_path, body, "shape.obj", "volume").split()[0])
    assert volume == pytest.approx(np.linalg.det(vertices[facets]).sum() / 6, rel=1e-9)
