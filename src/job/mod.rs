//! The job file: what the user asks for, checked as far as it can be without reading other files.

mod body;
mod document;
mod entry;
mod fields;
pub mod schema;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use gravfem_body::Field;
use gravfem_fem::{Exterior, Settings};
use gravfem_input::{InputError, read_text};

pub use body::{Body, Layer, Outline, Shape};
use document::Node;
use entry::{Entry, Origin, Read};
pub use entry::{Place, suggestion};
pub use fields::{Densities, Density, DensityForm, Displacement, Per, Sampled};

use crate::defaults;
use crate::results::{
    DEFAULT_CASE, GridOptions, Options, ProbeColumns, check_case_name, check_case_names,
};

pub struct Job {
    pub path: PathBuf,
    pub units: Units,
    pub body: Body,
    pub solver: Solver,
    pub cases: Vec<Case>,
    pub output: Output,
    /// Every setting, and every file that they name, in the order of first use.
    pub settings: String,
    pub files: Vec<PathBuf>,
}

#[derive(Clone, Copy)]
pub struct Units {
    /// In the unit of length.
    pub metres: f64,
    pub gravitational_constant: f64,
}

pub struct Solver {
    pub exterior: Exterior,
    pub order: u8,
    pub lmax: Option<u32>,
    pub tolerance: f64,
    pub max_iterations: u32,
}

#[derive(Default)]
pub struct Case {
    pub name: String,
    pub place: Place,
    pub density: Option<Densities>,
    pub displacement: Option<Displacement>,
    pub exact: Option<Field>,
}

pub struct Output {
    pub place: Place,
    pub probes: Option<PathBuf>,
    pub estimate: bool,
    /// All but the probes.
    pub options: Options,
}

impl Job {
    /// `overrides` are the `KEY=VALUE` of `--set`.
    pub fn read(path: &Path, overrides: &[String]) -> Result<Self, InputError> {
        Self::parse(&read_text(path)?, path, overrides)
    }

    fn parse(text: &str, path: &Path, overrides: &[String]) -> Result<Self, InputError> {
        let mut tree = Node::parse(text).map_err(|error| error.in_file(path))?;
        overrides.iter().try_for_each(|assignment| tree.set(assignment))?;
        let settings = format!("{tree:?}");
        // Reading an absent table as an empty one gives its defaults.
        for table in ["mesh", "solver", "output"] {
            if tree.get(table).is_none() {
                tree.set(&format!("{table}={{}}"))?;
            }
        }
        let origin = Origin { job: path.into(), files: Default::default() };
        let root = Entry::root(&tree, &origin);
        root.check_keys("")?;
        let table = |key: &str| {
            let entry =
                root.required(key, &format!("a [{key}] table; `gravfem init` writes examples"))?;
            entry.check_keys(key).map(|()| entry)
        };
        let units = Units {
            metres: root.optional("length_unit", Entry::unit)?.unwrap_or(1.0),
            gravitational_constant: root
                .optional("gravitational_constant", Entry::positive)?
                .unwrap_or(defaults::GRAVITATIONAL_CONSTANT),
        };
        let body = Body::read(&table("body")?, &table("mesh")?, units)?;
        let solver = read_solver(&table("solver")?, &body)?;
        let (cases, output) = (read_cases(&root, units)?, read_output(&table("output")?)?);
        let mut files = origin.files.take();
        let mut seen = HashSet::new();
        files.retain(|file| seen.insert(file.clone()));
        Ok(Self { path: path.into(), units, body, solver, cases, output, settings, files })
    }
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
    Ok(Solver {
        exterior: table
            .optional("exterior", |entry| entry.choice(&exteriors))?
            .unwrap_or(Exterior::Dtn),
        order: order.map_or(
            if body.is_shells() { defaults::SHELL_ORDER } else { defaults::ORDER },
            |order| order as u8,
        ),
        lmax: table.get("lmax").filter(|entry| !entry.is_word("auto")).map(degree).transpose()?,
        tolerance: table.optional("tolerance", tolerance)?.unwrap_or(defaults::TOLERANCE),
        max_iterations: table
            .optional("max_iterations", |entry| entry.whole(1..=1_000_000))?
            .unwrap_or(defaults::MAX_ITERATIONS),
    })
}

fn read_cases(root: &Entry, units: Units) -> Read<Vec<Case>> {
    let tables = root.optional("case", |entry| entry.tables("case"))?.unwrap_or_default();
    let Some(last) = tables.last() else {
        return Ok(vec![Case {
            name: DEFAULT_CASE.into(),
            place: root.place(),
            ..Case::default()
        }]);
    };
    let read = |table: &Entry| {
        let displacement =
            table.optional("displacement", |entry| Displacement::read(entry, units))?;
        let name = match table.get("name") {
            None if tables.len() == 1 => {
                if displacement.is_some() { "linearised" } else { DEFAULT_CASE }.into()
            }
            _ => table
                .required("name", "name = \"...\": each case gets a folder of that name")?
                .text()?,
        };
        check_case_name(&name).map_err(|error| table.place().claim(error))?;
        let density = table.optional("density", |entry| Densities::read(entry, units))?;
        let exact = table.optional("exact", |entry| fields::formula(entry, units))?;
        Ok(Case { name, place: table.place(), density, displacement, exact })
    };
    let cases = tables.iter().map(read).collect::<Read<Vec<_>>>()?;
    check_case_names(cases.iter().map(|case| case.name.as_str()))
        .map_err(|error| last.place().claim(error))?;
    Ok(cases)
}

fn read_output(table: &Entry) -> Read<Output> {
    let flag = |key: &str, default: bool| {
        Ok(table.optional(key, Entry::flag)?.unwrap_or(default)) as Read<bool>
    };
    let grid = |entry: &Entry| {
        entry.check_keys("grid")?;
        let spacing = entry.optional("spacing", Entry::positive)?.unwrap_or(1.0);
        Ok(GridOptions { radius: entry.required("radius", "radius = ...")?.positive()?, spacing })
    };
    let field = flag("field", true)?;
    let options = Options {
        probes: None,
        probe_columns: ProbeColumns {
            gradient: flag("gradient", false)?,
            local: flag("local_components", false)?,
        },
        reference_radius: table.optional("reference_radius", Entry::positive)?,
        reference_mass: table.optional("reference_mass", Entry::positive)?,
        rotation_period: table.optional("rotation_period", Entry::positive)?,
        grid: table.optional("grid", grid)?,
        field,
        surface: flag("surface", field)?,
        report: flag("report", true)?,
        store: flag("store", true)?,
    };
    Ok(Output {
        place: table.place(),
        probes: table.optional("probes", Entry::path)?,
        estimate: flag("estimate", true)?,
        options,
    })
}
