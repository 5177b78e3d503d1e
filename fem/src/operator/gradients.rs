//! Tables that take a cell's nodal values to gradients, and back.
//!
//! A cell with one metric needs no quadrature. Its gradient is a polynomial of one degree less, and
//! that polynomial's coefficients in an orthonormal basis stand in for points of weight 1.
//!
//! The reference cell is also unchanged by swapping corners 0 and 1, or 2 and 3. In sums and
//! differences of mirrored nodes, with modes and directions that are each even or odd, three
//! quarters of the table are zero.

use faer::Mat;
use gravfem_mesh::vector::{Matrix, add_scaled, combine, dot};
use gravfem_mesh::{Lagrange, Rule, Table};

use super::strips::Strips;
use crate::parallel::Real;
use crate::space::{Element, Metric, metric_matrix};

pub(crate) struct Gradients<T> {
    /// By the directions that the metrics are in.
    pub table: Table,
    /// Each pair of nodal values in turn becomes its sum and difference, before `forward`.
    pub mirrors: Vec<(usize, usize)>,
    pub forward: Strips<T>,
    pub back: Strips<T>,
    /// From a pressure's nodes to the same points, and back.
    pub pressure: Option<[Strips<T>; 2]>,
    /// The rows for each point: three derivatives, and perhaps the value.
    parts: usize,
}

/// For 2D and 3D: row k is the derivative along even or odd direction k, by reference coordinates.
const DIRECTIONS: [Matrix; 2] = [
    [[1.0, 0.0, 0.0], [-1.0, 2.0, 0.0], [0.0, 0.0, 1.0]],
    [[1.0, 0.0, 0.0], [0.0, -1.0, 1.0], [-1.0, 1.0, 1.0]],
];
/// The columns of their inverses.
const DUAL_DIRECTIONS: [Matrix; 2] = [
    [[1.0, 0.5, 0.0], [0.0, 0.5, 0.0], [0.0, 0.0, 1.0]],
    [[1.0, 0.5, 0.5], [0.0, -0.5, 0.5], [0.0, 0.5, 0.5]],
];

/// A metric in the directions of [`Gradients::modal`].
pub(super) fn modal_metric(dim: usize, metric: Metric) -> Metric {
    let duals = DUAL_DIRECTIONS[dim - 2];
    let [x, y, z] = duals.map(|dual| combine(&metric_matrix(metric), dual));
    [
        dot(x, duals[0]),
        dot(x, duals[1]),
        dot(x, duals[2]),
        dot(y, duals[1]),
        dot(y, duals[2]),
        dot(z, duals[2]),
    ]
}

/// What turns the derivatives of [`Gradients::modal`] into a gradient, given a cell's duals.
pub(crate) fn modal_duals(duals: &Matrix) -> Matrix {
    DUAL_DIRECTIONS[1].map(|direction| combine(duals, direction))
}

/// The pairs of mirrored nodes, and for each node a bit for each mirror in which it ends up odd.
fn mirrors(basis: &Lagrange) -> (Vec<(usize, usize)>, Vec<usize>) {
    let (mut pairs, mut parities) = (Vec::new(), vec![0; basis.node_count()]);
    for mirror in 0..basis.dim() - 1 {
        for (node, mut index) in basis.lattice().iter().copied().enumerate() {
            index.swap(2 * mirror, 2 * mirror + 1);
            if let Some(image) =
                basis.position_of(index).filter(|_| index[2 * mirror] < index[2 * mirror + 1])
            {
                pairs.push((node, image));
                parities[image] |= 1 << mirror;
            }
        }
    }
    (pairs, parities)
}

fn fold(row: &mut [f64], pairs: &[(usize, usize)]) {
    pairs
        .iter()
        .for_each(|&(a, b)| (row[a], row[b]) = ((row[a] + row[b]) / 2.0, (row[a] - row[b]) / 2.0));
}

fn modal_table(element: &Element) -> Table {
    let (dim, order, width) = (element.lagrange.dim(), element.order(), element.width());
    let rule = Rule::simplex(dim, 2 * order - 2);
    let measure: f64 = rule.weights.iter().sum();
    let roots: Vec<f64> = rule.weights.iter().map(|weight| (weight / measure).sqrt()).collect();
    let lower = Lagrange::new(dim, order - 1);
    let (plain, pairs) = (lower.tabulate(&rule.points), mirrors(&lower).0);
    let mut folded = plain.values().to_vec();
    folded.chunks_mut(plain.width).for_each(|row| fold(row, &pairs));
    // Functions of different parity are orthogonal already, so each mode keeps its own.
    let modes =
        Mat::from_fn(roots.len(), plain.width, |q, k| roots[q] * folded[q * plain.width + k])
            .qr()
            .compute_thin_Q();
    let table = element.tabulate(&rule.points);
    let coefficient = |mode: usize, node: usize| {
        let term =
            |sum, q| add_scaled(sum, modes[(q, mode)] * roots[q], table.gradients_at(q)[node]);
        let slope = (0..roots.len()).fold([0.0; 3], term);
        DIRECTIONS[dim - 2].map(|direction| dot(direction, slope))
    };
    let gradients = (0..plain.width * width).map(|k| coefficient(k / width, k % width)).collect();
    Table::new(Vec::new(), width, Vec::new(), gradients)
}

impl<T: Real> Gradients<T> {
    pub fn at_points(table: Table) -> Self {
        let parities = vec![0; table.width];
        Self::new(table, Vec::new(), &parities, 3)
    }

    pub fn with_values(table: Table) -> Self {
        let parities = vec![0; table.width];
        Self::new(table, Vec::new(), &parities, 4)
    }

    pub fn with_pressure(self, table: &Table) -> Self {
        let (points, nodes) = (table.points.len(), table.width);
        let forward =
            Strips::new((points, nodes), &|point, node| table.values_at(point)[node], &|_| 0);
        let back =
            Strips::new((nodes, points), &|node, point| table.values_at(point)[node], &|_| 0);
        Self { pressure: Some([forward, back]), ..self }
    }

    pub fn modal(element: &Element) -> Self {
        let (pairs, parities) = mirrors(&element.lagrange);
        Self::new(modal_table(element), pairs, &parities, 3)
    }

    fn new(table: Table, mirrors: Vec<(usize, usize)>, parities: &[usize], parts: usize) -> Self {
        let (count, width) = (parts * table.gradients().len() / table.width, table.width);
        let row = |row: usize| {
            let mut entries: Vec<f64> = match row % parts {
                3 => table.values_at(row / parts).into(),
                axis => table.gradients_at(row / parts).iter().map(|slope| slope[axis]).collect(),
            };
            fold(&mut entries, &mirrors);
            entries
        };
        let rows: Vec<Vec<f64>> = (0..count).map(row).collect();
        let largest =
            |row: &Vec<f64>| (0..width).max_by(|&a, &b| row[a].abs().total_cmp(&row[b].abs()));
        let row_parities: Vec<usize> =
            rows.iter().map(|row| largest(row).map_or(0, |node| parities[node])).collect();
        let forward =
            Strips::new((count, width), &|row, node| rows[row][node], &|row| row_parities[row]);
        let back =
            Strips::new((width, count), &|node, row| rows[row][node], &|node| parities[node]);
        Self { table, mirrors, forward, back, pressure: None, parts }
    }

    pub fn points(&self) -> usize {
        self.forward.rows / self.parts
    }

    /// For one cell, with its metrics and the sum into its unknowns.
    pub fn flops(&self) -> usize {
        2 * (self.forward.entry_count() + self.back.entry_count())
            + 4 * self.mirrors.len()
            + 15 * self.points()
            + self.table.width
    }
}
