//! One case on its way through the solver, with what the sums over its true source add.

use std::sync::Arc;

use gravfem_body::{Field, Quantity, Source};
use gravfem_fem::{CaseReport, Integrals, KnownMoments, Settings};
use gravfem_field::{Layers, Multipoles, Sums};
use gravfem_node::Case;
use gravfem_sphharm::Basis;

use super::checked::Model;

/// A degree that the input names is kept in the exterior while its share of the potential on the
/// outer sphere is above this.
const FAINTEST: f64 = 1e-12;
/// Every built mesh resolves this degree.
const RESOLVED_DEGREE: usize = 8;
/// The solver's rule for this degree has points enough for those below.
const OWN_DEGREE: u32 = 24;
/// What the sums' moments of a grid may be off by, over the largest.
const AGREEMENT: f64 = 5e-7;

pub struct Prepared {
    pub sums: Arc<Sums>,
    /// The highest degree of any series or grid in the body or the source.
    named_degree: usize,
    /// To the degree that the search for `lmax` needed.
    searched: Option<Multipoles>,
}

impl Prepared {
    pub fn new(model: &Model, source: Source) -> Self {
        let outlines = model.ball.layers.iter().flat_map(|layers| &layers.outlines);
        let of_body = outlines.filter_map(|outline| Some(outline.smooth()?.degree()));
        let of_source = source.quantities().filter_map(Quantity::field).map(Field::harmonic_degree);
        let named_degree = of_body.chain(of_source).max().unwrap_or(0).min(Basis::MAX_DEGREE);
        // Values on the mesh hold no degree that the mesh does not show the solver.
        let is_free = source.quantities().all(|quantity| quantity.field().is_some());
        let (sums, lmax) = (model.sums(source), model.settings.lmax);
        let searched = (is_free && (lmax.is_none() || !sums.is_meshed_exactly())).then(|| {
            let written = model.job.output.coefficient_degree.unwrap_or(named_degree);
            let asked = written.max(named_degree).max(lmax.unwrap_or(0) as usize);
            sums.multipoles(asked.max(sums.hidden_degree()))
        });
        Self { sums: sums.into(), named_degree, searched }
    }

    pub fn case(&self, model: &Model, exact: Option<Field>, estimate: bool) -> Case {
        let known = self.searched.as_ref().map(|searched| {
            let (basis, radius) = (&searched.basis, model.domain.frame.radius_in_metres());
            let mut values = searched.at_radius(radius);
            values.truncate(basis.count_to(Settings::MAX_LMAX as usize));
            let size = values.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
            let named = &values[..values.len().min(basis.count_to(self.named_degree))];
            let last = named.iter().rposition(|value| value.abs() > FAINTEST * size);
            let least_degree = basis.degree_of(last.unwrap_or(0)) as u32;
            values.iter_mut().for_each(|value| *value /= radius.powi(basis.dim() as i32));
            KnownMoments {
                values,
                least_degree,
                own_degree: self.fills_spheres().then_some(OWN_DEGREE),
            }
        });
        Case {
            source: Source::clone(&self.sums.source),
            exact,
            estimate,
            known: known.unwrap_or_default(),
        }
    }

    /// Whether the source is summed as volumes, in layers that are all spheres.
    fn fills_spheres(&self) -> bool {
        let is_round =
            |layers: &Layers| layers.outlines.iter().all(|outline| outline.sphere().is_some());
        self.sums.ball.true_layers(&self.sums.source).is_some_and(is_round)
            && self.sums.has_volumes()
    }

    /// Of the true density, given the solver's report.
    pub fn integrals(&self, report: &CaseReport) -> Integrals {
        let solvers = report.integrals.clone();
        if self.sums.is_meshed_exactly() {
            return solvers;
        }
        let summed = self.sums.integrals();
        // The mass goes with the low degrees that `sharpen` takes.
        let agrees = (summed.mass - solvers.mass).abs() <= AGREEMENT * summed.absolute_mass;
        let is_static = self.sums.source.displacement.is_none();
        if agrees && is_static && self.fills_spheres() { solvers } else { summed }
    }

    /// Of the true source, to `degree`, or else to the greater of the solver's and the input's.
    pub fn moments(&self, degree: Option<usize>, report: &CaseReport) -> Multipoles {
        let domain = &self.sums.ball.domain;
        let degree = degree.unwrap_or(self.named_degree.max(report.lmax as usize));
        let solvers = Multipoles {
            basis: Basis::new(domain.cells.dim(), report.lmax as usize),
            radius: domain.frame.radius_in_metres(),
            values: report.moments.clone(),
        };
        let exact = || self.sums.is_meshed_exactly().then(|| solvers.clone());
        let known =
            self.searched.clone().or_else(exact).filter(|known| known.basis.lmax() >= degree);
        let mut moments = known.unwrap_or_else(|| self.sums.multipoles(degree)).cut_at(degree);
        if self.fills_spheres() {
            sharpen(&mut moments, solvers.cut_at(RESOLVED_DEGREE));
        }
        moments
    }
}

/// Between spheres the mesh is the true shape, and its cells average the kinks of a grid better than
/// the sums' tiles do. So the solver's low degrees stand, unless the sums show that it missed something.
fn sharpen(moments: &mut Multipoles, solvers: Multipoles) {
    let size = moments.values.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
    let sharper = solvers.at_radius(moments.radius);
    if moments.values.iter().zip(&sharper).all(|(a, b)| (a - b).abs() <= AGREEMENT * size) {
        moments.values.iter_mut().zip(sharper).for_each(|(value, sharper)| *value = sharper);
    }
}
