use std::fmt;
use std::path::Path;

/// A fault in what the user supplied: what is wrong, where, and how to put it right.
#[derive(Clone, Debug, PartialEq, Eq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct InputError {
    file: Option<String>,
    place: Option<String>,
    problem: String,
    cure: String,
}

impl InputError {
    /// A fault with no file or place yet.
    pub fn new(problem: impl Into<String>, cure: impl Into<String>) -> Self {
        Self { file: None, place: None, problem: problem.into(), cure: cure.into() }
    }

    /// Names the file, unless a more specific one is named already.
    #[must_use]
    pub fn in_file(mut self, file: impl AsRef<Path>) -> Self {
        self.file.get_or_insert_with(|| file.as_ref().display().to_string());
        self
    }

    /// Names the place, such as "element 12", unless a more specific one is named already.
    #[must_use]
    pub fn at(mut self, place: impl Into<String>) -> Self {
        self.place.get_or_insert_with(|| place.into());
        self
    }

    /// For an error that names no file: names this one, and a place there that holds its own.
    #[must_use]
    pub fn within(mut self, file: Option<&str>, place: &str) -> Self {
        if self.file.is_none() && !place.is_empty() {
            self.place = Some(self.place.map_or(place.into(), |inner| format!("{place}, {inner}")));
            self.file = file.map(String::from);
        }
        self
    }

    /// Names the line, counted from 1.
    #[must_use]
    pub fn at_line(self, line: usize) -> Self {
        self.at(format!("line {line}"))
    }

    /// Replaces the cure.
    #[must_use]
    pub fn with_cure(self, cure: impl Into<String>) -> Self {
        Self { cure: cure.into(), ..self }
    }

    pub(crate) fn is_in(&self, file: &Path) -> bool {
        self.file.as_deref() == Some(&file.display().to_string())
    }

    /// The line that its place names.
    pub(crate) fn line(&self) -> Option<usize> {
        let after = self.place.as_deref()?.split_once("line ")?.1;
        after.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
    }

    /// What is wrong.
    pub fn problem(&self) -> &str {
        &self.problem
    }

    /// How to put it right.
    pub fn cure(&self) -> &str {
        &self.cure
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for context in [&self.file, &self.place].into_iter().flatten() {
            write!(f, "{context}: ")?;
        }
        write!(f, "{}\n  help: {}", self.problem, self.cure)
    }
}

impl std::error::Error for InputError {}
