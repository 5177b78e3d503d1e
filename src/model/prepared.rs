//! One case on its way through the solver, with what the sums over its true source add.

use std::sync::Arc;

use gravfem_body::{Field, Quantity, Source};
use gravfem_fem::{CaseReport, Deformation, Integrals, KnownMoments, Settings};
use gravfem_field::{Layers, Multipoles, Sums};
use gravfem_node::Case;
use gravfem_sphharm::Basis;

use super::checked::Model;

/// A degree that the input names is kept in the exterior while its share of the potential on the
/// outer sphere is above this.
const FAINTEST: f64 = 1e-12;
/// The coefficients of a load's grid end here unless more are asked for, as their cost grows with
/// the square of the degree.
const OF_LOAD_GRID: usize = 180;

pub struct Prepared {
    pub sums: Arc<Sums>,
    /// The highest degree of any series or grid in the body or the source.
    named_degree: usize,
    /// To the degree that the search for `lmax` needed.
    searched: Option<Multipoles>,
}

impl Prepared {
    pub fn new(model: &Model, source: Source, finer: Option<Source>) -> Self {
        let outlines = model.ball.layers.iter().flat_map(Layers::outlines);
        let of_body = outlines.filter_map(|outline| Some(outline.smooth()?.degree()));
        let of_source = source.quantities().filter_map(Quantity::field).map(Field::harmonic_degree);
        let of_load = source.forcing.iter().flat_map(|own| &own.load).map(|load| {
            load.harmonic_degree().min(if load.is_smooth() { usize::MAX } else { OF_LOAD_GRID })
        });
        let named_degree =
            of_body.chain(of_source).chain(of_load).max().unwrap_or(0).min(Basis::MAX_DEGREE);
        // Values on the mesh hold no degree that the mesh does not show the solver.
        let is_free = source.quantities().all(|quantity| quantity.field().is_some())
            && source.forcing.is_none();
        let (sums, lmax) = (model.sums(source, finer.map(Arc::new)), model.settings.lmax);
        let searched = (is_free && (lmax.is_none() || !sums.is_meshed_exactly())).then(|| {
            let written = model.job.output.degree(named_degree);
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
            KnownMoments { values, least_degree }
        });
        Case {
            source: Source::clone(&self.sums.source),
            exact,
            estimate,
            known: known.unwrap_or_default(),
            ..Case::default()
        }
    }

    /// Of the true density, given the solver's report.
    pub fn integrals(&self, report: &CaseReport) -> Integrals {
        if self.sums.is_meshed_exactly() { report.integrals.clone() } else { self.sums.integrals() }
    }

    /// The greater of the solver's degree and the input's.
    pub fn degree(&self, report: &CaseReport) -> usize {
        self.named_degree.max(report.lmax as usize)
    }

    /// Of the true source.
    pub fn moments(&self, degree: usize, report: &CaseReport) -> Multipoles {
        let domain = &self.sums.ball.domain;
        if let Some(deformation) = &report.deformation {
            return self.with_response(degree, deformation);
        }
        let solvers = || Multipoles {
            basis: Basis::new(domain.cells.dim(), report.lmax as usize),
            radius: domain.frame.radius_in_metres(),
            values: report.moments.clone(),
        };
        let exact = || self.sums.is_meshed_exactly().then(solvers);
        let known =
            self.searched.clone().or_else(exact).filter(|known| known.basis.lmax() >= degree);
        known.unwrap_or_else(|| self.sums.multipoles(degree)).cut_at(degree)
    }

    /// Those of the load, and of the deformation as far as the mesh resolves it.
    fn with_response(&self, degree: usize, deformation: &Deformation) -> Multipoles {
        if deformation.moments.is_empty() {
            return self.sums.multipoles(degree);
        }
        let mut moments = self.sums.multipoles(degree.min(deformation.resolved_degree as usize));
        let radius = self.sums.ball.domain.frame.radius_in_metres();
        let values =
            deformation.moments[..moments.values.len().min(deformation.moments.len())].into();
        let response =
            Multipoles { basis: moments.basis.clone(), radius, values }.at_radius(moments.radius);
        moments.values.iter_mut().zip(response).for_each(|(value, own)| *value += own);
        moments
    }
}
