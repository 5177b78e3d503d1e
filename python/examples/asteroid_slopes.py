"""Slopes on a spinning asteroid: where would loose rock slide?

It needs `pip install 'gravfem[gmsh,pyvista]'`.
"""

import numpy as np
import pyvista

import gravfem

# A top, like Ryugu or Bennu: a ball of 450 m with a ridge on its equator. For a published shape,
# use pyvista.read("shape.obj"), or name the file in the job.
shape = pyvista.Icosphere(radius=1, nsub=3)
latitude = np.arcsin(shape.points[:, 2])
shape.points *= (450 + 60 * np.exp(-((latitude / 0.3) ** 2)))[:, None]

result = gravfem.solve({"body": {"layers": [{"polyhedron": shape, "density": 1200}]}})
field = result["static"]
print(f"mass {field.mass_properties().mass:.4e} kg")

mean_slopes = {}
for hours in (7.6, 4.0, 3.5):
    surface = field.to_pyvista(rotation_period=3600 * hours)
    faces = surface.point_data_to_cell_data().compute_cell_sizes()
    mean_slopes[hours] = np.average(faces["slope"], weights=faces["Area"])
    steep = np.average(faces["slope"] > 35, weights=faces["Area"])
    print(f"a day of {hours} h: mean slope {mean_slopes[hours]:.1f}°, {steep:.0%} over 35°")

# surface.plot(scalars="slope") draws it.
