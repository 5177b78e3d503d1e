//! The field of a patch at a point beside it, on it or in it.
//!
//! The patch is halved until each part is far enough for a Gauss rule, flat enough for the
//! closed form of a polyhedron, or regular enough for cones about the point.

use gravfem_mesh::vector::{Point, add_scaled, cross, distance, dot, norm, scale, sub, unit};

use super::charge::{Charge, Jet, Kind, Query, VOLUME, WEIGHT, position, weight};
use super::cones::{Apex, Cones};
use super::flat::Flat;
use super::patch::Patch;

/// Past these, for surfaces and for volumes, two halves cost less than one rule.
const MOST_POINTS: [usize; 2] = [14, 10];
/// No part is halved below this radius, where rounding begins to bend it.
const SMALLEST: f64 = 1e-10;
/// A face is flat if it is this near a plane.
const ROUNDING: f64 = 1e-14;
/// The measured error of a flat twin, over its faces' departure from planes and over its
/// variation in density.
const OF_BENDING: f64 = 0.1;
const OF_VARIATION: f64 = 0.003;
/// What jumps feels both this much more.
const OF_JUMPS: f64 = 30.0;

/// The faces of a box whose last axis runs fastest, wound outward if the axes are right-handed.
const FACES: [[usize; 4]; 6] =
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]];
const SQUARE: [usize; 4] = [0, 2, 3, 1];

/// A point at which the field is being added up.
#[derive(Clone, Copy, Default)]
pub struct Target {
    pub at: Point,
    pub jet: Jet,
    /// Whether a closed form that has no second derivatives was used.
    pub lacks_tensor: bool,
    /// Of the panels about it, and whether one of them was too near for a fixed rule.
    pub winding: f64,
    pub is_close: bool,
}

/// Adds a patch to the chosen targets, which share its rules and its halves. `precision` is that to
/// which it was fitted.
pub fn add_patch(
    query: &Query,
    patch: &Patch,
    precision: f64,
    targets: &mut [Target],
    chosen: &[u32],
) {
    let most = MOST_POINTS[usize::from(patch.axes == 3)];
    let mut rules: Vec<([usize; 3], Vec<Charge>)> = Vec::new();
    let mut by_axis: [Vec<u32>; 3] = Default::default();
    for &k in chosen {
        let target = &mut targets[k as usize];
        let gap = patch.gap(target.at);
        let counts =
            if gap > 0.0 { patch.counts(gap, query.least_weight(gap)) } else { [most + 1; 3] };
        if counts.iter().all(|&count| count <= most) {
            let known = rules.iter().position(|rule| rule.0 == counts).unwrap_or_else(|| {
                rules.push((counts, patch.charges(counts)));
                rules.len() - 1
            });
            target.jet.add(1.0, &query.sum(&rules[known].1, 0.0, target.at));
        } else if target.add_whole(query, patch).is_none() {
            let wanting = (0..patch.axes).filter(|&axis| counts[axis] > most);
            let axis = wanting.max_by(|&a, &b| patch.reach(a).total_cmp(&patch.reach(b)));
            by_axis[axis.unwrap_or(0)].push(k);
        }
    }
    for (axis, chosen) in by_axis.iter().enumerate().filter(|(_, chosen)| !chosen.is_empty()) {
        for half in patch.halves(axis, precision) {
            add_patch(query, &half, precision, targets, chosen);
        }
    }
}

impl Target {
    pub fn take(&mut self, (jet, winding): (Jet, f64)) {
        self.jet.add(1.0, &jet);
        self.winding += winding;
    }

    /// Adds a patch that is too near for a Gauss rule; or nothing, if it must be halved.
    fn add_whole(&mut self, query: &Query, patch: &Patch) -> Option<()> {
        let size = patch.radius();
        let measure = (0..patch.axes)
            .map(|axis| 2.0 * patch.reach(axis))
            .product::<f64>()
            .max(f64::MIN_POSITIVE);
        // What a density must be off by, throughout the patch, to matter.
        let least_density = query.least_weight(size) / size.powi(patch.axes as i32);
        let tolerance = least_density * measure / patch.strength();
        self.add_flat_twin(query, patch, tolerance)
            .or_else(|| self.add_cones(query, patch, tolerance))
    }

    /// Adds the polyhedron with the same corners and a uniform density, and a rule for the rest of
    /// the density; or nothing, if that would miss more than this share of the patch's field.
    fn add_flat_twin(&mut self, query: &Query, patch: &Patch, tolerance: f64) -> Option<()> {
        let (Query { dim, kind, .. }, size) = (*query, patch.radius());
        let jumps = query.jumps();
        let tolerance = tolerance / if jumps { OF_JUMPS } else { 1.0 };
        let is_small =
            |error: f64| (error < tolerance || size < SMALLEST || size.is_nan()).then_some(());
        let bent: f64 =
            (0..patch.axes).map(|axis| patch.reach(axis) - patch.offsets[axis][1]).sum();
        is_small(OF_BENDING * (bent - ROUNDING) / size)?;
        let (faces, warp) = faces(dim, &patch.corners());
        // What jumps at a face must have the point well clear of the twin's own.
        let height = |face: &Flat| dot(sub(face.0[0], self.at), unit(face.area(dim))).abs();
        let clearance = faces.iter().filter(|_| jumps).map(height).fold(size, f64::min);
        is_small(OF_BENDING * (bent + warp - ROUNDING).max(0.0) / clearance.max(ROUNDING))?;
        if kind == Kind::Sheet {
            self.add_polyhedron(query, &faces, |_| weight(&patch.total()));
            return Some(());
        }
        let mut rest = patch.charges([0, 1, 2].map(|axis| if axis < dim { 4 } else { 1 }));
        let uniform = take_nearest_density(&mut rest, self.at);
        is_small(
            OF_VARIATION * rest.iter().map(|charge| kind.size(charge)).sum::<f64>()
                / patch.strength(),
        )?;
        self.add_polyhedron(query, &faces, |volume| {
            scale(uniform, volume.copysign(rest[0][VOLUME]))
        });
        self.jet.add(1.0, &query.sum(&rest, ROUNDING, self.at));
        Some(())
    }

    fn add_cones(&mut self, query: &Query, patch: &Patch, tolerance: f64) -> Option<()> {
        let (apex, less_twin) = (&Apex::find(patch, self.at)?, query.jumps());
        let charges = Cones { patch, apex, tolerance, less_twin }.charges();
        self.jet.add(1.0, &query.sum(&charges, 1e-3 * ROUNDING, self.at));
        if less_twin {
            self.add_polyhedron(query, &faces(query.dim, &apex.corners(patch.axes)).0, |_| {
                apex.weight
            });
        }
        Some(())
    }

    /// A flat sheet, or a uniform solid. `weight` gives its total, from a solid's volume.
    fn add_polyhedron(&mut self, query: &Query, faces: &[Flat], weight: impl Fn(f64) -> Point) {
        let (dim, x) = (query.dim, self.at);
        let Some(first) = faces.first() else { return };
        let layers = faces.iter().filter_map(|face| face.single_layer(dim, x));
        if query.kind == Kind::Sheet {
            let area =
                faces.iter().fold([0.0; 3], |sum, face| add_scaled(sum, 1.0, face.area(dim)));
            let jump = dot(weight(0.0), area) / dot(area, area);
            return layers.for_each(|layer| self.jet.add(jump, &layer.sheet()));
        }
        // It is negative if the faces are wound inward, which the density then undoes.
        let cone = |face: &Flat| dot(sub(face.0[0], first.0[0]), face.area(dim)) / dim as f64;
        let volume: f64 = faces.iter().map(cone).sum();
        let density =
            if volume == 0.0 { [0.0; 3] } else { scale(weight(volume.abs()), volume.recip()) };
        let mut own = Jet::default();
        if query.kind == Kind::Dipole {
            layers.for_each(|layer| own.add(1.0, &layer.shifted(density)));
            self.lacks_tensor = true;
        } else {
            layers.for_each(|layer| own.add(density[0], &layer.sheet()));
            let of_logarithm = if dim == 2 { density[0] * volume } else { 0.0 };
            own.value += 0.5 * dot(x, own.slope) + of_logarithm;
        }
        self.jet.add(1.0, &own);
    }
}

/// Takes the density of the charge nearest to a point from them all, and returns it.
fn take_nearest_density(charges: &mut [Charge], x: Point) -> Point {
    let away = |charge: &&Charge| distance(position(charge), x);
    let nearest = charges
        .iter()
        .filter(|charge| charge[VOLUME] != 0.0)
        .min_by(|a, b| away(a).total_cmp(&away(b)));
    let density = nearest.map_or([0.0; 3], |charge| scale(weight(charge), charge[VOLUME].recip()));
    for charge in charges {
        (0..3).for_each(|k| charge[WEIGHT + k] -= density[k] * charge[VOLUME]);
    }
    density
}

/// The flat faces through the corners of a sheet or a volume, and how far from a plane any four are.
fn faces(dim: usize, corners: &[Point]) -> (Vec<Flat>, f64) {
    let edge = |a: usize, b: usize| Flat([corners[a], corners[b], corners[b]]);
    let squares = match (dim, corners.len()) {
        (2, 2) => return (vec![edge(0, 1)], 0.0),
        (2, _) => return ((0..4).map(|k| edge(SQUARE[k], SQUARE[(k + 1) % 4])).collect(), 0.0),
        (_, 4) => &[SQUARE][..],
        _ => &FACES,
    };
    let (mut faces, mut warp) = (Vec::new(), 0.0f64);
    for [a, b, c, d] in squares.iter().map(|square| square.map(|k| corners[k])) {
        let (first, second) = (sub(c, a), sub(d, b));
        let across = cross(first, second);
        // Where a side has shrunk to a point, the square is a triangle or less.
        if norm(across) > 1e-9 * dot(first, first).max(dot(second, second)) {
            warp = warp.max(dot(sub(b, a), across).abs() / norm(across) / 2.0);
        }
        faces.extend([Flat([a, b, c]), Flat([a, c, d])]);
    }
    // A face that rounding alone has left has no normal to speak of.
    let size = corners.iter().map(|&corner| distance(corner, corners[0])).fold(0.0, f64::max);
    faces.retain(|face| norm(face.area(dim)) > 0.1 * ROUNDING * size);
    (faces, warp)
}
