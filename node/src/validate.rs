//! Checks the indices and sizes in a well-formed order, before the solver relies on them.

use gravfem_fem::Settings;
use gravfem_mesh::{Cells, Frame, Lagrange, NONE, Neighbour, Subdomain};

use crate::case::Case;

/// The error names what is out of range.
type Verdict = Result<(), String>;

fn require(holds: bool, what: &str) -> Verdict {
    if holds { Ok(()) } else { Err(format!("{what} out of range")) }
}

pub(crate) fn set_up(subdomain: &Subdomain, wanted: &Settings, rank: u32, size: u32) -> Verdict {
    settings(wanted)?;
    self::subdomain(subdomain, rank, size)
}

pub(crate) fn subdomain(subdomain: &Subdomain, rank: u32, size: u32) -> Verdict {
    let cells = &subdomain.cells;
    topology(cells)?;
    geometry(cells)?;
    let others = &subdomain.neighbours;
    require(others.is_sorted_by(|a, b| a.rank < b.rank), "neighbours' order")?;
    require(others.iter().all(|other| other.rank < size && other.rank != rank), "neighbour")?;
    require(others.iter().all(|other| shares_soundly(other, cells)), "shared part")?;
    let group = &subdomain.boundary_group;
    let is_outer = cells.outer_faces.iter().any(|&faces| faces != 0);
    require(group.is_sorted_by(|a, b| a < b), "boundary group's order")?;
    require(group.last().is_some_and(|&last| last < size), "boundary group")?;
    require(group.contains(&rank) == is_outer, "membership of the boundary group")
}

pub(crate) fn case(case: &Case, cells: &Cells, is_forced: bool) -> Verdict {
    if case.source.forcing.is_some() {
        require(is_forced && case.terms.tolerance > 0.0, "forcing")?;
        require(
            case.terms.harmonic.is_none_or(|own| own.order.unsigned_abs() <= own.degree),
            "harmonic",
        )?;
    }
    case.source.validate(cells).map_err(|error| error.to_string())?;
    case.exact.iter().try_for_each(|exact| exact.validate().map_err(|error| error.to_string()))
}

fn settings(settings: &Settings) -> Verdict {
    require((1..=Settings::MAX_ORDER).contains(&settings.order), "order")?;
    require(settings.lmax.is_none_or(|lmax| lmax <= Settings::MAX_LMAX), "lmax")?;
    require(is_positive(settings.tolerance), "tolerance")?;
    require(settings.gravitational_constant.is_finite(), "gravitational constant")?;
    frame(&settings.frame)
}

pub(crate) fn domain(cells: &Cells, placed: &Frame) -> Verdict {
    topology(cells).and_then(|()| geometry(cells)).and_then(|()| frame(placed))
}

fn is_positive(value: f64) -> bool {
    value.is_finite() && value > 0.0
}

fn frame(frame: &Frame) -> Verdict {
    require(is_positive(frame.radius) && is_positive(frame.metres_per_unit), "radius")?;
    require(frame.centre.iter().all(|x| x.is_finite()), "centre")
}

/// From one to `most` ascending vertices, then padding.
fn is_simplex(vertices: &[u32], least: usize, most: usize, vertex_count: usize) -> bool {
    let used = vertices.iter().take_while(|&&v| v != NONE).count();
    let (real, padding) = vertices.split_at(used);
    (least..=most).contains(&used)
        && real.is_sorted_by(|a, b| a < b)
        && real.iter().all(|&v| (v as usize) < vertex_count)
        && padding.iter().all(|&v| v == NONE)
}

fn shares_soundly(neighbour: &Neighbour, cells: &Cells) -> bool {
    neighbour.shared.is_sorted_by(|a, b| a < b)
        && neighbour.shared.iter().all(|p| is_simplex(p, 1, cells.dim(), cells.vertices.len()))
}

fn topology(cells: &Cells) -> Verdict {
    require((2..=3).contains(&cells.dim), "dimension")?;
    let (count, corners, vertices) = (cells.count(), cells.dim() + 1, cells.vertices.len());
    let lengths = [cells.regions.len(), cells.outer_faces.len(), cells.curved_slots.len()];
    require(count > 0 && lengths == [count; 3], "number of cells")?;
    require([0, vertices].contains(&cells.radial_lines.len()), "number of radial lines")?;
    require(cells.corners.iter().all(|c| is_simplex(c, corners, corners, vertices)), "corner")?;
    require(cells.outer_faces.iter().all(|faces| faces >> corners == 0), "outer face")
}

fn geometry(cells: &Cells) -> Verdict {
    let order = usize::from(cells.geometry_order);
    require((1..=Lagrange::MAX_ORDER).contains(&order), "geometry order")?;
    let slots = cells.curved_nodes.len() / Lagrange::count(cells.dim(), order);
    require(cells.curved_slots.iter().all(|&s| s == NONE || (s as usize) < slots), "curved cell")?;
    let coordinates = [&cells.vertices, &cells.curved_nodes].map(|points| points.as_flattened());
    require(coordinates.iter().all(|all| all.iter().all(|x| x.is_finite())), "coordinate")?;
    if cells.misfits.is_empty() {
        return Ok(());
    }
    let points = cells.misfit_rule().weights.len();
    require(cells.misfits.is_sorted_by_key(|misfit| misfit.cell), "misfits' order")?;
    cells.misfits.iter().try_for_each(|misfit| {
        require((misfit.cell as usize) < cells.count() && misfit.face <= cells.dim, "misfit")?;
        require(misfit.offsets.len() == points, "number of offsets")
    })
}
