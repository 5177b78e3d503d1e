//! A density that is uniform between planes across x, y and z, as the sheets on its jumps.
//!
//! The planes cut the region's facets into pieces, and the facets cut a section from each plane.
//! What lies in a plane counts as above it, so the two always close up.

use std::array::from_fn;

use gravfem_body::Field;
use gravfem_mesh::vector::{Point, add_scaled, sub};

/// A vertex this near a plane, as a share of the grid's width, is put in it.
const ROUNDING: f64 = 1e-11;

pub type Triangle = [Point; 3];

pub struct Blocks {
    /// With one more at each end, beyond the region.
    planes: [Vec<f64>; 3],
    /// `[x][y][z]`
    densities: Vec<f64>,
}

/// A part of a section's outline that lies in one square: its row, and its ends as [u, v].
type Stroke = (usize, [[f64; 2]; 2]);

impl Blocks {
    /// For a field that is uniform between these planes, within a ball.
    pub fn new(field: &Field, mut planes: [Vec<f64>; 3], centre: Point, radius: f64) -> Self {
        for (planes, middle) in planes.iter_mut().zip(centre) {
            let (low, high) = (planes[0], planes[planes.len() - 1]);
            let margin = radius.max(high - low);
            planes.insert(0, low.min(middle - radius) - margin);
            planes.push(high.max(middle + radius) + margin);
        }
        let [x, y, z]: [Vec<f64>; 3] =
            from_fn(|axis| planes[axis].windows(2).map(|pair| pair[0].midpoint(pair[1])).collect());
        let mut densities = vec![0.0; x.len() * y.len() * z.len()];
        for (k, row) in densities.chunks_mut(z.len()).enumerate() {
            field.evaluate(
                &z.iter().map(|&z| [x[k / y.len()], y[k % y.len()], z]).collect::<Vec<_>>(),
                row,
            );
        }
        Self { planes, densities }
    }

    /// About how many squares have a jump.
    pub fn jumps(&self) -> usize {
        3 * self.densities.windows(2).filter(|pair| pair[0].to_bits() != pair[1].to_bits()).count()
    }

    fn cell(&self, axis: usize, x: f64) -> usize {
        self.planes[axis].partition_point(|&plane| plane <= x).clamp(1, self.planes[axis].len() - 1)
            - 1
    }

    fn density(&self, cell: [usize; 3]) -> f64 {
        self.densities
            [(0..3).fold(0, |index, axis| index * (self.planes[axis].len() - 1) + cell[axis])]
    }

    pub fn snapped(&self, point: Point) -> Point {
        from_fn(|axis| {
            let (planes, x) = (&self.planes[axis], point[axis]);
            let margin = ROUNDING * (planes[planes.len() - 1] - planes[0]);
            planes[self.cell(axis, x)..][..2]
                .iter()
                .copied()
                .find(|plane| (plane - x).abs() < margin)
                .unwrap_or(x)
        })
    }

    /// The pieces of a facet, each with the density of its cell.
    pub fn pieces(&self, facet: Triangle, take: &mut impl FnMut(Triangle, f64)) {
        self.cut(facet.to_vec(), 0, [0; 3], take);
    }

    fn cut(
        &self,
        mut polygon: Vec<Point>,
        axis: usize,
        mut cell: [usize; 3],
        take: &mut impl FnMut(Triangle, f64),
    ) {
        if axis == 3 {
            return fan(&polygon).for_each(|piece| take(piece, self.density(cell)));
        }
        let [low, high] = [f64::min, f64::max]
            .map(|pick| polygon.iter().map(|point| point[axis]).fold(f64::NAN, pick));
        cell[axis] = self.cell(axis, low);
        let planes = &self.planes[axis];
        for &plane in
            planes[cell[axis] + 1..planes.len() - 1].iter().take_while(|&&plane| plane < high)
        {
            let mut sides: [Vec<Point>; 2] = Default::default();
            for (k, &point) in polygon.iter().enumerate() {
                let next = polygon[(k + 1) % polygon.len()];
                sides[usize::from(point[axis] >= plane)].push(point);
                crossing([point, next], axis, plane)
                    .into_iter()
                    .for_each(|at| sides.iter_mut().for_each(|side| side.push(at)));
            }
            let [below, above] = sides;
            self.cut(below, axis + 1, cell, take);
            (polygon, cell[axis]) = (above, cell[axis] + 1);
        }
        self.cut(polygon, axis + 1, cell, take);
    }

    /// The jumps within closed facets that are wound outward, with the densities behind each
    /// triangle and before it. Some triangles are there to cancel part of others.
    pub fn sections(&self, facets: &[Triangle], take: &mut impl FnMut(Triangle, [f64; 2])) {
        for axis in 0..3 {
            let mut outlines = vec![Vec::new(); self.planes[axis].len()];
            for facet in facets {
                let [first, last] = [usize::min, usize::max].map(|pick| {
                    facet
                        .iter()
                        .map(|point| self.cell(axis, point[axis]))
                        .reduce(pick)
                        .unwrap_or_default()
                });
                for (outline, &plane) in
                    outlines.iter_mut().zip(&self.planes[axis]).take(last + 1).skip(first + 1)
                {
                    // From where the facet's rim goes down to where it comes up runs anticlockwise.
                    let mut ends = [[0.0; 2]; 2];
                    for edge in [0, 1, 2].map(|k| [facet[k], facet[(k + 1) % 3]]) {
                        if let Some(at) = crossing(edge, axis, plane) {
                            ends[usize::from(edge[0][axis] < plane)] =
                                [at[(axis + 1) % 3], at[(axis + 2) % 3]];
                        }
                    }
                    outline.push(ends);
                }
            }
            for (plane, outline) in outlines.iter().enumerate() {
                for (column, strokes) in self.columns(axis, outline).into_iter().enumerate() {
                    self.fill_column([axis, plane, column], strokes, take);
                }
            }
        }
    }

    /// An outline, cut at the lines of its plane.
    fn columns(&self, axis: usize, outline: &[[[f64; 2]; 2]]) -> Vec<Vec<Stroke>> {
        let axes = [(axis + 1) % 3, (axis + 2) % 3];
        let mut columns = vec![Vec::new(); self.planes[axes[0]].len() - 1];
        for &[start, end] in outline.iter().filter(|[start, end]| start[0] != end[0]) {
            let mut shares = vec![0.0, 1.0];
            for k in 0..2 {
                let [a, b] = [start[k], end[k]].map(|x| self.cell(axes[k], x));
                let lines = &self.planes[axes[k]][a.min(b) + 1..=a.max(b)];
                shares.extend(lines.iter().map(|line| (line - start[k]) / (end[k] - start[k])));
            }
            shares.sort_by(f64::total_cmp);
            let at = |share: f64| {
                if share == 1.0 {
                    end
                } else {
                    [0, 1].map(|k| start[k] + share * (end[k] - start[k]))
                }
            };
            for pair in shares.windows(2).filter(|pair| pair[0] < pair[1]) {
                let [u, v] = at(pair[0].midpoint(pair[1]));
                columns[self.cell(axes[0], u)]
                    .push((self.cell(axes[1], v), [at(pair[0]), at(pair[1])]));
            }
        }
        columns
    }

    /// The section is the sum of what lies under each stroke, with the sign of its direction.
    fn fill_column(
        &self,
        [axis, plane, column]: [usize; 3],
        mut strokes: Vec<Stroke>,
        take: &mut impl FnMut(Triangle, [f64; 2]),
    ) {
        strokes.sort_by_key(|stroke| stroke.0);
        let (lines, sides) = (&self.planes[(axis + 2) % 3], &self.planes[(axis + 1) % 3][column..]);
        // The ends of the strokes above, and so the stretches that are inside at the top of a row.
        let (mut ends, mut inside): (Vec<(f64, i32)>, Vec<[f64; 2]>) = Default::default();
        for row in (0..strokes.last().map_or(0, |stroke| stroke.0 + 1)).rev() {
            let own = strokes.split_off(strokes.partition_point(|stroke| stroke.0 < row));
            let densities =
                [plane - 1, plane].map(|cell| self.density(rotated([cell, column, row], axis)));
            let mut under = |[start, end]: [[f64; 2]; 2]| {
                let corners = [[end[0], lines[row]], [start[0], lines[row]], start, end];
                fan(&corners.map(|[u, v]| rotated([self.planes[axis][plane], u, v], axis)))
                    .for_each(|piece| take(piece, densities));
            };
            // A missing value differs even from itself, so that the caller meets it.
            if densities[0] != densities[1] {
                inside
                    .iter()
                    .for_each(|&[low, high]| under([high, low].map(|u| [u, lines[row + 1]])));
                own.iter().for_each(|stroke| under(stroke.1));
            }
            if !own.is_empty() {
                ends.extend(own.iter().flat_map(|(_, [start, end])| [(end[0], 1), (start[0], -1)]));
                inside = covered(&mut ends, ROUNDING * (sides[1] - sides[0]));
            }
        }
    }
}

/// The stretches in which the steps so far add up to something. Steps within `margin` are at one place.
fn covered(steps: &mut [(f64, i32)], margin: f64) -> Vec<[f64; 2]> {
    steps.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut stretches, mut depth): (Vec<[f64; 2]>, i32) = (Vec::new(), 0);
    for pair in steps.windows(2) {
        depth += pair[0].1;
        match stretches.last_mut() {
            _ if depth <= 0 || pair[1].0 - pair[0].0 <= margin => {}
            Some(last) if pair[0].0 - last[1] <= 4.0 * margin => last[1] = pair[1].0,
            _ => stretches.push([pair[0].0, pair[1].0]),
        }
    }
    stretches
}

/// From the order of an axis and the two after it, to that of x, y and z.
fn rotated<T>(mut triple: [T; 3], axis: usize) -> [T; 3] {
    triple.rotate_right(axis);
    triple
}

fn fan(polygon: &[Point]) -> impl Iterator<Item = Triangle> {
    (2..polygon.len()).map(|k| [polygon[0], polygon[k - 1], polygon[k]])
}

/// Where an edge passes a plane. It is the same from either end.
fn crossing([a, b]: [Point; 2], axis: usize, plane: f64) -> Option<Point> {
    let [below, above] = if a[axis] < b[axis] { [a, b] } else { [b, a] };
    (below[axis] < plane && plane <= above[axis]).then(|| {
        let mut at = add_scaled(
            above,
            (above[axis] - plane) / (above[axis] - below[axis]),
            sub(below, above),
        );
        at[axis] = plane;
        at
    })
}
