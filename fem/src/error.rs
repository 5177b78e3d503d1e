use gravfem_input::InputError;

use crate::parallel::LinkError;

/// Every worker ends with the same error, unless it is the link's.
#[derive(Clone, Debug, thiserror::Error)]
pub enum SolveError {
    #[error(transparent)]
    Input(#[from] InputError),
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
