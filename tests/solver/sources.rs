//! Displacements that are not rigid, and sources that come from files.

use crate::harness::npy;
use crate::run::{Folder, assert_accurate, assert_below, assert_close, error, figure, offset_ball};

/// A core of density 7 to radius 1, and a mantle of density 3 to radius 2.
const TWO_LAYERS: &str = "gravitational_constant = 1
    body.layers = [{ name = 'core', radius = 1, density = 7 }, { name = 'mantle', radius = 2, density = 3 }]
";

#[test]
fn dilation_rotation_and_strain_of_a_body_with_a_density_jump() {
    // The body is two uniform balls laid over each other, of density 3 and 4.
    let cases = "
        [[case]]
        name = 'dilation'
        displacement = ['x', 'y', 'z']
        exact = '2*pi*(3*(4 - r^2) + 4*max(1 - r^2, 0))'
        [[case]]
        name = 'rotation'
        displacement = ['-y', 'x', 0]
        exact = 0
        [[case]]
        name = 'strain'
        displacement = ['-x/2', '-y/2', 'z']
        exact = '-4*pi/5*(z^2 - (x^2 + y^2)/2)*(3 + 4/max(r, 1)^5)'
        [[case]]
        name = 'anomaly'
        density = { core = -2 }
        exact = '4*pi*(1 - r^2/3)'
        [output]
        probes = 'points.csv'";
    let folder = Folder::with_job(&format!("{TWO_LAYERS}{cases}"));
    folder.write("points.csv", "x,y,z\n0,0,2.3\n3,4,0\n");
    let runs = [("dtn", "elements", 2e-8), ("multipole", "elements", 2e-8), ("dtn", "sums", 1e-12)];
    for (exterior, values, outside) in runs {
        let summary = folder
            .solve(&[&format!("solver.exterior={exterior}"), &format!("output.values={values}")]);
        assert_accurate(&summary, "dilation", 4e-7);
        assert_accurate(&summary, "strain", 1.2e-5);
        assert_accurate(&summary, "anomaly", 4e-7);
        // These are absolute, beside potentials of about 100.
        assert_below(error(&summary, "rotation"), 2e-8);
        folder.probes("dilation").iter().for_each(|probe| assert_below(probe[0].abs(), outside));
        assert_close(
            figure(&summary, "anomaly", "mass_kg"),
            -8.0 / 3.0 * std::f64::consts::PI,
            1e-12,
        );
        // A strain moves C̄20 by 2/√5 of ∫ ρ (z² + (x² + y²)/4), over M R².
        let inertia = 1.5 * (3.0 * 32.0 + 4.0) / 5.0 / (3.0 * 8.0 + 4.0);
        assert_close(folder.stokes("strain", 2, 0)[0], 2.0 / 5f64.sqrt() * inertia / 4.0, 1e-12);
    }
}

fn gmsh_view(kind: &str, name: &str, rows: &[Vec<f64>]) -> String {
    let row = |(k, row): (usize, &Vec<f64>)| {
        format!("{} {}\n", k + 1, row.iter().map(f64::to_string).collect::<Vec<_>>().join(" "))
    };
    let body: String = rows.iter().enumerate().map(row).collect();
    format!(
        "${kind}\n1\n\"{name}\"\n1\n0\n3\n0\n{}\n{}\n{body}$End{kind}\n",
        rows[0].len(),
        rows.len()
    )
}

#[test]
fn arrays_and_gmsh_data_give_what_the_same_expressions_give() {
    let folder = Folder::with_job(&offset_ball(3));
    folder.succeed(&["mesh", "job.toml", "--set", "mesh.resolution=2", "--out", "ball.msh"]);
    let mesh = gravfem::Mesh::read(folder.path("ball.msh")).unwrap();
    let (nodes, cells) = (mesh.nodes(), mesh.cell_count());
    let strain: Vec<Vec<f64>> = nodes.iter().map(|[x, y, z]| vec![y + 1.0, 2.0 * z, *x]).collect();
    let steps =
        strain.iter().flatten().map(|_| 0.0).chain(strain.iter().flatten().map(|u| 1000.0 * u));
    folder.write("u.npy", npy(&format!("2, {}, 3", nodes.len()), steps));
    folder.write(
        "rho.npy",
        npy(&format!("{},", nodes.len()), nodes.iter().map(|node| 2.0 + node[0])),
    );
    folder
        .write("cells.npy", npy(&format!("{cells}, 3"), (0..cells).flat_map(|_| [1.0, 2.0, 3.0])));
    // The body's cells come first, and the view leaves the buffer's out.
    let regions = folder.succeed(&["check", "job.toml", "--set", "mesh.resolution=2"]);
    let in_body = regions
        .split("body: ")
        .nth(1)
        .and_then(|rest| rest.split(' ').next()?.parse().ok())
        .unwrap();
    let views = gmsh_view("NodeData", "u", &strain)
        + &gmsh_view("ElementData", "rho", &vec![vec![-4.0]; in_body]);
    folder.write("data.msh", format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{views}"));
    folder.write("points.csv", "x,y,z\n0.1,0.2,0.3\n0,0,0.95\n2,1,0\n");
    let pairs = [
        (
            "displacement = ['y + 1', '2*z', 'x']",
            "displacement = { file = 'u.npy', step = 1, unit = 'mm' }",
        ),
        ("displacement = ['y + 1', '2*z', 'x']", "displacement = { file = 'data.msh' }"),
        ("displacement = [1, 2, 3]", "displacement = { file = 'cells.npy' }"),
        ("density = '2 + x'", "density = { body = { file = 'rho.npy' } }"),
        ("density = { body = '2 + x', buffer = '2 + x' }", "density = { file = 'rho.npy' }"),
        ("density = -4", "density = { body = { file = 'data.msh', variable = 'rho' } }"),
    ];
    let case = |(k, (typed, read)): (usize, &(&str, &str))| {
        format!("[[case]]\nname = 'typed{k}'\n{typed}\n[[case]]\nname = 'read{k}'\n{read}\n")
    };
    let cases: String = pairs.iter().enumerate().map(case).collect();
    folder.write("job.toml", format!("body = {{ mesh = 'ball.msh', density = {{ body = 3 }} }}\noutput.probes = 'points.csv'\n{cases}"));
    // The sums tile the two forms differently, and so agree only to their own precision.
    folder.solve(&[
        "--workers=2",
        "solver.lmax=12",
        "output.estimate=false",
        "output.values=elements",
    ]);
    for k in 0..pairs.len() {
        for (typed, read) in
            folder.probes(&format!("typed{k}")).iter().zip(folder.probes(&format!("read{k}")))
        {
            assert_close(read[0], typed[0], 1e-9);
        }
    }
    assert!(
        folder
            .fail(2, &["case.read3.density.body.file=cells.npy"])
            .contains(&format!("{} nodes or {cells} cells", nodes.len()))
    );
    assert!(folder.fail(2, &["case.read5.density.body.variable=roh"]).contains("rho"));
}

#[test]
fn a_harmonic_series_perturbs_one_layer() {
    let folder = Folder::with_job(TWO_LAYERS);
    folder.write("pattern.txt", "3 2 0 0.5\n");
    folder.solve(&[
        "body.density={ mantle = { file = 'pattern.txt', relative = true, scale = 0.2 } }",
        "output.reference_radius=2",
    ]);
    // ∫ δρ (r/R)³ Ȳ dV / (7 M), for δρ = 0.3 Ȳ between the radii 1 and 2.
    let exact = 0.3 * (64.0 - 1.0) / 6.0 / 8.0 / (7.0 * 28.0 / 3.0);
    assert_close(folder.stokes("static", 3, 2)[1], exact, 1e-12);
}

#[test]
fn data_that_does_not_fit_the_mesh_is_refused() {
    let folder = Folder::with_job(TWO_LAYERS);
    folder.succeed(&["mesh", "job.toml", "--set", "mesh.resolution=3", "--out", "fine.msh"]);
    let cells = gravfem::Mesh::read(folder.path("fine.msh")).unwrap().cell_count();
    let view = |count: usize| gmsh_view("ElementData", "rho", &vec![vec![5.0]; count]);
    let alone = |count: usize| format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{}", view(count));
    let (coarse, density) = ("mesh.resolution=2", "body.density.file=data.msh");
    for (data, expected) in [
        (folder.read("fine.msh") + &view(cells), "another than the job's"),
        (alone(cells), "which the mesh lacks"),
    ] {
        folder.write("data.msh", data);
        assert!(folder.fail(2, &[coarse, density]).contains(expected));
    }
    // The mesh for new data can be had while the job still names the old.
    folder.succeed(&["mesh", "job.toml", "--set", coarse, "--set", density, "--out", "new.msh"]);
    let regions = folder.succeed(&["check", "job.toml", "--set", coarse]);
    let in_core = regions.split("core: ").nth(1).unwrap().split(' ').next().unwrap();
    folder.write("data.msh", alone(in_core.parse().unwrap()));
    assert!(folder.fail(2, &[coarse, density]).contains("no numbers for the region mantle"));
}

#[test]
fn a_series_on_a_mesh_is_about_the_stated_centre() {
    let folder = Folder::with_job(TWO_LAYERS);
    let (coarse, centre) = ("mesh.resolution=3", "body.centre=[0, 0, 9]");
    folder.succeed(&["mesh", "job.toml", "--set", coarse, "--set", centre, "--out", "off.msh"]);
    folder
        .write("job.toml", "body = { mesh = 'off.msh', density = { core = { file = 'c.txt' } } }");
    folder.write("c.txt", "0 0 3 0\n1 0 1 0\n");
    assert!(folder.fail(2, &[]).contains("set body.centre"));
    assert_close(
        figure(&folder.solve(&[centre, "output.estimate=false"]), "static", "mass_kg"),
        4.0 * std::f64::consts::PI,
        6e-7,
    );
    assert!(
        folder.fail(2, &[centre, "body.density={ core = 1 }"]).contains("does not move a mesh")
    );
}
