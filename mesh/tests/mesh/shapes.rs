//! Meshes and measures that the tests share.

use gravfem_mesh::{
    Barycentric, Cells, Domain, DomainOptions, Mesh, Point, Radius, Rule, ShellLayer, ShellMesher,
};

/// Layers about the origin, in an outer sphere of radius 1.
pub fn mesher<'a>(
    dim: usize,
    order: usize,
    resolution: usize,
    radii: &[Radius<'a>],
) -> ShellMesher<'a> {
    let layer = |(k, &radius)| ShellLayer { name: format!("layer{k}"), radius };
    ShellMesher {
        dim,
        order,
        resolution,
        centre: [0.0; 3],
        outer_centre: [0.0; 3],
        outer_radius: 1.0,
        layers: radii.iter().enumerate().map(layer).collect(),
        metres_per_unit: 1.0,
    }
}

/// The same corners, joined by straight edges.
pub fn linear(mesh: &Mesh) -> Mesh {
    let corners = (0..mesh.cell_count()).flat_map(|cell| &mesh.nodes_of(cell)[..=mesh.dim]);
    Mesh { order: 1, cell_nodes: corners.copied().collect(), ..mesh.clone() }
}

pub fn ball_volume(dim: usize, radius: f64) -> f64 {
    std::f64::consts::PI * radius.powi(dim as i32) * if dim == 2 { 1.0 } else { 4.0 / 3.0 }
}

/// Checks a mesh in which only the first region has density.
pub fn check(mesh: &Mesh, order: usize) -> Result<(Domain, Vec<String>), String> {
    let occupied = (0..mesh.regions.len()).map(|region| region == 0).collect();
    let options = DomainOptions { metres_per_unit: 1.0, order, occupied };
    Domain::new(mesh, &options).map_err(|error| error.to_string())
}

/// The integral of a function of degree 2 or less over each region, in the user's coordinates.
pub fn integrals(domain: &Domain, function: impl Fn(Point) -> f64) -> Vec<f64> {
    let (cells, basis) = (&domain.cells, domain.cells.geometry_basis());
    let rule = Rule::simplex(cells.dim(), (2 * basis.order() + 3).min(15));
    let (table, mut mapped) = (basis.tabulate(&rule.points), Vec::new());
    let mut sums = vec![0.0; domain.regions.len()];
    for cell in 0..cells.count() {
        cells.map(cell, &table, &mut mapped);
        for (point, weight) in mapped.iter().zip(&rule.weights) {
            let volume =
                weight * point.determinant().abs() * domain.frame.radius.powi(cells.dim.into());
            sums[cells.regions[cell] as usize] +=
                volume * function(domain.frame.to_user(point.position));
        }
    }
    sums
}

pub fn volumes(domain: &Domain) -> Vec<f64> {
    integrals(domain, |_| 1.0)
}

pub fn position(cells: &Cells, cell: usize, at: Barycentric) -> Point {
    let mut mapped = Vec::new();
    cells.map(cell, &cells.geometry_basis().tabulate(&[at]), &mut mapped);
    mapped[0].position
}

/// The size of the error in the misfits of a region's faces, against their true size. The true
/// offset comes from a point and the outward unit normal there.
pub fn misfit_error(cells: &Cells, region: u32, truth: impl Fn(Point, Point) -> f64) -> f64 {
    let (basis, rule) = (cells.geometry_basis(), cells.misfit_rule());
    let (mut mapped, mut error, mut size) = (Vec::new(), 0.0, 0.0);
    for misfit in cells.misfits.iter().filter(|m| cells.regions[m.cell as usize] == region) {
        let face = usize::from(misfit.face);
        cells.map(misfit.cell as usize, &basis.tabulate(&rule.on_face(face)), &mut mapped);
        for (point, &offset) in mapped.iter().zip(&misfit.offsets) {
            let normal = gravfem_mesh::vector::unit(point.face_normal(cells.dim(), face));
            let exact = truth(point.position, normal);
            (error, size) = (error + (f64::from(offset) - exact).powi(2), size + exact * exact);
        }
    }
    (error / size).sqrt()
}

#[track_caller]
pub fn assert_close(found: f64, exact: f64, tolerance: f64) {
    assert!((found / exact - 1.0).abs() <= tolerance, "{found} is not {exact} to {tolerance:e}");
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T, impl ToString>, phrases: &[&str]) {
    let message = result.err().expect("it was accepted").to_string();
    assert!(phrases.iter().all(|phrase| message.contains(phrase)), "{message}");
}
