//! The axes of a grid by longitude and latitude, and where its cells end.

use gravfem_input::InputError;

use crate::spacing::{StepKind, step_kinds};

/// Cells whose bounds are this share of a step off the midpoints are not blended into each other.
const OFF_CENTRE: f64 = 0.1;

/// Where a regional grid ends, in GMT's words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Registration {
    /// At its outer nodes.
    Gridline,
    /// Half a step beyond them, as they are the middles of cells.
    Pixel,
}

#[derive(Clone, Debug, Default)]
pub struct Axis {
    pub name: String,
    pub coordinates: Vec<f64>,
    /// `[coordinate]`: those of its cell, if they are given.
    pub bounds: Vec<[f64; 2]>,
    /// The distance between neighbours in the variable's values.
    pub stride: usize,
}

#[derive(Clone, Copy)]
pub struct Node {
    pub at: f64,
    /// Into the variable's values. `None` in a gap.
    pub offset: Option<usize>,
    /// From it to the ends of its cell, if those are given.
    pub reach: Option<[f64; 2]>,
}

impl Node {
    pub fn moved(self, shift: f64) -> Self {
        Self { at: self.at + shift, ..self }
    }
}

impl Axis {
    pub fn rising(&self, may_repeat: bool) -> Result<Vec<Node>, InputError> {
        let node = |(k, &at): (usize, &f64)| {
            let reach = self.bounds.get(k).map(|[a, b]| [a.min(*b) - at, a.max(*b) - at]);
            Node { at, offset: Some(k * self.stride), reach }
        };
        let mut nodes: Vec<Node> = self.coordinates.iter().enumerate().map(node).collect();
        if self.coordinates.first() > self.coordinates.last() {
            nodes.reverse();
        }
        let rises = |a: &Node, b: &Node| a.at < b.at || (may_repeat && a.at == b.at);
        let is_finite = nodes.iter().all(|node| node.at.is_finite());
        if is_finite
            && nodes.is_sorted_by(rises)
            && nodes.first().map(|n| n.at) < nodes.last().map(|n| n.at)
        {
            return Ok(nodes);
        }
        let problem = format!("the coordinate {} neither rises nor falls throughout", self.name);
        Err(InputError::new(problem, "sort the grid along it, and give it two values at least"))
    }

    /// From west to east, wherever the longitudes have their seam.
    pub fn eastward(&self) -> Result<Vec<Node>, InputError> {
        let near = |angle: f64, to: f64| match (angle - to).abs() {
            360.0 | ..=180.0 => angle,
            _ => angle - 360.0 * ((angle - to) / 360.0).round(),
        };
        let with = |coordinates: Vec<f64>| {
            let bounds =
                self.bounds.iter().zip(&coordinates).map(|(own, &to)| own.map(|end| near(end, to)));
            Self { bounds: bounds.collect(), coordinates, ..self.clone() }.rising(false)
        };
        // Such as 170, 180, -170.
        let mut unwrapped = self.coordinates.clone();
        (1..unwrapped.len()).for_each(|k| unwrapped[k] = near(unwrapped[k], unwrapped[k - 1]));
        let mut nodes = with(unwrapped).or_else(|_| with(self.coordinates.clone()))?;
        // A region that was cut across the seam begins after the widest gap.
        let count = nodes.len();
        let gap = |k: usize| match k {
            0 => 1.5 * (nodes[0].at + 360.0 - nodes[count - 1].at),
            _ => nodes[k].at - nodes[k - 1].at,
        };
        let first = (0..count).max_by(|&a, &b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
        if count > 2 && (0..count).all(|k| k == first || gap(first) > 2.0 * gap(k)) {
            nodes[..first].iter_mut().for_each(|node| *node = node.moved(360.0));
            nodes.rotate_left(first);
            nodes.dedup_by(|a, b| first > 0 && a.at <= b.at);
        }
        Ok(nodes)
    }

    /// Whether its values lie halfway between the multiples of their step, as the middles of cells do.
    pub fn is_half_a_step_off(&self) -> bool {
        let [first, second, ..] = self.coordinates[..] else { return false };
        let step = (second - first).abs();
        self.coordinates.iter().all(|at| ((at / step).rem_euclid(1.0) - 0.5).abs() < 0.02)
    }
}

/// Whether the cells are given, and do not meet halfway between their nodes.
pub fn is_off_centre(nodes: &[Node]) -> bool {
    nodes.windows(2).any(|pair| {
        let (step, reach) = (pair[1].at - pair[0].at, pair[0].reach.zip(pair[1].reach));
        reach.is_some_and(|([_, up], [down, _])| {
            [up, -down].iter().any(|own| (own / step - 0.5).abs() > OFF_CENTRE / 2.0)
        })
    })
}

/// With one value throughout each given cell, and none between cells that do not meet.
pub fn stepwise(nodes: &[Node]) -> Vec<Node> {
    let mut all: Vec<Node> = Vec::new();
    for &node in nodes {
        let [mut low, high] = node
            .reach
            .unwrap_or_default()
            .map(|reach| Node { reach: Some([0.0; 2]), ..node.moved(reach) });
        if let Some(&last) = all.last() {
            match low.at - last.at > 1e-3 * (high.at - low.at) {
                true => all.extend([last, low].map(|end| Node { offset: None, ..end })),
                false => low.at = last.at,
            }
        }
        all.extend([low, Node { at: high.at.max(low.at), ..high }]);
    }
    all
}

/// Carries the value at one end on to the edge of its cell, but not past a limit.
pub fn widen(nodes: &mut Vec<Node>, end: usize, limit: f64) {
    let [outer, inner] =
        if end == 0 { [0, 1] } else { [nodes.len() - 1, nodes.len() - 2] }.map(|k| nodes[k]);
    let reach = outer.reach.map_or((outer.at - inner.at) / 2.0, |reach| reach[end]);
    let at = (outer.at + reach).clamp(-limit, limit);
    if (at - outer.at) * (outer.at - inner.at) > 0.0 {
        nodes.insert(end * nodes.len(), Node { at, ..outer });
    }
}

/// The steps between the nodes of an axis: the length of each, and what it is taken for.
pub struct Steps(Vec<(f64, StepKind)>);

impl Steps {
    pub fn of(nodes: &[Node]) -> Self {
        let steps: Vec<f64> = nodes.windows(2).map(|pair| pair[1].at - pair[0].at).collect();
        let of_step = |(k, kind): (usize, StepKind)| {
            let cells = nodes[k].reach.zip(nodes[k + 1].reach);
            let cells_meet = cells.is_some_and(|([_, up], [down, _])| up - down > 0.99 * steps[k]);
            (steps[k], if cells_meet { StepKind::Usual } else { kind })
        };
        Self(step_kinds(&steps).into_iter().enumerate().map(of_step).collect())
    }

    /// The longest step that is no gap.
    pub fn widest(&self) -> f64 {
        let steps = self.0.iter().filter(|(_, kind)| !matches!(kind, StepKind::Gap(_)));
        steps.map(|step| step.0).fold(0.0, f64::max)
    }

    /// The nodes, and one with no value a usual step into each gap from either side.
    pub fn open_gaps(&self, nodes: &[Node]) -> Vec<Node> {
        let mut all = vec![nodes[0]];
        for (pair, &(step, kind)) in nodes.windows(2).zip(&self.0) {
            if let StepKind::Gap([before, after]) = kind {
                let ends = [pair[0].moved(before), pair[1].moved(-after)];
                let count = if step > 1.25 * (before + after) { 2 } else { 1 };
                all.extend(ends[..count].iter().map(|&end| Node { offset: None, ..end }));
            }
            all.push(pair[1]);
        }
        all
    }

    /// How a load's long steps were read, as the lines alone can leave that in doubt.
    pub fn notes(&self, name: &str, nodes: &[Node]) -> impl Iterator<Item = String> {
        let places = |is_chosen: fn(StepKind) -> bool| {
            let mut chosen = (0..self.0.len()).filter(|&k| is_chosen(self.0[k].1));
            let [from, to] = chosen.next().map(|k| [k, k + 1].map(|k| nodes[k].at as f32))?;
            let more = match chosen.count() {
                0 => String::new(),
                count => format!(", and {count} more"),
            };
            Some(format!("the long step in {name} from {from} to {to}{more}"))
        };
        let gaps = places(|kind| matches!(kind, StepKind::Gap(_))).map(|places| {
            format!("lines were taken to be left out, so there is no load in {places}")
        });
        let coarse = places(|kind| kind == StepKind::Coarse).map(|places| {
            format!("the grid was taken to be uneven, so the load is interpolated across {places}; where there is none, give lines of 0")
        });
        gaps.into_iter().chain(coarse)
    }
}
