//! What can be told of a model without solving it.

use gravfem_fem::Integrals;
use gravfem_input::InputError;
use gravfem_mesh::Point;
use gravfem_mesh::vector::add_scaled;
use gravfem_results::CaseInfo;

use super::checked::Model;
use super::memory::{Budget, Size};

impl Model {
    /// A table of its extent, regions, mass and size; and warnings. Every case is checked.
    pub fn overview(&self) -> Result<(String, Vec<String>), InputError> {
        let job = &*self.job;
        let (cells, frame, inspector) = (&self.domain.cells, self.domain.frame, self.inspector());
        let (own, occupied) =
            (self.integrals(&self.own_density)?, CaseInfo::body_regions(&self.cases));
        let [x, y, z, _] = cells.extents(&occupied);
        (0..job.cases.len()).try_for_each(|case| self.check_case(&inspector, case))?;

        let show = |point: Point| {
            format!("{:?}", &point.map(|coordinate| coordinate as f32)[..cells.dim()])
        };
        let (census, order) = (self.census(), usize::from(job.solver.order));
        let size = match &self.geometry.planned {
            Some(planned) => Size::of_shells(cells.dim(), cells.geometry_order.into(), planned),
            None => Size::of(cells),
        };
        let memory = Budget::UNLIMITED.expected(job, size);
        let mut rows = vec![
            ("body", format!("{}, in {}D", job.body.title, cells.dim)),
            (
                "extent",
                [0, 1].map(|end| show(frame.to_user([x[end], y[end], z[end]]))).join(" to ")
                    + &format!(", in units of {} m", frame.metres_per_unit),
            ),
            (
                "outer sphere",
                format!("radius {} about {}", frame.radius as f32, show(frame.centre)),
            ),
        ];
        for (index, (region, count)) in
            self.domain.regions.iter().zip(&census.of_regions).enumerate()
        {
            let state = if occupied[index] { "" } else { ", empty" };
            rows.push((
                "region",
                format!("{}: {count} cells{state}", gravfem_mesh::Region::describe(region)),
            ));
        }
        if self.cases.iter().any(|case| case.own_density) {
            rows.extend(mass_rows(self, &own, show));
        } else {
            rows.push(("density", format!("of the case {}", job.cases[0].name)));
            rows.extend(mass_rows(self, &self.integrals(&self.source(0)?.density)?, show));
        }
        rows.push((
            "size",
            format!(
                "{} cells, about {:.0} unknowns (degrees of freedom) at order {order}",
                census.cells(),
                size.unknowns(order)
            ),
        ));
        rows.push(("memory", format!("about {:.2} GB", memory / 1e9)));
        rows.push((
            "cases",
            job.cases.iter().map(|case| case.name.as_str()).collect::<Vec<_>>().join(", "),
        ));
        let probes = job.output.options.probes.iter();
        rows.extend(probes.map(|points| ("probes", points.positions.len().to_string())));
        rows.extend(
            job.output
                .options
                .stations
                .iter()
                .map(|own| ("stations", own.positions.len().to_string())),
        );
        let radial = Vec::from_iter(
            self.cases.iter().filter(|case| case.is_radial).map(|case| case.name.as_str()),
        );
        rows.extend((!radial.is_empty()).then(|| {
            ("radial method", radial.join(", ") + "; the mesh serves only their pictures")
        }));
        rows.extend(self.remarks.notes.iter().map(|note| ("note", note.clone())));
        rows.extend(self.geometry.planned.as_ref().map(|_| {
            let count = cells.count();
            ("note", format!("values were checked on a coarser mesh, of {count} cells; a solve looks at more points"))
        }));
        let mut warnings =
            [self.remarks.warnings.clone(), self.density_warnings(&own), self.setting_warnings()]
                .concat();
        let shortage = Budget::UNLIMITED.shortage(job, size);
        warnings.extend(shortage.map(|shortage| {
            format!("this machine has too little memory to solve it: that needs {shortage}")
        }));
        Ok((rows.iter().map(|(label, text)| format!("{label:<16}{text}\n")).collect(), warnings))
    }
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
