//! VTK's XML format for unstructured grids of Lagrange cells, gathered a piece at a time.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::{Compression, write::ZlibEncoder};
use gravfem_loops::prelude::*;
use gravfem_mesh::{Lagrange, Point};

use super::error::{AtPath, Result};
use super::folder::write_file;

/// Arrays are compressed in blocks of this many bytes, in parallel.
const BLOCK: usize = 1 << 17;
const SECTIONS: [(&str, &str); 4] = [
    ("PointData", r#" Scalars="potential" Vectors="gravity""#),
    ("CellData", ""),
    ("Points", ""),
    ("Cells", ""),
];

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

    /// Of [`gravfem_field::symmetric`].
    pub fn tensors(name: &'a str, values: &'a [[f64; 6]]) -> Self {
        Self { components: 6, ..Self::scalars(name, values.as_flattened()) }
    }

    pub fn integers(name: &'a str, values: &'a [i32]) -> Self {
        Self { name, kind: "Int32", components: 1, bytes: bytemuck::cast_slice(values) }
    }
}

/// An array that grows, compressed, in a nameless file.
struct Spool {
    /// An index into [`SECTIONS`].
    section: usize,
    attributes: String,
    file: File,
    /// The compressed size of each block, and the last one's size before that.
    sizes: Vec<usize>,
    last: usize,
    /// What does not yet fill a block.
    rest: Vec<u8>,
}

impl Spool {
    fn new(folder: &Path, section: usize, array: &Array) -> io::Result<Self> {
        let Array { name, kind, components, .. } = array;
        let mut attributes = format!(r#"type="{kind}" Name="{name}" format="binary""#);
        if *components > 1 {
            attributes += &format!(r#" NumberOfComponents="{components}""#);
        }
        let file = tempfile::tempfile_in(folder)?;
        Ok(Self { section, attributes, file, sizes: Vec::new(), last: 0, rest: Vec::new() })
    }

    fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        bytes.chunks(64 * BLOCK).try_for_each(|bytes| {
            self.rest.extend_from_slice(bytes);
            self.compress(self.rest.len() / BLOCK * BLOCK)
        })
    }

    fn compress(&mut self, length: usize) -> io::Result<()> {
        let deflate = |bytes: &[u8], level| {
            let mut encoder = ZlibEncoder::new(Vec::with_capacity(bytes.len() + 64), level);
            encoder.write_all(bytes)?;
            encoder.finish()
        };
        // The last digits of floats are noise, on which deflate spends its time and makes them longer.
        let compress = |block: &[u8]| {
            let sample = &block[..block.len().min(BLOCK / 16)];
            let shrinks = 10 * deflate(sample, Compression::fast())?.len() < 9 * sample.len();
            Ok((
                block.len(),
                deflate(block, if shrinks { Compression::fast() } else { Compression::none() })?,
            ))
        };
        let blocks: io::Result<Vec<_>> =
            self.rest[..length].par_chunks(BLOCK).map(compress).collect();
        for (plain, block) in blocks? {
            self.file.write_all(&block)?;
            self.sizes.push(block.len());
            self.last = plain;
        }
        self.rest.drain(..length);
        Ok(())
    }

    fn write_to(mut self, out: &mut impl Write) -> io::Result<()> {
        self.compress(self.rest.len())?;
        let sizes = [self.sizes.len(), BLOCK, self.last].into_iter().chain(self.sizes);
        let header: Vec<u8> = sizes.flat_map(|size| (size as u64).to_ne_bytes()).collect();
        write!(out, "<DataArray {}>{}", self.attributes, BASE64_STANDARD.encode(header))?;
        self.file.rewind()?;
        // Whole groups of three bytes encode with no padding between them.
        let (mut bytes, mut text) = (Vec::with_capacity(3 * BLOCK), vec![0; 4 * BLOCK]);
        while (&self.file).take(3 * BLOCK as u64).read_to_end(&mut bytes)? > 0 {
            let length =
                BASE64_STANDARD.encode_slice(&bytes, &mut text).map_err(io::Error::other)?;
            out.write_all(&text[..length])?;
            bytes.clear();
        }
        writeln!(out, "</DataArray>")
    }
}

/// Cells of one basis, whose nodes `connectivity` lists in the order of [`node_order`].
pub struct Cells<'a> {
    pub basis: &'a Lagrange,
    pub connectivity: &'a [i32],
    pub data: Vec<Array<'a>>,
}

/// The file has a single `Piece`, as some readers silently drop the cells of all but one.
pub struct VtuFile {
    path: PathBuf,
    spools: Vec<Spool>,
    points: usize,
}

impl VtuFile {
    pub fn new(path: PathBuf) -> Self {
        Self { path, spools: Vec::new(), points: 0 }
    }

    /// Returns the number of the first. Each call must have the same arrays.
    pub fn add_points(&mut self, points: &[Point], data: Vec<Array>) -> Result<i32> {
        let first = self.points;
        self.points += points.len();
        if i32::try_from(self.points).is_err() {
            return Err(io::Error::other("over 2³¹ nodes; set `field = false` in [output]"))
                .at_path(&self.path);
        }
        let arrays =
            data.into_iter().map(|array| (0, array)).chain([(2, Array::vectors("points", points))]);
        self.spool(0, arrays.collect()).at_path(&self.path).map(|()| first as i32)
    }

    /// Adds to the spools from `first` on. Each array has its section.
    fn spool(&mut self, first: usize, arrays: Vec<(usize, Array)>) -> io::Result<()> {
        for (section, array) in &arrays[self.spools.len() - first..] {
            self.spools.push(Spool::new(&self.path.with_file_name("."), *section, array)?);
        }
        let pairs = self.spools[first..].par_iter_mut().zip(arrays);
        pairs.try_for_each(|(spool, (_, array))| spool.push(array.bytes))
    }

    pub fn close(mut self, Cells { basis, connectivity, data }: Cells) -> Result<()> {
        let cells = connectivity.len() / basis.node_count();
        let ends: Vec<i64> = (1..=cells).map(|k| (k * basis.node_count()) as i64).collect();
        // VTK's numbers for its Lagrange curve, triangle and tetrahedron.
        let kinds: Vec<u8> = vec![[68, 69, 71][basis.dim() - 1]; cells];
        let lists = [
            Array::integers("connectivity", connectivity),
            Array {
                name: "offsets",
                kind: "Int64",
                components: 1,
                bytes: bytemuck::cast_slice(&ends),
            },
            Array { name: "types", kind: "UInt8", components: 1, bytes: &kinds },
        ];
        let arrays = data.into_iter().map(|array| (1, array)).chain(lists.map(|array| (3, array)));
        self.spool(self.spools.len(), arrays.collect()).at_path(&self.path)?;
        let Self { path, mut spools, points } = self;
        spools.sort_by_key(|spool| spool.section);
        let order = if cfg!(target_endian = "little") { "LittleEndian" } else { "BigEndian" };
        write_file(&path, |out| {
            writeln!(
                out,
                "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" \
                 byte_order=\"{order}\" header_type=\"UInt64\" \
                 compressor=\"vtkZLibDataCompressor\">\n<UnstructuredGrid>\n\
                 <Piece NumberOfPoints=\"{points}\" NumberOfCells=\"{cells}\">"
            )?;
            let mut spools = spools.into_iter().peekable();
            for (section, (tag, attributes)) in SECTIONS.into_iter().enumerate() {
                writeln!(out, "<{tag}{attributes}>")?;
                while let Some(spool) = spools.next_if(|spool| spool.section == section) {
                    spool.write_to(out)?;
                }
                writeln!(out, "</{tag}>")?;
            }
            writeln!(out, "</Piece>\n</UnstructuredGrid>\n</VTKFile>")
        })
    }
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
