//! Grades the mesh, and raises the order, the resolution and `lmax` until a job's estimates meet `solver.accuracy`.

use gravfem_fem::Settings;
use gravfem_mesh::Zone;
use gravfem_results::Figures;

use super::checked::Model;
use super::memory::{Budget, Size};
use crate::job::Job;

/// What one more order is taken to gain, before any gain has been measured.
const GAIN_PER_ORDER: f64 = 12.0;
/// An order that gains less than this has met a rough body, which finer cells serve better.
const WORTHWHILE_GAIN: f64 = 3.0;
/// A step that gains less than this has met something that refining does not mend.
const LEAST_GAIN: f64 = 1.3;
const RESOLUTION_STEP: f64 = 1.5;

/// What the last trial was like.
#[derive(Clone, Copy)]
struct Trial {
    error: f64,
    size: Size,
    order: u8,
    /// Whether the step after it was to finer cells.
    led_to_finer_cells: bool,
}

pub enum Verdict {
    Met,
    Try(Box<Job>),
    /// With a warning that says what stopped it.
    Stopped(String),
}

pub struct Refinement {
    accuracy: f64,
    last: Option<Trial>,
    /// The displacement's error before the last step, if that graded the mesh.
    before_grading: Option<f64>,
}

impl Refinement {
    pub fn new(accuracy: f64) -> Self {
        Self { accuracy, last: None, before_grading: None }
    }

    pub fn warning(&self, error: f64, cause: &str) -> String {
        let accuracy = self.accuracy;
        format!(
            "solver.accuracy of {accuracy:e} is not met: the estimates stop at {error:.1e}, as {cause}"
        )
    }

    fn stopped(&self, error: f64, cause: &str) -> Verdict {
        Verdict::Stopped(self.warning(error, cause))
    }

    /// The worst of the estimates that the mesh can lower, and of all.
    pub fn errors(model: &Model, cases: &[Figures]) -> [f64; 2] {
        let worst =
            |of: fn(&Figures) -> Option<f64>| cases.iter().filter_map(of).fold(0.0, f64::max);
        let potential = worst(|case| case.estimated_relative_error)
            .max(worst(Figures::relative_displacement_error));
        let both = potential.max(worst(|case| case.estimated_relative_gravity_error));
        let is_summed = model.job.output.options.by_sums
            && model.job.sampled().next().is_none()
            && model.job.elastic_degree.is_none();
        [if is_summed { potential } else { both }, both]
    }

    /// A source `has_features` if they are too small or sharp for any series, and so for any cells. `zones`
    /// are where a displacement is too far off.
    pub fn judge(
        &mut self,
        model: &Model,
        (cases, has_features, zones): (&[Figures], bool, Vec<Zone>),
        budget: &Budget,
    ) -> Verdict {
        let [error, worst] = Self::errors(model, cases);
        if worst <= self.accuracy {
            return Verdict::Met;
        } else if Self::errors(
            model,
            &Vec::from_iter(cases.iter().filter(|own| own.method != "radial").cloned()),
        )[1] <= self.accuracy
        {
            return self.stopped(worst, "the load has edges or detail that its tiles follow no further; stations and probes are summed more finely, and have estimates of their own");
        } else if error <= self.accuracy {
            return self.stopped(worst, "the sums cannot resolve the surfaces or the density any further; look for a jump or a kink inside a layer, or a mesh's coarse faces");
        } else if has_features && model.job.output.options.by_sums {
            return self.stopped(worst, "the source has local features that cells cannot follow; values at points hold them, and have an estimate of their own");
        }
        let (mut job, size, order) =
            (Job::clone(&model.job), Size::of(&model.domain.cells), model.settings.order);
        let advised = cases.iter().filter_map(|case| case.advised_lmax).max();
        if let Some(advised) = advised.filter(|&advised| Some(advised) > job.solver.lmax) {
            job.solver.lmax = Some(advised);
            return Verdict::Try(job.into());
        }
        let displacement =
            cases.iter().filter_map(Figures::relative_displacement_error).fold(0.0, f64::max);
        let pays =
            self.before_grading.take().is_none_or(|before| before > LEAST_GAIN * displacement);
        let may_grade = job.body.meshing.grading.is_some()
            || (!job.body.meshing.refine.is_empty() && !job.has_arrays());
        if pays && may_grade && !zones.is_empty() {
            let surface = model.geometry.stack.as_ref().map_or(0, |stack| stack.layers.len() - 1);
            let known = job.body.meshing.grading_or_even(surface);
            job.body.meshing.grading.insert(known).zones.extend(zones);
            (self.before_grading, self.last) = (Some(displacement), None);
            return Verdict::Try(job.into());
        }
        let resolution = model.geometry.resolution.filter(|_| !job.has_arrays());
        let mut wants_cells = order == Settings::MAX_ORDER;
        if let Some(last) = self.last {
            let gain = last.error / error;
            if gain < LEAST_GAIN && (last.led_to_finer_cells || resolution.is_none()) {
                return self.stopped(worst, "refining no longer lowers them; look for an exterior that cuts the field off, a jump inside a layer, or a mesh's coarse faces");
            }
            wants_cells |= !last.led_to_finer_cells
                && gain < WORTHWHILE_GAIN.powi(i32::from(order - last.order));
            // Were the error to go on falling as the same power of the unknowns, it would need these.
            let growth = size.unknowns(order.into()) / last.size.unknowns(last.order.into());
            let factor = (error / self.accuracy).powf(growth.ln() / gain.max(LEAST_GAIN).ln());
            let needed = Size { cells: factor * size.cells, curved: factor * size.curved, ..size };
            if last.led_to_finer_cells && budget.check(&job, needed).is_err() {
                let unknowns = needed.unknowns(order.into());
                return self.stopped(
                    worst,
                    &format!(
                        "that would take about {unknowns:.0e} degrees of freedom, more than the memory holds"
                    ),
                );
            }
        }
        let finer = resolution.filter(|_| wants_cells);
        match finer {
            Some(resolution) => {
                job.body.meshing.resolution =
                    Some((RESOLUTION_STEP * resolution as f64).ceil() as usize)
            }
            None if order == Settings::MAX_ORDER => {
                return self.stopped(
                    worst,
                    "the order is at its highest, and the mesh is given or has arrays made for it",
                );
            }
            None => {
                let steps =
                    ((error / self.accuracy).ln() / GAIN_PER_ORDER.ln()).ceil().clamp(1.0, 2.0);
                job.solver.order = (order + steps as u8).min(Settings::MAX_ORDER);
                job.solver.elastic_order = job.solver.elastic_order.max(job.solver.order);
                if job.has_arrays() && job.body.is_shells {
                    job.body.meshing.geometry_order.get_or_insert(order.into());
                }
            }
        }
        self.last = Some(Trial { error, size, order, led_to_finer_cells: finer.is_some() });
        Verdict::Try(job.into())
    }
}
