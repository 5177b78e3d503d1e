"""Recovers a mascon from gravity in orbit, by least squares.

It needs `pip install 'gravfem[scipy]'`.
"""

import numpy as np
from scipy.sparse.linalg import lsqr

import gravfem

RADIUS, THICKNESS, HEIGHT = 1737, 60, 250
NOISE = 0.2e-5

# The data: upward gravity over a buried ball of excess mass, with noise of 0.2 mGal.
# The points lie on a spiral that covers the sphere evenly.
random, steps = np.random.default_rng(1), np.arange(1500) + 0.5
up = gravfem.cartesian(137.508 * steps % 360, np.degrees(np.arcsin(2 * steps / len(steps) - 1)), 1)
orbit = (RADIUS + HEIGHT) * up
true_mass, true_place = 8e17, gravfem.cartesian(18, 27, RADIUS - THICKNESS / 2)
offsets = 1e3 * (true_place - orbit)
pull = 6.6743e-11 * true_mass * offsets / np.linalg.norm(offsets, axis=1)[:, None] ** 3
data = (pull * up).sum(axis=1) + NOISE * random.normal(size=len(up))

# The unknowns: a density anomaly in each cell of the crust.
mantle = {"name": "mantle", "radius": RADIUS - THICKNESS, "density": 3400}
crust = {"name": "crust", "radius": RADIUS, "density": 2550}
solver = gravfem.Solver(
    {"length_unit": "km", "body": {"layers": [mantle, crust]}, "mesh": {"resolution": 6}}
)
cells = solver.mesh.cells_in("crust")
forward = solver.gravity_operator(orbit, cells=cells, direction=up)

# Damping says that anomalies of about 300 kg/m³ are to be expected.
anomaly = np.zeros(len(solver.mesh.cells))
anomaly[cells] = lsqr(forward, data, damp=NOISE / 300)[0]
misfit = np.std(forward @ anomaly[cells] - data)

found = solver.solve(density=anomaly)
mass = found.mass_properties().mass
x, y, z = solver.mesh.centres[anomaly.argmax()]
lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
print(f"the data are met to {misfit / 1e-5:.2f} mGal")
print(f"excess mass {mass:.3e} kg of {true_mass:.3e}, densest at {lat:.0f}° N, {lon:.0f}° E")
