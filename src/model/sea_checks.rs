//! Looks a bed and its ice over for what cannot be meant.

use gravfem_body::{Field, Sea};
use gravfem_input::InputError;
use gravfem_mesh::LoadTree;
use gravfem_mesh::vector::{Point, add_scaled};
use gravfem_radial::spiral;

use crate::job::{self, Case, Remarks};

/// Ice whose change covers less than this solid angle is too narrow for the sea's samples.
const NARROW: f64 = 0.02;
/// It is looked at so many times, with so many tiles each.
const LOOKS: [usize; 2] = [4, 2000];
/// In metres. Thicker ice looks like a load in kg/m², and a shallower sea like one in km.
const THICKEST: f64 = 5e4;
const SHALLOWEST: f64 = 12.0;
/// Fixed shores may leave out this share of the ice with no warning.
const LEFT_OUT: f64 = 0.05;

/// Refuses a bed or ice that cannot be meant, and tells whether the ice is narrow.
pub(super) fn inspect(
    (case, given): (&Case, &job::Sea),
    sea: &Sea,
    ((centre, radius), span): ((Point, f64), f64),
    remarks: &mut Remarks,
) -> Result<bool, InputError> {
    let place = |up| add_scaled(centre, radius, up);
    let even = Vec::from_iter(spiral(20_000).map(place));
    let bed = sea.bed.values_at(&even);
    let share = bed.iter().filter(|&&own| own < 0.0).count() as f64 / bed.len() as f64;
    let cure = "give its height above sea level in metres, over the whole body, and negative under the sea";
    if sea.bed.has_regional_grid() || bed.iter().any(|own| !own.is_finite()) {
        return Err(given.bed.place.error("the bed has no value in some places", cure));
    } else if share == 0.0 {
        return Err(given.bed.place.error("the bed is nowhere below the sea", cure));
    }
    remarks.notes.push(format!(
        "the bed of case {:?} is below sea level on {:.0} % of the surface",
        case.name,
        100.0 * share
    ));
    if bed.iter().all(|own| own.abs() < SHALLOWEST) && sea.bed.has_grid() {
        remarks.warnings.push(format!("the bed of case {:?} is within {SHALLOWEST} m of sea level everywhere; it is in metres whatever length_unit is, so add scale = 1000 if it is in km", case.name));
    }
    let Some(ice) = &given.ice else { return Ok(false) };
    let (mut integrals, mut greatest, mut volumes) = ([0.0; 4], Field::Constant(0.0), Vec::new());
    for look in (0..=LOOKS[0]).take(if span > 0.0 { usize::MAX } else { 1 }) {
        let thickness = sea
            .ice_at(sea.start + span * look as f64 / LOOKS[0] as f64)
            .map_err(|error| ice.place.claim(error))?;
        let tree = LoadTree::new(&sea.change(&thickness), (&place, radius), 1e-3, LOOKS[1]);
        let points = Vec::from_iter(tree.tiles().iter().map(|own| place(own.middle)));
        let found = thickness.values_at(&points);
        let [least, most] = [f64::min, f64::max].map(|pick| found.iter().copied().fold(0.0, pick));
        if tree.totals.fault.is_some() {
            return Err(ice.place.error(
                "the ice is not a finite number everywhere",
                "look for a root of a negative number, or a division by zero",
            ));
        } else if given.shores_move && least < -1e-6 * most {
            let problem = format!(
                "the ice is {} m thick in places, and moving shores need its whole thickness",
                least as f32
            );
            return Err(ice
                .place
                .error(problem, "for a change of the ice, set sea.shores to \"fixed\""));
        } else if most > THICKEST {
            remarks.warnings.push(format!("the ice of case {:?} is up to {} m thick; it is a thickness, so it needs no scale for its density", case.name, most as f32));
        }
        volumes.push(thickness.values_at(&even).iter().sum::<f64>());
        if tree.totals.integrals[3] > integrals[3] {
            (integrals, greatest) = (tree.totals.integrals, thickness);
        }
    }
    let on_land = || {
        LoadTree::new(&sea.grounded(&greatest), (&place, radius), 1e-3, LOOKS[1]).totals.integrals
            [2]
    };
    if let Some(share) =
        (!given.shores_move).then(|| 1.0 - on_land() / integrals[2]).filter(|&own| own > LEFT_OUT)
    {
        remarks.warnings.push(format!(
            "{:.0} % of the ice of case {:?} lies where the bed is sea, and fixed shores leave that out; if it is grounded there, give its whole thickness with moving shores, or the top of the ice for the bed",
            100.0 * share, case.name
        ));
    }
    if ice.file_epochs().is_some_and(|own| own.could_be_ages)
        && volumes[0] > 0.0
        && volumes[volumes.len() - 1] > 1.5 * volumes[0]
    {
        remarks.warnings.push(format!(
            "the ice of case {:?} grows {:.1} times from its first time to its last; if those are ages, add before_present = true, and if not, false",
            case.name, volumes[volumes.len() - 1] / volumes[0]
        ));
    }
    Ok(integrals[2].powi(2) < NARROW * integrals[3])
}
