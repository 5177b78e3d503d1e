//! The Rust interface.

use std::f64::consts::PI;

use gravfem::{Density, Displacement, Exterior, Mesh, Operator, Problem, Scalar, Solver};

use crate::run::{G, assert_close, refusal};

fn planet(dim: usize) -> (Mesh, Density<'static>) {
    let shells = Mesh::shells().dimension(dim).order(3).resolution(if dim == 2 { 6 } else { 2 });
    let mesh =
        shells.centre([0.2, 0.1, 0.0]).sphere("core", 1.0).sphere("mantle", 2.0).build().unwrap();
    (
        mesh,
        Density::new().region("core", 9000.0).region("mantle", Scalar::expression("4000 - 100*x")),
    )
}

fn chirp(length: usize, seed: f64) -> Vec<f64> {
    (0..length).map(|k| (seed * (k * k) as f64).sin() + 0.3).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[test]
fn every_operator_and_its_transpose_pass_the_dot_product_test() {
    for dim in [2, 3] {
        let (mesh, density) = planet(dim);
        let mut solver =
            Solver::builder(&mesh, &density).order(3).length_unit(1000.0).build().unwrap();
        let (unknowns, samples) = (solver.unknowns(), solver.sample_points().len());
        for (operator, columns) in [
            (Operator::laplacian(), unknowns),
            (Operator::dtn(9), unknowns),
            (Operator::load(), samples),
            (Operator::multipole(9), samples),
            (Operator::coupling(&density), dim * samples),
            (Operator::linearised_multipole(&density, 9), dim * samples),
        ] {
            let (x, y) = (chirp(columns, 0.7), chirp(unknowns, 1.3));
            let forward = dot(&solver.apply(operator, &x).unwrap(), &y);
            assert_close(dot(&solver.apply_transposed(operator, &y).unwrap(), &x), forward, 1e-9);
        }
    }
}

#[test]
fn the_operators_give_exact_integrals_of_a_linear_function() {
    let mesh = Mesh::shells().sphere("rock", 2.0).outer_radius(3.0).build().unwrap();
    let density = Density::new().region("rock", 5.0);
    let mut solver = Solver::builder(&mesh, &density).length_unit(10.0).build().unwrap();
    let z: Vec<f64> = solver.unknown_points().iter().map(|point| 10.0 * point[2]).collect();
    let lift: Vec<f64> = solver.sample_points().iter().flat_map(|_| [0.0, 0.0, 0.1]).collect();
    let (ball, mass) = (4.0 / 3.0 * PI * 30f64.powi(3), 5.0 * 4.0 / 3.0 * PI * 20f64.powi(3));
    for (operator, input, exact) in [
        (Operator::laplacian(), &z, ball),
        (Operator::dtn(4), &z, 2.0 * ball),
        (Operator::coupling(&density), &lift, mass),
        (Operator::linearised_multipole(&density, 4), &lift, 4.0 * PI * G * 2.0 / 3.0 * mass),
    ] {
        assert_close(dot(&solver.apply(operator, input).unwrap(), &z), exact, 1e-5);
    }
}

#[test]
fn a_solution_satisfies_the_equation_that_the_operators_spell() {
    for dim in [2, 3] {
        let (mesh, density) = planet(dim);
        let mut solver =
            Solver::builder(&mesh, &density).order(3).lmax(7).length_unit(1000.0).build().unwrap();
        let u = chirp(dim * solver.sample_points().len(), 0.9);
        let solution =
            solver.solve(&Problem::new(&density).displacement(&Displacement::samples(&u))).unwrap();
        let test = chirp(solver.unknowns(), 0.4);
        let mut tested =
            |operator, input: &[f64]| dot(&solver.apply(operator, input).unwrap(), &test);
        let left = tested(Operator::laplacian(), solution.values())
            + tested(Operator::dtn(7), solution.values());
        assert_close(left, -4.0 * PI * G * tested(Operator::coupling(&density), &u), 1e-8);
    }
}

#[test]
fn a_density_everywhere_leaves_a_built_buffer_empty_and_can_change_threads() {
    let (mesh, density) = (planet(2).0, Density::everywhere(Scalar::function(|_| 3000.0)));
    let solve = move || {
        let mut solver = Solver::builder(&mesh, &density).build().unwrap();
        let layers = Density::new().region("core", 3000.0).region("mantle", 3000.0);
        [&density, &layers].map(|density| solver.solve(&Problem::new(density)).unwrap().mass())
    };
    let [everywhere, named] = std::thread::spawn(solve).join().unwrap();
    assert_close(everywhere, named, 1e-12);
}

#[test]
fn a_guess_saves_iterations_and_never_changes_the_answer() {
    for (dim, exterior) in [(3, Exterior::Dtn), (2, Exterior::Multipole), (3, Exterior::Dirichlet)]
    {
        let (mesh, density) = planet(dim);
        let mut solver =
            Solver::builder(&mesh, &density).order(3).exterior(exterior).build().unwrap();
        let first = solver.solve(&Problem::new(&density)).unwrap();
        let huge = solver
            .solve(&Problem::new(&Density::everywhere(Scalar::function(|[x, ..]| 1e20 * x))))
            .unwrap();
        let heavier = Density::new()
            .region("core", 9000.01)
            .region("mantle", Scalar::expression("4000 - 100*x"));
        let [cold, warm, misled] = [None, Some(&first), Some(&huge)]
            .map(|guess| solver.solve(&Problem::new(&heavier).guess(guess)).unwrap());
        assert!(
            3 * warm.iterations() < 2 * cold.iterations(),
            "{} of {}",
            warm.iterations(),
            cold.iterations()
        );
        for point in [[0.3, 0.2, 0.0], [2.0, 1.0, 0.0]] {
            let potential = cold.at(point).unwrap().potential;
            assert_close(warm.at(point).unwrap().potential, potential, 1e-10);
            assert_close(misled.at(point).unwrap().potential, potential, 1e-10);
        }
    }
}

#[test]
fn a_mesh_made_in_code_solves_a_square() {
    // A square of side 2 in rings of 64 nodes that turn into a circle of radius 3.
    let (around, rings) = (64, 16);
    let node = |k: u32| {
        let (ring, (sin, cos)) = (
            f64::from(k / around + 1),
            (2.0 * PI * f64::from(k % around) / f64::from(around)).sin_cos(),
        );
        let square = cos.abs().max(sin.abs()).recip();
        let radius = if ring <= 8.0 {
            square * ring / 8.0
        } else {
            square + (3.0 - square) * (ring - 8.0) / 8.0
        };
        [radius * cos, radius * sin, 0.0]
    };
    let nodes: Vec<_> = (0..around * rings).map(node).chain([[0.0; 3]]).collect();
    let next = |k: u32| k - k % around + (k + 1) % around;
    let mut cells: Vec<[u32; 3]> = (0..around).map(|k| [around * rings, k, next(k)]).collect();
    cells.extend(
        (0..around * (rings - 1))
            .flat_map(|k| [[k, k + around, next(k) + around], [k, next(k) + around, next(k)]]),
    );
    let tags: Vec<i32> =
        cells.iter().map(|cell| if cell[1] < 8 * around { 1 } else { 2 }).collect();
    let (mesh, density) =
        (Mesh::from_cells(&nodes, &cells, &tags).unwrap(), Density::new().region("1", 1.0));
    let mut solver =
        Solver::builder(&mesh, &density).gravitational_constant(1.0).order(4).build().unwrap();
    let centre = solver.solve(&Problem::new(&density)).unwrap().at([0.0; 3]).unwrap();
    assert_close(centre.potential, 4.0 * (2f64.ln() - 3.0 + PI / 2.0), 1e-6);
}

#[test]
fn misuse_is_an_input_error() {
    let (mesh, density) = planet(2);
    assert!(Solver::builder(&mesh, &density).order(0).build().is_err_and(|error| error.is_input()));
    let [mut solver, mut other] =
        [1, 2].map(|order| Solver::builder(&mesh, &density).order(order).build().unwrap());
    let foreign = other.solve(&Problem::new(&density)).unwrap();
    let (misspelt, short) =
        (Density::new().region("mantel", 1.0), Density::everywhere(Scalar::per_cell(&[1.0])));
    let (unknown, three) =
        (Density::everywhere(f64::NAN), Displacement::components([1.0, 0.0, 0.0]));
    for (problem, expected) in [
        (Problem::new(&misspelt), "mantle"),
        (Problem::new(&short), "1 values"),
        (Problem::new(&unknown), "not a finite number"),
        (Problem::new(&density).displacement(&three), "3 components"),
        (Problem::new(&density).guess(&foreign), "another solver"),
    ] {
        let message = refusal(solver.solve(&problem));
        assert!(message.contains(expected), "{message}");
    }
    assert!(
        solver.apply(Operator::dtn(4), &[1.0]).is_err() && foreign.at([0.0, 0.0, 1.0]).is_err()
    );
}
