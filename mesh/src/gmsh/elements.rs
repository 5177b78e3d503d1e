//! The `$Elements` section.

use gravfem_input::InputError;

use super::cursor::{Cursor, Parsed};
use super::kinds::Kind;
use super::nodes::{TagIndex, read_blocks, within_limit};
use crate::lagrange::Lagrange;

/// The elements of the highest dimension met so far.
#[derive(Default)]
pub(super) struct Elements {
    /// Each kind among them, with the tag of its first element.
    kinds: Vec<(Kind, u64)>,
    pub tags: Vec<u64>,
    /// `[element]`: its physical tag in version 2, its entity in version 4.
    pub labels: Vec<i32>,
    /// `[element][node]`, in Gmsh's order.
    pub nodes: Vec<u32>,
}

impl Elements {
    pub fn read_version_2(cursor: &mut Cursor, index: &TagIndex) -> Parsed<Self> {
        let mut left = cursor.count_line("elements")?;
        within_limit(cursor, left, "elements")?;
        let mut all = Self::default();
        if cursor.binary.is_none() {
            all.append(cursor.records(left, |cursor, batch: &mut Self| {
                let (tag, kind, labels) = (cursor.size()?, kind(cursor)?, cursor.size()?);
                let physical = first_label(cursor, labels)?;
                batch.read_one(cursor, index, kind, (tag, physical))
            })?);
            return Ok(all);
        }
        while left > 0 {
            let (kind, count, labels) = (kind(cursor)?, cursor.count("elements")?, cursor.size()?);
            let excess = || cursor.damaged("more elements follow than are declared");
            left = left.checked_sub(count).ok_or_else(excess)?;
            for _ in 0..count {
                let (tag, physical) = (cursor.size()?, first_label(cursor, labels)?);
                all.read_one(cursor, index, kind, (tag, physical))?;
            }
        }
        Ok(all)
    }

    pub fn read_version_4(cursor: &mut Cursor, index: &TagIndex) -> Parsed<Self> {
        let mut all = Self::default();
        read_blocks(cursor, "elements", |cursor, block| {
            let kind = known_kind(cursor, block.form)?;
            all.append(cursor.records(block.count, |cursor, batch: &mut Self| {
                let tag = cursor.size()?;
                batch.read_one(cursor, index, kind, (tag, block.entity))
            })?);
            Ok(())
        })?;
        Ok(all)
    }

    pub fn is_empty(&self) -> bool {
        self.tags.is_empty()
    }

    /// The dimension and order, if the elements are all the same triangle or tetrahedron.
    pub fn shape(&self) -> Parsed<(usize, usize)> {
        let mut shape = None;
        for &(kind, tag) in &self.kinds {
            match (kind, shape) {
                (Kind::OtherSurface { name, .. } | Kind::OtherVolume { name }, _) => {
                    return Err(unsupported(name, tag));
                }
                (Kind::Simplex { dim, order }, None) => shape = Some((dim, order)),
                (Kind::Simplex { order, .. }, Some((_, first))) => {
                    let problem = format!("the mesh mixes cells of order {first} and {order}");
                    let cure = "give them all one order, with Gmsh's option -order";
                    return Err(InputError::new(problem, cure).at(format!("element {tag}")));
                }
            }
        }
        shape.filter(|&(dim, _)| dim >= 2).ok_or_else(|| {
            InputError::new("the file holds no triangles or tetrahedra", super::MESH_THE_VOLUME)
        })
    }

    /// Whether elements of this kind are kept. A higher dimension displaces all before it.
    #[inline]
    fn admit(&mut self, kind: Kind, tag: u64) -> bool {
        match self.kinds.first().map(|(first, _)| first.dim()) {
            Some(dim) if dim > kind.dim() => return false,
            Some(dim) if dim < kind.dim() => *self = Self::default(),
            _ => {}
        }
        if self.kinds.iter().all(|&(known, _)| known != kind) {
            self.kinds.push((kind, tag));
        }
        true
    }

    fn append(&mut self, batches: Vec<Self>) {
        for batch in batches {
            if batch.kinds.iter().all(|&(kind, tag)| self.admit(kind, tag)) {
                self.tags.extend(batch.tags);
                self.labels.extend(batch.labels);
                self.nodes.extend(batch.nodes);
            }
        }
    }

    #[inline]
    fn read_one(
        &mut self,
        cursor: &mut Cursor,
        index: &TagIndex,
        kind: Kind,
        (tag, label): (u64, i32),
    ) -> Parsed<()> {
        let nodes = match kind {
            Kind::Simplex { dim, order } => Lagrange::count(dim, order),
            Kind::OtherSurface { nodes, .. } => nodes,
            Kind::OtherVolume { name } => return Err(unsupported(name, tag)),
        };
        if !self.admit(kind, tag) {
            return (0..nodes).try_for_each(|_| cursor.size().map(drop));
        }
        self.tags.push(tag);
        self.labels.push(label);
        for _ in 0..nodes {
            let node = cursor.size()?;
            self.nodes.push(index.get(node).ok_or_else(|| {
                cursor.damaged(format!("element {tag} uses node {node}, which is not listed"))
            })?);
        }
        Ok(())
    }
}

fn unsupported(name: &str, tag: u64) -> InputError {
    let cure = if name.starts_with("incomplete") {
        "set Mesh.SecondOrderIncomplete = 0 in Gmsh and mesh again"
    } else {
        "mesh again without Recombine and subdivision"
    };
    let problem = format!("the mesh has {name}; only complete triangles and tetrahedra will do");
    InputError::new(problem, cure).at(format!("element {tag}"))
}

#[inline]
fn kind(cursor: &mut Cursor) -> Parsed<Kind> {
    let code = cursor.int()?;
    known_kind(cursor, code)
}

#[inline]
fn known_kind(cursor: &Cursor, code: i32) -> Parsed<Kind> {
    let cure = "mesh with triangles or tetrahedra of order 1 to 10";
    Kind::of(code).ok_or_else(|| cursor.refuse(format!("element type {code} is unknown"), cure))
}

/// The first of an element's labels is its physical tag; zero means none.
#[inline]
fn first_label(cursor: &mut Cursor, labels: u64) -> Parsed<i32> {
    let first = if labels == 0 { 0 } else { cursor.int()? };
    (1..labels).try_for_each(|_| cursor.int().map(drop))?;
    Ok(first)
}
