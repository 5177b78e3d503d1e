//! Evaluates a source at the quadrature points of a cell.

use std::sync::{Mutex, PoisonError};

use gravfem_mesh::{Frame, Mapped, Point, PointFunction};

use crate::case::{QuantityView, SourceView};
use crate::error::{Role, SolveError, SourceFault};
use crate::parallel::serial_dot;
use crate::space::{Layout, Quadrature};

/// Each vector has an entry for each point.
#[derive(Default)]
pub(crate) struct Samples {
    pub mapped: Vec<Mapped>,
    pub volumes: Vec<f64>,
    /// The volume times the density.
    pub masses: Vec<f64>,
    /// In radii of the outer sphere; empty for a static source.
    pub shifts: Vec<Point>,
    /// The field or quantity that was evaluated last.
    pub values: Vec<f64>,
    /// The points in the user's coordinates, once a field has needed them.
    positions: Vec<Point>,
}

pub(crate) struct Sampler<'a> {
    pub layout: &'a Layout,
    pub frame: Frame,
    source: &'a SourceView<'a>,
    /// `[region]`: the polynomial degree to allow for the source.
    degrees: Vec<usize>,
    /// The least of the values that were not finite: what it was of, and where.
    fault: Mutex<Option<(Role, Point)>>,
}

fn degree_of(quantity: &QuantityView) -> usize {
    match quantity {
        QuantityView::Function(field) => field.degree_hint(),
        QuantityView::Sampled(field) => usize::from(field.order),
    }
}

impl<'a> Sampler<'a> {
    pub fn new(layout: &'a Layout, frame: Frame, source: &'a SourceView<'a>) -> Self {
        let displacement = source.displacement.iter().flatten().map(degree_of).max().unwrap_or(0);
        let degrees = source
            .density
            .iter()
            .map(|density| density.as_ref().map_or(0, degree_of) + displacement);
        Self { layout, frame, source, degrees: degrees.collect(), fault: Mutex::new(None) }
    }

    pub fn is_linearised(&self) -> bool {
        self.source.displacement.is_some()
    }

    /// A region whose density is the number zero is empty, and so is a cell whose samples are.
    fn density(&self, cell: usize) -> Option<&QuantityView<'a>> {
        let density = self.source.density.get(self.layout.cells.regions[cell] as usize)?.as_ref();
        density.filter(|density| match density {
            QuantityView::Function(field) => field.constant() != Some(0.0),
            QuantityView::Sampled(field) => field.values_of(cell).iter().any(|&value| value != 0.0),
        })
    }

    pub fn is_occupied(&self, cell: usize) -> bool {
        self.density(cell).is_some()
    }

    /// Whether the density and the displacement are the same throughout the cell's region.
    pub fn is_uniform(&self, cell: usize) -> bool {
        let is_constant = |quantity: &QuantityView| matches!(quantity, QuantityView::Function(field) if field.constant().is_some());
        self.density(cell).is_some_and(is_constant)
            && self.source.displacement.iter().flatten().all(is_constant)
    }

    /// The rule for S of a polynomial of this degree, or `None` in an empty cell.
    pub fn quadrature(&self, cell: usize, degree: usize) -> Option<&'a Quadrature> {
        self.density(cell)?;
        let (cells, rules) = (&self.layout.cells, &self.layout.quadratures);
        let of_jacobian = cells.dim()
            * usize::from(cells.geometry_order - 1)
            * usize::from(cells.is_curved(cell));
        // The mass is integrated exactly. Past that, the Jacobian's higher terms are very small.
        let wanted = (degree + of_jacobian.min(3)).max(of_jacobian)
            + self.degrees[cells.regions[cell] as usize];
        Some(rules.of_degree(wanted.min(rules.compact_degree()).max(degree)))
    }

    /// Fills in `mapped` and `volumes`.
    pub fn place(&self, cell: usize, quadrature: &Quadrature, samples: &mut Samples) {
        let cells = &self.layout.cells;
        cells.map(cell, quadrature.equispaced(cells.geometry_order), &mut samples.mapped);
        samples.positions.clear();
        samples.volumes.clear();
        let weights = quadrature.rule.weights.iter();
        if cells.is_curved(cell) {
            samples.volumes.extend(
                weights.zip(&samples.mapped).map(|(weight, at)| weight * at.determinant().abs()),
            );
        } else {
            let size = samples.mapped[0].determinant().abs();
            samples.volumes.extend(weights.map(|weight| weight * size));
        }
    }

    /// Fills in `masses` and `shifts`, after [`Sampler::place`].
    pub fn weigh(&self, cell: usize, quadrature: &Quadrature, samples: &mut Samples) {
        samples.masses.clear();
        samples.shifts.clear();
        let Some(density) = self.density(cell) else { return };
        self.evaluate(density, Role::Density, cell, quadrature, samples);
        samples.masses.extend(
            samples.values.iter().zip(&samples.volumes).map(|(density, volume)| density * volume),
        );
        let in_radii = self.frame.radius.recip();
        for (axis, component) in self.source.displacement.iter().flatten().take(3).enumerate() {
            self.evaluate(component, Role::Displacement, cell, quadrature, samples);
            samples.shifts.resize(samples.values.len(), [0.0; 3]);
            samples
                .shifts
                .iter_mut()
                .zip(&samples.values)
                .for_each(|(shift, value)| shift[axis] = value * in_radii);
        }
    }

    pub fn sample(&self, cell: usize, quadrature: &Quadrature, samples: &mut Samples) {
        self.place(cell, quadrature, samples);
        self.weigh(cell, quadrature, samples);
    }

    /// Fills in `values`, after [`Sampler::place`].
    pub fn evaluate_exact(&self, exact: &dyn PointFunction, samples: &mut Samples) {
        self.evaluate_field(exact, samples);
        self.note_faults(Role::ExactPotential, samples);
    }

    fn evaluate_field(&self, field: &dyn PointFunction, samples: &mut Samples) {
        samples.values.clear();
        samples.values.resize(samples.mapped.len(), field.constant().unwrap_or(0.0));
        if field.constant().is_none() {
            if samples.positions.is_empty() {
                samples
                    .positions
                    .extend(samples.mapped.iter().map(|at| self.frame.to_user(at.position)));
            }
            field.evaluate(&samples.positions, &mut samples.values);
        }
    }

    fn evaluate(
        &self,
        quantity: &QuantityView,
        role: Role,
        cell: usize,
        quadrature: &Quadrature,
        samples: &mut Samples,
    ) {
        match quantity {
            QuantityView::Function(field) => self.evaluate_field(*field, samples),
            QuantityView::Sampled(field) => {
                let table = quadrature.equispaced(field.order);
                samples.values.clear();
                samples.values.extend(
                    table
                        .values
                        .chunks(table.width)
                        .map(|row| serial_dot(row, field.values_of(cell))),
                );
            }
        }
        self.note_faults(role, samples);
    }

    fn note_faults(&self, role: Role, samples: &Samples) {
        if let Some(point) = samples.values.iter().position(|value| !value.is_finite()) {
            let found = (role, self.frame.to_user(samples.mapped[point].position));
            let mut fault = self.fault.lock().unwrap_or_else(PoisonError::into_inner);
            *fault = Some(fault.filter(|&earlier| earlier < found).unwrap_or(found));
        }
    }

    /// Collective: fails if any worker has met a value that is not finite.
    pub fn check(&self) -> Result<(), SolveError> {
        let own = *self.fault.lock().unwrap_or_else(PoisonError::into_inner);
        let team = &self.layout.context.team;
        if !team.any(own.is_some())? {
            return Ok(());
        }
        for role in [Role::Density, Role::Displacement, Role::ExactPotential] {
            let position = own.filter(|fault| fault.0 == role).map(|fault| fault.1);
            if let Some(position) = team.gather(position.as_slice())?.first() {
                let position = position[..self.layout.cells.dim()].to_vec();
                return Err(SourceFault::NotFinite { role, position }.into());
            }
        }
        Ok(())
    }
}
