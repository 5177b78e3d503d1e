//! Points that are located once, and evaluated as their cells stream past.

use std::sync::Arc;

use gravfem_mesh::{Barycentric, Buckets, Domain, Locator, Point};
use rayon::prelude::*;

use crate::channels::{Channel, Continued};
use crate::elements::{Evaluator, FieldValue, Scratch};

/// The solution on some cells, as `[cell][channel][node]` in SI.
#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub worker: u32,
    pub cells: &'a [u32],
    pub values: &'a [f64],
}

impl Piece<'_> {
    /// The values of the piece's `k`th cell.
    pub fn values_of(&self, k: usize) -> &[f64] {
        let width = self.values.len() / self.cells.len();
        &self.values[k * width..][..width]
    }
}

/// Where a point gets its value.
#[derive(Clone, Copy, Debug)]
pub enum Site {
    Cell(u32, Barycentric),
    /// In the coordinates of the unit ball.
    Outside(Point),
}

impl Site {
    /// Finds points given in the coordinates of the unit ball. The locator is asked for only if
    /// one of them needs it.
    pub fn locate<'a>(
        domain: &Domain,
        locator: impl FnOnce() -> &'a Locator,
        points: &[Point],
    ) -> Vec<Self> {
        let near = |point: &Point| point.iter().map(|x| x * x).sum::<f64>() < 1.01;
        let locator = points.iter().any(near).then(locator);
        let site = |&point: &Point| match locator.and_then(|l| l.locate(&domain.cells, point)) {
            Some(found) => Self::Cell(found.cell, found.at),
            None => Self::Outside(point),
        };
        points.par_iter().map(site).collect()
    }
}

pub struct Sites {
    evaluator: Evaluator,
    sites: Vec<Site>,
    by_cell: Buckets,
}

impl Sites {
    pub fn new(domain: &Domain, evaluator: Evaluator, sites: Vec<Site>) -> Arc<Self> {
        let in_cells = (0..).zip(&sites).filter_map(|(index, site)| match *site {
            Site::Cell(cell, _) => Some((cell, index)),
            Site::Outside(_) => None,
        });
        let by_cell = Buckets::new(domain.cells.count(), in_cells);
        Arc::new(Self { evaluator, sites, by_cell })
    }

    pub fn sites(&self) -> &[Site] {
        &self.sites
    }

    fn of_cell(&self, cell: u32) -> &[u32] {
        self.by_cell.get(cell as usize)
    }
}

/// One case's values at some sites, complete when every cell has passed.
pub struct Samples {
    sites: Arc<Sites>,
    channel: Channel,
    pub values: Vec<FieldValue>,
}

impl Samples {
    pub fn begin(sites: &Arc<Sites>, Continued { channel, outside }: &Continued) -> Self {
        let value = |scratch: &mut Vec<f64>, site: &Site| match *site {
            Site::Outside(point) => outside.at(point, scratch),
            Site::Cell(..) => FieldValue::default(),
        };
        let values = sites.sites.par_iter().map_init(Vec::new, value).collect();
        Self { sites: Arc::clone(sites), channel: *channel, values }
    }

    pub fn absorb(&mut self, domain: &Domain, piece: Piece) {
        /// A cell with more points than this is shared among threads.
        const BATCH: usize = 256;
        let sites = &*self.sites;
        let batches: Vec<(usize, &[u32])> = (piece.cells.iter().enumerate())
            .flat_map(|(k, &cell)| sites.of_cell(cell).chunks(BATCH).map(move |batch| (k, batch)))
            .collect();
        let evaluate = |scratch: &mut Scratch, &(k, batch): &(usize, &[u32])| {
            let cell = piece.cells[k] as usize;
            let values = self.channel.of(piece.values_of(k), sites.evaluator.width());
            let mut potential = sites.evaluator.in_cell(domain, cell, &values, scratch);
            let value = |&index: &u32| match sites.sites[index as usize] {
                Site::Cell(_, at) => potential.at(at),
                Site::Outside(_) => unreachable!("only sites in cells are listed by cell"),
            };
            batch.iter().map(value).collect()
        };
        let found: Vec<Vec<FieldValue>> =
            batches.par_iter().map_init(Scratch::default, evaluate).collect();
        for (&index, value) in batches.iter().flat_map(|b| b.1).zip(found.into_iter().flatten()) {
            self.values[index as usize] = value;
        }
    }
}
