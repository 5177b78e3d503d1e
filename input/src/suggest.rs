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
