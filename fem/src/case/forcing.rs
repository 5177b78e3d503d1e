//! What is asked of a body under a tide or a load, and what is known of it afterwards.

use gravfem_mesh::{Part, Point, PointFunction, Timing};
use gravfem_sea::{Feedback, Sea, Spin};

use super::QuantityView;
use crate::elastic::Schedule;

pub struct ForcingView<'a> {
    /// `[region]`. An elastic body has one solid at its surface, and no fluid there.
    pub parts: &'a [Part],
    /// `[region]`, in Pa. Every solid of an elastic body has both; a rigid body has neither.
    pub bulk_modulus: Vec<Option<QuantityView<'a>>>,
    pub shear_modulus: Vec<Option<QuantityView<'a>>>,
    /// ψ, in m²/s².
    pub tide: Option<&'a dyn PointFunction>,
    /// In kg/m², on the surface.
    pub load: Option<&'a dyn PointFunction>,
    /// A case with either has no tide but the pole's.
    pub sea: Option<&'a dyn Sea>,
    pub spin: Option<Spin>,
    /// In seconds: when the sea's ice is taken, unless the body relaxes.
    pub time: f64,
    pub terms: &'a ForcingTerms,
    /// With it, the tide and the load above are those of one moment.
    pub relaxing: Option<RelaxingView<'a>>,
}

pub struct RelaxingView<'a> {
    /// `[property][region]`: the viscosity, the modulus and the viscosity of Kelvin's element, and Andrade's exponent.
    pub creep: [Vec<Option<QuantityView<'a>>>; 4],
    /// The tide and the load at any time are their sum.
    pub terms: Vec<TermView<'a>>,
    /// Of the results, in seconds; and which of them this is.
    pub times: &'a [f64],
    pub step: usize,
    /// A checkpoint, for a solver that has not followed the history so far.
    pub restored: Option<(Mark, &'a [f64])>,
    pub keeper: Option<&'a dyn Keeper>,
}

/// Where a history stood when its memory was copied: at the start of a step.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize,
)]
pub struct Mark {
    /// In seconds.
    pub time: f64,
    /// So far: the greatest displacement of any result, in radii of the outer sphere; and the iterations.
    pub greatest: f64,
    pub iterations: u32,
}

/// Takes the checkpoints of a history. A copy is made once every worker's keeper wants one.
pub trait Keeper: Sync {
    fn is_wanted(&self) -> bool;

    /// As many values for each cell of the subdomain.
    fn keep(&self, mark: Mark, values: Vec<f64>);
}

pub struct TermView<'a> {
    pub is_tide: bool,
    pub function: &'a dyn PointFunction,
    pub timing: &'a Timing,
    /// The share by which the sum may miss the true forcing.
    pub misfit: f64,
}

impl RelaxingView<'_> {
    pub(crate) fn time(&self) -> f64 {
        self.times[self.step]
    }

    /// Those of Maxwell's solids that any law is made of.
    pub(crate) fn branches(&self) -> usize {
        1 + usize::from(self.creep[2].iter().any(Option::is_some))
    }
}

impl ForcingView<'_> {
    pub(crate) fn is_rigid(&self) -> bool {
        self.shear_modulus.iter().all(Option::is_none)
    }
}

/// The rest of such a case, as plain data.
#[derive(Clone, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct ForcingTerms {
    /// Cases with the same number have the same density and parts, and share their background.
    pub body: u64,
    /// Those that have this number in common too have the same moduli, and share the whole set-up.
    pub moduli: u64,
    /// In place of the settings' own.
    pub tolerance: f64,
    /// In Pa. A region whose modulus stays below it is taken for a slip of units.
    pub least_modulus: f64,
    /// That of longitude and latitude, in the user's coordinates.
    pub centre: Point,
    /// If the forcing is one harmonic.
    pub harmonic: Option<Harmonic>,
    /// The steps of a history that relaxes.
    pub schedule: Schedule,
    /// Whether that is told one time after another. It then cannot be taken again from its start.
    pub is_stepped: bool,
}

/// A real, 4π-normalised harmonic. Lengths are in the user's unit.
#[derive(Clone, Copy, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Harmonic {
    pub degree: u32,
    /// Negative for the sine term.
    pub order: i32,
    pub amplitude: f64,
    pub centre: Point,
    /// Of the sphere with the body's volume.
    pub radius: f64,
}

/// In SI.
#[derive(Clone, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Deformation {
    /// As the report's `surface` and `moments`, without the load's own. A rigid body has neither.
    pub response: Vec<f64>,
    pub moments: Vec<f64>,
    /// Those of the whole change, in a history that relaxes.
    pub moment_rates: Vec<f64>,
    /// The highest degree of that series which the mesh represents well.
    pub resolved_degree: u32,
    /// h, l and k, if the forcing is one harmonic.
    pub love_numbers: Option<[f64; 3]>,
    pub greatest_displacement: f64,
    pub errors: Option<DeformationErrors>,
    /// About the relative error of leaving out the shear stress that holds up the body's shape.
    pub prestress_error: f64,
    /// The root mean square of the angle between the fluids' walls and the level, in radians.
    pub wall_tilt: f64,
    /// How far the fluids' given compressibility is from the one that their stratification stands
    /// for, as a share of the greater.
    pub compressibility_misfit: f64,
    /// The regions of each inner solid whose shift is unstable.
    pub unstable_solids: Vec<Vec<u32>>,
    /// The share of the load's mean square that is of degree 0.
    pub uniform_share: f64,
    /// The integrals of σ and |σ| as the elements have them, in kg.
    pub load_masses: Option<[f64; 2]>,
    pub frames: Frames,
    pub periodic: Option<Periodic>,
    /// Whether the elements have let it relax, so that its cells have the further components.
    pub has_crept: bool,
    /// In seconds, if a mode grows as the body relaxes: the time in which it does so by e, and the history's length.
    pub growth: Option<[f64; 2]>,
}

/// Of a periodic case, for time as exp(iωt).
#[derive(Clone, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Periodic {
    /// The imaginary parts of h, l and k.
    pub love_numbers: [f64; 3],
    /// `[region]`: the mean power that is lost, in W.
    pub heating: Vec<f64>,
    /// The share by which that may be off.
    pub error: f64,
}

/// What the results at a station are told from.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize,
)]
pub struct Frames {
    /// In the user's coordinates: that of longitude and latitude, and that of the body at rest.
    pub centre: Point,
    pub centre_of_mass: Point,
    /// In metres, from the centre of mass of body and load: where the centre of the surface's figure has
    /// gone, and that of the body's own mass.
    pub origins: Option<[Point; 2]>,
    /// The same in m/s, in a history that relaxes.
    pub origin_rates: Option<[Point; 2]>,
    /// In SI, by a tide: that of the body, and the angular one of its outer solid. A radial body needs none,
    /// as it falls with its centre.
    pub accelerations: Option<[Point; 2]>,
    pub feedback: Feedback,
}

impl Deformation {
    /// Of an elastic body's values in a cell: the change of the potential, the same without the load's
    /// own, the displacement in metres along x, y and z, and the pressure of the strain in Pa. That
    /// is zero throughout a cell that takes it from its change of volume. The last list begins with a
    /// cell's [`CellErrors`].
    pub const COMPONENTS: usize = 7;

    /// A body that has crept has ten more: the stress less its trace, in Pa as xx, yy, zz, xy, yz and xz, in the
    /// regions that relax; and the rates of the displacement and of the first. A periodic case has its mean heating,
    /// in W/m³, in place of the first rate.
    pub fn components(has_crept: bool) -> usize {
        Self::COMPONENTS + if has_crept { 10 } else { 0 }
    }
}

/// Estimates in SI, on a cell's face in the surface: of the displacement and its gradient in a solid, and
/// of the potential and gravity. The cells on the face's two sides each hold a part. They leave out the load's own field.
pub type CellErrors = [f64; 4];

/// Estimates. Those of the field leave out the load's own.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize,
)]
pub struct DeformationErrors {
    /// The worst in the solids.
    pub displacement: f64,
    /// The same of the stress, and its greatest size, each as the root of its summed squares.
    pub stress: f64,
    pub greatest_stress: f64,
    /// The worst anywhere.
    pub potential: f64,
    /// The worst just outside the surface.
    pub gravity: f64,
    /// The size of gravity there, with the load's own.
    pub greatest_gravity: f64,
    /// The worst of the three, if there are any.
    pub love_numbers: Option<f64>,
}
