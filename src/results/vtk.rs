//! VTK's XML format for unstructured grids of Lagrange cells, written a piece at a time.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::{Compression, write::ZlibEncoder};
use gravfem_mesh::{Lagrange, Point};
use rayon::prelude::*;

use super::error::{AtPath, Result};

/// Arrays are compressed in blocks of this many bytes, in parallel.
const BLOCK: usize = 1 << 17;

/// Names are the program's own, and so need no escaping.
pub struct Array<'a> {
    name: &'a str,
    kind: &'static str,
    components: usize,
    bytes: &'a [u8],
}

impl<'a> Array<'a> {
    pub fn scalars(name: &'a str, values: &'a [f64]) -> Self {
        Self { name, kind: "Float64", components: 1, bytes: bytemuck::cast_slice(values) }
    }

    pub fn vectors(name: &'a str, values: &'a [Point]) -> Self {
        Self { components: 3, ..Self::scalars(name, values.as_flattened()) }
    }

    pub fn integers(name: &'a str, values: &'a [i32]) -> Self {
        Self { name, kind: "Int32", components: 1, bytes: bytemuck::cast_slice(values) }
    }

    fn to_xml(&self) -> io::Result<String> {
        let compress = |block: &[u8]| {
            let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
            encoder.write_all(block)?;
            encoder.finish()
        };
        let blocks: Vec<_> =
            self.bytes.par_chunks(BLOCK).map(compress).collect::<io::Result<_>>()?;
        let last = self.bytes.chunks(BLOCK).next_back().map_or(0, <[u8]>::len);
        let sizes = [blocks.len(), BLOCK, last].into_iter().chain(blocks.iter().map(Vec::len));
        let header: Vec<u8> = sizes.flat_map(|size| (size as u64).to_ne_bytes()).collect();
        let Self { name, kind, components, .. } = self;
        let mut xml = format!(r#"<DataArray type="{kind}" Name="{name}" format="binary""#);
        if *components > 1 {
            xml += &format!(r#" NumberOfComponents="{components}""#);
        }
        xml.push('>');
        BASE64_STANDARD.encode_string(header, &mut xml);
        BASE64_STANDARD.encode_string(blocks.concat(), &mut xml);
        Ok(xml + "</DataArray>\n")
    }
}

/// Cells of one basis, whose nodes `connectivity` lists in the order of [`node_order`].
pub struct Grid<'a> {
    pub basis: &'a Lagrange,
    pub points: &'a [Point],
    pub connectivity: &'a [i32],
    pub point_data: Vec<Array<'a>>,
    pub cell_data: Vec<Array<'a>>,
}

pub struct VtuFile {
    path: PathBuf,
    file: BufWriter<File>,
}

impl VtuFile {
    pub fn create(path: PathBuf) -> Result<Self> {
        let mut file = BufWriter::new(File::create(&path).at_path(&path)?);
        let order = if cfg!(target_endian = "little") { "LittleEndian" } else { "BigEndian" };
        writeln!(
            file,
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" \
             byte_order=\"{order}\" header_type=\"UInt64\" compressor=\"vtkZLibDataCompressor\">\n\
             <UnstructuredGrid>"
        )
        .at_path(&path)?;
        Ok(Self { path, file })
    }

    pub fn add(&mut self, grid: Grid) -> Result<()> {
        write_piece(&mut self.file, grid).at_path(&self.path)
    }

    pub fn close(mut self) -> Result<()> {
        let path: &Path = &self.path;
        writeln!(self.file, "</UnstructuredGrid>\n</VTKFile>").at_path(path)?;
        self.file.flush().and_then(|()| self.file.get_ref().sync_all()).at_path(path)
    }
}

fn write_piece(out: &mut impl Write, grid: Grid) -> io::Result<()> {
    // VTK's numbers for its Lagrange curve, triangle and tetrahedron.
    let kind: u8 = [68, 69, 71][grid.basis.dim() - 1];
    let width = grid.basis.node_count();
    let count = grid.connectivity.len() / width;
    let offsets: Vec<i32> = (1..=count).map(|cell| (cell * width) as i32).collect();
    let kinds = vec![kind; count];
    let cells = vec![
        Array::integers("connectivity", grid.connectivity),
        Array::integers("offsets", &offsets),
        Array { name: "types", kind: "UInt8", components: 1, bytes: &kinds },
    ];
    let sections = [
        ("PointData", r#" Scalars="potential" Vectors="gravity""#, grid.point_data),
        ("CellData", "", grid.cell_data),
        ("Points", "", vec![Array::vectors("points", grid.points)]),
        ("Cells", "", cells),
    ];
    let encode = |arrays: &[Array]| arrays.par_iter().map(Array::to_xml).collect();
    let encoded: Vec<Vec<String>> =
        sections.par_iter().map(|section| encode(&section.2)).collect::<io::Result<_>>()?;
    writeln!(out, r#"<Piece NumberOfPoints="{}" NumberOfCells="{count}">"#, grid.points.len())?;
    for ((tag, attributes, _), arrays) in sections.iter().zip(encoded) {
        writeln!(out, "<{tag}{attributes}>")?;
        arrays.iter().try_for_each(|xml| out.write_all(xml.as_bytes()))?;
        writeln!(out, "</{tag}>")?;
    }
    writeln!(out, "</Piece>")
}

/// The basis's node for each of VTK's: as the cell stands, and mirrored.
pub fn node_order(basis: &Lagrange) -> [Vec<usize>; 2] {
    [[0, 1, 2, 3], [1, 0, 2, 3]].map(|corners| {
        let mut lattice = Vec::new();
        list_nodes(&corners[..=basis.dim()], basis.order() as u8, [0; 4], &mut lattice);
        lattice.into_iter().filter_map(|index| basis.position_of(index)).collect()
    })
}

/// VTK lists a simplex's corners, edges and faces, and then what is inside as a smaller simplex.
fn list_nodes(corners: &[usize], order: u8, base: [u8; 4], nodes: &mut Vec<[u8; 4]>) {
    const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]];
    const FACES: [[usize; 3]; 4] = [[0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]];
    let raised = |mut node: [u8; 4], corners: &[usize], steps: u8| {
        corners.iter().for_each(|&corner| node[corner] += steps);
        node
    };
    if order == 0 {
        return nodes.push(base);
    }
    let count = corners.len();
    nodes.extend(corners.iter().map(|&corner| raised(base, &[corner], order)));
    for &[from, to] in &EDGES[..count * (count - 1) / 2] {
        let along = |k| raised(raised(base, &[corners[from]], order - k), &[corners[to]], k);
        nodes.extend((1..order).map(along));
    }
    if count == 4 && order >= 3 {
        for face in FACES.map(|face| face.map(|k| corners[k])) {
            list_nodes(&face, order - 3, raised(base, &face, 1), nodes);
        }
    }
    if count > 2 && usize::from(order) >= count {
        list_nodes(corners, order - count as u8, raised(base, corners, 1), nodes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_node_is_listed_once() {
        for (dim, order) in (1..=3).flat_map(|dim| (1..=10).map(move |order| (dim, order))) {
            let basis = Lagrange::new(dim, order);
            for mut nodes in node_order(&basis) {
                nodes.sort_unstable();
                assert!(nodes.into_iter().eq(0..basis.node_count()));
            }
        }
    }
}
