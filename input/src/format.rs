//! Knows a file by its contents, and says what to do with one that a reader does not take.

use crate::number::number;
use crate::split::is_content;

/// Signatures and headers lie within this many bytes of a file's start.
pub(crate) const START: usize = 1 << 16;
/// CRUST1.0 has a row for each square degree.
const CRUST_ROWS: usize = 180 * 360;

/// A format that shows in a file's contents. Plain tables have none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    NetCdf,
    Tiff,
    Npy,
    Gmsh,
    /// OBJ, PLY, STL or OFF.
    Polyhedron,
    Icgem,
    Shadr,
    Bshc,
    /// One that nothing here reads.
    Foreign {
        name: &'static str,
        cure: &'static str,
    },
}

const fn foreign(name: &'static str, cure: &'static str) -> Format {
    Format::Foreign { name, cure }
}

const BY_GDAL: &str = "convert it to GeoTIFF with `gdal_translate FILE grid.tif`";
/// Meshio keeps no cell data for Gmsh but that of one name.
const BY_MESHIO: &str = "convert a mesh with `python -c \"import meshio; m = meshio.read('FILE'); m.cell_data['gmsh:physical'] = m.cell_data['REGIONS']; m.write('mesh.msh', 'gmsh22')\"`, where REGIONS is the cell data that numbers its regions; or a surface with `meshio convert FILE shape.obj`";
const UNPACK: &str = "unpack it and name the file inside; only gzip is read as it is";
const ZIP: Format =
    foreign("a zip archive or a spreadsheet", "unpack it, or save the sheet as CSV");
const DSK: Format = foreign(
    "a SPICE DSK shape model",
    "convert it with NAIF's `dskexp -dsk FILE -text shape.obj -format obj -prec 17`; its lengths are in km",
);
const PDS_IMAGE: Format = foreign(
    "a PDS image",
    "convert it to GeoTIFF with `gdal_translate LABEL grid.tif`, where LABEL is its .lbl or .xml file, or the image if it has none; name the label here first, as some need more",
);
/// Its offsets count from 1, as MOLA's do, and GDAL would put it one pixel off.
const SHIFTED_PDS_IMAGE: Format = foreign(
    "a PDS image",
    "convert it to GeoTIFF with `gdal_translate --config PDS_SampleProjOffset_Shift -0.5 --config PDS_LineProjOffset_Shift -0.5 FILE grid.tif`",
);
const PDS_LABEL: Format = foreign(
    "a PDS label",
    "name the table that it describes, or cut the label off if the table follows it",
);
const TETGEN: Format = foreign(
    "a part of a TetGen mesh",
    "convert the .node and .ele pair with `python -c \"import meshio; m = meshio.read('FILE.node'); m.cell_data['gmsh:physical'] = m.cell_data['tetgen:ref']; m.write('mesh.msh', 'gmsh22')\"`",
);
const CRUST: Format = foreign(
    "a raw table of CRUST1.0, which has no coordinates",
    "write rows of longitude, latitude and value with its own program getCN1xyz, or take its netCDF version from the IRIS Earth Model Collaboration",
);

const SIGNATURES: &[(&[u8], Format)] = &[
    (b"CDF\x01", Format::NetCdf),
    (b"CDF\x02", Format::NetCdf),
    (b"CDF\x05", Format::NetCdf),
    (b"\x89HDF\r\n\x1a\n", Format::NetCdf),
    (b"II*\0", Format::Tiff),
    (b"MM\0*", Format::Tiff),
    (b"II+\0", Format::Tiff),
    (b"MM\0+", Format::Tiff),
    (b"\x93NUMPY", Format::Npy),
    (b"PK\x03\x04", ZIP),
    (b"\xd0\xcf\x11\xe0", ZIP),
    (b"\x1f\x8b", foreign("a gzip archive inside another", "unpack it once with gunzip")),
    (b"\x1f\x9d", foreign("an archive made by compress", UNPACK)),
    (b"BZh9", foreign("a bzip2 archive", UNPACK)),
    (b"\xfd7zXZ\0", foreign("an xz archive", UNPACK)),
    (b"\x28\xb5\x2f\xfd", foreign("a Zstandard archive", UNPACK)),
    (b"7z\xbc\xaf", foreign("a 7-Zip archive", UNPACK)),
    (
        b"version https://git-lfs",
        foreign("a Git LFS pointer", "fetch the real file with `git lfs pull`"),
    ),
    (b"DAS/DSK", DSK),
    (b"DASETF", foreign("a SPICE transfer file", "convert it with NAIF's tobin, and then dskexp")),
    (b"DAF/", foreign("a SPICE kernel with no shape in it", "give a shape model")),
    (b"LBLSIZE=", foreign("a VICAR image", BY_GDAL)),
    (b"SIMPLE  =", foreign("a FITS image", BY_GDAL)),
    (b"\0\0\0\x0cjP  ", foreign("a JPEG 2000 image", BY_GDAL)),
    (b"\x0e\x03\x13\x01", foreign("an HDF4 file", BY_GDAL)),
    (b"DSAA", foreign("a Surfer grid", BY_GDAL)),
    (b"DSBB", foreign("a Surfer grid", BY_GDAL)),
    (b"DSRB", foreign("a Surfer grid", BY_GDAL)),
    (b"\x89PNG", foreign("a PNG picture", "give the grid that it was drawn from")),
    (b"\xff\xd8\xff", foreign("a JPEG picture", "give the grid that it was drawn from")),
    (b"glTF", foreign("a glTF model", "export it as OBJ from MeshLab or Blender")),
    (b"MATLAB 5.0 MAT", foreign("a MATLAB file", "write the array as text with writematrix")),
    (b"# vtk DataFile", foreign("a legacy VTK file", BY_MESHIO)),
];

/// Whether a PDS label's offset is half a pixel more than its western edge implies, and not half less.
fn counts_from_one(label: &str) -> Option<bool> {
    let value = |key: &str| {
        let line = label.lines().find_map(|line| line.trim_start().strip_prefix(key))?;
        number(line.split(['=', '<']).nth(1)?.trim())
    };
    let edge =
        (value("center_longitude")? - value("westernmost_longitude")?) * value("map_resolution")?;
    Some((value("sample_projection_offset")? - edge - 0.5).abs() < 0.1)
}

impl Format {
    /// The format of a file with these bytes, or with this start.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let signed = SIGNATURES.iter().find(|(signature, _)| bytes.starts_with(signature));
        let start = String::from_utf8_lossy(&bytes[..bytes.len().min(START)]);
        // Dropping the zeros makes UTF-16 plain enough to search.
        let start = start.replace(['\0', '\u{feff}', '\u{fffd}'], "").replace('\r', "\n");
        signed
            .map(|&(_, format)| format)
            .or_else(|| Self::by_binary_layout(bytes))
            .or_else(|| Self::by_keywords(&start.to_lowercase()))
            .or_else(|| Self::by_rows(&start, bytes))
    }

    /// For formats with no mark of their own.
    pub(crate) fn by_ending(ending: &str, bytes: &[u8]) -> Option<Self> {
        match ending {
            "img" if bytes.contains(&0) || std::str::from_utf8(bytes).is_err() => Some(PDS_IMAGE),
            "node" | "ele" => Some(TETGEN),
            _ => None,
        }
    }

    fn by_binary_layout(bytes: &[u8]) -> Option<Self> {
        let degree = |k: usize| {
            let value = f64::from_le_bytes(*bytes.get(8 * k..)?.first_chunk()?);
            (value.fract() == 0.0 && (0.0..1e6).contains(&value)).then_some(value)
        };
        let is_bshc =
            |(least, most): (f64, f64)| least <= most && (most > 0.0 || bytes.len() == 32);
        let facets = bytes.get(80..).and_then(<[u8]>::first_chunk).map(|&n| u32::from_le_bytes(n));
        if facets.is_some_and(|count| count > 0 && bytes.len() as u64 == 84 + 50 * u64::from(count))
        {
            Some(Self::Polyhedron)
        } else if degree(0).zip(degree(1)).is_some_and(is_bshc) {
            Some(Self::Bshc)
        } else {
            (bytes.get(257..262) == Some(b"ustar")).then_some(foreign("a tar archive", UNPACK))
        }
    }

    fn by_keywords(start: &str) -> Option<Self> {
        let words = || {
            start
                .lines()
                .filter_map(|line| line.split([' ', '\t', ',', ';']).find(|w| !w.is_empty()))
        };
        let has = |word: &str| words().any(|first| first.trim_matches('"').starts_with(word));
        let is = |word: &str| words().any(|first| first == word);
        let first = words().find(|word| !word.starts_with('#')).unwrap_or_default();
        let vertices = words().filter(|&word| word == "v").count();
        Some(if first.starts_with('<') {
            match () {
                () if start.contains("<vtkfile") => {
                    foreign("a VTK XML file, such as VTU", BY_MESHIO)
                }
                () if start.contains("pds4") && start.contains("<array_2d") => PDS_IMAGE,
                () if start.contains("pds4") => PDS_LABEL,
                () if start.contains("<html") => {
                    foreign("a web page", "download the file itself, by its raw link")
                }
                () => return None,
            }
        } else if has("$meshformat") {
            Self::Gmsh
        } else if has("end_of_head") || has("begin_of_head") || is("gfc") {
            Self::Icgem
        } else if has("pds_version_id") || has("odl_version_id") {
            match has("^image") {
                true if counts_from_one(start) == Some(true) => SHIFTED_PDS_IMAGE,
                true => PDS_IMAGE,
                false => PDS_LABEL,
            }
        } else if first == "object" && start.contains("isiscube") {
            foreign("an ISIS cube", BY_GDAL)
        } else if first == "ncols" && is("nrows") {
            foreign("an Esri ASCII grid", BY_GDAL)
        } else if first == "ply" || first == "off" || vertices >= 3 || (is("facet") && is("outer"))
        {
            Self::Polyhedron
        } else {
            return None;
        })
    }

    /// Formats that are bare numbers, by the shape of their first rows.
    fn by_rows(start: &str, bytes: &[u8]) -> Option<Self> {
        let numbers = |line: &str| {
            let cells = line.split([' ', '\t', ',']).filter(|cell| !cell.is_empty());
            cells
                .take_while(|cell| !cell.starts_with('#'))
                .map(number)
                .collect::<Option<Vec<f64>>>()
        };
        let rows = start.lines().filter(|line| is_content(line)).take(3).map(numbers);
        let [head, first, second] = &rows.collect::<Option<Vec<_>>>()?[..] else { return None };
        let is_numbered = |width: f64| {
            first.len() as f64 == width
                && second.len() == first.len()
                && matches!(
                    (first.first(), second.first()),
                    (Some(0.0), Some(1.0)) | (Some(1.0), Some(2.0))
                )
        };
        let lines = || bytes.split(|&byte| byte == b'\n').filter(|line| line.len() > 9).count();
        match head[..] {
            [(4.0..), 3.0, extras, marks @ (0.0 | 1.0)] if is_numbered(4.0 + extras + marks) => {
                Some(TETGEN)
            }
            [_, nodes @ (4.0 | 10.0), extras] if is_numbered(1.0 + nodes + extras) => Some(TETGEN),
            [_, _, _, degree, order, ..] if head.len() == 8 && first.len() == 6 => {
                (degree.fract() == 0.0 && order <= degree).then_some(Self::Shadr)
            }
            _ => (head.len() == 9 && first.len() == 9 && lines() == CRUST_ROWS).then_some(CRUST),
        }
    }

    /// What such a file is, and what to do with it where it is not read.
    pub(crate) fn name_and_cure(self) -> (&'static str, &'static str) {
        const OF_SERIES: &str = "a series of the radius goes in a layer's harmonics; a gravity model tells neither shape nor density, but its GM can go in body.gm, and it in output.observed";
        match self {
            Self::NetCdf => (
                "a netCDF or HDF5 file",
                "radii or heights go in a layer's grid, and densities in density = { file = ... }",
            ),
            Self::Tiff => ("a TIFF image", "a GeoTIFF of radii or heights goes in a layer's grid"),
            Self::Npy => (
                "a NumPy array",
                "values at nodes or cells go in density = { file = ... }; write a table with numpy.savetxt",
            ),
            Self::Gmsh => ("a Gmsh mesh", "it goes in body.mesh"),
            Self::Polyhedron => ("a surface of facets", "it goes in a layer's polyhedron"),
            Self::Icgem => ("a gravity model or another series, in ICGEM's layout", OF_SERIES),
            Self::Shadr => ("a gravity model or another series, in PDS's SHADR layout", OF_SERIES),
            Self::Bshc => ("a binary series (.bshc)", "it goes in a layer's harmonics"),
            Self::Foreign { name, cure } => (name, cure),
        }
    }
}
