//! `mesh.store`: the cells and the true surfaces, once for all the cases of a run.

use std::path::Path;
use std::sync::Arc;

use gravfem_body::Outline;
use gravfem_field::{Ball, Layers};
use gravfem_mesh::spatial::Cube;
use gravfem_mesh::{Cells, Domain, Frame, Lagrange, NONE, Point};
use rayon::prelude::*;

use super::binary::{Reader, Signature, Writer};
use crate::error::Result;

const SIGNATURE: Signature = *b"GRAVFEMM";

/// The centre, the outlines, and which of them the mesh has simplified.
type StoredLayers = (Point, (Vec<Outline>, Vec<bool>));

/// What the cases' files need to know of the stored mesh.
pub struct StoredMesh {
    pub(super) checksum: u32,
    /// `[cell]`: where its values stand in a case's file. Rows follow a space-filling curve, so
    /// that a compact piece is written in a few long runs whichever worker it comes from.
    pub(super) rows: Vec<u32>,
}

impl StoredMesh {
    pub fn write(path: &Path, ball: &Ball) -> Result<Self> {
        let mut file = Writer::create(path, SIGNATURE)?;
        let rows = write_cells(&mut file, &ball.domain)?;
        let layers = ball.layers.clone();
        let fill = layers.as_ref().and_then(|layers| layers.fill.clone());
        file.write_coded(
            &layers.map(|layers| (layers.centre, (layers.outlines, layers.simplified))),
        )?;
        file.write(&[u8::from(fill.is_some())])?;
        fill.iter().try_for_each(|fill| write_cells(&mut file, fill).map(drop))?;
        Ok(Self { checksum: file.seal()?, rows })
    }

    /// The domain has no names for its regions, and none of what only the solver needs.
    pub fn read(path: &Path) -> Result<(Self, Arc<Ball>)> {
        let mut file = Reader::open(path, SIGNATURE)?;
        let (rows, domain) = read_cells(&mut file)?;
        let mut layers = None;
        if file.version >= 2 {
            let outlines: Option<StoredLayers> = file.coded()?;
            let fill =
                (file.array::<u8, 1>()? != [0]).then(|| read_cells(&mut file)).transpose()?;
            let fill = fill.map(|(_, fill)| Arc::new(fill));
            layers = outlines.map(|(centre, (outlines, simplified))| Layers {
                centre,
                outlines,
                simplified,
                fill,
            });
        }
        let is_sound = |layers: &Layers| {
            let is_solid =
                layers.fill.is_some() || layers.outlines.iter().any(|o| o.smooth().is_none());
            let dims = layers.fill.iter().map(|fill| fill.cells.dim).chain([domain.cells.dim]);
            layers.centre.iter().all(|x| x.is_finite()) && (!is_solid || dims.min() == Some(3))
        };
        file.require(layers.iter().all(is_sound), "its layers are impossible")?;
        file.require_end()?;
        Ok((Self { checksum: file.checksum, rows }, Ball::new(domain.into(), layers)))
    }
}

/// Returns each cell's row.
fn write_cells(file: &mut Writer, Domain { cells, frame, .. }: &Domain) -> Result<Vec<u32>> {
    let width = Lagrange::count(cells.dim(), usize::from(cells.geometry_order));
    let counts = [cells.vertices.len(), cells.count(), cells.curved_nodes.len() / width];
    let rows = rows_along_curve(cells);
    file.write(&[cells.dim, cells.geometry_order].map(u32::from))?;
    file.write(&counts.map(|count| count as u32))?;
    file.write(&frame.centre)?;
    file.write(&[frame.radius, frame.metres_per_unit])?;
    file.write(cells.vertices.as_flattened())?;
    file.write(cells.curved_nodes.as_flattened())?;
    file.write(cells.corners.as_flattened())?;
    file.write(&cells.curved_slots)?;
    file.write(&rows)?;
    file.write(&cells.regions)?;
    file.write(&cells.outer_faces)?;
    Ok(rows)
}

fn read_cells(file: &mut Reader) -> Result<(Vec<u32>, Domain)> {
    let [dim, order, vertices, count, curved] = file.array::<u32, 5>()?.map(u64::from);
    let known = (2..=3).contains(&dim) && (1..=Lagrange::MAX_ORDER as u64).contains(&order);
    file.require(known && count > 0, "its dimension, order or size is impossible")?;
    let width = Lagrange::count(dim as usize, order as usize) as u64;
    let [x, y, z, radius, metres_per_unit] = file.array()?;
    let frame = Frame { centre: [x, y, z], radius, metres_per_unit };
    let mut cells = Cells { dim: dim as u8, geometry_order: order as u8, ..Cells::default() };
    cells.vertices = file.rows(vertices)?;
    cells.curved_nodes = file.rows(curved * width)?;
    cells.corners = file.rows(count)?;
    cells.curved_slots = file.list(count)?;
    let rows: Vec<u32> = file.list(count)?;
    cells.regions = file.list(count)?;
    cells.outer_faces = file.list(count)?;

    let placed = frame.centre.iter().all(|x| x.is_finite())
        && [radius, metres_per_unit].iter().all(|&x| x.is_normal() && x > 0.0);
    let near_ball = |point: &Point| point.iter().all(|x| x.abs() < 2.0);
    let inside = cells.vertices.iter().chain(&cells.curved_nodes).all(near_ball);
    file.require(placed && inside, "a coordinate is impossible")?;
    let valid = |cell: usize| {
        let (corners, slot) = (cells.corners_of(cell), cells.curved_slots[cell]);
        corners.is_sorted_by(|a, b| a < b)
            && u64::from(corners[cells.dim()]) < vertices
            && (slot == NONE || u64::from(slot) < curved)
            && cells.outer_faces[cell] >> (dim + 1) == 0
    };
    let mut sorted = rows.clone();
    sorted.sort_unstable();
    let indexed = (0..cells.count()).all(valid) && sorted.into_iter().eq(0..count as u32);
    file.require(indexed, "an index is out of range")?;
    Ok((rows, Domain { frame, cells, regions: Vec::new() }))
}

/// Each cell's rank in Morton's order.
fn rows_along_curve(cells: &Cells) -> Vec<u32> {
    let key = |cell: usize| Cube::AROUND_UNIT_BALL.morton_code(cells.centroid(cell));
    let mut order: Vec<(u32, u32)> =
        (0..cells.count()).into_par_iter().map(|cell| (key(cell), cell as u32)).collect();
    order.par_sort_unstable();
    let mut rows = vec![0; cells.count()];
    (0..).zip(order).for_each(|(row, (_, cell))| rows[cell as usize] = row);
    rows
}
