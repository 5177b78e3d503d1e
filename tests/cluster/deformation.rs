//! A body that deforms gives one answer on any number of workers, and after the loss of one.

use crate::harness::assert_all_close;
use crate::program::{Folder, Running, columns, signal, struck_in_time};

/// With an inner core, a stratified ocean, and a tide that pulls and turns the body.
const JOB: &str = "length_unit = 'km'
    body.layers = [
        { radius = 300, density = 9000, bulk_modulus = 3e11, shear_modulus = 8e10 },
        { radius = 700, density = '7500 - r^2 / 1000', shear_modulus = 0 },
        { semi_axes = [1750, 1740, 1720], density = 3300, bulk_modulus = 1.2e11, shear_modulus = '6e10 + 5e6 * x' },
    ]
    mesh.resolution = 2
    solver.order = 3
    output = { probes = 'points.csv', field = false, report = false }
    case = [{ name = 'both', tide = '1e-6 * x * y + 3e-10 * z^3', load = '500 + 0.3 * y' }]";

/// The same with a soft channel, and all of it incompressible.
fn incompressible() -> String {
    let channel = "{ radius = 1500, density = 3400, bulk_modulus = inf, shear_modulus = 7e10 },
        { radius = 1600, density = 3350, bulk_modulus = inf, shear_modulus = 1e8 }, { semi_axes";
    let job = JOB.replace("3e11", "inf").replace("1.2e11", "inf");
    job.replace("{ semi_axes", channel).replace("resolution = 2", "resolution = 1")
}

fn folder(job: &str) -> Folder {
    let folder = Folder::new();
    folder.write("job.toml", job);
    folder.write("points.csv", "x,y,z\n100,50,-20\n0,900,300\n-1500,200,700\n0,0,1719\n");
    folder.start("solve job.toml --out alone").succeed();
    folder
}

/// Those of the team, and those of one worker.
fn probes(folder: &Folder) -> [String; 2] {
    ["team", "alone"].map(|out| folder.read(&format!("{out}/both/probes.csv")))
}

#[track_caller]
fn assert_agrees(folder: &Folder) {
    for chosen in [3..4, 4..7, 7..10] {
        let [team, alone] = probes(folder).map(|table| columns(&table, chosen.clone()));
        assert_all_close(&team, &alone, 1e-9);
    }
}

fn iterations(folder: &Folder, out: &str) -> u64 {
    folder.summary_in(out)["cases"]["both"]["iterations"].as_u64().unwrap()
}

#[test]
fn any_number_of_workers_give_the_answer_of_one() {
    // Its core would drift off, so that its shifts are solved for apart.
    let light = incompressible().replace("9000", "7300");
    for (job, teams) in [(JOB.into(), &[3, 8][..]), (light, &[4])] {
        let folder = folder(&job);
        for workers in teams {
            folder.start(&format!("solve job.toml --out team --workers {workers}")).succeed();
            assert_agrees(&folder);
            assert!(iterations(&folder, "team") <= iterations(&folder, "alone") + 4);
        }
    }
}

#[test]
fn the_solve_goes_on_from_a_checkpoint_when_a_worker_dies() {
    for job in [JOB.into(), incompressible()] {
        let folder = folder(&job);
        struck_in_time(|| {
            let mut running =
                folder.start("solve job.toml --out team --workers 4 --checkpoint-interval 0.001");
            let victim = running.worker(1);
            running.hear("checkpoint of");
            signal("KILL", victim);
            running.succeed().contains("from the checkpoint").then_some(())
        });
        assert_eq!(folder.summary_in("team")["recoveries"], 1);
        assert_agrees(&folder);
    }
}

/// Its solves stop at 1e-5. The coordinator of the second run has its worker within it.
#[test]
fn a_history_ends_alike_after_the_loss_of_a_worker_or_of_its_coordinator() {
    let job = incompressible()
        .replace("shear_modulus = 7e10", "shear_modulus = 7e10, viscosity = '1e21 * 10^(z / r)'")
        .replace("name = 'both',", "name = 'both', times = [2e9, 4e9, 6e9],");
    let flooded = "ice = '3e-9 * t * (x > 1000)', sea = { bed = 'z - 500', degree = 16 }, rotation = { period = 1e5, secular_love_number = 2 },";
    survives(&job.replace("tide = '1e-6 * x * y + 3e-10 * z^3',", flooded), 1e-3);
    survives(&job, 1e-4);
}

fn survives(job: &str, limit: f64) {
    let folder = folder(&job.replace("report = false", "report = false, estimate = false"));
    let assert_alike = |said: String| {
        let time: f64 = said
            .split_once("from the checkpoint at ")
            .expect(&said)
            .1
            .split(' ')
            .next()
            .unwrap()
            .parse()
            .unwrap();
        assert!(time >= 2e9, "{said}");
        let [team, alone] = probes(&folder).map(|table| columns(&table, 8..));
        assert_all_close(&team, &alone, limit);
    };
    let until_saved = |options: &str, victim: fn(&mut Running) -> u32| {
        let mut running = folder
            .start(&format!("solve job.toml --out team --checkpoint-interval 0.001 {options}"));
        let victim = victim(&mut running);
        running.hear("(2 of 3)");
        running.hear("checkpoint of");
        signal("KILL", victim);
        running
    };
    assert_alike(struck_in_time(|| {
        let said = until_saved("--workers 3", |own| own.worker(1)).succeed();
        said.contains("from the checkpoint").then_some(said)
    }));
    assert_eq!(folder.summary_in("team")["recoveries"], 1);

    let status = struck_in_time(|| {
        std::fs::remove_dir_all(folder.path("team")).unwrap();
        let (status, _) = until_saved("", |own| own.id()).end();
        (!folder.path("team/both").exists()).then_some(status)
    });
    assert_eq!(status, None);
    let said = folder.start("solve job.toml --out team --workers 2 --resume").succeed();
    assert!(said.contains("of the 3 times") && !said.contains("(1 of 3)"), "{said}");
    assert_alike(said);
}
