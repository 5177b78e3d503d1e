"""The wall time of a further load on a solver, against that of its own iterations."""

import sys
import time
from statistics import median
from typing import Any

import numpy as np

import gravfem
from harness import table

RADIUS = 6371
LAYERS = [
    {"radius": 3480, "density": 10750, "shear_modulus": 0},
    {"radius": RADIUS, "density": 4500, "bulk_modulus": 3e11, "shear_modulus": 1.5e11},
]
BODIES = {"two layers": {"layers": LAYERS}, "PREM": {"model": "prem"}}
REPEATS = 3


def ice(points: Any) -> Any:
    return 1e6 * np.exp(-30 * (1 - points[:, 2] / RADIUS))


def lake(points: Any) -> Any:
    return 1000.0 * (points @ [0.6, 0.48, 0.64] > RADIUS * np.cos(np.radians(2)))


def row(solver: gravfem.Solver, *forcings: dict[str, Any]) -> list[object]:
    walls, own = [], []
    for forcing in (forcings * REPEATS)[:REPEATS]:
        started = time.perf_counter()
        solution = solver.solve(**forcing)
        walls.append(time.perf_counter() - started)
        own.append(solution.iteration_seconds)
    return [solution.iterations, min(own), min(walls), median(np.divide(walls, own))]


for name, body in BODIES.items():
    # By default the mesh that a job gives a load, or for PREM a tide.
    mesh = {"resolution": int(sys.argv[1]) if sys.argv[1:] else 4 if name == "PREM" else 6}
    job = {"length_unit": "km", "body": body, "mesh": mesh, "solver": {"method": "elements"}}
    solver = gravfem.Solver(job)
    solver.solve(load={"degree": 2})
    forcings: dict[str, dict[str, Any]] = {
        "a harmonic": {"load": {"degree": 4}},
        "an expression": {"load": "1e6 * exp(-30 * (1 - z / r))"},
        "an array": {"load": ice(solver.load_points)},
        "a smooth function": {"load": ice},
        "a sharp function": {"load": lake},
        "a harmonic tide": {"tide": {"degree": 2}},
        "a tide's function": {"tide": lambda points: points[:, 0] * points[:, 1] / RADIUS**2},
    }
    rows = [[form, *row(solver, forcing)] for form, forcing in forcings.items()]
    moduli = [{"load": {"degree": 4}, "bulk_modulus": bulk} for bulk in (3.1e11, 3.2e11, 3.3e11)]
    rows.append(["a harmonic, with new moduli", *row(solver, *moduli)])
    columns = ["", "iterations", "their time (s)", "whole solve (s)", "ratio"]
    table(f"A further load on {name}", columns, rows)
