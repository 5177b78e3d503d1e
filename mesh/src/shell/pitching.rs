//! Fills shells between the globe's faces and a bisection of them, by tent pitching.
//!
//! A front of triangles advances towards the surface. Raising one vertex along its radial line adds a
//! cell over each triangle at it. A split adds its line as the tip of two cells over the edge that it
//! halves, about as deep as that is long. So cells are graded in depth too, and those of a thin
//! layer keep their radial edges.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::bisection::{Bisection, Triangle};
use crate::vector::Point;

/// All in lengths of the edge that is split: the depth at which its line begins;
const START: f64 = 0.55;
/// the least room below that in the shell, and the least height of the tip over each end;
const ROOM: f64 = 0.25;
const MARGIN: f64 = 0.2;
/// and how far a vertex beside it may lag, before it is raised to within the second.
const LAG: [f64; 2] = [0.9, 0.4];
/// A vertex rises by at most so many of its edges at once.
const TALLEST: f64 = 2.0;
/// No line begins below this share of the first shell.
const LOWEST: f64 = 0.2;

#[derive(Clone, Copy)]
pub(super) struct Corner {
    pub line: u32,
    /// In its face of the globe.
    pub place: Point,
    /// The number of levels below it, and the share of the way to the next.
    pub height: f64,
}

pub(super) struct Tent {
    pub face: u32,
    pub shell: usize,
    pub corners: [Corner; 4],
}

/// The depths of the levels on one line, which fall to 0.
struct Column(Vec<f64>);

impl Column {
    fn depth(&self, height: f64) -> f64 {
        let shell = shell_of(height);
        self.0[shell] + (height - shell as f64) * (self.0[shell + 1] - self.0[shell])
    }

    /// Below the first level it is negative.
    fn height(&self, depth: f64) -> f64 {
        let shell = self.0[1..self.0.len() - 1].partition_point(|&level| level > depth);
        shell as f64 + (self.0[shell] - depth) / (self.0[shell] - self.0[shell + 1])
    }
}

/// A level belongs to the shell below it.
fn shell_of(height: f64) -> usize {
    (height.ceil() as usize).saturating_sub(1)
}

/// Where a split's line begins, and how high the ends of its edge may be by then.
#[derive(Clone, Copy, Default)]
struct Start {
    height: f64,
    ceiling: f64,
}

/// From the last split back, as each must lie below those that need its triangles.
fn starts(bisection: &Bisection, columns: &[Column], with_depths: bool) -> Vec<Start> {
    let (first, top) = (bisection.first_lines(), columns[0].0.len() - 1);
    let mut starts = vec![Start { height: top as f64, ceiling: 0.0 }; bisection.splits.len()];
    for (k, split) in bisection.splits.iter().enumerate().rev() {
        let (column, length) = (&columns[first + k], split.length);
        let (limit, own) = (starts[k].height, if with_depths { split.depth } else { 0.0 });
        let mut height = column.height(own + START * length).min(limit);
        let level = (shell_of(height) + 1) as f64;
        if level <= limit && column.depth(height) - column.depth(level) < ROOM * length {
            height = level;
        }
        while height > 1.0 && column.0[shell_of(height)] - column.depth(height) < ROOM * length {
            height = shell_of(height) as f64;
        }
        let ceiling = column.height(column.depth(height) + MARGIN * length);
        starts[k] = Start { height, ceiling };
        let makers =
            split.parents.iter().filter_map(|&own| bisection.triangles[own as usize].origin);
        let of_makers = makers.map(|maker| (maker as usize, (shell_of(height) + 1) as f64));
        let ends = split.ends.iter().filter_map(|&end| (end as usize).checked_sub(first));
        for (earlier, limit) in of_makers.chain(ends.map(|end| (end, ceiling))) {
            starts[earlier].height = starts[earlier].height.min(limit);
        }
    }
    // What finds no room is squeezed into the first shell.
    let lowest = starts.iter().map(|start| start.height).fold(LOWEST, f64::min);
    let squeeze =
        |height: f64| height + (1.0 - height).max(0.0) * (LOWEST - lowest) / (1.0 - lowest);
    let squeezed =
        |Start { height, ceiling }| Start { height: squeeze(height), ceiling: squeeze(ceiling) };
    starts.into_iter().map(squeezed).collect()
}

struct Front<'a> {
    bisection: &'a Bisection,
    columns: Vec<Column>,
    /// `[line]`: its triangles, of which it has none until it begins; and its height.
    stars: Vec<Vec<u32>>,
    heights: Vec<f64>,
    /// `[line]`: the splits to come that have it as an end, each with its ceiling.
    ceilings: Vec<Vec<(usize, f64)>>,
    tents: Vec<Tent>,
}

impl Front<'_> {
    fn pitch(&mut self, triangle: u32, tip: impl Fn(&Triangle) -> Corner) {
        let triangle = &self.bisection.triangles[triangle as usize];
        let corner = |k: usize| {
            let line = triangle.lines[k];
            Corner { line, place: triangle.places[k], height: self.heights[line as usize] }
        };
        let corners = [corner(0), corner(1), corner(2), tip(triangle)];
        self.tents.push(Tent { face: triangle.face, shell: shell_of(corners[3].height), corners });
    }

    fn raise(&mut self, line: u32, height: f64) {
        for triangle in self.stars[line as usize].clone() {
            self.pitch(triangle, |own| Corner { line, place: own.between([line; 2]), height });
        }
        self.heights[line as usize] = height;
    }

    fn split(&mut self, number: usize, height: f64) {
        let (bisection, line) = (self.bisection, self.bisection.first_lines() + number);
        let split = &bisection.splits[number];
        let lines_of = |triangle: u32| bisection.triangles[triangle as usize].lines;
        let mut near: Vec<usize> =
            split.parents.map(lines_of).concat().iter().map(|&own| own as usize).collect();
        near.sort_by(|&a, &b| self.heights[a].total_cmp(&self.heights[b]).then(a.cmp(&b)));
        near.dedup();
        for &own in &near {
            let (column, ceilings) = (&self.columns[own], &mut self.ceilings[own]);
            let wanted =
                column.height(column.depth(height).min(column.0[0]) + LAG[1] * split.length);
            let goal = ceilings.iter().fold(wanted, |goal, own| goal.min(own.1));
            ceilings.retain(|own| own.0 != number);
            let gain = column.depth(self.heights[own]) - column.depth(goal);
            if gain > (LAG[0] - LAG[1]) * split.length {
                self.raise(own as u32, goal);
            }
        }
        for parent in split.parents {
            self.pitch(parent, |own| Corner {
                line: line as u32,
                place: own.between(split.ends),
                height,
            });
        }
        near.iter().for_each(|&own| self.stars[own].retain(|own| !split.parents.contains(own)));
        for child in split.first_child..split.first_child + 4 {
            lines_of(child).iter().for_each(|&own| self.stars[own as usize].push(child));
        }
        self.heights[line] = height;
    }

    /// Raises every vertex to a level, the lowest first.
    fn level_off(&mut self, level: f64) {
        let is_below = |line: &usize| !self.stars[*line].is_empty() && self.heights[*line] < level;
        let entry = |line: usize| (Reverse(self.heights[line].to_bits()), line);
        let mut open: BinaryHeap<_> = (0..self.stars.len()).filter(is_below).map(entry).collect();
        while let Some((_, line)) = open.pop() {
            let (column, star) = (&self.columns[line], &self.stars[line]);
            let others = star.iter().flat_map(|&own| self.bisection.triangles[own as usize].lines);
            let edges: f64 = others.map(|other| self.bisection.length([line as u32, other])).sum();
            let rest = column.depth(self.heights[line]) - column.depth(level);
            let steps = (rest / (TALLEST * edges / (2 * star.len()) as f64)).ceil().max(1.0);
            let height = level - (level - self.heights[line]) * (steps - 1.0) / steps;
            self.raise(line as u32, height);
            open.extend((height < level).then_some((Reverse(height.to_bits()), line)));
        }
    }
}

/// `depths` are `[line of the globe][level]`, in radii, from the farthest level to the surface.
/// Zones keep their own depths only `with_depths`.
pub(super) fn tents(bisection: &Bisection, depths: Vec<Vec<f64>>, with_depths: bool) -> Vec<Tent> {
    let (shells, count) = (depths[0].len() - 1, bisection.directions.len());
    let mut columns: Vec<Column> = depths.into_iter().map(Column).collect();
    for split in &bisection.splits {
        let [a, b] = split.ends.map(|end| &columns[end as usize].0);
        columns.push(Column(a.iter().zip(b).map(|(a, b)| a.midpoint(*b)).collect()));
    }
    let starts = starts(bisection, &columns, with_depths);
    let (stars, ceilings) = (vec![Vec::new(); count], vec![Vec::new(); count]);
    let mut front =
        Front { bisection, columns, stars, heights: vec![0.0; count], ceilings, tents: Vec::new() };
    for (number, triangle) in (0..).zip(&bisection.triangles).filter(|own| own.1.origin.is_none()) {
        triangle.lines.iter().for_each(|&line| front.stars[line as usize].push(number));
    }
    for (number, (split, start)) in bisection.splits.iter().zip(&starts).enumerate() {
        split
            .ends
            .iter()
            .for_each(|&end| front.ceilings[end as usize].push((number, start.ceiling)));
    }
    // An edge is split after the longer ones that its triangles come from.
    let mut order: Vec<usize> = (0..starts.len()).collect();
    order.sort_by_key(|&k| Reverse((bisection.splits[k].length.ln() * 1e6).round() as i64));
    for shell in 0..shells {
        for &number in order.iter().filter(|&&k| shell_of(starts[k].height) == shell) {
            front.split(number, starts[number].height);
        }
        front.level_off((shell + 1) as f64);
    }
    front.tents
}
