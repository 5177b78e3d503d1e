//! What a program gives where a job file names a file.

use std::path::PathBuf;
use std::sync::Arc;

use bytemuck::cast_slice;
use gravfem_body::{GravityModel, HarmonicSeries, Labelled, NpyArray};
use gravfem_mesh::Point;
use gravfem_results::digest_of;

use super::description::{Densities, Displacement, Function, GivenMesh, Scalar};

#[derive(Clone)]
pub enum Data {
    /// The text of a table.
    Contents(Arc<str>),
    Array(Arc<NpyArray>),
    Labelled(Arc<Labelled>),
    Function(Function<'static>),
    Polyhedron(Arc<[Point]>, Arc<[[u32; 3]]>),
    Mesh(GivenMesh),
    Observed(Arc<GravityModel>),
    Metres(f64),
    /// Radius and density.
    Profile(Vec<[f64; 2]>),
    Series(Arc<HarmonicSeries>),
    /// Longitude, latitude and length.
    Grid(Arc<[[f64; 3]]>),
    Scalar(Scalar<'static>),
    Densities(Densities<'static>),
    Displacement(Displacement<'static>),
    Program(PathBuf),
}

impl Data {
    /// The same for the same plain values. What may hold a function is like nothing else.
    pub fn canonical_text(&self) -> String {
        let numbers = |values: &[f64]| digest_of(cast_slice(values));
        let indices = |values: &[u32]| digest_of(cast_slice(values));
        let labelled = |grid: &Labelled| {
            let all = [&grid.values, grid.bounds.as_flattened()].concat();
            format!("{:?} {:?} {}", grid.name, grid.attributes, numbers(&all))
        };
        match self {
            Self::Contents(text) => format!("text {}", digest_of(text.as_bytes())),
            Self::Array(array) => format!("{:?} {}", array.shape, numbers(&array.values)),
            Self::Labelled(grid) => grid.axes.iter().chain([&**grid]).map(labelled).collect(),
            Self::Polyhedron(vertices, faces) => {
                format!("{} {}", numbers(vertices.as_flattened()), indices(faces.as_flattened()))
            }
            Self::Mesh(GivenMesh { cells, domain: None, .. }) => {
                let parts = [indices(&cells.cell_nodes), indices(&cells.cell_regions)];
                format!("{} {parts:?} {:?}", numbers(cells.nodes.as_flattened()), cells.regions)
            }
            Self::Observed(model) => {
                format!("{} {} {}", model.gm, model.radius, numbers(&model.coefficients))
            }
            Self::Metres(metres) => format!("{metres:?} m"),
            _ => gravfem_node::random_number().to_string(),
        }
    }
}
