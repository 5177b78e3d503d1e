"""The figures of docs/performance.md. Each ratio comes from runs made one after the other."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from cases import defaults, further_cases
from harness import (
    NO_ESTIMATE,
    NO_FILES,
    ROOT,
    WORK,
    Run,
    both_problems,
    offset_sphere,
    peer,
    programs,
    quickest,
    race,
    ratio,
    solve,
    table,
    timed,
)
from love import love
from relaxation import heating, lateral_harmonic, rebound, rebound_by_elements, weak_patch
from sea_level import (
    fingerprint,
    ice_age,
    ice_age_by_elements,
    martinec,
    martinec_by_elements,
    polar_motion,
)
from stations import graded, stations
from surfaces import degree, eros, facets
from tides import solids, tides
from whole_jobs import pool, whole_jobs

COLUMNS = ["", "unknowns", "iterations", "error", "seconds", "GB", "times faster"]


def row(name: str, run: Run, seconds: float, theirs: float) -> list[object]:
    figures = [run.summary["dofs"], run.iterations(), run.error()]
    return [name, *figures, seconds, run.gigabytes, theirs / seconds]


def peer_row(*arguments: str) -> tuple[list[object], float]:
    found = peer(*arguments)
    figures = [found[key] for key in ("dofs", "iterations", "relative_l2_error", "seconds")]
    return ["NGSolve", *figures, found["peak_megabytes"] * 1.048576e-3, 1], found["seconds"]


def against_peer() -> None:
    job = offset_sphere(0.025)
    theirs, seconds = peer_row(str(job.with_suffix(".msh")))
    raced = race(job, [[NO_ESTIMATE, *program] for program in programs()], rounds=7)
    plain, estimated = quickest(raced[0]), solve(job, repeats=3)
    rows = [
        theirs,
        row(f"set-up ({plain.seconds('setup'):.2f} s) and solve", plain, plain.work, seconds),
        row("whole process", plain, plain.wall, seconds),
        row("whole process, with the error estimate", estimated, estimated.wall, seconds),
    ]
    for earlier in map(quickest, raced[1:]):
        rows.append(row("the earlier build's set-up and solve", earlier, earlier.work, seconds))
        rows.append(row("its whole process", earlier, earlier.wall, seconds))
    table("The paper's mesh", COLUMNS, rows)


def nine_digits() -> None:
    arguments = ["--h=0.15", "--order=6", "--coarse=direct"]
    theirs, seconds = min((peer_row(*arguments) for _ in range(3)), key=lambda found: found[1])
    run = solve(ROOT / "examples/nine-digits.toml", repeats=9)
    table("Nine digits", COLUMNS, [theirs, row("whole process", run, run.wall, seconds)])


def exteriors() -> None:
    rows: list[list[object]] = []
    cases = "case=[{ name = 'static' }, { name = 'second', density = 2 }]"
    names = ["dirichlet", "dtn", "multipole"]
    for h, lmax, rounds in [(0.05, 32, 41), (0.025, 64, 5)]:
        settings = [NO_ESTIMATE, cases, f"solver.lmax={lmax}"]
        variants = [[*settings, f"solver.exterior={name}"] for name in names]
        raced = race(offset_sphere(h), variants, rounds)
        for name, runs in zip(names, raced, strict=True):
            run = quickest(runs)
            ratios = [
                ratio(runs, raced[0], lambda run: run.seconds("solve")),
                ratio(runs, raced[0], lambda run: run.gigabytes),
            ]
            own = [run.case_seconds("setup", case) for case in ("static", "second")]
            shared = run.seconds("setup") - sum(own)
            rows.append(
                [h, lmax, name, run.iterations(), run.case_seconds("solve"), *ratios, shared, *own]
            )
    header = ["h", "lmax", "exterior", "iterations", "solve (s)", "time ratio", "memory ratio"]
    setups = ["shared set-up (s)", "first case's (s)", "second case's (s)"]
    table("Exteriors, against Dirichlet", header + setups, rows)


def threads() -> None:
    teams = [(1, 1), (1, 2), (2, 1)]
    variants = [[NO_ESTIMATE, "case=[]", f"--workers={w}", f"--threads={t}"] for w, t in teams]
    raced = race(offset_sphere(0.025), variants, rounds=7)
    rows: list[list[object]] = []
    for team, runs in zip(teams, raced, strict=True):
        run, relative = quickest(runs), ratio(runs, raced[1], lambda run: run.work)
        rows.append([*team, run.iterations(), run.seconds("setup"), run.seconds("solve"), relative])
    header = ["workers", "threads", "iterations", "set-up (s)", "solve (s)", "sum, relative"]
    table("Threads and workers", header, rows)


def scaling() -> None:
    rows: list[list[object]] = []
    for resolution in (22, 32, 48):
        settings = ["solver.order=3", "solver.tolerance=1e-12", f"mesh.resolution={resolution}"]
        run = solve(ROOT / "examples/nine-digits.toml", *settings, "mesh.geometry_order=2")
        unknowns = run.summary["dofs"]
        each = [run.work / unknowns * 1e6, run.gigabytes / unknowns * 1e9]
        rows.append([unknowns, run.iterations(), run.error(), run.work, *each])
    header = ["unknowns", "iterations", "error", "seconds", "µs each", "bytes each"]
    table("Scaling, on built meshes at order 3", header, rows)


def memory() -> None:
    sphere, built = offset_sphere(0.025), ROOT / "examples/nine-digits.toml"
    jobs = [
        (sphere, [NO_ESTIMATE]),
        (sphere, []),
        (sphere, [NO_ESTIMATE, "solver.order=1"]),
        (sphere, [both_problems()]),
        (built, ["mesh.resolution=10"]),
        (ROOT / "examples/prem.toml", ["mesh.resolution=8"]),
        (ROOT / "examples/ice.toml", ["case.ice.load={ degree = 2 }", "solver.method=elements"]),
    ]
    rows: list[list[object]] = []
    for job, settings in jobs:
        overrides = [word for setting in [*NO_FILES, *settings] for word in ("--set", setting)]
        timed(["check", str(job), *overrides], WORK / "checked")
        expected = float((WORK / "checked").read_text().split("memory")[1].split()[1])
        peak = solve(job, *settings).gigabytes
        rows.append([" ".join([job.stem, *settings])[:60], expected, peak, expected / peak])
    table("Memory, in GB", ["job", "`check` expects", "peak", "ratio"], rows)


def from_python() -> None:
    staged = subprocess.check_output([ROOT / "python/stage", "--release"], text=True).strip()
    twins: list[list[str | Path]] = [
        [Path(staged).parent / "examples/many_points"],
        [sys.executable, ROOT / "benches/many_points.py"],
    ]
    rows: list[list[object]] = []
    for name, reach in [("prem", "8000"), ("asteroid", "20")]:
        commands = [[*twin, ROOT / f"examples/{name}.toml", reach] for twin in twins]
        environment = {**os.environ, "PYTHONPATH": staged}
        lines = [subprocess.check_output(own, env=environment) for own in commands * 21]
        rust, python = np.reshape([float(line.split()[0]) for line in lines], (-1, 2)).T
        rows.append([name, rust.min(), python.min(), np.median(python / rust)])
    table("A solve and a million points", ["", "Rust (s)", "Python (s)", "ratio"], rows)


def further_loads() -> None:
    staged = subprocess.check_output([ROOT / "python/stage", "--release"], text=True).strip()
    command: list[str | Path] = [sys.executable, ROOT / "benches/further_loads.py"]
    subprocess.run(command, env={**os.environ, "PYTHONPATH": staged}, check=True)


def kernels() -> None:
    subprocess.run(["cargo", "bench", "--package", "gravfem-kernels"], cwd=ROOT, check=True)


PARTS = {
    "jobs": whole_jobs,
    "pool": pool,
    "peer": against_peer,
    "nine-digits": nine_digits,
    "exteriors": exteriors,
    "threads": threads,
    "scaling": scaling,
    "memory": memory,
    "cases": further_cases,
    "defaults": defaults,
    "python": from_python,
    "eros": eros,
    "facets": facets,
    "degree": degree,
    "tides": tides,
    "solids": solids,
    "love": love,
    "loads": further_loads,
    "stations": stations,
    "graded": graded,
    "rebound": rebound,
    "spada": rebound_by_elements,
    "lateral": lateral_harmonic,
    "patch": weak_patch,
    "heating": heating,
    "martinec": martinec,
    "martinec-3d": martinec_by_elements,
    "pole": polar_motion,
    "fingerprint": fingerprint,
    "ice-age": ice_age,
    "ice-age-3d": ice_age_by_elements,
    "kernels": kernels,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"the parts are: {', '.join(PARTS)}")
    if len(sys.argv) == 2:
        PARTS[sys.argv[1]]()
    else:
        # A child's peak memory counts from this process's, which a part may have raised.
        for part in sys.argv[1:] or PARTS:
            subprocess.run([sys.executable, __file__, part], check=True)
