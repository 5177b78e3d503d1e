//! Values at a mesh's nodes or cells, from Gmsh data sections and `.npy` arrays.

use std::cell::{Cell, RefCell};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use gravfem_body::NpyArray;
use gravfem_input::{InputError, excerpt};
use gravfem_mesh::gmsh::{self, DataSection};
use gravfem_mesh::{CellField, Mesh};

use crate::job::{Per, Sampled, suggestion};

/// A density and a displacement.
const KEPT_FILES: usize = 2;

enum Contents {
    Array(NpyArray),
    Views(Vec<DataSection>),
}

/// Keeps the latest files, since many cases often take their steps from one.
#[derive(Default)]
pub struct SampledFiles {
    latest: RefCell<Vec<(PathBuf, Rc<Contents>)>>,
    used: Cell<bool>,
}

impl SampledFiles {
    /// Keeps the data that came with a mesh.
    pub fn remember(&self, file: &Path, views: Vec<DataSection>) {
        self.latest.borrow_mut().push((file.into(), Rc::new(Contents::Views(views))));
    }

    pub fn were_used(&self) -> bool {
        self.used.get()
    }

    fn contents(&self, values: &Sampled, mesh: &Mesh) -> Result<Rc<Contents>, InputError> {
        let mut latest = self.latest.borrow_mut();
        let contents = match latest.iter().position(|(file, _)| *file == values.file) {
            Some(position) => latest.remove(position).1,
            None if values.is_array => Rc::new(Contents::Array(NpyArray::read(&values.file)?)),
            None => {
                let views = gmsh::read(&values.file)?.data_for(mesh);
                Rc::new(Contents::Views(views.map_err(|error| error.in_file(&values.file))?))
            }
        };
        latest.insert(0, (values.file.clone(), contents.clone()));
        latest.truncate(KEPT_FILES);
        Ok(contents)
    }

    /// A field for each component, times `scale`. `widths` are the numbers of components allowed.
    pub fn read(
        &self,
        values: &Sampled,
        scale: f64,
        mesh: &Mesh,
        widths: &[usize],
    ) -> Result<Vec<CellField>, InputError> {
        self.used.set(true);
        let fields = match &*self.contents(values, mesh)? {
            Contents::Array(array) => from_array(array, values, mesh, widths),
            Contents::Views(views) => choose_view(views, values, widths)
                .and_then(|view| (0..view.components).map(|k| view.component(mesh, k)).collect()),
        };
        let mut fields = fields.map_err(|error| error.in_file(&values.file))?;
        fields
            .iter_mut()
            .flat_map(|field| Arc::make_mut(&mut field.values))
            .for_each(|value| *value *= scale);
        Ok(fields)
    }
}

fn choose_view<'a>(
    views: &'a [DataSection],
    values: &Sampled,
    widths: &[usize],
) -> Result<&'a DataSection, InputError> {
    let fitting: Vec<&DataSection> =
        views.iter().filter(|view| widths.contains(&view.components)).collect();
    let mut names: Vec<&str> = fitting.iter().map(|view| view.name.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    let name = match (&values.variable, &names[..]) {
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
                format!("add variable = one of {names:?}"),
            ));
        }
    };
    let named = || fitting.iter().filter(|view| view.name == name);
    match named()
        .filter(|view| values.step.is_none_or(|step| step == view.step))
        .collect::<Vec<_>>()[..]
    {
        [only] => Ok(only),
        _ => {
            let steps: Vec<usize> = named().map(|view| view.step).collect();
            let problem = format!("the view {} has the time steps {steps:?}", excerpt(name));
            Err(InputError::new(problem, "add step = one that it has once"))
        }
    }
}

fn from_array(
    array: &NpyArray,
    values: &Sampled,
    mesh: &Mesh,
    widths: &[usize],
) -> Result<Vec<CellField>, InputError> {
    let (nodes, cells) = (mesh.nodes.len(), mesh.cell_regions.len());
    let misfit = || {
        let columns =
            if widths == [1] { String::new() } else { format!(" and {} columns", widths[0]) };
        InputError::new(
            format!("an array of shape {:?} does not fit the mesh", array.shape),
            format!(
                "give a row for each of its {nodes} nodes or {cells} cells{columns}, in the order of the \
                 mesh file; with step = k, index k of one more axis in front is taken"
            ),
        )
    };
    let (shape, numbers) = match (values.step, &array.shape[..]) {
        (None, shape) => (shape, &array.values[..]),
        (Some(step), [steps, shape @ ..]) if step < *steps => {
            let length = array.values.len() / steps;
            (shape, &array.values[step * length..][..length])
        }
        _ => return Err(misfit()),
    };
    let (rows, width) = match *shape {
        [rows] => (rows, 1),
        [rows, width] => (rows, width),
        _ => return Err(misfit()),
    };
    let fits = |per: Per, count: usize| {
        rows == count && widths.contains(&width) && values.per.is_none_or(|given| given == per)
    };
    let column = |k: usize| numbers.iter().skip(k).step_by(width).copied().collect::<Vec<f64>>();
    match (fits(Per::Node, nodes), fits(Per::Cell, cells)) {
        (true, false) => Ok((0..width).map(|k| CellField::from_nodal(mesh, &column(k))).collect()),
        (false, true) => Ok((0..width).map(|k| CellField::from_cells(column(k))).collect()),
        (true, true) => Err(InputError::new(
            "the mesh has as many nodes as cells",
            "add per = \"node\" or \"cell\"",
        )),
        (false, false) => Err(misfit()),
    }
}
