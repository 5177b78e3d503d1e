//! The panels of the stations: their series through a history, or else their values.

use gravfem_body::PointList;
use gravfem_field::Readout;

use super::axis::{Axis, range};
use super::chart::{Chart, LINE_COLOURS, Position};
use super::tables::listing;
use super::text::{escape, figure};
use crate::request::Times;

/// What is shown of a readout, each with the unit that it is shown in and that unit's size.
const SHOWN: [(&str, &str, f64); 5] = [
    ("sea level", "m", 1.0),
    ("up", "mm", 1e-3),
    ("north", "mm", 1e-3),
    ("east", "mm", 1e-3),
    ("gravity", "µGal", 1e-8),
];
/// The most stations that are drawn or listed.
const MOST: usize = 100;

/// Its first cell that is no number, or else its place.
fn name(stations: &PointList, station: usize) -> String {
    let text =
        stations.cells(station).find(|cell| !cell.is_empty() && cell.parse::<f64>().is_err());
    let [lon, lat] =
        stations.lon_lat.as_ref().map_or([0.0; 2], |all| all[station]).map(|own| figure(own, 5));
    text.map_or(format!("{lon}°, {lat}°"), escape)
}

fn value(own: &Readout, column: usize) -> f64 {
    column.checked_sub(1).map_or(own.sea_level.unwrap_or_default()[0], |k| own.values[k])
        / SHOWN[column].2
}

/// `readouts` are `[time][station]`.
pub fn figures(stations: &PointList, times: Option<&Times>, readouts: &[&[Readout]]) -> String {
    let Some(&last) = readouts.last().filter(|own| !own.is_empty()) else { return String::new() };
    let amplitudes =
        || Vec::from_iter(readouts[0].iter().zip(last).map(|both| Readout::of_wave(both.into()).0));
    let amplitudes = times.and_then(|own| own.period).map(|_| amplitudes());
    let (last, title) = amplitudes.as_ref().map_or((last, "At"), |own| (own, "Amplitudes at"));
    let columns = usize::from(last[0].sea_level.is_none())..SHOWN.len();
    let note = if last.len() > MOST {
        format!("The first {MOST} of {}.", last.len())
    } else {
        String::new()
    };
    let (shown, Some(times)) =
        (0..last.len().min(MOST), times.filter(|own| own.values.len() > 1 && own.period.is_none()))
    else {
        let row = |station: usize| {
            let values = columns.clone().map(|k| figure(value(&last[station], k), 4));
            [name(stations, station)].into_iter().chain(values).collect()
        };
        let headings = SHOWN.map(|(name, unit, _)| format!("{name} ({unit})"));
        let headings: Vec<&str> = ["Name"]
            .into_iter()
            .chain(headings[columns.clone()].iter().map(String::as_str))
            .collect();
        let table = listing(&headings, (0..last.len().min(MOST)).map(row));
        return format!(
            "<figure><h3>{title} the stations</h3>{table}<figcaption>{note}</figcaption></figure>\n"
        );
    };
    let chart = |column: usize| {
        let (quantity, unit, _) = SHOWN[column];
        let is_great =
            readouts.iter().any(|all| shown.clone().any(|k| value(&all[k], column).abs() > 5e3));
        let (unit, size) = if is_great && unit == "mm" { ("m", 1e3) } else { (unit, 1.0) };
        // Old shores are measured from today's.
        let datum = |station: usize| if column == 0 { value(&last[station], 0) } else { 0.0 };
        let line = |station: usize| -> Vec<Position> {
            times
                .values
                .iter()
                .zip(readouts)
                .map(|(&time, all)| [time, (value(&all[station], column) - datum(station)) / size])
                .collect()
        };
        let lines: Vec<_> = shown.clone().map(line).collect();
        let x = Axis::linear("time", times.unit.name, range(times.values.iter().copied()));
        let mut chart = Chart::plot(
            x,
            Axis::roomy(quantity, unit, range(lines.iter().flatten().map(|own| own[1]))),
        );
        if let Some(others) = lines.get(LINE_COLOURS.len()..).filter(|others| !others.is_empty()) {
            chart.curve(others, "#c8ccd2", "other stations");
        }
        for (station, (line, colour)) in lines.chunks(1).zip(LINE_COLOURS).enumerate() {
            chart.curve(line, colour, &name(stations, station));
        }
        let against = if column == 0 { "Against that of the last time. " } else { "" };
        chart.figure(&format!("At the stations: {quantity}"), &format!("{against}{note}"))
    };
    columns.map(chart).collect()
}
