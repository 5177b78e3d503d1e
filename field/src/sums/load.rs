//! A load: mass that is spread over the body's surface.

use gravfem_body::{Field, Forcing};
use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Point, norm};
use gravfem_mesh::wide::{LANES, Lanes};
use gravfem_mesh::{
    Barycentric, Coverage, LoadLimits, LoadPiece, LoadRule, LoadTotals, PointFunction, Resolving,
    SamplePattern,
};

use super::atlas::Atlas;
use super::charge::Kind;
use super::group::Group;
use super::panel::{Densities, Panel, PanelRule};
use super::plan::Plan;
use super::polynomial::{AREA, Polynomial, place_of};
use super::primitive::Primitive;
use super::strip::Strip;
use super::surfaces;
use crate::question::Unresolved;

/// The most steps of a grid across a first part.
const STEPS: f64 = 4.0;
/// The mass that a part may leave in doubt, as a share of the whole load, over the precision.
const DOUBT: f64 = 0.01;
/// A part's samples that count against those that may be spent.
const PART_SAMPLES: usize = 33;
/// The triangles keep to the true surface this much more closely than the precision, since values
/// are read just above it.
const OF_SURFACE: f64 = 0.01;
/// Parts are joined where that changes the load by less than this times the precision and its mean size.
const OF_JOINING: f64 = 0.1;
/// Within the body the errors of large panels add up, so each aims lower than the precision.
const OF_PANELS: f64 = 0.25;
/// No feature is resolved as if it weighed less than this share of the rest of the load.
const FAINTEST: f64 = 1e-8;

/// A load less its background.
struct ExcessLoad<'a>([&'a Field; 2]);

impl PointFunction for ExcessLoad<'_> {
    fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        let mut usual = vec![0.0; values.len()];
        self.0[0].evaluate(points, values);
        self.0[1].evaluate(points, &mut usual);
        values.iter_mut().zip(usual).for_each(|(value, usual)| *value -= usual);
    }

    fn constant(&self) -> Option<f64> {
        None
    }

    fn degree_hint(&self) -> usize {
        self.0[0].degree_hint()
    }

    fn is_bounded(&self) -> bool {
        true
    }

    fn coverage(&self, points: &[Point], pattern: &SamplePattern) -> Coverage {
        self.0[0].coverage(points, pattern)
    }
}

impl Plan {
    /// Local features are added apart from the rest, and so are resolved to their own size.
    pub(super) fn add_load(&mut self, atlas: &Atlas, forcing: &Forcing, load: &Field) {
        let precision = atlas.precision.of_load();
        let is_surface = |region, across| forcing.is_surface(region, across);
        let triangles = surfaces::between(atlas, &is_surface, OF_SURFACE * precision).0;
        let bare: Vec<Panel> =
            triangles.into_par_iter().map(|own| Panel::uniform(own.0, 1.0)).collect();
        let middles: Vec<Point> =
            bare.iter().map(|own| atlas.frame.to_user(own.middle())).collect();
        match load.background(&middles).filter(|usual| usual.constant() != Some(0.0)) {
            Some(usual) => {
                self.add_panels_of(atlas, &bare, &usual);
                self.add_panels_of(atlas, &bare, &ExcessLoad([load, &usual]));
            }
            None => self.add_panels_of(atlas, &bare, load),
        }
    }

    fn add_panels_of(&mut self, atlas: &Atlas, bare: &[Panel], load: &dyn PointFunction) {
        let (precision, metres) = (atlas.precision.of_load(), atlas.frame.radius_in_metres());
        // The reference has its samples elsewhere, on a mesh's own faces too.
        let fineness = if atlas.precision.is_reference { 0.7 } else { 1.0 };
        let rule = LoadRule::new(load, 0, fineness * atlas.frame.radius, fineness * STEPS);
        let least = FAINTEST * self.extent[0] * metres;
        let further = atlas.precision.further_samples() / PART_SAMPLES / 2;
        let charts = |k: usize, places: &[Barycentric]| chart(atlas, &bare[k], places);
        let (mut faces, LoadTotals { integrals: [area, _, size, _], fault, greatest, .. }) =
            LoadPiece::resolved(
                &rule,
                (bare.len(), &charts),
                Resolving { least, doubt: DOUBT * precision, further },
            );
        fault.into_iter().for_each(|point| atlas.note_fault(point));
        self.extent = [self.extent[0] + size / metres, area];

        let faintest = LoadLimits::searching(greatest).hidden;
        let hidden = |own: &LoadTotals| {
            if own.hidden > faintest { Coverage::HIDDEN_SHARE * own.hidden } else { 0.0 }
        };
        let doubts = faces.iter().zip(bare).flat_map(|(pieces, whole)| {
            pieces.iter().map(|LoadPiece { corners: [[a, b, c], ..], totals, .. }| {
                let at = atlas.frame.to_user(whole.shape.at(place_of([*a, *b, *c, 0.0])));
                (at, LoadPiece::OF_DOUBT * totals.doubt, hidden(totals) * totals.integrals[0])
            })
        });
        let unresolved = load.is_bounded().then(|| Unresolved::of_parts(doubts, size.max(least)));
        self.unresolved = self.unresolved.or(unresolved.flatten());
        let mut size = size.max(least);
        // The reference takes what may hide to be there, so that the estimates carry it.
        for piece in faces.iter_mut().flatten().filter(|_| atlas.precision.is_reference) {
            piece.raise(hidden(&piece.totals));
            size += hidden(&piece.totals) * piece.totals.integrals[0];
        }
        let panel = |whole: &Panel, piece: LoadPiece| {
            let shape = whole.shape.within(piece.corners.map(|[a, b, c]| place_of([a, b, c, 0.0])));
            let values: Vec<_> =
                piece.values().map(|load| [0.0, 0.0, 0.0, load / metres]).collect();
            let surface = Polynomial::through(LoadRule::ORDER, &values);
            let least = OF_SURFACE * precision * surface.size(0);
            let densities =
                Densities { jump: 1.0, surface: surface.trimmed(least), ..Densities::default() };
            (
                Primitive::from(Panel::new(
                    shape.trimmed(1e-4 * OF_SURFACE * precision),
                    densities,
                )),
                piece.is_refined,
            )
        };
        let tolerance = OF_JOINING * precision * size / area;
        let of_face = |(parts, whole)| {
            LoadPiece::joined(parts, tolerance).into_par_iter().map(move |part| panel(whole, part))
        };
        let panels: Vec<(Primitive, bool)> =
            faces.into_par_iter().zip(bare).flat_map(of_face).collect();
        let radii = panels.iter().filter(|own| own.1).map(|own| own.0.radius);
        self.detail = radii.chain(self.detail).reduce(f64::min);
        let primitives = panels.into_iter().map(|own| own.0).collect();
        self.add_term(<Group>::new(Kind::Green, primitives, OF_PANELS * precision, size / metres));
    }
}

/// Places of a triangle in the user's coordinates, and its element of area there.
fn chart(atlas: &Atlas, triangle: &Panel, places: &[Barycentric]) -> (Vec<Point>, Vec<f64>) {
    let [u, v] = [0, 1].map(|k| places.iter().map(|&at| place_of(at)[k]).collect());
    let nodes = PanelRule::of_lists([u, v, vec![2.0 * AREA; places.len()]]);
    let strips = triangle.strips(Kind::Sheet, &nodes);
    let vector = |k: usize, of_strip: fn(&Strip) -> &[Lanes; 3]| {
        of_strip(&strips[k / LANES]).each_ref().map(|lanes| lanes[k % LANES])
    };
    let points = (0..places.len()).map(|k| atlas.frame.to_user(vector(k, |own| &own.at)));
    (points.collect(), (0..places.len()).map(|k| norm(vector(k, |own| &own.normal))).collect())
}
