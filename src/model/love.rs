//! Love numbers by the radial method, for `gravfem love`.

use gravfem_input::InputError;
use gravfem_loops::prelude::*;
use gravfem_radial::{Fault, LoveNumbers, Planet};

use super::checked::Model;
use super::memory::Budget;
use super::radial::{drifting, unloaded_planet};
use super::strained::overturning;
use crate::job::{Job, Method, Remarks};

/// The mesh only tells the regions apart and finds the faults of their values.
const RESOLUTION: usize = 2;

/// The Love numbers of a job's body.
pub struct Radial {
    planet: Planet,
    model: Model,
    pub remarks: Remarks,
}

impl Radial {
    /// `job` has one case, which deforms. `None` if its method is, or has to be, the elements.
    pub fn new(mut job: Job) -> Result<Option<Self>, InputError> {
        let (asked, on_mesh) = (job.clone(), || "it has values on a mesh".to_owned());
        if !asked.takes_radial(|| job.sampled().next().map(|_| on_mesh()))? {
            return Ok(None);
        }
        job.body.meshing = Default::default();
        job.body.meshing.resolution = Some(RESOLUTION);
        (job.solver.order, job.solver.elastic_order, job.solver.lmax, job.solver.method) =
            (4, 4, None, Method::Elements);
        let model = Model::new(job.into(), &Budget::MESH_ONLY)?;
        let source = model.source(0)?;
        if !asked.takes_radial(|| model.lateral_obstacle(&source))? {
            return Ok(None);
        }
        model.check_case(&model.inspector(), 0)?;
        let planet =
            unloaded_planet(model.radial_body(&source)?).map_err(|fault| model.refusal(fault))?;
        let mut warnings = model.remarks.warnings.clone();
        warnings.extend(drifting(&planet, &source).iter().map(|own| model.adrift(own)));
        let remarks = Remarks { notes: model.input_notes(), warnings, ..Remarks::default() };
        Ok(Some(Self { planet, model, remarks }))
    }

    /// `[degree][time]`, after a step, for times in seconds; and any warning.
    pub fn love_numbers_after(
        &self,
        degrees: &[usize],
        times: &[f64],
    ) -> Result<(Vec<Vec<LoveNumbers>>, Option<String>), InputError> {
        let (numbers, growth) = self
            .planet
            .love_numbers_after(degrees, times)
            .map_err(|fault| self.model.refusal(fault))?;
        let last = times.iter().copied().fold(0.0, f64::max);
        Ok((numbers, (growth > 0.0).then(|| overturning([growth.recip(), last])).flatten()))
    }

    /// `[degree]`: their real and their imaginary parts.
    pub fn love_numbers_at_period(
        &self,
        degrees: &[usize],
        seconds: f64,
    ) -> Result<Vec<Vec<LoveNumbers>>, InputError> {
        self.planet
            .love_numbers_at_period(degrees, seconds)
            .map_err(|fault| self.model.refusal(fault))
    }

    pub fn love_numbers(&self, degrees: &[usize]) -> Result<Vec<LoveNumbers>, InputError> {
        let numbers = degrees.par_iter().map(|&degree| self.planet.love_numbers(degree));
        numbers.collect::<Result<_, _>>().map_err(|fault| self.model.refusal(fault))
    }
}

impl Model {
    fn refusal(&self, fault: Fault) -> InputError {
        self.job.body.place.claim(self.cause_of(fault))
    }
}
