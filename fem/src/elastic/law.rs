//! The physics at a point of a solid. Each coefficient has the point's share of the volume in it.

// Iterator adaptors with closures may be compiled without the dispatched instruction set.
#![allow(clippy::needless_range_loop)]

use pulp::Simd;

use super::{COMPONENTS, PHI};
use crate::operator::{Jets, Lane, Law};
use crate::parallel::Real;

/// λ div u div v + 2μ ε(u):ε(v). Its coefficients are λ and μ.
pub(super) struct Elasticity;

impl Law for Elasticity {
    const COMPONENTS: usize = 3;
    const HAS_VALUES: bool = false;
    const COEFFICIENTS: usize = 2;

    #[inline(always)]
    fn apply<T: Real, S: Simd>(coefficients: &[Lane<T, S>], jets: &mut Jets<Lane<T, S>>) {
        let (lambda, mu, du) = (coefficients[0], coefficients[1], jets.gradients);
        let pressure = lambda * (du[0][0] + du[1][1] + du[2][2]);
        for i in 0..3 {
            for j in 0..3 {
                jets.gradients[i][j] = mu * (du[i][j] + du[j][i]);
            }
            jets.gradients[i][i] = jets.gradients[i][i] + pressure;
        }
    }
}

/// That, with the pre-stress and the coupling to φ:
///
/// ```text
/// ½ ρ [v·∇(u·γ) + u·∇(v·γ) − (u·γ) div v − (v·γ) div u] + ρ (v·∇φ + u·∇χ)
/// ```
///
/// Its coefficients are λ, μ, ρ, ½ργ, and the symmetric part of ρ∇γ as xx, xy, xz, yy, yz, zz.
pub(super) struct SelfGravitation;

impl Law for SelfGravitation {
    const COMPONENTS: usize = COMPONENTS;
    const HAS_VALUES: bool = true;
    const COEFFICIENTS: usize = 12;

    #[inline(always)]
    fn apply<T: Real, S: Simd>(c: &[Lane<T, S>], jets: &mut Jets<Lane<T, S>>) {
        let (density, weight) = (c[2], [c[3], c[4], c[5]]);
        let bends = [[c[6], c[7], c[8]], [c[7], c[9], c[10]], [c[8], c[10], c[11]]];
        let (u, du) = ([jets.values[0], jets.values[1], jets.values[2]], jets.gradients);
        let (divergence, lift) = (du[0][0] + du[1][1] + du[2][2], Lane::dot(u, weight));
        Elasticity::apply(c, jets);
        for i in 0..3 {
            for j in 0..3 {
                jets.gradients[j][i] = u[i].mul_add(weight[j], jets.gradients[j][i]);
            }
            jets.gradients[i][i] = jets.gradients[i][i] - lift;
            let turn = Lane::dot(weight, [du[0][i], du[1][i], du[2][i]]) - weight[i] * divergence;
            jets.values[i] = density.mul_add(du[PHI][i], Lane::dot(bends[i], u) + turn);
            jets.gradients[PHI][i] = density * u[i];
        }
        jets.values[PHI] = density.zeroed();
    }
}
