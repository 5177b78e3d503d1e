//! What a run wants of the solution on a piece of the mesh. The worker that holds the piece finds it.

use std::sync::OnceLock;

use gravfem_body::Forcing;
use gravfem_loops::prelude::*;
use gravfem_mesh::{Barycentric, Cells, Frame, Point};
use rkyv::{Archive, Deserialize, Serialize};

use crate::components::Component;
use crate::elements::{Evaluator, FieldValue, Numbers, Scratch};
use crate::nodes::{NodeBasis, Nodes};
use crate::strain::Strained;

/// A cell with more sites than this is shared among threads.
const BATCH: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Archive, Serialize, Deserialize)]
pub struct Request {
    pub values: bool,
    /// For a picture of the field: whether regions keep their nodes apart.
    pub nodes: Option<bool>,
    pub samplings: Vec<Sampling>,
}

#[derive(Clone, Copy, Debug, PartialEq, Archive, Serialize, Deserialize)]
pub enum Sampled {
    Field {
        component: Component,
        with_tensor: bool,
    },
    /// The displacement and the stress.
    Strain,
}

#[derive(Clone, Debug, PartialEq, Archive, Serialize, Deserialize)]
pub struct Sampling {
    pub what: Sampled,
    /// Each cell's position in the piece, ascending.
    pub sites: Vec<(u32, Barycentric)>,
    /// For the strain: the same in the user's coordinates.
    pub points: Vec<Point>,
}

#[derive(Clone, Debug, Default, PartialEq, Archive, Serialize, Deserialize)]
pub struct Extract {
    /// `[cell][component][node]`, in SI.
    pub values: Vec<f64>,
    pub nodes: Option<Nodes>,
    /// `[sampling][site]`, each as [`Numbers`] has it.
    pub samples: Vec<Vec<f64>>,
}

/// Some cells of a mesh, and the solution on them as `[cell][component][node]`.
#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub mesh: (&'a Cells, &'a Frame),
    pub forcing: Option<&'a Forcing>,
    pub cells: &'a [u32],
    pub values: &'a [f64],
}

impl Piece<'_> {
    /// The values of its `k`th cell.
    pub fn values_of(&self, k: usize) -> &[f64] {
        let width = self.values.len() / self.cells.len();
        &self.values[k * width..][..width]
    }
}

impl Sampled {
    /// The numbers for each site.
    pub fn width(self) -> usize {
        match self {
            Self::Field { with_tensor, .. } => FieldValue::width(with_tensor),
            Self::Strain => <Option<Strained>>::width(true),
        }
    }
}

impl Request {
    pub fn is_empty(&self) -> bool {
        !self.values && self.nodes.is_none() && self.sites() == 0
    }

    pub fn sites(&self) -> usize {
        self.samplings.iter().map(|sampling| sampling.sites.len()).sum()
    }

    /// Whether it can be put to a piece of so many cells, wherever it came from.
    pub fn is_sound(&self, cells: usize, is_forced: bool) -> bool {
        self.samplings.iter().all(|Sampling { what, sites, points }| {
            let is_known = match what {
                Sampled::Strain => is_forced && points.len() == sites.len(),
                Sampled::Field { component, .. } => !matches!(component, Component::Shift(3..)),
            };
            is_known && sites.iter().all(|site| (site.0 as usize) < cells)
        })
    }

    /// What [`Extract::lengths`] must give, for a piece with so many values and nodes in all its cells.
    pub fn lengths(&self, values: usize, nodes: usize) -> Vec<usize> {
        let own = [if self.values { values } else { 0 }, self.nodes.map_or(0, |_| nodes)];
        own.into_iter()
            .chain(self.samplings.iter().map(|own| own.sites.len() * own.what.width()))
            .collect()
    }
}

impl Extract {
    /// `None` if it cannot be right.
    pub fn lengths(&self) -> Option<Vec<usize>> {
        let is_finite = self.values.iter().fold(true, |all, value| all & value.is_finite());
        let own = [self.values.len(), self.nodes.as_ref().map_or(0, |nodes| nodes.numbers.len())];
        (is_finite && self.nodes.as_ref().is_none_or(Nodes::is_whole))
            .then(|| own.into_iter().chain(self.samples.iter().map(Vec::len)).collect())
    }
}

/// For the solutions of one order on one mesh.
pub struct Extractor {
    order: usize,
    /// Without the gradient tensor, and with it.
    evaluators: [OnceLock<Evaluator>; 2],
    nodes: OnceLock<NodeBasis>,
}

impl Extractor {
    pub fn new(order: usize) -> Self {
        Self { order, evaluators: Default::default(), nodes: OnceLock::new() }
    }

    pub fn nodes(&self, piece: Piece, by_region: bool) -> Nodes {
        self.nodes.get_or_init(|| NodeBasis::new(piece.mesh.0, self.order)).nodes(piece, by_region)
    }

    pub fn sample(&self, piece: Piece, Sampling { what, sites, points }: &Sampling) -> Vec<f64> {
        let (cells, with_tensor) =
            (piece.mesh.0, matches!(what, Sampled::Field { with_tensor: true, .. }));
        let evaluator = self.evaluators[usize::from(with_tensor)]
            .get_or_init(|| Evaluator::new(cells, self.order, with_tensor));
        let mut first = 0;
        let batches = sites.chunk_by(|a, b| a.0 == b.0).flat_map(|same| same.chunks(BATCH));
        let batches: Vec<_> = batches
            .map(|batch| {
                first += batch.len();
                (first - batch.len(), batch)
            })
            .collect();
        let of_batch = |scratch: &mut Scratch, &(first, batch): &(usize, &[(u32, Barycentric)])| {
            let (cell, row) =
                (piece.cells[batch[0].0 as usize] as usize, piece.values_of(batch[0].0 as usize));
            let mut read = |component: Component| -> Vec<FieldValue> {
                let values = component.of(row, evaluator.width());
                let mut potential = evaluator.in_cell(piece.mesh, cell, &values, scratch);
                batch.iter().map(|site| potential.at(site.1)).collect()
            };
            let mut numbers = Vec::with_capacity(batch.len() * what.width());
            match (*what, piece.forcing) {
                (Sampled::Field { component, .. }, _) => {
                    read(component).iter().for_each(|own| own.put(with_tensor, &mut numbers))
                }
                (Sampled::Strain, Some(forcing)) => {
                    let places: Vec<_> = batch.iter().map(|site| site.1).collect();
                    let both = (&points[first..][..batch.len()], &places[..]);
                    let found = Strained::in_cell((cells, cell), forcing, both, &mut |component| {
                        read(component).iter().map(|own| (own.potential, own.gravity)).collect()
                    });
                    found.into_iter().for_each(|own| Some(own).put(true, &mut numbers));
                }
                (Sampled::Strain, None) => {}
            }
            numbers
        };
        batches
            .par_iter()
            .with_min_len(16)
            .map_init(Scratch::default, of_batch)
            .collect::<Vec<_>>()
            .concat()
    }

    /// All of a request but the values themselves.
    pub fn extract(&self, piece: Piece, request: &Request) -> Extract {
        Extract {
            values: Vec::new(),
            nodes: request.nodes.map(|by_region| self.nodes(piece, by_region)),
            samples: request
                .samplings
                .iter()
                .map(|sampling| self.sample(piece, sampling))
                .collect(),
        }
    }
}
