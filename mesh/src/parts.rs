//! The connected solids, fluids and empty spaces of a body.

use crate::cells::Cells;
use crate::faces::DisjointSets;

/// What a region is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Empty,
    Solid,
    Fluid,
}

/// What a region belongs to. Solids and fluids are each numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Part {
    /// Around the body.
    Space,
    Cavity,
    /// Those that touch space come first.
    Solid(u32),
    Fluid(u32),
}

pub struct Parts {
    /// `[region]`
    pub of_regions: Vec<Part>,
    /// `[region]`: the regions that it touches, ascending.
    pub neighbours: Vec<Vec<usize>>,
    /// `[region]`: whether it touches space.
    pub is_exposed: Vec<bool>,
}

impl Cells {
    /// Cells of one phase are joined by a shared vertex. It fails with a region whose cells lie in
    /// several parts.
    pub fn parts(&self, phases: &[Phase]) -> Result<Parts, usize> {
        let (region, count) = (|cell: usize| self.regions[cell] as usize, self.vertices.len());
        let item = |cell: usize, corner: usize| {
            phases[region(cell)] as usize * count + self.corners[cell][corner] as usize
        };
        let (mut sets, space) = (DisjointSets::new(3 * count + 1), 3 * count);
        let mut is_exposed = vec![false; phases.len()];
        for cell in 0..self.count() {
            (1..=self.dim()).for_each(|corner| sets.join(item(cell, 0), item(cell, corner)));
            is_exposed[region(cell)] |= self.outer_faces[cell] != 0;
            if self.outer_faces[cell] != 0 && phases[region(cell)] == Phase::Empty {
                sets.join(item(cell, 0), space);
            }
        }
        let mut roots = vec![None; phases.len()];
        for cell in 0..self.count() {
            let root = sets.of(item(cell, 0));
            if *roots[region(cell)].get_or_insert(root) != root {
                return Err(region(cell));
            }
        }
        let (space, mut neighbours) = (Some(sets.of(space)), vec![Vec::new(); phases.len()]);
        for (face, other) in self.region_faces(&[]) {
            let sides = other.map(|other| [region(face.cell()), region(other.cell())]);
            for [own, other] in sides.into_iter().flat_map(|[a, b]| [[a, b], [b, a]]) {
                is_exposed[own] |= roots[other] == space;
                if let Err(place) = neighbours[own].binary_search(&other) {
                    neighbours[own].insert(place, other);
                }
            }
        }
        let mut order: Vec<usize> = (0..phases.len()).collect();
        order.sort_by_key(|&region| !is_exposed[region]);
        let (mut of_regions, mut seen) =
            (vec![Part::Space; phases.len()], [Vec::new(), Vec::new()]);
        for region in order.into_iter().filter(|&k| roots[k].is_some() && roots[k] != space) {
            let mut number = |kind: usize| {
                let known = seen[kind].iter().position(|&root| root == roots[region]);
                known.unwrap_or_else(|| {
                    seen[kind].push(roots[region]);
                    seen[kind].len() - 1
                }) as u32
            };
            of_regions[region] = match phases[region] {
                Phase::Empty => Part::Cavity,
                Phase::Solid => Part::Solid(number(0)),
                Phase::Fluid => Part::Fluid(number(1)),
            };
        }
        Ok(Parts { of_regions, neighbours, is_exposed })
    }
}
