//! From a tree of values to a job.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use gravfem_body::TimeUnit;
use gravfem_fem::{Exterior, Settings};
use gravfem_input::{decode_with_note, read_as};
use gravfem_results::{DEFAULT_CASE, check_case_name, check_case_names};

use super::body::read_body;
use super::description::{Body, Case, Form, Job, Method, Moduli, Scalar, Shape, Solver, Units};
use super::document::Node;
use super::entry::{Entry, Read};
use super::epochs::read_times;
use super::fields::{self, read_densities, read_displacement};
use super::files::{Files, Remarks};
use super::forcing::{Forcing, MODULI, read_load, read_moduli, read_tide};
use super::output::read_output;
use super::sea::{read_rotation, read_sea};
use crate::defaults;

/// In seconds. A shorter one looks like days or hours.
const SHORTEST_PERIOD: f64 = 600.0;

/// The job, and the files that it was read from. `overrides` are the `KEY=VALUE` of `--set`.
pub fn read_file(path: &Path, overrides: &[String]) -> Read<(Job, Vec<PathBuf>)> {
    read_as(path, &[], |bytes| {
        let (text, note) = decode_with_note(bytes)?;
        let (mut job, paths) = parse(&text, path, overrides)?;
        job.remarks.notes.extend(note.map(|note| format!("{}: {note}", path.display())));
        Ok((job, paths))
    })
}

pub fn parse(text: &str, path: &Path, overrides: &[String]) -> Read<(Job, Vec<PathBuf>)> {
    let mut tree = Node::parse(text).map_err(|error| error.in_file(path))?;
    overrides.iter().try_for_each(|assignment| tree.set(assignment))?;
    let files = Files::of(Some(path));
    let mut job = read(tree, &files)?;
    let mut paths: Vec<_> = files.inputs.borrow().all().map(|input| input.path.clone()).collect();
    job.title = path.file_name().unwrap_or_default().display().to_string();
    paths.push(path.into());
    Ok((job, paths))
}

pub fn read_tree(tree: Node) -> Read<Job> {
    read(tree, &Files::of(None))
}

/// A further case for a job that has been read, and what to tell of it.
pub fn read_case(tree: &Node, units: Units) -> Read<(Case<'static>, Remarks)> {
    let files = Files::of(None);
    let table = Entry::root(tree, &files);
    table.check_keys("case")?;
    let case = read_one_case(&table, true, units)?;
    if case.times.is_some() {
        return Err(table.error(
            "a solver takes one time of a history at once",
            "pick an epoch with step = ..., or solve the history as a job",
        ));
    }
    Ok((case, files.remarks.take()))
}

/// The same for a table with the moduli of `[body]`.
pub fn read_further_moduli(tree: &Node, units: Units) -> Read<(Moduli<'static>, Remarks)> {
    let files = Files::of(None);
    let table = Entry::root(tree, &files);
    let is_foreign = |key: &str| !MODULI.iter().any(|name| name.eq_ignore_ascii_case(key));
    if let Some((_, entry)) = table.entries()?.iter().find(|(key, _)| is_foreign(key)) {
        return Err(entry.error("this is no modulus", "give bulk_modulus or shear_modulus"));
    }
    let moduli = read_moduli(&table, units, read_densities)?;
    Ok((moduli, files.remarks.take()))
}

fn read(mut tree: Node, files: &Files) -> Read<Job> {
    let started = Instant::now();
    // Reading an absent table as an empty one gives its defaults.
    for table in ["mesh", "solver", "output"] {
        if tree.get(table).is_none() {
            tree = tree.with(table, Node::default());
        }
    }
    let root = Entry::root(&tree, files);
    root.check_keys("")?;
    let table = |key: &str| {
        let entry =
            root.required(key, &format!("a [{key}] table; `gravfem init` writes examples"))?;
        entry.check_keys(key).map(|()| entry)
    };
    let time_unit = |entry: &Entry| {
        TimeUnit::named(&entry.text()?)
            .ok_or_else(|| entry.expected("s, min, h, d, yr, kyr or Myr"))
    };
    let units = Units {
        metres: root.optional("length_unit", Entry::unit)?.unwrap_or(1.0),
        gravitational_constant: root
            .optional("gravitational_constant", Entry::positive)?
            .unwrap_or(defaults::GRAVITATIONAL_CONSTANT),
        time: root.optional("time_unit", time_unit)?.unwrap_or_default(),
        measure: Default::default(),
    };
    let (solver, output) = (table("solver")?, table("output")?);
    let body = read_body(&table("body")?, &table("mesh")?, units)?;
    if !body.is_shells || body.dim != 3 {
        table("mesh")?.forbid(&["refine"], "to a 2D body, or to one that Gmsh fills")?;
    }
    let solver = read_solver(&solver, &body)?;
    let cases = read_cases(&root, units)?;
    let output = read_output(&output, &body, units, &solver)?;
    files.inputs.borrow().settle()?;
    let mut job = Job {
        title: body.title.clone(),
        place: root.place(),
        units,
        cases,
        output,
        read_seconds: started.elapsed().as_secs_f64(),
        solver,
        body,
        remarks: files.remarks.take(),
        is_open: false,
        elastic_degree: None,
        is_radial: false,
        fingerprint: files.inputs.borrow_mut().fingerprint(&shared_settings(&tree), 0),
    };
    job.check_forcing(&job.cases)?;
    if let Some(degree) = job.forcing_degree() {
        (job.elastic_degree, job.solver.order) = (Some(degree), job.solver.elastic_order);
    }
    let is_placed = |density: &Scalar| matches!(density.form, Form::Grid { .. } | Form::Series(..));
    // Moduli may be there for `gravfem love`.
    let has_placed = job.densities().any(is_placed)
        || job.body.given_moduli().next().is_some()
        || job.cases.iter().flat_map(Case::forcings).any(Forcing::is_placed);
    let Body { shape, centre, place, .. } = &job.body;
    if matches!(shape, Shape::Mesh(_)) && *centre != [0.0; 3] && !has_placed {
        return Err(place.error(
            "centre does not move a mesh; it only places density grids and series, and there are none",
            "remove it",
        ));
    }
    Ok(job)
}

/// What bears on every case. A case that converged is the same under any limit on iterations.
fn shared_settings(tree: &Node) -> String {
    let (none, any) = (Node::default(), Node::from(0.0));
    let solver = tree.get("solver").unwrap_or(&none).clone().with("max_iterations", any);
    tree.clone().with("solver", solver).with("case", none).canonical_text()
}

fn read_solver(table: &Entry, body: &Body) -> Read<Solver> {
    let exteriors = [
        ("dtn", Exterior::Dtn),
        ("multipole", Exterior::Multipole),
        ("dirichlet", Exterior::Dirichlet),
        ("neumann", Exterior::Neumann),
    ];
    let degree = |entry: Entry| {
        let wanted = format!("\"auto\" or a whole number from 0 to {}", Settings::MAX_LMAX);
        entry.whole(0..=Settings::MAX_LMAX).map_err(|_| entry.expected(&wanted))
    };
    let order = table.optional("order", |entry| entry.whole(1..=Settings::MAX_ORDER.into()))?;
    let tolerance =
        |entry: &Entry| entry.number_in(defaults::TOLERANCES, "a number from 1e-15 to 0.1");
    let accuracy = |entry: &Entry| entry.number_in(1e-13..=0.1, "a number from 1e-13 to 0.1");
    let accuracy = table.optional("accuracy", accuracy)?;
    let needed = accuracy.map_or(1.0, |accuracy| accuracy / 100.0);
    let tolerance = table.optional("tolerance", tolerance)?;
    let usual = if body.is_shells { defaults::SHELL_ORDER } else { defaults::ORDER };
    let of_mesh = match &body.shape {
        Shape::Mesh(mesh) => (mesh.cells.order as u8).min(Settings::MAX_ORDER),
        _ => 0,
    };
    let methods =
        [("auto", Method::Auto), ("radial", Method::Radial), ("elements", Method::Elements)];
    Ok(Solver {
        method: table.optional("method", |entry| entry.choice(&methods))?.unwrap_or_default(),
        accuracy,
        exterior: table
            .optional("exterior", |entry| entry.choice(&exteriors))?
            .unwrap_or(Exterior::Dtn),
        order: order.map_or(usual, |order| order as u8),
        elastic_order: order.map_or(usual.max(of_mesh), |order| order as u8),
        lmax: table.get("lmax").filter(|entry| !entry.is_word("auto")).map(degree).transpose()?,
        tolerance: tolerance.unwrap_or(defaults::TOLERANCE).min(needed),
        forced_tolerance: tolerance.unwrap_or(defaults::FORCED_TOLERANCE).min(needed),
        max_iterations: table
            .optional("max_iterations", |entry| entry.whole(1..=defaults::MOST_ITERATIONS))?
            .unwrap_or(defaults::MAX_ITERATIONS),
    })
}

fn read_cases(root: &Entry, units: Units) -> Read<Vec<Case<'static>>> {
    let tables = root.optional("case", |entry| entry.tables("case"))?.unwrap_or_default();
    let Some(last) = tables.last() else {
        return Ok(vec![Case {
            name: DEFAULT_CASE.into(),
            place: root.place(),
            ..Case::default()
        }]);
    };
    let read = |table| read_one_case(table, tables.len() == 1, units);
    let cases = tables.iter().map(read).collect::<Read<Vec<_>>>()?;
    check_case_names(cases.iter().map(|case| case.name.as_str()))
        .map_err(|error| last.place().claim(error))?;
    Ok(cases)
}

fn read_one_case(table: &Entry, is_alone: bool, units: Units) -> Read<Case<'static>> {
    let earlier_uses = table.files.inputs.borrow().use_count();
    let displacement = table.optional("displacement", |entry| read_displacement(entry, units))?;
    let times = table.optional("times", read_times)?;
    let period = table.optional("period", Entry::positive)?;
    if let Some(period) = period.filter(|&own| own < SHORTEST_PERIOD && units.time.seconds > 1.0) {
        table
            .files
            .warn(format!("the period is {period} seconds, as time_unit does not apply to it"));
    }
    period.map_or(Ok(()), |_| table.forbid(&["times"], "to a case with a period"))?;
    let tide =
        table.optional("tide", |entry| read_tide(entry, units, (times.as_deref(), period)))?;
    let load =
        table.optional("load", |entry| read_load(entry, units, (times.as_deref(), period)))?;
    let sea = read_sea(table, units, times.as_deref())?.map(Arc::new);
    let (has_ice, rotation) = (
        sea.as_ref().is_some_and(|own| own.ice.is_some()),
        table.optional("rotation", read_rotation)?,
    );
    let load = load.or(sea.as_ref().map(|own| Forcing::zero(own.place.clone())));
    if sea.is_some() || rotation.is_some() {
        table.forbid(&["tide", "period"], "to a case with a sea or a rotation")?;
    }
    if tide.is_some() || load.is_some() {
        table.forbid(
            &["displacement", "exact"],
            "with a tide or a load, whose displacement is computed",
        )?;
    } else {
        table.forbid(&["times", "period", "rotation"], "without a tide or a load")?;
    }
    let kinds = [
        ("tide", tide.is_some()),
        ("ice", has_ice),
        ("load", load.is_some()),
        ("linearised", displacement.is_some()),
    ];
    let name = match table.get("name") {
        None if is_alone => {
            kinds.iter().find(|kind| kind.1).map_or(DEFAULT_CASE, |kind| kind.0).into()
        }
        _ => table
            .required("name", "name = \"...\": each case gets a folder of that name")?
            .text()?,
    };
    check_case_name(&name).map_err(|error| table.place().claim(error))?;
    let density = table.optional("density", |entry| read_densities(entry, units))?;
    let exact = table.optional("exact", |entry| fields::formula(entry, units))?;
    let settings = table.node.canonical_text();
    let fingerprint = table.files.inputs.borrow_mut().fingerprint(&settings, earlier_uses);
    let case = Case {
        name,
        place: table.place(),
        density,
        displacement,
        tide,
        load,
        sea,
        rotation,
        times: None,
        exact,
        fingerprint,
    };
    case.with_times(table, (times, period), units.time)
}
