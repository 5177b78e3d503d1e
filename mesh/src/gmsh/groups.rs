//! Physical groups: their names, the entities in them, and the regions they make.

use std::collections::{BTreeMap, BTreeSet};

use gravfem_loops::prelude::*;

use super::cursor::{Cursor, Parsed};
use super::elements::Elements;
use crate::mesh::{Group, Region};

#[derive(Default)]
pub(super) struct Groups {
    /// By dimension and physical tag.
    names: BTreeMap<(usize, i32), String>,
    /// Physical tags, by dimension and entity.
    entities: BTreeMap<(usize, i32), Vec<i32>>,
}

impl Groups {
    pub fn read_names(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        for _ in 0..cursor.count("names")? {
            let key = (cursor.size()? as usize, cursor.int()?);
            self.names.insert(key, cursor.name());
        }
        Ok(())
    }

    pub fn read_entities(&mut self, cursor: &mut Cursor, partitioned: bool) -> Parsed<()> {
        let list = |cursor: &mut Cursor| -> Parsed<Vec<i32>> {
            (0..cursor.count("tags")?).map(|_| cursor.int()).collect()
        };
        if partitioned {
            let (_partitions, ghosts) = (cursor.size()?, cursor.count("ghost entities")?);
            (0..2 * ghosts).try_for_each(|_| cursor.int().map(drop))?;
        }
        let counts: Vec<usize> = (0..4).map(|_| cursor.count("entities")).collect::<Parsed<_>>()?;
        for (dim, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                let entity = cursor.int()?;
                if partitioned {
                    let _parent_and_partitions = (cursor.int()?, cursor.int()?, list(cursor)?);
                }
                let extent = if dim == 0 { 3 } else { 6 };
                (0..extent).try_for_each(|_| cursor.real().map(drop))?;
                self.entities.insert((dim, entity), list(cursor)?);
                if dim > 0 {
                    let _boundary = list(cursor)?;
                }
            }
        }
        Ok(())
    }

    pub fn has_names(&self, dim: usize) -> bool {
        self.names.keys().any(|&(of, _)| of == dim)
    }

    /// The regions, sorted by their tags, and the region of each element that is the first
    /// listing of its cell. Labels are physical tags unless they are `entities`.
    pub fn regions(
        &self,
        dim: usize,
        (labels, entities): (&[i32], bool),
        first_listings: &[u32],
    ) -> (Vec<Region>, Vec<u32>) {
        let physical_tags = |label: &i32| match entities {
            true => self.entities.get(&(dim, *label)).cloned().unwrap_or_default(),
            false => vec![*label],
        };
        let mut repeats: BTreeMap<usize, Vec<i32>> = BTreeMap::new();
        let is_first = |&element: &usize| first_listings[element] as usize == element;
        for element in (0..labels.len()).filter(|element| !is_first(element)) {
            let first = first_listings[element] as usize;
            repeats.entry(first).or_insert_with(|| vec![labels[first]]).push(labels[element]);
        }
        let own_labels =
            |cell: usize| repeats.get(&cell).map_or(&labels[cell..=cell], Vec::as_slice);
        let cells: Vec<&[i32]> = (0..labels.len()).filter(is_first).map(own_labels).collect();
        let runs = || cells.chunk_by(|a, b| a == b);
        let mut tags_of = BTreeMap::new();
        for run in runs() {
            // A sign on a physical tag only reverses the orientation.
            let tags = run[0].iter().flat_map(physical_tags).map(i32::saturating_abs);
            tags_of.entry(run[0]).or_insert_with(|| BTreeSet::from_iter(tags.filter(|&t| t != 0)));
        }
        let sets = Vec::from_iter(BTreeSet::from_iter(tags_of.values()));
        let region_of = |labels: &[i32]| sets.partition_point(|&set| set < &tags_of[labels]) as u32;
        let group = |&tag: &i32| Group { tag, name: self.names.get(&(dim, tag)).cloned() };
        (
            sets.iter().map(|set| Region { groups: set.iter().map(group).collect() }).collect(),
            runs().flat_map(|run| std::iter::repeat_n(region_of(run[0]), run.len())).collect(),
        )
    }
}

/// For each element, the first that has the same corners. Version 2 repeats a cell for each of
/// its groups.
pub(super) fn first_listings(elements: &Elements, dim: usize, width: usize) -> Vec<u32> {
    let key = |(element, nodes): (usize, &[u32])| {
        let mut corners: [u32; 4] = std::array::from_fn(|k| if k <= dim { nodes[k] } else { 0 });
        corners.sort_unstable();
        let pair = |k: usize| u64::from(corners[k]) << 32 | u64::from(corners[k + 1]);
        ((pair(0), pair(2)), element as u32)
    };
    let mut keys: Vec<_> = elements.nodes.par_chunks(width).enumerate().map(key).collect();
    keys.par_sort_unstable();
    let mut first = vec![0; keys.len()];
    for same in keys.chunk_by(|a, b| a.0 == b.0) {
        same.iter().for_each(|&(_, element)| first[element as usize] = same[0].1);
    }
    first
}
