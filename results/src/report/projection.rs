//! Flat views of a surface: which of its nodes each pixel shows.

use gravfem_body::direction;
use gravfem_mesh::Lagrange;
use gravfem_mesh::vector::{Point, add, cross, distance, dot, norm, sub, unit};

use super::axis::{range, widen};
use crate::surface::triangles_at;

/// Keeps a pixel on the edge between two triangles from falling through.
const OVERLAP: f64 = 1e-9;

pub type Triangle = [usize; 3];

/// The nodes of a curved edge, from one end to the other.
pub fn along_edge(nodes: usize) -> impl Iterator<Item = usize> {
    [0].into_iter().chain(2..nodes).chain([1])
}

/// A curved face as flat triangles between its nodes, all turning as its corners do.
pub fn flat_triangles(basis: &Lagrange) -> Vec<Triangle> {
    let order = basis.order() as u8;
    (0..order).flat_map(|i| (0..order).flat_map(move |j| triangles_at(basis, i, j))).collect()
}

/// In degrees.
pub fn lon_lat([x, y, z]: Point) -> [f64; 2] {
    [y.atan2(x), z.atan2(x.hypot(y))].map(f64::to_degrees)
}

/// The directions of a world map's pixels, from the top left at 180° W.
pub fn world_directions(rows: usize) -> Vec<Point> {
    let angle = |k: usize| (k as f64 + 0.5) * 180.0 / rows as f64;
    let pixel = |k: usize| direction(angle(k % (2 * rows)) - 180.0, 90.0 - angle(k / (2 * rows)));
    (0..2 * rows * rows).map(pixel).collect()
}

#[derive(Clone, Copy)]
struct Hit {
    nodes: Triangle,
    weights: Point,
    /// Towards the viewer.
    height: f64,
}

pub struct Projection {
    pub columns: usize,
    /// `[row][column]`, from the top left.
    pixels: Vec<Option<Hit>>,
}

impl Projection {
    /// The outermost surface in each direction from the origin.
    pub fn world(points: &[Point], triangles: &[Triangle], rows: usize) -> Self {
        let (columns, directions) = (2 * rows, world_directions(rows));
        let mut view = Self { columns, pixels: vec![None; rows * columns] };
        let in_pixels = |radians: f64| radians.to_degrees() * rows as f64 / 180.0;
        for &nodes in triangles {
            // The pixels to try are those around a cap that holds the triangle.
            let [a, b, c] = nodes.map(|node| points[node]);
            let middle = unit(add(add(unit(a), unit(b)), unit(c)));
            let chord =
                [a, b, c].map(|x| distance(unit(x), middle)).into_iter().fold(0.0, f64::max);
            let (reach, lat) =
                (2.0 * (chord / 2.0).min(1.0).asin(), middle[2].clamp(-1.0, 1.0).asin());
            let spread = match lat.abs() + reach < std::f64::consts::FRAC_PI_2 {
                true => in_pixels((reach.sin() / lat.cos()).asin()),
                false => rows as f64,
            };
            let row = rows as f64 / 2.0 - in_pixels(lat);
            let column = (rows + columns) as f64 + in_pixels(middle[1].atan2(middle[0]));
            let faces = [cross(b, c), cross(c, a), cross(a, b)];
            for row in span([row - in_pixels(reach), row + in_pixels(reach)], rows) {
                for column in span([column - spread, column + spread], 3 * columns) {
                    let pixel = row * columns + column % columns;
                    let shares = faces.map(|face| dot(face, directions[pixel]));
                    let height = dot(a, faces[0]) / shares.iter().sum::<f64>();
                    if height > 0.0 {
                        view.offer(pixel, nodes, shares, |_| height);
                    }
                }
            }
        }
        view
    }

    /// The surface from far along the third coordinate, and the ranges of the other two.
    pub fn parallel(
        points: &[Point],
        triangles: &[Triangle],
        size: usize,
    ) -> (Self, [[f64; 2]; 2]) {
        let extents = [0, 1].map(|axis| range(points.iter().map(|point| point[axis])));
        let lengths = extents.map(|[low, high]| high - low);
        let pixel = 1.06 * lengths[0].max(lengths[1]) / size as f64;
        let [columns, rows] = lengths.map(|x| ((1.06 * x / pixel).ceil() as usize).max(size / 2));
        let window = [(0, columns), (1, rows)].map(|(k, n)| widen(extents[k], n as f64 * pixel));
        (Self::within(points, triangles, window, [columns, rows]), window)
    }

    /// The same in given ranges, with so many square pixels across and down.
    pub fn within(
        points: &[Point],
        triangles: &[Triangle],
        window: [[f64; 2]; 2],
        [columns, rows]: [usize; 2],
    ) -> Self {
        let pixel = (window[0][1] - window[0][0]) / columns as f64;
        let mut view = Self { columns, pixels: vec![None; rows * columns] };
        for &nodes in triangles {
            let corners = nodes.map(|node| points[node]);
            let flat = corners
                .map(|[x, y, _]| [(x - window[0][0]) / pixel, (window[1][1] - y) / pixel, 0.0]);
            for row in span(range(flat.map(|corner| corner[1])), rows) {
                for column in span(range(flat.map(|corner| corner[0])), columns) {
                    let [a, b, c] =
                        flat.map(|x| sub(x, [column as f64 + 0.5, row as f64 + 0.5, 0.0]));
                    let shares = [cross(b, c)[2], cross(c, a)[2], cross(a, b)[2]];
                    let height = |weights| dot(weights, corners.map(|corner| corner[2]));
                    view.offer(row * columns + column, nodes, shares, height);
                }
            }
        }
        view
    }

    fn offer(
        &mut self,
        pixel: usize,
        nodes: Triangle,
        shares: Point,
        height: impl Fn(Point) -> f64,
    ) {
        let total: f64 = shares.iter().sum();
        let weights = shares.map(|share| share / total);
        if weights.iter().all(|&weight| weight >= -OVERLAP) && norm(weights).is_finite() {
            let height = height(weights);
            if self.pixels[pixel].is_none_or(|hit| hit.height < height) {
                self.pixels[pixel] = Some(Hit { nodes, weights, height });
            }
        }
    }

    /// A quantity given at the nodes, at each pixel; NaN off the surface.
    pub fn show(&self, at_nodes: &[f64]) -> Vec<f64> {
        let value = |hit: Hit| dot(hit.weights, hit.nodes.map(|node| at_nodes[node]));
        self.pixels.iter().map(|hit| hit.map_or(f64::NAN, value)).collect()
    }
}

/// The pixels that a range touches.
fn span([low, high]: [f64; 2], count: usize) -> std::ops::Range<usize> {
    low as usize..(high as usize + 1).min(count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_world_map_of_an_octahedron_is_whole_and_the_right_way_round() {
        let points: Vec<Point> = (0..6)
            .map(|k| std::array::from_fn(|axis| f64::from(axis == k / 2) * [1.0, -1.0][k % 2]))
            .collect();
        let faces: Vec<Triangle> =
            (0..8).map(|k| [k & 1, 2 + (k >> 1 & 1), 4 + (k >> 2)]).collect();
        let view = Projection::world(&points, &faces, 18);
        for axis in 0..3 {
            let shown = view.show(&points.iter().map(|point| point[axis]).collect::<Vec<_>>());
            for (value, towards) in shown.iter().zip(world_directions(18)) {
                let exact = towards[axis] / towards.iter().map(|x| x.abs()).sum::<f64>();
                assert!((value - exact).abs() < 1e-12);
            }
        }
        let top_left = world_directions(18)[0];
        assert!(top_left[0] < 0.0 && top_left[1] < 0.0 && top_left[2] > 0.99);
    }
}
