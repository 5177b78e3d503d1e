//! Evaluates a source at the quadrature points of a cell.

use std::sync::{Mutex, PoisonError};

use gravfem_mesh::wide::Lanes;
use gravfem_mesh::{Frame, Mapped, Point, PointFunction};

use crate::case::{QuantityView, SourceView};
use crate::error::{Role, SolveError, SourceFault};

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
    /// What the basis functions are integrated against, as the table takes it.
    pub lanes: Vec<Lanes>,
}

pub(crate) struct Sampler<'a> {
    pub layout: &'a Layout,
    pub frame: Frame,
    source: &'a SourceView<'a>,
    /// The polynomial degrees to allow for each region's density, and for the displacement.
    degrees: (Vec<usize>, usize),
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
        let densities = source.density.iter().map(|density| density.as_ref().map_or(0, degree_of));
        Self {
            layout,
            frame,
            source,
            degrees: (densities.collect(), displacement),
            fault: Mutex::new(None),
        }
    }

    pub fn is_linearised(&self) -> bool {
        self.source.displacement.is_some()
    }

    /// A region whose density is the number zero is empty, and so is a cell whose samples are.
    pub fn density(&self, cell: usize) -> Option<&QuantityView<'a>> {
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
        let is_sampled = matches!(self.density(cell)?, QuantityView::Sampled(_));
        let (cells, rules) = (&self.layout.cells, &self.layout.quadratures);
        let (density, displacement) =
            (self.degrees.0[cells.regions[cell] as usize], self.degrees.1);
        let wanted = if cells.is_curved(cell) {
            // Values on the mesh, and a source to its second degree, get their mass exactly. Past that,
            // products of high terms are very small.
            let of_jacobian = cells.dim() * usize::from(cells.geometry_order - 1);
            let of_mass =
                of_jacobian + if is_sampled { density } else { (density + displacement).min(2) };
            (degree + of_jacobian.min(3) + density.max(displacement)).max(of_mass)
        } else {
            degree + density + displacement
        };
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

    /// Finds only what [`Sampler::evaluate`] needs.
    pub fn locate(&self, cell: usize, quadrature: &Quadrature, samples: &mut Samples) {
        let cells = &self.layout.cells;
        cells.place(cell, quadrature.equispaced(cells.geometry_order), &mut samples.positions);
        samples.positions.iter_mut().for_each(|at| *at = self.frame.to_user(*at));
    }

    /// Notes any value that is not finite, at far less than the cost of [`Sampler::sample`]. Returns
    /// whether all are of ordinary size.
    pub fn scan(&self, cell: usize, quadrature: &Quadrature, samples: &mut Samples) -> bool {
        self.locate(cell, quadrature, samples);
        let densities = self.density(cell).into_iter().map(|density| (density, Role::Density));
        let shifts =
            self.source.displacement.iter().flatten().map(|shift| (shift, Role::Displacement));
        densities.chain(shifts).fold(true, |is_ordinary, (quantity, role)| {
            self.evaluate(quantity, role, cell, quadrature, samples);
            is_ordinary & samples.values.iter().fold(true, |all, value| all & (value.abs() < 1e30))
        })
    }

    /// Fills in `values`, after [`Sampler::place`].
    pub fn evaluate_exact(&self, exact: &dyn PointFunction, samples: &mut Samples) {
        self.evaluate_field(exact, samples.mapped.len(), samples);
        self.note_faults(Role::ExactPotential, samples);
    }

    fn evaluate_field(&self, field: &dyn PointFunction, count: usize, samples: &mut Samples) {
        samples.values.resize(count, 0.0);
        if let Some(value) = field.constant() {
            return samples.values.fill(value);
        }
        self.find_positions(samples);
        field.evaluate(&samples.positions, &mut samples.values);
        // The far tail of a narrow bump may be all that is met, and its square would underflow.
        for value in &mut samples.values {
            *value = if value.abs() < 1e-70 { 0.0 } else { *value };
        }
    }

    fn find_positions(&self, Samples { positions, mapped, .. }: &mut Samples) {
        if positions.is_empty() {
            positions.extend(mapped.iter().map(|at| self.frame.to_user(at.position)));
        }
    }

    /// Fills in `values`, after [`Sampler::place`] or [`Sampler::locate`].
    pub fn evaluate(
        &self,
        quantity: &QuantityView,
        role: Role,
        cell: usize,
        quadrature: &Quadrature,
        samples: &mut Samples,
    ) {
        match quantity {
            QuantityView::Function(field) => {
                self.evaluate_field(*field, quadrature.rule.points.len(), samples)
            }
            QuantityView::Sampled(field) => quadrature
                .equispaced(field.order)
                .write_values(field.values_of(cell), &mut samples.values),
        }
        self.note_faults(role, samples);
    }

    fn note_faults(&self, role: Role, samples: &mut Samples) {
        // This test has no branch, so it runs on vectors.
        if samples.values.iter().fold(true, |all, value| all & value.is_finite()) {
            return;
        }
        self.find_positions(samples);
        let mut places = samples.values.iter().zip(&samples.positions);
        if let Some((_, &at)) = places.find(|(value, _)| !value.is_finite()) {
            self.note_fault(role, at);
        }
    }

    /// Of a value that is not finite, at a point in the user's coordinates.
    pub fn note_fault(&self, role: Role, at: Point) {
        let found = Some((role, at));
        let mut fault = self.fault.lock().unwrap_or_else(PoisonError::into_inner);
        *fault = fault.filter(|&earlier| Some(earlier) < found).or(found);
    }

    /// Collective: fails if any worker has met a value that is not finite.
    pub fn check(&self) -> Result<(), SolveError> {
        let own = *self.fault.lock().unwrap_or_else(PoisonError::into_inner);
        let team = &self.layout.context.team;
        if !team.any(own.is_some())? {
            return Ok(());
        }
        for role in Role::ALL {
            let position = own.filter(|fault| fault.0 == role).map(|fault| fault.1);
            if let Some(position) = team.gather(position.as_slice())?.first() {
                let position = position[..self.layout.cells.dim()].to_vec();
                return Err(SourceFault::NotFinite { role, position }.into());
            }
        }
        Ok(())
    }
}
