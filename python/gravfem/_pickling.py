"""Lets the compiled module's fields, results and meshes pass between processes."""

import copyreg
import tempfile
from collections.abc import Callable
from pathlib import Path

from . import _native


def results_from(packed: bytes) -> _native.Results:
    return _native.Results.from_bytes(packed)


def field_from(packed: bytes) -> _native.Field:
    return results_from(packed).field(None)


def mesh_from(packed: bytes) -> _native.Mesh:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "mesh.msh")).write_bytes(packed)
        return _native.Mesh.read(path)


def of_mesh(mesh: _native.Mesh) -> tuple[Callable[[bytes], _native.Mesh], tuple[bytes]]:
    with tempfile.TemporaryDirectory() as folder:
        mesh.write(path := Path(folder, "mesh.msh"))
        return mesh_from, (path.read_bytes(),)


def register() -> None:
    copyreg.pickle(_native.Results, lambda results: (results_from, (results.to_bytes(),)))
    copyreg.pickle(_native.Field, lambda field: (field_from, (field.to_bytes(),)))
    copyreg.pickle(_native.Mesh, of_mesh)
