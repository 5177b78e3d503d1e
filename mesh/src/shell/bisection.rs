//! Refines the globe's faces towards some zones, by halving longest edges.

use rustc_hash::FxHashMap;

use super::globe::Globe;
use crate::vector::{Point, add, distance, scale, unit};

/// Away from a zone, cells grow by this times the distance.
const GROWTH: f64 = 2.0;

/// Where a mesh is to be fine. Lengths are in radii of the surface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Zone {
    /// A unit vector.
    pub direction: Point,
    /// As a chord.
    pub radius: f64,
    /// The longest edge in it, and how far down that holds.
    pub size: f64,
    pub depth: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Triangle {
    /// That of the globe which it lies in, and its corners as weights of that face's.
    pub face: u32,
    pub places: [Point; 3],
    /// The radial line at each corner.
    pub lines: [u32; 3],
    /// The split that made it, if any did.
    pub origin: Option<u32>,
}

/// It adds the line that follows those of the globe and of the splits before it.
pub(super) struct Split {
    pub ends: [u32; 2],
    pub length: f64,
    /// That of the deepest zone to call for it.
    pub depth: f64,
    /// Each gives way to two of the four triangles from `first_child` on.
    pub parents: [u32; 2],
    pub first_child: u32,
}

pub(super) struct Bisection {
    /// `[line]`
    pub directions: Vec<Point>,
    /// The globe's faces, and then all that splits have made.
    pub triangles: Vec<Triangle>,
    pub splits: Vec<Split>,
    /// The two triangles at each edge, among those that are whole.
    sides: FxHashMap<[u32; 2], Vec<u32>>,
}

impl Triangle {
    fn edges(&self) -> [[u32; 2]; 3] {
        [0, 1, 2].map(|k| {
            let [a, b] = [self.lines[(k + 1) % 3], self.lines[(k + 2) % 3]];
            [a.min(b), a.max(b)]
        })
    }

    /// The place halfway between two of its lines, which may be the same.
    pub fn between(&self, ends: [u32; 2]) -> Point {
        let [a, b] =
            ends.map(|end| self.places[self.lines.iter().position(|&own| own == end).unwrap_or(0)]);
        scale(add(a, b), 0.5)
    }
}

impl Bisection {
    /// `None` if it would take more than `most` splits.
    pub fn new(globe: &Globe, zones: &[Zone], most: usize) -> Option<Self> {
        let mut own = Self {
            directions: globe.surface_directions().into(),
            triangles: Vec::new(),
            splits: Vec::new(),
            sides: FxHashMap::default(),
        };
        let places = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        for (face, &lines) in (0..).zip(&globe.faces) {
            own.add(Triangle { face, places, lines, origin: None });
        }
        let mut next = 0;
        while let Some(&triangle) = own.triangles.get(next) {
            let edge = own.longest(next as u32);
            let depth = own.demand(&triangle, edge, zones);
            while depth.is_some() && own.sides.contains_key(&edge) {
                own.split(own.ripe_edge(edge));
            }
            if let Some(depth) = depth.filter(|&depth| depth > 0.0) {
                let split = own.splits.iter_mut().rfind(|split| split.ends == edge)?;
                split.depth = split.depth.max(depth);
            }
            (own.splits.len() <= most).then_some(())?;
            next += 1;
        }
        Some(own)
    }

    /// The lines that the globe has.
    pub fn first_lines(&self) -> usize {
        self.directions.len() - self.splits.len()
    }

    pub fn length(&self, [a, b]: [u32; 2]) -> f64 {
        distance(self.directions[a as usize], self.directions[b as usize])
    }

    fn longest(&self, triangle: u32) -> [u32; 2] {
        // Rounding must not choose among equal edges, or the mesh would differ between machines.
        let size = |edge: &[u32; 2]| ((self.length(*edge).ln() * 1e6).round() as i64, *edge);
        let [a, b, c] = self.triangles[triangle as usize].edges();
        [b, c].into_iter().fold(a, |most, own| if size(&own) > size(&most) { own } else { most })
    }

    /// The greatest depth of the zones for which a triangle's longest edge is too long, if it is for any.
    fn demand(&self, triangle: &Triangle, edge: [u32; 2], zones: &[Zone]) -> Option<f64> {
        let corners = triangle.lines.map(|line| self.directions[line as usize]);
        let (middle, length) = (unit(corners.into_iter().fold([0.0; 3], add)), self.length(edge));
        let is_too_long = |zone: &&Zone| {
            let gap = distance(middle, zone.direction) - zone.radius - 0.5 * length;
            length > zone.size + GROWTH * gap.max(0.0)
        };
        zones.iter().filter(is_too_long).map(|zone| zone.depth).reduce(f64::max)
    }

    /// The first on the way through longer neighbours that is the longest of both its triangles.
    fn ripe_edge(&self, mut edge: [u32; 2]) -> [u32; 2] {
        while let Some(longer) =
            self.sides[&edge].iter().map(|&own| self.longest(own)).find(|&own| own != edge)
        {
            edge = longer;
        }
        edge
    }

    fn add(&mut self, triangle: Triangle) {
        let number = self.triangles.len() as u32;
        triangle
            .edges()
            .into_iter()
            .for_each(|own| self.sides.entry(own).or_default().push(number));
        self.triangles.push(triangle);
    }

    fn split(&mut self, ends: [u32; 2]) {
        let sides = self.sides.remove(&ends).unwrap_or_default();
        let (parents, line) = ([sides[0], sides[1]], self.directions.len() as u32);
        let (first_child, origin) = (self.triangles.len() as u32, Some(self.splits.len() as u32));
        for number in parents {
            let parent = self.triangles[number as usize];
            for edge in parent.edges() {
                self.sides.entry(edge).and_modify(|sides| sides.retain(|&own| own != number));
            }
            for corner in (0..3).filter(|&k| ends.contains(&parent.lines[k])) {
                let mut child = Triangle { origin, ..parent };
                (child.lines[corner], child.places[corner]) = (line, parent.between(ends));
                self.add(child);
            }
        }
        let [a, b] = ends.map(|end| self.directions[end as usize]);
        self.directions.push(unit(add(a, b)));
        self.splits.push(Split { ends, length: distance(a, b), depth: 0.0, parents, first_child });
    }
}
