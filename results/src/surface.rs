//! The body's surface, where cells with density meet empty space, and `surface.vtu`.

use std::ops::Deref;
use std::path::PathBuf;
use std::sync::Arc;

use gravfem_body::Outline;
use gravfem_field::{Ball, FieldValue, Layers, Side, Site, Strained, face_tables, symmetric};
use gravfem_mesh::vector::{Point, add, add_scaled, cross, dot, norm, scale, sub, unit};
use gravfem_mesh::{Lagrange, NONE};
use rustc_hash::FxHashMap;

use super::error::Result;
use super::field::region_tag;
use super::places::Places;
use super::request::CaseInfo;
use super::rotation::Rotation;
use super::run::Run;
use super::vtk::{Array, Cells, VtuFile, node_order};

/// In radii of the outer sphere: how far outside a linearised case is read.
const JUST_OUTSIDE: f64 = 1e-6;
/// Nodes this near each other differ by rounding, and normals whose cosine is above the second are one.
const SAME_NODE: f64 = 1e-12;
const SMOOTH: f64 = 0.9999;

/// Each face has nodes of its own, as the slope jumps at the edge of a facet.
pub struct Faces {
    /// Of one face.
    pub basis: Lagrange,
    /// `[face]`: the body's cell.
    cells: Vec<u32>,
    /// `[face][node]`, in metres.
    pub points: Vec<Point>,
    /// `[face][node]`, outward.
    pub normals: Vec<Point>,
    /// `[face][node]`: where the field is read, in the user's coordinates and in the mesh.
    pub read: Arc<[Point]>,
    pub sites: Vec<Site>,
    /// The same in the body's own cells, if it deforms.
    pub inner_sites: Vec<Site>,
}

impl Faces {
    /// A displaced surface carries a sheet of mass, so a linearised case is seen from outside.
    /// With `layers`, the points lie on their true surfaces.
    pub fn new(
        ball: &Ball,
        interfaces: &[[Side; 2]],
        order: u8,
        case: &CaseInfo,
        layers: Option<&Layers>,
    ) -> Self {
        let (cells, frame) = (&ball.domain.cells, ball.domain.frame);
        let has_facets = layers.is_some_and(Layers::is_simplified);
        let order = if has_facets { 1 } else { order.max(cells.geometry_order) };
        let basis = Lagrange::new(cells.dim() - 1, order.into());
        let tables = face_tables(cells, &basis);
        let region =
            |(cell, _): Side| cells.regions.get(cell as usize).map(|&region| region as usize);
        let occupied = |side: Side| region(side).is_some_and(|region| case.occupied[region]);
        let (mut listed, mut points, mut normals) = (Vec::new(), Vec::new(), Vec::new());
        let (mut sites, mut mapped, mut replaced) = (Vec::new(), Vec::new(), Vec::new());
        let mut inner_sites = Vec::new();
        for &[a, b] in interfaces.iter().filter(|&&[a, b]| occupied(a) != occupied(b)) {
            let (inner, outer) = if occupied(a) { (a, b) } else { (b, a) };
            let boundary =
                layers.zip(region(a).min(region(b))).map(|(layers, k)| (&layers.boundaries[k], k));
            if let Some((boundary, k)) = boundary.filter(|(boundary, _)| boundary.simplified) {
                if let (false, Outline::Faceted(polyhedron)) =
                    (replaced.contains(&k), &boundary.outline)
                {
                    let sign = if region(inner) == Some(k) { 1.0 } else { -1.0 };
                    for facet in polyhedron.facets() {
                        let [a, b, c] =
                            facet.map(|v| add(boundary.centre, polyhedron.vertices()[v as usize]));
                        listed.push(inner.0);
                        points.extend([a, b, c]);
                        normals.extend([scale(unit(cross(sub(b, a), sub(c, a))), sign); 3]);
                    }
                    replaced.push(k);
                }
                continue;
            }
            let smooth = boundary
                .and_then(|(boundary, _)| Some((boundary.centre, boundary.outline.smooth()?)));
            let (cell, corner) = if case.kind.is_change() { outer } else { inner };
            listed.push(inner.0);
            inner_sites.extend(
                tables[inner.1]
                    .points
                    .iter()
                    .filter(|_| case.kind.deforms())
                    .map(|&at| Site::Cell(inner.0, at)),
            );
            cells.map(inner.0 as usize, &tables[inner.1], &mut mapped);
            for (at, &in_cell) in mapped.iter().zip(&tables[corner].points) {
                let (mut point, mut normal) =
                    (frame.to_user(at.position), unit(at.face_normal(cells.dim(), inner.1)));
                if let Some((centre, surface)) = smooth {
                    let direction = unit(sub(point, centre));
                    point = add_scaled(centre, surface.radius(direction), direction);
                    normal = scale(surface.normal(direction), dot(normal, direction).signum());
                }
                points.push(point);
                normals.push(normal);
                sites.push(if cell == NONE {
                    Site::Outside(unit(at.position))
                } else {
                    Site::Cell(cell, in_cell)
                });
            }
        }
        let clearance = JUST_OUTSIDE.max(layers.map_or(0.0, Layers::blur));
        let lift = if case.kind.is_change() {
            clearance * ball.reach(&case.occupied) / frame.metres_per_unit
        } else {
            0.0
        };
        let read = places_to_read(&points, &normals, lift, frame.radius);
        points.iter_mut().for_each(|point| *point = scale(*point, frame.metres_per_unit));
        Self { basis, cells: listed, points, normals, read, sites, inner_sites }
    }

    /// Flat triangles through the points, wound outward. In 2D there are none.
    pub fn triangles(&self) -> Vec<[usize; 3]> {
        let basis = &self.basis;
        let pattern = Vec::from_iter(
            basis.lattice().iter().flat_map(|&[_, i, j, _]| triangles_at(basis, i, j)),
        );
        let of_face = |face: usize| {
            let wound = move |&[a, b, c]: &[usize; 3]| {
                if self.is_mirrored(face) { [a, c, b] } else { [a, b, c] }
            };
            pattern
                .iter()
                .map(wound)
                .map(move |nodes| nodes.map(|node| face * basis.node_count() + node))
        };
        (0..self.cells.len()).flat_map(of_face).collect()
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

    pub(crate) fn write(
        &self,
        path: PathBuf,
        run: &Run,
        case: &CaseInfo,
        (values, strained): (&[FieldValue], &[Strained]),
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
        point_data.extend((!case.kind.is_change()).then(|| Array::scalars("slope", &still.2)));
        if let Some((potential, gravity, slope)) = &turning {
            point_data.push(Array::scalars("potential_with_centrifugal", potential));
            point_data.push(Array::vectors("gravity_with_centrifugal", gravity));
            point_data.push(Array::scalars("slope_with_centrifugal", slope));
        }
        let (displacement, stress): (Vec<_>, Vec<_>) =
            strained.iter().map(|own| (own.displacement, symmetric(own.stress))).unzip();
        if case.kind.deforms() {
            point_data.extend([
                Array::vectors("displacement", &displacement),
                Array::tensors("stress", &stress),
            ]);
        }
        point_data.push(Array::vectors("normal", &self.normals));
        let (orders, width) = (node_order(&self.basis), self.basis.node_count());
        let nodes = |face: usize| {
            let order = &orders[usize::from(self.is_mirrored(face))];
            order.iter().map(move |node| (face * width + node) as i32)
        };
        let regions: Vec<i32> = self.cells.iter().map(|&c| region_tag(run.domain, c)).collect();
        let mut file = VtuFile::new(path);
        file.add_points(&self.points, point_data)?;
        file.close(Cells {
            basis: &self.basis,
            connectivity: &(0..self.cells.len()).flat_map(nodes).collect::<Vec<_>>(),
            data: vec![Array::integers("region", &regions)],
        })
    }
}

/// The flat triangles between a face's nodes that begin at one place of its lattice. They turn as its corners do.
pub fn triangles_at(basis: &Lagrange, i: u8, j: u8) -> impl Iterator<Item = [usize; 3]> {
    let order = basis.order() as u8;
    let node = move |(i, j): (u8, u8)| basis.position_of([order.checked_sub(i + j)?, i, j, 0]);
    let halves = [[(i, j), (i + 1, j), (i, j + 1)], [(i + 1, j), (i + 1, j + 1), (i, j + 1)]];
    halves.into_iter().filter_map(move |[a, b, c]| Some([node(a)?, node(b)?, node(c)?]))
}

/// The faces at a node read it at just the same place, so that it is summed for once. Lifted nodes do
/// so only where the surface is smooth.
fn places_to_read(points: &[Point], normals: &[Point], lift: f64, radius: f64) -> Arc<[Point]> {
    let mut firsts: FxHashMap<[i64; 3], usize> = FxHashMap::default();
    firsts.reserve(points.len() / 2);
    let place = |k: usize| {
        let first =
            *firsts.entry(points[k].map(|x| (x / radius / SAME_NODE).round() as i64)).or_insert(k);
        let own = if lift == 0.0 || dot(normals[first], normals[k]) > SMOOTH { first } else { k };
        add_scaled(points[own], lift, normals[own])
    };
    (0..points.len()).map(place).collect()
}

/// The faces of one case of a run, and where it reads them.
pub struct Surface {
    faces: Faces,
    pub places: Places,
    /// The case, and whether the points are on the true surfaces.
    made_for: (CaseInfo, bool),
}

impl Deref for Surface {
    type Target = Faces;

    fn deref(&self) -> &Faces {
        &self.faces
    }
}

impl Surface {
    pub fn new(run: &Run, case: &CaseInfo, layers: Option<&Layers>) -> Self {
        let mut faces = Faces::new(run.ball, run.interfaces(), run.settings.order, case, layers);
        let sites = Some(std::mem::take(&mut faces.sites))
            .filter(|_| !run.options.by_sums || case.kind.deforms());
        let places = Places::at_sites(run, faces.read.clone(), sites, false);
        Self { faces, places, made_for: (case.clone(), layers.is_some()) }
    }

    pub fn suits(&self, case: &CaseInfo, layers: Option<&Layers>) -> bool {
        let (made_for, is_true) = &self.made_for;
        (made_for.kind, &made_for.occupied, *is_true)
            == (case.kind, &case.occupied, layers.is_some())
    }
}
