//! The points at which the user asks for the field.

use std::path::Path;

use gravfem_input::{
    Header, InputError, Row, Table, decode_with_note, read_as, with_decimal_point,
};
use gravfem_mesh::Point;
use gravfem_mesh::vector::{distance, norm, scale};

use crate::ellipsoid::Ellipsoid;
use crate::geographic::{LATITUDE, LONGITUDE, RADIUS, check_position, direction, read_position};

/// Ends each stored cell. Decoded text never holds it.
const CELL_END: char = '\0';
const TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];
const GEODETIC_LATITUDE: &[&str] = &["lat", "latitude", "geodetic_lat", "geodetic_latitude"];
const HEIGHT: &[&str] = &["height", "h", "ellipsoidal_height", "altitude", "alt"];
const STATION_CURE: &str = "put lon,lat on a line above the stations, with any other columns";
/// Keeps the square of a distance finite.
const FARTHEST: f64 = 1e100;

/// Points in the order of their file, with the text of their rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PointList {
    /// In the user's coordinates and unit of length.
    pub positions: Vec<Point>,
    /// `[point]`: longitude and latitude in degrees, if the file gave them. Latitude is 0 in 2D.
    pub lon_lat: Option<Vec<[f64; 2]>>,
    /// That from which their heights start, if they are geodetic.
    pub ellipsoid: Option<Ellipsoid>,
    /// The heading of every column of the file.
    pub columns: Vec<String>,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
    text: String,
    /// `[point + 1]`: offsets into `text`.
    row_starts: Vec<usize>,
}

/// What the job tells of the space that its points are in.
#[derive(Clone, Copy, Debug)]
pub struct Space {
    pub dim: usize,
    pub metres_per_unit: f64,
    /// With one, points may be geodetic.
    pub ellipsoid: Option<Ellipsoid>,
}

impl PointList {
    /// Reads columns x, y, z; lon, lat, radius; or lon, lat, height. In 2D, x, y or lon, radius.
    /// Lengths are in the user's unit, unless a heading such as `x (km)` states another.
    pub fn read(path: impl AsRef<Path>, space: Space) -> Result<Self, InputError> {
        Self::read_by(path.as_ref(), &|text| Self::parse(text, space))
    }

    /// Reads the columns lon and lat. The positions are unit vectors.
    pub fn read_stations(path: impl AsRef<Path>) -> Result<Self, InputError> {
        Self::read_by(path.as_ref(), &Self::parse_stations)
    }

    fn read_by(
        path: &Path,
        parse: &dyn Fn(&str) -> Result<Self, InputError>,
    ) -> Result<Self, InputError> {
        read_as(path, &[], |bytes| {
            let (text, note) = decode_with_note(bytes)?;
            let mut list = parse(&text)?;
            list.notes.extend(note);
            Ok(list)
        })
    }

    /// As [`PointList::read`], from the text of a file.
    pub fn parse(text: &str, space: Space) -> Result<Self, InputError> {
        let table = Table::new(text, |header| {
            (header.has(&["x"]) && header.has(&["y"]))
                || (header.has(LONGITUDE) && (header.has(GEODETIC_LATITUDE) || header.has(RADIUS)))
        });
        let mut list = Self::of_table((table, text.len()), header_cure(space.dim), &|header| {
            Layout::new(header, space)
        })?;
        if space.ellipsoid.is_some() && list.lon_lat.is_some() && list.ellipsoid.is_none() {
            list.notes.push("the points have a radius and no height, so their latitude is spherical, not geodetic".into());
        }
        Ok(list)
    }

    /// As [`PointList::read_stations`], from the text of a file.
    pub fn parse_stations(text: &str) -> Result<Self, InputError> {
        let table =
            Table::new(text, |header| header.has(LONGITUDE) && header.has(GEODETIC_LATITUDE));
        Self::of_table((table, text.len()), STATION_CURE, &Layout::of_stations)
    }

    /// With the length of its text.
    fn of_table(
        (mut table, length): (Table, usize),
        cure: &str,
        layout: &dyn Fn(&Header) -> Result<Layout, InputError>,
    ) -> Result<Self, InputError> {
        let absent = || InputError::new("no header says which coordinates the columns hold", cure);
        let header = table.header().ok_or_else(absent)?;
        let layout = layout(header).map_err(|e| e.at_line(header.line))?;
        let mut list = Self {
            columns: header.columns.iter().map(|column| column.heading.clone()).collect(),
            lon_lat: layout.geographic.map(|_| Vec::new()),
            ellipsoid: layout.ellipsoid,
            text: String::with_capacity(length),
            row_starts: vec![0],
            positions: Vec::new(),
            notes: Vec::from_iter(table.title_note()),
        };
        if !layout.is_coordinate[0] {
            table.expect_names_first();
        }
        let mut last_line = 0;
        while let Some(row) = table.next_row()? {
            list.push(&row, &layout)?;
            last_line = row.line;
        }
        if list.ends_in_totals(&layout) {
            let cure = "remove it, or rename it if it is a point";
            return Err(InputError::new("this looks like a spreadsheet's row of totals", cure)
                .at_line(last_line));
        }
        if list.positions.is_empty() {
            return Err(InputError::new("there are no points", "add a row below the header"));
        }
        Ok(list)
    }

    /// The cells of a point's row, one for each column and without quotes. They are as the user
    /// wrote them, but that numbers have decimal points.
    pub fn cells(&self, point: usize) -> impl Iterator<Item = &str> {
        self.text[self.row_starts[point]..self.row_starts[point + 1]].split_terminator(CELL_END)
    }

    /// Whether the last row alone is named as a total.
    fn ends_in_totals(&self, layout: &Layout) -> bool {
        let Some(names) = layout.is_coordinate.iter().position(|&is| !is) else { return false };
        let is_total = |point: usize| {
            let name = self.cells(point).nth(names).unwrap_or_default().trim_end_matches(':');
            TOTALS.iter().any(|word| word.eq_ignore_ascii_case(name))
        };
        let count = self.positions.len();
        count > 1 && is_total(count - 1) && !(0..count - 1).any(is_total)
    }

    fn push(&mut self, row: &Row, layout: &Layout) -> Result<(), InputError> {
        let (position, lon_lat) = layout.read(row)?;
        self.positions.push(position);
        self.lon_lat.iter_mut().for_each(|list| list.push(lon_lat));
        for (column, cell) in row.cells.iter().enumerate() {
            if layout.is_coordinate[column] || row.has_decimal_comma(column) {
                self.text.push_str(&with_decimal_point(cell));
            } else {
                self.text.push_str(cell);
            }
            self.text.push(CELL_END);
        }
        self.row_starts.push(self.text.len());
        Ok(())
    }
}

fn header_cure(dim: usize) -> &'static str {
    match dim {
        2 => "put x,y or lon,radius on a line above the points",
        _ => "put x,y,z or lon,lat,radius on a line above the points",
    }
}

type Geographic = (usize, Option<usize>, Option<usize>);

/// Where a row's coordinates are.
struct Layout {
    dim: usize,
    cartesian: Option<[Option<usize>; 3]>,
    /// The columns of longitude, latitude and length. A station has no length.
    geographic: Option<Geographic>,
    /// With one, the last of those columns is a height above it.
    ellipsoid: Option<Ellipsoid>,
    /// `[column]`: turns a length into the user's unit.
    factors: Vec<f64>,
    /// `[column]`
    is_coordinate: Vec<bool>,
}

impl Layout {
    fn new(
        header: &Header,
        Space { dim, metres_per_unit, ellipsoid }: Space,
    ) -> Result<Self, InputError> {
        let axes = [header.find(&["x"])?, header.find(&["y"])?, header.find(&["z"])?];
        let cartesian = axes[..dim.min(3)].iter().all(Option::is_some).then_some(axes);
        let has_heights =
            [LONGITUDE, GEODETIC_LATITUDE, HEIGHT].iter().all(|names| header.has(names))
                && dim == 3;
        let ellipsoid = ellipsoid.filter(|_| has_heights);
        if ellipsoid.is_some() && header.has(RADIUS) {
            let problem = "the points have both a radius and a height, so their latitude could be of either kind";
            return Err(InputError::new(problem, "remove or rename one of those columns"));
        }
        let (latitude, length) =
            if ellipsoid.is_some() { (GEODETIC_LATITUDE, HEIGHT) } else { (LATITUDE, RADIUS) };
        let geographic = match (header.find(LONGITUDE)?, header.find(latitude)?) {
            (Some(lon), lat) if lat.is_some() || dim == 2 => {
                header.find(length)?.map(|length| (lon, lat, Some(length)))
            }
            _ => None,
        };
        if cartesian.is_none() && geographic.is_none() && has_heights {
            let cure = "name the ellipsoid that they start from, as in output.ellipsoid = \"wgs84\", or --ellipsoid to probe";
            return Err(InputError::new("the points have heights", cure));
        }
        if cartesian.is_none() && geographic.is_none() {
            let problem = format!("the header lacks a coordinate of a point in {dim}D");
            return Err(InputError::new(problem, header_cure(dim)));
        }
        let width = header.columns.len();
        let (mut factors, mut is_coordinate) = (vec![1.0; width], vec![false; width]);
        for k in cartesian.into_iter().flatten().flatten().chain(geographic.and_then(|g| g.2)) {
            factors[k] = header.columns[k].metres()?.map_or(1.0, |unit| unit / metres_per_unit);
            is_coordinate[k] = true;
        }
        let axes = || cartesian.into_iter().flatten().flatten();
        if axes().any(|k| factors[k] != 1.0) && axes().any(|k| header.columns[k].unit.is_none()) {
            let cure = "give each its unit, as in x (km), y (km), z (km)";
            return Err(InputError::new("only some of the coordinates state a unit", cure));
        }
        for k in geographic.into_iter().flat_map(|(lon, lat, _)| lat.into_iter().chain([lon])) {
            header.columns[k].expect_degrees()?;
            is_coordinate[k] = true;
        }
        Ok(Self { dim, cartesian, geographic, ellipsoid, factors, is_coordinate })
    }

    fn of_stations(header: &Header) -> Result<Self, InputError> {
        let absent =
            || InputError::new("the header lacks a station's longitude or latitude", STATION_CURE);
        let (lon, lat) =
            header.find(LONGITUDE)?.zip(header.find(GEODETIC_LATITUDE)?).ok_or_else(absent)?;
        [lon, lat].iter().try_for_each(|&k| header.columns[k].expect_degrees())?;
        let is_coordinate = (0..header.columns.len()).map(|k| k == lon || k == lat).collect();
        let geographic = Some((lon, Some(lat), None));
        Ok(Self {
            dim: 3,
            cartesian: None,
            geographic,
            ellipsoid: None,
            factors: Vec::new(),
            is_coordinate,
        })
    }

    fn place(
        &self,
        row: &Row,
        (lon, lat, length): Geographic,
    ) -> Result<(Point, [f64; 2]), InputError> {
        let Some(columns) = length.map(|length| (lon, lat, length)) else {
            let [lon, lat] = [row.number(lon)?, lat.map_or(Ok(0.0), |lat| row.number(lat))?];
            check_position([lon, lat, 0.0]).map_err(|error| error.at_line(row.line))?;
            return Ok((direction(lon, lat), [lon, lat]));
        };
        let factor = self.factors[columns.2];
        let Some((ellipsoid, lat)) = self.ellipsoid.zip(columns.1) else {
            let [lon, lat, radius] = read_position(row, columns)?;
            return Ok((scale(direction(lon, lat), radius * factor), [lon, lat]));
        };
        let (lon, lat, height) =
            (row.number(columns.0)?, row.number(lat)?, factor * row.number(columns.2)?);
        check_position([lon, lat, 0.0]).map_err(|error| error.at_line(row.line))?;
        if height < -ellipsoid.polar {
            let cure = "give heights in length_unit, or state their unit, as in height (m)";
            return Err(row.error(format!("the height {height} is past the centre"), cure));
        }
        Ok((ellipsoid.place(lon, lat, height), [lon, lat]))
    }

    /// A row's position, and its longitude and latitude if it has them.
    fn read(&self, row: &Row) -> Result<(Point, [f64; 2]), InputError> {
        let (mut position, mut lon_lat) = ([0.0; 3], [0.0; 2]);
        for (value, column) in position.iter_mut().zip(self.cartesian.unwrap_or_default()) {
            if let Some(column) = column {
                *value = row.number(column)? * self.factors[column];
            }
        }
        if let Some(columns) = self.geographic {
            let placed;
            (placed, lon_lat) = self.place(row, columns)?;
            if self.cartesian.is_none() {
                position = placed;
            } else if distance(placed, position) > 1e-3 * norm(position) {
                let problem = "x, y, z and the longitude and latitude give different points";
                return Err(row.error(problem, "remove or rename one set of columns"));
            }
        }
        if self.dim == 2 && position[2] != 0.0 {
            return Err(row.error(
                "the point is off the plane of a 2D problem",
                "set z and the latitude to 0, or leave those columns out",
            ));
        }
        if norm(position) > FARTHEST {
            return Err(row.error("the point is too far away", "keep coordinates below 1e100"));
        }
        Ok((position, lon_lat))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_refused, seeded};

    fn parse(text: &str, dim: usize, metres_per_unit: f64) -> Result<PointList, InputError> {
        PointList::parse(text, Space { dim, metres_per_unit, ellipsoid: None })
    }

    #[test]
    fn places_geodetic_points_along_the_normal() {
        let space =
            Space { dim: 3, metres_per_unit: 1e3, ellipsoid: Ellipsoid::new([5.0, 3.0]).ok() };
        let text = "lon,lat,height (m)\n0,0,1000\n30,-90,-500\n90,45,0\n";
        let found = PointList::parse(text, space).unwrap().positions;
        assert_eq!(found[..2], [[6.0, 0.0, 0.0], [0.0, 0.0, -2.5]]);
        assert!(distance(found[2], scale([0.0, 25.0, 9.0], 34f64.powf(-0.5))) < 1e-15);
        assert_refused(PointList::parse("lon,lat,h,r\n0,0,0,5", space), "either kind");
        assert_refused(PointList::parse("lon,lat,h\n0,0,-4000", space), "line 2: the height");
        assert_refused(parse(text, 3, 1e3), "output.ellipsoid");
    }

    #[test]
    fn echoes_every_column_with_decimal_points() {
        let text =
            "Stations\nName;Z (km);Y (km);X (m);Height\n\"a;b\";1,50;2D0;3000;0,5\n;0;0;0;\n";
        let list = parse(text, 3, 1e3).unwrap();
        assert_eq!(list.positions, [[3.0, 2.0, 1.5], [0.0; 3]]);
        assert_eq!(list.columns, ["Name", "Z (km)", "Y (km)", "X (m)", "Height"]);
        assert!(list.cells(0).eq(["a;b", "1.50", "2e0", "3000", "0.5"]));
        assert!(list.cells(1).eq(["", "0", "0", "0", ""]));
        assert_eq!(list.lon_lat, None);
        let list = parse("x,y,people\n1,2,\"1,234\"", 2, 1.0).unwrap();
        assert!(list.cells(0).eq(["1", "2", "1,234"]));
    }

    #[test]
    fn reads_headers_in_comments_and_tells_of_a_title() {
        for header in
            ["# x,y,z", "# Columns: x y z", "# x y z\n# Frame: z, y, x", "# x y z\n# z,y,x"]
        {
            let list = parse(&format!("{header}\n1 2 3\n"), 3, 1.0).unwrap();
            assert_eq!(list.positions, [[1.0, 2.0, 3.0]]);
        }
        assert!(parse("A,1,b,c\nx,y,z\n1,2,3", 3, 1.0).unwrap().notes[0].contains("line 1"));
    }

    #[test]
    fn places_geographic_points() {
        let list = parse("lat,lon,radius\n90,30,2\n0,270,3\n", 3, 1.0).unwrap();
        assert_eq!(list.positions, [[0.0, 0.0, 2.0], [0.0, -3.0, 0.0]]);
        assert_eq!(list.lon_lat.unwrap(), [[30.0, 90.0], [270.0, 0.0]]);
        assert_eq!(parse("lon r\n180 2", 2, 1.0).unwrap().positions, [[-2.0, 0.0, 0.0]]);
    }

    #[test]
    fn refuses_what_it_would_have_to_guess() {
        for (text, dim, expected) in [
            ("1,2,3\n", 3, "no header"),
            ("x,y\n1,2\n", 3, "line 1: the header lacks"),
            ("x,y,z\n", 3, "no points"),
            ("# x y z [km]\n1 2 3\n", 3, "only some of the coordinates"),
            ("# Columns: x y z\n1 2 3 4\n", 3, "no header"),
            ("name x y z\nA 1 2 3\n#2 4 5 6\n", 3, "line 3: "),
            ("x,y,z,site\n1,2,3,\"\n4,5,6,\"\n", 3, "line 2: a lone quote"),
            ("site,x,y,z\nA,1,2,3\nTotal,1,2,3\n", 3, "line 3: this looks like"),
            ("x,y,z\n1,2,3\n", 2, "line 2: the point is off the plane"),
            ("lon,lat,radius\n10,120,1\n", 3, "no place on a sphere"),
            ("lon (rad),lat,radius\n1,1,1\n", 3, "unit of column"),
            ("x,y,z,lon,lat,r\n1,0,0,90,0,1\n", 3, "different points"),
        ] {
            assert_refused(parse(text, dim, 1.0), expected);
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn no_row_is_lost(rows in prop::collection::vec("[a-c\"]{0,2}(,[0-9e.-]{1,2}){2,3}", 1..4)) {
            if let Ok(list) = parse(&format!("name,x,y\n{}", rows.join("\n")), 2, 1.0) {
                let kept: String = (0..list.positions.len()).flat_map(|k| list.cells(k)).collect();
                let digits = |text: &str| text.matches(char::is_numeric).count();
                prop_assert_eq!(digits(&kept), digits(&rows.concat()));
            }
        }
    }
}
