//! One solve, as the recorder is told of it and as it is kept.

use std::sync::Arc;

use gravfem_body::Forcing;
use gravfem_fem::CaseReport;
use gravfem_field::{Epoch, History, Multipoles, Readout, Sums, Survey};
use gravfem_radial::RadialField;
use gravfem_sea::Feedback;

use super::estimate::Estimate;
use super::record::Figures;
use super::request::CaseInfo;

/// What is known of a solve before its pieces.
#[derive(Clone, Default)]
pub struct Solved {
    pub index: usize,
    pub report: CaseReport,
    pub dofs: u64,
    /// That of its coefficients.
    pub degree: usize,
    /// For the store, and for warnings. Nothing here works them out.
    pub sums: Option<Arc<Sums>>,
    /// Needed if [`crate::Recorder::needs_survey`].
    pub survey: Option<Survey>,
    /// If that method solved it. Then it has no pieces and no questions.
    pub radial: Option<Arc<RadialField>>,
    /// Those of its moments, in a history that relaxes.
    pub rates: Option<Multipoles>,
    /// The times of its history before this one.
    pub earlier: Vec<Arc<Step>>,
    /// Whether its step is to hold the rows at the surface, whatever the outputs need.
    pub keeps_surface: bool,
}

/// What is left of one solve.
pub struct Step {
    pub epoch: Epoch,
    pub figures: Figures,
    pub estimate: Option<Estimate>,
    /// Its rows of `probes.csv`, until they are written.
    pub(crate) probes: Vec<u8>,
    pub(crate) stations: Vec<Readout>,
    /// In a history; and their rates, if it relaxes.
    pub(crate) moments: [Option<Multipoles>; 2],
    /// The caller's: how great it is beside the other times, and its warnings.
    pub size: f64,
    pub warnings: Vec<String>,
}

impl Step {
    pub(crate) fn feedback(&self) -> Feedback {
        self.epoch.heading.response.as_ref().map(|own| own.frames.feedback).unwrap_or_default()
    }
}

impl Solved {
    pub(crate) fn forcing(&self) -> Option<&Forcing> {
        self.sums.as_ref()?.source.forcing.as_ref()
    }

    pub fn history(&self, case: &CaseInfo) -> History {
        let times = case.times.iter().flat_map(|times| times.values.clone()).collect();
        let earlier = self.earlier.iter().map(|step| step.epoch.clone()).collect();
        History { times, earlier, is_periodic: case.period().is_some() }
    }
}
