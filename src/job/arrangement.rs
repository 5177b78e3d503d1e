//! How smooth layers stand to one another: nested, touching, filling, or side by side.
//! Polyhedra are held to them here, and to one another when they are meshed.

use gravfem_body::{Outline, Surface};
use gravfem_input::InputError;
use gravfem_mesh::Point;
use gravfem_mesh::vector::{add, norm, sub};

use super::description::{Contact, Layer};
use super::entry::Read;

/// Surfaces that cross by less than this share of their radius only touch. It is what single
/// precision loses.
const TOUCHING: f64 = 2e-7;
/// A layer that is somewhere thinner than this share of its thickest may be too uneven to mesh.
const UNEVEN: f64 = 0.2;

/// Raises each layer onto the one that it fills or touches. Tells whether shells can mesh them all.
pub fn arrange(layers: &mut [Layer], dim: usize, origin: Point) -> Read<bool> {
    let mut is_chain = true;
    for k in 0..layers.len() {
        let (earlier, [layer, ..]) = layers.split_at_mut(k) else { break };
        if let Some(floor) = earlier
            .iter()
            .rfind(|other| other.offset == layer.offset && other.outline.smooth().is_some())
        {
            rest(layer, floor, dim)?;
        }
        earlier.iter().try_for_each(|other| check_facets(layer, other, origin))?;
        for (index, other) in
            earlier.iter().enumerate().filter(|(_, other)| other.offset != layer.offset)
        {
            let is_inside = holds(layer, other, dim, origin)?;
            if index + 1 == k {
                is_chain &= is_inside;
                layer.contact = layer.contact.max(Contact::Uneven);
            }
        }
    }
    let is_seen = |layer: &Layer| {
        let from = sub(layers[0].offset, layer.offset);
        layer.outline.smooth().is_some_and(|surface| surface.is_seen_whole_from(dim, from))
    };
    let is_shells = is_chain && layers.iter().all(is_seen);
    if dim == 2 && !is_shells {
        let cure = "in 2D put each well inside the next, or give a mesh";
        return Err(layers[layers.len() - 1].place.error("these layers are not nested", cure));
    }
    Ok(is_shells)
}

/// For two layers about one centre.
fn rest(layer: &mut Layer, floor: &Layer, dim: usize) -> Read<()> {
    let (Outline::Smooth(own), Outline::Smooth(below)) = (&layer.outline, &floor.outline) else {
        return Ok(());
    };
    let ([lowest, highest], [deepest, tallest]) = (own.radius_range(), below.radius_range());
    if lowest - tallest > UNEVEN * (highest - deepest) {
        return Ok(());
    }
    let (room, slack) = (own.clearance(dim, below, [0.0; 3]), TOUCHING * own.mean_radius());
    let (gap, point) = room.least_given;
    let is_empty = room.most <= 0.0;
    if is_empty || (gap < -slack && !layer.fills) {
        let [own, below] = [norm(point) + gap, norm(point)].map(|radius| radius as f32);
        let problem = format!(
            "the surface of {:?} {} that of {:?} at {}: its radius is {own} against {below}",
            layer.name,
            if is_empty { "nowhere rises above" } else { "crosses" },
            floor.name,
            bearing(dim, point)
        );
        let cure = if is_empty {
            "it has no thickness anywhere: leave it out, or list the layers from the inside out, and check their units"
        } else {
            "list the layers from the inside out, and check their units; if it takes only the space that is left, as an ocean does, add fills = true"
        };
        return Err(layer.place.error(problem, cure));
    }
    if room.least.0 < UNEVEN * room.most {
        layer.contact = if gap < -slack { Contact::Filling } else { Contact::Uneven };
    }
    if room.least.0 < -slack {
        layer.outline = own.resting_on(below).map_err(|error| layer.place.claim(error))?.into();
    }
    Ok(())
}

/// Whether a smooth layer holds an earlier one about another centre. It is an error for them to cut
/// each other.
fn holds(layer: &Layer, other: &Layer, dim: usize, origin: Point) -> Read<bool> {
    let Some((own, inner)) = layer.outline.smooth().zip(other.outline.smooth()) else {
        return Ok(false);
    };
    let offset = sub(other.offset, layer.offset);
    let slack = TOUCHING * own.mean_radius().max(inner.mean_radius());
    // The smaller surface is sampled the more finely, so each is held to the other.
    let sides: [(&Surface, &Surface, Point, Point); 2] =
        [(own, inner, offset, layer.offset), (inner, own, sub([0.0; 3], offset), other.offset)];
    let mut is_inside = [false; 2];
    for (k, (outer, inner, offset, centre)) in sides.into_iter().enumerate() {
        let room = outer.clearance(dim, inner, offset);
        is_inside[k] = room.least.0 >= -slack;
        if !is_inside[k] && room.most > slack {
            return Err(cut(layer, other, &add(add(origin, centre), room.nearest)[..dim]));
        }
    }
    if is_inside[1] {
        let problem = format!(
            "the surface of {:?} is not inside that of {:?}, but around it",
            other.name, layer.name
        );
        return Err(layer
            .place
            .error(problem, "list each layer before any that holds it, and check their units"));
    }
    Ok(is_inside[0])
}

/// A polyhedron may not cut a smooth surface.
fn check_facets(layer: &Layer, other: &Layer, origin: Point) -> Read<()> {
    for (smooth, faceted) in [(layer, other), (other, layer)] {
        let (Outline::Smooth(surface), Outline::Faceted(polyhedron)) =
            (&smooth.outline, &faceted.outline)
        else {
            continue;
        };
        let ([least, most], nearest) =
            surface.depths_of(polyhedron, sub(faceted.offset, smooth.offset));
        if (-least).min(most) > TOUCHING * surface.mean_radius() {
            return Err(cut(layer, other, &add(add(origin, smooth.offset), nearest)));
        }
    }
    Ok(())
}

fn cut(layer: &Layer, other: &Layer, near: &[f64]) -> InputError {
    let near: Vec<f32> = near.iter().map(|&x| x as f32).collect();
    layer.place.error(
        format!("the surface of {:?} cuts that of {:?} near {near:?}", layer.name, other.name),
        "check their centres and units; a layer may lie in another or beside it, and `fills` joins only radii, series and grids about one centre",
    )
}

fn bearing(dim: usize, [x, y, z]: Point) -> String {
    let longitude = format!("longitude {:.2}°", y.atan2(x).to_degrees());
    match dim {
        2 => longitude,
        _ => format!("{longitude}, latitude {:.2}°", z.atan2(x.hypot(y)).to_degrees()),
    }
}
