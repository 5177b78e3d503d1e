use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use gravfem_body::Field;
use gravfem_fem::Exterior;
use gravfem_input::InputError;

use super::*;

const BALL: &str = "[[body.layers]]\nradius = 2\ndensity = 3000\n";

fn parse(text: &str, overrides: &[&str]) -> Result<Job, InputError> {
    let overrides: Vec<String> = overrides.iter().map(ToString::to_string).collect();
    read::parse(text, Path::new("job.toml"), &overrides).map(|(job, _)| job)
}

fn refusal(text: &str, overrides: &[&str]) -> String {
    parse(text, overrides).err().expect("the job should be refused").to_string()
}

#[test]
fn overrides_reach_tables_lists_and_named_cases() {
    let text = format!("{BALL}[[case]]\nname = 'a'\n[[case]]\nname = 'b'\n");
    let overrides = [
        "solver.lmax=8",
        "solver.exterior=multipole",
        "body.layers[0].radius=5",
        "case.b.exact=2*3",
    ];
    let job = parse(&text, &overrides).unwrap();
    assert_eq!((job.solver.lmax, job.solver.exterior), (Some(8), Exterior::Multipole));
    assert_eq!(job.body.layers()[0].outline.mean_radius(), 5.0);
    assert_eq!(job.cases[1].exact.as_ref().and_then(Field::constant), Some(6.0));
    assert!(job.cases[0].exact.is_none());
}

#[test]
fn letter_case_does_not_count_and_comments_do_not_change_the_job() {
    let job =
        parse("LENGTH_UNIT = 'KM'\n[Body]\nModel = 'PREM'\n[SOLVER]\nExterior = 'Neumann'", &[])
            .unwrap();
    assert_eq!((job.units.metres, job.solver.exterior), (1000.0, Exterior::Neumann));
    let settings = |text: &str| parse(text, &[]).unwrap().fingerprint.digest().unwrap();
    assert_eq!(settings(BALL), settings(&format!("# a note\n\n{BALL}")));
    assert_ne!(settings(BALL), settings(&BALL.replace("3000", "3001")));
}

#[test]
fn each_fault_is_named_with_its_place_and_cure() {
    for (extra, expected) in [
        ("[solver]\ntolerence = 1e-9", ["line 5, solver.tolerence", "did you mean `tolerance`"]),
        ("[solver]\norder = 9", ["line 5, solver.order", "from 1 to 8"]),
        ("[solver]\norder = 2.5", ["2.5 is not allowed", "whole number"]),
        ("[solver]\ntolerance = nan", ["NaN is not allowed", "1e-15"]),
        ("[solver]\nlmax = 100000", ["solver.lmax", "512"]),
        ("[solver]\nexterior = 'multipol'", ["solver.exterior", "did you mean `multipole`"]),
        ("[solver]\norder = 2\nOrder = 3", ["twice", "letter case"]),
        ("length_unit = 'km'", ["line 4", "at the top"]),
        ("[mesh]\nouter_radius = 2,5", ["line 5", "decimal point"]),
        ("semi_axes = [1, 2, 3]", ["both radius and semi_axes", "exactly one"]),
        ("[output]\nprobes = 'nowhere.csv'", ["line 5, output.probes", "no file nowhere.csv"]),
        ("[[case]]\nname = '../up'", ["line 4", "case.0"]),
        ("[[case]]\nexact = '2*'", ["line 5, case.0.exact", "job.toml"]),
        ("[[case]]\n[[case]]", ["name is missing", "line 4"]),
    ] {
        let message = refusal(&format!("{BALL}{extra}"), &[]).replace('"', "`");
        assert!(expected.iter().all(|part| message.contains(part)), "{extra}: {message}");
    }
    assert!(refusal(BALL, &["solver.lmx=3"]).contains("--set solver.lmx"));
    assert!(refusal(BALL, &["body.layers.1.radius=3"]).contains("no entry"));
    assert!(refusal(BALL, &["order"]).contains("KEY=VALUE"));
}

#[test]
fn files_are_known_by_their_contents_under_any_key() {
    let folder = tempfile::tempdir().unwrap();
    let read = |contents: &[u8], setting: &str| {
        let path = folder.path().join("data.txt");
        std::fs::write(&path, contents).unwrap();
        parse(BALL, &[&setting.replace("FILE", &format!("{path:?}"))])
    };
    let as_density = "body.density={ file = FILE }";
    let job = read(b"\x93NUMPY", as_density).unwrap();
    assert_eq!(job.sampled().count(), 1);
    let gravity = b"product_type gravity_field\nend_of_head\ngfc 0 0 1 0\ngfc 2 0 -4e-4 0";
    for (contents, setting, expected) in [
        (&b"CDF\x01"[..], as_density, "read as netCDF"),
        (gravity, as_density, "this is a gravity model"),
        (gravity, "body.layers=[{ harmonics = FILE }]", "this is a gravity model"),
        (b"<VTKFile>", "body={ mesh = FILE }", "meshio convert"),
        (b"<VTKFile>", "case.displacement={ file = FILE }", "meshio convert"),
        ("x,y,z\n1\u{a0}000,0,0".as_bytes(), "output.probes=FILE", "line 2 has a no-break space"),
    ] {
        let message = read(contents, setting).err().unwrap().to_string();
        assert!(message.contains(expected), "{setting}: {message}");
    }
    let job = parse(BALL, &["body.layers.0.density=3.5 g/cm3"]).unwrap();
    let density = &job.densities().next().unwrap().form;
    assert!(matches!(density, Form::Formula(Field::Constant(3500.0))));
}

#[test]
fn the_reference_page_lists_every_key_of_the_schema() {
    let page =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/job.md")).unwrap();
    let whole: serde_json::Value = serde_json::from_str(schema::TEXT).unwrap();
    for key in
        whole["$defs"].as_object().unwrap().keys().flat_map(|definition| schema::keys(definition))
    {
        assert!(page.contains(&format!("`{key}`")), "{key}");
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_value_for_any_key_is_read_or_refused_with_a_place(
        table in prop::sample::select(vec![("solver", "solver"), ("mesh", "mesh"), ("output", "output"), ("body", "body"), ("layer", "body.layers.0"), ("case", "case")]),
        key in any::<prop::sample::Index>(),
        value in r#"-?[0-9]{1,12}(e-?[0-9]{1,3})?|true|inf|1979-05-27|\[[0-9,]{0,6}\]|\{[a-z]{0,4}=?1?\}|\PC{1,8}"#,
    ) {
        let assignment = format!("{}.{}={value}", table.1, key.get(&schema::keys(table.0)));
        if let Err(error) = parse(BALL, &[&assignment]) {
            prop_assert!(error.to_string().contains("--set") || error.to_string().contains("line"), "{error}");
        }
    }
}
