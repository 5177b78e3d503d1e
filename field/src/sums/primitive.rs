//! What a tree holds: a flat face, a panel, a tile or some point charges.

use std::sync::{Arc, LazyLock};

use gravfem_mesh::Rule;
use gravfem_mesh::vector::{Point, distance, norm};

use super::atlas::{Atlas, Tile};
use super::charge::{Charge, Kind};
use super::flat::Flat;
use super::legendre::MOST;
use super::panel::{DEGREES, Panel, PanelRule, Ranges, rule_at};
use super::patch::Patch;
use super::strip::Strip;

/// In points of a rule.
const FLAT_COST: usize = 7;
const PANEL_COST: usize = 16;

pub enum Content {
    /// With its jump in density.
    Flat(Flat, f64),
    Panel(Box<Panel>),
    /// With its patch, if there was room to keep that.
    Tile(Box<Tile>, Option<Arc<Patch>>),
    /// Charges, each spread over about this distance.
    Charges(Vec<Charge>, f64),
}

pub struct Primitive {
    pub content: Content,
    pub centre: Point,
    pub radius: f64,
    /// At least ∫ |weight|.
    pub strength: f64,
    pub cost: usize,
}

impl From<Panel> for Primitive {
    fn from(panel: Panel) -> Self {
        let (centre, radius, strength) = (panel.middle(), panel.radius, panel.strength());
        let cost = PANEL_COST.max(panel.shape.degree().pow(2));
        Self { content: Content::Panel(panel.into()), centre, radius, strength, cost }
    }
}

impl Primitive {
    pub fn flat(dim: usize, face: Flat, jump: f64) -> Self {
        let centre = face.centre(dim);
        let radius = face.0.iter().map(|&corner| distance(corner, centre)).fold(0.0, f64::max);
        let strength = jump.abs() * norm(face.area(dim));
        Self { content: Content::Flat(face, jump), centre, radius, strength, cost: FLAT_COST }
    }

    pub fn panel(&self) -> Option<&Panel> {
        if let Content::Panel(panel) = &self.content { Some(panel) } else { None }
    }

    /// Those that stand for a panel at this distance from its middle.
    pub fn strips(&self, kind: Kind, ranges: &Ranges, distance: f64) -> Vec<Strip> {
        let rule = rule_at(ranges, distance * distance).unwrap_or(DEGREES.len() - 1);
        self.panel().map(|panel| panel.strips(kind, PanelRule::of_rule(rule))).unwrap_or_default()
    }

    /// Charges that stand for any other at the distance `gap`, but for the weight `least`.
    pub fn charges(&self, atlas: &Atlas, gap: f64, least: f64) -> Vec<Charge> {
        match &self.content {
            Content::Flat(face, jump) => {
                let degree = (self.strength / least).ln() / (2.0 * (1.0 + gap / self.radius)).ln();
                face.charges(atlas.dim, *jump, face_rule(atlas.dim, degree as usize)).collect()
            }
            Content::Tile(tile, kept) => {
                let patch = kept.clone().unwrap_or_else(|| atlas.patch(tile).into());
                patch.charges(patch.counts(gap, least).map(|count| count.min(MOST)))
            }
            Content::Charges(charges, _) => charges.clone(),
            Content::Panel(_) => Vec::new(),
        }
    }
}

/// A rule of at least this degree, up to 30, on a triangle or in 2D an edge.
fn face_rule(dim: usize, degree: usize) -> &'static Rule {
    static RULES: LazyLock<[Vec<Rule>; 2]> = LazyLock::new(|| {
        [1, 2].map(|dim| (0..=30).map(|k| Rule::simplex(dim, k.max(2))).collect())
    });
    &RULES[dim - 2][degree.min(30)]
}
