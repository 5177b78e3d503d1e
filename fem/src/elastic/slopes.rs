//! Gradients of what is given only by its values, through a polynomial in each cell.

use gravfem_mesh::vector::combine;
use gravfem_mesh::{Lagrange, Mapped, Point, Rule};

use crate::case::QuantityView;
use crate::error::Role;
use crate::source::{Sampler, Samples};
use crate::space::Quadrature;

/// The order of a polynomial that stands for a given function, for elements of this order. Its
/// error is then far below theirs.
pub(super) fn fitting_order(order: usize) -> usize {
    (order + 2).min(10)
}

/// The equispaced nodes of an order, as a rule with no weights.
fn nodes_of(dim: usize, order: usize) -> Rule {
    let points = Lagrange::new(dim, order).nodes();
    Rule { weights: vec![0.0; points.len()], points }
}

pub(super) fn cell_nodes(order: usize) -> Quadrature {
    Quadrature::new(3, nodes_of(3, order))
}

/// By the corner opposite the face.
pub(super) fn face_nodes(order: usize) -> Vec<Quadrature> {
    Quadrature::on_faces(3, &nodes_of(2, order))
}

pub(super) struct Slopes {
    order: u8,
    nodes: Quadrature,
}

impl Slopes {
    pub fn new(order: usize) -> Self {
        let order = fitting_order(order);
        Self { order: order as u8, nodes: cell_nodes(order) }
    }

    /// At a rule's points, which are `mapped` into the cell.
    pub fn of(
        &self,
        sampler: &Sampler,
        (quantity, role): (&QuantityView, Role),
        (cell, quadrature): (usize, &Quadrature),
        mapped: &[Mapped],
    ) -> Vec<Point> {
        let (mut samples, mut slopes) = (Samples::default(), Vec::with_capacity(mapped.len()));
        sampler.locate(cell, &self.nodes, &mut samples);
        sampler.evaluate(quantity, role, cell, &self.nodes, &mut samples);
        let (values, table) = (&samples.values, quadrature.equispaced(self.order));
        table.interpolate(values.as_chunks().0, [values[0]], |k, [_, [a], [b], [c]]| {
            slopes.push(combine(&mapped[k].duals(), [a, b, c]));
        });
        slopes
    }
}
