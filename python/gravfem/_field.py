"""The gravity field of one case."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Array, cartesian, flat, floats, in_space, local_axes, points_of, taken
from ._messages import extra, refusal, warn

if TYPE_CHECKING:
    import pyshtools
    import pyvista
    import xarray

# A sum needs some hundreds of bytes for each point that it takes at once.
POINTS_AT_ONCE = 2**21
FRAMES = ["cm", "cf", "ce"]
READINGS = ["up", "north", "east", "gravity", "geoid", "tilt_north", "tilt_east"]
READINGS += ["strain_nn", "strain_ee", "strain_ne"]
RATES = ["up_rate", "north_rate", "east_rate", "geoid_rate"]


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Stokes coefficients: 4π-normalised, without the Condon–Shortley phase.

    φ = −(GM/r) Σ (R/r)^l (C_lm cos mλ + S_lm sin mλ) P_lm(sin latitude)
    """

    terms: Array
    """C and S, of shape (2, lmax + 1, lmax + 1). C_00 is 0 for a linearised case."""
    radius: float
    """R, in m."""
    mass: float
    """M, in kg."""
    gm: float
    """In m³/s²."""
    centre: Array
    """The point that r is measured from, in m."""


@dataclass(frozen=True, eq=False)
class MassProperties:
    """In SI, and in 2D for a metre of length. A body without mass has no centre and no moments."""

    mass: float
    """In kg."""
    volume: float
    """Of the regions with density, in m³."""
    centre_of_mass: Array | None
    """In m."""
    inertia_tensor: Array | None
    """About the centre of mass, in kg m²."""
    principal_moments: Array | None
    """Ascending, in kg m²."""
    principal_axes: Array | None
    """A row for each of those moments: its unit vector."""


@dataclass(frozen=True)
class LoveNumbers:
    """Those of a load are h′, l′ and k′, in the frame of the centre of mass of body and load."""

    h: float
    """Of the upward displacement."""
    l: float
    """Of the sideways displacement."""
    k: float
    """Of the potential."""


class Field:
    """The field of one case, on all of space. For a linearised case it is the change of the field.

    Points have the shape (..., 3), in the job's ``length_unit``. In 2D they may be (..., 2), and
    vectors then have two components too. Values are in SI.
    """

    def __init__(self, native: _native.Field) -> None:
        self._native = native

    def __repr__(self) -> str:
        return f"<gravfem.{type(self).__name__} in {self.dimension}D>"

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return self._native.dimension()

    @property
    def length_unit(self) -> float:
        """Metres in the unit of its points."""
        return self._native.length_unit()

    def _read(
        self, read: Callable[[Array], tuple[_native.Numbers, list[str]]], points: Array, *shape: int
    ) -> Array:
        listed, parts, warnings = points.reshape(-1, points.shape[-1]), [], []
        for first in range(0, len(listed), POINTS_AT_ONCE):
            values, texts = read(flat(in_space(listed[first : first + POINTS_AT_ONCE])))
            parts.append(taken(values))
            warnings += texts
        warn(warnings)
        joined = parts[0] if len(parts) == 1 else np.concatenate([np.empty(0), *parts])
        return joined.reshape(points.shape[:-1] + shape)

    def potential(self, points: ArrayLike) -> Array:
        """φ in m²/s², of shape (...). It is negative near mass."""
        return self._read(self._native.potential, points_of(points, self.dimension))

    def gravity(self, points: ArrayLike) -> Array:
        """g = −∇φ in m/s², of shape (..., 3). It points towards mass. One mGal is 1e-5 m/s²."""
        at = points_of(points, self.dimension)
        return self._read(self._native.gravity, at, 3)[..., : at.shape[-1]]

    def gradient(self, points: ArrayLike) -> Array:
        """∂gᵢ/∂xⱼ in 1/s², of shape (..., 3, 3). Its trace is −4πGρ. One eötvös is 1e-9/s²."""
        at = points_of(points, self.dimension)
        return self._read(self._native.gradient, at, 3, 3)[..., : at.shape[-1], : at.shape[-1]]

    def errors(self, points: ArrayLike) -> tuple[Array, Array]:
        """The estimated sizes of the errors of φ and of g, in m²/s² and m/s², each of shape (...).

        Each call sums over the body afresh and more finely, so ask for many points at once.
        """
        both = self._read(self._native.errors, points_of(points, self.dimension), 2)
        return both[..., 0], both[..., 1]

    def displacement(self, points: ArrayLike) -> Array:
        """Under a tide or a load: u in m, of shape (..., 3). It is NaN outside the solids."""
        return self._read(self._native.displacement, points_of(points, self.dimension), 3)

    def stress(self, points: ArrayLike) -> Array:
        """What that displacement adds, in Pa, of shape (..., 3, 3). Tension is positive."""
        return self._read(self._native.stress, points_of(points, self.dimension), 3, 3)

    @property
    def times(self) -> Array:
        """Those of a history, in the job's ``time_unit``, and otherwise none.

        `stations` has them all. Every other value is that of the last.
        """
        return np.array(self._native.times())

    def stations(
        self,
        lon: ArrayLike,
        lat: ArrayLike,
        *,
        frame: Literal["cm", "cf", "ce"] = "cm",
        errors: bool = False,
        ellipsoid: tuple[float, float] | None = None,
    ) -> dict[str, Array]:
        """Under a tide or a load: the values of ``stations.csv``, at places on the surface.

        Each has the shape that ``lon`` and ``lat`` broadcast to, after an axis of `times` in a
        history. With an equatorial and a polar radius in metres, latitudes are geodetic.
        The two times of a periodic case give the imaginary part and then the real one.
        """
        if frame not in FRAMES:
            raise refusal("frame", f"{frame!r} is not a choice", f"give one of {FRAMES}")
        places = np.stack(np.broadcast_arrays(floats(lon, "lon"), floats(lat, "lat")), axis=-1)
        names = READINGS + [f"{name}_error" for name in READINGS if errors]
        found = self._native.stations(flat(places), FRAMES.index(frame), errors, ellipsoid)
        steps = self.times.shape if self.times.size else ()
        values = taken(found, *steps, *places.shape[:-1], -1 if places.size else len(names))
        # A history that relaxes adds its rates, and a sea its level and any rate of that.
        further = values.shape[-1] - len(names)
        names += RATES * (further >= len(RATES)) + ["sea_level", "sea_level_rate"]
        return dict(zip(names, np.moveaxis(values, -1, 0), strict=False))

    @property
    def love_numbers(self) -> LoveNumbers | None:
        """If the case has a tide or a load of one harmonic, and not both."""
        found = self._native.love_numbers()
        return None if found is None else LoveNumbers(*found)

    def local_gravity(self, lon: ArrayLike, lat: ArrayLike, radius: ArrayLike) -> Array:
        """g's up, north and east components in m/s², at the points that `cartesian` gives.

        The shape is (..., 3), and the first is negative on a planet.
        """
        gravity = self.gravity(cartesian(lon, lat, radius))
        return np.asarray((local_axes(lon, lat) @ gravity[..., None])[..., 0])

    def with_values(self, values: Literal["sums", "elements"]) -> Field:
        """The same case, by sums over the true body or from the raw finite elements.

        The elements are less accurate, but far quicker where the source varies.
        """
        if values not in ("sums", "elements"):
            raise refusal("values", f"{values!r} is not a choice", 'give "sums" or "elements"')
        return Field(self._native.with_sums(values == "sums"))

    def mass_properties(self) -> MassProperties:
        """Of the case's undisplaced density."""
        mass, volume, *parts = self._native.mass_properties()
        return MassProperties(mass, volume, *(None if at is None else np.array(at) for at in parts))

    def coefficients(self) -> Coefficients:
        """To the job's ``coefficient_degree``. A 2D field has none."""
        numbers, radius, mass, gm, centre = self._native.coefficients()
        pairs = taken(numbers, -1, 2)
        terms = np.ascontiguousarray(pairs.T).reshape(2, math.isqrt(len(pairs)), -1)
        return Coefficients(terms, radius, mass, gm, np.array(centre))

    def to_pyshtools(self) -> pyshtools.SHGravCoeffs:
        """Its `coefficients`. pyshtools gives the potential the opposite sign, and g the same."""
        package, found = extra("pyshtools"), self.coefficients()
        if found.centre.any():
            warn([f"the coefficients are about {found.centre} m, which pyshtools takes for zero"])
        return package.SHGravCoeffs.from_array(
            found.terms, found.gm, found.radius, set_degree0=False
        )

    def to_xarray(self, radius: float, spacing: float = 1) -> xarray.Dataset:
        """``potential``, ``g_up``, ``g_north``, ``g_east`` and g's size ``gravity`` on a sphere.

        It is about the origin, with ``radius`` in the job's unit. ``spacing`` is in degrees, and
        divides 180.
        """
        package, steps = extra("xarray"), round(180 / spacing) if 0.05 <= spacing <= 180 else 0
        if not math.isclose(steps * spacing, 180):
            raise refusal("spacing", f"{spacing} does not suit", "give 180/n, from 0.05 degrees")
        if self.dimension != 3 or not radius > 0:
            raise refusal("radius", "there is no such sphere", "give a positive radius, in 3D")
        lat, lon = np.linspace(-90, 90, steps + 1), np.arange(2 * steps) * 180 / steps
        axes = local_axes(lon, lat[:, None])
        found = self._read(self._native.samples, radius * axes[..., 0, :], 4)
        up, north, east = np.einsum("abij,abj->iab", axes, found[..., 1:])
        parts = {"g_up": up, "g_north": north, "g_east": east}
        parts["gravity"] = np.linalg.norm(found[..., 1:], axis=-1)
        variables = {name: (("lat", "lon"), v, {"units": "m s-2"}) for name, v in parts.items()}
        dataset: xarray.Dataset = package.Dataset(
            {"potential": (("lat", "lon"), found[..., 0], {"units": "m2 s-2"}), **variables},
            coords={
                "lat": ("lat", lat, {"units": "degrees_north"}),
                "lon": ("lon", lon, {"units": "degrees_east"}),
                "radius": ((), radius * self.length_unit, {"units": "m"}),
            },
        )
        return dataset

    def to_pyvista(self, rotation_period: float | None = None) -> pyvista.PolyData:
        """The body's surface, with ``potential``, ``gravity``, ``normal`` and ``slope``.

        Its points are in the job's unit. The slope is the angle in degrees between the outward
        normal and −g; a linearised case has none. With a period in seconds, all are in the frame
        that turns about the line through the centre of mass parallel to z.
        """
        package = extra("pyvista")
        *arrays, slope, warnings = self._native.surface(rotation_period)
        points, faces, normals, potential, gravity = arrays
        warn(warnings)
        surface: pyvista.PolyData = package.PolyData.from_regular_faces(
            taken(points, -1, 3), taken(faces, -1, 3).astype(np.intp)
        )
        if slope is not None:
            surface["slope"] = taken(slope)
        surface["potential"] = taken(potential)
        surface["gravity"] = taken(gravity, -1, 3)
        surface["normal"] = taken(normals, -1, 3)
        return surface
