//! METIS's recursive bisection, called below its public entry.
//!
//! That entry takes over SIGTERM and SIGABRT for the whole process while it runs, and answers them
//! with a long jump. So a request to stop would be swallowed, or crash the thread that it reached.
//! These are the steps of `METIS_PartGraphRecursive` without that.

use std::ffi::{c_uint, c_void};
use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

use metis::option::{Opt, Seed, UFactor};
use metis::{Idx, NOPTIONS, Real};

/// METIS draws on the C library's `rand`.
static METIS: Mutex<()> = Mutex::new(());

/// `METIS_OP_PMETIS`
const RECURSIVE: c_uint = 0;

unsafe extern "C" {
    #[link_name = "libmetis__SetupCtrl"]
    fn set_up_control(
        operation: c_uint,
        options: *mut Idx,
        constraints: Idx,
        parts: Idx,
        shares: *mut Real,
        imbalances: *mut Real,
    ) -> *mut c_void;
    #[link_name = "libmetis__SetupGraph"]
    fn set_up_graph(
        control: *mut c_void,
        vertices: Idx,
        constraints: Idx,
        starts: *mut Idx,
        others: *mut Idx,
        weights: *mut Idx,
        sizes: *mut Idx,
        strengths: *mut Idx,
    ) -> *mut c_void;
    #[link_name = "libmetis__AllocateWorkSpace"]
    fn allocate_work_space(control: *mut c_void, graph: *mut c_void);
    /// Frees the graph.
    #[link_name = "libmetis__MlevelRecursiveBisection"]
    fn bisect_recursively(
        control: *mut c_void,
        graph: *mut c_void,
        parts: Idx,
        part_of: *mut Idx,
        shares: *mut Real,
        first_part: Idx,
    ) -> Idx;
    #[link_name = "libmetis__FreeCtrl"]
    fn free_control(control: *mut *mut c_void);
}

/// `[vertex]`: its part, of two or more. `contacts` has each vertex's neighbours, with the strengths
/// of those edges.
pub(crate) fn bisect(
    contacts: Vec<Vec<(u32, Idx)>>,
    mut weights: Vec<Idx>,
    parts: usize,
) -> Option<Vec<u32>> {
    let (mut starts, mut others, mut strengths) = (vec![0], Vec::new(), Vec::new());
    for list in contacts {
        others.extend(list.iter().map(|&(other, _)| other as Idx));
        strengths.extend(list.iter().map(|&(_, strength)| strength));
        starts.push(Idx::try_from(others.len()).ok()?);
    }
    metis::Graph::new(1, parts as Idx, &starts, &others).ok()?;
    assert!(weights.len() + 1 == starts.len() && parts > 1);
    let mut options = [-1; NOPTIONS];
    (options[Seed::INDEX], options[UFactor::INDEX]) = (Seed(1).value(), UFactor(5).value());
    let mut shares = vec![(1.0 / parts as f64) as Real; parts];
    let mut part_of: Vec<Idx> = vec![0; weights.len()];
    let (vertices, parts) = (weights.len() as Idx, parts as Idx);
    let _alone = METIS.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: `Graph::new` has checked the indices, the other arrays have the lengths that METIS
    // expects, and all outlive these calls. It takes a null for its defaults.
    unsafe {
        let mut control =
            set_up_control(RECURSIVE, options.as_mut_ptr(), 1, parts, null_mut(), null_mut());
        if control.is_null() {
            return None;
        }
        let [starts, others, weights, strengths] =
            [&mut starts, &mut others, &mut weights, &mut strengths].map(|list| list.as_mut_ptr());
        let graph =
            set_up_graph(control, vertices, 1, starts, others, weights, null_mut(), strengths);
        allocate_work_space(control, graph);
        bisect_recursively(control, graph, parts, part_of.as_mut_ptr(), shares.as_mut_ptr(), 0);
        free_control(&raw mut control);
    }
    Some(part_of.into_iter().map(|part| part as u32).collect())
}
