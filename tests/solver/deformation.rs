//! The fields of an elastic body under a tide or a load, and what is refused.

use std::array::from_fn;
use std::f64::consts::PI;

use gravfem::{Body, Case, Forcing, Job, Layer, Meshing, Method, Results, Settings};

use crate::harness::{assert_all_close, assert_near, npy, rows};
use crate::love::{DEGREE_2, ELEMENTS, RADIAL, UNIFORM};
use crate::run::{Folder, G, assert_below, assert_close, figure, solved};
use crate::stations::{GRAVITY, RADIUS};

const AXES: [f64; 3] = [13e3, 11.4e3, 9.1e3];
/// Its core has a jump in the speeds alone, and its mantle is region 2 unless it deforms.
const JUMPING_SPEEDS: &str = "radius (km),density (kg/m3),vp (km/s),vs (km/s)
    0,8000,10,5\n1000,8000,10,5\n1000,8000,9,0\n3000,8000,9,0\n3000,4000,9,4\n6000,4000,9,4";

/// A term of a displacement's component i: xᵢ, or xᵢ xⱼ², each over its semi-axis.
type Term = (usize, [i32; 3]);

/// The mean of a monomial over the unit ball.
fn mean(powers: [i32; 3]) -> f64 {
    let odd_product = |last: i32| (1..=last).step_by(2).map(f64::from).product::<f64>();
    if powers.iter().any(|power| power % 2 != 0) {
        return 0.0;
    }
    3.0 * powers.map(|power| odd_product(power - 1)).iter().product::<f64>()
        / odd_product(powers.iter().sum::<i32>() + 3)
}

/// Without self-gravitation, ψ = Σ tide[i] xᵢ² moves an ellipsoid by a cubic, so Ritz's method is exact.
fn cubic_displacement(
    density: f64,
    [lambda, mu]: [f64; 2],
    tide: [f64; 3],
) -> impl Fn([f64; 3]) -> [f64; 3] {
    let terms: [Term; 12] = from_fn(|k| {
        (k / 4, from_fn(|axis| i32::from(axis == k / 4) + 2 * i32::from(axis == k % 4)))
    });
    let slopes = |a: [i32; 3], i: usize, b: [i32; 3], j: usize| {
        let factor = f64::from(a[i] * b[j]) / (AXES[i] * AXES[j]);
        if factor == 0.0 {
            0.0
        } else {
            factor * mean(from_fn(|k| a[k] + b[k] - i32::from(k == i) - i32::from(k == j)))
        }
    };
    let mut system = terms.map(|(i, a)| {
        let stiffness = |&(j, b): &Term| {
            let along: f64 = (0..3).map(|k| f64::from(i == j) * slopes(a, k, b, k)).sum();
            lambda * slopes(a, i, b, j) + mu * (slopes(a, j, b, i) + along)
        };
        let force =
            -2.0 * density * tide[i] * AXES[i] * mean(from_fn(|k| a[k] + i32::from(k == i)));
        terms.iter().map(stiffness).chain([force]).collect::<Vec<f64>>()
    });
    for (pivot, row) in
        (0..12).flat_map(|pivot| (0..12).map(move |row| (pivot, row))).filter(|(a, b)| a != b)
    {
        let share = system[row][pivot] / system[pivot][pivot];
        system[row] = (0..13).map(|k| system[row][k] - share * system[pivot][k]).collect();
    }
    move |at| {
        let value = |k: usize| {
            system[k][12] / system[k][k]
                * (0..3).map(|axis| (at[axis] / AXES[axis]).powi(terms[k].1[axis])).product::<f64>()
        };
        from_fn(|axis| (4 * axis..4 * axis + 4).map(value).sum())
    }
}

#[test]
fn a_stiff_ellipsoid_takes_its_exact_cubic_displacement_and_stress() {
    let (lambda, mu) = (3e10, 3e10);
    let rock = Layer::ellipsoid(AXES)
        .density(1860.0)
        .shear_modulus(mu)
        .bulk_modulus(lambda + 2.0 / 3.0 * mu);
    let case = Case::new("tide").tide(Forcing::expression("1e-8 * (3*y^2 - 5*x^2 + 2*z^2)"));
    let field = solved(Job::builder(Body::layers([rock])).cases([case])).field(None).unwrap();
    let exact = cubic_displacement(1860.0, [lambda, mu], [-5e-8, 3e-8, 2e-8]);
    let directions = [
        [1.0, 0.0, 0.0],
        [0.0, 0.0, 1.0],
        [0.6, 0.48, -0.64],
        [-0.36, 0.8, 0.48],
        [0.3, -0.2, 0.4],
    ];
    let points = directions.map(|at| from_fn(|k| at[k] * AXES[k]));
    let found: Vec<[f64; 3]> = field.displacement(&points).unwrap().into_iter().flatten().collect();
    assert_all_close(found.as_flattened(), points.map(&exact).as_flattened(), 2e-5);

    let slope = |i: usize, j: usize| {
        let [ahead, behind] =
            [0.5, -0.5].map(|step| exact(from_fn(|k| points[4][k] + step * f64::from(k == j)))[i]);
        ahead - behind
    };
    let swelling = lambda * (slope(0, 0) + slope(1, 1) + slope(2, 2));
    let stress: [f64; 9] = from_fn(|k| {
        mu * (slope(k / 3, k % 3) + slope(k % 3, k / 3)) + f64::from(k % 4 == 0) * swelling
    });
    assert_all_close(field.stress(&points[4..]).unwrap()[0].unwrap().as_flattened(), &stress, 1e-4);
    assert_eq!(
        (field.displacement(&[[13.1e3, 0.0, 0.0]]).unwrap(), field.love_numbers()),
        (vec![None], None)
    );
}

/// Cells of order 2 miss these bumps by far more than the points are off the surfaces.
#[test]
fn only_the_true_solid_of_a_bumpy_body_has_a_displacement() {
    let folder = Folder::with_job(
        "mesh.resolution = 2
        solver.order = 2
        output = { probes = 'points.csv', estimate = false }
        case = [{ tide.degree = 2 }]
        [[body.layers]]
        semi_axes = [500, 450, 400]
        density = 5000
        shear_modulus = 0
        [[body.layers]]
        harmonics = { file = 'bumps.txt', normalization = 'unnorm' }
        density = 3000
        shear_modulus = 1e10
        bulk_modulus = 2e10",
    );
    folder.write("bumps.txt", "0 0 1000 0\n6 6 0.006 0");
    let (mut table, mut expected) = ("x,y,z\n".to_owned(), Vec::new());
    for k in 0..100 {
        let (z, longitude) = (f64::from(k) / 50.0 - 0.99, 2.4 * f64::from(k));
        let ring = (1.0 - z * z).sqrt();
        let [x, y] = [ring * longitude.cos(), ring * longitude.sin()];
        let surface = 1000.0 + 0.006 * 10395.0 * ring.powi(6) * (6.0 * longitude).cos();
        let wall = 1.0 / (x / 500.0).hypot(y / 450.0).hypot(z / 400.0);
        for depth in [-0.01, 0.0, 0.01] {
            for r in [surface - depth, wall + depth] {
                table += &format!("{:.4},{:.4},{:.4}\n", r * x, r * y, r * z);
                expected.push(depth >= 0.0);
            }
        }
    }
    folder.write("points.csv", table);
    folder.solve(&["output.store=true"]);
    let probes = folder.read("out/tide/probes.csv");
    assert_eq!(rows(&probes).iter().map(|row| row.len() == 10).collect::<Vec<_>>(), expected);
    assert_eq!(folder.succeed(&["probe", "out", "points.csv"]), probes);
}

/// Y₂₂ is √15/2 on the x axis, and falls eastward at √15 for a radian at longitude 45°.
#[test]
fn probes_coefficients_and_the_store_follow_from_the_love_numbers() {
    [ELEMENTS, RADIAL].into_iter().for_each(check_outputs_of_harmonics);
}

fn check_outputs_of_harmonics(method: &str) {
    let cases = "[[case]]\nname = 'tide'\ntide = { degree = 2, order = 2, amplitude = 3 }
        [[case]]\nname = 'load'\nload = { degree = 2, order = 2, amplitude = 1000 }
        [[case]]\nname = 'both'\nload = { file = 'load.txt', scale = 1000 }\ntide = '3 * sqrt(15) / 2 * (x^2 - y^2) / 6371^2'";
    let folder = Folder::with_job(&format!(
        "{UNIFORM}output = {{ probes = 'points.csv', errors = true }}\n{cases}"
    ));
    folder.write("points.csv", "lon,lat,radius\n0,0,6371\n45,0,6371\n0,0,6373\n0,0,9000\n");
    folder.write("load.txt", "2 2 1 0");
    let summary =
        folder.solve(&[method, "output.store=true", "output.field=true", "output.report=true"]);
    let peak = 15f64.sqrt() / 2.0;
    let table = |case: &str| rows(&folder.read(&format!("out/{case}/probes.csv")));
    let [h_load, l_load, k_load, h, l, k] = DEGREE_2;
    let own = -4.0 * PI * G * RADIUS * 1000.0 / 5.0;
    for (case, forcing, [h, l, k], limit) in
        [("tide", 3.0, [h, l, k], 2e-4), ("load", own, [h_load, l_load, 1.0 + k_load], 1e-3)]
    {
        let (rows, lift) = (table(case), -h * forcing * peak / GRAVITY);
        let sideways = l * forcing * 15f64.sqrt() / GRAVITY * 0.5f64.sqrt();
        let misses = [rows[0][9] - lift, rows[1][9] + sideways, rows[1][10] - sideways];
        let estimate = figure(&summary, case, "estimated_displacement_error_m");
        misses.into_iter().for_each(|miss| assert_below(miss.abs(), estimate));
        assert_below(estimate, limit * lift.abs());
        for row in &rows[2..] {
            let potential = k * forcing * peak * (6371.0 / row[2]).powi(3);
            assert_near(row[3], potential, row[7].min(2e-5 * potential.abs()));
            assert_near(row[4], 3.0 * potential / (1e3 * row[2]), row[8]);
            assert_below(row[8], 3e-3 * (k * forcing / RADIUS).abs() * 6.0);
            assert_eq!(row.len(), 9, "there is no displacement in space");
        }
        assert_close(folder.stokes(case, 2, 2)[0], -k * forcing / (GRAVITY * RADIUS), 1e-6);
        let stored = folder.succeed(&["probe", "out", "points.csv", "--errors", "--case", case]);
        assert_eq!(stored, folder.read(&format!("out/{case}/probes.csv")));
        assert_eq!(stored.lines().count(), 5);
    }
    for column in [3, 9] {
        assert_close(
            table("both")[0][column],
            table("tide")[0][column] + table("load")[0][column],
            1e-6,
        );
    }
    assert!(summary["cases"]["both"]["love_numbers"].is_null());
    assert_close(
        Results::open(folder.path("out")).unwrap().field("tide").unwrap().love_numbers().unwrap().k,
        k,
        2e-7,
    );
    let report = folder.read("out/report.html");
    assert!(report.contains("Outward displacement") && report.contains("Von Mises stress"));
    assert!(
        ["field", "surface"]
            .iter()
            .all(|name| folder.read(&format!("out/tide/{name}.vtu")).contains("Name=\"stress\""))
    );
}

#[test]
fn a_body_off_the_centre_has_the_same_love_numbers() {
    let rock = Layer::sphere(6371.0).density(5500.0).shear_modulus(1e11).bulk_modulus(2e11);
    let job = Job::builder(Body::layers([rock]).centre([500.0, -300.0, 700.0]))
        .length_unit(1e3)
        .meshing(Meshing::new().resolution(3))
        .settings(Settings::new().method(Method::Elements));
    let cases = [
        Case::new("tide").tide(Forcing::harmonic(2, -1, 1.0)),
        Case::new("load").load(Forcing::harmonic(1, 1, 1.0)),
    ];
    let results = solved(job.cases(cases));
    for (case, exact) in [("tide", &DEGREE_2[3..]), ("load", &[-1.553074343, -0.531079468, -1.0])] {
        let found = results.field(case).unwrap().love_numbers().unwrap();
        assert_all_close(&[found.h, found.l, found.k], exact, 2e-5);
    }
}

#[test]
fn moduli_come_from_wave_speeds_files_and_arrays_on_a_given_mesh() {
    let folder = Folder::with_job(&format!(
        "{UNIFORM}mesh.resolution = 2\noutput.estimate = false\ncase = [{{ tide.degree = 2 }}]"
    ));
    let k = |settings: &[&str]| {
        folder.solve(settings)["cases"]["tide"]["love_numbers"]["k"].as_f64().unwrap()
    };
    let (plain, cells) = (k(&[]), folder.summary_in("out")["elements"].as_u64().unwrap());
    let [p, s] = [2e11 + 4e11 / 3.0, 1e11].map(|modulus: f64| (modulus / 5500.0).sqrt() / 1e3);
    folder.write("model.nd", format!("0 {p} {s} 5.5\n6371 {p} {s} 5.5\n"));
    folder.write("cells.npy", npy(&format!("{cells},"), (0..cells).map(|_| 100.0)));
    folder.write("series.txt", "0 0 0.25 0");
    let corner = |k: u8| {
        format!(
            "{},{},{},100\n",
            [-4e3, 4e3][usize::from(k & 1)],
            [-4e3, 4e3][usize::from(k >> 1 & 1)],
            [-4e3, 4e3][usize::from(k >> 2)]
        )
    };
    folder.write(
        "voxels.csv",
        "x,y,z,mu (GPa)\n".to_owned() + &(0..8).map(corner).collect::<String>(),
    );
    folder.succeed(&["mesh", "job.toml", "--out", "ball.msh"]);
    for settings in [
        &["body={ model = 'model.nd' }"][..],
        &["body.shear_modulus={ file = 'series.txt', base = 8e10 }"],
        &["body.shear_modulus.file=voxels.csv"],
        &[
            "mesh={}",
            "body={ mesh = 'ball.msh', density.1 = 5500, bulk_modulus = 2e11, shear_modulus = { file = 'cells.npy', scale = 1e9 } }",
        ],
    ] {
        assert_close(k(settings), plain, 1e-5);
    }
    let given =
        "body={ mesh = 'ball.msh', density.1 = 5500, bulk_modulus = 2e11, shear_modulus = 1e11 }";
    let at_rest = ["mesh={}", "case=[{}]", given].map(|setting| ["--set", setting]).concat();
    let table = folder.succeed(&[&["love", "job.toml", "--degrees", "2"], &at_rest[..]].concat());
    assert_close(rows(&table)[0][6], plain, 1e-5);
    let cored = "body.layers=[{ radius = 3000, density = 9000, shear_modulus = 0 }, { radius = 6371, density = 5500, bulk_modulus = 2e11, shear_modulus = 1e11 }]";
    assert_close(k(&[cored, "body.shear_modulus.file=voxels.csv"]), k(&[cored]), 1e-5);
}

#[test]
fn what_cannot_deform_is_refused_with_its_cause() {
    let folder = Folder::with_job(&format!(
        "{UNIFORM}mesh.resolution = 2\nsolver.order = 2\ncase = [{{ tide.degree = 2 }}]"
    ));
    folder.write("model.csv", JUMPING_SPEEDS);
    let layers = |inner: &str| {
        format!(
            "body.layers=[{inner}, {{ radius = 6371, density = 3000, bulk_modulus = 2e11, shear_modulus = 1e11 }}]"
        )
    };
    for (setting, expected) in [
        ("body.layers.0.shear_modulus=-1e11", "shear modulus is negative"),
        ("body.layers.0.bulk_modulus=2e11 * x", "bulk modulus is negative"),
        ("body.layers.0.shear_modulus=100", "looks like GPa"),
        ("body.layers.0.bulk_modulus=1e10", "too soft"),
        ("body.layers.0.shear_modulus=0", "surface is fluid"),
        ("body.layers=[{ radius = 6371, density = 5500 }]", "no moduli"),
        (
            "body.layers=[{ radius = 6371, density = 5500, shear_modulus = 1e11 }]",
            "has no bulk_modulus",
        ),
        (&layers("{ radius = 3000, density = 9000 }"), "has no shear_modulus"),
        (&layers("{ radius = 3000, density = '9000 + r', shear_modulus = 0 }"), "overturn"),
        (
            "body.layers=[{ radius = 5000, density = 3000, bulk_modulus = inf, shear_modulus = 2e9 }, { radius = 6371, density = 6000, bulk_modulus = inf, shear_modulus = 2e9 }]",
            "too soft",
        ),
        ("body.layers.0.shear_modulus=inf", "only bulk_modulus may be"),
        (
            &layers(
                "{ radius = 1000, density = 0 }, { radius = 3000, density = 9000, shear_modulus = 0 }",
            ),
            "cavity",
        ),
        (
            &layers(
                "{ radius = 2000, density = '12000 - r^2 / 2000', shear_modulus = 0 }, { radius = 3000, density = 10300, shear_modulus = 0 }",
            ),
            "overturn",
        ),
        (
            &layers(
                "{ semi_axes = [2990, 2990, 3010], density = 9000, bulk_modulus = 1e12, shear_modulus = 1e11 }, { radius = 3000, fills = true, density = 5000, shear_modulus = 0 }",
            ),
            "thins out to nothing",
        ),
        (
            "body.layers=[{ radius = 0.05, density = 2000, bulk_modulus = 50, shear_modulus = 30 }]",
            "looks like GPa",
        ),
        ("body={ model = 'model.csv', density.2 = 3000 }", "tag 2 is unclear"),
        ("case.0.tide.degree=1", "deforms nothing"),
        ("case.0.tide.order=3", "from -2 to 2"),
        ("case.0.tide.degree=40", "reach only"),
        ("case.0.tide=ln(x)", "tide is not a finite number"),
        ("case.0.load=sqrt(lat)", "load is not a finite number"),
        ("case.0.displacement=[1, 0, 0]", "with a tide or a load"),
        ("solver.exterior=multipole", "needs the dtn"),
        ("mesh.geometry_order=3", "cannot follow"),
    ] {
        // These two are limits of the elements alone.
        let is_general = !["reach only", "cannot follow"].contains(&expected);
        for method in [ELEMENTS].into_iter().chain(is_general.then_some("solver.method=auto")) {
            let message = folder.fail(2, &[method, setting]);
            assert!(
                message.contains("job.toml") && message.contains(expected),
                "{method}, {setting}: {message}"
            );
        }
    }
}

#[test]
fn a_strained_theory_is_warned_of() {
    let folder = Folder::with_job(&format!(
        "{UNIFORM}mesh.resolution = 2\noutput.estimate = false\ncase = [{{ tide.degree = 2 }}]"
    ));
    let rock = "density = 3000, bulk_modulus = 2e11, shear_modulus = 1e11";
    for (setting, expected) in [
        (
            format!("body.layers=[{{ semi_axes = [7000, 6000, 5000], {rock} }}]"),
            "far from hydrostatic",
        ),
        (
            format!(
                "body.layers=[{{ semi_axes = [330, 300, 270], density = 5000, shear_modulus = 0 }}, {{ radius = 600, {rock} }}]"
            ),
            "off the level",
        ),
        (
            format!(
                "body.layers=[{{ radius = 600, {rock} }}, {{ radius = 700, density = 1000, shear_modulus = 0 }}]"
            ),
            "another body",
        ),
        ("case.0.tide.amplitude=1e7".into(), "first order"),
        ("output.coefficient_degree=90".into(), "end at degree"),
        ("case=[{ load = 'if(r < 1, 1, 0)' }]".into(), "zero wherever"),
    ] {
        let is_general = ["another body", "first order", "zero wherever"].contains(&expected);
        for method in [ELEMENTS].into_iter().chain(is_general.then_some(RADIAL)) {
            let warnings = folder.solve(&[method, &setting])["warnings"].take();
            assert!(
                warnings.as_array().unwrap().len() == 1 && warnings.to_string().contains(expected),
                "{method}, {setting}: {warnings}"
            );
        }
    }
    let summary = folder.solve(&["case.0.tide=x*y*z / 6371^3", "solver.lmax=2"]);
    assert!(summary["warnings"].to_string().contains("set solver.lmax to 3"));
}
