//! Gives the nodes that simplices share one number each.

use rustc_hash::FxHashMap;

use crate::cells::NONE;

/// A node, as the vertices around it and their whole weights, ascending and padded.
pub(crate) type Blend = [(u32, u16); 4];

#[derive(Default)]
pub(crate) struct Numbering {
    numbers: FxHashMap<u128, u32>,
}

impl Numbering {
    /// The corners must ascend.
    #[inline]
    pub fn blend(corners: &[u32], weights: [u16; 4]) -> Blend {
        let mut blend = [(NONE, 0); 4];
        let used = corners.iter().copied().zip(weights).filter(|&(_, weight)| weight > 0);
        blend.iter_mut().zip(used).for_each(|(slot, part)| *slot = part);
        blend
    }

    /// The number of a node on a vertex, edge or triangle; `create` gives it the first time.
    #[inline]
    pub fn number(&mut self, blend: &Blend, create: impl FnOnce() -> u32) -> u32 {
        if blend[3].1 > 0 {
            return create();
        }
        let vertices = blend[..3].iter().fold(0, |key, part| key << 32 | u128::from(part.0));
        let key = vertices << 32 | u128::from(blend[0].1) << 16 | u128::from(blend[1].1);
        *self.numbers.entry(key).or_insert_with(create)
    }
}
