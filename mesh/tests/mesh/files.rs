use gravfem_mesh::gmsh;
use gravfem_mesh::vector::distance;
use gravfem_mesh::{Group, Lagrange, Locator, Mesh};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::shapes::*;

/// Two tetrahedra with sparse, shuffled tags; the first is in two groups.
const VERSION_2: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n3\n2 1 \"skin\"\n3 1 \"the core\"\n3 7 \"all\"\n$EndPhysicalNames
$Nodes\n5\n90000000000 0 0 0\n4 1 0 0\n30 0 1 0\n2 0 0 1\n17 1 1 1\n$EndNodes
$Elements\n4\n1 2 2 1 1 4 30 2\n8 4 2 1 1 2 30 90000000000 4\n9 4 2 7 1 2 30 90000000000 4
5 4 2 7 2 17 2 4 30\n$EndElements
$NodeData\n1\n\"u\"\n1\n0.5\n3\n2\n3\n4\n90000000000 0 0 0\n4 1 0 0\n30 0 1 0\n2 0 0 1\n$EndNodeData
$ElementData\n1\n\"rho\"\n0\n3\n0\n1\n2\n1 -1\n9 3300\n$EndElementData
$ElementNodeData\n1\n\"y\"\n0\n3\n0\n1\n2\n8 4 0 1 0 0\n5 4 1 0 0 1\n$EndElementNodeData\n";

/// Writes the binary parts of a file, following the Gmsh manual.
struct Binary {
    bytes: Vec<u8>,
    big_endian: bool,
}

impl Binary {
    fn text(&mut self, text: &str) -> &mut Self {
        self.bytes.extend(text.as_bytes());
        self
    }

    fn whole(&mut self, width: usize, values: &[u64]) -> &mut Self {
        for value in values {
            match self.big_endian {
                true => self.bytes.extend(&value.to_be_bytes()[8 - width..]),
                false => self.bytes.extend(&value.to_le_bytes()[..width]),
            }
        }
        self
    }

    fn reals(&mut self, values: &[f64]) -> &mut Self {
        self.whole(8, &Vec::from_iter(values.iter().map(|value| value.to_bits())))
    }
}

const CORNERS: [[f64; 3]; 4] = [[0.0; 3], [2.0, 0.0, 0.0], [0.0, 3.0, 0.0], [0.0, 0.0, 0.5]];

/// One tetrahedron in group 6. Version 4 has a size of 4 or 8, and parametric nodes.
fn binary(size: Option<usize>, big_endian: bool) -> Vec<u8> {
    let mut file = Binary { bytes: Vec::new(), big_endian };
    let format = size.map_or("2.2 1 8".to_owned(), |size| format!("4.1 1 {size}"));
    file.text(&format!("$MeshFormat\n{format}\n")).whole(4, &[1]).text("\n$EndMeshFormat\n");
    if let Some(size) = size {
        file.text("$Entities\n").whole(size, &[0, 0, 0, 1]).whole(4, &[3]).reals(&[0.0; 6]);
        file.whole(size, &[1]).whole(4, &[6]).whole(size, &[0]).text("\n$EndEntities\n$Nodes\n");
        file.whole(size, &[1, 4, 10, 13]).whole(4, &[2, 1, 1]).whole(size, &[4, 10, 11, 12, 13]);
        CORNERS.iter().for_each(|corner| _ = file.reals(corner).reals(&[0.1, 0.2]));
        file.text("\n$EndNodes\n$Elements\n").whole(size, &[1, 1, 9, 9]).whole(4, &[3, 3, 4]);
        file.whole(size, &[1, 9, 10, 11, 12, 13]);
    } else {
        file.text("$Nodes\n4\n");
        (10..).zip(&CORNERS).for_each(|(tag, corner)| _ = file.whole(4, &[tag]).reals(corner));
        file.text("\n$EndNodes\n$Elements\n1\n").whole(4, &[4, 1, 2, 9, 6, 3, 10, 11, 12, 13]);
    }
    file.text("\n$EndElements\n$ElementData\n1\n\"rho\"\n0\n3\n0\n1\n1\n");
    file.whole(4, &[9]).reals(&[1860.0]).text("\n$EndElementData\n");
    file.bytes
}

fn written(mesh: &Mesh) -> Vec<u8> {
    let mut file = Vec::new();
    gmsh::write(mesh, &mut file).unwrap();
    file
}

#[test]
fn reads_text_as_people_save_it() {
    let windows =
        format!("\u{feff}{}", VERSION_2.replace('\n', " \r\n\r\n").replace(" 0 ", "\t0 "));
    let wide = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [VERSION_2.into(), VERSION_2.replace('\n', "\r").into(), windows.into(), wide] {
        let bytes: Vec<u8> = bytes;
        let mesh = gmsh::parse(&bytes).unwrap().mesh;
        assert_eq!(mesh.node_tags, [90_000_000_000, 4, 30, 2, 17]);
        assert_eq!((mesh.cell_tags, mesh.cell_nodes), (vec![8, 5], vec![3, 2, 0, 1, 4, 3, 1, 2]));
        let group = |tag, name: &str| Group { tag, name: Some(name.to_owned()) };
        let groups = |cell: usize| &mesh.regions[mesh.cell_regions[cell] as usize].groups;
        assert_eq!(groups(0), &[group(1, "the core"), group(7, "all")]);
        assert_eq!(groups(1), &[group(7, "all")]);
    }
}

#[test]
fn reads_every_binary_layout() {
    for size in [None, Some(4), Some(8)] {
        for big_endian in [false, true] {
            let file = gmsh::parse(&binary(size, big_endian)).unwrap();
            assert_eq!(file.mesh.nodes, CORNERS);
            assert_eq!(file.mesh.cell_nodes, [0, 1, 2, 3]);
            assert_eq!(file.mesh.regions[0].groups, [Group { tag: 6, name: None }]);
            assert_eq!(*file.data[0].component(&file.mesh, 0).unwrap().values, [1860.0]);
        }
    }
}

#[test]
fn data_follows_the_sorted_corners_and_is_nan_where_missing() {
    let gmsh::GmshFile { mesh, data } = gmsh::parse(VERSION_2.as_bytes()).unwrap();
    let values = |k: usize, c| format!("{:?}", data[k].component(&mesh, c).unwrap().values);
    assert_eq!(data[0].step, 2);
    assert_eq!(values(0, 1), "[0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, NaN]");
    assert_eq!(values(1, 0), "[3300.0, NaN]");
    assert_eq!(values(2, 0), "[0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0]");
    assert_refused(data[1].component(&mesh, 1), &["\"rho\"", "components"]);

    let sections = &VERSION_2[VERSION_2.find("$NodeData").unwrap()..];
    let alone = format!("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n{sections}");
    let alone = gmsh::parse(alone.as_bytes()).unwrap();
    assert_eq!(alone.data[2].component(&mesh, 0), data[2].component(&mesh, 0));
    let other = gmsh::parse(&binary(None, false)).unwrap().mesh;
    assert_refused(alone.data[0].component(&other, 0), &["which the mesh lacks"]);
    assert_refused(check(&alone.mesh, 2), &["no cells"]);
}

#[test]
fn data_from_another_file_finds_its_cells_by_their_corners() {
    let parse = |text: &str| gmsh::parse(text.as_bytes()).unwrap();
    let mesh = parse(VERSION_2).mesh;
    let renumbered = VERSION_2.replace("\n8 4 2", "\n5 4 2").replace("\n5 4 2 7 2", "\n8 4 2 7 2");
    let data = parse(&renumbered).data_for(&mesh).unwrap();
    assert_eq!(format!("{:?}", data[1].component(&mesh, 0).unwrap().values), "[3300.0, NaN]");
    let remeshed = VERSION_2.replace("17 2 4 30", "17 2 4 90000000000");
    assert_refused(parse(&remeshed).data_for(&mesh), &["element 5", "another than the job's"]);
    let longer = "$MeshFormat\n4.1 0 8\n$EndMeshFormat
$ElementData\n1\n\"rho\"\n0\n3\n0\n1\n2\n5 1\n10 1\n$EndElementData\n";
    assert_refused(parse(longer).data_for(&mesh), &["element 10"]);
}

#[test]
fn a_built_mesh_lists_its_nodes_as_its_file_does() {
    for dim in [2, 3] {
        let built = mesher(dim, 3, 1, &[&|_| 0.6]).build().unwrap().0;
        assert_eq!(gmsh::parse(&written(&built)).unwrap().mesh.cell_nodes, built.cell_nodes);
    }
}

#[test]
fn appended_views_may_repeat_the_mesh_but_not_change_it() {
    let file = gmsh::parse(VERSION_2.repeat(2).as_bytes()).unwrap();
    assert_eq!((file.mesh.cell_count(), file.data.len()), (2, 6));
    for (old, new) in [("17 1 1 1", "17 1 1 2"), ("17 2 4 30", "17 4 2 30")] {
        let text = VERSION_2.to_owned() + &VERSION_2.replace(old, new);
        assert_refused(gmsh::parse(text.as_bytes()), &["second, different"]);
    }
}

#[test]
fn groups_that_save_all_has_emptied_are_refused() {
    let mesh = &VERSION_2[..VERSION_2.find("$NodeData").unwrap()];
    let emptied = mesh.replace(" 4 2 1 ", " 4 2 0 ").replace(" 4 2 7 ", " 4 2 0 ");
    assert_refused(gmsh::parse(emptied.as_bytes()), &["Mesh.SaveAll"]);
}

#[test]
fn refusals_name_the_cause_and_the_place() {
    let last = "5 4 2 7 2 17 2 4 30";
    let edits: [(&str, &str, &[&str]); 12] = [
        (last, "5 5 2 7 2 2 2 2 2 4 4 4 4", &["element 5", "hexahedra"]),
        (last, "5 6 2 7 2 2 2 2 4 4 4", &["prisms"]),
        (last, "5 137 2 7 2", &["incomplete"]),
        (last, "5 11 2 7 2 2 2 2 2 2 4 4 4 4 4", &["order 1 and 2"]),
        (last, "5 4 2 7 2 17 2 4 31", &["line 23", "node 31"]),
        (last, "5 4 2 7 2 17 2 4", &["line 23", "end of the line"]),
        ("4 1 0 0", "4 1,5 0 0", &["line 13", "1,5"]),
        ("4 1 0 0", "4 nan 0 0", &["line 13", "not finite"]),
        ("4 1 0 0", "2 1 0 0", &["node 2", "twice"]),
        ("$Nodes\n5", "$Nodes\n99999999999", &["cannot fit"]),
        ("2.2 0", "4.0 0", &["version 4", "msh41"]),
        ("$MeshFormat", "solid", &["no Gmsh mesh"]),
    ];
    for (old, new, phrases) in edits {
        assert_refused(gmsh::parse(VERSION_2.replacen(old, new, 1).as_bytes()), phrases);
    }
    let start = &VERSION_2[..VERSION_2.find("$Elements").unwrap()];
    let only =
        |line: &str| gmsh::parse(format!("{start}$Elements\n1\n{line}\n$EndElements").as_bytes());
    assert_refused(only("1 2 0 4 30 2"), &["only a surface"]);
    assert_refused(only("1 3 0 4 30 2 17"), &["quadrangles"]);
    assert_refused(only("1 1 0 4 30"), &["no triangles or tetrahedra"]);
}

#[test]
fn what_is_written_reads_back_at_every_order() {
    for (dim, order) in (2..=10).map(|order| (2, order)).chain([(3, 2), (3, 5)]) {
        let (mesh, domain) = mesher(dim, order, 1, &[&|_| 0.6]).build().unwrap();
        let again = gmsh::parse(&written(&mesh)).unwrap().mesh;
        assert_eq!((&again.nodes, &again.cell_regions), (&mesh.nodes, &mesh.cell_regions));
        let cells = check(&again, 1).unwrap().0.cells;
        let at = Lagrange::new(dim, 5).nodes().pop().unwrap();
        for cell in (0..cells.count()).filter(|&cell| cells.regions[cell] == 0) {
            assert!(
                distance(position(&cells, cell, at), position(&domain.cells, cell, at)) < 1e-12
            );
        }
    }
}

fn samples() -> &'static [Vec<u8>] {
    static SAMPLES: std::sync::LazyLock<Vec<Vec<u8>>> = std::sync::LazyLock::new(|| {
        let disc = mesher(2, 2, 1, &[&|_| 0.6]).build().unwrap().0;
        let [flat, curved] = [written(&linear(&disc)), written(&disc)];
        vec![VERSION_2.into(), binary(None, true), binary(Some(8), false), flat, curved]
    });
    &SAMPLES
}

#[test]
fn a_file_cut_short_is_refused_or_whole() {
    for sample in samples() {
        let whole = gmsh::parse(sample).unwrap().mesh;
        for file in (0..sample.len()).filter_map(|length| gmsh::parse(&sample[..length]).ok()) {
            assert_eq!(
                (&file.mesh.nodes, &file.mesh.cell_nodes),
                (&whole.nodes, &whole.cell_nodes)
            );
        }
    }
}

fn damage() -> impl Strategy<Value = Vec<u8>> {
    let words = ["0", "1", "2", "-1", " ", "\n", "", "1e308", "4294967295", "18446744073709551615"];
    prop_oneof![
        prop::sample::select(words.to_vec()).prop_map(Vec::from),
        any::<u8>().prop_map(|byte| vec![byte]),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_file_is_refused_or_fills_its_sphere(
        sample in 0..samples().len(),
        edits in prop::collection::vec((any::<prop::sample::Index>(), damage()), 1..3),
    ) {
        let mut bytes = samples()[sample].clone();
        for (place, new) in edits {
            let place = place.index(bytes.len());
            bytes.splice(place..=place, new);
        }
        let Ok(file) = gmsh::parse(&bytes) else { return Ok(()) };
        for field in file.data.iter().filter_map(|section| section.component(&file.mesh, 0).ok()) {
            prop_assert_eq!(field.values.len(), file.mesh.cell_count() * field.width as usize);
        }
        let Ok((mut domain, warnings)) = check(&file.mesh, 3) else { return Ok(()) };
        domain.estimate_misfits();
        prop_assert!(Locator::new(&domain.cells).locate(&domain.cells, [0.0; 3]).is_some());
        let share = volumes(&domain).iter().sum::<f64>() / ball_volume(2, domain.frame.radius);
        prop_assert!((share - 1.0).abs() < 0.01 || !warnings.is_empty());
    }
}
