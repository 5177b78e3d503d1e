"""A crust's Bouguer anomaly: observed gravity, less that of the topography.

It needs `pip install 'gravfem[pyshtools,xarray]'`. The moon is made up, so that the answer is known.
For a real one, take `shape` and `observed` from pyshtools.datasets.
"""

import numpy as np
import pyshtools

import gravfem

RADIUS, CRUST, MANTLE, LMAX = 1737e3, 2550, 3220, 40

power = np.r_[0, 0, 4e6 / np.arange(2, LMAX + 1) ** 2]
shape = pyshtools.SHCoeffs.from_random(power, seed=1)
shape.coeffs[0, 0, 0] = RADIUS

# What a spacecraft would see: the mantle rises by 20 km under a basin at 30° N, 60° E.
cap = pyshtools.SHCoeffs.from_cap(12, LMAX, clat=30, clon=60)
cap.coeffs *= np.exp(-((np.arange(LMAX + 1) / 20) ** 2))[:, None]
moho = cap * float(20e3 / cap.expand(lat=30, lon=60))
moho.coeffs[0, 0, 0] = RADIUS - 60e3
layers = [{"harmonics": moho, "density": MANTLE}, {"harmonics": shape, "density": CRUST}]
observed = gravfem.solve({"body": {"layers": layers}})["static"].to_pyshtools()

# The Bouguer correction is the field of the shape alone, at the crust's density.
result = gravfem.solve(
    {
        "body": {"layers": [{"harmonics": shape, "density": CRUST}]},
        "output": {"observed": observed},
    }
)
bouguer = result.residual().gravity_disturbance
peak = bouguer.isel(bouguer.argmax(["lat", "lon"]))
print(f"the anomaly peaks at {peak:.1f} mGal, at {peak.lat:.0f}° N, {peak.lon:.0f}° E")
print(f"correlation with topography at degree 30: {result.correlation()['correlation'][30]:.3f}")

# bouguer.plot() draws it.
