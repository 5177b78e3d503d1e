/// The candidate that `word` most resembles, ignoring letter case.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        strsim::normalized_damerau_levenshtein(&word, &candidate)
            + strsim::jaro_winkler(&word, &candidate)
    };
    candidates.into_iter().min_by(|a, b| likeness(b).total_cmp(&likeness(a)))
}

/// A cure for a word that is none of the choices.
pub fn suggestion(word: &str, choices: &[&str]) -> String {
    let closest = nearest(word, choices.iter().copied()).unwrap_or_default();
    format!("did you mean {}? The choices are {}", excerpt(closest), listing(choices))
}

/// The first of some names, and a count of the rest: a file can hold thousands.
pub fn listing(names: &[impl ToString]) -> String {
    /// Enough for the keys of any table of a job.
    const LISTED: usize = 20;
    let listed: Vec<String> = names.iter().take(LISTED).map(ToString::to_string).collect();
    match names.len() - listed.len() {
        0 => listed.join(", "),
        rest => format!("{} and {rest} more", listed.join(", ")),
    }
}

/// The user's text in quotes, short and printable enough for a message.
pub fn excerpt(text: &str) -> String {
    const LONGEST: usize = 60;
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let start: String = text.trim().chars().take(LONGEST).map(printable).collect();
    let more = if text.trim().chars().nth(LONGEST).is_some() { "…" } else { "" };
    format!("\"{start}{more}\"")
}

#[cfg(test)]
mod tests {
    use super::nearest;

    #[test]
    fn finds_the_misspelt_word() {
        let keys = ["order", "lmax", "tolerance", "exterior"];
        assert_eq!(nearest("Tolerence", keys), Some("tolerance"));
        assert_eq!(nearest("l_max", keys), Some("lmax"));
        assert_eq!(nearest("anything", []), None);
    }
}
