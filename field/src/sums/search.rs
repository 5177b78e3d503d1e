//! Searches a shell for detail that even samples would miss, by halving wherever it may hide.

use std::array::from_fn;

use gravfem_body::Field;
use gravfem_mesh::vector::{Point, add_scaled};
use gravfem_mesh::{Coverage, SamplePattern};

use super::atlas::direction;
use super::patch::Grid;
use super::span::{Span, WHOLE, halves, samples};
use crate::parallel;

/// First sectors along the edge of a cube's face, and their greatest thickness in radii of the shell.
/// Their samples are then no closer than those of a series.
const SECTORS: usize = 4;
const THICKEST: f64 = 0.35;
const NODES: usize = 8;
const MOST_HALVINGS: usize = 3000;

/// A part of the directions through one face of a cube, between two radii.
#[derive(Clone, Copy)]
pub struct Sector {
    face: usize,
    span: Span,
}

pub struct Findings {
    /// They fill the shell.
    pub sectors: Vec<Sector>,
    /// Points on each side of a jump, on a narrow peak, or across a sector that had to be halved.
    pub witnesses: Vec<Point>,
    /// Whether the samples of every sector explain its bounds.
    pub is_complete: bool,
}

impl Sector {
    /// The first ones, between two radii.
    pub fn filling([inner, outer]: [f64; 2]) -> Vec<Self> {
        let levels = ((outer - inner) / outer / THICKEST).ceil().max(1.0) as usize;
        let part = |k: usize, count: usize| [k, k + 1].map(|end| end as f64 / count as f64);
        let of_face = |face: usize| {
            Grid::indices([SECTORS, SECTORS, levels]).map(move |[i, j, k]| {
                let radii = part(k, levels).map(|share| inner + share * (outer - inner));
                Self { face, span: [part(i, SECTORS), part(j, SECTORS), radii] }
            })
        };
        (0..6).flat_map(of_face).collect()
    }

    /// Its samples about a centre.
    pub fn points(&self, centre: Point) -> Vec<Point> {
        let of_ray = |ray: &[Point]| {
            let up = direction(3, self.face, ray[0]);
            from_fn::<_, NODES, _>(|k| add_scaled(centre, ray[k][2], up))
        };
        samples(self.span, 3, NODES).1.chunks(NODES).flat_map(of_ray).collect()
    }

    /// About its length along each axis.
    pub fn lengths(&self) -> Point {
        let arc = 1.45 * self.span[2][0].midpoint(self.span[2][1]);
        from_fn(|axis| (self.span[axis][1] - self.span[axis][0]) * if axis < 2 { arc } else { 1.0 })
    }

    /// Across the longest of some axes.
    fn halves(self, axes: u8) -> [Self; 2] {
        halves(self.span, longest(axes, self.lengths())).map(|span| Self { span, ..self })
    }
}

/// Of the axes that have a bit in a mask, or of all if none has.
pub fn longest(axes: u8, lengths: Point) -> usize {
    let length =
        |&axis: &usize| if axes >> axis & 1 == 1 || axes == 0 { lengths[axis] } else { 0.0 };
    (0..3).max_by(|a, b| length(a).total_cmp(&length(b))).unwrap_or(0)
}

/// Between two radii about a centre, all in the user's coordinates.
pub fn search(field: &Field, centre: Point, radii: [f64; 2]) -> Findings {
    let mut open = Sector::filling(radii);
    let mut found = Findings { sectors: Vec::new(), witnesses: Vec::new(), is_complete: true };
    // All have the same, in their own coordinates.
    let pattern = SamplePattern::of_box(&samples(WHOLE, 3, NODES).1, WHOLE);
    let (mut left, mut greatest) = (MOST_HALVINGS, 0f64);
    while !open.is_empty() {
        // A diagonal meets every plane of samples, and so a sheet that fills one.
        let diagonal = if left < MOST_HALVINGS { 0..NODES } else { 0..0 };
        let look = |sector: Sector| {
            let (points, mut values) = (sector.points(centre), [0.0; NODES]);
            field.evaluate(&points[points.len() / 2..][..NODES], &mut values);
            let size = values.iter().filter(|own| own.is_finite()).fold(0.0, |a, b| b.abs().max(a));
            let coverage = field.coverage(&points, &pattern);
            let across = diagonal.clone().map(|k| k * (1 + NODES + NODES * NODES));
            let chosen = coverage.witnesses.iter().copied().chain(across);
            let witnesses: Vec<Point> = chosen.map(|k| points[k]).collect();
            (sector, coverage, witnesses, size)
        };
        let looked = parallel::map(std::mem::take(&mut open), look);
        greatest = looked.iter().map(|own| own.3).fold(greatest, f64::max);
        let faintest =
            Coverage::FAINTEST * looked.iter().map(|own| own.1.hidden).fold(greatest, f64::max);
        for (sector, coverage, witnesses, _) in looked {
            found.witnesses.extend(witnesses);
            if coverage.hidden > faintest && left > 0 {
                left -= 1;
                open.extend(sector.halves(coverage.axes));
            } else {
                found.is_complete &= coverage.hidden <= faintest;
                found.sectors.push(sector);
            }
        }
    }
    found
}
