//! Points that are located once, and get their values as their cells stream past.

use std::sync::Arc;

use gravfem_loops::prelude::*;
use gravfem_mesh::{Barycentric, Buckets, Domain, Point};

use crate::components::Continued;
use crate::elements::{FieldValue, Numbers};
use crate::extract::{Sampled, Sampling};
use crate::strain::Strained;

/// Where a point gets its value.
#[derive(Clone, Copy, Debug)]
pub enum Site {
    Cell(u32, Barycentric),
    /// In the coordinates of the unit ball.
    Outside(Point),
}

pub struct Sites {
    sites: Vec<Site>,
    by_cell: Buckets,
}

impl Sites {
    pub fn new(domain: &Domain, sites: Vec<Site>) -> Arc<Self> {
        let in_cells = (0..).zip(&sites).filter_map(|(index, site)| match *site {
            Site::Cell(cell, _) => Some((cell, index)),
            Site::Outside(_) => None,
        });
        let by_cell = Buckets::new(domain.cells.count(), in_cells);
        Arc::new(Self { sites, by_cell })
    }

    pub fn sites(&self) -> &[Site] {
        &self.sites
    }

    /// Those in some cells: each cell's position among them, and the site's number.
    fn within<'a>(&'a self, cells: &'a [u32]) -> impl Iterator<Item = (u32, usize)> + 'a {
        let of_cell = |(k, &cell): (u32, &u32)| {
            self.by_cell.get(cell as usize).iter().map(move |&site| (k, site as usize))
        };
        (0..).zip(cells).flat_map(of_cell)
    }
}

/// One case's values at some sites, complete when every cell has passed.
pub struct Samples<T = FieldValue> {
    sites: Arc<Sites>,
    what: Sampled,
    /// For the strain: the sites in the user's coordinates.
    points: Option<Arc<[Point]>>,
    pub values: Vec<T>,
}

/// What [`Samples`] of any kind ask of each piece, and take from it.
pub trait Sampler {
    fn sampling(&self, cells: &[u32]) -> Sampling;
    fn absorb(&mut self, cells: &[u32], numbers: &[f64]);
}

impl Samples {
    pub fn begin(
        sites: &Arc<Sites>,
        Continued { component, outside }: &Continued,
        with_tensor: bool,
    ) -> Self {
        let value = |scratch: &mut Vec<f64>, site: &Site| match *site {
            Site::Outside(point) => outside.at(point, scratch),
            Site::Cell(..) => FieldValue::default(),
        };
        let values = sites.sites.par_iter().map_init(Vec::new, value).collect();
        Self {
            sites: Arc::clone(sites),
            what: Sampled::Field { component: *component, with_tensor },
            points: None,
            values,
        }
    }
}

impl Samples<Option<Strained>> {
    /// At sites in solids. Any other gets none.
    pub fn of_strain(sites: Arc<Sites>, points: Arc<[Point]>) -> Self {
        Self {
            values: vec![None; points.len()],
            sites,
            what: Sampled::Strain,
            points: Some(points),
        }
    }
}

impl<T: Numbers> Sampler for Samples<T> {
    fn sampling(&self, cells: &[u32]) -> Sampling {
        let (mut sites, mut points) = (Vec::new(), Vec::new());
        for (position, index) in self.sites.within(cells) {
            if let Site::Cell(_, at) = self.sites.sites[index] {
                sites.push((position, at));
                points.extend(self.points.as_ref().map(|all| all[index]));
            }
        }
        Sampling { what: self.what, sites, points }
    }

    fn absorb(&mut self, cells: &[u32], numbers: &[f64]) {
        for ((_, index), own) in
            self.sites.within(cells).zip(numbers.chunks_exact(self.what.width()))
        {
            self.values[index] = T::get(own);
        }
    }
}
