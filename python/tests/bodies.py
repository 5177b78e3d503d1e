"""Small bodies, and how a field is held to an exact one."""

import numpy as np
from scipy.spatial import ConvexHull

import exact
import gravfem

G, RADIUS, DENSITY = exact.G, 1000.0, 3000.0
MASS = 4 / 3 * np.pi * RADIUS**3 * DENSITY
AXES = np.array([1200.0, 1000.0, 800.0])
CORNERS = np.array(list(np.ndindex(2, 2, 2)), float)
FACES = ConvexHull(CORNERS).simplices
POINTS = exact.directions(30) * np.linspace(100, 3000, 30)[:, None]
OUTSIDE = 2000 * exact.directions(30)


def job(layer=None, **keys):
    layer = {"density": DENSITY, **(layer or {"radius": RADIUS})}
    return {"body": {"layers": [layer]}, "mesh": {"resolution": 2}, **keys}


def field_of(layer=None, **keys):
    (field,) = gravfem.solve(job(layer, **keys)).values()
    return field


def ball(points):
    return exact.ellipsoid(np.full(3, RADIUS), DENSITY, points)


def graded_gravity(points):
    """Outside the ball, for the density DENSITY + z, which adds a dipole."""
    r, moment = np.linalg.norm(points, axis=1)[:, None], 4 * np.pi * RADIUS**5 / 15
    dipole = G * moment * ([0, 0, 1] - 3 * points[:, 2:] * points / r**2) / r**3
    return ball(points)[:, 1:] + dipole


def assert_close(found, expected, limit):
    """Over the greatest expected value."""
    assert np.shape(found) == np.shape(expected)
    gap = np.abs(np.subtract(found, expected)).max() / np.abs(expected).max()
    print(f"gap {gap:.1e} limit {limit:.0e}")
    assert gap <= limit
