//! Which features and sets there are.

use super::{Definition, covariance, moments, prediction, shape, spectral, time, wavelet};

const FAMILIES: &[&[Definition]] = &[
    time::DEFINITIONS,
    moments::DEFINITIONS,
    shape::DEFINITIONS,
    spectral::DEFINITIONS,
    prediction::DEFINITIONS,
    wavelet::DEFINITIONS,
    covariance::DEFINITIONS,
];

/// Other spellings in the literature.
const ALIASES: &[(&str, &str)] =
    &[("iav", "iemg"), ("wamp", "wa"), ("finsmk", "finsm"), ("isd", "ssi")];

const SETS: &[(&str, &[&str])] = &[
    ("tangent", &["logmav", "logmav(1)", "logmav(2)", "logcov(1)"]),
    ("tdar", &["mav", "zc", "ssc", "wl", "ar"]),
    ("comb", &["wl", "ssc", "ld", "ar(9)"]),
    ("hjorth", &["act", "mob", "comp"]),
    ("ls4", &["ls", "mfl", "msr", "wamp"]),
    ("ls9", &["ls", "mfl", "msr", "wamp", "zc", "rms", "iav", "dasdv", "var"]),
    ("itd", &["isd", "cor", "mdiff", "mlk"]),
    ("mswt", &["weng", "wv", "wwl", "went"]),
    ("tdpsd", &["m0", "m2", "m4", "sparsi", "irf", "wlf"]),
    (
        "tstd",
        &[
            "mavfd", "dasdv", "wamp", "zc", "mfl", "sampen", "m0", "m2", "m4", "sparsi", "irf",
            "wlf",
        ],
    ),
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

/// The name of every feature.
pub fn feature_names() -> Vec<&'static str> {
    definitions()
        .map(|definition| definition.name)
        .chain(ALIASES.iter().map(|alias| alias.0))
        .collect()
}

/// Each set with its members.
pub fn set_names() -> &'static [(&'static str, &'static [&'static str])] {
    SETS
}
