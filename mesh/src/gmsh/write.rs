//! Writes MSH 4.1 text.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};

use super::kinds::{gmsh_positions, simplex_code};
use crate::lagrange::Lagrange;
use crate::mesh::Mesh;
use crate::reorder::Orienter;

/// Writes the nodes and cells in their order, with one entity for each region and every cell
/// positively oriented.
pub fn write(mesh: &Mesh, out: impl Write) -> io::Result<()> {
    let code = simplex_code(mesh.dim, mesh.order).filter(|_| mesh.cell_count() > 0);
    let code = code.ok_or_else(|| io::Error::other("Gmsh needs cells of order 1 to 10"))?;
    let out = &mut BufWriter::new(out);
    writeln!(out, "$MeshFormat\n4.1 0 8\n$EndMeshFormat")?;
    write_groups(mesh, out)?;
    writeln!(out, "$Nodes\n1 {}", count_and_range(&mesh.node_tags))?;
    writeln!(out, "{} {} 0 {}", mesh.dim, mesh.cell_regions[0] + 1, mesh.nodes.len())?;
    mesh.node_tags.iter().try_for_each(|tag| writeln!(out, "{tag}"))?;
    mesh.nodes.iter().try_for_each(|[x, y, z]| writeln!(out, "{x:?} {y:?} {z:?}"))?;
    writeln!(out, "$EndNodes")?;
    write_elements(mesh, code, out)?;
    out.flush()
}

fn count_and_range(tags: &[u64]) -> String {
    let (least, greatest) = (tags.iter().min().unwrap_or(&0), tags.iter().max().unwrap_or(&0));
    format!("{} {least} {greatest}", tags.len())
}

fn write_groups(mesh: &Mesh, out: &mut impl Write) -> io::Result<()> {
    let groups = mesh.regions.iter().flat_map(|region| &region.groups);
    let names: BTreeMap<_, _> = groups.filter_map(|g| Some((g.tag, g.name.as_ref()?))).collect();
    writeln!(out, "$PhysicalNames\n{}", names.len())?;
    for (tag, name) in names {
        // The format has no escapes.
        let name = name.replace('"', "'").replace(char::is_control, " ");
        writeln!(out, "{} {tag} \"{name}\"", mesh.dim)?;
    }
    let count = |dim| if dim == mesh.dim { mesh.regions.len() } else { 0 };
    writeln!(out, "$EndPhysicalNames\n$Entities\n0 0 {} {}", count(2), count(3))?;
    let bound = |pick: fn(f64, f64) -> f64| {
        let extreme = |k: usize| mesh.nodes.iter().map(|node| node[k]).fold(f64::NAN, pick);
        format!("{:?} {:?} {:?}", extreme(0), extreme(1), extreme(2))
    };
    let (low, high) = (bound(f64::min), bound(f64::max));
    for (entity, region) in (1..).zip(&mesh.regions) {
        write!(out, "{entity} {low} {high} {}", region.groups.len())?;
        region.groups.iter().try_for_each(|group| write!(out, " {}", group.tag))?;
        writeln!(out, " 0")?;
    }
    writeln!(out, "$EndEntities")
}

fn write_elements(mesh: &Mesh, code: i32, out: &mut impl Write) -> io::Result<()> {
    let basis = Lagrange::new(mesh.dim, mesh.order);
    let positions = gmsh_positions(&basis);
    let positive = Orienter::new(&basis);
    let blocks = || mesh.cell_regions.chunk_by(|a, b| a == b);
    writeln!(out, "$Elements\n{} {}", blocks().count(), count_and_range(&mesh.cell_tags))?;
    let mut cells = 0..mesh.cell_count();
    let mut listed = vec![0; positions.len()];
    for block in blocks() {
        writeln!(out, "{} {} {code} {}", mesh.dim, block[0] + 1, block.len())?;
        for cell in cells.by_ref().take(block.len()) {
            let nodes = mesh.nodes_of(cell);
            for (&to, &from) in positions.iter().zip(positive.order(&mesh.nodes, nodes)) {
                listed[to] = mesh.node_tags[nodes[from] as usize];
            }
            write!(out, "{}", mesh.cell_tags[cell])?;
            listed.iter().try_for_each(|tag| write!(out, " {tag}"))?;
            writeln!(out)?;
        }
    }
    writeln!(out, "$EndElements")
}
