//! Values that belong to a mesh: from Gmsh data sections, arrays, and a program's functions.

use std::ops::Range;
use std::sync::{Arc, PoisonError};

use gravfem_body::{Field, NpyArray, Quantity};
use gravfem_input::{InputError, excerpt, listing, suggestion};
use gravfem_mesh::gmsh::{self, DataSection};
use gravfem_mesh::{CellField, Lagrange, Mesh, Point};

use super::geometry::{Geometry, Parsed};
use super::resolver::Resolver;
use crate::job::{Contents, Function, Per, Sampled, Snapshot};

/// A density and a displacement.
const KEPT_FILES: usize = 2;

/// Each component, times `scale`. `widths` are the numbers of components that a file may have;
/// other values have the first. A function is called in these `regions` alone.
pub fn read(
    Resolver { geometry, order, .. }: Resolver,
    values: &Sampled,
    scale: f64,
    widths: &[usize],
    regions: &[usize],
) -> Result<Vec<Quantity>, InputError> {
    let width = widths[0];
    let mut fields = match values {
        Sampled::File { snapshot, variable, step, per } => {
            let choice = Choice { variable, step: *step, per: *per, widths };
            from_file(geometry, snapshot, choice).map_err(|error| error.in_file(&snapshot.name))?
        }
        Sampled::Array(values, per) => columns(geometry, values, *per, width)?,
        // Until the mesh is checked, all that counts is where there is density.
        Sampled::Function(_) if geometry.domain.is_none() => {
            return Ok(vec![Quantity::Field(Field::Constant(1.0)); width]);
        }
        Sampled::Function(function) => interpolate(geometry, function, order, width, regions)?,
    };
    if scale != 1.0 {
        let values = fields.iter_mut().flat_map(|field| Arc::make_mut(&mut field.values));
        values.for_each(|value| *value *= scale);
    }
    Ok(fields.into_iter().map(Quantity::Sampled).collect())
}

/// A row of this width for each point.
pub fn call(
    function: &Function,
    points: &[Point],
    dim: usize,
    width: usize,
) -> Result<Vec<f64>, InputError> {
    let values = function(points, dim, width)?;
    if values.len() != width * points.len() {
        let problem =
            format!("the function gave {} values for {} points", values.len(), points.len());
        return Err(InputError::new(problem, format!("give {width} for each point")));
    }
    Ok(values)
}

/// Each component of a function in the cells of some regions, and zero in the others.
fn interpolate(
    geometry: &Geometry,
    function: &Function,
    order: u8,
    width: usize,
    regions: &[usize],
) -> Result<Vec<CellField>, InputError> {
    let (all, dim, cell_regions) =
        (geometry.points_at(order), geometry.dim(), geometry.cell_regions());
    let nodes = Lagrange::count(dim, order.into());
    let cells =
        || (0..cell_regions.len()).filter(|&cell| regions.contains(&(cell_regions[cell] as usize)));
    let points: Vec<Point> =
        cells().flat_map(|cell| &all[cell * nodes..][..nodes]).copied().collect();
    let values = if points.is_empty() { Vec::new() } else { call(function, &points, dim, width)? };
    let field = |axis: usize| {
        let mut column = vec![0.0; all.len()];
        for (cell, rows) in cells().zip(values.chunks(nodes * width)) {
            column[cell * nodes..]
                .iter_mut()
                .zip(rows.chunks(width))
                .for_each(|(value, row)| *value = row[axis]);
        }
        CellField { order, width: nodes as u32, values: column.into() }
    };
    Ok((0..width).map(field).collect())
}

/// A field for each column of the values.
fn columns(
    geometry: &Geometry,
    values: &[f64],
    per: Per,
    width: usize,
) -> Result<Vec<CellField>, InputError> {
    let (cells, order) = (geometry.cell_regions().len(), geometry.order);
    let samples = Lagrange::count(geometry.dim(), order.into());
    let (what, rows) = match per {
        Per::Node => ("nodes", geometry.mesh().nodes.len()),
        Per::Cell => ("cells", cells),
        Per::Sample => ("sample points", cells * samples),
    };
    if values.len() != rows * width {
        let problem = format!("there are {} values for the {what}", values.len());
        return Err(InputError::new(problem, format!("give {}", rows * width)));
    }
    let field = |k: usize| {
        let column: Vec<f64> = values.iter().skip(k).step_by(width).copied().collect();
        match per {
            Per::Node => CellField::from_nodal(geometry.mesh(), &column),
            Per::Cell => CellField::from_cells(column),
            Per::Sample => CellField { order, width: samples as u32, values: column.into() },
        }
    };
    Ok((0..width).map(field).collect())
}

/// Which of a file's values are meant.
#[derive(Clone, Copy)]
struct Choice<'a> {
    variable: &'a Option<String>,
    step: Option<usize>,
    per: Option<Per>,
    widths: &'a [usize],
}

fn from_file(
    geometry: &Geometry,
    snapshot: &Arc<Snapshot>,
    choice: Choice,
) -> Result<Vec<CellField>, InputError> {
    let mesh: &Mesh = geometry.mesh();
    let from_views = |views: &[DataSection]| {
        let view = choose_view(views, choice)?;
        (0..view.components).map(|k| view.component(mesh, k)).collect()
    };
    let from_array = |array: &NpyArray| {
        let (range, per, width) = fit(&array.shape, choice, geometry)?;
        columns(geometry, &array.values[range], per, width)
    };
    let mut latest = geometry.parsed.lock().unwrap_or_else(PoisonError::into_inner);
    let known = latest.iter().position(|(kept, _)| Arc::ptr_eq(kept, snapshot));
    let parsed = match (known, &snapshot.contents) {
        (_, Contents::Views(views)) => return from_views(views),
        (_, Contents::Given(array)) => return from_array(array),
        (Some(position), _) => latest.remove(position).1,
        (_, Contents::Array(file)) => {
            fit(&file.shape()?, choice, geometry)?;
            Parsed::Array(file.parse()?).into()
        }
        (_, Contents::Gmsh(bytes)) => {
            Parsed::Views(bytes.parse(gmsh::parse)?.data_for(mesh)?).into()
        }
    };
    latest.insert(0, (snapshot.clone(), parsed.clone()));
    latest.truncate(KEPT_FILES);
    match &*parsed {
        Parsed::Array(array) => from_array(array),
        Parsed::Views(views) => from_views(views),
    }
}

fn choose_view<'a>(
    views: &'a [DataSection],
    choice: Choice,
) -> Result<&'a DataSection, InputError> {
    let widths = choice.widths;
    let fitting: Vec<&DataSection> =
        views.iter().filter(|view| widths.contains(&view.components)).collect();
    let mut names: Vec<&str> = fitting.iter().map(|view| view.name.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    let name = match (choice.variable, &names[..]) {
        (_, []) => {
            let problem = format!(
                "there is no data section with {} for each entry",
                if widths == [1] { "one value" } else { "a vector" }
            );
            return Err(InputError::new(
                problem,
                "save the view as $NodeData, $ElementData or $ElementNodeData",
            ));
        }
        (Some(name), _) if names.contains(&name.as_str()) => name.as_str(),
        (Some(name), _) => {
            return Err(InputError::new(
                format!("no view called {} fits here", excerpt(name)),
                suggestion(name, &names),
            ));
        }
        (None, [only]) => only,
        (None, _) => {
            return Err(InputError::new(
                "there are several views",
                format!("add variable = \"NAME\", with one of {}", listing(&names)),
            ));
        }
    };
    let named = || fitting.iter().filter(|view| view.name == name);
    match named()
        .filter(|view| choice.step.is_none_or(|step| step == view.step))
        .collect::<Vec<_>>()[..]
    {
        [only] => Ok(only),
        _ => {
            let steps: Vec<usize> = named().map(|view| view.step).collect();
            let problem =
                format!("the view {} has the time steps [{}]", excerpt(name), listing(&steps));
            Err(InputError::new(problem, "add step = one that it has once"))
        }
    }
}

/// Which values of an array of this shape are meant, what its rows stand for, and their width.
fn fit(
    whole: &[usize],
    choice: Choice,
    geometry: &Geometry,
) -> Result<(Range<usize>, Per, usize), InputError> {
    let (widths, mesh) = (choice.widths, geometry.mesh());
    let (nodes, cells) = (mesh.nodes.len(), mesh.cell_regions.len());
    let samples = cells * Lagrange::count(mesh.dim, geometry.order.into());
    let misfit = || {
        let columns =
            if widths == [1] { String::new() } else { format!(" and {} columns", widths[0]) };
        InputError::new(
            format!("an array of shape {whole:?} does not fit the mesh"),
            format!(
                "give a row for each of its {nodes} nodes or {cells} cells{columns}, in the order of the \
                 mesh file; with step = k, index k of one more axis in front is taken"
            ),
        )
    };
    let (shape, step) = match (choice.step, whole) {
        (None, shape) => (shape, 0),
        (Some(step), [steps, shape @ ..]) if step < *steps => (shape, step),
        _ => return Err(misfit()),
    };
    let (rows, width) = match *shape {
        [rows] => (rows, 1),
        [rows, width] => (rows, width),
        _ => return Err(misfit()),
    };
    let range = || step * rows * width..(step + 1) * rows * width;
    let fits = |per: Per, count: usize| {
        rows == count && widths.contains(&width) && choice.per.is_none_or(|given| given == per)
    };
    match (fits(Per::Node, nodes), fits(Per::Cell, cells)) {
        (true, false) => Ok((range(), Per::Node, width)),
        (false, true) => Ok((range(), Per::Cell, width)),
        (true, true) => Err(InputError::new(
            "the mesh has as many nodes as cells",
            "add per = \"node\" or \"cell\"",
        )),
        (false, false) if fits(Per::Sample, samples) => Ok((range(), Per::Sample, width)),
        (false, false) => Err(misfit()),
    }
}
