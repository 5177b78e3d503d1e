//! Values on nodes and elements, and the fields made from them.

use gravfem_input::InputError;

use super::cursor::{Cursor, Parsed};
use super::kinds::gmsh_positions;
use super::nodes::TagIndex;
use super::scheme::Scheme;
use crate::cell_field::CellField;
use crate::lagrange::Lagrange;
use crate::mesh::Mesh;
use crate::reorder::Reorder;

pub(super) const SAME_MESH: &str = "save the data from the mesh that the job uses";

/// What a section's values belong to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum DataKind {
    /// `$NodeData`
    Node,
    /// `$ElementData`
    Element,
    /// `$ElementNodeData`
    ElementNode,
}

/// One time step of a Gmsh view.
#[derive(Clone, Debug)]
pub struct DataSection {
    pub name: String,
    pub(super) kind: DataKind,
    pub step: usize,
    /// 1 for a scalar, 3 for a vector, 9 for a tensor.
    pub components: usize,
    /// `[entry]`: its node or element.
    pub(super) tags: Vec<u64>,
    /// `[entry]`, and one more: where its values start.
    starts: Vec<usize>,
    /// `[entry][node][component]`
    values: Vec<f64>,
    scheme: Option<std::sync::Arc<Scheme>>,
}

impl DataSection {
    pub(super) fn read(
        cursor: &mut Cursor,
        kind: DataKind,
        schemes: &[std::sync::Arc<Scheme>],
    ) -> Parsed<Self> {
        let (strings, integers) = cursor.text(read_header)?;
        let &[step, components @ 1..=1024, count, ..] = integers.as_slice() else {
            return Err(cursor.damaged("the data lacks its time step, components or count"));
        };
        let mut section = Self {
            name: strings.first().cloned().unwrap_or_default(),
            kind,

            step: step as usize,
            components: components as usize,
            tags: Vec::new(),
            starts: vec![0],
            values: Vec::new(),
            scheme: schemes.iter().rfind(|scheme| Some(&scheme.name) == strings.get(1)).cloned(),
        };
        // Tags here have four bytes in every version.
        let tag = |cursor: &mut Cursor| match cursor.binary {
            Some(_) => cursor.int().map(|tag| u64::from(tag as u32)),
            None => cursor.size(),
        };
        for _ in 0..cursor.room_for(count, "entries")? {
            section.tags.push(tag(cursor)?);
            let nodes = if kind == DataKind::ElementNode { tag(cursor)? } else { 1 };
            for _ in 0..cursor.room_for(nodes.saturating_mul(components), "values")? {
                section.values.push(cursor.real()?);
            }
            section.starts.push(section.values.len());
        }
        Ok(section)
    }

    /// One component, counted from 0, as a field on a mesh. It is NaN where there are no values.
    pub fn component(&self, mesh: &Mesh, component: usize) -> Result<CellField, InputError> {
        if component >= self.components {
            let problem = format!("has {} components, not {}", self.components, component + 1);
            return Err(self.refuse(&problem, "a density needs one, a displacement one per axis"));
        }
        let entries = self.entries(mesh)?;
        let value = |entry: &Option<usize>| {
            entry.map_or(f64::NAN, |entry| self.values[self.starts[entry] + component])
        };
        let values = || entries.iter().map(value).collect::<Vec<f64>>();
        match self.kind {
            DataKind::Node => Ok(CellField::from_nodal(mesh, &values())),
            DataKind::Element => Ok(CellField::from_cells(values())),
            DataKind::ElementNode => self.discontinuous(mesh, &entries, component),
        }
    }

    fn refuse(&self, problem: &str, cure: &str) -> InputError {
        InputError::new(format!("the data {:?} {problem}", self.name), cure)
    }

    /// The entry for each node or cell of the mesh.
    fn entries(&self, mesh: &Mesh) -> Parsed<Vec<Option<usize>>> {
        let (item, tags) = match self.kind {
            DataKind::Node => ("node", &mesh.node_tags),
            _ => ("element", &mesh.cell_tags),
        };
        let index = TagIndex::new(tags).map_err(|tag| {
            let problem = format!("is ambiguous, since the mesh has more than one {item} {tag}");
            self.refuse(&problem, "renumber the mesh in Gmsh")
        })?;
        let mut entries = vec![None; tags.len()];
        for (entry, &tag) in self.tags.iter().enumerate() {
            // Elements that the mesh lacks are those of lower dimension.
            let Some(position) = index.get(tag) else {
                if self.kind == DataKind::Node {
                    return Err(
                        self.refuse(&format!("names node {tag}, which the mesh lacks"), SAME_MESH)
                    );
                }
                continue;
            };
            let bits = |entry| self.values_of(entry).iter().map(|value| value.to_bits());
            if entries[position as usize].replace(entry).is_some_and(|e| bits(e).ne(bits(entry))) {
                return Err(self.refuse(&format!("has two values for {item} {tag}"), "keep one"));
            }
        }
        if entries.iter().all(Option::is_none) {
            return Err(self.refuse(&format!("has no value for any {item} of the mesh"), SAME_MESH));
        }
        Ok(entries)
    }

    fn values_of(&self, entry: usize) -> &[f64] {
        &self.values[self.starts[entry]..self.starts[entry + 1]]
    }

    fn discontinuous(
        &self,
        mesh: &Mesh,
        entries: &[Option<usize>],
        component: usize,
    ) -> Parsed<CellField> {
        let mut widths =
            entries.iter().flatten().map(|&e| self.values_of(e).len() / self.components);
        let width = widths.next().unwrap_or(0);
        let order = (0..=10).find(|&order| Lagrange::count(mesh.dim, order) == width);
        let Some(order) = order.filter(|_| widths.all(|other| other == width)) else {
            let problem = "does not give every cell the nodes of one complete element";
            return Err(self.refuse(problem, SAME_MESH));
        };
        let basis = Lagrange::new(mesh.dim, order);
        let positions = gmsh_positions(&basis);
        if self.scheme.as_ref().is_some_and(|scheme| !scheme.is_nodal(&basis, &positions)) {
            let cure = "give the values at the nodes of each element, with no $InterpolationScheme";
            return Err(self.refuse("uses an interpolation scheme of its own", cure));
        }
        let reorder = Reorder::new(&basis);
        let mut values = Vec::with_capacity(width * entries.len());
        for (cell, entry) in entries.iter().enumerate() {
            values.extend(reorder.ascending(mesh.nodes_of(cell)).iter().map(|&node| {
                let offset = positions[node] * self.components + component;
                entry.map_or(f64::NAN, |entry| self.values_of(entry)[offset])
            }));
        }
        Ok(CellField { order: order as u8, width: width as u32, values: values.into() })
    }
}

fn read_header(cursor: &mut Cursor) -> Parsed<(Vec<String>, Vec<u64>)> {
    let mut strings = Vec::new();
    for _ in 0..cursor.count("names")? {
        let name = cursor.name();
        strings.extend((strings.len() < 2).then_some(name));
    }
    (0..cursor.count("times")?).try_for_each(|_| cursor.real().map(drop))?;
    let integers = (0..cursor.count("counts")?).map(|_| cursor.size()).collect::<Parsed<_>>()?;
    cursor.finish_line()?;
    Ok((strings, integers))
}
