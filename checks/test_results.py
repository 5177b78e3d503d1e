"""VTK, meshio, xarray and pyshtools must read the results, and find the exact field in them."""

import json
import math
import os
import struct
import subprocess
import zlib
from pathlib import Path
from typing import Any

import pytest

np = pytest.importorskip("numpy")

PROGRAM = os.environ.get("GRAVFEM_BIN", "")
pytestmark = pytest.mark.skipif(not PROGRAM, reason="GRAVFEM_BIN is unset")

G = 6.6743e-11
RADIUS, OUTER, DENSITY, PERIOD = 7e3, 10e3, 2000.0, 20000.0
CENTRE = np.array([900.0, -500.0, 700.0])
SHIFT = np.array([1.0, 2.0, -3.0])
GM = G * DENSITY * 4 / 3 * math.pi * RADIUS**3
BALL = """
length_unit = "km"
[body]
centre = [0.9, -0.5, 0.7]
[[body.layers]]
radius = 7
density = 2000
[mesh]
outer_radius = 10
"""
FULL = """
resolution = 3
[solver]
order = 6
lmax = 12
[[case]]
name = "static"
[[case]]
name = "shift"
displacement = ["0.001", "0.002", "-0.003"]
[output]
probes = "points.csv"
local_components = true
rotation_period = 20000
grid = { radius = 9, spacing = 10 }
"""


def solve(folder: Path, job: str, *arguments: str) -> Path:
    (folder / "job.toml").write_text(job)
    command = [PROGRAM, "solve", str(folder / "job.toml"), "--out", str(folder / "out")]
    subprocess.run([*command, *arguments], check=True)
    return folder / "out"


@pytest.fixture(scope="module")
def ball(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("ball")
    rows = [f"{37 * k % 360},{k * 7 - 80},{10.5 + k / 4}" for k in range(24)]
    (folder / "points.csv").write_text("\n".join(["lon,lat,radius", *rows]))
    return solve(folder, BALL + FULL, "--workers", "3")


def exact(points: Any) -> tuple[Any, Any]:
    """The ball's potential and gravity."""
    offsets = points - CENTRE
    distance = np.linalg.norm(offsets, axis=-1)
    reach = np.maximum(distance, RADIUS)
    potential = -GM * (3 * reach**2 - distance**2) / (2 * reach**3)
    return potential, -GM * offsets / reach[..., None] ** 3


def read_grid(path: Path) -> Any:
    reader = pytest.importorskip("vtk").vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def array(data: Any, name: str | None = None) -> Any:
    support = pytest.importorskip("vtk.util.numpy_support")
    return support.vtk_to_numpy(data.GetArray(name) if name else data.GetPoints().GetData())


def measure(grid: Any, name: str) -> float:
    """VTK sums the signed measures of flat pieces between the nodes."""
    integral = pytest.importorskip("vtk").vtkIntegrateAttributes()
    integral.SetInputData(grid)
    integral.Update()
    return float(array(integral.GetOutput().GetCellData(), name)[0])


@pytest.mark.parametrize("order", range(1, 9))
def test_nodes_are_in_vtks_order(tmp_path: Path, order: int) -> None:
    vtk = pytest.importorskip("vtk")
    job = f"{BALL}resolution = 2\n[solver]\norder = {order}\nlmax = 2\n[output]\n"
    out = solve(tmp_path, job + "report = false\nestimate = false\n")
    field = read_grid(out / "static/field.vtu")
    assert measure(field, "Volume") == pytest.approx(4 / 3 * math.pi * OUTER**3, rel=0.2 / order**2)
    for grid in (field, read_grid(out / "static/surface.vtu")):
        for index in range(0, grid.GetNumberOfCells(), 13):
            # One node out of its place would fold the cell between its neighbours.
            ids, points = vtk.vtkIdList(), vtk.vtkPoints()
            cell = grid.GetCell(index)
            cell.Triangulate(0, ids, points)
            corners = np.array([points.GetPoint(k) for k in range(points.GetNumberOfPoints())])
            pieces = corners.reshape(-1, cell.GetCellDimension() + 1, 3)
            if grid is field:
                sizes = np.linalg.det(pieces[:, 1:] - pieces[:, :1])
            else:
                sizes = np.linalg.det(pieces - CENTRE)
            assert sizes.min() > 0.05 * sizes.max()


def test_vtk_interpolates_the_exact_field(ball: Path) -> None:
    vtk = pytest.importorskip("vtk")
    grid = read_grid(ball / "static/field.vtu")
    assert set(array(grid.GetCellData(), "worker")) == {0, 1, 2}
    assert len(set(array(grid.GetCellData(), "region"))) == 2
    assert grid.GetNumberOfPoints() < 50 * grid.GetNumberOfCells()
    places = np.random.default_rng(1).uniform(-5500, 5500, (200, 3))
    points, cloud, probe = vtk.vtkPoints(), vtk.vtkPolyData(), vtk.vtkProbeFilter()
    for place in places:
        points.InsertNextPoint(place)
    cloud.SetPoints(points)
    probe.SetInputData(cloud)
    probe.SetSourceData(grid)
    probe.ComputeToleranceOff()
    probe.Update()
    # VTK finds a point in the flat pieces of a cell, which limits the agreement between nodes.
    for found, at, tolerance in [(grid, array(grid), 1e-5), (probe.GetOutput(), places, 2e-3)]:
        potential, gravity = exact(at)
        assert array(found.GetPointData(), "potential") == pytest.approx(potential, rel=tolerance)
        error = abs(array(found.GetPointData(), "gravity") - gravity).max()
        assert error < 5e-3 * GM / RADIUS**2


def test_meshio_finds_the_cells_of_every_worker(ball: Path) -> None:
    mesh = pytest.importorskip("meshio").read(ball / "static/field.vtu")
    summary = json.loads((ball / "summary.json").read_text())
    shares = np.bincount(np.concatenate(mesh.cell_data["worker"]))
    assert list(shares) == [worker["cells"] for worker in summary["per_worker"]]
    assert len(np.unique(mesh.cells[0].data)) == len(mesh.points)


def test_a_disc_has_its_area(tmp_path: Path) -> None:
    job = BALL.replace("centre = [0.9, -0.5, 0.7]", "dimension = 2")
    grid = read_grid(solve(tmp_path, job) / "static/field.vtu")
    assert measure(grid, "Area") == pytest.approx(math.pi * OUTER**2, rel=1e-3)


def test_the_surface_of_a_spinning_ball_has_its_slope(ball: Path) -> None:
    grid = read_grid(ball / "static/surface.vtu")
    assert measure(grid, "Area") == pytest.approx(4 * math.pi * RADIUS**2, rel=3e-3)
    data, up = grid.GetPointData(), (array(grid) - CENTRE) / RADIUS
    spin = (2 * math.pi / PERIOD) ** 2
    arm = RADIUS * up * [1, 1, 0]
    gravity = -GM / RADIUS**2 * up + spin * arm
    slope = np.degrees(
        np.arccos(np.clip(-(gravity * up).sum(1) / np.hypot.reduce(gravity, 1), 0, 1))
    )
    assert array(data, "potential") == pytest.approx(-GM / RADIUS, rel=1e-5)
    assert array(data, "slope").max() < 0.1 and slope.max() > 5
    assert array(data, "slope_with_centrifugal") == pytest.approx(slope, abs=0.1)
    turning = -GM / RADIUS - spin * (arm**2).sum(1) / 2
    assert array(data, "potential_with_centrifugal") == pytest.approx(turning, rel=1e-5)


def test_a_shifted_surface_is_seen_from_outside_and_does_not_spin(ball: Path) -> None:
    grid = read_grid(ball / "shift/surface.vtu")
    data, points = grid.GetPointData(), array(grid)
    names = {data.GetArrayName(k) for k in range(data.GetNumberOfArrays())}
    assert names == {"potential", "gravity", "normal"}
    up = (points - CENTRE) / RADIUS
    dipole = GM / RADIUS**3 * (SHIFT - 3 * (up @ SHIFT)[:, None] * up)
    assert abs(array(data, "gravity") - dipole).max() < 0.01 * abs(dipole).max()


def test_xarray_opens_the_grid(ball: Path) -> None:
    with pytest.importorskip("xarray").open_dataset(ball / "static/grid.nc") as grid:
        assert dict(grid.sizes) == {"lat": 19, "lon": 36} and grid.radius == 9e3
        assert grid.Conventions.startswith("CF-") and grid.lon.units == "degrees_east"
        assert "centrifugal" in grid.gravity_with_centrifugal.long_name
        lon, lat = np.meshgrid(np.radians(grid.lon), np.radians(grid.lat))
        up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)
        east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], -1)
        potential, gravity = exact(9e3 * up)
        assert grid.potential.values == pytest.approx(potential, rel=1e-5)
        for name, axis in [("g_up", up), ("g_north", np.cross(up, east)), ("g_east", east)]:
            assert abs(grid[name].values - (gravity * axis).sum(-1)).max() < 1e-3 * GM / 9e3**2


@pytest.mark.parametrize("case", ["static", "shift"])
def test_pyshtools_agrees_with_the_probes_outside(ball: Path, case: str) -> None:
    pyshtools = pytest.importorskip("pyshtools")
    path = str(ball / case / "coefficients.gfc")
    model = pyshtools.SHGravCoeffs.from_file(path, format="icgem", set_degree0=False)
    assert model.gm == pytest.approx(GM, rel=1e-6) and model.lmax == 12
    probes = np.genfromtxt(ball / case / "probes.csv", delimiter=",", names=True)
    degrees = np.arange(model.lmax + 1)[:, None]
    for row in probes:
        lat, lon, r = row["lat"], row["lon"], 1e3 * row["radius"]
        continued = model.coeffs * (model.r0 / r) ** degrees
        potential = -model.gm / r * pyshtools.expand.MakeGridPoint(continued, lat, lon)
        assert abs(row["potential"] - potential) < 1e-6 * abs(probes["potential"]).max()
        up, south, east = pyshtools.gravmag.MakeGravGridPoint(
            model.coeffs, model.gm, model.r0, r, lat, lon
        )
        ours = np.array([row["g_up"], -row["g_north"], row["g_east"]])
        assert abs(ours - [up, south, east]).max() < 1e-5 * abs(probes["g_up"]).max()


def test_the_manual_is_enough_to_read_the_store(ball: Path) -> None:
    mesh = (ball / "mesh.store").read_bytes()
    case = (ball / "static/potential.store").read_bytes()
    for data in (mesh, case):
        assert data[-4:] == struct.pack("<I", zlib.crc32(data[:-4]))
    *head, vertices, cells, curved, x, y, z, radius, metres = struct.unpack_from("<8s6I5d", mesh)
    assert head == [b"GRAVFEMM", 2, 3, 6]
    assert struct.unpack_from("<8s6I", case) == (b"GRAVFEMP", 2, zlib.crc32(mesh[:-4]), 6, 12, 0, 0)
    lattice = [i for i in np.ndindex(7, 7, 7, 7) if sum(i) == 6]
    lattice.sort(reverse=True)
    lattice.sort(key=lambda i: (np.count_nonzero(i), sum(2**k for k in range(4) if i[k])))
    points = np.frombuffer(mesh, "<f8", 3 * (vertices + 84 * curved), 72).reshape(-1, 3)
    integers = np.frombuffer(mesh, "<u4", 6 * cells, 72 + points.nbytes)
    corners, slots, rows = np.split(integers, [4 * cells, 5 * cells])
    nodes = np.array(lattice) / 6 @ points[corners.reshape(-1, 4)]
    nodes[slots < curved] = points[vertices:].reshape(-1, 84, 3)[slots[slots < curved]]
    by_sums, coded = struct.unpack_from("<IQ", case, 40 + 8 * 13**2)
    assert by_sums == 1
    values = np.frombuffer(case[52 + 8 * 13**2 + coded : -4], "<f8").reshape(cells, 84)[rows]
    assert abs(values / exact(metres * (radius * nodes + [x, y, z]))[0] - 1).max() < 1e-5
