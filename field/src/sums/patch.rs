//! A curved box of one to three dimensions, with its charges, as a Legendre series on each axis.

use std::array::from_fn;

use gravfem_mesh::vector::{Matrix, Point, add_scaled, cross, dot, norm, scale, sub};

use pulp::{Arch, Simd, WithSimd};

use super::charge::{Charge, Kind, VOLUME, WEIGHT, position};
use super::legendre::{ENDS, HALVES, MOST, Small, gauss, legendre, write_values};

/// Values or terms on a grid. An axis that is not used has one.
#[derive(Clone)]
pub struct Grid {
    pub shape: [usize; 3],
    /// The last axis runs fastest.
    pub entries: Vec<Charge>,
}

impl Grid {
    #[inline]
    pub fn indices(shape: [usize; 3]) -> impl ExactSizeIterator<Item = [usize; 3]> {
        let mut next = [0; 3];
        (0..shape[0] * shape[1] * shape[2]).map(move |_| {
            let [i, j, k] = next;
            next = if k + 1 < shape[2] {
                [i, j, k + 1]
            } else if j + 1 < shape[1] {
                [i, j + 1, 0]
            } else {
                [i + 1, 0, 0]
            };
            [i, j, k]
        })
    }

    /// The rows of a matrix times every line along an axis.
    pub fn along(&self, axis: usize, matrix: &[[f64; MOST]]) -> Self {
        let (columns, stride) =
            (self.shape[axis], self.shape[axis + 1..].iter().product::<usize>());
        let mut shape = self.shape;
        shape[axis] = matrix.len();
        let mut entries = vec![[0.0; 8]; shape.iter().product()];
        Arch::new().dispatch(Product {
            matrix,
            columns,
            stride,
            from: self.entries.as_flattened(),
            to: entries.as_flattened_mut(),
        });
        Self { shape, entries }
    }

    /// Applies a matrix along each of the first `axes`, to give this shape.
    fn mapped(
        &self,
        axes: usize,
        shape: [usize; 3],
        matrix: impl Fn(usize) -> &'static Small,
    ) -> Self {
        let along =
            |grid: &Self, axis: usize| grid.along(axis, &matrix(shape[axis])[..shape[axis]]);
        (1..axes).fold(along(self, 0), |grid, axis| along(&grid, axis))
    }

    /// The first term along an axis, which is the mean tangent.
    fn tangent(&self, axis: usize) -> Point {
        let stride: usize = self.shape[axis + 1..].iter().product();
        if self.shape[axis] > 1 { position(&self.entries[stride]) } else { [0.0; 3] }
    }
}

/// A matrix times lines of charges that lie `stride` apart. Left to itself, the compiler gathers
/// across charges, which is ten times slower than taking each whole.
struct Product<'a> {
    matrix: &'a [[f64; MOST]],
    columns: usize,
    stride: usize,
    from: &'a [f64],
    to: &'a mut [f64],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let width = self.stride * size_of::<Charge>() / size_of::<S::f64s>();
        let (from, to) = (S::as_simd_f64s(self.from).0, S::as_mut_simd_f64s(self.to).0);
        let slabs = from
            .chunks_exact(self.columns * width)
            .zip(to.chunks_exact_mut(self.matrix.len() * width));
        // Several rows at once, so that no sum waits for its own last step.
        let (fours, rest) = self.matrix.as_chunks::<4>();
        for (from, to) in slabs {
            let (for_fours, for_rest) = to.split_at_mut(4 * fours.len() * width);
            for (rows, to) in fours.iter().zip(for_fours.chunks_exact_mut(4 * width)) {
                multiply(simd, rows, from, to);
            }
            for (row, to) in rest.iter().zip(for_rest.chunks_exact_mut(width)) {
                multiply(simd, std::array::from_ref(row), from, to);
            }
        }
    }
}

#[inline(always)]
fn multiply<S: Simd, const ROWS: usize>(
    simd: S,
    rows: &[[f64; MOST]; ROWS],
    from: &[S::f64s],
    to: &mut [S::f64s],
) {
    let width = to.len() / ROWS;
    for start in 0..width {
        let (mut sums, mut at) = ([simd.splat_f64s(0.0); ROWS], start);
        for column in 0..MOST {
            let Some(&value) = from.get(at) else { break };
            for (sum, row) in sums.iter_mut().zip(rows) {
                *sum = simd.mul_add_e_f64s(simd.splat_f64s(row[column]), value, *sum);
            }
            at += width;
        }
        for (row, sum) in sums.into_iter().enumerate() {
            to[row * width + start] = sum;
        }
    }
}

/// A factor (middle + half x)^power of the weights along an axis, which vanishes where a side of
/// the box has shrunk to a point. It is kept apart, so that the density is right even there.
#[derive(Clone, Copy, Default)]
pub struct Taper {
    pub power: i32,
    pub middle: f64,
    pub half: f64,
}

impl Taper {
    pub fn at(&self, x: f64) -> f64 {
        (0..self.power).fold(1.0, |product, _| product * (self.middle + self.half * x))
    }

    fn mean(&self) -> f64 {
        self.at(3f64.sqrt().recip()).midpoint(self.at(-3f64.sqrt().recip()))
    }
}

/// Its weights are for a reference box of measure 1.
#[derive(Clone)]
pub struct Patch {
    kind: Kind,
    pub axes: usize,
    terms: Grid,
    tapers: [Taper; 3],
    /// `[axis][degree]`: the summed sizes of the weight's Legendre terms.
    pub weights: [[f64; MOST]; 3],
    /// The same of the offset from its mean position.
    pub offsets: [[f64; MOST]; 3],
    /// `[axis]`: the size of the last two terms of the weight's mean across that axis.
    pub mean_tails: Point,
    /// A box around it: the rows are its axes, and it reaches this far along each.
    frame: Matrix,
    half_widths: Point,
}

impl Patch {
    /// From values at Gauss nodes. The sizes of its terms are those before any is dropped.
    pub fn fit(kind: Kind, axes: usize, values: &Grid, tapers: [Taper; 3], precision: f64) -> Self {
        Self::new(
            kind,
            axes,
            values.mapped(axes, values.shape, |n| &gauss(n).terms),
            tapers,
            precision,
        )
    }

    /// Drops the last terms that are too small to matter at this relative precision.
    fn new(kind: Kind, axes: usize, mut terms: Grid, tapers: [Taper; 3], precision: f64) -> Self {
        let tapered: f64 = tapers.iter().map(Taper::mean).product();
        let (mut weights, mut offsets) = ([[0.0; MOST]; 3], [[0.0; MOST]; 3]);
        let (frame, mut half_widths) = (frame_along(from_fn(|axis| terms.tangent(axis))), [0.0; 3]);
        for (index, term) in Grid::indices(terms.shape).zip(&terms.entries) {
            let extent = frame
                .map(|axis| if index == [0; 3] { 0.0 } else { dot(axis, position(term)).abs() });
            half_widths = add_scaled(half_widths, 1.0, extent);
            let (weight, offset) =
                (tapered * kind.size(term), extent[0].max(extent[1]).max(extent[2]));
            for axis in 0..axes {
                weights[axis][index[axis]] += weight;
                offsets[axis][index[axis]] += offset;
            }
        }
        let mean_tails = from_fn(|axis| {
            let (count, stride) =
                (terms.shape[axis], terms.shape[axis + 1..].iter().product::<usize>());
            (count.saturating_sub(2).max(1)..count)
                .map(|k| tapered * kind.size(&terms.entries[k * stride]))
                .sum()
        });
        // Neighbours must go on meeting, for a crack would show in the derivatives beside it.
        let least_offset = (0.01 * precision * half_widths[0]).max(2e-15);
        let shape = from_fn(|axis| {
            let least_weight = 0.1 * precision * weights[axis][0];
            let matters =
                |&k: &usize| weights[axis][k] > least_weight || offsets[axis][k] > least_offset;
            1 + (1..terms.shape[axis]).rfind(matters).unwrap_or(0).max(usize::from(axis < axes))
        });
        if shape != terms.shape {
            let mut indices = Grid::indices(terms.shape);
            terms
                .entries
                .retain(|_| indices.next().is_some_and(|at| (0..3).all(|k| at[k] < shape[k])));
            terms.entries.shrink_to_fit();
            terms.shape = shape;
        }
        Self { kind, axes, terms, tapers, weights, offsets, mean_tails, frame, half_widths }
    }

    pub fn shape(&self) -> [usize; 3] {
        self.terms.shape
    }

    /// Its mean position.
    pub fn centre(&self) -> Point {
        position(&self.terms.entries[0])
    }

    /// At least ∫ |weight|.
    pub fn strength(&self) -> f64 {
        self.weights[0].iter().sum()
    }

    /// At least the distance of any of its points from its mean position.
    pub fn radius(&self) -> f64 {
        norm(self.half_widths)
    }

    /// At least half its length along an axis.
    pub fn reach(&self, axis: usize) -> f64 {
        self.offsets[axis][1..self.terms.shape[axis]].iter().sum()
    }

    /// At most its distance from a point.
    pub fn gap(&self, x: Point) -> f64 {
        let offset = sub(x, self.centre());
        norm(from_fn(|k| (dot(self.frame[k], offset).abs() - self.half_widths[k]).max(0.0)))
    }

    pub fn halves(&self, axis: usize, precision: f64) -> [Self; 2] {
        [(&HALVES[0], -0.5), (&HALVES[1], 0.5)].map(|(half, side)| {
            let (mut tapers, whole) = (self.tapers, self.tapers[axis]);
            tapers[axis] =
                Taper { middle: whole.middle + side * whole.half, half: whole.half / 2.0, ..whole };
            let mut terms = self.terms.along(axis, &half[..self.terms.shape[axis]]);
            terms
                .entries
                .iter_mut()
                .for_each(|term| term[WEIGHT..].iter_mut().for_each(|w| *w *= 0.5));
            Self::new(self.kind, self.axes, terms, tapers, precision)
        })
    }

    /// The Gauss points along each axis that integrate it against a kernel that is singular at
    /// the distance `gap`, leaving out less than the weight `least`.
    pub fn counts(&self, gap: f64, least: f64) -> [usize; 3] {
        from_fn(|axis| {
            // The kernel's terms fall by the size of the ellipse that reaches the singularity.
            let fall = (gap / self.reach(axis)).asinh();
            let (strength, Taper { power, middle, half }) =
                (self.weights[axis][0], self.tapers[axis]);
            let of_taper = if power > 0 {
                f64::from(power) * (1.0 + (half / middle).abs().ln() / fall).max(0.0)
            } else {
                0.0
            };
            let degree = |k: usize| {
                let bent = if k >= 2 { strength * self.offsets[axis][k] / gap } else { 0.0 };
                let excess = (self.weights[axis][k] + bent) / least;
                if excess > 1.0 { k as f64 + of_taper + excess.ln() / fall } else { 0.0 }
            };
            let terms = if axis < self.axes { self.terms.shape[axis] } else { 0 };
            ((0..terms).map(degree).fold(0.0, f64::max) / 2.0).min(1e3) as usize + 1
        })
    }

    /// The charges of a Gauss rule.
    pub fn charges(&self, counts: [usize; 3]) -> Vec<Charge> {
        let mut charges = self.terms.mapped(self.axes, counts, |n| &gauss(n).values).entries;
        let mut shares = [[0.0; MOST]; 3];
        for ((shares, taper), rule) in shares.iter_mut().zip(&self.tapers).zip(counts.map(gauss)) {
            let points = rule.nodes.iter().zip(&rule.weights);
            shares
                .iter_mut()
                .zip(points)
                .for_each(|(share, (&x, weight))| *share = weight * taper.at(x));
        }
        weigh(&mut charges, counts, &shares);
        charges
    }

    /// Adds the charges on any grid of places, each with the product of its shares of the measure.
    /// It is quickest with the axis that has the fewest `first`.
    pub fn add_charges(
        &self,
        first: usize,
        counts: [usize; 3],
        places: &[[f64; MOST]; 3],
        mut shares: [[f64; MOST]; 3],
        charges: &mut Vec<Charge>,
    ) {
        let (mut matrix, mut grid): (Small, Option<Grid>) = ([[0.0; MOST]; MOST], None);
        for axis in (0..self.axes).map(|k| (first + k) % self.axes) {
            for ((row, share), &x) in
                matrix.iter_mut().zip(&mut shares[axis]).zip(&places[axis][..counts[axis]])
            {
                write_values(x, &mut row[..self.terms.shape[axis]]);
                *share *= self.tapers[axis].at(x);
            }
            grid = Some(grid.as_ref().unwrap_or(&self.terms).along(axis, &matrix[..counts[axis]]));
        }
        let mut own = grid.map(|grid| grid.entries).unwrap_or_default();
        weigh(&mut own, counts, &shares);
        charges.append(&mut own);
    }

    /// At a place: the position, with the weights that the whole box would have were they the same
    /// throughout; and the tangents.
    pub fn local(&self, place: Point) -> (Charge, Matrix) {
        let along = |grid: &Grid, axis: usize| grid.along(axis, &legendre(place[axis]));
        let grid = (1..self.axes).fold(along(&self.terms, 0), |grid, axis| along(&grid, axis));
        let tapered: f64 = (0..3).map(|axis| self.tapers[axis].at(place[axis])).product();
        let charge = from_fn(|k| grid.entries[0][k] * if k < WEIGHT { 1.0 } else { tapered });
        (charge, from_fn(|axis| grid.tangent(axis)))
    }

    pub fn is_sheet(&self) -> bool {
        self.kind == Kind::Sheet
    }

    pub fn mean_tangents(&self) -> Matrix {
        from_fn(|axis| self.terms.tangent(axis))
    }

    /// About how much its tangents vary, given the duals of the mean ones.
    pub fn distortion(&self, duals: &Matrix) -> f64 {
        let bend = |(index, term): ([usize; 3], &Charge)| {
            let degree: usize = index.iter().sum();
            let size =
                duals.iter().map(|&dual| dot(dual, position(term)).abs()).fold(0.0, f64::max);
            if degree > 1 { degree as f64 * size } else { 0.0 }
        };
        Grid::indices(self.terms.shape).zip(&self.terms.entries).map(bend).sum()
    }

    /// The sum of its charges.
    pub fn total(&self) -> Charge {
        let counts =
            from_fn(|axis| if axis < self.axes { self.terms.shape[axis] / 2 + 2 } else { 1 });
        self.charges(counts).iter().fold([0.0; 8], |sum, charge| from_fn(|k| sum[k] + charge[k]))
    }

    /// The last axis runs fastest.
    pub fn corners(&self) -> Vec<Point> {
        let shape = from_fn(|axis| if axis < self.axes { 2 } else { 1 });
        self.terms.mapped(self.axes, shape, |_| &ENDS).entries.iter().map(position).collect()
    }
}

fn weigh(charges: &mut [Charge], counts: [usize; 3], shares: &[[f64; MOST]; 3]) {
    for ([i, j, k], charge) in Grid::indices(counts).zip(charges) {
        let share = shares[0][i] * shares[1][j] * shares[2][k];
        charge[WEIGHT..=VOLUME].iter_mut().for_each(|weight| *weight *= share);
    }
}

/// Orthonormal axes, the first along the longest tangent, and the second as near the next as can be.
fn frame_along(mut tangents: Matrix) -> Matrix {
    tangents.sort_unstable_by(|a, b| dot(*b, *b).total_cmp(&dot(*a, *a)));
    let unit =
        |v: Point| Some(norm(v)).filter(|&size| size > 1e-150).map(|size| scale(v, 1.0 / size));
    let first = unit(tangents[0]).unwrap_or([1.0, 0.0, 0.0]);
    let others = [tangents[1], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]].into_iter();
    let is_across = |other: &Point| norm(cross(first, *other)) > 1e-6 * norm(*other);
    let third = others.filter(is_across).find_map(|other| unit(cross(first, other)));
    let third = third.unwrap_or([0.0, 0.0, 1.0]);
    [first, cross(third, first), third]
}
