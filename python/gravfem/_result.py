"""The outcome of a run."""

from __future__ import annotations

import csv
import html
import io
import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._field import Field
from ._job import Path
from ._messages import extra, refusal, warn

if TYPE_CHECKING:
    import xarray


def column_of(cells: tuple[str, ...]) -> NDArray[Any]:
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return np.array(cells)


class Result(Mapping[str, Field]):
    """A `Field` for each case, by name. `solve` and `load` make one.

    In a notebook it shows its report. Where a method takes a case, that is by default the only one,
    or the one named "static". A loaded result has only the outputs that its run wrote.
    """

    def __init__(self, native: _native.Results) -> None:
        self._native = native
        self._fields: dict[str, Field | None] = dict.fromkeys(native.cases())

    def __reduce__(self) -> tuple[type[Result], tuple[_native.Results]]:
        return Result, (self._native,)

    def __getitem__(self, case: str) -> Field:
        if case not in self._fields:
            raise KeyError(f"there is no case {case!r}; the cases are {list(self)}")
        field = self._fields[case] = self._fields[case] or Field(self._native.field(case))
        return field

    def __contains__(self, case: object) -> bool:
        return case in self._fields

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        return f"<gravfem.Result of {list(self)}>"

    def _repr_html_(self) -> str | None:
        # A frame keeps the report's style out of the notebook.
        try:
            page = html.escape(self.report)
        except _native.InputError:
            return None
        return f'<iframe srcdoc="{page}" style="width:100%;height:40em;border:0"></iframe>'

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds: sizes, mass, estimated errors, times and warnings, in SI."""
        summary: dict[str, Any] = json.loads(self._native.summary())
        return summary

    @property
    def notes(self) -> list[str]:
        """How the inputs were read, where they left something open."""
        return list(self.summary.get("notes", []))

    @cached_property
    def report(self) -> str:
        """What ``report.html`` holds: a page with maps and charts."""
        return self._native.file("report.html").decode()

    def save(self, folder: Path) -> None:
        """Writes the job's files, as ``out`` would have. `load` opens them."""
        self._native.write(folder)

    def _file(self, case: str | None, name: str) -> bytes:
        if case is None:
            case = next(iter(self)) if len(self) == 1 else "static"
        if case not in self:
            raise refusal("case", f"there is no {case!r}", f"give one of {list(self)}")
        return self._native.file(f"{case}/{name}")

    def _table(self, case: str | None, name: str) -> dict[str, NDArray[Any]]:
        header, *rows = csv.reader(io.StringIO(self._file(case, name).decode("utf-8-sig")))
        return {title: column_of(tuple(row[k] for row in rows)) for k, title in enumerate(header)}

    def _grid(self, case: str | None, name: str) -> xarray.Dataset:
        extra("scipy", "xarray")
        read = extra("xarray").load_dataset
        dataset: xarray.Dataset = read(io.BytesIO(self._file(case, name)), engine="scipy")
        if "warning" in dataset.attrs:
            warn([dataset.attrs["warning"]])
        return dataset

    def probes(self, case: str | None = None) -> dict[str, NDArray[Any]]:
        """The columns of ``probes.csv``: the job's ``output.probes``, and the field there in SI."""
        return self._table(case, "probes.csv")

    def stations(self, case: str | None = None) -> dict[str, NDArray[Any]]:
        """The columns of ``stations.csv``: the job's ``output.stations``, at each time in turn."""
        return self._table(case, "stations.csv")

    def history(self, case: str | None = None) -> dict[str, NDArray[Any]]:
        """The columns of ``history.csv``, with a row for each time."""
        return self._table(case, "history.csv")

    def grid(self, case: str | None = None) -> xarray.Dataset:
        """What ``grid.nc`` holds: the field in SI on the sphere of the job's ``output.grid``."""
        return self._grid(case, "grid.nc")

    def maps(self, case: str | None = None) -> xarray.Dataset:
        """What ``maps.nc`` holds: the motion of the surface and of the geoid in SI, at each time.

        A periodic case has amplitudes and lags instead, and its ``heat_flux``.
        """
        return self._grid(case, "maps.nc")

    def coefficient_series(self, case: str | None = None) -> xarray.Dataset:
        """What ``coefficients.nc`` holds: a history's Stokes coefficients, by time, degree and order."""
        return self._grid(case, "coefficients.nc")

    def geoid(self, case: str | None = None) -> xarray.Dataset:
        """``geoid_height`` in m, and ``gravity_disturbance`` and ``gravity_anomaly`` in mGal.

        All are positive over excess mass.
        """
        return self._grid(case, "geoid.nc")

    def residual(self, case: str | None = None) -> xarray.Dataset:
        """As `geoid`, for the job's ``output.observed`` less the case.

        For a body of uniform topography that is the Bouguer anomaly.
        """
        return self._grid(case, "residual.nc")

    def correlation(self, case: str | None = None) -> dict[str, NDArray[Any]]:
        """The columns of ``correlation.csv``: the observed model against the case, by degree."""
        return self._table(case, "correlation.csv")
