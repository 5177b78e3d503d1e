"""Arrays of any layout and type, as the flat ones that the compiled module takes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._messages import is_instance, refusal
from ._native import Numbers

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]


def floats(values: object, place: str) -> Array:
    """Masked values become NaN, which is a gap."""
    if is_instance(values, "astropy.units", "Quantity") or is_instance(values, "pint", "Quantity"):
        raise refusal(place, "its unit would be lost", "give plain numbers, in the job's units")
    try:
        array = np.asanyarray(values)
    except (TypeError, ValueError) as cause:
        raise refusal(place, "this is no array", "give rows of one length") from cause
    if array.dtype.kind not in "iuf":
        found = type(values).__name__ if array.dtype.kind == "O" else array.dtype.name
        raise refusal(place, f"{found} is not allowed here", "give real numbers")
    return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))


def flat(array: NDArray[Any]) -> NDArray[Any]:
    return np.require(array, requirements=["C", "A"]).reshape(-1)


def rows(values: object, place: str, widths: tuple[int, ...]) -> Array:
    array = floats(values, place)
    if array.ndim != 2 or array.shape[1] not in widths:
        cure = "give the shape " + " or ".join(f"(n, {width})" for width in widths)
        raise refusal(place, f"an array of shape {array.shape} does not fit", cure)
    return array


def whole(array: Array, place: str, kind: type[np.integer[Any]]) -> NDArray[Any]:
    limits = np.iinfo(kind)
    wrong = array[~((array == np.floor(array)) & (limits.min <= array) & (array <= limits.max))]
    if wrong.size:
        cure = f"give whole numbers from {limits.min} to {limits.max}"
        raise refusal(place, f"{wrong[0]:g} is not allowed here", cure)
    return array.astype(kind)


def in_space(points: Array) -> Array:
    """With z = 0 if they have no z."""
    return points if points.shape[1] == 3 else np.pad(points, [(0, 0), (0, 1)])


def points_of(values: object, dimension: int, place: str = "points") -> Array:
    """Of shape (..., 3), or in 2D also (..., 2)."""
    array = floats(values, place)
    if array.shape[-1:] not in [(3,), (dimension,)]:
        cure = f"give the shape (..., {dimension}), with the coordinates last"
        raise refusal(place, f"an array of shape {array.shape} holds no points", cure)
    return array


def taken(numbers: Numbers, *shape: int) -> Array:
    return np.asarray(numbers, dtype=np.float64).reshape(shape or -1)


def local_axes(lon: ArrayLike, lat: ArrayLike) -> Array:
    """Up, north and east, as (..., 3, 3)."""
    east, north = np.broadcast_arrays(floats(lon, "lon"), floats(lat, "lat"))
    if not (np.abs(north) <= 90).all():
        raise refusal("lat", "a latitude is out of range", "give degrees, with longitude first")
    (c, cl), (s, sl) = np.cos(np.radians([east, north])), np.sin(np.radians([east, north]))
    axes = np.array([[cl * c, cl * s, sl], [-sl * c, -sl * s, cl], [-s, c, np.zeros_like(c)]])
    return np.moveaxis(axes, (0, 1), (-2, -1))


def cartesian(lon: ArrayLike, lat: ArrayLike, radius: ArrayLike) -> Array:
    """Points of shape (..., 3), from east longitude and spherical latitude in degrees.

    The arguments broadcast together, and the points are in the unit of ``radius``.
    """
    return local_axes(lon, lat)[..., 0, :] * floats(radius, "radius")[..., None]
