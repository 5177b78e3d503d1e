"""What the sums over true surfaces cost. Every time is of a whole process."""

import os
import sys
import time
from pathlib import Path

import numpy as np

from harness import EVERY_FILE, ROOT, WORK, Run, solve, table, write_job

sys.path.append(str(ROOT / "checks"))
from exact import Array, directions, polyhedron
from jobs import rock, write_points


def with_probes(job: Path, points: Array) -> tuple[Run, Array]:
    """A run with every default output, and the potential and gravity at some points."""
    write_points(WORK / "points.csv", points)
    run = solve(job, *EVERY_FILE, f"output.probes={WORK / 'points.csv'}")
    return run, np.loadtxt(WORK / "out/static/probes.csv", delimiter=",", skiprows=1)[:, 3:]


def gravity_error(found: Array, expected: Array) -> float:
    gaps = np.linalg.norm(found[:, 1:4] - expected[:, 1:4], axis=1)
    return float(gaps.max() / np.linalg.norm(expected[:, 1:4], axis=1).max())


def eros() -> None:
    if "GRAVFEM_DATA" not in os.environ:
        print("\nEros is skipped: GRAVFEM_DATA is unset")
        return
    shape = Path(os.environ["GRAVFEM_DATA"]).resolve() / "shapes/eros007790.tab"
    layer = f"polyhedron = {{ file = '{shape}', unit = 'km' }}, density = 2670"
    job = write_job("eros.toml", f"body.layers = [{{ {layer} }}]")
    records = [line.split() for line in shape.read_text().splitlines() if line.strip()]
    vertices = 1e3 * np.array([record[1:] for record in records if record[0] == "v"], float)
    plates = np.array([record[1:] for record in records if record[0] == "f"], int)
    points = 40e3 * np.random.default_rng(1).random((10**6, 1)) * directions(10**6)

    run, ours = min((with_probes(job, points[: 10**5]) for _ in range(3)), key=lambda r: r[0].wall)
    started = time.perf_counter()
    theirs = polyhedron(vertices, plates, 2670, points[: 10**5])
    seconds = time.perf_counter() - started
    more = with_probes(job, points)[0]
    header = ["gravfem (s)", "polyhedral-gravity (s)", "times faster", "error of g"]
    figures = [run.wall, seconds, seconds / run.wall, gravity_error(ours, theirs)]
    growth = ["ten times the points (s)", "ratio"], [more.wall, more.wall / run.wall]
    table("Eros, 100,000 points within 40 km", header + growth[0], [[*figures, *growth[1]]])


def facets() -> None:
    rows: list[list[object]] = []
    job = write_job("rock.toml", "body.layers = [{ polyhedron = 'rock.obj', density = 2000 }]")
    for count in (20_000, 200_000):
        vertices, plates = rock(WORK / "rock.obj", count // 2 + 2, 0.15, 1)
        centres = vertices[plates].mean(axis=1)
        run, ours = with_probes(job, centres)
        few = slice(None, None, count // 100)
        error = gravity_error(ours[few], polyhedron(vertices, plates, 2000, centres[few]))
        rows.append([len(plates), run.summary["elements"], run.wall, run.gigabytes, error])
    table("Gravity at every facet", ["facets", "cells", "seconds", "GB", "error of g"], rows)


def degree() -> None:
    import pyshtools

    # About the Moon's relief.
    power = 4e6 * np.maximum(np.arange(720), 1) ** -2.0
    shape = pyshtools.SHCoeffs.from_random(power, seed=1)
    shape.coeffs[0, 0, 0] = 1737e3
    job = write_job("moon.toml", "body.layers = [{ harmonics = 'moon.sh', density = 2550 }]")
    shape.to_file(str(WORK / "moon.sh"))
    ups = directions(1000)
    lat, lon = np.degrees(np.arcsin(ups[:, 2])), np.degrees(np.arctan2(ups[:, 1], ups[:, 0]))
    run = with_probes(job, ups * shape.expand(lat=lat, lon=lon)[:, None])[0]
    ours = pyshtools.SHGravCoeffs.from_file(WORK / "out/static/coefficients.gfc", format="icgem")
    theirs = pyshtools.SHGravCoeffs.from_shape(shape, 2550, ours.gm, 16, lmax=719, lmax_grid=2000)
    # Its degree 0 is that of the relief alone.
    terms, found = theirs.change_ref(r0=ours.r0).coeffs[:, 1:], ours.coeffs[:, 1:]
    gaps, sizes = (np.linalg.norm(own, axis=(0, 2)) for own in (found - terms, terms))
    header = ["seconds", "GB", "estimate (mGal)", "worst degree, against pyshtools"]
    row = [run.wall, run.gigabytes, 1e5 * run.figure("estimated_gravity_error"), (gaps / sizes).max()]
    table("A shape of degree 719, with 1,000 points on it", header, [row])
