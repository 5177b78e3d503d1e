//! The field of a panel at a point that is too near for any fixed rule.
//!
//! The plane triangle that touches the panel under the point has a closed form. What the panel adds
//! to that is summed along rays from there, and so is all but smooth.

use std::array::from_fn;
use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::LazyLock;

use gravfem_mesh::gauss_legendre;
use gravfem_mesh::vector::{Point, add, add_scaled, cross, dot, norm, scale, sub};
use gravfem_mesh::wide::{LANES, vectorised};

use super::charge::{Jet, Kind, Query};
use super::flat::Flat;
use super::near::Target;
use super::panel::{Nodes, Panel, rule_at};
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

/// On 0 to 1.
static GAUSS: LazyLock<Vec<Vec<(f64, f64)>>> = LazyLock::new(|| {
    let shifted = |(x, weight): (f64, f64)| ((1.0 + x) / 2.0, weight / 2.0);
    (0..=MOST_POINTS)
        .map(|count| gauss_legendre(count).into_iter().map(shifted).collect())
        .collect()
});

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
            let nodes = foot.nodes(query);
            let strips = [foot.panel.strips(query.kind, &nodes), foot.less_plane(&nodes)];
            return self.take(strip::field(query, &[&strips[0], &strips[1]], [0.0; 3]));
        }
        for half in panel.halves().iter().filter(|half| half.radius > SMALLEST) {
            match rule_at(&half.ranges(query), dot(half.middle(), half.middle())) {
                Some(rule) => {
                    let strips = half.strips(query.kind, Nodes::of_rule(rule));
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
                let strip = panel.strips(Kind::Green, &Nodes::new([([0.0; 2], 1.0)]))[0];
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

    /// The plane triangle's charges at some nodes, with the opposite sign.
    fn less_plane(&self, nodes: &Nodes) -> Vec<Strip> {
        let Self { strip, tangents: [a, b], position, .. } = self;
        let mut strips = vec![*strip; nodes.groups().len()];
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
        strips
    }

    /// A rule on the triangles from the foot to each edge, which have the sign of their area. Its
    /// nodes are measured from the foot.
    fn nodes(&self, query: &Query) -> Nodes {
        let (panel, mut lists) = (&self.panel, <[Vec<f64>; 3]>::default());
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
            lists.iter_mut().for_each(|list| list.reserve(across.len() * along.len() + LANES));
            for (s, of_s) in across {
                let ray: Place = from_fn(|k| start[k] + s * (end[k] - start[k]) - self.place[k]);
                for k in 0..2 {
                    lists[k].extend(along.iter().map(|&(t, _)| t * ray[k]));
                }
                let area = 2.0 * AREA * weight * of_s;
                lists[2].extend(along.iter().map(|&(t, of_t)| area * t * of_t));
            }
        }
        Nodes::of_lists(lists)
    }
}

/// A rule on 0 to 1 for a polynomial of this degree, times what is singular at the distance `gap` from
/// `nearest`. The singular part is wanted to so many natural digits.
fn graded(nearest: f64, gap: f64, digits: f64, degree: f64) -> Vec<(f64, f64)> {
    if digits <= 0.0 || digits.is_nan() {
        return GAUSS[((degree / 2.0) as usize + 1).min(MOST_POINTS)].clone();
    }
    // With x = nearest + gap sinh ψ, the singularity is at ψ = iπ/2 however small the gap.
    let [low, high] = [0.0, 1.0].map(|end| ((end - nearest) / gap).asinh());
    let half = (high - low) / 2.0;
    let reach = |end: f64| (end * end + FRAC_PI_2 * FRAC_PI_2).sqrt();
    let ellipse = (reach(low) + reach(high)) / (2.0 * half);
    let kernel = digits / (2.0 * ellipse.acosh());
    let own = degree / 2.0 * (1.0 + 0.35 * half) + 0.9 * half;
    let count = ((kernel.max(own) + kernel.min(own) / 3.0) as usize + 1).min(MOST_POINTS);
    let node = |&(x, weight): &(f64, f64)| {
        let power = (low + 2.0 * half * x).exp();
        let (sinh, cosh) = ((power - power.recip()) / 2.0, (power + power.recip()) / 2.0);
        (nearest + gap * sinh, 2.0 * half * weight * gap * cosh)
    };
    GAUSS[count].iter().map(node).collect()
}
