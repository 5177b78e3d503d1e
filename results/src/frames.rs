//! `maps.pvd`, and a structured grid for each of its times: a history's maps on the body, for ParaView.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use gravfem_field::{Map, Station};
use gravfem_mesh::vector::{combine, scale};

use super::maps::Maps;
use super::names;
use super::run::Run;

pub fn write_list(times: &[f64], out: &mut impl Write) -> io::Result<()> {
    writeln!(
        out,
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\"><Collection>"
    )?;
    for (step, time) in times.iter().enumerate() {
        writeln!(out, r#"<DataSet timestep="{time}" file="{}"/>"#, names::frame(step))?;
    }
    writeln!(out, "</Collection></VTKFile>")
}

pub fn write_frame(path: &Path, run: &Run, maps: &Maps, map: &Map) -> io::Result<()> {
    let (stations, width): (&[Station], _) =
        (&maps.nodes.stations, maps.graticule.longitudes.len());
    // Each row ends where it began, so that the surface has no seam.
    let nodes = || {
        (0..stations.len() / width)
            .flat_map(|row| (0..=width).map(move |k| row * width + k % width))
    };
    let scalars = |all: &[[f64; 4]], j: usize| (1, Vec::from_iter(nodes().map(|k| all[k][j])));
    let vectors = |all: &[[f64; 4]]| {
        (
            3,
            Vec::from_iter(
                nodes().flat_map(|k| combine(&stations[k].axes, [0, 1, 2].map(|j| all[k][j]))),
            ),
        )
    };
    let points = nodes().flat_map(|k| scale(stations[k].point, run.domain.frame.metres_per_unit));
    let mut arrays = vec![
        ("Points", (3, points.collect())),
        ("displacement", vectors(&map.values)),
        ("up", scalars(&map.values, 0)),
        ("geoid", scalars(&map.values, 3)),
    ];
    arrays.extend(
        map.rates.iter().flat_map(|own| [("velocity", vectors(own)), ("up_rate", scalars(own, 0))]),
    );
    arrays.extend(
        map.sea_level.iter().map(|all| ("sea_level", (1, nodes().map(|k| all[k][0]).collect()))),
    );
    let (mut tags, mut bytes) = (Vec::new(), Vec::new());
    for (name, (components, values)) in arrays {
        let offset = bytes.len();
        tags.push(format!(r#"<DataArray type="Float32" Name="{name}" NumberOfComponents="{components}" format="appended" offset="{offset}"/>"#));
        bytes.extend((4 * values.len() as u64).to_le_bytes());
        bytes.extend(values.into_iter().flat_map(|own| (own as f32).to_le_bytes()));
    }
    let (extent, mut out) =
        (format!("0 {width} 0 {} 0 0", stations.len() / width - 1), File::create(path)?);
    let head = format!(
        r#"<?xml version="1.0"?>
<VTKFile type="StructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<StructuredGrid WholeExtent="{extent}"><Piece Extent="{extent}">
<Points>{}</Points>
<PointData Scalars="up" Vectors="displacement">{}</PointData>
</Piece></StructuredGrid>
<AppendedData encoding="raw">_"#,
        tags[0],
        tags[1..].join("\n")
    );
    [head.as_bytes(), &bytes, b"\n</AppendedData></VTKFile>\n"]
        .into_iter()
        .try_for_each(|own| out.write_all(own))?;
    out.sync_all()
}
