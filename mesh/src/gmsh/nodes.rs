//! The `$Nodes` section, and the look-up of tags.

use rustc_hash::FxHashMap;

use super::MAX_ITEMS;
use super::cursor::{Cursor, Parsed};
use crate::cells::NONE;
use crate::vector::Point;

/// Finds a tag's position in a list.
pub(super) enum TagIndex {
    Dense(Vec<u32>),
    Sparse(FxHashMap<u64, u32>),
}

impl TagIndex {
    /// Fails with a tag that is listed twice.
    pub fn new(tags: &[u64]) -> Result<Self, u64> {
        let largest = tags.iter().copied().max().unwrap_or(0);
        let mut index = if largest <= 8 * tags.len() as u64 {
            Self::Dense(vec![NONE; largest as usize + 1])
        } else {
            Self::Sparse(FxHashMap::default())
        };
        for (position, &tag) in (0..).zip(tags) {
            let slot = match &mut index {
                Self::Dense(slots) => &mut slots[tag as usize],
                Self::Sparse(slots) => slots.entry(tag).or_insert(NONE),
            };
            if std::mem::replace(slot, position) != NONE {
                return Err(tag);
            }
        }
        Ok(index)
    }

    #[inline]
    pub fn get(&self, tag: u64) -> Option<u32> {
        match self {
            Self::Dense(slots) => slots.get(usize::try_from(tag).ok()?).filter(|&&s| s != NONE),
            Self::Sparse(slots) => slots.get(&tag),
        }
        .copied()
    }
}

#[derive(Default)]
pub(super) struct Nodes {
    pub tags: Vec<u64>,
    pub points: Vec<Point>,
}

impl Nodes {
    pub fn read_version_2(cursor: &mut Cursor, parametric: bool) -> Parsed<Self> {
        let count = cursor.count_line("nodes")?;
        within_limit(cursor, count, "nodes")?;
        let batches = cursor.records(count, |cursor, batch: &mut Self| {
            batch.tags.push(cursor.size()?);
            batch.points.push(point(cursor)?);
            if parametric {
                let (dim, _entity) = (cursor.int()?, cursor.int()?);
                (0..dim % 3).try_for_each(|_| cursor.real().map(drop))?;
            }
            Ok(())
        })?;
        let mut nodes = Self { tags: Vec::with_capacity(count), points: Vec::with_capacity(count) };
        for batch in batches {
            nodes.tags.extend(batch.tags);
            nodes.points.extend(batch.points);
        }
        Ok(nodes)
    }

    pub fn read_version_4(cursor: &mut Cursor) -> Parsed<Self> {
        let mut nodes = Self::default();
        read_blocks(cursor, "nodes", |cursor, block| {
            for _ in 0..block.count {
                nodes.tags.push(cursor.size()?);
            }
            let parameters = if block.form == 0 { 0 } else { block.dim };
            let batches = cursor.records(block.count, |cursor, batch: &mut Vec<Point>| {
                batch.push(point(cursor)?);
                (0..parameters).try_for_each(|_| cursor.real().map(drop))
            })?;
            batches.into_iter().for_each(|batch| nodes.points.extend(batch));
            Ok(())
        })?;
        Ok(nodes)
    }
}

/// The nodes or elements of one entity, in version 4.
pub(super) struct Block {
    pub dim: i32,
    pub entity: i32,
    /// The type of its elements, or whether its nodes are parametric.
    pub form: i32,
    pub count: usize,
}

pub(super) fn read_blocks(
    cursor: &mut Cursor,
    items: &str,
    mut read: impl FnMut(&mut Cursor, Block) -> Parsed<()>,
) -> Parsed<()> {
    let (blocks, declared) = (cursor.count("blocks")?, cursor.count(items)?);
    within_limit(cursor, declared, items)?;
    let _tag_range = (cursor.size()?, cursor.size()?);
    let mut found = 0;
    for _ in 0..blocks {
        let (dim, entity, form) = (cursor.int()?, cursor.int()?, cursor.int()?);
        let count = cursor.count(items)?;
        found += count;
        if found > declared {
            break;
        }
        read(cursor, Block { dim, entity, form, count })?;
    }
    if found != declared {
        return Err(cursor.damaged(format!("{declared} {items} are declared, but {found} follow")));
    }
    Ok(())
}

pub(super) fn within_limit(cursor: &Cursor, count: usize, items: &str) -> Parsed<()> {
    if count > MAX_ITEMS {
        let problem = format!("{count} {items} are more than the limit of {MAX_ITEMS}");
        return Err(cursor.refuse(problem, "use a coarser mesh and a higher solver order"));
    }
    Ok(())
}

#[inline]
fn point(cursor: &mut Cursor) -> Parsed<Point> {
    let point = [cursor.real()?, cursor.real()?, cursor.real()?];
    if point.iter().all(|coordinate| coordinate.is_finite()) {
        return Ok(point);
    }
    Err(cursor.damaged(format!("a node's coordinates are not finite: {point:?}")))
}
