"""The files of a history and of a heated moon, as xarray and VTK read them; and two laws that hold for any body."""

import gzip
import json
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLStructuredGridReader, vtkXMLUnstructuredGridReader

from jobs import gravfem
from test_accuracy import DATA, assert_gaps, needs_data

G = 6.6743e-11
PLACES = np.array([[0, 90], [10, 80], [77, 31], [200, -45], [359, 0]])
EARTH = """length_unit = 'km'
    time_unit = 'kyr'
    body.bulk_modulus = inf
    body.layers = [
        { radius = 3480, density = 10750, shear_modulus = 0 },
        { radius = 6171, density = 4500, shear_modulus = 1.5e11, viscosity = 1e21 },
        { radius = 6371, density = 3300, shear_modulus = 6e10 },
    ]
    """
COARSE = "mesh.resolution = 2\nsolver.order = 3\n"


def solve(folder, job, *settings):
    np.savetxt(folder / "sites.csv", PLACES, delimiter=",", header="lon,lat", comments="")
    (folder / "job.toml").write_text(job)
    flags = [word for own in ["output.stations=sites.csv", "output.report=false", *settings] for word in ("--set", own)]
    gravfem(folder, "solve", "job.toml", "--out", "out", *flags)
    return json.loads((folder / "out/summary.json").read_text())


def at_places(maps, name):
    return maps[name].sel(lon=xarray.DataArray(PLACES[:, 0]), lat=xarray.DataArray(PLACES[:, 1])).values


def mean(values):
    """Over the sphere, by Clenshaw and Curtis's rule."""
    angles = np.radians(values["lat"].values + 90)
    degrees = np.arange(len(angles))
    integrals = [1 / (1 - k * k) if k % 2 == 0 else 0 for k in degrees]
    return values.mean("lon").values @ np.linalg.solve(np.cos(np.outer(degrees, angles)), integrals)


def read(reader, path):
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


@pytest.mark.parametrize(
    ("load", "method", "limit"),
    [
        ("1e6 * exp(-((lat - 70)/15)^2) * (1 + x/r)", "radial", 1e-4),
        ("1e6 * (hypot(lat - 31, lon - 77) < 0.5)", "radial", 1e-6),
        ("1e6 * (x*z + y*r)/r^2", "elements", 2e-3),
    ],
)
def test_the_maps_of_a_history_hold_what_its_stations_do(tmp_path, load, method, limit):
    case = f"case = [{{ times = [0, 0.5], load = '{load}' }}]"
    solve(tmp_path, EARTH + COARSE + case, f"solver.method={method}", "output.frame=cf")
    out = tmp_path / "out/load"
    maps, stations = xarray.load_dataset(out / "maps.nc"), np.genfromtxt(out / "stations.csv", delimiter=",", names=True)
    assert list(maps["time"]) == [0, 0.5] and maps["time"].units == "kyr"
    for suffix in ("", "_rate"):
        names = [name + suffix for name in ("up", "north", "east", "geoid")]
        assert_gaps(suffix, np.array([at_places(maps, name).ravel() for name in names]), np.array([stations[name] for name in names]), limit)

    listed = ElementTree.parse(out / "maps.pvd").findall(".//DataSet")
    assert [float(own.get("timestep")) for own in listed] == [0, 0.5]
    frame = read(vtkXMLStructuredGridReader(), out / listed[1].get("file"))
    points, moved = vtk_to_numpy(frame.GetPoints().GetData()), vtk_to_numpy(frame.GetPointData().GetArray("displacement"))
    assert frame.GetNumberOfCells() == 360 * 180
    assert_gaps("frame", (np.sum(points * moved, axis=1) / 6371e3).reshape(181, 361)[:, :360], maps["up"].values[1], 1e-5)

    series, geoid = xarray.load_dataset(out / "coefficients.nc"), maps["geoid"]
    lat, lon = np.radians(geoid["lat"]), np.radians(geoid["lon"])
    found = np.array([series["c"][:, 2, 1], series["s"][:, 2, 1]]) * float(series["radius"])
    exact = [mean(geoid * np.sqrt(15) * np.sin(lat) * np.cos(lat) * turn(lon)) for turn in (np.cos, np.sin)]
    assert_gaps("coefficients", found, np.array(exact), 2e-2 if "hypot" in load else 2e-3)

    # A shorter history leaves no frame of the longer one.
    solve(tmp_path, EARTH + "case = [{ times = [1], load.degree = 2 }]")
    assert [own.name for own in out.glob("*.vts")] == ["maps_0000.vts"]


@pytest.mark.parametrize(("method", "limit"), [("radial", 1e-7), ("elements", 1e-2)])
def test_a_uniform_moon_is_heated_where_kelvins_solution_strains_it(tmp_path, method, limit):
    layer = "{ radius = 1800, density = 3500, bulk_modulus = inf, shear_modulus = 6e10, viscosity = 1e15 }"
    job = f"length_unit = 'km'\nbody.layers = [{layer}]\ncase = [{{ period = 1.5e5, tide.degree = 2 }}]\n"
    power = solve(tmp_path, job + COARSE, f"solver.method={method}", "solver.order=4")["cases"]["tide"]["heating_w"]

    def squared_strain(points):
        """Of u = (4 - 5r²/2) ∇H + 2H x, for H = z² - (x² + y²)/2 in a unit ball."""
        bends, squares = np.array([-1.0, -1.0, 2.0]), np.sum(points**2, axis=-1)[..., None, None]
        outer, value = points[..., :, None] * (bends * points)[..., None, :], (points**2 @ bends / 2)[..., None, None]
        strain = (4 - 2.5 * squares) * np.diag(bends) + 2 * value * np.eye(3) - 1.5 * (outer + np.swapaxes(outer, -1, -2))
        return np.sum(strain**2, axis=(-1, -2))

    maps, (nodes, weights) = xarray.load_dataset(tmp_path / "out/tide/maps.nc"), np.polynomial.legendre.leggauss(4)
    lat, radii = np.radians(maps["lat"].values), (nodes + 1) / 2
    rays = np.stack([np.cos(lat), 0 * lat, np.sin(lat)], axis=-1)
    columns = maps["heat_flux"] * 0 + (squared_strain(rays[:, None] * radii[:, None]) @ (weights * radii**2 / 2))[:, None]
    factor = power / (4 * np.pi * 1.8e6**2 * mean(columns))
    assert_gaps("flux", maps["heat_flux"].values, factor * columns.values, limit)
    field = read(vtkXMLUnstructuredGridReader(), tmp_path / "out/tide/field.vtu")
    points, heating = vtk_to_numpy(field.GetPoints().GetData()) / 1.8e6, vtk_to_numpy(field.GetPointData().GetArray("heating"))
    is_within = np.linalg.norm(points, axis=1) < 0.999
    assert_gaps("heating", heating[is_within], factor / 1.8e6 * squared_strain(points[is_within]), limit)
    stations = np.genfromtxt(tmp_path / "out/tide/stations.csv", delimiter=",", names=True)
    for name in ("up_amplitude", "up_phase", "geoid_amplitude"):
        assert_gaps(name, at_places(maps, name), stations[name], 1e-5)


def test_a_shell_of_varying_thickness_loses_what_the_tide_puts_in(tmp_path):
    job = """length_unit = 'km'
        body.layers = [
            { radius = 192, density = 2400, bulk_modulus = 4e10, shear_modulus = 1e10 },
            { radius = 228, density = 1020, shear_modulus = 0, centre = [3, 0, -9] },
            { radius = 252, density = 925, bulk_modulus = 9e9, shear_modulus = 3.5e9, viscosity = 3e14 },
        ]
        case = [{ period = 118387, tide = { degree = 2, order = 2 } }]
        """
    case = solve(tmp_path, job + COARSE, "output.field=false", "output.maps=2")["cases"]["tide"]
    work = -5 * (2 * np.pi / 118387) * 252e3 * case["love_numbers"]["k_imaginary"] / (2 * G)
    flux = xarray.load_dataset(tmp_path / "out/tide/maps.nc")["heat_flux"]
    assert_gaps("work", np.array([case["heating_w"]]), np.array([work]), 1e-3)
    assert_gaps("map", np.array([4 * np.pi * 252e3**2 * mean(flux)]), np.array([work]), 3e-3)
    assert flux.sel(lat=-90).mean() > 1.1 * flux.sel(lat=90).mean()


def test_two_loads_on_a_body_with_no_symmetry_do_equal_work_on_each_other(tmp_path):
    loads = {"a": "1e6 * (x*z - y^2/2 + x^2/2)/r^2", "b": "1e6 * (x*y*z + z*(x^2 - y^2))/r^3"}
    cases = ", ".join(f"{{ name = '{name}', times = [1], load = '{load}' }}" for name, load in loads.items())
    job = EARTH.replace("1e21", "'1e21 * 10^((y + z/2 + x*y/r)/r)'") + COARSE + f"case = [{cases}]"
    solve(tmp_path, job, "output.field=false", "output.estimate=false", "output.maps=2")
    a, b = (xarray.load_dataset(tmp_path / f"out/{name}/maps.nc").isel(time=0) for name in loads)
    lat, lon = np.radians(a["lat"]), np.radians(a["lon"])
    place = {"x": np.cos(lat) * np.cos(lon), "y": np.cos(lat) * np.sin(lon), "z": np.sin(lat), "r": 1}
    work = {
        (on, by): mean((maps["up"] - maps["geoid"]) * eval(loads[on].replace("^", "**"), place))
        for on in loads
        for by, maps in (("a", a), ("b", b))
    }
    # Their degrees differ, so that a radial body would give none.
    assert abs(work["a", "b"]) > 5e-3 * np.sqrt(work["a", "a"] * work["b", "b"])
    assert_gaps("work", np.array([work["a", "b"]]), np.array([work["b", "a"]]), 1e-3)


@needs_data
def test_a_regional_viscosity_is_read_as_an_ice_sheet_model_has_it(tmp_path):
    (tmp_path / "ant.nc").write_bytes(gzip.decompress((DATA / "ice/ANT-32KM_Latychev.nc.gz").read_bytes()))
    values = xarray.load_dataset(tmp_path / "ant.nc")["log10_mantle_visc"]
    given = "{ file = 'ant.nc', base = 1e21, lid = { file = 'ant.nc' }, log10 = true }"
    (tmp_path / "job.toml").write_text(f"{EARTH}{COARSE}body.viscosity = {given}\ncase = [{{ times = [0], load.degree = 2 }}]")
    said = gravfem(tmp_path, "check", "job.toml")
    assert "polar stereographic" in said and f"{float(values.max()):.1f}"[:3] in said
    with pytest.raises(AssertionError, match="looks like a logarithm"):
        gravfem(tmp_path, "check", "job.toml", "--set", "body.viscosity.log10=false")
