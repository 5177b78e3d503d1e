//! The page's warnings, with those that are alike gathered into one.

use super::text::escape;

/// A text without its numbers and its quoted names.
fn kind(warning: &str) -> String {
    let words = warning.split('"').step_by(2).flat_map(str::split_whitespace);
    words.filter(|word| !word.contains(|c: char| c.is_ascii_digit())).collect()
}

pub fn paragraphs(warnings: &[String]) -> String {
    let mut groups: Vec<(String, Vec<String>)> = Vec::new();
    for warning in warnings {
        match groups.iter_mut().find(|group| group.0 == kind(warning)) {
            Some(group) => group.1.push(escape(warning)),
            None => groups.push((kind(warning), vec![escape(warning)])),
        }
    }
    let paragraph = |(_, texts): &(String, Vec<String>)| match &texts[1..] {
        [] => format!("<p class=\"warning\"><b>Warning:</b> {}</p>\n", texts[0]),
        others => format!(
            "<details class=\"warning\"><summary><b>Warning, and {} more like it:</b> {}</summary>{}</details>\n",
            others.len(),
            texts[0],
            others.join("\n")
        ),
    };
    groups.iter().map(paragraph).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn warnings_that_differ_in_names_and_numbers_are_one() {
        let warnings =
            ["case \"a b\" is 3 % off", "a <fluid> is tilted", "case \"c\" is 1.5e2 % off"]
                .map(String::from);
        let html = paragraphs(&warnings);
        assert_eq!(
            [html.matches("class=\"warning\"").count(), html.matches("1 more like it").count()],
            [2, 1]
        );
        assert!(warnings.iter().all(|own| html.contains(&escape(own))));
    }
}
