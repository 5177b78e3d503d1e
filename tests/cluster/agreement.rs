//! The answer does not depend on the number of workers.

use crate::program::{Answer, CASES, Folder};

fn iterations(answer: &Answer, case: &str) -> u64 {
    answer.count(&format!("/cases/{case}/iterations"))
}

#[test]
fn up_to_sixty_four_workers_give_the_answer_of_one_in_as_few_iterations() {
    let folder = Folder::new();
    let alone = folder.solve("alone", "");
    for workers in [2, 3, 8, 32, 64] {
        let team = folder.solve("team", &format!("--workers {workers}"));
        team.assert_agrees(&alone, 1e-10);
        assert_eq!((team.count("/workers"), team.count("/recoveries")), (workers, 0));
        assert_eq!(team.count("/dofs"), alone.count("/dofs"));
        for case in CASES {
            let (many, one) = (iterations(&team, case), iterations(&alone, case));
            assert!(many <= one + 2, "{many} iterations on {workers} workers, and {one} on one");
        }
    }
}

#[test]
fn a_repeated_run_is_bit_identical_with_or_without_checkpoints() {
    let folder = Folder::new();
    let first = folder.solve("first", "--workers 3 --threads 2");
    let second = folder.solve("second", "--workers 3 --threads 2 --checkpoint-interval 0.001");
    assert_eq!(first.probes, second.probes);
}

#[test]
fn the_summary_tells_what_each_worker_did() {
    let answer = Folder::new().solve("out", "--workers 3");
    let workers = answer.summary["per_worker"].as_array().unwrap();
    let column =
        |key: &'static str| workers.iter().map(move |worker| worker[key].as_f64().unwrap());
    assert_eq!(workers.len(), 3);
    assert_eq!(column("cells").sum::<f64>(), answer.count("/elements") as f64);
    for key in ["compute_seconds", "wait_seconds", "halo_bytes", "coefficient_bytes"] {
        assert!(column(key).all(|value| value > 0.0), "{key}");
    }
}
