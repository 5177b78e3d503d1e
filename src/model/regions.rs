//! Finds regions by the names or tags that the user gives.

use std::collections::HashSet;

use gravfem_input::{InputError, excerpt, suggestion};
use gravfem_mesh::{Group, Region};

/// The cure for a mesh with no regions.
pub const NONE: &str = "the mesh has no physical groups, so one density, like density = 3300 under [body], would fill all of it. If it has a buffer or several regions, they were lost: meshio keeps only the cell data named gmsh:physical";

/// The names of all groups, or the tags of those without one.
pub fn labels(regions: &[Region]) -> Vec<String> {
    let (labels, mut seen) = (regions.iter().flat_map(|region| &region.groups), HashSet::new());
    labels.map(Group::label).filter(|label| seen.insert(label.clone())).collect()
}

/// The regions in a group. A name counts before a tag, and a tag before a name in other letter case.
pub fn find(regions: &[Region], key: &str) -> Result<Vec<usize>, InputError> {
    let tests: [&dyn Fn(&Group) -> bool; 3] = [
        &|group| group.name.as_deref() == Some(key),
        &|group| key.parse() == Ok(group.tag),
        &|group| group.name.as_ref().is_some_and(|name| name.to_lowercase() == key.to_lowercase()),
    ];
    let matching = |test: &dyn Fn(&Group) -> bool| -> Vec<usize> {
        (0..regions.len()).filter(|&k| regions[k].groups.iter().any(test)).collect()
    };
    tests.into_iter().map(matching).find(|found| !found.is_empty()).ok_or_else(|| {
        let labels = labels(regions);
        let cure = if labels.is_empty() {
            NONE.into()
        } else {
            suggestion(key, &labels.iter().map(String::as_str).collect::<Vec<_>>())
        };
        InputError::new(format!("there is no region {}", excerpt(key)), cure)
    })
}

/// Gives a region its density, unless another of its groups has given it a different one.
pub fn assign<T: PartialEq>(
    slot: &mut Option<T>,
    density: T,
    region: &Region,
) -> Result<(), InputError> {
    if slot.as_ref().is_some_and(|earlier| *earlier != density) {
        let problem =
            format!("the cells in {} are given two different densities", region.describe());
        return Err(InputError::new(
            problem,
            "give a density to only one of the groups that hold them",
        ));
    }
    *slot = Some(density);
    Ok(())
}
