use gravfem_mesh::vector::{distance, dot, norm, scale, unit};
use gravfem_mesh::{Grading, Locator, Point, ShellMesher, Zone, gmsh};

use crate::shapes::*;

fn ellipsoid(axes: Point) -> impl Fn(Point) -> f64 + Sync {
    move |direction| 1.0 / norm(std::array::from_fn(|k| direction[k] / axes[k]))
}

#[test]
fn offset_layers_fill_the_ball_with_their_exact_volumes() {
    for (dim, order, resolution) in [(2, 1, 1), (2, 8, 5), (3, 2, 1), (3, 3, 3), (3, 4, 2)] {
        let mesher = ShellMesher {
            centre: [5.2, -0.1, 0.0],
            outer_centre: [5.0, 0.0, 0.0],
            outer_radius: 2.0,
            ..mesher(dim, order, resolution, &[&|_| 0.3, &|_| 1.3, &|_| 1.3005])
        };
        let (mesh, domain) = mesher.build().unwrap();
        let planned = mesher.census().unwrap();
        let built = gravfem_mesh::Census::of(&domain.cells, domain.regions.len());
        assert_eq!(planned.of_regions, built.of_regions);
        assert!((planned.outer_face_size - built.outer_face_size).abs() < 1e-12);
        let mut inside = 0.0;
        for (volume, radius) in volumes(&domain).into_iter().zip([0.3, 1.3, 1.3005, 2.0]) {
            inside += volume;
            assert_close(inside, ball_volume(dim, radius), 1e-7);
        }
        let (checked, _) = check(&mesh, order).unwrap();
        assert!(distance(checked.frame.centre, mesher.outer_centre) < 1e-13);
        assert_eq!(checked.cells.corners, domain.cells.corners);
        assert_eq!(checked.cells.outer_faces, domain.cells.outer_faces);
        for cell in 0..domain.cells.count() {
            assert_eq!(domain.cells.radial_edge(cell).is_some(), domain.cells.is_curved(cell));
        }
    }
}

#[test]
fn radial_lines_survive_a_file() {
    for dim in [2, 3] {
        let (mesh, domain) = mesher(dim, 3, 3, &[&|_| 0.4, &|_| 0.8]).build().unwrap();
        let mut file = Vec::new();
        gmsh::write(&mesh, &mut file).unwrap();
        let (again, warnings) = check(&gmsh::parse(&file).unwrap().mesh, 3).unwrap();
        assert_eq!(again.cells.radial_lines, domain.cells.radial_lines);
        assert_eq!(again.cells.curved_slots, domain.cells.curved_slots);
        assert_eq!((again.regions, warnings), (domain.regions, vec![]));
    }
}

#[test]
fn an_ellipsoid_has_its_exact_volume_and_moments() {
    let axes = [0.8, 0.6, 0.5];
    let domain = mesher(3, 3, 4, &[&ellipsoid(axes)]).domain().unwrap();
    let volume = ball_volume(3, 1.0) * axes.iter().product::<f64>();
    assert_close(volumes(&domain)[0], volume, 1e-10);
    for k in 0..3 {
        let moment = integrals(&domain, |point| point[k] * point[k])[0];
        assert_close(moment, volume * axes[k] * axes[k] / 5.0, 2e-7);
    }
}

#[test]
fn detail_finer_than_the_cells_keeps_its_volume() {
    let (mean, ripple, waves) = (0.7, 0.004, 40.0_f64);
    let radius = |d: Point| (mean + ripple * (waves * dot(d, unit([1.0, 2.0, 3.0]))).cos()).cbrt();
    let (mesh, domain) = mesher(3, 3, 3, &[&radius]).build().unwrap();
    let exact = ball_volume(3, 1.0) * (mean + ripple * waves.sin() / waves);
    assert_close(volumes(&domain)[0], exact, 1e-9);
    check(&mesh, 3).unwrap();
}

#[test]
fn long_and_lumpy_bodies_give_valid_meshes() {
    let lumpy = |[x, y, z]: Point| 0.5 + 0.25 * (5.0 * x).sin() * (4.0 * y + 3.0 * z).cos();
    for dim in [2, 3] {
        for radius in [&ellipsoid([0.9, 0.2, 0.15]) as gravfem_mesh::Radius, &lumpy] {
            check(&mesher(dim, 3, 6, &[radius]).build().unwrap().0, 3).unwrap();
        }
    }
}

#[test]
fn misfits_lead_to_the_true_surface_from_both_sides() {
    for dim in [2, 3] {
        let cells = mesher(dim, 3, 2, &[&|_| 0.4, &|_| 0.7]).domain().unwrap().cells;
        assert!(cells.misfits.is_sorted_by_key(|misfit| misfit.cell));
        let truth = |point: Point, normal: Point| {
            let radius = if norm(point) < 0.55 { 0.4 } else { 0.7 };
            (radius - norm(point)) * dot(unit(point), normal)
        };
        assert!(misfit_error(&cells, 0, truth) < 1e-2 && misfit_error(&cells, 1, truth) < 1e-2);
    }
}

#[test]
fn a_large_buffer_takes_few_cells_and_a_full_ball_none() {
    let count = |resolution, radius: f64| {
        mesher(3, 2, resolution, &[&|_| radius]).census().unwrap().cells()
    };
    assert!(count(8, 0.01) < 4 * count(8, 0.7));
    assert!((6..=9).contains(&(count(16, 0.01) / count(8, 0.01))));
    let (mesh, domain) = mesher(3, 3, 2, &[&|_| 1.0]).build().unwrap();
    assert!(domain.cells.regions.iter().all(|&region| region == 0));
    assert_close(check(&mesh, 3).unwrap().0.frame.radius, 1.0, 1e-14);
}

#[test]
fn refusals_name_the_direction() {
    let bump = |d: Point| 0.5 + 0.2 * d[1].max(0.0).powi(8);
    let north = ["longitude 90.00°, latitude 0.00°"];
    assert_refused(mesher(3, 2, 2, &[&bump, &|_| 0.6]).domain(), &[north[0], "crosses", "layer1"]);
    assert_refused(
        mesher(3, 2, 2, &[&|d| 1.5 * bump(d)]).domain(),
        &[north[0], "outer sphere cuts"],
    );
    assert_refused(mesher(3, 2, 2, &[&|_| 0.5, &|_| 0.5]).domain(), &["touches"]);
    assert_refused(mesher(2, 2, 2, &[&|d| (d[0] + 0.1).sqrt()]).domain(), &["longitude", "NaN"]);
    assert_refused(mesher(3, 2, 0, &[&bump]).domain(), &["resolution"]);
    assert_refused(mesher(3, 2, 256, &[&bump]).domain(), &["limit"]);
    let outside = ShellMesher { centre: [2.0, 0.0, 0.0], ..mesher(3, 2, 2, &[&|_| 0.5]) };
    assert_refused(outside.domain(), &["does not hold"]);
}

#[test]
fn a_crust_that_nearly_pinches_out_keeps_its_volume_and_valid_cells() {
    for dim in [2, 3] {
        // The cubes of the radii differ by a narrow well whose integral is known.
        let (sharpness, depth) = (150.0_f64, 0.98);
        let axis = unit([1.0, 2.0, (dim - 2) as f64]);
        let well = |d: Point| 1.0 - depth * (sharpness * (dot(d, axis) - 1.0)).exp();
        let moho = |d: Point| (0.512 - 0.03 * well(d)).cbrt();
        let (mesh, domain) = mesher(dim, 4, 2, &[&moho, &|_| 0.8]).build().unwrap();
        check(&mesh, 4).unwrap();
        if dim == 3 {
            let crust = ball_volume(3, 1.0) * 0.03 * (1.0 - depth / (2.0 * sharpness));
            assert_close(volumes(&domain)[1], crust, 1e-8);
        }
    }
}

#[test]
fn a_graded_mesh_is_whole_and_fine_only_near_its_zones() {
    let lumpy = ellipsoid([0.82, 0.8, 0.78]);
    let crust = |direction| 1.002 * lumpy(direction);
    let (shallow, deep) = (unit([0.3, -0.5, 0.8]), [0.0, 0.0, -1.0]);
    let zones = vec![
        Zone { direction: shallow, radius: 1e-3, size: 1e-3, depth: 0.0 },
        Zone { direction: deep, radius: 0.0, size: 0.05, depth: 0.4 },
    ];
    for (resolution, outer) in [(1, 1.0), (2, 0.83)] {
        let mesher = ShellMesher {
            outer_radius: outer,
            ..mesher(3, 3, resolution, &[&|_| 0.4, &lumpy, &crust])
        };
        let (even, graded) = (
            mesher.domain().unwrap(),
            mesher.graded(&Grading { zones: zones.clone(), surface: 2 }).unwrap(),
        );
        volumes(&graded)
            .into_iter()
            .zip(volumes(&even))
            .for_each(|(a, b)| assert_close(a, b, 1e-9));
        let (cells, (checked, _)) = (&graded.cells, check(&graded.to_mesh(), 3).unwrap());
        assert_eq!(checked.cells.outer_faces, cells.outer_faces);
        assert!((cells.greatest_misfit() / even.cells.greatest_misfit() - 1.0).abs() < 0.3);
        assert!(cells.count() < even.cells.count() + 9000, "{}", cells.count());
        let locator = Locator::new(cells);
        let longest = |cell: usize| {
            let [a, b, c, d] = cells.corners[cell].map(|vertex| cells.vertices[vertex as usize]);
            let edges = [(a, b), (a, c), (a, d), (b, c), (b, d), (c, d)];
            edges.map(|(a, b)| distance(a, b)).into_iter().fold(0.0, f64::max)
        };
        let size = |direction: Point, share: f64| {
            let at = scale(direction, share * crust(direction) / outer);
            longest(locator.locate(cells, at).unwrap().cell as usize)
        };
        // A fitted surface strays sideways too, and takes the zone with it.
        let finest = (0..cells.count()).min_by(|&a, &b| longest(a).total_cmp(&longest(b))).unwrap();
        assert!(
            distance(unit(cells.centroid(finest)), shallow) < 2e-3 + 6.0 * cells.greatest_misfit()
        );
        let sizes =
            [longest(finest), size(shallow, 0.95), size(deep, 0.65), size([1.0, 0.0, 0.0], 0.9999)];
        assert!(
            sizes[0] < 1e-3 && (0.02..0.2).contains(&sizes[1]) && sizes[2] < 0.12 && sizes[3] > 0.3,
            "{sizes:?}"
        );
    }
}
