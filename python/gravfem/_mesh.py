"""The cells of a job."""

import numpy as np

from . import _native
from ._arrays import Array, Indices, taken
from ._job import Path
from ._messages import refusal


class Mesh:
    """Tetrahedra that fill a ball, or triangles that fill a disc. `mesh` makes one."""

    nodes: Array
    """Of shape (nodes, dimension), in the job's unit of length."""
    cells: Indices
    """Each cell's nodes. The corners come first, and a curved cell has more."""
    regions: Indices
    """For each cell, an index into `region_names`."""
    region_names: list[str]
    """By which a density can refer to them. A built mesh ends in the empty "buffer"."""

    def __init__(self, native: _native.Mesh) -> None:
        self._native = native
        dimension, nodes, cells, regions, self.region_names = native.parts()
        self.nodes = taken(nodes, -1, 3)[:, :dimension]
        self.regions = taken(regions).astype(np.intp)
        self.cells = taken(cells, len(self.regions), -1).astype(np.intp)

    def __repr__(self) -> str:
        return f"<gravfem.Mesh of {len(self.cells)} cells in {self.region_names}>"

    @property
    def centres(self) -> Array:
        """The mean of each cell's nodes, in the job's unit of length."""
        return np.asarray(self.nodes[self.cells].mean(axis=1))

    def cells_in(self, *regions: str) -> Indices:
        """The indices of the cells in the regions of these names."""
        for name in set(regions) - set(self.region_names):
            raise refusal("regions", f"there is no {name!r}", f"give some of {self.region_names}")
        chosen = np.array([name in regions for name in self.region_names])
        return np.flatnonzero(chosen[self.regions])

    def write(self, path: Path) -> None:
        """Writes a Gmsh file."""
        self._native.write(path)
