//! A load: mass that is spread over the body's surface.

use std::array::from_fn;

use gravfem_body::{Field, Forcing};
use gravfem_mesh::vector::norm;
use gravfem_mesh::{Barycentric, LoadPiece, LoadRule, LoadTotals};
use rayon::prelude::*;

use super::atlas::Atlas;
use super::charge::Kind;
use super::element::Element;
use super::group::Group;
use super::panel::{Densities, Nodes, Panel};
use super::plan::Plan;
use super::polynomial::{AREA, Polynomial, place_of};
use super::surfaces;

/// The most steps of a grid across a first part.
const STEPS: f64 = 4.0;
/// The mass that a part may leave in doubt, as a share of the whole load, falls from this by steps of
/// the second until it is the third times the precision, or the samples have run out.
const DOUBTS: [f64; 3] = [1e-5, 4.0, 0.01];
/// A part's samples that count against those that may be spent.
const PART_SAMPLES: usize = 33;
/// The triangles keep to the true surface this much more closely than the precision, since values
/// are read just above it.
const OF_SURFACE: f64 = 0.01;
/// Parts are joined where that changes the load by less than this times the precision and its mean size.
const OF_JOINING: f64 = 0.1;

impl Plan {
    pub(super) fn add_load(&mut self, atlas: &Atlas, forcing: &Forcing, load: &Field) {
        let precision = atlas.precision.of_load();
        let is_surface = |region, across| forcing.is_surface(region, across);
        let triangles = surfaces::between(atlas, &is_surface, OF_SURFACE * precision).0;
        let bare: Vec<Panel> =
            triangles.into_par_iter().map(|own| Panel::uniform(own.0, 1.0)).collect();
        // The reference has its samples elsewhere, on a mesh's own faces too.
        let fineness = if atlas.precision.is_reference { 0.7 } else { 1.0 };
        let rule = LoadRule::new(load, 0, fineness * atlas.frame.radius, fineness * STEPS);
        let faces = resolve(atlas, &rule, &bare);
        faces.iter().filter_map(|face| face.1.fault).for_each(|point| atlas.note_fault(point));

        let metres = atlas.frame.radius_in_metres();
        let total = |k: usize| faces.iter().map(|face| face.1.integrals[k]).sum::<f64>();
        self.extent = [total(2) / metres, total(0)];
        let panel = |whole: &Panel, piece: LoadPiece| {
            let shape = whole.shape.within(piece.corners.map(|[a, b, c]| place_of([a, b, c, 0.0])));
            let values: Vec<_> =
                piece.values().map(|load| [0.0, 0.0, 0.0, load / metres]).collect();
            let surface = Polynomial::through(LoadRule::ORDER, &values);
            let least = OF_SURFACE * precision * surface.size(0);
            let densities =
                Densities { jump: 1.0, surface: surface.trimmed(least), ..Densities::default() };
            (
                Element::from(Panel::new(shape.trimmed(1e-4 * OF_SURFACE * precision), densities)),
                piece.is_refined,
            )
        };
        let tolerance = OF_JOINING * precision * total(2) / total(0);
        let of_face = |((parts, _), whole): ((Vec<LoadPiece>, _), _)| {
            LoadPiece::joined(parts, tolerance).into_par_iter().map(move |part| panel(whole, part))
        };
        let panels: Vec<(Element, bool)> =
            faces.into_par_iter().zip(&bare).flat_map(of_face).collect();
        self.detail = panels.iter().filter(|own| own.1).map(|own| own.0.radius).reduce(f64::min);
        let elements = panels.into_iter().map(|own| own.0).collect();
        self.add_term(<Group>::new(Kind::Green, elements, precision, self.extent[0]));
    }
}

/// Each triangle's parts.
fn resolve(
    atlas: &Atlas,
    rule: &LoadRule,
    triangles: &[Panel],
) -> Vec<(Vec<LoadPiece>, LoadTotals)> {
    let cut = |panel: &Panel, limit: f64| {
        let chart = |places: &[Barycentric]| {
            let nodes = Nodes::new(places.iter().map(|&at| (place_of(at), 2.0 * AREA)));
            let strips = panel.strips(Kind::Sheet, &nodes);
            let lanes =
                strips.iter().flat_map(|strip| (0..strip.mass.len()).map(move |l| (strip, l)));
            let point = |(strip, l): (&super::strip::Strip, usize)| {
                (
                    atlas.frame.to_user(from_fn(|k| strip.at[k][l])),
                    norm(from_fn(|k| strip.normal[k][l])),
                )
            };
            lanes.take(places.len()).map(point).unzip()
        };
        let mut parts = Vec::new();
        let totals = rule.cut(&chart, limit, &mut |part| parts.push(LoadPiece::new(&part)));
        (parts, totals)
    };
    let mut faces: Vec<_> = triangles.par_iter().map(|panel| cut(panel, f64::INFINITY)).collect();
    let count = |faces: &[(_, LoadTotals)]| faces.iter().map(|face| face.1.parts).sum::<usize>();
    let most = count(&faces) + atlas.precision.further_samples() / PART_SAMPLES / 2;
    let mut doubt = DOUBTS[0];
    while doubt > DOUBTS[2] * atlas.precision.of_load() && count(&faces) < most {
        let limit = doubt * faces.iter().map(|face| face.1.integrals[2]).sum::<f64>();
        let doubtful = faces
            .par_iter_mut()
            .zip(triangles)
            .filter(|(face, _)| face.1.doubt > limit && limit > 0.0);
        doubtful.for_each(|(face, panel)| *face = cut(panel, limit));
        doubt /= DOUBTS[1];
    }
    faces
}
