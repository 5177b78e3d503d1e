use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use gravfem_body::Surface;
use gravfem_field::Layers;
use gravfem_input::{Format, diagnose};
use gravfem_mesh::vector::{Point, add_scaled, norm};
use gravfem_mesh::{Group, Region, ShellLayer, ShellMesher, gmsh};

use crate::defaults;
use crate::error::{Error, check_length, require};
use crate::job::GivenMesh;
use crate::model::{directions, regions};

/// Tetrahedra that fill a ball, or triangles that fill a disc, in named regions. In 2D the third
/// coordinate of every point is zero.
#[derive(Clone)]
pub struct Mesh(pub(super) GivenMesh);

impl Mesh {
    /// Reads a Gmsh file of version 2.2 or 4.1. Its physical groups are the regions.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let file = gmsh::read(&path).map_err(|error| diagnose(error, path, &[Format::Gmsh]))?;
        Ok(Self(GivenMesh::new(file.mesh.into(), None)))
    }

    /// Writes a Gmsh file, whole or not at all, and makes its folder if need be.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder).map_err(|cause| {
            Error::input(
                format!("{} cannot be a folder: {cause}", folder.display()),
                "give another name",
            )
        })?;
        let write = || {
            let draft = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
            let mut out = BufWriter::new(draft.as_file());
            gmsh::write(&self.0.cells, &mut out)?;
            out.into_inner()?;
            draft.persist(path).map(drop).map_err(|failure| failure.error)
        };
        write()
            .map_err(|cause: std::io::Error| Error::failure(format!("{}: {cause}", path.display())))
    }

    /// Straight cells: triangles if `N` is 3 and tetrahedra if it is 4, as indices into `nodes`.
    /// `tags` has one for each cell, and a region's name is its tag written out.
    pub fn from_cells<const N: usize>(
        nodes: &[[f64; 3]],
        cells: &[[u32; N]],
        tags: &[i32],
    ) -> Result<Self, Error> {
        require(N == 3 || N == 4, "the number of corners", "3 or 4")?;
        check_length("tags", tags.len(), cells.len())?;
        require(
            cells.as_flattened().iter().all(|&node| (node as usize) < nodes.len()),
            "a corner",
            "indices into the nodes, from 0",
        )?;
        let is_valid =
            |node: &Point| node.iter().all(|c| c.is_finite()) && (N == 4 || node[2] == 0.0);
        require(
            nodes.iter().all(is_valid),
            "a coordinate",
            "finite numbers, with z = 0 for triangles",
        )?;
        let mut distinct = tags.to_vec();
        distinct.sort_unstable();
        distinct.dedup();
        let mesh = gravfem_mesh::Mesh {
            dim: N - 1,
            order: 1,
            nodes: nodes.to_vec(),
            node_tags: (0..nodes.len() as u64).collect(),
            cell_nodes: cells.as_flattened().to_vec(),
            cell_tags: (0..cells.len() as u64).collect(),
            cell_regions: tags
                .iter()
                .map(|tag| distinct.partition_point(|other| other < tag) as u32)
                .collect(),
            regions: distinct
                .iter()
                .map(|&tag| Region { groups: vec![Group { tag, name: None }] })
                .collect(),
        };
        Ok(Self(GivenMesh::new(mesh.into(), None)))
    }

    /// Starts a mesh of nested star-shaped layers, with the empty region "buffer" around them.
    pub fn shells<'a>() -> ShellsBuilder<'a> {
        ShellsBuilder {
            layers: Vec::new(),
            spheres: Vec::new(),
            dimension: 3,
            order: defaults::SHELL_ORDER.into(),
            resolution: 4,
            centre: [0.0; 3],
            outer_radius: None,
        }
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.0.cells.dim
    }

    /// The nodes, in the order that [`Scalar::per_node`](crate::Scalar::per_node) takes.
    pub fn nodes(&self) -> &[[f64; 3]] {
        &self.0.cells.nodes
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.0.cells.cell_regions.len()
    }

    /// The nodes of each cell in turn, equally many for each. The corners come first.
    pub fn cell_nodes(&self) -> &[u32] {
        &self.0.cells.cell_nodes
    }

    /// For each cell, an index into [`Mesh::region_names`].
    pub fn cell_regions(&self) -> &[u32] {
        &self.0.cells.cell_regions
    }

    /// The names by which a [`Density`](crate::Density) can refer to regions.
    pub fn region_names(&self) -> Vec<String> {
        regions::labels(&self.0.cells.regions)
    }
}

type Radius<'a> = Box<dyn Fn(Point) -> f64 + Send + Sync + 'a>;

/// The settings of [`Mesh::shells`].
#[must_use]
pub struct ShellsBuilder<'a> {
    layers: Vec<(String, Radius<'a>)>,
    /// The radii of those layers that are spheres.
    spheres: Vec<f64>,
    dimension: usize,
    order: usize,
    resolution: usize,
    centre: Point,
    outer_radius: Option<f64>,
}

impl<'a> ShellsBuilder<'a> {
    /// Adds a layer outside those so far. `radius` gives its outer surface along a unit vector.
    pub fn layer(
        mut self,
        name: &str,
        radius: impl Fn([f64; 3]) -> f64 + Send + Sync + 'a,
    ) -> Self {
        self.layers.push((name.into(), Box::new(radius)));
        self
    }

    /// Adds a spherical layer outside those so far.
    pub fn sphere(mut self, name: &str, radius: f64) -> Self {
        self.spheres.push(radius);
        self.layer(name, move |_| radius)
    }

    /// 3 by default; 2 makes a disc.
    pub fn dimension(self, dimension: usize) -> Self {
        Self { dimension, ..self }
    }

    /// The order of the curved geometry, from 2 to 10; 4 by default. Match it to the solver's.
    pub fn order(self, order: usize) -> Self {
        Self { order, ..self }
    }

    /// Cells along an edge of the icosahedron, or of the hexagon in 2D; 4 by default.
    pub fn resolution(self, resolution: usize) -> Self {
        Self { resolution, ..self }
    }

    /// Moves the layers. The outer sphere stays centred on the origin.
    pub fn centre(self, centre: [f64; 3]) -> Self {
        Self { centre, ..self }
    }

    /// By default a quarter more than the body needs.
    pub fn outer_radius(self, radius: f64) -> Self {
        Self { outer_radius: Some(radius), ..self }
    }

    /// Fails if surfaces cross, or the outer sphere cuts the body.
    pub fn build(self) -> Result<Mesh, Error> {
        require(matches!(self.dimension, 2 | 3), "the dimension", "2 or 3")?;
        require((2..=10).contains(&self.order), "the order", "2 to 10")?;
        let reach = |radius: &Radius| {
            let distance = |direction| norm(add_scaled(self.centre, radius(direction), direction));
            directions(self.dimension).map(distance).fold(0.0, f64::max)
        };
        let default_radius =
            || defaults::SHELL_BUFFER * self.layers.last().map_or(1.0, |layer| reach(&layer.1));
        let mesher = ShellMesher {
            dim: self.dimension,
            order: self.order,
            resolution: self.resolution,
            centre: self.centre,
            outer_centre: [0.0; 3],
            outer_radius: self.outer_radius.unwrap_or_else(default_radius),
            layers: self
                .layers
                .iter()
                .map(|(name, radius)| ShellLayer { name: name.clone(), radius: &**radius })
                .collect(),
            metres_per_unit: 1.0,
        };
        let (mesh, domain) = mesher.build()?;
        // A function may be borrowed, so only spheres outlive the builder as true surfaces.
        let outlines: Vec<_> = self
            .spheres
            .iter()
            .flat_map(|&radius| Surface::sphere(radius))
            .map(Into::into)
            .collect();
        let layers =
            (outlines.len() == self.layers.len()).then(|| Layers::nested(self.centre, outlines));
        Ok(Mesh(GivenMesh { layers, ..GivenMesh::new(mesh.into(), Some(domain.into())) }))
    }
}
