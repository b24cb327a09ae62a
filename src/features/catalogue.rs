//! Which features and sets there are.

use super::{Definition, spectral, time};

const FAMILIES: &[&[Definition]] = &[time::DEFINITIONS, spectral::DEFINITIONS];

/// Other spellings in the literature.
const ALIASES: &[(&str, &str)] = &[("iav", "iemg"), ("wamp", "wa"), ("finsmk", "finsm")];

const SETS: &[(&str, &[&str])] = &[
    ("htd", &["mav", "zc", "ssc", "wl"]),
    (
        "thesis",
        &[
            "iemg", "mav", "arv", "ssi", "var", "rms", "wa", "wl", "ssc", "zc", "mdf", "mnf",
            "finsm",
        ],
    ),
];

fn definitions() -> impl Iterator<Item = &'static Definition> {
    FAMILIES.iter().copied().flatten()
}

pub(super) fn definition(name: &str) -> Option<&'static Definition> {
    let name = ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, name)| name);
    definitions().find(|definition| definition.name == name)
}

pub(super) fn members(set: &str) -> Option<&'static [&'static str]> {
    SETS.iter().find(|(name, _)| *name == set).map(|(_, members)| *members)
}

pub fn feature_names() -> Vec<&'static str> {
    definitions().map(|definition| definition.name).collect()
}

/// Each set with its members.
pub fn set_names() -> &'static [(&'static str, &'static [&'static str])] {
    SETS
}
