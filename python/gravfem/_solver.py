"""One set-up for many solves, and its operators."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _job, _native
from ._arrays import Array, flat, floats, in_space, points_of, taken, whole
from ._field import Field
from ._job import CASE, MODULI, JobLike, read
from ._mesh import Mesh
from ._messages import extra, note, refusal, warn
from ._workers import count_of

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# Pairs of a cell and a point in one call, which then takes about a second.
PAIRS_AT_ONCE = 2**20
CELLS_AT_ONCE = 512


class Solution(Field):
    """A `Field` that `Solver.solve` gave, with the figures of its solve."""

    iterations: int
    """Of the linear solve."""
    iteration_seconds: float
    """The time that those took, without the set-up before them and the results after."""
    relative_residual: float
    """The fall of the preconditioned residual norm."""
    lmax: int
    """The highest harmonic degree of the exterior."""
    estimated_relative_error: float | None
    """Of the elements' potential in the body, in the L2 norm, if it was asked for."""
    estimated_displacement_error: float | None
    """The worst in the solids under a tide or a load, in m, if it was asked for."""
    estimated_love_number_error: float | None
    """The worst of the three, likewise."""
    load_mass: float | None
    """Of the load on the mesh, in kg."""

    def __init__(self, native: _native.Solution, is_forced: bool = False) -> None:
        super().__init__(native.field())
        self._solution = native
        self.iterations, self.relative_residual, self.lmax, advised, error = native.figures()
        self.estimated_relative_error = error
        self.iteration_seconds = native.iteration_seconds()
        self.load_mass, *errors = native.forced_figures()
        self.estimated_displacement_error, self.estimated_love_number_error = errors
        if advised is not None and not is_forced:
            warn([f"lmax = {self.lmax} is too low for this source; set solver.lmax = {advised}"])

    def __getstate__(self) -> dict[str, Any]:
        """All but what its own solver needs of a guess."""
        return {**vars(self), "values": self.values, "_solution": None}

    @cached_property
    def values(self) -> Array:
        """The elements' potential at each of `Solver.unknown_points`, in m²/s²."""
        return taken(self._solution.values())


def gist(text: str) -> str:
    """A note without the range of its values, which changes from one step to the next."""
    return re.sub(r"values from \S+ to \S+", "", text)


def linear_operator(
    shape: tuple[int, int], forward: Callable[[Array], Array], back: Callable[[Array], Array]
) -> LinearOperator:
    def of_any(product: Callable[[Array], Array]) -> Callable[[Any], Any]:
        def apply(vector: Any) -> Any:
            if np.iscomplexobj(vector):
                return apply(vector.real) + 1j * apply(vector.imag)
            return product(flat(floats(vector, "the vector")))

        return apply

    kind = extra("scipy.sparse.linalg").LinearOperator
    return kind(shape, matvec=of_any(forward), rmatvec=of_any(back), dtype=np.float64)


class Solver:
    """A job's body, set up once in this process, for one solve after another.

    ``job`` and ``overrides`` are as `solve` takes them. The job's cases are not solved.

    Its operators are the matrices of the weak form, in SI, with a row for the basis function ψ of
    each unknown. With K the Laplacian, the static problem is (K + DtN) φ = −4πG Load ρ, or
    K φ = (Multipole − 4πG Load) ρ. The linearised one has Coupling u in the place of Load ρ. Each
    is a SciPy ``LinearOperator``, whose ``.T`` is its transpose.
    """

    unknowns: int
    """The length of a vector of the potential."""

    def __init__(self, job: JobLike, *, overrides: Sequence[str] = ()) -> None:
        self._solver, self.unknowns, warnings = _native.Solver.of(read(job, overrides))
        self._users: set[int] = set()
        self._noted: set[str] = set()
        note(notes := self._solver.notes())
        self._noted.update(map(gist, notes))
        warn(warnings)

    def __repr__(self) -> str:
        return f"<gravfem.Solver of {self.unknowns} unknowns>"

    @contextmanager
    def _in_turn(self) -> Iterator[_native.Solver]:
        """Other threads wait their turn, but a solve's own function would wait for ever."""
        if (user := threading.get_ident()) in self._users:
            problem = "a function of points uses the solver that is calling it"
            raise refusal("solver", problem, "take what it needs from the solver beforehand")
        self._users.add(user)
        try:
            yield self._solver
        finally:
            self._users.remove(user)

    @cached_property
    def mesh(self) -> Mesh:
        """That of values at nodes or cells."""
        with self._in_turn() as solver:
            return Mesh(solver.mesh())

    @cached_property
    def unknown_points(self) -> Array:
        """Where each unknown is the potential, in the job's unit: (unknowns, dimension)."""
        with self._in_turn() as solver:
            numbers = solver.unknown_points()
        return taken(numbers, -1, 3)[:, : self.mesh.nodes.shape[1]]

    @cached_property
    def sample_points(self) -> Array:
        """Where the operators take a density or a displacement, in the job's unit.

        There are equally many for each cell in turn. Cells do not share them, so a source can jump.
        """
        with self._in_turn() as solver:
            numbers = solver.sample_points()
        return taken(numbers, -1, 3)[:, : self.mesh.nodes.shape[1]]

    @cached_property
    def load_points(self) -> Array:
        """Where an array gives a load on the surface, in the job's unit: (360 × 720, 3).

        They are the middles of cells of half a degree, eastward from 180° W and then northward.
        """
        with self._in_turn() as solver:
            numbers = solver.load_points()
        return taken(numbers, -1, 3)

    def _tell(self, warnings: list[str], notes: list[str]) -> None:
        # A loop of many solves is told once.
        note(text for text in notes if gist(text) not in self._noted)
        self._noted.update(map(gist, notes))
        warn(warnings)

    def _source(self, density: object, displacement: object = None) -> _native.Source:
        case = CASE({"density": density, "displacement": displacement}, "")
        with self._in_turn() as solver:
            source, warnings, notes = solver.source(case)
        self._tell(warnings, notes)
        return source

    def solve(
        self,
        density: object = None,
        displacement: object = None,
        *,
        tide: object = None,
        load: object = None,
        shear_modulus: object = None,
        bulk_modulus: object = None,
        guess: Solution | None = None,
        estimate: bool = False,
        time: float | None = None,
    ) -> Solution:
        """The field of a density, or its first-order change under a displacement, a tide or a load.

        Parameters
        ----------
        density
            In kg/m³, as in a job's case; by default the body's own. An array has a value for each
            node or cell of `mesh`, or for each of `sample_points`. A function takes points of shape
            (n, dimension), and gives n values.
        displacement
            In the job's unit of length: a component for each axis, or an array or a function with a
            column for each.
        tide
            In m²/s², as in a job's case: a harmonic like ``{"degree": 2}``, an expression, a
            function, or an array for the nodes of `mesh` or for `sample_points`. A solve with the
            density and the moduli of the one before reuses its set-up.
        load
            In kg/m², as in a job's case: a harmonic, an expression, a series, a grid, a function of
            points on the surface, or an array for `load_points`.
        shear_modulus, bulk_modulus
            In Pa, as under ``body``, for this tide or load alone. The regions that they leave out
            keep the body's.
        guess
            An earlier solution to start from.
        estimate
            Also finds `Solution.estimated_relative_error`, which can double the time. The
            `Field.errors` of a function or a deformation need it, and so do the warnings of a mesh
            that is too coarse for a tide or a load.
        time
            In the job's ``time_unit``. The body relaxes until then, while its tide and load change
            linearly from those of the last solve with a time. The first such solve comes as a step on a
            body at rest, and so does a change at the same time again.
        """
        when = None if time is None else floats(time, "time")
        if when is not None and when.shape:
            raise refusal("time", "this is no single number", "solve for each time in turn")
        if guess is not None and not (isinstance(guess, Solution) and guess._solution):
            raise refusal("guess", "this is no solution, or a copy of one", "give one that this solver gave")
        source, start = self._source(density, displacement), guess._solution if guess else None
        forcings = [
            None if tide is None else _job.tide(tide, "tide"),
            None if load is None else _job.load(load, "load"),
        ]
        moduli = MODULI({"shear_modulus": shear_modulus, "bulk_modulus": bulk_modulus}, "")
        with self._in_turn() as solver:
            how = bool(estimate), None if when is None else float(when)
            solution, warnings, notes = solver.solve(source, forcings, moduli, start, how)
        self._tell(warnings, notes)
        return Solution(solution, is_forced=any(forcings))

    def restart(self) -> None:
        """Puts the body at rest again, so that the next solve with a time begins a new history."""
        with self._in_turn() as solver:
            solver.restart()

    def _operator(
        self, name: str, columns: int, lmax: int = 0, density: object = None
    ) -> LinearOperator:
        source, degree = self._source(density), count_of(lmax, "lmax")

        def product(transposed: bool) -> Callable[[Array], Array]:
            def apply(vector: Array) -> Array:
                with self._in_turn() as solver:
                    return taken(solver.apply(name, degree, source, transposed, vector))

            return apply

        return linear_operator((self.unknowns, columns), product(False), product(True))

    def laplacian(self) -> LinearOperator:
        """∫ ∇ψ·∇φ, of a potential."""
        return self._operator("laplacian", self.unknowns)

    def dtn(self, lmax: int) -> LinearOperator:
        """Σ (l + 1) b ψ_lm φ_lm on the outer sphere of radius b, of a potential. In 2D: Σ n ψ φ."""
        return self._operator("dtn", self.unknowns, lmax)

    def load(self) -> LinearOperator:
        """∫ ρ ψ, of a density at `sample_points`."""
        return self._operator("load", len(self.sample_points))

    def multipole(self, lmax: int) -> LinearOperator:
        """4πG Σ (l + 1)/(2l + 1) ψ_lm q_lm, of a density at `sample_points` with the moments q."""
        return self._operator("multipole", len(self.sample_points), lmax)

    def coupling(self, density: object = None) -> LinearOperator:
        """∫ ρ u·∇ψ, of a displacement in the job's unit, with the components last.

        ``density`` is as `solve` takes it. The transpose on a potential is minus the gravitational
        force that does work on each sample of u.
        """
        return self._operator("coupling", self.sample_points.size, 0, density)

    def linearised_multipole(self, lmax: int, density: object = None) -> LinearOperator:
        """As `multipole`, of a displacement as `coupling` takes it."""
        return self._operator("linearised_multipole", self.sample_points.size, lmax, density)

    def gravity_operator(
        self,
        points: ArrayLike,
        *,
        cells: ArrayLike | None = None,
        direction: ArrayLike | None = None,
        memory: float = 2e9,
    ) -> LinearOperator:
        """The map from a density in each cell, in kg/m³, to gravity at points, in m/s².

        It takes no solve, and is right on and in the body too.

        Parameters
        ----------
        points
            Of shape (..., 3), in the job's unit. There is a row for each of their components in
            turn, as in ``field.gravity(points).ravel()``.
        cells
            Indices or a mask, for a column each; by default all of `mesh`. As in `solve`, the
            buffer of a built mesh stays empty.
        direction
            One vector, or one for each point. A point then has one row: g times that.
        memory
            A matrix of more bytes than this is not kept, but worked out for each product.
        """
        extra("scipy")
        at, count = points_of(points, self.mesh.nodes.shape[1]), len(self.mesh.cells)
        listed, width = flat(in_space(at.reshape(-1, at.shape[-1]))), at.shape[-1]
        if cells is None or np.asarray(cells).dtype == bool and np.shape(cells) == (count,):
            chosen = np.arange(count) if cells is None else np.flatnonzero(cells)
        else:
            chosen = whole(flat(floats(cells, "cells")), "cells", np.uint32)
        along = None if direction is None else floats(direction, "direction")
        if along is not None and (along.shape not in (at.shape, (width,)) or np.isnan(along).any()):
            raise refusal("direction", "it does not fit", "give a vector, or one for each point")
        rows = at.size if along is None else at.size // width
        step = min(CELLS_AT_ONCE, max(8, 3 * PAIRS_AT_ONCE // max(1, len(listed))))
        spans = [slice(first, first + step) for first in range(0, len(chosen), step)]

        def compute(span: slice) -> Array:
            with self._in_turn() as solver:
                numbers = solver.cell_gravity(chosen[span].tolist(), listed)
            gravity = taken(numbers, len(chosen[span]), *at.shape[:-1], 3)[..., :width]
            block = gravity if along is None else (gravity * along).sum(axis=-1)
            return block.reshape(len(gravity), rows)

        kept = [compute(span) for span in spans] if 8 * rows * len(chosen) <= memory else None

        def blocks() -> Iterator[tuple[slice, Array]]:
            return zip(spans, map(compute, spans) if kept is None else kept, strict=True)

        return linear_operator(
            (rows, len(chosen)),
            lambda density: sum((density[span] @ part for span, part in blocks()), np.zeros(rows)),
            lambda weights: np.concatenate([[], *(part @ weights for _, part in blocks())]),
        )
