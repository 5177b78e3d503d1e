use gravfem_mesh::vector::{add_scaled, distance, dot, norm, scale, unit};
use gravfem_mesh::{Domain, Mesh, Point, Region};

use crate::shapes::*;

fn ball(dim: usize, order: usize, resolution: usize) -> Mesh {
    mesher(dim, order, resolution, &[&|_| 0.6]).build().unwrap().0
}

fn keep_cells(mesh: &Mesh, cells: impl Iterator<Item = usize> + Clone) -> Mesh {
    Mesh {
        cell_nodes: cells.clone().flat_map(|cell| mesh.nodes_of(cell)).copied().collect(),
        cell_tags: cells.clone().map(|cell| mesh.cell_tags[cell]).collect(),
        cell_regions: cells.map(|cell| mesh.cell_regions[cell]).collect(),
        ..mesh.clone()
    }
}

/// Replaces an entry of `cell_nodes` by a new node at the same place.
fn unshare(mesh: &mut Mesh, entry: usize) {
    mesh.nodes.push(mesh.nodes[mesh.cell_nodes[entry] as usize]);
    mesh.node_tags.push(mesh.nodes.len() as u64);
    mesh.cell_nodes[entry] = mesh.nodes.len() as u32 - 1;
}

fn straight(dim: usize, nodes: Vec<Point>, cell_nodes: Vec<u32>) -> Mesh {
    let count = cell_nodes.len() / (dim + 1);
    Mesh {
        dim,
        order: 1,
        node_tags: (1..=nodes.len() as u64).collect(),
        nodes,
        cell_nodes,
        cell_tags: (1..=count as u64).collect(),
        cell_regions: vec![0; count],
        regions: vec![Region::default()],
    }
}

#[test]
fn finds_the_sphere_at_any_place_and_scale_and_in_a_mirror() {
    for (radius, centre) in [(1e-6, [0.0, 3e-6, 1e-6]), (-7e7, [1e9, -2e8, 5.0])] {
        let mut mesh = ball(3, 2, 2);
        let straight = check(&mesh, 2).unwrap().0.cells.curved_slots;
        mesh.nodes.iter_mut().for_each(|node| *node = add_scaled(centre, radius, *node));
        let (domain, warnings) = check(&mesh, 2).unwrap();
        assert_close(domain.frame.radius, radius.abs(), 1e-13);
        assert!(distance(domain.frame.centre, centre) < 1e-13 * radius.abs());
        assert_eq!((domain.cells.curved_slots, warnings), (straight, vec![]));
    }
}

#[test]
fn flat_outer_faces_converge_to_the_sphere_and_the_body_stays() {
    for dim in [2, 3] {
        let error = |order, resolution| {
            let mesh = linear(&ball(dim, 2, resolution));
            let (domain, warnings) = check(&mesh, order).unwrap();
            assert_eq!((usize::from(domain.cells.geometry_order), warnings), (order, vec![]));
            let cells = &domain.cells;
            assert!((0..cells.count()).all(|c| cells.regions[c] == 1 || !cells.is_curved(c)));
            // Neighbours that disagreed on a face would change the volume.
            (volumes(&domain).iter().sum::<f64>() / ball_volume(dim, 1.0) - 1.0).abs()
        };
        assert!(error(2, 2) > 12.0 * error(2, 4) && error(2, 4) < 2e-4);
        assert!(error(4, 2) > 40.0 * error(4, 4) && error(4, 4) < 1e-6);
    }
}

#[test]
fn flat_outer_faces_of_the_body_stay_with_a_warning_of_the_missing_volume() {
    let mut mesh = linear(&ball(3, 2, 3));
    mesh.cell_regions.fill(0);
    let (domain, warnings) = check(&mesh, 3).unwrap();
    assert!(domain.cells.curved_nodes.is_empty());
    let missing = 1.0 - volumes(&domain)[0] / ball_volume(3, 1.0);
    let stated = warnings[0].split("about ").nth(1).unwrap().split(';').next().unwrap();
    assert_close(stated.parse().unwrap(), missing, 0.05);
}

#[test]
fn a_cell_with_two_outer_faces_is_curved_without_folding() {
    let on_circle = |k: u32| f64::from(k) * std::f64::consts::TAU / 12.0;
    let mut nodes: Vec<Point> = (0..12).map(on_circle).map(|a| [a.cos(), a.sin(), 0.0]).collect();
    nodes.push([0.0; 3]);
    let pair = |k: u32| [2 * k, 2 * k + 1, (2 * k + 2) % 12, 2 * k, (2 * k + 2) % 12, 12];
    let mut mesh = straight(2, nodes, (0..6).flat_map(pair).collect());
    mesh.regions.push(Region::default());
    mesh.cell_regions = [1, 0].repeat(6);
    let (domain, _) = check(&mesh, 4).unwrap();
    assert_close(volumes(&domain).iter().sum(), ball_volume(2, 1.0), 1e-5);
    check(&domain.to_mesh(), 4).unwrap();
}

#[test]
fn refuses_a_box_an_ellipsoid_and_a_hole() {
    let corners = (0..8).map(|k| [k & 1, k >> 1 & 1, k >> 2].map(f64::from)).collect();
    let paths = [[1, 3], [1, 5], [2, 3], [2, 6], [4, 5], [4, 6]];
    let cube = straight(3, corners, paths.iter().flat_map(|&[a, b]| [0, a, b, 7]).collect());
    assert_refused(check(&cube, 2), &["not a sphere", "element"]);
    for dim in [2, 3] {
        let mut mesh = ball(dim, 2, 2);
        let buffer = (0..mesh.cell_count()).filter(|&cell| mesh.cell_regions[cell] == 1);
        assert_refused(check(&keep_cells(&mesh, buffer), 2), &["hole"]);
        mesh.nodes.iter_mut().for_each(|node| node[0] *= 1.001);
        assert_refused(check(&mesh, 2), &["the outer boundary is not a"]);
    }
}

#[test]
fn refuses_inverted_flat_and_tangled_cells() {
    for dim in [2, 3] {
        let mut mesh = linear(&ball(dim, 2, 3));
        mesh.nodes[0] = scale(mesh.nodes[1], 1.5);
        assert_refused(check(&mesh, 2), &["element", "near (", "inverted"]);
        mesh.nodes[0] = mesh.nodes[1];
        assert_refused(check(&mesh, 2), &["element", "flat"]);
        let mut mesh = ball(dim, 2, 3);
        let [a, b, middle] = [0, 1, dim + 1].map(|k| mesh.nodes_of(0)[k] as usize);
        mesh.nodes[middle] = add_scaled(scale(mesh.nodes[a], 0.9), 0.1, mesh.nodes[b]);
        assert_refused(check(&mesh, 2), &["element 1 ", "inverted in part"]);
    }
}

#[test]
fn refuses_cells_that_do_not_meet_face_to_face() {
    let mut apart = linear(&ball(3, 2, 2));
    let count = apart.nodes.len() as u32;
    apart.nodes.extend_from_within(..);
    apart.node_tags = (1..=2 * u64::from(count)).collect();
    for (nodes, region) in apart.cell_nodes.chunks_mut(4).zip(&apart.cell_regions) {
        nodes.iter_mut().for_each(|node| *node += region * count);
    }
    assert_refused(check(&apart, 2), &["share no nodes", "\"buffer\"", "\"layer0\""]);

    let mut mesh = ball(3, 2, 2);
    let doubled = keep_cells(&mesh, (0..mesh.cell_count()).chain([5]));
    assert_refused(check(&doubled, 2), &["more than two cells"]);
    unshare(&mut mesh, 4);
    check(&mesh, 2).unwrap();
    mesh.nodes.last_mut().unwrap()[0] += 1e-4;
    assert_refused(check(&mesh, 2), &["neighbour", "high-order nodes"]);
    mesh.cell_nodes[7] = u32::MAX;
    assert_refused(check(&mesh, 2), &["arrays"]);
}

#[test]
fn misfits_of_a_sphere_are_estimated_from_its_nodes() {
    for (dim, order, resolution) in [(2, 2, 6), (2, 3, 6), (3, 2, 6)] {
        let mut mesh = ball(dim, order, resolution);
        // As in a file from Gmsh, the nodes lie on the surface.
        let on_surface = mesh.nodes.iter_mut().filter(|node| (norm(**node) - 0.6).abs() < 1e-4);
        on_surface.for_each(|node| *node = scale(unit(*node), 0.6));
        let mut domain: Domain = check(&mesh, order).unwrap().0;
        domain.estimate_misfits();
        let truth = |point: Point, normal: Point| {
            let radius = if norm(point) < 0.8 { 0.6 } else { 1.0 };
            (radius - norm(point)) * dot(unit(point), normal)
        };
        for region in [0, 1] {
            let error = misfit_error(&domain.cells, region, truth);
            assert!(error < 0.25, "{dim}D, order {order}: {error}");
        }
        let faces = domain.cells.outer_faces.iter().filter(|&&bits| bits != 0).count();
        assert_eq!(domain.cells.misfits.len(), 3 * faces);
    }
}

#[test]
fn faces_too_coarse_to_join_smoothly_have_misfits_too() {
    for dim in [2, 3] {
        let mut mesh = ball(dim, 2, 1);
        let on_surface = mesh.nodes.iter_mut().filter(|node| (norm(**node) - 0.6).abs() < 0.02);
        on_surface.for_each(|node| *node = scale(unit(*node), 0.6));
        let (mut domain, warnings) = check(&mesh, 2).unwrap();
        domain.estimate_misfits();
        let truth = |point: Point, normal: Point| (0.6 - norm(point)) * dot(unit(point), normal);
        let error = misfit_error(&domain.cells, 0, truth);
        assert!(error < 0.25 && warnings.is_empty(), "{dim}D: {error}, {warnings:?}");
    }
}

#[test]
fn fitted_outer_faces_are_not_taken_for_flat_ones() {
    let (mesh, built) = mesher(3, 2, 2, &[&|_| 1.0]).build().unwrap();
    let (read, warnings) = check(&mesh, 4).unwrap();
    assert_eq!((read.cells.geometry_order, warnings), (built.cells.geometry_order, vec![]));
}

#[test]
fn facets_have_no_misfit() {
    let (mut domain, _) = check(&linear(&ball(3, 2, 1)), 3).unwrap();
    domain.estimate_misfits();
    assert_eq!(domain.cells.misfits.len(), 20);
    assert!(domain.cells.misfits.iter().all(|m| domain.cells.regions[m.cell as usize] == 1));
}
