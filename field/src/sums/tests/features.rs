//! Small features of every size and place are found, or else told of.

use gravfem_body::Forcing;
use gravfem_mesh::Part;
use gravfem_mesh::vector::{cross, sub, unit};

use super::*;

/// The same numbers from 0 to 1 on every machine.
struct Dice(u64);

impl Dice {
    fn next(&mut self) -> f64 {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 11) as f64 / (1_u64 << 53) as f64
    }

    /// A longitude and a latitude, in degrees.
    fn place(&mut self) -> [f64; 2] {
        [350.0 * self.next() - 175.0, (1.96 * self.next() - 0.98).asin().to_degrees()]
    }

    /// From a thousandth of the radius to a thirtieth.
    fn size(&mut self) -> f64 {
        1e-3 * 33f64.powf(self.next())
    }
}

/// An expression of height 1, its integral, and where it is.
struct Feature(String, f64, Point);

/// `GRAVFEM_TRIALS` asks for more.
fn trials(usual: usize) -> usize {
    std::env::var("GRAVFEM_TRIALS").ok().and_then(|count| count.parse().ok()).unwrap_or(usual)
}

fn ball(density: &str) -> Sums {
    sums(3, Surface::sphere(1.0).unwrap(), density, None, [0.0; 3])
}

fn loaded(load: &str) -> Sums {
    let Sums { ball, source, .. } = ball("1");
    let (load, parts) = (Field::formula(load, 1.0).ok(), vec![Part::Solid(0), Part::Space]);
    let forcing = Some(Forcing {
        tide: None,
        load,
        parts,
        moduli: [vec![None; 2], vec![None; 2]],
        ..Forcing::default()
    });
    Sums::new(ball, Source { forcing, ..Source::clone(&source) }.into(), 1.0, None)
}

/// Between two longitudes and two latitudes, with its solid angle.
fn window([east, north]: [f64; 2], size: f64) -> (String, f64) {
    let half = size.to_degrees() / 2.0;
    let text = format!(
        "(lon > {}) * (lon < {}) * (abs(lat - {north}) < {half})",
        east - half,
        east + half
    );
    (text, 2.0 * size * north.to_radians().cos() * (size / 2.0).sin())
}

fn distance_from([x, y, z]: Point) -> String {
    format!("hypot(x - {x}, y - {y}, z - {z})")
}

fn in_body(kind: usize, dice: &mut Dice) -> Feature {
    let (place, size, radius) = (dice.place(), dice.size(), 0.2 + 0.65 * dice.next());
    let centre = scale(gravfem_body::direction(place[0], place[1]), radius);
    let (text, volume) = match kind {
        0 => (format!("exp(-({} / {size})^2)", distance_from(centre)), (PI.sqrt() * size).powi(3)),
        1 => (format!("({} < {})", distance_from(centre), size / 2.0), PI / 6.0 * size.powi(3)),
        2 => {
            let within = |text: String, k: usize| {
                let (name, [low, high]) =
                    (["x", "y", "z"][k], [-0.5, 0.5].map(|end| centre[k] + end * size));
                format!("if({name} > {low}, if({name} < {high}, {text}, 0), 0)")
            };
            ((0..3).fold("1".into(), within), size.powi(3))
        }
        _ => {
            let ((text, angle), [low, high]) =
                (window(place, size), [-0.5, 0.5].map(|end| radius + end * size));
            (
                format!("{text} * (r > {low}) * (r < {high})"),
                angle * (high.powi(3) - low.powi(3)) / 3.0,
            )
        }
    };
    Feature(text, volume, centre)
}

fn on_surface(kind: usize, dice: &mut Dice) -> Feature {
    let (place, size) = (dice.place(), dice.size());
    let centre = gravfem_body::direction(place[0], place[1]);
    // The area within a chord c is π c².
    let (text, area) = match kind {
        0 => (format!("exp(-({} / {size})^2)", distance_from(centre)), PI * size * size),
        1 => (format!("({} < {})", distance_from(centre), size / 2.0), PI * size * size / 4.0),
        _ => window(place, size),
    };
    Feature(text, area, centre)
}

#[test]
fn bumps_and_boxes_in_a_density_are_found() {
    let (mut dice, backgrounds) = (Dice(22), ["3", "0", "3 - r^2", "3 + sin(2*x)"]);
    let mut errors = Vec::new();
    for trial in 0..trials(4) {
        let Feature(text, volume, centre) = in_body(trial % 4, &mut dice);
        let background = backgrounds[(trial + trial / 4) % 4];
        let (whole, bare) = (ball(&format!("{background} + 0.1 * {text}")), ball(background));
        // From there it pulls nearly as a point does.
        let away = scale(unit(cross(centre, [0.3, 0.5, 0.8])), 60.0 * volume.cbrt());
        let [found, usual] =
            [&whole, &bare].map(|sums| sums.at(&[sub(centre, away)], false)[0].gravity);
        let error = dot(sub(found, usual), away) * norm(away) / (0.1 * volume) - 1.0;
        println!("{error:.1e} for {background} + {text}");
        // A warning counts as a miss, so that a needless one shows too.
        errors.push(if whole.survey(None, false).unresolved.is_some() { 1.0 } else { error.abs() });
    }
    assert!(errors.iter().all(|&error| error < 1e-3), "{errors:?}");
}

#[test]
fn bumps_and_boxes_in_a_load_are_found() {
    let (mut dice, backgrounds) = (Dice(22), [("0", 0.0), ("2", 8.0 * PI), ("2 + z", 8.0 * PI)]);
    for trial in 0..trials(6) {
        let Feature(text, area, _) = on_surface(trial % 3, &mut dice);
        let (background, usual) = backgrounds[(trial + trial / 3) % 3];
        let survey = loaded(&format!("{background} + {text}")).survey(None, false);
        let error = (survey.load_mass.unwrap() - usual) / area - 1.0;
        println!("{error:.1e} for {background} + {text}");
        assert!(error.abs() < 2e-4, "{background} + {text} is {error:.1e} off");
        assert_eq!(survey.unresolved, None, "{text}");
    }
}

#[test]
fn thin_shells_and_bands_with_smooth_sides_are_found() {
    let shell = 4.0 * PI * 0.6005_f64.powi(2);
    for (density, mass) in [
        ("exp(-((r - 0.6005)/1e-4)^2)", shell * 1e-4 * PI.sqrt()),
        ("(tanh((r - 0.6)/1e-4) - tanh((r - 0.601)/1e-4))/2", shell * 1e-3),
    ] {
        let survey = ball(&format!("1 + {density}")).survey(None, true);
        let error = (survey.integrals.unwrap().mass - 4.0 * PI / 3.0) / mass - 1.0;
        println!("{error:.1e} for {density}");
        assert!(error.abs() < 1e-5 && survey.unresolved.is_none(), "{density}: {error:.1e}");
    }
    let band = "(tanh((lat - 40)/0.02) - tanh((lat - 40.2)/0.02))/2";
    let area = 2.0 * PI * (40.2_f64.to_radians().sin() - 40_f64.to_radians().sin());
    let survey = loaded(band).survey(None, false);
    let error = survey.load_mass.unwrap() / area - 1.0;
    println!("{error:.1e} for {band}, {:?}", survey.unresolved);
    assert!(error.abs() < 2e-5 && survey.unresolved.is_none(), "{error:.1e}");
}

#[test]
fn what_is_too_thin_to_find_is_told_of() {
    let sheet = "(x > 0) * (x < 1e-7)";
    for sums in [ball(sheet), loaded(&format!("{sheet} * (z > 0.99)"))] {
        let unresolved = sums.survey(None, false).unresolved.unwrap();
        assert!(unresolved.share > 0.5 && unresolved.point[0].abs() < 0.1, "{unresolved:?}");
    }
}

#[test]
fn poles_cuts_and_jumps_on_the_surface_hide_nothing() {
    let whole = 4.0 * PI / 3.0;
    for (density, mass) in [
        ("2 + z/r", 2.0 * whole),
        ("1/r", 2.0 * PI),
        ("if(r <= 1, 2, 0)", 2.0 * whole),
        ("2*(r < 0.5) + 3*(r >= 0.5)", 2.875 * whole),
        ("2 + cos(radians(lat))^2 * sin(radians(2*lon))", 2.0 * whole),
        (
            "1 + (mod(lon, 360) > 170) * (mod(lon, 360) < 190) * (abs(lat) < 30)",
            whole * 37.0 / 36.0,
        ),
    ] {
        let survey = ball(density).survey(None, true);
        let error = survey.integrals.unwrap().mass / mass - 1.0;
        assert!(
            error.abs() < 1e-4 && survey.unresolved.is_none(),
            "{density}: {error:.1e}, {:?}",
            survey.unresolved
        );
    }
}
