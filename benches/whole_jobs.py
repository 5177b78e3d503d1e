"""Whole jobs at their defaults, against the set-up and solve inside them, and their share on a pool."""

import os
import shutil
import socket
import subprocess
from pathlib import Path
from statistics import median

import numpy as np
from numpy.typing import NDArray

from harness import EVERY_FILE, WORK, Run, offset_sphere, solve, table, write_job

Points = NDArray[np.float64]

CENTRE = np.array([1, 0, 1]) * 0.25 / np.sqrt(2)
RADIUS = 0.7
SOURCES = {
    "uniform": "",
    "graded": "density = '1 + 0.3*x'",
    "linearised": "displacement = ['0.01*y', '0', '0']",
}
LOADED = """length_unit = 'km'
body.layers = [
  { radius = 3480, density = 10900, bulk_modulus = 1e12, shear_modulus = 0 },
  { radius = 6371, density = '4400 + 50*x/6371', bulk_modulus = 3e11, shear_modulus = 1.4e11 },
]
case = [{ name = 'cap', load = '1000 * (lat > 60) * (lon > 0) * (lon < 90)' }]
"""


def directions(count: int) -> Points:
    points = np.random.default_rng(1).normal(size=(count, 3))
    return np.asarray(points / np.linalg.norm(points, axis=1)[:, None])


def saved(name: str, points: Points) -> Path:
    WORK.mkdir(parents=True, exist_ok=True)
    np.savetxt(WORK / name, points, delimiter=",", header="x,y,z", comments="", fmt="%.12g")
    return WORK / name


def scattered(count: int) -> Path:
    """Evenly spread in distance from the origin, so that there are many both inside and out."""
    distances = 1.5 * np.random.default_rng(2).random(count)
    return saved(f"points-{count}.csv", directions(count) * distances[:, None])


def on_papers_mesh(h: float, source: str, probes: Path) -> Path:
    mesh = offset_sphere(h).with_suffix(".msh").name
    return write_job(
        f"{source}-{h:g}-{probes.stem}.toml",
        f"gravitational_constant = 1\nbody = {{ mesh = '{mesh}', density = {{ body = 1 }} }}\n"
        f"solver = {{ order = 3, lmax = 16 }}\noutput.probes = '{probes.name}'\n"
        f"[[case]]\nname = 'static'\n{SOURCES[source]}\n",
    )


def exact_gravity(source: str, points: Points) -> Points:
    """Outside the ball, from its monopole, dipole or quadrupole."""
    d = points - CENTRE
    r = np.linalg.norm(d, axis=1)[:, None]
    volume, (x, y) = 4 / 3 * np.pi * RADIUS**3, np.eye(3)[:2]
    spread = volume * RADIUS**2 / 5
    dipole = x / r**3 - 3 * d[:, :1] * d / r**5
    if source == "uniform":
        return np.asarray(-volume * d / r**3)
    if source == "graded":
        return np.asarray(-volume * (1 + 0.3 * CENTRE[0]) * d / r**3 + 0.3 * spread * dipole)
    shear = (x * d[:, 1:2] + y * d[:, :1]) / r**5 - 5 * d[:, :1] * d[:, 1:2] * d / r**7
    return np.asarray(0.01 * 3 * spread * shear)


def gravity_error(source: str) -> float:
    """The worst at the latest run's probes, over the greatest gravity there."""
    rows = np.genfromtxt(WORK / "out/static/probes.csv", delimiter=",", names=True)
    points = np.stack([rows[name] for name in "xyz"], axis=1)
    found = np.stack([rows[f"g{name}"] for name in "xyz"], axis=1)
    exact = exact_gravity(source, points)
    return float(np.linalg.norm(found - exact, axis=1).max() / np.linalg.norm(exact, axis=1).max())


def whole_jobs(rounds: int = 5) -> None:
    near = saved("near.csv", CENTRE + 0.75 * directions(300))
    jobs = {source: on_papers_mesh(0.025, source, near) for source in SOURCES}
    jobs["a million probes"] = on_papers_mesh(0.025, "uniform", scattered(10**6))
    runs: dict[str, list[Run]] = {name: [] for name in jobs}
    errors: dict[str, object] = {}
    for _ in range(rounds):
        for name, job in jobs.items():
            runs[name].append(solve(job, *EVERY_FILE))
            errors[name] = gravity_error(name) if name in SOURCES else ""
    unit = median(run.work for run in runs["uniform"])
    rows: list[list[object]] = []
    for name, own in runs.items():
        wall, peak = median(run.wall for run in own), max(run.gigabytes for run in own)
        rows.append([name, wall, wall / unit, peak, errors[name]])
    header = ["", "seconds", "over T", "GB", "error of gravity"]
    table(f"Whole jobs on the paper's mesh, with T = {unit:.2f} s", header, rows)


def on_pool(job: Path, workers: int = 2) -> tuple[float, float]:
    """The processor seconds of the coordinator, and of its workers together."""
    program, keys = os.environ["GRAVFEM_BIN"], WORK / "credentials"
    for folder in (keys, WORK / "out"):
        shutil.rmtree(folder, ignore_errors=True)
    subprocess.run([program, "credentials", keys], check=True, capture_output=True)
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{free.getsockname()[1]}"

    def start(*words: str | Path) -> subprocess.Popen[bytes]:
        command = [program, *words, "--credentials", keys]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def seconds(process: subprocess.Popen[bytes]) -> float:
        _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            raise RuntimeError(f"{process.args!r} failed")
        return usage.ru_utime + usage.ru_stime

    team = [start("worker", "--join", address, "--threads=1") for _ in range(workers)]
    try:
        listening = ["--listen", address, f"--workers={workers}"]
        own = seconds(start("solve", job, "--out", WORK / "out", *listening))
    finally:
        for worker in team:
            worker.terminate()
    return own, sum(map(seconds, team))


def pool() -> None:
    jobs = {
        "200,000 probes, h = 0.05": on_papers_mesh(0.05, "uniform", scattered(200_000)),
        "A sharp load on a lateral density": write_job("loaded.toml", LOADED),
    }
    rows: list[list[object]] = []
    for name, job in jobs.items():
        own, theirs = sorted((on_pool(job) for _ in range(3)), key=lambda s: s[0] / s[1])[1]
        rows.append([name, own, theirs, 100 * own / (own + theirs)])
    header = ["", "coordinator (s)", "workers (s)", "the coordinator's share (%)"]
    table("Processor time with two remote workers", header, rows)
