//! Where the surface that bears a load lies, by longitude and latitude.

use std::collections::HashMap;
use std::f64::consts::PI;
use std::sync::{Arc, PoisonError};

use gravfem_body::{Forcing, Surface, direction, extremes};
use gravfem_input::InputError;
use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{
    Matrix, add_scaled, cross, determinant, distance, dot, scale, sub, unit,
};
use gravfem_mesh::{Barycentric, Domain, NONE, Part, Point};
use gravfem_results::CaseInfo;

use super::checked::Model;
use super::resolver::unit_density;
use crate::job::{Remarks, load_lines};

/// Curved faces are cut into about so many flat triangles in all.
const TRIANGLES: usize = 100_000;
/// A surface may cover this share of the directions more than once.
const OVERHANG: f64 = 1e-3;

/// A longitude and a latitude, in degrees.
pub(super) type Angles = [f64; 2];

pub(super) struct LoadSurface<'a> {
    pub centre: Point,
    shape: Shape<'a>,
}

enum Shape<'a> {
    True(&'a Surface),
    Meshed(Arc<MeshedSurface>),
}

impl LoadSurface<'_> {
    pub fn points(&self, angles: &[Angles]) -> Vec<Point> {
        let point = |&[lon, lat]: &Angles| {
            let ray = direction(lon, lat);
            let radius = match &self.shape {
                Shape::True(surface) => surface.radius(ray),
                Shape::Meshed(surface) => surface.radius(ray),
            };
            add_scaled(self.centre, radius, ray)
        };
        angles.par_iter().with_min_len(4096).map(point).collect()
    }
}

/// `[latitude][longitude]`
pub(super) fn crossings([longitudes, latitudes]: &[Vec<f64>; 2]) -> Vec<Angles> {
    latitudes.iter().flat_map(|&lat| longitudes.iter().map(move |&lon| [lon, lat])).collect()
}

/// Flat triangles around a centre, which are found by direction.
pub(super) struct MeshedSurface {
    /// Of the body that it belongs to.
    parts: Vec<Part>,
    /// `[triangle]`: from a direction to its weights of the corners.
    inverses: Vec<Matrix>,
    /// The triangles whose directions may lie in each cube of this edge.
    cubes: HashMap<[i32; 3], Vec<u32>>,
    edge: f64,
}

impl MeshedSurface {
    fn new(parts: Vec<Part>, mut triangles: Vec<Matrix>) -> Self {
        triangles.retain(|corners| determinant(corners) != 0.0);
        let (edge, mut cubes) =
            (4.0 / (triangles.len() as f64).sqrt(), HashMap::<_, Vec<_>>::new());
        for (index, corners) in (0..).zip(&triangles) {
            let rays = corners.map(unit);
            // The sphere bulges over the flat triangle of the rays by less than this.
            let bulge = (0..3)
                .map(|k| distance(rays[k], rays[(k + 1) % 3]).powi(2) / 3.0)
                .fold(1e-9, f64::max);
            let [x, y, z] = [0, 1, 2].map(|axis| {
                let [low, high] = extremes(rays.iter().map(|ray| ray[axis]));
                ((low - bulge) / edge).floor() as i32..=((high + bulge) / edge).floor() as i32
            });
            for (i, j) in x.flat_map(|i| y.clone().map(move |j| (i, j))) {
                z.clone().for_each(|k| cubes.entry([i, j, k]).or_default().push(index));
            }
        }
        let inverse = |corners: &Matrix| {
            let ([a, b, c], factor) = (*corners, determinant(corners).recip());
            [cross(b, c), cross(c, a), cross(a, b)].map(|row| scale(row, factor))
        };
        Self { parts, inverses: triangles.iter().map(inverse).collect(), cubes, edge }
    }

    /// To the triangle that the ray is most within, so that none slips between two.
    fn radius(&self, ray: Point) -> f64 {
        let near = self.cubes.get(&ray.map(|x| (x / self.edge).floor() as i32));
        let weights =
            near.into_iter().flatten().map(|&k| self.inverses[k as usize].map(|row| dot(row, ray)));
        let hits = weights.map(|[a, b, c]| (a.min(b).min(c), (a + b + c).recip()));
        hits.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |hit| hit.1)
    }
}

fn solid_angle(corners: &Matrix) -> f64 {
    let [a, b, c] = corners.map(unit);
    2.0 * determinant(&[a, b, c]).abs().atan2(1.0 + dot(a, b) + dot(b, c) + dot(c, a))
}

/// The corners of each triangle of the face opposite a cell's corner, with so many along an edge.
fn cut_face(corner: usize, cuts: usize) -> Vec<Barycentric> {
    let nodes = (0..cuts).flat_map(|i| (0..cuts - i).map(move |j| (i, j)));
    let triangles = nodes.flat_map(|(i, j)| {
        let turned = (i + j + 1 < cuts).then_some([(i + 1, j), (i, j + 1), (i + 1, j + 1)]);
        [[(i, j), (i + 1, j), (i, j + 1)]].into_iter().chain(turned)
    });
    let place = |(i, j): (usize, usize)| {
        let mut at = [i, j, cuts - i - j, 0].map(|steps| steps as f64 / cuts as f64);
        at[corner..].rotate_right(1);
        at
    };
    triangles.flatten().map(place).collect()
}

impl Model {
    /// Those of a load's bare values, on the body's own surface or else on that of its cases.
    pub fn load_points(&self) -> Result<Vec<Point>, InputError> {
        let mut density = self.own_density.clone();
        if density.iter().all(Option::is_none) {
            density = unit_density(&CaseInfo::body_regions(&self.cases));
        }
        let body = self.unforced(density, Default::default(), &mut Remarks::default())?;
        Ok(self.load_surface(&body.forcing)?.points(&crossings(&load_lines())))
    }

    pub(super) fn load_surface(&self, body: &Forcing) -> Result<LoadSurface<'_>, InputError> {
        let centre = self.centre_of(body);
        let boundaries = self.geometry.layers.iter().flat_map(|layers| &layers.boundaries);
        let outermost =
            boundaries.enumerate().filter(|(k, own)| body.is_surface(*k, Some(own.outside)));
        if let [(_, only)] = outermost.collect::<Vec<_>>()[..]
            && let Some(surface) = only.outline.smooth().filter(|_| only.centre == centre)
        {
            return Ok(LoadSurface { centre, shape: Shape::True(surface) });
        }
        let mut latest = self.elastic.surface.lock().unwrap_or_else(PoisonError::into_inner);
        let meshed = match latest.take_if(|known| known.parts == body.parts) {
            Some(known) => known,
            None => self.meshed_surface(body, centre)?.into(),
        };
        Ok(LoadSurface { centre, shape: Shape::Meshed(latest.insert(meshed).clone()) })
    }

    fn meshed_surface(&self, body: &Forcing, centre: Point) -> Result<MeshedSurface, InputError> {
        let triangles = self.surface_triangles(body, centre);
        let cover = triangles.iter().map(solid_angle).sum::<f64>() / (4.0 * PI);
        if (cover - 1.0).abs() < OVERHANG {
            return Ok(MeshedSurface::new(body.parts.clone(), triangles));
        }
        Err(InputError::new(
            format!(
                "seen from {:?}, the surface has more than one point in some directions",
                centre.map(|x| x as f32)
            ),
            "give the load as an expression in x, y and z",
        ))
    }

    /// With their corners measured from the centre.
    fn surface_triangles(&self, body: &Forcing, centre: Point) -> Vec<Matrix> {
        let Domain { cells, frame, .. } = &*self.domain;
        let region = |cell: u32| cells.regions.get(cell as usize).map(|&region| region as usize);
        let sides = self.ball.interfaces().into_iter().flat_map(|[a, b]| [(a, b.0), (b, a.0)]);
        let is_loaded = |&((cell, _), across): &((u32, usize), u32)| {
            region(cell).is_some_and(|own| body.is_surface(own, region(across)))
        };
        let faces: Vec<_> = sides.filter(is_loaded).map(|side| side.0).collect();
        let tables = [1, (TRIANGLES / faces.len().max(1)).isqrt().max(1)].map(|cuts| {
            [0, 1, 2, 3].map(|corner| cells.geometry_basis().tabulate(&cut_face(corner, cuts)))
        });
        let (mut corners, mut mapped) = (Vec::new(), Vec::new());
        for (cell, corner) in faces {
            let is_curved = cells.curved_slots[cell as usize] != NONE;
            cells.map(cell as usize, &tables[usize::from(is_curved)][corner], &mut mapped);
            corners.extend(mapped.iter().map(|at| sub(frame.to_user(at.position), centre)));
        }
        corners.as_chunks().0.into()
    }
}
