//! A planet relaxes from a flattened shape. Each step solves for the change in its gravity.
//!
//!     cargo run --release --example time_stepping

use gravfem::{Density, Displacement, Error, Mesh, Problem, Solution, Solver};

const RADIUS: f64 = 6371.0;
/// In thousands of years.
const RELAXATION_TIME: f64 = 4.0;

fn main() -> Result<(), Error> {
    let mesh = Mesh::shells().sphere("core", 3480.0).sphere("mantle", RADIUS).build()?;
    let density = Density::new().region("core", 10900.0).region("mantle", 4450.0);
    // The mesh, the operator and the preconditioner are set up once.
    let mut solver =
        Solver::builder(&mesh, &density).length_unit(1000.0).tolerance(1e-8).build()?;

    println!("kyr  iterations  change of g at the pole (mGal)");
    let mut previous: Option<Solution> = None;
    for step in 0..10 {
        let time = f64::from(step);
        // The poles start 100 m low. A real model would get this from its own equations of motion.
        let strain = -0.1 / RADIUS * (-time / RELAXATION_TIME).exp();
        let displacement = Displacement::function(|[x, y, z]| {
            let shallow = 1.0 + 0.01 * time * (x * x + y * y + z * z) / (RADIUS * RADIUS);
            [-x / 2.0, -y / 2.0, z].map(|part| strain * shallow * part)
        });
        let problem = Problem::new(&density).displacement(&displacement).guess(previous.as_ref());
        let change = solver.solve(&problem)?;
        let downward = -change.at([0.0, 0.0, RADIUS + 10.0])?.gravity[2];
        println!("{time:3}  {:10}  {:.4}", change.iterations(), 1e5 * downward);
        previous = Some(change);
    }
    Ok(())
}
