"""Solves jobs, and writes the shapes that they name."""

import io
import json
import os
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from exact import Array, directions


def gravfem(folder: Path, *arguments: str) -> str:
    command = [os.environ["GRAVFEM_BIN"], *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def write_points(path: Path, points: Array) -> None:
    np.savetxt(path, points, delimiter=",", header="x,y,z", comments="", fmt="%.17g")


class Result:
    """A job of one case in metres, solved with probes at some points."""

    def __init__(self, folder: Path, job: str, points: Array, *settings: str) -> None:
        (folder / "job.toml").write_text(job)
        write_points(folder / "points.csv", points)
        quick = ["output.probes=points.csv", "output.field=false", "output.report=false"]
        flags = [word for setting in [*quick, *settings] for word in ("--set", setting)]
        gravfem(folder, "solve", "job.toml", "--out", "out", *flags)
        self.folder, self.summary = folder, json.loads((folder / "out/summary.json").read_text())
        ((name, self.case),) = self.summary["cases"].items()
        self.files = folder / "out" / name
        self.rows = np.loadtxt(self.files / "probes.csv", delimiter=",", skiprows=1, ndmin=2)[:, 3:]

    def probe(self, points: Array, *flags: str) -> Array:
        write_points(self.folder / "more.csv", points)
        table = gravfem(self.folder, "probe", "out", "more.csv", *flags)
        return np.loadtxt(io.StringIO(table), delimiter=",", skiprows=1, ndmin=2)[:, 3:]


def rock(path: Path, count: int, roughness: float, seed: int) -> tuple[Array, NDArray[np.int_]]:
    """Writes a star-shaped polyhedron, about 10 km across, and gives its vertices and facets."""
    steps = np.arange(count) + 0.5
    z, angle = 1 - 2 * steps / count, 2.399963 * steps
    rays = np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    facets = ConvexHull(rays).simplices
    facets = np.where(np.linalg.det(rays[facets])[:, None] > 0, facets, facets[:, ::-1])
    hills = sum(np.sin(k * rays @ axis) / k for k, axis in enumerate(directions(12, seed), 2))
    vertices = rays * (1 + roughness * np.array(hills))[:, None] * [6e3, 5e3, 4e3]
    write_obj(path, vertices, facets)
    return vertices, facets


def write_obj(path: Path, vertices: Array, facets: NDArray[np.int_]) -> None:
    with path.open("w") as out:
        np.savetxt(out, vertices, fmt="v %.17g %.17g %.17g")
        np.savetxt(out, facets + 1, fmt="f %d %d %d")
