use crate::parallel::LinkError;

/// Every worker ends with the same error, unless it is the link's.
#[derive(Clone, Debug, thiserror::Error)]
pub enum SolveError {
    #[error(transparent)]
    Source(#[from] SourceFault),
    #[error(transparent)]
    Link(#[from] LinkError),
    #[error(
        "the solve did not converge: the residual fell to {residual:.1e} in {iterations} iterations\n  \
         help: raise solver.max_iterations or solver.tolerance, or improve the mesh's worst cells"
    )]
    NotConverged { iterations: u32, residual: f64 },
    #[error("the coarsest multigrid level is singular\n  help: look for flat cells in the mesh")]
    SingularCoarseLevel,
}

/// Why a case cannot be solved as it is given.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SourceFault {
    /// The position has one of the user's coordinates for each dimension.
    #[error("{role:?} is not finite at {position:?}")]
    NotFinite { role: Role, position: Vec<f64> },
    #[error("the source's square is out of the range of f64")]
    OutOfRange,
    /// In kg.
    #[error("no flux may cross the outer sphere, but the mass is {0:e}")]
    NetMass(f64),
    #[error("{role:?} is {value:e} at {position:?}")]
    NotPositive { role: Role, value: f64, position: Vec<f64> },
    /// A region's greatest value, in Pa.
    #[error("{role:?} is at most {value:e} in a region")]
    Gigapascals { role: Role, value: f64 },
    #[error("the body is unstable: {0:?}")]
    Unstable(Instability),
    /// With ρgR over the least μ of a region, and whether it showed as unstable or only stalled.
    #[error("the solve failed for a body whose weight is {ratio:e} times its rigidity")]
    NearlyFluid { ratio: f64, is_unstable: bool },
    #[error("a periodic case has an inner solid whose shift is not firm")]
    LooseCore,
    #[error("the solver no longer has the memory of its history")]
    MemoryLost,
    #[error("a solid relaxes so far that it is nearly a fluid")]
    TooRelaxed,
    #[error("the ice needs more water than the sea holds")]
    DrySea,
    #[error("the sea's iteration does not settle")]
    RestlessSea,
    #[error("the body yields more than its secular Love number allows")]
    LoosePole,
    #[error("the forcing has degree {degree}, and the exterior ends at {lmax}")]
    DegreeTooHigh { degree: u32, lmax: u32 },
}

/// Why a body would not stay as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instability {
    /// A fluid is denser above than below.
    Overturn,
    /// Some deformation gains more energy from gravity than its strain costs.
    Collapse,
}

/// What a function stands for in a case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Density,
    Displacement,
    ExactPotential,
    BulkModulus,
    ShearModulus,
    Tide,
    Load,
    Viscosity,
    KelvinModulus,
    KelvinViscosity,
    AndradeExponent,
}

impl Role {
    pub(crate) const ALL: [Self; 11] = [
        Self::Density,
        Self::Displacement,
        Self::ExactPotential,
        Self::BulkModulus,
        Self::ShearModulus,
        Self::Tide,
        Self::Load,
        Self::Viscosity,
        Self::KelvinModulus,
        Self::KelvinViscosity,
        Self::AndradeExponent,
    ];
}
