use proptest::prelude::*;

use super::*;
use crate::Surface;
use crate::testing::{assert_close, assert_refused, seeded};

/// A prism of height 1 on an L of area 3, which is not convex.
const L_PRISM: &str = "v 0 0 0\nv 2 0 0\nv 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0
v 0 0 1\nv 2 0 1\nv 2 1 1\nv 1 1 1\nv 1 2 1\nv 0 2 1
f 3 2 1 6 5 4\nf 9 10 11 12 7 8
f 1 2 8 7\nf 2 3 9 8\nf 3 4 10 9\nf 4 5 11 10\nf 5 6 12 11\nf 6 1 7 12\n";

pub fn l_prism() -> Polyhedron {
    parse(L_PRISM).unwrap()
}

fn parse(text: &str) -> Result<Polyhedron, InputError> {
    Polyhedron::parse(text.into(), 1.0)
}

fn rows<T: Copy + ToString>(items: &[[T; 3]], start: impl Fn(usize) -> String) -> String {
    let row =
        |(k, item): (usize, &[T; 3])| start(k) + &item.map(|x| x.to_string()).join(" ") + "\n";
    items.iter().enumerate().map(row).collect()
}

fn obj(vertices: &[Point], facets: &[Facet]) -> String {
    rows(vertices, |_| "v ".into()) + &rows(facets, |_| "f ".into())
}

fn text_files(shape: &Polyhedron) -> Vec<String> {
    let Polyhedron { vertices, facets, .. } = shape;
    let (points, plates) = (vertices.len(), facets.len());
    let from_one: Vec<Facet> = facets.iter().map(|facet| facet.map(|v| v + 1)).collect();
    let (numbered, bare) = (|k: usize| format!("{} ", k + 1), |_| String::new());
    let stl = |&facet: &Facet| {
        let corners = rows(&corners(vertices, facet), |_| "vertex ".into());
        format!("facet normal 0 0 0\nouter loop\n{corners}endloop\nendfacet\n")
    };
    vec![
        obj(vertices, facets),
        obj(vertices, facets).replace("f ", "f \\\n"),
        format!(
            "A title\n{}",
            obj(vertices, &from_one).to_uppercase().replace(' ', ";").replace('.', ",")
        ),
        format!("{points} {plates}\n{}{}", rows(vertices, bare), rows(&from_one, bare)),
        format!("{points}\n{}{plates}\n{}", rows(vertices, numbered), rows(&from_one, numbered)),
        format!("solid a\n{}endsolid a\n", facets.iter().map(stl).collect::<String>()),
        format!(
            "OFF\n# a remark\n{points} {plates} 0\n{}{}",
            rows(vertices, bare),
            rows(facets, |_| "3 ".into())
        ),
        format!(
            "COFF{points} {plates} 0\n{}{}",
            rows(vertices, bare),
            rows(facets, |_| "3 ".into())
        )
        .replace('\n', " 1 1 1 1\n"),
        ply_header(shape, "ascii")
            + &rows(vertices, |_| "nan ".into())
            + &rows(facets, |_| "3 ".into()),
    ]
}

fn ply_header(shape: &Polyhedron, format: &str) -> String {
    format!(
        "ply\nformat {format} 1.0\nelement vertex {}\nproperty uchar red\nproperty double x\n\
         property double y\nproperty double z\nelement face {}\n\
         property list uchar int vertex_indices\nend_header\n",
        shape.vertices.len(),
        shape.facets.len()
    )
}

fn files(shape: &Polyhedron) -> Vec<Vec<u8>> {
    let mut ply = ply_header(shape, "binary_big_endian").into_bytes();
    ply.extend(
        shape.vertices.iter().flat_map(|v| [&[7], v.map(f64::to_be_bytes).as_flattened()].concat()),
    );
    ply.extend(
        shape.facets.iter().flat_map(|f| [&[3], f.map(u32::to_be_bytes).as_flattened()].concat()),
    );
    let mut stl = format!("{:80}", "solid, though binary").into_bytes();
    stl.extend((shape.facets.len() as u32).to_le_bytes());
    for &facet in &shape.facets {
        let numbers =
            corners(&shape.vertices, facet).map(|corner| corner.map(|x| (x as f32).to_le_bytes()));
        stl.extend([&[0; 12], numbers.as_flattened().as_flattened(), &[0; 2]].concat());
    }
    text_files(shape).into_iter().map(String::into_bytes).chain([ply, stl]).collect()
}

#[test]
fn every_format_gives_the_same_solid() {
    for file in files(&l_prism().translated([0.5, 0.0, -100.0])) {
        let shape = Polyhedron::parse(file, 2.0).unwrap();
        assert_eq!((shape.vertices.len(), shape.facets.len()), (12, 20));
        assert_close(shape.volume(), 24.0, 1e-14);
        assert!(distance(shape.centroid(), [8.0 / 3.0, 5.0 / 3.0, -199.0]) < 1e-12);
        assert_eq!(shape.bounding_box(), [[1.0, 0.0, -200.0], [5.0, 4.0, -198.0]]);
    }
}

#[test]
fn welds_a_seam_and_says_so() {
    let text = L_PRISM.replace("f 6 1 7 12", "v 0 1e-8 0\nvn 1 0 0\nf 6//1 -1//1 7//1 12//1");
    assert_eq!(parse(&text).unwrap().notes, ["1 repeated vertices were welded"]);
}

#[test]
fn refuses_what_bounds_no_solid() {
    let pair = |other: Polyhedron| {
        let shape = l_prism();
        let facets = other.facets.iter().map(|facet| facet.map(|v| v + 12));
        obj(&[shape.vertices, other.vertices].concat(), &[shape.facets, facets.collect()].concat())
    };
    assert_close(parse(&pair(l_prism().translated([0.0, 0.0, 1.5]))).unwrap().volume(), 6.0, 1e-14);
    for (text, expected) in [
        (L_PRISM.replace("f 6 1 7 12\n", ""), "facet 1 (line 13): the surface is open"),
        (L_PRISM.to_string() + "f 1 2 8\n", "facet 9 (line 21): 3 facets share"),
        (L_PRISM.replace("v 1 1 1", "v 0.5 0.6 -1"), "crosses or touches itself, at facet"),
        (L_PRISM.replace("7 12", "7 13"), "there is no vertex 13"),
        (L_PRISM.replace("v 2 1 0", "w 2 1 0"), "line 3"),
        (pair(l_prism().translated([0.25, 0.125, 1.0])), "crosses or touches"),
        (pair(l_prism().mapped(|v| add_scaled([0.1; 3], 0.1, v))), "inside another"),
        ("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nf 3 2 1\n".into(), "crosses or touches"),
        ("99999999999 4\n".into(), "more than"),
        (L_PRISM.replace("v 1 1 1", "v 0.5 0.6 -1"), "and the point ["),
        ("1\n0 0 0\n1 0 0\n".into(), "an ICQ file with Q = 1 has 24"),
        ("OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n4 0 1 2\n".into(), "line 6, column 5"),
        ("4 4\n0 0 0\n".into(), "ends before"),
        ("0 0 1\n0 10 1\n".into(), "is a grid"),
    ] {
        assert_refused(parse(&text), expected);
    }
}

/// Reads the shape back, which checks that it is closed, wound outward and free of crossings.
pub fn assert_sound(shape: &Polyhedron, volume: f64) {
    let again = parse(&obj(&shape.vertices, &shape.facets)).unwrap();
    assert_eq!(again.facets, shape.facets);
    assert_close(again.volume(), volume, 1e-12);
}

#[test]
fn mends_a_flat_facet_and_a_fold_without_changing_the_volume() {
    // A vertex on an edge, which one side of that edge does not know; and one just past the edge.
    for offset in ["0", "-1e-4"] {
        let fan = format!("v 1 0 {offset}\nf 1 13 2\nf 13 8 2\nf 13 7 8\nf 1 7 13");
        let shape = parse(&L_PRISM.replace("f 1 2 8 7", &fan)).unwrap();
        assert_sound(&shape, 3.0);
        assert!(shape.notes.last().unwrap().contains("the volume changed by"));
    }
}

#[test]
fn mends_a_ragged_seam() {
    // Two halves, whose borders have different vertices that miss the equator by a little.
    let ring = |count: u32, turn: f64, lift: f64| {
        (0..count).map(move |k| {
            let angle = 2.0 * PI * (f64::from(k) + turn) / f64::from(count);
            let radius = 1.0 + 1e-4 * (17.0 * angle + turn).cos();
            [radius * angle.cos(), radius * angle.sin(), lift * (0.4 + (7.0 * angle).sin())]
        })
    };
    let (count, poles) = (100, [[0.0, 0.0, 1.0], [0.0, 0.0, -1.0]]);
    let vertices: Vec<Point> =
        ring(count, 0.0, 1e-4).chain(ring(count, 0.4, -1e-4)).chain(poles).collect();
    let facets = (0..count).flat_map(|k| {
        let (next, [north, south]) = ((k + 1) % count, [2 * count, 2 * count + 1]);
        let (below, beyond) = (count + k, count + next);
        [[k, next, north], [beyond, below, south], [k, below, next], [below, beyond, next]]
    });
    let shape = Polyhedron::new(&vertices, &facets.collect::<Vec<_>>()).unwrap();
    assert!(shape.notes.last().unwrap().contains("mended"));
    assert_sound(&shape, shape.volume());
    assert_close(shape.volume(), 100.0 / 3.0 * (PI / 50.0).sin(), 3e-4);
}

#[test]
fn refining_keeps_the_shape() {
    let fine = l_prism().refined(0.3);
    assert_sound(&fine, 3.0);
    let mut triangles = fine.facets.iter().map(|&facet| corners(&fine.vertices, facet));
    assert!(
        triangles.all(|[a, b, c]| distance(a, b).max(distance(b, c)).max(distance(c, a)) <= 0.3)
    );
}

#[test]
fn simplifying_keeps_the_volume_and_follows_the_surface() {
    let surface = Surface::ellipsoid([3.0, 2.0, 1.0]).unwrap();
    let coarse = Polyhedron::of_surface(&surface, 12).simplify(400).unwrap();
    assert_eq!(coarse.facets.len(), 400);
    assert_sound(&coarse, 8.0 * PI);
    for &vertex in &coarse.vertices {
        assert_close(norm(vertex) / surface.radius(scale(vertex, 1.0 / norm(vertex))), 1.0, 0.04);
    }
    assert!(coarse.notes[0].contains("from 2880 to 400 facets"));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_winding_is_turned_outward(turns: [bool; 20]) {
        let Polyhedron { vertices, mut facets, .. } = l_prism();
        facets.iter_mut().zip(turns).filter(|(_, turn)| *turn).for_each(|(facet, _)| facet.swap(1, 2));
        let shape = parse(&obj(&vertices, &facets)).unwrap();
        prop_assert_eq!(&shape.facets, &l_prism().facets);
        let count = turns.iter().filter(|&&turn| turn).count();
        let note = format!("{count} of the 20 facets faced inward and were turned");
        prop_assert_eq!(shape.notes.contains(&note), count > 0);
    }

    #[test]
    fn a_damaged_file_is_refused_or_a_solid(format in 0..11_usize, place: prop::sample::Index, byte: u8) {
        let mut file = files(&l_prism()).swap_remove(format);
        *place.get_mut(&mut file) = byte;
        if let Ok(shape) = Polyhedron::parse(file, 1.0) {
            prop_assert!(shape.volume() > 0.0 && shape.facets.len() == 2 * shape.vertices.len() - 4);
        }
    }
}
