//! The page's tables.

use gravfem_mesh::Region;

use super::text::{LengthUnit, count, escape, figure, fixed};
use crate::mass::MassProperties;
use crate::request::WorkerFacts;
use crate::run::Run;
use crate::summary::{CaseSummary, Summary};

const NAMED_REGIONS: usize = 16;

type Fact = (&'static str, String);

pub fn table_of(facts: &[Fact]) -> String {
    let row = |(name, value): &Fact| format!("<tr><th>{name}</th><td>{value}</td></tr>");
    format!("<table class=\"facts\">{}</table>", facts.iter().map(row).collect::<String>())
}

pub fn overview(run: &Run, summary: &Summary) -> String {
    let table = |title: &str, facts: Vec<Fact>| {
        format!("<section><h2>{title}</h2>{}</section>\n", table_of(&facts))
    };
    let (body, solution) = (body_facts(run, summary), solution_facts(run, summary));
    format!("<div class=\"panels\">{}{}</div>\n", table("Body", body), table("Solution", solution))
}

fn body_facts(run: &Run, summary: &Summary) -> Vec<Fact> {
    let MassProperties { mass_kg, volume_m3, centre_of_mass_m, .. } = summary.mass;
    let (unit, dim) = (LengthUnit::for_radius(run.body_radius), summary.dimension);
    let (per_length, measure, power) =
        if dim == 2 { ("/m", "Area", '²') } else { ("", "Volume", '³') };
    let volume = figure(volume_m3 / unit.metres.powi(dim as i32), 7);
    let mut facts = vec![
        ("Mass", format!("{} kg{per_length}", figure(mass_kg, 7))),
        (measure, format!("{volume} {}{power}", unit.name)),
        ("Mean density", format!("{} kg/m³", figure(mass_kg / volume_m3, 6))),
    ];
    match centre_of_mass_m.zip(summary.mass.principal_moments_kg_m2) {
        None => facts.push(("Centre of mass", "none, as the mass is next to zero".into())),
        Some((centre, moments)) => {
            facts.push(("Centre of mass", unit.position(&centre[..dim], run.body_radius)));
            let (shown, radius) = match dim {
                2 => (
                    vec![summary.mass.inertia_tensor_kg_m2.map_or(0.0, |m| m[2][2])],
                    (volume_m3 / std::f64::consts::PI).sqrt(),
                ),
                _ => (moments.to_vec(), (0.75 * volume_m3 / std::f64::consts::PI).cbrt()),
            };
            let list = |text: &dyn Fn(f64) -> String| {
                shown.iter().map(|&moment| text(moment)).collect::<Vec<_>>().join(", ")
            };
            let moments = list(&|moment| figure(moment, 6));
            facts.push(("Moments of inertia", format!("{moments}&nbsp;kg&nbsp;m²{per_length}")));
            let factors = list(&|moment| fixed(moment / (mass_kg * radius * radius), 5));
            facts.push(("… over MR²", format!("{factors}, for R = {}", unit.length(radius))));
        }
    }
    if let Some(period) = summary.rotation_period_s {
        facts.push(("Rotation period", format!("{} h", figure(period / 3600.0, 6))));
    }
    facts.extend(layers(run).map(|names| ("Layers", names)));
    facts
}

fn layers(run: &Run) -> Option<String> {
    let name = |region: &Region| {
        let group = region.groups.first()?;
        Some(group.name.as_deref().map_or(group.tag.to_string(), escape))
    };
    let filled = run.domain.regions.iter().zip(&run.occupied).filter(|(_, filled)| **filled);
    let mut names: Vec<String> = filled.filter_map(|(region, _)| name(region)).collect();
    if names.len() > NAMED_REGIONS {
        let more = names.split_off(NAMED_REGIONS).len();
        names.push(format!("and {more} more"));
    }
    (!names.is_empty()).then(|| names.join(", "))
}

fn solution_facts(run: &Run, summary: &Summary) -> Vec<Fact> {
    let Summary { dimension, order, exterior, lmax, workers, recoveries, .. } = *summary;
    let unit = LengthUnit::for_radius(run.body_radius);
    let cells = if dimension == 2 { "triangles" } else { "tetrahedra" };
    let centre = unit.position(&summary.outer_centre_m[..dimension], run.body_radius);
    let worst = |of: fn(&CaseSummary) -> Option<f64>| {
        let worst = summary.cases.iter().filter_map(of).reduce(f64::max)?;
        Some(figure(worst, 2) + if summary.cases.len() > 1 { " at most" } else { "" })
    };
    let mut facts = vec![
        ("Mesh", format!("{} {cells} of order {order}", count(summary.elements as u64))),
        ("Unknowns", count(summary.dofs)),
        ("Exterior", format!("{exterior}, to degree {lmax}")),
        ("Outer sphere", format!("{} about {centre}", unit.length(summary.outer_radius_m))),
    ];
    let radial = summary.cases.iter().filter(|case| case.figures.method == "radial").count();
    if radial == summary.cases.len() {
        facts = vec![
            ("Method", "radial, degree by degree".into()),
            ("Mesh of the pictures", facts.remove(0).1),
        ];
    } else if radial > 0 {
        facts.push(("Cases by the radial method", radial.to_string()));
    }
    let errors = [
        ("Estimated relative error", worst(|case| case.figures.estimated_relative_error)),
        ("Error against the exact potential", worst(|case| case.figures.relative_l2_error)),
        (
            "Iterations",
            worst(|case| Some(f64::from(case.figures.iterations)))
                .filter(|_| radial < summary.cases.len()),
        ),
    ];
    facts.extend(errors.into_iter().filter_map(|(name, value)| Some((name, value?))));
    if workers > 1 || recoveries > 0 {
        facts.push(("Workers", format!("{workers}; recoveries from faults: {recoveries}")));
    }
    facts
}

pub fn cases(summary: &Summary) -> String {
    let row = |CaseSummary { name, figures, resumed, seconds }: &CaseSummary| {
        let optional = |value: Option<f64>| value.map_or("–".into(), |value| figure(value, 2));
        let time = seconds.setup + seconds.solve + seconds.output;
        vec![
            escape(name),
            figures.problem().into(),
            figure(figures.mass.mass_kg, 6),
            figures.lmax.to_string(),
            figures.iterations.to_string(),
            figure(figures.relative_residual, 2),
            optional(figures.estimated_relative_error),
            optional(figures.relative_l2_error),
            if *resumed { "resumed".into() } else { fixed(time, 2) },
        ]
    };
    let mass = if summary.dimension == 2 { "Mass (kg/m)" } else { "Mass (kg)" };
    let headings = [
        "Name",
        "Problem",
        mass,
        "Degree",
        "Iterations",
        "Residual",
        "Estimate",
        "Error",
        "Time (s)",
    ];
    format!("<h2>Cases</h2>{}", listing(&headings, summary.cases.iter().map(row)))
}

pub fn workers(summary: &Summary) -> String {
    let row = |(rank, worker): (usize, &WorkerFacts)| {
        let megabytes = |bytes: u64| figure(bytes as f64 / 1e6, 3);
        vec![
            rank.to_string(),
            count(worker.cells),
            fixed(worker.compute_seconds, 2),
            fixed(worker.wait_seconds, 2),
            megabytes(worker.halo_bytes),
            megabytes(worker.coefficient_bytes),
            megabytes(worker.collective_bytes),
        ]
    };
    let times = ["Worker", "Cells", "Computing (s)", "Waiting (s)"];
    let headings = [&times[..], &["Halos (MB)", "Coefficients (MB)", "Other (MB)"]].concat();
    format!(
        "<h2>Workers</h2>{}",
        listing(&headings, summary.per_worker.iter().enumerate().map(row))
    )
}

pub fn listing(headings: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: String =
        rows.map(|row| format!("<tr><td>{}</td></tr>\n", row.join("</td><td>"))).collect();
    format!(
        "<div class=\"listing\"><table><tr><th>{}</th></tr>\n{rows}</table></div>\n",
        headings.join("</th><th>")
    )
}
