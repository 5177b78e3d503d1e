//! Quadrature rules with the bases tabulated on them, each made when first needed.

use std::sync::OnceLock;

use gravfem_mesh::{Lagrange, Rule, Table};

use super::element::Element;

pub(crate) struct Quadrature {
    dim: usize,
    pub rule: Rule,
    /// `[order]`
    equispaced: [OnceLock<Table>; Lagrange::MAX_ORDER + 1],
    elements: [OnceLock<Table>; Lagrange::MAX_ORDER + 1],
}

impl Quadrature {
    pub fn new(dim: usize, rule: Rule) -> Self {
        Self { dim, rule, equispaced: Default::default(), elements: Default::default() }
    }

    /// The basis of the geometry and of sampled fields.
    pub fn equispaced(&self, order: u8) -> &Table {
        let order = usize::from(order);
        self.equispaced[order]
            .get_or_init(|| Lagrange::new(self.dim, order).tabulate(&self.rule.points))
    }

    /// The elements of one solver all have the same kind of nodes, so the order identifies them.
    pub fn element(&self, element: &Element) -> &Table {
        self.elements[element.order()].get_or_init(|| element.tabulate(&self.rule.points))
    }
}

pub(crate) struct Quadratures {
    dim: usize,
    by_degree: Vec<OnceLock<Quadrature>>,
}

impl Quadratures {
    pub const MAX_DEGREE: usize = 60;

    pub fn new(dim: usize) -> Self {
        Self { dim, by_degree: (0..=Self::MAX_DEGREE).map(|_| OnceLock::new()).collect() }
    }

    /// The highest degree with a compact rule; the next has three times the points.
    pub fn compact_degree(&self) -> usize {
        if self.dim == 3 { 15 } else { 30 }
    }

    pub fn of_degree(&self, degree: usize) -> &Quadrature {
        let degree = degree.min(Self::MAX_DEGREE);
        self.by_degree[degree]
            .get_or_init(|| Quadrature::new(self.dim, Rule::simplex(self.dim, degree)))
    }
}
