"""Objects are read as their files would be, and results pass between processes."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas
import pyshtools
import pytest
import xarray

import gravfem
from bodies import DENSITY, MASS, OUTSIDE, POINTS, RADIUS, G, assert_close, ball, job

QUICK = {"estimate": False, "coefficient_degree": 2}
LAT, LON = np.arange(85.0, -90, -10), np.arange(5.0, 360, 10)
pytestmark = pytest.mark.filterwarnings("ignore:the body has no moduli")


def mean_of(load):
    result = gravfem.solve(job(case=[{"load": load}], output=QUICK))
    return result.summary["cases"]["load"]["load_mass_kg"] / (4 * np.pi * RADIUS**2)


def striped(gap, kind, **attributes):
    values = np.tile(np.array([100, gap], kind), (18, 18))
    return xarray.DataArray(values, {"lat": LAT, "lon": LON}, name="load", attrs=attributes)


@pytest.mark.parametrize(
    "grid",
    [
        striped(32000, "int16", valid_range=np.int16([0, 5000])),
        striped(-999.5, "float64", valid_min=0.0),
        striped(9000, "int16", scale_factor=1.0, valid_range=np.float32([0, 500.5])),
    ],
)
@pytest.mark.parametrize("decodes", [True, False])
def test_a_valid_range_counts_in_an_object_too(tmp_path, grid, decodes):
    grid.to_netcdf(tmp_path / "load.nc")
    opened = xarray.load_dataarray(tmp_path / "load.nc", mask_and_scale=decodes)
    assert_close([mean_of(opened), mean_of(tmp_path / "load.nc")], [50, 50], 1e-5)


def test_what_was_never_written_or_has_a_stale_range_is_told_of():
    with pytest.raises(gravfem.InputError, match="default fill"):
        mean_of(striped(-32767, "int16"))
    with pytest.warns(gravfem.GravfemWarning, match="rescaled"):
        mean_of(striped(1, "float64", valid_max=50.0))


def test_a_dataset_brings_its_bounds_and_an_array_tells_that_it_lacks_them():
    edges = np.array([-1300.0, -300, -100, 100, 300, 1300])
    values = np.zeros((5, 5, 5))
    values[1, 1:3, 1:4] = 500
    cells = xarray.Dataset({"rho": (list("xyz"), values)}, dict.fromkeys("xyz", np.convolve(edges, [0.5, 0.5], "valid")))
    for name in "xyz":
        cells[f"{name}s"] = ((name, "side"), np.c_[edges[:-1], edges[1:]])
        cells[name].attrs["bounds"] = f"{name}s"
    result = gravfem.solve(job({"radius": RADIUS, "density": cells}, output=QUICK))
    assert_close(result.summary["mass_kg"], 500 * 200 * 400 * 600, 1e-9)
    with pytest.warns(gravfem.GravfemWarning, match="whole Dataset"):
        gravfem.check(job({"radius": RADIUS, "density": cells.rho}))


def test_a_label_that_is_not_the_jobs_unit_is_warned_of():
    heights = striped(100, "float64", units="m")
    series = pyshtools.SHCoeffs.from_zeros(2, units="m")
    for kind, data in [("grid", heights / 1e3), ("harmonics", series / 1e3)]:
        data = data.assign_attrs(units="m") if kind == "grid" else data
        keys = {"data": data, "datum": 1737.4}
        with pytest.warns(gravfem.GravfemWarning, match="labelled 'm'"):
            gravfem.check(job({kind: keys}, length_unit="km"))
        gravfem.check(job({kind: {**keys, "unit": "km"}}, length_unit="km"))


def test_masked_rows_have_no_load_and_a_gravity_model_is_none():
    rows = np.ma.masked_less([[x, y, 100 if x % 20 == 5 else -9999] for x in LON for y in LAT], -99)
    assert_close(mean_of(rows), 50, 1e-5)
    with pytest.raises(gravfem.InputError, match="gravity model"):
        mean_of(pyshtools.SHGravCoeffs.from_zeros(2, G * MASS, RADIUS))


def test_probes_keep_their_text():
    table = pandas.DataFrame({"site": ["a, b", '"c"'], "x": [0, 2e3], "y": 0, "z": [2e3, 0]})
    probes = gravfem.solve(job(output={"probes": table, **QUICK})).probes()
    assert probes["site"].tolist() == ["a, b", '"c"']
    assert_close(probes["potential"], [-G * MASS / 2e3] * 2, 1e-12)


def test_notes_are_printed_and_kept(capsys):
    given = job({"radius": RADIUS, "density": lambda points: DENSITY}, output=QUICK)
    assert "cannot be bounded" in gravfem.solve(given, progress=False).notes[0]
    assert capsys.readouterr().err == ""
    for start in (gravfem.solve, gravfem.Solver):
        start(given)
        assert "density: a function cannot be bounded" in capsys.readouterr().err
    solver = gravfem.Solver(job())
    for _ in range(2):
        solver.solve(lambda points: DENSITY)
    assert capsys.readouterr().err.count("cannot be bounded") == 1


def test_a_pool_of_processes_returns_results_and_meshes(tmp_path):
    cases = [{"name": "static"}, {"name": "moved", "displacement": [0, 0, 1]}]
    given = job(case=cases, output={"store": False, "probes": OUTSIDE})
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result, mesh = (pool.submit(task, given).result() for task in (gravfem.solve, gravfem.mesh))
    assert list(result) == ["static", "moved"] and "<html" in result.report
    assert_close(result["static"].gravity(POINTS), ball(POINTS)[:, 1:], 1e-13)
    assert_close(result.probes()["potential"], ball(OUTSIDE)[:, 0], 1e-13)
    result.save(tmp_path / "out")
    assert_close(gravfem.load(tmp_path / "out")["static"].mass_properties().mass, MASS, 1e-13)
    own = gravfem.mesh(given)
    assert (mesh.cells == own.cells).all() and mesh.region_names == own.region_names
    for name, which in [("own.msh", own), ("copy.msh", mesh)]:
        which.write(tmp_path / name)
    assert (tmp_path / "own.msh").read_bytes() == (tmp_path / "copy.msh").read_bytes()


def test_a_pickled_field_is_the_same_field():
    solid = {"radius": RADIUS, "bulk_modulus": 2e11, "shear_modulus": 1e11}
    tide = gravfem.solve(job(solid, case=[{"tide": {"degree": 2}}], output=QUICK))["tide"]
    meshed = job(solid, case=[{"tide": {"degree": 2}}], output=QUICK, solver={"method": "elements"})
    solution = gravfem.Solver(job()).solve("3000 + z")
    points = 1.01 * POINTS
    for field in (tide, gravfem.solve(meshed)["tide"], solution, solution.with_values("elements")):
        copy = pickle.loads(pickle.dumps(field))
        assert type(copy) is type(field) and copy.love_numbers == field.love_numbers
        assert (copy.gravity(points) == field.gravity(points)).all()
        assert (copy.coefficients().terms == field.coefficients().terms).all()
        assert copy.mass_properties().mass == field.mass_properties().mass
    assert (pickle.loads(pickle.dumps(solution)).values == solution.values).all()
