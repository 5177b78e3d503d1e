//! The functional S of a source: ∫ ρ f, or ∫ ρ u·∇f for a displacement u. It is taken over the unit
//! ball, and gives the load vector and the moments.

mod load;
mod moments;
mod sampler;
mod survey;

pub(crate) use load::{load, misfit_load, surveyed_load};
pub(crate) use moments::{MomentRules, moments};
pub(crate) use sampler::{Sampler, Samples};
pub(crate) use survey::{Survey, check_source};
