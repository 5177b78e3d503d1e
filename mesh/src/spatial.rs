//! Orders items so that those near each other in space are near each other in a list.

use crate::vector::Point;

/// About how many items are looked at to find the longest axis.
const SAMPLE: usize = 128;
const MORTON_BITS: u32 = 10;

/// An item's number, and where it is.
#[derive(Clone, Copy, Debug)]
pub struct Placed {
    pub at: [f32; 3],
    pub item: u32,
}

impl Placed {
    #[inline]
    pub fn new(at: Point, item: usize) -> Self {
        Self { at: at.map(|x| x as f32), item: item as u32 }
    }
}

/// The low corner and the edges of the box around some items.
fn extent<'a>(items: impl Iterator<Item = &'a Placed>) -> ([f32; 3], [f32; 3]) {
    let (mut low, mut high) = ([f32::MAX; 3], [f32::MIN; 3]);
    for Placed { at, .. } in items {
        (0..3).for_each(|k| (low[k], high[k]) = (low[k].min(at[k]), high[k].max(at[k])));
    }
    (low, std::array::from_fn(|k| high[k] - low[k]))
}

/// The `count` items that come first along the longest axis, and the rest, which must not be empty.
pub fn split_longest_axis(items: &mut [Placed], count: usize) -> (&mut [Placed], &mut [Placed]) {
    // An odd stride avoids the periods of a structured mesh's numbering.
    let (_, edges) = extent(items.iter().step_by((items.len() / SAMPLE) | 1));
    let axis = (0..3).max_by(|&a, &b| edges[a].total_cmp(&edges[b])).unwrap_or(0);
    items.select_nth_unstable_by(count, |a, b| a.at[axis].total_cmp(&b.at[axis]));
    items.split_at_mut(count)
}

pub struct Cube {
    low: Point,
    edge: f64,
}

impl Cube {
    pub const AROUND_UNIT_BALL: Self = Self { low: [-1.0; 3], edge: 2.0 };

    /// The code of any point, with all of space squeezed into the cube around the unit ball.
    #[inline]
    pub fn of_space(point: Point) -> u32 {
        Self::AROUND_UNIT_BALL.morton_code(point.map(|x| x / (1.0 + x.abs())))
    }

    pub fn around(items: &[Placed]) -> Self {
        let (low, edges) = extent(items.iter());
        Self { low: low.map(f64::from), edge: edges.into_iter().fold(0.0, f32::max).into() }
    }

    /// A point's place on Morton's curve through the cube. Stored results are in this order.
    #[inline]
    pub fn morton_code(&self, point: Point) -> u32 {
        let steps = 1 << MORTON_BITS;
        let step = |k: usize| ((point[k] - self.low[k]) * (f64::from(steps) / self.edge)) as u32;
        (0..3).fold(0, |code, k| code << 1 | spread_bits(step(k).min(steps - 1)))
    }
}

/// Moves bit k to bit 3k.
#[inline]
fn spread_bits(bits: u32) -> u32 {
    let bits = (bits | bits << 16) & 0x0300_00FF;
    let bits = (bits | bits << 8) & 0x0300_F00F;
    let bits = (bits | bits << 4) & 0x030C_30C3;
    (bits | bits << 2) & 0x0924_9249
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_morton_code_interleaves_the_bits_of_x_y_and_z() {
        for x in 0..1024_u32 {
            let steps = [x, x * 37 % 1024, 1023 - x];
            let digit = |bit: u32| steps.iter().fold(0, |digit, step| digit << 1 | step >> bit & 1);
            let code = (0..MORTON_BITS).rev().fold(0, |code, bit| code << 3 | digit(bit));
            let point = steps.map(|step| (f64::from(step) + 0.5) / 512.0 - 1.0);
            assert_eq!(Cube::AROUND_UNIT_BALL.morton_code(point), code);
        }
    }
}
