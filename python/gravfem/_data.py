"""What stands where a job file names a file.

Each reader takes the data, its place in the job, and the keys beside it, which it may change.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ._arrays import Array, flat, floats, in_space, rows, taken, whole
from ._messages import extra, is_instance, refusal
from ._native import Input, Numbers

Keys: TypeAlias = dict[str, Any]
Reader: TypeAlias = Callable[[Any, str, Keys], Input]


def columns_of(data: Any, place: str) -> dict[str, Array] | None:
    """Those of a dict, a DataFrame or a structured array."""
    if isinstance(data, Mapping) or is_instance(data, "pandas", "DataFrame"):
        names = list(data)
    elif isinstance(data, np.ndarray) and data.dtype.names:
        names = list(data.dtype.names)
    else:
        return None
    return {str(name): floats(data[name], f"{place}.{name}") for name in names}


def table(data: Any, place: str, headers: Mapping[int, str]) -> Input:
    """As the text of a file. A bare array gets the header for its number of columns."""
    if (columns := columns_of(data, place)) is None:
        array = rows(data, place, tuple(headers))
        header = headers[array.shape[1]]
    elif len({column.shape for column in columns.values()}) != 1:
        raise refusal(place, "these are no columns", "give equally many values in each")
    else:
        array = np.stack([column.ravel() for column in columns.values()], axis=1)
        header = ",".join('"' + name.replace('"', '""') + '"' for name in columns)
    if (wrong := np.flatnonzero(~np.isfinite(array).all(axis=1))).size:
        raise refusal(place, f"row {wrong[0]} is not finite", "mend it, or leave it out")
    lines = (",".join(map(repr, row)) for row in array.tolist())
    return Input.contents("\n".join([header, *lines]) + "\n")


def model(data: Any, place: str, keys: Keys) -> Input:
    headers = dict.fromkeys(range(2, 33), "") if "columns" in keys else {2: "radius,density"}
    return table(data, place, headers)


def probes(data: Any, place: str, keys: Keys) -> Input:
    return table(data, place, {3: "x,y,z", 2: "x,y"})


def array(values: Array) -> Input:
    return Input.array(values.shape, flat(values))


def is_series(data: Any) -> bool:
    names = ["SHCoeffs", "SHGrid", "SHGravCoeffs", "SHMagCoeffs"]
    return any(is_instance(data, "pyshtools", name) for name in names)


def terms(data: Any, place: str, keys: Keys) -> Array:
    """Of a pyshtools object, 4π-normalised and without the Condon–Shortley phase."""
    for key in {"normalization", "condon_shortley"} & keys.keys():
        raise refusal(f"{place}.{key}", "a pyshtools object has its own", "remove it")
    if is_instance(data, "pyshtools", "SHGrid"):
        data = data.expand()
    elif not is_instance(data, "pyshtools", "SHCoeffs"):
        problem = "this is a model of a field, which tells neither a shape nor a density"
        raise refusal(place, problem, "give an SHCoeffs; a gravity model is an output.observed")
    try:
        real = data if data.kind == "real" else data.convert(kind="real")
    except RuntimeError as cause:
        raise refusal(place, "the series is not real", "give a real function") from cause
    return floats(real.to_array(normalization="4pi", csphase=1, errors=False), place)


def harmonics(data: Any, place: str, keys: Keys) -> Input:
    if not is_series(data):
        return array(floats(data, place))
    series = array(terms(data, place, keys))
    if data.units:
        keys.setdefault("unit", data.units)
    return series


def labelled(data: Any, place: str, keys: Keys) -> Input | None:
    """An xarray object, as netCDF would hold it."""
    if is_instance(data, "xarray", "Dataset"):
        names = list(data.data_vars)
        name = keys.pop("variable", names[0] if len(names) == 1 else None)
        if name not in names:
            raise refusal(place, "no variable is chosen", f"give a DataArray, one of {names}")
        data = data[name]
    if not is_instance(data, "xarray", "DataArray"):
        return None
    packed = data.squeeze(drop=True).to_dataset(name="the values")
    grid = extra("xarray").decode_cf(packed, decode_times=False)["the values"]

    def variable(name: object, of: Any) -> tuple[str, list[tuple[str, str]], Array]:
        texts = [(str(key), text) for key, text in of.attrs.items() if isinstance(text, str)]
        return str(name), texts, flat(floats(of.data, f"{place}.{name}"))

    axes = [
        variable(axis, grid[axis]) if axis in grid.coords else (str(axis), [], np.empty(0))
        for axis in grid.dims
    ]
    return Input.grid(variable(data.name or "values", grid), axes)


def grid(data: Any, place: str, keys: Keys) -> Input:
    if is_instance(data, "pyshtools", "SHGrid"):
        axes = [("lat", "degrees_north", data.lats()), ("lon", "degrees_east", data.lons())]
        return Input.grid(
            ("radius", [("units", data.units or "")], flat(floats(data.data, place))),
            [(name, [("units", unit)], flat(floats(at, place))) for name, unit, at in axes],
        )
    return labelled(data, place, keys) or table(data, place, {3: ""})


def parts(data: Any, place: str, names: list[str]) -> list[Any]:
    """From a dict, a tuple, or an object with such attributes."""
    if isinstance(data, Mapping) and set(data) == set(names):
        return [data[name] for name in names]
    if isinstance(data, tuple | list) and len(data) == len(names):
        return list(data)
    if all(hasattr(data, name) for name in names):
        return [getattr(data, name) for name in names]
    raise refusal(place, "this is not allowed here", f"give a file, or {' and '.join(names)}")


def polyhedron(data: Any, place: str, keys: Keys) -> Input:
    if is_instance(data, "pyvista", "PolyData"):
        data = data.triangulate()
        data = (data.points, data.regular_faces)
    vertices, faces = parts(data, place, ["vertices", "faces"])
    corners = whole(rows(faces, f"{place}.faces", (3,)), f"{place}.faces", np.uint32)
    return Input.polyhedron(flat(rows(vertices, f"{place}.vertices", (3,))), flat(corners))


def mesh(data: Any, place: str, keys: Keys) -> Input:
    nodes, cells, tags = parts(data, place, ["nodes", "cells", "tags"])
    corners = whole(rows(cells, f"{place}.cells", (4, 3)), f"{place}.cells", np.uint32)
    return Input.mesh(
        corners.shape[1] - 1,
        flat(in_space(rows(nodes, f"{place}.nodes", (3, 2)))),
        flat(corners),
        flat(whole(floats(tags, f"{place}.tags"), f"{place}.tags", np.int32)),
    )


def observed(data: Any, place: str, keys: Keys) -> Input:
    if not is_instance(data, "pyshtools", "SHGravCoeffs"):
        raise refusal(place, "this is no gravity model", "give a file, or an SHGravCoeffs")
    cosines, sines = data.to_array(normalization="4pi", csphase=1, errors=False)
    at = np.tril_indices(len(cosines))
    listed = floats(np.stack([*at, cosines[at], sines[at]], axis=1), place)
    return Input.gravity_model(flat(listed), data.gm, data.r0)


def function(given: Callable[[Array], object], place: str) -> Input:
    def evaluate(numbers: Numbers, dimension: int) -> Array:
        points = taken(numbers, -1, 3)[:, :dimension]
        values = floats(given(points), place)
        if values.shape[:1] not in [(), (len(points),)] or values.ndim > 2:
            problem = f"the function gave the shape {values.shape} for points of {points.shape}"
            raise refusal(place, problem, "give a row for each point")
        return flat(np.broadcast_to(values, (len(points), *values.shape[1:])))

    return Input.function(evaluate)


def on_mesh(data: Any, place: str, keys: Keys) -> Input:
    if is_instance(data, "xarray", "DataArray") and data.ndim > 2:
        raise refusal(place, "a grid is not allowed here", "give a function that interpolates it")
    return function(data, place) if callable(data) else array(floats(data, place))


def density_series(data: Any, place: str, keys: Keys) -> Input:
    if not is_series(data):
        return array(floats(data, place))
    series, is_share = array(terms(data, place, keys)), keys.get("relative", "base" in keys)
    unit, usual = ("Pa", "Pa") if "_modulus" in place else ("kg/m³", r"kg\W*m\W*[3³]")
    usual = r"1|fraction" if is_share else usual
    if data.units and "scale" not in keys and not re.fullmatch(usual, data.units):
        problem = f"the terms are in {data.units}, but are read as {unit}, or as fractions"
        raise refusal(place, problem, "convert them with scale = ...")
    return series


def density(data: Any, place: str, keys: Keys) -> Input:
    if is_series(data):
        return density_series(data, place, keys)
    is_row = is_instance(data, "xarray", "DataArray") and data.ndim == 1
    return (None if is_row else labelled(data, place, keys)) or on_mesh(data, place, keys)


def load(data: Any, place: str, keys: Keys) -> Input:
    if callable(data):
        raise refusal(place, "a function is not allowed here", "give a grid of its values")
    if is_instance(data, "pyshtools", "SHGrid"):
        return grid(data, place, keys)
    if is_series(data):
        if data.units and "scale" not in keys and not re.fullmatch(r"kg\W*m\W*[2²]", data.units):
            problem = f"the terms are in {data.units}, but are read as kg/m²"
            raise refusal(place, problem, "convert them with scale = ...")
        return array(terms(data, place, keys))
    if isinstance(data, np.ndarray) and data.ndim == 3:
        return array(floats(data, place))
    return labelled(data, place, keys) or table(data, place, {3: "lon,lat,load"})
