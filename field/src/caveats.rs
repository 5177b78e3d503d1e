//! Warnings for points at which the field is not what it may be taken for.

use std::borrow::Cow;

use gravfem_loops::prelude::*;
use gravfem_mesh::vector::norm;
use gravfem_mesh::{Cells, Domain, NONE};
use rustc_hash::FxHashMap;

use crate::interfaces::{RegionFaces, Side, interfaces};
use crate::sites::Site;

/// In radii of the outer sphere: about what is lost in typing a point that is on a flat face.
const TYPING_ERROR: f64 = 1e-7;
/// Below this order the gradient tensor is constant in a cell, or zero.
const TENSOR_ORDER: usize = 3;

/// What the values at some points depend on.
#[derive(Clone, Copy)]
pub struct Caveats<'a> {
    pub domain: &'a Domain,
    pub order: usize,
    /// Whether the exterior cuts the field off at the outer sphere.
    pub truncated: bool,
    pub linearised: bool,
    pub with_tensor: bool,
}

impl Caveats<'_> {
    /// `what` names the points.
    pub fn warnings(&self, what: &str, sites: &[Site]) -> Vec<String> {
        let found = [self.beyond_cut(what, sites), self.on_jumps(what, sites), self.rough(sites)];
        found.into_iter().flatten().collect()
    }

    fn beyond_cut(&self, what: &str, sites: &[Site]) -> Option<String> {
        let beyond = |site: &&Site| matches!(site, Site::Outside(at) if norm(*at) > 1.0 + 1e-9);
        let count = sites.iter().filter(beyond).count();
        (self.truncated && count > 0).then(|| {
            format!(
                "{count} of the {what} lie outside the outer sphere, where the dirichlet and \
                 neumann exteriors do not give the true field; use the dtn or multipole exterior"
            )
        })
    }

    fn rough(&self, sites: &[Site]) -> Option<String> {
        (self.with_tensor && self.order < TENSOR_ORDER && sites.iter().any(is_in_cell)).then(|| {
            format!(
                "at order {} the gradient tensor is not usable inside the outer sphere; set \
                 solver.order to {TENSOR_ORDER} or more",
                self.order
            )
        })
    }

    /// A meshed surface wavers about the true one, so points on that fall on either side of it.
    fn on_jumps(&self, what: &str, sites: &[Site]) -> Option<String> {
        let jumping = jumping(self.linearised, self.with_tensor)?;
        sites.iter().any(is_in_cell).then_some(())?;
        let mut domain = Cow::Borrowed(self.domain);
        if domain.cells.misfits.is_empty() {
            domain.to_mut().estimate_misfits();
        }
        let cells = &domain.cells;
        let margins = margins(cells);
        let margin_reached = |site: &Site| {
            let Site::Cell(cell, at) = *site else { return None };
            let corners = cells.corners_of(cell as usize);
            let of_corner = |&vertex: &u32| margins.get(&[vertex, NONE, NONE]).copied();
            let margin = corners.iter().filter_map(of_corner).reduce(f64::max)?;
            // The face, edge or vertex that the point is that near.
            let is_felt = |&k: &usize| at[k] * height(cells, (cell, k)) > margin;
            let felt: Vec<u32> = (0..corners.len()).filter(is_felt).map(|k| corners[k]).collect();
            (felt.len() < corners.len() && margins.contains_key(&key(felt))).then_some(margin)
        };
        let reached: Vec<f64> = sites.par_iter().filter_map(margin_reached).collect();
        let widest = reached.iter().copied().reduce(f64::max)?;
        Some(on_jumps(reached.len(), what, jumping, widest * self.domain.frame.radius_in_metres()))
    }
}

/// Which of the values jump where the density does.
pub(crate) fn jumping(linearised: bool, with_tensor: bool) -> Option<&'static str> {
    let tensor = with_tensor.then_some("the gradient tensor");
    linearised.then_some("the gravity of a linearised case").or(tensor)
}

/// `margin` is how near they are, in metres.
pub(crate) fn on_jumps(count: usize, what: &str, jumping: &str, margin: f64) -> String {
    format!(
        "{count} of the {what} lie on the surface of a region, where {jumping} jumps, and each may \
         have the value of either side; move them {:.1e} m or more to the side that you want",
        2.0 * margin
    )
}

fn is_in_cell(site: &Site) -> bool {
    matches!(site, Site::Cell(..))
}

/// Of a corner over the opposite face.
fn height(cells: &Cells, (cell, corner): Side) -> f64 {
    let chord = cells.chord_map(cell as usize);
    chord.determinant().abs() / norm(chord.face_normal(cells.dim(), corner))
}

/// Up to three ascending vertices.
fn key(vertices: impl IntoIterator<Item = u32>) -> [u32; 3] {
    let mut vertices = vertices.into_iter();
    [(); 3].map(|()| vertices.next().unwrap_or(NONE))
}

/// For each face between regions, and its edges and vertices: how far off the true surface may be.
fn margins(cells: &Cells) -> FxHashMap<[u32; 3], f64> {
    let (mut margins, all) = (FxHashMap::default(), interfaces(cells, &RegionFaces::default()));
    for [(cell, corner), _] in all.into_iter().filter(|sides| sides[1].0 != NONE) {
        let of_cell = cells.misfits_of(cell).iter();
        let offsets = of_cell.filter(|m| usize::from(m.face) == corner).flat_map(|m| &m.offsets);
        let margin =
            TYPING_ERROR + 2.0 * offsets.fold(0.0, |most, &x| f64::from(x).abs().max(most));
        let corners = cells.corners_of(cell as usize);
        for chosen in (1..1 << corners.len()).filter(|chosen| chosen >> corner & 1 == 0) {
            let part = (0..corners.len()).filter(|k| chosen >> k & 1 == 1).map(|k| corners[k]);
            let widest = margins.entry(key(part)).or_insert(margin);
            *widest = margin.max(*widest);
        }
    }
    margins
}
