"""Times pyslfp and TidalPy on PREM's Love numbers, and prints the seconds for a degree of each.

Its arguments are a table of radius (km), vp, vs (km/s) and density (g/cm³), and the highest degree.
"""

import json
import sys
import time
from itertools import pairwise

import numpy as np
from planetmodel import PREM
from pyslfp.love_numbers import LoveNumbers
from TidalPy.RadialSolver import radial_solver

# TidalPy takes so many degrees, spread evenly.
SAMPLES = 50


def pyslfp(lmax: int) -> dict[str, float]:
    """On its own PREM, which has polynomials in place of rows."""
    started = time.perf_counter()
    LoveNumbers.from_model(PREM(ocean=False), lmax)
    return {"seconds": (time.perf_counter() - started) / (lmax + 1)}


def tidalpy(path: str, lmax: int) -> dict[str, float]:
    rows = 1e3 * np.loadtxt(path, delimiter=",", skiprows=1)[::-1]
    layers = np.split(rows, 1 + np.flatnonzero(np.diff(rows[:, 2] == 0)))
    for below, above in pairwise(layers):
        above[0, 0] = below[-1, 0]
    radius, p, s, density = np.concatenate(layers).T.copy()
    shear = density * s**2
    moduli = [(density * p**2 - 4 * shear / 3).astype(complex), shear.astype(complex)]
    kinds = tuple("solid" if layer[0, 2] else "liquid" for layer in layers)
    flags = [(flag,) * len(layers) for flag in (True, False)]
    tops = np.array([layer[-1, 0] for layer in layers])
    given = (radius, density, *moduli, 1e-8, 5513.0, kinds, *flags, tops)
    times = []
    for degree in np.linspace(2, lmax, SAMPLES).astype(int):
        wanted = {"solve_for": ("loading", "tidal"), "love_only": True, "warnings": False}
        started = time.perf_counter()
        if radial_solver(*given, degree_l=degree, **wanted).success:
            times.append(time.perf_counter() - started)
    return {"seconds": float(np.mean(times)), "solved": len(times) / SAMPLES}


highest = int(sys.argv[2])
print(json.dumps({"pyslfp": pyslfp(highest), "TidalPy": tidalpy(sys.argv[1], highest)}))
