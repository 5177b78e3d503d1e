#!/usr/bin/env python3
"""Mesh the offset-sphere benchmark with Gmsh (pip install gmsh).

A ball of radius 0.7, centred 0.25 from the origin at 45 degrees in the x-z plane
(x-y in 2D), inside a ball of radius --outer about the origin.
Physical groups: volumes 1 "body" and 2 "buffer", surfaces 1 "surface" and 2 "outer".
Elements have size h on the body's surface and grow away from it.
--h 0.025 is the published benchmark's resolution, about half a million tetrahedra.
"""

import argparse
import math

import gmsh

RADIUS = 0.7
SHIFT = 0.25 / math.sqrt(2)

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("output")
parser.add_argument("--h", type=float, default=0.1)
parser.add_argument("--order", type=int, default=2, help="geometry order")
parser.add_argument("--outer", type=float, default=1.0)
parser.add_argument("--dim", type=int, choices=(2, 3), default=3)
parser.add_argument("--format", type=float, choices=(2.2, 4.1), default=2.2)
parser.add_argument("--binary", action="store_true")
args = parser.parse_args()
centre = (SHIFT, 0.0, SHIFT) if args.dim == 3 else (SHIFT, SHIFT, 0.0)


def size(_dim: int, _tag: int, x: float, y: float, z: float, _default: float) -> float:
    h: float = args.h
    depth = (RADIUS - math.dist((x, y, z), centre)) / (0.3 * RADIUS)
    if depth > 0:
        return h * (1 + 0.4 * min(depth, 1))
    r = math.hypot(x, y, z)
    if args.outer > 1:
        return h * (1 + min(-depth, 1)) * math.pow(max(r, 1), 1.3)
    from_outer = 1 / RADIUS + (2 - 1 / RADIUS) * min((1 - r) / 0.3, 1)
    return h * min(1 + min(-depth, 1), from_outer)


gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
occ = gmsh.model.occ
if args.dim == 3:
    body, ball = occ.addSphere(*centre, RADIUS), occ.addSphere(0, 0, 0, args.outer)
else:
    body, ball = occ.addDisk(*centre, RADIUS, RADIUS), occ.addDisk(0, 0, 0, args.outer, args.outer)
whole, pieces = occ.fragment([(args.dim, ball)], [(args.dim, body)])
occ.synchronize()
inner = pieces[1]
for tag, name, dim, entities in [
    (1, "body", args.dim, inner),
    (2, "buffer", args.dim, [piece for piece in whole if piece not in inner]),
    (1, "surface", args.dim - 1, gmsh.model.getBoundary(inner, oriented=False)),
    (2, "outer", args.dim - 1, gmsh.model.getBoundary(whole, oriented=False)),
]:
    gmsh.model.addPhysicalGroup(dim, [entity for _, entity in entities], tag, name)
for option in ("ExtendFromBoundary", "FromPoints", "FromCurvature"):
    gmsh.option.setNumber("Mesh.MeshSize" + option, 0)
gmsh.model.mesh.setSizeCallback(size)
gmsh.model.mesh.generate(args.dim)
gmsh.model.mesh.setOrder(args.order)
gmsh.option.setNumber("Mesh.MshFileVersion", args.format)
gmsh.option.setNumber("Mesh.Binary", args.binary)
gmsh.write(args.output)
print(sum(len(tags) for tags in gmsh.model.mesh.getElements(args.dim)[1]), "elements")
gmsh.finalize()
