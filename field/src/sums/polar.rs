//! The field of a panel at a point that is too near for any fixed rule.
//!
//! The plane triangle that touches the panel under the point has a closed form. What the panel adds
//! to that is summed along rays from there, and so is all but smooth.

use std::array::from_fn;
use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::LazyLock;

use gravfem_mesh::gauss_legendre;
use gravfem_mesh::vector::{Point, add, add_scaled, cross, dot, norm, scale, sub};
use gravfem_mesh::wide::{LANES, exponentials, vectorised};

use super::charge::{Jet, Kind, Query};
use super::flat::Flat;
use super::near::Target;
use super::panel::{Panel, PanelRule, rule_at};
use super::polynomial::{AREA, CORNERS, Place, weights_of};
use super::strip::{self, Strip};

/// A panel is continued to where a corner's weight is this, to reach under the point.
const LEAST_WEIGHT: f64 = -0.6;
/// The most by which its tangents may vary, as a share of themselves.
const DISTORTION: f64 = 0.3;
/// No part is halved below this radius.
const SMALLEST: f64 = 1e-13;
/// The logarithms of two panels cancel on their edge. Spread over this width, they do so in spite
/// of rounding.
const BLUR: f64 = 1e-8;
const MOST_POINTS: usize = 40;
/// So many strips of a panel, and as many of its plane, stay in the nearest cache.
const RUN: usize = 10;

/// A rule on 0 to 1.
#[derive(Clone)]
struct Line {
    count: usize,
    nodes: [f64; MOST_POINTS],
    weights: [f64; MOST_POINTS],
}

impl Line {
    /// With this many points, or the most.
    fn gauss(count: usize) -> Self {
        static ALL: LazyLock<[Line; MOST_POINTS + 1]> = LazyLock::new(|| {
            from_fn(|count| {
                let rule = gauss_legendre(count);
                let at = |k: usize| rule.get(k).copied().unwrap_or_default();
                let (nodes, weights) =
                    (from_fn(|k| (1.0 + at(k).0) / 2.0), from_fn(|k| at(k).1 / 2.0));
                Line { count, nodes, weights }
            })
        });
        ALL[count.min(MOST_POINTS)].clone()
    }

    fn points(&self) -> impl Iterator<Item = (&f64, &f64)> {
        self.nodes[..self.count].iter().zip(&self.weights)
    }
}

impl Target {
    pub fn add_panel(&mut self, query: &Query, panel: &Panel) {
        let (panel, mut own) = (panel.about(self.at), Self::default());
        own.add_close(&Query { with_tensor: false, ..*query }, &panel);
        if query.with_tensor {
            // The closed form has no second derivatives, so these come from halving alone.
            let mut halved = Self::default();
            halved.add_close(query, &panel);
            own.jet.bend = halved.jet.bend;
        }
        if query.kind == Kind::Sheet {
            own.jet.value -= 0.5 * dot(self.at, own.jet.slope);
        }
        self.take((own.jet, own.winding));
        self.is_close = true;
    }

    /// At the origin.
    fn add_close(&mut self, query: &Query, panel: &Panel) {
        if let Some(foot) = (!query.with_tensor).then(|| Foot::find(panel)).flatten() {
            self.take(foot.of_plane(query.kind));
            let (mut own, mut plane) = ([Strip::default(); RUN], [foot.strip; RUN]);
            return foot.for_each_run(query, |nodes| {
                let count = nodes.groups().len();
                foot.panel.charge(query.kind, nodes, &mut own);
                foot.less_plane(nodes, &mut plane);
                self.take(strip::field(query, &[&own[..count], &plane[..count]], [0.0; 3]));
            });
        }
        for half in panel.halves().iter().filter(|half| half.radius > SMALLEST) {
            match rule_at(&half.ranges(query), dot(half.middle(), half.middle())) {
                Some(rule) => {
                    let strips = half.strips(query.kind, PanelRule::of_rule(rule));
                    self.take(strip::field(query, &[&strips], [0.0; 3]));
                }
                None if half.sizes[0] > 0.0 => self.add_close(query, half),
                None => {}
            }
        }
    }
}

/// The point of a panel that is nearest to the origin.
struct Foot {
    /// [`Panel::around`] the place.
    panel: Panel,
    place: Place,
    position: Point,
    tangents: [Point; 2],
    /// The charges there, for a weight of 1, in the first lane.
    strip: Strip,
}

impl Foot {
    /// `None` if the panel is too distorted, or the point too far beside it.
    fn find(panel: &Panel) -> Option<Self> {
        static ORIGIN: LazyLock<PanelRule> = LazyLock::new(|| PanelRule::new([([0.0; 2], 1.0)]));
        (panel.bends.iter().sum::<f64>() < DISTORTION).then_some(())?;
        let mut place = [0.0; 2];
        for _ in 0..20 {
            let (position, [a, b]) =
                (panel.shape.at(place), panel.tangents.each_ref().map(|own| own.at(place)));
            let normal = cross(a, b);
            let step = [cross(b, normal), cross(normal, a)]
                .map(|dual| -dot(dual, position) / dot(normal, normal));
            let aside = norm(add_scaled(scale(a, step[0]), step[1], b));
            if aside <= 1e-3 * norm(position) + 1e-14 * panel.radius {
                let panel = panel.around(place);
                let [position, a, b] =
                    [(0, 0), (1, 0), (0, 1)].map(|(i, j)| panel.shape.term(i, j));
                let mut strip = Strip::default();
                panel.charge(Kind::Green, &ORIGIN, std::slice::from_mut(&mut strip));
                return Some(Self { panel, place, position, tangents: [a, b], strip });
            }
            place = from_fn(|k| place[k] + step[k]);
            weights_of(place).iter().all(|&weight| weight > LEAST_WEIGHT).then_some(())?;
        }
        None
    }

    /// From the foot to a place, in the plane.
    fn ray(&self, [u, v]: Place) -> Point {
        add_scaled(scale(self.tangents[0], u - self.place[0]), v - self.place[1], self.tangents[1])
    }

    /// The field of the plane triangle with the foot's densities, and its winding number.
    fn of_plane(&self, kind: Kind) -> (Jet, f64) {
        let plane = Flat(CORNERS.map(|corner| add(self.position, self.ray(corner))));
        let (value, slope) = plane.blurred_layer(if kind == Kind::Sheet { 0.0 } else { BLUR });
        let each = norm(cross(self.tangents[0], self.tangents[1])).recip();
        let Strip { normal, curl, mass, double_layer, .. } = &self.strip;
        let (normal, curl) = (normal.map(|n| each * n[0]), curl.map(|j| each * j[0]));
        let (mass, turn, none) = (each * mass[0], dot(normal, slope), Jet::default());
        if kind == Kind::Sheet {
            let height = dot(normal, self.position);
            return (
                Jet { value: 0.5 * height * value, slope: scale(normal, -value), ..none },
                0.0,
            );
        }
        let value = mass * value - double_layer[0] * turn;
        (
            Jet { value, slope: add_scaled(cross(slope, curl), mass, slope), ..none },
            turn / (4.0 * PI),
        )
    }

    /// The plane triangle's charges at some nodes, with the opposite sign, in copies of the foot's strip.
    fn less_plane(&self, nodes: &PanelRule, strips: &mut [Strip]) {
        let Self { strip, tangents: [a, b], position, .. } = self;
        vectorised(
            #[inline(always)]
            |_| {
                for (own, [&u, &v, &weights]) in strips.iter_mut().zip(nodes.groups()) {
                    for k in 0..3 {
                        let (origin, a, b) = (position[k], a[k], b[k]);
                        let (normal, curl) = (-strip.normal[k][0], -strip.curl[k][0]);
                        own.at[k] = from_fn(|l| origin + (a * u[l] + b * v[l]));
                        own.normal[k] = from_fn(|l| normal * weights[l]);
                        own.curl[k] = from_fn(|l| curl * weights[l]);
                    }
                    own.mass = from_fn(|l| -strip.mass[0] * weights[l]);
                }
            },
        );
    }

    /// A rule on the triangles from the foot to each edge, which have the sign of their area. Its
    /// nodes are measured from the foot, and come in runs of at most [`RUN`] strips.
    fn for_each_run(&self, query: &Query, mut visit: impl FnMut(&PanelRule)) {
        let mut flush = |lists: &mut [Vec<f64>; 3]| {
            let nodes = PanelRule::of_lists(std::mem::take(lists));
            visit(&nodes);
            *lists = nodes.cleared();
        };
        let (panel, mut lists) = (&self.panel, [(); 3].map(|()| Vec::with_capacity(RUN * LANES)));
        let least = query.least_weight(panel.radius);
        let logs = panel.sizes.map(|size| if size > 0.0 { (size / least).ln() } else { f64::MIN });
        // The kernel departs from the plane's by a power series of the bends.
        let fall = (2.0 / panel.bends.iter().sum::<f64>().max(1e-6)).ln();
        for (k, weight) in weights_of(self.place).into_iter().enumerate() {
            let [start, end] = [1, 2].map(|step| CORNERS[(k + step) % 3]);
            let (first, edge) = (self.ray(start), sub(self.ray(end), self.ray(start)));
            let (nearest, length) = (-dot(first, edge) / dot(edge, edge), norm(edge));
            let (height, lift) = (norm(add_scaled(first, nearest, edge)), norm(self.position));
            // A thin triangle has little in it, though more than its area tells.
            let share = (3.0 * weight.abs()).min(1.0).powf(0.85).ln();
            let digits = logs[1..].iter().fold(f64::MIN, |most, log| log.max(most)) + share;
            if digits <= 0.0 {
                continue;
            }
            let needed = |(k, log): (usize, &f64)| match log + share {
                digits if digits > 0.0 => k as f64 + digits / fall,
                _ => 0.0,
            };
            let degree = logs.iter().enumerate().skip(1).map(needed).fold(0.0, f64::max);
            let across = graded(nearest, height.hypot(lift) / length, digits, degree);
            // What the point's height does to the rest is a power of that height.
            let longest = norm(first).max(norm(add(first, edge)));
            let power = f64::from(2 - query.kind.derivatives());
            let of_lift = digits + 1.0 + power * (lift / longest).min(1.0).ln();
            let along = graded(0.0, lift / longest, of_lift, degree);
            for (s, of_s) in across.points() {
                if lists[0].len() + along.count > RUN * LANES {
                    flush(&mut lists);
                }
                let ray: Place = from_fn(|k| start[k] + s * (end[k] - start[k]) - self.place[k]);
                for k in 0..2 {
                    lists[k].extend(along.points().map(|(t, _)| t * ray[k]));
                }
                let area = 2.0 * AREA * weight * of_s;
                lists[2].extend(along.points().map(|(t, of_t)| area * t * of_t));
            }
        }
        flush(&mut lists);
    }
}

/// A rule on 0 to 1 for a polynomial of this degree, times what is singular at the distance `gap` from
/// `nearest`. The singular part is wanted to so many natural digits.
fn graded(nearest: f64, gap: f64, digits: f64, degree: f64) -> Line {
    if digits <= 0.0 || digits.is_nan() {
        return Line::gauss(((degree / 2.0) as usize).saturating_add(1));
    }
    // With x = nearest + gap sinh ψ, the singularity is at ψ = iπ/2 however small the gap.
    // The library's inverse takes much longer, for relative digits near zero that are not needed.
    let asinh = |x: f64| (x.abs() + (x * x + 1.0).sqrt()).ln().copysign(x);
    let [low, high] = [0.0, 1.0].map(|end| asinh((end - nearest) / gap));
    let half = (high - low) / 2.0;
    let reach = |end: f64| (end * end + FRAC_PI_2 * FRAC_PI_2).sqrt();
    let ellipse = (reach(low) + reach(high)) / (2.0 * half);
    let kernel = digits / (2.0 * ellipse.acosh());
    let own = degree / 2.0 * (1.0 + 0.35 * half) + 0.9 * half;
    let count = (kernel.max(own) + kernel.min(own) / 3.0) as usize;
    let mut line = Line::gauss(count.saturating_add(1));
    let nodes = &mut line.nodes[..line.count];
    nodes.iter_mut().for_each(|x| *x = low + 2.0 * half * *x);
    exponentials(nodes);
    for (node, weight) in nodes.iter_mut().zip(&mut line.weights) {
        let (sinh, cosh) = ((*node - node.recip()) / 2.0, (*node + node.recip()) / 2.0);
        (*node, *weight) = (nearest + gap * sinh, 2.0 * half * *weight * gap * cosh);
    }
    line
}
