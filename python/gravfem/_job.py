"""From a dict with a job's keys to the tree that the library reads and checks."""

import numbers
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import _data, _native
from ._arrays import floats
from ._messages import is_instance, refusal, warn
from ._native import Input
from ._programs import find_gmsh

Path: TypeAlias = str | os.PathLike[str]
JobLike: TypeAlias = Path | Mapping[str, Any]
Convert: TypeAlias = Callable[[Any, str], Input]

# No job nests deeper, so a list that holds itself ends here.
DEEPEST = 12
FILE_KEYS = ["file", "data"]
LENGTH_KEYS = ["unit", "scale"]


def within(place: str, key: object) -> str:
    return f"{place}.{key}" if place else str(key)


def is_table(value: Any) -> bool:
    return isinstance(value, Mapping) and not is_instance(value, "xarray", "Dataset")


def plain(value: Any, place: str, depth: int = 0) -> Input:
    """What TOML could hold."""
    is_times = place.lower().endswith((".times", ".epochs"))
    if is_times and not (is_plain(value) or isinstance(value, list | tuple)):
        value = floats(value, place).tolist()
    if isinstance(value, np.ndarray | np.generic) and value.size <= 64:
        value = value.tolist()
    if isinstance(value, bool):
        return Input.flag(value)
    if isinstance(value, numbers.Real):
        is_vast = isinstance(value, int) and value.bit_length() > 1000
        return Input.number(np.inf if is_vast else float(value))
    if isinstance(value, str | os.PathLike):
        return Input.text(os.fsdecode(value))
    if is_table(value) and depth < DEEPEST:
        entries = [(str(key), item) for key, item in value.items() if item is not None]
        return Input.table([(k, plain(item, within(place, k), depth + 1)) for k, item in entries])
    if isinstance(value, list | tuple) and depth < DEEPEST:
        return Input.items([plain(v, within(place, k), depth + 1) for k, v in enumerate(value)])
    cure = "give a number, text, a list or a dict, as in a job file"
    raise refusal(place, f"this {type(value).__name__} is not allowed here", cure)


def is_plain(value: Any) -> bool:
    is_number = isinstance(value, np.ndarray) and value.ndim == 0
    return is_number or isinstance(value, str | os.PathLike | numbers.Real)


def table(**special: Convert) -> Convert:
    """A table, or a list of them, in which some keys may hold data."""

    def one(value: Any, place: str) -> Input:
        if not is_table(value):
            return plain(value, place)
        entries = [(str(key), item) for key, item in value.items() if item is not None]
        return Input.table(
            [(k, special.get(k.lower(), plain)(item, within(place, k))) for k, item in entries]
        )

    def convert(value: Any, place: str) -> Input:
        if isinstance(value, list | tuple):
            return Input.items([one(item, within(place, k)) for k, item in enumerate(value)])
        return one(value, place)

    return convert


def names_file(value: Any) -> bool:
    return is_table(value) and any(str(key).lower() in FILE_KEYS for key in value)


def file(read: _data.Reader) -> Convert:
    """A file's name or data: alone, or in a table with the file's other keys."""

    def convert(value: Any, place: str) -> Input:
        keys: _data.Keys = {}
        if names_file(value):
            keys = {str(key).lower(): item for key, item in value.items() if item is not None}
            given = [keys.pop(key) for key in FILE_KEYS if key in keys]
            if len(given) != 1:
                raise refusal(place, "it is unclear what to read", "give one of file and data")
            value = given[0]
        elif isinstance(value, str):
            return plain(value, place)
        elif is_table(value):
            keys = {key: value[key] for key in LENGTH_KEYS if key in value}
            value = {key: item for key, item in value.items() if key not in keys}

        def content(data: Any, place: str, read: _data.Reader = read) -> Input:
            return plain(data, place) if is_plain(data) else read(data, place, keys)

        def powers(terms: Any, place: str) -> Input:
            if not isinstance(terms, list | tuple):
                return plain(terms, place)
            return Input.items([content(term, place, _data.density_series) for term in terms])

        data = content(value, place)
        return table(file=lambda *_: data, powers=powers)({"file": data, **keys}, place)

    return convert


def density(value: Any, place: str) -> Input:
    is_formula = is_plain(value) and not isinstance(value, os.PathLike)
    is_lid = is_table(value) and "lid" in value and not names_file(value)
    return plain(value, place) if is_formula or is_lid else file(_data.density)(value, place)


def densities(value: Any, place: str) -> Input:
    """One, or a table of them by region."""
    if not is_table(value) or names_file(value):
        return density(value, place)
    return Input.table([(str(key), density(v, within(place, key))) for key, v in value.items()])


def displacement(value: Any, place: str) -> Input:
    is_vector = isinstance(value, np.ndarray) and value.ndim == 1
    if not (is_vector or isinstance(value, list | tuple)) or len(value) > 3:
        return file(_data.on_mesh)(value, place)
    return Input.items(
        [plain(item, place) if is_plain(item) else _data.on_mesh(item, place, {}) for item in value]
    )


def tide(value: Any, place: str) -> Input:
    """A harmonic, an expression, a function, or values on the mesh."""
    is_written = is_table(value) or is_plain(value)
    return plain(value, place) if is_written else _data.on_mesh(value, place, {})


def load(value: Any, place: str) -> Input:
    """A harmonic, an expression, a function, or what a file would hold."""
    is_harmonic = is_table(value) and any(str(key).lower() == "degree" for key in value)
    if is_harmonic or (is_plain(value) and not isinstance(value, os.PathLike)):
        return plain(value, place)
    return file(_data.load)(value, place)


def points(read: _data.Reader) -> Convert:
    return lambda value, place: plain(value, place) if is_plain(value) else read(value, place, {})


MATERIALS = ["density", "shear_modulus", "bulk_modulus", "viscosity"]
MATERIALS += ["kelvin_modulus", "kelvin_viscosity", "andrade_exponent"]
LAYER = table(
    harmonics=file(_data.harmonics),
    grid=file(_data.grid),
    polyhedron=file(_data.polyhedron),
    **dict.fromkeys(MATERIALS, density),
)
CASE = table(density=densities, displacement=displacement, tide=tide, load=load, ice=load, sea=table(bed=load))
MODULI = table(shear_modulus=densities, bulk_modulus=densities)
JOB = table(
    body=table(
        mesh=file(_data.mesh),
        model=file(_data.model),
        layers=LAYER,
        **dict.fromkeys(MATERIALS, densities),
    ),
    case=CASE,
    output=table(
        probes=points(_data.probes), stations=points(_data.stations), observed=file(_data.observed)
    ),
)


def lowered(value: Any) -> dict[str, Any]:
    return {str(key).lower(): item for key, item in value.items()} if is_table(value) else {}


def unit_warnings(job: Mapping[str, Any]) -> Iterator[str]:
    """An object keeps its label through arithmetic, so one that the job contradicts is in doubt."""
    if not (of_job := lowered(job).get("length_unit")):
        return
    layers = lowered(lowered(job).get("body")).get("layers", [])
    for index, layer in enumerate(layers if isinstance(layers, list | tuple) else [layers]):
        for kind in ("grid", "harmonics"):
            keys = lowered(given := lowered(layer).get(kind))
            data: Any = keys.get("data", keys.get("file", given))
            if is_instance(data, "xarray", "Dataset"):
                data = data[keys.get("variable") or max(data, key=lambda name: data[name].size)]
            is_array = is_instance(data, "xarray", "DataArray")
            label = data.attrs.get("units") if is_array else getattr(data, "units", None)
            is_settled = keys.get("unit") or keys.get("scale") or not isinstance(label, str)
            if not is_settled and label and label.strip().lower()[:1] != of_job.strip().lower()[:1]:
                yield (
                    f"body.layers.{index}.{kind} is labelled {label!r} and was read so, though the "
                    f"job is in {of_job}; a label outlives arithmetic, so say which with unit = ..."
                )


def read(job: JobLike, overrides: Sequence[str] = ()) -> _native.Job:
    find_gmsh()
    if isinstance(job, str | os.PathLike):
        return _native.Job.read(job, [overrides] if isinstance(overrides, str) else overrides)
    if not isinstance(job, Mapping):
        cure = "give the name of a job file, or a dict with its keys"
        raise refusal("job", f"this {type(job).__name__} is no job", cure)
    if overrides:
        raise refusal("overrides", "they apply to a job file", "change the dict itself")
    checked = _native.Job.of(JOB(job, ""))
    warn(unit_warnings(job))
    return checked
