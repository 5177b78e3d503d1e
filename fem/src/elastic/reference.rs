//! The weak form entry by entry: the slow twin that the kernels are compared with.

use std::array::from_fn;
use std::sync::Arc;

use gravfem_mesh::vector::{Matrix, combine, dot, norm, unit};
use gravfem_mesh::{Frame, Mapped, Part, Point, PointFunction, ShellLayer, ShellMesher, Subdomain};

use super::boundaries::Boundaries;
use super::case::{ForcingTerms, ForcingView};
use super::fluid::Fluids;
use super::gravity::Gravity;
use super::material::{Material, Matter};
use super::solid::Solids;
use super::{COMPONENTS, PHI};
use crate::case::{QuantityView, SourceView};
use crate::operator::curved_degree;
use crate::parallel::{Context, InstructionSet, Team, local_cluster};
use crate::source::Sampler;
use crate::space::{Layout, Nodes, Quadrature, Space, overwrite};
use crate::testing::instruction_sets;

const PARTS: [Part; 4] = [Part::Solid(1), Part::Fluid(0), Part::Solid(0), Part::Space];
/// γ is this times the position, which no gradient is, so that nothing cancels by symmetry.
const SLOPES: Matrix = [[1.0, 0.1, 0.0], [0.2, 0.9, -0.1], [0.0, 0.15, 1.2]];

/// a + b·x + c |x|²
struct Quadratic(f64, Point, f64);

const DENSITY: Quadratic = Quadratic(3.0, [0.1, 0.0, -0.2], -2.0);
const BULK: Quadratic = Quadratic(5.0, [1.0, 0.5, 0.0], 1.0);
const SHEAR: Quadratic = Quadratic(2.0, [0.0, -0.7, 0.3], -0.5);

impl Quadratic {
    fn at(&self, x: Point) -> f64 {
        self.0 + dot(self.1, x) + self.2 * dot(x, x)
    }
}

impl PointFunction for Quadratic {
    fn evaluate(&self, points: &[Point], values: &mut [f64]) {
        values.iter_mut().zip(points).for_each(|(value, &x)| *value = self.at(x));
    }

    fn constant(&self) -> Option<f64> {
        None
    }

    fn degree_hint(&self) -> usize {
        2
    }
}

fn gamma(x: Point) -> Point {
    SLOPES.map(|row| dot(row, x))
}

/// One unknown's function at a point.
#[derive(Default)]
struct Trial {
    u: Point,
    /// `[component][axis]`
    du: Matrix,
    phi: f64,
    dphi: Point,
}

fn in_solid(x: Point, a: &Trial, b: &Trial) -> f64 {
    let divergence = |f: &Trial| f.du[0][0] + f.du[1][1] + f.du[2][2];
    let deviator = |f: &Trial, k: usize| {
        f.du[k / 3][k % 3].midpoint(f.du[k % 3][k / 3])
            - f64::from(k.is_multiple_of(4)) * divergence(f) / 3.0
    };
    let shear: f64 = (0..9).map(|k| deviator(a, k) * deviator(b, k)).sum();
    // v·∇(u·γ) − (u·γ) div v, over 2, and v·∇φ.
    let of_gravity = |f: &Trial, g: &Trial| {
        let rise = dot(g.u, combine(&f.du, gamma(x))) + dot(g.u, combine(&SLOPES, f.u));
        (rise - dot(f.u, gamma(x)) * divergence(g)) / 2.0 + dot(g.u, f.dphi)
    };
    BULK.at(x) * divergence(a) * divergence(b)
        + 2.0 * SHEAR.at(x) * shear
        + DENSITY.at(x) * (of_gravity(a, b) + of_gravity(b, a))
}

fn in_fluid(x: Point, a: &Trial, b: &Trial) -> f64 {
    let slope: Point = from_fn(|k| DENSITY.1[k] + 2.0 * DENSITY.2 * x[k]);
    dot(slope, gamma(x)) / dot(gamma(x), gamma(x)) * a.phi * b.phi
}

fn on_wall(x: Point, m: Point, a: &Trial, b: &Trial) -> f64 {
    -DENSITY.at(x)
        * (dot(m, gamma(x)) * dot(m, a.u) * dot(m, b.u) + a.phi * dot(m, b.u) + b.phi * dot(m, a.u))
}

/// The product of each cell's matrix with x, summed. Walls are taken from the solid's side.
fn assembled_product(space: &Space, across: &[[u32; 4]], x: &[f64]) -> Vec<f64> {
    let (cells, rules, mut product) =
        (&space.layout.cells, &space.layout.quadratures, vec![0.0; x.len()]);
    let (width, degree) = (space.element.width(), curved_degree(space));
    for cell in 0..cells.count() {
        let unknowns: Vec<usize> = space.unknowns_of(cell).collect();
        let mut add = |rule: &Quadrature, entry: &dyn Fn(&Mapped, &Trial, &Trial) -> f64| {
            let (table, mut mapped) = (space.element.tabulate(&rule.rule.points), Vec::new());
            cells.map(cell, &cells.geometry_basis().tabulate(&rule.rule.points), &mut mapped);
            for (k, (at, weight)) in mapped.iter().zip(&rule.rule.weights).enumerate() {
                let trial = |local: usize| {
                    let (value, slope) = (
                        table.values_at(k)[local % width],
                        combine(&at.duals(), table.gradients_at(k)[local % width]),
                    );
                    let mut own = Trial::default();
                    match local / width {
                        PHI => (own.phi, own.dphi) = (value, slope),
                        axis => (own.u[axis], own.du[axis]) = (value, slope),
                    }
                    own
                };
                let trials: Vec<Trial> = (0..unknowns.len()).map(trial).collect();
                for (&row, test) in unknowns.iter().zip(&trials) {
                    let terms = unknowns
                        .iter()
                        .zip(&trials)
                        .map(|(&column, trial)| entry(at, trial, test) * x[column]);
                    product[row] += weight * terms.sum::<f64>();
                }
            }
        };
        let law = match PARTS[cells.regions[cell] as usize] {
            Part::Solid(_) => in_solid,
            Part::Fluid(_) => in_fluid,
            _ => continue,
        };
        add(rules.of_degree(degree), &|at, a, b| at.determinant().abs() * law(at.position, a, b));
        for corner in (0..4).filter(|&corner| cells.regions[cell] != 1 && across[cell][corner] == 1)
        {
            add(&rules.on_faces(degree + 3)[corner], &|at, a, b| {
                let normal = at.face_normal(3, corner);
                norm(normal) * on_wall(at.position, unit(normal), a, b)
            });
        }
    }
    product
}

fn layout(simd: InstructionSet) -> Arc<Layout> {
    let spheres = [0.3, 0.55, 0.8].map(|radius| move |_| radius);
    let layers = spheres.iter().map(|radius| ShellLayer { name: String::new(), radius }).collect();
    let (centre, outer_centre) = ([0.0; 3], [0.0; 3]);
    let mesher = ShellMesher {
        dim: 3,
        order: 2,
        resolution: 1,
        centre,
        outer_centre,
        outer_radius: 1.0,
        layers,
        metres_per_unit: 1.0,
    };
    let mut context = Context::new(Team::everyone(local_cluster(1).remove(0)));
    context.simd = simd;
    let cells = Subdomain::whole(mesher.domain().unwrap().cells);
    Arc::new(Layout::for_vectors(cells, 4, COMPONENTS, context.into()).unwrap())
}

#[test]
fn the_kernels_match_the_weak_form_for_every_width() {
    let of = |function: &'static Quadratic, regions: &[usize]| {
        (0..4).map(|k| regions.contains(&k).then_some(QuantityView::Function(function))).collect()
    };
    let (source, terms) = (
        SourceView { density: of(&DENSITY, &[0, 1, 2]), displacement: None },
        ForcingTerms::default(),
    );
    let forcing = ForcingView {
        parts: &PARTS,
        bulk_modulus: of(&BULK, &[0, 2]),
        shear_modulus: of(&SHEAR, &[0, 2]),
        tide: None,
        load: None,
        terms: &terms,
    };
    for (simd, order) in instruction_sets().into_iter().zip([4, 2, 3]) {
        let layout = layout(simd);
        let sampler = Sampler::new(
            &layout,
            Frame { centre: [0.0; 3], radius: 1.0, metres_per_unit: 1.0 },
            &source,
        );
        let matter = Matter { sampler: &sampler, forcing: &forcing, unit: 1.0 };
        let scalar = Arc::new(Space::new(&layout, order, Nodes::Equispaced));
        let (mut values, mut positions) = (vec![[0.0; 3]; scalar.length()], Vec::new());
        let at_nodes = layout.cells.geometry_basis().tabulate(&scalar.element.nodes);
        for cell in 0..layout.cells.count() {
            layout.cells.place(cell, &at_nodes, &mut positions);
            scalar.unknowns_of(cell).zip(&positions).for_each(|(k, &at)| values[k] = gamma(at));
        }
        let (gravity, space) = (
            Gravity { space: scalar, values },
            Space::of_vectors(&layout, order, Nodes::Equispaced, COMPONENTS),
        );
        let (material, boundaries) =
            (Material::new(matter, 4).unwrap(), Boundaries::new(&layout, &PARTS).unwrap());
        let solids = Solids::new(&space, matter, &material, &gravity);
        let fluids = Fluids::new(&space, matter, (&material, &boundaries), &gravity).unwrap();

        let x: Vec<f64> = (0..space.length()).map(|k| ((k * k) as f64).sin()).collect();
        let mut product = x.clone();
        let contribute = |block: usize, sums: &mut _| {
            space.with_block(block, &x, None, |input| {
                solids.contribute(&space, block, input, sums);
                fluids.contribute(&space, block, input, sums);
            });
        };
        space.sweep(&mut product, &contribute, &overwrite).unwrap();
        for (found, exact) in product.iter().zip(assembled_product(&space, &boundaries.across, &x))
        {
            assert!((found - exact).abs() < 1e-11, "order {order}: {found} for {exact}");
        }
    }
}
