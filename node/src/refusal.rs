//! What to tell the user when a case is refused.

use gravfem_fem::{Instability, Role, SourceFault};
use gravfem_input::InputError;

fn name(role: Role) -> &'static str {
    match role {
        Role::Density => "density",
        Role::Displacement => "displacement",
        Role::ExactPotential => "exact potential",
        Role::BulkModulus => "bulk modulus",
        Role::ShearModulus => "shear modulus",
        Role::Tide => "tide",
        Role::Load => "load",
        Role::Viscosity => "viscosity",
        Role::KelvinModulus => "Kelvin modulus",
        Role::KelvinViscosity => "Kelvin viscosity",
        Role::AndradeExponent => "Andrade exponent",
    }
}

fn place(position: &[f64]) -> String {
    position.iter().map(|&c| (c as f32).to_string()).collect::<Vec<_>>().join(", ")
}

/// The fault in the user's terms, with its cure.
pub fn explain(fault: SourceFault) -> InputError {
    match fault {
        SourceFault::NotFinite { role, position } => InputError::new(
            format!("the {} is not a finite number at ({})", name(role), place(&position)),
            format!(
                "give the {} a value throughout the body: look for a gap in its data, a \
                 division by zero, or the root or logarithm of a negative number{}",
                name(role),
                match role {
                    Role::BulkModulus => "; only a plain number may be inf",
                    Role::Viscosity =>
                        "; a grid's gaps take its base, and an expression is elastic from 1e40 on",
                    _ => "",
                }
            ),
        ),
        SourceFault::LooseCore => InputError::new(
            "an inner solid is hardly denser than the fluid around it, and the elements cannot follow its shift in a periodic case",
            "make it denser, or give a body that varies only with radius",
        ),
        SourceFault::TooRelaxed => InputError::new(
            "within a step or a period a solid relaxes so far that it is nearly a fluid, and the elements cannot follow it",
            "shorten the history, raise the least viscosity or mesh.resolution, or give the surface an elastic lid; the radial method has no such limit",
        ),
        SourceFault::DrySea => InputError::new(
            "no sea level keeps the mass of water: the ice takes more than the sea holds, or the ice or the bed is not a finite number somewhere",
            "check that both are in metres, and that the bed is negative under the sea",
        ),
        SourceFault::RestlessSea => InputError::new(
            "the sea level does not settle, as the ground sinks under water by about as much as that deepens",
            "check water_density against the density of the body, and its moduli",
        ),
        SourceFault::LoosePole => InputError::new(
            "the body yields to its pole's tide more than the secular Love number allows, so the pole runs away",
            "raise rotation.secular_love_number, or leave it out",
        ),
        SourceFault::MemoryLost => InputError::new(
            "a solve of another kind has ended the history",
            "restart it, and keep a second solver for other solves",
        ),
        SourceFault::OutOfRange => InputError::new(
            "the source is too large or too small to compute with",
            "give the density in kg/m³, and check the displacement and the unit of length",
        ),
        SourceFault::NetMass(mass) => InputError::new(
            format!(
                "the neumann exterior needs a total mass of zero, but this case has {mass:.4e} kg"
            ),
            "set solver.exterior to \"dtn\" or \"multipole\"; \"dirichlet\" also solves it, up to about GM/b",
        ),
        SourceFault::NotPositive { role, value, position } => InputError::new(
            format!(
                "the {} is {} ({value:.3e}) at ({})",
                name(role),
                if value < 0.0 { "negative" } else { "zero" },
                place(&position)
            ),
            "under a tide or a load it must be positive; a fluid is a layer of its own, with shear_modulus = 0, and so is a jump, which the interpolant of a function or an array overshoots",
        ),
        SourceFault::Gigapascals { role, value } => InputError::new(
            format!(
                "the {} of a region is at most {} Pa, which looks like GPa",
                name(role),
                value as f32
            ),
            format!(
                "give it in Pa, or with its unit, like \"{0} GPa\"; if it is right, write \"{0} Pa\"",
                value as f32
            ),
        ),
        SourceFault::Unstable(Instability::Overturn) => InputError::new(
            "the body is unstable: a fluid is denser above than below, and would overturn",
            "let each fluid's density rise with depth",
        ),
        SourceFault::Unstable(Instability::Collapse) => InputError::new(
            "the body is unstable: it is too soft to hold its shape against its own gravity",
            "check that the moduli are in Pa, and that no dense solid rests on a lighter layer; or raise the moduli",
        ),
        SourceFault::NearlyFluid { ratio, is_unstable: true } => InputError::new(
            format!(
                "the body is unstable on this mesh: a solid is too soft, as the pressure is {ratio:.0e} times its shear modulus"
            ),
            "check that the moduli are in Pa, and that no dense solid rests on a lighter layer; if so the mesh's own bumps are the cause, so raise mesh.resolution, or make the layer a fluid with shear_modulus = 0",
        ),
        SourceFault::NearlyFluid { ratio, .. } => InputError::new(
            format!(
                "the solve did not converge, as a solid is nearly a fluid: the pressure is {ratio:.0e} times its shear modulus"
            ),
            "make that layer a fluid with shear_modulus = 0, or raise its shear modulus; or raise solver.max_iterations",
        ),
        SourceFault::DegreeTooHigh { degree, lmax } => InputError::new(
            format!(
                "the forcing has degree {degree}, and the mesh and its exterior reach only {lmax}"
            ),
            "raise mesh.resolution or solver.order, and leave solver.lmax at \"auto\"",
        ),
    }
}
