//! Builds PREM and a polyhedron from values in memory, and solves each on one worker and on two.
//! The polyhedron needs the `gmsh` program.
//!
//!     cargo run --release --example in_memory

use gravfem::{Body, Job, Layer, Worker, Workers};

/// An irregular octahedron, in km.
const VERTICES: [[f64; 3]; 6] = [
    [9.0, 0.0, 0.0],
    [-7.0, 0.0, 0.0],
    [0.0, 6.0, 0.0],
    [0.0, -5.0, 0.0],
    [0.0, 0.0, 4.0],
    [0.0, 0.0, -4.0],
];
const FACES: [[u32; 3]; 8] =
    [[0, 2, 4], [2, 1, 4], [1, 3, 4], [3, 0, 4], [2, 0, 5], [1, 2, 5], [3, 1, 5], [0, 3, 5]];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // This program is its own worker too.
    if std::env::args().nth(1).as_deref() == Some("worker") {
        return Ok(Worker::serve_parent()?);
    }
    let two = Workers::processes(2, std::env::current_exe()?, ["worker"]);
    let rock = Body::layers([Layer::polyhedron(&VERTICES, &FACES).density(2000.0)]);
    let bodies = [("prem", Body::prem(), [0.0, 0.0, 6371.0]), ("rock", rock, VERTICES[0])];

    println!("body,workers,gx,gy,gz,C00,C11,C20,C22");
    for (name, body, point) in bodies {
        let model = Job::builder(body).length_unit(1000.0).build()?.model()?;
        for (count, workers) in [(1, Workers::in_process()), (2, two.clone())] {
            let field = model.run().workers(workers).solve()?.field("static")?;
            let [gx, gy, gz] = field.at(point)?.gravity;
            let stokes = field.coefficients()?;
            let [c00, c11, c20, c22] = [(0, 0), (1, 1), (2, 0), (2, 2)]
                .map(|(l, m)| stokes.get(l, m).unwrap_or_default()[0]);
            println!("{name},{count},{gx:e},{gy:e},{gz:e},{c00:e},{c11:e},{c20:e},{c22:e}");
        }
    }
    Ok(())
}
