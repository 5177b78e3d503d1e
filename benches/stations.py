"""Loads at stations by the two methods: what each costs, and how far they are apart."""

import gzip
import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from harness import EVERY_FILE, WORK, Run, solve, table, write_job

Array = NDArray[np.float64]

METHODS = ["radial", "elements"]
COST = ["", "cells", "whole job (s)", "GB"]
DISTANCE = "acos(min(1, sin(radians(lat))*sin(radians(35)) + cos(radians(lat))*cos(radians(35))*cos(radians(lon - 20))))*6371"
LATERAL = f"""length_unit = 'km'
body.layers = [
  {{ radius = 3480, density = 10900, shear_modulus = 0 }},
  {{ radius = 6371, density = 4400, bulk_modulus = 2e11, shear_modulus = '7e10 * (1 + 0.5*tanh((y - 1700)/800))' }},
]
case = [{{ load = '1000 * ({DISTANCE} < 300)' }}]
"""


def with_stations(name: str, job: str, places: Any) -> Path:
    path = write_job(f"{name}.toml", f"output = {{ stations = '{name}.csv', errors = true }}\n{job}")
    np.savetxt(WORK / f"{name}.csv", places, delimiter=",", header="lon,lat", comments="")
    return path


def read(job: Path, *settings: str) -> tuple[Run, Any]:
    run = solve(job, *EVERY_FILE, *settings)
    return run, np.genfromtxt(WORK / "out/load/stations.csv", delimiter=",", names=True)


def cost(name: str, run: Run) -> list[object]:
    return [name, run.summary["elements"], run.wall, run.gigabytes]


def gaps(found: Any, right: Any) -> list[float]:
    """The worst of each, over its peak; and then the worst of all over the two estimates."""
    groups = [["up"], ["north", "east"], ["gravity"], ["geoid"]]

    def size(columns: list[Array]) -> float:
        return float(np.linalg.norm(columns, axis=0).max())

    shares = [size([found[k] - right[k] for k in own]) / size([right[k] for k in own]) for own in groups]
    names = [name for name in found.dtype.names if f"{name}_error" in found.dtype.names]
    excess = [np.abs(found[k] - right[k]) / (found[f"{k}_error"] + right[f"{k}_error"]) for k in names]
    return [*shares, float(np.max(excess))]


GAPS = ["up", "sideways", "gravity", "geoid", "over the estimates"]


def around_disc(radius: float) -> Array:
    return np.array([[20, 35 + share * radius / 111.195] for share in (0, 0.5, 0.9, 1.1, 1.5, 3, 10)])


def write_months() -> None:
    lat, lon, days = np.arange(-19.0, 20, 2), np.arange(281.0, 320, 2), np.arange(15.0, 360, 30)
    basin = np.exp(-((lat[:, None] + 3) ** 2 + (lon - 300) ** 2) / 100)
    water = 400 * np.cos(2 * np.pi * (days - 15) / 360)[:, None, None] * basin
    time = ("time", days, {"units": "days since 2020-01-01"})
    xarray.DataArray(water, {"time": time, "lat": lat, "lon": lon}, name="water").to_netcdf(WORK / "months.nc")


def write_ocean(data: Path) -> None:
    """A tide of some 4,000 km from crest to crest, wherever ICE-6G has sea today."""
    packed = (data / "ice/I6_C.VM5a_1deg.0.nc.gz").read_bytes()
    land = xarray.load_dataset(io.BytesIO(gzip.decompress(packed)))["sftlf"].astype(float)
    lat, lon = np.arange(-89.75, 90, 0.5), np.arange(0.25, 360, 0.5)
    is_sea = land.interp(lat=lat, lon=lon, kwargs={"fill_value": None}).values < 50
    north, east = np.radians(lat)[:, None], np.radians(lon)
    height = np.cos(north) * np.sin(7 * east + 3 * np.sin(4 * north)) * np.cos(6 * north + np.cos(3 * east))
    xarray.DataArray(1025 * height * is_sea, {"lat": lat, "lon": lon}, name="sea").to_netcdf(WORK / "ocean.nc")


def stations() -> None:
    if "GRAVFEM_DATA" not in os.environ:
        print("Stations are skipped: GRAVFEM_DATA names no folder")
        return
    data = Path(os.environ["GRAVFEM_DATA"])
    WORK.mkdir(parents=True, exist_ok=True)
    write_months()
    write_ocean(data)
    gauges = np.loadtxt(data / "ice/tide-gauges-GS18.txt", skiprows=10, usecols=(1, 0), comments=None)
    loads = {
        "a disc of 100 km": (f"'1000 * ({DISTANCE} < 100)'", around_disc(100)),
        "a disc of 20 km": (f"'1000 * ({DISTANCE} < 20)'", around_disc(20)),
        "twelve months": ("{ file = 'months.nc' }", [[300, -3], [310, 5], [330, -20]]),
        "the oceans": ("{ file = 'ocean.nc' }", gauges[::100]),
    }
    rows = []
    for name, (load, places) in loads.items():
        text = f"length_unit = 'km'\nbody.model = '{data}/elastic/prem.csv'\ncase = [{{ load = {load} }}]\n"
        job = with_stations("stations", text, places)
        (first, right), (second, found) = (read(job, f"solver.method={own}") for own in METHODS)
        rows += [[*cost(f"{name}, radial", first), *[""] * len(GAPS)]]
        rows += [[*cost("by elements", second), *gaps(found, right)]]
    table("Loads on PREM, and the gaps between the methods", [*COST, *GAPS], rows)


def graded() -> None:
    job = with_stations("lateral", LATERAL, around_disc(300))

    def refined(size: int, workers: int = 1) -> tuple[Run, Any]:
        zone = f"mesh.refine=[{{ lon = 20, lat = 35, radius = 350, size = {size} }}]"
        return read(job, zone, f"--workers={workers}", "output.field=false", "output.report=false")

    runs = {f"cells of {size} km": refined(size) for size in (800, 400, 200, 100)}
    runs |= {"100 km, on four workers": refined(100, 4), "the default": read(job), "50 km": refined(50)}
    rows = [[*cost(name, run), *gaps(found, runs["50 km"][1])] for name, (run, found) in runs.items()]
    table("A disc of 300 km over a modulus that varies sideways, against the last", [*COST, *GAPS], rows)
