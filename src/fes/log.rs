//! What a run did. Times are seconds from its start.

use serde::Serialize;

use super::Output;

#[derive(Clone, Debug, Serialize)]
pub struct Update {
    pub time: f64,
    /// For each channel, the latest count and what was sent.
    pub counts: Vec<f64>,
    pub outputs: Vec<Output>,
    /// From the arrival of the counts to the written frame. NaN where no counts caused it.
    pub latency: f64,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Log {
    pub updates: Vec<Update>,
    pub events: Vec<(f64, String)>,
    /// Windows that came over half a window late, and those that newer ones replaced unused.
    pub late: usize,
    pub dropped: usize,
    /// How often a channel was switched off for having been on for the longest contraction.
    pub cut: usize,
    /// When and why it ended, and whether that was a fault.
    pub ended: Option<(f64, String, bool)>,
}
