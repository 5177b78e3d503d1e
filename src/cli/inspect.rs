//! `gravfem check` and `gravfem mesh`, which read a job and solve nothing.

use std::io::{BufWriter, Write};
use std::path::Path;

use gravfem_fem::Integrals;
use gravfem_mesh::vector::add_scaled;
use gravfem_mesh::{Point, gmsh};
use gravfem_node::{explain, source_view};

use super::say;
use crate::error::Error;
use crate::job::Job;
use crate::model::memory::{Budget, Size, machine_bytes};
use crate::model::{Model, mesh_of, regions};
use crate::results::CaseInfo;

/// Only the mesh is held; the solve may be meant for other machines.
const MESH_ONLY: Budget = Budget { workers: 4096, local: false, enforced: true };

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| say(&format!("warning: {warning}")));
}

pub fn check(job: &Job) -> Result<String, Error> {
    let model = Model::new(job, &MESH_ONLY)?;
    warn(&model.remarks.warnings);
    let (cells, frame, inspector) = (&model.domain.cells, model.domain.frame, model.inspector());
    let (own, occupied) = (model.own_integrals(&inspector)?, CaseInfo::body_regions(&model.cases));
    let [x, y, z, _] = cells.extents(&occupied);
    for (index, case) in job.cases.iter().enumerate() {
        inspector
            .check(&model.case(index)?.view())
            .map_err(|fault| case.place.claim(explain(fault)))?;
    }
    let probes = model.read_probes()?;
    let show =
        |point: Point| format!("{:?}", &point.map(|coordinate| coordinate as f32)[..cells.dim()]);
    let (size, order) = (Size::of(cells), usize::from(job.solver.order));
    let memory = Budget { workers: 1, local: true, enforced: false }.expected(job, size);
    let mut rows = vec![
        ("body", format!("{}, in {}D", model.title, cells.dim)),
        (
            "extent",
            [0, 1].map(|end| show(frame.to_user([x[end], y[end], z[end]]))).join(" to ")
                + &format!(", in units of {} m", frame.metres_per_unit),
        ),
        ("outer sphere", format!("radius {} about {}", frame.radius as f32, show(frame.centre))),
    ];
    for (index, region) in (0..).zip(&model.domain.regions) {
        let count = cells.regions.iter().filter(|&&of_cell| of_cell == index).count();
        let state = if occupied[index as usize] { "" } else { ", empty" };
        rows.push(("region", format!("{}: {count} cells{state}", regions::describe(region))));
    }
    if model.cases.iter().any(|case| case.own_density) {
        rows.extend(mass_rows(&model, &own, show));
    } else {
        rows.push(("density", format!("of the case {}", job.cases[0].name)));
        rows.extend(mass_rows(
            &model,
            &inspector.integrals(&source_view(&model.case(0)?.source)).map_err(explain)?,
            show,
        ));
    }
    rows.push((
        "size",
        format!(
            "{} cells, about {:.0} unknowns at order {order}",
            cells.count(),
            size.unknowns(order)
        ),
    ));
    rows.push(("memory", format!("about {:.2} GB", memory / 1e9)));
    rows.push((
        "cases",
        job.cases.iter().map(|case| case.name.as_str()).collect::<Vec<_>>().join(", "),
    ));
    rows.extend(probes.as_ref().map(|points| ("probes", points.positions.len().to_string())));
    let of_probes = probes.iter().flat_map(|points| &points.notes);
    rows.extend(of_probes.map(|note| ("note", format!("probes: {note}"))));
    rows.extend(model.remarks.notes.iter().map(|note| ("note", note.clone())));
    let mut warnings =
        [model.density_warnings(&own), model.setting_warnings(probes.as_ref())].concat();
    warnings.extend(
        machine_bytes()
            .filter(|&limit| memory > limit)
            .map(|_| "this machine has too little memory to solve it".into()),
    );
    warn(&warnings);
    Ok(rows.iter().map(|(label, text)| format!("{label:<16}{text}\n")).collect())
}

fn mass_rows(
    model: &Model,
    own: &Integrals,
    show: impl Fn(Point) -> String,
) -> Vec<(&'static str, String)> {
    let frame = model.domain.frame;
    let (volume, per) = if model.domain.cells.dim == 3 { ("m³", "") } else { ("m²", "/m") };
    let mut rows = vec![
        ("volume", format!("{:.9e} {volume}", own.volume)),
        ("mass", format!("{:.9e} kg{per}", own.mass)),
    ];
    if let Some(offset) = own.centre_of_mass() {
        let centre = add_scaled(frame.centre, frame.metres_per_unit.recip(), offset);
        rows.push(("mean density", format!("{:.6e} kg/m³", own.mass / own.volume)));
        // Rounding noise would read as an offset.
        rows.push((
            "centre of mass",
            show(centre.map(|c| if c.abs() < 1e-12 * frame.radius { 0.0 } else { c })),
        ));
    }
    rows
}

pub fn write_mesh(job: &Job, path: &Path) -> Result<(), Error> {
    let is_input = |input: &Path| {
        path.canonicalize().is_ok_and(|path| input.canonicalize().is_ok_and(|input| input == path))
    };
    if job.files.iter().chain([&job.path]).any(|input| is_input(input)) {
        return Err(Error::input(
            format!("{} is an input of the job", path.display()),
            "give --out another name",
        ));
    }
    if path.is_dir() || path.extension().is_none_or(|ending| !ending.eq_ignore_ascii_case("msh")) {
        return Err(Error::input(
            format!("{} is no name for a Gmsh file", path.display()),
            "give --out a file that ends in .msh",
        ));
    }
    let (mesh, remarks) = mesh_of(job, &MESH_ONLY)?;
    warn(&remarks.warnings);
    remarks.notes.iter().for_each(|note| say(note));
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder).map_err(|cause| {
        Error::input(
            format!("{} cannot be a folder: {cause}", folder.display()),
            "give --out another name",
        )
    })?;
    let write = || {
        let draft =
            tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path))?;
        let mut out = BufWriter::new(draft.as_file());
        gmsh::write(&mesh, &mut out)?;
        out.flush()?;
        drop(out);
        draft.persist(path).map(drop).map_err(|failure| failure.error)
    };
    write()
        .map_err(|cause: std::io::Error| Error::failure(format!("{}: {cause}", path.display())))?;
    say(&format!(
        "wrote {}: {} cells, {} nodes, in units of {} m",
        path.display(),
        mesh.cell_count(),
        mesh.nodes.len(),
        job.units.metres
    ));
    Ok(())
}
