use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Columns a and b, by name or else the first two.
fn read(text: &str) -> Result<Vec<[f64; 2]>, InputError> {
    let mut table = Table::new(text, |header| header.has(&["a"]) && header.has(&["b"]));
    let [a, b] = match table.header() {
        Some(header) => [header.find(&["a"])?.unwrap(), header.find(&["b"])?.unwrap()],
        None => [0, 1],
    };
    if a.min(b) > 0 {
        table.expect_names_first();
    }
    let mut rows = Vec::new();
    while let Some(row) = table.next_row()? {
        rows.push([row.number(a)?, row.number(b)?]);
    }
    Ok(rows)
}

#[test]
fn reads_tables_as_people_save_them() {
    for text in [
        "a,b\n1.5,-2\n3,4e2",
        "1.5 -2\n3\t\t400\n",
        "1,5 -2\n3 400\n",
        "1.5, -2,\n3, 400,\n",
        "sep=;\nB;A\n-2;1,5\n;\n4D2;3\n",
        "Survey of 2024, part 2\n\nname\tA (km)\tb\nSite 1 2\t1.5\t−2\n\t3\t400\n",
        "\"a\",\"b\",note\n\"1,5\",-2,\"two\nlines, \"\"quoted\"\"\"\n3,400,\n",
        "# b a\n-2 1.5 # first\n% between\n400 3\n",
        "# the columns are a and b\n1.5,-2 # first, of two\n3,400\n",
        "a [km] b [km]\n1.5 -2\n3 400\n",
        "```\na;b\n1.5;-2,0\n3;400\n```",
        "2024\nTable of a and b\na,b\n1.5,-2\n3,400\n",
        "a b\n1.5,-2\n3,400\n",
        ",a,b,,\n0,1.5,-2,,\n1,3,400,,\n",
        "name,a,b\nSite #1,1.5,-2\n# old,0,0\n\"#2\",3,400\n",
    ] {
        assert_eq!(read(text), Ok(vec![[1.5, -2.0], [3.0, 400.0]]), "{text}");
    }
}

#[test]
fn a_row_of_units_joins_the_header() {
    let units = |text: &str| {
        let mut table = Table::new(text, |header| header.has(&["a"]));
        let columns = table.header().unwrap().columns.clone();
        let line = table.next_row().unwrap().unwrap().line;
        (
            columns.iter().map(|c| c.unit.as_deref().unwrap_or("-")).collect::<Vec<_>>().join(" "),
            line,
        )
    };
    for (text, expected, line) in [
        ("a,b\nkm,kg/m3\n1,2", "km kg/m3", 3),
        ("n;a (km);b\n\n;[km];(m/s)\nx;1;2", "- km m/s", 4),
        ("# a b c\n# km - g/cm3\n1 2 3", "km - g/cm3", 3),
        ("a b\n# in km\n1 2", "- -", 3),
        ("b,a (m)\nkm,km\n1,2", "- m", 2),
        ("b,a\nkm,2\nm,3", "- -", 2),
    ] {
        assert_eq!(units(text), (expected.into(), line), "{text}");
    }
}

#[test]
fn names_the_place_and_the_cause() {
    for (text, expected) in [
        ("a,b\n1,5,2,5\n", "line 2: the row has 4 cells"),
        ("a;b\n1.234;2\n1,5;2\n", "line 2: a number like 6.371 is ambiguous"),
        ("a;b\n1;2\n1.234;2\n", "line 3: a number like 6.371 is ambiguous"),
        ("a,b\n1,2\n#N/A,2\n", "line 3, column 1"),
        ("#DIV/0!,2\n1,2\n", "line 1, column 1"),
        ("a\tb\n6,371\t2\n", "line 2: a number like 6,371 is ambiguous"),
        ("a,b\n\"1,234.5\",2\n", "no thousands separators"),
        ("a,b,c,d,e\n1,2,x,y,z\na,b,c,d,e\n", "line 3, column 1"),
        ("c,d,e,a,b\nx,y,z,1,2\nc,d,e,a,b\n", "line 3, column 4"),
        ("a,b\n1,nan\n", "line 2, column 2: \"nan\" is not a finite"),
        ("a,b\n1,\n", "a number is missing"),
        ("a,b\nx,y\n1,2\n", "line 2, column 1"),
        ("1 2x\n3 4\n", "line 1, column 2"),
        ("a,b,c\n1,2,\"x\ny\"\ntotal,2,3\n", "line 4, column 1"),
        ("a,b,c\n1,2,\"x\n1,2,3\n", "line 2: a quoted cell"),
        ("a,b,A\n1,2,3\n", "could both be a"),
        ("name,a,b\n#1,2,3\n", "line 2: \"#1,2,3\" may be a comment"),
    ] {
        let message = read(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{text}: {message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn numbers_survive_every_dialect(
        rows in prop::collection::vec([-1e9..1e9f64, -1.0..1.0f64], 1..9),
        separator in prop::sample::select(vec![",", ";", "\t", " ", " , ", "|"]),
        (header, comma, quotes) in any::<(bool, bool, bool)>(),
    ) {
        let mark = if comma && (quotes || !separator.contains(',')) { "," } else { "." };
        let quote = if quotes { "\"" } else { "" };
        let cell = |value: f64| format!("{quote}{}{quote}", value.to_string().replace('.', mark));
        let mut text = if header { format!("A title\na{separator}b\n") } else { String::new() };
        text.extend(rows.iter().map(|row| row.map(cell).join(separator) + "\n\n"));
        prop_assert_eq!(read(&text), Ok(rows));
    }

    #[test]
    fn any_text_gives_finite_numbers_or_an_error(text in "(a,b\n)?[ab0-3,;.\"#\t \n\u{a0}é(e-]{0,60}") {
        prop_assert!(read(&text).unwrap_or_default().iter().flatten().all(|value| value.is_finite()));
    }
}
