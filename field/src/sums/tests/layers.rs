//! Layers side by side, and layers that fill.

use gravfem_body::VoxelGrid;
use gravfem_mesh::vector::sub;

use super::*;
use crate::Boundary;

fn total(parts: impl IntoIterator<Item = (f64, FieldValue)>) -> FieldValue {
    parts.into_iter().fold(FieldValue::default(), |sum, (factor, part)| sum.plus(factor, &part))
}

#[test]
fn inclusions_and_a_moon_add_their_jumps() {
    let (void, ore, moon) = ([-0.7, 0.1, 0.0], [0.6, 0.0, 0.1], [0.0, 2.2, 0.3]);
    let boundary =
        |(outline, centre, outside)| Boundary { outline, centre, outside, simplified: false };
    let ball = |radius| Surface::sphere(radius).unwrap().into();
    let boundaries = [
        (ball(0.2), void, 2),
        (faceted([0.2; 3], 1).into(), ore, 2),
        (Surface::ellipsoid(AXES).unwrap().into(), [0.0; 3], 4),
        (ball(0.4), moon, 4),
    ];
    let layers = Layers { boundaries: boundaries.map(boundary).into(), fill: None };
    let graded = "1 - (x^2 + (y - 2.2)^2 + (z - 0.3)^2)/0.16";
    let body = layered(3, layers, &["0", "5", "2", graded], None);
    let mut points = around(3, AXES, &[0.5, 1.0, 2.2, 30.0]);
    points.extend([void, ore, moon]);
    let exact = |&x: &Point| {
        total([
            (-2.0, ferrers([0.2; 3], 0, sub(x, void))),
            (3.0, cuboid([0.2; 3], sub(x, ore))),
            (2.0, ferrers(AXES, 0, x)),
            (1.0, ferrers([0.4; 3], 1, sub(x, moon))),
        ])
    };
    assert_below(&worst(&body.at(&points, false), points.iter().map(exact)), [2e-11, 2e-10]);
}

#[test]
fn a_graded_layer_goes_round_a_core_off_its_centre() {
    let centre = [0.3, 0.1, -0.1];
    let mut layers = Layers::nested(
        [0.0; 3],
        vec![Surface::sphere(0.3).unwrap().into(), Surface::ellipsoid(AXES).unwrap().into()],
    );
    layers.boundaries[0].centre = centre;
    let graded = "1 - x^2/2.25 - y^2 - z^2/0.49";
    let body = layered(3, layers, &[&format!("4 + {graded}"), graded], None);
    let points = around(3, AXES, &[0.3, 1.0]);
    let exact = |&x: &Point| {
        total([(4.0, ferrers([0.3; 3], 0, sub(x, centre))), (1.0, ferrers(AXES, 1, x))])
    };
    assert_below(&worst(&body.at(&points, false), points.iter().map(exact)), [2e-8, 3e-7]);
}

/// On the axis of a body of revolution, ring by ring, with a rule on each side of the coast.
#[test]
fn an_ocean_fills_what_a_spheroid_leaves() {
    let axes = [1.02, 1.02, 0.98];
    let rock = Arc::new(Surface::ellipsoid(axes).unwrap());
    let sea = Arc::new(Surface::sphere(1.0).unwrap()).resting_on(&rock).unwrap();
    let coast = ((1.0 - axes[0].powi(-2)) / (axes[2].powi(-2) - axes[0].powi(-2))).sqrt();
    let exact = |&x: &Point| {
        let mut value = total([(3.0, ferrers(axes, 0, x))]);
        let rule = gauss_legendre(40);
        for (side, &(u, across), &(v, down)) in [-1.0, 1.0]
            .into_iter()
            .flat_map(|side| rule.iter().map(move |u| (side, u)))
            .flat_map(|(side, u)| rule.iter().map(move |v| (side, u, v)))
        {
            let z = side * (coast + (1.0 - coast) * (1.0 + u) / 2.0);
            let floor = rock.radius([(1.0 - z * z).sqrt(), 0.0, z]);
            let r = floor + (1.0 - floor) * (1.0 + v) / 2.0;
            let mass = PI / 2.0 * across * down * (1.0 - coast) * (1.0 - floor) * r * r;
            let away = (r * r + x[2] * x[2] - 2.0 * r * x[2] * z).sqrt();
            value.potential -= mass / away;
            value.gravity[2] += mass * (r * z - x[2]) / away.powi(3);
        }
        value
    };
    let layers = Layers::nested([0.0; 3], vec![Outline::Smooth(rock.clone()), sea.into()]);
    let points = [0.0, 0.7, 1.3, -2.0].map(|z| [0.0, 0.0, z]);
    for (water, limit) in [("1", 2e-7), ("1 + 0*x", 2e-6)] {
        let body = layered(3, layers.clone(), &["3", water], None);
        assert_below(&worst(&body.at(&points, false), points.iter().map(exact)), [limit; 2]);
        let ashore = body.at(&[[1.02, 0.0, 0.0], [0.0, 1.02, 0.0]], false);
        assert_below(&[(ashore[0].gravity[0] / ashore[1].gravity[1] - 1.0).abs()], [limit]);
    }
}

#[test]
fn voxels_that_differ_are_cut_by_a_box_with_a_hole() {
    let centres = [vec![-1.0, 0.0, 1.0], vec![-0.5, 0.5], vec![-0.6, -0.2, 0.6]];
    let planes = [&[-1.5, -0.5, 0.5, 1.5][..], &[-1.0, 0.0, 1.0], &[-0.8, -0.4, 0.2, 1.0]];
    let values: Vec<f64> = (0..18).map(|k| f64::from(k * k % 7)).collect();
    let (hole, width) = ([0.35, 0.1, 0.0], [0.15, 0.3, 0.3]);
    let mut layers =
        Layers::nested([0.0; 3], vec![faceted(width, 2).into(), faceted(AXES, 3).into()]);
    layers.boundaries[0].centre = hole;
    let mut body = layered(3, layers, &["0", "0"], None);
    let field =
        VoxelGrid::new(centres, values.clone()).unwrap().absolute([0.0; 3], 1.0, None).unwrap();
    body.source = Source::at_rest(vec![None, Some(Quantity::Field(field)), None]).into();
    let exact = |&x: &Point| {
        let part = |k: usize, sign: f64, centre: Point, half: Point| {
            let cell = [k / 6, k / 3 % 2, k % 3];
            let low: Point = from_fn(|a| f64::max(planes[a][cell[a]], centre[a] - half[a]));
            let high: Point =
                from_fn(|a| f64::min(planes[a][cell[a] + 1], centre[a] + half[a]).max(low[a]));
            (
                sign * values[k],
                cuboid(scale(sub(high, low), 0.5), from_fn(|a| x[a] - low[a].midpoint(high[a]))),
            )
        };
        total((0..18).flat_map(|k| [part(k, 1.0, [0.0; 3], AXES), part(k, -1.0, hole, width)]))
    };
    let points = around(3, AXES, &[0.3, 1.0, 1.5]);
    assert_below(&worst(&body.at(&points, false), points.iter().map(exact)), [1e-13, 1e-13]);
    assert!(!body.survey(None, false).has_volumes && body.survey(None, false).fault.is_none());
}
