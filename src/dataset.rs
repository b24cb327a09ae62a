//! What is known of a dataset's trials, apart from their signals.

use serde::Deserialize;

/// One trial. Each field numbers the user's own values, from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub struct Trial {
    pub subject: u32,
    pub session: u32,
    pub repetition: u32,
    /// The trial's side in a published split, if there is one.
    pub part: Option<Part>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    Train,
    Test,
}
