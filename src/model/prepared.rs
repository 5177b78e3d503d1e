//! One case on its way through the solver, with what the sums over its true source add.

use std::f64::consts::PI;
use std::sync::Arc;

use gravfem_body::{Field, Quantity, Source};
use gravfem_fem::{CaseReport, Deformation, Integrals, KnownMoments, Settings};
use gravfem_field::{Inclusion, Layers, Multipoles, Question, Sums, Survey};
use gravfem_node::Case;
use gravfem_radial::RadialField;
use gravfem_sphharm::Basis;

use super::checked::Model;

/// A degree that the input names is kept in the exterior while its share of the potential on the
/// outer sphere is above this.
const FAINTEST: f64 = 1e-12;
/// The coefficients of a load's grid end here unless more are asked for, as their cost grows with
/// the square of the degree.
const OF_LOAD_GRID: usize = 180;
/// Those of a sea are written for every time, and reach as far as a month of GRACE's.
const OF_SEA: usize = 120;

pub struct Prepared {
    pub sums: Arc<Sums>,
    /// The highest degree of any series or grid in the body or the source.
    named_degree: usize,
    /// The least degree that the search for `lmax` needs, if it needs any.
    searched_degree: Option<u32>,
    pub survey: Option<Survey>,
    /// Once that method has solved it. The sums then have no part.
    pub radial: Option<Arc<RadialField>>,
    /// With the degree that they were asked to.
    multipoles: Option<(usize, Multipoles)>,
}

impl Prepared {
    pub fn new(model: &Model, source: Source, finer: Option<Source>) -> Self {
        let outlines = model.ball.layers.iter().flat_map(Layers::outlines);
        let of_body = outlines.filter_map(|outline| Some(outline.smooth()?.degree()));
        let of_source = source.quantities().filter_map(Quantity::field).map(Field::harmonic_degree);
        let of_load = source.forcing.iter().flat_map(|own| {
            let most = |load: &Field| {
                if own.sea.is_some() {
                    OF_SEA
                } else if load.is_smooth() {
                    usize::MAX
                } else {
                    OF_LOAD_GRID
                }
            };
            own.load.as_ref().map(|load| load.harmonic_degree().min(most(load)))
        });
        let named_degree =
            of_body.chain(of_source).chain(of_load).max().unwrap_or(0).min(Basis::MAX_DEGREE);
        // Values on the mesh hold no degree that the mesh does not show the solver.
        let is_free = source.quantities().all(|quantity| quantity.field().is_some())
            && source.forcing.is_none();
        let (sums, lmax) = (model.sums(source, finer.map(Arc::new)), model.settings.lmax);
        let searched_degree =
            (is_free && (lmax.is_none() || !sums.is_meshed_exactly())).then(|| {
                let written = model.job.output.degree(named_degree);
                written.max(named_degree).max(lmax.unwrap_or(0) as usize) as u32
            });
        Self {
            sums: sums.into(),
            named_degree,
            searched_degree,
            survey: None,
            radial: None,
            multipoles: None,
        }
    }

    /// Whether the solve itself needs anything of the sums.
    pub fn is_searched(&self) -> bool {
        self.searched_degree.is_some()
    }

    /// What a run must know of the sums before the solve. `is_wanted` tells whether its outputs use them.
    pub fn survey_question(&self, is_wanted: bool) -> Option<Question> {
        let with_integrals = !self.sums.is_meshed_exactly();
        let is_needed =
            is_wanted || with_integrals || self.is_searched() || self.sums.source.forcing.is_some();
        is_needed.then_some(Question::Survey { degree: self.searched_degree, with_integrals })
    }

    /// For a solve that is to leave the rest until it is asked for.
    #[must_use]
    pub fn searched_here(mut self) -> Self {
        if self.is_searched() {
            self.take_survey(self.sums.survey(self.searched_degree, false));
        }
        self
    }

    /// For a solve under a tide or a load that is to know all that a run would.
    #[must_use]
    pub fn surveyed_here(mut self) -> Self {
        self.take_survey(self.sums.survey(None, !self.sums.is_meshed_exactly()));
        self
    }

    pub fn take_survey(&mut self, mut survey: Survey) {
        let dim = self.sums.ball.domain.cells.dim();
        let degree = survey.hidden_degree.max(self.searched_degree.unwrap_or(0)) as usize;
        self.multipoles = survey.multipoles.take().map(|own| (degree, own.into_multipoles(dim)));
        self.survey = Some(survey);
    }

    /// The degree to which [`Prepared::moments`] would ask the sums for multipoles, if it would.
    pub fn lacks(&self, degree: usize, report: &CaseReport) -> Option<usize> {
        let (degree, has_own) = match &report.deformation {
            Some(own) if !own.moments.is_empty() => {
                (degree.min(own.resolved_degree as usize), false)
            }
            Some(_) => (degree, false),
            None => (degree, self.sums.is_meshed_exactly() && report.lmax as usize >= degree),
        };
        let is_known = self.multipoles.as_ref().is_some_and(|known| known.0 >= degree);
        (!has_own && !is_known && self.radial.is_none()).then_some(degree)
    }

    pub fn take_multipoles(&mut self, degree: usize, multipoles: Multipoles) {
        self.multipoles = Some((degree, multipoles));
    }

    pub fn case(&self, model: &Model, exact: Option<Field>, estimate: bool) -> Case {
        let known = self.multipoles.as_ref().map(|(_, searched)| {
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
        match self.survey.as_ref().and_then(|survey| survey.integrals.clone()) {
            Some(integrals) => integrals,
            None if self.radial.is_some() || self.sums.is_meshed_exactly() => {
                report.integrals.clone()
            }
            None => self.sums.integrals(),
        }
    }

    /// The solver's report, with what the elements cannot know.
    pub fn completed(&self, report: &CaseReport) -> CaseReport {
        let mut report = CaseReport { integrals: self.integrals(report), ..report.clone() };
        let inclusion = self.survey.as_ref().and_then(|survey| survey.inclusion);
        if let Some((Inclusion { quantity, size, contrast, .. }, deformation)) =
            inclusion.zip(report.deformation.as_mut())
            && let Some(errors) = &mut deformation.errors
        {
            // Beside it the strain, a few times the displacement over the radius, is off by the contrast.
            let share = size / self.sums.ball.domain.frame.radius;
            let near = 4.0 * contrast * share;
            errors.displacement += near * deformation.greatest_displacement;
            errors.stress += contrast * errors.greatest_stress;
            errors.gravity += errors.greatest_gravity * if quantity == 0 { contrast } else { near };
            errors.love_numbers.iter_mut().zip(deformation.love_numbers).for_each(
                |(error, [h, ..])| {
                    *error += near * share * share * h.abs();
                },
            );
        }
        report
    }

    /// The greater of the solver's degree and the input's.
    pub fn degree(&self, report: &CaseReport) -> usize {
        self.named_degree.max(report.lmax as usize)
    }

    fn radial_moments(&self, radial: &RadialField, degree: usize) -> Multipoles {
        let (radius, constant) = (radial.planet.metres, self.sums.gravitational_constant);
        let moment = |(k, term): (usize, f64)| {
            0.0 - term * (2 * k.isqrt() + 1) as f64 * radius / (4.0 * PI * constant)
        };
        let values = radial.series(degree).into_iter().enumerate().map(moment).collect();
        Multipoles { basis: Basis::new(3, degree), radius, values }
    }

    /// Those of [`Prepared::moments`], in a history that relaxes.
    pub fn rates(&self, degree: usize, report: &CaseReport) -> Option<Multipoles> {
        if let Some(radial) = &self.radial {
            return Some(self.radial_moments(radial.rate()?, degree));
        }
        let own = report.deformation.as_ref().filter(|own| !own.moment_rates.is_empty())?;
        let (basis, radius) =
            (Basis::new(3, report.lmax as usize), self.sums.ball.domain.frame.radius_in_metres());
        Some(
            Multipoles { basis, radius, values: own.moment_rates.clone() }
                .cut_at(degree.min(own.resolved_degree as usize)),
        )
    }

    /// Of the true source.
    pub fn moments(&self, degree: usize, report: &CaseReport) -> Multipoles {
        if let Some(radial) = &self.radial {
            return self.radial_moments(radial, degree);
        }
        let domain = &self.sums.ball.domain;
        let radius = domain.frame.radius_in_metres();
        let response = report.deformation.as_ref().filter(|own| !own.moments.is_empty());
        let cut = response.map_or(degree, |own| degree.min(own.resolved_degree as usize));
        let mut moments = match (self.lacks(degree, report), &self.multipoles) {
            (Some(degree), _) => self.sums.multipoles(degree),
            (None, Some((known, multipoles))) if *known >= cut => multipoles.clone(),
            (None, _) => {
                let basis = Basis::new(domain.cells.dim(), report.lmax as usize);
                Multipoles { basis, radius, values: report.moments.clone() }
            }
        }
        .cut_at(cut);
        // A deformation adds its own, as far as the mesh resolves it.
        if let Some(Deformation { moments: own, .. }) = response {
            let values = own[..moments.values.len().min(own.len())].into();
            let own = Multipoles { basis: moments.basis.clone(), radius, values }
                .at_radius(moments.radius);
            moments.values.iter_mut().zip(own).for_each(|(value, own)| *value += own);
        }
        moments
    }
}
