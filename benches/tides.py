"""Tides on an elastic planet: against NGSolve, for PREM, and as the mesh is refined."""

import json
import os
import subprocess
import sys
from math import inf

from harness import NO_ESTIMATE, Run, solve, table, write_job

TIDE = """length_unit = 'km'
solver.method = 'elements'
solver.tolerance = 1e-8
case = [{ tide.degree = 2 }]
"""
TWO_LAYERS = """body.layers = [
    { radius = 3480, density = 10750, shear_modulus = 0 },
    { radius = 6371, density = 4500, bulk_modulus = 3e11, shear_modulus = 1.5e11 },
]"""
M3 = [
    (5701, 4978, 228.34e9),
    (5951, 3871, 105.49e9),
    (6151, 3438, 70.363e9),
    (6301, 3438, 70.363e9),
    (6371, 3037, 50.605e9),
]
K2 = 0.392787549
COLUMNS = ["", "nodes", "iterations", "set-up and solve (s)", "whole process (s)", "GB"]


def row(name: str, run: Run) -> list[object]:
    return [name, run.summary["dofs"], run.iterations("tide"), run.work, run.wall, run.gigabytes]


def error(run: Run) -> float:
    return abs(float(run.summary["cases"]["tide"]["love_numbers"]["k"]) / K2 - 1)


def tides() -> None:
    """GRAVFEM_TIDE_PEER names a script that solves the two layers and prints its figures."""
    job = write_job("two-layers.toml", TIDE + TWO_LAYERS)
    runs = {
        "resolution 3": solve(job, NO_ESTIMATE, "mesh.resolution=3", repeats=5),
        "the default mesh": solve(job, NO_ESTIMATE, repeats=5),
        "the same, with the estimates": solve(job, repeats=3),
    }
    for resolution in (2, 6, 8, 12):
        runs[f"resolution {resolution}"] = solve(job, NO_ESTIMATE, f"mesh.resolution={resolution}")
    rows = [[*row(name, run), error(run)] for name, run in runs.items()]
    if script := os.environ.get("GRAVFEM_TIDE_PEER"):
        outputs = [subprocess.check_output([sys.executable, script]) for _ in range(3)]
        found = min(map(json.loads, outputs), key=lambda figures: figures["seconds"])
        rows.append(["NGSolve", "", "", found["seconds"], "", found["gigabytes"], found["k2_error"]])
    else:
        print("NGSolve is skipped: GRAVFEM_TIDE_PEER names no script")
    table("A tide on two layers", [*COLUMNS, "error of k2"], rows)

    job = write_job("prem-tide.toml", TIDE + "body.model = 'prem'")
    rows = [row("with the estimates", solve(job, repeats=2))]
    for resolution in (2, 4, 6, 8):
        run = solve(job, NO_ESTIMATE, f"mesh.resolution={resolution}")
        rows.append(row(f"resolution {resolution}", run))
    table("A tide on PREM", COLUMNS, rows)


def spada(ratio: float, softening: float) -> str:
    """M3 with κ = ratio × μ, and a channel of 150 km under the lid whose μ is then divided."""
    layers = ["{ radius = 3480, density = 10750, shear_modulus = 0 }"]
    for radius, density, shear in M3:
        moduli = f"shear_modulus = {shear / (softening if radius == 6301 else 1)}"
        layers += [f"{{ radius = {radius}, density = {density}, {moduli}, bulk_modulus = {ratio * shear} }}"]
    return f"body.layers = [{', '.join(layers)}]"


def solids() -> None:
    """Hardly compressible solids against an ordinary one, on one mesh and at the default tolerance."""
    bodies = [(2.5, 1), (10, 1), (100, 1), (1000, 1), (inf, 1), (2.5, 1e3), (inf, 1e3), (inf, 1e5)]
    rows, first = [], None
    for ratio, softening in bodies:
        job = write_job("spada.toml", TIDE.replace("solver.tolerance = 1e-8\n", "") + spada(ratio, softening))
        run = solve(job, NO_ESTIMATE, repeats=3)
        first = first or run.work
        rows.append([*row(f"κ/μ = {ratio:g}, channel μ/{softening:g}", run), run.work / first])
    table("Spada's layers", [*COLUMNS, "over the first"], rows)
