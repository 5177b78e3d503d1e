//! The weak form entry by entry: the slow twin that the kernels are compared with.

use std::array::from_fn;
use std::sync::Arc;

use gravfem_mesh::vector::{Matrix, combine, dot, norm, unit};
use gravfem_mesh::{
    Frame, Lagrange, Mapped, Part, Point, PointFunction, ShellLayer, ShellMesher, Subdomain,
};

use super::background::Background;
use super::boundaries::Boundaries;
use super::discretisation::Discretisation;
use super::gravity::Gravity;
use super::mass::{Mass, Trend};
use super::matter::Matter;
use super::moduli::{Moduli, Split};
use super::system::Coupled;
use super::{COMPONENTS, PHI};
use crate::case::{ForcingTerms, ForcingView, QuantityView, SourceView};
use crate::operator::curved_degree;
use crate::parallel::{Context, InstructionSet, Team, local_cluster};
use crate::source::Sampler;
use crate::space::{ABSENT, Layout, Nodes, Quadrature, Space, overwrite};
use crate::testing::instruction_sets;

const PARTS: [Part; 5] =
    [Part::Solid(1), Part::Fluid(0), Part::Solid(0), Part::Solid(0), Part::Space];
/// Two that touch, so that the pressure jumps.
const IS_MIXED: [bool; 5] = [false, false, true, true, false];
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
    p: f64,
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

/// What a mixed region adds to that. Its pressure takes over a share of the bulk modulus, and the
/// terms of the density's trend are integrated by parts.
fn of_pressure(x: Point, (trend, split): (&Trend, Split), a: &Trial, b: &Trial) -> f64 {
    let divergence = |f: &Trial| f.du[0][0] + f.du[1][1] + f.du[2][2];
    let strained = |f: &Trial| f.p - trend.at(x) * (dot(f.u, gamma(x)) + f.phi);
    // The divergence of ρ̄ (½ u·γ + φ) v, which goes to the faces.
    let flux = |f: &Trial, g: &Trial| {
        let rise = dot(g.u, combine(&f.du, gamma(x))) + dot(g.u, combine(&SLOPES, f.u));
        let head = dot(f.u, gamma(x)) / 2.0 + f.phi;
        trend.at(x) * (rise / 2.0 + dot(g.u, f.dphi) + head * divergence(g))
            + head * dot(g.u, trend.gradient(x))
    };
    let squeezed = strained(a) * divergence(b)
        + strained(b) * divergence(a)
        + strained(a) * strained(b) / BULK.at(x);
    -split.share * (squeezed + BULK.at(x) * divergence(a) * divergence(b)) - flux(a, b) - flux(b, a)
}

fn on_mixed_face(x: Point, n: Point, a: &Trial, b: &Trial) -> f64 {
    let flux = |f: &Trial, g: &Trial| (dot(f.u, gamma(x)) / 2.0 + f.phi) * dot(g.u, n);
    flux(a, b) + flux(b, a)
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
fn assembled_product(
    space: &Space,
    (matter, background): (Matter, &Background),
    x: &[f64],
) -> Vec<f64> {
    let (across, lower) =
        (&background.boundaries.across, Lagrange::new(3, space.element.order() - 1));
    let (cells, rules, mut product) =
        (&space.layout.cells, &space.layout.quadratures, vec![0.0; x.len()]);
    let (width, degree) = (space.element.width(), curved_degree(space));
    for cell in 0..cells.count() {
        let region = matter.region(cell);
        let count = if IS_MIXED[region] { space.width() } else { COMPONENTS * width };
        let unknowns = space.unknowns_of(cell).take(count).enumerate();
        let (locals, unknowns): (Vec<usize>, Vec<usize>) =
            unknowns.filter(|own| own.1 != ABSENT).unzip();
        let mut add = |rule: &Quadrature, entry: &dyn Fn(&Mapped, &Trial, &Trial) -> f64| {
            let (table, mut mapped) = (space.element.tabulate(&rule.rule.points), Vec::new());
            cells.map(cell, &cells.geometry_basis().tabulate(&rule.rule.points), &mut mapped);
            let of_pressure = lower.tabulate(&rule.rule.points);
            for (k, (at, weight)) in mapped.iter().zip(&rule.rule.weights).enumerate() {
                let trial = |&local: &usize| {
                    let (value, slope) = (
                        table.values_at(k)[local % width],
                        combine(&at.duals(), table.gradients_at(k)[local % width]),
                    );
                    let mut own = Trial::default();
                    match local / width {
                        PHI => (own.phi, own.dphi) = (value, slope),
                        COMPONENTS => own.p = of_pressure.values_at(k)[local % width],
                        axis => (own.u[axis], own.du[axis]) = (value, slope),
                    }
                    own
                };
                let trials: Vec<Trial> = locals.iter().map(trial).collect();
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
        let trend = &background.mass.trends[region];
        if IS_MIXED[region] {
            add(rules.of_degree(degree), &|at, a, b| {
                let split = Split::new(matter, [BULK, SHEAR].map(|own| own.at(at.position)), true);
                at.determinant().abs() * of_pressure(at.position, (trend, split), a, b)
            });
        }
        for corner in (0..4).filter(|&k| IS_MIXED[region] && across[cell][k] as usize != region) {
            add(&rules.on_faces(degree + 3)[corner], &|at, a, b| {
                trend.at(at.position) * on_mixed_face(at.position, at.face_normal(3, corner), a, b)
            });
        }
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
    let spheres = [0.3, 0.5, 0.65, 0.8].map(|radius| move |_| radius);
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
    Arc::new(Layout::new(cells, 4, COMPONENTS, context.into()).unwrap())
}

#[test]
fn the_kernels_match_the_weak_form_for_every_width() {
    let of = |function: &'static Quadratic, regions: &[usize]| {
        (0..5).map(|k| regions.contains(&k).then_some(QuantityView::Function(function))).collect()
    };
    let (source, terms) = (
        SourceView { density: of(&DENSITY, &[0, 1, 2, 3]), displacement: None },
        ForcingTerms::default(),
    );
    let forcing = ForcingView {
        sea: None,
        spin: None,
        time: 0.0,
        relaxing: None,
        parts: &PARTS,
        bulk_modulus: of(&BULK, &[0, 2, 3]),
        shear_modulus: of(&SHEAR, &[0, 2, 3]),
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
        let matter = Matter {
            tide: None,
            softening: Default::default(),
            sampler: &sampler,
            forcing: &forcing,
            unit: 1.0,
        };
        let scalar = Arc::new(Space::new(&layout, order, Nodes::Equispaced));
        let (mut values, mut positions) = (vec![[0.0; 3]; scalar.length()], Vec::new());
        let at_nodes = layout.cells.geometry_basis().tabulate(&scalar.element.nodes);
        for cell in 0..layout.cells.count() {
            layout.cells.place(cell, &at_nodes, &mut positions);
            scalar.unknowns_of(cell).zip(&positions).for_each(|(k, &at)| values[k] = gamma(at));
        }
        let (mass, boundaries) =
            (Mass::new(matter, 4).unwrap(), Boundaries::new(&layout, &PARTS).unwrap());
        let (moduli, gravity) =
            (Moduli::new(matter, &mass, 4).unwrap(), Gravity { space: scalar.clone(), values });
        let body = (matter, &Background::with(matter, boundaries.into(), mass, gravity).unwrap());
        let discretisation = Discretisation::new(&scalar, body, &IS_MIXED).unwrap();
        let coupled = Coupled::new(discretisation.into(), body, &moduli).unwrap();
        let (space, buoyancy) = (&coupled.unknowns().space, &coupled.discretisation.buoyancy);

        let x: Vec<f64> = (0..space.length()).map(|k| ((k * k) as f64).sin()).collect();
        let mut product = x.clone();
        let contribute = |block: usize, sums: &mut _| {
            space.with_block(block, &x, None, |input| {
                coupled.solids.contribute(space, block, input, sums);
                buoyancy.contribute(block, input, sums);
            });
        };
        space.sweep(&mut product, &contribute, &overwrite).unwrap();
        for (found, exact) in product.iter().zip(assembled_product(space, body, &x)) {
            assert!((found - exact).abs() < 1e-11, "order {order}: {found} for {exact}");
        }
    }
}
