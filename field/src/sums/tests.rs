//! The sums against exact answers, with no solve.

mod features;
mod layers;
mod panels;
mod spheres;

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::Arc;

use gravfem_body::{
    Field, FileLengths, HarmonicOptions, HarmonicSeries, Outline, Polyhedron, Quantity, Source,
    Surface,
};
use gravfem_mesh::vector::{Point, add_scaled, distance, dot, norm, scale};
use gravfem_mesh::{ShellLayer, ShellMesher, gauss_legendre};

use super::Sums;
use crate::{Ball, FieldValue, Layers};

const AXES: Point = [1.5, 1.0, 0.7];

/// With G = 1. The mesh only places the outer sphere.
fn sums(
    dim: usize,
    outline: impl Into<Outline>,
    density: &str,
    shift: Option<[&str; 3]>,
    centre: Point,
) -> Sums {
    layered(dim, Layers::nested(centre, vec![outline.into()]), &[density], shift)
}

fn layered(dim: usize, layers: Layers, densities: &[&str], shift: Option<[&str; 3]>) -> Sums {
    let mesher = ShellMesher {
        dim,
        order: 2,
        resolution: 2,
        centre: [0.0; 3],
        outer_centre: [0.0; 3],
        outer_radius: 3.0,
        layers: vec![ShellLayer { name: "body".into(), radius: &|_| 1.0 }],
        metres_per_unit: 1.0,
    };

    let quantity = |text: &str| Quantity::Field(Field::formula(text, 1.0).unwrap());
    let displacement = shift.map(|shift| shift[..dim].iter().copied().map(quantity).collect());
    let density = densities.iter().map(|density| Some(quantity(density))).chain([None]).collect();
    let source = Source { density, displacement, forcing: None };
    Sums::new(Ball::new(mesher.domain().unwrap().into(), Some(layers)), source.into(), 1.0, None)
}

/// Points on an ellipsoid, or an ellipse, times each factor.
fn around(dim: usize, axes: Point, factors: &[f64]) -> Vec<Point> {
    let direction = |k: i32| {
        let z = if dim == 3 { 1.0 - f64::from(k) / 12.0 } else { 0.0 };
        let ((sin, cos), ring) = ((2.4 * f64::from(k)).sin_cos(), (1.0 - z * z).sqrt());
        [ring * cos, ring * sin, z]
    };
    factors
        .iter()
        .flat_map(|&factor| (0..25).map(move |k| from_fn(|i| factor * axes[i] * direction(k)[i])))
        .collect()
}

/// The worst errors of the potential, of gravity and of the tensor, each over its largest value.
fn worst(found: &[FieldValue], exact: impl Iterator<Item = FieldValue>) -> [f64; 3] {
    let sizes = |a: &FieldValue, b: &FieldValue| {
        [
            (a.potential - b.potential).abs(),
            distance(a.gravity, b.gravity),
            norm(from_fn(|k| distance(a.gradient[k], b.gradient[k]))),
        ]
    };
    let (mut errors, mut largest) = ([0.0f64; 3], [1e-300f64; 3]);
    for (found, exact) in found.iter().zip(exact) {
        let (error, size) = (sizes(found, &exact), sizes(&FieldValue::default(), &exact));
        assert!(error.iter().all(|error| error.is_finite()), "{found:?} is not {exact:?}");
        (errors, largest) =
            (from_fn(|k| errors[k].max(error[k])), from_fn(|k| largest[k].max(size[k])));
    }
    from_fn(|k| errors[k] / largest[k])
}

#[track_caller]
fn assert_below<const N: usize>(errors: &[f64], limits: [f64; N]) {
    let text: Vec<String> = errors[..N].iter().map(|error| format!("{error:.1e}")).collect();

    assert!(errors.iter().zip(limits).all(|(&error, limit)| error < limit), "{text:?}");
}

/// Ferrers's ellipsoid, of density (1 − m²)ⁿ, by its integral over the confocal ones.
fn ferrers(axes: Point, n: i32, x: Point) -> FieldValue {
    let within = |u: f64| 1.0 - (0..3).map(|k| x[k] * x[k] / (axes[k] * axes[k] + u)).sum::<f64>();
    let halve = |[low, high]: [f64; 2], _| {
        if within(low.midpoint(high)) < 0.0 {
            [low.midpoint(high), high]
        } else {
            [low, low.midpoint(high)]
        }
    };
    let start = (0..200).fold([0.0, dot(x, x)], halve)[1];
    let mut value = FieldValue::default();
    for (node, weight) in gauss_legendre(80) {
        let (t, size) = ((1.0 + node) / 2.0, start + 1.0);
        let u = start + size * (1.0 / (t * t) - 1.0);
        let squares = axes.map(|axis| axis * axis + u);
        let share = weight * size / t.powi(3) * PI * axes.iter().product::<f64>()
            / squares.iter().product::<f64>().sqrt();
        value.potential -= share * within(u).powi(n + 1) / f64::from(n + 1);
        value.gravity = add_scaled(
            value.gravity,
            -2.0 * share * within(u).powi(n),
            from_fn(|k| x[k] / squares[k]),
        );
    }
    value
}

/// Gives a field its tensor by differences of the fourth order.
fn with_tensor(field: impl Fn(Point) -> FieldValue, x: Point, step: f64) -> FieldValue {
    let at = |axis: usize, steps: f64| {
        field(from_fn(|k| x[k] + f64::from(k == axis) * steps * step)).gravity
    };
    let slope = |axis| {
        [(1.0, 8.0), (-1.0, -8.0), (2.0, -1.0), (-2.0, 1.0)]
            .iter()
            .fold([0.0; 3], |sum, &(steps, w)| add_scaled(sum, w / (12.0 * step), at(axis, steps)))
    };
    FieldValue { gradient: from_fn(slope), ..field(x) }
}

/// The box with these half-widths, by the sum over its corners.
fn cuboid(half: Point, x: Point) -> FieldValue {
    let mut value = FieldValue::default();
    for corner in 0..8 {
        let signs: Point = from_fn(|k| f64::from(corner >> k & 1) * 2.0 - 1.0);
        let (d, sign): (Point, f64) =
            (from_fn(|k| signs[k] * half[k] - x[k]), signs.iter().product());
        for [i, j, k] in [[0, 1, 2], [1, 2, 0], [2, 0, 1]] {
            let log = |a: usize| {
                Some((d[a] / d[(a + 1) % 3].hypot(d[(a + 2) % 3])).asinh())
                    .filter(|x| x.is_finite())
                    .unwrap_or(0.0)
            };
            let angle = if d[i] == 0.0 { 0.0 } else { (d[j] * d[k] / (d[i] * norm(d))).atan() };
            value.potential -= sign * (d[j] * d[k] * log(i) - 0.5 * d[i] * d[i] * angle);
            value.gravity[i] -= sign * (d[j] * log(k) + d[k] * log(j) - d[i] * angle);
            value.gradient[i][i] -= sign * angle;
            value.gradient[j][k] += sign * log(i);
            value.gradient[k][j] += sign * log(i);
        }
    }
    value
}

/// The same box, with each side cut into squares of two facets.
fn faceted(half: Point, cuts: u32) -> Polyhedron {
    let (mut vertices, mut facets) = (Vec::new(), Vec::new());
    for (side, square) in (0..6).flat_map(|side| (0..cuts * cuts).map(move |square| (side, square)))
    {
        let first = vertices.len() as u32;
        for [u, v] in [[0, 0], [1, 0], [1, 1], [0, 1]] {
            let mut at = [side / 3 * cuts, square % cuts + u, square / cuts + v];
            at.rotate_right(side as usize % 3);
            vertices.push(from_fn(|k| half[k] * (2.0 * f64::from(at[k]) / f64::from(cuts) - 1.0)));
        }
        facets.extend([[first, first + 1, first + 2], [first, first + 2, first + 3]]);
    }
    Polyhedron::new(&vertices, &facets).unwrap()
}

#[test]
fn a_polyhedron_is_exact_on_its_faces_edges_and_vertices_and_far_away() {
    for cuts in [1, 32] {
        let body = sums(3, faceted(AXES, cuts), "1", None, [0.0; 3]);
        let lattice: Vec<Point> = (0..343)
            .map(|k| from_fn(|i| AXES[i] * f64::from(k / 7i32.pow(i as u32) % 7 - 3) / 2.0))
            .collect();
        let errors = worst(&body.at(&lattice, false), lattice.iter().map(|&x| cuboid(AXES, x)));
        assert_below(&errors, [1e-10, 1e-10]);
        let mut off = around(3, AXES, &[0.0, 0.9, 1.3, 2.0, 6.0]);
        off.extend([[1.5 + 1e-6, 0.1, 0.2], [1.5 + 1e-8, 1.0 + 1e-8, 0.3], [0.2, 0.1, 0.7 - 1e-9]]);
        assert_below(
            &worst(&body.at(&off, true), off.iter().map(|&x| cuboid(AXES, x))),
            [1e-10, 1e-10, 1e-8],
        );
        let far = body.at(&[[0.0, 1e9, 0.0]], false)[0];
        assert_below(
            &[(far.potential / 8.4e-9 + 1.0).abs(), (far.gravity[1] / 8.4e-18 + 1.0).abs()],
            [1e-13, 1e-13],
        );
        assert!(
            body.warning("points", &lattice, true).is_some_and(|text| text.starts_with("98 of"))
        );
        assert_eq!(body.warning("points", &off[..125], true), None);
    }
}

#[test]
fn uniform_and_graded_ellipsoids_match_ferrers() {
    let graded = "1 - x^2/2.25 - y^2 - z^2/0.49";
    // No series carries this one past the surface, so it is summed as a volume.
    let kinked = format!("abs({graded})");
    for (n, density, limits) in [
        (0, "1", [1e-9, 1e-9, 1e-6]),
        (1, graded, [1e-6, 1e-6, 1e-4]),
        (1, &kinked, [1e-6, 1e-6, 1e-4]),
    ] {
        let body = sums(3, Surface::ellipsoid(AXES).unwrap(), density, None, [0.0; 3]);
        assert_eq!(body.survey(None, false).has_volumes, density == kinked);
        let on = around(3, AXES, &[1.0, 1.0 + 1e-7, 1.0 - 1e-5]);
        let errors = worst(&body.at(&on, false), on.iter().map(|&x| ferrers(AXES, n, x)));
        assert_below(&errors, [limits[0], limits[1]]);
        let off = around(3, AXES, &[0.0, 0.5, 0.99, 1.01, 2.0, 20.0]);
        let exact = off.iter().map(|&x| with_tensor(|x| ferrers(AXES, n, x), x, 1e-3));
        assert_below(&worst(&body.at(&off, true), exact), limits);
    }
}

#[test]
fn a_strained_ellipsoid_changes_as_its_axes_do() {
    let body = sums(3, Surface::ellipsoid(AXES).unwrap(), "1", Some(["x", "0", "-z/2"]), [0.0; 3]);
    let exact = |x: Point| {
        let mut change = FieldValue::default();
        for step in [1e-5, -1e-5] {
            let value =
                ferrers([AXES[0] * (1.0 + step), AXES[1], AXES[2] * (1.0 - step / 2.0)], 0, x);
            let share = 0.5 / step / ((1.0 + step) * (1.0 - step / 2.0));
            change = change.plus(share, &value);
        }
        change
    };
    let near = around(3, AXES, &[1.0 + 1e-4, 1.0 - 1e-4]);
    assert_below(&worst(&body.at(&near, false), near.iter().map(|&x| exact(x))), [1e-6, 1e-5]);
    let off = around(3, AXES, &[0.5, 1.05, 9.0]);
    assert_below(
        &worst(&body.at(&off, true), off.iter().map(|&x| with_tensor(exact, x, 2e-3))),
        [1e-6, 1e-5, 1e-2],
    );
}

#[test]
fn an_ellipse_a_graded_disc_and_a_shifted_one_are_exact_in_2d() {
    let [a, b, _] = AXES;
    let ellipse = sums(2, Surface::ellipsoid(AXES).unwrap(), "1", None, [0.0; 3]);
    let inside = |[x, y, _]: Point| FieldValue {
        potential: 2.0 * PI * (b * x * x + a * y * y) / (a + b)
            + PI * a * b * (2.0 * a.midpoint(b).ln() - 1.0),
        gravity: scale([b * x, a * y, 0.0], -4.0 * PI / (a + b)),
        ..FieldValue::default()
    };
    let points = around(2, AXES, &[0.0, 0.6, 0.999]);
    assert_below(
        &worst(&ellipse.at(&points, true), points.iter().map(|&x| with_tensor(inside, x, 1e-3))),
        [1e-9, 1e-9, 1e-6],
    );

    // Within the radius 2, the densities 3 + x and 3 give these.
    let disc = |slope: f64, [x, y, _]: Point| {
        let s2 = x * x + y * y;
        let (round, pull) =
            if s2 < 4.0 { (s2 - 4.0 + 4.0 * 4f64.ln(), 2.0) } else { (4.0 * s2.ln(), 8.0 / s2) };
        let (tilt, steepness) =
            if s2 < 4.0 { (s2 / 2.0 - 4.0, 1.0) } else { (-8.0 / s2, 16.0 / (s2 * s2)) };
        let inward = 3.0 * pull + slope * steepness * x;
        let gravity = scale([inward * x + slope * tilt, inward * y, 0.0], -PI);
        FieldValue {
            potential: PI * (3.0 * round + slope * tilt * x),
            gravity,
            ..FieldValue::default()
        }
    };
    let points = around(2, [2.0; 3], &[0.0, 0.6, 0.99, 1.01, 3.0, 50.0]);
    for (density, slope, limits) in
        [("3", 0.0, [1e-14, 1e-14, 1e-9]), ("3 + x", 1.0, [1e-9, 3e-8, 2e-5])]
    {
        let found =
            sums(2, Surface::sphere(2.0).unwrap(), density, None, [0.0; 3]).at(&points, true);
        assert_below(
            &worst(&found, points.iter().map(|&x| with_tensor(|x| disc(slope, x), x, 1e-3))),
            limits,
        );
    }
    let shifted = sums(2, Surface::sphere(2.0).unwrap(), "3", Some(["0", "1", ""]), [0.0; 3])
        .at(&points, false);
    let exact = points.iter().map(|&x| with_tensor(|x| disc(0.0, x), x, 1e-3));
    let exact = exact.map(|still| FieldValue {
        potential: still.gravity[1],
        gravity: scale(still.gradient[1], -1.0),
        ..still
    });
    assert_below(&worst(&shifted, exact), [1e-6, 1e-5]);
}

#[test]
fn a_cubic_in_the_radius_has_a_closed_form_that_volumes_agree_with() {
    for dim in [2, 3] {
        let ball = |density| sums(dim, Surface::sphere(2.0).unwrap(), density, None, [0.0; 3]);
        let points = around(dim, [2.0; 3], &[0.3, 0.98, 1.5]);
        let closed = ball("5 - (r/2)^3 + -r*(1 - r)").at(&points, true);
        let tiled = ball("5 - (r/2)^3 + -r*(1 - r) + 0*x").at(&points, true);
        assert_below(&worst(&tiled, closed.into_iter()), [5e-7, 5e-7, 1e-4]);
    }
}

#[test]
fn an_ellipsoid_off_the_centre_has_its_textbook_mass_and_moments() {
    let centre = [0.3, -0.2, 0.1];
    for (density, limit) in [("2", 1e-11), ("2 + 0*x", 1e-9)] {
        let found = sums(3, Surface::ellipsoid(AXES).unwrap(), density, None, centre).integrals();
        let mass = 2.0 * 4.0 / 3.0 * PI * AXES.iter().product::<f64>();
        let second = |i: usize| {
            from_fn(|j| {
                mass * (centre[i] * centre[j] + f64::from(i == j) * AXES[i] * AXES[i] / 5.0)
            })
        };
        let errors = [
            norm([found.mass - mass, found.absolute_mass - mass, 2.0 * found.volume - mass]),
            distance(found.first_moment, scale(centre, mass)),
            norm(from_fn(|i| distance(found.second_moment[i], second(i)))),
        ];
        assert_below(&errors.map(|error| error / mass), [limit; 3]);
    }
}

#[test]
fn rings_tiles_and_volumes_give_the_same_moments_of_a_rough_body() {
    let terms = [(0, 0, 1.0, 0.0), (2, 1, 0.004, 0.002), (25, 7, 1e-3, -2e-3), (40, 40, 5e-4, 0.0)];
    let series = HarmonicSeries::from_terms(&terms, &HarmonicOptions::default()).unwrap();
    let surface = Arc::new(Surface::harmonics(series, FileLengths::AS_GIVEN).unwrap());
    // Rings serve only a body about the centre of the moments.
    let of = |density, centre| {
        sums(3, Outline::Smooth(surface.clone()), density, None, centre)
            .multipoles(60)
            .at_radius(1.0)
    };
    let rings = of("1", [0.0; 3]);
    assert!((rings[25 * 26 + 7] / (1e-3 * (4.0 * PI).sqrt()) - 1.0).abs() < 0.02);
    for (density, limit) in [("1", 1e-10), ("1 + 0*x", 1e-7)] {
        let gaps = rings.iter().zip(of(density, [1e-15, 0.0, 0.0])).map(|(a, b)| (a - b).abs());
        assert_below(&[gaps.fold(0.0, f64::max)], [limit]);
    }
}

#[test]
fn a_value_does_not_depend_on_the_other_points_or_on_the_callers_threads() {
    use gravfem_loops::prelude::*;
    let body = sums(3, faceted(AXES, 12), "1", None, [0.0; 3]);
    let points = around(3, AXES, &[0.3, 1.2, 7.0]);
    let singly: Vec<FieldValue> =
        points.par_iter().map(|&point| body.at(&[point], false)[0]).collect();
    assert_eq!(singly, body.at(&points, false));
}
