//! The potential, gravity and its gradient at a point: from a cell's values inside the outer
//! sphere, and from the series outside.

use gravfem_mesh::vector::{Matrix, Point, add_scaled, combine, dot, sub};
use gravfem_mesh::{Barycentric, Cells, Domain, Frame, Lagrange, Mapped, Table};
use gravfem_sphharm::{Basis, ExteriorSeries};

/// The field at a point, in SI.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FieldValue {
    /// φ, in m²/s².
    pub potential: f64,
    /// g = −∇φ, in m/s².
    pub gravity: Point,
    /// ∂gᵢ/∂xⱼ, in 1/s².
    pub gradient: Matrix,
}

/// A value at a point, as numbers in a list. The last nine are a tensor, which may be left out.
pub trait Numbers {
    fn width(with_tensor: bool) -> usize;
    fn put(&self, with_tensor: bool, numbers: &mut Vec<f64>);
    fn get(numbers: &[f64]) -> Self;
}

impl Numbers for FieldValue {
    fn width(with_tensor: bool) -> usize {
        if with_tensor { 13 } else { 4 }
    }

    fn put(&self, with_tensor: bool, numbers: &mut Vec<f64>) {
        numbers.push(self.potential);
        numbers.extend(self.gravity);
        numbers.extend(self.gradient.as_flattened().iter().filter(|_| with_tensor));
    }

    fn get(numbers: &[f64]) -> Self {
        let row = |k: usize| {
            numbers.get(1 + 3 * k..4 + 3 * k).map_or([0.0; 3], |own| [own[0], own[1], own[2]])
        };
        Self { potential: numbers[0], gravity: row(0), gradient: [1, 2, 3].map(row) }
    }
}

impl FieldValue {
    /// From the potential's derivatives by the coordinates of the unit ball.
    fn from_ball(frame: &Frame, potential: f64, first: Point, second: Matrix) -> Self {
        let radius = frame.radius_in_metres();
        // Subtracting from zero never gives the negative zero that negating would.
        let gravity = first.map(|slope| 0.0 - slope / radius);
        let gradient = second.map(|row| row.map(|bend| 0.0 - bend / (radius * radius)));
        Self { potential, gravity, gradient }
    }

    /// With the field of another source.
    #[must_use]
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        Self {
            potential: self.potential + factor * other.potential,
            gravity: add_scaled(self.gravity, factor, other.gravity),
            gradient: [0, 1, 2].map(|k| add_scaled(self.gradient[k], factor, other.gradient[k])),
        }
    }

    /// The sum of two fields at the same points, where either may be absent.
    pub fn added(first: Option<Vec<Self>>, second: Option<Vec<Self>>) -> Vec<Self> {
        let sum =
            |a: Vec<Self>, b: Vec<Self>| a.iter().zip(&b).map(|(a, b)| a.plus(1.0, b)).collect();
        first.into_iter().chain(second).reduce(sum).unwrap_or_default()
    }

    /// Gravity's up, north and east components at a longitude and latitude in degrees.
    pub fn local_gravity(&self, [lon, lat]: [f64; 2]) -> Point {
        let ((sin_lon, cos_lon), (sin_lat, cos_lat)) =
            (lon.to_radians().sin_cos(), lat.to_radians().sin_cos());
        let [x, y, z] = self.gravity;
        let level = x * cos_lon + y * sin_lon;
        [level * cos_lat + z * sin_lat, z * cos_lat - level * sin_lat, y * cos_lon - x * sin_lon]
    }
}

/// The field beyond the outer sphere.
pub struct Outside {
    frame: Frame,
    series: ExteriorSeries,
}

impl Outside {
    /// `surface` and `logarithm` are those of a `CaseReport`.
    pub fn new(domain: &Domain, lmax: u32, surface: &[f64], logarithm: f64) -> Self {
        let basis = Basis::new(domain.cells.dim(), lmax as usize);
        Self { frame: domain.frame, series: ExteriorSeries::new(basis, surface, logarithm) }
    }

    pub fn at(&self, in_ball: Point, scratch: &mut Vec<f64>) -> FieldValue {
        let jet = self.series.evaluate(in_ball, scratch);
        FieldValue::from_ball(&self.frame, jet.value, jet.gradient, jet.hessian)
    }
}

/// A basis, and its derivatives at its own nodes.
struct Differentiable {
    basis: Lagrange,
    at_nodes: Table,
}

impl Differentiable {
    fn new(basis: Lagrange) -> Self {
        Self { at_nodes: basis.tabulate(&basis.nodes()), basis }
    }

    /// A polynomial's reference gradient at the nodes. The basis holds that gradient exactly, so
    /// differentiating it again gives the second derivatives.
    fn differentiate(&self, values: &[f64], slopes: &mut Vec<Point>) {
        let table = &self.at_nodes;
        let at_node = |k| interpolate(values, table.values_at(k), table.gradients_at(k)).1;
        slopes.clear();
        slopes.extend((0..table.width).map(at_node));
    }
}

/// Evaluates potentials of one order in the cells of a domain.
pub struct Evaluator {
    solution: Differentiable,
    geometry: Differentiable,
    with_gradient: bool,
}

/// The working space of one thread.
#[derive(Default)]
pub struct Scratch {
    shapes: Vec<f64>,
    gradients: Vec<Point>,
    /// A curved cell's nodes, a coordinate at a time.
    coordinates: [Vec<f64>; 3],
    coordinate_slopes: [Vec<Point>; 3],
    value_slopes: Vec<Point>,
}

/// The potential in one cell, ready for any number of points.
pub struct CellPotential<'a> {
    evaluator: &'a Evaluator,
    frame: &'a Frame,
    /// The map of a straight cell.
    straight: Option<Mapped>,
    values: &'a [f64],
    scratch: &'a mut Scratch,
}

impl Evaluator {
    /// Without `with_gradient`, which costs several times more, the gradient is left at zero.
    pub fn new(cells: &Cells, order: usize, with_gradient: bool) -> Self {
        Self {
            solution: Differentiable::new(Lagrange::new(cells.dim(), order)),
            geometry: Differentiable::new(cells.geometry_basis()),
            with_gradient,
        }
    }

    /// The nodes of a cell.
    pub fn width(&self) -> usize {
        self.solution.basis.node_count()
    }

    /// `values` is the potential at the cell's nodes.
    pub fn in_cell<'a>(
        &'a self,
        (cells, frame): (&'a Cells, &'a Frame),
        cell: usize,
        values: &'a [f64],
        scratch: &'a mut Scratch,
    ) -> CellPotential<'a> {
        let nodes = cells.nodes_of(cell);
        if let Some(nodes) = nodes {
            for (axis, coordinate) in scratch.coordinates.iter_mut().enumerate() {
                coordinate.clear();
                coordinate.extend(nodes.iter().map(|node| node[axis]));
                if self.with_gradient {
                    self.geometry.differentiate(coordinate, &mut scratch.coordinate_slopes[axis]);
                }
            }
        }
        if self.with_gradient {
            self.solution.differentiate(values, &mut scratch.value_slopes);
        }
        let straight = nodes.is_none().then(|| cells.chord_map(cell));
        CellPotential { evaluator: self, frame, straight, values, scratch }
    }
}

impl CellPotential<'_> {
    pub fn at(&mut self, at: Barycentric) -> FieldValue {
        let Evaluator { solution, geometry, with_gradient } = self.evaluator;
        let scratch = &mut *self.scratch;
        scratch.tabulate(&solution.basis, at);
        let (potential, slopes) = interpolate(self.values, &scratch.shapes, &scratch.gradients);
        let mut bends = [[0.0; 3]; 3];
        if *with_gradient {
            bends = second_derivatives(&scratch.value_slopes, &scratch.gradients);
        }
        let mapped = self.straight.unwrap_or_else(|| {
            if geometry.basis.order() != solution.basis.order() {
                scratch.tabulate(&geometry.basis, at);
            }
            scratch.curved_map(geometry.basis.dim())
        });
        let duals = mapped.duals();
        let first = combine(&duals, slopes);
        if !with_gradient {
            return FieldValue::from_ball(self.frame, potential, first, bends);
        }
        if self.straight.is_none() {
            // The chain rule: part of the bending in reference coordinates is that of the map.
            for (slopes, along_axis) in scratch.coordinate_slopes.iter().zip(first) {
                let of_map = second_derivatives(slopes, &scratch.gradients);
                bends = [0, 1, 2].map(|k| add_scaled(bends[k], -along_axis, of_map[k]));
            }
        }
        let dual = |axis: usize| duals.map(|row| row[axis]);
        let entry = |i: usize, j: usize| dot(dual(i.min(j)), combine(&bends, dual(i.max(j))));
        let second = [0, 1, 2].map(|i| [0, 1, 2].map(|j| entry(i, j)));
        FieldValue::from_ball(self.frame, potential, first, second)
    }
}

impl Scratch {
    fn tabulate(&mut self, basis: &Lagrange, at: Barycentric) {
        self.shapes.resize(basis.node_count(), 0.0);
        self.gradients.resize(basis.node_count(), [0.0; 3]);
        basis.evaluate(at, &mut self.shapes, &mut self.gradients);
    }

    fn curved_map(&self, dim: usize) -> Mapped {
        let axes = self.coordinates.each_ref();
        let axes = axes.map(|coordinate| interpolate(coordinate, &self.shapes, &self.gradients));
        let mut tangents = [0, 1, 2].map(|k| axes.map(|(_, slopes)| slopes[k]));
        if dim == 2 {
            tangents[2] = [0.0, 0.0, 1.0];
        }
        Mapped { position: axes.map(|(value, _)| value), tangents }
    }
}

/// A polynomial's value and reference gradient, from those of the basis. Differences from the
/// first node keep small and thin cells free of cancellation.
#[inline]
fn interpolate(values: &[f64], shapes: &[f64], gradients: &[Point]) -> (f64, Point) {
    let (mut change, mut slopes) = (0.0, [0.0; 3]);
    for ((&value, &shape), &gradient) in values.iter().zip(shapes).zip(gradients) {
        change += (value - values[0]) * shape;
        slopes = add_scaled(slopes, value - values[0], gradient);
    }
    (values[0] + change, slopes)
}

fn second_derivatives(slopes: &[Point], gradients: &[Point]) -> Matrix {
    let mut sum = [[0.0; 3]; 3];
    for (&slope, &gradient) in slopes.iter().zip(gradients) {
        let change = sub(slope, slopes[0]);
        sum = [0, 1, 2].map(|k| add_scaled(sum[k], change[k], gradient));
    }
    sum
}
