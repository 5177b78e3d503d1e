//! Checks that the data in one file belongs to the mesh of another.

use gravfem_input::InputError;
use rustc_hash::FxHashMap;

use super::GmshFile;
use super::data::{DataKind, DataSection, SAME_MESH};
use crate::mesh::Mesh;

/// No element has this tag.
const OTHER_ELEMENT: u64 = u64::MAX;

impl GmshFile {
    /// The data, under the element tags of `mesh`. Gmsh numbers the elements of one mesh in several
    /// ways, so cells are known by their corners, if this file has them.
    pub fn data_for(self, mesh: &Mesh) -> Result<Vec<DataSection>, InputError> {
        let Self { mesh: own, mut data } = self;
        let of_elements = data.iter_mut().filter(|section| section.kind != DataKind::Node);
        let mut tags = of_elements.flat_map(|section| &mut section.tags);
        if own.cell_count() > 0 {
            let renamed = cell_tags_in(&own, mesh)?;
            tags.for_each(|tag| *tag = renamed.get(tag).copied().unwrap_or(OTHER_ELEMENT));
            return Ok(data);
        }
        // Elements of lower dimension come before the cells.
        let last = mesh.cell_tags.iter().max();
        if let Some(tag) = tags.find(|tag| Some(&**tag) > last) {
            let problem = format!("the data names element {tag}, which the mesh lacks");
            return Err(InputError::new(problem, SAME_MESH));
        }
        Ok(data)
    }
}

/// For the tag of each of `own`'s cells, that of the same cell in `mesh`.
fn cell_tags_in(own: &Mesh, mesh: &Mesh) -> Result<FxHashMap<u64, u64>, InputError> {
    let by_corners: FxHashMap<_, u64> = cells_of(mesh).collect();
    let pair = |(corners, tag)| {
        let problem = "this file's mesh is another than the job's, or has other node numbers";
        let unknown = || InputError::new(problem, SAME_MESH).at(format!("element {tag}"));
        Ok((tag, *by_corners.get(&corners).ok_or_else(unknown)?))
    };
    cells_of(own).map(pair).collect()
}

/// Each cell's corners, by their tags, and its own tag.
fn cells_of(mesh: &Mesh) -> impl Iterator<Item = ([u64; 4], u64)> {
    let corners = move |cell: usize| {
        std::array::from_fn(|k| mesh.node_tags[mesh.nodes_of(cell)[k.min(mesh.dim)] as usize])
    };
    (0..mesh.cell_count()).map(corners).zip(mesh.cell_tags.iter().copied())
}
