//! A program's load as a grid by longitude and latitude, which can travel to a worker.
//!
//! Samples at the nodes alone would miss the mass of a sharp edge by a share of a step. So each node
//! also takes the mass that the grid lacks around it, which is found by cutting the rough cells.

use std::collections::BTreeSet;
use std::ops::Range;

use gravfem_body::{Field, Forcing, Registration, extremes};
use gravfem_input::InputError;

use super::checked::Model;
use super::load_surface::{Angles, crossings};
use super::sampled::call;
use crate::job::{Function, Remarks, grid_on};

const GLOBE: [Axis; 2] =
    [Axis { first: -180.0, step: 0.5, cells: 720 }, Axis { first: -90.0, step: 0.5, cells: 360 }];
/// A small load gets a grid of its own with at least this many steps across, and that at most so often.
const ZOOM: (usize, usize) = (128, 2);
/// Less than this share of the greatest value is no part of the load's extent.
const FAINT: f64 = 1e-12;
/// A cell is rough if its middle is off the mean of its corners by this share of their range.
const ROUGH: f64 = 0.05;
/// Shares of the load's mass: what a cell may leave in doubt, and what all may without a warning.
const DOUBTS: [f64; 2] = [1e-8, 1e-3];
const MOST_CUTS: usize = 1 << 15;
const MOST_LEVELS: u32 = 16;
/// An edge can bulge into a cell between its samples. So down to this level, a rough cell's neighbours
/// are cut too.
const WIDE_LEVELS: u32 = 3;

type Sample<'a> = &'a dyn Fn(&[Angles]) -> Result<Vec<f64>, InputError>;

impl Model {
    pub(super) fn gridded_load(
        &self,
        name: &str,
        function: &Function,
        body: &Forcing,
        remarks: &mut Remarks,
    ) -> Result<Field, InputError> {
        let surface = self.load_surface(body)?;
        let sample =
            |angles: &[Angles]| finite(angles, call(function, &surface.points(angles), 3, 1)?);
        let mut grid = Grid::new(GLOBE, &sample)?;
        for _ in 0..ZOOM.1 {
            let Some(axes) = grid.zoomed() else { break };
            grid = Grid::new(axes, &sample)?;
        }
        let (lacking, doubt) = grid.lacking_masses(&sample)?;
        remarks.warnings.extend((doubt > DOUBTS[1]).then(|| format!(
            "the load of case {name:?} has detail that is too fine for a function's samples, and {:.1} % of its mass is in doubt; smooth it, or give it as an expression or a grid",
            100.0 * doubt.min(1.0)
        )));
        let (lines, values) = grid.holding(&lacking);
        Ok(grid_on(lines, values, Registration::Gridline)?.about(surface.centre))
    }
}

fn finite(angles: &[Angles], values: Vec<f64>) -> Result<Vec<f64>, InputError> {
    match angles.iter().zip(&values).find(|(_, value)| !value.is_finite()) {
        Some(([lon, lat], _)) => Err(InputError::new(
            format!("the load is not finite at longitude {lon}, latitude {lat}"),
            "give 0 where there is no load",
        )),
        None => Ok(values),
    }
}

/// Of longitude or latitude, in degrees.
#[derive(Clone, Copy, PartialEq)]
struct Axis {
    first: f64,
    step: f64,
    cells: usize,
}

impl Axis {
    fn at(self, steps: f64) -> f64 {
        self.first + steps * self.step
    }

    fn is_round(self) -> bool {
        self == GLOBE[0]
    }

    /// Its last node is its first if it is round.
    fn nodes(self) -> usize {
        self.cells + usize::from(!self.is_round())
    }

    /// The cells that are marked, with one to spare at each end. If it is round they may pass its end.
    fn extent(self, is_marked: &[bool]) -> Option<Range<usize>> {
        let marked: Vec<usize> = (0..self.cells).filter(|&k| is_marked[k]).collect();
        let (first, last) = (*marked.first()?, *marked.last()?);
        if !self.is_round() {
            return Some(first.saturating_sub(1)..self.cells.min(last + 2));
        }
        let ends = marked.windows(2).map(|pair| (pair[1], pair[0] + self.cells));
        let (first, last) = ends.chain([(first, last)]).min_by_key(|(first, last)| last - first)?;
        let start = (first + self.cells - 1) % self.cells;
        Some(start..start + last - first + 3)
    }

    /// A finer one over those cells, if they are few. It keeps the samples that met the load.
    fn zoomed(self, is_marked: &[bool]) -> Self {
        let Some(extent) = self.extent(is_marked).filter(|own| 2 * own.len() < ZOOM.0) else {
            return self;
        };
        let factor = ZOOM.0.div_ceil(extent.len()).next_power_of_two();
        Self {
            first: self.at(extent.start as f64),
            step: self.step / factor as f64,
            cells: extent.len() * factor,
        }
    }
}

/// A cell of the grid, or a part of one that has been halved `level` times along each axis.
#[derive(Clone, Copy)]
struct Cell {
    index: [usize; 2],
    level: u32,
    /// At its corners, and then in its middle.
    values: [f64; 5],
}

impl Cell {
    /// Those of the values, as shares of its sides.
    const PLACES: [[f64; 2]; 5] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [0.5, 0.5]];

    fn size(&self) -> f64 {
        f64::from(1 << self.level).recip()
    }

    /// In steps of the grid.
    fn place(&self, shares: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| (self.index[axis] as f64 + shares[axis]) * self.size())
    }

    fn bulge(&self) -> f64 {
        self.values[4] - self.values[..4].iter().sum::<f64>() / 4.0
    }

    /// It is exact for a cubic.
    fn mean(&self) -> f64 {
        self.values[4] - self.bulge() / 3.0
    }

    fn is_rough(&self) -> bool {
        let [least, most] = extremes(self.values.into_iter());
        self.bulge().abs() > ROUGH * (most - least)
    }
}

/// Areas and masses count a cell on the equator as 1.
struct Grid {
    axes: [Axis; 2],
    /// `[latitude][longitude]`: the samples at the nodes, and in the middles of the cells.
    nodes: Vec<f64>,
    middles: Vec<f64>,
    /// `[latitude]`, of a cell.
    areas: Vec<f64>,
}

impl Grid {
    fn new(axes: [Axis; 2], sample: Sample) -> Result<Self, InputError> {
        let middles =
            axes.map(|axis| (0..axis.cells).map(|k| axis.at(k as f64 + 0.5)).collect::<Vec<_>>());
        Ok(Self {
            axes,
            nodes: sample(&crossings(&Self::lines(axes)))?,
            areas: middles[1].iter().map(|latitude| latitude.to_radians().cos()).collect(),
            middles: sample(&crossings(&middles))?,
        })
    }

    fn lines(axes: [Axis; 2]) -> [Vec<f64>; 2] {
        axes.map(|axis| (0..axis.nodes()).map(|k| axis.at(k as f64)).collect())
    }

    /// The nodes of a cell, in the order of [`Cell::PLACES`].
    fn corners(&self, [i, j]: [usize; 2]) -> [usize; 4] {
        let width = self.axes[0].nodes();
        let next = if i + 1 == width { 0 } else { i + 1 };
        [j * width + i, j * width + next, (j + 1) * width + i, (j + 1) * width + next]
    }

    fn cells(&self) -> impl Iterator<Item = Cell> {
        let [along, across] = self.axes.map(|axis| axis.cells);
        let indices = (0..across).flat_map(move |j| (0..along).map(move |i| [i, j]));
        indices.zip(&self.middles).map(|(index, &middle)| {
            let [a, b, c, d] = self.corners(index).map(|node| self.nodes[node]);
            Cell { index, level: 0, values: [a, b, c, d, middle] }
        })
    }

    fn area(&self, cell: &Cell) -> f64 {
        match cell.level {
            0 => self.areas[cell.index[1]],
            _ => self.axes[1].at(cell.place([0.5; 2])[1]).to_radians().cos() * cell.size().powi(2),
        }
    }

    /// Finer axes, if the load covers little of these.
    fn zoomed(&self) -> Option<[Axis; 2]> {
        let all = self.nodes.iter().chain(&self.middles);
        let faint = FAINT * all.fold(0.0, |most, value| value.abs().max(most));
        let mut is_marked = self.axes.map(|axis| vec![false; axis.cells]);
        for cell in self.cells().filter(|cell| cell.values.iter().any(|value| value.abs() > faint))
        {
            (0..2).for_each(|axis| is_marked[axis][cell.index[axis]] = true);
        }
        let axes = [0, 1].map(|axis| self.axes[axis].zoomed(&is_marked[axis]));
        (axes != self.axes).then_some(axes)
    }

    /// `[node]`: the mass that the grid of the samples lacks; and the share of all that is in doubt.
    fn lacking_masses(&self, sample: Sample) -> Result<(Vec<f64>, f64), InputError> {
        let mut cells: Vec<Cell> = self.cells().collect();
        let size = |cell: &Cell| cell.values.iter().map(|value| value.abs() / 5.0).sum::<f64>();
        let gross: f64 = cells.iter().map(|cell| size(cell) * self.area(cell)).sum();
        let doubt = |cell: &Cell| cell.bulge() * self.area(cell) / gross;
        let (mut lacking, mut cuts, mut left) =
            (vec![0.0; self.nodes.len()], MOST_CUTS, Vec::new());
        for level in 0..=MOST_LEVELS {
            let is_open = |cell: &&Cell| doubt(cell).abs() > DOUBTS[0] && cell.is_rough();
            let mut open: Vec<&Cell> = cells.iter().filter(is_open).collect();
            open.sort_by(|a, b| doubt(b).abs().total_cmp(&doubt(a).abs()));
            let chosen = self.chosen(&open, if level < MOST_LEVELS { cuts } else { 0 });
            left.extend(open.into_iter().filter(|cell| !chosen.contains(&cell.index)).map(doubt));
            let (cut, whole): (Vec<&Cell>, _) =
                cells.iter().partition(|cell| chosen.contains(&cell.index));
            whole.into_iter().for_each(|cell| self.add_lacking(cell, &mut lacking));
            cuts = cuts.saturating_sub(cut.len());
            cells = self.quarters(&cut, sample)?;
        }
        // Along a line of the grid the errors of an edge add up, and elsewhere they add as squares.
        let squares: f64 = left.iter().map(|share| share * share).sum();
        Ok((lacking, left.iter().sum::<f64>().abs() + squares.sqrt()))
    }

    /// The indices of about so many cells to cut, from the first of the open ones on.
    fn chosen(&self, open: &[&Cell], most: usize) -> BTreeSet<[usize; 2]> {
        let mut chosen = BTreeSet::new();
        for &&Cell { index: [i, j], level, .. } in open {
            if chosen.len() >= most {
                break;
            }
            chosen.insert([i, j]);
            if level < WIDE_LEVELS {
                let along = self.axes[0].cells << level;
                let [west, east] = [i + along - 1, i + 1].map(|i| i % along);
                chosen.extend([[west, j], [east, j], [i, j.saturating_sub(1)], [i, j + 1]]);
            }
        }
        chosen
    }

    fn quarters(&self, cells: &[&Cell], sample: Sample) -> Result<Vec<Cell>, InputError> {
        let of_cell = |&&Cell { index: [i, j], level, values }: &&Cell| {
            [[0, 0], [1, 0], [0, 1], [1, 1]].map(|[east, north]| Cell {
                index: [2 * i + east, 2 * j + north],
                level: level + 1,
                values,
            })
        };
        let mut quarters: Vec<Cell> = cells.iter().flat_map(of_cell).collect();
        let places = quarters.iter().flat_map(|cell| Cell::PLACES.map(|shares| cell.place(shares)));
        let angles: Vec<Angles> =
            places.map(|at| [0, 1].map(|axis| self.axes[axis].at(at[axis]))).collect();
        let values = if angles.is_empty() { Vec::new() } else { sample(&angles)? };
        quarters
            .iter_mut()
            .zip(values.as_chunks().0)
            .for_each(|(cell, values)| cell.values = *values);
        Ok(quarters)
    }

    /// Shares what the grid lacks in a cell among the nodes around it, so that its centroid stays.
    fn add_lacking(&self, cell: &Cell, lacking: &mut [f64]) {
        let (whole, middle) = (cell.index.map(|k| k >> cell.level), cell.place([0.5; 2]));
        let [u, v] = [0, 1].map(|axis| middle[axis] - whole[axis] as f64);
        let weights = [(1.0 - u) * (1.0 - v), u * (1.0 - v), (1.0 - u) * v, u * v];
        let around = self.corners(whole).into_iter().zip(weights);
        let held: f64 = around.clone().map(|(node, weight)| weight * self.nodes[node]).sum();
        let mass = (cell.mean() - held) * self.area(cell);
        around.for_each(|(node, weight)| lacking[node] += weight * mass);
    }

    /// The lines and the values of the grid that has those masses too.
    fn holding(mut self, lacking: &[f64]) -> ([Vec<f64>; 2], Vec<f64>) {
        let [along, across] = self.axes;
        // The area under each node's hat, by Simpson's rule on each side that it has.
        let cosine = |steps: f64| across.at(steps).to_radians().cos();
        let hat = |j: usize| -> f64 {
            let sides = self.areas[j.saturating_sub(1)..across.cells.min(j + 1)].iter();
            sides.map(|middle| (cosine(j as f64) + 2.0 * middle) / 6.0).sum()
        };
        let rows = self.nodes.chunks_mut(along.nodes()).zip(lacking.chunks(along.nodes()));
        for (j, (values, masses)) in rows.enumerate() {
            let area = hat(j);
            for (i, (value, mass)) in values.iter_mut().zip(masses).enumerate() {
                let is_end = !along.is_round() && (i == 0 || i == along.cells);
                *value += mass / if is_end { area / 2.0 } else { area };
            }
        }
        (Self::lines(self.axes), self.nodes)
    }
}
