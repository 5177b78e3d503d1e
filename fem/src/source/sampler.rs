//! Evaluates a source at the quadrature points of a cell.

use std::sync::{Mutex, PoisonError};

use gravfem_body::{Field, Quantity, Source};
use gravfem_input::InputError;
use gravfem_mesh::{Frame, Mapped, Point};

use crate::error::SolveError;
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

const DENSITY: usize = 0;
const DISPLACEMENT: usize = 1;
const EXACT: usize = 2;
const NAMES: [&str; 3] = ["density", "displacement", "exact potential"];

pub(crate) struct Sampler<'a> {
    pub layout: &'a Layout,
    pub frame: Frame,
    source: &'a Source,
    /// `[region]`: the polynomial degree to allow for the source.
    degrees: Vec<usize>,
    /// The least of the values that were not finite: what it was of, and where.
    fault: Mutex<Option<[f64; 4]>>,
}

fn degree_of(quantity: &Quantity) -> usize {
    match quantity {
        Quantity::Field(field) => field.degree_hint(),
        Quantity::Sampled(field) => usize::from(field.order),
    }
}

impl<'a> Sampler<'a> {
    pub fn new(layout: &'a Layout, frame: Frame, source: &'a Source) -> Self {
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
    fn density(&self, cell: usize) -> Option<&Quantity> {
        let density = self.source.density.get(self.layout.cells.regions[cell] as usize)?.as_ref();
        density.filter(|density| match density {
            Quantity::Field(field) => field.constant() != Some(0.0),
            Quantity::Sampled(field) => field.values_of(cell).iter().any(|&value| value != 0.0),
        })
    }

    pub fn is_occupied(&self, cell: usize) -> bool {
        self.density(cell).is_some()
    }

    /// Whether the density and the displacement are the same throughout the cell's region.
    pub fn is_uniform(&self, cell: usize) -> bool {
        let is_constant = |quantity: &Quantity| matches!(quantity, Quantity::Field(field) if field.constant().is_some());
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
        self.evaluate(density, DENSITY, cell, quadrature, samples);
        samples.masses.extend(
            samples.values.iter().zip(&samples.volumes).map(|(density, volume)| density * volume),
        );
        let in_radii = self.frame.radius.recip();
        for (axis, component) in self.source.displacement.iter().flatten().take(3).enumerate() {
            self.evaluate(component, DISPLACEMENT, cell, quadrature, samples);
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
    pub fn evaluate_exact(&self, exact: &Field, samples: &mut Samples) {
        self.evaluate_field(exact, samples);
        self.note_faults(EXACT, samples);
    }

    fn evaluate_field(&self, field: &Field, samples: &mut Samples) {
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
        quantity: &Quantity,
        name: usize,
        cell: usize,
        quadrature: &Quadrature,
        samples: &mut Samples,
    ) {
        match quantity {
            Quantity::Field(field) => self.evaluate_field(field, samples),
            Quantity::Sampled(field) => {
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
        self.note_faults(name, samples);
    }

    fn note_faults(&self, name: usize, samples: &Samples) {
        if let Some(point) = samples.values.iter().position(|value| !value.is_finite()) {
            let [x, y, z] = self.frame.to_user(samples.mapped[point].position);
            let (found, mut fault) =
                ([name as f64, x, y, z], self.fault.lock().unwrap_or_else(PoisonError::into_inner));
            *fault = Some(fault.filter(|&earlier| earlier < found).unwrap_or(found));
        }
    }

    /// Collective: fails if any worker has met a value that is not finite.
    pub fn check(&self) -> Result<(), SolveError> {
        let own = *self.fault.lock().unwrap_or_else(PoisonError::into_inner);
        let faults = self.layout.context.team.gather(own.as_slice())?;
        let Some([name, position @ ..]) = faults.first() else { return Ok(()) };
        let name = NAMES[(*name as usize).min(EXACT)];
        let coordinates: Vec<_> =
            position[..self.layout.cells.dim()].iter().map(|&c| (c as f32).to_string()).collect();
        Err(InputError::new(
            format!("the {name} is not a finite number at ({})", coordinates.join(", ")),
            format!(
                "give the {name} a value throughout the body: look for a gap in its data, a division \
                 by zero, or the root or logarithm of a negative number"
            ),
        )
        .into())
    }
}
