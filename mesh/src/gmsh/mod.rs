//! Gmsh's MSH files, versions 2.2 and 4.1, as text or binary.

mod cursor;
mod data;
mod elements;
mod groups;
mod kinds;
mod matching;
mod nodes;
mod scheme;
mod write;

use std::path::Path;
use std::sync::Arc;

use gravfem_input::{InputError, decode, read_bytes};
use gravfem_loops::prelude::*;
use rustc_hash::FxHashMap;

use data::DataKind;
pub use data::DataSection;
pub use write::write;

use crate::lagrange::Lagrange;
use crate::mesh::Mesh;
use cursor::{Binary, Cursor, Parsed};
use elements::Elements;
use groups::Groups;
use nodes::{Nodes, TagIndex};
use scheme::Scheme;

/// The most nodes, and the most elements, in a file.
const MAX_ITEMS: usize = 500_000_000;
const MESH_THE_VOLUME: &str =
    "mesh the volume (gmsh -3), and if there are physical groups, put every volume in one";
const ONE_MESH: &str = "keep one mesh in a file; set PostProcessing.SaveMesh = 0 to append views";
const SAVE_AS_MSH: &str = "save it from Gmsh with -format msh41 or -format msh22";

/// The mesh has no cells if the file holds only data.
#[derive(Clone, Debug, Default)]
pub struct GmshFile {
    pub mesh: Mesh,
    pub data: Vec<DataSection>,
}

pub fn read(path: impl AsRef<Path>) -> Result<GmshFile, InputError> {
    // The bytes are freed before the mesh is put together.
    let sections = Sections::read(&read_bytes(path.as_ref())?);
    sections.and_then(Sections::assemble).map_err(|error| error.in_file(path))
}

pub fn parse(bytes: &[u8]) -> Result<GmshFile, InputError> {
    Sections::read(bytes)?.assemble()
}

#[derive(Default)]
struct Sections {
    version_4: bool,
    groups: Groups,
    nodes: Nodes,
    node_index: Option<TagIndex>,
    elements: Elements,
    schemes: Vec<Arc<Scheme>>,
    data: Vec<DataSection>,
}

impl Sections {
    fn read(bytes: &[u8]) -> Parsed<Self> {
        // Decoding is for text that is not plain, and a binary file must be spared it.
        let start = &bytes[..bytes.len().min(1 << 16)];
        if start.contains(&b'\n') && memchr::memmem::find(start, b"$MeshFormat").is_some() {
            Self::read_plain(bytes)
        } else {
            Self::read_plain(decode(bytes.to_vec())?.as_bytes())
        }
    }

    fn read_plain(bytes: &[u8]) -> Parsed<Self> {
        let cursor = &mut Cursor::new(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes));
        let mut sections = Self::default();
        let mut has_format = false;
        loop {
            let start = *cursor;
            let line = String::from_utf8_lossy(cursor.line());
            match line.strip_prefix('$') {
                Some(name) if has_format || matches!(name, "MeshFormat" | "Comments") => {
                    has_format |= name == "MeshFormat";
                    sections.read_section(cursor, name)?;
                    cursor.end_section(name)?;
                }
                _ if !has_format => {
                    let problem = "this is no Gmsh mesh: it does not start with $MeshFormat";
                    return Err(start.refuse(problem, SAVE_AS_MSH));
                }
                _ if line.is_empty() => return Ok(sections),
                // Gmsh too passes over text between sections.
                _ => {}
            }
        }
    }

    fn read_section(&mut self, cursor: &mut Cursor, name: &str) -> Parsed<()> {
        let mut read_data = |kind| {
            DataSection::read(cursor, kind, &self.schemes).map(|section| self.data.push(section))
        };
        match name {
            "NodeData" => read_data(DataKind::Node),
            "ElementData" => read_data(DataKind::Element),
            "ElementNodeData" => read_data(DataKind::ElementNode),
            "InterpolationScheme" => cursor.text(Scheme::read).map(|s| self.schemes.push(s.into())),
            "MeshFormat" => self.read_format(cursor),
            "PhysicalNames" => cursor.text(|text| self.groups.read_names(text)),
            "Entities" if self.version_4 => self.groups.read_entities(cursor, false),
            "PartitionedEntities" => self.groups.read_entities(cursor, true),
            "Nodes" | "ParametricNodes" => self.read_nodes(cursor, name != "Nodes"),
            "Elements" => self.read_elements(cursor),
            _ => cursor.skip_section(name),
        }
    }

    fn read_format(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        cursor.binary = None;
        let (version, is_binary, size) = (cursor.real()?, cursor.int()? != 0, cursor.size()?);
        self.version_4 = version == 4.1;
        if !self.version_4 && !(2.0..3.0).contains(&version) {
            return Err(cursor.refuse(format!("MSH version {version} is not read"), SAVE_AS_MSH));
        }
        cursor.finish_line()?;
        if !is_binary {
            return Ok(());
        }
        if size != 8 && !(self.version_4 && size == 4) {
            return Err(cursor.damaged(format!("the data size cannot be {size}")));
        }
        let size_bytes = if self.version_4 { size as usize } else { 4 };
        cursor.binary = Some(Binary { big_endian: false, size_bytes });
        match cursor.int()? {
            1 => {}
            0x0100_0000 => cursor.binary = Some(Binary { big_endian: true, size_bytes }),
            _ => return Err(cursor.damaged("the mark of the byte order is wrong")),
        }
        Ok(())
    }

    fn read_nodes(&mut self, cursor: &mut Cursor, parametric: bool) -> Parsed<()> {
        let start = *cursor;
        let nodes = match self.version_4 {
            true => Nodes::read_version_4(cursor)?,
            false => Nodes::read_version_2(cursor, parametric)?,
        };
        // Gmsh writes the mesh again with each view that it appends.
        if !self.nodes.tags.is_empty()
            && (&nodes.tags, &nodes.points) != (&self.nodes.tags, &self.nodes.points)
        {
            return Err(start.refuse("the file has a second, different list of nodes", ONE_MESH));
        }
        self.nodes = nodes;
        self.node_index = Some(TagIndex::new(&self.nodes.tags).map_err(|tag| {
            InputError::new("this node is listed twice", "give each node a tag of its own")
                .at(format!("node {tag}"))
        })?);
        Ok(())
    }

    fn read_elements(&mut self, cursor: &mut Cursor) -> Parsed<()> {
        let start = *cursor;
        let Some(index) = &self.node_index else {
            return Err(
                start.refuse("the file must have its $Nodes before its $Elements", SAVE_AS_MSH)
            );
        };
        let elements = match self.version_4 {
            true => Elements::read_version_4(cursor, index)?,
            false => Elements::read_version_2(cursor, index)?,
        };
        if self.elements.is_empty() {
            self.elements = elements;
        } else if (&elements.tags, &elements.nodes) != (&self.elements.tags, &self.elements.nodes) {
            return Err(start.refuse("the file has a second, different list of elements", ONE_MESH));
        }
        Ok(())
    }

    fn assemble(self) -> Parsed<GmshFile> {
        let Self { nodes, elements, mut data, .. } = self;
        if elements.is_empty() && !data.is_empty() {
            return Ok(GmshFile { mesh: Mesh::default(), data });
        }
        let (dim, order) = elements.shape()?;
        let positions = kinds::gmsh_positions(&Lagrange::new(dim, order));
        let width = positions.len();
        let first = groups::first_listings(&elements, dim, width);
        let labels = (elements.labels.as_slice(), self.version_4);
        let (regions, cell_regions) = self.groups.regions(dim, labels, &first);
        let (kept, repeats): (Vec<usize>, Vec<usize>) =
            (0..first.len()).partition(|&element| first[element] as usize == element);
        let tags = &elements.tags;
        let aliases: FxHashMap<u64, u64> =
            repeats.iter().map(|&repeat| (tags[repeat], tags[first[repeat] as usize])).collect();
        for section in data.iter_mut().filter(|section| section.kind != DataKind::Node) {
            section.tags.iter_mut().for_each(|tag| *tag = *aliases.get(tag).unwrap_or(tag));
        }
        let mut cell_nodes = vec![0; kept.len() * width];
        cell_nodes.par_chunks_mut(width).zip(&kept).for_each(|(ours, &element)| {
            let listed = &elements.nodes[element * width..][..width];
            ours.iter_mut().zip(&positions).for_each(|(node, &from)| *node = listed[from]);
        });
        let cell_tags = kept.iter().map(|&element| tags[element]).collect();
        let Nodes { tags: node_tags, points: nodes } = nodes;
        let mut mesh =
            Mesh { dim, order, nodes, node_tags, cell_nodes, cell_tags, cell_regions, regions };
        if dim == 2 {
            flatten(&mut mesh)?;
        }
        if data.is_empty()
            && self.groups.has_names(dim)
            && mesh.regions.iter().all(|region| region.groups.is_empty())
        {
            return Err(InputError::new(
                "the file names physical groups, but no cell is in one",
                "save it as msh41, or without Mesh.SaveAll, which drops the groups from version 2",
            ));
        }
        Ok(GmshFile { mesh, data })
    }
}

/// Lays a mesh of triangles in the plane z = 0, unless it is a surface in space.
fn flatten(mesh: &mut Mesh) -> Parsed<()> {
    let used = || mesh.cell_nodes.iter().map(|&node| mesh.nodes[node as usize]);
    let first = mesh.nodes[mesh.cell_nodes[0] as usize];
    let extent = |k: usize| used().map(|point| (point[k] - first[k]).abs()).fold(0.0, f64::max);
    if extent(2) > 1e-9 * extent(0).max(extent(1)) {
        let problem = "the mesh is only a surface: it has no tetrahedra, and its triangles do not \
                       lie in the x-y plane";
        return Err(InputError::new(problem, MESH_THE_VOLUME));
    }
    mesh.nodes.iter_mut().for_each(|point| point[2] = 0.0);
    Ok(())
}
