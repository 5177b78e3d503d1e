//! Panels, and the regions that they enclose.

use gravfem_mesh::vector::unit;

use super::super::charge::{Kind, Query};
use super::super::near::Target;
use super::super::panel::{Densities, Panel, PanelRule, rule_at};
use super::super::polynomial::{Polynomial, nodes, place_of};
use super::super::strip;
use super::*;

/// From −1 to 1, with no pattern.
fn noise(k: usize) -> f64 {
    2.0 * (43_758.545_3 * (12.9898 * (k + 1) as f64).sin()).rem_euclid(1.0) - 1.0
}

/// A triangle of about this size on the unit sphere, with a smooth density.
fn on_sphere(seed: usize, size: f64, kind: Kind) -> Panel {
    let corners = [[0.0, 0.0], [1.0, 0.0], [0.5 + 0.6 * noise(seed), 0.55 + 0.4 * noise(seed + 1)]];
    let point = |[u, v]: [f64; 2]| {
        let weights = super::super::polynomial::weights_of([u, v]);
        let [x, y] = [0, 1].map(|k| (0..3).map(|c| size * weights[c] * corners[c][k]).sum::<f64>());
        unit([x, y, 1.0])
    };
    let degree = if size > 0.1 { 6 } else { 2 };
    let shape = Polynomial::exactly_through(
        degree,
        &Vec::from_iter(nodes(degree).0.iter().copied().map(point)),
    );
    let wave = |&place: &[f64; 2]| {
        let [x, y, _] = shape.at(place);
        from_fn(|c| 0.1 * (2.0 * x - y + c as f64).cos())
    };
    let particular =
        Polynomial::through(degree + 2, &Vec::from_iter(nodes(degree + 2).0.iter().map(wave)));
    match kind {
        Kind::Sheet => Panel::uniform(shape, 1.0),
        _ => Panel::new(shape, Densities { jump: 1.0, particular, ..Densities::default() }),
    }
}

/// By halving alone, until each part is far from the origin.
fn by_halving(query: &Query, panel: &Panel, target: &mut Target) {
    if norm(panel.middle()) > 2.5 * panel.radius {
        let strips = panel.strips(query.kind, PanelRule::of_rule(5));
        return target.take(strip::field(query, &[&strips], [0.0; 3]));
    }
    panel.halves().iter().for_each(|half| by_halving(query, half, target));
}

#[test]
fn each_rule_keeps_to_its_tolerance_at_any_distance() {
    // Green's panels are blurred over 1e-8, which shows in one alone at the nearest of these points.
    let finest = |kind| if kind == Kind::Green { 3e-9 } else { 1e-10 };
    for (kind, size, tolerance) in [Kind::Sheet, Kind::Green]
        .into_iter()
        .flat_map(|kind| [0.03, 0.4].map(|size| (kind, size)))
        .flat_map(|(kind, size)| [1e-7, finest(kind)].map(|tolerance| (kind, size, tolerance)))
    {
        let query = Query { dim: 3, kind, with_tensor: false, tolerance };
        let mut worst = [0f64; 2];
        for seed in (0..4000).step_by(10) {
            let panel = on_sphere(seed, size, kind);
            let spread = if seed % 20 == 0 { 0.6 } else { 3.0 };
            let [a, b] = [2, 3].map(|k| 0.3 + spread * noise(seed + k));
            let place = place_of([1.0 - a - b, a, b, 0.0]);
            let height = size * 10f64.powf(2.0 * noise(seed + 4) - 1.5) * noise(seed + 5).signum();
            let panel = panel.about(scale(panel.shape.at(place), 1.0 + height));
            let (mut found, mut exact) = (Target::default(), Target::default());
            by_halving(&query, &panel, &mut exact);
            let rule = rule_at(&panel.ranges(&query), dot(panel.middle(), panel.middle()));
            match rule.map(|rule| panel.strips(kind, PanelRule::of_rule(rule))) {
                Some(strips) => found.take(strip::field(&query, &[&strips], [0.0; 3])),
                None => found.add_panel(&query, &panel),
            }
            let error = distance(found.jet.slope, exact.jet.slope)
                .max((found.jet.value - exact.jet.value).abs());
            let own = &mut worst[usize::from(rule.is_none())];
            *own = own.max(error / tolerance);
        }
        // The rays keep to it less closely, which `Precision::of_panels` allows for.
        assert_below(&worst, [2.5, 8.0]);
    }
}
