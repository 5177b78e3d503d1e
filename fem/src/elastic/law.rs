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

/// That for the density's departure from its trend ρ̄, and with a pressure. With W = u·γ + φ, and
/// s = p − ρ̄W for the pressure of the strain, it adds:
///
/// ```text
/// −θ (s div v + s̃ div u + s s̃/κ) − ρ̄ (W div v + W̃ div u) − (φ v + χ u)·∇ρ̄
/// ```
///
/// The weight ρ̄W is inside p, so motions that only nearly keep their volume gain no energy from it.
/// The further coefficients are γ and ρ̄ at the point, and θ, θ/κ, ρ̄ and ∇ρ̄ for its volume.
pub(super) struct Mixed;

impl Law for Mixed {
    const COMPONENTS: usize = COMPONENTS;
    const HAS_VALUES: bool = true;
    const HAS_PRESSURE: bool = true;
    const COEFFICIENTS: usize = SelfGravitation::COEFFICIENTS + 10;

    #[inline(always)]
    fn apply<T: Real, S: Simd>(c: &[Lane<T, S>], jets: &mut Jets<Lane<T, S>>) {
        let (up, trend, share, compliance) = ([c[12], c[13], c[14]], c[15], c[16], c[17]);
        let (mass, slope, zero) = (c[18], [c[19], c[20], c[21]], c[0].zeroed());
        let ([x, y, z, phi], du) = (jets.values, jets.gradients);
        let (divergence, head) = (du[0][0] + du[1][1] + du[2][2], Lane::dot([x, y, z], up) + phi);
        let pressure = jets.pressure - trend * head;
        SelfGravitation::apply(c, jets);
        let swelling = share.mul_add(divergence, compliance * pressure);
        let of_head = trend * swelling - mass * divergence;
        let of_divergence = share.mul_add(pressure, mass * head);
        for i in 0..3 {
            jets.gradients[i][i] = jets.gradients[i][i] - of_divergence;
            jets.values[i] = of_head.mul_add(up[i], jets.values[i] - phi * slope[i]);
        }
        jets.values[PHI] = of_head - Lane::dot([x, y, z], slope);
        jets.pressure = zero - swelling;
    }
}

/// −θ p div v, the force of a pressure. Its coefficient is θ.
pub(super) struct PressureForce;

impl Law for PressureForce {
    const COMPONENTS: usize = 3;
    const HAS_VALUES: bool = false;
    const HAS_PRESSURE: bool = true;
    const READS_ONLY_PRESSURE: bool = true;
    const COEFFICIENTS: usize = 1;

    #[inline(always)]
    fn apply<T: Real, S: Simd>(c: &[Lane<T, S>], jets: &mut Jets<Lane<T, S>>) {
        for i in 0..3 {
            jets.gradients[i][i] = jets.gradients[i][i] - c[0] * jets.pressure;
        }
        jets.pressure = c[0].zeroed();
    }
}
