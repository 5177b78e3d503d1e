"""The gravity field of a planet, moon or asteroid, inside and out.

>>> import gravfem
>>> result = gravfem.solve({"length_unit": "km", "body": {"model": "prem"}})
>>> result["static"].gravity([0, 0, 6371]).round(4).tolist()
[0.0, 0.0, -9.8219]

Lengths that go in are in the job's ``length_unit``, and densities in kg/m³. All that comes out is
in SI, but for the points of meshes, solvers and surfaces, which stay in that unit. The
potential φ is negative near mass, and gravity is −∇φ, so it points down.
"""

from . import _pickling
from ._arrays import cartesian
from ._field import Coefficients, Field, LoveNumbers, MassProperties
from ._mesh import Mesh
from ._messages import GravfemWarning
from ._native import VERSION, InputError, SolveError
from ._progress import Progress
from ._result import Result
from ._run import check, load, love, mesh, solve
from ._solver import Solution, Solver
from ._workers import Workers

__version__ = VERSION
del VERSION
_pickling.register()

__all__ = [
    "Coefficients",
    "Field",
    "GravfemWarning",
    "InputError",
    "LoveNumbers",
    "MassProperties",
    "Mesh",
    "Progress",
    "Result",
    "Solution",
    "SolveError",
    "Solver",
    "Workers",
    "cartesian",
    "check",
    "load",
    "love",
    "mesh",
    "solve",
]
