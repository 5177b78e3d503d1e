//! The panels of the interior: a cross-section with its layers, and radial profiles.

use std::sync::Arc;

use gravfem_field::{FieldValue, Sites, face_tables};
use gravfem_mesh::vector::{Point, add_scaled, distance, norm, scale, sub};
use gravfem_mesh::{Lagrange, NONE};

use super::axis::{Axis, range, widen};
use super::chart::{Chart, LINE_COLOURS, Position};
use super::projection::{along_edge, flat_triangles};
use super::quantity::{Character, Quantity};
use super::text::LengthUnit;
use crate::run::Run;

pub const AXES: [&str; 3] = ["x", "y", "z"];
/// Along the longer side. The fields are smooth, so the browser can enlarge the picture.
const PIXELS: usize = 128;
const PROFILE_POINTS: usize = 240;

/// Lengths are those of the unit ball.
pub struct Section {
    /// Of the body. The plane and the profiles pass through it.
    pub centre: Point,
    /// The plane's second axis; the first is x.
    up: usize,
    window: [[f64; 2]; 2],
    columns: usize,
    /// `[row][column]`: whether the pixel has a site. The pixels' sites come first.
    sampled: Vec<bool>,
    /// `[point]`: the axis and the distance along it, for the remaining sites.
    profile: Vec<(usize, f64)>,
    /// The lines between regions, in the plane.
    boundaries: Vec<[Point; 2]>,
    pub sites: Arc<Sites>,
    /// The same in the user's coordinates.
    pub points: Vec<Point>,
}

impl Section {
    pub fn new(run: &Run) -> Self {
        let dim = run.domain.cells.dim();
        let middle = run.body_box.map(|[low, high]| (low + high) / 2.0);
        let size = run.body_box.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let centre = if norm(middle) < 0.1 * size { [0.0; 3] } else { middle };
        let up = dim - 1;
        let window = [0, up].map(|axis| {
            let [low, high] = run.body_box[axis];
            let [low, high] = widen([low, high], (high - low).max(0.3 * size) + 0.3 * size);
            [low.max(-1.01), high.min(1.01)]
        });
        let lengths = window.map(|[low, high]| high - low);
        let pixel = lengths[0].max(lengths[1]) / PIXELS as f64;
        let [columns, rows] = lengths.map(|length| (length / pixel).ceil() as usize);
        let (mut points, mut sampled) = (Vec::new(), Vec::new());
        for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |k| (row, k))) {
            let mut point = centre;
            point[0] = window[0][0] + lengths[0] * (column as f64 + 0.5) / columns as f64;
            point[up] = window[1][1] - lengths[1] * (row as f64 + 0.5) / rows as f64;
            // Pixels just beyond the sphere repeat its values, so that its rim is not ragged.
            sampled.push(norm(point) < 1.0 + 3.0 * pixel);
            if sampled[sampled.len() - 1] {
                points.push(scale(point, (0.998 / norm(point)).min(1.0)));
            }
        }
        let mut profile = Vec::new();
        for (axis, k) in (0..dim).flat_map(|axis| (0..=PROFILE_POINTS).map(move |k| (axis, k))) {
            let along = size * k as f64 / PROFILE_POINTS as f64;
            let point = add_scaled(centre, along, unit_along(axis));
            if norm(point) < 1.0 || !run.is_truncated() {
                profile.push((axis, along));
                points.push(point);
            }
        }
        let boundaries = boundaries(run, centre[1]);
        Self {
            centre,
            up,
            window,
            columns,
            sampled,
            profile,
            boundaries,
            sites: Sites::new(run.domain, run.ball.locate(&points)),
            points: points.into_iter().map(|at| run.domain.frame.to_user(at)).collect(),
        }
    }

    pub fn figures(&self, run: &Run, values: &[FieldValue], character: Character) -> String {
        let (pixels, profile) = values.split_at(values.len() - self.profile.len());
        let outward: Vec<Point> = self.profile.iter().map(|&(axis, _)| unit_along(axis)).collect();
        [
            self.cut(run, &character.potential(pixels)),
            self.cut(run, &character.gravity(pixels)),
            self.profiles(run, &character.potential(profile)),
            self.profiles(run, &character.inward_gravity(profile, &outward)),
        ]
        .concat()
    }

    fn cut(&self, run: &Run, quantity: &Quantity) -> String {
        let unit = LengthUnit::for_radius(run.body_radius);
        let shown = |point: Point| scale(run.to_metres(point), 1.0 / unit.metres);
        let in_plane = |point: Point| -> Position { [shown(point)[0], shown(point)[self.up]] };
        let [x, y] = [(0, self.window[0]), (self.up, self.window[1])].map(|(axis, ends)| {
            Axis::linear(AXES[axis], unit.name, ends.map(|end| shown([end; 3])[axis]))
        });
        let mut values = quantity.values.iter().copied();
        let pixel = |&sampled: &bool| sampled.then(|| values.next()).flatten().unwrap_or(f64::NAN);
        let pixels: Vec<f64> = self.sampled.iter().map(pixel).collect();
        let mut chart = Chart::map(x, y, &quantity.scale(), &pixels, self.columns);
        let depth = if self.up == 2 { self.centre[1] } else { 0.0 };
        let radius = (1.0 - depth * depth).sqrt() * run.domain.frame.radius_in_metres();
        chart.keep_circle(in_plane([0.0; 3]), radius / unit.metres);
        let lines: Vec<_> =
            self.boundaries.iter().map(|ends| ends.map(in_plane).to_vec()).collect();
        chart.lines(&lines, r#"class="halo""#);
        chart.lines(&lines, r#"class="layer""#);
        let plane = match self.up {
            2 => format!("The plane y = {}. ", unit.length(run.to_metres(self.centre)[1])),
            _ => String::new(),
        };
        let note = format!("{plane}Lines bound the layers; the dashed one bounds the mesh.");
        chart.figure(&format!("{} in cross-section", quantity.title()), &note)
    }

    fn profiles(&self, run: &Run, quantity: &Quantity) -> String {
        let unit = LengthUnit::for_radius(run.body_radius);
        let shown = |along: f64| along * run.domain.frame.radius_in_metres() / unit.metres;
        let reach = range(self.profile.iter().map(|&(_, along)| shown(along)));
        let mut chart = Chart::plot(Axis::linear("distance", unit.name, reach), quantity.axis());
        for axis in (0..=self.up).rev() {
            let points = self.profile.iter().zip(&quantity.values).filter(|(at, _)| at.0 == axis);
            let line = points.map(|(&(_, along), &value)| [shown(along), value]).collect();
            chart.curve(&[line], LINE_COLOURS[axis], &format!("along +{}", AXES[axis]));
        }
        let from = unit.position(&run.to_metres(self.centre)[..=self.up], run.body_radius);
        chart.figure(&format!("Radial profile of {}", quantity.name), &format!("From {from}."))
    }
}

fn unit_along(axis: usize) -> Point {
    std::array::from_fn(|k| f64::from(k == axis))
}

/// The faces between regions: in 3D, where they cross the plane y = `depth`.
fn boundaries(run: &Run, depth: f64) -> Vec<[Point; 2]> {
    let cells = &run.domain.cells;
    let basis = Lagrange::new(cells.dim() - 1, usize::from(cells.geometry_order).max(3));
    let tables = face_tables(cells, &basis);
    let triangles = if cells.dim() == 3 { flat_triangles(&basis) } else { Vec::new() };
    // Just off the plane, in which whole edges of a symmetric mesh lie.
    let height = |point: Point| point[1] - depth - 1e-7;
    let (mut lines, mut mapped) = (Vec::new(), Vec::new());
    for &[(cell, corner), _] in run.interfaces().iter().filter(|sides| sides[1].0 != NONE) {
        let corners = cells.corners_of(cell as usize).iter().map(|&v| cells.vertices[v as usize]);
        let middle = cells.centroid(cell as usize);
        let reach = corners.map(|corner| distance(corner, middle)).fold(0.0, f64::max);
        if cells.dim() == 3 && height(middle).abs() > 1.2 * reach {
            continue;
        }
        cells.map(cell as usize, &tables[corner], &mut mapped);
        if cells.dim() == 2 {
            let along: Vec<usize> = along_edge(mapped.len()).collect();
            lines.extend(along.windows(2).map(|pair| [0, 1].map(|k| mapped[pair[k]].position)));
        }
        for [a, b, c] in triangles.iter().map(|nodes| nodes.map(|node| mapped[node].position)) {
            let edges = [(a, b), (b, c), (c, a)].into_iter();
            let mut crossings = edges
                .filter(|&(p, q)| (height(p) < 0.0) != (height(q) < 0.0))
                .map(|(p, q)| add_scaled(p, height(p) / (height(p) - height(q)), sub(q, p)));
            lines.extend(crossings.next().zip(crossings.next()).map(<[Point; 2]>::from));
        }
    }
    lines
}
