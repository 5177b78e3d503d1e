//! Scales a body's densities to the mass that the job gives.

use std::collections::HashMap;
use std::sync::Arc;

use gravfem_body::Quantity;
use gravfem_input::InputError;

use super::checked::Model;
use super::resolver::RegionDensities;

/// Densities that cancel to less than this share leave a mass that is mostly error.
const LEAST_NET_MASS: f64 = 1e-6;

impl Model {
    /// By the mass of the true body, not of its mesh.
    pub(super) fn scaled_to_mass(mut self) -> Result<Self, InputError> {
        let Some((mass, place)) = self.job.body.mass.clone() else { return Ok(self) };
        if self.own_density.iter().all(Option::is_none) {
            let cure = "give each part of the body a density; only their ratios count";
            return Err(place.error("the body has no density to scale to this mass", cure));
        }
        let own = self.integrals(&self.own_density)?;
        let factor = mass / own.mass;
        if !(own.mass > LEAST_NET_MASS * own.absolute_mass && (1e-60..1e60).contains(&factor)) {
            let problem =
                format!("the densities give {:.3e} kg, which cannot be scaled to this", own.mass);
            return Err(place.error(problem, "give densities whose mass is positive"));
        }
        (self.own_density, self.density_factor) = (scaled(self.own_density, factor), factor);
        self.remarks.notes.push(format!(
            "the body's densities were multiplied by {factor:.9e} to give a mass of {mass:.9e} kg"
        ));
        Ok(self)
    }
}

pub fn scaled(mut densities: RegionDensities, factor: f64) -> RegionDensities {
    // Regions that share their values go on sharing them.
    let mut scaled = HashMap::new();
    for density in densities.iter_mut().flatten() {
        match density {
            Quantity::Field(field) => *field = field.scaled(factor),
            Quantity::Sampled(field) => {
                let old = field.values.clone();
                let both = scaled.entry(Arc::as_ptr(&old)).or_insert_with(|| {
                    (Arc::new(old.iter().map(|value| value * factor).collect::<Vec<_>>()), old)
                });
                field.values = both.0.clone();
            }
        }
    }
    densities
}
