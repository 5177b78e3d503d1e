//! The job's JSON schema, which is also the reader's list of keys.

use std::sync::LazyLock;

use serde_json::Value;

pub const TEXT: &str = include_str!("job.schema.json");

static SCHEMA: LazyLock<Value> =
    LazyLock::new(|| serde_json::from_str(TEXT).expect("the schema is JSON"));

/// The keys of a definition; those of the top level for "".
pub fn keys(definition: &str) -> Vec<&'static str> {
    let table = if definition.is_empty() { &*SCHEMA } else { &SCHEMA["$defs"][definition] };
    table["properties"]
        .as_object()
        .into_iter()
        .flat_map(|keys| keys.keys())
        .map(String::as_str)
        .collect()
}

/// Where a key goes that was put under the wrong heading.
pub fn home_of(key: &str, found_in: &str) -> Option<&'static str> {
    if found_in == "layer"
        && ["radius_grid", "harmonics"].iter().any(|own| keys(own).contains(&key))
    {
        return Some(
            "beside the file of the layer's surface, as in grid = { file = \"NAME\", datum = 1737.4 }",
        );
    }
    let homes = [
        ("", "at the top, above the first [heading]"),
        ("solver", "under [solver]"),
        ("output", "under [output]"),
        ("mesh", "under [mesh]"),
        ("body", "under [body]"),
        ("case", "under a [[case]]"),
        ("sea", "under [case.sea]"),
        ("layer", "under a [[body.layers]]"),
    ];
    homes.into_iter().find(|(definition, _)| keys(definition).contains(&key)).map(|home| home.1)
}
