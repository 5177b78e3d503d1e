//! Solves a job file, and sums its gravity at a million points in a cube around the body.
//!
//! `cargo run --release --example many_points examples/prem.toml 8000`

use std::time::Instant;

use gravfem::Job;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().collect();
    let [_, job, reach] = &arguments[..] else {
        return Err("give a job file, and half the cube's width in its unit".into());
    };
    let reach: f64 = reach.parse()?;
    let scattered = |k: u32| {
        [2f64, 3.0, 5.0].map(|prime| reach * (2.0 * (f64::from(k) * prime.sqrt()).fract() - 1.0))
    };
    let points: Vec<[f64; 3]> = (0..1_000_000).map(scattered).collect();

    let started = Instant::now();
    let gravity = Job::read(job, &[])?.run().solve()?.field(None)?.gravity(&points)?;
    let seconds = started.elapsed().as_secs_f64();
    let greatest = gravity.iter().map(|[x, y, z]| x.hypot(*y).hypot(*z)).fold(0.0, f64::max);
    println!("{seconds} s; the greatest gravity is {greatest} m/s²");
    Ok(())
}
