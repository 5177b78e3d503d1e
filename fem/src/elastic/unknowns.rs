//! The unknowns of the block system, as named fields in one vector.

use std::collections::BTreeSet;
use std::sync::Arc;

use gravfem_loops::prelude::*;

use super::background::Background;
use crate::parallel::{CHUNK, LinkError, for_chunks};
use crate::space::{ABSENT, Field, Space, Support};

/// One field: its own space, and where its unknowns are among all.
pub(super) struct Block {
    pub space: Arc<Space>,
    pub places: Vec<u32>,
}

impl Block {
    pub fn read(&self, x: &[f64], own: &mut [f64]) {
        for_chunks(own, &|first, own| {
            own.iter_mut().zip(&self.places[first..]).for_each(|(own, &k)| *own = x[k as usize]);
        });
    }

    pub fn of(&self, x: &[f64]) -> Vec<f64> {
        self.places.par_iter().with_min_len(CHUNK).map(|&k| x[k as usize]).collect()
    }

    /// Calls `change(entry of x, value)` for each of the field's values.
    pub fn update(&self, own: &[f64], x: &mut [f64], change: impl Fn(&mut f64, f64) + Sync) {
        for_chunks(x, &|first, x| {
            let [from, to] = [first, first + x.len()]
                .map(|end| self.places.partition_point(|&k| (k as usize) < end));
            for (&k, &value) in self.places[from..to].iter().zip(&own[from..]) {
                change(&mut x[k as usize - first], value);
            }
        });
    }

    pub fn add(&self, own: &[f64], x: &mut [f64]) {
        self.update(own, x, |entry, value| *entry += value);
    }

    pub fn write(&self, own: &[f64], x: &mut [f64]) {
        self.update(own, x, |entry, value| *entry = value);
    }
}

/// A cell's unknowns run as these fields do. With the pressure one order lower, they are Taylor and Hood's.
pub(super) struct Unknowns {
    pub space: Arc<Space>,
    pub displacement: Block,
    pub potential: Block,
    pub pressure: Option<Block>,
    /// `[node of the displacement]`: the potential's unknown there.
    pub solid_nodes: Vec<u32>,
}

impl Unknowns {
    /// Collective. `scalar` is the potential's space.
    pub fn new(
        scalar: &Arc<Space>,
        background: &Background,
        is_mixed: &[bool],
    ) -> Result<Self, LinkError> {
        let (layout, order) = (&scalar.layout, scalar.element.order());
        let space = |fields| Arc::new(Space::of_fields(layout, scalar.element.kind, fields));
        let solids = Field { order, components: 3, support: Some(background.solids.clone()) };
        let mut fields = vec![solids, scalar.fields[0].clone()];
        if is_mixed.contains(&true) {
            let support = Some(pressure_support(background, is_mixed)?.into());
            fields.push(Field { order: order - 1, components: 1, support });
        }
        let all = space(fields);
        let mut blocks = all.places().into_iter().zip(&all.fields).map(|(places, field)| Block {
            space: if field.support.is_some() {
                space(vec![field.clone()])
            } else {
                scalar.clone()
            },
            places,
        });
        let [Some(displacement), Some(potential), pressure] = [(); 3].map(|()| blocks.next())
        else {
            unreachable!("there are at least two fields")
        };
        let mut solid_nodes = vec![0; displacement.places.len() / 3];
        for cell in 0..layout.cells.count() {
            for (node, own) in scalar.unknowns_of(cell).zip(displacement.space.unknowns_of(cell)) {
                if own != ABSENT {
                    solid_nodes[own / 3] = node as u32;
                }
            }
        }
        Ok(Self { space: all.clone(), displacement, potential, pressure, solid_nodes })
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        [&self.displacement, &self.potential].into_iter().chain(&self.pressure)
    }

    pub fn clear_pressure(&self, x: &mut [f64]) {
        self.pressure.iter().flat_map(|own| &own.places).for_each(|&k| x[k as usize] = 0.0);
    }

    /// The vector with this φ, and nothing else.
    pub fn at_rest(&self, potential: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; self.space.length()];
        self.potential.write(potential, &mut x);
        x
    }

    /// Collective: a vector of a lower order, as one of this.
    pub fn raised(&self, lower: &Self, x: &[f64]) -> Result<Vec<f64>, LinkError> {
        let mut raised = vec![0.0; self.space.length()];
        for (to, from) in self.blocks().zip(lower.blocks()) {
            to.write(&to.space.interpolated(&from.space, &from.of(x))?, &mut raised);
        }
        Ok(raised)
    }
}

/// Collective. The pressure jumps between regions, so those that touch get different copies.
fn pressure_support(background: &Background, is_mixed: &[bool]) -> Result<Support, LinkError> {
    let layout = &background.gravity.space.layout;
    let sides = layout.cells.regions.iter().zip(&background.boundaries.across);
    let sides = sides.flat_map(|(&own, across)| across.map(|other| [own, other]));
    let touching: BTreeSet<[u32; 2]> =
        sides.filter(|&[own, other]| other < own && is_mixed[other as usize]).collect();
    let touching: Vec<[f64; 2]> = touching.into_iter().map(|pair| pair.map(f64::from)).collect();
    let (touching, mut copies) = (layout.context.team.gather(&touching)?, Vec::new());
    for (region, &is_mixed) in is_mixed.iter().enumerate() {
        let is_taken = |copy: u8| {
            let earlier = touching.iter().filter(|pair| pair[0] as usize == region);
            earlier.into_iter().any(|pair| copies.get(pair[1] as usize) == Some(&Some(copy)))
        };
        let free = (0..Support::MOST_COPIES).find(|&copy| !is_taken(copy));
        copies.push(is_mixed.then(|| free.unwrap_or(0)));
    }
    Support::new(layout, layout.cells.regions.iter().map(|&k| copies[k as usize]).collect())
}
