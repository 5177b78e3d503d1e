use proptest::prelude::*;

use super::*;
use crate::testing::{assert_close, assert_refused, seeded, value_at};

fn parse(text: &str, extension: &str) -> Result<RadialModel, InputError> {
    RadialModel::parse(text, extension, &RadialOptions::default())
}

#[test]
fn prem_has_its_published_mass_and_densities() {
    let prem = RadialModel::prem();
    assert_close(prem.mass(), 5.9731769479e24, 1e-10);
    let layers = prem.layers(1e3, [100.0, 0.0, 0.0]);
    assert_close(value_at(&layers[1].density, [100.0, 3480.0, 0.0]), 9903.49, 1e-5);
    assert_eq!((layers[9].outer_radius, layers[9].density.constant()), (6371.0, Some(1020.0)));
}

#[test]
fn every_format_gives_the_same_planet() {
    for (text, extension) in [
        (
            "1066\n0 1. 1\n4 1 2\n0. 9000 1 1 1 1\n1e6 8000 1 1 1 1\n1e6 3000 1 1 1 1\n2e6 3000 1 1 1 1",
            "",
        ),
        ("0 5 3 3\n1000 5 3 3\nouter-core\n1000 8 0 8 1 1\n2000 9 0 9 1 1\n", "ND"),
        ("a - P\na - S\n0 5 3 3\n1000 5 3 3\n1000 8 0 8\n2000 9 0 9\n", "tvel"),
        (
            "NAME a\nCOLUMNS depth vp rho\nUNITS km\n0 1 3000\n1000 1 3000\n# core\n1000 1 8000\n2000 1 9000",
            "bm",
        ),
        (
            "depth P vel. S vel. density older density\n0 5 3 3\n1000 5 3 3\n1000 8 0 8\n2000 9 0 9\n",
            "tvel",
        ),
        ("depth vp vs rho\n0 5 3 3\n1000 5 3 3\n1000 8 0 8\n2000 9 0 9\n", "nd"),
        (
            "A radius density vp\n0 1. 1\n4 1 2\n0. 9000 1 1 1 1\n1e6 8000 1 1 1 1\n1e6 3000 1 1 1 1\n2e6 3000 1 1 1 1",
            "",
        ),
        ("# Source: radius, density, depth\n2000 0 3\n1000 1000 3\n1000 1000 8\n0 2000 9\n", ""),
        (
            "moon\n1,1.0,1,2 flags\n4 0 2 3 and more\n0 9000\n1e6 8000 CMB\n1e6 3000 1 ****\n2e6 3000\nEND",
            "",
        ),
        ("0 1. 1\n4 1 2\n0 9000\n1e6 8000\n1e6 3000\n2e6 3000\n2.1e6 1000\n", ""),
        (
            "/* two\n1 2 3 4 */ 0 5 3 3// top\n1000 5 /* a */ 3 3#\nouter-core\n1000 8 0 8\n2000 9 0 9",
            "txt",
        ),
        ("# see /*\n0 5 3 3\n1000 5 3 3\nouter-core // CMB\n1000 8 0 8\n2000 9 0 9", "nd"),
        ("depth vp rho\nkm km/s g/cm3\n0 5 3\n1000 5 3\n1000 8 8\n2000 9 9\n", ""),
        ("2000,0,3,1\n1000,1000,3,1\n1000,1000,8,1\n0,2000,9,1\n", "csv"),
        ("Rho [g/cm³];Radius_km\n9;0\n8,5;500\n8;1000\n3;1000\n3;1500\n3;1500\n3;2000\n", "csv"),
        ("radius,density\n0,9000\n1e6,8000\n1e6,3000\n2e6,3000\n", "csv"),
    ] {
        let model = parse(text, extension).unwrap();
        assert_close(model.mass(), 4e18 * PI * (3000.0 - 250.0 + 7000.0), 1e-14);
        let layers = model.layers(1e3, [0.0; 3]);
        assert!(layers.iter().map(|layer| layer.outer_radius).eq([1000.0, 2000.0]), "{text}");
        assert_close(value_at(&layers[0].density, [0.0, 0.0, 750.0]), 8250.0, 1e-14);
    }
}

#[test]
fn options_settle_a_bare_table_and_a_steep_ramp_is_a_layer() {
    let columns = Some(vec!["depth (km)".into(), "density".into()]);
    let options = RadialOptions { columns, ..Default::default() };
    let model = RadialModel::parse("0 3000\n99 3000\n100 8000\n1000 8000\n", "", &options).unwrap();
    assert!(
        model
            .layers(1e3, [0.0; 3])
            .iter()
            .map(|layer| layer.outer_radius)
            .eq([900.0, 901.0, 1000.0])
    );
}

#[test]
fn doubtful_decks_and_comments_are_noticed() {
    let model = parse("depth(km) vp rho\n0 2 1\n2 2 1\n2 5 1\n10 5 1\n", "").unwrap();
    assert_close(model.mass(), 4e15 / 3.0 * PI, 1e-14);
    let notes = parse("0 1 1\n2 0 0\n0 900 5\n9 900\n10 1 1", "").unwrap().notes;
    assert!(notes[0].contains("line 4 has fewer") && notes[1].contains("line 5 and all below"));
    assert_refused(parse("0 5 3 3\n/* 1 5 3 3\n2 5 3 3", "nd"), "line 2: this comment never ends");
}

#[test]
fn refuses_what_it_would_misread() {
    for (text, expected) in [
        ("0 9000\n2000 3000\n", "no header"),
        ("0,2000,3\n2000,0,9\n", "no header"),
        ("radius,density (10^3 kg/m3)\n0,9\n20,3\n", "no unit of density"),
        ("radius,density\n0,900\n10,-999\n20,300\n", "line 3: the density -999 stands for"),
        ("radius,density\n0,9\n2000,3\n", "lengths have no unit"),
        ("radius,density\n0,900\n20,300\n10,300\n30,300\n", "line 4: the row is out of order"),
        ("radius,density\n10,900\n20,300\n", "must reach the centre"),
        ("radius,density (lb/ft3)\n0,900\n20,300\n", "no unit of density"),
        (
            "a\n0 1. 1\n3 1 2\n0 9 1 1 1 1\n1 8 1 1 1 1\n",
            "line 3: the deck declares 3 rows but has 2",
        ),
    ] {
        assert_refused(parse(text, "txt"), expected);
    }
    for line in
        ["# depth P vel S vel density", "radius vp vs rho qp qs", "depth(m) vp vs rho qp qs"]
    {
        let text = format!("{line}\n0 5 3 3 1 1\n2000 9 0 9 1 1\n");
        assert_refused(parse(&text, "nd"), "line 1: this line reads as other columns");
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn whatever_parses_has_rising_layers(
        text in "(r rho\n|COLUMNS depth rho\n|0 1 1\n2 1 1\n)?(0 (90 ){1,5}\n)?(([0-2]0 ){2,6}\n){0,3}",
        extension in "nd|csv",
    ) {
        if let Ok(model) = parse(&text, &extension) {
            let layers = model.layers(1.0, [0.0; 3]);
            prop_assert!(model.mass().is_finite() && layers[0].outer_radius > 0.0);
            prop_assert!(layers.is_sorted_by(|a, b| a.outer_radius < b.outer_radius));
        }
    }
}

/// The bulk and the shear modulus at a radius in km, between two others.
fn moduli_at(model: &RadialModel, radius: f64, between: [f64; 2]) -> [f64; 2] {
    let moduli = model.moduli(&Field::Constant(3000.0), between, 1e3, [0.0; 3]).unwrap().unwrap();
    moduli.map(|field| value_at(&field, [radius, 0.0, 0.0]))
}

#[test]
fn every_format_gives_its_moduli_and_where_they_jump() {
    let deck = "moon\n1 -1 1\n4 0 2\n0 3000 5000 0 0 0 5000 0 1\n400000 3000 5000 0 0 0 5000 0 1\n\
                400000 3000 8000 4000 0 0 8000 4000 1\n1000000 3000 6000 3000 0 0 6000 3000 1\n";
    for (text, ending) in [
        (deck, "txt"),
        ("0 6 3 3\n600 8 4 3\nouter-core\n600 5 0 3\n1000 5 0 3\n", "nd"),
        (
            "UNITS m\nCOLUMNS radius rho vpv vsv\n1e6 3000 6000 3000\n4e5 3000 8000 4000\n4e5 3000 5000 0\n0 3000 5000 0\n",
            "bm",
        ),
        (
            "radius_km,Vs (m/s),vp_km_s,density\n0,0,5,3\n400,0,5,3\n400,4000,8,3\n1000,3000,6,3\n",
            "csv",
        ),
        (
            "1000,0,3,6,6,3,3,1,0,0\n400,600,3,8,8,4,4,1,0,0\n400,600,3,5,5,0,0,1,0,0\n0,1000,3,5,5,0,0,1,0,0\n",
            "csv",
        ),
    ] {
        let model = parse(text, ending).unwrap();
        assert_eq!(model.elastic_jumps(), [400e3], "{text}");
        assert_eq!(moduli_at(&model, 100.0, [0.0, 400.0]), [7.5e10, 0.0]);
        let [bulk, shear] = moduli_at(&model, 700.0, [400.0, 1000.0]);
        assert!(
            (bulk / 9.8e10 - 1.0).abs() < 1e-12 && (shear / 3.675e10 - 1.0).abs() < 1e-12,
            "{text}"
        );
    }
}

/// PREM's lid, whose isotropic speeds Dziewonski and Anderson give as 8.1106 and 4.4909 km/s.
#[test]
fn an_anisotropic_solid_gets_its_mean_moduli() {
    let row = "3,8.0221,8.1903,4.3960,4.6118,0.9004";
    let text = format!("radius (km),density,vpv,vph,vsv,vsh,eta\n0,{row}\n1000,{row}\n");
    let [bulk, shear] = moduli_at(&parse(&text, "csv").unwrap(), 1.0, [0.0, 1000.0]);
    let speeds = [bulk + 4.0 / 3.0 * shear, shear].map(|modulus| (modulus / 3000.0).sqrt());
    assert!(
        (speeds[0] / 8110.6 - 1.0).abs() < 5e-3 && (speeds[1] / 4490.9 - 1.0).abs() < 1e-2,
        "{speeds:?}"
    );
}

#[test]
fn a_fault_in_the_speeds_waits_until_they_are_needed() {
    for (rows, expected) in [
        ("0,3,x,3\n9,3,6,3", "line 2"),
        ("0,3,3,6\n9,3,3,6", "no matter"),
        ("0,3,5,0\n9,3,6,3", "turns into a solid"),
    ] {
        let model = parse(&format!("radius (km),density,vp,vs\n{rows}"), "csv").unwrap();
        let refusal = model.moduli(&Field::Constant(1.0), [0.0, 9.0], 1e3, [0.0; 3]).unwrap_err();
        assert!(refusal.to_string().contains(expected), "{refusal}");
    }
}

#[test]
fn the_layouts_of_interior_codes_give_the_same_ball() {
    let columns = Some(["radius (km)", "vp", "vs", "density"].map(String::from).into());
    let of_loaddef = RadialOptions { columns, ..Default::default() };
    let bare = "1000 6 3.5 3.0\n0 6 3.5 3.0\n";
    assert!(parse(bare, "txt").unwrap_err().cure().contains("columns = "));
    let headed = [
        "P (MPa)\t\tT (K)\t\tr (km)\t\trho (kg m-3)\tVP (km s-1)\tVS (km s-1)\t\n0\t100\t1000\t3000\t6\t3.5\n900\t500\t0\t3000\t6\t3.5",
        "A moon\n  nHeadLines = 3\n P (MPa)  r (m)  phase ID rho (kg/m3)  VP (km/s)  VS (km/s)  eta (Pa s)\n0 1000000 50 3000 6 3.5 1e20\n900 0 50 3000 6 3.5 1e20",
        "radius (m),density,mu,K\n0,3000,3.675e10,5.9e10\n1000000,3000,3.675e10,5.9e10",
        "r (km);rho;g (m/s2);k (W/m/K);KS (GPa);GS (GPa)\n0;3;0;2;59;36,75\n1000;3;1;2;59;36,75",
        "rad,rho,Vp,Vs\n0,3000,6000,3500\n1000000,3000,6000,3500",
    ];
    let all = headed.map(|text| parse(text, "txt")).into_iter().chain([RadialModel::parse(
        bare,
        "",
        &of_loaddef,
    )]);
    for model in all.map(Result::unwrap) {
        assert_close(model.mass(), 4e21 * PI, 1e-14);
        let [bulk, shear] = moduli_at(&model, 500.0, [0.0, 1000.0]);
        assert_close(bulk, 5.9e10, 1e-14);
        assert_close(shear, 3.675e10, 1e-14);
    }
}
