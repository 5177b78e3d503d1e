//! Finds stations on the surface of a body, by their longitude and latitude.

use std::f64::consts::PI;

use gravfem_body::{Ellipsoid, Forcing, Source, direction};
use gravfem_input::InputError;
use gravfem_mesh::vector::{
    Matrix, Point, add, add_scaled, combine, cross, dot, norm, scale, sub, unit,
};
use gravfem_mesh::{Barycentric, Cells, Lagrange, Mapped, NONE};

use crate::ball::Ball;
use crate::interfaces::Side;
use crate::layers::Layers;
use crate::parallel;
use crate::sites::Site;

/// In radii: how far above the load its own pull is read.
const JUST_ABOVE: f64 = 1e-6;
/// In radii: a point within the first is on the surface, and one within the second may be meant to be. That
/// takes in the Earth's flattening.
const ON_SURFACE: [f64; 2] = [1e-6, 4e-3];
/// The most points that are tried for that.
const MOST_TRIED: usize = 2000;
/// Keeps a station on the edge between two faces from falling through.
const OVERLAP: f64 = 1e-9;
/// Faces are sorted into so many by latitude.
const BANDS: usize = 128;

#[derive(Clone, Copy)]
pub struct Station {
    /// In the user's coordinates: on the surface, and just above any load.
    pub point: Point,
    pub above: Point,
    /// Up, north and east.
    pub axes: Matrix,
    /// In the solid, and in space.
    pub(crate) sites: [Site; 2],
}

/// Up, north and east, at a longitude and a latitude in degrees.
pub fn local_axes([lon, lat]: [f64; 2]) -> Matrix {
    [direction(lon, lat), direction(lon, lat + 90.0), direction(lon + 90.0, 0.0)]
}

/// An axis, and an angle about it that holds the directions of all that lies between some points.
pub(crate) fn cap_of(points: &[Point]) -> (Point, f64) {
    let directions = || points.iter().filter(|&&own| norm(own) > 1e-12).map(|&own| unit(own));
    let axis = unit(directions().fold([0.0; 3], add));
    let angle =
        directions().map(|own| norm(cross(own, axis)).atan2(dot(own, axis))).fold(0.0, f64::max);
    if angle < 1.5 && axis[2].is_finite() { (axis, angle + 1e-6) } else { ([0.0, 0.0, 1.0], PI) }
}

/// The least and the greatest in that cap.
pub(crate) fn colatitudes(points: &[Point]) -> [f64; 2] {
    let (axis, angle) = cap_of(points);
    [-angle, angle].map(|own| (axis[2].clamp(-1.0, 1.0).acos() + own).clamp(0.0, PI))
}

/// Both cells of a face agree on the order of its corners.
fn in_cell([a, b, c]: Point, corner: usize) -> Barycentric {
    let mut at = [a, b, c, 0.0];
    at[corner..].rotate_right(1);
    at
}

/// The place on a curved face that lies along the first axis from a centre, from a guess; with its
/// position and its normal.
fn on_ray(
    cells: &Cells,
    basis: &Lagrange,
    (cell, corner): Side,
    (centre, axes): (Point, &Matrix),
    mut place: Point,
) -> [Point; 3] {
    let (mut values, mut gradients) =
        (vec![0.0; basis.node_count()], vec![[0.0; 3]; basis.node_count()]);
    let mut found = [place; 3];
    for _ in 0..6 {
        basis.evaluate(in_cell(place, corner), &mut values, &mut gradients);
        let at = cells.map_point(cell as usize, in_cell(place, corner), &values, &gradients);
        found = [place, at.position, unit(at.face_normal(3, corner))];
        let [a, b] = [[-1.0, 1.0, 0.0], [-1.0, 0.0, 1.0]].map(|way| {
            let [_, x, y, z] = in_cell(way, corner);
            combine(&at.tangents, [x, y, z])
        });
        let (miss, area) = (sub(centre, at.position), dot(cross(a, b), axes[0]));
        let [u, v] = [cross(miss, b), cross(a, miss)].map(|own| dot(own, axes[0]) / area);
        // A ray that grazes the face keeps its last place.
        if u.abs() + v.abs() >= 0.5 || (u + v).is_nan() {
            break;
        }
        place = [place[0] - u - v, place[1] + u, place[2] + v];
    }
    found
}

impl Ball {
    /// The faces that a load would lie on: the solid's side, and then that of space.
    pub fn surface_faces(&self, forcing: &Forcing) -> Vec<[Side; 2]> {
        let region =
            |side: Side| self.domain.cells.regions.get(side.0 as usize).map(|&own| own as usize);
        let is_surface =
            |[a, b]: &[Side; 2]| region(*a).is_some_and(|own| forcing.is_surface(own, region(*b)));
        self.interfaces()
            .into_iter()
            .flat_map(|[a, b]| [[a, b], [b, a]])
            .filter(is_surface)
            .collect()
    }

    /// A warning if most of some points are so near the surface that they were probably meant to be on it,
    /// and some are not. `what` names them.
    pub fn off_surface(
        &self,
        (source, centre): (&Source, Point),
        what: &str,
        points: &[Point],
    ) -> Option<String> {
        let points: Vec<Point> =
            points.iter().step_by(points.len().div_ceil(MOST_TRIED).max(1)).copied().collect();
        let angles = |[x, y, z]: Point| [y.atan2(x), z.atan2(x.hypot(y))].map(f64::to_degrees);
        let stations = self
            .stations(
                (source, centre),
                &Vec::from_iter(points.iter().map(|&at| angles(sub(at, centre)))),
                None,
            )
            .ok()?;
        let rounding = ON_SURFACE[0]
            + if self.true_layers(source).is_some() { 0.0 } else { self.meshed_margin() };
        let height = |(station, &at): (&Station, &Point)| {
            [at, station.point].map(|own| norm(sub(own, centre)))
        };
        let near = stations
            .iter()
            .zip(&points)
            .map(height)
            .filter(|[own, surface]| (own / surface - 1.0).abs() < ON_SURFACE[1]);
        let is_off = |[own, surface]: &[f64; 2]| (own / surface - 1.0).abs() > rounding;
        let farthest = near
            .clone()
            .filter(is_off)
            .map(|[own, surface]| own - surface)
            .max_by(|a, b| a.abs().total_cmp(&b.abs()))?;
        (2 * near.count() > points.len()).then(|| {
            format!(
                "some {what} lie near the body's surface but off it, as far as {:.0} m {}; those above have no displacement, and those below feel another gravity. If they are meant to be on the ground, give them as stations",
                farthest.abs() * self.domain.frame.metres_per_unit,
                if farthest > 0.0 { "above" } else { "below" }
            )
        })
    }

    /// Each is on the outermost surface in its direction from a centre. With an ellipsoid, latitudes are geodetic.
    pub fn stations(
        &self,
        (source, centre): (&Source, Point),
        places: &[[f64; 2]],
        ellipsoid: Option<Ellipsoid>,
    ) -> Result<Vec<Station>, InputError> {
        let (cells, frame, basis) =
            (&self.domain.cells, self.domain.frame, self.domain.cells.geometry_basis());
        let faces = source.forcing.as_ref().map(|own| self.surface_faces(own)).unwrap_or_default();
        let (origin, layers) = (frame.to_ball(centre), self.true_layers(source));
        let corners = |&[(cell, corner), _]: &[Side; 2]| {
            let vertex = |k: usize| {
                cells.vertices[cells.corners[cell as usize][k + usize::from(k >= corner)] as usize]
            };
            [0, 1, 2].map(|k| sub(vertex(k), origin))
        };
        let (mut bands, band) = (vec![Vec::new(); BANDS], |angle: f64| {
            ((angle / PI * BANDS as f64) as usize).min(BANDS - 1)
        });
        for face in &faces {
            let own = corners(face);
            let cone = Mapped { position: origin, tangents: own }.duals();
            let [first, last] = colatitudes(&own).map(band);
            bands[first..=last].iter_mut().for_each(|all| all.push((cone, face)));
        }
        let station = |&[lon, lat]: &[f64; 2]| {
            let ray = ellipsoid.map_or(direction(lon, lat), |own| unit(own.place(lon, lat, 0.0)));
            let spherical = local_axes([lon, ray[2].atan2(ray[0].hypot(ray[1])).to_degrees()]);
            let near = bands[band(ray[2].clamp(-1.0, 1.0).acos())].iter();
            let hits = near.map(|&(cone, face)| (cone.map(|side| dot(side, ray)), face));
            let nearness = |shares: &Point| shares.iter().sum::<f64>();
            let is_hit = |shares: &Point| {
                nearness(shares) > 0.0
                    && shares.iter().all(|&own| own >= -OVERLAP * nearness(shares))
            };
            let outermost = hits
                .filter(|own| is_hit(&own.0))
                .min_by(|a, b| nearness(&a.0).total_cmp(&nearness(&b.0)));
            let (shares, &[inner, outer]) = outermost.ok_or_else(|| {
                let problem = format!(
                    "the body has no surface at longitude {lon}, latitude {lat} from {centre:?}"
                );
                InputError::new(problem, "leave that station out, or give it as a probe")
            })?;
            let [place, position, normal] = on_ray(
                cells,
                &basis,
                inner,
                (origin, &spherical),
                scale(shares, nearness(&shares).recip()),
            );
            let boundary =
                layers.and_then(|own| own.boundaries.get(cells.regions[inner.0 as usize] as usize));
            let smooth = boundary.and_then(|own| Some((own.centre, own.outline.smooth()?)));
            let point = smooth.map_or(frame.to_user(position), |(own, surface)| {
                add_scaled(centre, surface.radius_from(sub(centre, own), ray), ray)
            });
            let lift = JUST_ABOVE.max(layers.map_or(0.0, Layers::blur)) * norm(sub(point, centre));
            let is_sphere = boundary.is_some_and(|own| own.outline.sphere().is_some());
            let site = |(cell, corner): Side| match cell {
                NONE => Site::Outside(unit(position)),
                _ => Site::Cell(cell, in_cell(place, corner)),
            };
            Ok(Station {
                point,
                above: add_scaled(point, lift, normal),
                axes: if is_sphere { spherical } else { local_axes([lon, lat]) },
                sites: [inner, outer].map(site),
            })
        };
        parallel::map(places, station).into_iter().collect()
    }
}
