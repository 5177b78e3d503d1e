//! A static tree of boxes, eight to a node, that finds those around a point.
//!
//! It answers two to three times as fast as rstar, whose trees serve where boxes change or need f64.

use gravfem_loops::prelude::*;

use crate::spatial::{Placed, split_longest_axis};
use crate::vector::Point;

const FAN: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    low: [f32; 3],
    high: [f32; 3],
}

impl Bounds {
    const EMPTY: Self = Self { low: [f32::MAX; 3], high: [f32::MIN; 3] };

    /// A box a little larger than the points need.
    pub fn around(points: &[Point]) -> Self {
        let (mut low, mut high) = ([f64::from(f32::MAX); 3], [f64::from(f32::MIN); 3]);
        for point in points {
            low = std::array::from_fn(|k| low[k].min(point[k]));
            high = std::array::from_fn(|k| high[k].max(point[k]));
        }
        Self {
            low: low.map(|x| ((x - 1e-12) as f32).next_down()),
            high: high.map(|x| ((x + 1e-12) as f32).next_up()),
        }
    }

    fn union(self, other: Self) -> Self {
        Self {
            low: std::array::from_fn(|k| self.low[k].min(other.low[k])),
            high: std::array::from_fn(|k| self.high[k].max(other.high[k])),
        }
    }
}

/// The boxes of a node's children, `[axis][child]`, so that all are tested at once.
#[derive(Clone, Debug)]
#[repr(align(64))]
struct Node {
    low: [[f32; FAN]; 3],
    high: [[f32; FAN]; 3],
}

impl Node {
    fn new(children: &[Bounds]) -> Self {
        let child = |k: usize| children.get(k).unwrap_or(&Bounds::EMPTY);
        Self {
            low: std::array::from_fn(|axis| std::array::from_fn(|k| child(k).low[axis])),
            high: std::array::from_fn(|axis| std::array::from_fn(|k| child(k).high[axis])),
        }
    }

    /// A bit for each child that meets a box.
    #[inline]
    fn meeting(&self, query: &Bounds) -> u32 {
        let mut meets = [u32::MAX; FAN];
        for axis in 0..3 {
            for (k, meets) in meets.iter_mut().enumerate() {
                let overlaps = (self.low[axis][k] <= query.high[axis])
                    & (self.high[axis][k] >= query.low[axis]);
                *meets &= u32::from(overlaps) << k;
            }
        }
        meets.iter().fold(0, |bits, bit| bits | bit)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct BoxTree {
    /// From the leaves to the root. The children of node k are those from `FAN * k` below it.
    levels: Vec<Vec<Node>>,
    /// The number that each leaf's box had in the list given.
    items: Vec<u32>,
}

impl BoxTree {
    pub fn new(boxes: &[Bounds]) -> Self {
        let centre = |(item, b): (usize, &Bounds)| Placed {
            at: std::array::from_fn(|k| (b.low[k] + b.high[k]) / 2.0),
            item: item as u32,
        };
        let mut centres: Vec<Placed> = boxes.par_iter().enumerate().map(centre).collect();
        arrange(&mut centres);
        let items: Vec<u32> = centres.into_iter().map(|centre| centre.item).collect();
        let mut boxes: Vec<Bounds> = items.par_iter().map(|&item| boxes[item as usize]).collect();
        let mut levels = vec![];
        while levels.is_empty() || boxes.len() > 1 {
            levels.push(boxes.par_chunks(FAN).map(Node::new).collect());
            let union = |group: &[Bounds]| group.iter().copied().fold(Bounds::EMPTY, Bounds::union);
            boxes = boxes.par_chunks(FAN).map(union).collect();
        }
        Self { levels, items }
    }

    /// Offers each item whose box is within `margin` of a point, until `visit` returns something.
    #[inline]
    pub fn find<T>(
        &self,
        point: Point,
        margin: f64,
        mut visit: impl FnMut(u32) -> Option<T>,
    ) -> Option<T> {
        let shifted = |by: f64| point.map(|x| (x + by) as f32);
        let query = Bounds { low: shifted(-margin), high: shifted(margin) };
        self.descend(self.levels.len() - 1, 0, &query, &mut visit)
    }

    fn descend<T>(
        &self,
        level: usize,
        node: usize,
        query: &Bounds,
        visit: &mut impl FnMut(u32) -> Option<T>,
    ) -> Option<T> {
        let mut children = self.levels[level].get(node)?.meeting(query);
        while children != 0 {
            let child = FAN * node + children.trailing_zeros() as usize;
            children &= children - 1;
            let found = match level {
                0 => visit(self.items[child]),
                _ => self.descend(level - 1, child, query, visit),
            };
            if found.is_some() {
                return found;
            }
        }
        None
    }
}

/// Orders the items so that each aligned run whose length is a power of two is compact.
fn arrange(centres: &mut [Placed]) {
    if centres.len() <= FAN {
        return;
    }
    let half = centres.len().next_power_of_two() / 2;
    let (low, high) = split_longest_axis(centres, half);
    if half >= 4096 {
        gravfem_loops::join(|| arrange(low), || arrange(high));
    } else {
        arrange(low);
        arrange(high);
    }
}
