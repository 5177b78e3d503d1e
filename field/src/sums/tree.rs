//! A tree of elements. What is far from a point comes from expansions, and the rest directly.

use std::array::from_fn;
use std::sync::{Arc, LazyLock};

use gravfem_mesh::Rule;
use gravfem_mesh::spatial::{Placed, split_longest_axis};
use gravfem_mesh::vector::{Point, add, distance, norm, scale};
use rustc_hash::FxHashMap;

use super::atlas::{Atlas, Tile};
use super::charge::{Charge, Jet, Kind, Query};
use super::expansion::{Expansion, MOST_ORDER};
use super::facets::Sheets;
use super::flat::Flat;
use super::legendre::MOST;
use super::near::Target;
use super::patch::Patch;
use gravfem_mesh::wide::{LANES, Lanes};

/// An expansion serves beyond its radius over this.
const OPENING: f64 = 0.4;
/// Charges spread through a ball have high terms this much below those of one on its rim.
const SPREAD: f64 = 0.01;
/// A leaf holds elements up to this cost, in points of a rule. A flat face costs about seven.
const LEAF_COST: usize = 384;
/// Expansions take much memory, so leaves grow rather than pass about this many.
const MOST_LEAVES: usize = 8192;
const FLAT_COST: usize = 7;
/// Patches that are not kept are sampled again. Each thread remembers this many.
const REMEMBERED: usize = 4096;

#[derive(Clone)]
pub enum Content {
    /// With its jump in density.
    Flat(Flat, f64),
    /// With its patch, if there was room to keep that.
    Tile(Box<Tile>, Option<Arc<Patch>>),
    /// Charges, each spread over about this distance.
    Grains(Vec<Charge>, f64),
}

#[derive(Clone)]
pub struct Element {
    pub content: Content,
    pub centre: Point,
    pub radius: f64,
    /// At least ∫ |weight|.
    pub strength: f64,
    pub cost: usize,
}

impl Element {
    pub fn flat(dim: usize, face: Flat, jump: f64) -> Self {
        let centre = face.centre(dim);
        let radius = face.0.iter().map(|&corner| distance(corner, centre)).fold(0.0, f64::max);
        let strength = jump.abs() * norm(face.area(dim));
        Self { content: Content::Flat(face, jump), centre, radius, strength, cost: FLAT_COST }
    }

    /// Charges that stand for it at the distance `gap`, but for the weight `least`.
    fn charges(&self, atlas: &Atlas, gap: f64, least: f64) -> Vec<Charge> {
        match &self.content {
            Content::Flat(face, jump) => {
                let degree = (self.strength / least).ln() / (2.0 * (1.0 + gap / self.radius)).ln();
                face.charges(atlas.dim, *jump, face_rule(atlas.dim, degree as usize)).collect()
            }
            Content::Tile(tile, kept) => {
                let patch = kept.clone().unwrap_or_else(|| atlas.patch(tile).into());
                patch.charges(patch.counts(gap, least).map(|count| count.min(MOST)))
            }
            Content::Grains(charges, _) => charges.clone(),
        }
    }
}

/// A rule of at least this degree, up to 30, on a triangle or in 2D an edge.
pub fn face_rule(dim: usize, degree: usize) -> &'static Rule {
    static RULES: LazyLock<[Vec<Rule>; 2]> = LazyLock::new(|| {
        [1, 2].map(|dim| (0..=30).map(|k| Rule::simplex(dim, k.max(2))).collect())
    });
    &RULES[dim - 2][degree.min(30)]
}

enum Below {
    Elements(Vec<u32>),
    Halves(Box<[Node; 2]>),
}

struct Node {
    expansion: Expansion,
    strength: f64,
    below: Below,
}

pub struct Tree {
    pub query: Query,
    elements: Arc<[Element]>,
    root: Node,
    /// Of the whole, about the origin, in a form that does not cancel far away.
    whole: Expansion,
}

/// The patches that one thread has sampled again, by their elements.
pub type Remembered = FxHashMap<u32, Arc<Patch>>;

impl Tree {
    /// Beyond this, one series serves for everything. The elements lie within a radius of 1.
    const FAR: f64 = 4.0;

    /// There is at least one element.
    pub fn new(atlas: &Atlas, query: Query, elements: Arc<[Element]>) -> Self {
        let mut items: Vec<Placed> =
            elements.iter().enumerate().map(|(k, e)| Placed::new(e.centre, k)).collect();
        // The expansions must serve for the tensor too.
        let leaf_cost = LEAF_COST.max(elements.iter().map(|e| e.cost).sum::<usize>() / MOST_LEAVES);
        let root = Node::new(
            atlas,
            &Query { with_tensor: true, ..query },
            (&elements, leaf_cost),
            &mut items,
        );
        let mut whole = Expansion::zero(query.dim, MOST_ORDER, [0.0; 3], 1.0);
        whole.add_shifted(&root.expansion);
        let whole = if query.kind == Kind::Sheet { whole.into_enclosed_mass() } else { whole };
        Self { query, elements, root, whole }
    }

    /// ∫ ρ
    pub fn mass(&self) -> f64 {
        self.whole.monopole()
    }

    /// The field at up to [`LANES`] points. It is quickest if they are near each other.
    pub fn at(
        &self,
        atlas: &Atlas,
        points: &[Point],
        with_tensor: bool,
        remembered: &mut Remembered,
    ) -> [Target; LANES] {
        let targets =
            from_fn(|lane| Target { at: points[lane.min(points.len() - 1)], ..Target::default() });
        let lanes = from_fn(|axis| from_fn(|lane| targets[lane].at[axis]));
        let query = Query { with_tensor, ..self.query };
        let mut walk = Walk { tree: self, atlas, query, targets, lanes, remembered };
        let is_near = from_fn(|lane| lane < points.len() && norm(points[lane]) < Self::FAR);
        walk.descend(&self.root, is_near);
        for (target, _) in walk.targets.iter_mut().zip(is_near).filter(|(_, is_near)| *is_near) {
            if query.kind == Kind::Sheet {
                let [x, y, z]: Point = from_fn(|k| target.at[k] * target.jet.slope[k]);
                target.jet.value += 0.5 * (x + y + z) + f64::from(query.dim == 2) * self.mass();
            }
        }
        walk.add_series(
            &self.whole,
            from_fn(|l| if is_near[l] || l >= points.len() { 1.0 } else { 0.0 }),
        );
        walk.targets
    }

    /// Whether a flat face is within `margin` of a point.
    pub fn touches_flat(&self, x: Point, margin: f64) -> bool {
        let mut open = vec![&self.root];
        while let Some(node) = open.pop() {
            let touches = |&k: &u32| matches!(self.elements[k as usize].content, Content::Flat(face, _) if face.touches(self.query.dim, x, margin));
            match &node.below {
                _ if distance(x, node.expansion.centre) > node.expansion.radius + margin => {}
                Below::Halves(halves) => open.extend(&**halves),
                Below::Elements(listed) if listed.iter().any(touches) => return true,
                Below::Elements(_) => {}
            }
        }
        false
    }
}

/// The least (radius/r)ⁿ that matters, at the distance r from a node's centre.
fn least_power(query: &Query, strength: f64, radius: f64, r: f64) -> f64 {
    // Each derivative raises a term's degree by one.
    let raised = query.kind.derivatives() + i32::from(query.with_tensor);
    (0..raised).fold((query.least_weight(r) / (SPREAD * strength)).min(0.5), |least, _| {
        least * radius / (4.0 * r)
    })
}

impl Node {
    fn new(
        atlas: &Atlas,
        query: &Query,
        (elements, leaf_cost): (&[Element], usize),
        items: &mut [Placed],
    ) -> Self {
        let own = || items.iter().map(|placed| &elements[placed.item as usize]);
        let [low, high] = own().fold([[f64::MAX; 3], [f64::MIN; 3]], |[low, high], element| {
            [
                from_fn(|k| low[k].min(element.centre[k])),
                from_fn(|k| high[k].max(element.centre[k])),
            ]
        });
        let centre = scale(add(low, high), 0.5);
        let radius = own().map(|e| distance(e.centre, centre) + e.radius).fold(1e-12, f64::max);
        let (strength, cost) =
            own().fold((1e-300, 0), |sum, e| (sum.0 + e.strength, sum.1 + e.cost));
        let order = least_power(query, strength, radius, radius / OPENING).ln() / OPENING.ln();
        let mut expansion =
            Expansion::zero(query.dim, (order as usize).clamp(4, MOST_ORDER), centre, radius);
        if cost <= leaf_cost || items.len() == 1 {
            let gap = radius / OPENING - radius;
            let charges: Vec<Charge> =
                own().flat_map(|e| e.charges(atlas, gap, query.least_weight(gap))).collect();
            let below = Below::Elements(items.iter().map(|placed| placed.item).collect());
            return Self { expansion: expansion.of_charges(query.kind, &charges), strength, below };
        }
        let (low, high) = split_longest_axis(items, items.len() / 2);
        let half = |items| Self::new(atlas, query, (elements, leaf_cost), items);
        let halves: [Self; 2] = rayon::join(|| half(low), || half(high)).into();
        halves.iter().for_each(|half| expansion.add_shifted(&half.expansion));
        Self { expansion, strength, below: Below::Halves(halves.into()) }
    }
}

struct Walk<'a> {
    tree: &'a Tree,
    atlas: &'a Atlas,
    query: Query,
    targets: [Target; LANES],
    /// `[axis][target]`
    lanes: [Lanes; 3],
    remembered: &'a mut Remembered,
}

impl Walk<'_> {
    fn descend(&mut self, node: &Node, mut is_open: [bool; LANES]) {
        let Expansion { centre, radius, .. } = node.expansion;
        let mut least = [1.0; LANES];
        for (lane, is_open) in is_open.iter_mut().enumerate().filter(|(_, is_open)| **is_open) {
            let r = distance(self.targets[lane].at, centre);
            if OPENING * r > radius {
                (*is_open, least[lane]) =
                    (false, least_power(&self.query, node.strength, radius, r));
            }
        }
        self.add_series(&node.expansion, least);
        match &node.below {
            _ if !is_open.contains(&true) => {}
            Below::Halves(halves) => halves.iter().for_each(|half| self.descend(half, is_open)),
            Below::Elements(listed) => self.add_leaf(listed, is_open),
        }
    }

    /// A lane whose `least` is 1 gets nothing.
    fn add_series(&mut self, expansion: &Expansion, least: Lanes) {
        if least == [1.0; LANES] {
            return;
        }
        let [value, slopes @ ..] = expansion.at(&self.lanes, least);
        let of_axis = |axis| expansion.derivative(axis).at(&self.lanes, least);
        let bends = if self.query.with_tensor { from_fn(of_axis) } else { [[[0.0; LANES]; 4]; 3] };
        for (lane, target) in
            self.targets.iter_mut().enumerate().filter(|(lane, _)| least[*lane] < 1.0)
        {
            let bend = from_fn(|i| from_fn(|j| bends[j][i + 1][lane]));
            target.jet.add(
                1.0,
                &Jet { value: value[lane], slope: slopes.map(|slope| slope[lane]), bend },
            );
        }
    }

    fn add_leaf(&mut self, listed: &[u32], is_open: [bool; LANES]) {
        let (tree, mut sheets) = (self.tree, Vec::with_capacity(listed.len()));
        for &k in listed {
            match &tree.elements[k as usize].content {
                Content::Flat(face, jump) if self.query.dim == 3 => sheets.push((face, *jump)),
                _ => self.add_element(k, is_open),
            }
        }
        let (targets, with_tensor) = (&mut self.targets, self.query.with_tensor);
        Sheets { faces: &sheets, targets, is_chosen: is_open, with_tensor }.add();
    }

    fn add_element(&mut self, index: u32, is_open: [bool; LANES]) {
        let targets = self
            .targets
            .iter_mut()
            .zip(is_open)
            .filter_map(|(target, is_open)| is_open.then_some(target));
        match &self.tree.elements[index as usize].content {
            Content::Flat(face, jump) => targets.for_each(|target| {
                let layer = face.single_layer(self.query.dim, target.at);
                layer.into_iter().for_each(|layer| target.jet.add(*jump, &layer.sheet()));
            }),
            Content::Grains(charges, blur) => {
                targets.for_each(|target| {
                    target.jet.add(1.0, &self.query.sum(charges, *blur, target.at))
                });
            }
            Content::Tile(tile, kept) => {
                if self.remembered.len() >= REMEMBERED {
                    self.remembered.clear();
                }
                let patch = match kept {
                    Some(patch) => patch,
                    None => self
                        .remembered
                        .entry(index)
                        .or_insert_with(|| self.atlas.patch(tile).into()),
                };
                targets.for_each(|target| {
                    target.add_patch(&self.query, patch, self.atlas.precision(tile))
                });
            }
        }
    }
}
