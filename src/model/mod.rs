//! From a job to what the solver takes: a checked domain, and a source for each case.

mod densities;
mod fingerprint;
mod layers;
pub mod memory;
mod plausibility;
pub mod regions;
mod resolver;
mod sampled;

use std::cell::OnceCell;
use std::time::Instant;

use gravfem_body::{PointList, Quantity, Source};
use gravfem_fem::{Inspector, Integrals, Settings};
use gravfem_input::InputError;
use gravfem_mesh::vector::scale;
use gravfem_mesh::{Domain, DomainOptions, Mesh, Region, gmsh};
use gravfem_node::{Case, explain, source_view};

use densities::Densities;
pub use fingerprint::fingerprint;
pub use layers::directions;
use layers::{Built, Stack};
use memory::Budget;
pub use plausibility::accuracy_warning;
use resolver::{RegionDensities, Resolver};
use sampled::SampledFiles;

use crate::job::{Displacement, Job, Shape};
use crate::results::CaseInfo;

/// What the user should be told of how the inputs were read.
#[derive(Default)]
pub struct Remarks {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

pub struct Model<'a> {
    job: &'a Job,
    pub domain: Domain,
    pub settings: Settings,
    /// What the body is, in a few words.
    pub title: String,
    pub cases: Vec<CaseInfo>,
    pub remarks: Remarks,
    /// The time spent building and checking the mesh, as against reading files.
    pub mesh_seconds: f64,
    densities: Densities<'a>,
    own_density: RegionDensities,
    /// The nodes and cells to which data files refer. A built mesh gets them when they are needed.
    mesh: OnceCell<Mesh>,
    files: SampledFiles,
}

/// A body's mesh, of which one form at least is there.
struct Geometry {
    mesh: OnceCell<Mesh>,
    domain: Option<Domain>,
}

impl Geometry {
    fn mesh(&self) -> &Mesh {
        self.mesh.get_or_init(|| self.domain.as_ref().map(Domain::to_mesh).unwrap_or_default())
    }

    fn regions(&self) -> &[Region] {
        self.domain.as_ref().map_or_else(|| &self.mesh().regions, |domain| &domain.regions)
    }
}

impl<'a> Model<'a> {
    /// Reads every input of the job.
    pub fn new(job: &'a Job, budget: &Budget) -> Result<Self, InputError> {
        let (mut remarks, files) = (Remarks::default(), SampledFiles::default());
        let mut densities = Densities::read(job, &mut remarks)?;
        let (mut geometry, stack, mut mesh_seconds) =
            read_geometry(job, budget, &densities, &files, &mut remarks)?;
        densities.surface_radius = stack.as_ref().map(Stack::mean_radius);

        // What is wrong with the mesh itself matters more than how densities fit it.
        let (own_density, cases) =
            describe_cases(job, &geometry, stack.as_ref(), &densities, &files).map_err(
                |error| {
                    let unchecked = geometry.domain.is_none().then(|| {
                        check_mesh(job, geometry.mesh(), vec![true; geometry.regions().len()])
                    });
                    unchecked.and_then(Result::err).unwrap_or(error)
                },
            )?;

        let started = Instant::now();
        let mut domain = match geometry.domain.take() {
            Some(domain) => domain,
            None => {
                let (domain, warnings) =
                    check_mesh(job, geometry.mesh(), CaseInfo::body_regions(&cases))?;
                remarks.warnings.extend(warnings);
                domain
            }
        };
        let has_jumps =
            job.output.options.probe_columns.gradient || cases.iter().any(|case| case.linearised);
        if (job.output.estimate || has_jumps) && !job.body.is_shells() {
            domain.estimate_misfits();
        }
        mesh_seconds += started.elapsed().as_secs_f64();
        budget.check(job, memory::Size::of(&domain.cells))?;
        if !files.were_used() {
            geometry.mesh.take();
        }
        let title = match (&job.body.shape, &stack) {
            (Shape::Mesh { file, .. }, _) => {
                format!("the mesh {}", file.file_name().unwrap_or_default().display())
            }
            (_, stack) => stack.as_ref().map(Stack::title).unwrap_or_default(),
        };
        let settings = settings(job, &domain);
        Ok(Self {
            job,
            domain,
            settings,
            title,
            cases,
            remarks,
            mesh_seconds,
            densities,
            own_density,
            mesh: geometry.mesh,
            files,
        })
    }

    fn mesh(&self) -> &Mesh {
        self.mesh.get_or_init(|| self.domain.to_mesh())
    }

    /// Data files are read again for each case, so that hundreds of them are never held at once.
    pub fn case(&self, index: usize) -> Result<Case, InputError> {
        let (case, mesh) = (&self.job.cases[index], || self.mesh());
        let resolver = Resolver {
            densities: &self.densities,
            regions: &self.domain.regions,
            files: &self.files,
            mesh: &mesh,
        };
        let source = Source {
            density: resolver.of_case(case, &self.own_density)?,
            displacement: displacement(
                case.displacement.as_ref(),
                self.domain.cells.dim(),
                &self.files,
                &mesh,
            )?,
        };
        Ok(Case { source, exact: case.exact.clone(), estimate: self.job.output.estimate })
    }

    /// Also checks that the outputs asked for suit the points and the dimension.
    pub fn read_probes(&self) -> Result<Option<PointList>, InputError> {
        let (output, dim) = (&self.job.output, self.domain.cells.dim());
        let read = |path| PointList::read(path, dim, self.job.units.metres);
        let probes = output.probes.as_ref().map(read).transpose()?;
        let columns =
            probes.as_ref().map_or(Ok(()), |points| output.options.probe_columns.check(points));
        let grid = output.options.grid.map_or(Ok(()), |grid| grid.check(dim));
        columns.and(grid).map(|()| probes).map_err(|error| output.place.claim(error))
    }

    pub fn inspector(&self) -> Inspector<'_> {
        Inspector::new(&self.domain.cells, &self.settings)
    }

    /// Of the body's own density, without a solve.
    pub fn own_integrals(&self, inspector: &Inspector) -> Result<Integrals, InputError> {
        let source = Source { density: self.own_density.clone(), displacement: None };
        inspector
            .integrals(&source_view(&source))
            .map_err(|fault| explain(fault).in_file(&self.job.path))
    }
}

/// The job's mesh alone. No values at its nodes or cells are read, as they may be made from it.
pub fn mesh_of(job: &Job, budget: &Budget) -> Result<(Mesh, Remarks), InputError> {
    let mut remarks = Remarks::default();
    let densities = Densities::read(job, &mut remarks)?;
    let (geometry, ..) =
        read_geometry(job, budget, &densities, &SampledFiles::default(), &mut remarks)?;
    geometry.mesh();
    Ok((geometry.mesh.into_inner().unwrap_or_default(), remarks))
}

fn read_geometry(
    job: &Job,
    budget: &Budget,
    densities: &Densities,
    files: &SampledFiles,
    remarks: &mut Remarks,
) -> Result<(Geometry, Option<Stack>, f64), InputError> {
    let of_mesh = |mesh: Mesh| Geometry { mesh: mesh.into(), domain: None };
    if let Shape::Mesh { file, scale: factor } = &job.body.shape {
        let gmsh::GmshFile { mut mesh, data } = gmsh::read(file)?;
        mesh.nodes.iter_mut().for_each(|node| *node = scale(*node, *factor));
        files.remember(file, data);
        if mesh.order == 1 && mesh.regions.len() > 1 {
            remarks.warnings.push(
                "the mesh has order 1, so the faces between its regions are taken for exact facets, by \
                 the error estimate too; for a smooth body, mesh with -order 2".into(),
            );
        }
        return Ok((of_mesh(mesh), None, 0.0));
    }
    let stack = Stack::read(job, densities, remarks)?;
    let started = Instant::now();
    let geometry = match stack
        .build(job, budget, densities.degree(), remarks)
        .map_err(|error| error.in_file(&job.path))?
    {
        Built::Checked(domain) => Geometry { mesh: OnceCell::new(), domain: Some(domain) },
        Built::Unchecked(mesh) => of_mesh(mesh),
    };
    Ok((geometry, Some(stack), started.elapsed().as_secs_f64()))
}

/// The body's own density, and what each case is. Every data file is read.
fn describe_cases(
    job: &Job,
    geometry: &Geometry,
    stack: Option<&Stack>,
    densities: &Densities,
    files: &SampledFiles,
) -> Result<(RegionDensities, Vec<CaseInfo>), InputError> {
    let mesh = || geometry.mesh();
    let resolver = Resolver { densities, regions: geometry.regions(), files, mesh: &mesh };
    let own_density = resolver.of_body(stack)?;
    let dim = geometry.domain.as_ref().map_or_else(|| mesh().dim, |domain| domain.cells.dim());
    let describe = |case: &crate::job::Case| {
        Ok(CaseInfo {
            name: case.name.clone(),
            occupied: resolver.of_case(case, &own_density)?.iter().map(Option::is_some).collect(),
            linearised: displacement(case.displacement.as_ref(), dim, files, &mesh)?.is_some(),
            own_density: case.density.is_none(),
        })
    };
    let cases = job.cases.iter().map(describe).collect::<Result<_, InputError>>()?;
    Ok((own_density, cases))
}

fn check_mesh(
    job: &Job,
    mesh: &Mesh,
    occupied: Vec<bool>,
) -> Result<(Domain, Vec<String>), InputError> {
    let options = DomainOptions {
        metres_per_unit: job.units.metres,
        order: job.solver.order.into(),
        occupied,
    };
    Domain::new(mesh, &options).map_err(|error| match &job.body.shape {
        Shape::Mesh { file, .. } => error.in_file(file),
        _ => job.body.place.claim(error),
    })
}

fn settings(job: &Job, domain: &Domain) -> Settings {
    Settings {
        frame: domain.frame,
        order: job.solver.order,
        exterior: job.solver.exterior,
        lmax: job.solver.lmax,
        tolerance: job.solver.tolerance,
        max_iterations: job.solver.max_iterations,
        gravitational_constant: job.units.gravitational_constant,
    }
}

fn displacement<'m>(
    given: Option<&Displacement>,
    dim: usize,
    files: &SampledFiles,
    mesh: &dyn Fn() -> &'m Mesh,
) -> Result<Option<Vec<Quantity>>, InputError> {
    let (place, mut components): (_, Vec<Quantity>) = match given {
        None => return Ok(None),
        Some(Displacement::Formulas { place, components }) => {
            (place, components.iter().cloned().map(Quantity::Field).collect())
        }
        Some(Displacement::Sampled { place, values, scale }) => {
            let fields = files
                .read(values, *scale, mesh(), &[dim, 3])
                .map_err(|error| place.claim(error))?;
            (place, fields.into_iter().map(Quantity::Sampled).collect())
        }
    };
    if components.len() == 3 && dim == 2 && resolver::is_zero(&components[2]) {
        components.pop();
    }
    if components.len() != dim {
        let problem = format!(
            "the displacement has {} components, and the body {dim} dimensions",
            components.len()
        );
        return Err(place.error(problem, "give one component for each axis"));
    }
    Ok(Some(components))
}

impl Remarks {
    fn note_file(&mut self, file: &std::path::Path, notes: &[String]) {
        self.notes.extend(notes.iter().map(|note| format!("{}: {note}", file.display())));
    }
}
