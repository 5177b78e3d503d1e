//! The sea-level equation on samples of the surface: from a rise to the load that keeps the mass of water.

use gravfem_loops::prelude::*;
use gravfem_mesh::Point;

use crate::{Height, Rules, Sea, SeaState};

/// Samples are summed in runs of so many, whatever the number of threads.
const RUN: usize = 1 << 13;
const MOST_STEPS: usize = 100;
/// In metres. So small a change of the shift is made without moving the shores, which keeps the mass to rounding.
const LAST_STEP: f64 = 0.02;

/// What is known of one place before the history.
#[derive(Clone, Copy)]
pub struct Column {
    /// Above the first sea.
    pub bed: f64,
    ice_at_rest: f64,
    /// Whether it is land or grounded ice when the bed is as given.
    is_land: bool,
    /// The mass of ice above this is a load of its own.
    floor: f64,
}

impl Column {
    /// The mass on a unit area, and whether that is of the sea. With fixed shores only its change counts.
    #[inline(always)]
    fn mass(&self, rules: &Rules, ice: f64, level: f64) -> (f64, bool) {
        let (of_ice, of_water) =
            (rules.ice_density * ice, rules.water_density * (level - self.bed));
        let is_sea = if rules.shores_move { of_water > of_ice.max(0.0) } else { !self.is_land };
        (if is_sea { of_water } else { of_ice }, is_sea)
    }

    pub fn is_sea(&self, rules: &Rules, ice: f64, level: f64) -> bool {
        self.mass(rules, ice, level).1
    }

    /// The change of that mass from rest, but for any ice that is a load of its own.
    #[inline(always)]
    fn load(&self, rules: &Rules, ice: f64, level: f64) -> (f64, bool) {
        let (mass, is_sea) = self.mass(rules, ice, level);
        (mass - self.mass(rules, self.ice_at_rest, 0.0).0 - self.exact(rules, ice), is_sea)
    }

    #[inline(always)]
    fn exact(&self, rules: &Rules, ice: f64) -> f64 {
        (rules.ice_density * ice).max(self.floor)
            - (rules.ice_density * self.ice_at_rest).max(self.floor)
    }

    pub fn at(sea: &dyn Sea, points: &[Point]) -> Vec<Self> {
        let [bed, ice, level, at_rest] =
            [Height::Bed, Height::IceOnBed, Height::LevelOnBed, Height::IceAtRest]
                .map(|own| sampled(sea, own, points));
        let rules = sea.rules();
        let column = |k: usize| {
            let is_land = rules.ice_density * ice[k].max(0.0) + rules.water_density * bed[k] >= 0.0;
            Self {
                bed: bed[k] + level[k],
                ice_at_rest: at_rest[k],
                is_land,
                floor: match (rules.is_ice_exact, rules.shores_move) {
                    (true, true) => -rules.water_density * bed[k],
                    (true, false) if is_land => f64::MIN,
                    _ => f64::MAX,
                },
            }
        };
        (0..points.len()).into_par_iter().map(column).collect()
    }
}

fn sampled(sea: &dyn Sea, height: Height, points: &[Point]) -> Vec<f64> {
    let mut values = vec![0.0; points.len()];
    let runs = points.par_chunks(RUN).zip(values.par_chunks_mut(RUN));
    runs.for_each(|(points, values)| sea.sample(height, points, values));
    values
}

/// A part of the surface, or all of it.
#[derive(Clone)]
pub struct Basin {
    rules: Rules,
    /// `[sample]`: in the user's coordinates, and in m².
    points: Vec<Point>,
    areas: Vec<f64>,
    columns: Vec<Column>,
}

/// What the equation is solved for.
#[derive(Clone, Copy)]
pub struct Water<'a> {
    /// `[sample]`
    pub ice: &'a [f64],
    pub rise: &'a [f64],
    /// In kg: that of the case's own load, which the sea gives too.
    pub exact_mass: f64,
    /// A guess.
    pub shift: f64,
}

/// Adds some numbers up over all parts of the surface.
type Total<'a, E> = &'a dyn Fn(Vec<f64>) -> Result<Vec<f64>, E>;

impl Basin {
    pub fn new(sea: &dyn Sea, points: Vec<Point>, areas: Vec<f64>) -> Self {
        Self { rules: sea.rules(), columns: Column::at(sea, &points), points, areas }
    }

    pub fn sample(&self, sea: &dyn Sea, height: Height) -> Vec<f64> {
        sampled(sea, height, &self.points)
    }

    /// Moves the first bed by so much at each sample.
    pub fn lift(&mut self, heights: &[f64]) {
        self.columns.iter_mut().zip(heights).for_each(|(own, height)| own.bed += height);
    }

    /// The same for the rates of one state, in which the shores stay where they are then.
    #[must_use]
    pub fn frozen(&self, Water { ice, rise, shift, .. }: Water) -> Self {
        let column = |(k, own): (usize, &Column)| Column {
            bed: 0.0,
            ice_at_rest: 0.0,
            is_land: !own.is_sea(&self.rules, ice[k], rise[k] + shift),
            floor: if self.rules.ice_density * ice[k] >= own.floor { f64::MIN } else { f64::MAX },
        };
        let columns = self.columns.iter().enumerate().map(column).collect();
        Self { rules: Rules { shores_move: false, ..self.rules }, columns, ..self.clone() }
    }

    /// Of something at each sample, times its area.
    pub fn integrals<const N: usize>(&self, of: impl Fn(usize) -> [f64; N] + Sync) -> Vec<f64> {
        let add = |sums: [f64; N], more: [f64; N]| std::array::from_fn(|j| sums[j] + more[j]);
        let of_run = |(run, areas): (usize, &[f64])| {
            let terms = (run * RUN..).zip(areas).map(|(k, area)| of(k).map(|own| own * area));
            terms.fold([0.0; N], add)
        };
        let sums: Vec<_> = self.areas.par_chunks(RUN).enumerate().map(of_run).collect();
        sums.into_iter().fold([0.0; N], add).into()
    }

    /// The state, and the load at each sample in kg/m². `None` if the ice needs more water than there is.
    pub fn balance<E>(
        &self,
        Water { ice, rise, exact_mass, mut shift }: Water,
        total: Total<E>,
    ) -> Result<Option<(SeaState, Vec<f64>)>, E> {
        let (rules, columns) = (&self.rules, &self.columns);
        let mut loads = vec![0.0; ice.len()];
        let mut are_sea = vec![false; ice.len()];
        // The mass is convex in the shift, so Newton's method comes down on it from above.
        for step in 0..MOST_STEPS {
            let of_run = |(run, (loads, are_sea)): (usize, (&mut [f64], &mut [bool]))| {
                let mut sums = [0.0; 5];
                for (k, (load, is_sea)) in (run * RUN..).zip(loads.iter_mut().zip(are_sea)) {
                    (*load, *is_sea) = columns[k].load(rules, ice[k], rise[k] + shift);
                    let (area, wet) = (self.areas[k], if *is_sea { self.areas[k] } else { 0.0 });
                    let terms = [area * *load, area, wet, (area - wet) * ice[k], wet * ice[k]];
                    sums = std::array::from_fn(|j| sums[j] + terms[j]);
                }
                sums
            };
            let runs: Vec<_> = loads
                .par_chunks_mut(RUN)
                .zip(are_sea.par_chunks_mut(RUN))
                .enumerate()
                .map(of_run)
                .collect();
            let sums = total((0..5).map(|j| runs.iter().map(|own| own[j]).sum()).collect())?;
            let [net, area, ocean, grounded, floating] = std::array::from_fn(|k| sums[k]);
            let change = -(net + exact_mass) / (rules.water_density * ocean);
            if ocean == 0.0 && step == 0 {
                shift += 1e4;
                continue;
            } else if !change.is_finite() {
                break;
            }
            shift += change;
            if change.abs() <= LAST_STEP || !rules.shores_move {
                let more = rules.water_density * change;
                loads
                    .par_iter_mut()
                    .zip(are_sea)
                    .for_each(|(load, is_sea)| *load += if is_sea { more } else { 0.0 });
                // Samples may miss much of a narrow glacier.
                let sampled = || total(self.integrals(|k| [columns[k].exact(rules, ice[k])]));
                let missed = if rules.is_ice_alone { exact_mass - sampled()?[0] } else { 0.0 };
                let state = SeaState {
                    shift,
                    ocean_fraction: ocean / area,
                    grounded_mass: rules.ice_density * grounded + missed,
                    floating_mass: if rules.shores_move {
                        rules.ice_density * floating
                    } else {
                        0.0
                    },
                    ..SeaState::default()
                };
                return Ok(Some((state, loads)));
            }
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A beach that rises from −100 m to 100 m along x, with 50 m of ice at its low end.
    struct Beach(bool);

    impl Sea for Beach {
        fn rules(&self) -> Rules {
            Rules {
                ice_density: 900.0,
                water_density: 1000.0,
                shores_move: self.0,
                ..Rules::default()
            }
        }

        fn sample(&self, height: Height, points: &[Point], values: &mut [f64]) {
            for (value, [x, ..]) in values.iter_mut().zip(points) {
                *value = match height {
                    Height::Bed => 100.0 * x,
                    Height::Ice(_) if *x < -0.9 => 50.0,
                    Height::Ice(thickness) if *x > 0.5 => thickness,
                    _ => 0.0,
                }
            }
        }
    }

    fn balanced(beach: Beach, thickness: f64) -> Option<(SeaState, Vec<f64>)> {
        let points = (0..20_000).map(|k| [(f64::from(k) + 0.5) / 1e4 - 1.0, 0.0, 0.0]).collect();
        let basin = Basin::new(&beach, points, vec![1e-4; 20_000]);
        let ice = &basin.sample(&beach, Height::Ice(thickness));
        let water = Water { ice, rise: &[2.0; 20_000], exact_mass: 0.0, shift: 0.0 };
        basin.balance::<()>(water, &Ok).unwrap()
    }

    /// The ice on land takes 18 m × 1 of water, and a sea that falls by d gives d − d²/200.
    #[test]
    fn the_sea_falls_further_as_its_shore_retreats_and_floating_ice_takes_nothing() {
        for (shores_move, fall, floating) in [(false, 18.0, 0.0), (true, 20.0, 4500.0)] {
            let (state, loads) = balanced(Beach(shores_move), 40.0).unwrap();
            assert!((state.shift + 2.0 + fall).abs() < 3e-6, "{state:?}");
            assert!((state.floating_mass - floating).abs() < 1e-7, "{state:?}");
            assert!((state.grounded_mass - 18_000.0).abs() < 1e-7, "{state:?}");
            assert!((state.ocean_fraction - if shores_move { 0.4 } else { 0.5 }).abs() < 1e-12);
            let [net, gross] =
                [|own| own, f64::abs].map(|of| loads.iter().copied().map(of).sum::<f64>());
            assert!(net.abs() < 1e-12 * gross);
        }
        assert!(balanced(Beach(true), 200.0).is_none());
    }
}
