//! Reads values of the job as the types they should have, with errors that name the key and line.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use gravfem_input::{InputError, excerpt, metres_in, suggestion};
use gravfem_sphharm::Basis;

use super::data::Data;
use super::description::Place;
use super::document::{Node, Value};
use super::files::Files;
use super::schema;

pub type Read<T> = Result<T, InputError>;

#[derive(Clone)]
pub struct Entry<'a> {
    pub node: &'a Node,
    key: String,
    pub files: &'a Files,
}

impl<'a> Entry<'a> {
    pub fn root(node: &'a Node, files: &'a Files) -> Self {
        Self { node, key: String::new(), files }
    }

    pub fn place(&self) -> Place {
        let description = match self.node.line {
            _ if self.key.is_empty() => "top level".into(),
            Some(line) => format!("line {line}, {}", self.key),
            None if self.files.job.is_none() => self.key.clone(),
            None => format!("--set {}", self.key),
        };
        Place { job: self.files.job.as_ref().map(|job| job.display().to_string()), description }
    }

    pub fn error(&self, problem: impl Into<String>, cure: impl Into<String>) -> InputError {
        self.place().error(problem, cure)
    }

    pub fn expected(&self, wanted: &str) -> InputError {
        let found = match &self.node.value {
            Value::Number(number) => format!("{number:?}").trim_end_matches(".0").into(),
            Value::Text(text) => excerpt(text),
            Value::Flag(flag) => flag.to_string(),
            Value::List(items) => format!("a list of {}", items.len()),
            Value::Table(_) => "a table".into(),
            Value::Date => "a date".into(),
            Value::Data(_) => "this kind of data".into(),
        };
        self.error(format!("{found} is not allowed here"), format!("give {wanted}"))
    }

    fn child(&self, step: &str, node: &'a Node) -> Self {
        let key = if self.key.is_empty() {
            step.into()
        } else {
            format!("{}.{}", self.key, step.escape_debug())
        };
        Self { node, key, files: self.files }
    }

    pub fn data(&self) -> Option<&'a Data> {
        if let Value::Data(data) = &self.node.value { Some(data) } else { None }
    }

    pub fn is_table(&self) -> bool {
        matches!(self.node.value, Value::Table(_))
    }

    pub fn entries(&self) -> Read<Vec<(&'a str, Self)>> {
        let Value::Table(entries) = &self.node.value else { return Err(self.expected("a table")) };
        Ok(entries.iter().map(|(key, node)| (key.as_str(), self.child(key, node))).collect())
    }

    /// Checks that this is a table with no keys but those of a definition in the schema.
    pub fn check_keys(&self, definition: &str) -> Read<()> {
        let (known, entries) = (schema::keys(definition), self.entries()?);
        for (position, (key, entry)) in entries.iter().enumerate() {
            if entries[..position].iter().any(|(earlier, _)| earlier.eq_ignore_ascii_case(key)) {
                return Err(
                    entry.error("this key is given twice", "keep one: letter case does not count")
                );
            }
            if !known.iter().any(|name| name.eq_ignore_ascii_case(key)) {
                let cure = match schema::home_of(key, definition) {
                    Some(home) => format!("it belongs {home}"),
                    None => suggestion(key, &known),
                };
                return Err(entry.error(format!("there is no key {} here", excerpt(key)), cure));
            }
        }
        Ok(())
    }

    pub fn get(&self, key: &str) -> Option<Self> {
        self.node.get(key).map(|node| self.child(key, node))
    }

    pub fn optional<T>(&self, key: &str, read: impl FnOnce(&Self) -> Read<T>) -> Read<Option<T>> {
        self.get(key).as_ref().map(read).transpose()
    }

    pub fn required(&self, key: &str, example: &str) -> Read<Self> {
        self.get(key)
            .ok_or_else(|| self.error(format!("{key} is missing"), format!("add {example}")))
    }

    /// The one key of several that this table must have.
    pub fn one_of(&self, keys: &[&'static str]) -> Read<(&'static str, Self)> {
        let mut given = keys.iter().filter_map(|&key| Some((key, self.get(key)?)));
        let cure = format!("give exactly one of {}", keys.join(", "));
        match (given.next(), given.next()) {
            (Some(only), None) => Ok(only),
            (Some((first, _)), Some((second, entry))) => {
                Err(entry.error(format!("both {first} and {second} are given"), cure))
            }
            _ => Err(self.error("a key is missing", cure)),
        }
    }

    /// Refuses keys that would have no effect.
    pub fn forbid(&self, keys: &[&str], reason: &str) -> Read<()> {
        let given = keys.iter().find_map(|key| self.get(key));
        given.map_or(Ok(()), |entry| {
            Err(entry.error(format!("this does not apply {reason}"), "remove it"))
        })
    }

    pub fn list(&self, wanted: &str) -> Read<Vec<Self>> {
        let Value::List(items) = &self.node.value else { return Err(self.expected(wanted)) };
        Ok(items
            .iter()
            .enumerate()
            .map(|(position, node)| self.child(&position.to_string(), node))
            .collect())
    }

    /// A list of tables. One table with single brackets is a list of one.
    pub fn tables(&self, definition: &str) -> Read<Vec<Self>> {
        let tables =
            if self.is_table() { vec![self.clone()] } else { self.list("a list of tables")? };
        tables.iter().try_for_each(|table| table.check_keys(definition))?;
        Ok(tables)
    }

    pub fn number_in(&self, range: RangeInclusive<f64>, wanted: &str) -> Read<f64> {
        let number = match &self.node.value {
            Value::Number(number) => Some(*number),
            Value::Text(text) => text.trim().parse().ok(),
            _ => None,
        };
        number.filter(|number| range.contains(number)).ok_or_else(|| self.expected(wanted))
    }

    pub fn number(&self) -> Read<f64> {
        self.number_in(-1e60..=1e60, "a number, at most 1e60 in size")
    }

    pub fn positive(&self) -> Read<f64> {
        self.number_in(1e-60..=1e60, "a positive number, from 1e-60 to 1e60")
    }

    pub fn whole(&self, range: RangeInclusive<u32>) -> Read<u32> {
        let wanted = format!("a whole number from {} to {}", range.start(), range.end());
        let number =
            self.number_in(f64::from(*range.start())..=f64::from(*range.end()), &wanted)?;
        if number.fract() == 0.0 { Ok(number as u32) } else { Err(self.expected(&wanted)) }
    }

    /// Of a harmonic series.
    pub fn degree(&self) -> Read<usize> {
        Ok(self.whole(0..=Basis::MAX_DEGREE as u32)? as usize)
    }

    pub fn flag(&self) -> Read<bool> {
        match &self.node.value {
            Value::Flag(flag) => Ok(*flag),
            Value::Text(text) => {
                text.to_lowercase().parse().map_err(|_| self.expected("true or false"))
            }
            _ => Err(self.expected("true or false")),
        }
    }

    pub fn text(&self) -> Read<String> {
        match &self.node.value {
            Value::Text(text) => Ok(text.clone()),
            _ => Err(self.expected("text in quotes")),
        }
    }

    pub fn is_word(&self, word: &str) -> bool {
        matches!(&self.node.value, Value::Text(text) if text.trim().eq_ignore_ascii_case(word))
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Read<T> {
        let (text, names): (_, Vec<&str>) =
            (self.text()?, choices.iter().map(|choice| choice.0).collect());
        let chosen = choices.iter().find(|(name, _)| self.is_word(name)).map(|choice| choice.1);
        chosen.ok_or_else(|| {
            self.error(
                format!("{} is not a choice here", excerpt(&text)),
                suggestion(&text, &names),
            )
        })
    }

    /// Metres in the unit of length that this names.
    pub fn unit(&self) -> Read<f64> {
        if let Some(&Data::Metres(metres)) = self.data() {
            return Entry {
                node: &Value::Number(metres).into(),
                key: self.key.clone(),
                files: self.files,
            }
            .positive();
        }
        metres_in(&self.text()?)
            .ok_or_else(|| self.expected("a unit of length, such as \"m\" or \"km\""))
    }

    /// Relative to the job file.
    pub fn path(&self) -> Read<PathBuf> {
        let folder = self.files.folder();
        if self.data().is_some() {
            return Err(self.expected("what a file would hold here, or the name of one"));
        }
        let text = self.text()?;
        let as_written = folder.join(&text);
        let path =
            if as_written.exists() { as_written } else { folder.join(text.replace('\\', "/")) };
        if !path.is_file() {
            let cure = "check the name; paths in a job are relative to the job file";
            return Err(self.error(format!("there is no file {}", path.display()), cure));
        }
        self.files.list(&path)?;
        Ok(path)
    }

    /// As [`Entry::path`]. A file's name may hold stars, each of which stands for any text.
    pub fn paths(&self) -> Read<Vec<PathBuf>> {
        let (found, text) = (self.path(), self.text().unwrap_or_default().replace('\\', "/"));
        let (folder, pattern) =
            text.rsplit_once('/').map_or(("", &*text), |(own, name)| (&text[..=own.len()], name));
        if found.is_ok() || !pattern.contains('*') {
            return found.map(|path| vec![path]);
        }
        let folder = self.files.folder().join(folder);
        let listed =
            folder.join(".").read_dir().into_iter().flatten().flatten().map(|own| own.file_name());
        let fitting = listed.filter(|name| {
            name.to_str().is_some_and(|name| !name.starts_with('.') && fits(name, pattern))
        });
        let mut paths: Vec<PathBuf> =
            fitting.map(|name| folder.join(name)).filter(|path| path.is_file()).collect();
        paths.sort();
        paths.sort_by_cached_key(|path| by_numbers(&path.to_string_lossy()));
        paths.iter().try_for_each(|path| self.files.list(path))?;
        if paths.is_empty() { found.map(|_| paths) } else { Ok(paths) }
    }

    /// The file of a table, or a file's name alone.
    pub fn file(&self, definition: &str) -> Read<PathBuf> {
        if !self.is_table() {
            return self.path();
        }
        self.check_keys(definition)?;
        self.required("file", "file = \"NAME\"")?.path()
    }

    /// What a program gave in place of the file of [`Entry::file`].
    pub fn given(&self, definition: &str) -> Read<Option<&'a Data>> {
        if !self.is_table() {
            return Ok(self.data());
        }
        self.check_keys(definition)?;
        Ok(self.get("file").and_then(|file| file.data()))
    }

    /// In 2D a third coordinate may be given, as zero.
    pub fn point(&self, dim: usize) -> Read<[f64; 3]> {
        let wanted = if dim == 2 { "[x, y]" } else { "[x, y, z]" };
        match self.list(wanted)?.iter().map(Self::number).collect::<Read<Vec<_>>>()?[..] {
            [x, y] if dim == 2 => Ok([x, y, 0.0]),
            [x, y, z] if dim == 3 || z == 0.0 => Ok([x, y, z]),
            _ => Err(self.expected(wanted)),
        }
    }
}

/// Adds a further cure after an error's own.
pub fn hinted(error: InputError, hint: &str) -> InputError {
    let cure = format!("{}; {hint}", error.cure());
    error.with_cure(cure)
}

fn fits(name: &str, pattern: &str) -> bool {
    let mut parts = pattern.split('*');
    let ends = parts.next().zip(parts.next_back());
    let middle = ends.and_then(|(first, last)| name.strip_prefix(first)?.strip_suffix(last));
    middle
        .and_then(|middle| parts.try_fold(middle, |rest, part| Some(rest.split_once(part)?.1)))
        .is_some()
}

/// Sorts names by the values of the numbers in them, so that 2 comes before 10, and 0 before 0.5.
fn by_numbers(name: &str) -> Vec<(String, u64)> {
    let (mut parts, mut rest) = (Vec::new(), name);
    while !rest.is_empty() {
        let (text, tail) =
            rest.split_at(rest.find(|c: char| c.is_ascii_digit()).unwrap_or(rest.len()));
        let digits = |own: &str| own.bytes().take_while(u8::is_ascii_digit).count();
        let whole = digits(tail);
        let fraction = tail[whole..].strip_prefix('.').map_or(0, digits);
        let (number, tail) = tail.split_at(whole + fraction + usize::from(fraction > 0));
        // The bits of numbers that are not negative rise as they do.
        parts.push((text.into(), number.parse().map_or(0, f64::to_bits)));
        rest = tail;
    }
    parts
}
