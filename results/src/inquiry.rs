//! The questions that one case's outputs put to its sums, and their answers as they come.

use std::sync::Arc;

use gravfem_field::{Answer, FieldValue, Multipoles, Numbers, Question, Survey};
use gravfem_loops::prelude::*;
use gravfem_mesh::spatial::Cube;
use gravfem_mesh::{Frame, Point};

/// Points are asked for in about so many parts, which lets the workers share them evenly.
const PARTS: usize = 64;
/// The least and the most points in a part: as a rule, and where there are volumes.
const PART_SIZES: [[usize; 2]; 2] = [[12_288, 32_768], [256, 2048]];

/// Names a list of values.
pub struct Ticket(usize);

/// A list of values, and the order in which they were asked for.
struct List {
    order: Arc<[u32]>,
    with_tensor: bool,
    values: Vec<FieldValue>,
}

/// What a question is for.
enum Purpose {
    /// The part of a list that begins here.
    Part(usize, usize),
    Multipoles,
}

#[derive(Default)]
pub struct Inquiry {
    has_volumes: bool,
    lists: Vec<List>,
    /// By the number of the question, until it is answered.
    purposes: Vec<Option<Purpose>>,
    unasked: Vec<(usize, Question)>,
    pub multipoles: Option<Multipoles>,
}

/// Points that are near each other in this order share most of their work.
pub fn along_curve(frame: &Frame, points: &[Point]) -> Arc<[u32]> {
    let key = |k: usize| u64::from(Cube::of_space(frame.to_ball(points[k]))) << 32 | k as u64;
    let mut keys: Vec<u64> =
        (0..points.len()).into_par_iter().with_min_len(1024).map(key).collect();
    keys.par_sort_unstable();
    keys.into_iter().map(|key| key as u32).collect()
}

impl Inquiry {
    pub fn new(survey: Option<&Survey>) -> Self {
        Self { has_volumes: survey.is_some_and(|survey| survey.has_volumes), ..Self::default() }
    }

    pub fn ask_values(&mut self, points: &[Point], order: Arc<[u32]>, with_tensor: bool) -> Ticket {
        self.ask(points, (order, with_tensor), &|points| Question::Values { points, with_tensor })
    }

    pub fn ask_reference(&mut self, points: &[Point], order: Arc<[u32]>) -> Ticket {
        self.ask(points, (order, false), &Question::Reference)
    }

    pub fn ask_at_rest(&mut self, points: &[Point], order: Arc<[u32]>) -> Ticket {
        self.ask(points, (order, true), &Question::AtRest)
    }

    pub fn ask_multipoles(&mut self, degree: u32) {
        self.add(Question::Multipoles(degree), Purpose::Multipoles);
    }

    fn ask(
        &mut self,
        points: &[Point],
        (order, with_tensor): (Arc<[u32]>, bool),
        question: &dyn Fn(Vec<Point>) -> Question,
    ) -> Ticket {
        let [least, most] = PART_SIZES[usize::from(self.has_volumes)];
        let (list, size) = (self.lists.len(), (points.len() / PARTS).clamp(least, most));
        for (k, part) in order.chunks(size).enumerate() {
            self.add(
                question(part.iter().map(|&k| points[k as usize]).collect()),
                Purpose::Part(list, k * size),
            );
        }
        self.lists.push(List {
            order,
            with_tensor,
            values: vec![FieldValue::default(); points.len()],
        });
        Ticket(list)
    }

    fn add(&mut self, question: Question, purpose: Purpose) {
        self.unasked.push((self.purposes.len(), question));
        self.purposes.push(Some(purpose));
    }

    /// Each with its number. Those of the reference, which take longest, come first.
    pub fn questions(&mut self) -> Vec<(usize, Question)> {
        self.unasked.sort_by_key(|(_, question)| !matches!(question, Question::Reference(_)));
        std::mem::take(&mut self.unasked)
    }

    /// The answer must fit its question.
    pub fn answer(&mut self, number: usize, answer: Answer, dim: usize) {
        match (self.purposes[number].take(), answer) {
            (Some(Purpose::Part(list, first)), Answer::Values(numbers)) => {
                let List { order, with_tensor, values } = &mut self.lists[list];
                for (&k, own) in
                    order[first..].iter().zip(numbers.chunks_exact(FieldValue::width(*with_tensor)))
                {
                    values[k as usize] = FieldValue::get(own);
                }
            }
            (Some(Purpose::Multipoles), Answer::Multipoles(series)) => {
                self.multipoles = Some(series.into_multipoles(dim))
            }
            (purpose, _) => self.purposes[number] = purpose,
        }
    }

    pub fn is_complete(&self) -> bool {
        self.purposes.iter().all(Option::is_none)
    }

    pub fn take(&mut self, Ticket(list): Ticket) -> Vec<FieldValue> {
        std::mem::take(&mut self.lists[list].values)
    }
}
