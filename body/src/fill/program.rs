//! Runs the Gmsh program on a model, in a folder of its own.

use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{env, iter};

use gravfem_input::InputError;
use gravfem_mesh::vector::{determinant, sub};
use gravfem_mesh::{Mesh, gmsh};

use super::Model;
use super::guard::Guard;
use super::sizes::{NODES, Sizes};
use crate::polyhedron::{corners, quality};

const INSTALL: &str = "install it with `apt install gmsh`, `brew install gmsh` or `pip install gmsh`; \
    if it is not on the PATH, name it in GRAVFEM_GMSH or in the job";
const HXT: &[&str] = &["-algo", "hxt"];
/// Given the same sizes, this one makes smaller cells.
const DELAUNAY: &[&str] = &["-algo", "del3d", "-clscale", "1.15"];
const THIN_FACET: f64 = 0.5;
const FEW_THIN_FACETS: usize = 100;
/// Gmsh can loop for ever. These give it dozens of times what it needs.
const LEAST_PATIENCE: Duration = Duration::from_secs(300);
const PATIENCE_PER_CELL: Duration = Duration::from_millis(5);

pub fn run(setting: Option<&Path>, model: &Model, sizes: &Sizes) -> Result<Mesh, InputError> {
    let program = locate(setting)?;
    let no_space = |error: io::Error| {
        InputError::new(
            format!("cannot write the input for Gmsh: {error}"),
            "set TMPDIR to a folder with free space",
        )
    };
    let folder = tempfile::Builder::new().prefix("gravfem-").tempdir().map_err(no_space)?;
    let folder = folder.path();
    let guard = Guard::of(folder);
    write(folder, "surfaces.msh", |out| write_surfaces(out, model)).map_err(no_space)?;
    write(folder, "sizes.bin", |out| write_sizes(out, sizes)).map_err(no_space)?;
    write(folder, "fill.geo", |out| write_script(out, model, sizes)).map_err(no_space)?;
    let patience = LEAST_PATIENCE + PATIENCE_PER_CELL.mul_f64(sizes.estimated_cells(model) as f64);
    let attempt = |algorithm: &[&str]| {
        let mut mesh = mesh_in(folder, &program, algorithm, patience, &guard)?;
        number_regions(&mut mesh, &model.volumes)?;
        Ok(mesh)
    };
    // HXT is faster and leaves no slivers, but it labours for minutes beside thousands of thin
    // facets, and some builds lack it. Either algorithm may succeed where the other fails.
    let facets = model.pieces.iter().flat_map(|piece| &piece.facets);
    let thin =
        facets.filter(|&&facet| quality(corners(&model.vertices, facet)) < THIN_FACET).count();
    let [first, second] = if thin <= FEW_THIN_FACETS { [HXT, DELAUNAY] } else { [DELAUNAY, HXT] };
    attempt(first).or_else(|_: InputError| attempt(second))
}

fn mesh_in(
    folder: &Path,
    program: &Path,
    algorithm: &[&str],
    patience: Duration,
    guard: &Guard,
) -> Result<Mesh, InputError> {
    // PyPI's gmsh is a script for whichever `python` comes first, and needs the one beside it.
    let inherited = env::var_os("PATH").unwrap_or_default();
    let folders =
        program.parent().map(Path::to_path_buf).into_iter().chain(env::split_paths(&inherited));
    let log = folder.join("log");
    let broken = |error: io::Error| cannot_start(program, &error);
    let output = File::create(&log).map_err(broken)?;
    let mut command = Command::new(program);
    guard.watch(&mut command);
    let child = command
        .args([
            "fill.geo",
            "-3",
            "-nt",
            "1",
            "-v",
            "2",
            "-format",
            "msh41",
            "-bin",
            "-o",
            "filled.msh",
        ])
        .args(algorithm)
        .current_dir(folder)
        .env("PATH", env::join_paths(folders).unwrap_or_else(|_| inherited.clone()))
        // The user's own settings for Gmsh must not change the mesh.
        .env("GMSH_HOME", folder)
        .stdin(Stdio::null())
        .stdout(output.try_clone().map_err(broken)?)
        .stderr(output)
        .spawn();
    let status = child.and_then(|child| wait(child, patience)).map_err(broken)?;
    let status =
        status.ok_or_else(|| failed(&format!("it was stopped after {} s", patience.as_secs())))?;
    let log = String::from_utf8_lossy(&std::fs::read(log).map_err(broken)?).into_owned();
    let complaint = log.lines().find(|line| line.starts_with("Error"));
    match (complaint, status.success()) {
        (Some(complaint), _) => {
            Err(failed(complaint.trim_start_matches("Error").trim_start_matches([' ', ':'])))
        }
        (None, true) => gmsh::read(folder.join("filled.msh"))
            .map(|file| file.mesh)
            .map_err(|error| failed(error.problem())),
        (None, false) => Err(cannot_start(
            program,
            &format!("{}; {}", status, log.lines().last().unwrap_or("it said nothing")),
        )),
    }
}

/// `None` if the child had to be ended.
fn wait(mut child: Child, patience: Duration) -> io::Result<Option<ExitStatus>> {
    let started = Instant::now();
    while started.elapsed() < patience {
        if let Some(status) = child.try_wait()? {
            return Ok(Some(status));
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    child.kill()?;
    child.wait().map(|_| None)
}

/// Numbers the regions by their tags, and checks that each has the volume it should.
fn number_regions(mesh: &mut Mesh, volumes: &[f64]) -> Result<(), InputError> {
    let wrong = || failed("its mesh does not fill the layers");
    if (mesh.dim, mesh.order) != (3, 1) {
        return Err(wrong());
    }
    let mut filled = vec![0.0; volumes.len()];
    for (region, cell) in mesh.cell_regions.iter_mut().zip(mesh.cell_nodes.chunks_exact(4)) {
        let group = mesh.regions[*region as usize].groups.first().ok_or_else(wrong)?;
        *region = (group.tag as u32).wrapping_sub(1);
        let edges =
            [1, 2, 3].map(|k| sub(mesh.nodes[cell[k] as usize], mesh.nodes[cell[0] as usize]));
        *filled.get_mut(*region as usize).ok_or_else(wrong)? += determinant(&edges).abs() / 6.0;
    }
    let agree =
        filled.iter().zip(volumes).all(|(filled, volume)| (filled / volume - 1.0).abs() < 1e-8);
    if agree { Ok(()) } else { Err(wrong()) }
}

fn failed(reason: &str) -> InputError {
    InputError::new(
        format!("Gmsh could not fill the polyhedron: {reason}"),
        "simplify the shape to remove slivers, move layers that nearly touch apart, or try another resolution",
    )
}

fn cannot_start(program: &Path, reason: &dyn std::fmt::Display) -> InputError {
    InputError::new(
        format!(
            "polyhedra need the Gmsh program, and {} does not run: {reason}",
            program.display()
        ),
        INSTALL,
    )
}

/// The program's absolute path, since it runs in another folder.
fn locate(setting: Option<&Path>) -> Result<PathBuf, InputError> {
    let from_environment = env::var_os("GRAVFEM_GMSH").filter(|value| !value.is_empty());
    let name = setting
        .map(Path::to_path_buf)
        .or(from_environment.map(PathBuf::from))
        .unwrap_or("gmsh".into());
    let search = env::var_os("PATH").unwrap_or_default();
    let candidates: Vec<PathBuf> = if name.components().count() > 1 {
        vec![name.clone()]
    } else {
        let endings: &[&str] = if cfg!(windows) { &["exe", "bat"] } else { &[] };
        let names =
            || iter::once(name.clone()).chain(endings.iter().map(|e| name.with_extension(e)));
        env::split_paths(&search).flat_map(|folder| names().map(move |n| folder.join(n))).collect()
    };
    let found = candidates.into_iter().find(|path| path.is_file());
    found
        .ok_or(io::Error::new(ErrorKind::NotFound, "it was not found"))
        .and_then(std::path::absolute)
        .map_err(|error| cannot_start(&name, &error))
}

fn write(
    folder: &Path,
    name: &str,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::new(File::create(folder.join(name))?);
    contents(&mut out)?;
    out.flush()
}

/// A surface that comes as triangles, with no geometry behind it, is one that Gmsh leaves alone.
fn write_surfaces(out: &mut dyn Write, model: &Model) -> io::Result<()> {
    writeln!(out, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}", model.vertices.len())?;
    for (tag, [x, y, z]) in (1..).zip(&model.vertices) {
        writeln!(out, "{tag} {x:e} {y:e} {z:e}")?;
    }
    let facets =
        || (1..).zip(&model.pieces).flat_map(|(s, piece)| piece.facets.iter().map(move |f| (s, f)));
    writeln!(out, "$EndNodes\n$Elements\n{}", facets().count())?;
    for (tag, (surface, [a, b, c])) in (1..).zip(facets()) {
        writeln!(out, "{tag} 2 2 0 {surface} {} {} {}", a + 1, b + 1, c + 1)?;
    }
    writeln!(out, "$EndElements")
}

/// The binary form of a `Structured` field: origin, steps, counts and values.
fn write_sizes(out: &mut dyn Write, sizes: &Sizes) -> io::Result<()> {
    for triple in [-sizes.half_width, sizes.step()] {
        out.write_all(&triple.to_ne_bytes().repeat(3))?;
    }
    out.write_all(&(NODES as i32).to_ne_bytes().repeat(3))?;
    sizes.values.iter().try_for_each(|size| out.write_all(&size.to_ne_bytes()))
}

fn write_script(out: &mut dyn Write, model: &Model, sizes: &Sizes) -> io::Result<()> {
    writeln!(out, "Merge \"surfaces.msh\";")?;
    for (tag, piece) in (1..).zip(&model.pieces) {
        let holes: String = piece.holes.iter().map(|hole| format!(", {}", hole + 1)).collect();
        writeln!(out, "Surface Loop({tag}) = {{{tag}}};\nVolume({tag}) = {{{tag}{holes}}};")?;
    }
    for region in 0..model.volumes.len() {
        let own = (1..).zip(&model.pieces).filter(|(_, piece)| piece.region == region);
        let tags: Vec<String> = own.map(|(tag, _)| format!("{tag}")).collect();
        writeln!(out, "Physical Volume({}) = {{{}}};", region + 1, tags.join(", "))?;
    }
    writeln!(
        out,
        "Field[1] = Structured;
Field[1].FileName = \"sizes.bin\";
Field[1].TextFormat = 0;
Field[1].SetOutsideValue = 1;
Field[1].OutsideValue = 10;
Field[2] = MathEval;
Field[2].F = \"{:.9} * Max(Sqrt(x*x + y*y + z*z), {:.9})\";
Field[3] = Min;
Field[3].FieldsList = {{1, 2}};
Background Field = 3;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Mesh.AngleToleranceFacetOverlap = 0.001;",
        sizes.far_slope, sizes.half_width
    )
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_program_that_never_ends_is_stopped() {
        let sleep = |seconds: &str| Command::new("sleep").arg(seconds).spawn().unwrap();
        assert_eq!(wait(sleep("100000"), Duration::ZERO).unwrap(), None);
        assert!(wait(sleep("0"), LEAST_PATIENCE).unwrap().unwrap().success());
    }
}
