//! Densities that are uniform in each cell of a grid in x, y and z.

use std::array::from_fn;
use std::sync::Arc;

use gravfem_input::InputError;
use gravfem_mesh::Point;

use crate::codec::coded_struct;
use crate::interval::Interval;
use crate::limits::require;

/// A point this far past the last cell, as a share of it, is taken to be on its face.
const ROUNDING: f64 = 1e-6;

#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Voxels {
    /// The planes between cells, and at both ends. They rise.
    pub(crate) planes: [Vec<f64>; 3],
    /// `[x][y][z]`; NaN where missing.
    pub(crate) values: Vec<f64>,
}

/// A grid as a step of a formula.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct PlacedVoxels {
    pub(crate) voxels: Arc<Voxels>,
    pub(crate) origin: Point,
    /// Whether it is zero where it has no value, or else NaN.
    pub(crate) is_zero_elsewhere: bool,
}

impl PlacedVoxels {
    pub(crate) fn at(&self, point: Point) -> f64 {
        let add_axis = |index: usize, axis: usize| {
            let (planes, x) = (&self.voxels.planes[axis], point[axis] - self.origin[axis]);
            let cell = planes.partition_point(|&plane| plane <= x).clamp(1, planes.len() - 1) - 1;
            let margin = ROUNDING * (planes[cell + 1] - planes[cell]);
            (planes[cell] - margin..=planes[cell + 1] + margin)
                .contains(&x)
                .then(|| index * (planes.len() - 1) + cell)
        };
        let value =
            (0..3).try_fold(0, add_axis).map_or(f64::NAN, |index| self.voxels.values[index]);
        if value.is_nan() && self.is_zero_elsewhere { 0.0 } else { value }
    }

    /// The values of the cells that meet a box.
    pub(crate) fn range_in(&self, ranges: [Interval; 3]) -> Interval {
        let Voxels { planes, values } = &*self.voxels;
        let [x, y, z] = from_fn(|axis| {
            let (planes, range) = (&planes[axis], ranges[axis].shifted(-self.origin[axis]));
            let first = planes[1..].partition_point(|&plane| plane <= range.low);
            first
                ..planes[..planes.len() - 1].partition_point(|&plane| plane < range.high).max(first)
        });
        let [across, along] = [1, 2].map(|axis| planes[axis].len() - 1);
        let rows = x.flat_map(|i| y.clone().map(move |j| (i * across + j) * along));
        rows.flat_map(|row| &values[row..][z.clone()]).copied().collect()
    }

    /// In the user's coordinates.
    pub(crate) fn planes(&self) -> [Vec<f64>; 3] {
        from_fn(|axis| {
            self.voxels.planes[axis].iter().map(|plane| plane + self.origin[axis]).collect()
        })
    }

    pub(crate) fn validate(&self) -> Result<(), InputError> {
        let Voxels { planes, values } = &*self.voxels;
        let rises = |axis: &Vec<f64>| {
            axis.len() >= 2 && axis.is_sorted_by(|a, b| a < b) && axis.iter().all(|x| x.is_finite())
        };
        let count = planes
            .iter()
            .try_fold(1_usize, |count, axis| count.checked_mul(axis.len().checked_sub(1)?));
        let is_placed = self.origin.iter().all(|x| x.is_finite());
        require(
            is_placed && planes.iter().all(rises) && count == Some(values.len()),
            "a grid has the wrong size",
        )
    }
}

coded_struct!(Voxels { planes, values });
coded_struct!(PlacedVoxels { voxels, origin, is_zero_elsewhere });
