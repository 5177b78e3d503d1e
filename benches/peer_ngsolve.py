#!/usr/bin/env python3
"""Time NGSolve on the offset-sphere benchmark (pip install ngsolve meshio).

With a mesh from offset_sphere_mesh.py (3D, geometry order 2) it solves on that mesh.
With --h it meshes the same geometry itself, curved to the element order.
NGSolve has no DtN operator, so it is handed the exact potential on the outer sphere:
its time is a lower bound on what it would need for the real problem.
Prints one JSON object; "seconds" is set-up plus solve, without reading or meshing.
"""

import argparse
import contextlib
import json
import math
import resource
import sys
import time

import meshio
import netgen.meshing
import netgen.occ
import ngsolve as ng
import ngsolve.krylovspace
import numpy as np

RADIUS = 0.7
SHIFT = 0.25 / math.sqrt(2)


def read_mesh(path: str) -> ng.Mesh:
    with contextlib.redirect_stdout(sys.stderr):
        source = meshio.read(path, "gmsh")
    mesh = netgen.meshing.Mesh(dim=3)
    cells, tags = source.cells_dict, source.cell_data_dict["gmsh:physical"]
    corners = np.unique(cells["tetra10"][:, :4])
    order = np.concatenate([corners, np.setdiff1d(np.arange(len(source.points)), corners)])
    number = np.argsort(order).astype(np.int32)
    mesh.AddPoints(np.ascontiguousarray(source.points[order]))
    for dim, kind, names, nodes in [
        (3, "tetra10", ("body", "buffer"), [0, 1, 3, 2, 4, 7, 6, 8, 5, 9]),
        (2, "triangle6", ("surface", "outer"), [0, 1, 2, 4, 5, 3]),
    ]:
        for tag, name in enumerate(names, 1):
            data = np.ascontiguousarray(number[cells[kind][tags[kind] == tag][:, nodes]])
            mesh.AddElements(dim=dim, index=mesh.AddRegion(name, dim=dim), data=data, base=0)
    return ng.Mesh(mesh)


def make_mesh(h: float, order: int) -> ng.Mesh:
    body = netgen.occ.Sphere((SHIFT, 0, SHIFT), RADIUS).mat("body").bc("surface")
    buffer = (netgen.occ.Sphere((0, 0, 0), 1).bc("outer") - body).mat("buffer")
    geometry = netgen.occ.OCCGeometry(netgen.occ.Glue([body, buffer]))
    return ng.Mesh(geometry.GenerateMesh(maxh=h)).Curve(order)


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
source = parser.add_mutually_exclusive_group(required=True)
source.add_argument("mesh", nargs="?")
source.add_argument("--h", type=float)
parser.add_argument("--order", type=int, default=3)
parser.add_argument("--threads", type=int, default=2)
parser.add_argument("--tolerance", type=float, default=1e-12)
parser.add_argument("--coarse", choices=("h1amg", "direct"), default="h1amg")
args = parser.parse_args()

mesh = read_mesh(args.mesh) if args.mesh else make_mesh(args.h, args.order)
r2 = (ng.x - SHIFT) ** 2 + ng.y**2 + (ng.z - SHIFT) ** 2
inside = -2 * math.pi * (RADIUS**2 - r2 / 3)
outside = -4 * math.pi * RADIUS**3 / (3 * ng.sqrt(r2))

ng.SetNumThreads(args.threads)
ng.SetHeapSize(200_000_000)
with ng.TaskManager():
    start = time.perf_counter()
    space = ng.H1(mesh, order=args.order, dirichlet="outer")
    u, v = space.TnT()
    a = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx)
    coarse = {"coarsetype": "h1amg"} if args.coarse == "h1amg" else {"inverse": "sparsecholesky"}
    preconditioner = ng.Preconditioner(a, "bddc", **coarse)
    a.Assemble()
    f = ng.LinearForm(-4 * math.pi * v * ng.dx("body", bonus_intorder=2)).Assemble()
    phi = ng.GridFunction(space)
    phi.Set(outside, ng.BND, definedon=mesh.Boundaries("outer"))
    assembled = time.perf_counter()
    cg = ng.krylovspace.CGSolver(a.mat, preconditioner.mat, tol=args.tolerance, maxiter=5000)
    phi.vec.data += cg * (f.vec - a.mat * phi.vec).Evaluate()
    solved = time.perf_counter()
    body = {"definedon": mesh.Materials("body"), "order": 2 * args.order + 2}
    error = math.sqrt(
        ng.Integrate((phi - inside) ** 2, mesh, **body) / ng.Integrate(inside**2, mesh, **body)
    )

print(
    json.dumps(
        {
            "elements": mesh.ne,
            "dofs": space.ndof,
            "iterations": cg.iterations,
            "relative_l2_error": error,
            "setup_seconds": assembled - start,
            "solve_seconds": solved - assembled,
            "seconds": solved - start,
            "peak_megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        }
    )
)
