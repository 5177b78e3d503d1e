//! Adds a region whose density is uniform in each cell of a Cartesian grid, as flat sheets.

use gravfem_body::{Outline, Polyhedron};
use gravfem_mesh::vector::{Point, dot};

use super::atlas::Atlas;
use super::blocks::{Blocks, Triangle};
use super::charge::Kind;
use super::flat::Flat;
use super::plan::{Plan, jump, straight_face};

/// A grid with more jumps is so fine that tiles average it well, in far less memory.
const MOST_JUMPS: usize = 4_000_000;
/// A smooth surface is cut as an icosahedron with this many facets along an edge. They carry only
/// the density's departure from its usual value there.
const CUTS: usize = 64;
/// In the sums' unit. A region that ends where its grid does has none but for rounding.
const LEAST_GAP: f64 = 1e-9;

/// The part of a region for which its grid has no value.
#[derive(Default)]
struct Gaps {
    volume: f64,
    point: Option<Point>,
}

impl Plan {
    /// Whether the region is of that kind, and so is added.
    pub(super) fn add_stepwise(&mut self, atlas: &Atlas, region: usize) -> bool {
        let field = atlas.source.density[region].as_ref().and_then(|density| density.field());
        let Some((field, planes)) = field.and_then(|field| Some((field, field.uniform_between()?)))
        else {
            return false;
        };
        let blocks = Blocks::new(field, planes, atlas.frame.centre, 2.0 * atlas.frame.radius);
        let is_fit =
            atlas.dim == 3 && atlas.volume_kind() == Kind::Mass && blocks.jumps() <= MOST_JUMPS;
        let Some(surfaces) = is_fit.then(|| surfaces(atlas, region)).flatten() else {
            return false;
        };
        let (mut all, mut gaps) = (Vec::new(), Gaps::default());
        for (smooth, mut facets) in surfaces {
            facets.iter_mut().for_each(|facet| *facet = facet.map(|corner| blocks.snapped(corner)));
            let mut pieces = Vec::new();
            facets.iter().for_each(|&facet| {
                blocks.pieces(facet, &mut |piece, density| pieces.push((piece, density)))
            });
            let mut usual = None;
            if let Some((boundary, layers)) = smooth.zip(atlas.layers.as_ref()) {
                let middle = pieces.len() / 2;
                usual = Some(pieces.select_nth_unstable_by(middle, |a, b| a.1.total_cmp(&b.1)).1.1)
                    .filter(|usual| usual.is_finite());
                let sides = if boundary == region { jump(usual, None) } else { jump(None, usual) };
                self.add_sheet(atlas, layers, boundary, sides);
            }
            pieces.into_iter().for_each(|(piece, density)| {
                self.add_step(atlas, piece, [Some(density), usual], &mut gaps)
            });
            all.append(&mut facets);
        }
        blocks.sections(&all, &mut |piece, densities| {
            self.add_step(atlas, piece, densities.map(Some), &mut gaps)
        });
        gaps.point
            .filter(|_| gaps.volume > LEAST_GAP)
            .into_iter()
            .for_each(|point| atlas.note_fault(point));
        true
    }

    fn add_step(
        &mut self,
        atlas: &Atlas,
        piece: Triangle,
        sides: [Option<f64>; 2],
        gaps: &mut Gaps,
    ) {
        let face = Flat(piece.map(|corner| atlas.frame.to_ball(corner)));
        let area = face.area(3);
        let [within, beyond] = sides.map(|side| side.is_some_and(|density| !density.is_finite()));
        if within != beyond {
            let cone = dot(face.0[0], area) / 3.0;
            gaps.volume += if within { cone } else { -cone };
        }
        if within || beyond {
            gaps.point = Some(Flat(piece).centre(3));
        }
        let [inside, outside] =
            sides.map(|side| side.map(|density| if density.is_finite() { density } else { 0.0 }));
        if area != [0.0; 3] {
            self.add_flat(atlas, face, jump(inside, outside));
        }
    }
}

/// The closed surfaces of a region, wound outward from it, each with the smooth boundary that it
/// stands for. `None` if it has curved cells.
fn surfaces(atlas: &Atlas, region: usize) -> Option<Vec<(Option<usize>, Vec<Triangle>)>> {
    let Some(layers) = &atlas.layers else {
        let (cells, mut facets) = (&atlas.cells.cells, Vec::new());
        for (face, ..) in atlas.sides().filter(|side| side.1 == region) {
            facets.push((!cells.is_curved(face.cell())).then(|| straight_face(atlas, face).0)?);
        }
        return Some(vec![(None, facets)]);
    };
    let of_boundary = |k: usize| {
        let boundary = &layers.boundaries[k];
        let facets = |shape: &Polyhedron| {
            boundary
                .facets(shape)
                .map(|[a, b, c]| if k == region { [a, b, c] } else { [b, a, c] })
                .collect()
        };
        match &boundary.outline {
            Outline::Faceted(shape) => (None, facets(shape)),
            Outline::Smooth(surface) => {
                // The gap to the reference is to be most of the error.
                let cuts = if atlas.precision.is_reference { 2 * CUTS } else { CUTS };
                (Some(k), facets(&Polyhedron::of_surface(surface, cuts)))
            }
        }
    };
    Some(layers.holes(region).chain([region]).map(of_boundary).collect())
}
