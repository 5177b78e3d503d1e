"""Bodies that relax, by both methods, against the tables of an independent spectral solver.

GRAVFEM_REBOUND names the folder of those tables.
"""

import io
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness import EVERY_FILE, WORK, Run, solve, table, write_job

Array = NDArray[np.float64]

YEAR = 3.15576e7
M3 = [(5701, 4978, 228.34e9, 2e21), (5951, 3871, 105.49e9, 1e21), (6301, 3438, 70.363e9, 1e21)]
STABLE = """length_unit = 'km'
time_unit = 'kyr'
body.layers = [
  { radius = 3480, density = 10900, shear_modulus = 0 },
  { radius = 5701, density = '5600 - 1300*(r - 3480)/2221', bulk_modulus = 620e9, shear_modulus = 220e9, viscosity = 2e21 },
  { radius = 6271, density = '4000 - 650*(r - 5701)/570', bulk_modulus = 220e9, shear_modulus = 90e9, viscosity = 5e20 },
  { radius = 6371, density = 3200, bulk_modulus = 120e9, shear_modulus = 60e9 },
]
"""
# The frequency, and each solid's top, density, bulk and shear modulus in GPa, and viscosity.
CORE = "{ radius = 965, density = 5150, shear_modulus = 0 }, "
MOONS: dict[str, tuple[float, str, list[tuple[float, float, float, float, float]]]] = {
    "uniform": (4.11e-5, "", [(1821.6, 3528, np.inf, 60, 1e15)]),
    "io": (4.11e-5, CORE, [(1591.6, 3244, 200, 60, 1e17), (1791.6, 3244, 200, 1, 1e14), (1821.6, 3244, 200, 65, np.inf)]),
    "io_lov3d_b": (4.1086e-5, CORE, [(1591.6, 3244, 2e5, 2, 8e14), (1791.6, 3244, 2e5, 0.09, 3.5e12), (1821.6, 3244, 2e5, 65, 1e23)]),
}  # fmt: skip
# An axis that no edge of the mesh runs along, a way across it, and the cosine of the angle from it.
AXIS, ACROSS = np.array([0.48, -0.36, 0.8]), np.array([0.6, 0.8, 0.0])
COSINE = "(0.48*x - 0.36*y + 0.8*z)/r"
COST = ["", "cells", "whole job (s)", "GB"]
GAPS = ["uplift", "sideways", "geoid", "over the estimates"]


def reference(name: str) -> Any:
    path = Path(os.environ["GRAVFEM_REBOUND"]) / name
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def is_skipped() -> bool:
    if "GRAVFEM_REBOUND" not in os.environ:
        print("Relaxation is skipped: GRAVFEM_REBOUND names no folder")
    return "GRAVFEM_REBOUND" not in os.environ


def m3(factors: tuple[str, str, str] = ("1", "1", "1"), is_burgers: bool = False) -> str:
    layers = ["{ radius = 3480, density = 10750, shear_modulus = 0 }"]
    for (radius, density, shear, viscosity), factor in zip(M3, factors, strict=True):
        law = f"shear_modulus = {shear}, viscosity = '{viscosity} * {factor}'"
        law += f", kelvin_modulus = {shear / 2}, kelvin_viscosity = {viscosity / 10}" * is_burgers
        layers += [f"{{ radius = {radius}, density = {density}, {law} }}"]
    layers += ["{ radius = 6371, density = 3037, shear_modulus = 50.605e9 }"]
    head = "length_unit = 'km'\ntime_unit = 'kyr'\ngravitational_constant = 6.6732e-11\nbody.bulk_modulus = inf"
    return f"{head}\nbody.layers = [{', '.join(layers)}]\n"


def love_gap(job: str, name: str) -> float:
    exact = reference(name)
    lists = [",".join(map(str, sorted(set(exact[key])))) for key in ("degree", "kyr")]
    command = [os.environ["GRAVFEM_BIN"], "love", str(write_job("love.toml", job)), "--quiet"]
    text = subprocess.check_output([*command, "--degrees", lists[0], "--times", lists[1]], text=True)
    found = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
    rows = [found[(found["degree"] == own["degree"]) & (found["time"] == own["kyr"])][0] for own in exact]
    gaps = [np.array(rows)[key] / exact[key] - 1 for key in (found.dtype.names or ())[2:]]
    return float(np.nanmax(np.abs(gaps)))


def along_meridian(job: str, case: str, angles: Array, is_tilted: bool, *settings: str) -> tuple[Run, Any]:
    """The stations as `[time][angle]`, whose north is towards the axis."""
    axis, across = (AXIS, ACROSS) if is_tilted else np.eye(3)[[2, 0]]
    cos, sin = np.cos(np.radians(angles))[:, None], np.sin(np.radians(angles))[:, None]
    (x, y, z), towards = (cos * axis + sin * across).T, sin * axis - cos * across
    lon, lat = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    path = write_job("rebound.toml", f"output = {{ stations = 'line.csv', errors = true }}\n{job}case = [{{ {case} }}]")
    np.savetxt(WORK / "line.csv", np.degrees(np.c_[lon, lat]), delimiter=",", header="lon,lat", comments="")
    run = solve(path, *EVERY_FILE, *settings)
    found = np.genfromtxt(WORK / "out/load/stations.csv", delimiter=",", names=True).reshape(-1, len(angles))
    east = towards[:, 1] * np.cos(lon) - towards[:, 0] * np.sin(lon)
    north = towards[:, 2] * np.cos(lat) - np.sin(lat) * (towards[:, 0] * np.cos(lon) + towards[:, 1] * np.sin(lon))
    found["north"] = found["north"] * north + found["east"] * east
    return run, found


def row(name: str, run: Run, found: Any, exact: list[Array]) -> list[object]:
    """Uplift, southward motion and geoid are each over their time's greatest uplift."""
    peaks, keys = np.abs(exact[0]).max(axis=1)[:, None], ["up", "north", "geoid"]
    gaps = [np.abs(sign * found[key] - own) for key, sign, own in zip(keys, [1, -1, 1], exact, strict=True)]
    excess = max(float((gap / found[f"{key}_error"]).max()) for key, gap in zip(keys, gaps, strict=True))
    return [name, run.summary["elements"], run.wall, run.gigabytes, *[float((gap / peaks).max()) for gap in gaps], excess]


def profiles(exact: Any, last: float, *keys: str) -> tuple[list[float], Array, list[Array]]:
    exact = exact[exact["kyr"] <= last]
    times = sorted(map(float, set(exact["kyr"])))
    columns = [exact[key].reshape(len(times), -1) for key in ("colatitude", "uplift_m", "south_m", "geoid_m", *keys)]
    return times, columns[0][0], columns[1:]


def spada(method: str, last: float) -> list[object]:
    times, angles, exact = profiles(reference("spada_cap.csv"), last, "uplift_mm_yr")
    case = f"times = {times}, load.file = '{os.environ['GRAVFEM_REBOUND']}/spada_cap.sh'"
    run, found = along_meridian(m3(), case, angles, False, f"solver.method={method}")
    gaps = np.abs(found["up_rate"] * 1e3 * YEAR - exact[3]).max(axis=1) / np.abs(exact[3]).max(axis=1)
    return [*row(f"{method}, to {times[-1]:g} kyr", run, found, exact[:3]), float(gaps.max())]


def rebound() -> None:
    if is_skipped():
        return
    jobs = {"m3_love.csv": m3(), "m3_burgers_love.csv": m3(is_burgers=True), "stable_love.csv": STABLE}
    table("Love numbers in time", ["", "worst share of any"], [[name, love_gap(job, name)] for name, job in jobs.items()])
    table("Spada's cap", [*COST, *GAPS, "rate of uplift"], [spada("radial", np.inf)])


def rebound_by_elements() -> None:
    if not is_skipped():
        table("Spada's cap", [*COST, *GAPS, "rate of uplift"], [spada("elements", 10)])


def lateral_harmonic() -> None:
    if is_skipped():
        return
    exact, angles = reference("lateral_harmonic.csv"), np.arange(0.0, 181, 15)
    times, cosines = sorted(map(float, set(exact["kyr"]))), np.cos(np.radians(angles))

    def summed(key: str, order: int) -> Array:
        series = [np.polynomial.Legendre([0, *exact[exact["kyr"] == time][key]]) for time in times]
        return np.array([own.deriv(order)(cosines) * (-np.sin(np.radians(angles))) ** order for own in series])

    job, case = m3(("1", f"10^({COSINE})", f"10^({COSINE})")), f"times = {times}, load = '1e6 * (1.5*({COSINE})^2 - 0.5)'"
    sums = [summed("uplift_m", 0), summed("horizontal_m", 1), summed("geoid_m", 0)]
    table("A viscosity of degree 1", [*COST, *GAPS], [row("elements", *along_meridian(job, case, angles, True), sums)])


def weak_patch() -> None:
    if is_skipped():
        return
    exact = reference("lateral_patch.csv")
    times, angles, columns = profiles(exact[exact["viscosity"] == "weak"], 5)
    job = m3(("1", "1", f"10^(-2*exp(-(degrees(acos(max(-1, min(1, {COSINE}))))/12)^2))"))
    case = f"times = {times}, load = '1e6 * exp(100 * ({COSINE} - 1))'"
    table("A weak patch", [*COST, *GAPS], [row("elements", *along_meridian(job, case, angles, True), columns)])


def heating() -> None:
    if is_skipped():
        return
    rows: list[list[object]] = []
    for exact in reference("tidal_heating.csv"):
        omega, core, solids = MOONS[exact["body"]]
        keys = "{{ radius = {}, density = {}, bulk_modulus = {:e}, shear_modulus = {:e}, viscosity = {} }}"
        layers = ", ".join(keys.format(top, density, bulk * 1e9, shear * 1e9, own) for top, density, bulk, shear, own in solids)
        text = f"length_unit = 'km'\nbody.layers = [{core}{layers}]\n" + "body.andrade_exponent = 0.3\n" * (exact["rheology"] == "andrade")
        job = write_job("moon.toml", f"{text}case = [{{ period = {2 * np.pi / omega}, tide.eccentricity = 0.0041 }}]")
        for method in ("radial", "elements"):
            run = solve(job, *EVERY_FILE, f"solver.method={method}")
            case = run.summary["cases"]["tide"]
            found = [complex(case["love_numbers"][key], case["love_numbers"][f"{key}_imaginary"]) for key in "hlk"]
            gap = max(abs(own / complex(exact[f"{key}2_re"], exact[f"{key}2_im"]) - 1) for own, key in zip(found, "hlk", strict=True))
            layered = np.array(list(case["heating_by_region_w"].values())) - np.array(str(exact["by_layer_w"]).split(), float)
            shares = [abs(case["heating_w"] - exact["heating_w"]), np.abs(layered).max(), case["estimated_heating_error_w"]]
            rows += [[f"{exact['body']}, {exact['rheology']}, {method}", run.wall, gap, *np.divide(shares, exact["heating_w"])]]
    table("Tidal heating", ["", "whole job (s)", "Love numbers", "heating", "by layer", "its estimate"], rows)
