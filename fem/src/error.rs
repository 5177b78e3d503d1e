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
}

/// What a function stands for in a case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Density,
    Displacement,
    ExactPotential,
}
