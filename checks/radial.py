"""Love numbers of a radial body by shooting: an oracle that shares nothing with the elements.

The unknowns are those of Dahlen and Tromp (1998): the displacements U and V, their tractions R and
S, the potential, and Q = φ′ + (l + 1) φ/r + 4πGρU. A static fluid keeps only the last two.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]
# Each layer is crossed in so many stages, after each of which the solutions are made orthonormal.
STAGES = 12


@dataclass(frozen=True)
class Layer:
    """Its outer radius, and its density and bulk and shear modulus at a radius, in SI."""

    radius: float
    at: Callable[[float], tuple[float, float, float]]


def uniform(radius: float, density: float, bulk: float, shear: float) -> Layer:
    return Layer(radius, lambda _: (density, bulk, shear))


def slopes(degree: int, r: float, g: float, matter: tuple[float, float, float]) -> Array:
    """The system's matrix, in units that make 4πG and the body's radius 1."""
    (rho, bulk, mu), n, big = matter, degree, degree * (degree + 1)
    if mu == 0:
        return np.array([[rho / g - (n + 1) / r, 1], [2 * rho * (n - 1) / (g * r), (n - 1) / r - rho / g]])
    soft = 1 / (bulk + 4 * mu / 3)
    share, stiff = 1 - 2 * mu * soft, mu * (3 - 4 * mu * soft)
    mixed = rho * g / r - 2 * stiff / r**2
    of_radial = 4 * stiff / r**2 - 4 * rho * g / r
    return np.array(
        [
            [-2 * share / r, big * share / r, soft, 0, 0, 0],
            [-1 / r, 1 / r, 0, 1 / mu, 0, 0],
            [of_radial, big * mixed, -4 * mu * soft / r, big / r, -(n + 1) * rho / r, rho],
            [mixed, (big * (stiff + mu) - 2 * mu) / r**2, -share / r, -3 / r, rho / r, 0],
            [-rho, 0, 0, 0, -(n + 1) / r, 1],
            [-(n + 1) * rho / r, big * rho / r, 0, 0, 0, (n - 1) / r],
        ]
    )


def across_wall(solutions: Array, g: float, rho: float) -> Array:
    """From a fluid of this density into a solid, or from a solid into it."""
    if len(solutions) == 2:
        phi, q = solutions[:, 0]
        return np.array([[-phi / g, 0, 0, 0, phi, q], [0, 1, 0, 0, 0, 0], [1, 0, rho * g, 0, 0, rho]]).T
    u, _, traction, shear, phi, q = solutions
    amounts = np.cross(shear, traction - rho * (g * u + phi))
    return np.array([[phi @ amounts], [(q - rho * (u + phi / g)) @ amounts]])


def love_numbers(layers: Sequence[Layer], degree: int, constant: float) -> Array:
    """h′, l′, k′, h, l and k, from degree 2."""
    radius, density = layers[-1].radius, layers[0].at(0)[0]
    unit = 4 * np.pi * constant * (density * radius) ** 2

    def matter(layer: Layer, r: float) -> tuple[float, float, float]:
        rho, bulk, shear = layer.at(r * radius)
        return rho / density, bulk / unit, shear / unit

    def derivative(r: float, state: Array, layer: Layer, rows: int) -> Array:
        own, g = matter(layer, r), state[0]
        change = slopes(degree, r, g, own) @ state[1:].reshape(rows, -1)
        return np.concatenate([[own[0] - 2 * g / r], change.ravel()])

    # The regular solutions outgrow whatever else this start holds.
    r, below = 1e-4, layers[0]
    g, solutions = r / 3, np.ones((2, 1)) if below.at(0)[2] == 0 else np.eye(6)[:, [0, 1, 5]]
    for layer in layers:
        if (matter(layer, r)[2] == 0) != (len(solutions) == 2):
            solutions = across_wall(solutions, g, matter(below if len(solutions) == 2 else layer, r)[0])
        for end in np.geomspace(r, layer.radius / radius, STAGES + 1)[1:]:
            start, given = np.concatenate([[g], solutions.ravel()]), (layer, len(solutions))
            found = solve_ivp(derivative, (r, end), start, "DOP853", args=given, rtol=1e-12, atol=1e-15)
            r, g, below = end, found.y[0, -1], layer
            solutions = np.linalg.qr(found.y[1:, -1].reshape(solutions.shape))[0]
    flux = 2 * degree + 1
    forcings = np.array([[g * flux, 0], [0, 0], [flux, flux]])
    u, v, _, _, phi, _ = solutions @ np.linalg.solve(solutions[[2, 3, 5]], forcings)
    return np.array([-g * u, -g * v, phi - 1]).T.ravel()
