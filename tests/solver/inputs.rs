//! Files as other programs write them, and files that are too large.

use std::process::Command;

use crate::harness::{assert_all_close, failed, rows};
use crate::run::Folder;

const MODEL: &str = "body.model = 'model.csv'\nmesh.resolution = 2";

#[test]
fn a_wall_between_two_rows_is_in_the_middle_of_their_step() {
    let folder = Folder::with_job(MODEL);
    folder.write(
        "model.csv",
        "radius (km),density (kg/m3),vp (km/s),vs (km/s)\n0,3600,7.5,3.7\n1439.7,3300,6.5,3.2\n\
         1440.3,1100,1.7,0\n1529.7,1050,1.5,0\n1530.3,925,3.9,2.0\n1560,930,3.9,2.0",
    );
    let table =
        folder.succeed(&["love", "job.toml", "--degrees", "2", "--set", "output.estimate=false"]);
    let exact = [-4.24472, -0.96342, -0.91378, 1.19126, 0.28931, 0.27748];
    assert_all_close(&rows(&table)[0][1..], &exact, 1e-3);
}

#[test]
fn a_modulus_of_a_round_number_is_no_missing_value_and_small_love_numbers_keep_their_digits() {
    let folder = Folder::with_job(
        "body.layers = [{ radius = 10, density = 2000, bulk_modulus = 2e6, shear_modulus = 1e5 }]
        case = [{ tide = { degree = 2, amplitude = 1e-8 } }]
        mesh.resolution = 1
        solver = { order = 2, method = 'elements' }
        output = { field = false, report = false, estimate = false }",
    );
    let corner =
        |k: u8| [1, 2, 4].map(|bit| if k & bit == 0 { "-6," } else { "6," }).concat() + "1e5\n";
    folder.write("cells.csv", "x,y,z,value\n".to_owned() + &(0..8).map(corner).collect::<String>());
    let numbers = |setting: &str| {
        let log =
            String::from_utf8(folder.run(&["solve", "job.toml", "--set", setting]).stderr).unwrap();
        log.lines().find_map(|line| Some(line.split_once("Love numbers")?.1.to_owned())).unwrap()
    };
    let plain = numbers("mesh.resolution=1");
    assert_eq!(numbers("body.layers.0.shear_modulus={ file = 'cells.csv' }"), plain);
    assert!(plain.contains("e-7") && !plain.contains("0.0000"), "{plain}");
    assert!(
        folder.fail(2, &["body.layers.0.density={ file = 'cells.csv' }"]).contains("missing value")
    );
}

#[test]
fn a_bare_gravity_model_needs_its_constants() {
    let folder = Folder::with_job(
        "body.layers = [{ radius = 1738e3, density = 3344 }]\nmesh.resolution = 1\noutput.observed.file = 'egm'",
    );
    folder.write(
        "egm",
        "0 0 1 0 0 0\n2 0 -9.0e-5 0 1e-11 0\n2 1 0 0 1e-11 1e-11\n2 2 3.5e-5 0 1e-11 1e-11\n",
    );
    assert!(folder.fail(2, &[]).contains("gm = "));
    folder.solve(&["output.observed.gm=4.9028e12", "output.observed.radius=1738e3"]);
    assert!(folder.read("out/static/residual.gfc").contains("gfc     2    0   -9.0000000000"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_small_archive_of_many_rows_is_refused_at_once() {
    let folder = Folder::with_job("body.layers = [{ radius = 1, density = 1 }]");
    for (header, row, setting) in [
        ("x,y,z", "1,1,1", "output.probes=rows.gz"),
        ("lon,lat,load", "1,1,1", "'case=[{load.file=\"rows.gz\"}]'"),
        ("x,y,z,density", "1,1,1,1", "'body.layers.0.density={file=\"rows.gz\"}'"),
        ("radius,density", "1,1", "'body={model=\"rows.gz\"}'"),
        ("", "v 1 1 1", "'body.layers=[{polyhedron=\"rows.gz\",density=1}]'"),
    ] {
        let script = format!("(echo {header}; yes {row} | head -n 5000000) | gzip -1 > rows.gz");
        assert!(
            Command::new("sh")
                .args(["-c", &script])
                .current_dir(folder.path(""))
                .status()
                .unwrap()
                .success()
        );
        let refusal = failed(
            folder.command_within(1000, &format!("solve job.toml --threads 2 --set {setting}")),
            2,
        );
        assert!(
            refusal.contains("rows.gz") && refusal.contains("limit of this process's memory"),
            "{refusal}"
        );
    }
}

#[test]
fn rows_along_a_diagonal_and_a_noisy_model_meet_their_limits() {
    let folder = Folder::with_job("body.layers = [{ radius = 300, density.file = 'cells.csv' }]");
    folder.write(
        "cells.csv",
        (0..460).fold("x,y,z,density\n".to_owned(), |all, k| all + &format!("{k},{k},{k},1\n")),
    );
    assert!(folder.fail(2, &[]).contains("the limit is 20000000"));
    let folder = Folder::with_job(&format!("{MODEL}\ncase = [{{ tide.degree = 2 }}]"));
    let layer =
        |k: u32| [k, k + 1].map(|radius| format!("{radius},3000,6,{}\n", 3 - k % 2)).concat();
    folder.write(
        "model.csv",
        "radius (km),density,vp,vs\n".to_owned() + &(0..600).map(layer).collect::<String>(),
    );
    assert!(folder.fail(2, &[]).contains("600 layers"));
}
