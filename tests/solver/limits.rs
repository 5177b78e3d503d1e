//! Jobs and inputs that are too large, which are refused before they cost anything.

use std::fs::File;
use std::process::Command;

use crate::harness::{failed, npy};
use crate::run::Folder;

const BALL: &str = "
    body.layers = [{ radius = 1, density = 1 }]
    mesh.resolution = 1
    solver.order = 2
    output = { values = 'elements', field = false, report = false, estimate = false }
    ";

/// In gigabytes, as `check` gives it.
fn forecast(folder: &Folder, setting: &str) -> f64 {
    let table = folder.succeed(&["check", "job.toml", "--set", setting]);
    let row = table.lines().find(|row| row.starts_with("memory")).unwrap();
    row.split(' ').find_map(|word| word.parse().ok()).unwrap()
}

#[test]
fn the_forecast_of_memory_counts_the_outputs() {
    let folder = Folder::with_job(BALL);
    assert!(forecast(&folder, "output.grid={ radius = 2 }") < 0.1);
    assert!((1.6..2.2).contains(&forecast(&folder, "output.grid={ radius = 2, spacing = 0.1 }")));
    folder.write("points.csv", "x,y,z\n".to_owned() + &"1,2,3\n".repeat(200_000));
    assert!(forecast(&folder, "output.probes=points.csv") > 0.08);
}

#[test]
fn the_forecast_of_memory_counts_the_sums_over_a_varying_source() {
    let folder = Folder::with_job("body = { mesh = 'ball.msh', density.body = 1 }");
    folder.write("ball.msh", include_str!("../../examples/gmsh-mesh.msh"));
    let uniform = forecast(&folder, "body.density.body=2");
    // A polynomial needs no volumes.
    for (source, range) in [("abs(x)", 0.15..0.25), ("x", 0.015..0.045)] {
        let shift = format!("case=[{{ name = 'shift', displacement = ['{source}', 0, 0] }}]");
        for setting in [format!("body.density.body='2 + {source}'"), shift] {
            assert!(range.contains(&(forecast(&folder, &setting) - uniform)), "{setting}");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn under_ulimit_a_job_is_refused_or_else_fits() {
    let folder = Folder::with_job(BALL);
    let solve = "solve job.toml --out out --threads 2 --set 'output.grid={radius=2,spacing=0.25}'";
    let refusal = failed(folder.command_within(200, solve), 2);
    assert!(refusal.contains("`ulimit -v` allows 0.20 GB"), "{refusal}");
    assert!(refusal.contains("output.grid.spacing") && !folder.path("out").exists(), "{refusal}");
    let needed: f64 = refusal.split(' ').find_map(|word| word.parse().ok()).unwrap();
    failed(folder.command_within((1e3 * needed) as u32 + 10, solve), 0);
}

#[test]
#[cfg(target_os = "linux")]
fn an_oversized_array_is_refused_unread() {
    let folder = Folder::with_job(&format!("{BALL}case.density.file = 'rho.npy'"));
    // Sparse files: the first would not fit in memory, and the last would take hours to read.
    for (count, expected) in [(400_000_000, "does not fit the mesh"), (1_u64 << 40, "the limit is")]
    {
        let header = npy(&format!("{count},"), []);
        folder.write("rho.npy", &header);
        let file = File::options().write(true).open(folder.path("rho.npy")).unwrap();
        file.set_len(header.len() as u64 + 8 * count).unwrap();
        let refusal = failed(folder.command_within(1000, "solve job.toml --threads 2"), 2);
        assert!(refusal.contains("rho.npy") && refusal.contains(expected), "{refusal}");
    }
}

#[test]
fn a_packed_array_is_judged_by_its_unpacked_header() {
    let folder = Folder::with_job(&format!("{BALL}case.density.file = 'rho.npy.gz'"));
    let pack = |count: usize, values: usize| {
        folder.write("rho.npy", npy(&format!("{count},"), vec![2.0; values]));
        let gzip = Command::new("gzip").arg("-f").arg(folder.path("rho.npy")).status();
        assert!(gzip.unwrap().success());
    };
    pack(400_000_000, 0);
    assert!(folder.fail(2, &[]).contains("does not fit the mesh"));
    let job = gravfem::Job::read(folder.path("job.toml"), &[]).unwrap();
    let cells = job.mesh().unwrap().cell_count();
    pack(cells, cells);
    folder.solve(&[]);
}

#[test]
fn errors_list_only_a_few_of_many_regions() {
    let layer = |k| format!("{{ name = 'layer{k}', radius = {k}, density = 1 }}");
    let layers: Vec<String> = (1..=300).map(layer).collect();
    let folder = Folder::with_job(&format!(
        "body = {{ dimension = 2, layers = [{}] }}\nmesh.resolution = 1\nsolver.order = 2",
        layers.join(", ")
    ));
    folder.succeed(&["mesh", "job.toml", "--out", "disc.msh"]);
    let unknown = folder.fail(2, &["body.density={ layer_250 = 1 }"]);
    assert!(unknown.contains("did you mean \"layer250\"?"), "{unknown}");
    let unnamed = folder.fail(2, &["body={ mesh = 'disc.msh', density = 1 }", "mesh={}"]);
    for refusal in [unknown, unnamed] {
        assert!(refusal.len() < 600 && refusal.contains("and 281 more"), "{refusal}");
    }
}

#[test]
fn a_large_array_is_taken_when_the_model_is_built_unless_it_has_changed() {
    let folder =
        Folder::with_job(&format!("{BALL}case.density = {{ file = 'rho.npy', step = 0 }}"));
    folder.write("rho.npy", "");
    let read = || gravfem::Job::read(folder.path("job.toml"), &[]).unwrap();
    let cells = read().mesh().unwrap().cell_count();
    // With the header, the steps come to just over 256 MiB.
    let steps = (32_usize << 20).div_ceil(cells);
    let start = npy(&format!("{steps}, {cells}"), vec![3.0; cells]);
    folder.write("rho.npy", &start);
    let file = File::options().write(true).open(folder.path("rho.npy")).unwrap();
    file.set_len((start.len() + 8 * cells * (steps - 1)) as u64).unwrap();
    let (late, model) = (read(), read().model().unwrap());
    file.set_modified(std::time::SystemTime::UNIX_EPOCH).unwrap();
    assert!(late.model().is_err_and(|error| error.to_string().contains("changed while")));
    let field = model.run().solve().unwrap().field(None).unwrap();
    assert!(field.mass_properties().unwrap().mass > 4.0 * std::f64::consts::PI * 0.99);
}
