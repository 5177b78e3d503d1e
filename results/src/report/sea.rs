//! The panels of a case with a sea or a rotation: maps with their coasts, and the path of the pole.

use gravfem_sea::Feedback;

use super::axis::{Axis, range};
use super::chart::{Chart, LINE_COLOURS, Position};
use super::maps::{gridded, world_chart};
use super::picture::Palette;
use super::quantity::Quantity;
use crate::grid::Graticule;
use crate::maps::SeaMap;
use crate::request::Times;

/// From m/s.
const MM_A_YEAR: f64 = 3.15576e10;

/// The edges between nodes of sea and of land.
fn coasts(graticule: &Graticule, ocean: &[f64]) -> Vec<Vec<Position>> {
    let (width, half) = (graticule.longitudes.len(), graticule.longitudes[1] / 2.0);
    let mut edges = Vec::new();
    for (k, [lon, lat]) in graticule.places().into_iter().enumerate() {
        let x = if lon + half > 180.0 { lon - 360.0 } else { lon };
        if ocean[k] != ocean[k / width * width + (k + 1) % width] {
            edges.push(vec![[x + half, lat - half], [x + half, lat + half]]);
        }
        if ocean.get(k + width).is_some_and(|&own| own != ocean[k]) {
            edges.push(vec![[x - half, lat + half], [x + half, lat + half]]);
        }
    }
    edges
}

/// Of the last time.
pub fn maps((graticule, map): (&Graticule, &SeaMap)) -> String {
    let (coasts, rates) = (coasts(graticule, &map.ocean), map.up_rate.as_ref());
    let uplift = rates.map(|own| {
        ("rate of uplift", "mm/yr", Vec::from_iter(own.iter().map(|own| own * MM_A_YEAR)))
    });
    let draw = |(name, unit, values): (&str, &'static str, Vec<f64>)| {
        let pixels = gridded(graticule, &values);
        let quantity = Quantity { palette: Palette::Signed, ..Quantity::plain(name, unit, values) };
        let mut chart = world_chart(&quantity, &pixels);
        chart.lines(&coasts, r##"fill="none" stroke="#1d232b" stroke-width="0.5""##);
        chart.figure(
            &quantity.title(),
            "With the coasts of that time, along which grounded ice counts as land.",
        )
    };
    uplift
        .into_iter()
        .chain([("sea level since the start", "m", map.level.clone())])
        .map(draw)
        .collect()
}

/// Through a history.
pub fn curves(times: &Times, states: &[Feedback]) -> String {
    let shifts = Vec::from_iter(
        times.values.iter().zip(states).filter_map(|(&time, own)| Some([time, own.sea?.shift])),
    );
    let mut html = String::new();
    if shifts.len() > 1 {
        let x = Axis::linear("time", times.unit.name, range(times.values.iter().copied()));
        let mut chart =
            Chart::plot(x, Axis::roomy("shift", "m", range(shifts.iter().map(|own| own[1]))));
        chart.curve(&[shifts], LINE_COLOURS[0], "");
        html += &chart.figure("The sea's surface above the geoid", "It is the same everywhere.");
    }
    let path = Vec::from_iter(states.iter().filter_map(|own| {
        Some(
            own.pole?.offset.map(|angle| angle * own.pole.map_or(0.0, |own| own.spin.radius) / 1e3),
        )
    }));
    if path.len() > 1 {
        let [x, y] = [(0, "towards 0°"), (1, "towards 90° E")].map(|(k, name)| {
            Axis::roomy(name, "km", range(path.iter().map(|own| own[k]).chain([0.0])))
        });
        let mut chart = Chart::plot(x, y);
        chart.curve(std::slice::from_ref(&path), LINE_COLOURS[0], "");
        chart.dots(&path[path.len() - 1..], LINE_COLOURS[1]);
        html += &chart.figure(
            "The path of the north pole",
            "Over the ground, from where it was at rest. The dot is the last time.",
        );
    }
    html
}
