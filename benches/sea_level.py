"""Sea level and polar motion by both methods: the published benchmarks, and ICE-6G_C against Peltier's rates.

GRAVFEM_REBOUND names the folder of the tables, and GRAVFEM_DATA that of the public files.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np

from harness import EVERY_FILE, WORK, Run, solve, table, write_job
from relaxation import COST, STABLE, YEAR, Array, is_skipped, m3, reference


def cosine(colatitude: float, longitude: float) -> str:
    """Of the angle from a place."""
    theta, phi = np.radians([colatitude, longitude])
    x, y, z = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
    return f"(({x}*x + {y}*y + {z}*z)/r)"


def angle(colatitude: float, longitude: float) -> str:
    return f"degrees(acos(max(-1, min(1, {cosine(colatitude, longitude)}))))"


def cap(height: float, share: str = "1") -> str:
    rim = f"cos(radians(10 * max(1e-3, {share})))"
    return f"{height} * {share} * sqrt(max(0, ({cosine(25, 75)} - {rim}) / (1 - {rim})))"


def solved(job: str, case: str, places: Array, *settings: str) -> tuple[Run, Any, Any]:
    """With its stations at the last time, and its history."""
    path = write_job("sea.toml", f"output = {{ stations = 'shores.csv', errors = true }}\n{job}[[case]]\nname = 'sea'\n{case}")
    np.savetxt(WORK / "shores.csv", places, delimiter=",", header="lon,lat", comments="")
    run = solve(path, *EVERY_FILE, *settings)
    stations, history = (np.genfromtxt(WORK / f"out/sea/{name}.csv", delimiter=",", names=True) for name in ("stations", "history"))
    return run, stations[-len(places) :], np.atleast_1d(history)


def cost(name: str, run: Run) -> list[object]:
    return [name, run.summary["elements"], run.wall, run.gigabytes]


def worst(gaps: Array) -> float:
    return float(np.abs(gaps).max())


def martinec_case(name: str, method: str) -> list[object]:
    exact, series = (own[own["case"] == name] for own in map(reference, ["martinec_profiles.csv", "martinec_series.csv"]))
    top, depth, place = (760, 1200, (100, 320)) if name == "B" else (3800, 6000, (35, 25))
    case = f"""times = {series["kyr"].tolist()}
ice = '{cap(1500) if name == "B" else cap(500, "min(t/10, 1)")}'
sea.bed = '{top} - {depth} * exp(-{angle(*place)}^2 / (2 * 26^2))'
sea.ice_density = 931
{"sea.bed_time = 15" if name == "E" else "sea.shores = 'fixed'"}"""
    run, found, history = solved(m3(), case, np.c_[exact["longitude"], 90 - exact["colatitude"]], f"solver.method={method}")
    gaps = [found[key] - exact[own] for key, own in [("up", "uplift_m"), ("sea_level", "sea_level_m")]]
    shifts = history["shift"] - series["shift_m"]
    return [*cost(f"{name}, {method}", run), *map(worst, [*gaps, shifts]), worst(found["sea_level_error"])]


def martinec(method: str = "radial", names: str = "BCE") -> None:
    if not is_skipped():
        header = [*COST, "uplift (m)", "sea level (m)", "shift (m)", "estimate (m)"]
        table("Martinec's cases", header, [martinec_case(name, method) for name in names])


def martinec_by_elements() -> None:
    martinec("elements", "CE")


def polar_motion() -> None:
    if is_skipped():
        return
    exact, rows = reference("spada_polar_motion.csv"), []
    for method, love, key in [("radial", 0.96672389, "m_deg"), ("radial", 0.96672389 * 1.008, "m_excess_deg"), ("elements", 0.96672389, "m_deg")]:
        case = f"times = {exact['kyr'].tolist()}\nload = '931 * {cap(1500)}'\nrotation = {{ period = {2 * np.pi / 7.292115e-5}, secular_love_number = {love} }}"
        run, _, history = solved(m3(), case, np.eye(2), f"solver.method={method}")
        pole = (exact["m1_deg"] + 1j * exact["m2_deg"]) * exact[key] / exact["m_deg"]
        rows += [[*cost(f"{method}, {key}", run), worst((history["pole_x"] + 1j * history["pole_y"]) * 180 / np.pi / pole - 1)]]
    table("Spada's pole", [*COST, "worst share"], rows)


def fingerprint() -> None:
    if is_skipped():
        return
    both, totals, rows = reference("fingerprint.csv"), reference("fingerprint_totals.csv"), []
    case = f"""ice = '-30 * (max(0, {cosine(25, 280)} - cos(pi/6)) / (1 - cos(pi/6)))^2'
sea.bed = '-3000 + 4500*exp(-({angle(30, 270)}/45)^2) + 4000*exp(-({angle(110, 60)}/50)^2)'
sea.shores = 'fixed'
"""
    for method, turns in [(method, turns) for method in ("radial", "elements") for turns in (0, 1)]:
        exact, spin = both[both["rotation"] == turns], f"rotation = {{ period = {2 * np.pi / 7.292115e-5}, secular_love_number = 0.96 }}"
        run, found, history = solved(STABLE, case + spin * turns, np.c_[exact["longitude"], 90 - exact["colatitude"]], f"solver.method={method}")
        keys = [("up", "uplift_m", 1), ("north", "south_m", -1), ("east", "east_m", 1), ("geoid", "geoid_m", 1), ("sea_level", "sea_level_m", 1)]
        shares = [worst(sign * found[key] - exact[own]) / worst(exact[own]) for key, own, sign in keys]
        pole = worst(np.degrees(history["pole_y"]) / totals["m2_deg"][1] - 1) if turns else ""
        rows += [[*cost(method + ", turning" * turns, run), *shares, worst(history["shift"] / totals["shift_m"][turns] - 1), pole]]
    table("A fingerprint", [*COST, "uplift", "north", "east", "geoid", "sea level", "shift", "pole"], rows)


def ice_6g(viscosity: str, *settings: str) -> tuple[Run, Array, Array, Any]:
    """With today's rates of sea level at the tide gauges in mm/yr, and Peltier's; and the stations today."""
    data = Path(os.environ["GRAVFEM_DATA"])
    lines = (data / "ice/tide-gauges-GS18.txt").read_text(errors="replace").splitlines()[10:]
    gauges = np.array([[float(line.split()[k]) for k in (1, 0, 4, 5, 6)] for line in lines if line.strip()])
    gauges = gauges[np.abs(gauges[:, 2:]).sum(axis=1) > 0]
    layers = f"{{ file = '{data}/ice/vm5a.csv' }}"
    tomography = f"{{ file = '{data}/models/HMSL-S06_dvs.nc', log10 = true, relative = true, scale = {viscosity}, base = {layers} }}"
    job = f"length_unit = 'km'\ntime_unit = 'kyr'\nbody = {{ model = 'prem', viscosity = {tomography if viscosity else layers} }}\n"
    case = f"""ice = {{ file = '{data}/ice/ice6g_c_thickness.nc.gz', before_present = true }}
sea.bed.file = '{data}/ice/I6_C.VM5a_1deg.0.nc.gz'
rotation.period = 86164.1"""
    run, found, _ = solved(job, case, gauges[:, :2], *settings)
    return run, found["sea_level_rate"] * 1e3 * YEAR, gauges[:, 2], found


def rms(gaps: Array) -> float:
    return float(np.sqrt(np.mean(gaps**2)))


def ice_age(by_elements: bool = False) -> None:
    if "GRAVFEM_DATA" not in os.environ:
        print("ICE-6G_C is skipped: GRAVFEM_DATA names no folder")
        return
    run, rates, peltier, radial = ice_6g("")
    table("ICE-6G_C against Peltier's rates", [*COST, "rms (mm/yr)", "median"], [[*cost("radial", run), rms(rates - peltier), float(np.median(np.abs(rates - peltier)))]])
    for name, scale in [("VM5a", ""), ("with tomography", "0.2")] if by_elements else []:
        run, own, _, found = ice_6g(scale, "solver.method=elements", "--workers=2")
        gaps = found["sea_level"] - radial["sea_level"]
        row = [*cost(name, run), rms(own - rates), rms(gaps), worst(gaps), rms(found["sea_level_error"]), worst(gaps / found["sea_level_error"])]
        table("By elements, against that", [*COST, "rates, rms (mm/yr)", "sea level, rms (m)", "worst", "estimate, rms", "worst over its estimate"], [row])


def ice_age_by_elements() -> None:
    ice_age(by_elements=True)
