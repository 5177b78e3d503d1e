//! What is asked of one solve, and what is known after it besides the field.

mod forcing;

use gravfem_mesh::vector::scale;
use gravfem_mesh::{CellField, Point, PointFunction};

pub use forcing::{
    CellErrors, Deformation, DeformationErrors, ForcingTerms, ForcingView, Frames, Harmonic,
    Keeper, Mark, Periodic, RelaxingView, TermView,
};

/// A scalar given by position or cell by cell.
#[derive(Clone, Copy)]
pub enum QuantityView<'a> {
    Function(&'a dyn PointFunction),
    Sampled(&'a CellField),
}

/// A density, and perhaps a displacement of it.
pub struct SourceView<'a> {
    /// `[region]`, in kg/m³; `None` is empty space.
    pub density: Vec<Option<QuantityView<'a>>>,
    /// One component for each dimension, in the user's unit of length. It makes the problem the
    /// linearised one.
    pub displacement: Option<Vec<QuantityView<'a>>>,
}

pub struct CaseView<'a> {
    pub source: SourceView<'a>,
    /// The exact potential in the cells with density, in SI.
    pub exact: Option<&'a dyn PointFunction>,
    /// Whether to estimate the error.
    pub estimate: bool,
    pub known: &'a KnownMoments,
    /// With it, the solution is the change of the potential under a tide or a load.
    pub forcing: Option<ForcingView<'a>>,
}

/// What the caller has found of the true source, so that the solver need not.
#[derive(Clone, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct KnownMoments {
    /// S(rˡ Yₗₘ) over the unit ball, to some whole degree; or none.
    pub values: Vec<f64>,
    /// An automatic degree is at least this, if the values reach it.
    pub least_degree: u32,
}

/// Integrals of a case's undisplaced density, in SI (for a metre of length in 2D). Positions are
/// measured from the outer sphere's centre.
#[derive(Clone, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Integrals {
    /// Of the cells with density.
    pub volume: f64,
    pub mass: f64,
    /// ∫ |ρ|
    pub absolute_mass: f64,
    /// ∫ ρ x
    pub first_moment: Point,
    /// ∫ ρ x xᵀ
    pub second_moment: [Point; 3],
}

impl Integrals {
    /// False for a mass so far below ∫ |ρ| that it is what a mesh leaves of one meant to be zero.
    pub(crate) fn has_mass(&self) -> bool {
        self.mass.abs() > 1e-4 * self.absolute_mass
    }

    /// A body without mass has none.
    pub fn centre_of_mass(&self) -> Option<Point> {
        self.has_mass().then(|| scale(self.first_moment, self.mass.recip()))
    }
}

/// Relative L2 errors over the cells with density. They are absolute if the exact potential is zero.
#[derive(Clone, Copy, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct ErrorNorms {
    pub relative: f64,
    pub up_to_constant: f64,
}

/// The same on every worker, apart from the times. Coefficients are ordered as in
/// `gravfem_sphharm::Basis`, to degree `lmax`.
#[derive(Clone, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct CaseReport {
    pub iterations: u32,
    pub relative_residual: f64,
    /// The relative residual before the first iteration and after each.
    pub residual_history: Vec<f64>,
    pub lmax: u32,
    /// A better degree, if `lmax` is too low for this source.
    pub advised_lmax: Option<u32>,
    /// S((r/b)^l Y_lm) in kg.
    pub moments: Vec<f64>,
    /// The potential on the outer sphere is Σ `surface[k]` Y_k, in m²/s².
    pub surface: Vec<f64>,
    /// In 2D the potential outside has the further term `logarithm` × ln(r/b). Zero in 3D.
    pub logarithm: f64,
    pub integrals: Integrals,
    pub errors: Option<ErrorNorms>,
    pub estimated_relative_error: Option<f64>,
    /// Of a case with a tide or a load.
    pub deformation: Option<Deformation>,
    /// The right-hand side and the exterior operator.
    pub setup_seconds: f64,
    /// The iterations.
    pub solve_seconds: f64,
    /// Moments that the solve did not need, error norms and the estimate.
    pub output_seconds: f64,
}

impl CaseReport {
    /// Adds to the residual's history.
    pub(crate) fn record(&mut self, history: Vec<f64>) {
        self.residual_history.extend(history);
        self.iterations = self.residual_history.len().saturating_sub(1) as u32;
        self.relative_residual = self.residual_history.last().copied().unwrap_or(0.0);
    }
}
