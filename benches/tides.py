"""Tides on an elastic planet: against NGSolve, for PREM, and as the mesh is refined."""

import json
import os
import subprocess
import sys

from harness import NO_ESTIMATE, Run, solve, table, write_job

TIDE = "length_unit = 'km'\nsolver.tolerance = 1e-8\ncase = [{ tide.degree = 2 }]\n"
TWO_LAYERS = """body.layers = [
    { radius = 3480, density = 10750, shear_modulus = 0 },
    { radius = 6371, density = 4500, bulk_modulus = 3e11, shear_modulus = 1.5e11 },
]"""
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
