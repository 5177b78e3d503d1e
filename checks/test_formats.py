"""Published files, and files from other programs, must give the values that others compute."""

import csv
import gzip
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

import pytest

np = pytest.importorskip("numpy")

BINARY = os.environ.get("GRAVFEM_BIN")
SHARED = Path(os.environ.get("GRAVFEM_DATA", ""))
pytestmark = pytest.mark.skipif(BINARY is None, reason="GRAVFEM_BIN is unset")
needs_data = pytest.mark.skipif("GRAVFEM_DATA" not in os.environ, reason="GRAVFEM_DATA is unset")
needs_gmsh = pytest.mark.skipif(
    not shutil.which(os.environ.get("GRAVFEM_GMSH", "gmsh")), reason="gmsh is not installed"
)


def solve(folder: Path, body: str, points: Any = ((0, 0, 0),)) -> tuple[Any, Any]:
    """The summary, and the potential and gravity at the points, of a job in km."""
    np.savetxt(folder / "points.txt", points, header="x y z")
    outputs = "[output]\nprobes = 'points.txt'\nfield = false\nreport = false\nstore = false"
    (folder / "job.toml").write_text(f"length_unit = 'km'\n{body}\n{outputs}\n")
    subprocess.run([str(BINARY), "solve", "job.toml", "--out", "out"], cwd=folder, check=True)
    with (folder / "out/static/probes.csv").open() as table:
        rows = [[row[k] for k in ("potential", "gx", "gy", "gz")] for row in csv.DictReader(table)]
    return json.loads((folder / "out/summary.json").read_text()), np.array(rows, dtype=float)


def layer(surface: str, density: object) -> str:
    return f"[[body.layers]]\n{surface}\ndensity = {density}\n"


@needs_data
@pytest.mark.parametrize(
    ("name", "mass"),
    [
        ("prem.200.noiso", 5.975582e24),
        ("prem_ocean.txt", 5.973135e24),
        ("prem.nd", 5.975470e24),
        ("ak135.tvel", 5.971662e24),
        ("PREM_1s.csv", 5.973096e24),
        ("DWThot.bm", 6.416955e23),
    ],
)
def test_published_models_have_their_mass(tmp_path: Path, name: str, mass: float) -> None:
    summary, _ = solve(tmp_path, f"[body]\nmodel = '{SHARED.resolve() / 'models' / name}'")
    assert summary["mass_kg"] == pytest.approx(mass, rel=1e-4)


@pytest.mark.parametrize("normalization", ["4pi", "ortho", "schmidt", "unnorm"])
@pytest.mark.parametrize("phase", [1, -1])
def test_series_follow_shtools(tmp_path: Path, normalization: str, phase: int) -> None:
    shtools = pytest.importorskip("pyshtools")
    terms = np.tril(np.random.default_rng(1).normal(0, 0.2, (2, 4, 4)))
    terms[1, :, 0], terms[0, 0, 0] = 0, 10
    shape = shtools.SHCoeffs.from_array(terms)
    shape.convert(normalization, csphase=phase).to_file(str(tmp_path / "shape.txt"))
    convention = f"normalization = '{normalization}', condon_shortley = {str(phase < 0).lower()}"
    summary, _ = solve(tmp_path, layer(f"harmonics = {{ file = 'shape.txt', {convention} }}", 1e3))
    assert summary["volume_m3"] == pytest.approx(1e9 * shape.volume(), rel=1e-5)
    assert summary["centre_of_mass_m"] == pytest.approx(1e3 * shape.centroid(), abs=0.2)


@pytest.mark.parametrize("kind", ["NETCDF3_64BIT", "NETCDF4"])
def test_grids_from_xarray(tmp_path: Path, kind: str) -> None:
    xarray = pytest.importorskip("xarray")
    depth, lat, lon = np.array([10.0, 4, 0]), np.arange(89.0, -90, -2), np.arange(1.0, 360, 2)
    along_y = np.outer(np.sin(np.radians(lon)), np.cos(np.radians(lat)))
    values = 3 + along_y[:, None, :] * (10 - depth)[:, None] / 10
    axes = {"longitude": lon, "depth": ("depth", depth, {"units": "km"}), "latitude": lat}
    grid = xarray.Dataset({"rho": (list(axes), values, {"units": "g.cm-3"})}, axes)
    packed = {"dtype": "i2", "scale_factor": 1e-4, "add_offset": 3.0, "_FillValue": -32768}
    packed |= {"zlib": True} if kind == "NETCDF4" else {}
    grid.to_netcdf(tmp_path / "rho.nc", format=kind, encoding={"rho": packed})
    summary, _ = solve(tmp_path, layer("radius = 10", "{ file = 'rho.nc' }"))
    # The density is 3 + y / R, so the centre of mass lies at y = R / 15.
    assert summary["mass_kg"] == pytest.approx(4e15 * np.pi, rel=1e-5)
    assert summary["centre_of_mass_m"] == pytest.approx([0, 1e4 / 15, 0], abs=0.5)


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [({}, "default fill value"), ({"missing_value": "-32767"}, "missing_value of variable")],
)
def test_gaps_that_a_grid_does_not_declare(
    tmp_path: Path, capfd: Any, attributes: dict[str, str], cause: str
) -> None:
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "rho.nc", "w") as file:
        for name, unit in [("depth", "km"), ("lat", "degrees"), ("lon", "degrees")]:
            file.createDimension(name, 2)
            axis = file.createVariable(name, "f8", [name])
            axis[:], axis.units = [0, 10], unit
        grid = file.createVariable("rho", "i2", ["depth", "lat", "lon"])
        grid[0] = 3000
        grid.setncatts({"units": "kg/m3"} | attributes)
    with pytest.raises(subprocess.CalledProcessError):
        solve(tmp_path, layer("radius = 10", "{ file = 'rho.nc' }"))
    assert cause in capfd.readouterr().err


def check(folder: Path, surface: str) -> str:
    """What `gravfem check` says of a layer with this surface, in a job in km."""
    job = f"length_unit = 'km'\nmesh.resolution = 2\n{layer(surface, 3000)}"
    (folder / "job.toml").write_text(job)
    command = [str(BINARY), "check", "job.toml"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    return done.stdout + done.stderr


# A ball that is off every axis shows any shift, flip or mirror image in its centre of mass.
OFFSET, RADIUS = np.array([3.0, -5.0, 7.0]), 1000.0


def heights(lon: Any, lat: Any) -> Any:
    """In metres above RADIUS, by [lat][lon]."""
    lon, lat = np.meshgrid(np.radians(lon), np.radians(lat))
    rays = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    along = rays @ OFFSET
    return 1e3 * (along + np.sqrt(along**2 + RADIUS**2 - OFFSET @ OFFSET) - RADIUS)


def assert_is_the_ball(said: str, tolerance: float = 1e-5) -> None:
    volume, centre = (
        re.search(r"^volume +(\S+)", said, re.MULTILINE),
        re.search(r"mass +(\[.*])", said),
    )
    assert volume and centre, said
    assert float(volume[1]) == pytest.approx(4e9 / 3 * np.pi * RADIUS**3, rel=tolerance / 100)
    assert json.loads(centre[1]) == pytest.approx(OFFSET, abs=tolerance)


@pytest.mark.parametrize("name", ["shape.bshc", "shape.bshc.gz", "shape.gfc", "shape.nc"])
def test_shapes_from_shtools(tmp_path: Path, name: str) -> None:
    shtools = pytest.importorskip("pyshtools")
    blank = shtools.SHGrid.from_zeros(15)
    grid = shtools.SHGrid.from_array(RADIUS + heights(blank.lons(), blank.lats()) / 1e3)
    path = str(tmp_path / name)
    if name == "shape.nc":
        grid.to_netcdf(path, dtype="d")
    elif name == "shape.gfc":
        shtools.shio.write_icgem_gfc(path, grid.expand().coeffs, gm=1.0, r0=1.0)
    else:
        grid.expand().to_file(path, format="bshc")
    assert_is_the_ball(
        check(tmp_path, f"{'grid' if name == 'shape.nc' else 'harmonics'} = '{name}'")
    )


@pytest.mark.parametrize("layout", ["pixels", "nodes", "west", "packed"])
def test_heights_from_xarray(tmp_path: Path, layout: str) -> None:
    xarray = pytest.importorskip("xarray")
    lon, lat = np.arange(2.5, 360, 5), np.arange(-87.5, 90, 5)
    if layout == "nodes":
        lon, lat = np.arange(-180.0, 181, 5), np.arange(90.0, -91, -5)
    east = ("x", -lon, {"units": "degrees_west"}) if layout == "west" else lon
    grid = xarray.Dataset(
        {"z": (["y", "x"], heights(lon, lat), {"units": "m"})}, {"x": east, "y": lat}
    )
    packed = {
        "dtype": "i4",
        "scale_factor": 1e-3,
        "add_offset": 9.0,
        "_FillValue": -(2**31),
        "zlib": True,
    }
    encoding = {"z": packed} if layout == "packed" else {}
    (grid.transpose() if layout == "west" else grid).to_netcdf(tmp_path / "z.nc", encoding=encoding)
    (tmp_path / "z.grd").write_bytes(gzip.compress((tmp_path / "z.nc").read_bytes()))
    assert_is_the_ball(check(tmp_path, f"grid = {{ file = 'z.grd', datum = {RADIUS} }}"))


def test_an_unknown_compression_is_named(tmp_path: Path) -> None:
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "z.nc", "w") as file:
        if not file.has_zstd_filter():
            pytest.skip("netCDF4 has no Zstandard")
        axes = [file.createDimension(name, 64) for name in ("lat", "lon")]
        file.createVariable("z", "f4", axes, compression="zstd")[:] = 1
    assert "compressed with Zstandard" in check(tmp_path, "grid = 'z.nc'")


def geotiff(folder: Path, crs: str = "longlat", point: bool = False, **options: Any) -> str:
    """Has GDAL write the ball's heights, and say where its pixels lie; and checks the file."""
    rasterio = pytest.importorskip("rasterio")
    warp = pytest.importorskip("rasterio.warp")
    sphere = f"+R={1e3 * RADIUS}"
    x, y = [1.0, 1.0] if crs == "longlat" else [1e3 * np.radians(RADIUS)] * 2
    x /= 2 if "lat_ts=60" in crs else 1
    place = rasterio.Affine(5 * x, 0, -180 * x, 0, -5 * y, 90 * y)
    frames = f"+proj={crs} {sphere}", f"+proj=longlat {sphere}"
    lon = warp.transform(*frames, *rasterio.transform.xy(place, [18] * 72, range(72)))[0]
    values = heights(lon, np.arange(87.5, -90, -5))
    options = {"dtype": "float32", "count": 1, "crs": frames[0], "transform": place} | options
    with rasterio.open(folder / "z.tif", "w", width=72, height=36, **options) as file:
        file.update_tags(AREA_OR_POINT="Point" if point else "Area")
        file.set_band_unit(1, "metre")
        if options["dtype"] == "int16":
            file.scales, file.offsets, values = [0.5], [100.0], np.rint(2 * (values - 100))
        values[3, 4] = options.get("nodata", values[3, 4])
        file.write(values.astype(options["dtype"]), 1)
    return check(folder, f"grid = {{ file = 'z.tif', datum = {RADIUS} }}")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"point": True, "endianness": "big", "compress": "packbits"},
        {"compress": "deflate", "predictor": 3, "tiled": True, "blockxsize": 32, "blockysize": 16},
        {"dtype": "int16", "compress": "lzw", "predictor": 2, "bigtiff": "yes"},
        {"crs": "eqc +lon_0=180", "dtype": "float64"},
        {"crs": "eqc +lon_0=-30 +lat_ts=60", "point": True},
    ],
    ids=str,
)
def test_heights_from_gdal(tmp_path: Path, options: dict[str, Any]) -> None:
    tolerance = 2e-5 if options.get("dtype") == "int16" else 1e-5
    assert_is_the_ball(geotiff(tmp_path, **options), tolerance)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nodata": -3.4028227e38}, "longitude -157.5, latitude 72.5: the grid has no value"),
        ({"nodata": 7, "dtype": "int16"}, "the grid has no value"),
        ({"crs": "merc"}, "is in a map projection"),
        ({"compress": "zstd"}, "COMPRESS=DEFLATE"),
        ({"count": 2}, "several bands"),
    ],
    ids=str,
)
def test_geotiffs_that_would_be_misread(
    tmp_path: Path, options: dict[str, Any], cause: str
) -> None:
    assert cause in geotiff(tmp_path, **options)


@needs_gmsh
def test_a_mended_seam_is_filled_and_takes_its_mass(tmp_path: Path) -> None:
    seam = Path(__file__).resolve().parent.parent / "body/tests/files/folded-seam.obj"
    summary, _ = solve(tmp_path, f"[body]\ngm = 2e5\n[[body.layers]]\npolyhedron = '{seam}'")
    assert summary["volume_m3"] == pytest.approx(4e12 / 3, rel=1e-12)
    assert summary["mass_kg"] == pytest.approx(2e5 / 6.6743e-11, rel=1e-12)


@needs_data
@needs_gmsh
@pytest.mark.parametrize(
    ("name", "volume", "points"),
    [
        ("216Kleopatra.obj", 7.088681233e5, [(0, 0, 0), (70, 0, 0), (0, 40, 0), (200, 0, 0)]),
        ("eros007790.tab", 2.525994603e3, [(0, 0, 0), (0, 0, 10)]),
        ("itokawa_8.obj", 1.728868339e-2, [(0, 0, 0), (0, 0, 0.2)]),
    ],
)
def test_asteroids_match_the_closed_form(
    tmp_path: Path, name: str, volume: float, points: Any
) -> None:
    closed_form = pytest.importorskip("polyhedral_gravity")
    path = SHARED.resolve() / "shapes" / name
    rows = [line.split() for line in path.read_text().splitlines()]
    vertices = np.array([row[1:] for row in rows if row[:1] == ["v"]], dtype=float)
    facets = np.array([row[1:] for row in rows if row[:1] == ["f"]], dtype=int)
    shape = closed_form.Polyhedron(
        (1e3 * vertices, facets - facets.min()),
        2500,
        integrity_check=closed_form.PolyhedronIntegrity.DISABLE,
    )
    exact = closed_form.evaluate(shape, 1e3 * np.array(points), parallel=False)
    gravity = np.array([value[1] for value in exact])
    summary, found = solve(tmp_path, layer(f"polyhedron = {{ file = '{path}' }}", 2500), points)
    assert summary["volume_m3"] == pytest.approx(1e9 * volume, rel=1e-9)
    assert found[:, 0] == pytest.approx([-value[0] for value in exact], rel=1e-10)
    largest = np.linalg.norm(gravity, axis=1).max()
    assert np.linalg.norm(found[:, 1:] - gravity, axis=1).max() < 1e-10 * largest


@needs_data
@needs_gmsh
@pytest.mark.parametrize("name", ["vesta-dawn-hamo.ply", "eros.stl"])
def test_simplified_shapes_keep_their_volume(tmp_path: Path, name: str) -> None:
    path = SHARED.resolve() / "shapes" / name
    shape = pytest.importorskip("meshio").read(path)
    volume = np.linalg.det(shape.points.astype(float)[shape.cells[0].data]).sum() / 6
    body = layer(f"polyhedron = {{ file = '{path}' }}", 2500) + "[mesh]\nmax_facets = 2000"
    assert solve(tmp_path, body)[0]["volume_m3"] == pytest.approx(1e9 * volume, rel=1e-9)


@needs_gmsh
def test_nested_cubes_have_their_central_potential(tmp_path: Path) -> None:
    faces = ["1 2 4 3", "5 6 8 7", "1 2 6 5", "3 4 8 7", "1 3 7 5", "2 4 8 6"]
    body = ""
    for side, density in [(1, 0), (2, 3000)]:
        corners = [[side * ((k >> axis & 1) - 0.5) for axis in range(3)] for k in range(8)]
        rows = [f"v {x} {y} {z}" for x, y, z in corners] + [f"f {face}" for face in faces]
        (tmp_path / f"{side}.obj").write_text("\n".join(rows))
        body += layer(f"polyhedron = {{ file = '{side}.obj' }}", density)
    of_unit_cube = 3 * np.log(2 + np.sqrt(3)) - np.pi / 2
    exact = -6.6743e-11 * 3000 * of_unit_cube * (2e3**2 - 1e3**2)
    assert solve(tmp_path, body)[1][0, 0] == pytest.approx(exact, rel=5e-5)
