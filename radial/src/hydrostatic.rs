//! The Love number of a body with no strength, from Clairaut's equation in Radau's form.

use crate::Body;

const STEPS: usize = 2000;

impl Body<'_> {
    /// The tidal k₂ that it would have if every layer were fluid.
    pub fn fluid_love_number(&self) -> f64 {
        // The radius, the mass within it over 4π, and the logarithmic slope η of the flattening.
        let (mut radius, mut mass, mut slope) = (0.0, 0.0, 0.0);
        for layer in &self.layers {
            let (bottom, step) = (radius, (layer.radius - radius) / STEPS as f64);
            let middles = (0..STEPS).map(|k| [bottom + (k as f64 + 0.5) * step, 0.0, 0.0]);
            let points =
                Vec::from_iter(middles.map(|own| gravfem_mesh::vector::add(self.centre, own)));
            let mut densities = vec![0.0; STEPS];
            layer.properties[0].inspect(|own| own.evaluate(&points, &mut densities));
            // Across a uniform shell the flattening times the mass is a sum of r³ and 1/r².
            for density in densities {
                let top = radius + step;
                let (ratio, whole) =
                    (radius / top, mass + density * (top.powi(3) - radius.powi(3)) / 3.0);
                if mass > 0.0 {
                    let power = slope + density * radius.powi(3) / mass;
                    let [rising, falling] =
                        [(power + 2.0) / ratio.powi(3), (3.0 - power) * ratio.powi(2)];
                    slope = (3.0 * rising - 2.0 * falling) / (rising + falling)
                        - density * top.powi(3) / whole;
                }
                (radius, mass) = (top, whole);
            }
        }
        (3.0 - slope) / (2.0 + slope)
    }
}
