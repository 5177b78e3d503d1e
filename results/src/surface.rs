//! The body's surface, where cells with density meet empty space, and `surface.vtu`.

use std::path::PathBuf;
use std::sync::Arc;

use gravfem_mesh::vector::{Point, cross, dot, norm, sub, unit};
use gravfem_mesh::{Lagrange, NONE};

use super::error::Result;
use super::field::region_tag;
use super::request::CaseInfo;
use super::rotation::Rotation;
use super::run::Run;
use super::vtk::{Array, Grid, VtuFile, node_order};
use gravfem_field::FieldValue;
use gravfem_field::{Side, face_tables};
use gravfem_field::{Site, Sites};

/// Each face has nodes of its own, as the slope jumps at the edge of a facet.
pub struct Surface {
    /// Of one face.
    pub basis: Lagrange,
    /// `[face]`: the body's cell.
    cells: Vec<u32>,
    /// `[face][node]`, in metres.
    pub points: Vec<Point>,
    /// `[face][node]`, outward.
    pub normals: Vec<Point>,
    pub sites: Arc<Sites>,
    made_for: CaseInfo,
}

impl Surface {
    /// A displaced surface carries a sheet of mass, so a linearised case is seen from outside.
    pub fn new(run: &Run, case: &CaseInfo) -> Self {
        let cells = &run.domain.cells;
        let order = usize::from(run.settings.order.max(cells.geometry_order));
        let basis = Lagrange::new(cells.dim() - 1, order);
        let tables = face_tables(cells, &basis);
        let occupied =
            |(cell, _): Side| cell != NONE && case.occupied[cells.regions[cell as usize] as usize];
        let (mut listed, mut points, mut normals) = (Vec::new(), Vec::new(), Vec::new());
        let (mut sites, mut mapped) = (Vec::new(), Vec::new());
        for &[a, b] in run.interfaces().iter().filter(|&&[a, b]| occupied(a) != occupied(b)) {
            let (inner, outer) = if occupied(a) { (a, b) } else { (b, a) };
            let (cell, corner) = if case.linearised { outer } else { inner };
            listed.push(inner.0);
            cells.map(inner.0 as usize, &tables[inner.1], &mut mapped);
            for (at, &in_cell) in mapped.iter().zip(&tables[corner].points) {
                points.push(run.to_metres(at.position));
                normals.push(unit(at.face_normal(cells.dim(), inner.1)));
                sites.push(match cell {
                    NONE => Site::Outside(unit(at.position)),
                    _ => Site::Cell(cell, in_cell),
                });
            }
        }
        let sites = run.sites(sites);
        Self { basis, cells: listed, points, normals, sites, made_for: case.clone() }
    }

    pub fn suits(&self, case: &CaseInfo) -> bool {
        (self.made_for.linearised, &self.made_for.occupied) == (case.linearised, &case.occupied)
    }

    /// The angle in degrees between the outward normal and the local vertical.
    pub fn slopes(&self, values: &[FieldValue]) -> Vec<f64> {
        let slope = |(&normal, value): (&Point, &FieldValue)| {
            norm(cross(normal, value.gravity)).atan2(0.0 - dot(normal, value.gravity)).to_degrees()
        };
        self.normals.iter().zip(values).map(slope).collect()
    }

    pub fn with_rotation(&self, values: &[FieldValue], rotation: Rotation) -> Vec<FieldValue> {
        values.iter().zip(&self.points).map(|(value, &at)| rotation.added_to(value, at)).collect()
    }

    /// Whether a face's corners, in their own order, run clockwise as seen from outside.
    pub fn is_mirrored(&self, face: usize) -> bool {
        let first = face * self.basis.node_count();
        let edge = |k: usize| sub(self.points[first + k], self.points[first]);
        let across = if self.basis.dim() == 2 { edge(2) } else { [0.0, 0.0, 1.0] };
        dot(cross(edge(1), across), self.normals[first]) < 0.0
    }

    pub fn write(
        &self,
        path: PathBuf,
        run: &Run,
        case: &CaseInfo,
        values: &[FieldValue],
        rotation: Option<Rotation>,
    ) -> Result<()> {
        if self.cells.is_empty() {
            return Ok(());
        }
        let split = |values: &[FieldValue]| -> (Vec<f64>, Vec<Point>, Vec<f64>) {
            let (potential, gravity) = values.iter().map(|v| (v.potential, v.gravity)).unzip();
            (potential, gravity, self.slopes(values))
        };
        let still = split(values);
        let turning = rotation.map(|rotation| split(&self.with_rotation(values, rotation)));
        let mut point_data =
            vec![Array::scalars("potential", &still.0), Array::vectors("gravity", &still.1)];
        point_data.extend((!case.linearised).then(|| Array::scalars("slope", &still.2)));
        if let Some((potential, gravity, slope)) = &turning {
            point_data.push(Array::scalars("potential_with_centrifugal", potential));
            point_data.push(Array::vectors("gravity_with_centrifugal", gravity));
            point_data.push(Array::scalars("slope_with_centrifugal", slope));
        }
        point_data.push(Array::vectors("normal", &self.normals));
        let (orders, width) = (node_order(&self.basis), self.basis.node_count());
        let nodes = |face: usize| {
            let order = &orders[usize::from(self.is_mirrored(face))];
            order.iter().map(move |node| (face * width + node) as i32)
        };
        let regions: Vec<i32> = self.cells.iter().map(|&c| region_tag(run.domain, c)).collect();
        let mut file = VtuFile::new(path);
        file.add(Grid {
            basis: &self.basis,
            points: &self.points,
            connectivity: &(0..self.cells.len()).flat_map(nodes).collect::<Vec<_>>(),
            point_data,
            cell_data: vec![Array::integers("region", &regions)],
        })?;
        file.close()
    }
}
