"""Gmsh and gravfem must agree on the files that each of them writes."""

import json
import math
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest

gmsh = pytest.importorskip("gmsh")
np = pytest.importorskip("numpy")

PROGRAM = os.environ.get("GRAVFEM_BIN", "")
DATA = os.environ.get("GRAVFEM_DATA", "")
pytestmark = pytest.mark.skipif(not PROGRAM, reason="GRAVFEM_BIN is unset")


@pytest.fixture(autouse=True)
def session() -> Iterator[None]:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    yield
    gmsh.finalize()


def run(command: str, folder: Path, job: str, out: str) -> subprocess.CompletedProcess[str]:
    (folder / "job.toml").write_text(job)
    arguments = [PROGRAM, command, str(folder / "job.toml"), "--out", str(folder / out)]
    return subprocess.run(arguments, capture_output=True, text=True, check=False)


def solve(folder: Path, mesh: Path, density: str = "1000") -> subprocess.CompletedProcess[str]:
    job = f"[body]\nmesh = '{mesh}'\ndensity = {density}\n[solver]\norder = 2\n"
    return run("solve", folder, job + "[output]\nfield = false\nreport = false\n", "out")


def solved_volume(folder: Path, mesh: Path) -> float:
    result = solve(folder, mesh)
    assert result.returncode == 0, result.stderr
    return float(json.loads((folder / "out/summary.json").read_text())["volume_m3"])


def gmsh_volume(dim: int, entity: int = -1) -> float:
    """By Gmsh's own Jacobians, which must be positive."""
    (kind,) = gmsh.model.mesh.getElementTypes(dim, entity)
    order = gmsh.model.mesh.getElementProperties(kind)[2]
    rule = f"Gauss{min(dim * order, 10)}"
    points, weights = gmsh.model.mesh.getIntegrationPoints(kind, rule)
    determinants = gmsh.model.mesh.getJacobians(kind, points, entity)[1]
    assert determinants.min() > 0
    return float((determinants.reshape(-1, len(weights)) @ np.asarray(weights)).sum())


def mesh_ball(dim: int, order: int) -> None:
    if dim == 3:
        shape = gmsh.model.occ.addSphere(1, 2, 3, 2)
    else:
        shape = gmsh.model.occ.addDisk(1, 2, 0, 2, 2)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(dim, [shape], 4, "rock")
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.9)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.9)
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(order)


# Gmsh takes minutes over the Jacobians of tetrahedra of the highest orders.
@pytest.mark.parametrize(
    ("dim", "order"), [(2, order) for order in range(1, 11)] + [(3, order) for order in range(1, 8)]
)
def test_nodes_are_in_gmsh_order(tmp_path: Path, dim: int, order: int) -> None:
    mesh_ball(dim, order)
    gmsh.write(str(tmp_path / "ball.msh"))
    volume = solved_volume(tmp_path, tmp_path / "ball.msh")
    assert volume == pytest.approx(gmsh_volume(dim), rel=1e-7)


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_partitioned_and_parametric_files(tmp_path: Path, version: float, binary: int) -> None:
    mesh_ball(3, 2)
    expected = gmsh_volume(3)
    gmsh.model.mesh.partition(3)
    for option, value in [("MshFileVersion", version), ("Binary", binary), ("SaveParametric", 1)]:
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.write(str(tmp_path / "ball.msh"))
    assert solved_volume(tmp_path, tmp_path / "ball.msh") == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("with_mesh", [1, 0])
@pytest.mark.parametrize("kind", ["NodeData", "ElementNodeData"])
def test_views_made_on_a_built_mesh(tmp_path: Path, kind: str, with_mesh: int) -> None:
    job = "mesh.resolution = 3\nsolver.order = 3\n[[body.layers]]\nradius = 1\ndensity = {}\n"
    assert run("mesh", tmp_path, job.format(1), "built.msh").returncode == 0
    gmsh.open(str(tmp_path / "built.msh"))
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    density = dict(zip(tags, 3000 + 1000 * coordinates[::3], strict=True))
    _, (cells,), (nodes,) = gmsh.model.mesh.getElements(3)
    listed = nodes if kind == "ElementNodeData" else tags
    owners = cells if kind == "ElementNodeData" else tags
    view = gmsh.view.add("density")
    values = [density[node] for node in listed]
    gmsh.view.addHomogeneousModelData(view, 0, "", kind, owners, values, numComponents=1)
    gmsh.option.setNumber("PostProcessing.SaveMesh", with_mesh)
    gmsh.view.write(view, str(tmp_path / "view.msh"))
    result = run("solve", tmp_path, job.format("{ file = 'view.msh' }"), "out")
    assert result.returncode == 0, result.stderr
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["centre_of_mass_m"] == pytest.approx([1 / 15, 0, 0], abs=1e-6)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_gmsh_opens_a_built_mesh(tmp_path: Path, order: int) -> None:
    job = f"""
        [[body.layers]]
        name = "inner core"
        radius = 1
        density = 8000
        [[body.layers]]
        name = "mantle"
        semi_axes = [3, 2.5, 2]
        density = 3000
        [mesh]
        resolution = 3
        outer_radius = 4
        [solver]
        order = {order}
    """
    result = run("mesh", tmp_path, job, "built.msh")
    assert result.returncode == 0, result.stderr
    gmsh.open(str(tmp_path / "built.msh"))
    volumes = {}
    for dim, tag in gmsh.model.getPhysicalGroups():
        (entity,) = gmsh.model.getEntitiesForPhysicalGroup(dim, tag)
        volumes[gmsh.model.getPhysicalName(dim, tag)] = gmsh_volume(dim, entity) * 0.75 / math.pi
    assert volumes == pytest.approx({"inner core": 1, "mantle": 14, "buffer": 49}, rel=1e-8)


@pytest.mark.skipif(not DATA, reason="GRAVFEM_DATA is unset")
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("quadratic_sphere_tet", None),
        ("quadratic_tri", None),
        ("annulus", "has a hole"),
        ("gmsh-3d-binary-32", "not a sphere"),
        ("gmsh-3d-binary-64", "not a sphere"),
        ("mesh-3d-box-innersphere_bin", "not a sphere"),
        ("tets-q3", "not a sphere"),
        ("surfacesphere_bin", "only a surface"),
        ("cubeOrder3", "hexahedra"),
    ],
)
def test_meshes_of_other_projects(tmp_path: Path, name: str, cause: str | None) -> None:
    mesh = Path(DATA).resolve() / "meshes" / f"{name}.msh"
    if cause is None:
        exact = math.pi / 4 if name.endswith("tri") else math.pi / 6
        assert solved_volume(tmp_path, mesh) == pytest.approx(exact, rel=2e-4)
    else:
        result = solve(tmp_path, mesh, "{ 1 = 1000 }" if "innersphere" in name else "1000")
        assert (result.returncode, cause in result.stderr) == (2, True), result.stderr
