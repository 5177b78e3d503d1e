//! `mesh.store`: the cells and the true surfaces, once for all the cases of a run.

use std::path::Path;
use std::sync::Arc;

use gravfem_body::Outline;
use gravfem_field::{Ball, Boundary, Layers};
use gravfem_mesh::{Cells, Domain, Frame, Lagrange, NONE, Point};

use super::binary::{Reader, Signature, Writer};
use crate::error::Result;

const SIGNATURE: Signature = *b"GRAVFEMM";

/// The centre, the outlines, and which of them the mesh has simplified.
type StoredLayers = (Point, (Vec<Outline>, Vec<bool>));

/// Each outline's centre and the region outside it. Only layers that are not nested about one centre
/// have these, which end the file.
type StoredPlaces = Vec<(Point, u32)>;

/// What the cases' files need to know of the stored mesh.
pub struct StoredMesh {
    pub(super) checksum: u32,
    /// `[cell]`: where its values stand in a case's file. Rows follow a space-filling curve, so
    /// that a compact piece is written in a few long runs whichever worker it comes from.
    pub(super) rows: Vec<u32>,
}

impl StoredMesh {
    pub fn write(path: &Path, ball: &Ball) -> Result<Self> {
        let mut file = Writer::create(path, SIGNATURE, false)?;
        let rows = write_cells(&mut file, &ball.domain)?;
        let layers = ball.layers.as_ref();
        let fill = layers.and_then(|layers| layers.fill.clone());
        let boundaries = || layers.iter().flat_map(|layers| &layers.boundaries);
        let centre = boundaries().last().map(|boundary| boundary.centre);
        let outlines = boundaries().map(|boundary| (boundary.outline.clone(), boundary.simplified));
        let stored: Option<StoredLayers> = centre.map(|centre| (centre, outlines.unzip()));
        file.write_coded(&stored)?;
        file.write(&[u8::from(fill.is_some())])?;
        fill.iter().try_for_each(|fill| write_cells(&mut file, fill).map(drop))?;
        let places: StoredPlaces =
            boundaries().map(|own| (own.centre, own.outside as u32)).collect();
        if (1..).zip(&places).any(|(next, &(own, outside))| (Some(own), outside) != (centre, next))
        {
            file.write_coded(&places)?;
        }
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
            if let Some((centre, (outlines, simplified))) = outlines {
                let nested =
                    || (1..=outlines.len() as u32).map(|outside| (centre, outside)).collect();
                let places: StoredPlaces = if file.is_at_end() { nested() } else { file.coded()? };
                let is_whole = [simplified.len(), places.len()] == [outlines.len(); 2];
                file.require(is_whole && !outlines.is_empty(), "its layers are impossible")?;
                let boundary = |((outline, simplified), (centre, outside)): (_, (_, u32))| {
                    Boundary { outline, centre, outside: outside as usize, simplified }
                };
                let boundaries =
                    outlines.into_iter().zip(simplified).zip(places).map(boundary).collect();
                layers = Some(Layers { boundaries, fill });
            }
        }
        file.require(layers.iter().all(|layers| layers.fit(&domain)), "its layers are impossible")?;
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
    let mut rows = vec![0; cells.count()];
    (0..).zip(cells.along_curve()).for_each(|(row, cell)| rows[cell as usize] = row);
    rows
}
