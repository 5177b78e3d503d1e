"""What stands where a job file names a file.

Each reader takes the data, its place in the job, and the keys beside it, which it may change.
"""

import os
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arrays import Array, flat, floats, in_space, rows, taken, whole
from ._messages import extra, is_instance, refusal, warn
from ._native import Input, Numbers

Keys: TypeAlias = dict[str, Any]
Variable: TypeAlias = tuple[str, list[tuple[str, str]], Array, Array]
Reader: TypeAlias = Callable[[Any, str, Keys], Input]

# What xarray moves to the encoding as it unpacks, and what a file says of all its grids.
OF_PACKING = ["dtype", "scale_factor", "add_offset", "_FillValue", "missing_value", "bounds"]
OF_FILE = ["node_offset", "GMT_version", "GDAL_AREA_OR_POINT"]
VALID = ["valid_min", "valid_max", "valid_range"]
NO_BOUNDS = np.empty(0)


def columns_of(data: Any) -> dict[str, Any] | None:
    """Those of a dict, a DataFrame or a structured array."""
    if isinstance(data, Mapping) or is_instance(data, "pandas", "DataFrame"):
        names = list(data)
    elif isinstance(data, np.ndarray) and data.dtype.names:
        names = list(data.dtype.names)
    else:
        return None
    return {str(name): data[name] for name in names}


def quoted(text: object) -> str:
    plain = text.decode() if isinstance(text, bytes) else str(text)
    return '"' + plain.replace('"', '""') + '"'


def cells(column: Any, place: str) -> NDArray[Any]:
    """Numbers, or else text as a file would hold it."""
    try:
        is_text = np.asanyarray(column).dtype.kind in "USOMb"
    except (TypeError, ValueError):
        is_text = False
    return np.asanyarray(column) if is_text else floats(column, place)


def table(data: Any, place: str, headers: Mapping[int, str], skips_masked: bool = False) -> Input:
    """As the text of a file. A bare array gets the header for its number of columns."""
    if (named := columns_of(data)) is None:
        columns = list(rows(data, place, tuple(headers)).T)
        header, given = headers[len(columns)], list(np.asanyarray(data).T)
    else:
        columns = [cells(column, f"{place}.{name}") for name, column in named.items()]
        header, given = ",".join(map(quoted, named)), list(named.values())
    if len({column.shape for column in columns}) != 1:
        raise refusal(place, "these are no columns", "give equally many values in each")
    masks = [np.ma.getmaskarray(np.asanyarray(column)).ravel() for column in given]
    if skips_masked:
        # A cell with a place and no value stays, as it tells how wide its neighbours are.
        names = [str(name).strip().lower() for name in named or ()]
        places = [k for k, name in enumerate(names) if name.startswith(("lon", "lat"))] or [0, 1]
        for k in range(len(columns)):
            if k not in places and columns[k].dtype.kind == "f":
                columns[k] = np.where(masks[k], 0.0, columns[k].ravel())
                masks[k] = np.zeros_like(masks[k])
    kept = ~np.any(masks, axis=0) | (not skips_masked)
    for numbers in (column.ravel() for column in columns if column.dtype.kind == "f"):
        if (wrong := np.flatnonzero(kept & ~np.isfinite(numbers))).size:
            raise refusal(place, f"row {wrong[0]} is not finite", "mend it, or leave it out")
    texts = [
        map(repr, own.tolist()) if own.dtype.kind == "f" else map(quoted, own)
        for own in (column.ravel()[kept] for column in columns)
    ]
    return Input.contents("\n".join([header, *map(",".join, zip(*texts, strict=True))]) + "\n")


def model(data: Any, place: str, keys: Keys) -> Input:
    headers = dict.fromkeys(range(2, 33), "") if "columns" in keys else {2: "radius,density"}
    return table(data, place, headers)


def probes(data: Any, place: str, keys: Keys) -> Input:
    return table(data, place, {3: "x,y,z", 2: "x,y"})


def stations(data: Any, place: str, keys: Keys) -> Input:
    return table(data, place, {2: "lon,lat"})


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


def attributes(of: Mapping[Any, Any]) -> list[tuple[str, str]]:
    """As text, with blanks between numbers."""

    def text(value: Any) -> str | None:
        if isinstance(value, str | np.dtype):
            return value.name if isinstance(value, np.dtype) else value
        is_numbers = isinstance(value, int | float | list | tuple | np.number | np.ndarray)
        return " ".join(map(repr, np.ravel(value).tolist())) if is_numbers else None

    return [(str(key), own) for key, value in of.items() if (own := text(value)) is not None]


def bounds_of(axis: Any, whole: Any, place: str) -> Array:
    name = axis.attrs.get("bounds", axis.encoding.get("bounds"))
    if name is not None and whole is not None and name in whole.variables:
        return flat(floats(whole[name].transpose(axis.name, ...).data, f"{place}.{name}"))
    steps = np.diff(floats(axis.data, f"{place}.{axis.name}"))
    if name is not None and axis.name != "time" and not np.allclose(steps, steps[0], rtol=0.01):
        problem = f"the uneven cells of {axis.name} have their bounds in {name}, which is not here"
        warn([f"{place}: {problem}, so they were taken to meet halfway; give the whole Dataset"])
    return NO_BOUNDS


def check_valid_range(grid: Any, place: str) -> None:
    """Arithmetic keeps an object's attributes and drops its encoding, so its range may be stale."""
    stated = {key: np.ravel(grid.attrs[key]) for key in VALID if key in grid.attrs}
    low, high = (stated.get("valid_range", stated.get(key)) for key in VALID[:2])
    outside = (low is not None and (grid < low[0]).any()) or (
        high is not None and (grid > high[-1]).any()
    )
    if outside and "dtype" not in grid.encoding:
        problem = "values outside its valid range were taken for gaps"
        warn([f"{place}: {problem}; if it was rescaled since, remove {', '.join(stated)}"])


def timeline(axis: Any) -> tuple[list[tuple[str, str]], Array]:
    """The attributes and values of dates, spans or labels. Dates count from their file's origin."""
    values, second = axis.values, np.timedelta64(1, "s")
    if values.dtype.kind == "m":
        return [("units", "seconds")], values / second
    stated = re.search(r"since\s+(\d{4})-(\d+)-(\d+)[ T0:.]*$", axis.encoding.get("units", ""))
    day = [int(own) for own in stated.groups()] if stated else []
    calendar = "proleptic_gregorian"
    if values.dtype.kind == "M":
        values = values.astype("M8[us]")
        origin = np.datetime64("{:04}-{:02}-{:02}".format(*day) if day else values[0], "D")
        seconds = (values - origin) / second
    elif all(hasattr(own, "timetuple") for own in values):
        first = values[0]
        origin = first.replace(**dict(zip(["year", "month", "day"], day, strict=False)))
        seconds = np.array([(own - origin).total_seconds() for own in values])
        calendar = getattr(first, "calendar", calendar)
    else:
        return [("units", "labels")], np.arange(values.size, dtype=np.float64)
    return [("units", f"seconds since {origin}"), ("calendar", calendar)], seconds


def labelled(data: Any, place: str, keys: Keys, is_dated: bool = False) -> Input | None:
    """An xarray object, as netCDF would hold it. One that `is_dated` keeps a single time."""
    whole = None
    if is_instance(data, "xarray", "Dataset"):
        bounds = [axis.attrs.get("bounds") for axis in data.coords.values()]
        names = [name for name in data.data_vars if name not in bounds and data[name].ndim]
        name = keys.pop("variable", names[0] if len(names) == 1 else None)
        if name not in names:
            raise refusal(place, "no variable is chosen", f"give variable = one of {names}")
        whole, data = data, data[name]
    if not is_instance(data, "xarray", "DataArray"):
        return None
    squeezed = data.squeeze(drop=True)
    if is_dated and squeezed.ndim == 2 and "time" in data.coords and data["time"].size == 1:
        time = data["time"].variable.squeeze().set_dims("time")
        squeezed = squeezed.expand_dims("time").assign_coords(time=time)
    packed = squeezed.to_dataset(name="the values")
    check_valid_range(data, place)
    grid = extra("xarray").decode_cf(packed, decode_times=False)["the values"]

    def variable(name: object, of: Any, bounds: Array, **more: Any) -> Variable:
        known = {key: of.encoding[key] for key in OF_PACKING if key in of.encoding}
        texts = attributes({**more, "dtype": of.dtype, **known, **of.attrs})
        return str(name), texts, flat(floats(of.data, f"{place}.{name}")), bounds

    def coordinate(name: Any) -> Variable:
        if name not in grid.coords:
            return str(name), [], NO_BOUNDS, NO_BOUNDS
        if grid[name].dtype.kind in "MmO":
            return str(name), *timeline(grid[name]), NO_BOUNDS
        return variable(name, grid[name], bounds_of(grid[name], whole, place))

    of_file = {key: whole.attrs[key] for key in OF_FILE if whole and key in whole.attrs}
    values = variable(data.name or "values", grid, NO_BOUNDS, **of_file)
    return Input.grid(values, [coordinate(name) for name in grid.dims])


def grid(data: Any, place: str, keys: Keys) -> Input:
    if is_instance(data, "pyshtools", "SHGrid"):
        axes = [("lat", "degrees_north", data.lats()), ("lon", "degrees_east", data.lons())]
        return Input.grid(
            ("radius", [("units", data.units or "")], flat(floats(data.data, place)), NO_BOUNDS),
            [(axis, [("units", u)], flat(floats(at, place)), NO_BOUNDS) for axis, u, at in axes],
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


def is_epoch(item: Any) -> bool:
    """Whether an item of a list is a whole load, and not a row of one."""
    if isinstance(item, np.ndarray):
        return item.size > 3
    is_labelled = any(is_instance(item, "xarray", name) for name in ("DataArray", "Dataset"))
    is_named = isinstance(item, str | os.PathLike) or columns_of(item) is not None
    return is_labelled or is_named or is_series(item)


def load(data: Any, place: str, keys: Keys) -> Input:
    if isinstance(data, str | os.PathLike):
        return Input.text(os.fsdecode(data))
    if isinstance(data, list | tuple) and data and all(map(is_epoch, data)):
        each = [dict(keys) for _ in data]
        items = [load(item, f"{place}.{k}", each[k]) for k, item in enumerate(data)]
        if "variable" not in each[0]:
            keys.pop("variable", None)
        return Input.items(items)
    if callable(data):
        return function(data, place)
    if is_instance(data, "pyshtools", "SHGrid"):
        return grid(data, place, keys)
    if is_instance(data, "pyshtools", "SHGravCoeffs"):
        problem = "this is a gravity model, whose terms are no mass for each unit of area"
        cure = "give an SHCoeffs in kg/m²: each term's change times M (2l + 1) / (4π R² (1 + k′))"
        raise refusal(place, problem, cure)
    if is_series(data):
        series = array(terms(data, place, keys))
        if data.units and "scale" not in keys and not re.fullmatch(r"kg\W*m\W*[2²]", data.units):
            problem = f"the terms are in {data.units}, but are read as kg/m²"
            raise refusal(place, problem, "convert them with scale = ...")
        return series
    if isinstance(data, np.ndarray) and data.ndim in (1, 3) and not data.dtype.names:
        return array(floats(data, place))
    return labelled(data, place, keys, True) or table(data, place, {3: "lon,lat,load"}, True)
