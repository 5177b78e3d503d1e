//! `report.html`: one page that needs no script and no network.

mod axis;
mod chart;
mod closeup;
mod deformation;
mod geoid;
mod maps;
mod panels;
mod picture;
mod projection;
mod quantity;
mod sea;
mod section;
mod series;
mod tables;
mod text;
mod warnings;

use axis::Axis;
use chart::{Chart, LINE_COLOURS};
pub use closeup::Closeup;
pub use panels::{Panels, is_drawn};
pub use section::Section;
use text::{escape, figure};

use super::record::Record;
use super::request::Seconds;
use super::run::Run;
use super::summary::Summary;

/// The most cases whose convergence is drawn.
const CURVES: usize = 100;

pub fn page(run: &Run, summary: &Summary, records: &[Record]) -> String {
    let title = escape(&run.description.title);
    let mut html = format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\
         <meta name=\"generator\" content=\"{}\">\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\
         <title>{title}: gravity field</title><link rel=\"icon\" href=\"data:,\">\n\
         <style>\n{}</style></head>\n<body><h1>{title}</h1><p class=\"lead\">{}</p>\n",
        summary.generator,
        include_str!("style.css"),
        escape(&run.description.body),
    );
    html += &warnings::paragraphs(&summary.warnings);
    html += &tables::overview(run, summary);
    if records.len() > 1 {
        html += &tables::cases(summary);
    }
    let drawn = || records.iter().filter(|record| !record.panels.is_empty());
    if drawn().count() < records.len() {
        html += "<p>Only the first few cases and the last are drawn below.</p>\n";
    }
    for Record { inventory, figures, panels, .. } in drawn() {
        let kind = if figures.linearised {
            format!(" <small>{}</small>", figures.problem())
        } else {
            String::new()
        };
        let name = escape(&inventory.name);
        html += &format!("<h2>Case “{name}”{kind}</h2>\n<div class=\"panels\">\n{panels}</div>\n");
    }
    html += "<h2>The solve</h2>\n<div class=\"panels\">\n";
    html += &(convergence(records) + &time_spent(&summary.seconds) + "</div>\n");
    if summary.workers > 1 {
        html += &tables::workers(summary);
    }
    html + &format!(
        "<footer>The potential is negative near mass, and gravity is minus its gradient. \
         Written by {}.</footer></body></html>\n",
        summary.generator
    )
}

fn convergence(records: &[Record]) -> String {
    if records.iter().all(|record| record.residual_history.is_empty()) {
        return String::new();
    }
    let stride = records.len().div_ceil(CURVES);
    let histories = || records.iter().map(|record| &record.residual_history);
    let longest = histories().map(Vec::len).max().unwrap_or(0);
    let y = Axis::logarithmic("relative residual", histories().flatten().copied());
    let mut chart = Chart::plot(Axis::counting("iteration", longest), y);
    let line = |record: &Record| {
        (0..).zip(&record.residual_history).map(|(k, &residual)| [f64::from(k), residual]).collect()
    };
    let (named, others): (Vec<_>, Vec<_>) = records
        .iter()
        .filter(|own| !own.residual_history.is_empty())
        .partition(|own| !own.panels.is_empty());
    let others: Vec<_> = others.into_iter().step_by(stride).map(line).collect();
    if !others.is_empty() {
        chart.curve(&others, "#c8ccd2", "other cases");
    }
    for (record, colour) in named.into_iter().zip(LINE_COLOURS) {
        chart.curve(&[line(record)], colour, &escape(&record.inventory.name));
    }
    chart.figure("Convergence", "The preconditioned residual of conjugate gradients.")
}

fn time_spent(seconds: &Seconds) -> String {
    let Seconds { read, mesh, setup, solve, output, total } = *seconds;
    let other = (total - read - mesh - setup - solve - output).max(0.0);
    let phases = [
        ("Reading", read),
        ("Meshing", mesh),
        ("Set-up", setup),
        ("Iterations", solve),
        ("Output", output),
        ("Other", other),
    ];
    let longest = phases.iter().map(|phase| phase.1).fold(1e-9, f64::max);
    let row = |(name, seconds): (&str, f64)| {
        let share = 100.0 * seconds / longest;
        format!(
            "<tr><th>{name}</th><td class=\"bar\"><i style=\"width:{share:.1}%\"></i></td>\
             <td>{seconds:.2} s</td></tr>"
        )
    };
    format!(
        "<figure><h3>Where the time went</h3><table class=\"times\">{}</table>\
         <figcaption>{} s in all.</figcaption></figure>\n",
        phases.map(row).concat(),
        figure(total, 3)
    )
}
