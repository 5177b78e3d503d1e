//! The summary, the probes, the coefficients and the report, against exact answers.

use std::f64::consts::PI;

use crate::{G, Job, assert_near, rows};

const ELLIPSOID: &str = "
length_unit = 'km'
[[body.layers]]
semi_axes = [13, 11, 9]
density = 2000
[mesh]
resolution = 3
[solver]
order = 4
[output]
probes = 'points.csv'
gradient = true
reference_radius = 14
";

const BALL: &str = "
[[body.layers]]
name = '<i>&core'
radius = 1000
density = 3000
[mesh]
resolution = 2
[output]
probes = 'points.csv'
";

/// The number in a column of the first line of a coefficient file that starts with these words.
fn entry(file: &str, start: &[&str], column: usize) -> f64 {
    let mut lines = file.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    lines.find(|words| words.starts_with(start)).unwrap()[column].parse().unwrap()
}

#[test]
fn an_ellipsoid_has_its_moments_its_coefficients_and_poissons_trace() {
    let job = Job::new(ELLIPSOID, "x,y,z\n2,1,-1\n20,-9,5\n");
    job.solve(&[]);
    let (summary, [a, b, c]) = (job.summary(), [13e3f64, 11e3, 9e3].map(|axis| axis * axis));
    let mass = 2000.0 * 4.0 / 3.0 * PI * (a * b * c).sqrt();
    assert_near(summary["mass_kg"].as_f64().unwrap(), mass, 1e-11 * mass);
    for (k, exact) in [b + c, a + c, a + b].map(|sum| mass * sum / 5.0).into_iter().enumerate() {
        assert_near(summary["principal_moments_kg_m2"][k].as_f64().unwrap(), exact, 1e-10 * exact);
    }

    let (file, square) = (job.read("static/coefficients.gfc"), 14e3 * 14e3);
    assert_near(entry(&file, &["earth_gravity_constant"], 1), G * mass, 1e-11 * G * mass);
    assert_eq!([entry(&file, &["radius"], 1), entry(&file, &["gfc", "0"], 3)], [14e3, 1.0]);
    let zonal = (2.0 * c - a - b) / (10.0 * square) / 5f64.sqrt();
    let sectoral = (a - b) / (20.0 * square) * (12.0f64 / 5.0).sqrt();
    assert_near(entry(&file, &["gfc", "2", "0"], 3), zonal, 1e-11);
    assert_near(entry(&file, &["gfc", "2", "2"], 3), sectoral, 1e-11);

    let source = 4.0 * PI * G * 2000.0;
    let traces = rows(&job.read("static/probes.csv")).into_iter().map(|r| r[7] + r[10] + r[12]);
    for (trace, (exact, tolerance)) in traces.zip([(-source, 1e-8), (0.0, 1e-12)]) {
        assert_near(trace, exact, tolerance * source);
    }
    let page = job.read("report.html");
    assert!(page.contains("Slope on the surface") && !page.contains("Geoid"));
}

#[test]
fn cases_without_mass_are_scaled_by_the_bodys_and_say_so() {
    let cases = "
        [[case]]
        name = 'dipole'
        density = 'z'
        [[case]]
        name = 'shift'
        displacement = ['0', '2', '0']";
    let job = Job::new(&(BALL.to_owned() + cases), "x,y,z\n0,0,0\n");
    job.solve(&[]);
    let mass = 3000.0 * 4.0 / 3.0 * PI * 1e9;
    let summary = job.summary();
    assert_near(summary["mass_kg"].as_f64().unwrap(), mass, 1e-3 * mass);
    assert!(summary["cases"]["dipole"]["centre_of_mass_m"].is_null());
    // Each moves the centre of mass: by ∫ z² dV / M, and by the displacement.
    for (case, order, column, moved) in [("dipole", "0", 3, 200.0 / 3.0), ("shift", "1", 4, 2.0)] {
        let file = job.read(&format!("{case}/coefficients.gfc"));
        assert!(file.contains("scaled by the static mass") && file.contains("set_degree0=False"));
        let exact = moved / (3f64.sqrt() * entry(&file, &["radius"], 1));
        assert_near(entry(&file, &["gfc", "1", order], column), exact, 1e-3 * exact);
        assert_near(entry(&file, &["gfc", "0"], 3), 0.0, 1e-6);
    }
}

#[test]
fn names_stay_text_and_the_report_stands_alone() {
    let cases = "[[case]]\nname = '<b onload=\"x\"> end_of_head'\n";
    let job = Job::new(&(BALL.to_owned() + cases), "site,x,y,z\n\"=a,\"\"b\"\"\",0,0,1\n");
    job.solve(&[]);
    let name = "<b onload=\"x\"> end_of_head";
    assert!(job.read(&format!("{name}/probes.csv")).contains("\n\"'=a,\"\"b\"\"\",0,0,1,"));
    assert_eq!(job.read(&format!("{name}/coefficients.gfc")).matches("end_of_head").count(), 1);
    let page = job.read("report.html");
    assert!(page.contains("&lt;b onload=&quot;x&quot;&gt;") && page.contains("&lt;i&gt;&amp;core"));
    for absent in ["<b onload", "<i>&", "<script", "http:", "https:", " NaN", "NaN ", "inf "] {
        assert!(!page.contains(absent), "{absent}");
    }
    let panels = ["Geoid height", "Gravity anomaly", "cross-section", "Radial profile", "spectrum"];
    for panel in panels.into_iter().chain(["on the surface", "Convergence", "the time went"]) {
        assert!(page.contains(panel), "{panel}");
    }
}

#[test]
fn a_probe_beyond_a_cut_off_exterior_gets_a_warning() {
    let job = Job::new(BALL, "x,y,z\n0,0,0\n0,0,1e6\n");
    let warned = |exterior: &str| {
        job.solve(&[
            "--set",
            &format!("solver.exterior={exterior}"),
            "--set",
            "output.report=false",
        ]);
        job.summary()["warnings"].to_string().contains("1 of the probes lie outside")
    };
    assert!(warned("dirichlet") && !warned("multipole"));
}

#[test]
fn points_on_a_jump_and_a_tensor_of_low_order_get_warnings() {
    let ring =
        |radius: f64| -> String { (0..36).map(|k| format!("{},60,{radius}\n", 10 * k)).collect() };
    let points = format!("lon,lat,radius\n{}{}{}", ring(1000.0), ring(995.0), ring(1005.0));
    let job = Job::new(&(BALL.to_owned() + "[[case]]\ndisplacement = [0, 0, 1]"), &points);
    let warned = |settings: &[&str]| {
        job.solve(&[&["--set", "output.report=false"], settings].concat());
        job.summary()["warnings"].to_string()
    };
    assert!(warned(&[]).contains("36 of the probes lie on the surface of a region"));
    let again = job.command(&["probe", "out", "points.csv"]).output().unwrap().stderr;
    assert!(String::from_utf8_lossy(&again).contains("of the points lie on the surface"));
    assert_eq!(warned(&["--set", "case=[]"]), "[]");
    let rough = warned(&[
        "--set=output.gradient=true",
        "--set=solver.order=2",
        "--set=output.values=elements",
    ]);
    assert!(rough.contains("set solver.order to 3"));
}

#[test]
fn another_model_of_the_body_turns_and_an_anomaly_does_not() {
    let cases = "rotation_period = 3600
        [[case]]\nname = 'model'\ndensity = 2900\n[[case]]\nname = 'anomaly'\ndensity = 10";
    let job = Job::new(&(BALL.to_owned() + cases), "x,y,z\n0,0,0\n");
    job.solve(&["--set", "output.report=false"]);
    let turns = |case: &str| {
        let file = std::fs::read(job.path(format!("out/{case}/surface.vtu"))).unwrap();
        String::from_utf8_lossy(&file).contains("potential_with_centrifugal")
    };
    assert!(turns("model") && !turns("anomaly"));
}
