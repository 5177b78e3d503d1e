//! Gravity on and near the surface, its estimate, and `solver.accuracy`.

use std::f64::consts::PI;

use serde_json::Value;

use crate::harness::{assert_near, rows};
use crate::run::{Folder, G, assert_below, assert_close, figure, solved, warnings};

/// Within the unit ball the density 3 + x gives this gravity, with G = 1.
fn graded_gravity([x, y, z]: [f64; 3]) -> [f64; 3] {
    let inward = 4.0 * PI * (1.0 + x / 5.0);
    [2.0 * PI * (1.0 / 3.0 - (x * x + y * y + z * z) / 5.0) - inward * x, -inward * y, -inward * z]
}

fn graded_ball() -> Folder {
    let job = "gravitational_constant = 1\nbody.layers = [{ radius = 1, density = '3 + x' }]
        mesh = { resolution = 3, outer_radius = 2 }\nsolver.order = 3\noutput.probes = 'points.csv'";
    let point = |k: i32| {
        let (z, (sin, cos)) = (f64::from(k) / 50.0 - 1.0, (2.4 * f64::from(k)).sin_cos());
        format!("{},{},{z}\n", (1.0 - z * z).sqrt() * cos, (1.0 - z * z).sqrt() * sin)
    };
    let folder = Folder::with_job(job);
    folder.write("points.csv", "x,y,z\n".to_owned() + &(0..=100).map(point).collect::<String>());
    folder
}

/// The worst error at the probes of [`graded_ball`].
fn gravity_error(folder: &Folder) -> f64 {
    let error = |row: &Vec<f64>| {
        let exact = graded_gravity([row[0], row[1], row[2]]);
        (row[4] - exact[0]).hypot(row[5] - exact[1]).hypot(row[6] - exact[2])
    };
    rows(&folder.read("out/static/probes.csv")).iter().map(error).fold(0.0, f64::max)
}

#[test]
fn the_elements_gravity_falls_at_their_order_and_the_estimate_follows_it() {
    let folder = graded_ball();
    // From order 3 up, a built mesh's step from flat to round costs some of the rate.
    for (order, least_rate) in [(2, 1.7), (3, 2.2)] {
        let [coarse, fine] = [4, 8].map(|resolution| {
            let settings =
                [format!("solver.order={order}"), format!("mesh.resolution={resolution}")];
            let summary = folder.solve(&[
                "output.values=elements",
                "solver.lmax=8",
                &settings[0],
                &settings[1],
            ]);
            let error = gravity_error(&folder);
            let ratio = figure(&summary, "static", "estimated_gravity_error") / error;
            assert!((1.0..4.0).contains(&ratio), "{ratio}");
            error
        });
        let rate = (coarse / fine).log2();
        assert!(rate > least_rate, "order {order} converges at {rate}");
    }
}

#[test]
fn the_sums_ignore_the_mesh_and_the_workers_and_follow_the_accuracy_that_is_asked() {
    let folder = graded_ball();
    folder.solve(&[]);
    assert_below(gravity_error(&folder) / (4.0 * PI), 1e-13);
    // Between true spheres the sums are exact, and leave no error to estimate.
    folder.write(
        "job.toml",
        folder.read("job.toml").replace("radius = 1,", "semi_axes = [1, 1, 1.000000000001],"),
    );
    let summary = folder.solve(&["output.errors=true"]);
    let (table, error) = (folder.read("out/static/probes.csv"), gravity_error(&folder));
    assert_below(error / (4.0 * PI), 1e-7);
    assert!((1.0..4.0).contains(&(figure(&summary, "static", "estimated_gravity_error") / error)));
    assert!(table.starts_with("x,y,z,potential,gx,gy,gz,potential_error,gravity_error\n"));
    assert!(
        (1.0..2.0).contains(&(rows(&table).iter().map(|row| row[8]).fold(0.0, f64::max) / error))
    );
    folder.solve(&["output.errors=true", "mesh.resolution=2", "--workers=3"]);
    assert_eq!(folder.read("out/static/probes.csv"), table);

    let summary = folder.solve(&["solver.accuracy=2e-7"]);
    assert_below(gravity_error(&folder) / (4.0 * PI), 1e-8);
    assert_below(figure(&summary, "static", "estimated_relative_error"), 2e-7);
    assert_eq!(warnings(&summary), "[]");
}

#[test]
fn an_accuracy_raises_order_resolution_and_lmax_or_says_what_stopped_it() {
    let folder = Folder::with_job(
        "gravitational_constant = 1
        body = { dimension = 2, centre = [0.3, 0], layers = [{ radius = 1, density = 1 }] }
        mesh.resolution = 1\nsolver = { order = 2, lmax = 1, accuracy = 1e-11 }
        case.exact = 'pi*((x - 0.3)^2 + y^2 - 1)'",
    );
    let summary = folder.solve(&[]);
    assert_below(figure(&summary, "static", "relative_l2_error"), 1e-11);
    let elements = |summary: &Value| summary["elements"].as_u64();
    let first = folder.solve(&["solver.accuracy=0.1"]);
    assert!(summary["order"].as_u64() > Some(2) && summary["lmax"].as_u64() > Some(8));
    assert!(elements(&summary) > elements(&first) && warnings(&summary) == "[]", "{summary}");

    let stopped = warnings(&folder.solve(&["solver.exterior=dirichlet"]));
    assert!(
        stopped.contains("accuracy of 1e-11 is not met") && stopped.contains("exterior"),
        "{stopped}"
    );
    assert!(folder.fail(2, &["output.estimate=false"]).contains("solver.accuracy"));
}

#[test]
fn a_signal_of_degree_30_is_kept_and_raw_values_that_lose_it_are_warned_of() {
    let folder = Folder::with_job(
        "body.layers = [{ harmonics = 'shape', density = 3000 }]\nmesh.outer_radius = 3450000
        output = { probes = 'points.csv', local_components = true }",
    );
    folder.write("shape", "0 0 3390000 0\n30 10 1000 0\n");
    folder.write("points.csv", "lon,lat,radius\n0,0,3490000\n10,20,3490000\n200,51,3490000\n");
    let summary = folder.solve(&[]);
    // Newton's integral, ray by ray.
    let exact = [-2.68348142965, -2.68276998706, -2.68162869839];
    for (row, exact) in rows(&folder.read("out/static/probes.csv")).iter().zip(exact) {
        assert_near(row[7], exact, 1e-9);
    }
    assert!(figure(&summary, "static", "lmax") >= 30.0 && warnings(&summary) == "[]");
    assert_close(
        folder.stokes("static", 30, 10)[0],
        3.0 / 61.0 / 3390.0 * (3390e3 / summary["reference_radius_m"].as_f64().unwrap()).powi(30),
        2e-3,
    );

    let raw = warnings(&folder.solve(&["output.values=elements", "solver.lmax=12"]));
    assert!(raw.contains("lmax 12 is too low") && raw.contains("mGal off"), "{raw}");
    folder.solve(&["output.coefficient_degree=70", "output.estimate=false"]);
    assert!(folder.read("out/static/coefficients.gfc").contains("gfc    70   70"));
}

#[test]
fn a_table_has_its_exact_mass_and_field_wherever_its_bends_fall() {
    let folder = Folder::with_job("body.model = 'model.csv'\noutput.probes = 'points.csv'");
    let table = "0,6500\n1800000,6000\n1800000,4100\n2250000,3950\n2330000,3650\n3390000,3350\n";
    folder.write("model.csv", format!("radius,density\n{table}"));
    folder.write("points.csv", "x,y,z\n0,0,0\n3390000,0,0\n");
    let summary = folder.solve(&[]);
    // ∫ ρ rⁿ dV, with ρ linear between the rows.
    let moment = |n: i32| {
        let of_pair = |pair: &[Vec<f64>]| {
            let ([a, b], rise) = ([pair[0][0], pair[1][0]], pair[1][1] - pair[0][1]);
            let (slope, power) = (if b > a { rise / (b - a) } else { 0.0 }, |k: i32| {
                (b.powi(k) - a.powi(k)) / f64::from(k)
            });
            (pair[0][1] - slope * a) * power(n + 3) + slope * power(n + 4)
        };
        4.0 * PI * rows(&format!("\n{table}")).windows(2).map(of_pair).sum::<f64>()
    };
    assert_close(summary["mass_kg"].as_f64().unwrap(), moment(0), 1e-14);
    assert_close(
        summary["principal_moments_kg_m2"][0].as_f64().unwrap(),
        2.0 / 3.0 * moment(2),
        1e-14,
    );
    let probes = folder.probes("static");
    assert_close(probes[0][0], -G * moment(-1), 1e-14);
    assert_close(probes[1][1], -G * moment(0) / 3390e3f64.powi(2), 1e-14);
}

#[test]
fn values_at_the_nodes_of_a_mesh_are_summed_where_its_cells_meet() {
    let folder = graded_ball();
    folder.succeed(&["mesh", "job.toml", "--out", "ball.msh"]);
    let mesh = gravfem::Mesh::read(folder.path("ball.msh")).unwrap();
    let values =
        gravfem::Scalar::owned_per_node(mesh.nodes().iter().map(|node| 3.0 + node[0]).collect());
    let body = gravfem::Body::mesh(&mesh).density(gravfem::Density::new().region("1", values));
    let field =
        solved(gravfem::Job::builder(body).gravitational_constant(1.0)).field(None).unwrap();
    let inside = mesh.nodes().iter().filter(|[x, y, z]| x * x + y * y + z * z < 0.7);
    let points: Vec<[f64; 3]> = inside.step_by(61).copied().collect();
    let (gravity, tensors) = (field.gravity(&points).unwrap(), field.gradient(&points).unwrap());
    for ((&point, gravity), tensor) in points.iter().zip(gravity).zip(tensors) {
        (0..3).for_each(|k| assert_near(gravity[k], graded_gravity(point)[k], 1e-4));
        assert_close(
            tensor[0][0] + tensor[1][1] + tensor[2][2],
            -4.0 * PI * (3.0 + point[0]),
            1e-4,
        );
    }
}

/// The mesh of [`graded_ball`], as a user's own.
fn meshed_ball(density: &str) -> Folder {
    let folder = graded_ball();
    folder.succeed(&["mesh", "job.toml", "--set", "mesh.geometry_order=5", "--out", "ball.msh"]);
    folder.write(
        "job.toml",
        format!(
            "gravitational_constant = 1\nbody = {{ mesh = 'ball.msh', density.1 = '{density}' }}
            solver.order = 2\noutput.probes = 'points.csv'"
        ),
    );
    folder
}

#[test]
fn a_graded_or_displaced_mesh_has_its_gravity_from_any_number_of_workers() {
    let folder = meshed_ball("3 + x");
    let summary = folder.solve(&[]);
    let (table, error) = (folder.read("out/static/probes.csv"), gravity_error(&folder));
    assert_below(error / (4.0 * PI), 3e-7);
    assert_below(error, figure(&summary, "static", "estimated_gravity_error"));
    folder.solve(&["--workers=2"]);
    assert_eq!(folder.read("out/static/probes.csv"), table);

    // A sheared ball has a quadrupole, whose potential is −4π/5 xy/r⁵.
    folder.write("points.csv", "x,y,z\n0.6,0.81,0\n-1,1,0.3\n0.1,-0.5,0.9\n");
    folder.solve(&["body.density.1=1", "case=[{ name = 'shear', displacement = ['y', 0, 0] }]"]);
    for row in rows(&folder.read("out/shear/probes.csv")) {
        let ([x, y], r) = ([row[0], row[1]], row[0].hypot(row[1]).hypot(row[2]));
        for (k, own) in [y, x, 0.0].into_iter().enumerate() {
            let exact = 0.8 * PI * (own - 5.0 * x * y * row[k] / (r * r)) / r.powi(5);
            assert_near(row[4 + k], exact, 1e-6);
        }
    }
}

#[test]
fn a_narrow_bump_in_a_mesh_keeps_its_pull() {
    let folder = meshed_ball("1 + 1000*exp(-((x - 0.31)^2 + (y - 0.42)^2 + (z + 0.2)^2)/0.03^2)");
    folder.write("points.csv", "x,y,z\n1.11,0.42,-0.2\n");
    folder.solve(&["output.estimate=false"]);
    let of_ball = 4.0 / 3.0 * PI * 1.11 / (1.11f64.powi(2) + 0.42 * 0.42 + 0.04).powf(1.5);
    let of_bump = 1000.0 * (PI.sqrt() * 0.03).powi(3) / 0.64;
    assert_close(-folder.probes("static")[0][1] - of_ball, of_bump, 1e-5);
}
