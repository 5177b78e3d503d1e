//! Sources between spheres, which are summed as series.

use gravfem_mesh::vector::sub;
use gravfem_sphharm::Basis;

use super::*;

const BUMP: &str = "exp(-((x - 0.5)^2 + (y + 0.1)^2 + (z - 0.2)^2)/0.04)";
const PEAK: Point = [0.5, -0.1, 0.2];

/// The field of the bump, which has died away well within a radius of 2.
fn bump(x: Point) -> FieldValue {
    let (offset, mut value) = (sub(x, PEAK), FieldValue::default());
    let s = norm(offset);
    let reach = s.min(1.5);
    let of_shell = |(node, weight): (f64, f64)| {
        let t = reach * (1.0 + node) / 2.0;
        2.0 * PI * weight * reach * t * t * (-t * t / 0.04).exp()
    };
    let within: f64 = gauss_legendre(60).into_iter().map(of_shell).sum();
    value.potential = -within / s - 2.0 * PI * 0.04 * (-s * s / 0.04).exp();
    value.gravity = scale(offset, -within / s.powi(3));
    value
}

fn spheres(centre: Point, radii: &[f64]) -> Layers {
    Layers::nested(
        centre,
        radii.iter().map(|&radius| Surface::sphere(radius).unwrap().into()).collect(),
    )
}

#[test]
fn a_bump_across_layers_has_its_field_its_mass_and_its_moments() {
    for centre in [[0.0; 3], [0.1, 0.05, 0.0]] {
        let body = layered(3, spheres(centre, &[0.45, 0.6, 2.0]), &[BUMP; 3], None);
        assert!(!body.survey(None, false).has_volumes);
        let mut points = around(3, [1.0; 3], &[0.3, 0.55, 0.6, 1.0, 2.0, 40.0]);
        points.push(centre);
        let exact = points.iter().map(|&x| with_tensor(bump, x, 3e-4));
        assert_below(&worst(&body.at(&points, true), exact), [1e-12, 1e-11, 5e-7]);

        let (mass, found) = ((0.04 * PI).powf(1.5), body.integrals());
        let second = |i: usize| from_fn(|j| mass * (PEAK[i] * PEAK[j] + f64::from(i == j) * 0.02));
        let mut moments = vec![0.0; 121];
        Basis::new(3, 10).evaluate(PEAK, &mut moments);
        let gaps = body
            .multipoles(10)
            .at_radius(1.0)
            .into_iter()
            .zip(moments)
            .map(|(a, b)| (a - mass * b).abs());
        let errors = [
            (found.mass - mass).hypot(found.absolute_mass - mass),
            distance(found.first_moment, scale(PEAK, mass)),
            norm(from_fn(|i| distance(found.second_moment[i], second(i)))),
            gaps.fold(0.0, f64::max),
        ];
        assert_below(&errors.map(|error| error / mass), [1e-10, 1e-10, 1e-10, 1e-9]);
    }
}

#[test]
fn a_displacement_gives_the_slope_of_its_own_field() {
    let body = layered(3, spheres([0.0; 3], &[0.5, 2.0]), &["1"; 2], Some(["0", BUMP, "0"]));
    let exact = |x: Point| {
        let still = with_tensor(bump, x, 3e-4);
        FieldValue { potential: still.gravity[1], gravity: scale(still.gradient[1], -1.0), ..still }
    };
    let points = around(3, [1.0; 3], &[0.0, 0.3, 0.55, 1.0, 3.0]);
    let errors =
        worst(&body.at(&points, true), points.iter().map(|&x| with_tensor(exact, x, 1e-3)));
    assert_below(&errors, [1e-10, 1e-8, 1e-4]);
}

#[test]
fn a_wave_that_the_first_samples_miss_is_found() {
    // Inside a ball of radius 1, a density H of degree l gives 2π H (1/(2l + 1) − r²/(2l + 3)).
    let density = "hypot(x, y)^90*cos(90*atan2(y, x))";
    let exact = |[x, y, z]: Point| {
        let power =
            |l: i32, turn: f64| x.hypot(y).powi(l) * (f64::from(l) * y.atan2(x) + turn).cos();
        let (wave, depth) = (power(90, 0.0), 1.0 / 181.0 - (x * x + y * y + z * z) / 183.0);
        let slope = scale([power(89, 0.0), power(89, PI / 2.0), 0.0], 90.0 * depth);
        let gravity = scale(add_scaled(slope, -2.0 * wave / 183.0, [x, y, z]), 2.0 * PI);
        FieldValue { potential: -2.0 * PI * wave * depth, gravity, ..FieldValue::default() }
    };
    let body = layered(3, spheres([0.0; 3], &[0.7, 1.0]), &["1e-30", density], None);
    let points = around(3, [1.0; 3], &[0.97, 1.0]);
    assert!(!body.survey(None, false).has_volumes);
    assert_below(
        &worst(&body.at(&points, false), points.iter().map(|&x| exact(x))),
        [1e-12, 1e-12],
    );
}

#[test]
fn a_sharp_edge_is_left_to_tiles() {
    assert!(
        layered(3, spheres([0.0; 3], &[1.0]), &["1 + abs(x - 0.3)"], None)
            .survey(None, false)
            .has_volumes
    );
}
