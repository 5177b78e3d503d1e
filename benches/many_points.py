"""The twin of examples/many_points.rs."""

import sys
import time

import numpy as np

import gravfem

job, reach = sys.argv[1], float(sys.argv[2])
points = reach * (2 * (np.arange(10**6)[:, None] * np.sqrt([2, 3, 5]) % 1) - 1)

started = time.perf_counter()
gravity = gravfem.solve(job)["static"].gravity(points)
seconds = time.perf_counter() - started
print(f"{seconds} s; the greatest gravity is {np.linalg.norm(gravity, axis=1).max()} m/s²")
