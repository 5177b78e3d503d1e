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

    /// A rule of one dimension less on each face, by the corner opposite it.
    pub fn on_faces(dim: usize, rule: &Rule) -> Vec<Self> {
        (0..=dim)
            .map(|corner| {
                Self::new(dim, Rule { points: rule.on_face(corner), weights: rule.weights.clone() })
            })
            .collect()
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
    faces_by_degree: Vec<OnceLock<Vec<Quadrature>>>,
}

impl Quadratures {
    pub const MAX_DEGREE: usize = 60;
    pub const MAX_FACE_DEGREE: usize = 160;

    pub fn new(dim: usize) -> Self {
        Self {
            dim,
            by_degree: (0..=Self::MAX_DEGREE).map(|_| OnceLock::new()).collect(),
            faces_by_degree: (0..=Self::MAX_FACE_DEGREE).map(|_| OnceLock::new()).collect(),
        }
    }

    /// By the corner opposite the face. Large rules come in steps, so that few tables are kept.
    pub fn on_faces(&self, degree: usize) -> &[Quadrature] {
        let degree =
            degree.next_multiple_of(if degree > 30 { 16 } else { 1 }).min(Self::MAX_FACE_DEGREE);
        self.faces_by_degree[degree]
            .get_or_init(|| Quadrature::on_faces(self.dim, &Rule::simplex(self.dim - 1, degree)))
    }

    /// The highest degree with a compact rule; the next has three times the points.
    pub fn compact_degree(&self) -> usize {
        if self.dim == 3 { 15 } else { 30 }
    }

    pub fn of_degree(&self, degree: usize) -> &Quadrature {
        let degree = degree.next_multiple_of(if degree > 20 { 4 } else { 1 }).min(Self::MAX_DEGREE);
        self.by_degree[degree]
            .get_or_init(|| Quadrature::new(self.dim, Rule::simplex(self.dim, degree)))
    }
}
