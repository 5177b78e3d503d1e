//! A smooth source in a region of any shape, as layers on its surfaces.
//!
//! The source is carried past the region to the spheres that enclose it, between which its potential
//! W has a series. Green's identity, as in [`super::strip`], then leaves no volume to sum.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::{Point, add_scaled, distance, dot, sub};

use super::atlas::Atlas;
use super::charge::{Charge, Jet, Kind, position, weight};
use super::cover::Cover;
use super::group::Group;
use super::legendre::{MOST, gauss};
use super::moments;
use super::near::Target;
use super::panel::{Densities, Panel, PanelRule, halves};
use super::plan::Plan;
use super::polynomial::{Polynomial, nodes};
use super::primitive::Primitive;
use super::spectral::Spectral;
use super::surfaces::{self, SPOT_CHECKS, Triangle};
use super::term::{LowMoments, Origin, Term, add_point_mass};
use super::tree::WINDING;
use crate::parallel;

/// The degrees of a panel's densities. Past the last it is halved, at most so often.
const DEGREES: [usize; 2] = [2, 8];
const MOST_HALVINGS: usize = 24;
/// A smooth surface is held this much more closely than the precision, as its mass is read to more digits.
const OF_SURFACE: f64 = 0.03;
/// The terms of W that may be summed in all, and the further ones for each triangle. Past that,
/// volumes are quicker.
const MOST_WORK: [usize; 2] = [10_000_000_000, 2_000_000];

pub struct Enclosed {
    region: usize,
    particular: Spectral,
    layers: Group<WINDING>,
}

impl Plan {
    /// Whether the region's source is of that kind, and so is added.
    pub(super) fn add_enclosed(&mut self, atlas: &Atlas, region: usize) -> bool {
        let is_smooth = |quantity: &gravfem_body::Quantity| {
            quantity.field().is_some_and(|field| !field.has_grid())
        };
        if atlas.dim != 3 || !atlas.quantities(region).all(is_smooth) {
            return false;
        }
        let aim = OF_SURFACE * atlas.precision.of(atlas.volume_kind());
        let (triangles, error) = surfaces::between(atlas, &|own, _| own == region, aim);
        // The reference is not to fall back on volumes where the values did not.
        let allowed = atlas.precision.of_values().of(atlas.volume_kind());
        let Some(Cover { particular, strength }) = (error <= allowed && !triangles.is_empty())
            .then(|| Cover::new(atlas, region, &triangles, self.extent[0]))
            .flatten()
        else {
            return false;
        };
        let pull = self.extent[0] + strength;
        let fitter = Fitter::new(atlas, region, &particular, pull, triangles.len());
        let Some(panels) = fitter.fit(&triangles) else { return false };
        let precision = atlas.precision.of_panels(atlas.volume_kind());
        let Some(layers) = Group::new(Kind::Green, panels, precision, pull) else { return false };
        let enclosed = Enclosed { region, particular, layers };
        let is_static = atlas.volume_kind() == Kind::Mass;
        let [size, volume] = if is_static { enclosed.extent(atlas) } else { [strength, 0.0] };
        self.extent = [self.extent[0] + size, self.extent[1] + volume];
        self.add_term(Some(enclosed));
        true
    }
}

/// Fits W, its gradient and any ρu on triangles.
struct Fitter<'a> {
    atlas: &'a Atlas,
    region: usize,
    particular: &'a Spectral,
    pull: f64,
    /// The error that a density may have.
    aim: f64,
    samples_left: AtomicUsize,
}

impl<'a> Fitter<'a> {
    fn new(
        atlas: &'a Atlas,
        region: usize,
        particular: &'a Spectral,
        pull: f64,
        triangles: usize,
    ) -> Self {
        // A layer's error pulls with 2π times itself.
        let aim = atlas.precision.of_panels(atlas.volume_kind()) * pull / (4.0 * PI);
        let work = (MOST_WORK[0] + MOST_WORK[1] * triangles)
            * if atlas.precision.is_reference { 4 } else { 1 };
        let samples_left = AtomicUsize::new(work / particular.work());
        Self { atlas, region, particular, pull, aim, samples_left }
    }

    /// `None` if the samples run out.
    fn fit(&self, triangles: &[Triangle]) -> Option<Vec<Primitive>> {
        let of_run = |run: &[Triangle]| {
            // Neighbours in the list are much alike.
            let (mut panels, mut degree) = (Vec::new(), DEGREES[0] + 1);
            for (shape, sign) in run {
                self.add(shape.clone(), *sign, (&mut degree, 0), &mut panels)?;
            }
            Some(panels)
        };
        let length = (triangles.len() / 64).clamp(1, 64);
        let runs: Option<Vec<Vec<Primitive>>> = triangles.par_chunks(length).map(of_run).collect();
        Some(runs?.into_iter().flatten().collect())
    }

    fn add(
        &self,
        shape: Polynomial<3>,
        sign: f64,
        (degree, halvings): (&mut usize, usize),
        panels: &mut Vec<Primitive>,
    ) -> Option<()> {
        let checks = self.sample(&shape, &SPOT_CHECKS)?;
        loop {
            let (particular, surface) =
                self.sample(&shape, &nodes(*degree).0)?.into_iter().unzip::<_, _, Vec<_>, Vec<_>>();
            let fit = |values: &[[f64; 4]]| match values.iter().all(|value| *value == [0.0; 4]) {
                true => Polynomial::default(),
                false => Polynomial::through(*degree, values).trimmed(1e-3 * self.aim),
            };
            let fits = [fit(&particular), fit(&surface)];
            let misses = SPOT_CHECKS.iter().zip(&checks).flat_map(|(&place, &(first, second))| {
                let found = fits.each_ref().map(|fit| fit.at(place));
                (0..4)
                    .map(move |c| (found[0][c] - first[c]).abs() + (found[1][c] - second[c]).abs())
            });
            let excess = misses.fold(0.0, f64::max) / self.aim;
            // Each further degree is taken to gain this much.
            let gain = 10f64;
            if excess <= 1.0 {
                *degree = DEGREES[0].max(*degree - usize::from(excess < 1e-3));
                let ([particular, surface], least_size) = (fits, self.pull / (4.0 * PI));
                panels.push(
                    Panel::new(shape, Densities { jump: sign, particular, surface, least_size })
                        .into(),
                );
                return Some(());
            } else if *degree == DEGREES[1] {
                break;
            }
            *degree = DEGREES[1].min(*degree + 1 + (excess.log(gain) / 2.0) as usize);
        }
        (halvings < MOST_HALVINGS).then_some(())?;
        halves(&shape)
            .into_iter()
            .try_for_each(|part| self.add(shape.within(part), sign, (degree, halvings + 1), panels))
    }

    /// W and its gradient over 4π, and ρu, at some places of a triangle.
    fn sample(
        &self,
        shape: &Polynomial<3>,
        places: &[[f64; 2]],
    ) -> Option<Vec<([f64; 4], [f64; 4])>> {
        self.samples_left
            .fetch_update(Relaxed, Relaxed, |left| left.checked_sub(places.len()))
            .ok()?;
        let points: Vec<Point> = places.iter().map(|&place| shape.at(place)).collect();
        let mut jets = vec![Jet::default(); points.len()];
        self.particular.add_at(self.atlas, &points, false, &mut jets);
        let moved = match self.atlas.volume_kind() {
            Kind::Dipole => self.atlas.carried(self.region, &points),
            _ => vec![[0.0; 3]; points.len()],
        };
        let both = |(Jet { value, slope: [x, y, z], .. }, [a, b, c]): (Jet, Point)| {
            ([value, x, y, z].map(|part| part / (4.0 * PI)), [a, b, c, 0.0])
        };
        Some(jets.into_iter().zip(moved).map(both).collect())
    }
}

impl Enclosed {
    /// Folds a volume rule: the offset from the centre, the volume, and the weights of a unit of it. Its
    /// nodes lie along rays to the surfaces, with the sign of the side that each ray leaves by.
    fn fold_rays<const N: usize>(
        &self,
        atlas: &Atlas,
        add: impl Fn(&mut [f64; N], Point, f64, Point) + Sync,
    ) -> [f64; N] {
        let centre = self.particular.centre;
        let rules: Vec<PanelRule> = (0..=24).map(PanelRule::of_degree).collect();
        let of_run = |run: &[Primitive]| {
            let (mut points, mut volumes) = (Vec::new(), Vec::new());
            for panel in run.iter().filter_map(Primitive::panel) {
                let degree = (panel.degree(1e-3 * self.layers.precision) + 3).min(rules.len() - 1);
                let strips = panel.strips(Kind::Sheet, &rules[degree]);
                for charge in strips.iter().flat_map(|strip| strip.charges(Kind::Sheet)) {
                    self.add_ray(&charge, &mut points, &mut volumes);
                }
            }
            let mut sums = [0.0; N];
            let weights = atlas.carried(self.region, &points);
            for ((point, volume), weights) in points.into_iter().zip(volumes).zip(weights) {
                add(&mut sums, sub(point, centre), volume, weights);
            }
            sums
        };
        let runs = parallel::map(self.layers.primitives.chunks(16), of_run);
        from_fn(|k| runs.iter().map(|run| run[k]).sum())
    }

    fn add_ray(&self, charge: &Charge, points: &mut Vec<Point>, volumes: &mut Vec<f64>) {
        let centre = self.particular.centre;
        let (arm, length) = (sub(position(charge), centre), distance(position(charge), centre));
        let solid_angle = dot(arm, weight(charge)) / length.powi(3);
        for zone in self.particular.zones().iter().filter(|zone| zone.radii[0] < length) {
            let [inner, outer] = [zone.radii[0], zone.radii[1].min(length)];
            let rule = gauss((zone.series[0].len() / 2 + 3).min(MOST));
            for (x, share) in rule.nodes.iter().zip(&rule.weights) {
                let r = inner + (outer - inner) * (1.0 + x) / 2.0;
                points.push(add_scaled(centre, r / length, arm));
                volumes.push(solid_angle * share * (outer - inner) * r * r);
            }
        }
    }

    /// ∫ |ρ| and the volume.
    fn extent(&self, atlas: &Atlas) -> [f64; 2] {
        self.fold_rays(atlas, |[size, total], _, volume, weights| {
            (*size, *total) = (*size + volume * weights[1], *total + volume);
        })
    }
}

impl Term for Enclosed {
    fn prepare(&self, atlas: &Atlas) {
        self.layers.tree(atlas);
    }

    fn add_at(&self, atlas: &Atlas, points: &[Point], with_tensor: bool, jets: &mut [Jet]) {
        self.layers.add_with(atlas, (points, with_tensor), jets, &|targets| {
            // On an edge rounding sets the winding number, and the panels' part cancels that.
            let share = |target: &Target| {
                if target.is_close { target.winding } else { target.winding.round() }
            };
            let mut within: Vec<&mut Target> =
                targets.iter_mut().filter(|own| share(own) != 0.0).collect();
            let points: Vec<Point> = within.iter().map(|target| target.at).collect();
            let mut jets = vec![Jet::default(); points.len()];
            self.particular.add_at(atlas, &points, with_tensor, &mut jets);
            within
                .iter_mut()
                .zip(&jets)
                .for_each(|(target, jet)| target.jet.add(share(target), jet));
        });
    }

    fn low_moments(&self, atlas: &Atlas, centre: Point) -> LowMoments {
        let shift = sub(self.particular.centre, centre);
        let sums = self.fold_rays(atlas, |sums: &mut [f64; 16], offset, volume, weights| {
            add_point_mass(
                bytemuck::cast_mut(sums),
                add_scaled(offset, 1.0, shift),
                volume * weights[0],
            );
        });
        bytemuck::cast(sums)
    }

    fn multipoles(&self, atlas: &Atlas, origin: &Origin) -> Option<Vec<f64>> {
        let mut moments = moments::multipoles(atlas, &self.layers, origin)?;
        if atlas.volume_kind() == Kind::Dipole {
            moments[0] = 0.0;
        }
        Some(moments)
    }

    fn degree(&self) -> usize {
        self.particular.degree()
    }

    fn primitives(&self) -> &[Primitive] {
        &self.layers.primitives
    }
}
