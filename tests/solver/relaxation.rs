//! Bodies that relax, by both methods: against Kelvin's ball, and an independent spectral solver.

use std::f64::consts::{PI, TAU};

use gravfem::{Density, Forcing, Job, Problem, Results, StationOptions};

use crate::harness::{assert_all_close, assert_near, rows};
use crate::love::{ELEMENTS, RADIAL};
use crate::run::{Folder, G, assert_close, figure};
use crate::stations::{GRAVITY, RADIUS, readings, sectoral, with_stations};

pub const KYR: f64 = 3.15576e10;
pub const PLACE: [f64; 2] = [37.0, 21.0];
/// Maxwell's time is 1 kyr.
pub const BALL: &str = "length_unit = 'km'
    time_unit = 'kyr'
    body.layers = [{ radius = 6371, density = 5500, bulk_modulus = inf, shear_modulus = 1e11, viscosity = 3.15576e21 }]
    mesh.resolution = 2
    solver.order = 3
    output.errors = true
    ";
/// Spada et al. (2011).
const M3: &str = "length_unit = 'km'
    time_unit = 'kyr'
    gravitational_constant = 6.6732e-11
    body.bulk_modulus = inf
    body.layers = [
        { name = 'core', radius = 3480, density = 10750, shear_modulus = 0 },
        { name = 'lower', radius = 5701, density = 4978, shear_modulus = 228.34e9 },
        { name = 'middle', radius = 5951, density = 3871, shear_modulus = 105.49e9 },
        { name = 'upper', radius = 6301, density = 3438, shear_modulus = 70.363e9 },
        { name = 'crust', radius = 6371, density = 3037, shear_modulus = 50.605e9 },
    ]
    body.viscosity.file = 'depths.csv'
    mesh.resolution = 2
    solver.order = 3
    output.estimate = false
    ";
const DEPTHS: &str =
    "top_depth_km,bottom_depth_km,viscosity_pa_s\n0,70,inf\n70,670,1e21\n670,2891,2e21";

/// Of that ball at degree 2: the share of its fluid limit that it takes at once. The rest follows at this
/// rate, in 1/kyr.
pub fn share() -> f64 {
    1.0 / (1.0 + 9.5 * 1e11 / (5500.0 * GRAVITY * RADIUS))
}

/// What a history's stations hold when the ball has yielded so far to a load of Y₂₂, or at such rates.
fn under_load(load: f64, yielded: f64) -> [f64; 10] {
    let size = 4.0 * PI * G * RADIUS / 5.0;
    let [own, added] =
        [[0.0; 3], [-5.0 / 3.0, -0.5, -1.0]].map(|numbers| sectoral(PLACE, size, numbers, 0.0));
    std::array::from_fn(|k| load * own[k] + yielded * (added[k] - own[k]))
}

#[test]
fn a_ball_sinks_under_a_load_that_grows_and_rises_once_it_is_gone() {
    let case = "case = [{ times = [0, 2, 4], load = '(200 + 400 * t) * (t <= 2) * sqrt(15)/2 * (x^2 - y^2) / r^2' }]";
    let (folder, rate) = (with_stations(&format!("{BALL}{case}"), &[PLACE]), share());
    let lagging = 1000.0 - 400.0 / rate + (400.0 / rate - 200.0) * (-2.0 * rate).exp();
    // The load, its rate, and the load as the mode has it.
    let states =
        [[200.0, 400.0, 0.0], [1000.0, 400.0, lagging], [0.0, 0.0, lagging * (-2.0 * rate).exp()]];
    for (method, limits) in [(RADIAL, [3e-7, 3e-7]), (ELEMENTS, [6e-3, 5e-3])] {
        folder.solve(&[method, "output.store=true"]);
        for (found, [load, slope, lagging]) in readings(&folder, "load").iter().zip(states) {
            let exact = under_load(load, share() * load + (1.0 - share()) * lagging);
            let rates = under_load(
                slope / KYR,
                (share() * slope + (1.0 - share()) * rate * (load - lagging)) / KYR,
            );
            let [values, rates] = [exact, rates].map(|own| [0, 1, 2, 4].map(|k| own[k]));
            assert_all_close(&[0, 1, 2, 4].map(|k| found[k]), &values, limits[0]);
            assert_all_close(&found[20..], &rates, limits[1]);
            [0, 1, 2, 4, 7]
                .into_iter()
                .for_each(|k| assert_near(found[k], exact[k], 3.0 * found[10 + k]));
        }
        let stored = folder.succeed(&["probe", "out", "--stations", "sites.csv", "--errors"]);
        assert_eq!(stored, folder.read("out/load/stations.csv"));

        // With no load left, the stress at the centre is that of an elastic ball under the opposite of the mode's.
        let field = Results::open(folder.path("out")).unwrap().field("load").unwrap();
        let sinking =
            sectoral([0.0; 2], 4.0 * PI * G * RADIUS / 5.0, [-5.0 / 3.0, 0.0, 0.0], 0.0)[0];
        let stress = -3.2e11 * sinking / RADIUS * share() * states[2][2];
        let found = field.stress(&[[0.0; 3]]).unwrap()[0].unwrap();
        assert_all_close(&[0, 1, 2].map(|k| found[k][k]), &[stress, -stress, 0.0], limits[1]);
        let velocity =
            field.stations(&[PLACE], StationOptions::default()).unwrap()[2].rates.unwrap().velocity;
        assert_all_close(&velocity, &readings(&folder, "load")[2][20..23], 1e-12);
    }
}

#[test]
fn a_solver_is_stepped_through_a_history_that_it_is_not_told_beforehand() {
    let (folder, rate, density) = (Folder::with_job(BALL), share(), Density::of_body());
    let lagging = |time: f64| {
        200.0 + 400.0 * time - 400.0 / rate + (400.0 / rate - 200.0) * (-time * rate).exp()
    };
    // Each time, with its load and the mode's: it grows, goes at once, and stays away.
    let growing = (0..=10)
        .map(|k| f64::from(k) / 5.0)
        .map(|time| [time, 200.0 + 400.0 * time, lagging(time)]);
    let states = growing
        .chain([2.0, 3.0].map(|time| [time, 0.0, lagging(2.0) * ((2.0 - time) * rate).exp()]));
    for (method, limit) in [(RADIAL, 3e-7), (ELEMENTS, 5e-3)] {
        let job = Job::read(folder.path("job.toml"), &[method.into()]).unwrap();
        let mut solver = job.solver().unwrap();
        let mut solve = |load: &Forcing, time: Option<f64>| {
            let solution = solver.solve(&Problem::new(&density).load(load).time(time))?;
            Ok::<_, gravfem::Error>(
                solution.stations(&[PLACE], StationOptions::default())?[0].values.displacement,
            )
        };
        for [time, load, lagging] in states.clone() {
            let (forcing, exact) = (
                Forcing::expression(&format!("{load} * sqrt(15)/2 * (x^2 - y^2) / r^2")),
                under_load(load, share() * load + (1.0 - share()) * lagging),
            );
            assert_all_close(&solve(&forcing, Some(time)).unwrap(), &exact[..3], limit);
            // Neither a solve with no time nor one that fails leaves a trace.
            if time == 0.4 {
                assert_all_close(
                    &solve(&forcing, None).unwrap(),
                    &under_load(load, share() * load)[..3],
                    limit,
                );
                assert!(solve(&Forcing::expression("sqrt(z)"), Some(0.5)).is_err());
                assert!(
                    solve(&forcing, Some(0.3))
                        .unwrap_err()
                        .to_string()
                        .contains("the history is at 0.4")
                );
            }
        }
        solver.restart();
        let again = solver
            .solve(&Problem::new(&density).load(&Forcing::harmonic(2, 2, 1.0)).time(-5.0))
            .unwrap();
        assert_close(again.love_numbers().unwrap().h, -5.0 / 3.0 * share(), limit);
    }
}

#[test]
fn epochs_of_files_and_frames_agree_between_the_methods() {
    let case = "case = [{ times = [-3, -1, 1], load = { file = ['a.txt', 'b.txt', 'c.txt'], epochs = [3, 2, 0], before_present = true } }]";
    let folder = with_stations(&format!("{M3}output.frame = 'cf'\n{case}"), &[PLACE]);
    folder.write("depths.csv", DEPTHS);
    [("a", "1 1 300 0"), ("b", "1 1 900 0\n2 0 500 0"), ("c", "2 1 0 400")]
        .iter()
        .for_each(|own| folder.write(&format!("{}.txt", own.0), own.1));
    let [exact, found] = [RADIAL, ELEMENTS].map(|method| {
        folder.solve(&[method]);
        readings(&folder, "load")
    });
    for columns in [0..3, 10..14] {
        let [exact, found] = [&exact, &found]
            .map(|all| Vec::from_iter(all.iter().flat_map(|row| row[columns.clone()].to_vec())));
        assert_all_close(&found, &exact, 1e-2);
    }
}

/// Each row is of degree 2: h′, l′, k′, h, l and k.
#[test]
fn spadas_model_has_its_love_numbers_in_time() {
    let folder = Folder::with_job(M3);
    folder.write("depths.csv", DEPTHS);
    let love = |times: &str, settings: &[&str]| {
        let flags = settings.iter().flat_map(|own| ["--set", own]);
        let table = folder.succeed(&Vec::from_iter(
            ["love", "job.toml", "--degrees", "2", "--times", times].into_iter().chain(flags),
        ));
        assert!(table.starts_with("degree,time,h_load,"));
        rows(&table).pop().unwrap()[2..].to_vec()
    };
    let fluid = [-2.64554943, -0.772897347, -0.984255419, 1.95097931, 0.526938314, 0.966723891];
    assert_all_close(&love("0,inf", &[]), &fluid, 1e-8);
    let burgers = [
        "body.kelvin_modulus={ lower = 114.17e9, middle = 52.745e9, upper = 35.1815e9 }",
        "body.kelvin_viscosity={ lower = 2e20, middle = 1e20, upper = 1e20 }",
    ];
    let exact = [-0.862497357, -0.288970771, -0.452470655, 0.999963822, 0.226279575, 0.547493168];
    assert_all_close(&love("0.1", &burgers), &exact, 1e-7);
    assert_all_close(
        &love("0.1", &[&burgers[..], &[ELEMENTS, "mesh.resolution=1"]].concat()),
        &exact,
        1e-2,
    );
}

#[test]
fn each_form_of_a_viscosity_gives_the_same_body() {
    let folder = Folder::with_job(M3);
    folder.write("depths.csv", DEPTHS);
    folder.write("radii.txt", "radius eta\n3480 21.301029996\n5701 21.301029996\n5701 21\n6371 21");
    folder.write("ratios.csv", "depth (m),ratio\n670000,2\n2891000,2");
    folder.write("speeds.csv", "depth_km,ratio (%)\n670,1.505149978\n2891,1.505149978");
    let love = |viscosity: &str| {
        let setting = format!("body.viscosity={viscosity}");
        rows(&folder.succeed(&[
            "love",
            "job.toml",
            "--degrees",
            "9",
            "--times",
            "3",
            "--set",
            &setting,
        ]))
        .remove(0)
    };
    let exact = love("{ lower = '2e21 Pa s', middle = 1e21, upper = 1e21 }");
    for form in [
        "{ file = 'depths.csv' }",
        "{ file = 'radii.txt', log10 = true, lid = 70 }",
        "{ file = 'ratios.csv', relative = true, base = { base = 1e21, lid = 70 } }",
        "{ file = 'speeds.csv', log10 = true, relative = true, scale = 0.2, base = { base = 1e21, lid = 70 } }",
        "'if(r > 6301, 1e40, 1e21 * (1 + (r < 5701)))'",
    ] {
        assert_all_close(&love(form), &exact, 1e-8);
    }
}

#[test]
fn an_eccentric_and_oblique_moon_is_heated_as_its_love_number_tells() {
    let (omega, tilt) = (3e-11, 0.4f64.to_radians());
    let case = format!(
        "case = [{{ period = {}, tide = {{ eccentricity = 0.01, obliquity = 0.4 }} }}]",
        TAU / omega
    );
    let folder = with_stations(&format!("{BALL}{case}"), &[[0.0, 90.0]]);
    // The share of the fluid limit, as a + i b.
    let (pace, stiffness) = (omega * KYR, share().recip() - 1.0);
    let [re, im] = [
        1.0 + stiffness * pace * pace / (1.0 + pace * pace),
        stiffness * pace / (1.0 + pace * pace),
    ];
    let [a, b] = [re, -im].map(|own| own / (re * re + im * im));
    let heating = -1.5 * b * (omega * RADIUS).powi(5) / G * (10.5e-4 + 1.5 * tilt * tilt);
    for (method, limit) in [(RADIAL, 1e-7), (ELEMENTS, 1e-3)] {
        let summary = folder.solve(&[method, "output.store=true"]);
        let found = ["k", "k_imaginary", "h_imaginary"]
            .map(|key| summary["cases"]["tide"]["love_numbers"][key].as_f64().unwrap());
        assert_all_close(&found, &[1.5 * a, 1.5 * b, 2.5 * b], limit);
        assert_close(figure(&summary, "tide", "heating_w"), heating, limit);
        assert_near(
            summary["cases"]["tide"]["heating_by_region_w"]["layer 1"].as_f64().unwrap(),
            heating,
            3.0 * figure(&summary, "tide", "estimated_heating_error_w"),
        );

        // The pole is lowest just after the moon is nearest.
        let table = folder.read("out/tide/stations.csv");
        assert!(table.starts_with("lon,lat,up_amplitude,up_phase,north_amplitude,"));
        assert_close(
            rows(&table)[0][2],
            2.5 * a.hypot(b) * 0.015 * (omega * RADIUS).powi(2) / GRAVITY,
            5.0 * limit,
        );
        assert_near(rows(&table)[0][3], (-b).atan2(a).to_degrees() - 180.0, 200.0 * limit);
        assert_eq!(folder.succeed(&["probe", "out", "--stations", "sites.csv", "--errors"]), table);
    }
}

#[test]
fn a_viscosity_that_cannot_be_meant_is_refused_and_an_unstable_body_warned_of() {
    let folder = Folder::with_job(&format!("{M3}case = [{{ times = [0, 300], load.degree = 2 }}]"));
    folder.write("depths.csv", DEPTHS);
    folder.write("logarithms.csv", "depth_km,viscosity (Pa s)\n0,23\n2891,21");
    folder.write("poise.csv", "depth_km,viscosity (poise)\n0,1e22\n2891,1e22");
    folder.write("short.csv", "depth_km,viscosity\n100,1e21\n2891,1e21");
    for (settings, expected) in [
        (&["body.viscosity.file=logarithms.csv"][..], "looks like a logarithm"),
        (&["body.viscosity=21"], "looks like a logarithm"),
        (&["body.viscosity=1e21 * (r - 5000)"], "give a positive one"),
        (&["body.viscosity.file=short.csv"], "a part of the solid from the depth 70 to 420"),
        (&["body.viscosity.file=poise.csv"], "is not plain Pa s"),
        (&["body.viscosity.lid=1e5"], "the lid is"),
        (&["body.viscosity.lid=-100"], "the lid is"),
        (&["body.kelvin_modulus=3e10"], "and no kelvin_viscosity"),
        (&["body.kelvin_modulus=30", "body.kelvin_viscosity=1e19"], "looks like GPa"),
        (&["body.andrade_exponent=3"], "between 0 and 1"),
        (&["body.density={ file = 'depths.csv', log10 = true }"], "but to a viscosity"),
        (&["case.0.period=100"], "with a period"),
        (&["case=[{ tide.eccentricity = 0.01 }]"], "has no period"),
        (&["case.0.load=1 / (t - 150)"], "t = 150"),
        (&["body.bulk_modulus=2e11", "case.0.times=[1e5]"], "overturns"),
        (&["body.bulk_modulus=2e11", "case.0.times=[1e5]", ELEMENTS], "overturns"),
    ] {
        let message = folder.fail(2, settings);
        assert!(message.contains(expected), "{settings:?}: {message}");
    }
    folder.write("2000.txt", "2 0 2000 0");
    folder.write("2100.txt", "2 0 2100 0");
    let passing = "case=[{ times = [1, 300], load = 'x * y / 1e4 * max(0, min(t, 2 - t))' }]";
    let standing = "case=[{ load = { file = ['2000.txt', '2100.txt'], epochs = [0, 9] } }]";
    for (settings, expected) in [
        (&["body.bulk_modulus=4e11"][..], "overturns"),
        (&["body.bulk_modulus=4e11", passing], "overturns"),
        (&["body.andrade_exponent=0.3"], "leaves it out"),
        (&["body.viscosity=inf"], "is elastic"),
        (&["time_unit=s"], "unless time_unit is set"),
        (&[standing], "give the change since"),
    ] {
        let warnings = folder.solve(settings)["warnings"].take();
        assert!(
            warnings.as_array().unwrap().len() == 1 && warnings.to_string().contains(expected),
            "{settings:?}: {warnings}"
        );
    }
}

/// A pulse of a year lies between any even samples of the time, and a wave may have its crests on them all. The
/// last has too many cycles to be followed well, which must be told.
#[test]
fn short_pulses_and_many_cycles_in_an_expression_are_felt() {
    let (folder, rate) = (with_stations(BALL, &[PLACE]), share());
    let of_pulse = 1e3 * (-1.7 * rate).exp();
    let of_wave =
        rate * (rate * (1.0 - (-rate * 64.0).exp())) / (rate * rate + (4.0 * TAU).powi(2));
    for (course, time, [load, lagging], methods) in [
        ("1e6 * (t > 3.2995) * (t < 3.3005)", 5, [0.0, rate * of_pulse], &[(RADIAL, 3e-5)][..]),
        (
            "1e6 / sqrt(pi) * exp(-((t - 3.3) / 0.001)^2)",
            5,
            [0.0, rate * of_pulse],
            &[(RADIAL, 2e-4), (ELEMENTS, 2e-2)],
        ),
        ("cos(8 * pi * t)", 64, [1.0, of_wave], &[(RADIAL, 4e-2)]),
    ] {
        let case = format!(
            "case=[{{ times = [{time}], load = '{course} * sqrt(15)/2 * (x^2 - y^2) / r^2' }}]"
        );
        for &(method, limit) in methods {
            let summary = folder.solve(&[
                &case,
                method,
                "mesh.resolution=1",
                "output.errors=false",
                "output.estimate=false",
            ]);
            let exact = under_load(load, share() * load + (1.0 - share()) * lagging);
            assert_close(readings(&folder, "load")[0][0], exact[0], limit);
            assert_eq!(
                summary["warnings"].to_string().contains("too often"),
                time == 64,
                "{summary}"
            );
            assert!(!summary["warnings"].to_string().contains("zero wherever"));
        }
    }
}
