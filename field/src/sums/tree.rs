//! A tree of primitives. What is far from a point comes from expansions, and the rest directly.

use std::array::from_fn;
use std::cell::OnceCell;
use std::sync::Arc;

use gravfem_loops::prelude::*;
use gravfem_mesh::spatial::{Placed, split_longest_axis};
use gravfem_mesh::vector::{Point, add, distance, dot, norm, scale, sub};
use gravfem_mesh::wide::{LANES, Lanes};

use super::atlas::Atlas;
use super::charge::{Charge, Jet, Kind, Query};
use super::expansion::{Expansion, MOST_ORDER};
use super::facets::Sheets;
use super::near::{Target, add_patch};
use super::panel::{DEGREES, Panel, PanelRule, Ranges, rule_at};
use super::primitive::{Content, Primitive};
use super::strip::{self, Strip};

/// An expansion serves beyond its radius over this.
const OPENING: f64 = 0.4;
/// Charges spread through a ball have high terms this much below those of one on its rim.
const SPREAD: f64 = 0.01;
/// A leaf holds primitives up to this cost, in points of a rule.
const LEAF_COST: usize = 384;
/// Expansions take much memory, so leaves grow rather than pass about this many.
const MOST_LEAVES: usize = 8192;

/// The columns of an expansion: U and its gradient, and then the winding number.
pub const PLAIN: usize = 4;
pub const WINDING: usize = 5;

enum Below<const C: usize> {
    Primitives(Vec<u32>),
    Halves(Box<[Node<C>; 2]>),
}

struct Node<const C: usize> {
    expansion: Expansion<C>,
    strength: f64,
    below: Below<C>,
}

/// What a tree is made of.
struct Leaves {
    query: Query,
    primitives: Arc<[Primitive]>,
    /// `[primitive]`, without the tensor and with it; empty if there are no panels.
    ranges: Vec<[Ranges; 2]>,
}

pub struct Tree<const C: usize> {
    leaves: Leaves,
    root: Node<C>,
    /// Of the whole, about the origin, in a form that does not cancel far away.
    whole: Expansion<C>,
}

impl<const C: usize> Tree<C> {
    /// Beyond this, one series serves for everything. The primitives lie within a radius of 1.
    const FAR: f64 = 4.0;

    /// There is at least one primitive.
    pub fn new(atlas: &Atlas, query: Query, primitives: Arc<[Primitive]>) -> Self {
        let mut items: Vec<Placed> =
            primitives.iter().enumerate().map(|(k, own)| Placed::new(own.centre, k)).collect();
        let leaf_cost =
            LEAF_COST.max(primitives.iter().map(|own| own.cost).sum::<usize>() / MOST_LEAVES);
        let leaves = Leaves::new(query, primitives);
        let root = Node::new(atlas, &leaves, leaf_cost, &mut items);
        let mut whole = Expansion::zero(query.dim, MOST_ORDER, [0.0; 3], 1.0);
        whole.add_shifted(&root.expansion);
        let whole = match query.kind {
            // For a harmonic R of degree n, ∫ R dV = ∮ R y·n dS / (n + dim).
            Kind::Sheet => whole.rescaled(|n| 2.0 / (n + query.dim) as f64),
            // A displacement makes no mass.
            Kind::Green => whole.rescaled(|n| {
                if n == 0 && atlas.volume_kind() == Kind::Dipole { 0.0 } else { 1.0 }
            }),
            Kind::Mass | Kind::Dipole => whole,
        };
        Self { leaves, root, whole }
    }

    /// ∫ ρ
    pub fn mass(&self) -> f64 {
        self.whole.monopole()
    }

    /// It is quickest for some hundreds of points that are near each other. None has a say in
    /// another's value.
    pub fn at(&self, atlas: &Atlas, points: &[Point], with_tensor: bool) -> Vec<Target> {
        let targets = points.iter().map(|&at| Target { at, ..Target::default() }).collect();
        let query = Query { with_tensor, ..self.leaves.query };
        let mut walk = Walk { leaves: &self.leaves, atlas, query, targets };
        let (near, far): (Vec<u32>, Vec<u32>) =
            (0..points.len() as u32).partition(|&k| norm(points[k as usize]) < Self::FAR);
        walk.descend(&self.root, &near);
        for &k in near.iter().filter(|_| query.kind == Kind::Sheet) {
            let Target { at, jet, .. } = &mut walk.targets[k as usize];
            jet.value += 0.5 * dot(*at, jet.slope) + if query.dim == 2 { self.mass() } else { 0.0 };
        }
        walk.add_series(&self.whole, &far.into_iter().map(|k| (k, 0.0)).collect::<Vec<_>>());
        walk.targets
    }

    /// Whether a flat face is within `margin` of a point.
    pub fn touches_flat(&self, x: Point, margin: f64) -> bool {
        let (Leaves { query, primitives, .. }, mut open) = (&self.leaves, vec![&self.root]);
        while let Some(node) = open.pop() {
            let touches = |&k: &u32| matches!(primitives[k as usize].content, Content::Flat(face, _) if face.touches(query.dim, x, margin));
            match &node.below {
                _ if distance(x, node.expansion.centre) > node.expansion.radius + margin => {}
                Below::Halves(halves) => open.extend(&**halves),
                Below::Primitives(listed) if listed.iter().any(touches) => return true,
                Below::Primitives(_) => {}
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

impl<const C: usize> Node<C> {
    fn new(atlas: &Atlas, leaves: &Leaves, leaf_cost: usize, items: &mut [Placed]) -> Self {
        let Leaves { query, primitives, .. } = leaves;
        let own = || items.iter().map(|placed| &primitives[placed.item as usize]);
        let [low, high] = own().fold([[f64::MAX; 3], [f64::MIN; 3]], |[low, high], primitive| {
            [
                from_fn(|k| low[k].min(primitive.centre[k])),
                from_fn(|k| high[k].max(primitive.centre[k])),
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
            let listed: Vec<u32> = items.iter().map(|placed| placed.item).collect();
            let expansion = leaves.expanded(atlas, &expansion, &listed);
            return Self { expansion, strength, below: Below::Primitives(listed) };
        }
        let (low, high) = split_longest_axis(items, items.len() / 2);
        let half = |items| Self::new(atlas, leaves, leaf_cost, items);
        let halves: [Self; 2] = gravfem_loops::join(|| half(low), || half(high)).into();
        halves.iter().for_each(|half| expansion.add_shifted(&half.expansion));
        Self { expansion, strength, below: Below::Halves(halves.into()) }
    }
}

impl Leaves {
    fn new(query: Query, primitives: Arc<[Primitive]>) -> Self {
        let both = |panel: &Panel| {
            [false, true].map(|with_tensor| panel.ranges(&Query { with_tensor, ..query }))
        };
        let ranges = match primitives.iter().any(|primitive| primitive.panel().is_some()) {
            true => {
                primitives.par_iter().map(|own| own.panel().map(both).unwrap_or_default()).collect()
            }
            false => Vec::new(),
        };
        // The expansions must serve for the tensor too.
        Self { query: Query { with_tensor: true, ..query }, primitives, ranges }
    }

    /// Of some primitives, like an expansion that is zero.
    fn expanded<const C: usize>(
        &self,
        atlas: &Atlas,
        zero: &Expansion<C>,
        listed: &[u32],
    ) -> Expansion<C> {
        let (kind, reach) = (self.query.kind, zero.radius / OPENING);
        let strips_of = |&k: &u32| {
            let (primitive, ranges) = (&self.primitives[k as usize], self.ranges.get(k as usize)?);
            Some(primitive.strips(
                kind,
                &ranges[1],
                reach - distance(primitive.centre, zero.centre),
            ))
        };
        let strips: Vec<Strip> = listed.iter().filter_map(strips_of).collect::<Vec<_>>().concat();
        if C == WINDING {
            return zero.of_strips(&strips);
        }
        let (gap, part) =
            (reach - zero.radius, if kind == Kind::Green { Kind::Mass } else { kind });
        let charges_of = |&k: &u32| {
            self.primitives[k as usize].charges(atlas, gap, self.query.least_weight(gap))
        };
        let of_panels = strips.iter().flat_map(|strip| strip.charges(part));
        let charges: Vec<Charge> = listed.iter().flat_map(charges_of).chain(of_panels).collect();
        zero.of_charges(kind, &charges)
    }
}

struct Walk<'a> {
    leaves: &'a Leaves,
    atlas: &'a Atlas,
    query: Query,
    targets: Vec<Target>,
}

impl Walk<'_> {
    fn descend<const C: usize>(&mut self, node: &Node<C>, chosen: &[u32]) {
        let Expansion { centre, radius, .. } = node.expansion;
        let (mut near, mut far) =
            (Vec::with_capacity(chosen.len()), Vec::with_capacity(chosen.len()));
        for &k in chosen {
            let offset = sub(self.targets[k as usize].at, centre);
            match dot(offset, offset) {
                square if square > (radius / OPENING).powi(2) => {
                    far.push((k, least_power(&self.query, node.strength, radius, square.sqrt())));
                }
                _ => near.push(k),
            }
        }
        self.add_series(&node.expansion, &far);
        match &node.below {
            _ if near.is_empty() => {}
            Below::Halves(halves) => halves.iter().for_each(|half| self.descend(half, &near)),
            Below::Primitives(listed) => self.add_leaf(listed, &near),
        }
    }

    /// Each target has the least power that it takes.
    fn add_series<const C: usize>(&mut self, expansion: &Expansion<C>, chosen: &[(u32, f64)]) {
        let slopes = (self.query.with_tensor && !chosen.is_empty())
            .then(|| [0, 1, 2].map(|axis| expansion.derivative(axis)));
        for group in chosen.chunks(LANES) {
            let (mut points, mut least): ([Lanes; 3], Lanes) = ([[1.0; LANES]; 3], [1.0; LANES]);
            for (lane, &(k, power)) in group.iter().enumerate() {
                (0..3).for_each(|axis| points[axis][lane] = self.targets[k as usize].at[axis]);
                least[lane] = power;
            }
            let columns = expansion.at(&points, least);
            for (lane, &(k, _)) in group.iter().enumerate() {
                let Target { jet, winding, .. } = &mut self.targets[k as usize];
                jet.value += columns[0][lane];
                (0..3).for_each(|axis| jet.slope[axis] += columns[axis + 1][lane]);
                *winding += columns.get(PLAIN).map_or(0.0, |column| column[lane]);
            }
            for (j, slope) in slopes.iter().flatten().enumerate() {
                let columns = slope.at(&points, least);
                for (lane, &(k, _)) in group.iter().enumerate() {
                    let bend = &mut self.targets[k as usize].jet.bend;
                    (0..3).for_each(|i| bend[i][j] += columns[i + 1][lane]);
                }
            }
        }
    }

    fn add_leaf(&mut self, listed: &[u32], chosen: &[u32]) {
        let Self { leaves, atlas, query, .. } = *self;
        let (mut sheets, mut panels) = (Vec::new(), Vec::new());
        for &k in listed {
            let mut add = |jet_at: &dyn Fn(Point) -> Jet| {
                for target in chosen.iter().map(|&k| k as usize) {
                    let jet = jet_at(self.targets[target].at);
                    self.targets[target].jet.add(1.0, &jet);
                }
            };
            match &leaves.primitives[k as usize].content {
                Content::Flat(face, jump) if query.dim == 3 => sheets.push((face, *jump)),
                Content::Flat(face, jump) => add(&|x| {
                    let mut jet = Jet::default();
                    face.single_layer(2, x).inspect(|layer| jet.add(*jump, &layer.sheet()));
                    jet
                }),
                Content::Charges(charges, blur) => add(&|x| query.sum(charges, *blur, x)),
                Content::Panel(panel) => {
                    let ranges = leaves.ranges[k as usize][usize::from(query.with_tensor)];
                    panels.push((panel.middle(), ranges, &**panel));
                }
                Content::Tile(tile, kept) => {
                    let patch = kept.clone().unwrap_or_else(|| atlas.patch(tile).into());
                    add_patch(&query, &patch, atlas.precision(tile), &mut self.targets, chosen);
                }
            }
        }
        let (targets, with_tensor) = (&mut self.targets, query.with_tensor);
        Sheets { faces: &sheets, targets, chosen, with_tensor }.add();
        if !panels.is_empty() {
            self.add_panels(&panels, chosen);
        }
    }

    /// A rule's charges are found once, for all the targets that take it.
    fn add_panels(&mut self, panels: &[(Point, Ranges, &Panel)], chosen: &[u32]) {
        let rules: Vec<[OnceCell<Vec<Strip>>; DEGREES.len()]> =
            vec![Default::default(); panels.len()];
        let (query, mut lists) = (&self.query, Vec::with_capacity(panels.len()));
        for &k in chosen {
            let target = &mut self.targets[k as usize];
            lists.clear();
            for ((middle, ranges, panel), rules) in panels.iter().zip(&rules) {
                let offset = sub(target.at, *middle);
                match rule_at(ranges, dot(offset, offset)) {
                    Some(rule) => {
                        let strips = || panel.strips(query.kind, PanelRule::of_rule(rule));
                        lists.push(&rules[rule].get_or_init(strips)[..]);
                    }
                    None => target.add_panel(query, panel),
                }
            }
            target.take(strip::field(query, &lists, target.at));
        }
    }
}
