//! A small curved ball or disc, and a potential that its cells hold exactly.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use gravfem_body::{PointList, Space};
use gravfem_fem::{CaseReport, Exterior, Integrals, Settings};
use gravfem_field::{Ball, Extract, Multipoles};
use gravfem_mesh::vector::{Matrix, Point, combine, dot, norm, scale};
use gravfem_mesh::{Cells, Domain, Frame, Lagrange, NONE, Region};
use gravfem_sphharm::Basis;

use crate::error::Result;
use crate::{CaseInfo, Description, Options, Recorder, ResultsError, RunFacts, Solved, digest_of};

pub const FRAME: Frame = Frame { centre: [0.5, -0.25, 0.0], radius: 4.0, metres_per_unit: 1e3 };
/// A quadratic on cells of the second order is a polynomial of this order.
pub const ORDER: u8 = 4;
/// The potential is `SLOPE`·x + x·`BEND`·x/2 − 70, with x in metres.
pub const SLOPE: Point = [3e-3, -2e-3, 1e-3];
pub const BEND: Matrix = [[4e-6, 1e-6, -2e-6], [1e-6, 5e-6, 3e-6], [-2e-6, 3e-6, -6e-6]];
/// Outside, the potential is this times b/r, or in 2D this plus `LOGARITHM` ln(r/b).
pub const ON_SPHERE: f64 = -55.0;
pub const LOGARITHM: f64 = 7.0;

pub fn potential(metres: Point) -> f64 {
    dot(SLOPE, metres) + 0.5 * dot(metres, combine(&BEND, metres)) - 70.0
}

/// A cube of straight cells, inside a shell of curved ones that ends on the unit sphere.
pub fn ball(dim: usize) -> Arc<Ball> {
    let greatest = |x: Point| x.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    let place = |x: Point| match greatest(x) - 1.0 {
        blend if blend > 0.0 => scale(x, 0.3 * (1.0 - blend) + blend / norm(x)),
        _ => scale(x, 0.3),
    };
    let lattice = |number: u32| -> Point {
        std::array::from_fn(|k| {
            if k < dim { f64::from(number / 5u32.pow(k as u32) % 5) - 2.0 } else { 0.0 }
        })
    };
    let mut cells = Cells { dim: dim as u8, geometry_order: 2, ..Cells::default() };
    cells.vertices = (0..5u32.pow(dim as u32)).map(|number| place(lattice(number))).collect();
    for corners in lattice_simplices(dim) {
        let at = corners.map(|corner| if corner == NONE { [0.0; 3] } else { lattice(corner) });
        let outer = |k: usize| (0..=dim).all(|j| j == k || greatest(at[j]) == 2.0);
        let curved = at.iter().any(|&x| greatest(x) == 2.0);
        cells.corners.push(corners);
        cells.regions.push(u32::from(curved));
        cells.outer_faces.push((0..=dim).map(|k| u8::from(outer(k)) << k).sum());
        let slot = cells.curved_nodes.len() / Lagrange::count(dim, 2);
        cells.curved_slots.push(if curved { slot as u32 } else { NONE });
        for weights in cells.geometry_basis().nodes().into_iter().filter(|_| curved) {
            let node = std::array::from_fn(|k| (0..4).map(|j| weights[j] * at[j][k]).sum());
            cells.curved_nodes.push(place(node));
        }
    }
    Ball::new(Domain { frame: FRAME, cells, regions: vec![Region::default(); 2] }.into(), None)
}

/// Each cube of a lattice of five points a side, cut along its diagonal away from the middle.
fn lattice_simplices(dim: usize) -> Vec<[u32; 4]> {
    let paths: &[&[u32]] = match dim {
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
    };
    let simplex = |cube: usize, path: &[u32]| {
        let step = |axis: u32| [(1, -1), (2, -1), (2, 1), (3, 1)][cube >> (2 * axis) & 3];
        let mut vertex: i32 = path.iter().map(|&axis| step(axis).0 * 5i32.pow(axis)).sum();
        let mut corners = [vertex as u32, NONE, NONE, NONE];
        for (corner, &axis) in corners[1..].iter_mut().zip(path) {
            vertex += step(axis).1 * 5i32.pow(axis);
            *corner = vertex as u32;
        }
        corners.sort_unstable();
        corners
    };
    (0..1 << (2 * dim)).flat_map(|cube| paths.iter().map(move |path| simplex(cube, path))).collect()
}

pub fn point_list(points: &str, dim: usize) -> Result<PointList> {
    let space = Space { dim, metres_per_unit: FRAME.metres_per_unit, ellipsoid: None };
    Ok(PointList::parse(points, space)?)
}

#[track_caller]
pub fn refusal<T>(outcome: Result<T>) -> String {
    match outcome.err() {
        Some(ResultsError::Input(error)) => error.to_string(),
        other => panic!("not refused as bad input: {other:?}"),
    }
}

pub fn options(points: &str, dim: usize) -> Options {
    Options {
        probes: Some(point_list(points, dim).unwrap().into()),
        field: true,
        surface: true,
        store: true,
        ..Options::default()
    }
}

pub fn description(names: &[&str], fingerprint: &str) -> Description {
    let case = |name: &&str| CaseInfo {
        name: (*name).into(),
        own_density: true,
        occupied: vec![true, false],
        ..CaseInfo::default()
    };
    let cases = names.iter().map(case).collect();
    let (shared_inputs, case_inputs) = (digest_of(fingerprint.as_bytes()), vec![0; names.len()]);
    Description { cases, shared_inputs, case_inputs, ..Description::default() }
}

pub fn open<'a>(
    folder: &Path,
    ball: &'a Arc<Ball>,
    options: Options,
    description: Description,
) -> Result<Recorder<'a>> {
    let settings = Settings {
        frame: FRAME,
        order: ORDER,
        exterior: Exterior::Dtn,
        lmax: Some(0),
        tolerance: 1e-12,
        max_iterations: 100,
        gravitational_constant: 6.6743e-11,
        is_forced: false,
    };
    Recorder::open(Some(folder), ball, &settings, options, description)
}

pub fn begin(results: &mut Recorder, ball: &Arc<Ball>, case: usize) {
    let dim = ball.domain.cells.dim();
    let constant = Basis::new(dim, 0).constant();
    let report = CaseReport {
        residual_history: vec![1.0, 1e-13],
        moments: vec![5e15 * constant],
        surface: vec![ON_SPHERE / constant],
        logarithm: if dim == 2 { LOGARITHM } else { 0.0 },
        integrals: Integrals {
            mass: 5e15,
            absolute_mass: 5e15,
            volume: 1e10,
            ..Integrals::default()
        },
        ..CaseReport::default()
    };
    let solved = Solved { index: case, report, dofs: 1000, ..Solved::default() };
    results.begin_case(solved).unwrap();
}

pub fn end(results: &mut Recorder, ball: &Ball) -> Result<()> {
    let basis = Basis::new(ball.domain.cells.dim(), 0);
    let moments = Multipoles {
        values: vec![5e15 * basis.constant()],
        radius: FRAME.radius_in_metres(),
        basis,
    };
    results.end_case(&moments, Vec::new()).map(drop)
}

/// Sends the share of one worker of several, which is every so-manyth cell.
pub fn send(results: &mut Recorder, ball: &Arc<Ball>, worker: u32, workers: usize) {
    let cells = &ball.domain.cells;
    let table = cells.geometry_basis().tabulate(&Lagrange::new(cells.dim(), ORDER.into()).nodes());
    let share: Vec<u32> = (worker..cells.count() as u32).step_by(workers).collect();
    let (mut values, mut mapped) = (Vec::new(), Vec::new());
    for &cell in &share {
        cells.map(cell as usize, &table, &mut mapped);
        let metres =
            mapped.iter().map(|at| scale(FRAME.to_user(at.position), FRAME.metres_per_unit));
        values.extend(metres.map(potential));
    }
    results.piece(worker, &share, &Extract { values, ..Extract::default() }).unwrap();
}

pub fn solve(results: &mut Recorder, ball: &Arc<Ball>, case: usize, workers: usize) {
    begin(results, ball, case);
    (0..workers as u32).rev().for_each(|worker| send(results, ball, worker, workers));
    end(results, ball).unwrap();
}

/// Solves every case that is not finished.
pub fn run(folder: &Path, ball: &Arc<Ball>, options: Options, description: Description) {
    let count = description.cases.len();
    let mut results = open(folder, ball, options, description).unwrap();
    for case in 0..count {
        if !results.is_finished(case) {
            solve(&mut results, ball, case, 1);
        }
    }
    results.finish(RunFacts::default()).unwrap();
}

/// The files that a user sees, by their paths in the folder.
pub fn visible_files(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap()) {
        let name = entry.file_name().into_string().unwrap();
        if name.starts_with('.') {
            continue;
        } else if entry.path().is_dir() {
            let inner = visible_files(&entry.path()).into_iter();
            files.extend(inner.map(|(file, bytes)| (format!("{name}/{file}"), bytes)));
        } else {
            files.insert(name, fs::read(entry.path()).unwrap());
        }
    }
    files
}
