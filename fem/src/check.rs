//! What can be known of a case, and held against it, before it is solved.

use std::sync::Arc;

use gravfem_mesh::Cells;

use crate::case::{CaseView, Integrals, SourceView};
use crate::elastic::{self, Boundaries};
use crate::error::{SolveError, SourceFault};
use crate::settings::Settings;
use crate::source::{Sampler, Samples, Survey, check_source};
use crate::space::Layout;

/// Looks at sources on a whole mesh, with no solver.
pub struct Inspector<'a> {
    layout: Arc<Layout>,
    settings: &'a Settings,
}

impl<'a> Inspector<'a> {
    pub fn new(cells: &Cells, settings: &'a Settings) -> Self {
        let order = if settings.is_forced { Boundaries::ORDER } else { 1 };
        Self { layout: Layout::alone(cells, order).into(), settings }
    }

    pub fn integrals(&self, source: &SourceView) -> Result<Integrals, SourceFault> {
        let survey = Survey::new(&Sampler::new(&self.layout, self.settings.frame, source));
        survey.map(|survey| survey.integrals).map_err(source_fault)
    }

    /// Finds the faults for which a solve would refuse the case.
    pub fn check(&self, case: &CaseView) -> Result<(), SourceFault> {
        let sampler = Sampler::new(&self.layout, self.settings.frame, &case.source);
        if let Some(forcing) = &case.forcing {
            elastic::check(&self.layout, self.settings, &sampler, forcing).map_err(source_fault)?;
        }
        if let Some(exact) = case.exact {
            self.layout.fold_blocks(|(), samples: &mut Samples, cell| {
                if let Some(quadrature) = sampler.quadrature(cell, 2) {
                    sampler.place(cell, quadrature, samples);
                    sampler.evaluate_exact(exact, samples);
                }
            });
        }
        let degree = usize::from(self.settings.order).max(Survey::DEGREE);
        let doubts = self.layout.fold_blocks(|is_vast: &mut bool, samples: &mut Samples, cell| {
            *is_vast |= sampler
                .quadrature(cell, degree)
                .is_some_and(|rule| !sampler.scan(cell, rule, samples));
        });
        sampler.check().map_err(source_fault)?;
        // The integrals cost several times more, and can be at fault only then.
        if doubts.contains(&true) || !self.settings.exterior.allows_mass() {
            check_source(self.settings, &Survey::new(&sampler).map_err(source_fault)?)?;
        }
        Ok(())
    }
}

fn source_fault(error: SolveError) -> SourceFault {
    let SolveError::Source(error) = error else {
        unreachable!("a lone worker has no link to fail")
    };
    error
}
