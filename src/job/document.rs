//! A job as a tree of values that remember where they were written.

use gravfem_input::{InputError, excerpt};

use gravfem_results::DEFAULT_CASE;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::data::Data;

/// A job is typed by hand, or made by a script for some thousands of cases.
const MAX_BYTES: usize = 16 << 20;

#[derive(Clone)]
pub enum Value {
    Number(f64),
    Text(String),
    Flag(bool),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
    Date,
    /// From a program, where a job file would name a file.
    Data(Box<Data>),
}

#[derive(Clone)]
pub struct Node {
    pub value: Value,
    /// `None` for a value from `--set` or from a program.
    pub line: Option<usize>,
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        Self::Number(count as f64)
    }
}

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        Self::Flag(flag)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<[f64; 3]> for Value {
    fn from(point: [f64; 3]) -> Self {
        Self::List(point.map(Node::from).into())
    }
}

impl From<Data> for Value {
    fn from(data: Data) -> Self {
        Self::Data(data.into())
    }
}

impl<T: Into<Value>> From<T> for Node {
    fn from(value: T) -> Self {
        Self { value: value.into(), line: None }
    }
}

/// An empty table.
impl Default for Node {
    fn default() -> Self {
        Value::Table(Vec::new()).into()
    }
}

impl Node {
    /// Sets an entry of a table, as a program's builder does.
    #[must_use]
    pub fn with(mut self, key: &str, value: impl Into<Self>) -> Self {
        *self.child(key).expect("builders set the keys of tables") = value.into();
        self
    }

    pub fn parse(text: &str) -> Result<Self, InputError> {
        if text.len() > MAX_BYTES {
            return Err(InputError::new(
                "this is larger than a job can be, 16 MiB",
                "name the job's TOML file",
            ));
        }
        let breaks: Vec<usize> = text.match_indices('\n').map(|(offset, _)| offset).collect();
        let line_at = |offset: usize| breaks.partition_point(|&end| end < offset) + 1;
        match DeTable::parse(text) {
            Ok(table) => {
                Ok(convert(&Spanned::new(0..0, DeValue::Table(table.into_inner())), &|at| {
                    Some(line_at(at))
                }))
            }
            Err(error) => {
                let line = line_at(error.span().map_or(0, |span| span.start));
                let written = text.lines().nth(line - 1).unwrap_or_default().trim();
                let problem = format!("{}, in {}", error.message().trim(), excerpt(written));
                Err(InputError::new(problem, syntax_cure(written, error.message())).at_line(line))
            }
        }
    }

    /// Applies one `KEY=VALUE` of the command line.
    pub fn set(&mut self, assignment: &str) -> Result<(), InputError> {
        let refuse = |problem: String, cure: &str| {
            InputError::new(problem, cure).at(format!("--set {}", excerpt(assignment)))
        };
        let parts = assignment
            .split_once('=')
            .filter(|(key, text)| !key.trim().is_empty() && !text.trim().is_empty());
        let Some((key, text)) = parts else {
            return Err(refuse(
                "this is not KEY=VALUE".into(),
                "write it like --set solver.lmax=8",
            ));
        };
        let value = match DeValue::parse(text.trim()) {
            Ok(value) => convert(&value, &|_| None),
            Err(error) if text.trim().starts_with(['[', '{', '"', '\'']) => {
                return Err(refuse(error.message().into(), "write the value as in a TOML file"));
            }
            Err(_) => Self { value: Value::Text(text.trim().into()), line: None },
        };
        let steps: Vec<&str> = key
            .split(['.', '[', ']'])
            .map(|step| step.trim().trim_matches('"'))
            .filter(|step| !step.is_empty())
            .collect();
        if !(1..=8).contains(&steps.len()) {
            return Err(refuse("no key has this form".into(), "write it like --set solver.lmax=8"));
        }
        if matches!(steps[..], ["case", "0" | DEFAULT_CASE, _, ..]) && self.get("case").is_none() {
            self.set(&format!("case=[{{ name = '{DEFAULT_CASE}' }}]"))?;
        }
        let (mut node, mut parent) = (self, "");
        for step in steps {
            node.make_table(parent);
            node = node.child(step).map_err(|(problem, cure)| refuse(problem, cure))?;
            parent = step;
        }
        *node = value;
        Ok(())
    }

    /// A file's name alone is short for a table of that `file`.
    fn make_table(&mut self, key: &str) {
        let names_file = ["mesh", "model", "harmonics", "grid", "polyhedron"]
            .contains(&key.to_lowercase().as_str());
        if names_file && matches!(self.value, Value::Text(_)) {
            self.value = Value::Table(vec![("file".into(), self.clone())]);
        }
    }

    /// A table grows the entry if it lacks it. An error is a problem and its cure.
    fn child(&mut self, step: &str) -> Result<&mut Self, (String, &'static str)> {
        match &mut self.value {
            Value::List(items) => {
                let is_named = |item: &Self| {
                    item.get("name").is_some_and(
                        |name| matches!(&name.value, Value::Text(text) if text == step),
                    )
                };
                let position = items.iter().position(is_named).or(step.parse().ok());
                let cure = "pick an entry of a list by its name, or by its position from 0, as in case.0.exact";
                position
                    .and_then(|k| items.get_mut(k))
                    .ok_or((format!("the list has no entry {}", excerpt(step)), cure))
            }
            Value::Table(entries) => {
                let exact = entries.iter().position(|(key, _)| key == step);
                let found = exact
                    .or_else(|| entries.iter().position(|(key, _)| key.eq_ignore_ascii_case(step)));
                let position = found.unwrap_or_else(|| {
                    entries.push((step.into(), Self::default()));
                    entries.len() - 1
                });
                Ok(&mut entries[position].1)
            }
            _ => Err((
                format!("a plain value has no key {}", excerpt(step)),
                "set that value whole, as in body.density={ crust = 2700 }",
            )),
        }
    }

    /// The same for the same values, whatever their lines and whether `--set` gave them.
    pub fn canonical_text(&self) -> String {
        match &self.value {
            Value::Number(number) => format!("{number:?}"),
            Value::Text(text) => format!("{text:?}"),
            Value::Flag(flag) => flag.to_string(),
            Value::List(items) => {
                format!(
                    "[{}]",
                    items.iter().map(Self::canonical_text).collect::<Vec<_>>().join(",")
                )
            }
            Value::Table(entries) => {
                let entry =
                    |(key, node): &(String, Self)| format!("{key:?}={}", node.canonical_text());
                let mut entries: Vec<String> = entries.iter().map(entry).collect();
                entries.sort_unstable();
                format!("{{{}}}", entries.join(","))
            }
            Value::Data(data) => data.canonical_text(),
            Value::Date => String::new(),
        }
    }

    /// An entry of a table, in any letter case.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let Value::Table(entries) = &self.value else { return None };
        entries.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, node)| node)
    }
}

fn convert(value: &Spanned<DeValue>, line_at: &dyn Fn(usize) -> Option<usize>) -> Node {
    let converted = match value.get_ref() {
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Integer(whole) => Value::Number(match whole.radix() {
            10 => whole.as_str().parse().unwrap_or(f64::NAN),
            radix => {
                u128::from_str_radix(whole.as_str(), radix).map_or(f64::NAN, |whole| whole as f64)
            }
        }),
        DeValue::Float(number) => Value::Number(number.as_str().parse().unwrap_or(f64::NAN)),
        DeValue::Boolean(flag) => Value::Flag(*flag),
        DeValue::Datetime(_) => Value::Date,
        DeValue::Array(items) => {
            Value::List(items.iter().map(|item| convert(item, line_at)).collect())
        }
        DeValue::Table(table) => Value::Table(
            table
                .iter()
                .map(|(key, item)| (key.get_ref().to_string(), convert(item, line_at)))
                .collect(),
        ),
    };
    Node { value: converted, line: line_at(value.span().start) }
}

fn syntax_cure(line: &str, message: &str) -> &'static str {
    let between_digits = |mark: u8| {
        line.as_bytes()
            .windows(3)
            .any(|w| w[0].is_ascii_digit() && w[1] == mark && w[2].is_ascii_digit())
    };
    if message.contains("duplicate") {
        "give each key once; a list of tables is written [[case]], with double brackets"
    } else if line.contains(['“', '”', '‘', '’', '„']) {
        "use straight quotes, \" or '"
    } else if line.contains('\\') {
        "write a path with / or in single quotes, since \\ starts an escape in double quotes"
    } else if between_digits(b',') && !line.contains('[') {
        "write numbers with a decimal point and no thousands separator: in TOML a comma parts values"
    } else if !line.contains(['=', '[']) {
        "start a title or a comment with #, and write settings as key = value"
    } else {
        "write it as TOML: key = value, with text in quotes and a digit on each side of a decimal point"
    }
}
