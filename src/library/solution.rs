use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use gravfem_fem::{CaseReport, Deformation, Potential, Settings};
use gravfem_field::{Ball, CaseField, ElementField};
use gravfem_radial::RadialField;
use gravfem_results::heading;

use super::field::{Facts, Field, Sample};
use crate::error::Error;
use crate::model::{Model, Prepared};

/// A potential on all of space. It outlives its solver, and can be read from many threads. It is a
/// [`Field`] too, and has all of its methods.
pub struct Solution {
    /// On the solver's unknowns, and on those of the set-up that found it. The radial method has neither.
    pub(super) potential: Option<Arc<Potential>>,
    pub(super) solved: Option<Arc<Potential>>,
    /// For that method: where the unknowns are, and the values there once they are asked for.
    points: Arc<[[f64; 3]]>,
    values: OnceLock<Vec<f64>>,
    pub(super) forcing_warnings: Vec<String>,
    report: CaseReport,
    field: Field,
}

impl Deref for Solution {
    type Target = Field;

    fn deref(&self) -> &Field {
        &self.field
    }
}

impl Solution {
    pub(super) fn new(
        model: &Model,
        settings: &Settings,
        prepared: Prepared,
        (potential, report): (Potential, CaseReport),
        has_function: bool,
    ) -> Self {
        let (potential, sums) = (Arc::new(potential), prepared.sums.clone());
        let (values, linearised) = (potential.clone(), sums.source.is_change());
        let values = Box::new(move |cell| values.cell_values(cell..cell + 1));
        let heading =
            heading(settings, [linearised, model.job.output.options.by_sums, false], &report);
        let field =
            CaseField::new(ElementField::new(model.ball.clone(), heading, values), Some(sums));
        let field = Field::new(field, Facts::Unfinished(prepared, report.clone()), has_function);
        Self {
            solved: Some(potential.clone()),
            potential: Some(potential),
            ..Self::of(field, report)
        }
    }

    /// `points` are those of the solver's unknowns.
    pub(super) fn of_radial(
        model: &Model,
        (prepared, radial): (Prepared, Arc<RadialField>),
        report: CaseReport,
        points: Arc<[[f64; 3]]>,
    ) -> Self {
        let field = CaseField::of_radial(
            heading(&model.settings, [true; 3], &report),
            prepared.sums.clone(),
            radial,
        );
        Self {
            points,
            ..Self::of(
                Field::new(field, Facts::Unfinished(prepared, report.clone()), false),
                report,
            )
        }
    }

    fn of(field: Field, report: CaseReport) -> Self {
        let (potential, solved, points, values, forcing_warnings) = Default::default();
        Self { potential, solved, points, values, forcing_warnings, report, field }
    }

    pub(super) fn is_on(&self, ball: &Arc<Ball>) -> bool {
        Arc::ptr_eq(&self.field.values.elements.ball, ball)
    }

    /// The field at a point in the mesh's unit of length, inside the outer sphere or beyond it.
    /// With the Dirichlet and Neumann exteriors it is that of the elements, and not the true field.
    pub fn at(&self, point: [f64; 3]) -> Result<Sample, Error> {
        self.field.at(point)
    }

    /// The potential at each of [`Solver::unknown_points`](crate::Solver::unknown_points).
    pub fn values(&self) -> &[f64] {
        let by_radius = || {
            let places = Vec::from_iter(self.points.iter().map(|&point| (point, None)));
            self.field
                .values
                .radial
                .iter()
                .flat_map(|own| own.at(&places, gravfem_radial::Purpose::Map))
                .map(|own| own.potential)
                .collect()
        };
        self.potential
            .as_ref()
            .map_or_else(|| &self.values.get_or_init(by_radius)[..], |own| own.values())
    }

    /// Of the linear solve. The radial method has none.
    pub fn iterations(&self) -> usize {
        self.report.iterations as usize
    }

    /// The time that those took, without the set-up before them and the results after.
    pub fn iteration_seconds(&self) -> f64 {
        self.report.solve_seconds
    }

    /// The fall of the preconditioned residual norm that was reached.
    pub fn relative_residual(&self) -> f64 {
        self.report.relative_residual
    }

    /// The highest harmonic degree that was used.
    pub fn lmax(&self) -> usize {
        self.report.lmax as usize
    }

    /// A better degree, if the one that was set is too low for this source.
    pub fn advised_lmax(&self) -> Option<usize> {
        self.report.advised_lmax.map(|lmax| lmax as usize)
    }

    /// The mass of the problem's density on the mesh, in kg (kg/m in 2D).
    pub fn mass(&self) -> f64 {
        self.report.integrals.mass
    }

    /// The estimated relative L2 error over the cells with density, if the problem asked for it.
    pub fn estimated_relative_error(&self) -> Option<f64> {
        self.report.estimated_relative_error
    }

    /// The worst in the solids under a tide or a load, in metres, if the problem asked for it.
    pub fn estimated_displacement_error(&self) -> Option<f64> {
        Some(self.deformation()?.errors?.displacement)
    }

    /// The worst of the three, likewise.
    pub fn estimated_love_number_error(&self) -> Option<f64> {
        self.deformation()?.errors?.love_numbers
    }

    /// The mass of the problem's load on the mesh, in kg.
    pub fn load_mass(&self) -> Option<f64> {
        self.deformation()?.load_masses.map(|[net, _]| net)
    }

    /// What a run would warn of under this tide or load. Those of a coarse mesh and of small
    /// features need [`Problem::estimate_error`](crate::Problem::estimate_error).
    pub fn forcing_warnings(&self) -> &[String] {
        &self.forcing_warnings
    }

    fn deformation(&self) -> Option<&Deformation> {
        self.report.deformation.as_ref()
    }
}
