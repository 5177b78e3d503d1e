"""Exact fields in SI. Each gives rows of the potential and of gravity's three components."""

import numpy as np
import polyhedral_gravity
from numpy.typing import NDArray
from scipy.special import erf

Array = NDArray[np.float64]
G = 6.6743e-11


def gauss(count: int) -> tuple[Array, Array]:
    """On 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (1 + nodes) / 2, weights / 2


def directions(count: int, seed: int = 0) -> Array:
    points = np.random.default_rng(seed).normal(size=(count, 3))
    return np.array(points / np.linalg.norm(points, axis=1)[:, None])


def ellipsoid(axes: Array, density: float, points: Array, power: int = 0) -> Array:
    """Ferrers's, of density (1 − m²)^power, by the integral over its confocal ellipsoids."""
    squares, x2 = np.asarray(axes) ** 2, points**2
    low, high = np.zeros(len(points)), x2.sum(axis=1)
    for _ in range(120):
        middle = (low + high) / 2
        outside = (x2 / (squares + middle[:, None])).sum(axis=1) > 1
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    t, weights = gauss(48)
    size = (high + squares.mean())[:, None]
    widened = squares + (high[:, None] + size * (1 / t**2 - 1))[:, :, None]
    within = 1 - (x2[:, None] / widened).sum(axis=2)
    shares = 2 * weights * size / t**3 / np.sqrt(widened.prod(axis=2)) * within**power
    potential = (shares * within).sum(axis=1) / (power + 1)
    gravity = 2 * (shares[:, :, None] * points[:, None] / widened).sum(axis=1)
    return np.array(-np.pi * G * density * np.prod(axes) * np.c_[potential, gravity])


def strained(axes: Array, density: float, strain: Array, points: Array) -> Array:
    """The change of a uniform ellipsoid's field under the displacement strain × position."""

    def field(step: float) -> Array:
        stretch = 1 + step * strain
        return ellipsoid(axes * stretch, density / float(stretch.prod()), points)

    return (field(1e-6) - field(-1e-6)) / 2e-6


def blob(centre: Array, width: float, density: float, points: Array) -> Array:
    """Of the density exp(−s²/width²)."""
    offsets = points - centre
    s = np.linalg.norm(offsets, axis=1)
    share = erf(s / width) - 2 / np.sqrt(np.pi) * s / width * np.exp(-((s / width) ** 2))
    mass = density * np.pi**1.5 * width**3
    return np.array(-G * mass * np.c_[erf(s / width) / s, offsets * (share / s**3)[:, None]])


def on_polyhedron(
    vertices: Array, facets: NDArray[np.int_], density: float, points: Array
) -> Array:
    """Werner and Scheeres' potential and gravity, with their limits on edges and at vertices,
    where polyhedral-gravity may give no number."""
    corners = vertices[facets]
    edges = np.roll(corners, -1, axis=1) - corners
    lengths = np.linalg.norm(edges, axis=2)
    normals = np.cross(edges[:, 0], edges[:, 1])
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    outward = np.cross(edges, normals[:, None]) / lengths[:, :, None]
    rows = []
    for point in points:
        r = corners - point
        d, onward = np.linalg.norm(r, axis=2), np.roll(r, -1, axis=1)
        slack = np.maximum(d + np.roll(d, -1, axis=1) - lengths, 1e-30)
        sides = ((outward * r).sum(axis=2) * np.log1p(2 * lengths / slack)).sum(axis=1)
        below = d.prod(axis=1) + (np.roll(d, 1, axis=1) * (r * onward).sum(axis=2)).sum(axis=1)
        heights = (normals * r[:, 0]).sum(axis=1)
        sheets = sides - 2 * heights * np.arctan2(np.linalg.det(r), below)
        rows.append([heights @ sheets / 2, *(sheets @ normals)])
    field: Array = -G * density * np.array(rows)
    return field


def polyhedron(vertices: Array, facets: NDArray[np.int_], density: float, points: Array) -> Array:
    """By polyhedral-gravity. The tensor's xx, xy, xz, yy, yz and zz follow."""
    unchecked = polyhedral_gravity.PolyhedronIntegrity.DISABLE
    body = polyhedral_gravity.Polyhedron((vertices, facets), density, integrity_check=unchecked)
    found = polyhedral_gravity.evaluate(body, points, parallel=True)
    return np.array([[-u, *g, *np.array(tensor)[[0, 3, 4, 1, 5, 2]]] for u, g, tensor in found])


def cuboid(low: Array, high: Array, points: Array) -> Array:
    """Gravity alone, for a density of 1, by the sum over its corners."""
    gravity = np.zeros(np.broadcast(low, points).shape)
    for ends in np.ndindex(2, 2, 2):
        d = np.where(ends, high, low) - points + 1e-100
        r = np.linalg.norm(d, axis=-1)
        for i, j, k in [(0, 1, 2), (1, 2, 0), (2, 0, 1)]:
            a, b, c = d[..., i], d[..., j], d[..., k]
            logs = b * np.arcsinh(c / np.hypot(a, b)) + c * np.arcsinh(b / np.hypot(a, c))
            gravity[..., i] += (-1) ** sum(ends) * (logs - a * np.arctan(b * c / (a * r)))
    return G * gravity


def graded_cuboid(high: Array, slope: float, points: Array) -> Array:
    """Gravity of the density 1 + slope × x between the origin and a corner, as a sum of cuboids."""
    t, weights = gauss(80)
    gravity, split = cuboid(np.zeros(3), high, points), np.clip(points[:, :1], 0, high[0])
    for end in (0, high[0]):
        low = (split + (end - split) * t**2)[:, :, None] * np.array([1, 0, 0])
        shares = slope * np.abs(end - split) * 2 * t * weights
        gravity += (shares[:, :, None] * cuboid(low, high, points[:, None])).sum(axis=1)
    return gravity
